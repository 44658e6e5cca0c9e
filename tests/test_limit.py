"""The limit curve, against closed forms."""

import kinds
import numpy as np
import pytest
import series
from helpers import assert_same_results, no_compute, paper_chain

import tailpanel as tp

X = [-2, -1, -0.5, 0.5, 1, 2]


def test_it_beats_a_fixed_threshold_and_its_intervals_cover():
    model = tp.models.CopulaChain(tp.models.TCopula(4, 0.5))
    data = model.simulate(10_000, size=40).values
    data[np.random.default_rng(0).random(data.shape) < 0.02] = np.nan
    found = tp.limit(data, x=X, interval="bootstrap", n_boot=50)
    truth = np.array([model.cdf(X, increment=name) for name in found.increment.values])
    fixed = tp.estimate(data, x=X, threshold=0.95).cdf.squeeze()
    assert ((found.limit_cdf - truth) ** 2).mean() < 0.92**2 * ((fixed - truth) ** 2).mean()
    assert ((found.limit_lower <= truth) & (truth <= found.limit_upper)).mean() > 0.88
    assert (found.limit_upper - found.limit_lower).mean() < 0.15


def test_it_is_a_cdf_with_gaps_ties_and_unequal_tails(stocks):
    cdf = tp.limit(stocks, lag=2).limit_cdf
    assert ((cdf >= 0) & (cdf <= 1)).all()
    assert (cdf.diff("x") >= 0).all()


def test_each_increment_is_its_own():
    model = tp.models.CopulaChain(tp.models.TCopula(2.5, 0.5), p=0.5)
    values = series.lopsided(60_000, 1)[0]
    found = tp.limit(values, x=[-0.3]).limit_cdf.squeeze()
    assert found.sel(increment=["B1", "A-1"]).min() > found.sel(increment=["A1", "B-1"]).max() + 0.1
    data = model.simulate(20_000).values[0]
    upper, lower = tp.limit(data + 50, side="upper"), tp.limit(-data, side="lower")
    np.testing.assert_allclose(upper.limit_cdf[0], lower.limit_cdf[1], atol=1e-6)


def test_short_series_and_limits_out_of_reach_say_so():
    values = series.autoregression(10_000, 20, rho=0.5)
    values[0, 200:] = np.nan
    found = tp.limit(values, x=[0.5], side="upper", interval="bootstrap", n_boot=30)
    reasons = tp.summary(found).limit_status
    assert reasons[0] == "too_short"
    assert found.limit_cdf[0].isnull().all()
    assert (reasons[1:] == "out_of_reach").mean() > 0.7
    assert (found.limit_upper[1:, 0] > 0.999).mean() > 0.7  # the limit is 1
    assert (tp.summary(tp.limit(series.noise(10_000, 20))).limit_status == "ok").all()


@pytest.mark.parametrize(("n", "has_curve"), [(250, False), (400, True)])
def test_the_length_that_it_needs(n, has_curve):
    found = tp.limit(series.noise(n, 9), side="upper").limit_cdf.sel(increment="A1")
    assert (found.notnull() == has_curve).all()


def test_lazy_stored_and_by_season(stocks, tmp_path):
    expected = tp.limit(stocks, by="season")
    with no_compute():
        lazy = tp.limit(stocks.chunk(asset=2), by="season")
    assert_same_results(lazy.compute(), expected)
    stored = tp.run(stocks, tmp_path / "c.zarr", by="season", analyses="limit")
    assert_same_results(stored[list(expected)], expected)
    summer = tp.limit(stocks.where(stocks.time.dt.season == "JJA"))
    np.testing.assert_array_equal(expected.limit_cdf.sel(season="JJA"), summer.limit_cdf)


def test_in_a_monte_carlo_study():
    study = tp.monte_carlo(paper_chain(), size=30, x=X, limit=True).sel(estimator="limit")
    direct = tp.limit(paper_chain().simulate(2000, size=30), x=X).limit_cdf.mean("replicate")
    np.testing.assert_allclose(study["mean"].squeeze(), direct, atol=1e-6)


@pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
def test_a_limit_that_the_highest_counts_contradict_is_flagged():
    values = kinds.TUNING["rare stormy regime"](np.random.default_rng(0), 40 * 7300)
    assert (tp.limit(values.reshape(40, -1), x=[1]).limit_status == 2).mean() > 0.6
