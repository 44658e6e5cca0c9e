"""The spellings that the manual teaches, beside those of earlier releases."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from series import daily, noise

import tailpanel as tp
from tailpanel._base import spelling


@pytest.fixture
def prices(tmp_path):
    daily(100 * np.exp(noise(3000, 2).cumsum(axis=1) / 300)).to_netcdf(tmp_path / "p.nc")
    return tmp_path / "p.nc"


def test_run_is_estimate_and_return_periods_are_periods(prices, tmp_path, command):
    for name, flag in (("run", "--return-periods"), ("estimate", "--periods")):
        flags = ("--log-returns", "--with", "return_levels", flag, "100,2,10")
        assert command(name, prices, *flags, "-o", tmp_path / name).status == 0
    xr.testing.assert_equal(*(tp.open_cube(tmp_path / name) for name in ("run", "estimate")))


def test_tables_order_periods_as_numbers(prices, command):
    flags = ("--log-returns", "--return-periods", "2,10,100", "--csv")
    table = pd.read_csv(io.StringIO(command("return-levels", prices, *flags).out))
    assert table.return_period.tolist() == [2, 10, 100] * 2
    found = tp.return_levels(daily(noise(3000, 2)), periods=[2, 10, 100])
    columns = [name for name in tp.summary(found) if name.startswith("return_level_1_")]
    assert columns == [f"return_level_1_{years}" for years in (2, 10, 100)]


def test_a_command_says_when_it_took_the_gains_unasked(prices, command):
    said = "These are the gains"
    assert command("outlook", prices, "--log-returns").err.count(said) == 1
    assert said not in command("outlook", prices, "--log-returns", "--tail", "upper").err
    assert said not in command("outlook", prices, "--differences").err


def test_the_tail_index_of_each_tail(tmp_path):
    rng = np.random.default_rng(0)
    values = np.where(rng.random(4000) < 0.5, rng.pareto(2, 4000), -rng.pareto(5, 4000))
    for tail, sizes in (("upper", values), ("lower", -values), (None, abs(values))):
        level = np.quantile(sizes, 0.95)
        hill = 1 / np.log(sizes[sizes > level] / level).mean()
        found = tp.tail_index(values, tail=tail, threshold=0.95)
        assert found.tail_index.item() == pytest.approx(hill)
    options = {"tail": "lower", "threshold": 0.95, "curves": False}
    beside = tp.run(values, tmp_path / "a", analyses=["events", "tail_index"], **options)
    alone = tp.run(values, tmp_path / "b", analyses="tail_index", **options)
    assert beside.tail_index.values == pytest.approx(hill)
    assert alone.tail_index.values > 1.3 * hill


@pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
@pytest.mark.parametrize(("tail", "level"), [("upper", 3), ("lower", -3), ("lower", 3)])
def test_the_index_of_one_tail_beyond_a_level_is_hill_s(tail, level):
    values = np.random.default_rng(0).standard_t(3, 5000)
    sizes = values[values > 3] if tail == "upper" else -values[values < -3]
    found = tp.tail_index(values, tail=tail, threshold=level, threshold_kind="level")
    assert found.tail_index.item() == pytest.approx(1 / np.log(sizes / 3).mean())


@pytest.mark.parametrize(
    ("read", "text", "meant"),
    [
        (spelling.numbers, "1:2:0.25", [1, 1.25, 1.5, 1.75, 2]),
        (spelling.numbers, "0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        (spelling.numbers_or_file, "1.e3,2", [1000, 2]),
        (spelling.numbers_or_file, "2.zarr/", "2.zarr/"),
        (spelling.durations, "1,5", [1, 5]),
        (spelling.durations, "3D, 6h", ["3D", "6h"]),
        (spelling.word_or_truth, "False", False),
        (spelling.word_or_truth, "normal", "normal"),
        (spelling.lags, "3", 3),
        (spelling.as_flags, {"a_b": True, "c": False}, ["--a-b", "--no-c"]),
        (spelling.as_flags, {"c": None, "d": [1, 2]}, ["--c", "none", "--d", "1,2"]),
    ],
)
def test_what_a_flag_s_text_means(read, text, meant):
    assert read(text) == meant


def test_the_lower_side_alone_means_the_lower_tail():
    data = np.random.default_rng(0).standard_t(3, 2000)
    unasked = tp.aftermath(data, side="lower", today=0.95)
    assert unasked.aftermath_level < 0 < tp.aftermath(data, today=0.95).aftermath_level
