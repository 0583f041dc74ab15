import pytest
import QuantLib as ql

import mfhybrid as mf
from tests import quantlib as q
from tests.cases import one_equity, within_errors

FELLER, NO_FELLER = (0.04, 2.0, 0.05, 0.3, -0.6), (0.04, 1.0, 0.04, 0.6, -0.7)


def model(terms):
    return ql.HestonModel(
        ql.HestonProcess(q.flat_curve(0.04), q.flat_curve(0.02), q.quote(100), *terms)
    )


@pytest.mark.parametrize("terms", [FELLER, NO_FELLER])
@pytest.mark.parametrize(("expiry", "strike"), [(0.2, 95), (1, 70), (5, 100), (15, 200)])
def test_heston_vanillas_match_quantlib(terms, expiry, strike):
    expected = q.npv(
        ql.VanillaOption(q.call(strike), q.european(expiry)),
        ql.AnalyticHestonEngine(model(terms), 1e-13, 100_000),
    )
    trade, market = (
        mf.catalogue.vanilla("USD", underlying="S", expiry=expiry, strike=strike),
        one_equity(mf.Heston(*terms)),
    )
    assert mf.price(trade, market, "analytic").value == pytest.approx(expected, rel=1e-8)
    assert mf.price(trade, market).value == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("terms", [FELLER, NO_FELLER])
@pytest.mark.slow
def test_heston_with_hull_white_matches_quantlibs_finite_differences(terms):
    option, rates = (
        ql.VanillaOption(q.call(110), q.european(3)),
        ql.HullWhiteProcess(q.flat_curve(0.04), 0.05, 0.012),
    )
    coarse, fine = (
        q.npv(
            option,
            ql.FdHestonHullWhiteVanillaEngine(
                model(terms), rates, 0.3, 25 * n, 40 * n, 15 * n, 7 * n
            ),
        )
        for n in (1, 2)
    )
    market = one_equity(mf.Heston(*terms), rate_smile=mf.HullWhite(0.012))
    result = mf.price(
        mf.catalogue.vanilla("USD", underlying="S", expiry=3, strike=110),
        market,
        "sde",
        models={"S": "heston"},
        paths=2**17,
    )
    assert within_errors(result, fine, abs(fine - coarse) / fine)
    assert abs(fine - coarse) < 0.01 * fine
