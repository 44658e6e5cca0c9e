"""The table of `show` and `summary`, and the files that it is saved as."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from counting import extreme, followed, outdone, table_of
from helpers import assert_same_results

import tailpanel as tp
from tailpanel._summary.measures import choose_threshold, label_coords, series_names

SIGNS = {"upper": 1, "lower": -1}


def test_every_counted_column(stocks, tmp_path):
    analyses = {"outlook": {"tail": "lower"}, "events": {"tail": "lower"}, "extremogram": {}}
    cube = tp.run(stocks, tmp_path / "c.zarr", analyses=analyses)
    found, table = tp.summary(cube, threshold=0.9).set_index("asset"), table_of(stocks)
    marks = extreme(table, 0.9, "abs")
    expected = {
        "n_obs": table.count(),
        "n_upper": (marks * table > 0).sum(),
        "n_lower": (marks * table < 0).sum(),
        "p": (marks * table > 0).sum() / marks.sum(),
        "threshold_value": table.abs().quantile(0.9),
        "today_value_0.99": table.quantile(0.01),
        "largest_peak": table.min(),
        "extremogram_1": np.divide(*followed(marks, marks, 1)[::-1]),
    }
    for first in SIGNS:
        for then in SIGNS:
            cases, hits = outdone(table, 0.9, SIGNS[first], SIGNS[then])
            expected[f"{first}_then_{then}"] = hits / cases
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values[found.index], 1e-5, err_msg=name)


@pytest.mark.parametrize("test", ["<", "<=", ">", ">=", "!="])
def test_conditions(stocks, tmp_path, command, test):
    table = tp.summary(tp.run(stocks, tmp_path / "c.zarr"))
    condition = f"n_upper{test}{table.n_upper[4]}"
    shown = command("show", tmp_path / "c.zarr", "--csv", "--where", condition).out
    assert (
        pd.read_csv(io.StringIO(shown)).n_upper.tolist() == table.query(condition).n_upper.tolist()
    )


def test_the_summary_of_a_run(stocks, tmp_path, command):
    table_of(stocks).to_csv(tmp_path / "in.csv")
    done = command("estimate", tmp_path / "in.csv", "-o", tmp_path / "c", "--with", "reversibility")
    cube = tp.open_cube(tmp_path / "c").sel(threshold=0.95).compute()
    rejected = int((cube.reversibility_q < 0.05).sum())
    assert rejected > 3
    assert f"{rejected} of 6" in done.out.split("eversib")[1]
    low, median, high = np.quantile(cube.alpha, [0.25, 0.5, 0.75])
    assert f"{median:.2f} (middle half: {low:.2f} to {high:.2f})" in done.out


def test_names_stay_text_in_every_format(stocks, tmp_path, command, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ["=1+1", "007", "1e5", "2020-01-01", "TRUE", "#N/A"]
    cube = tp.run(stocks.assign_coords(asset=names), "c.zarr", threshold=0.9)
    for name in ("t.csv", "t.parquet", "t.xlsx"):
        assert command("show", "c.zarr", "-o", name).status == 0
        assert "--overwrite" in command("show", "c.zarr", "-o", name).err
    assert pd.read_parquet("t.parquet").asset.tolist() == names
    cells = openpyxl.load_workbook("t.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in names]
    for table in (pd.read_csv("t.csv"), pd.read_parquet("t.parquet"), pd.read_excel("t.xlsx")):
        np.testing.assert_allclose(table.alpha, cube.alpha[:, 0])
    assert ".parquet" in command("show", "c.zarr", "-o", "t.pdf").err


def test_a_cube_that_was_saved_as_netcdf(stocks, tmp_path, command):
    cube = tp.run(stocks, tmp_path / "c.zarr", analyses=["events", "network", "outlook"])
    cube.to_netcdf(tmp_path / "c.nc")
    assert_same_results(tp.open_cube(tmp_path / "c.nc"), cube)
    assert command("show", tmp_path / "c.nc").out == command("show", tmp_path / "c.zarr").out
    assert command("report", tmp_path / "c.nc", "-o", tmp_path / "r.html").status == 0


def test_a_run_without_results_says_how_many_values_it_needs(stocks, tmp_path, command):
    table_of(stocks)[:40].to_csv(tmp_path / "in.csv")
    done = command("estimate", tmp_path / "in.csv", "-o", tmp_path / "c.zarr")
    assert "at threshold 0.95 at least 100 values" in done.out + done.err


def test_series_are_named_by_their_labels_names_and_groups():
    coords = {
        "station": [7, 5_400_000],
        "station_name": ("station", ["Hill", "Vale"]),
        "river": ("station", ["Inn", "Lech"]),
        "northing": [0.25, 5_400_000.4],
        "month": [1, 2],
    }
    values = xr.DataArray(np.zeros((2, 2, 2)), coords, ("station", "northing", "month"))
    assert series_names(values, values.dims, np.array([0, 7])) == [
        "Hill (station 7), northing 0.25, January",
        "Vale (station 5400000), northing 5400000, February",
    ]
    assert label_coords(values, ("station",)) == ["station_name", "river"]
    assert series_names(values[0, 0, 0], (), np.zeros(1, int)) == ["the series"]


@pytest.mark.parametrize(
    ("stored", "chosen"), [([0.99, 0.8, 0.9], 0.9), ([0.95, 0.98, 0.99], 0.95)]
)
def test_the_usual_threshold_is_shown_or_else_the_middle_one(stored, chosen):
    assert choose_threshold(xr.Dataset(coords={"threshold": stored}), None) == chosen


def test_a_table_names_the_next_tail_only_if_it_is_another(stocks):
    same, other = (tp.outlook(stocks, tail="lower", next_tail=t) for t in ("lower", "upper"))
    assert "outlook_next_tail" not in tp.summary(same)
    assert tp.summary(other).outlook_next_tail.unique().tolist() == ["upper"]


def test_few_cells_become_columns_and_many_are_left_out(stocks):
    cube = tp.tail_index(stocks, threshold=0.9)
    few = cube.tail_index.expand_dims(kind=[1, 2]) * xr.DataArray([1, 2], {"kind": [1, 2]})
    table = tp.summary(cube.assign(few=few, many=cube.tail_index.expand_dims(draw=25)))
    np.testing.assert_allclose(table.few_2, 2 * table.tail_index, 1e-6)
    assert table.attrs["left_out"] == ["many"]
