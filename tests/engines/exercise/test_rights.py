"""Rights against backward induction in the exact model, QuantLib, and no-arbitrage orderings."""

import datetime as dt
import math
import pickle
from dataclasses import replace

import pytest
import QuantLib as ql
from hypothesis import given, settings
from hypothesis import strategies as st

import mfhybrid as mf
from tests import quantlib as q
from tests.cases import SKEW, one_equity, priced_row, reference_rows, within_errors

C, ROWS = mf.catalogue, reference_rows("rights")
HULL_WHITE = one_equity(mf.Black(0.2), rate_smile=mf.HullWhite(0.01))
SMILES = one_equity(SKEW, rate_smile=mf.SABR(0.035, 0.5, -0.2, 0.3, 0.03))


def put(dates, strike=105):
    right = mf.Right("holder", "cancel", dates, lambda t: mf.maximum(0, strike - mf.spot("S", t)))
    return mf.Trade("USD", [], rights=[right])


def swaption(dates, strike=0.04):
    flows = [mf.Flow(t + 1, mf.rate("USD", t, 1) - strike, (t, t + 1)) for t in range(1, 6)]
    return mf.Trade("USD", flows, rights=[mf.Right("holder", "enter", dates)])


def holds(result, expected):
    return result.lower <= expected <= result.upper and result.upper - result.lower < 0.005 * abs(
        expected
    )


@pytest.mark.parametrize("row", ROWS)
def test_the_grid_gives_the_reference_value(row):
    result = priced_row(row, "copula")
    assert result.value == pytest.approx(row[2], rel=row[3]) and not result.paths
    assert result.lower == result.upper == pytest.approx(sum(flow.value for flow in result.flows))


@pytest.mark.parametrize("engine", ["copula-mc", pytest.param("sde", marks=pytest.mark.slow)])
@pytest.mark.parametrize("row", ROWS)
def test_sampled_bounds_hold_the_reference_value(row, engine):
    result = priced_row(row, engine)
    assert result.value == pytest.approx(row[2], rel=0.002) and holds(result, row[2])


@settings(max_examples=8)
@given(st.sets(st.integers(1, 5), min_size=2), st.floats(0.03, 0.05))
def test_a_right_beats_its_europeans_and_more_dates_never_hurt(dates, strike):
    bermudan = mf.price(swaption(sorted(dates), strike), SMILES).value
    for date in dates:
        european = mf.price(
            C.swaption("USD", expiry=date, tenor=6 - date, strike=strike), SMILES
        ).value
        assert mf.price(swaption([date], strike), SMILES).value == pytest.approx(european, rel=2e-5)
        assert bermudan >= european
    assert mf.price(swaption(range(1, 6), strike), SMILES).value >= bermudan * (1 - 1e-6)


@settings(max_examples=5)
@given(st.sets(st.integers(1, 3), min_size=1), st.floats(80, 120))
def test_a_bermudan_put_with_a_smile_lies_between_its_europeans_and_more_dates(dates, strike):
    market = one_equity(SKEW)
    europeans = [
        mf.price(
            C.vanilla("USD", underlying="S", expiry=t, strike=strike, side="put"), market
        ).value
        for t in dates
    ]
    assert mf.price(put([max(dates)], strike), market).value == pytest.approx(
        max(europeans), rel=1e-5
    )
    values = [
        max(europeans),
        *(mf.price(put(d, strike), market).value for d in (dates, mf.every(0.5, 3, 0.5))),
    ]
    assert values[0] * (1 - 1e-4) <= values[1] <= values[2]


@pytest.mark.parametrize("engine", ["copula", "sde"])
def test_a_right_that_is_never_used_leaves_the_price(engine):
    asian = C.asian("USD", underlying="S", expiry=1, strike=100)
    useless = replace(asian, rights=[mf.Right("holder", "cancel", [0.25, 0.5], -50)])
    result = mf.price(useless, HULL_WHITE, engine, paths=2**14)
    assert within_errors(result, mf.price(asian, HULL_WHITE, paths=2**18).value, 1e-4)
    assert result.exercise.expected_life == pytest.approx(1)


def test_regression_remembers_a_running_average():
    """Once the average is known, the holder takes the better of its call and a fee."""
    mean = mf.mean(mf.spot("S", t) for t in mf.every(0.25, 1, 0.25))
    trade = mf.Trade(
        "USD",
        [mf.Flow(2, mf.maximum(0, mean - 100))],
        rights=[mf.Right("holder", "cancel", [1], 5)],
    )
    market = one_equity(mf.Black(0.2))
    known = mf.Trade("USD", [mf.Flow(1, mf.maximum(5, math.exp(-0.04) * (mean - 100)))])
    assert holds(mf.price(trade, market), mf.price(known, market, paths=2**20).value)


NOTE = mf.Trade(
    "USD",
    [
        *(mf.Flow(t + 1, 0.09 * (mf.spot("S", t + 1) > 80), (t, t + 1)) for t in range(4)),
        mf.Flow(4, 1),
    ],
    rights=[mf.Right("issuer", "cancel", [0.9, 1.9, 2.9], 1, [1, 2, 3])],
)


