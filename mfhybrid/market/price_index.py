"""The forwards of a price index: from its last print, through its quotes, with its seasons."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mfhybrid.dates.times import Time, day_of, year_fraction
from mfhybrid.errors import InputError
from mfhybrid.market.underlyings import Inflation
from mfhybrid.numerics.arrays import Array


def seasons(index: Inflation, as_of: dt.date | None, times: Array) -> Array:
    """The factor of the month in which each time falls."""
    if not index.seasonality or as_of is None:
        return np.ones(np.shape(times))
    months = [day_of(t, as_of).month - 1 for t in np.ravel(times).tolist()]
    return np.array(index.seasonality)[months].reshape(np.shape(times))


@dataclass(frozen=True, eq=False)
class PriceIndex:
    """A month's print is the level on its first day. The trend between known levels is log-linear."""

    source: Inflation
    as_of: dt.date | None
    fixings: Mapping[Time, float]

    def __post_init__(self) -> None:
        if self.source.seasonality and self.as_of is None:
            raise InputError("seasonality needs a market with an as_of date.")

    @property
    def last_print(self) -> tuple[dt.date, float] | None:
        today = self.as_of
        past = [d for d in self.fixings if today and isinstance(d, dt.date) and d <= today]
        return (max(past).replace(day=1), self.fixings[max(past)]) if past else None

    def forwards(self, t: Array) -> Array:
        index, last = self.source, self.last_print
        known = dict(zip(index.forwards.times, index.forwards.values, strict=True))
        known |= {} if index.spot is None else {0.0: index.spot}
        if last:
            known.setdefault(year_fraction(last[0], self.as_of), last[1])
        times, levels = np.array(sorted(known.items())).T
        trend = index.forwards.between(t, times, levels / seasons(index, self.as_of, times), True)
        return trend * seasons(index, self.as_of, t)
