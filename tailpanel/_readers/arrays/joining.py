"""Read the labels of NetCDF files and Zarr stores, and fit the files together."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..._base.errors import ArgumentError, FileError, InputError, listing, notice, option
from ..._base.types import Shape
from ..._files.identity import Files
from ..._files.locations import Location
from ..._time.dimension import find_time_dim
from .. import vocabulary
from ..files import stem
from ..options import ReadOptions
from .cf import is_level, valid_range
from .mosaic import Mosaic, Part
from .opening import open_labelled


@dataclass
class _File:
    location: Location
    zarr: bool
    frame: xr.DataArray  # the labels, over values that take no memory
    chunks: dict[Hashable, int]
    valid: tuple[float, float]


def open_mosaic(locations: list[Location], options: ReadOptions) -> tuple[xr.DataArray, Mosaic]:
    """The panel's labels over placeholder values, and the means to read the real ones."""
    files = _describe_all(locations, options)
    _promote_scalars(files)
    first = files[0].frame
    for file in files[1:]:
        if file.frame.name != first.name or set(file.frame.dims) != set(first.dims):
            raise _mismatch(
                files[0], file, f"{first.name}{first.dims} and {file.frame.name}{file.frame.dims}"
            )
        if file.frame.attrs.get("units") != first.attrs.get("units"):
            raise _mismatch(files[0], file, "different units")
    time_dim = find_time_dim(first, options.time, "time")
    along = _joining_dim(files, time_dim)
    if len(files) > 1 and along in first.indexes:
        try:
            files.sort(key=lambda file: file.frame.indexes[along].min())
        except TypeError:
            raise _mismatch(files[0], files[-1], "different calendars") from None
    coords = [file.frame.coords.to_dataset() for file in files]
    joined = coords[0]
    if len(files) > 1 and along in joined.dims:
        joined = xr.concat(coords, along, coords="minimal", compat="override", join="override")
    parts, start = [], 0
    for file in files:
        sizes = file.frame.sizes
        region = tuple(
            slice(start, start + sizes[d]) if d == along else slice(0, sizes[d]) for d in first.dims
        )
        chunk = tuple(min(file.chunks.get(dim, 1), max(1, sizes[dim])) for dim in first.dims)
        parts.append(Part(file.location, file.zarr, str(first.name), region, chunk, file.valid))
        start += sizes[along]
    shape = tuple(start if dim == along else size for dim, size in first.sizes.items())
    dtype = np.result_type(np.float32, *(file.frame.dtype for file in files))
    mosaic = Mosaic(
        tuple(parts),
        tuple(map(str, first.dims)),
        shape,
        dtype,
        options.missing_codes,
        options.missing is None,
        Files([f.location / str(first.name) if f.zarr else f.location for f in files]),
        (str(first.name), options.missing_codes, files[0].valid),
    )
    values = _placeholder(shape, dtype)
    return xr.DataArray(values, joined.coords, first.dims, first.name, first.attrs), mosaic


def _placeholder(shape: Shape, dtype: np.dtype[np.generic]) -> np.ndarray:
    return np.broadcast_to(np.zeros((), dtype), shape)


def _describe_all(locations: list[Location], options: ReadOptions) -> list[_File]:
    """Archives often keep each variable in files of its own; those of the others are passed by."""
    files, refusals = [], []
    for location in locations:
        try:
            files.append(_describe(location, options))
        except ArgumentError as refusal:  # it lacks the variable
            refusals.append((location, refusal))
    if not files or (refusals and options.variable is None):
        raise refusals[0][1]
    if refusals:
        names = listing((location.name for location, _ in refusals), 3)
        notice(f"Skipped the files that lack {options.variable!r}: {names}.")
    return files


def _promote_scalars(files: list[_File]) -> None:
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


