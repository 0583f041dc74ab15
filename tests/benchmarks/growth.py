"""How time and memory grow. Each case is a process of its own, start-up included."""

import itertools
import os
import random
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import QuantLib as ql

import mfhybrid as mf
from tests import quantlib as q
from tests.benchmarks import workloads as w
from tests.benchmarks.measuring import process, row, seconds
from tests.cases import DATA, EXAMPLES, paying, reference_market, reference_trade


def basket(underlyings, dates, paths):
    times = np.arange(1, dates + 1) / (252 if dates > 260 else dates / 5)
    market = w.many_equities([0.2] * underlyings, 0.4, lambda vol: mf.SSVI(vol, -0.7, 0.6, 0.45))
    mean = mf.mean(mf.spot(name, t) for t in times for name in market.equity)
    mf.price(paying(times[-1], mf.maximum(0, mean - 100)), market, paths=paths, threads=1)


def daily_sde():
    mf.price(
        reference_trade("quanto-hybrid"),
        reference_market("smiles"),
        "sde",
        paths=10**6,
        steps_per_year=365,
        bias=False,
    )


def call(text):
    return process("-c", f"from tests.benchmarks.growth import *; {text}")


def shown(figures):
    return f"{figures[0]:.1f} s, {figures[1]:.0f} MB"


def sizes():
    call("basket(2, 60, 32); basket(1, 8, 2**13)")
    steps = {
        "dates, 261 to 2,520 (daily for ten years)": ((1, 261, 2**16), (1, 2520, 2**16), 10),
        "underlyings, 5 to 50, on 260 dates": ((5, 260, 2**14), (50, 260, 2**14), 10),
        "paths, 2^16 to 2^24, on 60 dates": ((1, 60, 2**16), (1, 60, 2**24), 256),
    }
    for name, (small, large, factor) in steps.items():
        a, b = call(f"basket{small}"), call(f"basket{large}")
        flat = "paths" in name
        yield row(
            f"Growth in {name}",
            f"{shown(a)} to {shown(b)}",
            "linear time, flat memory" if flat else "linear",
            b[0] <= factor * a[0] and b[1] <= (1.05 if flat else factor) * a[1],
        )
    sde = call("daily_sde()")
    yield row("`sde`, a million paths, daily for five years", shown(sde), "500 MB", sde[1] < 500)


def book_table(count):
    rng, lines = (
        random.Random(0),
        ["product,currency,underlying,underlyings,expiry,maturity,strike,coupon"],
    )
    for n in range(count):
        years, strike = rng.randint(1, 5), rng.uniform(80, 120)
        kinds = [f"{p},USD,SPX,,{years},,{strike}," for p in ("vanilla", "digital", "asian")]
        lines.append(
            [
                *kinds,
                f"hybrid,USD,SX5E,,{years},,,",
                f"autocallable,USD,,SPX,,{years},,{strike / 5000}",
            ][n % 5]
        )
    return "\n".join(lines)


def books(folder):
    def run(count, workers):
        (folder / "book.csv").write_text(book_table(count))
        return process(
            "-m",
            "mfhybrid",
            "book",
            EXAMPLES / "market.toml",
            folder / "book.csv",
            "-o",
            folder / "out.csv",
            "--workers",
            workers,
        )

    run(10, 1)
    small, large, both = run(1000, 1), run(10_000, 1), run(10_000, 2)
    yield row(
        "A book of 1,000 and of 10,000 mixed trades",
        f"{shown(small)} and {shown(large)}",
        "linear time, flat memory, 2 ms a trade",
        large[0] < min(11 * small[0], 20) and large[1] < 1.2 * small[1],
    )
    yield row(
        "The larger book on two cores against one",
        f"{large[0] / both[0]:.2f}×",
        "1.7×",
        large[0] / both[0] >= 1.7,
    )


