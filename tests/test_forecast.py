"""The forecast: its skill, its honesty, and that it never looks ahead."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import lazily
from scipy.signal import lfilter
from series import daily, garch, noise, wave

import tailpanel as tp

pytestmark = pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")


@pytest.fixture(scope="module")
def returns():
    """With holidays, a late listing, and series that are too short, old or empty."""
    values = garch(4000, 16).round(2)
    values[np.random.default_rng(0).random(values.shape) < 0.03] = np.nan
    values[0, :2600] = values[1, :3900] = values[2, 3950:] = values[3] = np.nan
    return daily(values).assign_coords(sector=("asset", list("xy") * 8)).rename("change")


@pytest.mark.parametrize(
    "levels",
    [{}, {"beyond": [3, 5], "level_kind": "level"}, {"beyond": 1, "level_kind": "return_period"}],
)
def test_later_data_change_no_earlier_forecast(returns, levels):
    whole = tp.forecast(returns, fit_until="1996", pool="sector", **levels).forecast_history
    for short in (
        tp.forecast(returns.sel(time=slice("1998")), fit_until="1996", pool="sector", **levels),
        tp.forecast(returns, fit_until="1996", asof="1998", pool="sector", **levels),
    ):
        history = short.forecast_history
        assert history[0].notnull().any() and history.time[-1] == np.datetime64("1998-12-31")
        np.testing.assert_allclose(history, whole.sel(time=history.time), rtol=1e-5)


def test_the_skill_and_the_usual_chance_equal_a_literal_count():
    data = daily(garch(4000, 8))
    found = tp.forecast(data, tail="lower", within=5, fit_until="1996").squeeze()
    early = data.sel(time=slice("1996"))
    np.testing.assert_allclose(found.forecast_level, early.quantile(0.01, "time"))

    def followed(part):
        return (part < found.forecast_level).rolling(time=5).sum().shift(time=-5).dropna("time") > 0

    np.testing.assert_allclose(found.forecast_usual, followed(early).mean("time"), rtol=0.01)
    later = followed(data.sel(time=found.time))
    ours, usual = (
        -np.log(abs(~later - said)).sum().item()
        for said in (found.forecast_history, found.forecast_usual)
    )
    assert found.forecast_skill.item() == pytest.approx(1 - ours / usual, abs=1e-3)
    assert found.forecast_skill > 0.1
    np.testing.assert_allclose(found.forecast, found.forecast_history.isel(time=-1), rtol=1e-5)


@pytest.mark.parametrize("n_series", [1, 40])
def test_independent_series_get_the_usual_chance(n_series):
    found = tp.forecast(noise(6000, n_series))
    assert (found.forecast_skill > -0.01).all() and (found.forecast_status == 8).all()
    assert (found.forecast == found.forecast_usual).all()


def test_seasons_give_skill():
    found = tp.forecast(daily(np.abs(noise(8000, 10)) * np.exp(wave(8000))), fit_until="2004")
    by_month = found.forecast_history.isel(within=0).groupby("time.month").mean(...)
    assert (found.forecast_skill > 0.05).all() and by_month.max() > 10 * by_month.min()


def test_a_loss_level_without_its_minus_is_flagged(returns):
    asked = {"tail": "lower", "level_kind": "level"}
    assert (tp.forecast(returns[4:], beyond=3, **asked).forecast_status & 16).all()
    assert (tp.aftermath(returns[4:], today=3, **asked).aftermath_status & 16).all()


def test_statuses_dates_and_order(returns):
    found = tp.forecast(returns, beyond=[0.99, 0.95, 0.991], within=[5, 1, 2])
    assert found.forecast_status[:5, 0, 0].values.tolist() == [0, 2, 4, 1, 0]
    assert found.forecast_time[2] == returns[2].dropna("time").time[-1]
    assert found.forecast_time[3].isnull()
    chances = found.forecast.sortby("beyond").dropna("asset")
    assert (chances.diff("within") >= 0).all() and (chances.diff("beyond") <= 0).all()


def test_chunks_and_a_store_change_nothing(returns, tmp_path, monkeypatch):
    monkeypatch.setattr("tailpanel._kernels.forecast.stages.ROWS", 3000)
    monkeypatch.setattr("tailpanel._store.plan._TILE_SERIES", (3, 3))
    expected = tp.forecast(returns, fit_until="1997")
    stored = tp.run(
        returns, tmp_path / "c.zarr", analyses="forecast", curves=False, fit_until="1997"
    )
    for found in (tp.forecast(lazily(returns, asset=5), fit_until="1997"), stored):
        for name in expected:
            xr.testing.assert_allclose(found[name].variable, expected[name].variable)


def test_other_calendars_and_a_preparation_that_looks_ahead():
    data = daily(garch(1500, 2)).assign_coords(
        time=xr.date_range("2000", periods=1500, calendar="360_day")
    )
    with pytest.warns(tp.TailpanelWarning, match="later values"):
        found = tp.forecast(tp.devolatilize(data), fit_until="2002")
    assert (found.forecast_time == data.time[-1]).all()


def test_the_watch_list_and_the_plots(returns, command, tmp_path):
    returns.to_netcdf(source := tmp_path / "in.nc")
    said = command("forecast", source, "--within", 5, "-o", tmp_path / "list.csv")
    table, expected = pd.read_csv(tmp_path / "list.csv"), tp.forecast(returns, within=5)
    assert f"{expected.forecast_skill.item():.3f}" in said.err
    assert table.forecast[:13].is_monotonic_decreasing and table.forecast_status.iloc[-1] == "old"
    assert table.forecast_time[0].startswith("2000-12-1")
    found = tp.forecast(returns, fit_until="1996")
    x, y = tp.plot.reliability(found, returns).lines[0].get_data()
    assert y[-1] == pytest.approx(x[-1], rel=0.25)
    one = found.isel(asset=5)
    marks = tp.plot.forecast(one, returns[5]).lines[-1].get_xdata()
    assert len(marks) == (returns[5].sel(time=one.time) > one.forecast_level).sum()


def test_devolatilize_can_give_its_volatility_and_parameters():
    data = daily(tp.models.Garch(0.1, 0.14, 0.84).simulate(20_000).values)
    found = tp.devolatilize(data.where(data.time.dt.day > 1, 0), full=True)
    np.testing.assert_allclose(
        (found.residual * found.volatility), data.where(data.time.dt.day > 1, 0)
    )
    assert [found[k].item() for k in "ab"] == pytest.approx([0.14, 0.84], abs=0.03)


def test_shared_default_quantiles_are_never_taken_for_levels(returns, tmp_path):
    asked = {"analyses": ["outlook", "forecast"], "today": 3, "level_kind": "level"}
    with pytest.raises(tp.ArgumentError, match="give beyond"):
        tp.run(returns, tmp_path / "c.zarr", **asked)


def crashing(seed, n):
    values = tp.models.Garch(2.5e-6, 0.12, 0.86, df=6.6).simulate(n, seed=seed).values.ravel()
    return np.append(values, [-0.04, 0.03, -0.09, 0.04, -0.06, -0.11])


def test_a_short_series_responds_to_a_crash_without_proof_of_skill():
    found = [tp.forecast(crashing(seed, 950), tail="lower", within=1) for seed in range(5)]
    assert all(0.1 < own.forecast < 0.7 for own in found)  # the truth is near 0.27
    assert any(own.forecast_status == 8 for own in found)


@pytest.mark.parametrize(
    ("kind", "levels"), [("level", [-0.02, -0.03, -0.05]), ("quantile", [0.8, 0.98, 0.999])]
)
def test_a_cell_depends_on_no_other(kind, levels):
    data = np.stack([crashing(seed, 3800) for seed in range(12)])
    asked = {"tail": "lower", "level_kind": kind}
    together = tp.forecast(data, beyond=levels, within=[1, 3, 30], **asked)
    for level, within in zip(levels, [3, 30, 1], strict=True):
        alone, cell = (tp.forecast(data, beyond=level, within=within, **asked), together)
        cell = cell.sel(beyond=[level], within=[within])
        for name in ("forecast", "forecast_skill", "forecast_status"):
            np.testing.assert_allclose(alone[name], cell[name], rtol=1e-5)


def test_cells_between_the_fitted_ones_are_calibrated():
    data = daily(garch(6000, 30))
    found = tp.forecast(
        data, tail="lower", beyond=[0.8, 0.98, 0.999], within=[3, 30], fit_until="1998"
    )
    passes = data.sel(time=found.time) < found.forecast_level
    for within in (3, 30):
        happened = (passes.rolling(time=within).sum() > 0).mean(["asset", "time"])
        said = found.forecast_history.sel(within=within).mean(["asset", "time"])
        np.testing.assert_allclose(said, happened, rtol=0.25, atol=0.003)


def test_a_series_that_is_unlike_its_pool_gets_its_own_chance():
    values = np.random.default_rng(1).standard_normal((12, 10_000))
    values[:10] = lfilter([1], [1, -0.9], values[:10])
    values[:, -2:] = values.max(axis=1, keepdims=True)
    found = tp.forecast(daily(values), within=1).squeeze()
    assert (found.forecast[:10] > 0.3).all() and (found.forecast_status[:10] == 0).all()
    assert (found.forecast[10:] == found.forecast_usual[10:]).all()
    assert (found.forecast_status[10:] == 8).all()


@pytest.mark.parametrize("absent", [False, True])
def test_memory_fades_over_a_gap(absent):
    values = lfilter([1], [1, -0.97], np.random.default_rng(1).standard_normal((1, 10_000)))
    values[0, -396:-366], values[0, -366:-1], values[0, -1] = values.max(), np.nan, 0
    data = daily(values).dropna("time") if absent else daily(values)
    found = tp.forecast(data, within=5)
    assert found.forecast < found.forecast_usual and found.forecast_status == 32


def test_far_dates_and_an_empty_series(command, tmp_path):
    times = pd.date_range("2290-01-01", periods=600, unit="s")
    data = xr.DataArray(noise(600, 2) * [[1], [np.nan]], {"asset": ["a", "b"], "time": times})
    found = tp.forecast(data).forecast_time.values
    assert found[0] == times[-1] and np.isnat(found[1])
    daily(data.values).to_netcdf(tmp_path / "in.nc")
    assert "no_data" in command("forecast", tmp_path / "in.nc").out


def test_far_horizons_follow_the_coming_season():
    weather = lfilter([1], [1, -0.7], np.random.default_rng(0).standard_normal((12, 14_610)))
    heat = daily(2.2 * weather - 10 * np.cos(2 * np.pi * np.arange(14_610) / 365.25), "1970")
    found = tp.forecast(heat, within=90, fit_until="1999").squeeze()
    passes = heat.sel(time=found.time) > found.forecast_level
    happened = (passes.rolling(time=90).sum().shift(time=-90) > 0).isel(time=slice(-90))
    said, counted = (
        own.mean("asset").groupby("time.month").mean() for own in (found.forecast_history, happened)
    )
    assert counted.max() > 0.7
    np.testing.assert_allclose(said, counted, atol=0.2)


def test_a_large_pool_is_tested_on_a_sample_whatever_the_chunks(returns, monkeypatch):
    whole = tp.forecast(returns, tail="lower", pool="sector")
    monkeypatch.setattr("tailpanel._kernels.forecast.sampling._TESTED", 5)
    sampled = tp.forecast(returns, tail="lower", pool="sector")
    xr.testing.assert_equal(sampled.forecast, whole.forecast)
    assert (sampled.forecast_skill != whole.forecast_skill).all()
    np.testing.assert_allclose(sampled.forecast_skill, whole.forecast_skill, atol=0.08)
    lazy = tp.forecast(returns.chunk(asset=1), tail="lower", pool="sector").compute()
    np.testing.assert_allclose(lazy.forecast_skill, sampled.forecast_skill, rtol=1e-4)


@pytest.mark.parametrize(("since", "is_flagged"), [(20, True), (21, False)])
def test_a_gap_is_flagged_for_twenty_values(since, is_flagged):
    values = garch(3000, 1)
    values[0, -since - 40 : -since] = np.nan
    assert bool(tp.forecast(daily(values)).forecast_status.max() & 32) == is_flagged
