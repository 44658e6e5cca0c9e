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
