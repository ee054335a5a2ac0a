from itertools import product

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import rel_entr
from scipy.stats import binom

from qiskit_vqt._statistics.certification.limits import Sample, betting_limit, chernoff_limit


def coins(heads, tosses):
    return Sample(np.array([0.0, 1.0]), np.array([tosses - heads, heads], dtype=float), 0, 1)


@pytest.mark.parametrize(("heads", "tosses"), [(0, 30), (7, 30), (3800, 4000), (10**8, 10**9)])
def test_one_binomial_has_its_kullback_leibler_limit(heads, tosses):
    share = heads / tosses

    def surplus(mean):
        return tosses * (rel_entr(share, mean) + rel_entr(1 - share, 1 - mean)) + np.log(0.025)

    expected = brentq(surplus, share, 1 - 1e-12)
    found = chernoff_limit([coins(heads, tosses)], 0.025, 1)
    assert found - share == pytest.approx(expected - share, rel=2e-3)


def test_a_weighted_sum_is_covered_whatever_its_means():
    outcomes = list(product(range(7), range(11)))
    limits = np.array(
        [chernoff_limit([coins(a, 6), coins(b, 10).scaled(-0.4)], 0.3, -1) for a, b in outcomes]
    )
    misses = []
    for first, second in product(np.linspace(0, 1, 21), repeat=2):
        chances = np.outer(binom.pmf(range(7), 6, first), binom.pmf(range(11), 10, second))
        misses.append(chances.ravel() @ (limits > first - 0.4 * second + 1e-12))
    assert 0.1 < max(misses) <= 0.3


def test_betting_covers_a_rare_disaster_and_adapts_to_a_small_spread(rng):
    limits = np.array([betting_limit(coins(heads, 40), 0.1, -1) for heads in range(41)])
    for mean in np.linspace(0.01, 0.99, 99):
        assert binom.pmf(range(41), 40, mean) @ (limits > mean) <= 0.1
    steady = Sample(rng.normal(0.5, 0.01, 1000), np.ones(1000), 0, 1)
    assert 0.5 < betting_limit(steady, 0.025, 1) < 0.51 < chernoff_limit([steady], 0.025, 1)
