"""Which values are neighbours."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same_results, series

import tailpanel as tp
from tailpanel._time.clock import NeighbourRule, Stamps

VALUES = np.random.default_rng(0).standard_t(3, 400)
DAYS = pd.date_range("2001-01-01", periods=400)
SUMMERS = pd.date_range("2000-01-01", "2004-12-31")
HOURS = pd.date_range("2001-01-01", periods=1200, freq="h")


@pytest.mark.parametrize(
    ("times", "gaps"),
    [
        (DAYS, 0),
        (pd.bdate_range("2001-01-01", periods=400), 0),
        (DAYS.tz_localize("Europe/Zurich"), 0),
        (pd.date_range("1950-01-01", periods=400, freq="MS"), 0),
        (xr.date_range("2046-01-01", periods=400, calendar="360_day", use_cftime=True), 0),
        (np.arange(400) * 0.1, 0),
        (np.r_[0:200, 202:402], 1),
        (SUMMERS[SUMMERS.month.isin([6, 7, 8])][:400], 4),
        (HOURS[(HOURS.hour >= 9) & (HOURS.hour < 17)], 49),
        (None, 0),
    ],
)
def test_gaps_on_each_kind_of_axis(times, gaps):
    cube = tp.estimate(series(VALUES, times))
    assert cube.n_gaps == gaps
    if not gaps:
        np.testing.assert_array_equal(cube.cdf, tp.estimate(VALUES).cdf)


def test_a_nan_and_an_absent_row_mean_the_same():
    with_nan = series(np.where(np.arange(400) % 17 == 3, np.nan, VALUES), DAYS)
    assert_same_results(tp.estimate(with_nan.dropna("time")), tp.estimate(with_nan))


def test_trading_days_are_decided_for_each_series():
    stock = np.where(DAYS.day_of_week < 5, VALUES, np.nan)
    coin = np.where(np.arange(400) == 100, np.nan, VALUES)
    table = pd.DataFrame({"stock": stock, "coin": coin}, DAYS)
    assert tp.estimate(table).n_gaps.values.tolist() == [0, 1]
    assert tp.estimate(table, max_gap="2D").n_gaps.values.tolist() == [57, 0]


def test_an_unsorted_axis_is_sorted_and_a_repeat_is_named():
    data = series(VALUES, DAYS).rename(time="valid_time")
    assert_same_results(
        tp.estimate(data[np.random.default_rng(0).permutation(400)]), tp.estimate(data)
    )
    with pytest.raises(tp.InputError, match="2001-01-06"):
        tp.estimate(data[[*range(400), 5]])


def test_an_ambiguous_time_dimension_lists_the_choices():
    with pytest.raises(tp.TailpanelError, match=r"rows, columns"):
        tp.estimate(xr.DataArray(np.ones((3, 3)), dims=("rows", "columns")))


def test_time_may_be_any_axis_of_a_bare_array():
    values = np.random.default_rng(0).standard_t(3, (2, 3, 500))
    expected = tp.estimate(values).alpha
    for axis in (0, 1, -2):
        np.testing.assert_array_equal(
            tp.estimate(np.moveaxis(values, -1, axis), dim=axis).alpha, expected
        )


@pytest.mark.parametrize("unit", ["ns", "us", "s"])
def test_weekends_are_bridged_in_any_unit_of_time(unit):
    days = pd.bdate_range("2001", periods=500).as_unit(unit)
    values = pd.Series(np.random.default_rng(0).standard_t(3, 500), days)
    assert tp.estimate(values).n_gaps.item() == 0


def test_steps_that_count_up_from_zero_are_no_years():
    values = pd.Series(np.random.default_rng(0).standard_t(3, 2000), np.arange(2000))
    with pytest.raises(tp.ArgumentError, match="holds no dates"):
        tp.return_levels(values.rename_axis("time").to_xarray())


@pytest.mark.parametrize(
    "times",
    [
        pd.bdate_range("2001-01-01", periods=400),
        HOURS[HOURS.hour < 20][:400],
        np.r_[0:200, 202:402],
    ],
)
@pytest.mark.parametrize("max_gap", ["auto", np.inf])
def test_the_clock_of_some_steps_keeps_their_neighbours_and_no_others(times, max_gap):
    rule, steps = NeighbourRule(Stamps.of(times), max_gap), np.r_[0:90, 100, 130:260, 390:400]
    whole = rule.clock()
    for part in (whole.at(steps), rule.clock(steps)):
        for name in ("reach", "trading_reach"):
            expected = [
                max(j for j in range(i, len(steps)) if steps[j] - step == j - i and steps[j] <= far)
                for i, (step, far) in enumerate(
                    zip(steps, getattr(whole, name)[steps], strict=True)
                )
            ]
            assert getattr(part, name).tolist() == expected
        assert part.weekday.tolist() == (
            whole.weekday[steps].tolist() if len(whole.weekday) else []
        )
        assert len(part.day_parts) == len(steps) * bool(len(whole.day_parts))
        np.testing.assert_array_equal(part.calendar.elapsed, whole.calendar.elapsed[steps])


@pytest.mark.parametrize(
    ("calendar", "days", "february"),
    [("standard", 365.2425, 28.2425), ("noleap", 365, 28), ("360_day", 360, 30)],
)
def test_a_calendar_counts_years_and_months(calendar, days, february):
    times = xr.date_range("1999-11-20", periods=800, calendar=calendar)
    found = Stamps.of(times).calendar()
    np.testing.assert_allclose(found.elapsed, np.arange(800) / days)
    np.testing.assert_array_equal(
        found.months_from_january, 12 * (times.year - 1999) + times.month - 1
    )
    assert found.n_years == 4 and found.month_lengths.sum() == pytest.approx(1)
    assert found.month_lengths[1] == pytest.approx(february / days)
    assert found.at(np.arange(50, 800)).n_years == 3


def test_whole_numbers_are_years_if_they_are_called_so_or_look_so():
    found = Stamps.of([1990, 1991, 1995]).calendar()
    assert (found.elapsed.tolist(), found.months_from_january.tolist()) == ([0, 1, 5], [0, 12, 60])
    assert Stamps.of(pd.Index([1, 2], name="Year")).are_years
    for labels in ([1, 2], [1990, 2600], [1400, 1990], [1990, 1990.5], []):
        assert not Stamps.of(np.array(labels)).are_years


def test_seasons_and_times_of_day_are_cut_into_twelfths():
    hourly = NeighbourRule(Stamps.of(HOURS), "auto").clock()
    np.testing.assert_array_equal(hourly.day_parts, HOURS.hour // 2)
    daily = NeighbourRule(Stamps.of(DAYS), "auto").clock()
    twelfths = np.minimum(np.arange(15) * 365.2425 / 12, 400).round()
    assert daily.month_starts.tolist() == twelfths.tolist() and not len(daily.day_parts)
    assert daily.four_weeks_on.tolist() == np.minimum(np.arange(400) + 28, 400).tolist()
    assert (np.diff(daily.weekday.astype(int)) % 7 == 1).all()
    yearly = Stamps.of(pd.date_range("1950", periods=9, freq="YS"))
    assert not len(NeighbourRule(yearly, "auto").clock().month_starts)


@pytest.mark.parametrize(
    ("times", "max_gap", "steps", "words"),
    [
        (DAYS, "auto", 1, "1.5 days"), (DAYS, 3, 3, "3 days"), (DAYS, "3", 3, "3 days"),
        (DAYS, "1D", 1, "1 day"), (DAYS.as_unit("ns"), "50h", 2, "2.08333 days"),
        (HOURS, "150min", 2, "2.5 hours"), (np.arange(9) * 0.1, 0.3, 3, "0.3"),
    ],
)  # fmt: skip
def test_a_gap_is_read_in_the_units_of_the_axis(times, max_gap, steps, words):
    rule = NeighbourRule(Stamps.of(times), max_gap)
    assert rule.clock().reach[:3].tolist() == [steps, steps + 1, steps + 2]
    assert rule.attrs["max_gap"] == words
