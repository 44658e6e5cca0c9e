"""`open_cube`: a stored result, if it is whole."""

import glob
import json
from typing import Any

import xarray as xr
from dask.base import tokenize

from .._base.errors import FileError, option
from .._base.notices import notice
from .._engine.declaration import CURVE_OPTIONS, FORMAT_VERSION
from .._files.identity import Files
from .._files.locations import Location, file_errors
from .._results.specs import with_specs
from .layout import ROOT
from .saved import saved_cube
from .site import Site


def open_cube(store: Any, *, storage_options: dict[str, Any] | None = None) -> xr.Dataset:
    """Open the cube that `run` or `tailpanel estimate` wrote. Its values stay on disk until used.

    A cube that was saved with `to_netcdf` opens too.

    A store that is unfinished, is not a cube, or has a newer format raises `FileError`.
    """
    return read_cube(Location.of(store, storage_options), chunks={})


def read_cube(store: Location, chunks: dict[str, int] | None) -> xr.Dataset:
    """`chunks` is {} for Dask arrays in the stored chunks, and None for no Dask at all."""
    if (saved := saved_cube(store)) is not None:
        _check_format(store, saved.attrs)
        return with_specs(saved)
    site = Site(store)
    with file_errors("open", store):
        attrs = site.root_attrs()
        if attrs is None and (waiting := site.waiting_cube()) is not None:
            notice(
                f"The run that wrote {store} stopped at its last step. Finish it with "
                f"{option('resume')}."
            )
            return read_cube(waiting, chunks)
        if attrs is None:
            raise FileError(_why_not(site))
        _check_format(store, attrs)
        root = (store / ROOT).read()
        cube = xr.open_dataset(
            store.zarr_store(read_only=True),
            engine="zarr",
            chunks=None,
            cache=chunks is None,
            zarr_format=3,
            consolidated=bool(json.loads(root).get("consolidated_metadata")),
        )
        cube = _with_plain_text(cube)
        if chunks is not None:
            cube = _chunked(cube, token=repr((Files([store / ROOT]).token(), attrs)))
    attrs.pop("coordinates", None)
    for variable in cube.variables.values():
        # Left in, they would stop a selection from being saved again.
        variable.encoding = {
            k: v for k, v in variable.encoding.items() if k not in ("chunks", "shards")
        }
        # An older cube has no spare copy of the attributes that appending with xarray replaces.
        attrs = {k: variable.attrs[k] for k in CURVE_OPTIONS if k in variable.attrs} | attrs
    return with_specs(cube.assign_attrs(attrs))


def is_cube(store: Location) -> bool:
    """Whether it is meant as one, be it whole, unfinished or absent."""
    site = Site(store)
    with file_errors("open", store):
        if store.name.endswith(".zarr") and not (
            glob.has_magic(store.name) or store.is_web or store.exists()
        ):
            return True
        return (
            saved_cube(store) is not None
            or site.root_attrs() is not None
            or (not store.is_web and site.work.exists())
        )


def _with_plain_text(cube: xr.Dataset) -> xr.Dataset:
    """Older versions of xarray cannot save NumPy's own string type as NetCDF."""
    texts = {name: c.variable for name, c in cube.coords.items() if c.dtype.kind == "T"}
    return cube.assign_coords(
        {name: (v.dims, v.values.astype(object), v.attrs) for name, v in texts.items()}
    )


def _chunked(cube: xr.Dataset, token: str) -> xr.Dataset:
    """xarray would name the arrays after the path, which a replaced cube shares with the old."""
    lazy = {
        name: v.chunk(
            v.encoding.get("preferred_chunks", {}), name=f"{name}-{tokenize(token, name)}"
        )
        for name, v in cube.variables.items()
        if name not in cube.xindexes and v.dtype.kind != "O"
    }
    coords = {name: lazy.pop(name) for name in cube.coords if name in lazy}
    return cube.assign_coords(coords).assign(lazy)


def _check_format(store: Location, attrs: dict[str, Any]) -> None:
    if attrs["tailpanel_format"] not in range(1, FORMAT_VERSION + 1):
        raise FileError(
            f"{store} has format {attrs['tailpanel_format']}, and this version of tailpanel reads "
            f"formats up to {FORMAT_VERSION}. Upgrade tailpanel."
        )


def _why_not(site: Site) -> str:
    if not site.store.exists():
        return f"There is no store {site.store}."
    manifest = site.manifest()
    if manifest is None and not site.work.exists():
        return f"{site.store} is not a tailpanel cube. Make one with `tailpanel estimate`."
    progress = "no tile is done" if manifest is None else site.progress(manifest)
    return (
        f"{site.store} is unfinished: {progress}. If its run has stopped, start it again with "
        f"{option('resume')}."
    )
