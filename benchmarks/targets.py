"""What users wait for, against two yardsticks that are measured in the same run.

A *sort* is `abs` and `sort` of 32 series at a time in one reused buffer. An *import* is starting
Python and importing the libraries that any report needs.

    python benchmarks/targets.py [analyses | growth | large_reports | reports [STOCKS.csv.gz]]
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
import psutil
import xarray as xr
from common import COMMAND, ECB, best_times, heavy_tailed, measure_process, row, series, sort

import tailpanel as tp

ANALYSES = {
    "estimate": tp.estimate,
    "outlook": tp.outlook,
    "limit": tp.limit,
    "extremogram": tp.extremogram,
    "extremal_index": tp.extremal_index,
    "clustering": tp.clustering,
    "anomalies(scale=True)": partial(tp.anomalies, scale=True),
    "devolatilize": tp.devolatilize,
    "reversibility_test": tp.reversibility_test,
    "return_levels": tp.return_levels,
    "aftermath": tp.aftermath,
    "forecast": tp.forecast,
}
IMPORT = "import xarray, dask.array, zarr, numba, matplotlib.pyplot, pyarrow"


def analyses(*names: str) -> None:
    """On one core, 512 daily float32 series of 15,000 steps."""
    psutil.Process().cpu_affinity(psutil.Process().cpu_affinity()[:1])
    panels = [heavy_tailed(512, 15_000), series.garch(15_000, 512).astype(np.float32)]
    row("Sorts", "Independent", "GARCH")
    for name in names or ANALYSES:
        times = [
            best_times(
                partial(sort, values), partial(ANALYSES[name], series.daily(values)), repeats=4
            )
            for values in panels
        ]
        row(name, *(f"{ours / sorting:.1f}" for sorting, ours in times))


def growth() -> None:
    """From 100 series of 6,000 steps."""
    row("Ten times the", "Series: time", "Memory", "Steps: time", "Memory")
    panels = [
        series.daily(heavy_tailed(*s), "1850") for s in ((100, 6000), (1000, 6000), (100, 60_000))
    ]
    for name, analysis in ANALYSES.items():
        times = best_times(*(partial(analysis, data) for data in panels), repeats=2)
        peaks = []
        for data in panels:
            tracemalloc.start()
            analysis(data)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
        row(name, *(f"{own[i] / own[0]:.1f}" for i in (1, 2) for own in (times, peaks)))


def reports(stocks: str | None = None) -> None:
    def seconds(arguments: list[str], **variables: str) -> float:
        start = time.perf_counter()
        subprocess.run(arguments, check=True, capture_output=True, env=os.environ | variables)
        return time.perf_counter() - start

    seattle = [str(ECB.with_name("seattle-weather.csv")), "--variable", "precipitation"]
    cases = [("The README's report", [*seattle, "--units", "mm"])]
    cases += [("41 currencies", [str(ECB), "--log-returns"])]
    cases += [("The stocks", [stocks, "--log-returns"])] if stocks else []
    row("Report", "From an empty cache", "Once compiled")
    for name, flags in cases:
        first, later, imports = [], [], []
        for _ in range(3):
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
                command = [*COMMAND, "report", *flags, "-o", f"{folder}/report.html"]
                imports.append(seconds([sys.executable, "-c", IMPORT]))
                first.append(seconds(command, NUMBA_CACHE_DIR=folder))
                later.append(seconds(command, NUMBA_CACHE_DIR=folder))
        unit = np.median(imports)
        row(
            name,
            *(f"{t / unit:.1f} imports ({t:.1f} s)" for t in np.median([first, later], axis=1)),
        )


def large_reports() -> None:
    """From a Zarr grid of 2,000 days, with all the report's parts."""
    row("Cells", "Seconds", "Peak MB")
    for width in (40, 40, 400):  # the first may have to compile
        with tempfile.TemporaryDirectory() as folder:
            cells = {"lat": np.arange(100) / 4, "lon": np.arange(width) / 4}
            coords = cells | {"time": pd.date_range("2000", periods=2000)}
            grid = xr.DataArray(heavy_tailed(100 * width, 2000).reshape(100, width, -1), coords)
            grid.rename("noise").chunk(lat=5).to_zarr(f"{folder}/in.zarr", consolidated=False)
            flags = ["-o", f"{folder}/report.html", "--memory", "1GB", "--no-progress"]
            took, peak, _ = measure_process([*COMMAND, "report", f"{folder}/in.zarr", *flags])
            row(f"{100 * width:,}", f"{took:.1f}", f"{peak:.0f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", tp.TailpanelWarning)
    for part in (
        [globals()[sys.argv[1]]] if sys.argv[1:] else [reports, large_reports, growth, analyses]
    ):
        part(*sys.argv[2:])
