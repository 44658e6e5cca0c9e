"""The words in which results are told, and the panel's one outlook."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from series import daily, garch

import tailpanel as tp
from tailpanel._engine.spec import Quantity, Spec
from tailpanel._summary.measures import measures
from tailpanel._summary.outlooks import counted_outlook, leading_cell, pooled_outlook
from tailpanel._summary.words import Words, group_name, percent


def words(step="1 day", side="both", kind="quantile", options=None, **data):
    spec = Spec(data=Quantity(**data), time_step=step, side=side, threshold_kind=kind)
    return Words(replace(spec, options=options or {}))


RAIN, HEAT = words(name="pr", units="mm"), words("1 hour", name="tas", units="degC")
RETURNS, BARE = words(transform="log_returns"), words("5 days", name="level")
LOWS = words(side="lower", kind="count", options={"lag": 3})


def test_names_of_groups_and_shares():
    named = [("month", 2), ("hour", 2), ("year", 2), ("hour", "night"), ("window", "late")]
    assert [group_name(*pair) for pair in named] == ["February", "hour 2", "2", "night", "late"]
    assert group_name("window", np.datetime64("2001-02-03")).startswith("window to 2001-02-03")
    assert [percent(share) for share in (0.0123, 0.0996, 0.5)] == ["1.2%", "10%", "50%"]


def test_amounts_are_told_in_the_data_s_terms():
    assert [RAIN.amount(value) for value in (31.26, 1234.5, -2e9)] == [
        "31.3 mm",
        "1,234 mm",
        "−2e+09 mm",
    ]
    assert (HEAT.change(-3), RETURNS.amount(np.log(0.9))) == ("−3 °C", "−10.0%")
    changes = [RETURNS.change(np.log(factor)) for factor in (0.9, 1, 1.2)]
    assert changes == ["a loss of 10.0%", "no change", "a gain of 20.0%"]
    assert RETURNS.passing(np.log(0.9), "lower") == "a loss of more than 10.0%"
    assert RETURNS.passing(np.log(1.1), "upper") == "a gain of more than 10.0%"
    assert RETURNS.passing(np.log(1.1), "lower") == "a day below 10.0%"
    assert HEAT.passing(30, "upper") == "an hour above 30 °C"
    assert BARE.passing(2, "lower") == "a value with level below 2"
    assert [own.adds_up for own in (RAIN, RETURNS, HEAT, BARE)] == [True, True, False, False]
    assert words(units="mm").adds_up and words(transform="differences").adds_up
    assert not words(name="pr", units="mm", transform="anomalies").adds_up


def test_extremes_are_named_by_their_tail():
    assert [own.outermost(0.99, "upper") for own in (RAIN, HEAT, RETURNS)] == [
        "wettest 1%",
        "highest 1%",
        "best 1%",
    ]
    assert (RETURNS.outermost(0.9, "lower"), HEAT.outermost(20, "lower", "count")) == (
        "worst 10%",
        "lowest 20",
    )
    assert (LOWS.an_extreme, RETURNS.an_extreme) == ("extreme low", "extreme gain or loss")
    assert [HEAT.larger(*cell) for cell in (("A1", 1), ("B1", 1), ("A1", -1))] == [
        "an even higher value", "an even lower value", "a low of even greater size",
    ]  # fmt: skip
    assert RETURNS.fill("{upper_beyond_lower} {later}") == "an even larger gain the next day"
    assert HEAT.fill("a {step} {unknown}") == "an hour {unknown}"
    assert (LOWS.later, LOWS.earlier, RAIN.earlier) == (
        "3 days later",
        "3 days earlier",
        "the day before",
    )
    assert [RAIN.within(steps) for steps in (0, 1, 12)] == [
        "the same day",
        "the next day",
        "within 12 days",
    ]
    assert words("30.5 days").step == "month"


@pytest.mark.parametrize(
    ("own", "value", "said"),
    [
        (RAIN, 0.95, "the largest 5% in size"),
        (LOWS, 1200, "the 1,200 lowest"),
        (words(kind="return_period", side="upper"), 2, "the highest, one to every 2 years"),
        (words(kind="level"), -3, "sizes above 3"),
        (words(kind="level", options={"tail": "lower"}), 3, "values below -3"),
        (words(kind="level", options={"tail": "upper"}), 3, "values above 3"),
        (words(kind="level", side="lower"), 3, "values below 3"),
    ],
)
def test_a_threshold_in_words(own, value, said):
    assert own.extremes_here(value) == f"Here the extremes are {said}."


def test_a_column_means_what_its_variable_is_declared_to():
    cube = tp.estimate(daily(garch(2000, 2)))
    found = measures(cube.assign(mine=cube.p * 2))
    assert (found.n_obs.meaning, found.mine.meaning) == (cube.n_obs.long_name, "mine")
    assert "smaller is heavier" in found.alpha.meaning


def test_a_panel_s_outlook_weighs_each_series_by_its_cases(stocks):
    cube = tp.outlook(stocks, today=[0.9, 0.99], beyond=0.95)
    cases = cube.outlook_cases
    pooled, counted = pooled_outlook(cube), counted_outlook(cube)
    for total in (pooled.outlook_cases, counted.cases):
        np.testing.assert_array_equal(total, cases.sum("asset"))
    for name, short in (("outlook_observed", "chance"), ("outlook_usual", "usual")):
        expected = (cube[name] * cases).sum("asset") / cases.sum("asset")
        for found in (pooled[name], counted[short]):
            np.testing.assert_allclose(found.transpose(*expected.dims), expected, 1e-5)
    np.testing.assert_allclose(counted.today_value, np.median(cube.today_value, 0), 1e-6)
    assert counted.today_varies and not counted_outlook(cube.isel(asset=[0])).today_varies


def test_the_headline_falls_back_on_the_level_with_the_most_cases():
    levels = {"today": [0.9, 0.95, 0.99], "beyond": [0.9, 0.99], "within": [5]}
    cases = xr.DataArray([[[50], [1]], [[40], [40]], [[5], [5]]], levels)
    counted = cases.to_dataset(name="cases")
    assert leading_cell(counted, True) == {"today": 0.9, "beyond": 0.9, "within": 5}
    assert leading_cell(counted, False)["today"] == leading_cell(6 * counted, True)["today"] == 0.99


def test_levels_vary_if_they_do_in_any_cell(stocks):
    cube = tp.outlook(stocks, today=[0.9, 0.99], beyond=0.95)
    cube["today_value"][{"today": 0}] = 1
    assert counted_outlook(cube).today_varies
