"""A job script that ran under an earlier release finds its cube done, and changes are refused."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tailpanel as tp

pytestmark = pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
# Whole numbers, so that the input's digest is the same on any processor.
DATA = xr.DataArray(
    (np.arange(1600.0).reshape(4, 400) ** 2 * 37 % 101 - 50) ** 3,
    {"asset": [*"abcd"], "time": pd.date_range("2001", periods=400, unit="us")},
)
CURVES = {"threshold": 0.9, "x": [1.0], "estimators": "cdf"}
# Each release wrote its cube in `finished-runs.zip` from that input, with these options.
RUNS = {
    "0.1.0": CURVES,
    "0.2.0": CURVES | {"pool": True},
    "0.3.0": CURVES
    | {"pool": [*"xxyy"], "weights": [1.0, 2.0, 1.0, 3.0], "analyses": ["return_levels"]},
}


@pytest.fixture
def folder(root, tmp_path):
    shutil.unpack_archive(root / "tests/finished-runs.zip", tmp_path)
    return tmp_path


@pytest.mark.parametrize("version", RUNS)
def test_the_same_run_is_done_already(folder, version):
    cube = tp.run(DATA, folder / f"{version}.zarr", resume=True, **RUNS[version])
    assert cube.attrs["tailpanel_version"] == version


@pytest.mark.parametrize("version", RUNS)
@pytest.mark.parametrize(
    ("data", "change", "named"),
    [
        (2 * DATA, {}, "the input has changed"),
        (DATA, {"threshold": 0.8}, "threshold"),
        (DATA, {"margins": "raw"}, "margins"),
    ],
)
def test_another_run_is_refused(folder, version, data, change, named):
    with pytest.raises(tp.TailpanelError, match=f"Cannot resume.*{named}"):
        tp.run(data, folder / f"{version}.zarr", resume=True, **RUNS[version] | change)


@pytest.mark.parametrize(
    "change", [{"pool": [*"xyxy"]}, {"weights": [3.0, 2.0, 1.0, 1.0]}, {"method": "annual"}]
)
def test_other_pools_and_newer_options_are_refused(folder, change):
    with pytest.raises(tp.TailpanelError, match="Cannot resume"):
        tp.run(DATA, folder / "0.3.0.zarr", resume=True, **RUNS["0.3.0"] | change)


def test_a_lost_result_is_computed_again(folder):
    shutil.rmtree(folder / "0.3.0.zarr/return_level")
    with pytest.warns(tp.TailpanelWarning, match="missing or damaged chunks"):
        cube = tp.run(DATA, folder / "0.3.0.zarr", resume=True, **RUNS["0.3.0"])
    np.testing.assert_array_equal(cube.return_level, tp.return_levels(DATA).return_level)
