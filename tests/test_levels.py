"""Return levels: the two methods, the years, lows, units and intervals."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from climates import CLIMATES, true_levels
from kinds import HELD_OUT
from scipy import optimize, special, stats
from series import daily

import tailpanel as tp
from tailpanel._base.units import total_units
from tailpanel._kernels.peaks import draws

pytestmark = pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
PEAKS, ANNUAL = 1, 2


def records(kind, size=4, years=40, seed=0):
    values = CLIMATES[kind].draw(np.random.default_rng(seed), size * years * 1461 // 4)
    return daily(values.reshape(size, -1), "1953")


def gev_level(maxima, period):
    """Hosking's fit, from L-moments as means over all pairs and triples."""
    x = np.sort(maxima[np.isfinite(maxima)])
    n, below = len(x), np.arange(len(x))
    l2 = np.abs(x[:, None] - x).sum() / (2 * n * (n - 1))
    above = n - 1 - below
    l3 = (x * (special.comb(below, 2) - 2 * below * above + special.comb(above, 2))).sum() / (
        3 * special.comb(n, 3)
    )
    k = optimize.brentq(lambda k: 2 * (1 - 3**-k) / (1 - 2**-k) - 3 - l3 / l2, -0.99, 3.01)
    scale = l2 * k / ((1 - 2**-k) * special.gamma(1 + k))
    location = x.mean() - scale * (1 - special.gamma(1 + k)) / k
    return stats.genextreme.ppf(np.exp(-1 / period), k, location, scale)


@pytest.mark.parametrize(("start", "rule"), [(None, "YS"), (10, "YS-OCT"), ("apr", "YS-APR")])
@pytest.mark.parametrize("duration", [1, 3])
def test_annual_maxima_get_the_textbook_s_fit(start, rule, duration):
    data = records("wet rain")
    found = tp.return_levels(data, method="annual", year_start=start, duration=duration, periods=50)
    years = data.to_pandas().T.rolling(duration).sum().resample(rule)
    maxima = years.max()[years.count() > 360]
    expected = [gev_level(maxima[name].values, 50) for name in maxima]
    np.testing.assert_allclose(found.return_level.squeeze(), expected, rtol=1e-5)
    assert (found.return_years == 40 - (start is not None)).all() and (found.return_rate == 1).all()
    assert (found.return_method == ANNUAL).all()


@pytest.mark.parametrize(
    ("kind", "method", "starts"),
    [("wet rain", PEAKS, [0]), ("GARCH losses", PEAKS, [0]), ("hot days", ANNUAL, [1]),
     ("cold days", ANNUAL, [7]), ("low weeks", ANNUAL, [1])],
)  # fmt: skip
def test_the_default_chooses_by_its_rule_and_cuts_in_the_quiet_season(kind, method, starts):
    asked = {"tail": CLIMATES[kind].tail, "duration": CLIMATES[kind].duration}
    found = tp.return_levels(records(kind), **asked)
    assert (found.return_method == method).all()
    assert np.abs(found.return_year_start - starts).max() <= 1
    named = tp.return_levels(
        records(kind), method={PEAKS: "peaks", ANNUAL: "annual"}[method], **asked
    )
    np.testing.assert_array_equal(found.return_level, named.return_level)


def test_a_year_without_its_season_is_left_out():
    data = records("hot days", 1)
    year, month = data.time.dt.year, data.time.dt.month
    gappy = data.where(~((year == 1960) & (month == 7)) & ~((year == 1970) & (month < 4)))
    found = tp.return_levels(gappy, periods=20)
    maxima = data.groupby("time.year").max().drop_sel(year=1960).values.ravel()
    assert found.return_years == 39 and found.return_level == pytest.approx(gev_level(maxima, 20))


