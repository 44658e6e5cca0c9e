"""All that the package uses of xarray's private parts, each with a fall-back."""

import os
from typing import Any

import xarray as xr


def is_loaded(data: xr.DataArray) -> bool:
    """Failing a word from xarray, whatever came from a file is read in blocks."""
    return bool(getattr(data.variable, "_in_memory", "source" not in data.encoding))


def local_file(wrapper: Any) -> str | None:
    """Beneath a lazy array. Without it, a resumed run tells a changed input by its samples."""
    wrapper = getattr(wrapper, "value", wrapper)
    while hasattr(wrapper, "array"):
        wrapper = wrapper.array
    path = getattr(getattr(wrapper, "datastore", None), "_filename", None)
    path = path or getattr(getattr(wrapper, "_array", None), "store_path", "")
    return str(path) if os.path.exists(str(path).removeprefix("file://")) else None
