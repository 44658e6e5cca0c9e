"""A run removes nothing but what a run wrote, and takes no input for another."""

import errno
import os
import subprocess
import sys

import dask.array
import netCDF4
import numpy as np
import pytest
import xarray as xr
from helpers import assert_same_results, save_zarr
from xarray.backends import NetCDF4DataStore, locks

import tailpanel as tp
from tailpanel._files.locations import Location
from tailpanel._store import build, claim

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


@pytest.fixture
def store(tmp_path):
    return tmp_path / "cube.zarr"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_data_with_results_appended_are_never_replaced(panel, store):
    save_zarr(panel, store)
    tp.estimate(panel.drop_vars("asset")).to_zarr(store, mode="a")
    before = contents(store)
    with pytest.raises(tp.FileError, match="no run wrote"):
        tp.run(xr.open_zarr(store).change, store, overwrite=True)
    assert contents(store) == before


def test_an_appended_array_is_kept_while_it_fits(panel, store):
    tp.run(panel, store, by="year", x=[1])
    xr.Dataset({"height": ("asset", np.arange(70.0))}).to_zarr(store, mode="a")
    assert tp.open_cube(store).attrs["by"] == "year"
    for other in (panel[:, :5], panel[:, ::-1]):
        with pytest.raises(tp.FileError, match="holds height"):
            tp.run(other, store, overwrite=True)
    cube = tp.run(panel, store, overwrite=True)
    assert cube.height.values.tolist() == list(range(70))
    assert_same_results(cube.drop_vars("height"), tp.estimate(panel))


def test_files_of_one_size_and_time_are_told_apart(panel, tmp_path, store):
    for name, factor in (("a.nc", 1), ("b.nc", 3)):
        (panel.drop_vars("asset") * factor).to_netcdf(tmp_path / name)
        os.utime(tmp_path / name, (1e9, 1e9))
    difference = tp.read_panel(tmp_path / "b.nc") - tp.read_panel(tmp_path / "a.nc")
    np.testing.assert_allclose(difference, 2 * panel)
    tp.run(tmp_path / "a.nc", store)
    with pytest.raises(tp.ArgumentError, match="the input has changed"):
        tp.run(tmp_path / "b.nc", store, resume=True)


def test_resume_tells_selections_and_graphs_apart(panel, tmp_path):
    xr.concat([panel, 2 * panel], "level").to_netcdf(tmp_path / "in.nc")
    with xr.open_dataarray(tmp_path / "in.nc") as file:
        graphs = [dask.array.from_array(f * panel.values.T, (20, -1), name="same") for f in (1, 2)]
        for i, (first, second) in enumerate([(file[0], file[1]), graphs]):
            for _ in range(2):
                tp.run(first, tmp_path / f"{i}.zarr", resume=True, x=[1])
            with pytest.raises(tp.ArgumentError, match="the input has changed"):
                tp.run(second, tmp_path / f"{i}.zarr", resume=True, x=[1])


def test_resume_looks_below_linked_folders(panel, tmp_path, store):
    source = save_zarr(panel, tmp_path / "in.zarr", time=300)
    (source / "change" / "c").rename(tmp_path / "chunks")
    (source / "change" / "c").symlink_to(tmp_path / "chunks")
    tp.run(source, store, x=[1])
    os.utime(tmp_path / "chunks" / "1" / "0", (0, 1))
    with pytest.raises(tp.ArgumentError, match="the input has changed"):
        tp.run(source, store, resume=True, x=[1])


def test_a_replaced_cube_is_another_array_to_dask(panel, store):
    old = tp.run(panel, store).threshold_value.persist()
    new = tp.run(2 * panel, store, overwrite=True).threshold_value
    np.testing.assert_allclose(new - old, old)