def test_scattered_gaps_do_not_lower_annual_levels():
    data = records("wet rain", 40)
    gappy = data.where(np.random.default_rng(1).random(data.shape) < 0.5)
    whole, half = (tp.return_levels(own, method="annual", periods=5) for own in (data, gappy))
    assert half.return_level.mean() == pytest.approx(whole.return_level.mean().item(), rel=0.03)
    assert half.return_rate.mean() == pytest.approx(2, rel=0.05)


MAXIMA = stats.genextreme.rvs(-0.1, 100, 30, 50, random_state=0)
YEARS = np.delete(np.arange(1931, 1991), np.arange(5, 55, 5))
DAYS = np.random.default_rng(0).integers(0, 365, 50)


@pytest.mark.parametrize(
    "index",
    [
        YEARS,
        pd.RangeIndex(1931, 1981),
        pd.to_datetime([f"{year}-12-31" for year in YEARS]),
        pd.to_datetime([f"{year}-10-01" for year in YEARS]) + pd.to_timedelta(DAYS, "D"),
        xr.date_range("0001", periods=50, freq="YS", calendar="noleap", use_cftime=True),
    ],
)
def test_annual_maxima_are_taken_as_they_come(index):
    found = tp.return_levels(
        xr.DataArray(MAXIMA, {"time": index}), periods=[0.9, 10], interval=True
    )
    np.testing.assert_allclose(found.return_level[0], gev_level(MAXIMA, np.array([0.9, 10])), 1e-5)
    assert found.return_years == 50 and not found.return_status.any()
    assert found.return_peak_time[0, 0] == np.asarray(index)[MAXIMA.argmax()]


def test_years_may_be_a_dimension_of_that_name_and_other_numbers_are_refused():
    table = xr.DataArray(np.c_[MAXIMA, 2 * MAXIMA], {"year": np.arange(1, 51), "gauge": [*"ab"]})
    levels = tp.return_levels(table, periods=10).return_level.values.ravel()
    np.testing.assert_allclose(levels, gev_level(MAXIMA, 10) * np.array([1, 2]), 1e-5)
    with pytest.raises(tp.ArgumentError, match="no dates"):
        tp.return_levels(pd.Series(MAXIMA))


def test_a_list_of_peaks_counts_the_time_that_it_spans():
    data = records("wet rain", 1)[0]
    found = tp.return_levels(data[data > np.sort(data)[-200]], periods=10)
    assert found.return_years == pytest.approx(40, abs=0.5) and found.return_status == 16
    assert found.return_level == pytest.approx(
        tp.return_levels(data, periods=10).return_level, rel=0.02
    )


@pytest.mark.parametrize("method", ["annual", "peaks"])
def test_an_absent_row_means_what_a_nan_does(method):
    data = records("wet rain", 1)[0]
    is_kept = (np.random.default_rng(0).random(data.size) < 0.7) & (data.time.dt.year % 7 > 0)
    blank, absent = (
        tp.return_levels(own, method=method) for own in (data.where(is_kept), data[is_kept])
    )
    xr.testing.assert_allclose(blank, absent)


def hourly(years):
    times = pd.date_range("1980", f"{1979 + years}-12-31 23:00", freq="h")
    return xr.DataArray(np.random.default_rng(0).exponential(size=len(times)), {"time": times})


def test_a_record_s_length_is_the_time_that_it_covers():
    hours, days = hourly(12), records("wet rain", 1)[0]
    clock, wet = hours.time.dt, days.time.dt.month.isin([6, 7, 8])
    cases = [
        (hours[(clock.hour == 0) | (clock.year > 1989)], 12),
        (hours[(clock.hour > 8) & (clock.hour < 16) & (clock.dayofweek < 5)], 12),
        (hours[: 24 * 90], 90 / 365),
        (days[::7], 40),
        (days.resample(time="ME").max(), 40),
        (days.resample(time="QS").max(), 40),
        ((days * (1 + 9 * wet)).where(wet | (days.time.dt.year == 1992)), 40),
    ]
    for data, years in cases:
        found = tp.return_levels(data, method="peaks")
        assert found.return_years == pytest.approx(years, rel=0.01)
    assert tp.return_levels(hours[: 24 * 90], periods=2).return_status == 4


