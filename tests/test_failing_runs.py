"""Full disks, signals, odd addresses and stores that others have touched."""

import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tailpanel as tp
from tailpanel._files.locations import Location

TAILPANEL = [sys.executable, "-B", "-m", "tailpanel"]
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs limits and signals of POSIX")


def noise(*shape):
    values = np.random.default_rng(0).standard_t(4, (1000, *shape))
    axes = zip(("lat", "lon"), shape, strict=True)
    coords = {"time": pd.date_range("2000", periods=1000)}
    return xr.DataArray(values, coords | {dim: np.arange(n) * 1.0 for dim, n in axes}, name="v")


@posix
@pytest.mark.parametrize("ending", ["tif", "nc", "xlsx", "csv", "parquet"])
def test_a_full_disk_is_one_line_and_the_old_export_stays(tmp_path, ending):
    import resource

    tp.run(noise(30, 30), tmp_path / "c.zarr", curves=False, analyses="tail_index")
    (old := tmp_path / f"o.{ending}").write_text("the last good one")
    done = subprocess.run(
        [*TAILPANEL, "show", "c.zarr", "-o", old.name, "--overwrite"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000)),
    )
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1), done.stderr
    assert done.stderr.startswith(f"Error: Cannot write {old.name}")
    assert old.read_text() == "the last good one"
    assert {path.name for path in tmp_path.iterdir()} == {"c.zarr", old.name}


def test_a_scratch_that_is_a_file_is_named(tmp_path, command):
    noise(2, 2).to_netcdf(file := tmp_path / "in.nc")
    done = command("outlook", file, "--memory", "1GB", "--scratch", file)
    assert (done.status, f"Cannot write to {file}" in done.err) == (2, True)


@posix
def test_sigterm_removes_the_temporary_store(tmp_path):
    noise(60, 60).to_netcdf(tmp_path / "in.nc")
    (scratch := tmp_path / "scratch").mkdir()
    flags = ["--shrink", "--memory", "1GB", "--workers", "1", "--scratch", "scratch"]
    job = subprocess.Popen([*TAILPANEL, "outlook", "in.nc", *flags], cwd=tmp_path)
    while job.poll() is None and not [*scratch.glob("*/.tailpanel/*")]:
        time.sleep(0.01)
    job.terminate()
    assert (job.wait(), [*scratch.iterdir()]) == (128 + signal.SIGTERM, [])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_appended_result_opens_and_a_lost_one_is_still_missed(tmp_path):
    tp.run(noise(2, 2), store := tmp_path / "c.zarr")
    more = tp.run(noise(2, 2), tmp_path / "m.zarr", analyses="extremal_index", curves=False)
    more[["extremal_index"]].to_zarr(store, mode="a")
    np.testing.assert_array_equal(tp.open_cube(store).extremal_index, more.extremal_index)
    (store / "cdf" / "chunks.json").unlink()
    with pytest.raises(tp.FileError, match="chunks of cdf are"):
        tp.open_cube(store)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("lost", ["cdf", "n_obs"])
def test_a_cube_of_0_3_0_tells_an_appended_result_from_a_lost_list(root, tmp_path, lost):
    shutil.unpack_archive(root / "tests/format-1-0.3.0.zip", store := tmp_path / "c.zarr")
    data = noise(4, 1).squeeze(drop=True).rename(lat="asset").drop_vars("asset")
    asked = {"value_at_risk": {"quantiles": [0.9, 0.95], "within": [1, 2]}}
    more = tp.run(data, tmp_path / "m.zarr", analyses=asked, curves=False)
    more = more.rename(quantile="risk_quantile", within="risk_within")
    more.drop_vars(more.coords).to_zarr(store, mode="a")
    assert {*more} < {*tp.open_cube(store)}
    (store / lost / "chunks.json").unlink()
    with pytest.raises(tp.FileError, match=f"chunks of {lost} are"):
        tp.open_cube(store)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_unwritten_shards_get_a_notice(tmp_path):
    data = noise(1, 3).to_dataset()
    packed = {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -32768}
    encoding = {"v": packed | {"chunks": (100, 1, 3), "shards": (200, 1, 3)}}
    data.chunk(time=200).to_zarr(store := tmp_path / "in.zarr", encoding=encoding, compute=False)
    data[["v"]].drop_vars(["lat", "lon"]).isel(time=slice(400)).to_zarr(
        store, region={"time": slice(0, 400)}
    )
    with pytest.warns(tp.TailpanelWarning, match="chunks of v are not stored"):
        tp.read_panel(store)


@pytest.mark.parametrize(
    ("url", "inside", "name"),
    [
        ("zip://c.zarr/::s3://b/all.zip", "zip://c.zarr/x::s3://b/all.zip", "c.zarr"),
        ("zip://::all.zip", "zip://x::all.zip", ""),
        ("simplecache::s3://b/c.zarr", "simplecache::s3://b/c.zarr/x", "c.zarr"),
        ("http://[::1]:80/c.zarr?key=1", "http://[::1]:80/c.zarr/x?key=1", "c.zarr"),
    ],
)
def test_a_name_is_added_to_the_link_that_holds_the_path(url, inside, name):
    assert ((Location.of(url) / "x").url, Location.of(url).name) == (inside, name)


def test_chained_and_escaped_urls_are_read(tmp_path):
    cube = tp.run(data := noise(2, 2), tmp_path / "my c.zarr")
    archive = shutil.make_archive(tmp_path / "all", "zip", tmp_path, "my c.zarr")
    for url in (f"zip://my c.zarr::{archive}", (tmp_path / "my c.zarr").as_uri()):
        np.testing.assert_array_equal(tp.open_cube(url).cdf, cube.cdf)
    data.to_netcdf(literal := tmp_path / "100%20.nc")
    np.testing.assert_array_equal(tp.read_panel(f"file://{literal}"), data)


@pytest.mark.parametrize("by", [tp.windows(2), {"early": slice("2000", "2001")}])
def test_a_record_without_times_is_refused_by_name(by):
    with pytest.raises(tp.TailpanelError, match="no times"):
        tp.tail_index(noise(2, 2).isel(time=slice(0)), by=by)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_whole_numbers_that_xarray_wrote_do_not_lock_a_cube_of_0_3_0(root, tmp_path):
    shutil.unpack_archive(root / "tests/format-1-0.3.0.zip", store := tmp_path / "c.zarr")
    counts = tp.open_cube(store).n_obs.reset_coords(drop=True).drop_encoding().rename("my_counts")
    counts.to_zarr(store, mode="a")
    np.testing.assert_array_equal(tp.open_cube(store).my_counts, counts)
