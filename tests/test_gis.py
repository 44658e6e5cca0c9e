"""Maps for a GIS: GDAL, through rasterio, places them, and a CF checker accepts them."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tailpanel as tp

rasterio, pyproj = map(pytest.importorskip, ("rasterio", "pyproj"))
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::UserWarning")
KM = {"units": "kilometers", "standard_name": "projection_x_coordinate"}
GRIDS = {
    "degrees": ({"lat": [38.0, 38.5, 39.0], "lon": [-9.0, -8.5, -8.0, -7.5]}, None),
    "to 360": ({"lat": [60.0, 0, -60], "lon": [0.0, 90, 180, 270]}, None),
    "metres": ({"y": 3e6 + 1e4 * np.arange(3), "x": 4e6 + 1e4 * np.arange(4)}, 3035),
    "kilometres": ({"y": [3020.0, 3010, 3000], "x": 4000 + 10.0 * np.arange(4)}, 3035),
}


def grid(name):
    """The cell in the second row and the last column is a hundred times as wet."""
    coords, code = GRIDS[name]
    rain = np.random.default_rng(0).gamma(0.3, 5, (3000, 3, 4))
    rain[:, 1, 3] *= 100
    attrs = {"units": "mm"} | ({"grid_mapping": "system"} if code else {})
    time = {"time": pd.date_range("2000", periods=3000)}
    data = xr.Dataset({"pr": (("time", *coords), rain, attrs)}, time | coords)
    if name == "kilometres":
        data.x.attrs, data.y.attrs = KM, KM | {"standard_name": "projection_y_coordinate"}
    return data.assign(system=((), 0, pyproj.CRS(code).to_cf())) if code else data


def cf_errors(path):
    suite = pytest.importorskip("compliance_checker.suite").CheckSuite()
    suite.load_all_available_checkers()
    with suite.load_dataset(str(path)) as opened:
        groups, crashes = suite.run_all(opened, ["cf:1.11"], skip_checks=[])["cf:1.11"]
    return [*crashes, *(g.msgs for g in groups if g.weight == 3 and g.value[0] < g.value[1])]


@pytest.mark.parametrize(
    ("name", "east", "north", "code"),
    [
        ("degrees", -7.5, 38.5, 4326),
        ("to 360", -90, 0, 4326),
        ("metres", 4.03e6, 3.01e6, 3035),
        ("kilometres", 4.03e6, 3.01e6, 3035),
    ],
)
def test_gdal_finds_the_wet_cell_in_its_place(tmp_path, command, name, east, north, code):
    grid(name).transpose(..., "time", *[*GRIDS[name][0]][::-1]).to_netcdf(tmp_path / "in.nc")
    cube = tp.run(tmp_path / "in.nc", tmp_path / "c.zarr", analyses=["return_levels"], by="season")
    wettest = cube.return_level.sel(season="JJA", return_period=10).values.max()
    for file in ("m.tif", "m.nc"):
        assert command("show", tmp_path / "c.zarr", "-o", tmp_path / file).status == 0
    with rasterio.open(tmp_path / "m.tif") as raster:
        band = raster.descriptions.index("return_level_1_10 season=JJA")
        assert (raster.crs.to_epsg(), raster.units[band]) == (code, "mm")
        assert next(raster.sample([(east, north)]))[band] == pytest.approx(wettest)
    assert cf_errors(tmp_path / "m.nc") == []
    with rasterio.open(f"NETCDF:{tmp_path / 'm.nc'}:return_level") as raster:
        assert raster.crs.to_epsg() == code
        assert pytest.approx(wettest) in next(raster.sample([(east, north)])).tolist()


def test_plain_results_keep_their_reference_system_and_pass_the_checker(tmp_path):
    found = tp.outlook(tp.anomalies(grid("metres")))
    assert found[found.outlook.grid_mapping].grid_mapping_name == "lambert_azimuthal_equal_area"
    assert json.loads(json.dumps(found.outlook_status.attrs))["flag_masks"][:2] == [1, 2]
    found.to_netcdf(tmp_path / "o.nc")
    assert cf_errors(tmp_path / "o.nc") == []


def test_choosing_what_to_write(tmp_path, command):
    tp.run(grid("degrees"), store := tmp_path / "c.zarr", analyses=["outlook"])
    flags = ("--threshold", 0.95, "--columns", "alpha,outlook_0.99_0.99_5")
    assert command("show", store, *flags, "--where", "lon>-8", "-o", tmp_path / "m.nc").status == 0
    maps = xr.load_dataset(tmp_path / "m.nc", decode_coords="all")
    assert [*maps] == ["alpha", "outlook_0p99_0p99_5"]
    assert maps.alpha.dims == ("threshold", "lat", "lon")
    assert maps.alpha.notnull().sum(["threshold", "lat"]).values.tolist() == [0, 0, 0, 3]
    assert "already exists" in command("show", store, "-o", tmp_path / "m.nc").err
    assert "no rows" in command("show", store, "--sort", "alpha", "-o", tmp_path / "n.nc").err


def test_what_a_geotiff_cannot_hold_is_refused(tmp_path, command, stocks):
    unnamed = grid("metres").drop_vars("system")
    x, y = np.meshgrid(unnamed.x, unnamed.y)
    lon, lat = pyproj.Transformer.from_crs(3035, 4326, always_xy=True).transform(x, y)
    unnamed = unnamed.assign_coords(lon=(("y", "x"), lon), lat=(("y", "x"), lat))
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    rotated = grid("degrees").rename(lat="rlat", lon="rlon")
    rotated.coords["pole"] = ((), 0, {"grid_mapping_name": "rotated_latitude_longitude"} | pole)
    for data, flags, said in (
        (stocks, (), "needs a grid"),
        (grid("degrees").assign_coords(lat=[38, 39, 45.0]), (), "even steps"),
        (rotated, (), "cannot hold"),
        (unnamed, (), "--crs"),
        (unnamed, ("--crs", "nonsense"), "no reference system"),
        (unnamed, ("--crs", "EPSG:3035"), "Wrote"),
    ):
        tp.run(data, tmp_path / "c.zarr", overwrite=True)
        assert said in command("show", tmp_path / "c.zarr", *flags, "-o", tmp_path / "m.tif").err
        assert (tmp_path / "m.tif").exists() == (said == "Wrote")
    wrong = command("show", tmp_path / "c.zarr", "--crs", "EPSG:32633", "-o", tmp_path / "m.nc")
    assert "does not put the cells" in wrong.err


@pytest.mark.parametrize(
    ("system", "units", "step", "width"),
    [("EPSG:2263", "m", 304.8, 1000), ("+proj=geos +h=35786023 +sweep=x", "rad", 1e-4, 3578.6)],
)
def test_axes_are_converted_to_their_system_s_units(tmp_path, command, system, units, step, width):
    data = grid("metres").assign(system=((), 0, pyproj.CRS(system).to_cf()))
    axes = {dim: (dim, step * np.arange(data.sizes[dim]), {"units": units}) for dim in "xy"}
    tp.run(data.assign_coords(axes), tmp_path / "c.zarr")
    assert command("show", tmp_path / "c.zarr", "-o", tmp_path / "m.tif").status == 0
    with rasterio.open(tmp_path / "m.tif") as raster:
        assert raster.res[0] == pytest.approx(width, 1e-4)


def laea(offset):
    return {
        "grid_mapping_name": "lambert_azimuthal_equal_area",
        "latitude_of_projection_origin": 52.0,
        "longitude_of_projection_origin": 10.0,
        "false_easting": 4321.0 * offset,
        "false_northing": 3210.0 * offset,
    }


def on_axes(y, x, system=None, names="yx", **attrs):
    """The wet cell is the last of the second row."""
    axes = {name: (name, np.array(own), attrs) for name, own in zip(names, (y, x), strict=True)}
    data = grid("degrees").rename(lat=names[0], lon=names[1]).assign_coords(axes)
    if system is None:
        return data
    return data.assign(pr=data.pr.assign_attrs(grid_mapping="system"), system=((), 0, system))


def with_angles(data, code, unit=1):
    x, y = np.meshgrid(data.x * unit, data.y * unit)
    lon, lat = pyproj.Transformer.from_crs(code, 4326, always_xy=True).transform(x, y)
    return data.assign_coords(lon=(("y", "x"), lon), lat=(("y", "x"), lat))


def two_mappings():
    data = with_angles(grid("metres"), 3035).assign(wgs=((), 0, pyproj.CRS(4326).to_cf()))
    return data.assign(pr=data.pr.assign_attrs(grid_mapping="wgs: lat lon system: x y"))


IN_KM = ([3000.0, 3010, 3020], [4000.0, 4010, 4020, 4030])
NORTH, ANGLES = [50.0, 51, 52], ("lat", "lon")
CUT_OUT = {"GeoTransform": "-10.5 1 0 60.5 0 -1"}
SMALL_OFFSET = laea(1) | {"false_easting": 50_000.0, "false_northing": 0.0}
PLACEMENTS = {
    "across Greenwich": (lambda: on_axes(NORTH, [358.0, 359, 0, 1], None, ANGLES), (4326, 1, 51)),
    "across the date line": (
        lambda: on_axes(NORTH, [178.0, 179, -180, -179], None, ANGLES),
        (4326, -179, 51),
    ),
    "radians": (
        lambda: on_axes(np.radians(NORTH), np.radians([5, 6, 7, 8]), None, ANGLES, units="radian"),
        (4326, 8, 51),
    ),
    "a cut-out": (
        lambda: on_axes(NORTH[::-1], [5.0, 6, 7, 8], pyproj.CRS(4326).to_cf() | CUT_OUT),
        (4326, 8, 51),
    ),
    "an origin in km": (lambda: on_axes(*IN_KM, laea(1), units="km"), (3035, 4030e3, 3010e3)),
    "an origin in m": (lambda: on_axes(*IN_KM, laea(1e3), units="km"), (3035, 4030e3, 3010e3)),
    "an origin that only the cells settle": (
        lambda: with_angles(
            on_axes([-9.0, 0, 9], [20.0, 30, 40, 50], SMALL_OFFSET, units="km"),
            pyproj.CRS.from_cf(SMALL_OFFSET),
            1e3,
        ),
        (4326, 10, 52),
    ),
    "two mappings": (two_mappings, (3035, 4030e3, 3010e3)),
    "feet": (
        lambda: on_axes(
            [2e5, 2.1e5, 2.2e5], 1e6 + 1e4 * np.arange(4), pyproj.CRS(2263).to_cf(), units="feet"
        ),
        (2263, 1.03e6, 2.1e5),
    ),
    "named, km": (lambda: on_axes(*IN_KM, units="km"), (3035, 4030e3, 3010e3)),
    "named, degrees": (lambda: on_axes(NORTH, [5.0, 6, 7, 8]), (4326, 8, 51)),
    "named, Mercator": (
        lambda: on_axes([6e6, 6.1e6, 6.2e6], [5e5, 6e5, 7e5, 8e5]),
        (3857, 8e5, 6.1e6),
    ),
}


@pytest.mark.parametrize("name", PLACEMENTS)
def test_both_formats_put_the_wet_cell_in_its_place(tmp_path, command, name):
    make, (code, *place) = PLACEMENTS[name]
    make().to_netcdf(tmp_path / "in.nc")
    tp.run(tmp_path / "in.nc", store := tmp_path / "c.zarr", threshold=0.9)
    true = pyproj.Transformer.from_crs(code, 4326, always_xy=True).transform(*place)
    flags = ["--variable", "threshold_value"] + ["--crs", f"EPSG:{code}"] * name.startswith("named")
    for file, opened in (("m.tif", "{}"), ("m.nc", "NETCDF:{}:threshold_value")):
        assert command("show", store, *flags, "-o", tmp_path / file).err.startswith("Wrote")
        with rasterio.open(opened.format(tmp_path / file)) as raster:
            found = raster.xy(*np.unravel_index(np.nanargmax(raster.read(1)), raster.shape))
            to_angles = pyproj.Transformer.from_crs(raster.crs.to_wkt(), 4326, always_xy=True)
        assert pyproj.Geod(ellps="WGS84").inv(*to_angles.transform(*found), *true)[2] < 100, file


def test_the_input_s_own_system_is_checked_against_its_cells(tmp_path, command):
    tp.run(with_angles(grid("metres"), 3857), tmp_path / "c.zarr")
    for file in ("m.tif", "m.nc"):
        said = command("show", tmp_path / "c.zarr", "-o", tmp_path / file).err
        assert "The input's reference system does not put the cells" in said


def test_places_in_radians_are_as_far_apart_as_in_degrees():
    degrees = grid("degrees").pr
    radians = degrees.assign_coords(
        {dim: (dim, np.radians(degrees[dim].values), {"units": "rad"}) for dim in ANGLES}
    )
    found, expected = (tp.network(own, radius="60km").partner_index for own in (radians, degrees))
    np.testing.assert_array_equal(found, expected)
    assert (expected < 0).any()


def test_a_number_of_the_whole_panel_is_no_band(tmp_path, command):
    cells = {"lat": [50.0, 51], "lon": [5.0, 6]}
    values = np.random.default_rng(0).standard_t(3, (900, 2, 2))
    grid = xr.DataArray(values, cells, ("time", *cells))
    tp.run(grid, tmp_path / "c.zarr", analyses={"tail_index": {"pool": True}})
    asked = ("--variable", "pooled_tail_index", "-o", tmp_path / "m.tif")
    outcome = command("show", tmp_path / "c.zarr", *asked)
    assert outcome.status == 2 and not (tmp_path / "m.tif").exists()