def test_months_that_are_covered_unevenly_count_their_own_years():
    data = records("wet rain", 30)
    thinned = data.where((data.time.dt.month > 6) | (data.time.dt.year % 4 == 0))
    found, whole = (tp.return_levels(own, method="peaks", periods=2) for own in (thinned, data))
    assert found.return_years.mean() == pytest.approx(25, rel=0.06)
    assert found.return_level.mean() == pytest.approx(whole.return_level.mean().item(), rel=0.02)


def test_lows_are_fitted_by_their_logarithms_and_dry_years_are_set_apart():
    flow = xr.concat([records("low weeks", 1), records("a stream that dries", 1)], "asset")
    periods = np.array([1.5, 3, 100])
    found = tp.return_levels(
        flow, tail="lower", periods=periods, year_start=1, interval=True
    ).squeeze()
    lows = flow.groupby("time.year").min().transpose("asset", ...).values
    np.testing.assert_allclose(
        found.return_level[0], np.exp(-gev_level(-np.log(lows[0]), periods)), 1e-4
    )
    dry = (lows[1] == 0).mean()
    given_wet = -1 / np.log(np.exp(-1 / periods[:2]) / (1 - dry))
    wet = np.exp(-gev_level(-np.log(lows[1][lows[1] > 0]), given_wet))
    np.testing.assert_allclose(found.return_level[1], [*wet, 0], 1e-4)
    np.testing.assert_allclose(found.return_dry_share, [0, dry])
    assert (found.return_level_lower[0] > 0).all() and (found.return_level_lower >= 0).all()
    assert found.return_level_lower[1, 1] < wet[1] < found.return_level_upper[1, 1]
    always = tp.return_levels(0 * flow[0], tail="lower", interval=True)
    assert (always.return_level == 0).all() and not always.return_status.any()
    short = tp.return_levels(flow[0, :2000], tail="lower", periods=100)
    assert short.return_log_scale == 1 and 0 < short.return_level < flow[0, :2000].median()
    steady = records("low days, no seasons", 1)[0, :2000]
    short = tp.return_levels(steady, tail="lower", periods=100)
    assert short.return_method == PEAKS and 0 < short.return_level < steady.median()


@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize("method", ["auto", "peaks"])
def test_a_change_of_units_changes_nothing_else(method, tail):
    celsius = (records("hot days") + 25).round().assign_attrs(units="degC")
    asked = {"duration": 3, "statistic": "mean", "method": method, "tail": tail, "interval": True}
    expected = tp.return_levels(celsius, **asked)
    for factor, shift, units in ((1.8, 32, "degF"), (1, 273.15, "K")):
        found = tp.return_levels((factor * celsius + shift).assign_attrs(units=units), **asked)
        for name in ("return_level", "return_level_upper"):
            np.testing.assert_allclose((found[name] - shift) / factor, expected[name], atol=1e-6)
        assert found.return_level.units == units


def test_no_annual_law_makes_the_record_all_but_impossible():
    maxima = np.r_[30 - np.random.default_rng(0).exponential(2, 40) ** 1.3, 31.5]
    found = tp.return_levels(pd.Series(maxima, np.arange(1950, 1991)), periods=200 * 41)
    assert gev_level(maxima, 1e9) < 31.5 and found.return_level == pytest.approx(31.5)


