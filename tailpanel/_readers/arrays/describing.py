"""Find the variable in one file, and read its labels."""

import math
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..._base.errors import FileError, InputError, listing, option
from ..._files.locations import Location
from ..._time.dimension import find_time_dim
from .. import vocabulary
from ..options import ReadOptions
from .cf import Mask, is_level, mask_of, with_grid_mapping
from .opening import Container, group_names, notice_unwritten, open_labelled
from .views import View, placeholder, ragged_view, steps_view, versions_view


@dataclass
class File:
    container: Container
    frame: xr.DataArray  # the labels, over values that take no memory
    chunks: dict[Hashable, int]
    mask: Mask
    view: View | None
    repeated: int = 0  # steps at its start that the file before holds too

    @property
    def location(self) -> Location:
        return self.container.location


def describe(root: Container, options: ReadOptions) -> File:
    if root.format == "grib":
        try:
            return _describe_within(root, options)
        except FileError:
            name = _chosen(root.location, group_names(root), options)
            return _describe_within(root._replace(group=name), options)
    return _describe_within(root, options)


def _describe_within(root: Container, options: ReadOptions) -> File:
    with open_labelled(root) as dataset:
        if root.format == "netcdf":
            _check_whole(root.location, dataset)
        names = _candidates(root.location, dataset, options)
        asked = options.variable is None or vocabulary.lookup(names, options.variable) is not None
        if names and asked:
            return _describe(root, dataset, _chosen(root.location, names, options), options)
        above = dataset.coords.to_dataset().load()
    paths = list(names)
    for group in group_names(root) if root.format != "grib" else ():
        with open_labelled(root._replace(group=group)) as dataset:
            paths += [f"{group}/{name}" for name in _candidates(root.location, dataset, options)]
    group, _, name = _chosen(root.location, paths, options).rpartition("/")
    at = root._replace(group=group or None)
    with open_labelled(at) as dataset:
        inherited = {
            k: c for k, c in above.coords.items() if k in dataset.dims and k not in dataset.coords
        }
        return _describe(at, dataset.assign_coords(inherited), name, options)


def _describe(at: Container, dataset: xr.Dataset, name: str, options: ReadOptions) -> File:
    data = with_grid_mapping(dataset[name], dataset)
    stored = data.encoding.get("chunks") or data.encoding.get("chunksizes")
    # A file without chunks can be read anywhere, but is quick only along its last axis.
    chunks = dict(zip(data.dims, stored or (1,) * (data.ndim - 1) + data.shape[-1:], strict=True))
    mask = mask_of(data, stated=options.default_codes, netcdf=at.format == "netcdf")
    if at.format == "zarr" and data.encoding.get("fill_value") == 0 and options.default_codes:
        notice_unwritten(at, name)
    data = data.copy(deep=False, data=placeholder(data.shape, data.dtype))
    viewed = ragged_view(data, dataset)
    if viewed:
        chunks = dict(viewed[0].sizes)
        chunks[viewed[0].dims[1]] = max(1, 4_000_000 // max(1, viewed[0].shape[0]))
    viewed = (
        viewed or versions_view(data) or (steps_view(data) if options.time_dim is None else None)
    )
    data, view = viewed or (data, None)
    data = _with_time(data, options)
    time_dim = find_time_dim(data, options.time_dim, "time")
    data = data.squeeze(
        [d for d, n in data.sizes.items() if n == 1 and d != time_dim and is_level(data, d)]
    )
    coords = data.coords.to_dataset().load()
    for label, others in dataset.data_vars.items():  # station names and positions
        is_label = others.dtype.kind in "OSU" or vocabulary.key(label) in vocabulary.POSITIONS
        if is_label and others.ndim and set(others.dims) <= set(data.dims) - {time_dim}:
            coords = coords.assign_coords({label: others.variable.compute()})
    frame = xr.DataArray(data.data, coords.coords, data.dims, data.name, data.attrs)
    return File(at, frame, chunks, mask, view)


def _with_time(data: xr.DataArray, options: ReadOptions) -> xr.DataArray:
    """A file of one moment may hold its time as a single value, without a dimension."""
    names = ("time", "valid_time", "date") if options.time_dim is None else (options.time_dim,)
    scalars = [name for name in names if name in data.coords and not data[name].dims]
    return data.expand_dims(scalars[0]) if scalars and not _has_time(data, options) else data


def _candidates(location: Location, dataset: xr.Dataset, options: ReadOptions) -> list[str]:
    """The variables of numbers; unless one is asked for, those along time."""
    if "tailpanel_format" in dataset.attrs:
        raise InputError(
            f"{location} is a cube of results, not data. Use open_cube or `tailpanel show`."
        )
    bounds = {
        v.attrs.get(key) for v in dataset.variables.values() for key in ("bounds", "climatology")
    }
    names = [
        str(name)
        for name, variable in dataset.data_vars.items()
        if variable.ndim and variable.dtype.kind in "iuf" and name not in bounds
        if not str(name).endswith(("_bnds", "_bounds"))
        if not {"sample_dimension", "instance_dimension"} & set(variable.attrs)
    ]
    if options.variable is not None:
        return names
    names = [name for name in names if vocabulary.key(name) not in vocabulary.POSITIONS] or names
    return [name for name in names if _has_time(dataset[name], options)] or names


def _chosen(location: Location, paths: list[str], options: ReadOptions) -> str:
    if not paths:
        raise InputError(f"{location} holds no variable of numbers.")
    if options.variable is not None:
        place = vocabulary.lookup([path.rpartition("/")[2] for path in paths], options.variable)
        if place is None:
            place = vocabulary.named(paths, options.variable, "variable", str(location))
        return paths[place]
    if len(paths) > 1:
        raise InputError(
            f"{location} holds several variables. Set {option('variable')} to one of: "
            f"{listing(paths)}."
        )
    return paths[0]


def _has_time(data: xr.DataArray, options: ReadOptions) -> bool:
    if options.time_dim is not None:
        return options.time_dim in data.dims
    with suppress(InputError):
        # A second dimension, so that a lone one does not pass for time. No values are read.
        frame = data.copy(deep=False, data=placeholder(data.shape, data.dtype))
        find_time_dim(frame.expand_dims("__series"), None)
        return True
    return False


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
