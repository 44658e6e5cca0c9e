"""Fit files together: along time, along one other dimension, or along both."""

import os
import re
from collections.abc import Hashable
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

from ..._base.errors import ArgumentError, InputError, listing, option
from ..._base.notices import notice
from ..._files.identity import Files
from ..._files.locations import Location
from ..._time.dimension import find_time_dim
from ..files import stem
from ..options import ReadOptions
from .describing import File, describe
from .mosaic import Mosaic, Part
from .opening import Container
from .times import in_calendar
from .views import placeholder

_MOST_SHARED_STEPS = 2
_PERIOD = re.compile(r"\d{4,14}(-\d{2,14})*|historical|ssp\d+|rcp\d+")


def open_mosaic(
    found: list[tuple[Location, str]], options: ReadOptions
) -> tuple[xr.DataArray, Mosaic, dict[str, str]]:
    """The panel's labels over placeholder values, the means to read the real ones, and facts."""
    for name in ("layout", "columns", "date_format", "timezone", "skiprows"):
        if getattr(options, name) is not None:
            raise ArgumentError(
                f"{option(name)} applies to tables, but {found[0][0]} holds arrays."
            )
    if len(options.time_names) > 1:
        raise ArgumentError(f"{option('time')} names one dimension of {found[0][0]}, not several.")
    if options.time is False:
        raise ArgumentError(
            f"time=False (--no-time) applies to tables, but {found[0][0]} holds arrays."
        )
    files = _describe_all(found, options)
    _promote_scalars(files)
    _check_alike(files)
    time_dim = find_time_dim(files[0].frame, options.time_dim, "time")
    coords, starts = _joined(files, time_dim)
    first = files[0].frame
    parts = tuple(
        _part(file, first.dims, at, time_dim) for file, at in zip(files, starts, strict=True)
    )
    shape = tuple(max(part.region[axis].stop for part in parts) for axis in range(first.ndim))
    dtype = np.result_type(np.float32, *(file.frame.dtype for file in files))
    mosaic = Mosaic(
        parts,
        tuple(map(str, first.dims)),
        shape,
        dtype,
        options.missing_codes,
        options.default_codes,
        Files([_identifying(file) for file in files]),
        (str(first.name), options.missing_codes, files[0].mask.valid),
    )
    frame = xr.DataArray(
        placeholder(shape, dtype), coords.coords, first.dims, first.name, first.attrs
    )
    sizes = " × ".join(f"{size:,} {dim}" for dim, size in frame.sizes.items() if dim != time_dim)
    return (
        frame,
        mosaic,
        {"variable": str(first.name), "time": str(time_dim), "series": sizes or "1"},
    )


def _identifying(file: File) -> Location:
    if file.container.format != "zarr":
        return file.location
    array = file.location / "/".join(filter(None, (file.container.group, str(file.frame.name))))
    if not array.is_web:
        return array
    return array / ("zarr.json" if (array / "zarr.json").exists() else ".zarray")


def _part(
    file: File, dims: tuple[Hashable, ...], starts: dict[Hashable, int], time_dim: Hashable
) -> Part:
    sizes = file.frame.sizes
    region = tuple(slice(starts.get(dim, 0), starts.get(dim, 0) + sizes[dim]) for dim in dims)
    chunk = tuple(min(file.chunks.get(dim, 1), max(1, sizes[dim])) for dim in dims)
    skipped = tuple(file.repeated * (dim == time_dim) for dim in dims)
    return Part(file.container, str(file.frame.name), region, chunk, file.mask, skipped, file.view)


def _describe_all(found: list[tuple[Location, str]], options: ReadOptions) -> list[File]:
    """Archives often keep each variable in files of its own; those of the others are passed by."""
    files, refusals = [], []
    for location, kind in found:
        try:
            files.append(describe(Container(location, kind), options))
        except ArgumentError as refusal:  # it lacks the variable
            refusals.append((location, refusal))
    if not files or (refusals and options.variable is None):
        raise refusals[0][1]
    if refusals:
        names = listing((location.name for location, _ in refusals), 3)
        notice(f"Skipped the files that lack {options.variable!r}: {names}.")
    return files