def test_durations_are_steps_or_times_and_a_mean_is_a_share_of_the_total():
    data = hourly(10).assign_attrs(units="mm/h")
    totals = tp.return_levels(
        data, duration=[1, "6h", pd.Timedelta(days=1), np.timedelta64(2, "D")]
    )
    means = tp.return_levels(data, duration=[1, 6, 24, 48], statistic="mean")
    for name in ("return_level", "return_scale", "return_peak"):
        np.testing.assert_allclose(means[name], totals[name] / totals.duration)
        assert (totals[name].units, means[name].units) == ("mm", "mm/h")
    assert totals.return_peak_time[1, 0] == data.rolling(time=6).sum().idxmax()
    for bad, words in (("90min", "no whole number"), ("soon", "such as '3D'"), (0, "whole number")):
        with pytest.raises(tp.ArgumentError, match=words):
            tp.return_levels(data, duration=bad)
    for bad in ({"year_start": 13}, {"year_start": "ju"}, {"year_start": 10, "method": "peaks"}):
        with pytest.raises(tp.ArgumentError, match="year_start"):
            tp.return_levels(data, **bad)


@pytest.mark.parametrize(
    ("units", "step", "total"),
    [("mm/day", 86_400, "mm"), ("mm d-1", 86_400, "mm"), ("mm", 86_400, "mm"), ("1", 86_400, "1"),
     ("m3 s-1", 86_400, "m3 s-1 day"), ("degC", 86_400, "degC day"), ("mm/day", 3_600, "mm/day h"),
     ("mm/h", 21_600, "mm/h (6 h)"), ("mm/month", 31 * 86_400, "mm"), ("mm/day", 0, "mm/day")],
)  # fmt: skip
def test_the_units_of_a_total(units, step, total):
    assert total_units(units, step) == total


def test_totals_have_their_units_in_the_aftermath_and_the_report(page_of):
    rain = records("wet rain", 1).rename("pr").assign_attrs(units="mm/day")
    found = tp.aftermath(rain, within=5, interval=True)
    assert (found.aftermath_upper.units, found.aftermath_level.units) == ("mm", "mm/day")
    text = page_of(xr.merge([found, tp.return_levels(rain, duration=5)]))
    assert f"has a median of {found.aftermath.sel(quantile=0.5).item():.3g} mm," in text
    assert " mm over five days" in text


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_levels_and_limits_keep_their_order(tail):
    data = records("heavy-tailed rain" if tail == "upper" else "low days, no seasons", 30)
    asked = {"duration": [3, 1, 2], "periods": [0.2, 0.5, 1, 2, 10, 100, 1000], "tail": tail}
    found = tp.return_levels(data, interval=True, shrink=True, **asked).sortby("duration")
    for name in (name for name in found if name.startswith("return_level") and "reli" not in name):
        assert (found[name].diff("duration") >= 0).all() and (found[name] >= 0).all()
        assert ((1 if tail == "upper" else -1) * found[name].diff("return_period") >= 0).all()
    ends = ("_lower", "_shrunk_lower", "_shrunk", "_shrunk_upper", "_upper")
    assert (np.diff([found[f"return_level{end}"] for end in ends], axis=0) >= 0).all()
    alone = tp.return_levels(data, **asked | {"duration": 1 if tail == "upper" else 3})
    np.testing.assert_array_equal(
        alone.return_level, found.return_level.sel(duration=alone.duration)
    )


@pytest.mark.parametrize("kind", ["heavy-tailed rain", "hot weeks", "cold days", "low weeks"])
def test_levels_are_right_and_their_intervals_hold_on_each_side(kind):
    climate, data = CLIMATES[kind], records(kind, 200)
    two, ten, hundred = true_levels(climate, data.values.ravel(), [2, 10, 100])
    asked = {"tail": climate.tail, "duration": climate.duration, "periods": 10, "confidence": 0.8}
    found = tp.return_levels(data, interval=True, shrink=True, **asked).squeeze()
    assert abs(found.return_level.median() - ten) < 0.05 * abs(hundred - two)
    for misses in (found.return_level_lower > ten, found.return_level_upper < ten):
        assert 0.03 < misses.mean() < 0.18
    own, shrunk = (
        found[f"{k}_upper"] - found[f"{k}_lower"] for k in ("return_level", "return_level_shrunk")
    )
    assert 0.6 < (shrunk / own).median() < 1
    assert (
        (found.return_level_shrunk_lower < ten) & (ten < found.return_level_shrunk_upper)
    ).mean() > 0.7