def test_a_task_of_an_earlier_run_cannot_touch_the_cube(panel, store, monkeypatch):
    tasks, compute_tile = [], build.compute_tile

    def held_up(*arguments):
        tasks.append(arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(build, "compute_tile", held_up)
        tp.run(panel, store, threshold=0.5, workers=1)
    tp.run(panel, store, threshold=0.9, overwrite=True)
    before = contents(store)
    compute_tile(*tasks[0])
    assert contents(store) == before


def test_a_cube_with_a_tile_missing_is_not_published(panel, store, monkeypatch):
    compute = build.compute
    monkeypatch.setattr(build, "compute", lambda tasks, *rest: compute(tasks[1:], *rest))
    with pytest.raises(tp.FileError, match=r"1 of \d+ tiles were not written"):
        tp.run(panel, store)
    with pytest.raises(tp.FileError, match="unfinished"):
        tp.open_cube(store)


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_disk_without_locks_gets_a_lease(panel, store, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    lease = Location.of(store / ".tailpanel" / "leases" / "other")
    lease.write(b'{"host": "elsewhere", "renewed": 1e9}')
    with monkeypatch.context() as patch, pytest.raises(tp.FileError, match="lapses"):
        patch.setattr(claim, "_LEASE_SECONDS", 1e12)
        tp.run(panel, store)
    assert tp.run(panel, store).sizes["asset"] == 70


def test_brackets_in_a_url_are_not_a_pattern(panel):
    tp.run(panel, "memory://brackets/run1.zarr", x=[1])
    for data in (panel, panel[:, :3]):
        cube = tp.run(data, "memory://brackets/run[1].zarr", overwrite=True, x=[1])
        assert_same_results(cube, tp.estimate(data, x=[1]))
    assert tp.open_cube("memory://brackets/run1.zarr").alpha.notnull().all()


def test_cdf5_is_read_from_a_url(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format="NETCDF3_64BIT_DATA") as file:
        file.createDimension("time", 500)
        file.createVariable("v", "f4", "time")[:] = np.arange(500)
    Location.of("memory://cdf5/a.nc").write((tmp_path / "a.nc").read_bytes())
    np.testing.assert_array_equal(tp.read_panel("memory://cdf5/a.nc"), np.arange(500))


def test_a_cube_with_text_labels_can_be_saved_as_netcdf(panel, store, tmp_path):
    tp.run(panel, store).to_netcdf(tmp_path / "cube.nc")
    assert_same_results(xr.load_dataset(tmp_path / "cube.nc"), tp.estimate(panel))


def test_netcdf_is_read_under_the_lock_of_xarray(rain, tmp_path, monkeypatch):
    rain.to_netcdf(tmp_path / "a.nc")
    held, real = [], NetCDF4DataStore.open_store_variable

    def watched(*arguments):
        held.append(locks.NETCDFC_LOCK.locked())
        return real(*arguments)

    monkeypatch.setattr(NetCDF4DataStore, "open_store_variable", watched)
    np.testing.assert_array_equal(tp.read_panel(tmp_path / "a.nc"), rain)
    assert set(held) == {True}


def python(script, *arguments, **environment):
    command = [sys.executable, "-B", "-c", script, *arguments]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


def test_a_file_with_text_labels_may_be_open_in_xarray(panel, tmp_path):
    panel.to_netcdf(tmp_path / "a.nc")
    script = """
import sys, xarray as xr, tailpanel as tp
held = xr.open_dataarray(sys.argv[1])
for _ in range(10):
    ours = tp.read_panel(sys.argv[1]).load()
print(ours.equals(held), ours.equals(xr.load_dataarray(sys.argv[1])))
"""
    assert python(script, tmp_path / "a.nc").stdout == "True True\n"


def test_a_full_compile_cache_only_costs_time(tmp_path):
    pytest.importorskip("resource")
    script = """
import resource, signal, tailpanel as tp
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
print(tp.ufuncs.signed_rank([1.0, -2.0]))
"""
    assert "-3." in python(script, NUMBA_CACHE_DIR=str(tmp_path)).stdout
