"""The panel as one, against direct counts in pandas."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import lazily, no_compute
from pages import text_of
from series import daily

import tailpanel as tp
from tailpanel._base.terms import SCENARIO_FLAGS

pytestmark = pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
NAMES = [*"fbdaceg"]
WEIGHTS = pd.Series([5.0, 1, 2, 1, 3, 1, 2], NAMES).sort_index()
SECTORS = pd.Series([*"xyxyxyx"], NAMES, name="sector").sort_index()


@pytest.fixture(scope="module")
def table():
    """Twenty years with a common factor, gaps, ties, a late listing and an outage."""
    rng, days = np.random.default_rng(0), pd.date_range("2000", "2019-12-31")
    values = rng.standard_t(4, (len(days), 1)) * np.arange(1, 8) / 4 + rng.standard_t(
        4, (len(days), 7)
    )
    values = np.where(rng.random(values.shape) < 0.03, np.nan, values.round(2) / 100)
    values[:900, 2], values[3000:3010, :5] = np.nan, np.nan
    return pd.DataFrame(values, days, NAMES)


def mean_of(table, weights=WEIGHTS):
    weights = weights.reindex(table.columns)
    present = (table.notna() * weights).sum(axis=1)
    return ((table * weights).sum(axis=1) / present).where(present >= weights.sum() / 2)


def test_means_sums_and_portfolios(table):
    expected = {
        "mean": mean_of(table),
        "sum": mean_of(table) * WEIGHTS.sum(),
        "portfolio": np.log1p(mean_of(np.expm1(table))),
    }
    for how, direct in expected.items():
        found = tp.aggregate(table[::-1], WEIGHTS, how=how)
        assert found.dims == ("time",) and found.indexes["time"].equals(table.index)
        np.testing.assert_allclose(found, direct, atol=1e-14)


def test_each_label_has_its_own_series_and_an_empty_series_no_weight(table):
    found = tp.aggregate(table.assign(b=np.nan), WEIGHTS.to_dict(), SECTORS, "sum")
    assert found.dims == ("time", "sector")
    for label, names in SECTORS.drop("b").groupby(SECTORS).groups.items():
        direct = mean_of(table[names]) * WEIGHTS[names].sum()
        np.testing.assert_allclose(found.sel(sector=label), direct, atol=1e-14)


@pytest.mark.parametrize(("short", "divisor"), [(-0.3, 0.7), (-1, 1)])
def test_longs_stand_in_for_longs_and_shorts_for_shorts(table, short, divisor):
    weights = pd.Series({"f": 0.6, "b": 0.4, "a": short / 2, "c": short / 2})
    simple = np.expm1(table)
    book = mean_of(simple[["f", "b"]], weights) + short * mean_of(simple[["a", "c"]], -weights)
    with pytest.warns(tp.TailpanelWarning, match="short positions|nearly cancel"):
        found = tp.aggregate(table, weights, how="portfolio")
    np.testing.assert_allclose(found, np.log1p(book / divisor), atol=1e-14)
    with pytest.raises(tp.ArgumentError, match="portfolio or sum"):
        tp.aggregate(table, weights)


def test_a_changing_set_of_series_gets_a_notice_and_a_whole_one_none(table):
    direct, is_partial = mean_of(table, WEIGHTS * 0 + 1), table.isna().any(axis=1)
    counts = (is_partial[direct.nlargest(10).index].sum(), direct.isna().sum())
    with pytest.warns(
        tp.TailpanelWarning, match="{} of the ten highest.* At {} steps".format(*counts)
    ):
        tp.aggregate(table)
    with warnings.catch_warnings(action="error"):
        tp.aggregate(table.fillna(0), how="portfolio")
    with pytest.warns(tp.TailpanelWarning, match="too large"):
        tp.aggregate(100 * table.fillna(0).abs(), how="portfolio")
    with pytest.warns(tp.TailpanelWarning, match="At 1 steps the portfolio loses everything"):
        assert np.isfinite(tp.aggregate([[0, -1, 0.0], [0, 1, 0]], [2, -1], how="portfolio")).all()


@pytest.mark.parametrize("layout", ["axes", "across the date line", "two-dimensional", "metres"])
def test_areas(layout):
    lat, lon = np.arange(59.5, 40, -1), np.arange(170.5, 190)
    band = np.sin(np.radians(lat + 0.5)) - np.sin(np.radians(lat - 0.5))
    areas, grid = 6371.0088**2 * np.radians(1) * band[:, None] + 0 * lon, ("j", "i")
    coords = {
        "axes": {"lat": ("j", lat), "lon": ("i", lon)},
        "across the date line": {"lat": ("j", lat), "lon": ("i", (lon + 180) % 360 - 180)},
        "two-dimensional": {"lat": (grid, lat[:, None] + 0 * lon), "lon": (grid, lon + 0 * areas)},
        "metres": {"y": ("j", 2e3 * lat, {"units": "m"}), "x": ("i", 3e3 * lon, {"units": "m"})},
    }[layout]
    values = np.random.default_rng(0).random((5, 20, 20))
    data = xr.DataArray(values, coords, ("time", *grid), attrs={"units": "mm"})
    found = tp.aggregate(data, "area", how="sum")
    assert found.units == "mm km2"
    direct = (values * (6 if layout == "metres" else areas)).sum(axis=(1, 2))
    np.testing.assert_allclose(found, direct, rtol=1e-3 if layout == "two-dimensional" else 1e-9)


def test_a_holiday_is_counted_once():
    prices = pd.DataFrame(100.0, pd.bdate_range("2020", periods=60), ["a", "b"])
    prices.iloc[40:], prices.iloc[40, 1], prices.iloc[20] = 80, np.nan, np.nan
    found = tp.aggregate(tp.log_returns(prices), how="portfolio")
    np.testing.assert_allclose(found[39:43], np.log([1, 0.9, 0.9, 1]), atol=1e-15)
    assert np.flatnonzero(found.isnull()).tolist() == [0, 20]


def test_what_is_left_out_is_named(table, tmp_path):
    (file := tmp_path / "book.csv").write_text("a,3\nb,1\nB,4\n")
    for weights in ({"a": 3, "b": 1, "B": 4}, file):
        with pytest.warns(tp.TailpanelWarning, match="50% belong to no series.*: B"):
            cube = tp.run(
                table,
                tmp_path / "c.zarr",
                analyses="aggregate",
                curves=False,
                weights=weights,
                overwrite=True,
            )
        assert cube.aggregate_weight.sel(asset=["a", "b", "c"]).values.tolist() == [3, 1, 0]
    with pytest.warns(tp.TailpanelWarning, match="1 series have no level"):
        tp.extent(table.assign(a=table.a[:700]), 10, "return_period")
    with pytest.warns(tp.TailpanelWarning, match="1 of the portfolio's series have no values"):
        tp.aggregate(table.assign(a=np.nan), how="portfolio")
    with pytest.warns(tp.TailpanelWarning, match="without a label"):
        tp.episodes(table, pool=SECTORS.drop("a"))


def test_weights_for_a_pooled_level_point_to_the_aggregate(table):
    with pytest.warns(tp.TailpanelWarning, match="combine the series with aggregate"):
        tp.return_levels(table, pool=True, weights=WEIGHTS)


def extent_of(table, passes, duration):
    hits = passes.astype(float).where(table.notna()).rolling(duration, min_periods=1).max()
    return mean_of(hits)


@pytest.mark.parametrize("duration", [1, 7])
@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize("kind", ["quantile", "count", "level", "return_period"])
def test_the_extent(table, duration, tail, kind):
    sign = 1 if tail == "upper" else -1
    own = pd.Series(0.01 * np.arange(1, 8), NAMES)[::-1]
    fitted = tp.return_levels(table, tail=tail, periods=2).return_level.squeeze().to_series()
    asked, levels = {
        "quantile": (0.98, (sign * table).quantile(0.98)),
        "count": (30, (sign * table).apply(lambda values: values.nlargest(31).iloc[-1])),
        "level": (sign * own, own),
        "return_period": (2, sign * fitted),
    }[kind]
    found = tp.extent(table, asked, kind, tail, duration, WEIGHTS)
    direct = extent_of(table, sign * table > levels[NAMES], duration)
    np.testing.assert_allclose(found, direct, atol=1e-12)


def test_a_window_ends_at_a_gap_in_time_but_not_at_a_weekend():
    values = np.zeros(400)
    values[4] = 1  # a Friday
    weekdays = pd.Series(values, pd.bdate_range("2001-01-01", periods=400))
    assert tp.extent(weekdays, 0.5, "level", duration=3).sum() == 3
    days = pd.date_range("2001-01-01", periods=402).delete([5, 6])
    assert tp.extent(weekdays.set_axis(days), 0.5, "level", duration=3).sum() == 1


def test_the_return_level_of_an_extent_is_a_share(table):
    found = tp.return_levels(tp.extent(table, 0.9995, duration=7), periods=[2, 1000], interval=True)
    assert 0 < found.return_level.min() < found.return_level_upper.max() == 1


def separate_largest(totals, duration, n):
    """Of a series without memory, the largest that lie over three days and the duration apart."""
    chosen = []
    for time in totals.dropna().sort_values(ascending=False, kind="stable").index:
        if all(abs((time - other).days) > 2 + duration for other in chosen):
            chosen.append(time)
        if len(chosen) == n:
            return pd.DatetimeIndex(chosen)


@pytest.mark.parametrize(
    ("tail", "duration", "how"),
    [("upper", 1, "mean"), ("lower", 2, "portfolio"), ("upper", 2, "sum")],
)
def test_episodes(table, tail, duration, how):
    sign, simple = 1 if tail == "upper" else -1, np.expm1(table) if how == "portfolio" else table
    found = tp.episodes(
        table, tail, duration, WEIGHTS, how, SECTORS, n_episodes=8, periods=[10, 50]
    )
    whole = tp.aggregate(table, WEIGHTS, how=how)
    totals = whole.to_series().rolling(duration).sum()
    ends = separate_largest(sign * totals, duration, 60)
    assert (found.episode_time == ends[:8]).all()
    assert (found.episode_start == ends[:8] - pd.Timedelta(days=duration - 1)).all()
    np.testing.assert_allclose(found.episode_size, totals[ends[:8]])
    footprints = table.rolling(duration).sum().loc[ends[:8]]
    np.testing.assert_allclose(found.footprint.T, footprints, atol=1e-14)
    passes = sign * table > (sign * table).quantile(0.99)
    np.testing.assert_allclose(found.episode_extent, extent_of(table, passes, duration)[ends[:8]])
    present = (table.notna() * WEIGHTS).sum(axis=1).rolling(duration).min() / WEIGHTS.sum()
    np.testing.assert_allclose(found.episode_coverage, present[ends[:8]])

    parts = simple.fillna(0).rolling(duration).sum().loc[ends].sum() * WEIGHTS
    np.testing.assert_allclose(found.contribution, (parts / parts.sum())[NAMES])
    np.testing.assert_allclose(
        found.pooled_contribution, (parts / parts.sum()).groupby(SECTORS).sum()
    )
    own = footprints[["b", "a", "e"]]
    direct = (own * WEIGHTS).sum(axis=1) / (own.notna() * WEIGHTS).sum(axis=1)
    np.testing.assert_allclose(found.pooled_footprint.sel(sector="y"), direct)

    asked = {"tail": tail, "duration": duration}
    for data, name, rarity in (
        (whole, "episode_size", "episode"),
        (table, "footprint", "footprint"),
    ):
        periods = tp.return_periods(data, found[name].rename(episode="level"), **asked)
        np.testing.assert_allclose(
            found[f"{rarity}_recurrence"], periods.recurrence_interval.squeeze(), rtol=1e-4
        )
    levels = tp.return_levels(whole, periods=[10, 50], **asked).return_level.squeeze(
        "duration", drop=True
    )
    scenario = found.footprint * levels / found.episode_size
    np.testing.assert_allclose(found.scenario, scenario.transpose(*found.scenario.dims), rtol=1e-4)
    is_large = abs(np.log2(levels / found.episode_size)) > 1
    assert ((found.scenario_status & SCENARIO_FLAGS["large_scaling"] > 0) == is_large).all()


def test_ranked_by_extent_the_larger_total_breaks_a_tie(table):
    found = tp.episodes(table, rank_by="extent", weights=WEIGHTS, n_episodes=12)
    extent = extent_of(table, table > table.quantile(0.99), 1).round(9)
    assert (found.episode_time == separate_largest(extent + 1e-6 * mean_of(table), 1, 12)).all()
    periods = tp.return_periods(extent, found.episode_extent.round(9).rename(episode="level"))
    np.testing.assert_allclose(found.episode_recurrence, periods.recurrence_interval[0], rtol=1e-4)


def test_a_scenario_of_heat_is_scaled_about_the_mean(table):
    celsius = tp.read_panel((100 * table).fillna(0).rename_axis("date").reset_index(), units="degC")
    found, shifted = (
        tp.episodes(own, periods=20) for own in (celsius, (celsius + 273).assign_attrs(units="K"))
    )
    np.testing.assert_allclose(found.contribution, shifted.contribution, rtol=1e-5)
    np.testing.assert_allclose(found.scenario + 273, shifted.scenario, rtol=1e-5)
    np.testing.assert_allclose(found.scenario.mean("asset"), found.scenario_level.item(), rtol=1e-5)


def test_a_holiday_leaves_a_market_s_footprint_whole():
    rng, days = np.random.default_rng(0), pd.bdate_range("2000", periods=900)
    table = pd.DataFrame(rng.normal(size=(900, 4)), days)
    table.iloc[500:505] += 9
    table.iloc[502, 0], table.iloc[:502, 1] = np.nan, np.nan
    found = tp.episodes(table, duration=5, n_episodes=1).footprint.values.ravel()
    np.testing.assert_allclose(found, table.iloc[500:505].sum() * [1, np.nan, 1, 1])


def test_short_and_undated_panels_list_what_they_have():
    found = tp.episodes(np.array([[0, 5, 0, 0, 0, 0, 0, 3.0]] * 2), n_episodes=3)
    np.testing.assert_array_equal(found.episode_time, [1, 7, np.nan])
    assert (
        found.contribution.values.tolist() == [0.5, 0.5] and found.episode_recurrence.isnull().all()
    )
    assert tp.episodes(np.full((2, 50), np.nan)).footprint.isnull().all()


@pytest.mark.parametrize("name", ["aggregate", "extent"])
def test_they_are_lazy_for_any_chunks(table, name):
    data = tp.read_panel(table.rename_axis("date").reset_index())
    with no_compute():
        lazy = getattr(tp, name)(lazily(data, asset=2, time=999), weights=WEIGHTS, pool=SECTORS)
    xr.testing.assert_allclose(
        lazy.compute(), getattr(tp, name)(data, weights=WEIGHTS, pool=SECTORS)
    )


@pytest.fixture
def files(table, tmp_path):
    prices = np.exp(table.fillna(0).cumsum()).rename_axis("date")
    prices.to_csv(tmp_path / "prices.csv")
    WEIGHTS.rename("weight").rename_axis("asset").to_csv(tmp_path / "book.csv")
    SECTORS.rename_axis("asset").to_csv(tmp_path / "sectors.csv")
    return tp.log_returns(tp.read_panel(tmp_path / "prices.csv"))


@pytest.mark.parametrize("running", [[], ["--workers", "1"]])
def test_a_command_aggregates_first(files, tmp_path, command, running):
    flags = [
        "--log-returns",
        "--aggregate",
        "portfolio",
        "--weights",
        tmp_path / "book.csv",
        "--csv",
    ]
    flags += ["--labels", tmp_path / "sectors.csv", "--pool", "sector", "--tail", "lower", *running]
    out = command("return-levels", tmp_path / "prices.csv", *flags).out
    expected = tp.return_levels(tp.aggregate(files, WEIGHTS, SECTORS, "portfolio"), tail="lower")
    np.testing.assert_allclose(
        pd.read_csv(io.StringIO(out)).return_level, expected.return_level.values.ravel()
    )


@pytest.mark.parametrize(
    "words", [["compare", "--periods", ":2009,2010:"], ["inspect"], ["events"]]
)
def test_any_command_takes_the_weights_of_an_aggregate(files, tmp_path, command, words):
    flags = [tmp_path / "prices.csv", "--log-returns", "--weights", tmp_path / "book.csv"]
    assert command(*words, *flags, "--aggregate").status == 0
    assert words[0] == "compare" or "needs --aggregate" in command(*words, *flags).err


def test_a_run_aggregates_first_and_resumes(files, tmp_path):
    asked = {
        "log_returns": True,
        "aggregate": "portfolio",
        "weights": tmp_path / "book.csv",
        "given": "a",
    }
    source, store = tmp_path / "prices.csv", tmp_path / "c.zarr"
    assert tp.run(source, store, dry_run=True, **asked).n_series == 7
    cube = tp.run(source, store, **asked)
    expected = tp.estimate(
        tp.aggregate(files, WEIGHTS, how="portfolio"), given=files.sel(asset="a")
    )
    np.testing.assert_allclose(cube.cdf, expected.cdf, atol=1e-6)
    assert not [*tmp_path.glob("c.zarr.*")]
    with pytest.raises(tp.FileError, match="already exists"):
        tp.run(source, store, **asked)
    tp.run(source, store, resume=True, workers=1, **asked)
    with pytest.raises(tp.ArgumentError, match="Cannot resume"):
        tp.run(source, store, resume=True, **(asked | {"weights": WEIGHTS + 1}))


def test_weights_of_a_run_go_to_the_episodes_alone(files, tmp_path):
    cube = tp.run(files, tmp_path / "c.zarr", analyses="episodes", weights=WEIGHTS)
    np.testing.assert_allclose(cube.contribution, tp.episodes(files, weights=WEIGHTS).contribution)


@pytest.mark.parametrize("ending", ["csv", "xlsx", "nc", "tif"])
def test_scenarios_leave_as_tables_and_maps(table, tmp_path, command, ending):
    coords = {"time": table.index.values, "lat": [51.0, 50], "lon": [1.0, 2, 3]}
    grid = xr.DataArray(table.fillna(0).values[:, :6].reshape(-1, 2, 3), coords, name="rain")
    grid.to_netcdf(tmp_path / "in.nc")
    flags = ["--weights", "area", "--periods", "50", "--n-episodes", "3", "--workers", "1"]
    outcome = command(
        "episodes", tmp_path / "in.nc", *flags, "-o", file := tmp_path / f"out.{ending}"
    )
    assert outcome.status == 0 and "no pattern" in outcome.err
    expected = tp.episodes(grid, weights="area", periods=50, n_episodes=3)
    if ending in ("csv", "xlsx"):
        rows = pd.read_csv(file) if ending == "csv" else pd.read_excel(file)
        assert (pd.to_datetime(rows.episode_time[:3]) == expected.episode_time.values).all()
        np.testing.assert_allclose(rows.scenario, expected.scenario.values.ravel())
        return
    bands = (
        xr.load_dataset(file).scenario[0]
        if ending == "nc"
        else pytest.importorskip("rioxarray").open_rasterio(file)
    )
    np.testing.assert_allclose(
        bands, expected.scenario.squeeze().transpose("episode", ...), rtol=1e-6
    )


def test_the_command_lists_the_episodes(files, tmp_path, command):
    flags = [tmp_path / "prices.csv", "--log-returns", "--how", "portfolio", "--tail", "lower"]
    expected = tp.episodes(files, "lower", how="portfolio")
    first = command("episodes", *flags).out.splitlines()[-20]
    assert (
        str(expected.episode_time.values[0])[:10] in first
        and f"{expected.episode_size[0]:.3f}" in first
    )
    shares = pd.read_csv(
        io.StringIO(command("episodes", *flags, "--table", "contributions", "--csv").out)
    )
    np.testing.assert_allclose(shares.contribution, expected.contribution)


def test_the_plots_and_the_report_show_the_results(files, tmp_path):
    found = tp.episodes(files, "lower", how="portfolio", pool=SECTORS)
    losses = np.sort(np.expm1(found.footprint.values[:, 1]))
    np.testing.assert_allclose(
        [bar.get_width() for bar in tp.plot.footprint(found, 1).patches], losses
    )
    widths = [bar.get_width() for bar in tp.plot.contribution(found).patches]
    np.testing.assert_allclose(widths, np.sort(found.pooled_contribution)[::-1])
    for result in (found, tp.extent(files, tail="lower")):
        tops = [line[1, 1] for line in tp.plot.timeline(result).collections[0].get_segments()]
        assert max(tops) == found.timeline_extent.max()
    tp.report(files, tmp_path / "page.html")
    book = np.expm1(files.to_pandas()).mean(axis=1)
    worst = (
        f"the day of {book.idxmin().date()}, when the book’s return was −{-100 * book.min():.1f}%"
    )
    assert worst in text_of(tmp_path / "page.html")


def test_the_total_only_breaks_ties_of_the_extent():
    """However many steps lie between two totals, a slightly wider episode comes first."""
    values = np.random.default_rng(0).random((2, 20_000))
    values[0, 5000], values[:, 9000], values[1, 15_000] = 50, (1.5, -9), 90
    data = xr.DataArray(values, dims=("asset", "time"))
    asked = {"level": 1.2, "level_kind": "level", "weights": [1.01, 1], "n_episodes": 3}
    found = tp.episodes(data, rank_by="extent", **asked)
    assert found.episode_time.values.tolist() == [5000, 9000, 15_000]


def test_the_notice_counts_the_steps_that_lack_a_series():
    values = np.ones((3, 100)) * np.arange(100)
    values[0, 93:] = np.nan
    said = "missing at 7 of the aggregate's 100 values, among them 7 of the ten highest and 0 of"
    with pytest.warns(tp.TailpanelWarning, match=said):
        tp.aggregate(daily(values))
