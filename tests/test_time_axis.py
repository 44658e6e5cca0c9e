"""Which values are neighbours."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same_results, series

import tailpanel as tp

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
