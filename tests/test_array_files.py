"""NetCDF and Zarr input."""

import http.server
import threading
import warnings
from functools import partial

import netCDF4
import numpy as np
import pytest
import xarray as xr
from helpers import no_compute, save_zarr

import tailpanel as tp


def test_packed_values_bounds_and_a_single_level(rain, tmp_path):
    dataset = rain.expand_dims(height=[2.0], axis=1).to_dataset()
    dataset["time_bnds"] = (("time", "nv"), np.zeros((730, 2)))
    dataset["crs"] = 0
    packing = {"dtype": "int16", "scale_factor": 0.1, "_FillValue": -32767}
    dataset.to_netcdf(tmp_path / "rain.nc", encoding={"pr": packing})
    with no_compute():
        panel = tp.read_panel(tmp_path / "rain.nc")
    assert panel.dims == rain.dims
    np.testing.assert_allclose(panel, rain, atol=1e-4)


def test_files_in_any_order_with_an_ensemble(rain, tmp_path):
    ensemble = xr.concat([rain, 2 * rain], "member")
    for name, year in (("a", "2002"), ("b", "2001")):
        ensemble.sel(time=year).to_netcdf(tmp_path / f"{name}.nc")
    for source in (tmp_path / "*.nc", tmp_path, [tmp_path / "a.nc", tmp_path / "b.nc"]):
        xr.testing.assert_equal(tp.read_panel(source), ensemble)


def test_zarr_with_an_undeclared_missing_code(rain, tmp_path):
    panel = tp.read_panel(save_zarr(rain.fillna(-9999), tmp_path / "rain.zarr", time=100))
    with pytest.warns(tp.TailpanelWarning, match="-9999"):
        xr.testing.assert_equal(panel.compute(), rain)


def test_opening_reads_no_values(rain, tmp_path):
    store = save_zarr(rain, tmp_path / "rain.zarr", time=100)
    (store / "pr" / "c" / "3" / "0" / "0").write_bytes(b"damaged")
    panel = tp.read_panel(store)
    with pytest.raises(tp.FileError, match=r"rain\.zarr"):
        panel.compute()


def test_several_variables_are_listed(rain, tmp_path):
    xr.Dataset({"pr": rain, "tas": rain + 1}).to_netcdf(tmp_path / "two.nc")
    with pytest.raises(tp.InputError, match="pr, tas"):
        tp.read_panel(tmp_path / "two.nc")
    xr.testing.assert_equal(tp.read_panel(tmp_path / "two.nc", variable="tas"), rain + 1)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_truncated_file_is_refused(rain, tmp_path, kind):
    path = tmp_path / "cut.nc"
    rain.to_netcdf(path, format=kind)
    path.write_bytes(path.read_bytes()[:-5000])
    with pytest.raises(tp.FileError, match=r"cut\.nc"):
        tp.read_panel(path)


def test_files_that_do_not_fit_are_refused(rain, tmp_path):
    rain[:300].to_netcdf(tmp_path / "a.nc")
    rain[300:, 1:].to_netcdf(tmp_path / "b.nc")
    with pytest.raises(tp.InputError, match="do not fit"):
        tp.read_panel(tmp_path)
    with pytest.raises(OSError, match="No file matches"):
        tp.read_panel(tmp_path / "*.zarr")


def test_unwritten_and_invalid_values_are_missing(tmp_path):
    with netCDF4.Dataset(tmp_path / "raw.nc", "w") as file:
        file.createDimension("time", 4)
        file.createVariable("time", "f4", "time").units = "months since 1960-01-01"
        file["time"][:] = np.arange(4)
        file.createVariable("pr", "f4", "time")[:] = np.ma.array([1, 2, -9, 4], mask=[0, 1, 0, 0])
        file["pr"].valid_min = 0.0
    with pytest.warns(tp.TailpanelWarning, match="valid range"):
        np.testing.assert_array_equal(tp.read_panel(tmp_path / "raw.nc"), [1, np.nan, np.nan, 4])


