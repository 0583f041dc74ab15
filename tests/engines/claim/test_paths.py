"""Values carried between periods, and extremes, against closed forms and the other engine."""

import datetime as dt
import math
import warnings
from dataclasses import replace

import pytest
import QuantLib as ql

import mfhybrid as mf
from tests import quantlib as q
from tests.cases import TODAY, one_equity, paying, priced_row, reference_rows, within_errors

C, FLAT = mf.catalogue, one_equity(mf.Black(0.2))
TERMS = {"underlying": "S", "expiry": 1, "strike": 100}


def quantlib_down_and_out(spot=100):
    option = ql.BarrierOption(ql.Barrier.DownOut, 90, 0, q.call(100), q.european(1))
    return q.npv(option, ql.AnalyticBarrierEngine(q.process(spot, 0.02, 0.04, 0.2)))


@pytest.mark.parametrize("engine", ["copula", "sde"])
@pytest.mark.parametrize("row", reference_rows("paths"))
def test_a_path_dependent_trade_has_its_reference_value(row, engine):
    assert within_errors(priced_row(row, engine, paths=2**15), row[2], row[3])


def test_a_barriers_delta_and_gamma_are_smooth():
    found = mf.risk(C.continuous_barrier("USD", lower=90, **TERMS), FLAT, paths=2**18)
    down, at, up = map(quantlib_down_and_out, (99.5, 100, 100.5))
    assert found.delta["S"] == pytest.approx(up - down, rel=3e-3) and found.method == "adjoint"
    (gamma,) = (greek for greek in found.greeks if greek.greek == "gamma")
    assert within_errors(gamma, 4 * (up - 2 * at + down)) and gamma.error < 0.1 * gamma.value


@pytest.mark.parametrize("engine", ["copula", "sde"])
def test_an_extreme_that_is_drawn_gives_the_same_barrier(engine):
    amount = mf.maximum(0, (mf.lowest("S", 0, 1) > 90) * mf.spot("S", 1) - 100)
    assert within_errors(mf.price(paying(1, amount), FLAT, engine), quantlib_down_and_out())


@pytest.mark.parametrize(
    "trade",
    [
        C.continuous_barrier("USD", lower=80, knock="in", side="put", **TERMS),
        C.continuous_barrier("USD", lower=75, upper=130, start=0.25, end=0.75, **TERMS),
        C.lookback("USD", underlying="S", expiry=1),
    ],
    ids=["down-and-in", "window", "lookback"],
)
def test_with_a_smile_the_engines_agree(trade):
    copula, sde = (
        mf.price(trade, one_equity(), engine, paths=2**15) for engine in ("copula", "sde")
    )
    assert abs(copula.value - sde.value) < 0.005 * sde.value + 4 * math.hypot(
        copula.error, sde.error
    )


def test_an_inverse_pairs_highest_is_the_pairs_lowest():
    rates = {c: mf.Rates(mf.Curve.flat(r)) for c, r in (("USD", 0.04), ("EUR", 0.02))}
    market = mf.Market(rates=rates, fx={"EURUSD": mf.FX(1.1, mf.Black(0.1))})
    one, other = (
        mf.price(paying(1, x), market)
        for x in (mf.highest("USDEUR", 0, 1) < 1, mf.lowest("EURUSD", 0, 1) > 1)
    )
    assert one.value == pytest.approx(other.value, rel=1e-6)


def test_a_seasoned_extreme_comes_from_the_fixings():
    trade = C.continuous_barrier("USD", lower=90, start=TODAY - dt.timedelta(20), **TERMS)
    for low, expected in ((95, quantlib_down_and_out()), (89, 0)):
        fixings = {"S": {TODAY - dt.timedelta(n): low + n for n in (0, 7, 14)}}
        with warnings.catch_warnings(action="ignore"):
            result = mf.price(trade, replace(FLAT, fixings=fixings))
        assert within_errors(result, expected) and any("so far" in note for note in result.notes)
    with pytest.raises(mf.InputError, match=r"fixings\.S"):
        mf.price(trade, FLAT)


