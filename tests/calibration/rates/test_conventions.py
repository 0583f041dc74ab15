"""Quotes on real conventions, written as trades, come back at their quotes."""

import pytest
import QuantLib as ql

import mfhybrid as mf
from tests import quantlib as q

CURVE, PROJECTION = q.flat_curve(0.03), q.flat_curve(0.034)
INDICES = {"USD": "SOFR", "EUR": "EURIBOR"}


def market(write, currency, rows, keys=""):
    write("v.csv", "\n".join(",".join(map(str, row)) for row in rows))
    text = (
        f"as_of = 2026-01-15\n[rates.{currency}]\ncurve = {{ flat = 0.03 }}\nmean_reversion = 0.04\n"
        f'smile = {{ model = "quotes", file = "v.csv", quote = "normal"{keys} }}\n'
    )
    text += '[index."EURIBOR 6M"]\ncurve = { flat = 0.034 }' if currency == "EUR" else ""
    return mf.load_market(write("m.toml", text))


@pytest.mark.parametrize("currency", INDICES)
def test_a_quoted_swaption_comes_back_at_its_quote(write, currency):
    quotes = {(e, t, k): 0.008 + 2e-4 * e - 1e-4 * t + 2 / e * (k - 0.03) ** 2
              for e in (1, 5) for t in (2, 10) for k in (0.02, 0.025, 0.032, 0.04, 0.045)}  # fmt: skip
    rows = [(f"{e}Y", f"{t}Y", k, vol) for (e, t, k), vol in quotes.items()]
    fitted = market(write, currency, [("expiry", "tenor", "strike", "vol"), *rows])
    for (expiry, tenor, strike), vol in quotes.items():
        length = ql.Period(tenor, ql.Years)
        if currency == "USD":
            index = ql.OvernightIndexedSwapIndex("", length, 2, ql.USDCurrency(), ql.Sofr(CURVE))
        else:
            index = ql.EuriborSwapIsdaFixA(length, PROJECTION, CURVE)
        calendar = index.fixingCalendar()
        date = calendar.advance(q.TODAY, ql.Period(expiry, ql.Years), ql.ModifiedFollowing)
        if currency == "USD":
            swap = ql.MakeOIS(length, ql.Sofr(CURVE), strike, effectiveDate=index.valueDate(date))
        else:
            swap = ql.MakeVanillaSwap(
                length,
                ql.Euribor6M(PROJECTION),
                strike,
                ql.Period("0D"),
                effectiveDate=index.valueDate(date),
                discountingTermStructure=CURVE,
            )
        annuity = 1e4 * abs(swap.fixedLegBPS())
        trade = mf.catalogue.swaption(
            currency, expiry=date.to_date(), tenor=tenor, strike=strike, index=INDICES[currency]
        )
        found = ql.bachelierBlackFormulaImpliedVol(
            ql.Option.Call,
            strike,
            swap.fairRate(),
            q.years(date),
            mf.price(trade, fitted).value / annuity,
        )
        assert found == pytest.approx(vol, abs=1e-5)  # a tenth of a bp


CAPS = {1: 0.007, 3: 0.009, 5: 0.0088}
CAP_ROWS = [("maturity", "strike", "vol"), *((f"{n}Y", 0.033, vol) for n, vol in CAPS.items())]


def test_a_quoted_euribor_cap_comes_back_at_its_quote(write):
    fitted, index = market(write, "EUR", CAP_ROWS, ', period = "6M"'), ql.Euribor6M(PROJECTION)
    for years, vol in CAPS.items():
        start = index.valueDate(q.TODAY)
        dates = ql.MakeSchedule(start, start + ql.Period(years, ql.Years), ql.Period("6M"),
                                calendar=ql.TARGET(), convention=ql.ModifiedFollowing)  # fmt: skip
        cap = ql.Cap(ql.IborLeg([1.0], dates, index)[1:], [0.033])
        expected = q.npv(cap, ql.BachelierCapFloorEngine(CURVE, q.quote(vol)))
        first, last = ((start + ql.Period(n, ql.Months)).to_date() for n in (6, 12 * years))
        trade = mf.catalogue.cap("EUR", start=first, end=last, strike=0.033, index="EURIBOR 6M")
        assert mf.price(trade, fitted).value == pytest.approx(expected, rel=1e-3)


def test_a_quoted_sofr_cap_comes_back_at_its_quote(write):
    """The quoted vol fades over each period, as in Lyashenko and Mercurio."""
    fitted, index = market(write, "USD", CAP_ROWS), ql.Sofr(CURVE)
    start = index.fixingCalendar().advance(q.TODAY, 2, ql.Days)
    for years, vol in CAPS.items():
        end = start + ql.Period(years, ql.Years)
        dates = ql.MakeSchedule(start, end, ql.Period("3M"), calendar=index.fixingCalendar(),
                                convention=ql.ModifiedFollowing)  # fmt: skip
        expected = 0.0
        for coupon in map(ql.as_floating_rate_coupon, ql.OvernightLeg([1.0], dates, index)):
            time = (2 * q.years(coupon.accrualStartDate()) + q.years(coupon.accrualEndDate())) / 3
            option = ql.bachelierBlackFormula(ql.Option.Call, 0.033, coupon.rate(), vol * time**0.5)
            expected += option * coupon.accrualPeriod() * CURVE.discount(coupon.date())
        trade = mf.catalogue.cap(
            "USD", start=start.to_date(), end=end.to_date(), strike=0.033, index="SOFR"
        )
        assert mf.price(trade, fitted).value == pytest.approx(expected, rel=1e-3)


def test_swaps_against_a_term_index_give_back_its_projection_curve(write):
    tenors, index = ["1Y", "2Y", "5Y", "10Y"], ql.Euribor6M(PROJECTION)
    rates = [
        ql.MakeVanillaSwap(
            ql.Period(t), index, 0.0, ql.Period("0D"), discountingTermStructure=CURVE
        ).fairRate()
        for t in tenors
    ]
    text = (
        'as_of = 2026-01-15\n[rates.EUR]\ncurve = { flat = 0.03 }\n[index."EURIBOR 6M"]\n'
        f"curve = {{ times = {tenors}, rates = {rates} }}"
    )
    found = mf.load_market(write("m.toml", text)).index["EURIBOR 6M"].curve
    assert found.discounts([1, 3, 10]) == pytest.approx(
        [PROJECTION.discount(t) for t in (1.0, 3.0, 10.0)], rel=1e-9
    )
