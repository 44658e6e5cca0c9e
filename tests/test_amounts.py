"""Return levels and totals, against closed forms and plain counts."""

import kinds
import numpy as np
import pandas as pd
import pytest
import series
import xarray as xr
from scipy.stats import genpareto
from series import autoregression, daily, garch

import tailpanel as tp

pytestmark = pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")


def pareto(n, size, shape=0.1, seed=0):
    return genpareto.rvs(shape, size=(size, n), random_state=seed)


def dropped(data, share):
    return data.isel(time=np.random.default_rng(1).random(data.sizes["time"]) > share)


DAILY = daily(pareto(14_610, 60))
RECORDS = {  # each with its steps in a year
    "daily": (DAILY, 365.25),
    "trading days": (DAILY.isel(time=DAILY.time.dt.dayofweek < 5), 260.9),
    "blank weekends": (DAILY.where(DAILY.time.dt.dayofweek < 5), 260.9),
    "summers": (DAILY.isel(time=DAILY.time.dt.season == "JJA"), 92),
    "blank but for summers": (DAILY.where(DAILY.time.dt.season == "JJA"), 92),
    "scattered gaps": (DAILY.where(np.random.default_rng(1).random(DAILY.shape) < 0.5), 365.25),
    "absent rows": (dropped(DAILY, 0.15), 365.25),
    "lost years": (DAILY.where(DAILY.time.dt.year % 2 == 0), 365.25),
    "monthly": (
        DAILY[..., :1200].assign_coords(time=pd.date_range("1900", periods=1200, freq="MS")),
        12,
    ),
    "hourly": (
        daily(pareto(87_660, 30)).assign_coords(
            time=pd.date_range("2000", periods=87_660, freq="h")
        ),
        8766,
    ),
}


@pytest.mark.parametrize("kind", RECORDS)
def test_each_kind_of_record_counts_its_years(kind):
    data, steps = RECORDS[kind]
    found = tp.return_levels(data, periods=5)
    years, level = (np.median(found[name]) for name in ("return_years", "return_level"))
    assert years == pytest.approx(np.median(data.count("time")) / steps, rel=0.07)
    assert level == pytest.approx(genpareto.isf(1 / (5 * steps), 0.1), rel=0.04)


@pytest.mark.parametrize("missing", [0, 0.4])
def test_a_long_flood_counts_once(missing):
    flow = np.random.default_rng(0).exponential(size=(20, 36_525))
    for t in range(1, flow.shape[1]):
        flow[:, t] = np.maximum(flow[:, t], 0.97 * flow[:, t - 1])
    gaps = np.random.default_rng(1).random(flow.shape) < missing
    found = tp.return_levels(daily(np.where(gaps, np.nan, flow), "1900"), periods=2).squeeze()
    above = flow > found.return_level.values[:, None]
    floods = [1 + (np.diff(np.flatnonzero(row)) > 7).sum() for row in above]
    assert np.mean(floods) == pytest.approx(50, rel=0.12)
    assert missing or np.abs(found.return_passed - floods).max() <= 2


def test_durations_and_the_lower_tail_equal_the_levels_of_totals():
    data = daily(garch(5000, 3))
    found = tp.return_levels(data, duration=10, tail="lower", periods=[2, 5]).squeeze()
    worst = data.rolling(time=10).sum().min("time")
    np.testing.assert_allclose(found.return_peak[:, 0], worst, rtol=1e-5)
    mirrored = tp.return_levels(-data, duration=10, periods=[2, 5]).squeeze()
    np.testing.assert_allclose(found.return_level, -mirrored.return_level)


def test_coarse_rounding_leaves_the_level_alone():
    data = daily(4 * autoregression(14_610, 60, 0))
    exact, rounded = (
        tp.return_levels(own, periods=100).return_level for own in (data, data.round())
    )
    assert np.median(rounded) == pytest.approx(np.median(exact), rel=0.025)


def test_levels_that_the_record_cannot_bear_are_flagged():
    data = DAILY[:4].copy()
    data[1], data[2] = np.nan, 1.0
    data[3, ::1000] = 60 + np.arange(15) / 100  # a second population, which no Pareto law fits
    status = tp.return_levels(data, periods=[0.1, 2, 10, 500]).return_status.squeeze().values
    assert status[:3].tolist() == [[0, 0, 0, 4], [1] * 4, [2] * 4]
    assert status[3, 2] == 8


