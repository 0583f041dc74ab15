"""Inverse and cross pairs, and foreign rates."""

import numpy as np
import pytest

import mfhybrid as mf
from tests.cases import SKEW, black, paying, reference_market, ssvi_vol, value, within_errors


def three_currencies(rate_smile=None, fx_smile=None):
    return mf.Market(
        rates={
            c: mf.Rates(mf.Curve.flat(r), rate_smile, 0.05)
            for c, r in (("USD", 0.04), ("EUR", 0.02), ("JPY", -0.001))
        },
        fx={"EURUSD": mf.FX(1.1, mf.Black(0.12)), "USDJPY": mf.FX(150, fx_smile or mf.Black(0.1))},
        equity={"NKY": mf.Equity("JPY", 30_000, SKEW, 0.015)},
        correlation=mf.Correlation(
            [
                ("EURUSD", "USDJPY", -0.4),
                ("NKY", "USDJPY", 0.5),
                ("JPY", "USDJPY", 0.3),
                ("USD", "JPY", 0.4),
                ("NKY", "JPY", 0.2),
            ]
        ),
    )


def test_a_cross_pair_has_the_vol_of_its_triangle():
    vol = np.sqrt(0.12**2 + 0.1**2 - 2 * 0.4 * 0.012)
    expected = np.exp(0.002) * black(165 * np.exp(-0.042), 160, vol * 2**0.5)
    assert value(
        2, mf.maximum(0, mf.spot("EURJPY", 2) - 160), three_currencies(), "JPY"
    ) == pytest.approx(expected, rel=1e-6)


def test_a_skewed_pair_is_repriced_from_the_other_currency():
    market, forward = three_currencies(fx_smile=SKEW), 150 * np.exp(-0.082)
    in_yen = np.exp(0.002) * black(forward, 120, ssvi_vol(np.log(120 / forward), 2) * 2**0.5, -1)
    put = mf.maximum(0, 120 - mf.spot("USDJPY", 2)) * mf.spot("JPYUSD", 2)
    assert 150 * value(2, put, market) == pytest.approx(in_yen, rel=1e-5)


def test_an_asset_two_currencies_away_keeps_its_forward():
    converted = mf.spot("NKY", 2) * mf.spot("JPYEUR", 2)
    assert value(2, converted, three_currencies(), "EUR") == pytest.approx(
        30_000 * np.exp(-0.03) / 165, rel=1e-6
    )


@pytest.mark.parametrize("rate_smile", [mf.HullWhite(0.01), mf.Black(0.15, shift=0.03)])
def test_a_foreign_caplet_converted_at_its_fixing_has_its_own_value(rate_smile):
    market = three_currencies(rate_smile)
    caplet = mf.maximum(0, mf.rate("JPY", 3, 1)) * mf.bond("JPY", 3, 4)
    assert 150 * value(3, caplet / mf.spot("USDJPY", 3), market) == pytest.approx(
        value(3, caplet, market, "JPY"), rel=1e-5
    )


def test_a_foreign_deposit_is_worth_its_spot_value():
    grown = (1 + 2 * mf.compounded("JPY", 1, 3)) / mf.spot("USDJPY", 3)
    result = mf.price(
        paying(3, grown), three_currencies(mf.HullWhite(0.01)), "copula-mc", paths=2**18
    )
    assert within_errors(result, np.exp(0.001) / 150, 1e-6)


def test_compounded_coupons_replicate_par_under_a_rate_smile():
    flows = [mf.Flow(t + 1, mf.compounded("USD", t, t + 1)) for t in range(5)]
    result = mf.price(
        mf.Trade("USD", [*flows, mf.Flow(5, 1)]), reference_market("smiles"), paths=2**18
    )
    assert within_errors(result, 1, 1e-7)
