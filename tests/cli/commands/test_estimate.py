import datetime as dt
import tomllib

import numpy as np
import pytest

from mfhybrid.calibration.history import Series, estimate_history
from tests.cli.running import run, run_json

DAYS = [day for n in range(2800) if (day := dt.date(2015, 1, 1) + dt.timedelta(n)).weekday() < 5]
STEP = 7 / 5 / 365


def shocks(seed, rho=0.5):
    return (
        np.random.default_rng(seed).multivariate_normal([0, 0], [[1, rho], [rho, 1]], len(DAYS)).T
        * STEP**0.5
    )


def history(write, name, levels, days=DAYS, form="%Y-%m-%d"):
    return write(
        name,
        "Date,Close\n"
        + "\n".join(f"{day:{form}},{level}" for day, level in zip(days, levels, strict=True)),
    )


def holds(figure, true):
    return figure["low"] < true < figure["high"]


def test_estimates_hold_the_truth_across_different_holidays(write):
    a, b = shocks(1)
    rates = [0.03]
    for shock in b[1:]:
        rates.append(0.03 + (rates[-1] - 0.03) * np.exp(-3 * STEP) + 0.01 * shock)
    kept = np.arange(len(DAYS))[np.arange(len(DAYS)) % 17 > 0][::-1]
    files = (
        history(write, "s.csv", np.exp(0.2 * a.cumsum())),
        history(write, "r.csv", 100 * np.array(rates)[kept], [DAYS[i] for i in kept], "%d.%m.%Y"),
    )
    given = "estimate", f"S={files[0]}", f"USD={files[1]}"
    assert "State its unit" in run(*given).stderr
    found = run_json(*given, "--unit", "USD=percent")
    assert holds(found["series"]["S"]["vol"], 0.2) and holds(found["series"]["USD"]["vol"], 0.01)
    assert holds(found["series"]["USD"]["mean_reversion"], 3) and holds(
        found["pairs"][0]["pearson"], 0.5
    )
    assert (
        holds(found["pairs"][0]["spearman"], 6 / np.pi * np.arcsin(0.25)) and not found["warnings"]
    )
    assert tomllib.loads(found["toml"])["correlation"]["pairs"] == [
        ["S", "USD", pytest.approx(0.5, abs=0.04)]
    ]


def test_the_inverse_pair_turns_the_sign(write):
    a, b = np.exp(0.1 * shocks(2).cumsum(axis=1))
    files = history(write, "s.csv", a), history(write, "usdjpy.csv", 120 * b)
    one, other = (
        run_json("estimate", f"S={files[0]}", f"{pair}={files[1]}")["pairs"][0]["pearson"]["value"]
        for pair in ("USDJPY", "JPYUSD")
    )
    assert one > 0.4 and other == pytest.approx(-one)


def test_closes_in_different_time_zones_are_warned_of(write):
    a, b = shocks(3, 0.8)
    files = (
        history(write, "a.csv", np.exp(0.2 * a.cumsum())),
        history(write, "b.csv", np.exp(0.1 * (b + np.roll(b, 1)).cumsum())),
    )
    assert "B follows A by a day" in run_json("estimate", *files)["warnings"][0]
    assert run_json("estimate", *files, "--spacing", "weekly")["pairs"][0]["pearson"]["value"] > 0.7


def test_an_invalid_matrix_is_repaired_only_on_request(write):
    x, third = 0.1 * shocks(4)[0].cumsum(), np.arange(len(DAYS)) // 700
    levels = {
        "a": (x, third != 2),
        "b": (x, third != 1),
        "c": (np.where(third == 1, x, -x), third != 0),
    }
    files = [
        history(write, f"{name}.csv", np.exp(v[on]), np.array(DAYS)[on])
        for name, (v, on) in levels.items()
    ]
    for flags, valid in (([], False), (["--nearest"], True)):
        found = run_json("estimate", *files, *flags)
        ab, ac, bc = (pair[2] for pair in tomllib.loads(found["toml"])["correlation"]["pairs"])
        assert (np.linalg.eigvalsh([[1, ab, ac], [ab, 1, bc], [ac, bc, 1]])[0] > 0) == valid
        assert "not positive semidefinite" in found["warnings"][-1]


@pytest.mark.slow
def test_about_95_percent_of_intervals_hold_the_correlation():
    days = np.array([day.toordinal() for day in DAYS])
    figures = [
        estimate_history(
            [Series(n, days, x.cumsum(), False) for n, x in zip("ab", shocks(seed), strict=True)],
            "weekly",
        ).pearson["a", "b"]
        for seed in range(200)
    ]
    assert 0.91 <= np.mean([f.low < 0.5 < f.high for f in figures]) <= 0.99