def test_losses_that_crowd_into_few_years_get_wider_intervals():
    data = records("GARCH losses", 100, 20)
    found = tp.return_levels(data, tail="lower", periods=10, interval=True)
    by_events = np.sort(found.return_peak.values.ravel())[200]
    by_years = true_levels(CLIMATES["GARCH losses"], data.values.ravel(), 10)
    assert (found.return_level_lower > by_events).mean() < 0.1
    assert (found.return_level_upper < by_years).mean() < 0.1


def test_the_extreme_limit_holds_what_the_count_allows():
    found = tp.return_levels(
        records("two kinds of storm", 100), periods=10, interval=True
    ).squeeze()
    assert (found.return_level_upper >= found.return_peak.sel(return_rank=3)).all()
    assert (found.return_level_upper < found.return_peak.sel(return_rank=2)).mean() > 0.5


def test_a_shrunk_law_keeps_the_series_own_mean_and_spread():
    found = tp.return_levels(records("hot days", 30), shrink=True, periods=10).squeeze()
    k, maxima = (
        -found.return_shape_shrunk[0].item(),
        records("hot days", 30)[0].groupby("time.year").max().values,
    )
    l2 = np.abs(maxima[:, None] - maxima).sum() / (2 * 40 * 39)
    scale = l2 * k / ((1 - 2**-k) * special.gamma(1 + k))
    expected = maxima.mean() + scale * (special.gamma(1 + k) - 10**-k) / k
    assert found.return_level_shrunk[0] == pytest.approx(expected)
    assert found.return_shape_shrunk.std() < 0.5 * found.return_shape.std()


def test_the_command_names_the_method(tmp_path, command):
    pd.Series(MAXIMA, pd.Index(YEARS, name="Year"), name="sea").to_csv(tmp_path / "in.csv")
    done = command("return-levels", tmp_path / "in.csv", "--periods", 10, "--csv")
    table = pd.read_csv(io.StringIO(done.out))
    assert table.return_method.item() == "annual" and "Notice" not in done.err
    assert table.return_level.item() == pytest.approx(gev_level(MAXIMA, 10), rel=1e-5)
    records("wet rain", 1).rename("pr").to_netcdf(tmp_path / "in.nc")
    flags = [
        "--duration",
        "1D,3d",
        "--statistic",
        "mean",
        "--year-start",
        "Oct",
        "--method",
        "annual",
        "--csv",
    ]
    table = pd.read_csv(io.StringIO(command("return-levels", tmp_path / "in.nc", *flags).out))
    assert set(table.duration) == {1, 3} and set(table.return_years) == {39}


@pytest.mark.parametrize("kind", ["wet rain", "low weeks", "a stream that dries"])
def test_the_plots_draw_the_fit_and_name_the_series(kind):
    data = records(kind).assign_coords(asset=[*"wxyz"]).rename("flow").assign_attrs(units="m3/s")
    found = tp.return_levels(data, tail=CLIMATES[kind].tail, duration=[1, 7], periods=[2, 100])
    one = found.sel(asset="x")
    ax = tp.plot.return_levels(one.sel(duration=[1]))
    curve = np.interp(np.log([2, 100]), np.log(ax.lines[1].get_xdata()), ax.lines[1].get_ydata())
    np.testing.assert_allclose(curve, one.return_level[0], rtol=0.01)
    assert ax.get_title() == "x: flow"
    if kind == "low weeks":
        lows = np.sort(data[1].groupby("time.year").min())
        np.testing.assert_allclose(ax.lines[-1].get_ydata()[:10], lows[:10])
        assert ax.lines[-1].get_xdata()[9] == pytest.approx(-1 / np.log(1 - 9.56 / 40.12))
    ax = tp.plot.depth_duration(one)
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), one.return_level.sel(return_period=100))
    assert ax.get_ylabel() == "Total (m3/s day)"
    with pytest.raises(tp.ArgumentError, match="several durations"):
        tp.plot.depth_duration(one.sel(duration=[1]))


