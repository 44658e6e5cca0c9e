"""Arrays that go beside the data: how they are matched, checked, stored and resumed."""

import io
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import lazily
from series import daily, noise

import tailpanel as tp
from tailpanel._base.units import are_same

pytestmark = pytest.mark.filterwarnings("ignore:In .* series")
RETURNS = daily(np.random.default_rng(0).standard_t(4, (3, 3000))).assign_coords(asset=list("abc"))
RETURNS = RETURNS.rename("change").assign_attrs(units="%")
LEVELS = xr.DataArray([3.0, 2.0, 2.5], {"asset": list("cab")})
AS_LEVEL = {"threshold_kind": "level"}


@pytest.mark.parametrize(
    ("first", "second", "step", "same"),
    [
        ("degC", "°C", 0, True), ("degrees_Celsius", "deg C", 0, True), ("K", "degC", 0, False),
        ("mm/day", "mm d-1", 0, True), ("kg m-2", "mm", 0, True), ("m³/s", "m3 s-1", 0, True),
        ("kg m-2 s-1", "mm/day", 86_400, False), ("mm", "mm per day", 86_400, True),
        ("mm/h", "mm", 3600, True), ("mm", "mm/day", 3600, False), ("mm", "mm/s", 0, False),
        ("m", "mm", 0, False), ("0.1 mm", "mm", 0, False), ("%", "1", 0, False),
        ("USD", "EUR", 0, False), ("", "K", 0, True), ("hPa", "mbar", 0, True),
        ("l/s", "m**3/s", 0, False),
    ],
)  # fmt: skip
def test_spellings_of_units(first, second, step, same):
    assert are_same(first, second, step) == are_same(second, first, step) == same


def test_units_that_differ_are_refused_wherever_two_inputs_meet():
    other = LEVELS.assign_attrs(units="1")
    calls = (
        lambda: tp.events(RETURNS, threshold=other),
        lambda: tp.outlook(RETURNS, today=other, level_kind="level"),
        lambda: tp.forecast(RETURNS, beyond=other, level_kind="level"),
        lambda: tp.compare(RETURNS, RETURNS.assign_attrs(units="1"), of="aftermath"),
        lambda: tp.compare(RETURNS, RETURNS.assign_attrs(units="1"), threshold=2, **AS_LEVEL),
    )
    for call in calls:
        with pytest.raises(tp.InputError, match=r"units of .* are [1%], and those of .* are [1%]"):
            call()
    driver = RETURNS[0].drop_vars("asset").assign_attrs(units="1")
    assert (
        tp.aftermath(RETURNS, given=driver, today=other, level_kind="level").aftermath_level.units
        == "1"
    )
    assert (tp.compare(RETURNS, RETURNS.assign_attrs(units="1")).difference == 0).all()


def test_levels_of_another_calendar_are_stretched_and_its_dates_refused():
    times = xr.date_range("2000", periods=720, calendar="360_day", use_cftime=True)
    values = xr.DataArray(
        np.arange(720) % 360 / 359 + 1e-6 * (np.arange(720) % 2 - 0.5), {"time": times}
    )
    level = xr.DataArray(np.arange(366) / 365, {"dayofyear": np.arange(1, 367)})
    assert tp.events(values, threshold=level)["size"].sum() == 360
    plain = xr.DataArray(
        np.arange(365) / 364 + 1e-6 * (np.arange(365) % 2 - 0.5),
        {"time": pd.date_range("2001", periods=365)},
    )
    short = xr.DataArray(np.arange(360) / 359, {"dayofyear": np.arange(1, 361)})
    assert tp.events(plain, threshold=short)["size"].sum() == 182
    leap = plain.pad(time=(0, 1)).assign_coords(time=pd.date_range("2000", periods=366)).fillna(1.1)
    with pytest.warns(tp.TailpanelWarning, match="Nearly every step"):
        assert tp.events(leap, threshold=short).iloc[-1].excess > 0.1
    with pytest.raises(tp.InputError, match="only some days"):
        tp.events(values, threshold=level[100:])
    with pytest.raises(tp.InputError, match="360 days"):
        tp.outlook(RETURNS, given=values)


RAIN = daily(np.random.default_rng(0).gamma(0.5, 8, (2, 3000)))


