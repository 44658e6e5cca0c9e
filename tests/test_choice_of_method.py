"""Which records take annual maxima, and what short ones may say."""

import numpy as np
import pytest
import xarray as xr
from climates import CLIMATES, heat, true_levels
from scipy import stats
from series import daily

import tailpanel as tp

pytestmark = pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
PEAKS, ANNUAL, TOO_FAR = 1, 2, 4
ARCTIC = CLIMATES["hot days"]._replace(draw=heat(18, 0.85))


def records(draw, size, years, seed=0):
    rng = np.random.default_rng(seed)
    return daily(np.stack([draw(rng, round(365.25 * years)) for _ in range(size)]), "1953")


def with_floods(heights, years):
    """Each flood is a day of its own in its year, above noise that is under 1."""
    values = np.random.default_rng(0).random((1, round(365.25 * (max(years) + 1))))
    values[0, np.round(365.25 * np.array(years)).astype(int) + 20 + 5 * np.arange(len(years))] = (
        heights
    )
    return daily(values, "1953")


@pytest.mark.parametrize(("n_years", "method"), [(16, PEAKS), (17, ANNUAL)])
def test_peaks_that_come_one_to_a_year_call_for_annual_maxima(n_years, method):
    """At random, 20 peaks fall in 12.8 of 20 years, with a standard deviation of 1.4."""
    highest = [*range(n_years), *range(20 - n_years)]
    heights = 2 + 10 * np.log(61 / np.arange(1, 62)) ** 1.5
    data = with_floods(heights, [*highest, *list(range(19, -1, -1)) * 2, 0])
    assert tp.return_levels(data, year_start=1).return_method.item() == method


def test_one_flood_a_year_among_smaller_storms():
    def draw(rng, n):
        values = 5 + CLIMATES["wet rain"].draw(rng, n) / 2
        values[150::365] = rng.gumbel(40, 8, len(values[150::365]))
        return values

    found = tp.return_levels(records(draw, 60, 40), periods=100)
    assert (found.return_method == ANNUAL).mean() > 0.9
    assert found.return_level.median() == pytest.approx(40 + 8 * np.log(100), rel=0.04)


@pytest.mark.parametrize("years", [4, 5, 6])
def test_a_short_record_takes_annual_maxima_only_on_strong_evidence(years):
    rain = tp.return_levels(records(CLIMATES["wet rain"].draw, 200, years))
    assert (rain.return_method == ANNUAL).mean() < 0.1
    found = tp.return_levels(records(ARCTIC.draw, 60, years), periods=[years, years + 1])
    assert (found.return_method == ANNUAL).mean() > 0.9
    status = found.return_status.where(found.return_method == ANNUAL, drop=True).astype(int)
    assert ((status & TOO_FAR) == [TOO_FAR * (years < 5), TOO_FAR]).all()
    truth = true_levels(ARCTIC, ARCTIC.draw(np.random.default_rng(1), 400_000), [years])
    assert found.return_level[..., 0].median() == pytest.approx(truth[0], abs=1)


def test_seven_annual_maxima_reach_three_times_as_far():
    maxima = xr.DataArray([3.0, 9, 4, 6, 5, 12, 7], {"year": range(2001, 2008)})
    too_far = [
        tp.return_levels(maxima[:n], periods=[6, 21, 22], dim="year").return_status & TOO_FAR > 0
        for n in (6, 7)
    ]
    assert np.squeeze(too_far).tolist() == [[False, True, True], [False, False, True]]
    assert tp.return_levels(maxima[:2], dim="year").return_level.isnull().all()


def test_short_records_among_long_ones_are_no_real_difference():
    data = records(ARCTIC.draw, 150, 24)
    data[:50, : 18 * 365] = np.nan
    found = tp.return_levels(data, periods=10, shrink=True)
    assert found.return_level_reliability < 0.25 and found.return_shape_reliability < 0.25


def test_seasonal_heat_does_not_differ_by_the_length_of_its_record():
    long, short = records(ARCTIC.draw, 40, 24), records(ARCTIC.draw, 40, 8, seed=1)
    found = tp.compare(long, short, of="return_level", periods=10)
    assert abs(found.pooled_difference_bias) < 0.3 and found.pooled_difference_p > 0.05


@pytest.mark.parametrize("years", [4, 7, 12])
def test_a_stream_that_is_mostly_dry_has_both_limits_or_a_flag(years):
    def draw(rng, n):
        return (CLIMATES["low weeks"].draw(rng, n) - 2.5).clip(0)

    found = tp.return_levels(records(draw, 40, years), tail="lower", periods=2, interval=True)
    assert (found.return_level == 0).mean() > 0.5 or years < 7
    assert (found.return_status == 0).mean() > 0.5
    assert found.return_level_upper.where(found.return_status == 0, 0).notnull().all()


def test_two_wet_years_tell_only_where_the_level_is_surely_zero():
    lows = xr.DataArray([0, 0, 0.3, 0, 0, 0.5, 0], {"year": range(2001, 2008)})
    found = tp.return_levels(lows, tail="lower", periods=[2, 2.5], dim="year", interval=True)
    assert -1 / np.log1p(-stats.beta.ppf(0.025, 5.5, 2.5)) == pytest.approx(2.3, abs=0.05)
    assert (found.return_level == 0).all() and found.return_status.values.tolist() == [[2, 0]]
    assert found.return_level_upper.isnull().values.tolist() == [[True, False]]


def test_a_short_record_whose_maxima_tie_keeps_its_peaks():
    data = records(CLIMATES["wet rain"].draw, 1, 3).clip(max=60)
    data[0, [100, 500, 900]] = 61
    found = tp.return_levels(data, periods=2)
    assert found.return_method == PEAKS and found.return_level.notnull().all()


def test_no_analysis_takes_a_level_that_few_maxima_cannot_give():
    data = records(ARCTIC.draw, 1, 6)
    for period, is_known in ((5, True), (8, False)):
        asked = {"level_kind": "return_period"}
        found = tp.outlook(data, today=period, beyond=1, **asked)
        assert found.today_value.notnull().item() == is_known
        assert tp.extent(data, level=period, **asked).notnull().any() == is_known


def test_units_do_not_change_the_length_of_a_record_with_gaps():
    rain = records(CLIMATES["wet rain"].draw, 10, 20).round()
    rain = rain.where(np.random.default_rng(1).random(rain.shape) > 0.03)
    own, inches = (tp.return_levels(rain / unit, duration=3).return_years for unit in (1, 25.4))
    np.testing.assert_allclose(own, inches, 1e-6)
