"""What a run may use: threads, memory and disk."""

import os
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from .._base.errors import ArgumentError
from .._files.locations import Location

# Python, the libraries and the compiler, before any data.
PROCESS_BYTES = 450e6
_CGROUP = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")


@dataclass(frozen=True)
class Resources:
    """`budget` is that of one process, which its `threads` share."""

    budget: float
    threads: int
    processes: int = 1
    is_cluster: bool = False

    @property
    def for_data(self) -> float:
        """A budget that Python alone would fill still decides the size of the tiles."""
        return max(self.budget - PROCESS_BYTES, self.budget / 4)

    @staticmethod
    def budget_for(data_bytes: float) -> float:
        return min(data_bytes + PROCESS_BYTES, 4 * data_bytes)


def local_resources(memory: Any, workers: int | None) -> Resources:
    import dask.config
    from dask.system import CPU_COUNT

    budget = available_memory() / 2 if memory is None else memory_bytes(memory)
    return Resources(budget, workers or dask.config.get("num_workers", None) or CPU_COUNT)


def cluster_resources(client: Any, memory: Any) -> Resources:
    """Plan for the worker with the least memory for each of its threads."""
    workers = list(client.scheduler_info(n_workers=-1)["workers"].values())
    # A Dask worker starts to spill at 60% of its limit.
    limits = [0.6 * (worker["memory_limit"] or available_memory()) for worker in workers]
    threads = [worker["nthreads"] for worker in workers]
    limit, n_threads = min(zip(limits, threads, strict=True), key=lambda pair: pair[0] / pair[1])
    budget = limit if memory is None else min(limit, memory_bytes(memory))
    return Resources(budget, n_threads, len(workers), is_cluster=True)


def memory_bytes(memory: Any) -> float:
    from dask.utils import parse_bytes

    with suppress(ValueError, TypeError, AttributeError, OverflowError):
        if not isinstance(memory, bool) and any(c.isdigit() for c in str(memory)):
            size = parse_bytes(memory if isinstance(memory, str) else int(memory))
            if size > 0:
                return float(size)
    raise ArgumentError(f"memory must be a size such as '2GB' or '500MB', not {memory!r}.")


def available_memory() -> float:
    """What is free on the machine, or within this process's container or batch job."""
    return float(min([psutil.virtual_memory().available, *_cgroup_limits()]))


def _cgroup_limits() -> list[int]:
    """A limit may be set on the process's own group or on any group above it."""
    groups = {Path()}
    with suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            own = Path(line.split(":", 2)[-1].lstrip("/"))
            groups |= {own, *own.parents}
    limits = []
    for group in groups:
        for file in (group / "memory.max", "memory" / group / "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):  # absent, or "max"
                limits.append(int((_CGROUP / file).read_text()))
    return limits


def free_space(location: Location) -> tuple[int, int] | None:
    """The device that holds a local path, and its free bytes."""
    if not location.is_local:
        return None
    path = Path(location.url)
    folder = next(folder for folder in (path, *path.parents) if os.path.exists(folder))
    return folder.stat().st_dev, shutil.disk_usage(folder).free
