"""Power cuts, partial copies, mixed clusters, outages, and other systems' ways."""

import contextlib
import json
import logging
import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from fsspec.implementations.memory import MemoryFileSystem
from helpers import assert_same_results, save_zarr, stop_at

import tailpanel as tp
from tailpanel._files import locations
from tailpanel._store import build, scheduling
from tailpanel._store.site import Site

OPTIONS = {
    "analyses": ["network", "symmetry"],
    "pool": True,
    "x": [1],
    "threshold": 0.9,
    "workers": 1,
}
HARMS = {
    "zeroed": lambda file: file.write_bytes(bytes(file.stat().st_size)),
    "cut": lambda file: os.truncate(file, file.stat().st_size // 2),
    "deleted": lambda file: file.unlink(),
}


@pytest.fixture(params=["zarr", "csv"])
def source(request, panel, tmp_path, always_staged, monkeypatch):
    if request.param == "zarr":
        return save_zarr(panel[:, :40], tmp_path / "in.zarr", time=100)
    monkeypatch.setattr("tailpanel._readers.streams.opening.WHOLE_BYTES", 0)
    monkeypatch.setattr("tailpanel._readers.streams.text.BLOCK_BYTES", 2**17)
    panel[:, :40].to_pandas().to_csv(tmp_path / "in.csv")
    return tmp_path / "in.csv"


@pytest.mark.filterwarnings("ignore:.*cannot be read in parts")
@pytest.mark.parametrize(
    "stop",
    [(build, "compute_tile", 3), (build, "compute_tile", 5), (locations.Location, "move_to", 5)],
)
def test_damaged_work_is_made_again(source, stop, tmp_path, monkeypatch):
    expected, rng = (
        tp.run(source, tmp_path / "whole.zarr", **OPTIONS).load(),
        np.random.default_rng(0),
    )
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        stop_at(patch, *stop)
        tp.run(source, tmp_path / "c.zarr", **OPTIONS)
    files = sorted(
        f for f in (tmp_path / "c.zarr").rglob("*") if f.is_file() and f.name != "manifest.json"
    )
    for file in rng.choice(files, len(files) // 4, replace=False):
        HARMS[rng.choice(list(HARMS))](file)
    xr.testing.assert_identical(
        tp.run(source, tmp_path / "c.zarr", resume=True, **OPTIONS), expected
    )


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("stop", [(build, "compute_tile", 2), (locations.Location, "move_to", 5)])
def test_without_its_manifest_a_run_starts_again(harm, stop, panel, tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        stop_at(patch, *stop)
        tp.run(panel, tmp_path / "c.zarr", workers=1)
    HARMS[harm](tmp_path / "c.zarr/.tailpanel/manifest.json")
    assert_same_results(tp.run(panel, tmp_path / "c.zarr", resume=True), tp.estimate(panel))


@pytest.mark.parametrize(
    ("harm", "path"),
    [
        ("deleted", "n_obs/c/1"),
        ("cut", "cdf/c/0/0/0/0"),
        ("deleted", "asset/c/0"),
        ("folder", "alpha"),
        ("zeroed", "p/c/1/0"),
    ],
)
def test_a_partly_copied_cube_is_refused_and_mended(harm, path, panel, tmp_path):
    expected = tp.run(panel, store := tmp_path / "c.zarr").load()
    HARMS.get(harm, shutil.rmtree)(store / path)
    if harm != "zeroed":  # only reading all of it would show that
        with pytest.raises(tp.FileError, match=f"incomplete: chunks of {path.split('/')[0]} "):
            tp.open_cube(store)
    with pytest.warns(tp.TailpanelWarning, match="computed again"):
        xr.testing.assert_identical(tp.run(panel, store, resume=True), expected)


def test_a_cube_is_on_disk_before_it_says_so(panel, tmp_path, monkeypatch):
    store, flushed, write = tmp_path / "c.zarr", set(), locations.Location.write
    monkeypatch.setattr(locations, "_flush", lambda path: flushed.add(os.stat(path).st_ino))

    def checking(location, content, **options):
        if location.url == Site(locations.Location.of(store)).store.url + "/zarr.json":
            assert {file.stat().st_ino for file in (store / "cdf").rglob("*")} <= flushed
        write(location, content, **options)

    monkeypatch.setattr(locations.Location, "write", checking)
    tp.run(panel, store)
    assert (store / "zarr.json").stat().st_ino in flushed


@contextlib.contextmanager
def cluster(n_workers):
    quiet = {"dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    workers = LocalCluster(
        n_workers=n_workers,
        processes=False,
        protocol="tcp",
        threads_per_worker=1,
        host="127.0.0.1",
        **quiet,
    )
    with workers, Client(workers, set_as_default=False) as client:
        yield workers, client


def test_an_adaptive_cluster_starts(panel, tmp_path):
    with cluster(0) as (workers, client):
        workers.adapt(minimum=0, maximum=1, interval="100ms")
        assert tp.run(panel, tmp_path / "c.zarr", scheduler=client).sizes["asset"] == 70


@pytest.mark.parametrize("checks_before", [0, 2])
def test_a_worker_with_other_code_is_refused_however_late(
    checks_before, panel, tmp_path, monkeypatch
):
    real, calls = scheduling.code_identity(), []

    def on_the_worker():
        calls.append(1)
        return real if len(calls) <= checks_before else "tailpanel 0.1.99 (0)"

    monkeypatch.setattr("tailpanel._version.code_identity", on_the_worker)
    with cluster(1) as (_, client), pytest.raises(tp.FileError, match=r"has tailpanel 0\.1\.99"):
        tp.run(panel, tmp_path / "c.zarr", scheduler=client)


def test_scratch_that_the_workers_cannot_see_is_named(panel, tmp_path, always_staged, monkeypatch):
    source = save_zarr(panel, tmp_path / "in.zarr", time=100)
    monkeypatch.setattr(
        build,
        "require_shared",
        lambda client, folder, what: scheduling.require_shared(
            client, folder / "absent" if "blocks" in folder.name else folder, what
        ),
    )
    with cluster(1) as (_, client), pytest.raises(tp.FileError, match="Point scratch="):
        tp.run(source, tmp_path / "c.zarr", scheduler=client, scratch=tmp_path / "mine")


def test_a_store_that_stops_answering_gives_one_line(panel, monkeypatch, command, tmp_path):
    pipe = MemoryFileSystem.pipe_file

    def failing(self, path, value, **options):
        if "manifest" in path:
            raise RuntimeError("Could not connect to the endpoint URL\nand more")
        pipe(self, path, value, **options)

    monkeypatch.setattr(MemoryFileSystem, "pipe_file", failing)
    with pytest.raises(tp.FileError, match=r"^Cannot reach .*endpoint URL\. Try again"):
        tp.run(panel, "memory://outage/c.zarr")


def test_too_many_replicates_are_refused_at_once(panel, tmp_path):
    options = {"interval": "bootstrap", "n_boot": 1_000_000, "x": np.linspace(0, 1, 9000)}
    for call in (tp.estimate, lambda data, **more: tp.run(data, tmp_path / "c", **more)):
        with pytest.raises(tp.ArgumentError, match="smaller n_boot"):
            call(panel, **options)


def test_the_plan_covers_pairs_of_long_series_and_pooled_sums(panel, tmp_path, monkeypatch):
    long = xr.DataArray(np.ones((2, 3_000_000), "f4"), dims=("s", "time"))
    assert (
        tp.run(long, tmp_path / "p", analyses=["network"], memory="2GB", dry_run=True).memory < 2e9
    )
    options = {"pool": np.arange(70) % 4, "interval": "bootstrap", "n_boot": 30}
    plan = tp.run(panel, tmp_path / "c", dry_run=True, **options)
    stop_at(monkeypatch, Site, "publish", 1)
    with pytest.raises(KeyboardInterrupt):
        tp.run(panel, tmp_path / "c", **options)
    used = sum(file.stat().st_size for file in (tmp_path / "c").rglob("*"))
    assert plan.scratch / 2 < used < plan.scratch + plan.output


def test_a_cube_suits_any_system(panel, tmp_path):
    grid = xr.DataArray(
        panel.values[:, :6].reshape(-1, 2, 3), {"T": panel.time.values, "Y": [1, 2], "X": [5, 6, 7]}
    )
    grid = grid.assign_coords(Status=("Y", ["a", "b"], {"range": [np.nan, np.inf]}))
    cube = tp.run(grid, store := tmp_path / "c.zarr")
    assert_same_results(cube, tp.estimate(grid))
    assert cube.sel(X=6).Status.values.tolist() == ["a", "b"]
    names = os.listdir(store)
    assert len({name.casefold() for name in names}) == len(names) and ".tailpanel" not in names
    for file in store.rglob("zarr.json"):
        json.loads(file.read_bytes(), parse_constant=pytest.fail)


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, env=os.environ | environment
    )
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


def test_redirected_csv_is_utf8(panel, tmp_path):
    tp.run(panel[:, :1].assign_coords(asset=["Łódź"]), store := tmp_path / "c.zarr")
    code = f"import sys, tailpanel._cli as c; sys.argv[1:] = {['show', str(store), '--csv']}; "
    code += "c.main()"
    assert "Łódź" in python(code, PYTHONIOENCODING="cp1252")


@pytest.mark.filterwarnings("ignore:Read the prices")
def test_series_are_named_after_files_with_either_separator(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkdir("prices")
    table = pd.DataFrame({"Date": pd.bdate_range("2020", periods=30), "Close": 9.5 + np.arange(30)})
    paths = ["prices\\AAPL.csv", "prices\\MSFT.csv"]
    for path in paths:
        table.to_csv(path, index=False)
    assert tp.read_panel(paths).asset.values.tolist() == ["AAPL", "MSFT"]


def test_it_works_from_a_zip_and_without_the_compiler(root, tmp_path):
    shutil.copytree(
        root / "tailpanel", tmp_path / "in/tailpanel", ignore=shutil.ignore_patterns("__pycache__")
    )
    archive = shutil.make_archive(tmp_path / "bundle", "zip", tmp_path / "in")
    code = f"import sys; sys.path.insert(0, {archive!r}); import numpy as np, tailpanel as tp; "
    code += "x = np.random.default_rng(0).standard_t(3, 4000); "
    code += (
        "print('bundle' in tp.__file__, tp.estimate(x, x=[1]).larger_same_independent.sum().item())"
    )
    expected = tp.estimate(
        np.random.default_rng(0).standard_t(3, 4000), x=[1]
    ).larger_same_independent
    assert python(code, NUMBA_DISABLE_JIT="1").split() == ["True", str(expected.sum().item())]


def test_flushing_keeps_what_windows_takes_for_the_end_of_a_text(tmp_path):
    (chunk := tmp_path / "chunk").write_bytes(b"values\x1a")
    locations._flush(str(chunk))
    assert chunk.read_bytes() == b"values\x1a"
