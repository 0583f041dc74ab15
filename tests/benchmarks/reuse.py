"""Work that prices one trade many times, in prices of that trade."""

from functools import partial

import numpy as np

import mfhybrid as mf
from tests.benchmarks import workloads as w
from tests.benchmarks.measuring import ms, row, side_by_side
from tests.cases import DATA, one_equity


def in_prices(work, trade, market, call, target, repeats=4):
    """Each call has a fresh market."""
    price, whole = side_by_side(
        [lambda own=own: own(trade, market(), threads=1) for own in (mf.price, call)], repeats
    )
    measured = f"{whole / price:.1f} prices: {ms(whole)} against {ms(price)}"
    return row(work, measured, f"{target} prices", whole <= target * price)


def rows():
    first_order = partial(mf.risk, gammas=False)
    yield in_prices(
        "First-order risk of the flat Asian", w.asian(1.0), w.flat_market, first_order, 3, 20
    )
    if (real := DATA / "2024-01-05").is_dir():
        market = mf.load_market(real / "market.toml")
        note = mf.load_trade(real / "note.toml")
        yield in_prices(
            "Risk of a note on a real market, once fitted", note, lambda: market, mf.risk, 10
        )
    daily = w.asian(1.0, tuple(np.arange(1, 505) / 252))
    yield in_prices("Risk of a 504-date Asian with a smile", daily, w.smile_market, mf.risk, 8)
    accrual = mf.catalogue.callable_range_accrual(
        "USD", maturity=3, coupon=0.05, lower=0.02, upper=0.055, observation="1D"
    )
    rates = partial(one_equity, rate_smile=mf.Normal(0.01))
    yield in_prices(
        "Risk of a three-year daily callable range accrual", accrual, rates, mf.risk, 3, 1
    )
    names = ["S0", "S1", "S2"]
    called = mf.catalogue.callable_worst_of("USD", underlyings=names, maturity=3, coupon=0.02)

    def solve(trade, market, **settings):
        return mf.solve(trade, market, "coupon", **settings)

    yield in_prices("Solving a three-asset callable's coupon", called, w.best_of_market, solve, 4)
