"""Two rate factors, against G2++ and against a Gaussian copula of replicated CMS laws."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import mfhybrid as mf
from mfhybrid.market.swaps import Swap
from tests.cases import (
    SKEW,
    bachelier,
    one_equity,
    paying,
    priced_row,
    reference_rows,
    vol_misses,
    within_errors,
)
from tests.cli.running import run_json

C = mf.catalogue
OPTION = paying(5, mf.maximum(0, mf.swap_rate("USD", 5, 10) - mf.swap_rate("USD", 5, 2)))


def with_slope(market, value=0.85):
    rates = replace(market.rates["USD"], tenor_correlation=mf.TenorCorrelation("2Y", "10Y", value))
    return replace(market, rates={"USD": rates})


NORMAL = with_slope(one_equity(rate_smile=mf.Normal(0.01)))


def cms_levels(market, time, tenor, pay, scores):
    """A swap rate's quantiles in the measure of `pay`, where every bond is discounted at that rate."""
    rates = market.rates["USD"]
    law = rates.smile.rate_marginal(Swap.on(rates.curve, time + np.arange(tenor + 1.0)), 0.0)
    z = np.linspace(-7, 7, 4001)
    levels = law.levels(z)
    masses = (
        norm.pdf(z)
        * (1 + levels) ** (time - pay)
        / sum((1 + levels) ** -n for n in range(1, tenor + 1))
    )
    return np.interp(norm.cdf(scores), (np.cumsum(masses) - masses / 2) / masses.sum(), levels)


def copula_call(market, time, pay, strike=0.0, rho=0.85):
    z = np.linspace(-6, 6, 601)
    long = cms_levels(market, time, 10, pay, z[:, None])
    short = cms_levels(market, time, 2, pay, rho * z[:, None] + (1 - rho**2) ** 0.5 * z)
    weights = norm.pdf(z) / norm.pdf(z).sum()
    return (
        market.rates["USD"].curve.discount(pay)
        * weights
        @ np.maximum(long - short - strike, 0)
        @ weights
    )


@pytest.mark.parametrize("engine", ["copula", "sde"])
@pytest.mark.parametrize("row", reference_rows("two-factor"))
def test_g2_gives_the_reference_value(row, engine):
    assert within_errors(priced_row(row, engine, paths=2**14), row[2], row[3])


def test_a_spread_option_has_the_stated_correlation():
    result = mf.price(OPTION, NORMAL)
    assert result.value == pytest.approx(copula_call(NORMAL, 5, 5), rel=0.02)
    assert result.diagnostics["rates"]["USD"]["bond_gap_bp"] > 0
    assert mf.implied_correlation(
        OPTION, NORMAL, ("USD 2Y", "USD 10Y"), copula_call(NORMAL, 5, 5, rho=0.9)
    ).value == pytest.approx(0.9, abs=0.004)
    slope = (copula_call(NORMAL, 5, 5, rho=0.86) - copula_call(NORMAL, 5, 5, rho=0.84)) / 2
    assert mf.risk(OPTION, NORMAL)["correlation"]["USD 2Y/USD 10Y"] == pytest.approx(
        slope, rel=0.02
    )


def test_on_hull_whites_smiles_sde_agrees():
    market = with_slope(one_equity(rate_smile=mf.HullWhite(0.01)))
    assert mf.price(OPTION, market, "sde", paths=2**14).value == pytest.approx(
        mf.price(OPTION, market).value, rel=0.01
    )


def test_two_swaptions_of_one_date_a_caplet_and_the_curve_are_all_repriced():
    options = [C.swaption("USD", expiry=5, tenor=n, strike=0.05).flows[0] for n in (2, 10)]
    caplet = mf.Flow(6, mf.maximum(0, mf.rate("USD", 5, 1) - 0.05))
    trade = mf.Trade("USD", [*options, caplet, mf.Flow(5, mf.bond("USD", 5, 12))])
    option = bachelier(math.expm1(0.04), 0.05, 0.01 * 5**0.5)
    expected = [option * sum(math.exp(-0.04 * (6 + k)) for k in range(n)) for n in (2, 10, 1)]
    assert [f.value for f in mf.price(trade, NORMAL).flows] == pytest.approx(
        [*expected, math.exp(-0.48)], rel=1e-5
    )