@pytest.mark.parametrize(
    ("data", "level", "meant"),
    [
        (RETURNS, 2.0, -2),
        (RETURNS, -2.0, -2),
        (RAIN, 1.0, 1),
        (RAIN, 4.0, 4),
        (RETURNS + 30, 28.0, 28),
    ],
)
def test_a_level_s_sign_means_the_same_as_a_number_and_as_an_array(data, level, meant):
    breaches = data < meant
    for given in (
        level,
        xr.full_like(data, level),
        xr.full_like(data[:, 0], level).drop_vars("time"),
    ):
        asked = {"threshold": given, "tail": "lower"} | AS_LEVEL
        assert tp.events(data, **asked)["size"].sum() == breaches.sum()
        for analysis in (tp.extremal_index, tp.extremogram):
            found, expected = (
                analysis(data, interval=True, **asked),
                analysis(breaches, interval=True),
            )
            for name in (analysis.__name__, f"{analysis.__name__}_upper"):
                np.testing.assert_allclose(found[name], expected[name])


@pytest.mark.parametrize("chunks", [None, 3, 1])
@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda d: tp.extremal_index(d, threshold=99, **AS_LEVEL), "No step passes the level 99"),
        (lambda d: tp.estimate(d, threshold=0 * LEVELS - 99, side="upper"), "Nearly every step"),
        (lambda d: tp.extremogram(d + 3, threshold=1, tail="lower", **AS_LEVEL), "as it stands"),
        (lambda d: tp.aftermath(d, today=9, tail="lower", level_kind="level"), "Nearly every"),
        (lambda d: tp.forecast(d, beyond=99, level_kind="level"), "No step passes"),
        (lambda d: tp.outlook(d, today=2, tail="lower", level_kind="level"), "More than half"),
    ],
)
def test_a_level_that_cannot_be_meant_gets_a_notice(call, words, chunks):
    with pytest.warns(tp.TailpanelWarning) as said:
        call(lazily(RETURNS, asset=chunks) if chunks else RETURNS).compute(scheduler="synchronous")
    (text, *_) = [str(one.message) for one in said if words in str(one.message)]
    assert text.startswith("In a chunk") == (chunks == 1)


def test_a_level_that_only_one_season_passes_gets_no_notice():
    summers = RETURNS.where(RETURNS.time.dt.season == "JJA", RETURNS / 100)
    found = tp.extremal_index(summers, threshold=2, by="season", **AS_LEVEL)
    assert found.extremal_index.count() == 3


@pytest.mark.parametrize("side", ["both", "upper"])
@pytest.mark.parametrize("name", ["tail_index", "clustering", "symmetry_test", "extremal_index"])
def test_each_series_gets_its_own_level(name, side):
    if (name, side) == ("symmetry_test", "upper"):
        name = "reversibility_test"
    found = getattr(tp, name)(RETURNS, threshold=LEVELS.to_series(), side=side).sel(asset="b")
    alone = getattr(tp, name)(RETURNS.sel(asset="b"), threshold=2.5, side=side, **AS_LEVEL)
    for variable in (v for v in alone if not v.endswith("_q")):
        np.testing.assert_allclose(found[variable], alone[variable], rtol=1e-5, err_msg=variable)
        options = json.loads(found[variable].tailpanel_spec)["options"]
        assert options["threshold"] == "a level that varies over asset"


def test_what_takes_no_varying_level_says_so():
    with pytest.raises(tp.ArgumentError, match="takes no threshold that varies"):
        tp.model_check(RETURNS, "independent", threshold=LEVELS)
    with pytest.raises(tp.ArgumentError, match="none over time"):
        tp.tail_index(RETURNS, threshold=RETURNS)
    with pytest.raises(tp.ArgumentError, match="no tail chain"):
        tp.extremal_index(RETURNS, threshold=LEVELS, method="tail_chain")
    with pytest.raises(tp.ArgumentError, match="no driver"):
        tp.extremogram(RETURNS, threshold=LEVELS, given="a")