def command_line(folder):
    taken = min(process("-m", "mfhybrid", "--help")[0] for _ in range(5))
    yield row("`mfhybrid --help`", f"{taken:.2f} s", "0.3 s", taken < 0.3)
    for trade in ("quanto-hybrid", "autocallable"):
        command = "-m", "mfhybrid", "price", EXAMPLES / "market.toml", EXAMPLES / f"{trade}.toml"
        every, one = (
            process(
                *command, env={**os.environ, "NUMBA_CACHE_DIR": f"{folder / trade}{n}"}, cores=n
            )[0]
            for n in (None, 1)
        )
        yield row(
            f"First run of `examples/{trade}.toml`, compiling",
            f"{every:.1f} s; {one:.1f} s on one core",
            "6 s",
            every < 6,
        )
    if (real := DATA / "2024-01-05").is_dir():
        command = "-m", "mfhybrid", "price", real / "market.toml", real / "hybrid.toml"
        # With Python's own cache of compiled modules, as an installed package has it.
        env = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}
        runs = [
            *(
                partial(process, *command, env=env | {"MFHYBRID_CACHE_DIR": own})
                for own in ("", str(folder / "fits"))
            ),
            partial(process, "-c", "import numba, scipy.special, scipy.linalg", env=env),
        ]
        first, second, start = np.min([[run()[0] for run in runs] for _ in range(8)], axis=0)
        yield row(
            "`mfhybrid price` of a hybrid on 3,076 real quotes",
            f"{first:.1f} s with the fit, {second:.1f} s from the cache, or"
            f" {second / start:.1f} starts of Python with Numba and scipy",
            "1.7 starts",
            second < 1.7 * start,
        )


def quotes(folder):
    def load(smile, curve="{ flat = 0.04 }"):
        text = (
            f'as_of = 2024-01-05\n[rates.USD]\ncurve = {curve}\n[equity.S]\ncurrency = "USD"\nspot'
            f" = 4697.24\nsmile = {{ model = \"quotes\", file = '{smile}' }}"
        )
        (folder / "market.toml").write_text(text)
        return seconds(lambda: mf.load_market(folder / "market.toml"), 1)

    def made_up(strikes):
        ratios = np.exp(np.linspace(-0.5, 0.3, strikes))
        rows = [
            f"{t},{4697.24 * x},{0.2 - 0.1 * np.log(x)}"
            for t in np.linspace(0.5, 5, 10)
            for x in ratios
        ]
        (folder / "vols.csv").write_text("\n".join(["expiry,strike,vol", *rows]))
        return load(folder / "vols.csv")

    if (chain := DATA / "raw" / "spx-chain-2024-01-05.csv").exists():
        taken = load(chain)
        yield row(
            "Fitting a whole SPX chain, weeklies included", f"{taken:.1f} s", "10 s", taken < 10
        )
    small, large = made_up(300), made_up(3000)
    yield row(
        "Fitting 3,000 and 30,000 quotes",
        f"{small:.1f} s and {large:.1f} s",
        "linear",
        large < 11 * small,
    )


def american_chain():
    """Barone-Adesi and Whaley's prices, which are quick to make."""
    engine, chain = ql.BaroneAdesiWhaleyApproximationEngine(q.process(100, 0.01, 0.04, 0.3)), []
    for t, strike, side in itertools.product(np.arange(1, 16) / 5, np.linspace(60, 160, 100), "CP"):
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if side == "C" else ql.Option.Put, strike)
        mid = q.npv(ql.VanillaOption(payoff, ql.AmericanExercise(q.TODAY, q.date(t))), engine)
        chain.append([t, strike, side, max(mid - 0.05, 0), mid + 0.05])
    smile = {"model": "quotes", "data": [["expiry", "strike", "type", "bid", "ask"], *chain]}
    market = {
        "rates": {"USD": {"curve": {"flat": 0.04}}},
        "equity": {"S": {"currency": "USD", "spot": 100, "smile": smile}},
    }
    assert "American" in " ".join(mf.calibrate(market).notes)
    taken = seconds(lambda: mf.load_market(market), 2)
    return row("Fitting 3,000 American quotes", f"{taken:.1f} s", "2 s", taken < 2)


def rows():
    with tempfile.TemporaryDirectory() as name:
        return [
            *sizes(),
            *books(Path(name)),
            *command_line(Path(name)),
            *quotes(Path(name)),
            american_chain(),
        ]
