"""Tables of an asset's implied vols."""

from collections.abc import Callable, Sequence

import numpy as np

from mfhybrid.calibration.quotes import Quotes, groups
from mfhybrid.errors import InputError
from mfhybrid.files.headers import TIME_COLUMNS
from mfhybrid.files.market_schema import Reading
from mfhybrid.files.smile_schema import QuotesSchema
from mfhybrid.files.table import read_table
from mfhybrid.numerics.arrays import Array

PLAUSIBLE_VOL = 2.0


def _fits(names: Sequence[str]) -> bool:
    return any(name in names for name in TIME_COLUMNS) and "strike" in names and "vol" in names


def read_asset_quotes(
    spec: QuotesSchema, reading: Reading, forwards: Callable[[Array], Array]
) -> tuple[list[Quotes], list[str]]:
    table = read_table(reading.source(spec), _fits, "the columns expiry, strike and vol")
    expiries, strikes = (
        table.times(table.first(*TIME_COLUMNS), reading.as_of),
        table.numbers("strike"),
    )
    vols = table.decimals("vol", PLAUSIBLE_VOL)
    bid, ask = (
        table.decimals(side, PLAUSIBLE_VOL) if table.has("bid", "ask") else vols * np.nan
        for side in ("bid", "ask")
    )
    keep = np.flatnonzero(table.complete(expiries, strikes, vols) & (expiries > 0))
    if not len(keep):
        raise InputError("every quote has expired.")
    found = []
    for rows in (keep[group] for group in groups(expiries[keep], within=strikes[keep])):
        forward = float(forwards(expiries[rows[0]]))
        found.append(
            Quotes(
                float(expiries[rows[0]]),
                forward,
                np.log(strikes[rows] / forward),
                vols[rows],
                bid[rows],
                ask[rows],
            )
        )
    return found, table.notes
