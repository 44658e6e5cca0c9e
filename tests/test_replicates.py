"""Intervals, pools and comparisons, against their formulas."""

import literal_noise as literal
import numpy as np
import pytest
from scipy.stats import t
from series import daily, lopsided

import tailpanel as tp

pytestmark = pytest.mark.filterwarnings("ignore:In .* series")
ASKED = {"threshold": 0.9}
WEIGHTS = np.array([1.0, 2, 3, 4, 5])


def gamma(data):
    return tp.tail_index(data, **ASKED).extreme_value_index.values.ravel()


def record(start="1990", seed=0, n=2400):
    """Series that differ, with gaps and a late listing."""
    values = lopsided(n, 5, seed)
    values[np.random.default_rng(seed).random(values.shape) < 0.02] = np.nan
    values[3, : n // 4] = np.nan
    return daily(values, start)


def test_a_pool_s_interval_is_that_of_the_weighted_mean_of_the_departures():
    data = record()
    found = tp.tail_index(
        data, pool=True, weights=WEIGHTS, interval="bootstrap", confidence=0.8, **ASKED
    ).squeeze()
    pooled = np.average(literal.departures(gamma, data), 1, WEIGHTS)
    free = np.average(literal.freedom(data), 0, WEIGHTS)
    assert found.pooled_extreme_value_index == pytest.approx(np.average(gamma(data), 0, WEIGHTS))
    half = found.pooled_extreme_value_index_upper - found.pooled_extreme_value_index
    assert half == pytest.approx(t.ppf(0.9, free) * np.mean(pooled**2) ** 0.5)


def test_two_periods_get_welch_s_test_and_q_values():
    a, b = record(), record("2010", 1)
    found = tp.compare(a, b, of="extreme_value_index", confidence=0.8, **ASKED).squeeze()
    first, second = (np.mean(literal.departures(gamma, side) ** 2, axis=0) for side in (a, b))
    free = (first + second) ** 2 / (first**2 / literal.freedom(a) + second**2 / literal.freedom(b))
    difference, error = gamma(b) - gamma(a), np.sqrt(first + second)
    p = 2 * t.sf(abs(difference) / error, free)
    np.testing.assert_allclose(found.difference, difference)
    np.testing.assert_allclose(found.difference_lower, difference - t.ppf(0.9, free) * error)
    np.testing.assert_allclose(found.difference_upper, difference + t.ppf(0.9, free) * error)
    np.testing.assert_allclose(found.difference_p, p)
    np.testing.assert_allclose(found.difference_q, literal.benjamini_hochberg(p))
    assert (found.difference_q > found.difference_p).any()
