"""Pairs of series and pooled curves: speed, scaling, and how often they are right."""

import sys
import tempfile
import time
import warnings
from functools import partial

import dask.array
import numpy as np
import xarray as xr
from common import best_times, heavy_tailed, measure_process, row, series

import tailpanel as tp

X = [-2, -1, -0.5, 0.5, 1, 2]


def all_pairs() -> None:
    from pyunicorn.eventseries import EventSeries

    data = heavy_tailed(3000, 15_000)
    transposed = data.T.copy()
    events = (data[:1000] > np.quantile(data[:1000], 0.95, axis=1, keepdims=True)).T.astype(int)
    theirs = EventSeries(events, taumax=1)
    ours, product, one_pair, matrix = best_times(
        partial(tp.network, data),
        partial(np.matmul, data, transposed),
        partial(theirs.event_coincidence_analysis, events[:, 0], events[:, 1], 1),
        partial(theirs.event_series_analysis, method="ECA"),
        repeats=3,
    )
    row("All pairs of 3,000 x 15,000", f"{ours:.2f} s", f"{ours / product:.2f} matrix products")
    each = ours / (3000 * 2999 / 2)
    row("For each pair, over pyunicorn's function for a pair", f"{one_pair / each:,.0f} times")
    row("Over its matrix of 1,000 series", f"{matrix / (1000 * 999 / 2) / each:.1f} times")


def timed_grid(columns: str, store: str) -> None:
    def grid(n_lon: int) -> xr.DataArray:
        values = dask.array.random.default_rng(0).standard_normal(
            (50, n_lon, 3000), dtype=np.float32, chunks=(1, 200, -1)
        )
        places = {"lat": np.arange(50) / 4, "lon": np.arange(n_lon) / 8}
        return xr.DataArray(values, places, ("lat", "lon", "time"))

    options = {"x": [1], "threshold": 0.95, "analyses": {"network": {"radius": "60km"}}}
    tp.run(grid(4), store, overwrite=True, **options)
    start = time.perf_counter()
    tp.run(grid(int(columns)), store, overwrite=True, memory="1GB", **options)
    print(time.perf_counter() - start)


def within_a_radius() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for columns in (200, 2000):
            arguments = [sys.executable, __file__, "timed_grid", columns, f"{folder}/c.zarr"]
            _, peak, took = measure_process(arguments)
            row(f"Within 60 km, {50 * columns:,} cells", f"{float(took):.1f} s", f"{peak:.0f} MB")


def size_of_the_lead_test() -> None:
    shares = []
    for seed in range(20):
        values, rng = series.common_factor(6000, 60, seed), np.random.default_rng(seed)
        values[rng.random(values.shape) < 0.03] = np.nan
        values[np.arange(6000) < rng.integers(-3000, 3000, (60, 1))] = np.nan
        p = tp.network(values, tail="lower").lead_p
        shares.append(float((p < 0.05).sum() / p.count()))
    row("Size of the lead test", *(f"{f(shares):.3f}" for f in (np.mean, min, max)))


def bearings() -> None:
    errors = []
    for east, north in ((1, 0), (1, 1), (0, -1), (-1, 1), (-2, -1)):
        found = tp.network(series.moving_field(1500, east, north), radius="130km").drift_bearing
        truth = np.degrees(np.arctan2(east, north))
        errors.append(float(abs((found[2:-2, 2:-2] - truth + 180) % 360 - 180).median()))
    row("Median error of the bearing, away from the edges", f"at most {max(errors):.0f} degrees")


def shared_noise(n: int, size: int, seed: int) -> np.ndarray:
    noise = np.random.default_rng(seed).standard_t(3, (size + 1, n))
    return 2 * noise[0] + noise[1:]


def coverage() -> None:
    row("Ten series of 5,000", "Pooled curve: mean, lowest x", "Overall outlook within 1, 5")
    panels = {
        "independent chains": series.t_chain,
        "a common factor": shared_noise,
        "a common GARCH factor": partial(series.common_factor, loading=2),
    }
    for name, draw in panels.items():
        drawn = [draw(5000, 10, seed=seed) for seed in range(300)]
        options = {"pool": True, "interval": "bootstrap", "n_boot": 100, "threshold": 0.95, "x": X}
        cubes = [tp.estimate(values, **options) for values in drawn]
        truth = np.mean([cube.pooled_cdf for cube in cubes], axis=0)
        inside = [(cube.pooled_lower <= truth) & (truth <= cube.pooled_upper) for cube in cubes]
        at_x = np.mean(inside, axis=(0, 1, 2))
        found = [tp.outlook(values, overall=True, today=0.99, beyond=0.99) for values in drawn]
        truth = np.mean([one.overall_outlook for one in found], axis=0)
        overall = np.mean(
            [(f.overall_lower <= truth) & (truth <= f.overall_upper) for f in found], 0
        )
        row(name, f"{at_x.mean():.2f}, {at_x.min():.2f}", overall.ravel().round(2))


if __name__ == "__main__":
    warnings.simplefilter("ignore", tp.TailpanelWarning)
    if sys.argv[1:]:
        globals()[sys.argv[1]](*sys.argv[2:])
    else:
        for benchmark in (all_pairs, within_a_radius, size_of_the_lead_test, bearings, coverage):
            benchmark()
