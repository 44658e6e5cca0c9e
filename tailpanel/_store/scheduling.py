"""Hand tasks to Dask: to threads here, or to a cluster."""

import operator
import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from dask.delayed import delayed

from .._base.errors import ArgumentError, FileError, option
from .._base.notices import LISTENER, notice
from .._files.locations import Location, scrub
from .._version import code_identity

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
        scheduler = None if workers is not None else _active_client()
    if scheduler is None:
        yield None
        return
    from distributed import Client

    if isinstance(scheduler, Client):
        with _with_workers(scheduler):
            yield scheduler
        return
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise FileError(
            f"No Dask scheduler answers at {scrub(str(scheduler))}. An address looks like "
            "tcp://host:8786."
        ) from None
    with client, _with_workers(client):
        yield client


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


@contextmanager
def _with_workers(client: Any) -> Iterator[None]:
    """The plan needs the workers' limits, and a batch queue may be slow to start them."""
    wanted = client.submit(int, pure=False)  # an adaptive cluster keeps a worker while this lives
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise FileError(f"No worker joined the cluster within {_WORKER_SECONDS} s.") from None
    with _same_code_errors():
        client.run(_guard(), code_identity(), pickle.dumps(int))
    yield
    del wanted


def _guard() -> Callable[..., Any]:
    """A nested function travels as code, so that a worker without tailpanel can run it."""

    def guarded(expected: str, task: bytes, *arguments: Any) -> Any:
        import pickle

        found = "no tailpanel"
        try:
            import tailpanel._version as version

            found = f"tailpanel {version.__version__}"
            found = version.code_identity()
        except (ImportError, AttributeError):
            pass
        if found != expected:
            raise ImportError(f"A worker has {found}, but the run has {expected}", name="tailpanel")
        return pickle.loads(task)(*arguments)

    return guarded


@contextmanager
def _same_code_errors() -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        if error.name != "tailpanel":
            raise
        raise FileError(f"{error}. Install the same on every worker, and restart them.") from None


def shipped(client: Any, task: Callable[..., Any]) -> Any:
    """Like `delayed`. Whichever worker gets the task first checks that it has the same code."""
    if client is None:
        return partial(
            delayed(operator.call, pure=False), delayed(task, traverse=False, pure=False)
        )
    import cloudpickle

    packed = delayed(cloudpickle.dumps(task), pure=False)
    return partial(delayed(_guard(), pure=False), code_identity(), packed)


def require_shared(client: Any, folder: Location, what: str) -> None:
    if (
        client is not None
        and not compute([shipped(client, folder.exists)()], client, 1, lambda: None)[0]
    ):
        raise FileError(
            f"The cluster's workers cannot see {folder}. Point {what} to a shared disk or an "
            "object store."
        )


def compute(tasks: Sequence[Any], client: Any, threads: int, tick: Callable[[], None]) -> list[Any]:
    """Compute Dask `delayed` tasks, calling `tick` as each one ends."""
    if client is None:
        return _in_threads(tasks, threads, tick)
    with _same_code_errors():
        return _on_cluster(tasks, client, tick)


def _on_cluster(tasks: Sequence[Any], client: Any, tick: Callable[[], None]) -> list[Any]:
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
    import dask.local
    import dask.threaded

    keys = {task.key for task in tasks}

    def after_task(key: Any, *_: Any) -> None:
        if key in keys:
            tick()

    callbacks = [(None, None, None, after_task, None)]
    if threads == 1:  # another thread could not reuse the memory that this one has freed
        return list(dask.base.compute(*tasks, scheduler=dask.local.get_sync, callbacks=callbacks))
    # A pool of our own, so that no task is still writing when a failed run gives up its claim.
    with ThreadPoolExecutor(threads, "tailpanel", LISTENER.set, (LISTENER.get(),)) as pool:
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
