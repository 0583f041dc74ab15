"""FX as brokers quote it, with strikes from QuantLib's delta calculator."""

import numpy as np
import pytest
import QuantLib as ql

import mfhybrid as mf
from tests.cases import TODAY, black

RATES = {"USD": 0.04, "EUR": 0.02, "JPY": 0.005, "BRL": 0.1}


def fitted(pair, rows, forwards=None, **smile):
    smile = {"model": "quotes", "data": rows, "unit": "percent", **smile}
    rates = {name: {"curve": {"flat": rate}} for name, rate in RATES.items()}
    return mf.calibrate(
        {
            "as_of": TODAY,
            "rates": rates,
            "fx": {pair: {"spot": 1.5, "smile": smile, "forwards": forwards}},
        }
    )


@pytest.mark.parametrize(
    ("pair", "years", "kind", "said"),
    [
        ("EURUSD", 1, "Spot", '"spot" to 1Y'),
        ("EURUSD", 3, "Fwd", '"spot" to 1Y'),
        ("USDJPY", 1, "PaSpot", '"spot-premium-adjusted"'),
        ("EURJPY", 5, "PaFwd", '"spot-premium-adjusted"'),
        ("USDBRL", 1, "PaFwd", '"forward-premium-adjusted"'),
    ],
)
def test_market_strangles_reprice_under_each_pairs_usual_convention(pair, years, kind, said):
    fit = fitted(
        pair, [("tenor", "ATM", "25RR", "25BF", "10RR", "10BF"), (years, 11, -2.5, 0.4, -4.6, 1.5)]
    )
    base, quote = (np.exp(-RATES[own] * years) for own in (pair[:3], pair[3:]))
    law = fit.market.assets[pair].marginal(years)
    for delta, vol in ((0.25, 0.114), (0.1, 0.125)):
        s, quoted, found = vol * years**0.5, 0, 0
        for sign, side in ((1, ql.Option.Call), (-1, ql.Option.Put)):
            strike = ql.BlackDeltaCalculator(
                side, getattr(ql.DeltaVolQuote, kind), 1.5, quote, base, s
            ).strikeFromDelta(sign * delta)
            quoted += black(1.5 * base / quote, strike, s, sign)
            found += float(law.options(strike))
        assert found == pytest.approx(quoted, rel=1e-3)
    assert said in " ".join(fit.notes) and "market strangles" in " ".join(fit.notes)


@pytest.mark.parametrize("heading", ["ATM", "vol"])
def test_at_the_money_vols_alone_give_flat_smiles(heading):
    asset = fitted("EURUSD", [("tenor", heading), (1, 10), (2, 12)]).market.assets["EURUSD"]
    assert asset.marginal(2).deviations(np.array([1.2, 1.5, 1.9])) == pytest.approx(
        0.12 * 2**0.5, abs=1e-4
    )


@pytest.mark.parametrize(("pair", "pip"), [("EURUSD", 1e-4), ("USDJPY", 1e-2)])
def test_forward_points_hold_exactly(pair, pip):
    points = {"data": {"tenor": ["ON", "TN", "1Y", "2Y"], "points": [0.1, 0.1, 12, -7]}}
    asset = fitted(pair, [("tenor", "ATM"), (1, 10)], points).market.assets[pair]
    assert asset.forwards(np.array([1.0, 2])) == pytest.approx(
        [1.5 + 12 * pip, 1.5 - 7 * pip], rel=1e-12
    )


def test_strangles_that_no_smile_prices_are_refused_with_their_row():
    with pytest.raises(mf.InputError, match=r"row 1: .*(butterfly|negative vol)"):
        fitted("EURUSD", [("tenor", "ATM", "25RR", "25BF", "10RR", "10BF"), (1, 10, 0, 3, 0, -3)])
