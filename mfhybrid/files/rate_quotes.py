"""Tables of caplet and swaption vols."""

from collections.abc import Sequence

import numpy as np

from mfhybrid.calibration.quotes import Quotes, groups
from mfhybrid.files.market_schema import Reading
from mfhybrid.files.smile_schema import QuotesSchema
from mfhybrid.files.table import read_table
from mfhybrid.market.curves import Curve
from mfhybrid.market.swaps import Swap, payment_times


def _fits(names: Sequence[str]) -> bool:
    return all(name in names for name in ("expiry", "tenor", "offset", "vol"))


def read_rate_quotes(
    spec: QuotesSchema, reading: Reading, curve: Curve
) -> tuple[list[Quotes], list[str]]:
    table = read_table(reading.source(spec), _fits, "the columns expiry, tenor, offset_bp and vol")
    expiries, tenors = table.times("expiry", reading.as_of), table.times("tenor", None)
    offsets, vols = (
        table.decimals("offset", 0.25, use_source_unit=False),
        table.decimals("vol", 0.1),
    )
    keep = np.flatnonzero(table.complete(expiries, tenors, offsets, vols) & (expiries > 0))
    found = []
    for rows in (
        keep[group] for group in groups(expiries[keep], tenors[keep], within=offsets[keep])
    ):
        expiry, tenor, none = (
            float(expiries[rows[0]]),
            float(tenors[rows[0]]),
            np.full(len(rows), np.nan),
        )
        forward = Swap.on(curve, payment_times(expiry, tenor, 1.0)).forward
        found.append(Quotes(expiry, forward, offsets[rows], vols[rows], none, none, False, tenor))
    return found, table.notes
