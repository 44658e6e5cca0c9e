"""Store-to-store runs, each in a process of its own. Linux, two cores and 15 GB of disk."""

import shutil
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask.array
import numpy as np
import pandas as pd
import xarray as xr
import zarr
from common import COMMAND, THRESHOLDS, X, baseline, heavy_tailed, measure_process, row, sort

import tailpanel as tp

N_TIME = 15_000
BOTH = [0, 1]


def write_panel(path: Path, n_series: int, chunks: tuple[int, int]) -> Path:
    def block(block_id: tuple[int, int]) -> np.ndarray:
        return heavy_tailed(*chunks, seed=1000 * block_id[0] + block_id[1])

    grid = dask.array.core.normalize_chunks(chunks, (N_TIME, n_series))
    values = dask.array.map_blocks(
        block, chunks=grid, dtype=np.float32, meta=np.empty((0, 0), "f4")
    )
    times = {"time": pd.date_range("1980", periods=N_TIME)}
    xr.Dataset({"v": (("time", "cell"), values)}, times).to_zarr(path, consolidated=False)
    return path


def timed_run(source: str, store: str, workers: str) -> None:
    """The work alone: imports and loading the compiled code are not counted, here or below."""
    tp.run(heavy_tailed(2, 100), store, overwrite=True)
    shutil.rmtree(store)
    start = time.perf_counter()
    tp.run(source, store, memory="1GB", workers=int(workers))
    print(time.perf_counter() - start)


def timed_baseline(source: str, store: str, _workers: str) -> None:
    start = time.perf_counter()
    sizes = {"estimator": 4, "increment": 4, "threshold": len(THRESHOLDS), "x": len(X)}
    curves = xr.apply_ufunc(
        baseline,
        xr.open_zarr(source, consolidated=False)["v"],
        input_core_dims=[["time"]],
        output_core_dims=[list(sizes)],
        vectorize=True,
        dask="parallelized",
        output_dtypes=[np.float32],
        dask_gufunc_kwargs={"output_sizes": sizes},
    )
    curves.to_dataset().to_zarr(store, mode="w", consolidated=False)
    print(time.perf_counter() - start)


def timed_read_and_sort(source: str, _store: str, _workers: str) -> None:
    start, values = time.perf_counter(), zarr.open_array(source, path="v")
    for first in range(0, values.shape[1], values.chunks[1]):
        sort(values[:, first : first + values.chunks[1]].T)
    print(time.perf_counter() - start)


def timed_sort(_source: str, _store: str, workers: str) -> None:
    """What the machine gives threads that share nothing."""
    rows, start = heavy_tailed(16, N_TIME), time.perf_counter()
    with ThreadPoolExecutor(int(workers)) as pool:
        list(pool.map(lambda _: np.sort(rows).size, range(2000)))
    print(time.perf_counter() - start)


def spread(ratios: np.ndarray) -> str:
    return f"{np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})"


def plan_global_grid(store: str) -> None:
    values = dask.array.random.default_rng(0).random(
        (30_000, 721, 1440), np.float32, chunks=(10, -1, -1)
    )
    grid = xr.DataArray(
        values, {"time": pd.date_range("1940", periods=30_000)}, ("time", "lat", "lon")
    )
    print(tp.run(grid, store, memory="8GB", dry_run=True))


def main(folder: Path) -> None:
    def seconds(role: str, source: Path, cores: list[int]) -> float:
        arguments = [sys.executable, __file__, role, source, folder / f"{role}.zarr", len(cores)]
        return float(measure_process(arguments, cores)[2])

    by_time = write_panel(folder / "time.zarr", 8000, (250, 8000))
    by_series = write_panel(folder / "series.zarr", 8000, (N_TIME, 500))
    rounds = [[seconds("timed_run", s, BOTH) for s in (by_series, by_time)] for _ in range(5)]
    contiguous, time_chunked = np.transpose(rounds)
    row("8,000 series, series-contiguous", f"{np.median(contiguous):.2f} s")
    row("Time-chunked over series-contiguous", spread(time_chunked / contiguous))
    roles = ("timed_run", "timed_read_and_sort")
    pairs = np.array([[seconds(role, by_series, [0]) for role in roles] for _ in range(5)])
    row("On one core, over reading and sorting", spread(pairs[:, 0] / pairs[:, 1]))
    wider = write_panel(folder / "wider.zarr", 24_000, (N_TIME, 500))
    for role in ("timed_run", "timed_sort"):
        pairs = np.array([[seconds(role, wider, cores) for cores in ([0], BOTH)] for _ in range(7)])
        row(f"Two cores over one, {role}", spread(pairs[:, 0] / pairs[:, 1]))
    shutil.rmtree(wider)
    slow = seconds("timed_baseline", by_series, BOTH)
    row("Times faster than NumPy", f"{slow / np.median(contiguous):.1f}")
    larger = write_panel(folder / "large.zarr", 80_000, (25, 80_000))
    for source in (by_time, larger):
        flags = ["-o", folder / f"cube-{source.name}", "--memory", "1GB", "--no-progress"]
        took, peak, _ = measure_process([*COMMAND, "estimate", source, *flags])
        row(f"The command on {source.name}", f"{took:.1f} s", f"{peak:.0f} MB")
    took, peak, plan = measure_process([sys.executable, __file__, "plan_global_grid", folder / "g"])
    row("Planning a global grid", f"{took:.1f} s", f"{peak:.0f} MB")
    print(plan)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        globals()[sys.argv[1]](*sys.argv[2:])
    else:
        with tempfile.TemporaryDirectory() as temporary:
            main(Path(temporary))
