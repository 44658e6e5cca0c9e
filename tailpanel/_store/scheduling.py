"""Hand tasks to Dask: to threads here, or to a cluster."""

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from dask.delayed import delayed

from .._base.errors import ArgumentError, FileError, option
from .._base.notices import LISTENER, notice
from .._files.locations import Location, scrub

_CONNECT_SECONDS = 15
_WORKER_SECONDS = 600


@contextmanager
def cluster_client(scheduler: Any, workers: int | None, values: object) -> Iterator[Any]:
    """The client to use, or None for local threads."""
    if scheduler is not None and workers is not None:
        raise ArgumentError("Give workers or scheduler, not both: a cluster has its own workers.")
    if scheduler is None and (holder := _holder_of(values)) is not None:
        if workers is not None:
            notice(
                f"The data are held by a cluster, so it does the work, whatever "
                f"{option('workers')} says."
            )
        scheduler = holder
    if scheduler is None:
        yield None if workers is not None else _with_workers(_active_client())
        return
    from distributed import Client

    if isinstance(scheduler, Client):
        yield _with_workers(scheduler)
        return
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise FileError(
            f"No Dask scheduler answers at {scrub(str(scheduler))}. An address looks like "
            "tcp://host:8786."
        ) from None
    with client:
        yield _with_workers(client)


def _holder_of(values: object) -> Any:
    """The client of a persisted array."""
    if "distributed" not in sys.modules or not hasattr(values, "dask"):
        return None
    futures = sys.modules["distributed"].futures_of(values)
    return (futures[0].client or _active_client()) if futures else None


def _active_client() -> Any:
    if "distributed" not in sys.modules:  # it is slow to import
        return None
    try:
        return sys.modules["distributed"].default_client()
    except ValueError:
        return None


def _with_workers(client: Any) -> Any:
    """The plan needs the workers' limits, and a batch queue may be slow to start them."""
    if client is not None:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise FileError(f"No worker joined the cluster within {_WORKER_SECONDS} s.") from None
    return client


def require_shared(client: Any, folder: Location) -> None:
    if client is None:
        return
    if not compute([delayed(folder.exists, pure=False)()], client, 1, lambda: None)[0]:
        raise FileError(
            f"The cluster's workers cannot see {folder}. Write to a shared disk or an object store."
        )


def compute(tasks: Sequence[Any], client: Any, threads: int, tick: Callable[[], None]) -> list[Any]:
    """Compute Dask `delayed` tasks, calling `tick` as each one ends."""
    if client is None:
        return _in_threads(tasks, threads, tick)
    from distributed import KilledWorker, as_completed
    from distributed.comm.core import CommClosedError

    futures, results = [], []
    try:
        futures = client.compute(list(tasks))
        for future, result in as_completed(futures, with_results=True, loop=client.loop):
            if isinstance(result, CancelledError) or future.status != "finished":
                raise CancelledError
            results.append(result)
            tick()
    except KilledWorker:
        raise FileError(
            "The same task killed several workers, most likely for lack of memory. Resume the run "
            "with a smaller memory budget."
        ) from None
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise
        raise FileError(
            "The cluster's scheduler was lost, or cancelled the work. What is done is kept: go on "
            f"with {option('resume')}."
        ) from None
    finally:
        if client.status == "running":
            with suppress(OSError, CancelledError):
                client.cancel(futures)
    return results


def _in_threads(tasks: Sequence[Any], threads: int, tick: Callable[[], None]) -> list[Any]:
    import dask.base
    import dask.threaded

    keys = {task.key for task in tasks}

    def after_task(key: Any, *_: Any) -> None:
        if key in keys:
            tick()

    # A pool of our own, so that no task is still writing when a failed run gives up its claim.
    with ThreadPoolExecutor(threads, "tailpanel", LISTENER.set, (LISTENER.get(),)) as pool:
        callbacks = [(None, None, None, after_task, None)]
        return list(
            dask.base.compute(*tasks, scheduler=dask.threaded.get, pool=pool, callbacks=callbacks)
        )


@contextmanager
def progress_bar(label: str, total: int, done: int, shown: bool) -> Iterator[Callable[[], None]]:
    if not shown:
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, redirect_stdout=False) as progress:
        bar = progress.add_task(label, total=total, completed=done)
        yield lambda: progress.advance(bar)
