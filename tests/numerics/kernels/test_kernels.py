"""Each compiled kernel against the scipy or numpy function that it replaces."""

import os
import pickle
import subprocess
import sys

import numba
import numpy as np
import pytest
from scipy import integrate, special, stats
from scipy.interpolate import CubicHermiteSpline

import mfhybrid as mf
from mfhybrid.numerics.kernels import elementary
from mfhybrid.numerics.kernels.matrices import cholesky, multiply, padded
from mfhybrid.numerics.quadrature.hermite import log_smoothed
from mfhybrid.numerics.quadrature.normal import log_mean, reweighted_scores
from mfhybrid.numerics.quadrature.normal_mixtures import mixture_tails
from mfhybrid.numerics.random import sobol
from mfhybrid.numerics.random.gaussian_chain import GaussianChain
from mfhybrid.numerics.tables.table import SCORES, Line, Table
from tests.benchmarks.workloads import asian, smile_market
from tests.cases import ROOT

exp, log = numba.njit(lambda x: elementary.exp(x)), numba.njit(lambda x: elementary.log(x))


def test_exp_is_numpys():
    x = np.linspace(-700, 700, 4001)
    assert [exp(v) for v in x] == pytest.approx(np.exp(x), rel=2e-14, abs=0)
    assert (exp(-np.inf), exp(800.0)) == (0, np.inf)
    assert np.isnan(exp(np.nan))


def test_log_is_the_c_librarys_at_every_size_and_edge():
    x = np.concatenate([np.geomspace(5e-324, 1e308, 2001), 1 + np.linspace(-0.4, 0.5, 2001) ** 3])
    assert [log(own) for own in x] == pytest.approx(np.log(x), rel=1e-15, abs=0)
    assert [log(own) for own in (0.0, np.inf)] == [-np.inf, np.inf]
    assert np.isnan([log(own) for own in (np.nan, -1.0, -np.inf)]).all()


def test_inverse_normal_is_ndtri_to_single_precision_in_both_tails():
    lower = np.unique(np.geomspace(1, 2**31, 500).astype(np.uint32)) - np.uint32(1)
    bits = np.concatenate([lower, ~lower])
    expected = special.ndtri((bits + 0.5) / 2**32)
    found = np.empty(len(bits), np.float32)
    numba.njit(lambda a, b: elementary.inverse_normals(a, b, len(a)))(bits, found)
    assert found == pytest.approx(expected, rel=1e-6, abs=2e-7)


def test_direction_numbers_give_scipys_sobol_points():
    vectors = np.array([[int(f"{v:032b}"[::-1], 2) for v in row] for row in sobol.directions(300)])
    gray = [i ^ (i >> 1) for i in range(1024)]
    points = [
        np.bitwise_xor.reduce(vectors[:, :10] * [(g >> b) & 1 for b in range(10)], axis=1)
        for g in gray
    ]
    assert np.array_equal(
        np.array(points) / 2**32, stats.qmc.Sobol(300, scramble=False).random(1024)
    )


def fill(dimensions, keys, start, out):
    vectors = sobol.directions(dimensions)
    sobol.scrambled_normals(
        vectors, sobol.first_points(dimensions, 32), keys, 0, start, out.shape[1], out
    )


def test_scrambled_points_stay_stratified_whatever_the_block():
    keys, whole = sobol.scramblings(3, 1, 2)[0], np.empty((2, 256), np.float32)
    fill(2, keys, 0, whole)
    boxes = (special.ndtr(whole.astype(float)) * 16).astype(int)
    assert len(set(zip(*boxes, strict=True))) == 256
    part = np.empty((2, 48), np.float32)
    fill(2, keys, 80, part)
    assert np.array_equal(part, whole[:, 80:128])


def test_dimensions_beyond_sobol_are_independent_normals():
    z = np.empty((8, 2**14), np.float32)
    fill(0, sobol.scramblings(1, 1, 8)[0], 0, z)
    assert np.abs(np.cov(z) - np.eye(8)).max() < 0.04
    assert stats.kstest(z.ravel(), "norm").pvalue > 0.001


def test_a_table_is_a_cubic_hermite_spline_with_straight_ends():
    table, x = Table(np.sinh(SCORES / 3)), np.linspace(-8, 8, 1001)
    assert table(x) == pytest.approx(
        CubicHermiteSpline(SCORES, table.values, table.slopes())(x), abs=1e-13
    )
    assert table(x[20:-20]) == pytest.approx(np.sinh(x[20:-20] / 3), abs=1e-8)
    assert table(11.0) == pytest.approx(table.values[-1] + 3 * table.slopes()[-1])
    assert table.inverse(table(1.3 * x)) == pytest.approx(1.3 * x, abs=1e-9)


def test_monotone_values_give_a_monotone_table():
    table = Table(np.cumsum(np.random.default_rng(1).exponential(size=257) ** 6))
    assert np.diff(table(np.linspace(-9, 9, 50_001))).min() >= -1e-9


