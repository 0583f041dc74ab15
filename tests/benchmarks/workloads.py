"""The made-up work that is timed. Each market is built afresh, so no map is ever found in a cache."""

import numpy as np

import mfhybrid as mf
from tests.cases import one_equity, paying

RATE, DIVIDEND, VOL, RHO, RATE_VOL = 0.04, 0.02, 0.2, 0.3, 0.01
DAYS = [round(365 * month / 12) for month in range(1, 61)]
CALL_DAYS, COUPON, PROTECTION = DAYS[2:36:3], 0.02, 0.6
STRIKES = (0.95, 1.0, 1.05, 1.1)
BEST_OF_VOLS, BEST_OF_RHO = (0.2, 0.25, 0.3), 0.5


def flat_market():
    return one_equity(mf.Black(VOL))


def smile_market(rate_smile=None):
    return one_equity(mf.SSVI(VOL, -0.7, 0.6, 0.45), rate_smile=rate_smile)


def hybrid_market():
    return one_equity(mf.Black(VOL), rate_smile=mf.HullWhite(RATE_VOL), kappa=0.0)


def asian(strike, times=tuple(day / 365 for day in DAYS)):
    return paying(times[-1], mf.maximum(0, mf.mean(mf.spot("S", t) for t in times) - 100 * strike))


def hybrid(strike):
    rates = 1 - mf.rate("USD", 5, 91 / 365) / RATE
    return paying(5 + 91 / 365, mf.maximum(0, (mf.spot("S", 5) / 100 - strike) * rates))


def many_equities(vols, rho, smile=mf.Black):
    names = [f"S{n}" for n in range(len(vols))]
    return mf.Market(
        rates={"USD": mf.Rates(mf.Curve.flat(RATE))},
        equity={
            name: mf.Equity("USD", 100, smile(vol), DIVIDEND)
            for name, vol in zip(names, vols, strict=True)
        },
        correlation=mf.Correlation(
            [
                (names[i], names[j], rho)
                for i, j in zip(*np.triu_indices(len(names), 1), strict=True)
            ]
        ),
    )


def best_of_market():
    return many_equities(BEST_OF_VOLS, BEST_OF_RHO)


def best_of(strike):
    return paying(
        5, mf.maximum(0, mf.maximum([mf.spot(f"S{n}", 5) for n in range(3)]) - 100 * strike)
    )


def autocallable(strike):
    """On the worst of the best-of's three assets. `strike` is the level at which it is called."""
    alive, flows = 1, []
    for count, day in enumerate(CALL_DAYS, 1):
        worst = mf.minimum([mf.spot(f"S{n}", day / 365) for n in range(3)]) / 100
        flows.append(mf.Flow(day / 365, alive * (worst >= strike) * (1 + COUPON * count)))
        alive = alive * (worst < strike)
    last = mf.Flow(CALL_DAYS[-1] / 365, alive * mf.where(worst < PROTECTION, worst, 1))
    return mf.Trade("USD", [*flows, last])
