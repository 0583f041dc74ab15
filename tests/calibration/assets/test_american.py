"""Chains of American options, against QuantLib's finite differences."""

import datetime as dt

import numpy as np
import pytest
import QuantLib as ql

import mfhybrid as mf
from tests import quantlib as q
from tests.cases import REFERENCE, TODAY, black, priced_row, reference_rows

STRIKES = np.arange(70.0, 136, 5)


@pytest.mark.parametrize("row", reference_rows("quotes"))
def test_the_reference_rows_hold(row):
    assert priced_row(row, "copula").value == pytest.approx(row[2], rel=row[3])


def fitted(smile, rate=0.05, **equity):
    asset = {"currency": "USD", "spot": 100, "smile": {"model": "quotes", **smile}, **equity}
    return mf.calibrate(
        {"as_of": TODAY, "rates": {"USD": {"curve": {"flat": rate}}}, "equity": {"S": asset}}
    )


def chain(price, times=(0.4, 1, 2), root=None):
    rows = []
    for t in times:
        for strike in STRIKES.tolist():
            for side, sign in (("C", 1), ("P", -1)):
                day, mid = q.date(t).to_date(), price(t, strike, sign)
                named = (
                    {"symbol": f"{root}{day:%y%m%d}{side}{1000 * strike:08.0f}"}
                    if root
                    else {"expiry": day, "type": side}
                )
                rows.append(named | {"strike": strike, "bid": mid - 0.004, "ask": mid + 0.004})
    return rows


def american(borrow, dividends=(), vol=0.3):
    schedule = [ql.FixedDividend(amount, q.date(t)) for t, amount in dividends]
    engine = ql.FdBlackScholesVanillaEngine(q.process(100, borrow, 0.05, vol), schedule, 200, 300)

    def price(t, strike, sign):
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if sign > 0 else ql.Option.Put, strike)
        return q.npv(ql.VanillaOption(payoff, ql.AmericanExercise(q.TODAY, q.date(t))), engine)

    return price


def european(t, strike, sign):
    return np.exp(-0.05 * t) * black(100 * np.exp(0.05 * t), strike, 0.3 * t**0.5, sign)


@pytest.mark.parametrize("borrow", [0.0, 0.03, 0.09])
def test_borrow_and_vol_come_back_and_the_prices_tell_the_style(borrow):
    fit = fitted({"data": chain(american(borrow))})
    asset = fit.market.assets["S"]
    assert asset.forward(2) == pytest.approx(100 * np.exp(2 * (0.05 - borrow)), rel=1e-3)
    assert asset.marginal(2).deviations(STRIKES) / 2**0.5 == pytest.approx(0.3, abs=1.5e-3)
    assert "American options less their premium" in " ".join(fit.notes)


def test_a_borrow_is_implied_beside_cash_dividends():
    paid = [(0.6, 1.0), (1.6, 1.0)]
    fit = fitted({"data": chain(american(0.02, paid)), "exercise": "american"}, dividends=paid)
    forward = 100 * np.exp(0.06) - sum(cash * np.exp(0.03 * (2 - t)) for t, cash in paid)
    asset = fit.market.assets["S"]
    assert asset.forward(2) == pytest.approx(forward, rel=2e-3)
    assert asset.forward(0.59) - asset.forward(0.61) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("root", "price", "times", "said"),
    [
        ("SPXW", european, (1,), "European options (by their symbols)"),
        ("XYZ", european, (1, 2), "European options (as their put-call parity shows)"),
        ("XYZ", american(0.0), (1,), "American options"),
        (None, european, (1, 2), "European options"),
    ],
)
def test_the_result_says_which_style_was_taken(root, price, times, said):
    assert said in " ".join(fitted({"data": chain(price, times, root)}).notes)


def test_a_stated_style_overrules_the_prices():
    fit = fitted({"file": REFERENCE / "quotes" / "american-chain.csv", "exercise": "european"})
    assert "European options (as stated)" in " ".join(fit.notes)


@pytest.mark.parametrize(("root", "hours"), [("SPX", 6.5), ("SPXW", 0)])
def test_an_option_that_settles_in_the_morning_is_a_session_shorter(root, hours):
    fit = fitted({"data": chain(european, (0.2,), root)})
    assert fit.smiles["S"][0]["expiry"] == pytest.approx(0.2 - hours / 24 / 365)


def test_the_summary_counts_what_the_table_counts():
    rng = np.random.default_rng(3)
    fit = fitted({"data": chain(lambda *terms: european(*terms) + rng.normal(0, 0.004))})
    inside, count = (
        sum(row[key] for row in fit.smiles["S"]) for key in ("inside_bid_ask", "quotes")
    )
    summary = next(note for note in fit.notes if "inside" in note)
    assert 0 < inside < count and f"{count} quotes" in summary and f" {inside} " in summary


@pytest.mark.parametrize("sign", [1, -1])
def test_prices_with_no_type_are_not_taken_for_vols(sign):
    mids = np.array([european(1, strike, sign) for strike in STRIKES])
    data = {
        "expiry": TODAY + dt.timedelta(365),
        "strike": STRIKES,
        "bid": mids - 0.004,
        "ask": mids + 0.004,
    }
    asset = fitted({"data": data}, dividend_yield=0).market.assets["S"]
    assert asset.marginal(1).deviations(STRIKES) == pytest.approx(0.3, abs=5e-4)
