"""All that the package uses of numba's private parts.

None of it changes a result. With a numba that lacks them, kernels only compile more slowly.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial, reduce
from importlib import import_module
from typing import Any

_PATHS = {
    "load": "_cache.load_overload",  # gives None where the cache has no machine code
    "save": "_cache.save_overload",
    "choose": "_compile_for_args",  # asked what to call, where there is no machine code yet
    "compile": "compile",
    "type": "get_call_template",  # asked when other compiled code calls the function
}


def _found(dispatcher: Any, path: list[str]) -> Any:
    return reduce(lambda owner, name: getattr(owner, name, None), path, dispatcher)


def are_offered(dispatcher: Any) -> bool:
    """Nor are they under NUMBA_DISABLE_JIT."""
    return all(_found(dispatcher, path.split(".")) is not None for path in _PATHS.values())


def wrap(dispatcher: Any, hook: str, wrapper: Callable[..., Any]) -> None:
    """`wrapper` is called in place of numba's function, which is its first argument."""
    *owner, name = path = _PATHS[hook].split(".")
    if (own := _found(dispatcher, path)) is not None:
        setattr(_found(dispatcher, owner), name, partial(wrapper, own))


def lean_options() -> dict[str, bool]:
    """No counting of references, and none of the rewrites that serve whole arrays."""
    with suppress(ImportError, AttributeError):
        known = import_module("numba.core.options").DefaultOptions
        wanted = {"_nrt": False, "no_rewrites": True}
        return {name: value for name, value in wanted.items() if hasattr(known, name)}
    return {}
