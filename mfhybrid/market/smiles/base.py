"""What every smile provides."""

import math
from collections.abc import Sequence
from typing import ClassVar, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import ndtri

from mfhybrid.errors import InputError
from mfhybrid.market.marginal import Marginal
from mfhybrid.market.swaps import Swap
from mfhybrid.numerics.arrays import Array
from mfhybrid.numerics.tolerances import SAME_TIME

# How far a fit may stand from a quote that has no bid and ask of its own.
USUAL_SPREAD, USUAL_RATE_SPREAD = 0.0025, 0.0005  # in Black vol, and in normal vol


_AT_ONCE = 64  # dates, whose working arrays then stay in the cache
_MOST_LAWS = 3000  # of one smile; ten years of days
_LAWS: "WeakKeyDictionary[Smile, dict[float, Marginal]]" = WeakKeyDictionary()


class QuoteMiss(NamedTuple):
    """A fit's worst miss on one `expiry`, in `vol`. It bears on the times between `after` and `before`.

    `share` is the price of what lies beyond the bid and ask, over that of the option at the money.
    """

    expiry: float
    vol: float
    share: float
    after: float
    before: float


Misses = Sequence[Sequence[float]]
"""Each has the fields of a `QuoteMiss`."""


class Smile:
    """Option prices of one underlying at every expiry. A new model overrides `marginal`."""

    model: ClassVar[str]
    for_assets: ClassVar[bool] = True
    for_rates: ClassVar[bool] = True

    @property
    def smooth(self) -> bool:
        """Whether its densities have no feature much narrower than a standard deviation."""
        return False

    def marginal(self, expiry: float, forward: float) -> Marginal:
        """The distribution of an asset, whose mean is `forward`."""
        raise InputError(f'a "{self.model}" smile describes interest rates only.')

    def marginals(self, expiries: Sequence[float], forwards: Sequence[float]) -> list[Marginal]:
        """`marginal` on many dates. A model that can build them in one array overrides this too."""
        return list(map(self.marginal, expiries, forwards))

    @property
    def follows_forward(self) -> bool:
        """Whether the law of level / forward is the same for any forward."""
        return False

    def law(self, expiry: float, forward: float) -> Marginal:
        return self.laws([expiry], [forward])[0]

    def laws(self, expiries: Sequence[float], forwards: Sequence[float]) -> list[Marginal]:
        """`marginals`, kept for as long as the smile lives, so that a moved market finds them."""
        if not self.follows_forward or min(forwards) <= 0:
            return self._in_parts(expiries, forwards)
        if len(kept := _LAWS.setdefault(self, {})) > _MOST_LAWS:
            kept = _LAWS[self] = {}
        dates = list(zip(expiries, forwards, strict=True))
        if new := {expiry: forward for expiry, forward in dates if expiry not in kept}:
            kept.update(zip(new, self._in_parts([*new], [*new.values()]), strict=True))
        return [kept[expiry].about(forward) for expiry, forward in dates]

    def _in_parts(self, expiries: Sequence[float], forwards: Sequence[float]) -> list[Marginal]:
        parts = (slice(at, at + _AT_ONCE) for at in range(0, len(expiries), _AT_ONCE))
        return [law for part in parts for law in self.marginals(expiries[part], forwards[part])]

    def rate_marginal(self, swap: Swap, mean_reversion: float) -> Marginal:
        """The distribution of a term or swap rate, in the measure of its annuity."""
        return self.marginal(swap.expiry, swap.forward)

    def atm_variance(self, expiry: float, forward: float) -> float:
        """Total Black variance at the money."""
        price = float(self.marginal(expiry, forward).options(forward)) / forward
        return float(2 * ndtri(0.5 + price / 2)) ** 2

    def atm_price(self, swap: Swap, mean_reversion: float) -> float:
        """The at-the-money option on a rate, for a unit annuity."""
        return float(self.rate_marginal(swap, mean_reversion).options(swap.forward))

    def atm_caplets(
        self, times: Array, discounts: Array, accrual: float, mean_reversion: float
    ) -> Array:
        """`atm_price` of the term rate of each row of `times` and `discounts`."""
        caplets = (Swap(*at, np.array([accrual])) for at in zip(times, discounts, strict=True))
        return np.array([self.atm_price(caplet, mean_reversion) for caplet in caplets])

    def knots(self, horizon: float) -> Array:
        """Expiries between which the at-the-money variance counts as linear in time."""
        return 0.25 * np.arange(1, math.ceil(horizon / 0.25 - SAME_TIME) + 1.0)

    @property
    def pillars(self) -> Sequence[float]:
        """The expiries on which it is given, if it has any of its own."""
        return getattr(self, "times", ())

    @property
    def quote_misses(self) -> list[QuoteMiss]:
        """Where it was fitted, and is outside a quote's bid and ask."""
        return [QuoteMiss(*own) for own in getattr(self, "misses", ())]

    def remarks(self) -> tuple[str, ...]:
        """What was dropped, assumed or repaired in making the smile."""
        return ()


def lognormal_forward(forward: float, shift: float, expiry: float) -> float:
    """forward + shift, which a lognormal model needs to be positive."""
    if forward + shift <= 0:
        raise InputError(
            f"the forward at time {expiry:.6g} is {forward:.4g}, which a lognormal smile cannot "
            f'hold. Give the smile a shift above {-forward:.4g}, or use model = "normal".'
        )
    return forward + shift
