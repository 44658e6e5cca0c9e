"""Open NetCDF, GRIB and Zarr, safely beside whatever else the process has open."""

import mmap
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from importlib.util import find_spec
from typing import Any, NamedTuple

import xarray as xr
from xarray.backends import CachingFileManager, NetCDF4DataStore
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from ..._base.errors import FileError, option, size_text
from ..._base.notices import ignoring, notice
from ..._files.locations import Location, file_errors
from .times import with_dates

_CDF5 = b"CDF\x05"
_MOST_FETCHED = 200e6
_UNDECODED: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
_LAZY: dict[str, Any] = {"chunks": None, "cache": False, "decode_timedelta": False}


class Container(NamedTuple):
    """A file or store, or a group within it."""

    location: Location
    format: str
    group: str | None = None


@contextmanager
def open_labelled(at: Container) -> Iterator[xr.Dataset]:
    undecoded = ignoring("Unable to decode time axis")  # it falls back on cftime
    with _errors(at), _target(at, strings=True) as (target, options), undecoded:
        try:
            dataset = _opened(target, **_LAZY, **options)
        except ValueError:  # perhaps of the times, which `with_dates` knows more units of
            dataset = _opened(target, **_LAZY | _UNDECODED, **options)
        yield with_dates(dataset)


@contextmanager
def open_values(at: Container, name: str) -> Iterator[xr.Variable]:
    """Open and close each time: a worker that kept files open would also keep their caches."""
    with _errors(at), _target(at, strings=False) as (target, options):
        if isinstance(target, NetCDF4DataStore):  # the other variables are not even looked at
            stored = target.open_store_variable(name, target.ds.variables[name])
            yield xr.decode_cf(xr.Dataset({"values": stored}), **_UNDECODED)["values"].variable
        else:
            options |= _LAZY | _UNDECODED | {"create_default_indexes": False}
            yield _opened(target, **options)[name].variable


def _opened(target: Any, **options: Any) -> xr.Dataset:
    """xarray takes Zarr 2's fill value for a code of missing values, though by default it is 0."""
    if options.get("engine") != "zarr":
        return xr.open_dataset(target, **options)
    decoding = {name: options.pop(name) for name in _UNDECODED if name in options}
    raw = xr.open_dataset(target, decode_cf=False, **options)
    for variable in raw.variables.values():
        is_zero = variable.attrs.get("_FillValue") == 0 and "scale_factor" not in variable.attrs
        if is_zero and "fill_value" not in variable.encoding:
            variable.encoding["fill_value"] = variable.attrs.pop("_FillValue")
    return xr.decode_cf(raw, **decoding)


def group_names(at: Container) -> list[str]:
    """All below the root, the shallow ones first."""
    if at.format == "grib":  # its variables need not share their axes, so each is opened alone
        _grib_options(at.location, None)
        from cfgrib.messages import FileStream

        with _errors(at):
            return [
                *dict.fromkeys(
                    message["cfVarName"]
                    for _, message in FileStream(at.location.url, "raise").items()
                )
            ]
    with _errors(at), _target(at, strings=False) as (target, options):
        if isinstance(target, NetCDF4DataStore):
            paths = [group.path for group in _walk(target.ds)]
        elif options["engine"] == "scipy":
            paths = []
        else:
            paths = list(xr.open_groups(target, **_UNDECODED, **options))
    return [path.strip("/") for path in paths if path != "/"]


def _errors(at: Container) -> AbstractContextManager[None]:
    return file_errors("read the GRIB file" if at.format == "grib" else "read", at.location)


@contextmanager
def _target(at: Container, *, strings: bool) -> Iterator[tuple[Any, dict[str, Any]]]:
    """What `xarray.open_dataset` takes, and its options."""
    location, group = at.location, {"group": at.group} if at.group else {}
    if at.format == "zarr":  # a web server has no listing, only the consolidated metadata
        options = {"engine": "zarr", "consolidated": None if location.is_web else False}
        yield location.zarr_store(read_only=True), options | group
    elif at.format == "grib":
        yield location.url, _grib_options(location, at.group)
    elif location.is_local or location.read(0, 4) == _CDF5:
        with _netcdf_store(location, at.group, strings=strings) as store:
            yield store, {}
    else:
        with location.open() as file:
            yield file, {"engine": "scipy" if location.read(0, 3) == b"CDF" else "h5netcdf"} | group


def _grib_options(location: Location, name: str | None) -> dict[str, Any]:
    if find_spec("cfgrib") is None:
        raise FileError(f"{location} is a GRIB file. Install tailpanel[grib] to read it.")
    if not location.is_local:
        raise FileError(f"{location} is a GRIB file, which is not read from a URL. Copy it first.")
    # Without these, cfgrib leaves an index beside the user's file, and skips what is damaged.
    only = {"filter_by_keys": {"cfVarName": name}} if name else {}
    return {"engine": "cfgrib", "backend_kwargs": {"indexpath": "", "errors": "raise"} | only}


@contextmanager
def _netcdf_store(
    location: Location, group: str | None, *, strings: bool
) -> Iterator[NetCDF4DataStore]:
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
        yield NetCDF4DataStore(manager, group, mode="r", lock=False)


def _has_strings(location: Location) -> bool:
    import netCDF4

    with netCDF4.Dataset(location.url) as root:
        return any(v.dtype is str for group in _walk(root) for v in group.variables.values())


def _walk(root: Any) -> list[Any]:
    groups = [root]
    for group in groups:
        groups += group.groups.values()
    return groups


def _fetched(location: Location) -> bytes:
    if location.fs.size(location.path) > _MOST_FETCHED:
        raise FileError(
            f"{location} is in NetCDF's CDF-5 format, which cannot be read in parts from a URL, "
            f"and is larger than {size_text(_MOST_FETCHED)}. Copy it to a disk first."
        )
    return location.read()


def notice_unwritten(at: Container, name: str) -> None:
    """With a fill value of 0, Zarr leaves out both a chunk of zeros and one never written."""
    import zarr

    with _errors(at):
        path = f"{at.group or ''}/{name}"
        array = zarr.open_array(at.location.zarr_store(read_only=True), path=path, mode="r")
        absent = 0 if at.location.is_web else max(0, array.nchunks - array.nchunks_initialized)
    if not absent and array.metadata.zarr_format == 2:
        notice(
            f"{at.location}: zeros of {name} were read as values, though 0 is its fill value. If "
            f"they mark missing values, list 0 in {option('missing')}."
        )
    if absent:
        notice(
            f"{at.location}: {absent:,} of {array.nchunks:,} chunks of {name} are not stored. They "
            "were read as 0, the store's fill value. If they were never written, cut them off."
        )