def test_array_levels_reach_runs_comparisons_and_resume(tmp_path):
    asked = {"analyses": ["extremal_index", "events", "outlook"], "tail": "upper", "resume": True}
    asked |= {"level_kind": "level", "today": LEVELS.to_series(), "threshold": LEVELS}
    cube = tp.run(RETURNS, tmp_path / "c.zarr", **asked)
    own = tp.extremal_index(RETURNS, threshold=LEVELS, tail="upper").extremal_index
    np.testing.assert_allclose(cube.extremal_index, own)
    np.testing.assert_allclose(cube.alpha, tp.estimate(RETURNS, threshold=LEVELS).alpha)
    assert cube.timeline_extreme.sum() == (RETURNS > LEVELS).sum()
    assert cube.today_value.values.ravel().tolist() == [2, 2.5, 3]
    np.testing.assert_allclose(
        tp.compare(RETURNS, -RETURNS, threshold=LEVELS, tail="upper").value_a, own
    )
    for name in ("threshold", "today"):
        with pytest.raises(tp.ArgumentError, match="Cannot resume"):
            tp.run(RETURNS, tmp_path / "c.zarr", **asked | {name: LEVELS + 0.1})


def test_levels_and_weights_come_from_files(tmp_path, command, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RETURNS.to_netcdf("in.nc")
    LEVELS.rename("level").to_netcdf("levels.nc")
    (tmp_path / "levels.csv").write_text("name,sector,level\nc,x,3\na,y,2\nb,y,2.5\n")
    days = xr.DataArray(2 + np.arange(366) / 366, {"dayofyear": np.arange(1, 367)}, name="level")
    days.to_series().to_csv("days.csv")
    moving = 2 + abs(RETURNS[0].drop_vars("asset")).shift(time=1).fillna(0)
    moving.to_series().to_csv("moving.csv")
    for file, level in {
        "levels.nc": LEVELS,
        "levels.csv": LEVELS,
        "days.csv": days,
        "moving.csv": moving,
    }.items():
        table = pd.read_csv(
            io.StringIO(command("events", "in.nc", "--threshold", file, "--csv").out)
        )
        assert table["size"].tolist() == tp.events(RETURNS, threshold=level)["size"].tolist()
    expected = tp.outlook(RETURNS, today=0.9, beyond=0.9, within=1, pool=True, weights=LEVELS)
    flags = "--today 0.9 --beyond 0.9 --within 1 --csv --pool --weights"
    for given in ("levels.csv", "level --labels levels.csv"):
        table = pd.read_csv(
            io.StringIO(command("outlook", "in.nc", *f"{flags} {given}".split()).out)
        )
        np.testing.assert_allclose(table.pooled_outlook, expected.pooled_outlook.item())
    (tmp_path / "two.csv").write_text("name,first,second\na,1,2\n")
    (tmp_path / "bad.csv").write_text("name,level\na,1\nb,high\n")
    (tmp_path / "twice.csv").write_text("name,level\na,1\na,2\n")
    for file, words in {
        "two": "first, second",
        "bad": "'high'",
        "twice": "two rows",
        "no": "no.csv",
    }.items():
        assert words in command("events", "in.nc", "--threshold", f"{file}.csv").err


def test_labels_keep_their_types_and_stop_a_resume(tmp_path):
    big = 20240000000000000
    for labels in (
        np.array([big, big + 1, big]),
        {"b": big + 1, "a": big},
        pd.Series([big + 1, big], [*"ba"]),
    ):
        found = tp.tail_index(RETURNS, pool=labels)
        assert found.pool.values.tolist() == [big, big + 1] and found.pool.dtype == np.int64
        np.testing.assert_allclose(found.pooled_tail_index[1], found.tail_index[1])
    assert tp.pool(tp.estimate(RETURNS), by={"a": big, "c": big + 1}).group.values.tolist() == [
        big,
        big + 1,
    ]
    asked = {"analyses": "tail_index", "curves": False, "resume": True}
    tp.run(RETURNS, tmp_path / "c.zarr", pool=[*"xxy"], **asked)
    with pytest.raises(tp.ArgumentError, match="pool_names has changed"):
        tp.run(RETURNS, tmp_path / "c.zarr", pool=[*"yyz"], **asked)


@pytest.mark.parametrize(
    ("weights", "words"),
    [([1, -1, 1], "negative"), ([0, 0, 0], "all 0"), ([*"abc"], "finite numbers"),
     ([1, 2], "shape"), ({"z": 1}, "none of the series"), ("area", "no coordinate")],
)  # fmt: skip
def test_weights_that_cannot_be_used_are_named(weights, words):
    for call in (
        lambda **w: tp.tail_index(RETURNS, pool=True, **w),
        lambda **w: tp.compare(RETURNS, RETURNS, **w),
    ):
        with pytest.raises(tp.ArgumentError, match=words):
            call(weights=weights)


def test_true_is_the_interval_that_suits(tmp_path, command):
    data = daily(noise(900, 2)).rename("change")
    for analysis in (tp.estimate, tp.outlook, tp.tail_index):
        assert analysis(data, interval=True).identical(analysis(data, interval="bootstrap"))
        assert analysis(data, interval=False).identical(analysis(data))
    data.to_netcdf(tmp_path / "in.nc")
    flags = ("--with", "tail_index", "--interval", "-o", tmp_path / "c.zarr")
    assert command("estimate", tmp_path / "in.nc", *flags).status == 0
    assert {"cdf_lower", "tail_index_lower"} <= set(tp.open_cube(tmp_path / "c.zarr"))


def test_a_sign_is_decided_once_for_the_whole_record():
    """The winters mostly lie below the level, and have frosts."""
    heat = (3 * RETURNS + 9 - 9 * np.cos(2 * np.pi * np.arange(3000) / 365.25)).drop_attrs()
    asked = {"tail": "lower", "by": "season"} | AS_LEVEL
    for level in (3.0, xr.full_like(heat, 3)):
        with pytest.warns(tp.TailpanelWarning, match="as it stands"):
            assert tp.events(heat, threshold=level, **asked)["size"].sum() == (heat < 3).sum()
    winters = heat.where(heat.time.dt.season == "DJF").assign_attrs(units="degC")
    found, expected = (
        tp.extremal_index(winters, threshold=3, interval=True, **AS_LEVEL, **way)
        for way in ({"tail": "lower"}, {"side": "lower"})
    )
    np.testing.assert_allclose(found.extremal_index_lower, expected.extremal_index_lower)


def test_positions_match_in_single_precision():
    lat = np.round(40 + 0.1 * np.arange(1, 4), 1)
    grid = RETURNS.rename(asset="lat").assign_coords(lat=lat.astype("f4"))
    weights = xr.DataArray([1.0, 2, 3], {"lat": lat})
    found = tp.tail_index(grid, pool=True, weights=weights, threshold=weights)
    assert found.pooled_tail_index == pytest.approx(
        np.average(found.tail_index[:, 0], 0, [1, 2, 3])
    )


def test_a_level_of_one_series_or_of_other_series():
    own = RETURNS[0].quantile(0.7, "time")
    assert tp.events(RETURNS[0], threshold=own)["size"].sum() == 900
    with pytest.raises(tp.InputError, match="units"):
        tp.events(RETURNS[0], threshold=own.assign_attrs(units="mm"))
    for strangers in (LEVELS.rename(asset="station"), LEVELS.to_series().add_prefix("x")):
        with pytest.warns(tp.TailpanelWarning, match="not those of the series"):
            tp.tail_index(RETURNS, threshold=strangers, **AS_LEVEL)


def test_series_that_are_numbered_get_their_levels_by_number():
    numbered = RETURNS.assign_coords(asset=[0, 1, 2])
    found = tp.extremal_index(numbered, threshold=pd.Series([2.0, 2.5, 3.0]), **AS_LEVEL)
    assert found.extremal_index_threshold.values.tolist() == [[2], [2.5], [3]]
    assert (
        tp.extremal_index(numbered, threshold=pd.Series([0.8, 0.9, 0.95])).sizes["threshold"] == 3
    )
    assert (
        tp.extremal_index(numbered, threshold=pd.Series([2.0, 3]), **AS_LEVEL).sizes["threshold"]
        == 2
    )


def test_a_driver_is_screened_in_the_tail_that_is_asked_of_it():
    """Its lows have a season, and its highs have none."""
    driver = RETURNS[0].drop_vars("asset")
    driver = driver.where((driver > 0) | (driver.time.dt.month > 3), 9 * driver)
    with pytest.warns(tp.TailpanelWarning, match="In the driver"):
        tp.extremogram(RETURNS, given=driver)
    assert tp.extremogram(RETURNS, given=driver, tail="upper").extremogram[0, 0, 0] == 1


@pytest.mark.parametrize(
    ("kind", "level", "words"),
    [("return_period", 0, "positive"), ("quantile", 1, "between"), ("count", 2.5, "whole")],
)
def test_a_level_must_suit_its_kind(kind, level, words):
    with pytest.raises(tp.ArgumentError, match=words):
        tp.outlook(RETURNS, today=level, level_kind=kind)
