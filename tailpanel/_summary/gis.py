"""Results as NetCDF or GeoTIFF, laid out so that a GIS puts them in the right place."""

import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import xarray as xr

from .._base.errors import ArgumentError, listing, option
from .._base.types import Array
from .._files.locations import Location, file_errors
from .._readers.arrays.cf import grid_mapping
from .._results.specs import panel_dims, series_dims
from .._version import __version__
from . import table
from .export import require_free, write
from .measures import cell_stem, choose_threshold, completed, measure, measures
from .placement import Axes, Placed, placed, require_gis

_NETCDF, _GEOTIFF = (".nc", ".nc4"), (".tif", ".tiff")
_LONG_DIMS = {"x", "path_x", "partner", "event", "timeline", "time", "return_rank"}
_Maps = TypeVar("_Maps", xr.DataArray, xr.Dataset)
_MOST_BANDS = 5_000
_UNEVEN = 0.05  # of a cell. A Gaussian grid's latitudes are nearly even


def is_map_file(name: str) -> bool:
    return name.lower().endswith(_NETCDF + _GEOTIFF)


def save_maps(
    cube: xr.Dataset,
    target: Location,
    *,
    threshold: float | None = None,
    variable: str | None = None,
    columns: Sequence[str] | None = None,
    where: Sequence[str] = (),
    crs: str | None,
    overwrite: bool,
) -> str:
    """It returns what it wrote, in words."""
    require_free(target, overwrite)
    cube, is_raster = completed(cube), target.name.lower().endswith(_GEOTIFF)
    if threshold is not None:
        cube = cube.sel(threshold=[choose_threshold(cube, threshold)])
    chosen = _chosen(cube, variable, columns, whole=not is_raster)
    if where:
        rows, present = table.summary(cube), measures(cube).dims
        dims = [dim for dim in (*series_dims(cube), "threshold") if dim in present]
        for condition in where:
            meets = rows.index.isin(table.where(rows, condition).index)
            chosen = _masked(
                chosen, xr.Variable(dims, meets.reshape([cube.sizes[d] for d in dims]))
            )
    grid = placed(chosen, panel_dims(cube), crs)
    with file_errors("write", target, (OSError, RuntimeError)):
        content, what = _as_geotiff(grid) if is_raster else _as_netcdf(grid)
    write(target, content)
    return what


def _chosen(
    cube: xr.Dataset, variable: str | None, columns: Sequence[str] | None, *, whole: bool
) -> xr.Dataset:
    """The table's columns. With `whole`, variables keep their further dimensions."""
    if variable is not None:
        return cube[[table.require_variable(cube, variable)]]
    every = measures(cube)
    names = [str(measure(every, name).name) for name in columns or table.result_names(every)]
    found = every[names].copy()
    for name in names:
        own, stored = found.variables[name], cube.variables.get(cell_stem(name))
        known = {"units": "1"} if own.attrs["is_chance"] else {}
        own.attrs = (stored.attrs if stored is not None else known) | {
            "long_name": own.attrs["meaning"]
        }
    if columns or not whole:
        return found
    kept = [name for name, v in cube.items() if _LONG_DIMS.isdisjoint(v.dims)]
    derived = {name: v for name, v in found.items() if cell_stem(name) not in cube}
    return cube[kept].assign(derived)


def _masked(chosen: xr.Dataset, mask: xr.Variable) -> xr.Dataset:
    """A series that fails the condition keeps its place, without values."""
    masked = {}
    for name, values in chosen.items():
        own = values.variable.where(mask.any([dim for dim in mask.dims if dim not in values.dims]))
        attrs = {k: v for k, v in values.attrs.items() if not k.startswith("flag_")}
        masked[name] = xr.Variable(own.dims, own.data, attrs)
    return chosen.assign(masked)


