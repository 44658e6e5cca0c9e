"""The typical series."""

from collections.abc import Hashable, Sequence
from typing import TypeVar

import xarray as xr

from .._base.notices import ignoring

_Labelled = TypeVar("_Labelled", xr.DataArray, xr.Dataset)


def median_of(values: _Labelled, dims: Sequence[Hashable] | None = None) -> _Labelled:
    """By NumPy. Where numbagg is installed, xarray would compile its median for 10 s or more."""
    with xr.set_options(use_numbagg=False), ignoring("All-NaN"):
        return values.median(dims)
