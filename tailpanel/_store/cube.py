"""`open_cube`: a stored result, if it is whole."""

import json
from typing import Any

import xarray as xr

from .._base.errors import FileError, option
from .._engine.declaration import FORMAT_VERSION
from .._engine.job import CURVE_OPTIONS
from .._files.locations import Location, file_errors
from .layout import ROOT
from .site import Site


def open_cube(store: Any, *, storage_options: dict[str, Any] | None = None) -> xr.Dataset:
    """Open the cube that `run` or `tailpanel estimate` wrote. Its values stay on disk until used.

    A store that is unfinished, is not a cube, or has a newer format raises `FileError`.
    """
    return read_cube(Location.of(store, storage_options), chunks={})


def read_cube(store: Location, chunks: Any) -> xr.Dataset:
    site = Site(store)
    with file_errors("open", store):
        attrs = site.root_attrs()
        if attrs is None:
            raise FileError(_why_not(site))
        _check_format(store, attrs)
        cube = xr.open_dataset(
            store.zarr_store(read_only=True),
            engine="zarr",
            chunks=chunks,
            zarr_format=3,
            consolidated=bool(json.loads((store / ROOT).read()).get("consolidated_metadata")),
        )
    for variable in cube.variables.values():
        # Left in, they would stop a selection from being saved again.
        variable.encoding = {
            k: v for k, v in variable.encoding.items() if k not in ("chunks", "shards")
        }
        # Appending with xarray replaces the attributes of the root.
        cube.attrs = {
            k: variable.attrs[k] for k in CURVE_OPTIONS if k in variable.attrs
        } | cube.attrs
    return cube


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
