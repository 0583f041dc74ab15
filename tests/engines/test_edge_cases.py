"""Cases that other pricers have got wrong."""

import dataclasses
import datetime as dt

import numpy as np
import pytest
from scipy.stats import norm

import mfhybrid as mf
from tests.cases import (
    TODAY,
    bachelier,
    black,
    one_equity,
    paying,
    reference_market,
    value,
    within_errors,
)

PAST = {"S": {dt.date(2025, 7, 15): 110.0, dt.date(2025, 10, 15): 120.0}}
HULL_WHITE = mf.HullWhite(0.01)


def call(time, strike=100):
    return mf.maximum(0, mf.spot("S", time) - strike)


@pytest.mark.parametrize(("expiry", "mean"), [("2025-10-15", 115), ("2026-01-15", 110)])
def test_an_asian_that_is_fully_fixed_is_worth_its_discounted_payment(expiry, mean):
    trade = mf.catalogue.asian(
        "USD",
        underlying="S",
        start="2025-04-15",
        expiry=expiry,
        frequency="3M",
        strike=100,
        pay=0.5,
    )
    result = mf.price(trade, one_equity(rate_smile=HULL_WHITE, fixings=PAST))
    assert (result.value, result.error) == (pytest.approx((mean - 100) * np.exp(-0.02)), 0)


def test_a_seasoned_asian_is_a_call_with_another_strike():
    market = one_equity(mf.Black(0.2), fixings=PAST)
    amount = mf.maximum(0, mf.mean(mf.spot("S", t) for t in ("2025-07-15", "2025-10-15", 1)) - 110)
    assert value(1, amount, market) == pytest.approx(
        np.exp(-0.04) * black(100 * np.exp(0.02), 100, 0.2) / 3, rel=1e-7
    )


def test_a_running_compounded_rate_joins_its_fixings_to_the_curve():
    days = [TODAY - dt.timedelta(n) for n in range(1, 11)]
    fixings = {"USD overnight": {day: 0.05 for day in days if day.weekday() < 5}}
    accrued = (1 + 0.05 / 360) ** 7 * (1 + 0.15 / 360)
    growth = 1 + (0.25 + 10 / 365) * mf.compounded("USD", days[-1], 0.25)
    assert value(0.25, growth, one_equity(rate_smile=HULL_WHITE, fixings=fixings)) == pytest.approx(
        accrued, rel=1e-8
    )


def test_a_late_payment_is_discounted_from_its_own_date():
    assert value(4, call(1), one_equity(mf.Black(0.2))) == pytest.approx(
        np.exp(-0.16) * black(100 * np.exp(0.02), 100, 0.2), rel=1e-7
    )


def test_a_trade_wholly_in_the_past_is_worth_nothing_and_says_so():
    result = mf.price(paying("2025-12-01", call("2025-11-01")), one_equity())
    assert result.value == 0 and "wholly in the past" in result.notes[0]


@pytest.mark.parametrize("kappa", [0.0, -0.05, 1.5])
def test_any_mean_reversion_gives_the_hull_white_bond_option(kappa):
    def decay(k, t):
        return -np.expm1(-k * t) / k if k else t

    deviation = 0.01 * decay(kappa, 5) * decay(2 * kappa, 5) ** 0.5
    option = mf.maximum(0, mf.bond("USD", 5, 10) - 0.82)
    expected = np.exp(-0.2) * black(np.exp(-0.2), 0.82, deviation)
    assert value(5, option, one_equity(rate_smile=HULL_WHITE, kappa=kappa)) == pytest.approx(
        expected, rel=1e-6
    )


@pytest.mark.parametrize("engine", ["copula-quad", "copula-mc"])
@pytest.mark.parametrize("rate_smile", [None, mf.HullWhite(0), mf.Black(0), mf.Normal(0)])
@pytest.mark.parametrize("smile", [mf.Black(0), mf.SSVI(0, -0.5, 1)])
def test_zero_vol_gives_the_intrinsic_value(engine, rate_smile, smile):
    amount = (call(1) + call(2)) * mf.rate("USD", 2, 1)
    expected = 100 * (np.expm1(0.02) + np.expm1(0.04)) * np.expm1(0.04) * np.exp(-0.12)
    assert value(
        3, amount, one_equity(smile, rate_smile=rate_smile), engine=engine
    ) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("engine", ["copula-quad", "copula-mc"])
@pytest.mark.parametrize("kind", ["instantaneous", "copula", "spearman"])
@pytest.mark.parametrize("rho", [1, -1])
def test_perfect_correlation_gives_margrabes_price(engine, kind, rho):
    market = mf.Market(
        rates={"USD": mf.Rates(mf.Curve.flat(0.04))},
        equity={"A": mf.Equity("USD", 1, mf.Black(0.2)), "B": mf.Equity("USD", 1, mf.Black(0.3))},
        correlation=mf.Correlation([("A", "B", rho)], kind),
    )
    result = mf.price(paying(2, mf.maximum(0, mf.spot("A", 2) - mf.spot("B", 2))), market, engine)
    assert within_errors(result, black(1, 1, abs(0.2 - rho * 0.3) * 2**0.5), 1e-7)


