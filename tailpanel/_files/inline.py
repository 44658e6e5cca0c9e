"""Run Zarr's coroutines in the calling thread.

Zarr's synchronous functions pass all work through one event loop and its thread pool. That suits
a network, but for encoding it leaves Dask's threads queueing for one another.
"""

import asyncio
from collections.abc import Callable, Coroutine
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

_T = TypeVar("_T")


class _AtOnce(ThreadPoolExecutor):
    def submit(self, function: Callable[..., _T], /, *args: Any, **kwargs: Any) -> Future[_T]:
        future: Future[_T] = Future()
        future.set_result(function(*args, **kwargs))
        return future


def can_run_inline() -> bool:
    """A notebook's main thread already runs a loop."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return True
    return False


def run_inline(coroutine: Coroutine[Any, Any, _T]) -> _T:
    loop = asyncio.new_event_loop()
    loop.set_default_executor(_AtOnce())
    try:
        return loop.run_until_complete(coroutine)
    finally:
        # After a failure, the other chunks' tasks must end before their loop does.
        if unfinished := asyncio.all_tasks(loop):
            for task in unfinished:
                task.cancel()
            loop.run_until_complete(asyncio.gather(*unfinished, return_exceptions=True))
        loop.close()
