"""The workloads in QuantLib."""

import numpy as np
import QuantLib as ql

from tests import quantlib as q
from tests.benchmarks import workloads as w

SWAPTION_VOL, YEAR = 0.15, ql.Period(1, ql.Years)
EXPIRIES = [q.TODAY + YEAR * n for n in range(1, 10)]


# With these its state has our driver's variance, which grows as the flat caplet vol's does.
_GROWN = np.exp(0.1 * np.arange(10))
STATE_VOLS = (0.01 * np.sqrt(0.1 * np.diff(np.arange(10) * _GROWN) / np.diff(_GROWN))).tolist()


def asian(paths):
    option = ql.DiscreteAveragingAsianOption(
        ql.Average.Arithmetic, 0.0, 0, [q.TODAY + day for day in w.DAYS], q.call(100), q.european(5)
    )
    process = q.process(100, w.DIVIDEND, w.RATE, w.VOL)
    return q.npv(
        option,
        ql.MCDiscreteArithmeticAPEngine(
            process, "lowdiscrepancy", brownianBridge=True, requiredSamples=paths
        ),
    )


def best_of(strike, paths, seed):
    correlation = ql.Matrix(np.where(np.eye(3), 1, w.BEST_OF_RHO).tolist())
    processes = ql.StochasticProcessArray(
        [q.process(100, w.DIVIDEND, w.RATE, vol) for vol in w.BEST_OF_VOLS], correlation
    )
    option = ql.BasketOption(ql.MaxBasketPayoff(q.call(100 * strike)), q.european(5))
    return q.npv(
        option,
        ql.MCEuropeanBasketEngine(
            processes, "lowdiscrepancy", timeSteps=1, requiredSamples=paths, seed=seed + 1
        ),
    )


def markov_functional(state_vols=STATE_VOLS):
    """Calibrated to nine coterminal swaptions, on its default grid. Finer ones reprice no better."""
    curve = q.flat_curve(w.RATE)
    vol = ql.SwaptionVolatilityStructureHandle(
        ql.ConstantSwaptionVolatility(q.TODAY, q.CALENDAR, ql.Unadjusted, SWAPTION_VOL, q.DAYS)
    )
    settings = ql.MarkovFunctionalSettings(64, 7.0, 32, 1e-5, 1e-8, 0.0, 2.0, 0)
    model = ql.MarkovFunctional(
        curve,
        0.05,
        EXPIRIES[:-1],
        state_vols,
        vol,
        EXPIRIES,
        [YEAR * (9 - n) for n in range(9)],
        q.swap_index(curve, 1),
        settings,
    )
    model.numeraire(1.0, 0.0)
    return curve, model


def repricing_miss(value_of):
    """The worst relative miss of `value_of(expiry, years, swaption)` against Black, at the money."""
    curve, misses = q.flat_curve(w.RATE), []
    for n, expiry in enumerate(EXPIRIES):
        swaption = q.swaption(curve, expiry, 9 - n, w.RATE)
        misses.append(
            value_of(expiry, 9 - n, swaption)
            / q.npv(swaption, ql.BlackSwaptionEngine(curve, q.quote(SWAPTION_VOL)))
            - 1
        )
    return max(map(abs, misses))
