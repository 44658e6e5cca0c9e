"""Results as NetCDF or GeoTIFF, laid out so that a GIS puts them in the right place."""

import re
import tempfile
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._base.errors import ArgumentError, FileError, listing, option
from .._base.notices import notice
from .._engine.conventions import described, grid_axes
from .._engine.places import EASTING, east_and_north, is_named
from .._files.locations import Location
from .._readers.arrays.cf import grid_mapping
from .._results.specs import panel_dims, series_dims
from .._version import __version__
from . import table
from .export import require_free, write
from .measures import cell_stem, choose_threshold, completed, measure, measures

_NETCDF, _GEOTIFF = (".nc", ".nc4"), (".tif", ".tiff")
_LONG_DIMS = {"x", "path_x", "partner", "event", "timeline", "time", "return_rank"}
_MOST_BANDS = 5_000
_FARTHEST = 30_000  # metres; old files place their cells roughly
_METRES = dict.fromkeys(("m", "meter", "metre"), 1) | dict.fromkeys(
    ("km", "kilometer", "kilometre"), 1e3
)
_FEET = ("ft", "feet", "foot", "us_survey_foot", "us survey foot")
_UNEVEN = 0.05  # of a cell. A Gaussian grid's latitudes are nearly even
_WGS84 = {
    "grid_mapping_name": "latitude_longitude",
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
    "crs_wkt": 'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]',
}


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
    chosen, axes = _placed(chosen, panel_dims(cube), crs)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "maps")
        what = _as_geotiff(chosen, axes, path) if is_raster else _as_netcdf(chosen, path)
        write(target, path.read_bytes())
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


def _placed(
    chosen: xr.Dataset, dims: tuple[Hashable, ...], crs: str | None
) -> tuple[xr.Dataset, tuple[Hashable, ...]]:
    """With the grid's y and x last, and its reference system on each variable."""
    axes, system = grid_axes(chosen, dims), None
    if crs is not None:
        system = _named_system(crs, chosen, axes)
    elif axes and not grid_mapping(chosen) and is_named(chosen[axes[1]], EASTING):
        system = _WGS84
    if system is not None:
        chosen = chosen.assign_coords({grid_mapping(chosen) or "crs": ((), np.int32(0), system)})
    last = axes or [dim for dim in dims if dim in chosen.dims]
    chosen, mapping = described(chosen, dims).transpose(..., *last), grid_mapping(chosen)
    for name in chosen:
        own = chosen.variables[name]
        own.attrs = {k: v for k, v in own.attrs.items() if k != "grid_mapping"}
        own.encoding = {"zlib": True, "complevel": 1} if own.ndim and own.dtype.kind != "O" else {}
        own.encoding |= {"grid_mapping": mapping} if mapping and {*last} <= {*own.dims} else {}
    if axes and axes[1] == "panel_x" and "x" not in chosen.variables:
        return chosen.rename(panel_x="x"), (axes[0], "x")
    return chosen, axes or ()


def _named_system(crs: str, chosen: xr.Dataset, axes: Any) -> dict[str, Any]:
    """Where the cells have longitudes and latitudes too, they should agree with it."""
    _import_rioxarray()
    import pyproj

    try:
        system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise ArgumentError(f"{crs!r} is no reference system; an example is EPSG:3035.") from None
    if axes and is_named(chosen[axes[1]], EASTING) and not system.is_geographic:
        raise ArgumentError(f"The grid is in degrees, but {crs} is a projection.")
    if axes and (angles := east_and_north(chosen.coords)) and angles[0].ndim == 2:
        lon, lat, y, x = (a.values for a in xr.broadcast(*angles, *(chosen[dim] for dim in axes)))
        unit = _unit(chosen[axes[0]], system)
        to_angles = pyproj.Transformer.from_crs(system, 4326, always_xy=True).transform
        apart = pyproj.Geod(ellps="WGS84").inv(lon, lat, *to_angles(x * unit, y * unit))[2]
        if not np.median(apart[np.isfinite(lon)]) < _FARTHEST:
            notice(f"{crs} does not put the cells at their longitudes and latitudes. Check both.")
    return dict(system.to_cf())


