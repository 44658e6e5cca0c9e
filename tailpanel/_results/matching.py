"""Match the results of two records, series by series."""

from collections.abc import Collection, Hashable

import numpy as np
import xarray as xr

from .._base.errors import InputError, listing
from .._base.notices import notice
from .._base.types import Array
from .._engine.coordinates import east_and_north

_CELL_SHARE = 0.01  # positions that differ by less of a cell are the same


def matched(
    a: xr.Dataset, b: xr.Dataset, name: str, core: Collection[Hashable]
) -> tuple[xr.Dataset, xr.Dataset]:
    """`name` is in both, and `core` are its dimensions that do not tell series apart."""
    own, theirs = ({*side[name].dims} for side in (a, b))
    if own - theirs and theirs - own:
        raise InputError(
            f"The sides do not match: {listing(own - theirs)} against {listing(theirs - own)}."
        )
    shared = [dim for dim in a[name].dims if dim in theirs]
    for dim in shared:
        is_labelled = dim in a.indexes and dim in b.indexes
        if is_labelled and a.indexes[dim].equals(b.indexes[dim]):
            continue
        if is_labelled and (dim in core or a[dim].dtype.kind != "f"):
            a, b = _by_label(a, b, dim)
        else:
            b = _by_position(a, b, dim)
    if not any(dim in a.indexes for dim in shared if dim not in core):
        _require_same_places(a, b)
    return a, b


def _by_label(a: xr.Dataset, b: xr.Dataset, dim: Hashable) -> tuple[xr.Dataset, xr.Dataset]:
    ours, theirs = a.indexes[dim], b.indexes[dim]
    if not (ours.is_unique and theirs.is_unique):
        raise InputError(f"A side repeats a label of {dim}, so the series cannot be matched.")
    places = theirs.get_indexer(ours)
    (found,) = np.nonzero(places >= 0)
    if not len(found):
        raise InputError(f"The sides have no {dim} in common.")
    if len(found) < max(len(ours), len(theirs)):
        notice(f"Only {len(found):,} labels of {dim} are on both sides; the rest are left out.")
    return a.isel({dim: found}), b.isel({dim: places[found]})


def _by_position(a: xr.Dataset, b: xr.Dataset, dim: Hashable) -> xr.Dataset:
    """An axis of a grid may run the other way, and be stored with fewer digits."""
    ours, theirs = a[dim].values, b[dim].values
    is_same = len(ours) == len(theirs)
    if is_same and dim in a.indexes and dim in b.indexes:
        order = np.argsort(theirs)[np.argsort(np.argsort(ours))]
        b, is_same = b.isel({dim: order}), _are_close(ours, theirs[order])
    if not is_same:
        raise InputError(
            f"The grids do not match along {dim}: {len(ours):,} points from {ours[0]} against "
            f"{len(theirs):,} from {theirs[0]}. Put them on one grid first."
        )
    return b.assign_coords({dim: a[dim].variable}) if dim in a.indexes else b


def _require_same_places(a: xr.Dataset, b: xr.Dataset) -> None:
    """Of grids whose axes have no labels."""
    first, second = (east_and_north(side.coords) for side in (a, b))
    for ours, theirs in zip(first or (), second or (), strict=False):
        if set(ours.dims) == set(theirs.dims) and not _are_close(
            ours.values, theirs.transpose(*ours.dims).values
        ):
            raise InputError(f"The sides differ in {ours.name}. Put them on one grid first.")


def _are_close(ours: Array, theirs: Array) -> bool:
    if theirs.dtype.kind not in "iuf":
        return False
    steps = np.abs(np.concatenate([np.diff(ours, axis=i).ravel() for i in range(ours.ndim)]))
    cell = np.median(steps[steps > 0]) if (steps > 0).any() else 0
    rounding = np.finfo(np.float32).eps
    return bool(np.allclose(ours, theirs, rounding, _CELL_SHARE * cell, equal_nan=True))
