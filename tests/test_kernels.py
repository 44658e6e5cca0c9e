"""The compiled estimators against a literal implementation, and their properties."""

import dask.array
import literal
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.stats import rankdata

import tailpanel as tp

INCREMENTS = ("A1", "B1", "A-1", "B-1")
ESTIMATORS = ("forward", "backward", "mixture", "cdf")
# Small whole numbers make ties and zeros, and ratios that land exactly on these points.
X = np.array(
    [-4, -2, -1.5, -1, -2 / 3, -0.5, -0.25, -0.01, 0, 0.01, 0.25, 1 / 3, 0.5, 0.8, 1, 2, 3]
)
value = st.one_of(
    st.integers(-6, 6).map(float),
    st.integers(-4000, 4000).map(lambda i: i / 64),
    st.integers(-4000, 4000).map(lambda i: i / 64),
    st.sampled_from([np.nan, 0.0, 0.0, np.inf]),
)
some_series = st.lists(value, min_size=8, max_size=50).map(np.array)
quantile = st.sampled_from([0.3, 0.5, 0.75, 0.9])


@settings(max_examples=250)
@given(some_series, quantile, st.sampled_from(["rank", "raw", "rescaled"]), st.integers(1, 3))
def test_curves_match_the_literal_version(values, q, margins, lag):
    assume(np.isfinite(values).any())
    u = literal.level(values, q)
    assume(u > 0 and (np.abs(values[np.isfinite(values)]) > u).any())
    alpha = literal.hill(values, u)
    assume(alpha < 8)
    found = tp.ufuncs.curves(values, [0.2, q, 0.95], X, margins=margins, min_extremes=1, lag=lag)
    for i, increment in enumerate(INCREMENTS):
        slow = literal.Curves(values, u, increment, margins, alpha, lag)
        for estimator, curves in zip(ESTIMATORS, found, strict=True):
            expected = [slow.at(estimator, x) if slow.exists else np.nan for x in X]
            np.testing.assert_allclose(curves[i, 1], expected, 1e-5, 1e-6, err_msg=estimator)


@pytest.mark.parametrize("margins", ["rank", "raw"])
@pytest.mark.parametrize("decimals", [1, 6])
def test_many_jumps_in_a_cell_are_monotonised_exactly(margins, decimals):
    values = np.round(np.random.default_rng(1).standard_t(3, 1200), decimals)
    u, x = literal.level(values, 0.5), [-0.15, -0.1, -0.05, 0.05, 0.1, 0.15, 0.6]
    cdf = tp.ufuncs.curves(values, [0.9, 0.5], x, margins=margins)[3]
    alpha = float(tp.ufuncs.hill(values, [0.5])[0])
    for found, increment in zip(cdf[:, 1], INCREMENTS, strict=True):
        slow = literal.Curves(values, u, increment, margins, alpha)
        np.testing.assert_allclose(found, [slow.at("cdf", point) for point in x], 0, 1e-6)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("n", [1, 15, 16, 17, 255, 256, 257, 4095, 4096, 4111, 70_000])
def test_ranks_at_the_lengths_where_the_search_gains_a_step(n, dtype):
    values = np.round(np.random.default_rng(n).standard_t(3, n), 3).astype(dtype)
    expected = np.sign(values) * (n + 1.0) / rankdata(-np.abs(values), "min")
    np.testing.assert_allclose(tp.ufuncs.signed_rank(values), expected, 1e-6)


def test_a_fine_grid_with_gaps_gives_the_points_of_a_coarse_one():
    rng = np.random.default_rng(4)
    values = np.where(rng.random((8, 2000)) < 0.3, np.nan, rng.standard_t(3, (8, 2000)))
    fine = np.union1d(X, np.linspace(-1, 1, 1501))
    coarse, found = (tp.ufuncs.curves(values, [0.8], x)[3] for x in (X, fine))
    np.testing.assert_allclose(found[..., np.searchsorted(fine, X)], coarse, atol=1e-6)


@given(some_series, st.sampled_from([("quantile", 0.6), ("count", 3), ("level", 2.0)]))
def test_p_hill_and_ranks_match_the_literal_version(values, choice):
    kind, threshold = choice
    valid = values[np.isfinite(values)]
    assume(len(valid) > 3)
    u = literal.level(values, threshold, kind)
    assume(u > 0 and (abs(valid) > u).any())
    p = tp.ufuncs.p(values, [threshold], threshold_kind=kind)
    assert p == pytest.approx((valid > u).sum() / (abs(valid) > u).sum())
    assert tp.ufuncs.hill(values, [threshold], threshold_kind=kind) == pytest.approx(
        literal.hill(values, u)
    )
    ranks = [np.nan if rank is None else float(rank) for rank in literal.signed_ranks(values)]
    np.testing.assert_allclose(tp.ufuncs.signed_rank(values), ranks)


@given(some_series, quantile, st.sampled_from(["rank", "raw", "rescaled"]))
def test_properties(values, q, margins):
    def cdf(data, x=X):
        return tp.ufuncs.cdf(data, [q], x, margins=margins, min_extremes=1)

    found = cdf(values)
    assert not (np.diff(found) < 0).any()
    assert not ((found < 0) | (found > 1)).any()
    np.testing.assert_allclose(cdf(-values), found[[1, 0, 3, 2]], atol=1e-6)
    np.testing.assert_allclose(cdf(values[::-1]), found[[2, 3, 0, 1]], atol=1e-6)
    np.testing.assert_allclose(cdf(values, X[[12, 4]]), found[..., [12, 4]], atol=1e-6)
    np.testing.assert_array_equal(cdf(np.stack([np.roll(values, 3) * 2, values]))[1], found)


def test_float32_and_integers_give_what_float64_does():
    whole = np.random.default_rng(0).standard_t(3, (3, 900)).__mul__(40).astype(np.int16)
    whole[0, 0] = -(2**15)  # its absolute value overflows
    expected = tp.ufuncs.cdf(whole.astype(float), [0.9], X)
    for dtype in (np.int16, np.int64, np.float32, ">f4"):
        np.testing.assert_array_equal(tp.ufuncs.cdf(whole.astype(dtype), [0.9], X), expected)


def test_the_signature_works_with_dask():
    data = np.random.default_rng(0).standard_t(3, (6, 400))
    lazy = dask.array.apply_gufunc(
        tp.ufuncs.cdf,
        tp.ufuncs.cdf.signature,
        dask.array.from_array(data, (2, -1)),
        np.array([0.9]),
        X,
        output_sizes={"increment": 4},
        output_dtypes=np.float32,
    )
    np.testing.assert_array_equal(lazy, tp.ufuncs.cdf(data, [0.9], X))