def test_a_map_names_its_period_and_duration_and_marks_what_is_flagged():
    places = {"lon": ("asset", [1.0, 2, 3, 4]), "lat": ("asset", [5.0, 7, 6, 8])}
    data = records("wet rain").assign_coords(places)
    data[1, 3000:] = np.nan
    found = xr.merge(
        [tp.return_levels(data, duration=5, periods=50, shrink=True), tp.estimate(data)]
    )
    ax = tp.plot.map(found, "return_level_shrunk_5_50")
    assert " ".join(ax.get_title().split()).endswith(
        "5 days that is passed once in 50 years, shrunk"
    )
    assert ax.lines[0].get_xydata().tolist() == [[2, 7]]
    assert " ".join(tp.plot.map(found.return_level.squeeze()).get_title().split()).endswith(
        "50 years, 5 days"
    )


def test_a_season_that_is_seldom_seen_is_fitted_from_the_years_that_have_it():
    data = records("wet rain", size=6)
    is_summer = data.time.dt.month.isin([6, 7, 8])
    data = data.where(~is_summer, 3 * data)
    found = tp.return_levels(data.where(~is_summer | (data.time.dt.year > 1982)), periods=[2, 10])
    expected = tp.return_levels(data.sel(time=slice("1983", None)), periods=[2, 10])
    np.testing.assert_allclose(found.return_years, 10, rtol=0.01)
    np.testing.assert_allclose(found.return_level, expected.return_level, rtol=0.03)


def test_an_outage_in_every_month_shortens_the_record():
    data = records("wet rain")
    kept = data.time.dt.day < 19
    found = tp.return_levels(data.where(kept))
    np.testing.assert_allclose(found.return_years, 40 * kept.mean(), rtol=0.02)


@pytest.mark.parametrize(
    "fault", ["monthly, then daily", "thinned at first", "a long list", "gaps"]
)
def test_an_irregular_record_is_flagged(fault):
    data, asked = records("low weeks" if fault == "gaps" else "wet rain"), {"periods": 2}
    is_early, day = data.time.dt.year < 1965, data.time.dt.day
    kept = {
        "monthly, then daily": ~is_early | (day == 1),
        "thinned at first": ~is_early | (np.arange(len(day)) % 3 == 0),
        "a long list": data > 8,
        "gaps": np.random.default_rng(0).random(len(day)) > 0.04,
    }[fault]
    asked |= {"duration": 30, "tail": "lower"} if fault == "gaps" else {}
    assert not (tp.return_levels(data, **asked).return_status & 128).any()
    assert (tp.return_levels(data.where(kept), **asked).return_status & 128).all()


def test_a_few_floods_of_many_years_are_not_taken_for_annual_maxima_in_silence():
    maxima = pd.Series(np.random.default_rng(0).gumbel(size=50), np.arange(1950, 2000))
    assert tp.return_levels(maxima, periods=2).return_status == 0
    assert tp.return_levels(maxima.nlargest(10), periods=2).return_status == 16


def test_a_river_that_nearly_dried_may_dry():
    lows = pd.Series(np.linspace(0.02, 1, 40), np.arange(1960, 2000)).sample(frac=1, random_state=0)
    lows.index = np.sort(lows.index)
    for flow, may_dry in ((lows, True), (lows + 1, False)):
        found = tp.return_levels(flow, tail="lower", periods=100, interval=True)
        assert found.return_level > 0 and (found.return_level_lower == 0) == may_dry


def test_maxima_that_persist_are_worth_fewer():
    values = np.random.default_rng(0).gumbel(size=60)

    def width(ordered):
        found = tp.return_levels(
            pd.Series(ordered, np.arange(1940, 2000)), periods=2, interval=True
        )
        return (found.return_level_upper - found.return_level_lower).item()

    assert width(np.sort(values)) > 2 * width(values)