def _check_alike(files: list[File]) -> None:
    first = files[0].frame
    for file in files[1:]:
        if file.frame.name != first.name or set(file.frame.dims) != set(first.dims):
            raise _mismatch(
                files[0], file, f"{first.name}{first.dims} and {file.frame.name}{file.frame.dims}"
            )
        if file.frame.attrs.get("units") != first.attrs.get("units"):
            raise _mismatch(files[0], file, "different units")


def _promote_scalars(files: list[File]) -> None:
    """A single value that differs between files, such as a station or a member, is a dimension."""
    first = files[0].frame
    differing = [
        name
        for name, scalar in first.coords.items()
        if not scalar.dims and scalar.dtype.kind not in "Mm" and name != "expver"
        if all(name in file.frame.coords and not file.frame[name].dims for file in files)
        if any(not scalar.variable.equals(file.frame[name].variable) for file in files)
    ]
    if not differing:
        return
    dim = differing[0] if len(differing) == 1 else "station"
    for file in files:
        frame = file.frame.expand_dims(dim, -1)
        others = {name: (dim, frame[name].values.reshape(1)) for name in differing if name != dim}
        file.frame = frame.assign_coords(others)
        if dim not in file.frame.coords:
            file.frame = file.frame.assign_coords({dim: [stem(file.location.name)]})


def _joined(files: list[File], time_dim: Hashable) -> tuple[xr.Dataset, list[dict[Hashable, int]]]:
    """The labels of the whole, and where each file starts. `files` is put in order."""
    if len(files) == 1:
        return files[0].frame.coords.to_dataset(), [{}]
    across = _differing_dim(files, time_dim)
    if time_dim in files[0].frame.indexes:
        _sort_in_time(files, time_dim)
        across = across or _promote_names(files, time_dim)
    if across is None or all(_agree(files[0], file, time_dim) for file in files):
        return _end_to_end(files, across or time_dim, time_dim)
    return _side_by_side(files, across, time_dim)


def _agree(first: File, second: File, dim: Hashable) -> bool:
    """One grid may have been saved in single precision here, and in double there."""
    ours, theirs = first.frame[dim].values, second.frame[dim].values
    if ours.shape == theirs.shape and ours.dtype.kind == theirs.dtype.kind == "f":
        step = np.abs(np.diff(ours)).min() if len(ours) > 1 else 1e-3 * np.abs(ours).sum()
        return bool(np.all(np.abs(ours - theirs) <= 1e-3 * step))
    return bool(first.frame[dim].variable.equals(second.frame[dim].variable))


def _differing_dim(files: list[File], time_dim: Hashable) -> Hashable | None:
    dims = [dim for dim in files[0].frame.dims if dim != time_dim]
    differing = {d: file for file in files[1:] for d in dims if not _agree(files[0], file, d)}
    if len(differing) > 1:
        raise _mismatch(files[0], next(iter(differing.values())), f"different {listing(differing)}")
    return next(iter(differing), None)


def _sort_in_time(files: list[File], dim: Hashable) -> None:
    calendar = next(
        filter(None, (getattr(f.frame.indexes.get(dim), "calendar", "") for f in files)), ""
    )
    try:
        for file in files if calendar else ():
            file.frame = file.frame.assign_coords(
                {dim: in_calendar(file.frame.indexes[dim], calendar)}
            )
        files.sort(key=lambda file: file.frame.indexes[dim].min())
    except (TypeError, KeyError):
        raise _mismatch(files[0], files[-1], "different calendars") from None


