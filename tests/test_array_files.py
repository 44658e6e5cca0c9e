"""NetCDF and Zarr input."""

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
    with pytest.warns(tp.TailpanelWarning, match="valid range|kept as numbers"):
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
