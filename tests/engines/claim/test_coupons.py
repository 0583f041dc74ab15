"""Coupons on published indices, against the reference values and QuantLib."""

import csv
import datetime as dt
import math
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

import mfhybrid as mf
from tests import quantlib as q
from tests.cases import REFERENCE, TODAY, paying, value, within_errors

SHEETS = REFERENCE / "term-sheets"
with (SHEETS / "values.csv").open() as file:
    ROWS = list(csv.DictReader(file))
OVERNIGHT = {
    "SOFR": ("USD", "SOFR", ql.Sofr),
    "ESTR": ("EUR", "TARGET", ql.Estr),
    "SONIA": ("GBP", "LONDON", ql.Sonia),
    "TONA": ("JPY", "TOKYO", ql.Tonar),
    "SARON": ("CHF", "ZURICH", ql.Saron),
    "CORRA": ("CAD", "TORONTO", ql.Corra),
}


def history(index):
    """Made-up fixings for a year, in QuantLib's index and as a table."""
    days = (TODAY - dt.timedelta(n) for n in range(1, 400))
    found = {
        d: 0.03 + 0.01 * math.sin(d.toordinal()) for d in days if index.isValidFixingDate(q.day(d))
    }
    index.addFixings([q.day(d) for d in found], list(found.values()), True)
    return found


def flat(currency="USD", smile=None, **rest):
    return mf.Market(
        rates={currency: mf.Rates(mf.Curve.flat(0.04), smile, 0.05)}, as_of=TODAY, **rest
    )


@pytest.mark.parametrize("engine", ["copula", "sde", "analytic"])
@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["trade"])
def test_a_term_sheet_has_its_reference_value(row, engine):
    trade = mf.load_trade(SHEETS / f"{row['trade']}.toml")
    result = mf.price(trade, mf.load_market(SHEETS / f"{row['market']}.toml"), engine, paths=2**13)
    noise = 4 * result.error if result.paths else 0
    expected = float(row["value"])
    assert abs(result.value - expected) <= float(row["relative_tolerance"]) * expected + noise


@settings(max_examples=150)
@given(
    st.sampled_from(list(OVERNIGHT)),
    st.integers(-300, 2000),
    st.integers(30, 200),
    st.sampled_from([0, 2, 5]),
    st.sampled_from([0, 0, 2]),
    st.sampled_from(["compound", "shift", "average"]),
)
def test_an_overnight_coupon_is_quantlibs(name, offset, length, lookback, lockout, how):
    currency, calendar, peer = OVERNIGHT[name]
    index = peer(q.flat_curve(0.04))
    start, end = (mf.adjust(TODAY + dt.timedelta(n), calendar) for n in (offset, offset + length))
    shift, average = how == "shift" and lookback > 0, how == "average"
    if average or shift:  # QuantLib averages without either, and its shift takes no lockout
        lookback, lockout = lookback * shift, 0
    market, pay = flat(currency, fixings={name: history(index)}), max(end, TODAY)
    coupon = ql.OvernightIndexedCoupon(
        q.day(end), 1.0, q.day(start), q.day(end), index, 1.0, 0.0, ql.Date(), ql.Date(),
        index.dayCounter(), False, ql.RateAveraging.Simple if average else ql.RateAveraging.Compound,
        lookback, lockout, shift,
    )  # fmt: skip
    found = value(
        pay, mf.overnight(name, start, end, lookback, lockout, shift, average), market, currency
    )
    assert found * math.exp(0.04 * (pay - TODAY).days / 365) == pytest.approx(
        coupon.rate(), rel=1e-9
    )


@settings(max_examples=100)
@given(st.integers(1, 4000), st.sampled_from(["1M", "3M", "6M", "1Y"]), st.sampled_from([2, 10]))
def test_term_and_swap_fixings_are_quantlibs(offset, tenor, years):
    date = mf.adjust(TODAY + dt.timedelta(offset), "TARGET", "following")
    curves = {f"EURIBOR {t}": mf.Index(curve=mf.Curve.flat(0.045)) for t in (tenor, "6M")}
    market, projection = flat("EUR", index=curves), q.flat_curve(0.045)
    peers = {
        f"EURIBOR {tenor}": ql.Euribor(ql.Period(tenor), projection),
        f"EURIBOR swap {years}Y": ql.EuriborSwapIsdaFixA(
            ql.Period(f"{years}Y"), projection, q.flat_curve(0.04)
        ),
    }
    for name, peer in peers.items():
        found = value(date, mf.fixing(name, date), market, "EUR")
        expected = peer.fixing(q.day(date)) * math.exp(-0.04 * q.years(q.day(date)))
        assert found == pytest.approx(expected, rel=1e-9)


def test_a_missing_fixing_names_its_index_and_date():
    fixings = history(ql.Sofr())
    del fixings[dt.date(2025, 12, 3)]
    coupon = mf.overnight("SOFR", "2025-11-17", "2026-02-17")
    with pytest.raises(mf.InputError, match=r"2025-12-03 under \[fixings.SOFR\]"):
        value("2026-02-17", coupon, flat(fixings={"SOFR": fixings}))


