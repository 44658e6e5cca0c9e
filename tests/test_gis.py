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
    if name in ("degrees", "metres"):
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
