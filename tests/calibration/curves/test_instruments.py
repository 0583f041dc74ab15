"""Each kind of curve quote, repriced by QuantLib or as a trade."""

import datetime as dt

import numpy as np
import pytest
import QuantLib as ql

import mfhybrid as mf
from tests import quantlib as q
from tests.cases import TODAY, paying

MONTH_ENDS = [
    dt.date(2026, 2, 25),
    dt.date(2026, 3, 31),
    dt.date(2026, 4, 28),
    dt.date(2028, 2, 29),
]
SIX_MONTHS = [
    ("type", "maturity", "rate"),
    ("deposit", "6M", 0.021),
    ("FRA", "3x9", 0.022),
    ("FRA", "6x12", 0.023),
    ("swap", "2Y", 0.024),
    ("swap", "5Y", 0.026),
    ("swap", "10Y", 0.028),
]


def euro(as_of=TODAY, smile=None, **indices):
    index = {f"EURIBOR {tenor[1:]}": {"curve": curve} for tenor, curve in indices.items()}
    return mf.calibrate(
        {
            "as_of": as_of,
            "rates": {"EUR": {"curve": {"flat": 0.02}, "smile": smile, "mean_reversion": 0.03}},
            "index": index,
        }
    )


def daily(curve, as_of, years=11):
    days = np.arange(366 * years)
    return ql.YieldTermStructureHandle(
        ql.DiscountCurve(
            [q.day(as_of) + int(n) for n in days], curve.discounts(days / 365).tolist(), q.DAYS
        )
    )


@pytest.mark.parametrize("as_of", [TODAY, *MONTH_ENDS])
def test_quantlib_reprices_deposits_fras_and_swaps(as_of):
    curves = euro(as_of, _6M={"data": SIX_MONTHS}).market.curves
    with q.valued_on(as_of):
        paid, index = daily(curves["EUR"], as_of), ql.Euribor6M(daily(curves["EURIBOR 6M"], as_of))
        spot = index.valueDate(q.day(as_of))
        starts = [
            ql.TARGET().advance(spot, n, ql.Months, ql.ModifiedFollowing, True) for n in (0, 3, 6)
        ]
        found = [index.fixing(index.fixingDate(start), True) for start in starts]
        found += [
            ql.MakeVanillaSwap(
                ql.Period(n, ql.Years),
                index,
                0.0,
                ql.Period(0, ql.Days),
                discountingTermStructure=paid,
                effectiveDate=spot,
                fixedLegEndOfMonth=False,
                floatingLegEndOfMonth=False,
            ).fairRate()
            for n in (2, 5, 10)
        ]
    assert found == pytest.approx([row[2] for row in SIX_MONTHS[1:]], abs=1e-10)


@pytest.mark.parametrize("as_of", [TODAY, MONTH_ENDS[0]])
def test_basis_swaps_are_worth_nothing(as_of):
    basis = {
        "times": ["2Y", "5Y"],
        "rates": [0.001, 0.0008],
        "instrument": "basis",
        "against": "EURIBOR 6M",
    }
    curves = euro(as_of, _6M={"data": SIX_MONTHS}, _3M=basis).market.curves
    with q.valued_on(as_of):
        paid, spot = daily(curves["EUR"], as_of), ql.TARGET().advance(q.day(as_of), 2, ql.Days)

        def leg(months, years, spread):
            index = ql.Euribor(
                ql.Period(months, ql.Months), daily(curves[f"EURIBOR {months}M"], as_of)
            )
            dates = ql.MakeSchedule(
                spot,
                spot + ql.Period(years, ql.Years),
                ql.Period(months, ql.Months),
                calendar=ql.TARGET(),
                convention=ql.ModifiedFollowing,
            )
            return ql.CashFlows.npv(ql.IborLeg([1.0], dates, index, spreads=[spread]), paid, False)

        assert [leg(3, 2, 0.001), leg(3, 5, 0.0008)] == pytest.approx(
            [leg(6, 2, 0), leg(6, 5, 0)], abs=1e-10
        )


