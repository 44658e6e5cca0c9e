"""Intervals, pools, shrinking and comparisons, against known truths and literal versions."""

import io

import kinds
import numpy as np
import pandas as pd
import pytest
import series
import xarray as xr
from helpers import lazily, no_compute
from series import autoregression, daily

import tailpanel as tp

pytestmark = pytest.mark.filterwarnings("ignore:In .* series")
LAG = {"lags": [1], "threshold": 0.95, "tail": "upper"}


@pytest.mark.parametrize("kind", ["seasonal rain", "rounded heat"])
def test_intervals_cover(kind):
    values = kinds.HELD_OUT[kind](np.random.default_rng(0), 120 * 7305).reshape(120, -1)
    values[np.random.default_rng(1).random(values.shape) < 0.03] = np.nan
    found = tp.extremogram(daily(values), interval="bootstrap", **LAG)
    truth = found.extremogram.mean()
    assert (
        0.87 < ((found.extremogram_lower <= truth) & (truth <= found.extremogram_upper)).mean() < 1
    )


def test_a_pool_is_a_weighted_mean_whose_interval_knows_of_twins(stocks):
    weights = xr.DataArray([1.0, 2, 3, 4, 5, 6], {"asset": stocks.asset})
    found = tp.tail_index(stocks, pool=list("xxxyyy"), weights=weights[::-1])
    np.testing.assert_allclose(
        found.pooled_tail_index[0], np.average(found.tail_index[:3], 0, [1, 2, 3])
    )
    twins = tp.tail_index(daily(stocks.values[[0] * 9]), pool=True, interval="bootstrap")
    np.testing.assert_allclose(twins.pooled_tail_index_lower, twins.tail_index_lower[0])


def test_shrinking_lowers_the_error_of_like_series_and_keeps_a_cdf():
    rhos, options = np.linspace(0.25, 0.45, 10), {"threshold": 0.95, "dim": -1}
    long, data = (
        np.concatenate([series.t_chain(2500, n, 3, rho, seed + i) for i, rho in enumerate(rhos)])
        for n, seed in ((100, 50), (15, 0))
    )
    truth = tp.estimate(long, **options).cdf.coarsen(asset=100).mean().values.repeat(15, axis=0)
    found = tp.estimate(data, shrink=True, **options)
    ours, plain = (float(((found[k] - truth) ** 2).mean()) ** 0.5 for k in ("cdf_shrunk", "cdf"))
    assert ours < 0.6 * plain and (found.cdf_shrunk.diff("x") >= 0).all()


def test_reliability_tells_real_spread_from_noise():
    alike = tp.extremogram(autoregression(3000, 80), shrink=True, **LAG)
    unlike = np.concatenate(
        [autoregression(3000, 8, rho, seed) for seed, rho in enumerate(np.linspace(0, 0.95, 10))]
    )
    assert alike.extremogram_reliability < 0.25
    assert tp.extremogram(unlike, shrink=True, **LAG).extremogram_reliability > 0.9


def test_the_panel_s_test_finds_a_small_difference_and_no_false_one():
    a, b, c = (
        daily(autoregression(11_688, 8, rho, seed), start)
        for rho, seed, start in ((0.5, 0, "1900"), (0.6, 1, "1950"), (0.5, 2, "1990"))
    )
    found = tp.compare(a, b, of="extremogram", **LAG).squeeze()
    expected = tp.extremogram(b, **LAG).extremogram - tp.extremogram(a, **LAG).extremogram
    np.testing.assert_allclose(found.difference, expected.squeeze())
    assert (
        found.pooled_difference_p
        < 0.01
        < tp.compare(a, c, of="extremogram", **LAG).pooled_difference_p
    )
    assert ((found.difference_lower > 0) == (found.difference_p < 0.05)).all()
    assert (found.difference_q >= found.difference_p).all()


def test_sides_that_overlap_share_their_halves(stocks):
    near = stocks + 0.01 * series.noise(3000, 6)
    shared = tp.compare(stocks, near[::-1], of="tail_index")
    apart = tp.compare(
        stocks, near.assign_coords(time=stocks.time + pd.Timedelta(days=9000)), of="tail_index"
    )
    widths = [(one.difference_upper - one.difference).mean() for one in (shared, apart)]
    assert widths[0] < 0.3 * widths[1] and abs(shared.difference).max() < 0.1


def test_simulations_other_calendars_and_lazy_sides(stocks):
    simulated = tp.models.Garch(0.1, 0.14, 0.84).simulate(2000, size=5)
    found = tp.compare(stocks[0], simulated, of="outlook", today=0.95, beyond=0.95, within=5)
    assert found.difference.dims == ("today", "beyond", "within") and found.difference > 0
    other = stocks[:, :2500].assign_coords(
        time=xr.date_range("1991", periods=2500, calendar="360_day")
    )
    with no_compute():
        lazy = tp.compare(lazily(stocks, asset=2), other)
    xr.testing.assert_allclose(lazy.compute(), tp.compare(stocks, other))
    assert list(tp.summary(lazy).columns[:3]) == ["asset", "threshold", "difference"]


def test_grids_that_do_not_match_and_results_that_cannot_be_compared(rain):
    with pytest.raises(tp.InputError, match="grids do not match along y"):
        tp.compare(rain, rain.assign_coords(y=rain.y + 0.5))
    with pytest.raises(tp.ArgumentError, match="cannot be compared"):
        tp.compare(rain, rain, of="follows")


def test_the_command_and_the_plots(rain, stocks, tmp_path, command):
    stocks.to_netcdf(tmp_path / "in.nc")
    flags = "--periods 1990:1993,1994: --of tail_index --threshold 0.9 --memory 700MB --csv"
    table = pd.read_csv(io.StringIO(command("compare", tmp_path / "in.nc", *flags.split()).out))
    expected = tp.compare(
        stocks.sel(time=slice("1993")),
        stocks.sel(time=slice("1994", None)),
        of="tail_index",
        threshold=0.9,
    )
    np.testing.assert_allclose(table.difference_p, expected.difference_p.squeeze())
    changed = rain.where(rain.x < 4, rain.shift(time=1).fillna(0) + rain)
    found = tp.compare(rain, changed, threshold=0.9)
    assert (
        len(tp.plot.difference(found).collections[-1].get_offsets())
        == (found.difference_q < 0.05).sum()
        > 0
    )
    rolling = tp.tail_index(stocks, by=tp.windows(4), pool=True, interval="bootstrap")
    np.testing.assert_array_equal(
        tp.plot.windows(rolling, "tail_index").lines[0].get_ydata(),
        rolling.pooled_tail_index.sel(threshold=0.95),
    )
    assert "with its interval" in tp.plot.ranking(
        rolling.isel(window=0), "tail_index"
    ).get_title().replace("\n", " ")


def test_a_level_has_the_interval_of_the_quantile_with_the_same_extremes():
    values = np.random.default_rng(0).standard_t(3, (1, 4000))
    level = np.quantile(np.abs(values), 0.995)
    found = [
        tp.extremogram(values, lags=1, interval=True, **own).extremogram_upper.sel(lag=1).item()
        for own in ({"threshold": 0.995}, {"threshold": level, "threshold_kind": "level"})
    ]
    assert found[0] > 0.15  # none of 20 extremes is followed, which leaves much in doubt
    assert found[1] == pytest.approx(found[0], rel=0.1)
