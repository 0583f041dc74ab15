import numpy as np
import pytest

import mfhybrid as mf
from tests.cases import ROWS, reference_market, reference_trade, within_errors

MANY_FACTORS = {"rolled-deposit", "rolled-deposit-call", "geometric-asian", "equity-over-cash"}


def tolerance(market):
    return 1e-6 if market == "gaussian" else 1e-5


@pytest.mark.parametrize(
    ("market", "trade", "exact"), [r for r in ROWS if r[1] not in MANY_FACTORS]
)
def test_quadrature_gives_the_reference_value(market, trade, exact):
    result = mf.price(
        reference_trade(trade), reference_market(market), "copula-quad", dynamics="corrected"
    )
    assert result.value == pytest.approx(exact, rel=tolerance(market))
    assert abs(result.value - exact) <= result.error


@pytest.mark.parametrize(("market", "trade", "exact"), ROWS)
def test_monte_carlo_gives_the_reference_value(market, trade, exact):
    result = mf.price(
        reference_trade(trade),
        reference_market(market),
        "copula-mc",
        paths=2**18,
        seed=1,
        dynamics="corrected",
    )
    assert within_errors(result, exact, tolerance(market))
    assert result.error < 1e-3 * exact


@pytest.mark.parametrize("trade", ["quanto-hybrid", "rate-knock-out", "rolled-deposit-call"])
@pytest.mark.slow
def test_about_95_percent_of_intervals_hold_the_exact_value(trade):
    exact = next(row[2] for row in ROWS if row[:2] == ("gaussian", trade))
    loaded, market = reference_trade(trade), reference_market("gaussian")
    results = [mf.price(loaded, market, "copula-mc", paths=2**13, seed=seed) for seed in range(200)]
    assert 0.90 <= np.mean([abs(r.value - exact) < 1.96 * r.error for r in results]) <= 0.99


def test_a_seed_gives_the_same_result_on_any_number_of_threads():
    trade, market = reference_trade("equity-over-cash"), reference_market("smiles")
    values = [
        mf.price(trade, market, paths=100_000, seed=s, threads=n).value
        for s, n in ((7, 1), (7, 3), (8, 3))
    ]
    assert values[0] == values[1] != values[2]


def test_sampling_stops_at_the_tolerance_or_says_that_it_did_not():
    trade, market = reference_trade("geometric-asian"), reference_market("gaussian")
    loose, tight = (mf.price(trade, market, tolerance=tolerance) for tolerance in (1e-3, 2e-5))
    assert loose.paths < tight.paths and tight.error <= 2e-5 * tight.value
    with pytest.warns(mf.PriceWarning, match="not reached"):
        mf.price(trade, market, tolerance=1e-7, paths=4096)


def test_the_default_engine_picks_by_the_number_of_factors():
    market = reference_market("gaussian")
    assert mf.price(reference_trade("compounded-hybrid"), market).engine == "copula-quad"
    assert mf.price(reference_trade("geometric-asian"), market).engine == "copula-mc"
    with pytest.raises(mf.UnsupportedError, match="up to 3 random factors"):
        mf.price(reference_trade("geometric-asian"), market, "copula-quad")
