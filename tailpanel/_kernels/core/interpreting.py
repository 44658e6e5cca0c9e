"""Run kernels as plain Python, where the input is so small that compiling would take longer.

A kernel that is in the cache is still used. One that proves slow is compiled after all.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from types import FunctionType
from typing import Any

import numpy as np

from . import numba_hooks

MOST_VALUES = 5_000
_PATIENCE = 2.0  # seconds for each kernel; the largest take as long to compile
_SPENT: ContextVar[dict[Any, float] | None] = ContextVar("spent", default=None)


class _NotCachedError(Exception):
    pass


@contextmanager
def interpreted() -> Iterator[None]:
    token = _SPENT.set({})
    try:
        yield
    finally:
        _SPENT.reset(token)


def allow(dispatcher: Any) -> None:
    """Inside `interpreted`, a kernel without machine code runs as Python."""

    def is_patient() -> bool:
        return (spent := _SPENT.get()) is not None and spent.get(dispatcher, 0) < _PATIENCE

    def load_or_refuse(load: Callable[..., Any], *arguments: Any) -> Any:
        if (found := load(*arguments)) is None and is_patient():
            raise _NotCachedError
        return found

    def in_python(*arguments: Any) -> Any:
        start, spent = time.perf_counter(), _SPENT.get()
        with np.errstate(all="ignore"):  # as in compiled code
            result = plain(dispatcher)(*arguments)
        assert spent is not None
        spent[dispatcher] = spent.get(dispatcher, 0) + time.perf_counter() - start
        return result

    def choose(compiled: Callable[..., Any], *arguments: Any) -> Any:
        if is_patient() and dispatcher in (_SPENT.get() or ()):
            return in_python
        try:
            return compiled(*arguments)
        except _NotCachedError:
            return in_python

    numba_hooks.wrap(dispatcher, "choose", choose)
    numba_hooks.wrap(dispatcher, "load", load_or_refuse)


@cache
def plain(compiled: Any) -> Callable[..., Any]:
    """Its Python function, calling the Python functions of its helpers."""
    function = compiled.py_func
    names = dict(function.__globals__)
    for name in function.__code__.co_names:
        if hasattr(names.get(name), "py_func"):
            names[name] = plain(names[name])
    return FunctionType(function.__code__, names, function.__name__, function.__defaults__)
