"""Open NetCDF files and Zarr stores, safely beside whatever else the process has open."""

import mmap
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import xarray as xr
from xarray.backends import CachingFileManager, NetCDF4DataStore
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from ..._base.errors import FileError, notice, size_text
from ..._files.locations import Location, file_errors

_CDF5 = b"CDF\x05"
_MOST_FETCHED = 200e6
_UNDECODED: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
_LAZY: dict[str, Any] = {"chunks": None, "cache": False, "decode_timedelta": False}


@contextmanager
def open_labelled(location: Location, *, zarr: bool) -> Iterator[xr.Dataset]:
    with file_errors("read", location), _target(location, zarr, strings=True) as (target, options):
        try:
            dataset = xr.open_dataset(target, **_LAZY, **options)
        except ValueError as error:
            if "decode time units" not in str(error):
                raise
            notice("The times are in units that give no dates, and were kept as numbers.")
            dataset = xr.open_dataset(target, **_LAZY | _UNDECODED, **options)
        yield dataset


@contextmanager
def open_values(location: Location, name: str, *, zarr: bool) -> Iterator[xr.Variable]:
    """Open and close each time: a worker that kept files open would also keep their caches."""
    with file_errors("read", location), _target(location, zarr, strings=False) as (target, options):
        if isinstance(target, NetCDF4DataStore):  # the other variables are not even looked at
            stored = target.open_store_variable(name, target.ds.variables[name])
            yield xr.decode_cf(xr.Dataset({"values": stored}), **_UNDECODED)["values"].variable
        else:
            options |= _LAZY | _UNDECODED | {"create_default_indexes": False}
            yield xr.open_dataset(target, **options)[name].variable


@contextmanager
def _target(
    location: Location, zarr: bool, *, strings: bool
) -> Iterator[tuple[Any, dict[str, Any]]]:
    """What `xarray.open_dataset` takes, and its options."""
    if zarr:
        yield location.zarr_store(read_only=True), {"engine": "zarr", "consolidated": False}
    elif location.is_local or location.read(0, 4) == _CDF5:
        with _netcdf_store(location, strings=strings) as store:
            yield store, {}
    else:
        with location.fs.open(location.path) as file:
            yield file, {"engine": "scipy" if location.read(0, 3) == b"CDF" else "h5netcdf"}


@contextmanager
def _netcdf_store(location: Location, *, strings: bool) -> Iterator[NetCDF4DataStore]:
    """Under xarray's lock throughout: the library is not safe in threads, even across files."""
    import netCDF4

    image: Any = None if location.is_local else _fetched(location)
    with NETCDF4_PYTHON_LOCK, ExitStack() as stack:
        if strings and image is None and _has_strings(location):
            # HDF5 shares a file among all who have it open, and closing it after reading strings
            # leaves the others with a dangling pointer. To HDF5, a map is another file.
            file = stack.enter_context(open(location.url, "rb"))
            image = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        name = location.url if image is None else "image"
        opener: Any = partial(netCDF4.Dataset, memory=image)
        manager = CachingFileManager(opener, name, mode="r")
        stack.callback(manager.close)
        yield NetCDF4DataStore(manager, mode="r", lock=False)


def _has_strings(location: Location) -> bool:
    import netCDF4

    with netCDF4.Dataset(location.url) as root:
        groups: list[Any] = [root]
        for group in groups:
            groups += group.groups.values()
        return any(v.dtype is str for group in groups for v in group.variables.values())


def _fetched(location: Location) -> bytes:
    if location.fs.size(location.path) > _MOST_FETCHED:
        raise FileError(
            f"{location} is in NetCDF's CDF-5 format, which cannot be read in parts from a URL, "
            f"and is larger than {size_text(_MOST_FETCHED)}. Copy it to a disk first."
        )
    return location.read()
