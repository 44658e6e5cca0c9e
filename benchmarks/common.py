"""What the benchmarks share: timing, test data, and the NumPy baseline."""

import importlib
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from numpy.typing import NDArray
from scipy.stats import rankdata

sys.path.append(str(Path(__file__).parent.parent / "tests"))
kinds = importlib.import_module("kinds")
series = importlib.import_module("series")  # the made-up series that the tests use

Array = NDArray[Any]
THRESHOLDS = (0.9, 0.95, 0.975)
X = np.arange(-60, 61) / 20
COMMAND = [sys.executable, "-m", "tailpanel"]
ECB = Path(__file__).parent.parent / "data" / "ecb-reference-rates.csv.gz"


def best_times(*calls: Callable[[], object], repeats: int = 7) -> list[float]:
    """The calls take turns, so that a noisy machine slows all alike. The first round warms up."""
    best = [np.inf] * len(calls)
    for _ in range(repeats + 1):
        for i, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[i] = min(best[i], time.perf_counter() - start)
    return best


def measure_process(
    arguments: list[Any], cores: list[int] | None = None
) -> tuple[float, float, str]:
    """Seconds, the peak resident MB of the process and its children, and what it printed."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([str(a) for a in arguments], stdout=subprocess.PIPE, text=True)
    if cores:
        process.cpu_affinity(cores)
    while process.poll() is None:
        with suppress(psutil.Error, OSError, IndexError):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(_high_water(member.pid) for member in family))
        time.sleep(0.05)
    if process.returncode:
        raise RuntimeError(f"{arguments} failed")
    return time.perf_counter() - start, peak / 1e6, process.stdout.read()


def _high_water(pid: int) -> int:
    """Linux keeps the peak itself, so none slips between two looks."""
    return 1024 * int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0])


def heavy_tailed(n_series: int, n_time: int, seed: int = 0) -> Array:
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((n_series, n_time), np.float32)
    return np.asarray(noise / np.cbrt(1 - rng.random(noise.shape, np.float32)))


def sort(data: Array) -> None:
    """The yardstick. One buffer is reused, since fresh memory would make its time vary twofold."""
    buffer = np.empty((32, data.shape[1]), data.dtype)
    for start in range(0, len(data), len(buffer)):
        rows = data[start : start + len(buffer)]
        np.abs(rows, out=buffer[: len(rows)]).sort()


def baseline(series: Array) -> Array:
    """One series in plain NumPy: (estimator, increment, threshold, x).

    It monotonises on the grid and knows nothing of gaps or Hill, all of which favours it.
    """
    size = np.abs(series)
    ranks = np.sign(series) * (len(series) + 1) / (len(series) + 1 - rankdata(size, "max"))
    out = np.empty((4, 4, len(THRESHOLDS), len(X)), np.float32)
    share, zero = np.minimum(np.abs(X), 1), np.searchsorted(X, 0)
    for j, level in enumerate(np.quantile(size, THRESHOLDS)):
        for direction, step in enumerate((1, -1)):
            scaled, at = ranks[::step], np.flatnonzero(size[::step][1:-1] > level) + 1
            after, before = scaled[at + 1] / scaled[at], scaled[at - 1] / scaled[at]
            for side, own in enumerate((scaled[at] > 0, scaled[at] < 0)):
                with np.errstate(divide="ignore", invalid="ignore"):
                    forward = (after[own, None] <= X).mean(axis=0)
                    above = np.abs(before[own]) @ (1 / before[own, None] > X[zero:])
                    below = np.abs(before[~own]) @ (1 / before[~own, None] <= X[:zero])
                    backward = np.append(below / own.sum(), 1 - above / own.sum())
                mixture = (1 - share) * forward + share * backward
                left = np.minimum.accumulate(mixture[:zero][::-1])[::-1]
                cdf = np.append(left, np.maximum.accumulate(mixture[zero:]))
                out[:, 2 * direction + side, j] = forward, backward, mixture, cdf
    return out


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
