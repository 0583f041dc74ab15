import numpy as np
import pytest

from mfhybrid.calibration.mixtures.quoted_smiles import fit_surface
from mfhybrid.calibration.quotes import Quotes
from tests.cases import ssvi_vol


def quotes(time, k, vols):
    return Quotes(time, 1.0, k, vols, k * np.nan, k * np.nan)


def assert_no_arbitrage(smile, times):
    strikes = np.geomspace(0.02, 5, 400)
    puts = np.array(
        [smile.marginal(t, 1.0).options(strikes) + np.maximum(strikes - 1, 0) for t in times]
    )
    slopes = np.diff(puts) / np.diff(strikes)
    assert slopes.min() > -1e-9 and slopes.max() < 1 + 1e-9
    assert np.diff(slopes).min() > -1e-9
    assert np.diff(puts, axis=0).min() > -1e-9


def test_flat_quotes_give_a_flat_smile_between_and_beyond_them():
    smile = fit_surface(
        [quotes(t, np.array([-0.1, 0.0, 0.1]), np.full(3, 0.2)) for t in (1.0, 5.0)]
    )
    for time in (0.1, 1, 3, 8):
        strikes = np.exp(0.2 * time**0.5 * np.linspace(-2, 2, 5))
        assert smile.marginal(time, 1.0).deviations(strikes) / time**0.5 == pytest.approx(
            0.2, abs=1e-6
        )


def test_clean_quotes_are_met_within_two_vol_bp():
    k = np.linspace(-0.5, 0.3, 17)
    smile = fit_surface([quotes(t, k, ssvi_vol(k, t)) for t in (1.0, 2.0)])
    assert smile.marginal(2, 1.0).deviations(np.exp(k)) / 2**0.5 == pytest.approx(
        ssvi_vol(k, 2), abs=2e-4
    )


def test_quotes_full_of_arbitrage_give_a_surface_without():
    rng, k = np.random.default_rng(5), np.linspace(-0.4, 0.3, 15)
    levels = {0.5: 1.0, 1.0: 1.1, 1.1: 0.95, 3.0: 1.0}
    smile = fit_surface(
        [quotes(t, k, c * ssvi_vol(k, t) + rng.normal(0, 0.005, 15)) for t, c in levels.items()]
    )
    assert_no_arbitrage(smile, np.linspace(0.05, 4, 80))
    assert "misses the 60 quotes by" in smile.notes[-1]


def test_the_real_surface_has_no_arbitrage(real_market):
    assert_no_arbitrage(real_market.equity["SPX"].smile, np.geomspace(0.01, 7, 150))