@pytest.mark.parametrize("dim", ["time", "y"])
def test_a_file_for_each_day_or_place(rain, tmp_path, dim):
    rain = rain[:6].drop_vars(["lat", "lon"])
    for i in range(6):
        rain.isel({dim: i}).to_netcdf(tmp_path / f"{9 - i}.nc")
    rain.rename("tas").to_netcdf(tmp_path / "other.nc")
    with pytest.warns(tp.TailpanelWarning, match=r"other\.nc"):
        panel = tp.read_panel(tmp_path, variable="pr")
    xr.testing.assert_equal(panel.transpose(*rain.dims), rain)


@pytest.mark.parametrize(
    ("dtype", "raw", "attrs"),
    [
        *((dtype, [1, 2], {}) for dtype in ("u2", "u4", "i8", "f8")),
        ("i2", [1, -32768, 3], {"scale_factor": 0.5}),
        ("i2", [1, 2, 300, -1], {"scale_factor": -0.1, "valid_range": np.int16([0, 100])}),
        ("f4", [0, 10, 50, 9], {"add_offset": np.float32(273), "valid_max": np.float32(45)}),
        ("i2", [1, -9, -3, 4], {"_Unsigned": "true", "valid_range": np.int16([0, -6])}),
    ],
)
def test_masks_agree_with_netcdf4(tmp_path, dtype, raw, attrs):
    with netCDF4.Dataset(tmp_path / "raw.nc", "w") as file:
        file.createDimension("time", 4)
        variable = file.createVariable("v", dtype, "time")
        variable.set_auto_maskandscale(False)
        variable.setncatts(attrs)
        variable[: len(raw)] = np.array(raw, dtype)
    with netCDF4.Dataset(tmp_path / "raw.nc") as file:
        expected = file["v"][:].astype(float).filled(np.nan)
    with pytest.warns(tp.TailpanelWarning, match="valid range"):
        np.testing.assert_allclose(tp.read_panel(tmp_path / "raw.nc"), expected)


def test_members_by_name_and_year(rain, tmp_path):
    for member, year in ((1, "2001"), (1, "2002"), (2, "2002")):
        (member * rain).sel(time=year).to_netcdf(tmp_path / f"pr_r{member}_{year}.nc")
    with pytest.warns(tp.TailpanelWarning, match="members r1, r2"):
        panel = tp.read_panel(tmp_path)
    np.testing.assert_array_equal(panel.sel(member="r1"), rain)
    np.testing.assert_array_equal(
        panel.sel(member="r2"), (2 * rain).where(rain.time.dt.year == 2002)
    )


def test_a_shared_step_and_a_grid_in_single_precision(rain, tmp_path):
    rain = rain.assign_coords(y=rain.y + 0.1)
    rain[:301].to_netcdf(tmp_path / "a.nc")
    rain[300:].assign_coords(y=rain.y.astype("f4")).to_netcdf(tmp_path / "b.nc")
    with pytest.warns(tp.TailpanelWarning, match="overlap"):
        xr.testing.assert_equal(tp.read_panel(tmp_path), rain)
    rain[290:].to_netcdf(tmp_path / "b.nc")
    with pytest.raises(tp.InputError, match=r"overlap.*2001-10-18"):
        tp.read_panel(tmp_path)


def stored_run(path, tmp_path, expected):
    """Through tiles, which read parts of the file."""
    cube = tp.run(path, tmp_path / "cube.zarr", x=[0], overwrite=True)
    np.testing.assert_allclose(
        cube.alpha.values.ravel(), tp.estimate(expected).alpha.values.ravel(), 1e-6
    )


def test_versions_and_steps_of_a_reanalysis(rain, tmp_path, always_staged):
    late = rain.time >= rain.time[600]
    xr.concat([rain.where(~late), rain.where(late)], "expver").to_netcdf(tmp_path / "a.nc")
    steps = rain.coarsen(time=5).construct(time=("start", "step")).rename(time="valid_time")
    steps.assign_coords(start=rain.time.values[::5]).rename(start="time").to_netcdf(
        tmp_path / "b.nc"
    )
    for name, words in (("a.nc", "expver"), ("b.nc", "end to end")):
        with pytest.warns(tp.TailpanelWarning, match=words):
            xr.testing.assert_equal(tp.read_panel(tmp_path / name), rain)
            stored_run(tmp_path / name, tmp_path, rain)