def _promote_names(files: list[File], time_dim: Hashable) -> Hashable | None:
    """Files that cover the same times are members of an ensemble, told apart by their names."""
    indexes = [file.frame.indexes[time_dim] for file in files]
    if not any(
        2 * later.isin(earlier).sum() > len(later) > 2 for earlier, later in pairwise(indexes)
    ):
        return None
    root = os.path.commonpath([os.path.dirname(file.location.path) or "." for file in files])
    words = [re.split(r"[/\\_.]", file.location.path.removeprefix(root)) for file in files]
    bare = [[word for word in own if not _PERIOD.fullmatch(word)] for own in words]
    for level in (bare, words):
        common = set.intersection(*map(set, level))
        names = ["_".join(word for word in own if word not in common) for own in level]
        starts = {(name, index.min()) for name, index in zip(names, indexes, strict=True)}
        if (
            len(set(names)) > 1
            and len(starts) == len(files)
            and "member" not in files[0].frame.coords
        ):
            for file, name in zip(files, names, strict=True):
                file.frame = file.frame.expand_dims({"member": np.array([name], object)}, axis=-1)
            notice(
                f"Files with the same times became the members {listing(sorted(set(names)), 5)}."
            )
            return "member"
        if not all(index.equals(indexes[0]) for index in indexes):
            break
    return None


def _end_to_end(
    files: list[File], dim: Hashable, time_dim: Hashable
) -> tuple[xr.Dataset, list[dict[Hashable, int]]]:
    if dim not in files[0].frame.coords:
        raise InputError(f"The files have no coordinate {dim!r}, so their order is not known.")
    if dim == time_dim:
        _drop_shared_steps(files, dim)
    else:
        files.sort(key=lambda file: file.frame.indexes[dim].min())
    starts = np.cumsum([0, *(file.frame.sizes[dim] for file in files[:-1])]).tolist()
    return _concat([file.frame.coords.to_dataset() for file in files], dim), [
        {dim: at} for at in starts
    ]


def _concat(labels: list[xr.Dataset], dim: Hashable) -> xr.Dataset:
    return xr.concat(labels, dim, coords="minimal", compat="override", join="override")


def _drop_shared_steps(files: list[File], dim: Hashable) -> None:
    for earlier, later in pairwise(files):
        times = later.frame.indexes[dim]
        shared = times.isin(earlier.frame.indexes[dim])
        count = int(shared.sum())
        if count > min(_MOST_SHARED_STEPS, len(times) - 1) or not shared[:count].all():
            raise InputError(
                f"{earlier.location} and {later.location} overlap: the time stamp "
                f"{times[shared][0]} is repeated, among {count:,}. Leave out a file, or trim one."
            )
        later.frame, later.repeated = later.frame.isel({dim: slice(count, None)}), count
    if any(file.repeated for file in files):
        notice("The files overlap at their ends. Of each shared step, the earlier file's was read.")


def _side_by_side(
    files: list[File], across: Hashable, time_dim: Hashable
) -> tuple[xr.Dataset, list[dict[Hashable, int]]]:
    """Members or places, each with files for some years. What no file covers is missing."""
    refusal = _mismatch(files[0], files[-1], f"different values along {across}")
    if not all({across, time_dim} <= set(file.frame.indexes) for file in files):
        raise refusal
    strips: dict[tuple[object, ...], list[File]] = {}
    for file in sorted(files, key=lambda file: file.frame.indexes[across].min()):
        strips.setdefault(tuple(file.frame.indexes[across]), []).append(file)
    labels = _concat(
        [own[0].frame.coords.to_dataset().drop_dims([time_dim]) for own in strips.values()], across
    )
    if not labels.indexes[across].is_unique:
        raise refusal
    for own in strips.values():
        _drop_shared_steps(own, time_dim)
    first, *others = (file.frame.indexes[time_dim] for file in files)
    times: pd.Index = first.append(others).unique().sort_values()
    starts = []
    for file in files:
        places = times.get_indexer(file.frame.indexes[time_dim])
        if (np.diff(places) != 1).any():
            raise _mismatch(files[0], file, "different steps in time")
        place = labels.indexes[across].get_loc(file.frame.indexes[across][0])
        starts.append({time_dim: int(places[0]), across: int(place)})
    return labels.assign_coords({time_dim: times}), starts


def _mismatch(first: File, second: File, what: str) -> InputError:
    return InputError(
        f"{first.location} and {second.location} do not fit together: they hold {what}."
    )