def test_a_holder_who_sees_the_barrier_can_use_it():
    """After a knock-out the fee is free to take; before it, the flow of 1 is worth more."""
    alive = mf.lowest("S", 0, 1) > 90
    trade = replace(paying(2, alive), rights=[mf.Right("holder", "cancel", [1], 0.5)])
    chance = mf.price(paying(1, alive), FLAT).value
    expected = math.exp(-0.04) * chance + 0.5 * (math.exp(-0.04) - chance)
    assert within_errors(mf.price(trade, FLAT), expected)


def test_previous_costs_the_same_in_every_period(write):
    text = """currency = "USD"
[[flows]]
schedule = 'every(0, 50, 0.01)'
let = { total = 'previous("total", 1) + 1' }
amount = 'total - previous("total", 0)'
"""
    trade = mf.load_trade(write("t.toml", text))
    assert [flow.amount.data for flow in trade.flows] == [2, *[1] * 4999]
    with pytest.raises(mf.InputError, match='Did you mean "total"'):
        mf.load_trade(write("t.toml", text.replace('previous("total", 0)', 'previous("totl", 0)')))


def test_a_variance_swap_on_a_flat_vol_is_worth_its_square():
    swap = C.variance_swap("USD", underlying="S", expiry=1, strike=0.1, frequency="1W")
    assert within_errors(mf.price(swap, FLAT), math.exp(-0.04) * 0.03)  # the drift of the log is 0
    halves = (mf.price(swap.with_terms(**{key: 101.0}), FLAT).value for key in ("lower", "upper"))
    assert sum(halves) == pytest.approx(math.exp(-0.04) * 0.03, rel=3e-3)


def test_strips_without_their_limits_are_forwards():
    days = {
        "underlying": "S",
        "start": "2026-01-15",
        "expiry": "2026-07-15",
        "strike": 98,
        "calendar": "NYSE",
    }
    times = [
        (day - TODAY).days / 365
        for day in mf.schedule("2026-01-15", "2026-07-15", "1M", "NYSE")[1:]
    ]
    forwards = sum(100 * math.exp(-0.02 * t) - 98 * math.exp(-0.04 * t) for t in times)
    assert within_errors(
        mf.price(C.target_forward("USD", target=1e6, leverage=1, **days), FLAT), forwards
    )
    accumulator = C.accumulator("USD", knock_out=1e6, leverage=1, observation="1M", **days)
    assert within_errors(mf.price(accumulator, FLAT), forwards)


def test_the_catalogues_notes_are_the_reference_trades():
    rows = {row.id: row.values[0] for row in reference_rows("paths")}
    market = mf.load_market(rows["prdc-callable"][1])
    terms = {"fx": "USDJPY", "maturity": 10, "foreign_coupon": 0.1, "domestic_coupon": 0.06}
    assert within_errors(
        mf.price(C.prdc("JPY", first_call=1, **terms), market, paths=2**14),
        rows["prdc-callable"][2],
        5e-4,
    )
    plain = rows["prdc-coupons"][2] + math.exp(-0.1)
    assert within_errors(mf.price(C.prdc("JPY", knock_out=1e6, **terms), market), plain, 1e-4)
    target = mf.price(C.target_note("JPY", target=0.25, **terms), market)
    assert sum(flow.value for flow in target.flows[::2]) == pytest.approx(
        rows["prdc-target"][2], rel=1e-3
    )
    assert 4 < target.exercise.expected_life < 10


def test_a_snowball_on_known_rates_grows_by_its_step():
    step = 0.05 - math.expm1(0.04)
    expected = sum((0.02 + n * step) * math.exp(-0.04 * (n + 1)) for n in range(3)) + math.exp(
        -0.12
    )
    note = C.snowball("USD", maturity=3, first_coupon=0.02, strike=0.05, frequency=1)
    assert mf.price(note, FLAT).value == pytest.approx(expected)
