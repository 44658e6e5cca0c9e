"""`estimate` and the transforms on labelled data."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same_results, no_compute, series

import tailpanel as tp

ANALYSES = {
    "estimate": tp.estimate,
    "bootstrap": lambda data: tp.estimate(data, interval="bootstrap", n_boot=10, x=[-1, 0.5]),
    "asymptotic": lambda data: tp.estimate(data, interval="asymptotic", by="year"),
    "reversibility": tp.reversibility_test,
    "symmetry": tp.symmetry_test,
    "model_check": lambda data: tp.model_check(data, "independent", n_sim=19),
    "extremogram": tp.extremogram,
    "intervals": tp.extremal_index,
    "tail_chain": lambda data: tp.extremal_index(data, method="tail_chain", tail="upper"),
    "clustering": tp.clustering,
    "outlook": lambda data: tp.outlook(data, interval="bootstrap", n_boot=10),
    "gpd": lambda data: tp.tail_index(data, method="gpd"),
    "moment": lambda data: tp.tail_index(data, method="moment"),
}


@pytest.mark.parametrize("name", ANALYSES)
def test_every_analysis_is_lazy_and_blind_to_chunking(panel, name):
    panel = panel[:, :9]
    before = panel.copy()
    with no_compute():
        lazy = ANALYSES[name](panel.chunk(time=77, asset=4))
    assert_same_results(lazy.compute(), ANALYSES[name](panel))
    xr.testing.assert_identical(panel, before)


@pytest.mark.parametrize("name", ANALYSES)
def test_bad_series_neither_stop_nor_touch_the_others(panel, name):
    mixed = panel[:, :8].copy()
    mixed[:, 1], mixed[:, 2], mixed[:, 3], mixed[3:, 4] = np.nan, 7, 0, np.nan
    mixed[::2, 5], mixed[:, 6] = np.nan, np.inf
    mixed[:, 7] = mixed[:, 7] * 1e300
    found = ANALYSES[name](mixed).isel(asset=[0])
    expected = ANALYSES[name](mixed[:, :1])
    shared = [name for name in expected if not name.endswith("_q")]
    assert_same_results(found[shared], expected[shared])


def test_results_merge_into_one_dataset(panel):
    names = (
        "estimate",
        "reversibility",
        "symmetry",
        "model_check",
        "extremogram",
        "intervals",
        "clustering",
        "gpd",
        "outlook",
    )
    parts = [ANALYSES[name](panel[:, :2]) for name in names]
    merged = xr.merge(parts, compat="no_conflicts", join="exact")
    assert len(merged) == sum(len(part) for part in parts)


def test_status_says_why(panel):
    data = panel[:, :6].copy()
    data[:, 0], data[:, 1], data[:, 2] = np.nan, 0, abs(data[:, 2])
    data[5, 3], data[::2, 4], data[:, 5] = np.inf, np.nan, 3
    cube = tp.estimate(data, threshold=0.9).squeeze()
    assert cube.status.values.tolist() == [1, 2 + 4 + 8, 8, 16, 32, 4 + 8]
    assert cube.cdf.notnull().all("x").sum("increment").values.tolist() == [0, 0, 2, 4, 0, 0]


def test_a_grid_with_its_own_x(rain):
    cube = tp.estimate(rain)
    assert cube.cdf.dims == ("y", "panel_x", "increment", "threshold", "x")
    assert cube.lat.dims == ("y", "panel_x")
    assert cube.threshold_value.attrs["units"] == "mm"
    alone = tp.estimate(rain.isel(y=2, x=3, drop=True))
    np.testing.assert_array_equal(cube.cdf.isel(y=2, panel_x=3).sel(x=0.1), alone.cdf.sel(x=0.1))


def test_pandas_and_numpy_input(panel):
    expected = tp.estimate(panel).cdf
    np.testing.assert_array_equal(tp.estimate(panel.to_pandas()).cdf, expected)
    np.testing.assert_array_equal(tp.estimate(panel.values.T).cdf, expected)
    np.testing.assert_array_equal(tp.estimate(panel.to_pandas()["S3"]).cdf, expected[3])


def test_alpha_may_vary_over_the_panel(panel):
    alpha = tp.tail_index(panel).tail_index
    shuffled = alpha.isel(asset=slice(None, None, -1))
    given = tp.estimate(panel, margins="raw", alpha=shuffled)
    np.testing.assert_allclose(given.cdf, tp.estimate(panel, margins="raw").cdf, atol=1e-6)
    assert (tp.estimate(panel, alpha=3).alpha == 3).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"threshold": 95}, "threshold_kind"),
        ({"threshold": [0.9, 0.9]}, "repeats"),
        ({"margins": "ranks"}, "rank, raw, rescaled"),
        ({"x": [0, np.nan]}, "finite"),
        ({"x": range(10**9)}, "limit"),
        ({"alpha": -1}, "alpha"),
        ({"dim": "day"}, "time"),
        ({"max_gap": "soon"}, "duration"),
        ({"lag": 0}, "lag"),
        ({"by": "week"}, "season"),
        ({"estimators": ["cdf", "pdf"]}, "forward"),
    ],
)
def test_wrong_arguments_name_the_cause(panel, options, words):
    with pytest.raises(tp.TailpanelError, match=words) as caught:
        tp.estimate(panel, **options)
    assert isinstance(caught.value, ValueError)


def test_prices_get_a_notice(panel):
    prices = np.exp(panel.fillna(0).cumsum("time") / 100)
    with pytest.warns(tp.TailpanelWarning, match="--log-returns|--detrend") as notices:
        tp.estimate(prices)
    assert "like prices" in str(notices[-1].message)


def test_log_returns():
    days = pd.bdate_range("2020-01-01", periods=40)
    prices = series(np.tile([100.0, 103.0], 20), days)
    returns = tp.log_returns(prices)
    assert np.isnan(returns[0])
    assert set(abs(returns[1:]).values) == {np.log(103.0) - np.log(100.0)}
    prices[4] = 0
    with pytest.warns(tp.TailpanelWarning, match="0 or less") as notices:
        returns = tp.log_returns(prices)
    assert len(notices) == 1
    assert np.isnan(returns[4])
    assert returns[5] == 0
    with no_compute():
        assert tp.standardize(tp.log_returns(prices.chunk(5))).chunks


def test_the_bootstrap_at_a_level_is_near_that_at_the_same_quantile():
    values = np.random.default_rng(0).standard_t(3, (1, 4000))
    level = {"threshold": np.quantile(np.abs(values), 0.9), "threshold_kind": "level"}
    found = [
        tp.estimate(values, x=0.5, interval="bootstrap", n_boot=200, **own)
        for own in (level, {"threshold": 0.9})
    ]
    widths = [(own.cdf_upper - own.cdf_lower).mean().item() for own in found]
    assert widths[0] == pytest.approx(widths[1], rel=0.25)
