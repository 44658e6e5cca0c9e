"""Results say what they mean, and all that speaks of them agrees."""

import io
import multiprocessing
import re
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same_results
from pages import text_of
from series import daily, noise

import tailpanel as tp


def test_a_merged_outlook_of_losses_stays_one_of_losses(stocks, tmp_path):
    returns = tp.log_returns(np.exp(0.01 * stocks[:4].fillna(0).cumsum("time")))
    merged = xr.merge([tp.estimate(returns), tp.outlook(returns, tail="lower")], compat="equals")
    tp.report(merged, tmp_path / "page.html")
    text = text_of(tmp_path / "page.html")
    assert "worst 1%" in text and "best" not in text
    assert f"to {returns.indexes['time'][-1].date()}" in text
    assert set(tp.summary(merged)["outlook_tail"]) == {"lower"}


def test_a_driver_s_levels_are_in_its_own_units(stocks):
    flow, rain = stocks[0].assign_attrs(units="m3 s-1"), stocks[1].assign_attrs(units="mm")
    found = tp.outlook(flow, given=rain)
    assert (found.today_value.units, found.beyond_value.units) == ("mm", "m3 s-1")
    assert tp.plot.outlook(found).get_xlabel().endswith("(mm)")
    assert tp.estimate(flow, given=rain).threshold_value.units == "mm"


def test_results_that_lost_their_attributes_say_so(stocks):
    with pytest.warns(tp.TailpanelWarning, match="lost their attributes"):
        tp.summary(tp.outlook(stocks, tail="lower").drop_attrs())


@pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
def test_the_cube_of_0_2_0_opens_whole_and_keeps_its_meaning(root, tmp_path):
    store = shutil.copytree(root / "tests/format-1-0.2.0.zarr", tmp_path / "c.zarr")
    cube, plain = tp.open_cube(store), xr.open_zarr(store)
    assert_same_results(cube, plain)
    table = tp.summary(cube)
    assert set(table["outlook_tail"]) == set(table["events_tail"]) == {"lower"}
    assert set(table["extremogram_tail"]) == {"upper"}
    tp.report(cube[list(cube)[::-1]].drop_attrs(deep=False), tmp_path / "page.html")
    text = text_of(tmp_path / "page.html")
    assert "worst 1%" in text and "network_lag 2" in text and "independence_confidence 0.9 " in text
    for draw in ("curves", "outlook", "network", "timeline", "extremogram", "ranking", "stability"):
        getattr(tp.plot, draw)(cube)


@pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
def test_the_cube_of_0_3_0_opens_whole_and_is_shown(root, tmp_path, command):
    shutil.unpack_archive(root / "tests/format-1-0.3.0.zip", store := tmp_path / "c.zarr")
    cube = tp.open_cube(store)
    assert len(cube) == 269
    assert_same_results(
        cube.drop_vars("forecast_time"), xr.open_zarr(store).drop_vars("forecast_time")
    )
    assert "return_level_1_10" in command("show", store, "--csv").out
    tp.report(store, tmp_path / "page.html")
    assert "How much follows in all?" in text_of(tmp_path / "page.html")
    for draw in ("curves", "outlook", "network", "timeline", "extremogram", "ranking"):
        getattr(tp.plot, draw)(cube)
    for draw in ("return_levels", "aftermath"):
        assert getattr(tp.plot, draw)(cube.sel(asset="USD")).lines


def test_summary_keeps_the_interval_the_cases_and_the_status(stocks):
    found = tp.outlook(
        stocks, today=[0.99, 0.999999], beyond=0.99, within=5, interval="bootstrap", n_boot=9
    )
    table = tp.summary(found)
    for name in ("outlook_lower", "outlook_upper", "outlook_cases"):
        np.testing.assert_array_equal(table[f"{name}_0.99_0.99_5"], found[name][:, 0, 0, 0])
    assert set(table["outlook_status_0.999999_0.99_5"]) == {"today_out_of_reach"}


def test_summary_of_events(stocks):
    spells = tp.events(stocks, tail="lower")
    row, own = tp.summary(spells).set_index("asset").loc["d"], spells[spells.asset == "d"]
    assert (row.spells, row.extremes, row["tail"]) == (len(own), own["size"].sum(), "lower")
    assert row.largest_peak == stocks.sel(asset="d").min()
    assert row.largest_time == stocks.sel(asset="d").idxmin()