def test_negative_rates_and_strikes_under_a_normal_smile():
    market = one_equity(rate=-0.01, rate_smile=mf.Normal(0.007))
    floorlet = value(6, mf.maximum(0, -0.02 - mf.rate("USD", 5, 1)), market)
    assert floorlet == pytest.approx(
        np.exp(0.06) * bachelier(np.expm1(-0.01), -0.02, 0.007 * 5**0.5, -1), rel=1e-6
    )


def test_the_lower_tail_of_a_cms_is_the_smiles():
    market, deviation = one_equity(rate=-0.01, rate_smile=mf.Normal(0.007)), 0.007 * 5**0.5
    annuity = mf.sum(mf.bond("USD", 5, 5 + i) for i in range(1, 11))
    digital = value(5, annuity * (mf.swap_rate("USD", 5, 10) < -0.06), market)
    assert digital == pytest.approx(
        np.exp(0.01 * np.arange(6, 16)).sum() * norm.cdf((-0.06 - np.expm1(-0.01)) / deviation),
        rel=1e-5,
    )


def test_a_negative_commodity_forward_under_a_normal_smile():
    market = one_equity(
        commodity={"C": mf.Commodity("USD", mf.Forwards([1, 2], [-5, 10]), mf.Normal(12))}
    )
    assert value(1, mf.maximum(0, -8 - mf.spot("C", 1)), market) == pytest.approx(
        np.exp(-0.04) * bachelier(-5, -8, 12, -1), rel=1e-7
    )


def test_a_negative_forward_under_a_black_smile_asks_for_a_shift():
    with pytest.raises(mf.InputError, match=r"rates\.USD\.smile.*shift"):
        value(2, mf.rate("USD", 1, 1), one_equity(rate=-0.01, rate_smile=mf.Black(0.2)))


@pytest.mark.parametrize("dynamics", ["corrected", "plain"])
def test_two_dates_one_day_apart(dynamics):
    day = 1 / 365
    amount = mf.maximum(0, mf.spot("S", 2 + day) / mf.spot("S", 2) - 1)
    expected = np.exp(-0.04 * (2 + day)) * black(np.exp(0.02 * day), 1, 0.2 * day**0.5)
    assert value(2 + day, amount, one_equity(mf.Black(0.2)), dynamics=dynamics) == pytest.approx(
        expected, rel=1e-6
    )


def test_an_expiry_tomorrow():
    market = one_equity(rate=0, q=0, rate_smile=HULL_WHITE)
    assert value("2026-01-16", call("2026-01-16"), market) == pytest.approx(
        black(100, 100, 0.2 / 365**0.5), rel=1e-6
    )


@pytest.mark.parametrize("rate_smile", [HULL_WHITE, mf.Normal(0.008), mf.Black(0.08, shift=0.06)])
def test_thirty_years_still_reprice_the_curve(rate_smile):
    market = one_equity(rate_smile=rate_smile)
    for time in (1, 15, 29):
        assert value(time, mf.bond("USD", time, 30), market) == pytest.approx(
            np.exp(-1.2), rel=1e-6
        )
        assert value(30, 1 / mf.bond("USD", time, 30), market) == pytest.approx(
            np.exp(-0.04 * time), rel=1e-6
        )


def test_a_lognormal_smile_that_cannot_last_thirty_years_says_so():
    with pytest.raises(mf.InputError, match="tails are too heavy"):
        value(30, mf.cash_return("USD", 0, 30), one_equity(rate_smile=mf.Black(0.3)))


def test_a_missing_correlation_is_noted():
    market = dataclasses.replace(reference_market("gaussian"), correlation=mf.Correlation())
    assert (
        "no correlation is given for SPX and USD, so it is 0."
        in mf.price(paying(1, mf.spot("SPX", 1)), market).notes
    )


def test_a_commodity_reverts_and_gets_no_martingale_correction():
    smile = mf.SSVI(
        [np.sqrt(0.09 * -np.expm1(-t) / t) for t in mf.every(0.05, 2, 0.05)],
        0,
        0,
        times=mf.every(0.05, 2, 0.05),
    )
    market = one_equity(
        rate=0, commodity={"C": mf.Commodity("USD", mf.Forwards([1], [1]), smile, 0.5)}
    )
    early = 0.09 * -np.expm1(-1)  # E[C2 / C1] = exp(Var - Cov) for an Ornstein-Uhlenbeck log level
    assert value(2, mf.spot("C", 2) / mf.spot("C", 1), market) == pytest.approx(
        np.exp(early * (1 - np.exp(-0.5))), rel=1e-6
    )


def test_quadrature_owns_up_to_a_mean_that_lies_beyond_its_reach():
    market, power = one_equity(mf.Black(0.5), rate=0.0, q=0.0, spot=1.0), mf.spot("S", 4)
    near = mf.price(paying(4, power**5), market)
    assert abs(near.value - np.exp(10)) < near.error < 1e-4 * near.value
    with pytest.warns(mf.PriceWarning, match="too heavy a tail"):
        mf.price(paying(4, power**8), market)
