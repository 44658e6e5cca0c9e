"""Kill real runs, and check that each cube equals that of an unbroken run."""

import itertools
import json
import logging
import os
import signal
import subprocess
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import xarray as xr
from common import COMMAND, heavy_tailed, row
from distributed import Client, LocalCluster

import tailpanel as tp

FLAGS = [
    "--with",
    "reversibility,network",
    "--top",
    "3",
    "--pool",
    "--threshold",
    "0.99",
    "--memory",
    "800MB",
    "--no-progress",
]
# A random wait after each of these signs spreads the kills over all stages, however short.
SIGNS = {
    ".tailpanel": 0.5,
    ".tailpanel/scratch/*/c.*": 0.1,
    ".tailpanel/done/*": 0.7,
    ".tailpanel/done/*-pass1.*": 0.7,
    ".tailpanel/next-*/alpha/chunks.json": 0.05,
}


def start(source: Path, store: Path, *flags: str, **environment: str) -> subprocess.Popen[bytes]:
    arguments = [*COMMAND, "estimate", str(source), "-o", str(store), *FLAGS, *flags]
    quiet = subprocess.DEVNULL
    return subprocess.Popen(arguments, stdout=quiet, stderr=quiet, env=os.environ | environment)


def stage_of(store: Path) -> str:
    manifest = store / ".tailpanel" / "manifest.json"
    if not manifest.exists():
        if not (store / "zarr.json").exists():
            return "starting"
        return "finalising" if manifest.parent.exists() else "finished"
    if json.loads(manifest.read_text())["stage"] != "building":
        return "finalising"
    if list(store.glob(".tailpanel/done/*-pass*")):
        return "pairing"
    return "estimating" if list(store.glob(".tailpanel/done/*")) else "staging"


def damage(store: Path, rng: np.random.Generator) -> None:
    """As a power cut may: a tenth of the work files are zeroed, cut short or lost."""
    for file in sorted(path for path in store.rglob("*") if path.is_file()):
        size, harm = file.stat().st_size, rng.integers(30)
        if harm == 0:
            file.write_bytes(bytes(size))
        elif harm == 1:
            os.truncate(file, rng.integers(size + 1))
        elif harm == 2:
            file.unlink()


def kill_and_resume(source: Path, folder: Path, expected: xr.Dataset, harm: bool) -> None:
    rng, stages = np.random.default_rng(0), Counter[str]()
    for trial in itertools.count():
        if stages.total() == 20:
            break
        store, (sign, most) = (
            folder / f"killed{trial}{harm}.zarr",
            list(SIGNS.items())[trial % len(SIGNS)],
        )
        process = start(source, store)
        while not list(store.glob(sign)) and process.poll() is None:
            time.sleep(0.001)
        time.sleep(rng.uniform(0, most))
        process.kill()
        if process.wait() == 0 or stage_of(store) == "finished":  # the kill came too late to count
            continue
        stages[stage_of(store)] += 1
        if harm:
            damage(store, rng)
        memory, workers = rng.choice(["700MB", "2GB"]), rng.choice(["1", "3"])
        assert (
            start(source, store, "--resume", "--memory", memory, "--workers", workers).wait() == 0
        )
        xr.testing.assert_identical(tp.open_cube(store), expected)
    row(f"SIGKILL, {'damage, ' * harm}then --resume", "20 equal", dict(stages))


def cluster() -> LocalCluster:
    quiet = {"dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    return LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **quiet)


def wait_for_a_tile(process: subprocess.Popen[bytes], store: Path) -> None:
    while not list(store.glob(".tailpanel/done/*")) and process.poll() is None:
        time.sleep(0.001)


def kill_a_worker(source: Path, store: Path, expected: xr.Dataset) -> None:
    with cluster() as workers, Client(workers) as client:
        victim = min(client.run(os.getpid).values())
        process = start(source, store, "--scheduler", workers.scheduler_address)
        wait_for_a_tile(process, store)
        os.kill(victim, signal.SIGKILL)
        assert stage_of(store) == "estimating", "the kill came too late"
        assert process.wait() == 0
    xr.testing.assert_identical(tp.open_cube(store), expected)
    row("A worker killed on a cluster, while estimating", "equal")


def interrupt_and_rerun(source: Path, folder: Path, expected: xr.Dataset) -> None:
    """The interrupted run has slow tiles, which are still running when the next run ends."""
    slow = ["--interval", "bootstrap", "--n-boot", "1000", "--lag", "2"]
    with cluster() as workers, Client(workers) as client:
        on_cluster = ["--scheduler", workers.scheduler_address]
        for trial, (first, second) in enumerate(
            [(slow, ["--overwrite"]), (on_cluster, ["--resume"])]
        ):
            store = folder / f"interrupted{trial}.zarr"
            process = start(source, store, *on_cluster, *first)
            wait_for_a_tile(process, store)
            process.send_signal(signal.SIGINT)
            assert process.wait() == 130
            assert stage_of(store) == "estimating", "the interrupt came too late"
            assert start(source, store, *second).wait() == 0
            client.gather([client.submit(int, pure=False, workers=[w]) for w in client.nthreads()])
            xr.testing.assert_identical(tp.open_cube(store), expected)
            row(f"Ctrl-C on a cluster while estimating, then {second[0]}", "equal")


def cold_cache(source: Path, folder: Path, expected: xr.Dataset) -> None:
    stores = [folder / f"cold{i}.zarr" for i in range(8)]
    processes = [start(source, store, NUMBA_CACHE_DIR=str(folder / "cache")) for store in stores]
    for process, store in zip(processes, stores, strict=True):
        assert process.wait() == 0
        xr.testing.assert_identical(tp.open_cube(store), expected)
    row("Eight processes on a cold compile cache", "8 equal")


def main(folder: Path) -> None:
    source, data = folder / "in.zarr", xr.DataArray(heavy_tailed(4000, 2000), dims=("time", "cell"))
    data.chunk(time=100).to_dataset(name="v").to_zarr(source, consolidated=False)
    assert start(source, folder / "whole.zarr").wait() == 0
    expected = tp.open_cube(folder / "whole.zarr").load()
    for harm in (True, False):
        kill_and_resume(source, folder, expected, harm)
    kill_a_worker(source, folder / "cluster.zarr", expected)
    interrupt_and_rerun(source, folder, expected)
    cold_cache(source, folder, expected)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would ignore it
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