def test_levels_and_thresholds_take_the_same_words():
    data = daily(noise(7305, 2))
    by_count = tp.outlook(data, today=40, within=1, level_kind="count")
    np.testing.assert_array_equal(by_count.today_value[:, 0], np.sort(data)[:, -41])
    by_years = tp.estimate(data, threshold=0.5, threshold_kind="return_period", side="upper")
    assert abs(by_years.n_upper - 40).max() <= 1
    with pytest.raises(tp.ArgumentError, match="holds no dates"):
        tp.estimate(data.values, threshold=2, threshold_kind="return_period")


def test_pooling_by_a_level_of_a_multiindex(stocks):
    levels = pd.MultiIndex.from_product([["oil", "bank"], [1, 2, 3]], names=["sector", "firm"])
    data = stocks.drop_vars("asset").assign_coords(
        xr.Coordinates.from_pandas_multiindex(levels, "asset")
    )
    oil = tp.pool(tp.estimate(stocks[:3])).cdf
    np.testing.assert_allclose(
        tp.pool(tp.estimate(data), by="sector").cdf.sel(sector="oil"), oil, atol=1e-6
    )
    np.testing.assert_allclose(
        tp.estimate(data, pool="sector").pooled_cdf.sel(sector="oil"), oil, atol=1e-6
    )


def count_leads(values):
    return int(tp.network(values, dim=-1).n_leads.sum())


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="No fork here.")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_network_works_in_a_forked_process(monkeypatch):
    monkeypatch.setattr("tailpanel._analyses._pairs._CELLS_AT_ONCE", 10)
    values = noise(1000, 20)
    expected = count_leads(values)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(count_leads, (values,)).get(60) == expected


def test_the_command_that_a_report_suggests_lists_what_it_showed(
    stocks, tmp_path, command, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    np.exp(0.01 * stocks.fillna(0).cumsum("time")).T.to_pandas().to_csv("my prices.csv")
    by = ["--by", "a=1990:1994,b=1993:", "--by", "season"]
    assert command("report", "my prices.csv", "--log-returns", "--columns", "b,d", *by).status == 0
    text = text_of(tmp_path / "report.html")
    assert "Period and season" in text and "b, JJA" in text
    suggested = shlex.split(re.search("“tailpanel (events .*?)”", text)[1])
    listed = pd.read_csv(io.StringIO(command(*suggested, "--largest", "--csv").out))
    assert set(listed["tail"]) == {"lower"} and set(listed.asset) == {"b", "d"}
    assert f"{listed.time[0]} −{-100 * np.expm1(listed.peak[0]):.1f}%" in text


@pytest.mark.parametrize(
    "words", ["outlook --today 0.95", "events --by year", "inspect", "network"]
)
def test_every_command_gives_the_same_within_a_budget(
    words, stocks, tmp_path, command, always_staged, monkeypatch
):
    monkeypatch.setattr("tailpanel._store.plan._TILE_SERIES", (2, 2))
    stocks.T.to_netcdf(source := tmp_path / "in.nc", encoding={"change": {"chunksizes": (200, 6)}})
    name, *flags = words.split()
    plain = command(name, source, *flags)
    bounded = command(
        name, source, *flags, "--memory", "600MB", "--workers", 2, "--scratch", tmp_path / "s"
    )
    assert (bounded.status, bounded.out) == (0, plain.out) and len(plain.out.splitlines()) > 6
    assert not list((tmp_path / "s").iterdir())


def test_only_significant_leads_are_reported(tmp_path):
    values = noise(4000, 5)
    values[1, 1:] += 2 * values[0, :-1]
    tp.report(
        daily(values).assign_coords(asset=["lead", "lag", "p", "q", "r"]), tmp_path / "page.html"
    )
    section = (
        (tmp_path / "page.html").read_text("utf-8").split('id="network"')[1].split("</section>")[0]
    )
    assert re.findall(r"<tr><td>(\w+)</td><td>(\w+)</td>", section) == [("lead", "lag")]


def test_pooled_p_is_the_share_of_upper_extremes(stocks):
    cube = tp.estimate(stocks, threshold=0.9)
    upper, lower = int(cube.n_upper.sum()), int(cube.n_lower.sum())
    assert upper != lower and tp.pool(cube).p.item() == pytest.approx(upper / (upper + lower))


def test_the_spells_of_groups_keep_their_dates(stocks):
    spells = tp.events(stocks[:, ::-1], by="season")
    at = {
        "asset": xr.DataArray(spells.asset.to_numpy(object)),
        "time": xr.DataArray(spells.time.values),
    }
    np.testing.assert_array_equal(stocks.sel(at), spells.peak)
    np.testing.assert_array_equal(stocks.sel(at).time.dt.season, spells.season)
