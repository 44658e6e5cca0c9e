"""A global grid of 1,038,240 cells and ten years of days, from store to report. Linux, 60 GB.

    python benchmarks/million.py FOLDER [STEP ...]
    python benchmarks/million.py FOLDER scheduler

It is packed in 16 bits and chunked along time, as reanalyses are. Steps need those before them.
"""

import os
import shutil
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path
from unittest import mock

import dask.array
import numpy as np
import psutil
import xarray as xr
from common import COMMAND, heavy_tailed, measure_process, row, series

import tailpanel as tp
from tailpanel._store import plan

N_TIME, N_LAT, N_LON, DAYS_IN_CHUNK = 3653, 721, 1440, 8
STORM = 8  # cells across
RUN = ["--memory", "4GB", "--no-progress"]
LEVELS = ["--no-curves", "--with", "return_levels", "--shrink", "--nearby", "60km"]
STEPS = {
    "curves": ["run", "rain.zarr", "-o", "curves.zarr", "--side", "upper", *RUN],
    "levels": ["run", "rain.zarr", "-o", "levels.zarr", *LEVELS, *RUN],
    "episodes": ["run", "rain.zarr", "-o", "episodes.zarr", "--no-curves", *RUN],
    "map": ["show", "levels.zarr", "-o", "levels.tif"],
    "report": ["report", "levels.zarr", "-o", "report.html"],
}
STEPS["episodes"] += ["--with", "episodes", "--weights", "area", "--resume"]


def days_of_rain(block_id: tuple[int, ...]) -> np.ndarray:
    """In hundredths of a millimetre. Storms cover several cells, and the tropics are wettest."""
    rng = np.random.default_rng(block_id[0])
    n_days = min(DAYS_IN_CHUNK, N_TIME - DAYS_IN_CHUNK * block_id[0])
    coarse = (n_days, N_LAT // STORM + 1, N_LON // STORM)
    storms = (rng.standard_exponential(coarse, np.float32) - 0.9).clip(0)
    storms *= 1 + 2 * np.sin(np.linspace(0, np.pi, coarse[1], dtype=np.float32))[:, None] ** 4
    cells = storms.repeat(STORM, 1)[:, :N_LAT].repeat(STORM, 2)
    cells *= rng.integers(128, 256, cells.shape, np.uint8)
    return cells.astype(np.int16)


def simulate(path: Path) -> None:
    shape = (N_TIME, N_LAT, N_LON)
    chunks = dask.array.core.normalize_chunks((DAYS_IN_CHUNK, -1, -1), shape)
    packed = dask.array.map_blocks(days_of_rain, chunks=chunks, meta=np.empty((0, 0, 0), "i2"))
    coords = {"time": xr.date_range("2010", periods=N_TIME), "lat": np.linspace(90, -90, N_LAT)}
    coords |= {"lon": np.arange(N_LON) / 4}
    rain = xr.DataArray(packed, coords, name="pr", attrs={"units": "mm", "scale_factor": 0.01})
    encoding = {"pr": {"compressors": {"name": "zstd", "configuration": {"level": 1}}}}
    rain.to_zarr(path, consolidated=False, encoding=encoding)


def watched(folder: Path, words: list[str]) -> None:
    """Time, peak memory, the most disk in use, and what is left on it."""
    start, used, has_ended = shutil.disk_usage(folder).used, [0], threading.Event()

    def watch() -> None:
        while not has_ended.wait(1):
            used.append(shutil.disk_usage(folder).used - start)

    threading.Thread(target=watch, daemon=True).start()
    seconds, peak, _ = measure_process([*COMMAND, *words])
    has_ended.set()
    output = Path(words[words.index("-o") + 1])
    size = sum(file.stat().st_size for file in (output, *output.rglob("*")))
    row(
        output,
        f"{seconds:.0f} s",
        f"{peak:.0f} MB",
        *(f"{n / 1e9:.2f} GB" for n in (max(used), size)),
    )


def killed(words: list[str]) -> None:
    """With SIGKILL, once a few hundred pieces of work are done."""
    start, process = time.perf_counter(), subprocess.Popen([*COMMAND, *words])
    done = Path(words[words.index("-o") + 1], ".tailpanel", "done")
    while process.poll() is None and len([*done.glob("*")]) < 300:
        time.sleep(0.5)
    process.kill()
    row("Killed after", f"{time.perf_counter() - start:.0f} s", f"status {process.wait()}")


def scheduler(folder: Path) -> None:
    """The client's own processor time for each tile, while a worker process does the work."""
    from distributed import Client

    row("Tiles", "Client and scheduler, ms for each tile")
    with Client(n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
        for n_tiles in (100, 100, 1_000, 10_000):  # the first warms up
            source = folder / f"{n_tiles}.zarr"
            data = series.daily(heavy_tailed(n_tiles, 100)).rename("v")
            data.chunk(asset=2).to_zarr(source, mode="w", consolidated=False)
            options = {"curves": False, "analyses": "tail_index", "overwrite": True}
            with mock.patch.object(plan, "_TILE_SERIES", (1, 1)):
                before = sum(psutil.Process().cpu_times()[:2])
                tp.run(source, folder / "tiles.zarr", scheduler=client, **options)
                spent = sum(psutil.Process().cpu_times()[:2]) - before
            row(f"{n_tiles:,}", f"{1e3 * spent / n_tiles:.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    os.makedirs(sys.argv[1], exist_ok=True)
    os.chdir(sys.argv[1])
    for name in sys.argv[2:] or ["simulate", *STEPS]:
        if name == "simulate":
            simulate(Path("rain.zarr"))
        elif name == "scheduler":
            scheduler(Path.cwd())
        else:
            if "--resume" in STEPS[name]:
                killed(STEPS[name])
            watched(Path.cwd(), STEPS[name])
