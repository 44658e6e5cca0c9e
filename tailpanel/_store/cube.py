"""`open_cube`: a stored result, if it is whole."""

import glob
import json
from typing import Any

import xarray as xr
from dask.base import tokenize

from .._base.docstrings import documented
from .._base.errors import FileError, listing, option
from .._base.notices import notice
from .._engine.declaration import CURVE_OPTIONS, FORMAT_VERSION, FlagMasks
from .._engine.spec import SPEC
from .._files.identity import Files
from .._files.locations import Location, file_errors
from .._results.specs import with_specs
from .inventory import damaged_arrays
from .layout import ROOT, TRUE_NAME, is_run_result
from .ownership import arrays_in
from .saved import saved_cube
from .site import Site


@documented
def open_cube(store: Any, *, storage_options: dict[str, Any] | None = None) -> xr.Dataset:
    """Open the cube that `run` or `tailpanel run` wrote. Its values stay on disk until used.

    One that is unfinished, partly copied, no cube or of a newer format raises `FileError`.

    Parameters
    ----------
    store
        The path or URL of a Zarr store, or of a cube that was saved with `to_netcdf`.

    Returns
    -------
    xarray.Dataset
        The variables of the analyses that were run, as Dask arrays.

    Examples
    --------
    >>> import tailpanel as tp
    >>> returns = tp.models.Garch(0.1, 0.14, 0.84).simulate(3000, size=4)
    >>> _ = tp.run(returns, "garch.zarr", overwrite=True)
    >>> tp.open_cube("garch.zarr").alpha.shape
    (4, 3)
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
        listed = _consolidated(store)
        if damaged := damaged_arrays(store, _own_results(listed), listed, thorough=False):
            raise FileError(
                f"{store} is incomplete: chunks of {listing(damaged, 4)} are missing or cut short. "
                f"Copy it again, or mend it by running as before with {option('resume')}."
            )
        cube = _with_plain_text(_opened(store, cache=chunks is None))
        _prefer_chunks_to_shards(cube)
        if chunks is not None:
            cube = _chunked(cube, token=repr((Files([store / ROOT]).token(), attrs)))
    attrs.pop("coordinates", None)
    for name, variable in cube.variables.items():
        # Left in, they would stop a selection from being saved again.
        variable.encoding = {
            k: v for k, v in variable.encoding.items() if k not in ("chunks", "shards")
        }
        if name in cube.dims:  # CF allows a dimension's labels no missing value
            variable.encoding["_FillValue"] = None
        if isinstance(variable.attrs.get("flag_masks"), list):
            variable.attrs["flag_masks"] = FlagMasks(variable.attrs["flag_masks"], variable.dtype)
        # An older cube has no spare copy of the attributes that appending with xarray replaces.
        attrs = {k: variable.attrs[k] for k in CURVE_OPTIONS if k in variable.attrs} | attrs
    return with_specs(cube.assign_attrs(attrs))


def _consolidated(store: Location) -> dict[str, Any]:
    root = json.loads((store / ROOT).read())
    return dict((root.get("consolidated_metadata") or {}).get("metadata", {}))


def _own_results(listed: dict[str, Any]) -> list[str]:
    """Not those of an analysis that xarray appended, whose numbers it gives a `_FillValue`."""
    attrs = {name: metadata.get("attributes", {}) for name, metadata in listed.items()}
    specs = {name: own[SPEC] for name, own in attrs.items() if SPEC in own}
    appended = [spec for name, spec in specs.items() if "_FillValue" in attrs[name]]
    return [name for name in specs if specs[name] not in appended and is_run_result(listed[name])]


def _opened(store: Location, **options: Any) -> xr.Dataset:
    cube = xr.open_dataset(
        store.zarr_store(read_only=True),
        engine="zarr",
        chunks=None,
        zarr_format=3,
        consolidated=bool(_consolidated(store)),
        **options,
    )
    renamed = {
        name: v.attrs.pop(TRUE_NAME) for name, v in cube.variables.items() if TRUE_NAME in v.attrs
    }
    coords = {true: cube.variables[name].to_base_variable() for name, true in renamed.items()}
    return cube.drop_vars(renamed).assign_coords(coords) if renamed else cube


def described_cube(store: Location) -> xr.Dataset:
    """Its attributes and specifications. Those since 0.3.0 need no chunk, so it may be damaged."""
    attrs = Site(store).root_attrs() or {}
    _check_format(store, attrs)
    arrays = _consolidated(store) or arrays_in(store)
    found = {
        k: ((), 0, v["attributes"]) for k, v in arrays.items() if SPEC in v.get("attributes", {})
    }
    is_released = attrs.get("tailpanel_version", "0.1.0") in ("0.1.0", "0.2.0")
    return read_cube(store, chunks=None) if is_released else xr.Dataset(found, attrs=attrs)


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


def _prefer_chunks_to_shards(cube: xr.Dataset) -> None:
    """Newer versions of xarray would read a whole shard at a time, which takes more memory."""
    for variable in cube.variables.values():
        if len(chunks := variable.encoding.get("chunks") or ()) == variable.ndim:
            variable.encoding["preferred_chunks"] = dict(zip(variable.dims, chunks, strict=True))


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
        return f"{site.store} is not a tailpanel cube. Make one with `tailpanel run`."
    progress = "no tile is done" if manifest is None else site.progress(manifest)
    return (
        f"{site.store} is unfinished: {progress}. If its run has stopped, start it again with "
        f"{option('resume')}."
    )