def test_a_fixing_that_is_not_yet_published_is_forecast_with_a_note():
    fixings = history(ql.Sofr())
    del fixings[dt.date(2026, 1, 14)]
    coupon = paying("2026-02-17", mf.overnight("SOFR", "2025-11-17", "2026-02-17"))
    notes = mf.price(coupon, flat(fixings={"SOFR": fixings})).notes
    assert sum("forecast" in note for note in notes) == 2  # yesterday's and today's


def test_an_act_360_flow_of_an_act_365_rate_warns():
    flow = mf.Flow(1.25, mf.rate("USD", 1, 0.25), (1, 1.25), "Actual/360")
    with pytest.warns(mf.PriceWarning, match="TERM SOFR 3M"):
        mf.price(mf.Trade("USD", [flow]), flat())


def test_a_market_defines_an_index_of_its_own():
    own = mf.Index(currency="USD", day_count="ACT/365F", calendar="weekends")
    growth = 1 + mf.overnight("HOUSE", "2027-01-15", "2028-01-14") * 364 / 365
    assert value("2028-01-14", growth, flat(index={"HOUSE": own})) == pytest.approx(math.exp(-0.04))


@pytest.mark.parametrize("engine", ["copula", "sde", "analytic"])
@pytest.mark.parametrize("index", ["SOFR", "TERM SOFR 3M"])
def test_a_floater_is_worth_par_at_its_start_under_stochastic_rates(index, engine):
    start, end = dt.date(2031, 1, 15), dt.date(2031, 4, 15)
    rate = mf.overnight(index, start, end) if index == "SOFR" else mf.fixing(index, "2031-01-13")
    trade = paying(end, 1 + mf.accrual(start, end, "ACT/360") * rate)
    result = mf.price(trade, flat(smile=mf.HullWhite(0.01)), engine, paths=2**13)
    assert within_errors(result, math.exp(-0.04 * (start - TODAY).days / 365), 1e-7)


def test_a_payment_lag_has_the_same_convexity_in_copula_and_closed_form():
    trade = paying("2037-01-15", mf.overnight("SOFR", "2036-01-15", "2036-04-15"))
    gaussian = mf.price(trade, flat(smile=mf.HullWhite(0.01)), "analytic").value
    assert mf.price(trade, flat(smile=mf.HullWhite(0.01))).value == pytest.approx(
        gaussian, rel=1e-5
    )
    # The rate is paid nine months late, which costs the covariance of the rate and that discount.
    variance = 0.01**2 * -math.expm1(-0.1 * 10.1) / 0.1
    assert gaussian / mf.price(trade, flat()).value - 1 == pytest.approx(
        -0.75 * variance / 0.04, rel=0.06
    )


def test_seasonality_scales_each_month_and_leaves_whole_years():
    factors = [1 + 0.004 * math.sin(month) for month in range(12)]
    forwards = mf.Forwards([(dt.date(2031, 1, 1) - TODAY).days / 365], [110.0])

    def level(date, seasonality):
        index = mf.Inflation("USD", forwards, mf.Black(0.01), seasonality=seasonality)
        market = flat(inflation={"CPI": index}, fixings={"CPI": {dt.date(2026, 1, 1): 100.0}})
        return value(date, mf.cpi("CPI", date, "0M"), market)

    assert level("2028-01-20", factors) == pytest.approx(level("2028-01-20", ()))
    assert level("2028-05-20", factors) / level("2028-05-20", ()) == pytest.approx(
        factors[4] / factors[0]
    )


def test_spreads_have_their_greeks_and_shocks():
    market, trade = (
        mf.load_market(SHEETS / "market-desk.toml"),
        mf.load_trade(SHEETS / "funded-zero.toml"),
    )
    price, years = mf.price(trade, market).value, 5
    assert mf.risk(trade, market)["funding"]["BANK"] == pytest.approx(
        -years * 1e-4 * price, rel=2e-3
    )
    shocked = mf.scenarios(trade, market, {"wide": {"funding.BANK": -0.012}}).records()[-1]
    assert shocked["value"] == pytest.approx(mf.price(replace(trade, funding=None), market).value)
    leg = mf.load_trade(SHEETS / "euribor-leg.toml")
    unfixed = sum(
        row.accrual * row.discount for row in mf.cashflows(leg, market).rows if row.status == "open"
    )
    assert mf.risk(leg, market)["basis"]["EURIBOR 6M"] == pytest.approx(100 * unfixed, rel=0.005)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["trade"])
def test_a_saved_market_and_trade_keep_their_conventions(row, tmp_path):
    trade, market = (
        mf.load_trade(SHEETS / f"{row['trade']}.toml"),
        mf.load_market(SHEETS / f"{row['market']}.toml"),
    )
    mf.save_market(market, tmp_path / "m.toml")
    mf.save_trade(trade, tmp_path / "t.toml")
    again = mf.price(mf.load_trade(tmp_path / "t.toml"), mf.load_market(tmp_path / "m.toml"))
    assert again.value == pytest.approx(mf.price(trade, market).value, rel=1e-11)


def test_a_seasoned_floater_with_an_equity_trigger_agrees_across_engines(real_market):
    from examples.sofr_floater import floater, with_fixings

    market = with_fixings(real_market)
    copula, sde = (mf.price(floater(), market, engine, paths=2**14) for engine in ("copula", "sde"))
    assert copula.value == pytest.approx(sde.value, rel=1e-3)
    assert np.isfinite(copula.error) and copula.flows[0].value == 0
