"""Callable trades, against QuantLib and DAL at equal accuracy."""

import os
from functools import partial

import numpy as np
import QuantLib as ql

import mfhybrid as mf
from mfhybrid.engines.claim.placing import place
from mfhybrid.engines.copula.rights.grid import grid_claim
from tests import quantlib as q
from tests.benchmarks import quantlib_peer
from tests.benchmarks.measuring import ms, process, row, seconds, side_by_side
from tests.cases import DATA, one_equity

BEST_OF = (
    26.152  # Andersen and Broadie's problem, as Becker, Cheridito and Jentzen bound it to 0.01
)
NAMES = [f"S{n}" for n in range(5)]


def swaption():
    """Both to 1e-4 of their own converged price."""
    expiries = quantlib_peer.EXPIRIES

    def terms():
        end = (expiries[-1] + quantlib_peer.YEAR).ISO()
        trade = mf.catalogue.bermudan_swaption("USD", start=expiries[0].ISO(), end=end, strike=0.04)
        return trade, one_equity(rate_smile=mf.Black(quantlib_peer.SWAPTION_VOL))

    def ours():
        return mf.price(*terms()).value

    # The swaptions leave the state's variance open, so QuantLib is given that of our driver.
    built = mf.Copula().model(grid_claim(place(*terms()))[0])
    grown = np.exp(0.1 * np.append(0, built.timeline.times[:9]))
    variances = np.append(0, built.drivers.deviations[:9, 0] ** 2) * grown
    state_vols = np.sqrt(0.1 * np.diff(variances) / np.diff(grown)).tolist()

    def peer(points):
        curve, model = quantlib_peer.markov_functional(state_vols)
        swap = q.swaption(curve, expiries[0], 9, 0.04).underlying()
        return q.npv(
            ql.Swaption(swap, ql.BermudanExercise(expiries)),
            ql.Gaussian1dSwaptionEngine(model, points, 7.0),
        )

    converged = peer(512)
    points = next(
        n for n in (16, 24, 32, 48, 64, 96, 128, 256, 512) if abs(peer(n) / converged - 1) < 1e-4
    )
    own, other = side_by_side([ours, partial(peer, points)], 8)
    gap = abs(ours() / converged - 1)
    measured = f"{other / own:.1f}×: {ms(own)}; QuantLib {ms(other)}; the prices {gap:.0e} apart"
    return row(
        "10-year Bermudan swaption to 1 bp, with calibration", measured, "10×", other / own >= 10
    )


def our_best_of(paths, seed):
    equity = {name: mf.Equity("USD", 100, mf.Black(0.2), 0.1) for name in NAMES}
    market = mf.Market(rates={"USD": mf.Rates(mf.Curve.flat(0.05))}, equity=equity)
    right = mf.Right(
        "holder",
        "cancel",
        np.arange(1, 10) / 3,
        lambda t: mf.maximum(0, *(mf.spot(n, t) - 100 for n in NAMES)),
    )
    return mf.price(
        mf.Trade("USD", [], rights=[right]), market, paths=paths, seed=seed, threads=1
    ).value


def quantlib_best_of(paths, seed):
    processes = ql.StochasticProcessArray(
        [q.process(100, 0.1, 0.05, 0.2)] * 5, ql.Matrix(np.eye(5).tolist())
    )
    option = ql.BasketOption(
        ql.MaxBasketPayoff(q.call(100)), ql.AmericanExercise(q.TODAY, q.date(3))
    )
    engine = ql.MCAmericanBasketEngine(
        processes, "pseudorandom", timeSteps=9, antitheticVariate=True, requiredSamples=paths // 2,
        seed=seed + 1, nCalibrationSamples=paths // 4, polynomOrder=3,
    )  # fmt: skip
    return q.npv(option, engine)


def dal_best_of(paths, seed):
    """It regresses on up to three states, so it is given the three highest levels."""
    os.environ["DAL_NUM_THREADS"] = "1"
    from tests.benchmarks.dal_peer import TODAY, dal

    ranks = "".join(
        f"x = FIX(EQ[{n}])\nc = MAX(c, MIN(b, x))\nb = MAX(b, MIN(a, x))\na = MAX(a, x)\n"
        for n in NAMES
    )
    product = dal.Product_New(
        [TODAY.AddDays(round(365 * n / 3)) for n in range(1, 10)],
        [f"a = 0\nb = 0\nc = 0\n{ranks}EXERCISE MAX(a - 100, 0)"] * 9,
        settings=dal.ScriptProductSettings_(regression_features=["VAR[a]", "VAR[b]", "VAR[c]"]),
    )
    model = dal.CorrelatedBSModelData_New(
        [f"EQ[{n}]" for n in NAMES],
        [100.0] * 5,
        [0.2] * 5,
        [0.1] * 5,
        0.05,
        dal.DoubleMatrix_(np.eye(5).tolist()),
    )
    simulation = dal.MonteCarloSettings_(
        use_bb=True, compiled=True, lsmc_training_paths=paths // 2 + seed
    )
    return dal.MonteCarlo_ValueWithSettings(product, model, paths, simulation=simulation)["PV"]


def best_of(accuracy=1e-3):
    """The fewest paths with which the root-mean-square miss over three runs is within `accuracy`."""
    found = {}
    for name, work, most in (
        ("mfhybrid", our_best_of, 18),
        ("DAL", dal_best_of, 20),
        ("QuantLib", quantlib_best_of, 17),
    ):
        for power in range(14, most + 1):
            miss = np.mean([(work(2**power, seed) / BEST_OF - 1) ** 2 for seed in range(3)]) ** 0.5
            if miss <= accuracy:
                break
        found[name] = seconds(partial(work, 2**power, 0), 1), miss
    ratio = min(found["DAL"][0], found["QuantLib"][0]) / found["mfhybrid"][0]
    shown = "; ".join(f"{name} {ms(time)}, {miss:.2%} off" for name, (time, miss) in found.items())
    return row(
        "Five-asset Bermudan best-of to 0.1%; only mfhybrid gives bounds",
        f"{ratio:.1f}×: {shown}",
        "10×",
        ratio >= 10,
    )


def real_note():
    times = mf.every(0, 10, 0.25)
    flows = [
        mf.Flow(
            t + 0.25,
            (mf.rate("USD", t, 0.25) + 0.03) / 4 * (mf.spot("SPX", t) > 3800),
            (t, t + 0.25),
        )
        for t in times[:-1]
    ]
    note = mf.Trade(
        "USD", [*flows, mf.Flow(10, 1)], rights=[mf.Right("issuer", "cancel", times[4:-1], 1)]
    )
    return partial(mf.price, note, mf.load_market(DATA / "2024-01-05" / "market.toml"), threads=1)


def rows():
    found = [swaption(), best_of()]
    if DATA.is_dir():
        taken, peak = (
            seconds(real_note(), 2),
            process("-c", "from tests.benchmarks.rights import *; real_note()()")[1],
        )
        work = "10-year quarterly callable equity-rate note on a real market"
        found.append(
            row(work, f"{taken:.1f} s, {peak:.0f} MB", "2 s, 1 GB", taken < 2 and peak < 1000)
        )
    return found