def test_a_rough_table_is_inverted_at_levels_in_any_order():
    rng = np.random.default_rng(1)
    table = Table(np.cumsum(rng.exponential(size=257) ** 4))
    levels = table(rng.uniform(-9, 9, 5000))
    assert table(table.inverse(levels)) == pytest.approx(levels, abs=1e-9 * np.ptp(table.values))


def test_a_line_is_the_table_of_its_values():
    line, table, x = Line(0.3, 0.5), Table(0.3 + 0.5 * SCORES), np.linspace(-10, 10, 41)
    for move in ((0, 0), (2, 0), (2, -1)):
        assert line.moved(*move)(x) == pytest.approx(table.moved(*move)(x), abs=1e-12)
    assert pickle.loads(pickle.dumps(line)).inverse(0.8) == pytest.approx(1)


def test_the_mean_of_an_exponential_is_lognormal():
    mean, far = log_mean(Table(1.5 * SCORES + 700))
    assert mean == pytest.approx(700 + 1.5**2 / 2, abs=1e-10)
    assert far == pytest.approx(stats.norm.sf(5) + stats.norm.sf(8), rel=1e-6)


@pytest.mark.parametrize("spread", [0.01, 0.069, 0.071, 0.5, 0.99])
def test_smoothing_a_line_adds_half_its_variance(spread):
    rho = (1 - spread**2) ** 0.5
    exact = 0.8 * (rho * SCORES + 0.2) + (0.8 * spread) ** 2 / 2
    assert log_smoothed(Table(0.8 * SCORES), rho, 0.2) == pytest.approx(exact, abs=1e-9)


def test_an_exponential_weight_shifts_the_scores():
    assert reweighted_scores(Table(0.7 * SCORES)) == pytest.approx(SCORES - 0.7, abs=1e-8)


def test_smoothing_is_the_conditional_expectation():
    exact = integrate.quad(
        lambda e: np.exp(np.sin(0.8 * SCORES[150] + 0.6 * e)) * stats.norm.pdf(e), -9, 9
    )[0]
    assert np.exp(log_smoothed(Table(np.sin(SCORES)), 0.8)[150]) == pytest.approx(exact, rel=1e-7)


def test_mixture_tails_are_sums_of_normal_tails():
    means, weights, x = np.array([-1.0, 2.0]), np.array([0.3, 0.7]), np.linspace(-4, 5, 19)
    d = (x[:, None] - means) / 0.5
    expected = [special.ndtr(d) @ weights, special.ndtr(-d) @ weights]
    assert mixture_tails(means, weights, 0.5, x) == pytest.approx(np.array(expected), rel=1e-12)


def test_cholesky_and_multiply_are_numpys():
    a = np.random.default_rng(2).normal(size=(7, 7))
    assert cholesky(a @ a.T) == pytest.approx(np.linalg.cholesky(a @ a.T))
    singular = a[:, :3] @ a[:, :3].T
    assert cholesky(singular) @ cholesky(singular).T == pytest.approx(singular)
    z, out = (
        np.random.default_rng(3).normal(size=(8, 50)).astype(np.float32),
        np.empty((8, 50), np.float32),
    )
    multiply(padded(a), z, out)
    assert out[:7] == pytest.approx(a @ z[:7], abs=1e-5)


@pytest.mark.parametrize("steps", [20, 70], ids=["principal components", "bridge"])
def test_samplers_have_the_covariance_of_brownian_motion(steps):
    times, rho = np.cumsum(np.linspace(0.1, 0.3, steps)), np.array([[1, 0.6], [0.6, 1]])
    chain = GaussianChain(
        times, np.tile(np.eye(2), (steps, 1, 1)), np.diff(times, prepend=0)[:, None, None] * rho
    )
    sampler = chain.sampler(
        [((j, k, 1.0),) for j in range(steps) for k in range(2)], np.ones((steps, 2))
    )
    loadings = sampler.for_blocks(2 * steps)(np.eye(2 * steps, dtype=np.float32))
    assert loadings @ loadings.T == pytest.approx(
        np.kron(np.minimum.outer(times, times), rho), abs=1e-4
    )


@pytest.mark.slow
def test_the_other_width_of_vectors_gives_the_same_price_and_vega(tmp_path):
    """The instructions are portable, so any processor runs those that were sized for another."""
    script = (
        "from mfhybrid.numerics.kernels import vectors as v\n"
        "v.WIDTH, v.TILE_COLUMNS = (4, 16) if v.WIDTH == 8 else (8, 32)\n"
        "import mfhybrid as mf\n"
        "from tests.benchmarks.workloads import asian, smile_market\n"
        "market = smile_market()\n"
        "print(mf.price(asian(1.0), market, paths=5000).value)\n"
        "print(mf.risk(asian(1.0), market, paths=5000).vega['S'])"
    )
    env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    other = subprocess.check_output([sys.executable, "-c", script], env=env, cwd=ROOT)
    (price, vega), given = map(float, other.split()), (asian(1.0), smile_market())
    assert price == pytest.approx(mf.price(*given, paths=5000).value, rel=1e-9)
    assert vega == pytest.approx(mf.risk(*given, paths=5000).vega["S"], rel=1e-6)
