"""Runs that are cut short."""

import errno
import os
import subprocess
import sys
import time
import warnings

import numpy as np
import pytest
import xarray as xr
from helpers import assert_same_results, save_zarr

import tailpanel as tp
from tailpanel._files.locations import Location
from tailpanel._store import tasks
from tailpanel._store.site import Site

pytestmark = pytest.mark.usefixtures("always_staged")
OPTIONS = {
    "x": [1],
    "threshold": 0.9,
    "estimators": "cdf",
    "analyses": "symmetry",
}


@pytest.fixture
def source(panel, tmp_path):
    return save_zarr(panel, tmp_path / "in.zarr", time=60)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "cube.zarr"


@pytest.fixture
def half_done(source, store, monkeypatch):
    """A run whose disk filled up in its second tile."""
    write = tasks.Work.chunks

    def fill_up(work, name, series, values):
        if work.markers.done() and name == "alpha":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(work, name, series, values)

    with monkeypatch.context() as patch, pytest.raises(tp.FileError, match="No space left"):
        patch.setattr(tasks.Work, "chunks", fill_up)
        tp.run(source, store, workers=1, **OPTIONS)
    return store


def test_an_unfinished_store_is_no_result(source, half_done):
    with pytest.raises(tp.FileError, match=r"unfinished: 1 of \d+ tiles"):
        tp.open_cube(half_done)
    with pytest.raises(FileNotFoundError):
        xr.open_zarr(half_done)
    with pytest.raises(tp.FileError, match="--resume"):
        tp.run(source, half_done, **OPTIONS)
    assert tp.run(source, half_done, overwrite=True).sizes["x"] == 121


@pytest.mark.parametrize("memory", ["1.5MB", "1GB"])
def test_resume_does_only_what_is_left_under_any_budget(
    source, half_done, tmp_path, monkeypatch, memory
):
    expected, computed, prepare = (
        tp.run(source, tmp_path / "whole.zarr", **OPTIONS),
        [],
        tasks.Preparation.__call__,
    )
    first_tile = tp.run(source, half_done, resume=True, dry_run=True, **OPTIONS).tile[0]

    def counted(self, values, *others):
        computed.append(len(values))
        return prepare(self, values, *others)

    monkeypatch.setattr(tasks.Preparation, "__call__", counted)
    for _ in range(2):  # the second finds nothing to do
        cube = tp.run(source, half_done, resume=True, workers=2, **OPTIONS | {"memory": memory})
        xr.testing.assert_identical(cube, expected)
        assert 70 - first_tile <= sum(computed) < 70


def test_resume_says_what_changed(panel, source, half_done):
    with pytest.raises(tp.ArgumentError, match=r"threshold was 0\.9 and is now 0\.8"):
        tp.run(source, half_done, resume=True, **OPTIONS | {"threshold": 0.8})
    with pytest.raises(tp.ArgumentError, match="margins was rank and is now raw"):
        tp.run(source, half_done, resume=True, margins="raw", **OPTIONS)
    xr.Dataset({"change": (panel.dims, panel.values[:60] * 2)}).to_zarr(
        source, region={"time": slice(60)}, consolidated=False
    )
    with pytest.raises(tp.ArgumentError, match="the input has changed"):
        tp.run(source, half_done, resume=True, **OPTIONS)


def test_resume_looks_at_the_files_beneath_an_array(panel, source, tmp_path):
    panel.to_netcdf(tmp_path / "in.nc")
    openers = {
        "in.nc": lambda: xr.open_dataarray(tmp_path / "in.nc"),
        "in.zarr/change/c/3/0": lambda: 2 * xr.open_zarr(source, consolidated=False).change,
    }
    for i, (file, opener) in enumerate(openers.items()):
        for _ in range(2):
            assert tp.run(opener(), tmp_path / f"{i}.zarr", resume=True, x=[1]).sizes["asset"] == 70
        os.utime(tmp_path / file, (0, 1))
        with pytest.raises(tp.ArgumentError, match="the input has changed"):
            tp.run(opener(), tmp_path / f"{i}.zarr", resume=True, x=[1])


def test_a_store_in_use_is_refused(source, half_done):
    with Site(Location.of(half_done)).claimed():
        for flag in ("resume", "overwrite"):
            with pytest.raises(tp.FileError, match="in use"):
                tp.run(source, half_done, **{flag: True}, **OPTIONS)


def test_a_replacement_cut_short_at_any_step_loses_nothing(
    panel, source, store, tmp_path, monkeypatch
):
    expected = tp.run(source, tmp_path / "whole.zarr", **OPTIONS).load()
    old = tp.estimate(panel[:, :2], x=[0])
    options = OPTIONS | {"workers": 1, "scratch": tmp_path / "scratch"}
    steps = []

    def interruptible(method):
        def step(location, *args, **options):
            steps.append(location)
            if len(steps) == last:
                raise KeyboardInterrupt
            return method(location, *args, **options)

        return step

    for name in ("write", "remove", "move_to", "copy_to"):
        monkeypatch.setattr(Location, name, interruptible(getattr(Location, name)))
    last = 0
    tp.run(panel[:, :2], store, x=[0])
    steps.clear()
    tp.run(source, store, overwrite=True, **options)
    for cut in [*range(6, len(steps) - 4, 11), *range(len(steps) - 4, len(steps))]:
        last = 0
        tp.run(panel[:, :2], store, x=[0], overwrite=True)
        steps.clear()
        last = cut
        with pytest.raises(KeyboardInterrupt):
            tp.run(source, store, overwrite=True, **options)
        with warnings.catch_warnings(action="ignore", category=tp.TailpanelWarning):
            cube = tp.open_cube(store)
        assert_same_results(cube, expected if "symmetry_p" in cube else old)
        xr.testing.assert_identical(tp.run(source, store, resume=True, **options), expected)
        assert not list(tmp_path.glob("scratch/*"))


@pytest.mark.parametrize("sign", ["manifest.json", "scratch/*/c.1.0", "done/*"])
def test_a_killed_run_resumes(tmp_path, store, sign):
    values = np.random.default_rng(0).standard_t(3, (1500, 800))
    source = save_zarr(
        xr.DataArray(values, dims=("time", "asset"), name="v"), tmp_path / "in.zarr", time=20
    )
    arguments = ["estimate", source, "-o", store, "--memory", "40MB", "--workers", "1"]
    with subprocess.Popen([sys.executable, "-m", "tailpanel", *arguments]) as process:
        while not list(store.glob(f".tailpanel/{sign}")) and process.poll() is None:
            time.sleep(0.002)
        process.kill()
    assert process.returncode != 0
    assert_same_results(tp.run(source, store, resume=True), tp.estimate(values.T))
    assert not list(store.rglob("*.partial"))