@pytest.mark.parametrize("indexed", [False, True])
def test_ragged_stations(panel, tmp_path, always_staged, indexed):
    rows = panel.assign_coords(asset=range(70)).T.to_series().dropna().reset_index()
    rows = rows.sort_values("time") if indexed else rows
    owners = (
        ("obs", rows.asset, {"instance_dimension": "station"})
        if indexed
        else ("station", rows.groupby("asset").size(), {"sample_dimension": "obs"})
    )
    coords = {"time": ("obs", rows.time), "name": ("station", panel.asset.values)}
    xr.Dataset({"v": ("obs", rows.change), "owners": owners}, coords).to_netcdf(tmp_path / "a.nc")
    np.testing.assert_array_equal(tp.read_panel(tmp_path / "a.nc"), panel)
    stored_run(tmp_path / "a.nc", tmp_path, panel)


def test_groups(rain, tmp_path):
    rain.to_netcdf(tmp_path / "a.nc", group="Grid/Inner")
    rain.to_dataset().to_zarr(tmp_path / "a.zarr", group="Grid/Inner", consolidated=False)
    for variable in (None, "pr", "Grid/Inner/pr"):
        xr.testing.assert_equal(tp.read_panel(tmp_path / "a.nc", variable=variable), rain)
        xr.testing.assert_equal(tp.read_panel(tmp_path / "a.zarr", variable=variable), rain)


@pytest.mark.parametrize(
    ("times", "units", "expected"),
    [
        ([0.5, 13.5], "months since 1960-01-01", ["1960-01-01", "1961-02-01"]),
        ([19991231.5, 20000101.0], "day as %Y%m%d.%f", ["1999-12-31T12", "2000-01-01T00"]),
        ([b"1998-01-18_00:00:00", b"1998-01-18_06:00:00"], "", ["1998-01-18T00", "1998-01-18T06"]),
    ],
)
def test_spellings_of_time(tmp_path, times, units, expected):
    dataset = xr.Dataset({"v": ("Time", [1.0, 2.0])})
    dataset["Time" if units else "Times"] = ("Time", times, {"units": units})
    dataset.to_netcdf(tmp_path / "a.nc")
    np.testing.assert_array_equal(
        tp.read_panel(tmp_path / "a.nc").Time, np.array(expected, "M8[s]")
    )


def test_files_on_both_sides_of_2262(tmp_path):
    for year in (2261, 2263):
        times = xr.date_range(f"{year}-01-01", periods=3, use_cftime=True)
        xr.DataArray([1.0, 2, 3], {"time": times}, name="v").to_netcdf(tmp_path / f"{year}.nc")
    assert tp.read_panel(tmp_path).time.dt.year.values.tolist() == [2261] * 3 + [2263] * 3


def test_zarr_on_a_web_server_without_listings(rain, tmp_path):
    pytest.importorskip("aiohttp")

    class Handler(http.server.SimpleHTTPRequestHandler):
        def list_directory(self, path):
            self.send_error(404)

    with warnings.catch_warnings(action="ignore"):
        rain.to_zarr(tmp_path / "a.zarr", consolidated=True)
    with http.server.ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(Handler, directory=tmp_path)
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/a.zarr"
        xr.testing.assert_equal(tp.read_panel(url), rain)
        stored_run(url, tmp_path, rain)
        server.shutdown()


def test_grib(tmp_path):
    eccodes = pytest.importorskip("eccodes")

    with open(tmp_path / "a.grib", "wb") as file:
        for day in range(1, 4):
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
            eccodes.codes_set(message, "dataDate", 20200100 + day)
            eccodes.codes_set_values(
                message, np.full(eccodes.codes_get_size(message, "values"), 1.0 * day)
            )
            eccodes.codes_write(message, file)
    panel = tp.read_panel(tmp_path / "a.grib")
    assert panel.time.dt.day.values.tolist() == panel[:, 0, 0].values.tolist() == [1, 2, 3]
    assert [path.name for path in tmp_path.iterdir()] == ["a.grib"]
