"""The forwards of a price index that reprice zero-coupon inflation swaps."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mfhybrid.dates.day_counts import fraction
from mfhybrid.dates.times import Tenor, Time, year_fraction
from mfhybrid.errors import InputError
from mfhybrid.market.price_index import PriceIndex
from mfhybrid.market.underlyings import Forwards, Inflation

_REPRICED = 1e-13  # of the level


def swap_forwards(
    index: Inflation,
    as_of: dt.date,
    prints: Mapping[Time, float],
    start: dt.date,
    quotes: Sequence[tuple[Time, float]],
    lag: Tenor,
    interpolate: bool,
) -> Forwards:
    """A swap from `start` pays the index's growth, a `lag` behind, against (1 + rate)^years."""
    by_month = {
        day.replace(day=1): level for day, level in prints.items() if isinstance(day, dt.date)
    }

    def months(day: dt.date) -> dict[dt.date, float]:
        """The prints that make up a day's reference index, with their weights."""
        first = day.replace(day=1)
        share = interpolate * (day.day - 1) / (Tenor(1).after(first) - first).days
        own = lag.after(first, -1)
        return {own: 1 - share} | ({Tenor(1).after(own): share} if share else {})

    if missing := [month for month in months(start) if month not in by_month]:
        raise InputError(
            f"the swaps start from the print for {missing[0]:%B %Y}. Give it under [fixings],"
            " or check lag."
        )
    base = sum(weight * by_month[month] for month, weight in months(start).items())
    ends = [end if isinstance(end, dt.date) else Tenor(12 * end).after(start) for end, _ in quotes]
    years = np.array(
        [fraction(start, end, "30/360") if isinstance(end, dt.date) else end for end, _ in quotes]
    )
    targets = base * (1 + np.array([rate for _, rate in quotes])) ** years
    references = [{year_fraction(m, as_of): w for m, w in months(end).items()} for end in ends]
    times, levels = [max(reference) for reference in references], targets
    for _ in range(200):
        forwards = Forwards(times, levels)
        curve = PriceIndex(replace(index, forwards=forwards), as_of, prints)
        found = np.array([curve.forwards(np.array(list(r))) @ list(r.values()) for r in references])
        if np.abs(found / targets - 1).max() < _REPRICED:
            return forwards
        levels = levels * targets / found
    raise InputError("no forwards reprice the swaps. Their maturities must be months apart.")