@pytest.mark.parametrize("source", ["stated", "smile"])
def test_futures_lose_the_convexity_of_quantlibs_hull_white(source):
    prices = {"ERH6": 97.9, "ERH8": 97.5, "2030-03": 97.1}
    curve = {
        "data": {"contract": list(prices), "price": list(prices.values())},
        "instrument": "future",
    }
    smile = {"model": "hull-white", "sigma": 0.01} if source == "smile" else None
    market = euro(smile=smile, _3M=curve | ({} if smile else {"futures_vol": 0.01})).market
    index = ql.Euribor3M(daily(market.curves["EURIBOR 3M"], TODAY))
    for year, price in zip((2026, 2028, 2030), prices.values(), strict=True):
        start = ql.IMM.nextDate(ql.Date(1, 3, year))
        bias = ql.HullWhite.convexityBias(
            price, q.years(start), q.years(index.maturityDate(start)), 0.01, 0.03
        )
        # QuantLib's formula takes the accrual as ACT/365, and the rate here is ACT/360.
        assert 1 - price / 100 - index.fixing(index.fixingDate(start)) == pytest.approx(
            bias, rel=0.02
        )


def test_fx_swaps_give_the_other_currencys_curve():
    curve = {
        "data": {"tenor": ["6M", "1Y", "2Y"], "points": [110, 205, 390]},
        "instrument": "fx-swap",
    }
    market = mf.load_market(
        {
            "as_of": TODAY,
            "rates": {"EUR": {"curve": curve}, "USD": {"curve": {"flat": 0.04}}},
            "fx": {"EURUSD": {"spot": 1.1, "smile": {"model": "black", "vol": 0.1}}},
        }
    )
    assert market.assets["EURUSD"].forwards(np.array([181 / 365, 1, 2])) == pytest.approx(
        [1.111, 1.1205, 1.139], abs=1e-10
    )


@pytest.mark.parametrize(
    ("as_of", "start"),
    [(TODAY, dt.date(2026, 1, 19)), (dt.date(2026, 1, 28), dt.date(2026, 1, 30))],
)
@pytest.mark.parametrize("interpolate", [False, True])
def test_zero_coupon_inflation_swaps_are_worth_nothing(as_of, start, interpolate):
    rates = {1: 0.019, 2: 0.02, 10: 0.023}
    index = {
        "currency": "EUR",
        "forwards": {
            "times": list(rates),
            "rates": list(rates.values()),
            "interpolate": interpolate,
        },
        "smile": {"model": "black", "vol": 0},
        "seasonality": 1 + 0.004 * np.sin(np.arange(12)),
    }
    market = mf.load_market(
        {
            "as_of": as_of,
            "rates": {"EUR": {"curve": {"flat": 0.02}}},
            "inflation": {"HICP": index},
            "fixings": {"HICP": {"2025-10": 128.0, "2025-11": 127.7, "2025-12": 127.9}},
        }
    )
    for years, rate in rates.items():
        end = start.replace(year=2026 + years)
        last, first = (mf.cpi("HICP", day, interpolate=interpolate) for day in (end, start))
        assert mf.price(
            paying(end, last / first - (1 + rate) ** years, "EUR"), market
        ).value == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize(
    ("curves", "cause"),
    [
        (
            {"_3M": {"data": [("type", "maturity", "rate"), ("fra", "6M", 0.02)]}},
            "row 1.*FRA with no start",
        ),
        (
            {"_3M": {"data": [("type", "maturity", "rate"), ("basis", "2Y", 0.001)]}},
            "row 1.*against =",
        ),
        (
            {
                f"_{own}": {
                    "times": [2],
                    "rates": [0.001],
                    "instrument": "basis",
                    "against": f"EURIBOR {other}",
                }
                for own, other in (("3M", "6M"), ("6M", "3M"))
            },
            "which needs them",
        ),
    ],
)
def test_quotes_that_cannot_be_read_name_what_settles_them(curves, cause):
    with pytest.raises(mf.InputError, match=cause):
        euro(**curves)
