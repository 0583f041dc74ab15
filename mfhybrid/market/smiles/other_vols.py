"""Quantile maps whose implied vols are moved, strike by strike, on many dates at once."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import ndtr

from mfhybrid.market.formulas import implied_deviation
from mfhybrid.market.smiles.wings import scores_of_variance
from mfhybrid.numerics.arrays import Array, Values
from mfhybrid.numerics.quadrature.normal import density, reweighted_tails, with_unit_means
from mfhybrid.numerics.tables.inversion import places_of
from mfhybrid.numerics.tables.table import SCORES, Table

_BULK, _MOVED = np.abs(SCORES) <= 3, np.abs(SCORES) <= 5.5
_BELOW, _ABOVE = ndtr(SCORES), ndtr(-SCORES)
_COLUMNS, _MIDDLE = np.arange(len(SCORES)), len(SCORES) // 2
_IMPLIED: "WeakKeyDictionary[Table, Array]" = WeakKeyDictionary()


def implied_by(laws: Sequence[Table]) -> Array:
    """By law and node: the implied deviation of that strike, its slope by the log strike, and the
    score that the two give back. Each is kept for as long as its law lives."""
    if new := [law for law in laws if law not in _IMPLIED]:
        k = np.array([law.values for law in new])
        below, above = reweighted_tails(new).transpose(1, 0, 2)
        with np.errstate(all="ignore"):
            strikes = np.exp(k)
            prices = np.where(k < 0, strikes * _BELOW - below, above - strikes * _ABOVE)
            s = implied_deviation(prices, 1.0, strikes)
            d = k / s + s / 2
            tail = ndtr(np.where(SCORES < 0, d, -d))
            skew = np.where(SCORES < 0, _BELOW - tail, tail - _ABOVE) / density(d)
            found = np.stack([s, skew, scores_of_variance(k, s * s, 2 * s * skew)], axis=1)
        _IMPLIED.update(zip(new, found, strict=True))
    return np.array([_IMPLIED[law] for law in laws]).transpose(1, 0, 2)


def with_other_vols(
    laws: Sequence[Table], scale: float, added: Values = 0.0, moved: Values = 0.0
) -> list[Table | None]:
    """The laws in which each strike's deviation s is `scale` s + `added`, after the log of the forward
    has `moved`. None for one that would have arbitrage."""
    (s, skew, unmoved), k = implied_by(laws), np.array([law.values for law in laws])
    s, moved = scale * s + np.reshape(added, (-1, 1)), np.reshape(moved, (-1, 1))
    with np.errstate(all="ignore"):
        change = scores_of_variance(k - moved, s * s, 2 * scale * s * skew) - unmoved
        good = _MOVED & (np.diff(SCORES + change, append=-np.inf) > 0) & (s > 0)
    first, last = (
        _MIDDLE + side * (good[:, _MIDDLE::side].argmin(axis=1, keepdims=True) - 1)
        for side in (-1, 1)
    )
    scores = SCORES + np.take_along_axis(change, np.minimum(np.maximum(_COLUMNS, first), last), 1)
    valid = good[:, _BULK].all(axis=1)
    places = places_of(scores, np.outer(valid, [0, len(SCORES) - 1]), SCORES) / 16 + SCORES[0]
    tables = with_unit_means(
        np.array([law(own) for law, own in zip(laws, places, strict=True)]) - moved
    )
    return [table if own else None for table, own in zip(tables, valid.tolist(), strict=True)]
