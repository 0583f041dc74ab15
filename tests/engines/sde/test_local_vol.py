import numpy as np
import pytest

import mfhybrid as mf
from tests.cases import STEEP, one_equity, path_dependent, reference_market, vol_misses

SCORES = [-1.7, -0.8, 0.0, 0.6, 1.15]  # they span 10 to 90 delta


@pytest.mark.parametrize("scheme", ["euler", "runge-kutta"])
def test_local_vol_reprices_vanillas_under_stochastic_rates(scheme):
    misses = vol_misses(
        reference_market("smiles"),
        "SPX",
        [0.5, 2, 5],
        SCORES,
        engine="sde",
        scheme=scheme,
        paths=2**18,
        bias=False,
    )
    assert np.abs(misses).max() < 10


def test_local_vol_reprices_a_foreign_assets_vanillas():
    misses = vol_misses(
        reference_market("smiles"), "SX5E", [1, 3], SCORES, engine="sde", paths=2**18, bias=False
    )
    assert np.abs(misses).max() < 10


def test_local_vol_reprices_the_real_market(real_market):
    misses = vol_misses(
        real_market, "SPX", [0.3, 1, 5], SCORES, engine="sde", paths=2**18, bias=False
    )
    assert np.abs(misses).max() < 10


@pytest.mark.parametrize(
    ("name", "expected"),
    [("asian", 0.10659), ("forward start", 0.09012), ("cliquet", 0.08568), ("barrier", 0.14699)],
)
def test_local_vol_gives_the_independent_figures(name, expected):
    result = mf.price(
        path_dependent()[name],
        one_equity(STEEP, rate=0, q=0, spot=1),
        "sde",
        paths=2**18,
        bias=False,
    )
    assert result.value == pytest.approx(expected, rel=5e-3)


def test_the_reported_bias_explains_the_miss_of_long_steps():
    trade, market = mf.catalogue.vanilla("USD", underlying="S", expiry=2, strike=100), one_equity()
    result = mf.price(trade, market, "sde", scheme="euler", steps_per_year=8, paths=2**18)
    miss = result.value - mf.price(trade, market).value
    assert abs(miss) > 10 * result.error and result.bias == pytest.approx(miss, rel=0.5)


def test_a_negative_local_variance_is_floored_and_reported():
    market = one_equity(mf.SSVI(0.06, -0.5, 0.5), rate_smile=mf.HullWhite(0.02), rho=0.5)
    with pytest.warns(mf.PriceWarning, match="too dear"):
        result = mf.price(
            mf.catalogue.vanilla("USD", underlying="S", expiry=10, strike=100),
            market,
            "sde",
            paths=2**12,
        )
    assert result.diagnostics["floored_local_variance"]["S"]
    assert any("floored in" in note for note in result.notes)
