"""What the plots draw."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import series
import xarray as xr
from counting import extreme, followed, outdone, table_of
from helpers import legend, paper_chain, paper_recurrence

import tailpanel as tp
from tailpanel.plot._maps import _marker_area, map_shape
from tailpanel.plot._style import time_axis


@pytest.fixture(autouse=True)
def global_style_is_left_alone():
    plt.figure()  # resolves the back end, which is a setting too
    before = dict(plt.rcParams)
    yield
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")
    assert dict(plt.rcParams) == before


def test_curves_with_everything(panel):
    one = panel[:, 0]
    parts = [tp.estimate(one, interval="bootstrap"), tp.model_check(one, "independent")]
    cube = xr.merge(parts, compat="equals")
    upper, lower = tp.plot.curves(cube, threshold=0.9, model=paper_chain())
    np.testing.assert_array_equal(
        lower.lines[0].get_ydata(), cube.cdf.sel(increment="B1", threshold=0.9)
    )
    assert {"The next day (A1)", "Range under independence", "95% intervals", "Model (A-1)"} <= set(
        legend(upper)
    )


def test_rain_has_one_panel_and_a_map(rain):
    cube = tp.estimate(rain)
    (only,) = tp.plot.curves(cube)
    assert only.get_xlim()[0] == 0
    np.testing.assert_allclose(
        only.lines[0].get_ydata(), tp.pool(cube).cdf.sel(increment="A1", threshold=0.95)
    )
    _, ax = plt.subplots()
    assert tp.plot.map(cube, "alpha", ax=ax) is ax
    np.testing.assert_array_equal(
        ax.collections[0].get_array().filled(np.nan), cube.alpha.sel(threshold=0.95)
    )
    with pytest.raises(tp.InputError, match="no curve"):
        tp.plot.curves(cube.isel(y=0, panel_x=0))


def test_stations_and_rankings_with_awkward_names(panel):
    names = [rf"$\bad{i}$" for i in range(70)]
    cube = tp.estimate(panel.assign_coords(asset=names))
    ax = tp.plot.ranking(cube, n=10)
    assert (
        ax.get_yticklabels()[0].get_text().replace(r"\$", "$")
        == names[int(np.argmin(cube.alpha.values[:, 1]))]
    )
    tp.plot.curves(cube.isel(asset=0))
    with pytest.raises(tp.ArgumentError, match="ranking"):
        tp.plot.map(cube)
    stations = cube.assign_coords(
        lon=("asset", np.arange(70.0)), lat=("asset", np.arange(70.0) % 9)
    )
    assert len(tp.plot.map(stations, "upper_then_upper").collections[1].get_offsets()) == 70


def test_the_other_plots(panel):
    cube = tp.estimate(panel)
    np.testing.assert_allclose(
        tp.plot.stability(cube).lines[0].get_ydata(), cube.alpha.median("asset")
    )
    assert tp.plot.series(np.exp(panel[:, :2].cumsum("time") / 500)).shape == (3, 2)
    assert "Range under independence" in legend(tp.plot.extremogram(tp.extremogram(panel[:, 0])))
    assert "Tail chain and chance" in legend(tp.plot.extremogram(tp.clustering(panel[:, :2])))
    study = tp.monte_carlo(paper_chain(), size=20, margins=["rank", "raw"])
    assert tp.plot.monte_carlo(study).shape == (2, 3)


def test_the_model_is_drawn_at_the_lag_of_the_curves():
    model = tp.models.CopulaChain(tp.models.TCopula(2.5, 0.8))
    cube = tp.estimate(model.simulate(400_000), lag=3, threshold=0.999, x=[-0.5, 0.3, 0.6, 1])
    lines = {
        line.get_label(): line.get_ydata() for line in tp.plot.curves(cube, model=model)[0].lines
    }
    np.testing.assert_allclose(lines["Model (A1)"], lines["3 steps later (A1)"], atol=0.07)
    assert abs(lines["Model (A1)"] - model.cdf(cube.x.values)).max() > 0.2


def line(ax, label):
    return next(one for one in ax.lines if one.get_label() == label).get_xydata().T


def band(collection):
    """For each x in order, the lowest and the highest y."""
    points = pd.DataFrame(collection.get_paths()[0].vertices)
    return points.groupby(0)[1].agg(["min", "max"]).to_numpy().T


def test_each_curve_and_interval_is_drawn_in_its_place(stocks):
    cube = tp.estimate(stocks[2], interval="bootstrap", n_boot=20)
    at, model = cube.sel(threshold=0.95), paper_recurrence()
    for side, ax in zip("AB", tp.plot.curves(cube, model=model), strict=True):
        steps = {f"{side}1": "The next day", f"{side}-1": "The day before"}
        for (increment, when), drawn in zip(steps.items(), ax.collections, strict=False):
            own = at.sel(increment=increment)
            np.testing.assert_array_equal(line(ax, f"{when} ({increment})"), [own.x, own.cdf])
            np.testing.assert_allclose(band(drawn), [own.cdf_lower, own.cdf_upper])
            expected = model.cdf(own.x.values, increment=increment)
            np.testing.assert_allclose(line(ax, f"Model ({increment})")[1], expected)
        assert f"{int(at.n_upper if side == 'A' else at.n_lower)} extremes" in ax.get_title()


def test_a_ranking_keeps_values_with_their_names(stocks):
    ax = tp.plot.ranking(tp.estimate(stocks), "lower_then_upper")
    values, rows = ax.lines[0].get_xydata().T
    names = {tick.get_position()[1]: tick.get_text() for tick in ax.get_yticklabels()}
    cases, hits = outdone(table_of(stocks), 0.95, -1, 1)
    np.testing.assert_allclose(values, (hits / cases)[[names[row] for row in rows]], 1e-6)
    assert (np.diff(values) >= 0).all()


def test_maps_put_values_at_their_places(rain, stocks):
    ax = tp.plot.map(tp.estimate(rain), "threshold_value")
    corners = ax.collections[0].get_coordinates()
    centres = (corners[:-1, :-1] + corners[1:, 1:]) / 2
    np.testing.assert_allclose(centres, np.stack([rain.lon, rain.lat], -1), atol=1e-9)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Longitude", "Latitude")
    lon, lat = [3, 9, 4, 1, 5, 2], [50, 52, 51, 55, 54, 53]
    cube = tp.estimate(stocks.assign_coords(lon=("asset", lon), lat=("asset", lat)))
    dots = tp.plot.map(cube, "n_obs").collections[1]
    np.testing.assert_array_equal(dots.get_offsets().T, [lon, lat])
    np.testing.assert_array_equal(dots.get_array(), stocks.count("time"))


def test_arrows_point_where_the_field_moves():
    field = series.moving_field(1500, east=1, north=0).isel(lat=slice(None, None, -1))
    (arrows,) = tp.plot.drift(tp.network(field, radius="130km")).collections
    assert arrows.U.mean() > 5 * abs(arrows.V.mean())
    assert (arrows.X.max(), arrows.Y.max()) == (5.5, 4.5)


@pytest.mark.parametrize("top", [None, 5])
def test_the_matrix_has_leaders_in_its_rows(stocks, top):
    stocks[1] = stocks[3].shift(time=1)
    ax = tp.plot.network(tp.network(stocks, top=top))
    names = [tick.get_text() for tick in ax.get_yticklabels()]
    expected = tp.network(stocks).follows.squeeze().sel(asset=names, partner=names)
    assert (names[0], names[-1]) == ("a", "b")
    np.testing.assert_array_equal(
        ax.images[0].get_array().filled(np.nan), np.where(np.eye(6), np.nan, expected)
    )


def test_the_limit_and_the_lines_that_lead_to_it(stocks):
    found = tp.limit(stocks[2])
    cube = xr.merge([tp.estimate(stocks[2]), found], compat="override")
    drawn = line(tp.plot.curves(cube)[1], "Limit (B-1)")
    np.testing.assert_allclose(drawn[1], found.limit_cdf.sel(increment="B-1"))
    ax = tp.plot.stability(found, increment="B1")
    fractions, points = line(ax, "x = -1")
    direct = tp.estimate(stocks[2], threshold=1 - fractions, x=[-1]).mixture.sel(increment="B1")
    np.testing.assert_allclose(points, direct.sel(threshold=1 - fractions)[:, 0], atol=1e-6)
    intercept = found.limit_line.sel(increment="B1", term="intercept", path_x=-1).item()
    np.testing.assert_allclose(ax.lines[2].get_xydata(), [[0, intercept]])


def test_the_timeline_and_the_extremogram_are_counts(panel, tmp_path):
    marks = extreme(table_of(panel), 0.95)
    ax = tp.plot.timeline(tp.run(panel, tmp_path / "c.zarr", analyses="events"))
    heights = [segment[1, 1] for segment in ax.collections[0].get_segments()]
    assert heights == marks.sum(axis=1).tolist()
    lags, chances = line(tp.plot.extremogram(tp.extremogram(panel, tail="upper")), "Observed")
    cases, hits = followed(marks, marks, 1)
    assert (lags[0], chances[0]) == (1, pytest.approx((hits / cases).mean()))


def test_one_point_of_a_result_can_be_ranked_and_one_side_drawn(stocks):
    point = tp.estimate(stocks).sel(x=1, increment="B1", threshold=0.9)
    np.testing.assert_array_equal(
        tp.plot.ranking(point, "cdf").lines[0].get_xdata(), sorted(point.cdf)
    )
    one = tp.outlook(stocks[0]).sel(today=0.99)
    assert line(tp.plot.outlook(one), "Outlook")[1][0] == one.outlook.sel(beyond=0.99, within=5)
    assert tp.plot.stability(tp.limit(stocks, side="lower")).get_title().startswith("B1")


def test_ticks_say_where_they_stand_and_a_map_names_its_units(rain):
    ax = tp.plot.outlook(tp.outlook(series.noise(20_000, 1), beyond=0.95, within=2))
    ax.figure.canvas.draw()
    said = [float(label.get_text().rstrip("%")) for label in ax.get_yticklabels()]
    np.testing.assert_allclose(said, 100 * ax.get_yticks())
    found = tp.return_levels(rain.assign_attrs(units="mm d-1"), periods=2)
    assert tp.plot.map(found, "return_level_1_2").figure.axes[-1].get_ylabel() == "mm d-1"


def test_crowded_stations_keep_one_legible_size():
    places = np.random.default_rng(0).normal(0, [[0.01]] * 40 + [[3]] * 20, (60, 2))
    coords = {"lon": ("asset", places[:, 0]), "lat": ("asset", places[:, 1])}
    data = xr.DataArray(
        np.random.default_rng(0).standard_t(3, (60, 500)), coords, ("asset", "time")
    )
    markers = tp.plot.map(tp.estimate(data), "alpha").collections[-1]
    assert len(markers.get_offsets()) == 60
    (area,) = np.unique(markers.get_sizes())
    assert area > 5**2


def test_a_plot_of_one_series_is_titled_by_its_name_or_its_place(rain):
    levels = tp.return_levels(rain, periods=1).isel(y=2, panel_x=3)
    assert tp.plot.return_levels(levels).get_title() == "y 2, panel_x 3: pr"
    named = levels.assign_coords(code="X1", station_name="Hill")
    assert tp.plot.return_levels(named).get_title() == "Hill: pr"


@pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
@pytest.mark.parametrize(("duration", "label"), [(1, "Level"), (3, "Total of three days")])
def test_the_trend_s_axis_says_what_is_drawn(duration, label):
    levels = tp.return_levels(
        series.daily(series.noise(7300, 1)), covariate="year", duration=duration
    )
    assert tp.plot.trend(levels).get_ylabel() == label


def test_a_map_has_the_shape_of_its_region_and_crosses_that_can_be_seen():
    cells = {"lat": np.linspace(59, 61, 10), "lon": np.linspace(100, 108, 10)}
    grid = series.daily(series.noise(1500, 100)).drop_vars("asset", errors="ignore")
    grid = xr.DataArray(grid.values.reshape(10, 10, -1), cells | {"time": grid.time})
    levels = tp.return_levels(grid, periods=100)
    assert map_shape(levels.return_years.squeeze()) == pytest.approx(0.5, rel=0.01)
    (crosses,) = tp.plot.map(levels, "return_level_1_100").lines
    assert len(crosses.get_xdata()) == 100 and crosses.get_markersize() > 4


def test_dates_of_another_calendar_are_drawn_as_years():
    times = xr.date_range("2001-01-01", periods=2, freq="183D", calendar="noleap").values
    assert time_axis(times).tolist() == [2001, 2001.5]


def test_a_pooled_picture_says_how_many_series_it_has():
    data = series.daily(series.garch(3000, 3))
    result = tp.outlook(data)
    result["outlook"][{"asset": 0, "today": 0}] = np.nan
    assert "3 series" in " ".join(tp.plot.outlook(result).get_title().split())
    labels = tp.plot.extremogram(tp.extremogram(data)).get_legend_handles_labels()[1]
    assert "Range under independence, for one series" in labels


def test_a_ranking_leaves_room_for_its_last_row():
    ax = tp.plot.ranking(tp.estimate(series.daily(series.garch(3000, 3))), "alpha")
    low, high = ax.get_ylim()
    assert low < min(ax.get_yticks()) < max(ax.get_yticks()) < high


def test_sparse_stations_get_larger_markers_than_crowded_ones():
    ax = plt.subplots()[1]
    sparse, crowded = (_marker_area(ax, *np.mgrid[:n, :n]) for n in (3, 100))
    assert sparse > 2 * crowded


def test_many_stations_get_small_crosses_and_no_rims():
    for n, cross, rim in ((100, 6, 0.3), (2500, 2.4, 0)):
        lon, lat = np.random.default_rng(0).random((2, n))
        data = series.daily(series.noise(1500, n)).assign_coords(
            lon=("asset", lon), lat=("asset", lat)
        )
        ax = tp.plot.map(tp.return_levels(data, periods=1000), "return_level_1_1000")
        assert ax.lines[0].get_markersize() == pytest.approx(cross)
        assert ax.collections[-1].get_linewidth() == rim


def test_a_large_panel_s_drift_is_thinned_evenly():
    cells = {"lat": np.arange(30) / 10, "lon": np.arange(40) / 10}
    grid = xr.DataArray(series.noise(2000, 1200).reshape(30, 40, -1), cells, (*cells, "time"))
    found = tp.network(grid, radius="12km", threshold=0.9)
    found["drift_bearing"][:], found["drift_strength"][:] = 90, 0.5
    (arrows,) = tp.plot.drift(found).collections
    assert (len(set(arrows.X)), len(set(arrows.Y))) == (20, 15)
    np.testing.assert_allclose([arrows.U, arrows.V], [[0.5] * 300, [0] * 300], atol=1e-6)


def test_series_are_drawn_in_rows_of_a_legible_height(panel):
    prices = np.exp(panel[:, :2].fillna(0).cumsum("time") / 500)
    axes = tp.plot.series(prices)
    np.testing.assert_allclose(axes[1, 1].lines[0].get_ydata()[1:], np.diff(np.log(prices[:, 1])))
    assert [ax.get_ylabel() for ax in axes[:, 0]] == ["Price", "Log return", "Signed rank"]
    assert [ax.get_title() for ax in axes[0]] == ["S0", "S1"]
    assert (axes[0, 0].figure.get_size_inches() / (2, 3) > (4, 1.5)).all()
    assert tp.plot.series(prices, log_returns=False)[0, 0].get_ylabel() == "Value"


def test_stability_shows_a_panel_s_middle_half_and_one_series_errors(stocks):
    cube = tp.estimate(stocks)
    ax = tp.plot.stability(cube)
    assert legend(ax) == ["Median", "Middle half of the series"]
    quartiles = np.quantile(cube.alpha, [0.25, 0.75], axis=0)
    np.testing.assert_allclose(band(ax.collections[0]), quartiles, 1e-6)
    one = cube.isel(asset=0)
    ax = tp.plot.stability(one.assign(alpha_se=one.alpha / 10))
    assert legend(ax) == ["Estimate", "± 2 standard errors"]
    np.testing.assert_allclose(band(ax.collections[0]), [0.8 * one.alpha, 1.2 * one.alpha], 1e-6)


def test_windows_show_a_panel_s_middle_half_and_one_series_interval():
    data = series.daily(series.garch(2200, 4))
    found = tp.tail_index(data, by=tp.windows(2), threshold=0.9, interval=True).squeeze()
    ax = tp.plot.windows(found, "tail_index")
    assert legend(ax) == ["Median", "Middle half of the series"]
    quartiles = np.quantile(found.tail_index, [0.25, 0.75], axis=0)
    np.testing.assert_allclose(band(ax.collections[0]), quartiles, 1e-6)
    one = found.isel(asset=1)
    ax = tp.plot.windows(one, "tail_index")
    assert legend(ax) == ["Estimate", "Interval"]
    np.testing.assert_allclose(
        band(ax.collections[0]), [one.tail_index_lower, one.tail_index_upper]
    )


def test_a_ranking_of_many_shows_both_ends_with_their_intervals(panel):
    found = tp.tail_index(panel, threshold=0.9, interval=True).squeeze()
    ax, ordered = tp.plot.ranking(found, "tail_index", n=6), found.sortby("tail_index")
    shown = ordered.isel(asset=[0, 1, 2, -3, -2, -1])
    np.testing.assert_allclose(ax.lines[0].get_data(), [shown.tail_index, [0, 1, 2, 4, 5, 6]])
    bars = np.array(ax.collections[0].get_segments())[..., 0].T
    np.testing.assert_allclose(bars, [shown.tail_index_lower, shown.tail_index_upper], 1e-5)
    assert ax.get_yticklabels()[-1].get_text() == "… 64 more" and ax.get_yticks()[-1] == 3
    assert ax.figure.get_figheight() > 0.3 * 7


def test_a_long_timeline_keeps_the_highest_of_the_steps_that_share_a_pixel():
    shares = np.random.default_rng(0).random(4499)
    ax = tp.plot.timeline(xr.DataArray(shares, {"step": np.arange(4499)}))
    steps, heights = np.array(ax.collections[0].get_segments())[:, 1].T
    np.testing.assert_array_equal(heights, np.append(shares, 0).reshape(-1, 3).max(axis=1))
    np.testing.assert_array_equal(heights, shares[steps.astype(int)])
    for outside in (shares - 0.5, shares + 0.5):
        with pytest.raises(tp.ArgumentError, match="a share of the series"):
            tp.plot.timeline(xr.DataArray(outside))


def test_the_tail_chain_s_extremogram_allows_for_chance(stocks):
    found = tp.clustering(stocks[0], threshold=0.9).squeeze()
    ax, implied = tp.plot.extremogram(found), found.cluster_extremogram
    chance = found.cluster_extremogram_independent[0].item()
    np.testing.assert_allclose(
        line(ax, "Tail chain and chance")[1], 1 - (1 - implied) * (1 - chance), 1e-5
    )
    assert ax.get_ylim()[1] > 1.3 * found.cluster_extremogram_observed.max()


def test_a_ranking_draws_two_standard_errors(stocks):
    cube = tp.estimate(stocks, threshold=0.95)
    ax = tp.plot.ranking(cube.assign(alpha_se=cube.alpha / 10))
    bars = np.array(ax.collections[0].get_segments())[..., 0]
    np.testing.assert_allclose(bars, np.sort(cube.alpha, axis=0) * [0.8, 1.2], 1e-5)