def test_coarse_rounding_leaves_the_shape_of_the_peaks_as_it_was():
    exact = daily(np.random.default_rng(0).exponential(1, (300, 14_610)))
    shapes = [tp.return_levels(own, method="peaks").return_shape for own in (exact, exact.round())]
    assert abs((shapes[1] - shapes[0]).mean()) < 0.03


@pytest.mark.parametrize("kind", ["wet rain", "hot days", "floods"])
def test_the_peaks_do_not_depend_on_the_floor_that_speeds_their_search(kind, monkeypatch):
    data = records(kind).round(1)
    data[0, ::7] = np.nan
    options = {"duration": [1, 3], "periods": [0.2, 10]}
    found = tp.return_levels(data, **options)
    monkeypatch.setattr("tailpanel._kernels.peaks.declustering._ROOM", 1e6)
    xr.testing.assert_identical(found, tp.return_levels(data, **options))


def test_a_drawn_shape_at_the_end_of_its_table_is_the_last_one():
    table = np.arange(3.0)[:, None] * np.ones(draws.N_DRAWS)
    found = draws._between(table, np.array([0, 0.5, 1]), np.array([[-1], [0.25], [1], [9]]))
    np.testing.assert_allclose(found[:, 0], [0, 0.5, 2, 2], atol=1e-6)


@pytest.mark.parametrize("kind", ["three regimes", "seasonal rain"])
def test_a_lucky_choice_of_method_is_no_real_difference(kind):
    values = HELD_OUT[kind](np.random.default_rng(2), 300 * 2922).reshape(300, -1)
    found = tp.return_levels(daily(values, "1950"), shrink=True)
    assert set(found.return_method.values.ravel()) == {PEAKS, ANNUAL}
    assert found.return_shape_reliability.max() < 0.12


def quiet_month(counts):
    """From 1 for January, by the manual's rule, in whole numbers."""
    nearness = [
        sum(w * (counts[(m + i) % 12] + counts[m - 1 - i]) for i, w in enumerate((3, 2, 1)))
        for m in range(12)
    ]
    centre = np.angle(counts @ np.exp(2j * np.pi * (np.arange(12) + 0.5) / 12))
    facing = np.cos(2 * np.pi * np.arange(12) / 12 - centre).round(6)
    return 1 if nearness[0] == min(nearness) else 1 + np.lexsort((facing, nearness))[0]


@pytest.mark.parametrize("first", [1960, 1961])
@pytest.mark.parametrize(
    "counts", [[2, 1, 1, 2, 1, 2, 1, 2, 5, 10, 9, 6], [0, 0, 0, 0, 0, 11, 20, 11, 0, 0, 0, 0]]
)
def test_months_that_are_equally_quiet_are_not_told_apart_by_leap_days(counts, first):
    times = pd.date_range(str(first), f"{first + 20}-12-31")
    seasons = [np.roll(counts, turn) for turn in range(12)]
    values = np.random.default_rng(0).random((12, len(times)))
    for own, season in zip(values, seasons, strict=True):
        own += 5 * ((times.day == 15) & (times.year - first < season[times.month - 1]))
    found = tp.return_levels(daily(values, str(first)), method="annual").return_year_start
    assert found.values.ravel().tolist() == [quiet_month(season) for season in seasons]


def test_a_quarterly_year_needs_all_its_values():
    values = np.random.default_rng(0).gumbel(size=80)
    data = xr.DataArray(values, {"time": pd.date_range("2001", periods=80, freq="QS")})
    data[[9, 30]] = np.nan
    found = tp.return_levels(data, method="annual", year_start=1, periods=10)
    assert found.return_years == 18
    maxima = data.values.reshape(20, 4).max(axis=1)
    assert found.return_level.item() == pytest.approx(gev_level(maxima, 10), rel=1e-4)
