"""A plan's memory against what a run really allocates, for every analysis."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tailpanel as tp
from tailpanel._engine import groups
from tailpanel._results.catalogue import analyses, extras
from tailpanel._store.resources import PROCESS_BYTES

pytestmark = pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
BOOKKEEPING = 15e6  # of Dask and Zarr, which the plan counts among Python and its libraries


def panel(n_series, n_time):
    values = np.random.default_rng(0).standard_t(4, (n_series, n_time)).astype(np.float32) / 100
    region = ("asset", np.arange(n_series) // 2)
    coords = {"time": pd.date_range("1980", periods=n_time), "region": region}
    return xr.DataArray(values, coords, ("asset", "time"))


def peak_of(function, *arguments, **options):
    tracemalloc.start()
    try:
        return function(*arguments, **options), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def options_of(name, data):
    given = {"return_periods": {"level": 0.05}, "backtest": {"level": -0.03}}
    own = given.get(name, {})
    fields = analyses()[name].options.__dataclass_fields__
    pooled = {"pool": "region"} if "pool" in fields else {}
    return {"analyses": {name: own | pooled}, "curves": False, "workers": 1}


@pytest.mark.parametrize("name", extras())
def test_a_run_with_many_groups_and_pools_keeps_to_its_plan(tmp_path, name):
    data = panel(8, 12_000)
    options = options_of(name, data) | {"by": tp.windows(20, step=2)}
    tp.run(data[:4, :7400], tmp_path / "compiled.zarr", **options)
    plan = tp.run(data, tmp_path / "c.zarr", dry_run=True, **options)
    _, peak = peak_of(tp.run, data, tmp_path / "c.zarr", **options)
    assert peak < plan.memory - PROCESS_BYTES + BOOKKEEPING


def test_a_timeline_for_each_year_is_counted(tmp_path):
    data = panel(2, 40_000)
    options = {"curves": False, "analyses": "events", "by": "year", "workers": 1}
    plan = tp.run(data, tmp_path / "c.zarr", dry_run=True, **options)
    cube, peak = peak_of(tp.run, data, tmp_path / "c.zarr", **options)
    assert cube.timeline_extreme.nbytes < peak < plan.memory - PROCESS_BYTES + BOOKKEEPING
    present = cube.timeline_present.sel(year=1981)
    np.testing.assert_array_equal(present, 2 * (data.time.dt.year == 1981))
    with pytest.raises(tp.ArgumentError, match="in every group, needs a budget"):
        tp.run(data, tmp_path / "small.zarr", memory="450MB", **options)


def test_overlapping_windows_are_not_held_at_once(tmp_path):
    options = {"curves": False, "analyses": "tail_index", "by": tp.windows(30, step=1 / 26)}
    _, peak = peak_of(tp.run, panel(1, 25_000), tmp_path / "c.zarr", dry_run=True, **options)
    assert peak < 20e6  # the positions alone would take 88 MB


def test_groups_made_on_demand_give_the_same_results(monkeypatch):
    data, by = panel(3, 4000), [tp.windows(5), "season"]
    held = tp.outlook(data, by=by)
    monkeypatch.setattr(groups, "_MOST_HELD", 0)
    xr.testing.assert_identical(tp.outlook(data, by=by), held)
