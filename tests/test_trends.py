"""Return periods, covariates and attribution."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from climates import CLIMATES
from helpers import lazily, no_compute
from scipy import stats
from series import daily
from warming import KINDS, global_warming, steady_extremes, warming_panel

import tailpanel as tp
from tailpanel._base.terms import ATTRIBUTION_FLAGS, RECURRENCE_FLAGS, RETURN_FLAGS

pytestmark = pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
WARMING = global_warming()


def moving(kind):
    own = KINDS[kind]
    return {"tail": own.tail, "covariate": WARMING, "covariate_kind": own.covariate_kind}


@pytest.fixture(scope="module")
def heat():
    return warming_panel("heat", size=4).assign_attrs(units="degC")


@pytest.mark.parametrize("kind", ["wet rain", "hot days", "low weeks", "GARCH losses"])
@pytest.mark.parametrize("more", [{}, {"method": "annual"}, {"statistic": "mean"}])
def test_periods_invert_levels(kind, more):
    data = daily(CLIMATES[kind].draw(np.random.default_rng(0), 4 * 14_610).reshape(4, -1), "1953")
    asked = {"tail": CLIMATES[kind].tail, "duration": [1, 2, 7], "shrink": True} | more
    levels = tp.return_levels(data, periods=[2, 30, 100], **asked)
    found = tp.return_periods(data, levels.return_level, **asked)
    wanted = levels.return_period.broadcast_like(found.recurrence_interval)
    np.testing.assert_allclose(found.recurrence_interval, wanted, rtol=1e-5)
    assert (found.recurrence_passed == levels.return_passed).all()
    assert (found.recurrence_status == levels.return_status).all()
    shrunk = tp.return_periods(data, levels.return_level_shrunk, **asked)
    np.testing.assert_allclose(shrunk.recurrence_interval_shrunk, wanted, rtol=1e-5)


@pytest.mark.parametrize("kind", ["heat", "rain", "low flows"])
def test_periods_and_their_limits_invert_levels_in_each_climate(kind):
    data, asked = warming_panel(kind, size=3), moving(kind) | {"at": [0, 0.5, 1], "interval": True}
    levels = tp.return_levels(data, periods=20, **asked).squeeze("return_period")
    mild, extreme = ("_lower", "_upper")[:: 1 if KINDS[kind].tail == "upper" else -1]
    for end, inverse in (("", ""), (extreme, "_lower"), (mild, "_upper")):
        found = tp.return_periods(data, levels[f"return_level{end}"], **asked)
        np.testing.assert_allclose(found[f"recurrence_interval{inverse}"], 20, rtol=1e-4)


def test_a_common_level_has_the_period_that_is_counted():
    data = warming_panel("rain", size=3, share=0)
    found = tp.return_periods(data, [14, 17, 0.0]).squeeze()
    counted = (found.recurrence_years / found.recurrence_passed).sel(level=[14, 17])
    assert (found.recurrence_interval.sel(level=[14, 17]) < 0.33).all()
    np.testing.assert_allclose(found.recurrence_interval.sel(level=[14, 17]), counted, rtol=0.01)
    assert (found.recurrence_status.sel(level=0) & RECURRENCE_FLAGS["not_extreme"]).all()


@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize("during", ["2003-08", slice("1990", "1992"), "1990:1992", None])
def test_the_event_is_the_most_extreme_mean_that_ends_then(heat, tail, during):
    data = heat.where(np.random.default_rng(0).random(heat.shape) > 0.05)
    found = tp.return_periods(data, during=during, tail=tail, duration=3, statistic="mean")
    dates = slice(*during.split(":")) if during == "1990:1992" else during or slice(None)
    means = data.to_pandas().T.rolling(3).mean().loc[dates] * (1 if tail == "upper" else -1)
    np.testing.assert_allclose(abs(found.recurrence_level[:, 0]), means.max().abs(), rtol=1e-6)
    assert (found.recurrence_time.values[:, 0] == means.idxmax().values).all()


def test_a_series_without_values_then_has_no_event(heat):
    data = heat.where((heat.time.dt.year != 2003) | (heat.asset != heat.asset[0]))
    found = tp.return_periods(data, during="2003").squeeze()
    assert found.recurrence_time.isnull().values.tolist() == [True, False, False, False]
    assert found.recurrence_status[0] == RECURRENCE_FLAGS["no_data"]


@pytest.mark.parametrize("kind", ["heat", "rain"])
def test_the_trend_is_a_regression_and_the_law_is_that_of_the_rest(kind):
    data, is_scale = warming_panel(kind, size=3), kind == "rain"
    found = tp.return_levels(data, at=[0.2, 0.9], year_start=1, interval=True, **moving(kind))
    found, at_steps = found.squeeze(), WARMING.sel(year=data.time.dt.year).drop_vars("year")
    for i, own in enumerate(data.to_pandas().T.items()):
        top = own[1].groupby(own[1].index.year).apply(lambda year: year.nlargest(3).values)
        top = np.stack(top)
        line = stats.linregress(WARMING, (np.log(top) if is_scale else top).mean(axis=1))
        one = found.isel(asset=i)
        assert one.return_trend == pytest.approx(line.slope, rel=1e-5)
        reach = (one.return_trend_upper - one.return_trend_lower) / 2 / line.stderr
        assert stats.t.ppf(0.975, 68) * 0.999 < reach < 2.8
        assert line.pvalue * 0.999 < one.return_trend_p
        np.testing.assert_allclose(one.return_annual, top[:, 0], rtol=1e-6)
        for at in (0.2, 0.9):
            change = line.slope * (at - at_steps)
            steady = data[i] * np.exp(change) if is_scale else data[i] + change
            expected = tp.return_levels(steady, year_start=1).return_level.squeeze()
            np.testing.assert_allclose(one.return_level.sel(at=at), expected, rtol=1e-4)
    q = stats.false_discovery_control(found.return_trend_p)
    np.testing.assert_allclose(found.return_trend_q, q, rtol=0.01)


def test_annual_maxima_get_the_plain_regression_and_keep_their_years():
    years = np.delete(np.arange(1900, 1980), [7, 8, 40])
    maxima = pd.Series(0.01 * years + np.random.default_rng(1).gumbel(size=77), years)
    found = tp.return_levels(maxima, covariate="year").squeeze("duration")
    assert found.return_trend == pytest.approx(np.polyfit(years, maxima, 1)[0])
    assert found["at"].values.tolist() == [1979]
    np.testing.assert_allclose(found.return_annual.sel(return_year=years), maxima, rtol=1e-6)


@pytest.mark.parametrize("kind", ["heat that spreads", "cold", "low flows"])
def test_an_attribution_agrees_with_long_runs_of_both_climates(kind):
    sign = 1 if KINDS[kind].tail == "upper" else -1
    then, now = (sign * steady_extremes(kind, at, 2_000) for at in (0, 1))
    level = max(np.quantile(own, 0.8) for own in (then, now))
    ratio = np.log1p(-np.mean(now > level)) / np.log1p(-np.mean(then > level))
    data = xr.concat([warming_panel(kind, seed, size=1) for seed in range(40)], "asset")
    found = tp.return_periods(
        data.drop_vars("asset", errors="ignore"),
        sign * level,
        at=[0, 1],
        interval=True,
        **moving(kind),
    )
    assert found.probability_ratio.median() == pytest.approx(ratio, rel=0.5)
    assert (found.probability_ratio_lower > ratio).mean() <= 0.1
    assert (found.probability_ratio_upper < ratio).mean() <= 0.1
    rates = found.recurrence_rate.where(found.attribution_status < 256)
    assert not (abs(rates[..., 1] / rates[..., 0] / found.probability_ratio - 1) > 1e-9).any()


@pytest.mark.parametrize("kind", ["heat", "low flows"])
def test_the_change_in_intensity_keeps_the_period(kind):
    data, asked = warming_panel(kind, size=3), moving(kind) | {"duration": 2, "statistic": "mean"}
    found = tp.return_periods(data, during="2010:2022", at=[0, 1], interval=True, **asked)
    earlier = tp.return_periods(
        data, found.recurrence_level - found.intensity_change, at=0, **asked
    )
    np.testing.assert_allclose(
        earlier.recurrence_interval[..., 0], found.recurrence_interval[..., 1], rtol=1e-6
    )
    assert (found.intensity_change_lower < found.intensity_change).all()
    assert (found.intensity_change < found.intensity_change_upper).all()


@pytest.mark.parametrize(("at", "flag"), [([0, 1], "at_least"), ([1, 0], "at_most")])
def test_beyond_the_law_s_end_the_figures_are_limits(at, flag):
    years = np.arange(1950, 2020)
    maxima = pd.Series(np.linspace(0, 3, 70) + np.random.default_rng(0).random(70), years)
    asked = {"covariate": pd.Series(np.linspace(0, 1, 70), years), "at": at}
    found = tp.return_periods(maxima, 3.7, interval=True, **asked).squeeze()
    cold = found.sel(at=0)
    assert cold.recurrence_rate == 0 and cold.recurrence_status & RECURRENCE_FLAGS["at_least"]
    assert 100 < cold.recurrence_interval == cold.recurrence_interval_lower <= 10_000
    assert found.attribution_status == ATTRIBUTION_FLAGS[flag] + ATTRIBUTION_FLAGS["too_far"]
    end = "lower" if flag == "at_least" else "upper"
    assert found.probability_ratio == found[f"probability_ratio_{end}"]
    assert 2 < abs(np.log(found.probability_ratio)) < 10
    assert tp.return_periods(maxima, 3.7, **asked).probability_ratio == found.probability_ratio


def test_any_spelling_of_a_covariate_gives_the_same(heat):
    expected = tp.return_levels(heat, covariate=WARMING).return_level
    at_steps = WARMING.sel(year=heat.time.dt.year).drop_vars("year")
    dated = WARMING.to_pandas().set_axis(pd.date_range("1953", periods=70, freq="YS"))
    for data, covariate in [
        (heat, WARMING.to_pandas()[::-1]),
        (heat, dated),
        (heat, dated.set_axis(pd.date_range("1953", periods=70, freq="YE"))),
        (heat, at_steps.resample(time="MS").mean()),
        (heat, at_steps),
        (heat.assign_coords(warming=at_steps), "warming"),
        (heat, WARMING.expand_dims(asset=heat.asset[::-1])),
        (
            heat.convert_calendar("all_leap", use_cftime=True, missing=np.nan).assign_attrs(
                units="degC"
            ),
            WARMING,
        ),
    ]:
        found = tp.return_levels(data, covariate=covariate).return_level
        np.testing.assert_allclose(found, expected, rtol=1e-3)


def test_a_covariate_with_finer_steps_than_the_data_gives_its_means(heat):
    maxima = heat.groupby("time.year").max()
    months = pd.date_range("1953", periods=840, freq="MS")
    monthly = pd.Series(WARMING.values.repeat(12) + np.tile([-1, 1], 420), months)
    found, expected = (tp.return_levels(maxima, covariate=c) for c in (monthly, WARMING))
    np.testing.assert_allclose(found.return_trend, expected.return_trend)


def test_a_covariate_may_be_a_plain_array_or_one_of_the_series(heat, tmp_path):
    at_steps = WARMING.sel(year=heat.time.dt.year).drop_vars("year")
    expected = tp.return_levels(heat, covariate=at_steps).return_trend
    plain = tp.return_levels(heat, covariate=at_steps.values).return_trend
    np.testing.assert_allclose(plain, expected, rtol=1e-3)
    named_heat = heat.assign_coords(asset=range(4))
    with_it = xr.concat([named_heat, at_steps.expand_dims(asset=[99])], "asset")
    stored = {"curves": False, "analyses": "return_levels", "covariate": "99"}
    with warnings.catch_warnings(action="ignore", category=tp.TailpanelWarning):
        named = tp.return_levels(with_it, covariate="99"), tp.run(with_it, tmp_path / "c", **stored)
    for found in named:
        np.testing.assert_allclose(found.return_trend[:-1], expected, rtol=1e-3)


def test_each_series_may_have_a_covariate_of_its_own(heat):
    factors = xr.DataArray([1.0, 2, 4, -1], {"asset": heat.asset})
    plain, own = (tp.return_levels(heat, covariate=WARMING * f) for f in (1, factors))
    np.testing.assert_allclose(own.return_trend * factors, plain.return_trend)
    np.testing.assert_allclose(own.return_at[:, 0], factors * WARMING[-1])
    np.testing.assert_allclose(own.return_level, plain.return_level, rtol=1e-6)


def test_a_covariate_that_swings_within_the_year_is_not_flattened():
    rng, time = np.random.default_rng(0), warming_panel("heat", size=1).time
    index = pd.Series(rng.normal(size=840), pd.date_range("1953", periods=840, freq="MS"))
    data = daily(
        rng.gumbel(size=(30, len(time))) + index.reindex(time, method="ffill").values, "1953"
    )
    assert tp.return_levels(data, covariate=index).return_trend.mean() == pytest.approx(1, abs=0.15)


def test_a_covariate_s_annual_cycle_changes_no_level(heat):
    at_steps = WARMING.sel(year=heat.time.dt.year).drop_vars("year")
    cycling = at_steps - 3 * np.cos(2 * np.pi * heat.time.dt.month / 12)
    plain, found = (
        tp.return_levels(heat, covariate=own, interval=True) for own in (WARMING, cycling)
    )
    for name in ("return_level", "return_level_upper", "return_status"):
        np.testing.assert_allclose(found[name], plain[name].values, rtol=1e-3)


def test_no_factor_moves_a_level_of_zero():
    flow = (warming_panel("low flows", size=2) - 1).clip(0)
    found = tp.return_periods(flow, 0, at=[0, 1], **moving("low flows"))
    assert (found.attribution_status & ATTRIBUTION_FLAGS["no_trend"]).all()


def test_years_without_a_covariate_are_left_out_with_a_notice(heat):
    with pytest.warns(tp.TailpanelWarning, match="3,652 steps have no value"):
        found = tp.return_levels(heat, covariate=WARMING[10:])
    expected = tp.return_levels(heat.sel(time=slice("1963", None)), covariate=WARMING)
    np.testing.assert_allclose(found.return_level, expected.return_level, rtol=1e-6)


def test_far_climates_and_short_records_are_flagged(heat):
    data = heat.where((heat.time.dt.year > 2014) | (heat.asset != heat.asset[0]))
    status = tp.return_levels(data, covariate=WARMING, at=[1.4, 1.7, -0.7], periods=2).return_status
    assert (status[0] == RETURN_FLAGS["no_trend"]).all()
    outside = (status[1:] & RETURN_FLAGS["at_outside"] > 0).squeeze()
    assert outside.values.tolist() == [[False, True, True]] * 3


def test_the_pool_s_trend_has_a_test_that_allows_for_common_weather():
    def p_value(seed, share):
        data = warming_panel("heat", seed, size=8, share=share)
        found = tp.return_levels(data, covariate=WARMING, pool=True, interval=True)
        assert found.pooled_return_trend == pytest.approx(found.return_trend.mean().item())
        assert (
            found.pooled_return_trend_p > 0.02
        ) or found.pooled_return_trend_lower * found.pooled_return_trend_upper > 0
        return found.pooled_return_trend_p.item()

    assert 0.3 < np.mean([p_value(seed, 0) for seed in range(16)]) < 0.7
    assert p_value(0, 2) < 0.001


def test_a_shrunk_trend_is_nearer_to_the_truth_and_moves_the_levels():
    data = xr.concat([warming_panel("heat", seed, size=1) for seed in range(40)], "asset")
    found = tp.return_levels(
        data.drop_vars("asset", errors="ignore"), covariate=WARMING, at=[0, 1], shrink=True
    )
    assert abs(found.return_trend_shrunk - 2).mean() < 0.5 * abs(found.return_trend - 2).mean()
    change = found.return_level_shrunk.diff("at").squeeze("at")
    np.testing.assert_allclose(change, found.return_trend_shrunk.broadcast_like(change), rtol=1e-6)


@pytest.mark.parametrize("function", [tp.return_levels, tp.return_periods])
def test_a_trend_gets_a_notice_and_a_steady_seasonal_panel_none(function):
    with pytest.warns(tp.TailpanelWarning, match="have a trend.*covariate"):
        found = function(data := warming_panel("cold", size=3, share=2), tail="lower")
    lows = data.resample(time="YS-JUL").min()[:, 1:-1]
    drift = next(found[name] for name in found if name.endswith("_drift"))
    expected = [stats.spearmanr(own, np.arange(69)).statistic for own in lows.values]
    np.testing.assert_allclose(drift[:, 0], expected, atol=0.02)
    with warnings.catch_warnings(action="error"):
        function(warming_panel("heat", size=100, share=0), side="upper")


@pytest.mark.parametrize(
    ("asked", "message"),
    [({"at": 1}, "at.* needs covariate"), ({"covariate_kind": "scale"}, "kind.* needs covariate"),
     ({"covariate": "year", "covariate_kind": "scale"}, "zero is arbitrary"),
     ({"covariate": "warmth"}, 'must be "year"'), ({"covariate": WARMING * 0}, "never changes"),
     ({"covariate": WARMING.assign_coords(year=WARMING.year - 500)}, "none of their steps"),
     ({"covariate": "year", "at": [1, 1]}, "repeats"),
     ({"level": 30, "during": "2003"}, "not both"),
     ({"during": "1800"}, "during"), ({"level": xr.DataArray(300, attrs={"units": "K"})}, "K")],
)  # fmt: skip
def test_mistakes_are_named(heat, asked, message):
    with pytest.raises(tp.TailpanelError, match=message):
        tp.return_periods(heat, **asked)


@pytest.mark.parametrize("name", ["return_levels", "return_periods"])
def test_lazy_and_stored_results_are_the_same(name, heat, tmp_path, monkeypatch):
    monkeypatch.setattr("tailpanel._store.plan._TILE_SERIES", (3, 3))
    own = WARMING * xr.DataArray([1, 1.1, 1.2, 1.3], {"asset": heat.asset})
    asked = {"covariate": own, "at": [0, 1], "interval": True, "shrink": True, "pool": True}
    expected = getattr(tp, name)(heat, **asked)
    with no_compute():
        lazy = getattr(tp, name)(lazily(heat, asset=1, time=9_000), **asked)
    stored = tp.run(heat, tmp_path / "c.zarr", analyses={name: asked}, curves=False)
    for found in (lazy.compute(), stored.load()):
        xr.testing.assert_allclose(found, expected)
    assert len(tp.summary(stored)) == 4
    tp.report(stored, tmp_path / "page.html")
    with pytest.raises(tp.ArgumentError, match="covariate has changed"):
        changed = {name: asked | {"covariate": own + 0.1}}
        tp.run(heat, tmp_path / "c.zarr", analyses=changed, curves=False, resume=True)


def test_the_command_takes_a_covariate_from_a_column_of_a_file(
    heat, tmp_path, command, monkeypatch
):
    heat.to_netcdf(source := tmp_path / "heat.nc")
    pd.DataFrame(
        {"soi": np.cos(WARMING.year), "warming": WARMING}, WARMING.year.values
    ).rename_axis("Year").to_csv(file := tmp_path / "indices.csv")
    flags = [source, "--during", "2003", "--at", "0,1", "--csv", "--covariate"]
    table = pd.read_csv(io.StringIO(command("return-periods", *flags, f"{file}:warming").out))
    expected = tp.return_periods(heat, during="2003", covariate=WARMING, at=[0, 1])
    np.testing.assert_allclose(
        table.recurrence_interval, expected.recurrence_interval.values.ravel(), rtol=1e-5
    )
    np.testing.assert_allclose(
        table.probability_ratio[::2], expected.probability_ratio[:, 0], rtol=1e-5
    )
    monkeypatch.chdir(tmp_path)
    for spelling in (file, file.name):
        assert "soi, warming" in command("return-periods", *flags, spelling).err


def test_the_plots_draw_the_results(heat):
    one = heat.isel(asset=0)
    levels = tp.return_levels(one, covariate=WARMING, at=[0.5, 1], periods=[2, 50])
    points, rare, _ = tp.plot.trend(levels).lines
    np.testing.assert_allclose(points.get_ydata(), one.groupby("time.year").max(), rtol=1e-6)
    assert np.interp(0.5, *rare.get_data()) == pytest.approx(levels.return_level[0, 0, 1].item())
    assert tp.plot.trend(levels, against="time").lines[0].get_xdata()[0] == 1953
    marks, curve = tp.plot.return_levels(levels).lines[:2]
    assert curve.get_ydata()[-1] == pytest.approx(marks.get_ydata()[-1])
    found = tp.return_periods(one, during="2003:2010", covariate=WARMING, at=[0, 1])
    ax = tp.plot.attribution(found)
    (years,), (level,) = ax.lines[3].get_data()
    assert years == found.recurrence_interval[0, 1] and level == found.recurrence_level
    periods, curve = ax.lines[2].get_data()
    assert np.interp(np.log(years), np.log(periods), curve) == pytest.approx(level, abs=0.05)
    assert f"({str(found.recurrence_time.values[0])[:10]})" in ax.lines[-1].get_label()


def test_a_large_steady_panel_of_short_records_has_no_trend(recwarn):
    """One series in a few hundred thousand has ten maxima all but in order."""
    values = np.random.default_rng(0).gumbel(size=(2000, 10))
    values[0] = np.sort(values[0])
    tp.return_levels(
        xr.DataArray(values, {"year": range(2001, 2011)}, ("asset", "year")), dim="year"
    )
    assert not [said for said in recwarn if "have a trend" in str(said.message)]


def test_a_far_climate_is_judged_by_the_covariate_s_own_range(heat):
    found = tp.return_levels(heat, covariate="year", at=[2030, 2100], periods=2)
    outside = (found.return_status & RETURN_FLAGS["at_outside"] > 0).squeeze()
    assert outside.values.tolist() == [[False, True]] * 4


def test_swapping_the_climates_inverts_the_ratio_and_its_limits(heat):
    asked = {"level": heat.max("time") - 1.5, "covariate": WARMING, "interval": True}
    rising, falling = (tp.return_periods(heat, at=at, **asked) for at in ([0.5, 1], [1, 0.5]))
    assert (rising.probability_ratio > 1).all()
    for one, other in (("", ""), ("_lower", "_upper")):
        product = rising[f"probability_ratio{one}"] * falling[f"probability_ratio{other}"]
        np.testing.assert_allclose(product, 1, rtol=1e-6)
