import pytest
import QuantLib as ql

import mfhybrid as mf
from tests import quantlib as q
from tests.cases import (
    GAUSSIAN_ROWS,
    bachelier,
    one_equity,
    paying,
    reference_market,
    reference_trade,
)

UNSUPPORTED = {"rolled-deposit", "rolled-deposit-call", "geometric-asian", "equity-over-cash"}


@pytest.mark.parametrize(("market", "trade", "exact"), GAUSSIAN_ROWS)
def test_the_analytic_engine_gives_the_reference_value_or_says_that_it_cannot(market, trade, exact):
    if trade in UNSUPPORTED:
        with pytest.raises(mf.UnsupportedError, match="random factors"):
            mf.price(reference_trade(trade), reference_market(market), "analytic")
    else:
        assert mf.price(
            reference_trade(trade), reference_market(market), "analytic"
        ).value == pytest.approx(exact, rel=1e-8)


def test_hull_white_bond_options_and_swaptions_match_quantlib():
    market, curve = one_equity(rate_smile=mf.HullWhite(0.01)), q.flat_curve(0.04)
    model = ql.HullWhite(curve, 0.05, 0.01)
    option = mf.price(paying(2, mf.maximum(0, mf.bond("USD", 2, 7) - 0.8)), market, "analytic")
    assert option.value == pytest.approx(
        model.discountBondOption(ql.Option.Call, 0.8, 2, 7), rel=1e-7
    )
    swaption = mf.price(
        mf.catalogue.swaption("USD", expiry=2, tenor=5, strike=0.04), market, "analytic"
    )
    # QuantLib's swap runs over leap days.
    expected = q.npv(q.swaption(curve, q.date(2), 5, 0.04), ql.JamshidianSwaptionEngine(model))
    assert swaption.value == pytest.approx(expected, rel=2e-3)


def test_a_normal_smile_gives_bacheliers_price():
    trade = mf.catalogue.vanilla("USD", underlying="S", expiry=4, strike=110)
    result = mf.price(trade, one_equity(mf.Normal(15), rate=0, q=0), "analytic")
    assert result.value == pytest.approx(bachelier(100, 110, 30), rel=1e-12)


def test_a_smile_is_refused_by_name():
    with pytest.raises(mf.UnsupportedError, match="has a smile"):
        mf.price(reference_trade("domestic-hybrid"), reference_market("smiles"), "analytic")