def _unit(axis: xr.DataArray, system: Any) -> float:
    """An axis' unit, in those of its reference system."""
    name = str(axis.attrs.get("units", "")).lower().removesuffix("s")
    if not name or system.is_geographic:
        return 1.0
    # A geostationary satellite's axes are angles as seen from its height.
    height = system.to_cf().get("perspective_point_height")
    own = system.axis_info[0].unit_conversion_factor
    feet = own if "foot" in system.axis_info[0].unit_name else 0.3048
    metres = _METRES | dict.fromkeys(("rad", "radian"), height) | dict.fromkeys(_FEET, feet)
    if not metres.get(name):
        raise ArgumentError(f"The units of {axis.name}, {axis.attrs['units']!r}, are not known.")
    return float(metres[name] / own)


def _as_netcdf(chosen: xr.Dataset, path: Path) -> str:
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
    chosen.to_netcdf(path, engine="netcdf4")
    return f"{len(chosen):,} variable{'s' * (len(chosen) > 1)}"


def _import_rioxarray() -> None:
    try:
        import rioxarray  # noqa: F401  # it gives arrays their `rio`
    except ImportError:
        raise FileError("GeoTIFF and --crs need rioxarray. Install tailpanel[gis].") from None


def _as_geotiff(chosen: xr.Dataset, axes: tuple[Hashable, ...], path: Path) -> str:
    """A band for each result and each cell of its further dimensions."""
    _import_rioxarray()
    import rasterio

    if not axes or min(chosen.sizes[dim] for dim in axes) < 2:
        raise ArgumentError("A GeoTIFF needs a grid with x and y. Write NetCDF or CSV instead.")
    if not grid_mapping(chosen):
        raise ArgumentError(
            f"The input did not say which reference system {listing(axes)} are in. Name it with "
            f"{option('crs')}, such as EPSG:3035, or write NetCDF."
        )
    chosen, bands, units = _north_up(chosen, *axes), {}, []
    maps = {k: v for k, v in chosen.items() if {*axes} <= {*v.dims} and v.dtype.kind in "iufb"}
    if not 0 < (count := sum(np.prod(v.shape[:-2]) for v in maps.values())) <= _MOST_BANDS:
        raise ArgumentError(f"That makes {count:,.0f} bands. Choose with --columns or --threshold.")
    for name, values in maps.items():
        values = values.compute()
        for place in np.ndindex(values.shape[:-2]):
            at = (
                f"{dim}={values[dim].values[i]}" for dim, i in zip(values.dims, place, strict=False)
            )
            bands[" ".join([str(name), *at])] = values.values[place].astype(np.float32)
            units.append(values.attrs.get("units", ""))
    coords = {name: chosen[name].variable for name in (*axes, grid_mapping(chosen))}
    raster = xr.DataArray(np.stack([*bands.values()]), coords, ("band", *axes))
    raster = raster.rename(dict(zip(axes, "yx", strict=True))).assign_attrs(long_name=(*bands,))
    raster.encoding["grid_mapping"] = grid_mapping(chosen)
    with rasterio.Env(GDAL_PAM_ENABLED="NO"):  # nothing may go to a file beside it
        raster.rio.write_nodata(np.nan).rio.to_raster(path, driver="GTiff", compress="deflate")
        with rasterio.open(path, "r+") as written:
            written.units = units
            if written.crs is None:
                raise ArgumentError("A GeoTIFF cannot hold this reference system. Write NetCDF.")
    return f"{len(bands):,} band{'s' * (len(bands) > 1)}"


def _north_up(chosen: xr.Dataset, y: Hashable, x: Hashable) -> xr.Dataset:
    """Evenly spaced, in the system's units; and from -180, where that leaves the grid whole."""
    import pyproj

    try:
        system = pyproj.CRS.from_cf(chosen[grid_mapping(chosen)].attrs)
    except (pyproj.exceptions.CRSError, KeyError):
        raise ArgumentError(
            f"The input's reference system is incomplete. Give {option('crs')}."
        ) from None
    east = chosen[x].values.astype(float)
    if is_named(chosen[x], EASTING):
        spellings = ((east + 180) % 360 - 180, east % 360, east)
        east = next((own for own in spellings if _is_even(own)), east)
    labels = {}
    for dim, own in ((x, east), (y, chosen[y].values.astype(float))):
        if not _is_even(own):
            raise ArgumentError(f"A GeoTIFF needs even steps, and {dim} has none. Write NetCDF.")
        labels[dim] = own * _unit(chosen[dim], system)
    return chosen.assign_coords(labels).sortby(x).sortby(y, ascending=False)


def _is_even(values: Any) -> bool:
    even, step = np.linspace(values.min(), values.max(), len(values), retstep=True)
    return bool(np.abs(np.sort(values) - even).max() < _UNEVEN * step)
