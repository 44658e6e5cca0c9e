"""How kernels are compiled and cached.

Kernels are serial loops that release the GIL, and Dask's threads supply the parallelism:
numba's own gufuncs and `parallel=True` can crash a Dask worker.
"""

import gc
import hashlib
import logging
import re
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from numba.types import unliteral

from ..._base.terms import COMPILING_LOG
from ..._files.locks import has_locks
from . import head_start, interpreting, numba_hooks

_F = TypeVar("_F", bound=Callable[..., Any])
_KERNELS = __name__.rsplit(".", 2)[0]
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_LEAN = numba_hooks.lean_options()


def helper(function: _F, **options: Any) -> _F:
    """Compile a function that only compiled code calls."""
    dispatcher = numba.njit(no_cpython_wrapper=True, **_OPTIONS, **options)(function)
    # Else each constant that is passed, such as a count that starts at 0, compiles it anew.
    numba_hooks.wrap(dispatcher, "type", lambda own, args, kws: own((*map(unliteral, args),), kws))
    return cast(_F, dispatcher)


def lean(function: _F) -> _F:
    """Compile a helper that makes and returns no array, and so need not count references."""
    return helper(function, **_LEAN)


def summing(function: _F) -> _F:
    """Compile a lean helper whose sums may be added in any order, and so many at a time."""
    return helper(function, fastmath={"reassoc", "contract", "nsz"}, **_LEAN)


def kernel(function: _F, **options: Any) -> _F:
    """Compile a function that Python calls, and keep the machine code on disk."""
    # Numba notices a change to the function's own file only, not to the helpers it calls.
    function.__qualname__ += "_" + _source_digest(function.__module__)
    try:
        dispatcher = numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # no cache folder is writable
        return cast(_F, numba.njit(**_OPTIONS, **options)(function))
    if numba_hooks.are_offered(dispatcher):
        numba_hooks.wrap(dispatcher, "save", _save_if_possible)
        _compile_in_turn(dispatcher)
        interpreting.allow(dispatcher)
        _start_ahead_if_absent(dispatcher)
    return cast(_F, dispatcher)


def lean_kernel(function: _F) -> _F:
    """Compile a kernel that is handed all its arrays. It compiles several times as fast."""
    return kernel(function, **_LEAN)


def _save_if_possible(save: Callable[..., Any], *arguments: Any) -> None:
    """A cache folder that is full, or over its quota, only costs time."""
    with suppress(OSError):
        save(*arguments)


def _start_ahead_if_absent(dispatcher: Any) -> None:
    """Each subject has a cache folder of its own, and every analysis begins with the core's."""
    folder = Path(dispatcher.stats.cache_path)
    is_core = dispatcher.py_func.__module__.startswith(f"{_KERNELS}.core.")

    def load_or_start(load: Callable[..., Any], *arguments: Any) -> Any:
        if (compiled := load(*arguments)) is not None:
            return compiled
        _say_so()
        if is_core and has_locks(folder):
            module, digest = head_start.PROGRAM.get(), _source_digest(f"{_KERNELS}.curves.tally")
            versions = f"{sys.implementation.cache_tag}-{numba.__version__}"
            head_start.start_once(module, folder / f"started-{digest}-{versions}")
        return None

    numba_hooks.wrap(dispatcher, "load", load_or_start)


@cache
def _say_so() -> None:
    logging.getLogger(COMPILING_LOG).info("Compiling for this machine. Later runs will be quicker.")


def _compile_in_turn(dispatcher: Any) -> None:
    """Processes that save different signatures at once can mix up numba's cache index."""
    lock_path = Path(dispatcher.stats.cache_path, f"{dispatcher.py_func.__name__}.lock")

    def compile_locked(compile_signature: Callable[..., Any], signature: Any) -> Any:
        with ExitStack() as stack:
            if gc.isenabled():  # it would take a tenth of the time
                gc.disable()
                stack.callback(gc.enable)
            if has_locks(lock_path.parent):
                with suppress(OSError):
                    stack.enter_context(FileLock(lock_path, timeout=120, is_singleton=True))
            return compile_signature(signature)

    numba_hooks.wrap(dispatcher, "compile", compile_locked)


@cache
def _source_digest(module: str) -> str:
    """Of a module and of the kernel modules that it imports. Its loader also reads a zip."""
    spec: Any = find_spec(module)
    source = spec.loader.get_source(module)
    imported = re.findall(r"^from (\.\.?[a-z][\w.]*) import", source, re.MULTILINE)
    digests = [_source_digest(resolve_name(name, spec.parent)) for name in imported]
    return hashlib.sha256("".join([source, *digests]).encode()).hexdigest()[:8]
