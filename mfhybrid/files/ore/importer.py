"""From ORE's files to a folder with a market file."""

import datetime as dt
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from mfhybrid.dates.times import as_time
from mfhybrid.engines.tabular import Tabular
from mfhybrid.errors import InputError, check_choice, located
from mfhybrid.files.atomic import check_output, write_atomically
from mfhybrid.files.markets.market_file import load_market
from mfhybrid.files.ore.assets import add_inflation, add_levels
from mfhybrid.files.ore.curves import add_curves
from mfhybrid.files.ore.draft import Draft, Table
from mfhybrid.files.ore.exchange_rates import add_pairs
from mfhybrid.files.ore.fixings import add_correlations, add_fixings
from mfhybrid.files.ore.lines import Line, Lines, leave, read_lines
from mfhybrid.files.ore.rate_vols import add_rate_smile
from mfhybrid.files.tabular.record_writer import write_records
from mfhybrid.files.toml import FORMAT

_CURVE_KINDS = ("IR_SWAP", "DISCOUNT", "ZERO")
_RATE_KINDS = (
    *_CURVE_KINDS,
    "MM",
    "FRA",
    "MM_FUTURE",
    "OI_FUTURE",
    "BASIS_SWAP",
    "SWAPTION",
    "CAPFLOOR",
)
_NAMED_KINDS = ("EQUITY", "COMMODITY", "ZC_INFLATIONSWAP")


@dataclass(frozen=True, eq=False)
class Imported(Tabular):
    """The `path` of the market file, the `names` in it by kind, and what was `left_out` and why."""

    path: Path
    names: dict[str, list[str]]
    left_out: list[dict[str, Any]]
    notes: list[str]

    def records(self) -> list[dict[str, Any]]:
        """A row for each kind of quote that was left out, and each cause."""
        return self.left_out

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        return {
            "path": str(self.path),
            "names": self.names,
            "left_out": self.left_out,
            "notes": self.notes,
        }


def import_ore(
    market: str | os.PathLike[str],
    folder: str | os.PathLike[str],
    *,
    fixings: str | os.PathLike[str] | None = None,
    currencies: Sequence[str] = (),
    names: Sequence[str] = (),
    date: dt.date | str | None = None,
) -> Imported:
    """Write `market.toml`, its tables and `left-out.csv` from ORE's market and fixings files.

    Everything that fits is taken, unless `currencies` or `names` narrow it. `date` picks a day
    from a file with several.
    """
    sources = [Path(path) for path in (market, fixings) if path is not None]
    read = [read_lines(path) for path in sources]
    past = Lines(read[1] if fixings is not None else [])
    with located(f"{market}: "):
        draft = _on_day(read[0], date)
        pairs = _fill(draft, past, _upper(currencies), _upper(names))
        tables: Table = {"format": FORMAT, "as_of": draft.as_of, **draft.tables}
        tables |= {"correlation": {"pairs": pairs}} if pairs else {}
        load_market(tables)
    unused = [
        (path.name, line)
        for path, own in zip(sources, read, strict=True)
        for line in own
        if line.why
    ]
    path = _write(tables, unused, Path(folder), sources)
    counts = Counter((_family(line), str(line.why)) for _, line in unused)
    return Imported(
        path,
        {kind: list(own) for kind, own in draft.tables.items() if own},
        [
            {"quotes": key, "count": count, "why": why}
            for (key, why), count in sorted(counts.items())
        ],
        [*draft.notes, "ORE's market file has no mean reversion, and few correlations. Add yours."],
    )


def _upper(names: Sequence[str]) -> list[str]:
    texts = [names] if isinstance(names, str) else names
    return [name.upper() for text in texts for name in re.split(r"[,\s]+", text) if name]


def _on_day(lines: list[Line], date: dt.date | str | None) -> Draft:
    days = sorted({line.date for line in lines})
    day = days[0] if date is None and len(days) == 1 else date and as_time(date)
    if not isinstance(day, dt.date) or day not in days:
        span = f"{days[0]} to {days[-1]}" if days[1:] else days[0]
        raise InputError(f"its quotes are for {span}. Pick one of its days with --date.")
    leave((line for line in lines if line.date != day), "it is for another day")
    return Draft(Lines([line for line in lines if line.date == day]), day)


def _fill(
    draft: Draft, fixings: Lines, currencies: list[str], names: list[str]
) -> list[list[str | float]]:
    """Add every table, and return the correlations. What is asked for by name must fit."""

    def third(kinds: Sequence[str]) -> list[Line]:
        return [line for kind in kinds for line in draft.quotes.under(kind) if len(line.parts) > 3]

    quoted = sorted({line.parts[2] for line in third(_CURVE_KINDS)})
    for currency in currencies:
        check_choice("a currency", currency, quoted)
    for name in names:
        check_choice("a name", name, {line.parts[2] for line in third(_NAMED_KINDS)})
    leave(
        third([*_RATE_KINDS, "FX", "FXFWD", "FX_OPTION"]),
        "its currency was not asked for, or needs no such quote",
    )
    for currency in dict.fromkeys(currencies or quoted):
        if curves := add_curves(draft, currency):
            add_rate_smile(draft, currency, curves)
    if not draft.tables.get("rates") and not currencies:
        raise InputError("it has no swaps, zero rates or discount factors that make a curve.")

    def wanted(name: str) -> bool:
        return not names or name in names

    def insist(asked: list[str], kinds: Sequence[str]) -> None:
        held = {name.upper() for own in draft.tables.values() for name in own}
        for name in [name for name in asked if name not in held]:
            causes = Counter(line.why for line in third(kinds) if line.parts[2] == name)
            raise InputError(f"{name} cannot be imported: {causes.most_common(1)[0][0]}")

    insist(currencies, _CURVE_KINDS)
    add_pairs(draft)
    add_levels(draft, "equity", wanted)
    add_levels(draft, "commodity", wanted)
    add_inflation(draft, fixings, wanted)
    insist(names, _NAMED_KINDS)
    add_fixings(draft, fixings)
    return add_correlations(draft)


def _family(line: Line) -> str:
    return "/".join(line.parts[:2]) if len(line.parts) > 1 else "fixings"


def _write(
    tables: Table, unused: list[tuple[str, Line]], folder: Path, sources: list[Path]
) -> Path:
    """Each table in memory becomes a file. The market file comes last, so it is never without them."""
    left = [
        {"file": name, "line": own.number, "key": own.key, "why": own.why} for name, own in unused
    ]
    files: dict[str, list[Table]] = {"left-out.csv": left}

    def filed(value: Any, place: str) -> Any:
        if not isinstance(value, dict):
            return value
        found = {key: filed(own, f"{place}-{key}") for key, own in value.items() if key != "data"}
        if "data" in value:
            stem = re.sub(r"[^a-z0-9]+", "-", place.lower()).strip("-")[:100]
            name = f"{stem}-{len(files)}.csv" if f"{stem}.csv" in files else f"{stem}.csv"
            files[name], found = value["data"], {"file": name} | found
        return found

    text = tomli_w.dumps(filed(tables, ""))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: the folder cannot be made: {error.strerror}.") from None
    for name in [*files, "market.toml"]:
        check_output(folder / name, sources)
    for name, rows in files.items():
        write_records(rows, folder / name)
    write_atomically(folder / "market.toml", text)
    return folder / "market.toml"
