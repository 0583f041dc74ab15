import numpy as np
import pytest
from scipy.stats import norm

import mfhybrid as mf
from mfhybrid.numerics.graph.expression import leaf, switches
from mfhybrid.numerics.graph.program import Program
from mfhybrid.numerics.quadrature.cubature import Cubature

X, Y = leaf(0), leaf(1)
ROWS = {0: 0, 1: 1}


def test_a_program_computes_what_numpy_does():
    x, y = inputs = np.random.default_rng(0).normal(size=(2, 700))
    cases = [
        (X * Y - X / Y + 2, x * y - x / y + 2),
        (
            mf.where((X > 0) & ~(Y >= 1), mf.log(X), mf.exp(-Y)),
            np.where((x > 0) & (y < 1), np.log(abs(x)), np.exp(-y)),
        ),
        (
            mf.maximum(X, Y, 0) - mf.minimum(X, 1),
            np.maximum(np.maximum(x, y), 0) - np.minimum(x, 1),
        ),
        (mf.sqrt(abs(X)) + abs(Y) ** X + 2**Y, np.sqrt(abs(x)) + abs(y) ** x + 2**y),
        ((X == X) + (X != Y) + ((X < 0) | Y), 3 + 0 * x),
    ]
    assert Program([e for e, _ in cases], ROWS)(inputs) == pytest.approx(
        np.array([v for _, v in cases])
    )


def test_no_operation_hides_a_nan():
    bad = mf.log(X)
    outputs = [
        mf.maximum(0, bad),
        mf.minimum(bad, 0),
        bad > 0,
        mf.where(bad, 1, 2),
        mf.exp(bad + 1),
        bad**Y,
        1**bad,
    ]
    assert np.isnan(Program(outputs, ROWS)(np.array([[-1.0], [0.0]]))).all()


@pytest.mark.parametrize("n", [1, 2, 3, 5, 8, 13])
def test_sorted_sorts_every_path(n):
    inputs = np.random.default_rng(n).normal(size=(n, 300))
    program = Program(mf.sorted([leaf(i) for i in range(n)]), {i: i for i in range(n)})
    assert np.array_equal(program(inputs), np.sort(inputs, axis=0))


@pytest.mark.parametrize(
    ("payoff", "exact"),
    [
        (mf.maximum(X, Y), 1 / np.sqrt(np.pi)),
        (mf.maximum(0, X * Y), 1 / np.pi),
        ((X > 0) & (X + Y > 0), 3 / 8),
        (abs(Y - 0.3) < 1e-3, norm.cdf(0.301) - norm.cdf(0.299)),
        (X * X + Y * Y < 2, 1 - np.exp(-1)),
    ],
)
def test_cubature_meets_kinked_integrals_within_its_own_error(payoff, exact):
    rule = Cubature(Program([payoff], ROWS), Program(switches([payoff]), ROWS), 2, 10**7)
    (mean,), error, _ = rule.integrate(1e-8)
    assert abs(mean - exact) <= error + 1e-10 < 1e-6