def _describe(location: Location, options: ReadOptions) -> _File:
    zarr = location.is_folder()
    with open_labelled(location, zarr=zarr) as dataset:
        if not zarr:
            _check_whole(location, dataset)
        data = dataset[_variable_name(location, dataset, options)]
        stored = data.encoding.get("chunks") or data.encoding.get("chunksizes")
        # A file without chunks can be read anywhere, but is quick only along its last axis.
        chunks = dict(
            zip(data.dims, stored or (1,) * (data.ndim - 1) + data.shape[-1:], strict=True)
        )
        valid = valid_range(data, stated=options.missing is None, netcdf=not zarr)
        data = _with_time(data.copy(deep=False, data=_placeholder(data.shape, data.dtype)), options)
        time_dim = find_time_dim(data, options.time, "time")
        levels = [
            d for d, size in data.sizes.items() if size == 1 and d != time_dim and is_level(data, d)
        ]
        data = data.squeeze(levels)
        coords = data.coords.to_dataset().load()
        for name, others in dataset.data_vars.items():  # station names and positions
            is_label = others.dtype.kind in "OSU" or vocabulary.key(name) in vocabulary.POSITIONS
            if is_label and others.ndim and set(others.dims) <= set(data.dims) - {time_dim}:
                coords = coords.assign_coords({name: others.variable.compute()})
        frame = xr.DataArray(data.data, coords.coords, data.dims, data.name, data.attrs)
    return _File(location, zarr, frame, chunks, valid)


def _with_time(data: xr.DataArray, options: ReadOptions) -> xr.DataArray:
    """A file of one moment may hold its time as a single value, without a dimension."""
    names = ("time", "valid_time", "date") if options.time is None else (options.time,)
    scalars = [name for name in names if name in data.coords and not data[name].dims]
    return data.expand_dims(scalars[0]) if scalars and not _has_time(data, options) else data


def _variable_name(location: Location, dataset: xr.Dataset, options: ReadOptions) -> Hashable:
    if "tailpanel_format" in dataset.attrs:
        raise InputError(
            f"{location} is a cube of results, not data. Use open_cube or `tailpanel show`."
        )
    bounds = {
        v.attrs.get(key) for v in dataset.variables.values() for key in ("bounds", "climatology")
    }
    names = [
        name
        for name, variable in dataset.data_vars.items()
        if variable.ndim and variable.dtype.kind in "iuf" and name not in bounds
        if not str(name).endswith(("_bnds", "_bounds"))
    ]
    if options.variable is not None:
        choices = list(map(str, names))
        return names[vocabulary.named(choices, options.variable, "variable", str(location))]
    timed = [name for name in names if _has_time(dataset[name], options)] or names
    if not timed:
        raise InputError(f"{location} holds no variable of numbers.")
    if len(timed) > 1:
        raise InputError(
            f"{location} holds several variables. Set {option('variable')} to one of: "
            f"{listing(timed)}."
        )
    return timed[0]


def _has_time(data: xr.DataArray, options: ReadOptions) -> bool:
    if options.time is not None:
        return options.time in data.dims
    try:
        # A second dimension, so that a lone one does not pass for time. No values are read.
        frame = data.copy(deep=False, data=_placeholder(data.shape, data.dtype))
        find_time_dim(frame.expand_dims("__series"), None)
    except InputError:
        return False
    return True


def _check_whole(location: Location, dataset: xr.Dataset) -> None:
    """The classic NetCDF library reads zeros beyond the end of a truncated file."""
    if location.read(0, 3) != b"CDF":
        return
    needed = sum(
        math.prod(v.encoding.get("original_shape", v.shape))
        * np.dtype(v.encoding.get("dtype", "S1")).itemsize
        for v in dataset.variables.values()
    )
    size = location.fs.size(location.path)
    if size < needed or not _classic_is_whole(location):
        raise FileError(f"{location} is truncated: it ends after {size:,} bytes. Fetch it again.")


def _classic_is_whole(location: Location) -> bool:
    """SciPy's reader maps every variable, and so notices even a few missing bytes."""
    if not location.is_local or location.read(3, 4) == b"\x05":
        return True
    from scipy.io import netcdf_file

    try:
        netcdf_file(location.url, mmap=True).close()
    except (ValueError, TypeError, IndexError):
        return False
    return True


def _joining_dim(files: list[_File], time_dim: Hashable) -> Hashable:
    """Files follow one another in time, or else along one other dimension."""
    first = files[0].frame
    differing = {
        dim: file
        for file in files[1:]
        for dim in first.dims
        if not first[dim].variable.equals(file.frame[dim].variable)
    }
    if len(differing) > 1:
        other = next(dim for dim in differing if dim != time_dim)
        raise _mismatch(files[0], differing[other], f"different values along {other}")
    along = next(iter(differing), time_dim)
    if len(files) > 1 and along not in first.coords:
        raise InputError(f"The files have no coordinate {along!r}, so their order is not known.")
    return along


def _mismatch(first: _File, second: _File, what: str) -> InputError:
    return InputError(
        f"{first.location} and {second.location} do not fit together: they hold {what}."
    )
