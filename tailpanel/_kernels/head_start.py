"""On the very first run, a second process compiles the largest kernel while this one does the rest.

Threads cannot help, since numba compiles one function at a time. The two meet in the cache on
disk, so if the second process fails or is slow, the first simply compiles that kernel itself.
"""

import atexit
import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

from numba import config


def start_once(marker: Path) -> None:
    """Of all the processes that share a cache, only the one that makes `marker` starts another."""
    is_python = Path(sys.executable or "").stem.startswith("python")  # not a program that embeds it
    if config.NUMBA_DEFAULT_NUM_THREADS < 2 or not is_python:
        return
    paths = {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "NUMBA_CACHE_DIR": config.CACHE_DIR}
    with suppress(OSError):
        marker.touch(exist_ok=False)
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            env=os.environ | {name: str(path) for name, path in paths.items()},
            stdin=quiet,
            stdout=quiet,
            stderr=quiet,
        )
        threading.Thread(target=process.wait, daemon=True).start()
        atexit.register(process.kill)


def _compile_the_tally() -> None:
    import numpy as np

    from .curves import RANK, Sample, fill_curves, make_grid

    ratios, weights = np.ones((1, 2, 1)), np.ones((1, 1))
    sample = Sample(np.ones((1, 1), np.int64), np.zeros((1, 1), np.uint8), weights, ratios, ratios)
    out, estimators = np.empty((1, 1, 4, 1, 1), np.float32), np.zeros(1, np.int64)
    fill_curves(out, 0, estimators, make_grid(np.ones(1)), sample, sample, RANK, weights)


if __name__ == "__main__":
    _compile_the_tally()
