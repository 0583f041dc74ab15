"""From prices of calls and puts to forwards and implied vols."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mfhybrid.calibration.quotes import Quotes, groups
from mfhybrid.errors import InputError
from mfhybrid.market.curves import Curve
from mfhybrid.market.formulas import implied_deviation
from mfhybrid.numerics.arrays import Array, Integers, Mask
from mfhybrid.numerics.tolerances import ROUNDING

_PARITY_STRIKES = 10


@dataclass(frozen=True, eq=False)
class Chain:
    """One entry for each option. `signs` is 1 for a call and -1 for a put.

    `series` tells apart contracts that expire on one day, such as morning and evening ones.
    """

    expiries: Array
    strikes: Array
    signs: Array
    bids: Array
    asks: Array
    series: Array


def chain_quotes(
    chain: Chain, curve: Curve, forwards: Callable[[Array], Array] | None
) -> tuple[list[Quotes], list[str]]:
    """Vols of the out-of-the-money options, on `forwards` or else on those of put-call parity."""
    dropped, keep = Counter[str](), np.ones(len(chain.strikes), dtype=bool)
    faults: dict[str, Mask] = {
        "expired": chain.expiries <= 0,
        "incomplete": (
            ~np.isfinite([chain.expiries, chain.strikes, chain.bids, chain.asks]).all(axis=0)
            | (chain.strikes <= 0)
        ),
        "with a zero bid": chain.bids <= 0,
        "crossed": chain.bids > chain.asks,
    }
    for cause, bad in faults.items():
        dropped[cause], keep = int((keep & bad).sum()), keep & ~bad
    usable, found, gap = np.flatnonzero(keep), list[Quotes](), 0.0
    for group in groups(chain.expiries[usable], within=chain.strikes[usable]):
        rows = usable[group]
        series, counts = np.unique(chain.series[rows], return_counts=True)
        rows = rows[chain.series[rows] == series[counts.argmax()]]
        dropped["of a second series on the same date"] += len(group) - len(rows)
        expiry = chain.expiries[rows[0]]
        implied = _parity_forward(chain, rows, curve.discount(expiry))
        if (forward := float(forwards(expiry)) if forwards else implied) is None:
            dropped["on dates with no call and put at one strike"] += len(rows)
            continue
        gap = max(gap, abs((implied or forward) / forward - 1))
        outside = rows[(chain.strikes[rows] >= forward) == (chain.signs[rows] > 0)]
        # An option in the money stands in only where its side of the chain is the only one.
        rows = outside if len(set(chain.signs[rows])) > 1 else rows
        quotes = _vols(chain, rows, forward, curve.discount(expiry))
        dropped["outside the bounds of no arbitrage"] += len(rows) - len(quotes.x)
        found += [quotes] if len(quotes.x) else []
    causes = ", ".join(f"{count:,} {cause}" for cause, count in dropped.items() if count)
    if not found:
        raise InputError(
            f"no quote is left: {causes}. Check as_of, and give forwards if there are only calls or"
            " only puts."
        )
    notes = [
        f"of {len(keep):,} option quotes, {sum(len(q.x) for q in found):,} are fitted, as European"
        " options; those in the money serve only put-call parity."
    ]
    notes += [f"quotes left out: {causes}."] if causes else []
    if forwards is None:
        notes.append("the forwards are implied by put-call parity.")
    elif gap > 0.002:
        notes.append(
            f"put-call parity gives forwards up to {gap:.1%} from the market's, which bends the"
            " smile at the money."
        )
    return found, notes


def _parity_forward(chain: Chain, rows: Integers, discount: float) -> float | None:
    """The median of K + (C - P) / P(0, T) over the strikes nearest the money."""
    calls, puts = rows[chain.signs[rows] > 0], rows[chain.signs[rows] < 0]
    strikes, i, j = np.intersect1d(chain.strikes[calls], chain.strikes[puts], return_indices=True)
    if not len(strikes):
        return None
    gaps = (
        chain.bids[calls[i]] + chain.asks[calls[i]] - chain.bids[puts[j]] - chain.asks[puts[j]]
    ) / 2
    forwards = strikes + gaps / discount
    forward = float(
        np.median(forwards[np.argsort(np.abs(strikes - np.median(forwards)))[:_PARITY_STRIKES]])
    )
    return forward if forward > 0 else None


def _vols(chain: Chain, rows: Integers, forward: float, discount: float) -> Quotes:
    expiry, strikes = float(chain.expiries[rows[0]]) if len(rows) else 1.0, chain.strikes[rows]
    sides = np.array(
        [(chain.bids[rows] + chain.asks[rows]) / 2, chain.bids[rows], chain.asks[rows]]
    )
    prices = sides / discount - np.maximum(chain.signs[rows] * (forward - strikes), 0)
    good = (prices[1] > ROUNDING * forward) & (prices[2] < np.minimum(forward, strikes))
    mid, bid, ask = implied_deviation(prices[:, good], forward, strikes[good]) / expiry**0.5
    return Quotes(expiry, forward, np.log(strikes[good] / forward), mid, bid, ask)
