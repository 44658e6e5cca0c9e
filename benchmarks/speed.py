"""In-memory speed on one thread, as ratios to baselines in the same run."""

import subprocess
import tempfile
from functools import partial

import numpy as np
from common import COMMAND, ECB, Array, baseline, best_times, heavy_tailed, row
from scipy.stats import norm

import tailpanel as tp


def sort(data: Array) -> Array:
    return np.sort(np.abs(data))


def loop_baseline(data: Array) -> list[Array]:
    return [baseline(series) for series in data]


def point_estimates() -> None:
    row("Data", "ms", "Sorts", "Times faster than NumPy", "float64", "5% NaN", "Rain-like")
    for shape in ((1000, 15_000), (4000, 2500)):
        data, rng = heavy_tailed(*shape), np.random.default_rng(1)
        variants = [
            data.astype(np.float64),
            np.where(rng.random(shape) < 0.05, np.nan, data),
            np.round(np.abs(data) * 5, 1) * (rng.random(shape) > 0.6),
        ]
        np.testing.assert_allclose(baseline(data[0])[2], tp.estimate(data[0]).mixture, atol=0.02)
        calls = [partial(tp.estimate, values) for values in (data, *variants)]
        sorting, slow, plain, *others = best_times(
            partial(sort, data), partial(loop_baseline, data[:200]), *calls
        )
        faster = slow * len(data) / 200 / plain
        costs = (f"{other / plain:.2f}" for other in others)
        row(
            f"{shape[0]:,} × {shape[1]:,}",
            f"{1e3 * plain:.0f}",
            f"{plain / sorting:.2f}",
            f"{faster:.1f}",
            *costs,
        )


def cluster_measures() -> None:
    row("1,000 × 10,000, one threshold", "Sorts, float32", "Sorts, float64")
    calls = {
        "extremogram to lag 10": partial(tp.extremogram, lags=10),
        **{m: partial(tp.extremal_index, method=m) for m in ("intervals", "runs", "kgaps")},
    }
    for name, call in calls.items():
        arrays = (heavy_tailed(1000, 10_000).astype(dtype) for dtype in ("f4", "f8"))
        times = (best_times(partial(np.sort, a), partial(call, a, threshold=0.95)) for a in arrays)
        row(name, *(f"{ours / sorting:.2f}" for sorting, ours in times))


def bootstrap() -> None:
    for n in (2500, 15_000):
        data = heavy_tailed(200, n)
        boot = partial(tp.estimate, data[:20], interval="bootstrap")
        point, whole = best_times(partial(tp.estimate, data), boot, repeats=3)
        row(
            f"A bootstrap replicate at n = {n:,}",
            f"{whole / 20 / 200 / (point / 200):.2f} point estimates",
        )


def paper_study() -> None:
    def study() -> None:
        chain = tp.models.CopulaChain(tp.models.TCopula(2.5, 0.2))
        for model in (chain, tp.models.Recurrence(norm(1 / 3, (8 / 9) ** 0.5), norm(-10, 1))):
            tp.monte_carlo(model, margins=["raw", "rank"])

    row("The paper's study", f"{best_times(study, repeats=2)[0]:.1f} s")


def start_up() -> None:
    with tempfile.TemporaryDirectory() as folder:
        estimate = ["estimate", str(ECB), "--log-returns", "-o", f"{folder}/c.zarr", "--overwrite"]
        for arguments in (["--help"], estimate):
            call = partial(subprocess.run, COMMAND + arguments, check=True, capture_output=True)
            row(f"tailpanel {arguments[0]}", f"{best_times(call, repeats=3)[0]:.2f} s")


if __name__ == "__main__":
    for benchmark in (point_estimates, cluster_measures, bootstrap, paper_study, start_up):
        benchmark()
        print()
