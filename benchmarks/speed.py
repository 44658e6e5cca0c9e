"""In-memory speed on one thread, as ratios to baselines in the same run."""

import cProfile
import os
import pstats
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np
from common import COMMAND, ECB, Array, baseline, best_times, heavy_tailed, row, series, sort
from scipy.stats import norm

import tailpanel as tp

COMPILED = {
    "estimate": "",
    "The tests and the measures of clustering": "--with reversibility,symmetry,independence,"
    "clustering,extremogram,extremal_index,tail_index",
    "The bootstrap": "--interval bootstrap",
    "The outlook, events, network and limit": "--with outlook,events,network,limit",
}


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
        times = (best_times(partial(sort, a), partial(call, a, threshold=0.95)) for a in arrays)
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


def stages() -> None:
    """Where the time goes, by the profiler's clock."""
    names = {
        "Sorting": ("<method 'sort' of 'numpy.ndarray' objects>",),
        "Extremes, ranks and ratios": ("find_extremes", "reweighed"),
        "Curves": ("fill_curves",),
        "Suspect data": ("suspect_flags",),
    }
    row("Microseconds", *names, "The rest", "All")
    for shape in ((1000, 15_000), (4000, 2500)):
        data = heavy_tailed(*shape)
        calls = {
            "A series": (partial(tp.estimate, data), len(data)),
            "A replicate": (partial(tp.estimate, data[:20], interval="bootstrap"), 20 * 200),
        }
        for unit, (call, count) in calls.items():
            best = min((profiled(call) for _ in range(5)), key=lambda spent: spent["All"])
            parts = [sum(best[name] for name in own) for own in names.values()]
            times = (*parts, best["All"] - sum(parts), best["All"])
            row(f"{unit} of {shape[1]:,} steps", *(f"{1e6 * t / count:.0f}" for t in times))


def profiled(call: Callable[[], object]) -> Counter[str]:
    with cProfile.Profile() as profile:
        call()
    stats, spent = pstats.Stats(profile), Counter()
    for (_, _, name), (*_, seconds, _) in stats.stats.items():
        spent[name] += seconds
    spent["All"] = stats.total_tt
    return spent


def other_analyses() -> None:
    from arch import arch_model

    for shape in ((500, 15_000), (2000, 2500)):
        data = heavy_tailed(*shape)
        calls = (partial(f, data) for f in (tp.estimate, tp.outlook, tp.limit))
        point, *others = best_times(*calls, repeats=3)
        row(
            f"outlook and limit at n = {shape[1]:,}",
            *(f"{t / point:.2f} estimates" for t in others),
        )
    returns = series.garch(5000, 40)

    def by_arch() -> None:
        for values in returns:
            arch_model(values, mean="Zero", rescale=False).fit(disp="off")

    ours, theirs = best_times(partial(tp.devolatilize, returns), by_arch, repeats=3)
    row("devolatilize at n = 5,000", f"{theirs / ours:.1f} times as fast as arch")


def paper_study() -> None:
    def study() -> None:
        chain = tp.models.CopulaChain(tp.models.TCopula(2.5, 0.2))
        for model in (chain, tp.models.Recurrence(norm(1 / 3, (8 / 9) ** 0.5), norm(-10, 1))):
            tp.monte_carlo(model, margins=["raw", "rank"])

    row("The paper's study", f"{best_times(study, repeats=2)[0]:.1f} s")


def start_up() -> None:
    with tempfile.TemporaryDirectory() as folder:
        cold = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/cache"}

        def seconds(*arguments: str) -> float:
            start = time.perf_counter()
            subprocess.run([*COMMAND, *arguments], check=True, capture_output=True, env=cold)
            return time.perf_counter() - start

        row("tailpanel --help", f"{min(seconds('--help') for _ in range(3)):.2f} s")
        plain = ["estimate", str(ECB), "--log-returns", "-o", f"{folder}/c.zarr", "--overwrite"]
        for name, flags in COMPILED.items():
            first, *later = (seconds(*plain, *flags.split()) for _ in range(3))
            row(
                name,
                f"first {first:.1f} s",
                f"then {min(later):.1f} s",
                f"{first / min(later):.1f}",
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", tp.TailpanelWarning)
    every = [point_estimates, cluster_measures, bootstrap, stages, other_analyses]
    every += [paper_study, start_up]
    for benchmark in [globals()[name] for name in sys.argv[1:]] or every:
        benchmark()
        print()