def _as_netcdf(grid: Placed) -> tuple[bytes, str]:
    chosen, mapping = grid.maps.copy(), grid_mapping(grid.maps)
    for name in chosen:
        own = chosen.variables[name]
        own.attrs = {k: v for k, v in own.attrs.items() if k != "grid_mapping"}
        own.encoding = {"zlib": True, "complevel": 1} if own.ndim and own.dtype.kind != "O" else {}
        if mapping and {*grid.dims} <= {*own.dims}:
            own.encoding["grid_mapping"] = mapping
    if grid.axes and grid.axes[1] == "panel_x" and "x" not in chosen.variables:
        chosen = chosen.rename(panel_x="x")
    for dim in [*chosen.indexes]:
        index = chosen.indexes[dim]
        if chosen[dim].dtype.kind in "OUT" and not hasattr(index, "calendar"):
            # CF keeps a dimension's own name for numbers.
            labels = xr.Variable(dim, index.astype(str).to_numpy(object), chosen[dim].attrs)
            chosen = chosen.drop_vars(dim).assign_coords({f"{dim}_label": labels})
        elif not (index.is_monotonic_increasing or index.is_monotonic_decreasing):
            chosen = chosen.sortby(dim)
    # It is no longer a cube that tailpanel can open.
    attrs = {k: v for k, v in chosen.attrs.items() if k != "tailpanel_format"}
    attrs |= {"Conventions": "CF-1.11", "history": f"Written by tailpanel {__version__}"}
    plain = {k: re.sub(r"\W", "_", str(k).replace(".", "p").replace("-", "m")) for k in chosen}
    chosen = chosen.rename(plain).drop_attrs(deep=False).assign_attrs(attrs)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "maps.nc")
        chosen.to_netcdf(path, engine="netcdf4")
        with xr.open_dataset(path, engine="netcdf4", decode_cf=False, cache=False) as written:
            for name in chosen:  # a file that was cut short fails here
                np.asarray(written[name])
        return path.read_bytes(), f"{len(chosen):,} variable{'s' * (len(chosen) > 1)}"


def _as_geotiff(grid: Placed) -> tuple[bytes, str]:
    """It is made in memory, since GDAL only logs a failure to write to a disk."""
    require_gis()
    import rasterio

    y, x = _raster_axes(grid)
    chosen = _north_up(grid.maps.coords.to_dataset(), (y, x))
    (west, width), (north, height) = (_edge_and_step(chosen[dim]) for dim in (x, y))
    bands = _bands(grid.maps, (y, x))
    profile = {
        "driver": "GTiff",
        "count": len(bands),
        "height": chosen.sizes[y],
        "width": chosen.sizes[x],
        "dtype": "float32",
        "nodata": np.nan,
        "compress": "deflate",
        "crs": grid.system.to_wkt(),
        "transform": rasterio.Affine(width, 0, west, 0, height, north),
    }
    # Nothing may go to a file beside it.
    with rasterio.Env(GDAL_PAM_ENABLED="NO"), rasterio.MemoryFile() as file:
        with file.open(**profile) as raster:
            raster.write(np.stack([band.values for band in bands], dtype=np.float32))
            raster.descriptions = [band.name for band in bands]
            raster.units = [band.units for band in bands]
        with file.open() as written:
            if written.crs is None:
                raise ArgumentError("A GeoTIFF cannot hold this reference system. Write NetCDF.")
        return bytes(file.getbuffer()), f"{len(bands):,} band{'s' * (len(bands) > 1)}"


def _raster_axes(grid: Placed) -> Axes:
    if not grid.axes or min(grid.maps.sizes[dim] for dim in grid.axes) < 2:
        raise ArgumentError("A GeoTIFF needs a grid with x and y. Write NetCDF or CSV instead.")
    if not grid_mapping(grid.maps):
        raise ArgumentError(
            f"The input did not say which reference system {listing(grid.axes)} are in. Name it "
            f"with {option('crs')}, such as EPSG:3035, or write NetCDF."
        )
    if grid.system is None:
        raise ArgumentError(f"The input's reference system is incomplete. Give {option('crs')}.")
    return grid.axes


def _north_up(maps: _Maps, axes: Axes) -> _Maps:
    return maps.sortby(axes[1]).sortby(axes[0], ascending=False)


def _edge_and_step(axis: xr.DataArray) -> tuple[float, float]:
    centres = axis.values.astype(float)
    even, step = np.linspace(centres[0], centres[-1], len(centres), retstep=True)
    if not np.abs(centres - even).max() < _UNEVEN * abs(step):
        raise ArgumentError(f"A GeoTIFF needs even steps, and {axis.name} has none. Write NetCDF.")
    return centres[0] - step / 2, step


class _Band(NamedTuple):
    name: str
    units: str
    values: Array


def _bands(chosen: xr.Dataset, axes: Axes) -> list[_Band]:
    """One for each result and each cell of its further dimensions."""
    maps = {k: v for k, v in chosen.items() if {*axes} <= {*v.dims} and v.dtype.kind in "iufb"}
    if not 0 < (count := sum(np.prod(v.shape[:-2]) for v in maps.values())) <= _MOST_BANDS:
        raise ArgumentError(f"That makes {count:,.0f} bands. Choose with --columns or --threshold.")
    bands = []
    # Together, since columns share their chunks; and before sorting, or Dask would shuffle tiles.
    for name, values in _north_up(chosen[[*maps]].compute(), axes).items():
        for place in np.ndindex(values.shape[:-2]):
            cell = zip(values.dims, place, strict=False)
            label = " ".join([str(name), *(f"{dim}={values[dim].values[i]}" for dim, i in cell)])
            bands.append(_Band(label, values.attrs.get("units", ""), values.values[place]))
    return bands
