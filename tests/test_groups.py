"""Seasons, anomalies and pooling."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same_results, paper_chain, series
from series import daily, noise, wave

import tailpanel as tp


@pytest.mark.parametrize(
    "analysis", [tp.estimate, tp.extremogram, tp.extremal_index, tp.clustering]
)
def test_by_season_equals_each_season_alone(panel, analysis):
    panel = panel[:, :3]
    grouped = analysis(panel, by="season", threshold=0.8)
    for season in ("DJF", "MAM", "JJA", "SON"):
        alone = analysis(panel[panel.time.dt.season == season], threshold=0.8)
        assert_same_results(grouped.sel(season=season, drop=True), alone)


def test_no_pair_crosses_groups_even_within_max_gap(panel):
    labels = np.where(np.arange(600) % 2, "odd", "even")
    cube = tp.estimate(panel, by=labels, max_gap="30D", threshold=0.8)
    assert cube.cdf.isnull().all()


def test_groups_of_times_and_of_series_stay_apart(rain):
    cube = tp.estimate(rain, by=np.arange(730) // 365, x=[1])
    pooled = tp.pool(cube, by=(rain.x > 3).rename(None))
    assert (pooled.sizes["group"], pooled.sizes["panel_group"]) == (2, 2)


def test_anomalies_remove_the_seasons():
    days = pd.date_range("1990-01-01", "2019-12-31")
    noise = np.random.default_rng(0).normal(size=len(days))
    found = tp.anomalies(
        series(15 + 10 * np.sin(2 * np.pi * days.day_of_year / 365.25) + noise, days)
    )
    assert np.std(found - noise) < 0.15


def test_pooling_100_replicates_cuts_the_sd_tenfold():
    cube = tp.estimate(paper_chain().simulate(500, size=6000), threshold=0.9, x=[-1, 0.5, 1])
    pooled = tp.pool(cube, by=np.arange(6000) // 100)
    assert 9 < (cube.mixture.std("replicate") / pooled.mixture.std("group")).mean() < 11.5


def test_pooling_weights_by_extremes_and_then_monotonises(panel):
    cube = tp.estimate(
        panel[:, :4].where(np.arange(4) * 120 < np.arange(600)[:, None]), threshold=0.9
    )
    sectors = {"S0": "banks", "S1": "banks", "S3": "mines"}
    pooled = tp.pool(cube, by=sectors).sel(increment="B1").squeeze()
    banks = cube.sel(asset=["S0", "S1"], increment="B1").squeeze()
    expected = np.average(banks.mixture, axis=0, weights=banks.n_lower)
    assert pooled.group.values.tolist() == ["banks", "mines"]
    np.testing.assert_allclose(pooled.mixture[0], expected, atol=1e-6)
    np.testing.assert_allclose(pooled.cdf[0, 60:], np.maximum.accumulate(expected[60:]), atol=1e-6)
    xr.testing.assert_allclose(tp.pool(cube.chunk(asset=2)).compute(), tp.pool(cube))


def test_scaled_and_detrended_anomalies_give_back_the_noise(tmp_path):
    n = 10_958
    heat = daily(10 * wave(n) + np.linspace(0, 6, n) + (3 + wave(n)) * noise(n, 4))
    found = tp.anomalies(heat, scale=True, detrend=True)
    assert np.std(found - noise(n, 4)) < 0.08
    assert tp.extremal_index(found, threshold=0.95).extremal_index.mean() > 0.93
    assert_same_results(
        tp.run(heat, tmp_path / "c.zarr", scale=True, detrend=True), tp.estimate(found)
    )


@pytest.mark.parametrize("absent", [True, False])
@pytest.mark.parametrize("months", [range(4, 11), [12, 1, 2], [3, 4]])
def test_anomalies_have_no_bias_at_the_ends_of_a_part_year(absent, months):
    heat = daily(10 * wave(7305) + noise(7305, 40))
    found = tp.anomalies(heat.where(heat.time.dt.month.isin(list(months)), drop=absent))
    assert abs(found.mean("asset").groupby("time.dayofyear").mean()).max() < 0.25


@pytest.fixture
def decades():
    return daily(np.random.default_rng(4).standard_t(3, (2, 5000)))


def test_periods_may_overlap_and_cross_the_seasons(decades):
    first = decades.time.dt.year.values[0]
    periods = {"early": slice(None, first + 8), "late": slice(str(first + 5), None)}
    found = tp.estimate(decades, by=[periods, "season"], threshold=0.9, x=[1])
    assert found.n_obs.dims == ("asset", "period", "season")
    years = decades.time.dt.year
    for period, kept in {"early": years <= first + 8, "late": years >= first + 5}.items():
        own = decades.sel(time=kept & (decades.time.dt.season == "JJA"))
        alone = tp.estimate(own, threshold=0.9, x=[1])
        assert_same_results(found.sel(period=period, season="JJA", drop=True), alone)


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2000-01-01", "2009-12-31"),
        pd.bdate_range("2000-01-03", "2009-12-31"),
        pd.date_range("2000-01-01", "2009-12-01", freq="MS"),
        xr.date_range("2000-01-01", "2009-12-30", calendar="360_day", use_cftime=True),
    ],
)
def test_windows_are_whole_and_end_with_the_record(times):
    data = series(np.random.default_rng(0).standard_t(3, len(times)), times)
    found = tp.estimate(data[::-1], by=tp.windows(4, step=2), threshold=0.8, x=[1])
    assert found.window.dt.year.values.tolist() == [2003, 2005, 2007, 2009]
    assert found.window.values[-1] == data.time.values[-1]
    alone = tp.estimate(data.sel(time=slice("2002", "2005")), threshold=0.8, x=[1])
    assert_same_results(found.isel(window=1, drop=True), alone)


def test_by_hour_counts_each_hour_of_the_day():
    times = pd.date_range("2001", periods=4000, freq="10min")
    data = series(np.random.default_rng(0).standard_t(3, 4000), times)
    found = tp.estimate(data, by="hour", threshold=0.8, x=[1])
    alone = tp.estimate(data[times.hour == 7], threshold=0.8, x=[1])
    assert_same_results(found.sel(hour=7, drop=True), alone)


def test_a_crossed_cell_without_times_has_no_data(decades):
    found = tp.estimate(decades, by=["season", "month"], threshold=0.9, x=[1])
    assert (found.n_obs.sel(season="DJF", month=7) == 0).all()
    assert (found.n_obs.sum(["season", "month"]) == 5000).all()


def test_the_command_spells_every_kind_of_group(decades, tmp_path, command):
    decades.rename("v").to_netcdf(tmp_path / "in.nc")
    first = int(decades.time.dt.year[0])
    flags = f"--by a=:{first + 6},b={first + 3}-03..{first + 9} --by windows:12:0.5 --by season"
    assert not command("estimate", tmp_path / "in.nc", "-o", tmp_path / "c", *flags.split()).status
    periods = {"a": slice(None, first + 6), "b": slice(f"{first + 3}-03", first + 9)}
    expected = tp.estimate(decades, by=[periods, tp.windows(12, 0.5), "season"])
    assert_same_results(tp.open_cube(tmp_path / "c"), expected)


@pytest.mark.parametrize(
    ("by", "words"),
    [
        ({"old": slice("1861", "1890")}, "names no time of the record, which runs from"),
        ({"old": (1961, 1990)}, "look like"),
        (tp.windows(50), "0 windows of 50 years"),
        (["season", "season"], "two sets of groups"),
        ([1, 2, 3], "one label for each"),
    ],
)
def test_groups_that_cannot_be_made_are_named(decades, by, words):
    with pytest.raises(tp.ArgumentError, match=words):
        tp.estimate(decades, by=by)


def test_anomalies_refuse_groups_that_overlap(decades):
    with pytest.raises(tp.ArgumentError, match="must not overlap"):
        tp.anomalies(decades, by=tp.windows(5))
