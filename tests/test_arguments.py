"""Each form that data and the arrays beside them may take, and the mistakes that are named."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same_results
from series import daily, garch

import tailpanel as tp

pytestmark = pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
DATA = daily(garch(1500, 3)).assign_coords(asset=[*"abc"]).rename("change")
TABLE = DATA.transpose("time", "asset").to_pandas()
UNDATED = DATA.drop_vars(["time", "asset"])
EXTREMOGRAM = {"curves": False, "analyses": "extremogram"}


def over(dim, labels):
    return xr.DataArray(np.arange(2.0, 2 + len(labels)), {dim: labels})


def test_masked_values_are_missing():
    values = DATA.transpose("asset", "time").values
    masked = np.ma.masked_greater(values, 3)
    assert masked.mask.any()
    assert_same_results(tp.estimate(masked), tp.estimate(np.where(values > 3, np.nan, values)))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (xr.Dataset({"p": DATA, "q": DATA}), "Choose one variable of the Dataset: p, q"),
        (DATA * 1j, "must be real numbers"),
        (TABLE.stack(), "time as its index"),
        (pd.concat({"p": TABLE}, axis=1), "one level of asset names"),
        (TABLE.assign(note="calm"), "do not hold numbers: note"),
        ([[1.0, 2.0], [3.0]], "rows of one length"),
        ("prices.csv", "Read files with tailpanel.read_panel"),
    ],
)
def test_what_is_no_panel_is_named(data, message):
    with pytest.raises(tp.TailpanelError, match=message):
        tp.estimate(data)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"alpha": over("member", [1, 2])}, "has the dimension 'member'"),
        ({"alpha": over("asset", [*"abb"])}, "repeats a label along 'asset'"),
        ({"alpha": over("asset", [*"ac"])}, "no value for asset b"),
        ({"alpha": xr.DataArray([2.0, 3], dims="asset")}, "differ in length along 'asset'"),
        ({"alpha": xr.DataArray([2.0, 3], dims="season"), "by": "season"}, "2 values along season"),
        ({"pool": pd.Series([1, 2, 3], [*"aab"])}, "names a series more than once"),
        ({"pool": over("asset", [*"aab"])}, "names a series more than once"),
        ({"pool": "sector"}, "no coordinate 'sector'"),
        ({"pool": over("member", [1, 2])}, "labels over the panel's dimensions"),
        ({"given": np.arange(1400.0)}, "1,500 steps and the driver 1,400"),
        ({"threshold": over("asset", [*"abc"]), "threshold_kind": "count"}, "varies is a level"),
    ],
)
def test_a_mistaken_array_is_named(asked, message):
    with pytest.raises(tp.TailpanelError, match=message):
        tp.estimate(DATA, margins="raw", **asked)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"when": "calm"}, "names no series and no coordinate"),
        ({"when": np.full(1500, "calm")}, "True or False for each time"),
        ({"weights": [1, 2, 3]}, "weights.* needs pool.* or shrink"),
    ],
)
def test_a_mistaken_condition_and_idle_weights_are_named(asked, message):
    with pytest.raises(tp.TailpanelError, match=message):
        tp.outlook(DATA, **asked)


def test_lazy_chunks_are_cut_only_where_they_are_too_large(monkeypatch):
    lazy = daily(garch(1500, 40)).chunk(asset=20, time=500)
    assert tp.devolatilize(lazy).chunksizes["asset"] == (20, 20)
    monkeypatch.setattr("tailpanel._engine.lifting._CHUNK_BYTES", 5 * 1500 * 16)
    assert tp.devolatilize(lazy).chunksizes["asset"] == (5,) * 8


def test_an_argument_may_differ_between_groups_of_times():
    asked, alphas = {"by": "season", "margins": "raw"}, over("season", ["SON", "DJF", "JJA", "MAM"])
    found = tp.estimate(DATA, alpha=alphas, **asked).backward
    for season in ("DJF", "JJA"):
        own = tp.estimate(DATA, alpha=alphas.sel(season=season).item(), **asked).backward
        xr.testing.assert_allclose(found.sel(season=season), own.sel(season=season))
    in_order = alphas.sel(season=found.season).drop_vars("season")
    xr.testing.assert_allclose(tp.estimate(DATA, alpha=in_order, **asked).backward, found)


def test_a_series_without_a_name_drives_by_its_number():
    found = tp.extremogram(UNDATED, given=2).extremogram
    np.testing.assert_array_equal(found, tp.extremogram(DATA, given="c").extremogram)
    with pytest.raises(tp.TailpanelError, match="names no series"):
        tp.extremogram(UNDATED, given=3)


def test_levels_over_time_suit_data_whose_axis_has_another_name():
    levels = xr.DataArray(np.linspace(1, 3, 1500), {"time": DATA.time})
    found = tp.extremogram(DATA.rename(time="date"), threshold=levels).extremogram
    np.testing.assert_array_equal(found, tp.extremogram(DATA, threshold=levels).extremogram)


def test_a_backtest_takes_levels_by_series_or_as_a_plain_array():
    levels = xr.DataArray([-2.0, -3, -4], {"asset": [*"cab"]})
    expected = (levels > DATA).sum("time").sel(asset=DATA.asset)
    plain = levels.sel(asset=DATA.asset).broadcast_like(DATA).values
    for given in (levels, plain):
        np.testing.assert_array_equal(tp.backtest(DATA, given).breaches, expected)


def test_a_backtest_needs_levels_at_the_data_s_times():
    with pytest.raises(tp.TailpanelError, match="no time in common"):
        tp.backtest(DATA, DATA.assign_coords(time=pd.date_range("1900", periods=1500)))
    with pytest.raises(tp.TailpanelError, match="history only with fit_until"):
        tp.backtest(DATA, tp.value_at_risk(DATA))


def test_a_run_takes_a_condition_by_name_or_from_a_file(tmp_path):
    is_calm = (abs(DATA.sel(asset="a", drop=True)) < 1).astype(float)
    expected, asked = tp.outlook(DATA, when=is_calm).outlook, {"analyses": "outlook"}
    is_calm.to_pandas().rename("calm").to_csv(file := tmp_path / "calm.csv")
    from_file = tp.run(DATA, tmp_path / "1.zarr", when=str(file), **asked)
    np.testing.assert_allclose(from_file.outlook, expected)
    with_it = xr.concat([DATA, is_calm.expand_dims(asset=["calm"])], "asset")
    by_name = tp.run(with_it, tmp_path / "2.zarr", when="calm", **asked)
    np.testing.assert_allclose(by_name.outlook[:3], expected)


@pytest.mark.parametrize(
    ("source", "reading"),
    [
        (xr.Dataset({"other": 0 * DATA, "change": DATA}), {"variable": "change"}),
        (TABLE.reset_index().rename(columns={"time": "day"}), {"time": "day"}),
    ],
)
def test_a_run_reads_what_is_in_memory_by_its_options(source, reading, tmp_path):
    cube = tp.run(source, tmp_path / "c.zarr", **reading, **EXTREMOGRAM)
    np.testing.assert_allclose(cube.extremogram, tp.extremogram(DATA).extremogram)


@pytest.mark.parametrize(
    ("source", "asked", "message"),
    [
        (DATA.to_dataset(), {"variable": "rain"}, "no variable 'rain', only change"),
        (DATA, {"time": "day"}, "applies to files"),
        (DATA[:0, :0], {}, "The input is empty"),
        (DATA, {"given": "absent.csv"}, "names no series and no file"),
        (DATA, {"given": 7}, "names no series: 7"),
        (DATA, {"workers": 2, "scheduler": "nowhere"}, "workers or scheduler, not both"),
    ],
)
def test_a_mistaken_run_is_named(source, asked, message, tmp_path):
    with pytest.raises(tp.TailpanelError, match=message):
        tp.run(source, tmp_path / "c.zarr", **asked)


def test_the_specification_records_only_the_arguments_that_were_given():
    def recorded(**asked):
        spec = json.loads(tp.extremogram(DATA, **asked).extremogram.attrs["tailpanel_spec"])
        return spec.get("arguments", {})

    assert not {"by", "max_gap", "dim"} & {*recorded()}
    assert recorded(max_gap="3D", dim="time").items() >= {"max_gap": "3D", "dim": "time"}.items()