def test_intervals_cover_and_shrinking_helps():
    found = tp.return_levels(DAILY, periods=100, interval="bootstrap", shrink=True)
    truth = genpareto.isf(1 / 36_525, 0.1)
    assert ((found.return_level_lower < truth) & (truth < found.return_level_upper)).mean() > 0.82
    shrunk, own = (
        ((found[k] - truth) ** 2).mean() ** 0.5 for k in ("return_level_shrunk", "return_level")
    )
    assert shrunk < 0.75 * own


def test_the_outlook_and_the_aftermath_take_the_same_levels():
    level = tp.return_levels(DAILY[:3], periods=10).return_level.squeeze()
    asked = {"today": 10, "level_kind": "return_period"}
    np.testing.assert_allclose(tp.outlook(DAILY[:3], **asked).today_value.squeeze(), level)
    np.testing.assert_allclose(tp.aftermath(DAILY[:3], **asked).aftermath_level.squeeze(), level)


@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize("driven", [False, True])
def test_the_counts_equal_a_literal_one(tail, driven):
    rng, sign, q = np.random.default_rng(0), 1 if tail == "upper" else -1, [0.5, 0.9]
    values, other = autoregression(4000, 2).round(1)
    values[rng.random(4000) < 0.03] = np.nan
    when, driver = rng.random(4000) < 0.7, other if driven else values
    found = tp.aftermath(
        values, tail=tail, today=sign * 1.5, level_kind="level", within=3, quantiles=q, when=when,
        given=other if driven else None,
    ).squeeze()  # fmt: skip
    totals = np.array([values[t + 1 : t + 4].sum() + 0 * values[t] for t in range(3997)])
    usual = sign * totals[np.isfinite(totals) & when[:3997]]
    cases = sign * totals[np.isfinite(totals) & when[:3997] & (sign * driver[:3997] > 1.5)]
    assert found.aftermath_cases == len(cases) > 100
    for name, counted in (
        ("aftermath_observed", cases),
        ("aftermath", cases),
        ("aftermath_usual", usual),
    ):
        np.testing.assert_allclose(found[name], sign * np.quantile(counted, q), atol=1e-9)
    assert found.aftermath_mean == pytest.approx(sign * cases.mean())
    worst = np.sort(cases)[-len(cases) // 2 :].mean()
    assert found.aftermath_shortfall[0] == pytest.approx(sign * worst, rel=0.02)


@pytest.mark.parametrize("rho", [0, 0.7])
def test_totals_after_rare_levels_match_the_closed_form(rho):
    data = autoregression(8000, 60, rho)
    found = tp.aftermath(
        data, today=0.999, within=3, quantiles=0.5, around=1, shrink=True
    ).squeeze()
    peak = 3.367 * data.std()  # the mean of a normal law's highest 0.1%
    assert found.aftermath_mean.mean() == pytest.approx(
        peak * (rho + rho**2 + rho**3), abs=0.1 * peak
    )
    assert found.aftermath_path.sel(offset=0).mean() == pytest.approx(peak, rel=0.07)
    assert found.aftermath_around.mean() == pytest.approx(peak * (1 + 2 * rho), rel=0.12)
    assert found.aftermath_shrunk.std() < found.aftermath.std()
    assert (found.aftermath_status > 0).mean() < 0.1


def test_a_total_that_the_cases_contradict_is_flagged():
    values = np.random.default_rng(0).exponential(size=20_000)
    values[1:][values[:-1] > 6] = -30
    found = tp.aftermath(values, today=6, level_kind="level", within=1, quantiles=0.5)
    assert (found.aftermath_observed.item(), found.aftermath_status.item()) == (-30, 8)


@pytest.mark.parametrize("analysis", [tp.return_levels, tp.aftermath])
def test_bad_series_and_empty_groups_stop_nothing(analysis):
    data = daily(pareto(200, 4))
    data[1], data[2], data[3, 3:] = np.nan, 0, np.nan
    for part in (data, data[:, :1], data[:0]):
        found = analysis(part, by="season", shrink=True, interval="bootstrap")
        status = next(found[name] for name in found if name.endswith("status"))
        assert (status[1:] > 0).all()


def test_totals_of_anomalies_say_so():
    with pytest.warns(tp.TailpanelWarning, match="each step's anomaly"):
        tp.aftermath(tp.anomalies(DAILY[0]))


def test_the_command_puts_each_pool_s_level_beside_its_series(command, tmp_path):
    data = DAILY[:4].rename("rain").assign_coords(region=("asset", list("xyxy")))
    data.to_netcdf(source := tmp_path / "rain.nc")
    command("return-levels", source, "--pool", "region", "--periods", 10, "-o", tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv")
    means = table.groupby("region").return_level.transform("mean")
    np.testing.assert_allclose(table.pooled_return_level, means, rtol=1e-4)


def test_commands_plots_and_a_cube_with_the_outlook(command, tmp_path):
    DAILY[:2].rename("rain").to_netcdf(source := tmp_path / "rain.nc")
    for name, variable in (("return-levels", "return_level"), ("aftermath", "aftermath")):
        assert command(name, source, "--shrink", "-o", tmp_path / f"{name}.csv").status == 0
        expected = getattr(tp, name.replace("-", "_"))(DAILY[:2], interval="bootstrap")
        table = pd.read_csv(tmp_path / f"{name}.csv")
        np.testing.assert_allclose(table[variable], expected[variable].values.ravel(), rtol=1e-4)
        plot = getattr(tp.plot, name.replace("-", "_"))
        drawn = plot(expected.isel(asset=0)).lines[0].get_ydata()
        assert set(np.asarray(drawn)) <= set(expected[variable].values.ravel())
        with pytest.raises(tp.ArgumentError, match="one series"):
            plot(expected)
    cube = tp.run(source, tmp_path / "c.zarr", analyses=["outlook", "aftermath"], curves=False)
    assert isinstance(cube, xr.Dataset) and cube.within.values.tolist() == [1, 5, 10]


def test_no_law_of_peaks_ends_short_of_the_record():
    """A seasonal river has one real low a year, and its other troughs crowd the threshold."""
    season = np.cos(2 * np.pi * np.arange(10_958) / 365.25)
    flows = series.daily(np.exp(3 + season + 0.3 * series.autoregression(10_958, 20, 0.95)))
    fit = tp.return_levels(flows, side="lower", duration=7, method="peaks").isel(duration=0)
    end = fit.return_threshold + fit.return_scale / fit.return_shape
    assert (fit.return_shape < 0).all()
    assert (end <= fit.return_peak.isel(return_rank=0) + 1e-9).all()


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_intervals_allow_for_rare_storms_that_are_unlike_the_common_ones(tail):
    long, sign = kinds.two_storms(np.random.default_rng(0), 60 * 7305), 1 if tail == "upper" else -1
    totals = np.lib.stride_tricks.sliding_window_view(long[1:], 5).sum(axis=1)
    truth = sign * np.median(totals[long[:-5] > np.quantile(long, 0.999)])
    asked = {"tail": tail, "today": 0.999, "within": 5, "interval": True}
    data = daily(sign * long.reshape(60, -1))
    found = tp.aftermath(data, quantiles=0.5, **asked)
    assert ((found.aftermath_lower < truth) & (truth < found.aftermath_upper)).mean() > 0.85
    found, truth = (
        tp.outlook(data, beyond=0.99, n_boot=50, **asked),
        kinds.counted(long, 0.999, 0.99, 5),
    )
    assert ((found.outlook_upper < truth) & (found.outlook_status == 0)).mean() < 0.2


def test_a_quantile_with_hardly_any_totals_beyond_it_is_flagged():
    data = daily(np.random.default_rng(0).standard_t(3, (100, 1825)))
    found = tp.aftermath(data, within=1, quantiles=[0.9, 0.99], interval=True).squeeze()
    assert ((found.aftermath_quantile_status & 32).values == [0, 32]).all()
    assert not (found.aftermath_status & 32).any()
    assert (tp.aftermath(data, within=1, quantiles=0.99).aftermath_status & 32).all()
    truth = 7.003  # the shortfall of t(3) at 0.99
    assert (found.aftermath_shortfall_upper[:, 1] < truth).mean() < 0.05
