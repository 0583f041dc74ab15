import datetime as dt

import numpy as np
import pytest
from scipy.stats import norm

import mfhybrid as mf
from tests.cases import (
    EXAMPLES,
    GAUSSIAN_ROWS,
    black,
    one_equity,
    reference_market,
    value,
    within_errors,
)

EXACT = {trade: exact for _, trade, exact in GAUSSIAN_ROWS}
HYBRID = {"underlying": "SX5E", "expiry": 5, "initial_rate": 0.04}
FLAT = one_equity(mf.Black(0.2))
C = mf.catalogue


@pytest.mark.parametrize(
    ("trade", "expected"),
    [
        (C.hybrid("USD", **HYBRID), EXACT["quanto-hybrid"]),
        (C.hybrid("USD", index="compounded", **HYBRID), EXACT["compounded-hybrid"]),
        (C.hybrid("USD", sign=1, fixing=4.75, **HYBRID), EXACT["early-fixing-hybrid"]),
        (
            C.hybrid(
                "USD",
                underlying="SPX",
                expiry=5,
                strikes="absolute",
                equity_strike=100,
                rate_strike=0.04,
            ),
            4 * EXACT["domestic-hybrid"],
        ),
        (
            C.hybrid("USD", underlying="SPX", expiry=5, rate_strike=0.01 / np.expm1(0.01)),
            EXACT["domestic-hybrid"] * 0.01 / np.expm1(0.01),
        ),
        (
            C.rate_knock_out(
                "USD", underlying="SX5E", expiry=5, strike=4000, fixing=2, barrier=0.045
            ),
            EXACT["rate-knock-out"],
        ),
        (C.vanilla("USD", underlying="SPX", expiry=5, strike=100, pay=8), EXACT["late-paid-call"]),
        (C.cap("USD", start=5, end=5.25, strike=0.04), EXACT["caplet"]),
        (C.cms_cap("USD", start=5, end=6, tenor=10, strike=0.04), EXACT["cms-caplet"]),
    ],
)
def test_products_give_the_reference_values(trade, expected):
    assert mf.price(trade, reference_market("gaussian")).value == pytest.approx(expected, rel=1e-6)


def test_cap_minus_floor_is_the_swap_on_a_business_day_schedule():
    terms = {
        "start": "2026-03-31",
        "end": "2027-03-31",
        "strike": 0.04,
        "frequency": "3M",
        "calendar": "NYSE",
        "day_count": "ACT/360",
    }
    cap, floor = (
        mf.price(product("USD", **terms), reference_market("smiles"))
        for product in (C.cap, C.floor)
    )
    days = np.array(
        [
            (d - dt.date(2026, 1, 15)).days
            for d in mf.schedule("2026-03-31", "2027-03-31", "3M", "NYSE")
        ]
    )
    discounts = np.exp(-0.04 * days / 365)
    swap = discounts[0] - discounts[-1] - 0.04 * np.diff(days) / 360 @ discounts[1:]
    assert abs(cap.value - floor.value - swap) < 4 * (cap.error + floor.error)
    assert len(cap.flows) == 4 and sum(flow.value for flow in cap.flows) == pytest.approx(cap.value)


def test_digitals_forward_starts_and_cliquets_have_their_black_values():
    digital = mf.price(C.digital("USD", underlying="S", expiry=1, strike=100), FLAT)
    assert digital.value == pytest.approx(np.exp(-0.04) * norm.cdf(0), rel=1e-7)
    start = mf.price(C.forward_start("USD", underlying="S", start=1, expiry=2), FLAT)
    assert start.value == pytest.approx(np.exp(-0.08) * black(np.exp(0.02), 1, 0.2), rel=1e-6)
    cliquet = mf.price(
        C.cliquet("USD", underlying="S", expiry=2, local_floor=0, local_cap=0.05), FLAT
    )
    assert within_errors(
        cliquet,
        np.exp(-0.08) * 8 * (black(np.exp(0.005), 1, 0.1) - black(np.exp(0.005), 1.05, 0.1)),
    )


