import numpy as np
import pytest
import QuantLib as ql
from scipy.interpolate import PchipInterpolator

import mfhybrid as mf
from mfhybrid.market.smiles.shifted import ShiftedSmile, VolShift
from tests.cases import SKEW, black, one_equity, ssvi_vol, value


def test_a_curve_meets_its_points_and_has_a_flat_forward_beyond():
    curve = mf.Curve.from_zero_rates([5, 1, 2], [0.01, -0.005, -0.002])
    assert curve.discounts([0, 1, 2, 5]) == pytest.approx(np.exp([0, 0.005, 0.004, -0.05]))
    forwards = -np.diff(np.log(curve.discounts([5, 7, 9, 11])))
    assert forwards == pytest.approx(forwards[0])


def test_falling_discounts_give_no_negative_forward():
    curve = mf.Curve.from_discounts([1, 1.1, 5, 6], [0.95, 0.90, 0.899, 0.8])
    assert np.diff(curve.discounts(np.linspace(0, 8, 2001))).max() <= 0


@pytest.mark.parametrize("time", [1 / 365, 0.25, 5, 30])
def test_the_ssvi_map_gives_back_the_ssvi_vols(time):
    k = 0.2 * time**0.5 * np.linspace(-3, 2, 11)
    assert SKEW.marginal(time, 1.0).deviations(np.exp(k)) / time**0.5 == pytest.approx(
        ssvi_vol(k, time), abs=2e-7
    )


def test_maps_of_many_dates_give_back_their_vols_beside_dates_that_need_repair():
    times = np.geomspace(0.002, 30, 70).tolist()
    laws = mf.SSVI(0.3, -0.7, 2.5, 0.2).laws(times, [1.0] * len(times))
    assert "at time 30 has butterfly arbitrage" in laws[-1].notes[0] and not laws[0].notes
    for time, law in list(zip(times, laws, strict=True))[::3]:
        k = 0.2 * time**0.5 * np.array([-0.1, 0.0, 0.1])
        vols = law.deviations(np.exp(k)) / time**0.5
        assert vols == pytest.approx(
            ssvi_vol(k, time, 0.3, -0.7, 2.5, 0.2), abs=1e-4 if law.notes else 1e-5
        )


@pytest.mark.parametrize("size", [1e-7, 0.02])
def test_a_shock_adds_its_vol_at_every_strike_of_the_dates_that_it_reaches(size):
    times, added = np.linspace(0.01, 3, 70), VolShift(np.array([1.0, 2.0]), np.array([0.0, size]))
    laws = (own.laws(times.tolist(), [1.0] * 70) for own in (SKEW, ShiftedSmile(SKEW, added)))
    for time, before, after in list(zip(times, *laws, strict=True))[::7]:
        strikes = np.exp(0.2 * time**0.5 * np.linspace(-2, 1.5, 5))
        gains = (after.deviations(strikes) - before.deviations(strikes)) / time**0.5
        wanted = np.interp(time, [1, 2], [0, 2]) / min(time, 2)
        assert gains / size == pytest.approx(wanted, abs=2e-4)


def test_sabr_keeps_quantlibs_vols_inside_a_repaired_wing():
    smile, strikes = mf.SABR(0.05, 0.4, -0.3, 0.45, shift=0.01), np.array([0.028, 0.03, 0.05, 0.09])
    marginal = smile.marginal(10, 0.03)
    vols = np.array(
        [ql.shiftedSabrVolatility(k, 0.03, 10, 0.05, 0.4, 0.45, -0.3, 0.01) for k in strikes]
    )
    expected = black(0.04, strikes + 0.01, vols * 10**0.5, np.where(strikes < 0.03, -1, 1))
    assert marginal.options(strikes) == pytest.approx(expected, rel=2e-4)
    assert "butterfly arbitrage below" in marginal.notes[0]
    assert np.diff(marginal.table.values).min() > 0


def test_vogts_svi_slice_loses_its_arbitrage_and_says_so():
    """The slice is example 3.1 of Gatheral and Jacquier."""
    market = one_equity(
        mf.SVI([1], [-0.041], [0.1331], [0.306], [0.3586], [0.4153]), rate=0, q=0, spot=1
    )
    calls = [
        mf.price(mf.catalogue.vanilla("USD", underlying="S", expiry=1, strike=k), market)
        for k in np.linspace(1, 4, 13)
    ]
    assert np.diff([call.value for call in calls], 2).min() > 0
    variance = -0.041 + 0.1331 * (-0.306 * 0.3586 + np.hypot(0.3586, 0.4153))
    assert calls[0].value == pytest.approx(black(1, 1, variance**0.5), rel=1e-4)
    assert any("butterfly arbitrage above" in note for note in calls[0].notes)


def test_svi_wings_that_cross_are_raised():
    smile = mf.SVI([1, 2], [0.02, 0.06], [0.15, 0.05], [-0.6, -0.6], [0, 0], [0.1, 0.1])
    strikes = np.geomspace(0.05, 3, 60)
    prices = np.array([smile.marginal(t, 1.0).options(strikes) for t in (1, 1.3, 1.7, 2)])
    assert np.diff(prices, axis=0).min() > -1e-5
    assert any("calendar arbitrage" in note for note in smile.marginal(2, 1.0).notes)


def test_cash_dividends_and_quoted_forwards_set_the_forward():
    rates = {"USD": mf.Rates(mf.Curve.flat(0.04))}
    equities = {
        "A": mf.Equity("USD", 100, SKEW, dividends=[(-1, 9), (1, 3), (4, 5)]),
        "B": mf.Equity("USD", 100, SKEW, forwards=mf.Forwards([1, 3], [102, 110])),
    }
    market = mf.Market(rates=rates, equity=equities)
    assert value(2, mf.spot("A", 2), market) == pytest.approx(100 - 3 * np.exp(-0.04), rel=1e-7)
    assert value(2, mf.spot("B", 2), market) == pytest.approx(
        np.sqrt(102 * 110) * np.exp(-0.08), rel=1e-7
    )


def test_a_curve_is_scipys_monotone_cubic_and_then_has_a_flat_forward():
    times, rates = np.array([0.5, 1, 3, 10]), np.array([0.05, 0.045, 0.03, 0.041])
    spline, t = PchipInterpolator([0, *times], [0, *times * rates]), np.linspace(0, 14, 57)
    logs = spline(np.minimum(t, 10)) + spline(10, 1) * np.maximum(t - 10, 0)
    assert mf.Curve.from_zero_rates(times, rates).discounts(t) == pytest.approx(
        np.exp(-logs), rel=1e-14
    )