def test_an_equity_keeps_its_smile_beside_two_factors():
    market = replace(
        NORMAL, correlation=mf.Correlation([("S", "USD", 0.3), ("S", "USD slope", 0.2)])
    )
    assert np.abs(vol_misses(market, "S", [1, 2, 3, 5], [-1.5, 0, 1.5], paths=2**19)).max() < 2


def test_a_callable_steepener_on_the_grid_lies_within_the_sampled_bounds():
    note = C.steepener(
        "USD", maturity=4, leverage=5, strike=-0.006, cap=0.09, first_call=1, frequency=1
    )
    grid, sampled = (
        mf.price(note, NORMAL, engine, paths=2**14) for engine in ("copula-quad", "copula-mc")
    )
    assert sampled.lower <= grid.value <= sampled.upper


def test_a_range_accrual_that_is_always_in_range_is_a_bond():
    note = C.dual_range_accrual(
        "USD", underlying="S", maturity=1, coupon=0.08, strike=-1, barrier=0, observation="1M"
    )
    expected = sum(0.02 * math.exp(-0.01 * n) for n in range(1, 5)) + math.exp(-0.04)
    assert within_errors(mf.price(note, NORMAL), expected, 1e-6)


def test_one_factor_warns_of_a_spread_and_two_refuse_what_is_out_of_reach():
    with pytest.warns(mf.PriceWarning, match='tenor_correlation = { short = "2Y", long = "10Y"'):
        mf.price(OPTION, one_equity(SKEW, rate_smile=mf.HullWhite(0.01)))
    with pytest.raises(mf.InputError, match=r"reach a tenor_correlation from 0\.\d+ to 1"):
        mf.price(OPTION, with_slope(NORMAL, 0.0))


def test_a_history_of_curves_gives_its_correlation(write):
    moves = np.random.default_rng(3).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 2000)
    days = np.busday_offset("2015-01-05", np.arange(2000))
    rows = (
        f"{day},{a:.4f},{b:.4f}"
        for day, (a, b) in zip(days, 4 + 0.02 * moves.cumsum(axis=0), strict=True)
    )
    file = write("curves.csv", "Date,2 Yr,10 Yr\n" + "\n".join(rows))
    found = run_json("estimate", f"USD={file}", "--unit", "percent", "--tenors", "2Y", "10Y")
    assert found["tenor_correlations"]["USD"]["value"] == pytest.approx(0.8, abs=0.02)
    assert 'tenor_correlation = { short = "2Y", long = "10Y", value = 0.' in found["toml"]


def test_on_the_real_cube_spread_options_are_those_of_a_gaussian_copula(real_market):
    market = with_slope(real_market)
    result = mf.price(C.cms_spread("USD", start=0.25, end=10, strike=0.0), market, paths=2**17)
    for flow in result.flows[::6]:
        assert 4 * flow.value == pytest.approx(
            copula_call(market, flow.pay - 0.25, flow.pay), rel=0.02
        )


@pytest.mark.slow
def test_on_the_real_cube_both_tenors_reprice_on_every_date(real_market):
    market, flows, quoted = with_slope(real_market), [], []
    rates = market.rates["USD"]
    for time in mf.every(0.25, 9.75, 0.25):
        for tenor in (2, 10):
            swap = Swap.on(rates.curve, time + np.arange(tenor + 1.0))
            law = rates.smile.rate_marginal(swap, 0.0)
            for strike in law.levels(np.array([-1.28, 0.01, 1.28])).tolist():
                side = "payer" if strike >= swap.forward else "receiver"
                flows += C.swaption("USD", expiry=time, tenor=tenor, strike=strike, side=side).flows
                vega = (
                    swap.annuity
                    * time**0.5
                    * norm.pdf((strike - swap.forward) / law.deviations(strike, True))
                )
                quoted.append((swap.annuity * law.options(strike), vega))
    found = [flow.value for flow in mf.price(mf.Trade("USD", flows), market, paths=2**21).flows]
    prices, vegas = np.transpose(quoted)
    assert np.abs((found - prices) / vegas).max() < 0.5e-4