@pytest.mark.parametrize(
    ("levels", "memory", "payments"),
    [
        ([60, 80, 105, 50], True, [0, 0.04, 1.02, 0]),
        ([60, 80, 60, 50], False, [0, 0.02, 0, 0.5]),
        ([60, 60, 60, 90], True, [0, 0, 0, 1.08]),
    ],
)
def test_an_autocallable_follows_its_term_sheet(levels, memory, payments):
    known = mf.Equity("USD", 100, mf.Black(0), forwards=mf.Forwards([1, 2, 3, 4], levels))
    market = mf.Market(rates={"USD": mf.Rates(mf.Curve.flat(0))}, equity={"S": known})
    trade = C.autocallable(
        "USD", underlyings=["S"], maturity=4, frequency=1, coupon=0.02, memory=memory
    )
    assert [flow.value for flow in mf.price(trade, market).flows] == pytest.approx(payments)


def test_ranked_weights_span_the_best_of_and_the_basket():
    market, terms = reference_market("smiles"), {"underlyings": ["SPX", "SX5E"], "maturity": 3}
    first, even = (
        mf.price(C.ranked_note("USD", weights=w, **terms), market).value
        for w in ([1, 0], [0.5, 0.5])
    )
    assert first == pytest.approx(mf.price(C.best_of_note("USD", **terms), market).value, rel=1e-6)
    assert even - np.exp(-0.12) == pytest.approx(
        mf.price(C.basket("USD", underlyings=["SPX", "SX5E"], expiry=3), market).value, rel=1e-6
    )


def test_the_papers_sample_notes_reduce_to_vanillas():
    market = mf.load_market(EXAMPLES / "market.toml")
    floor = np.exp(-0.038 * 5)
    linked = C.inflation_note(
        "USD",
        equity="SPX",
        inflation="CPI",
        maturity=5,
        participation=0,
        fixed_return=0.1,
        averaging=1,
    )
    assert within_errors(
        mf.price(linked, market), floor * (1.1 + black(360 / 320, 1.1, 0.015 * 5**0.5))
    )
    mixed = C.diversified_note(
        "USD",
        equity="SPX",
        fx="EURUSD",
        commodity="OIL",
        maturity=5,
        weights=[0, 1, 0, 0],
        averaging=None,
    )
    assert within_errors(
        mf.price(mixed, market), floor * (1 + black(np.exp(0.013 * 5), 1, 0.08 * 5**0.5))
    )


def test_a_self_financing_return_is_worth_the_interest_on_its_capital():
    market = reference_market("smiles")
    for growth in (mf.bond_return("USD", 1, 4, 8, coupon=0.05), mf.cash_return("USD", 1, 4)):
        assert value(4, 1 + growth, market, paths=2**17) == pytest.approx(np.exp(-0.04), rel=1e-5)


def test_solve_finds_the_participation_and_the_strike():
    note = C.best_of_note("USD", underlyings=["S"], maturity=5, notional=100)
    expected = -np.expm1(-0.2) / (np.exp(-0.2) * black(np.exp(0.1), 1, 0.2 * 5**0.5))
    assert mf.solve(note, FLAT, "participation").value == pytest.approx(expected, rel=1e-6)
    call = C.vanilla("USD", underlying="S", expiry=1, strike=100)
    assert mf.solve(
        call, FLAT, "strike", np.exp(-0.04) * black(100 * np.exp(0.02), 130, 0.2)
    ).value == pytest.approx(130, rel=1e-6)
    with pytest.raises(mf.InputError, match="no value of participation"):
        mf.solve(
            C.best_of_note("USD", underlyings=["S"], maturity=5, guarantee=0),
            one_equity(mf.Black(0), q=0.1),
            "participation",
        )
