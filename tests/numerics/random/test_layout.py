"""The lattice, against exact means and the best generators that a search can find."""

import numpy as np
import pytest
from scipy.stats import norm

import mfhybrid as mf
from mfhybrid.numerics.random.layout import GENERATOR
from tests.benchmarks.workloads import best_of, best_of_market
from tests.cases import black, one_equity, paying, within_errors

FLAT, SPOT = one_equity(mf.Black(0.2), rate=0.0, q=0.0), mf.spot("S", 1)


def above(strike):
    return norm.cdf(np.log(100 / strike) / 0.2 - 0.1)


@pytest.mark.parametrize("points", [256, 1024])
def test_each_part_of_the_generator_is_nearly_the_best_for_its_size(points):
    x, index = np.arange(points) / points, np.arange(points)
    factors = 1 + 1.2 * np.pi**2 * (x * x - x + 1 / 6)  # of the worst-case squared error
    product = factors
    for part in GENERATOR[1:]:
        errors = factors[np.outer(index, index) % points] @ product / points - 1
        assert errors[part % points] < 2.5 * errors[1::2].min()
        product = product * factors[part * index % points]


@pytest.mark.parametrize("paths", [2**10, 20_000, 2**16])
def test_a_call_has_its_exact_value_on_any_number_of_paths(paths):
    found = mf.price(paying(1, mf.maximum(SPOT - 110, 0)), FLAT, "copula-mc", paths=paths)
    assert within_errors(found, black(100, 110, 0.2))


def test_three_factors_agree_with_quadrature_on_any_number_of_threads():
    trade, market = best_of(1.0), best_of_market()
    one, two = (mf.price(trade, market, "copula-mc", paths=2**19, threads=n) for n in (1, 2))
    assert one.value == two.value and within_errors(one, mf.price(trade, market).value)


def test_a_law_whose_mean_lies_far_in_its_tail_keeps_its_forward():
    wild = one_equity(mf.Black(2.0), rate=0.0, q=0.0)
    assert within_errors(mf.price(paying(12, mf.spot("S", 12)), wild, "copula-mc"), 100)


def test_a_payoff_that_fails_only_far_out_is_still_sampled():
    floor = 100 * np.exp(-0.02 - 0.2 * 7)
    found = mf.price(paying(1, mf.sqrt(SPOT - floor) ** 2), FLAT, "copula-mc", paths=2**16)
    assert within_errors(found, 100 - floor)


@pytest.mark.slow
@pytest.mark.parametrize("width", [5, 1e6], ids=["range", "digital"])
@pytest.mark.parametrize("paths", [2**10, 2**13])
def test_intervals_hold_wherever_a_jump_lies(paths, width):
    for strike in np.linspace(75, 135, 9):
        trade = paying(1, (strike < SPOT) & (strike + width > SPOT))
        exact = above(strike) - above(strike + width)
        results = [mf.price(trade, FLAT, "copula-mc", paths=paths, seed=s) for s in range(600)]
        assert 0.90 <= np.mean([abs(r.value - exact) < 1.96 * r.error for r in results]) <= 0.99
