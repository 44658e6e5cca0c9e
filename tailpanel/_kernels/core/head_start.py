"""On the very first run, a second process compiles some kernels while this one does the rest.

Threads cannot help, since numba compiles one function at a time. The two meet in the cache on
disk, so if the second process fails or is slow, the first simply compiles them itself.
"""

import atexit
import os
import subprocess
import sys
import threading
from contextlib import suppress
from contextvars import ContextVar
from pathlib import Path

from numba import config

# The module that the second process runs.
PROGRAM = ContextVar("program", default="tailpanel._kernels.curves.warm_up")


def start_once(module: str, marker: Path) -> None:
    """Of all the processes that share a cache, only the one that makes `marker` starts another."""
    is_python = Path(sys.executable or "").stem.startswith("python")  # not a program that embeds it
    if config.NUMBA_DEFAULT_NUM_THREADS < 2 or not is_python:
        return
    paths = {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "NUMBA_CACHE_DIR": config.CACHE_DIR}
    with suppress(OSError):
        marker.touch(exist_ok=False)
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", module],
            env=os.environ | {name: str(path) for name, path in paths.items()},
            stdin=quiet,
            stdout=quiet,
            stderr=quiet,
        )
        threading.Thread(target=process.wait, daemon=True).start()
        atexit.register(process.kill)
