"""A real multi-process cluster and an S3 mock, both on loopback."""

import json
import logging
import os
import threading
import time

import fsspec
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from helpers import assert_same_results, save_zarr

import tailpanel as tp
from tailpanel._files.locations import Location, scrub
from tailpanel._store.site import Site

SECRET = "not-for-your-eyes"


def test_a_cluster_that_loses_a_worker(tmp_path):
    values = np.random.default_rng(0).standard_t(3, (1500, 1200))
    data = xr.DataArray(values, dims=("time", "asset"), name="v")
    source, expected = save_zarr(data, tmp_path / "in.zarr", time=100), tp.estimate(data)
    setup = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "silence_logs": logging.CRITICAL,
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, memory_limit="2GB", **setup) as cluster:
        with Client(cluster) as client:
            plan = tp.run(source, tmp_path / "a.zarr", dry_run=True)
            assert (plan.processes, plan.budget, plan.reading) == (2, 1.2e9, "staged")
            with pytest.raises(tp.FileError, match="workers cannot see"):
                tp.run(source, "memory://private.zarr")
            victim = min(client.run(os.getpid).values())

            def kill_after_the_first_tile():
                while not list(tmp_path.glob("a.zarr/.tailpanel/done/*")):
                    time.sleep(0.005)
                os.kill(victim, 9)

            threading.Thread(target=kill_after_the_first_tile, daemon=True).start()
            tp.run(source, tmp_path / "a.zarr")
            client.wait_for_workers(2)
            assert victim not in client.run(os.getpid, on_error="ignore").values()
        tp.run(tp.read_panel(source), tmp_path / "b.zarr", scheduler=cluster.scheduler_address)
    for name in ("a.zarr", "b.zarr"):
        assert_same_results(tp.open_cube(tmp_path / name), expected)


@pytest.fixture(scope="module")
def s3():
    server = pytest.importorskip("moto.server").ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    options = {
        "key": "tester",
        "secret": SECRET,
        "endpoint_url": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
    }
    fsspec.filesystem("s3", **options).mkdir("bucket")
    yield options
    server.stop()


@pytest.mark.usefixtures("always_staged")
def test_input_scratch_and_output_on_s3(s3, rain, tmp_path, caplog):
    fs, options = fsspec.filesystem("s3", **s3), {"x": [1], "threshold": 0.9, "estimators": "cdf"}
    expected = [tp.estimate(factor * rain, **options) for factor in (1, 2)]
    options["storage_options"] = s3
    fs.put(str(save_zarr(rain, tmp_path / "in.zarr", time=100)), "bucket/in.zarr", recursive=True)
    for year in ("2001", "2002"):
        (rain * 2).sel(time=year).to_netcdf(tmp_path / "year.nc")
        fs.put(str(tmp_path / "year.nc"), f"bucket/pr{year}.nc")
    cube = tp.run("s3://bucket/in.zarr", "s3://bucket/cube.zarr", **options)
    assert_same_results(cube, expected[0])
    cube = tp.run("s3://bucket/pr*.nc", "s3://bucket/cube.zarr", overwrite=True, **options)
    assert_same_results(cube, expected[1])
    fs.invalidate_cache()
    files = fs.find("bucket/cube.zarr")
    assert not [name for name in files if ".tailpanel" in name]
    assert SECRET.encode() not in b"".join(fs.cat(files).values())
    with pytest.raises(tp.FileError) as caught:
        tp.run(rain, "s3://no-such-bucket/cube.zarr", **options)
    assert SECRET not in str(caught.value) + caplog.text


def test_a_lease_blocks_only_while_its_run_lives(s3, panel):
    site = Site(Location.of("s3://bucket/leased.zarr", s3))
    lease, options = site.work / "leases" / "other", {"x": [1], "storage_options": s3}
    with site.claimed(), pytest.raises(tp.FileError, match="in use"):
        tp.run(panel[:, :2], site.store.url, **options)
    lease.write(json.dumps({"host": "elsewhere", "renewed": time.time()}).encode())
    with pytest.raises(tp.FileError, match="in use"):
        tp.run(panel[:, :2], site.store.url, **options)
    lease.write(json.dumps({"host": "elsewhere", "renewed": time.time() - 100}).encode())
    assert tp.run(panel[:, :2], site.store.url, **options).sizes["asset"] == 2


def test_credentials_are_cut_from_urls():
    assert scrub(f"s3://me:{SECRET}@bucket/a.nc?signature={SECRET}") == "s3://bucket/a.nc"


def in_process_client():
    return Client(processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None)


def test_a_persisted_array_is_computed_where_it_is(panel, tmp_path):
    with in_process_client():
        with pytest.warns(tp.TailpanelWarning, match="held by a cluster"):
            cube = tp.run(panel.chunk(asset=35).persist(), tmp_path / "c.zarr", workers=2, x=[1])
        assert_same_results(cube, tp.estimate(panel, x=[1]))


def test_cancelled_work_gets_a_plain_error_and_resumes(panel, tmp_path, monkeypatch):
    with in_process_client() as client, monkeypatch.context() as patch:
        compute = client.compute

        def cancelling(tasks):
            futures = compute(tasks)
            client.cancel(futures[1:])
            return futures

        patch.setattr(client, "compute", cancelling)
        with pytest.raises(tp.FileError, match="lost, or cancelled"):
            tp.run(panel, tmp_path / "c.zarr")
    assert_same_results(tp.run(panel, tmp_path / "c.zarr", resume=True), tp.estimate(panel))


def test_zarr_sees_what_others_have_written_to_s3(s3, panel, tmp_path):
    fs = fsspec.filesystem("s3", **s3)
    for name in ("first", "second"):
        source = save_zarr(panel[:, :2].rename(name), tmp_path / f"{name}.zarr")
        fs.put(f"{source}/", "bucket/growing.zarr", recursive=True)
        found = tp.read_panel("s3://bucket/growing.zarr", variable=name, storage_options=s3)
        np.testing.assert_array_equal(found, panel[:, :2])
