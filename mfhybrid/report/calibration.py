"""A market with the record of how it fits its quotes."""

from dataclasses import dataclass
from typing import Any

from mfhybrid.engines.tabular import Tabular
from mfhybrid.files.markets.market_file import MarketInput, read_market
from mfhybrid.market.market import Market
from mfhybrid.report.tables.fits import fit_records


@dataclass(frozen=True, eq=False)
class Fit(Tabular):
    """The fitted `market`, the rows of each curve and smile, and what was dropped or repaired."""

    market: Market
    curves: dict[str, list[dict[str, Any]]]
    smiles: dict[str, list[dict[str, Any]]]
    notes: list[str]

    def records(self) -> list[dict[str, Any]]:
        """A row for each pillar of a curve and each expiry of a smile."""
        rows = [
            {"name": name, "kind": kind}
            | {"time" if key == "expiry" else key: cell for key, cell in row.items()}
            for kind, tables in (("curve", self.curves), ("smile", self.smiles))
            for name, own in tables.items()
            for row in own
        ]
        columns = dict.fromkeys(key for row in rows for key in row)
        return [columns | row for row in rows]

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        return {"curves": self.curves, "smiles": self.smiles, "notes": self.notes}


def calibrate(market: MarketInput) -> Fit:
    """Fit a market file, or a dict as `load_market` takes it, and report how well it fits."""
    fitted, reading = read_market(market)
    return Fit(fitted, **fit_records(fitted, reading))
