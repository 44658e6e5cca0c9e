"""Speed on one core, against the fastest peers or in default estimates of the same data.

python benchmarks/peers.py [against_xclim | against_numpy | against_xarray | ...]
"""

import shutil
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import dask
import numpy as np
import psutil
import xarray as xr
from common import Array, baseline, best_times, heavy_tailed, row, series

import tailpanel as tp
from tailpanel._cli import execute

N_TIME = 15_000


def rain(n_lat: int, n_lon: int, n_time: int = N_TIME) -> xr.DataArray:
    """Time first, as grids come."""
    rng, shape = np.random.default_rng(0), (n_time, n_lat, n_lon)
    values = 9 * rng.standard_gamma(0.7, shape, np.float32) * (rng.random(shape) < 0.4)
    coords = {"time": xr.date_range("1980", periods=n_time), "lat": np.arange(n_lat) / 4}
    coords |= {"lon": np.arange(n_lon) / 4}
    return xr.DataArray(values, coords, name="pr", attrs={"units": "mm/d"})


def against_xclim() -> None:
    from lmoments3.distr import gev
    from xclim.compute.stats import frequency_analysis

    data, periods = rain(40, 50), [2, 10, 100]

    def theirs() -> None:
        frequency_analysis(data, "max", periods, gev, freq="YS", method="PWM").load()

    ours = partial(tp.return_levels, data, periods=periods)
    peer, *times = best_times(theirs, ours, partial(ours, method="annual"), repeats=3)
    row("return_levels: speed over xclim's", f"{peer / times[0]:.1f}")
    row('The same, with method="annual"', f"{peer / times[1]:.1f}")


def against_numpy() -> None:
    data = heavy_tailed(1000, N_TIME)
    slow, ours = best_times(lambda: [*map(baseline, data[:200])], partial(tp.estimate, data))
    row("estimate: speed over the NumPy baseline's", f"{5 * slow / ours:.1f}")


def against_xarray() -> None:
    """No package has these analyses, so the peers are the few lines that a user would write."""
    data = series.daily(heavy_tailed(1000, N_TIME))
    weights, k = xr.DataArray(np.arange(1.0, 1001), dims="asset"), N_TIME // 100

    def extent() -> xr.DataArray:
        passes = data > np.quantile(data.values, 0.99, axis=1, keepdims=True)
        return (passes.rolling(time=3).sum() > 0).mean("asset")

    def hill() -> Array:
        top = np.partition(np.abs(data.values), -k - 1)[:, -k - 1 :]
        return np.asarray(1 / np.log(top[:, 1:] / top[:, :1]).mean(axis=1))

    def extremogram() -> list[Array]:
        sizes = np.abs(data.values)
        passes = sizes > np.quantile(sizes, 0.99, axis=1, keepdims=True)
        return [(passes[:, :-h] & passes[:, h:]).sum(axis=1) / k for h in range(1, 21)]

    def anomalies() -> xr.DataArray:
        days = data.groupby("time.dayofyear")
        return days - days.mean()

    pairs = {
        "aggregate": (lambda: data.weighted(weights).mean("asset"), {"weights": weights}),
        "extent": (extent, {"duration": 3}),
        "tail_index": (hill, {"threshold": 0.99}),
        "extremogram": (extremogram, {"threshold": 0.99, "lags": range(1, 21)}),
        "anomalies": (anomalies, {}),
    }
    for name, (theirs, options) in pairs.items():
        peer, ours = best_times(theirs, partial(getattr(tp, name), data, **options), repeats=3)
        row(f"{name}: speed over that of xarray and NumPy", f"{peer / ours:.1f}")


def in_estimates() -> None:
    data = series.daily(heavy_tailed(1000, N_TIME))
    calls = {
        "return_levels with its interval": partial(tp.return_levels, data, interval="bootstrap"),
        "outlook(shrink=True)": partial(tp.outlook, data, shrink=True),
    }
    unit, *times = best_times(partial(tp.estimate, data), *calls.values(), repeats=3)
    for name, seconds in zip(calls, times, strict=True):
        row(f"{name}, in estimates", f"{seconds / unit:.1f}")


def stored() -> None:
    with tempfile.TemporaryDirectory() as folder:
        source, store = Path(folder, "in.zarr"), Path(folder, "c.zarr")
        data = series.daily(heavy_tailed(4000, N_TIME)).rename("v")
        data.chunk(asset=500).to_zarr(source, consolidated=False)

        def run() -> None:
            shutil.rmtree(store, ignore_errors=True)
            tp.run(source, store, memory="1GB", workers=1)

        def in_memory() -> None:
            tp.estimate(xr.open_zarr(source, consolidated=False, chunks=None).v.load())

        ours, unit = best_times(run, in_memory, repeats=4)
    row("A stored run, over reading and estimating in memory", f"{ours / unit:.2f}")


def report() -> None:
    data = rain(40, 50, 7_300)
    with tempfile.TemporaryDirectory() as folder:
        data.to_zarr(f"{folder}/in.zarr", consolidated=False)
        words = ["report", f"{folder}/in.zarr", "-o", f"{folder}/r.html", "--overwrite"]
        ours, unit = best_times(partial(execute, words), partial(tp.estimate, data), repeats=2)
    row("The report on 2,000 cells of 7,300 days, in estimates", f"{ours / unit:.0f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    psutil.Process().cpu_affinity(psutil.Process().cpu_affinity()[:1])
    dask.config.set(scheduler="synchronous")
    every = [against_xclim, against_numpy, against_xarray, in_estimates, stored, report]
    for benchmark in [globals()[name] for name in sys.argv[1:]] or every:
        benchmark()
