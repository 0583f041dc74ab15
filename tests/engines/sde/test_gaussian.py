from dataclasses import replace

import pytest

import mfhybrid as mf
from tests.cases import (
    EXAMPLES,
    GAUSSIAN_ROWS,
    one_equity,
    paying,
    reference_market,
    reference_trade,
    within_errors,
)


@pytest.mark.parametrize("measure", ["risk-neutral", "forward"])
@pytest.mark.parametrize(("market", "trade", "exact"), GAUSSIAN_ROWS)
def test_the_sde_gives_the_reference_value(market, trade, exact, measure):
    result = mf.price(
        reference_trade(trade), reference_market(market), "sde", measure=measure, bias=False
    )
    assert within_errors(result, exact)


def test_antithetic_paths_agree_on_any_number_of_threads():
    market, trade, exact = GAUSSIAN_ROWS[0]
    one, two = (
        mf.price(
            reference_trade(trade),
            reference_market(market),
            "sde",
            sampling="antithetic",
            threads=n,
        )
        for n in (1, 2)
    )
    assert one.value == two.value and within_errors(one, exact)


@pytest.mark.parametrize("kappa", [0.0, -0.03, 0.1])
def test_a_stepped_rate_vol_and_ho_lee_agree_with_the_analytic_engine(kappa):
    market = one_equity(mf.Black(0.2), rate_smile=mf.HullWhite([0.012, 0.006], [2, 9]), kappa=kappa)
    trade = mf.catalogue.hybrid("USD", underlying="S", expiry=5)
    assert within_errors(mf.price(trade, market, "sde"), mf.price(trade, market, "analytic").value)


def test_stochastic_foreign_rates_agree_with_the_copula():
    base = reference_market("gaussian")
    rates = {**base.rates, "EUR": mf.Rates(mf.Curve.flat(0.025), mf.HullWhite(0.008), 0.1)}
    pairs = [
        *base.correlation.pairs,
        ("EUR", "USD", 0.5),
        ("EUR", "EURUSD", 0.2),
        ("EUR", "SX5E", 0.2),
    ]
    market = replace(base, rates=rates, correlation=mf.Correlation(pairs))
    trade = paying(5, mf.maximum(0, mf.spot("SX5E", 5) / 4000 - 30 * mf.rate("EUR", 3, 1)))
    assert within_errors(mf.price(trade, market, "sde"), mf.price(trade, market).value)


def test_commodities_and_inflation_agree_with_the_copula():
    market = mf.load_market(EXAMPLES / "market.toml")
    market = replace(
        market,
        rates={**market.rates, "USD": replace(market.rates["USD"], smile=mf.HullWhite(0.009))},
    )
    trade = paying(
        5,
        mf.maximum(
            0, mf.spot("OIL", 2) / 75 + mf.spot("OIL", 5) / 75 - 2 * mf.spot("CPI", 5) / 320
        ),
    )
    assert within_errors(mf.price(trade, market, "sde"), mf.price(trade, market).value)