def test_grid_and_regression_agree_with_smiles_and_a_notice_period():
    grid, sampled = (mf.price(NOTE, SMILES, engine) for engine in ("copula-quad", "copula-mc"))
    assert holds(sampled, grid.value)
    assert sampled.exercise.expected_life == pytest.approx(grid.exercise.expected_life, abs=0.02)
    assert sampled.exercise.right_value == pytest.approx(grid.exercise.right_value, abs=3e-4)


def test_the_chance_and_boundary_of_one_date_are_blacks():
    (row,) = mf.price(put([1], 100), one_equity(mf.Black(0.2))).exercise.dates
    assert row.chance == pytest.approx(0.5, abs=1e-4)  # the median is 100 exp(0.02 - 0.2² / 2)
    assert (row.side, row.boundary) == ("below", pytest.approx(100, rel=1e-3))


@pytest.mark.parametrize("strike", [100, 160])
def test_an_american_put_is_quantlibs(strike):
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, strike), ql.AmericanExercise(q.TODAY, q.date(1))
    )
    engine = ql.QdFpAmericanEngine(
        q.process(100, 0.02, 0.04, 0.2), ql.QdFpAmericanEngine.highPrecisionScheme()
    )
    result = mf.price(
        C.american("USD", underlying="S", expiry=1, strike=strike), one_equity(mf.Black(0.2))
    )
    assert result.value == pytest.approx(q.npv(option, engine), rel=1e-4) and len(result.flows) == 1


@pytest.mark.parametrize("index", ["SOFR", "EURIBOR"])
def test_a_real_bermudan_with_one_date_is_the_quoted_swaption(index):
    currency = "USD" if index == "SOFR" else "EUR"
    rates = mf.Rates(mf.Curve.flat(0.03), mf.Normal(0.009), 0.04)
    market = mf.Market(rates={currency: rates}, as_of=dt.date(2026, 1, 15))
    trade = C.bermudan_swaption(
        currency, start="2028-03-15", end="2033-03-15", strike=0.035, index=index
    )
    first = trade.rights[0].dates[0]
    one = mf.price(replace(trade, rights=[mf.Right("holder", "enter", [first])]), market)
    european = C.swaption(currency, expiry=first, tenor=5, strike=0.035, index=index)
    assert one.value == pytest.approx(mf.price(european, market).value, rel=1e-3) and not one.paths
    assert mf.price(trade, market).diagnostics["rates"][currency]["coterminal_miss_bp"] < 0.01


def test_with_known_rates_the_issuer_calls_an_expensive_bond_at_once():
    result = mf.price(C.callable_bond("USD", maturity=5, coupon=0.08, first_call=2), one_equity())
    assert result.value == pytest.approx(0.08 * math.exp(-0.04) + 1.08 * math.exp(-0.08))
    assert result.exercise.expected_life == 2


def test_a_seasoned_right_is_not_yet_exercised_and_a_past_one_has_lapsed():
    bond = C.callable_bond("USD", start=-2.5, maturity=2.5, coupon=0.04)
    fresh = C.callable_bond("USD", start=-0.5, maturity=2.5, coupon=0.04)
    result = mf.price(bond, HULL_WHITE)
    assert result.value == pytest.approx(mf.price(fresh, HULL_WHITE).value)
    assert any("not yet exercised" in note for note in result.notes)
    assert (
        "lapsed"
        in mf.price(
            replace(bond, rights=[mf.Right("issuer", "cancel", [-1], 1)]), HULL_WHITE
        ).notes[0]
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (
            lambda: mf.price(
                mf.Trade("USD", [], rights=[mf.Right("holder", "cancel", [1], mf.spot("S", 2))]),
                SMILES,
            ),
            "right 1: its amount at 1.0 observes",
        ),
        (lambda: mf.price(put([1, 2]), HULL_WHITE, "analytic"), "takes no rights"),
        (lambda: mf.bounds(put([1, 2]), HULL_WHITE, ("S", "USD"), (0, 0.5)), "take no rights"),
        (lambda: mf.Right("buyer", "cancel", [1]), "holder"),
        (
            lambda: replace(NOTE, rights=[*NOTE.rights, mf.Right("holder", "enter", [1])]),
            "both cancel",
        ),
    ],
)
def test_what_cannot_be_priced_says_why(call, cause):
    with pytest.raises(mf.InputError, match=cause):
        call()


def test_rights_survive_a_file_and_a_pickle(tmp_path):
    mf.save_trade(NOTE, tmp_path / "t.toml")
    copies = mf.load_trade(tmp_path / "t.toml"), pickle.loads(pickle.dumps(NOTE)), NOTE
    assert len({mf.price(trade, HULL_WHITE).value for trade in copies}) == 1


def test_an_autocallable_has_its_chances_and_no_bond_floor():
    note = C.autocallable("USD", underlyings=["S"], maturity=2, frequency=1, coupon=0.05)
    result = mf.price(note, one_equity(mf.Black(0.2)))
    assert result.exercise.expected_life == pytest.approx(1.5, abs=1e-5)  # as likely as not
    assert "bond_floor" not in result.diagnostics["note"]
