"""The engines against plain numpy, and against each other."""

import datetime as dt
import itertools
from functools import partial

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtri
from scipy.stats import qmc

import mfhybrid as mf
from mfhybrid.engines.claim.placing import place
from tests.benchmarks import workloads as w
from tests.benchmarks.measuring import ms, row, seconds, side_by_side
from tests.cases import DATA, path_dependent, reference_market, reference_trade

QUARTERLY = partial(w.asian, 1.0, mf.every(0.25, 5, 0.25))
WITH_RATES = partial(w.smile_market, mf.HullWhite(w.RATE_VOL))


def against_scipy(paths=2**16):
    market, times, scores = w.smile_market(), np.array(w.DAYS) / 365, np.linspace(-8, 8, 257)
    maps = [
        PchipInterpolator(scores, np.log(market.assets["S"].marginal(t).levels(scores)))
        for t in times
    ]
    variances, vectors = np.linalg.eigh(np.minimum.outer(times, times))
    loadings = (vectors * variances**0.5 / times[:, None] ** 0.5)[:, ::-1].copy()

    def plain():
        points, total = qmc.Sobol(60, seed=0), 0.0
        for _ in range(paths // 4096):
            z = loadings @ ndtri(points.random(4096).T)
            total += np.maximum(
                sum(np.exp(f(x)) for f, x in zip(maps, z, strict=True)) / 60 - 100, 0
            ).sum()
        return total

    trade = w.asian(1.0)
    few, many, other = side_by_side(
        [
            *(
                partial(mf.price, trade, market, dynamics="plain", paths=n, threads=1)
                for n in (2**13, 2**13 + 4 * paths)
            ),
            plain,
        ]
    )
    own = (many - few) / 4
    return row(
        "Sampling a 60-date Asian with a smile, against scipy",
        f"{other / own:.0f}×: {1e9 * own / 60 / paths:.1f} ns a variate against"
        f" {1e9 * other / 60 / paths:.0f}",
        "8×",
        other / own >= 8,
    )


def against_numpy(paths=2**16):
    price = partial(
        mf.price,
        reference_trade("quanto-hybrid"),
        reference_market("smiles"),
        "sde",
        threads=1,
        bias=False,
        scheme="euler",
    )
    steps, grid = price(paths=32).diagnostics["stepping"]["steps"], np.linspace(-4, 2, 200)
    vols, dt, rng = 0.2 * np.exp(-0.3 * grid), 5 / steps, np.random.default_rng(0)

    def plain():
        y, x, integral = np.zeros((3, paths))
        for _ in range(steps):
            a, b = rng.standard_normal((2, paths))
            vol = np.interp(y, grid, vols)
            y += vol * (a * dt**0.5 - (vol / 2 - 0.02) * dt)
            integral += x * dt
            x += 0.01 * dt**0.5 * (0.3 * a + 0.954 * b) - 0.05 * dt * x

    own, other = side_by_side([partial(price, paths=paths), plain], 2)
    return row(
        "`sde` on the local-vol quanto hybrid, against a numpy loop, both by Euler",
        f"{other / own:.1f}×: {1e9 * own / steps / paths:.1f} ns a step against"
        f" {1e9 * other / steps / paths:.0f}",
        "10×",
        other / own >= 10,
    )


def martingale():
    trade = QUARTERLY()
    for name, market, limit in (
        ("deterministic", w.smile_market, 0.05),
        ("stochastic", WITH_RATES, 0.3),
    ):
        taken = seconds(lambda market=market: mf.Copula().model(place(trade, market())))
        yield row(f"Calibrating 20 Bass steps, {name} rates", ms(taken), ms(limit), taken < limit)
        times = side_by_side(
            [
                partial(mf.price, trade, market(), dynamics=d, paths=n, threads=1)
                for d in ("martingale", "corrected")
                for n in (2**13, 2**19)
            ]
        )
        ratio = (times[1] - times[0]) / (times[3] - times[2])
        yield row(
            f"Sampling cost of `martingale` over `corrected`, {name} rates",
            f"{ratio:.1f}×",
            "2× or less",
            ratio <= 2,
        )
        for product in ("asian", "barrier"):
            chosen = path_dependent(spot=100)[product]
            works = [
                lambda e=engine, m=market, t=chosen: mf.price(t, m(), e, tolerance=5e-4, threads=1)
                for engine in ("copula", mf.SDE(bias=False))
            ]
            own, other = side_by_side(works, 1)
            yield row(
                f"Quarterly {product} to 0.05%, against `sde`, {name} rates",
                f"{other / own:.1f}×: {ms(own)} against {ms(other)}",
                "10×",
                other / own >= 10,
            )


def threads():
    trade = w.asian(1.0)
    for name, market in (("flat vol", w.flat_market), ("smile", w.smile_market)):
        one, two = side_by_side(
            [lambda n=n, m=market: mf.price(trade, m(), paths=2**21, threads=n) for n in (1, 2)], 3
        )
        yield row(
            f"Two threads against one, 60-date Asian, {name}, 2^21 paths",
            f"{one / two:.2f}×",
            "1.8×",
            one / two >= 1.8,
        )


def adjoint():
    folder = DATA / "2024-01-05"
    for power in (16, 20) if folder.is_dir() else ():
        risk = partial(
            mf.risk,
            mf.load_trade(folder / "note.toml"),
            mf.load_market(folder / "market.toml"),
            paths=2**power,
            threads=1,
            gammas=False,
        )
        own, other = side_by_side([risk, partial(risk, adjoint=False)], 0)
        price = seconds(partial(mf.price, *risk.args, paths=2**power, threads=1), 1)
        yield row(
            f"First-order risk of a note on a real market, against bumping, 2^{power} paths",
            f"{other / own:.1f}×: {own:.1f} s, or {own / price:.0f} prices, against {other:.1f} s",
            "5×, and 10 prices",
            other / own >= 5 and own <= 10 * price,
        )


def bounds():
    solve = partial(
        mf.bounds,
        reference_trade("quanto-hybrid"),
        reference_market("smiles"),
        ("SX5E", "USD"),
        (-0.2, 0.5),
        threads=1,
    )
    found, (alone, checked) = (
        solve(check=False),
        side_by_side([partial(solve, check=False), solve], 1),
    )
    error = max(found.lower_error / found.lower, found.upper_error / found.upper)
    return row(
        "Both bounds of the five-year hybrid",
        f"{alone:.1f} s to {error:.3%}; {checked:.1f} s with the Monte Carlo check",
        "5 s to 0.1%",
        alone < 5 and error < 1e-3,
    )


def seasoned_swap():
    start, today = dt.date(2016, 1, 15), dt.date(2026, 1, 15)
    days = (start + dt.timedelta(n) for n in range((today - start).days))
    fixings = {day: 0.03 for day in days if mf.adjust(day, "SOFR") == day}

    def work():
        rates = {"USD": mf.Rates(mf.Curve.flat(0.04))}
        periods = itertools.pairwise(mf.schedule(start, "2046-01-15", "3M", "SOFR"))
        flows = [
            mf.Flow(e, mf.accrual(s, e, "ACT/360") * (mf.overnight("SOFR", s, e) - 0.035))
            for s, e in periods
        ]
        return mf.price(
            mf.Trade("USD", flows), mf.Market(rates=rates, as_of=today, fixings={"SOFR": fixings})
        )

    taken = seconds(work)
    return row(
        "A 30-year quarterly SOFR swap with ten years of fixings", ms(taken), "50 ms", taken < 0.05
    )


def rows():
    own = [against_scipy(), against_numpy(), *martingale(), *threads(), *adjoint(), bounds()]
    return [*own, seasoned_swap()]
