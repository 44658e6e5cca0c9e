"""`run`: the stored cube, the plan, and what is refused."""

import json
import shutil
import threading
import warnings
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same_results, no_compute, save_zarr
from zarr.storage import LocalStore

import tailpanel as tp
from tailpanel._store import build, plan, resources


@pytest.fixture
def store(tmp_path):
    return tmp_path / "cube.zarr"


def test_the_store_holds_what_the_functions_give(panel, store):
    panel, options = panel[::-1], {"threshold": [0.9, 0.8], "by": "year"}
    extras = {
        "reversibility": tp.reversibility_test(panel, **options),
        "independence": tp.model_check(panel, "independent", n_sim=19, **options),
        "extremal_index": tp.extremal_index(panel, method="kgaps", interval="bootstrap", **options),
        "clustering": tp.clustering(panel, interval="bootstrap", **options),
    }
    alpha = xr.DataArray(np.linspace(2, 4, 70), {"asset": panel.asset})
    more = {"alpha": alpha, "margins": "rank", "interval": "bootstrap", "n_boot": 5}
    cube = tp.run(panel, store, analyses=list(extras), n_sim=19, method="kgaps", **options, **more)
    expected = xr.merge([tp.estimate(panel, **options, **more), *extras.values()], compat="equals")
    assert_same_results(cube, expected)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        xr.testing.assert_identical(xr.open_zarr(store).load(), cube.load())
    assert not (store / ".tailpanel").exists()


@pytest.mark.parametrize(
    ("chunks", "memory", "reading"),
    [
        ({"time": 50}, "2.5MB", "staged"),
        ({"time": 40, "y": 9, "x": 5}, "2MB", "staged"),
        ({"time": 50}, None, "memory"),
        ({"y": 1}, "8MB", "direct"),
        ({"time": 100, "y": 2, "x": 3}, "8MB", "direct"),
    ],
)
def test_any_chunking_is_decoded_at_most_twice(
    rain, tmp_path, store, monkeypatch, chunks, memory, reading
):
    rain = xr.concat([rain, rain * 2, rain * 3], "y").assign_coords(y=np.arange(18.0))
    source, reads, get = save_zarr(rain, tmp_path / "in.zarr", **chunks), Counter(), LocalStore.get

    async def counted(self, key, *args, **kwargs):
        reads[key] += key.startswith("pr/c/")
        return await get(self, key, *args, **kwargs)

    monkeypatch.setattr(LocalStore, "get", counted)
    options = {"memory": memory, "scratch": tmp_path / "scratch", "x": [0.5, 1], "workers": 2}
    assert tp.run(source, store, dry_run=True, **options).reading == reading
    assert not store.exists()
    assert_same_results(tp.run(source, store, **options), tp.estimate(rain, x=[0.5, 1]))
    assert 1 <= max(reads.values()) <= 2
    assert not list(tmp_path.glob("scratch/*"))


@pytest.mark.usefixtures("always_staged")
def test_every_kind_of_source(rain, tmp_path):
    for year in ("2001", "2002"):
        rain.sel(time=year).to_netcdf(tmp_path / f"pr{year}.nc")
    rain.to_netcdf(tmp_path / "whole.nc")
    expected = tp.estimate(rain, x=[1])
    with xr.open_dataset(tmp_path / "whole.nc") as unloaded:
        sources = [
            tmp_path / "pr*.nc",
            unloaded,
            rain.chunk(time=30),
            rain.chunk(y=1),
            rain.transpose("y", "time", "x"),
        ]
        for i, source in enumerate(sources):
            assert_same_results(tp.run(source, tmp_path / f"{i}.zarr", x=[1]), expected)


def test_one_series_and_unusual_labels(panel, rain, tmp_path):
    assert_same_results(
        tp.run(panel.values[:, 0], tmp_path / "one.zarr"), tp.estimate(panel.values[:, 0])
    )
    stacked = rain.stack(cell=("y", "x")).assign_coords(code=("cell", np.full(48, b"ab")))
    cube = tp.run(stacked, tmp_path / "stacked.zarr")
    np.testing.assert_array_equal(cube.y, stacked.y)
    assert cube.code[0] == "ab"
    labels = {
        "P/E ratio": ("asset", [1.0, 2.0], {"scale_factor": 2}),
        "listed": ("asset", pd.date_range("2020", periods=2, tz="UTC")),
        "asset": pd.to_timedelta([1, 2], "h"),
    }
    cube = tp.run(panel[:, :2].assign_coords(labels), tmp_path / "labels.zarr")
    assert cube.coords["P_E_ratio"].values.tolist() == [1, 2]
    np.testing.assert_array_equal(cube.asset, labels["asset"])


def test_a_cube_can_be_added_to_and_saved_again(panel, store, tmp_path):
    panel = panel[:, :3].drop_vars("asset")
    tp.run(panel, store, lag=2).to_zarr(tmp_path / "copy.zarr", consolidated=False)
    assert_same_results(tp.open_cube(tmp_path / "copy.zarr"), tp.estimate(panel, lag=2))
    tp.extremal_index(panel).to_zarr(store, mode="a", consolidated=False)
    assert tp.open_cube(store).attrs["lag"] == 2


def test_transforms(panel, tmp_path):
    prices = np.exp(panel.clip(-4, 4).cumsum("time") / 500).where(panel.notnull())
    cube = tp.run(prices, tmp_path / "returns.zarr", log_returns=True)
    assert_same_results(cube, tp.estimate(tp.log_returns(prices)))
    assert_same_results(
        tp.run(panel, tmp_path / "a.zarr", anomalies=True), tp.estimate(tp.anomalies(panel))
    )
    prices[3] = -1
    with pytest.warns(tp.TailpanelWarning, match="0 or less") as notices:
        tp.run(prices, tmp_path / "negative.zarr", log_returns=True)
    assert len(notices) == 1


def test_only_a_cube_is_replaced_and_only_on_request(panel, store, tmp_path):
    tp.run(panel, store, analyses="extremogram")
    (store / "notes.txt").write_text("mine")
    save_zarr(panel, store / "input.zarr")
    with pytest.raises(tp.FileError, match="--overwrite"):
        tp.run(panel, store)
    assert_same_results(tp.run(panel[:, :5], store, overwrite=True), tp.estimate(panel[:, :5]))
    assert (store / "notes.txt").read_text() == "mine"
    np.testing.assert_array_equal(tp.read_panel(store / "input.zarr"), panel)
    assert not (store / "extremogram").exists()
    for other in (save_zarr(panel, tmp_path / "data.zarr"), store / "notes.txt", tmp_path):
        with pytest.raises(tp.FileError, match="not a tailpanel store"):
            tp.run(panel, other, overwrite=True)
        with pytest.raises(tp.FileError, match="not a tailpanel cube"):
            tp.open_cube(other)


def test_refusals_give_both_figures_and_write_nothing(panel, store, monkeypatch):
    with pytest.raises(
        tp.ArgumentError, match=r"needs a budget of \d+ kB, but the budget is 20 kB"
    ):
        tp.run(panel, store, memory="20kB")
    with pytest.raises(tp.ArgumentError, match="no option 'treshold'"):
        tp.run(panel, store, treshold=0.9)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    with pytest.raises(tp.FileError, match=r"needs about \d+ kB .* 1 kB free"):
        tp.run(panel, store)
    assert not store.exists()


def test_container_limits_are_respected(tmp_path, monkeypatch):
    (tmp_path / "job" / "step").mkdir(parents=True)
    (tmp_path / "job" / "memory.max").write_text("3000000\n")
    (tmp_path / "job" / "step" / "memory.max").write_text("max\n")
    (tmp_path / "membership").write_text("0::/job/step\n")
    monkeypatch.setattr(resources, "_CGROUP", tmp_path)
    monkeypatch.setattr(resources, "_MEMBERSHIP", tmp_path / "membership")
    assert resources.local_resources(None, None).budget == 1_500_000


def test_a_global_grid_is_planned_without_computing(store):
    values = dask.array.zeros((30_000, 721, 1440), dtype=np.float32, chunks=(10, -1, -1))
    grid = xr.DataArray(
        values, {"time": pd.date_range("1940", periods=30_000)}, ("time", "lat", "lon")
    )
    with no_compute():
        plan = tp.run(grid, store, memory="4GB", dry_run=True)
    assert plan.n_series == 1_038_240
    assert plan.n_tiles < 2000
    assert plan.memory <= 4e9
    assert plan.scratch == pytest.approx(grid.nbytes, rel=0.02)


def test_a_format_1_store_opens_whole(root, tmp_path):
    store = shutil.copytree(root / "tests" / "format-1.zarr", tmp_path / "old.zarr")
    cube = tp.open_cube(store).load()
    rates = tp.read_panel(root / "data" / "ecb-reference-rates.csv.gz").sel(
        asset=["USD", "CHF"], time=slice("2015")
    )
    expected = tp.estimate(tp.log_returns(rates), threshold=[0.9, 0.95], x=[-1, 0, 0.5, 1])
    assert len(cube) == 12
    xr.testing.assert_allclose(cube, expected[list(cube)])
    counted = expected.larger_same.sel(increment="B1").values.ravel()
    np.testing.assert_allclose(tp.summary(store).lower_then_lower, counted, atol=1e-6)
    tp.report(store, tmp_path / "old.html")
    assert "After an extreme loss" in (tmp_path / "old.html").read_text()
    assert len(tp.plot.curves(cube)) == 2
    metadata = json.loads((store / "zarr.json").read_text())
    metadata["attributes"]["tailpanel_format"] = 2
    (store / "zarr.json").write_text(json.dumps(metadata))
    with pytest.raises(tp.FileError, match=r"format 2.*Upgrade"):
        tp.open_cube(store)


def test_a_dimension_keeps_the_space_in_its_name(panel, tmp_path):
    cube = tp.run(panel.rename(asset="my asset"), tmp_path / "c.zarr")
    assert cube.indexes["my asset"].tolist() == panel.asset.values.tolist()


@pytest.mark.parametrize("workers", [1, 2])
def test_one_worker_computes_in_the_calling_thread(panel, tmp_path, monkeypatch, workers):
    threads, own = set(), build.compute_tile

    def watched(*arguments):
        threads.add(threading.current_thread())
        return own(*arguments)

    monkeypatch.setattr(build, "compute_tile", watched)
    tp.run(panel, tmp_path / "c.zarr", workers=workers)
    assert (threads == {threading.current_thread()}) == (workers == 1)


def test_the_plan_counts_a_file_that_is_held_in_memory(panel, tmp_path):
    panel.to_netcdf(path := tmp_path / "in.nc", encoding={"change": {"chunksizes": (1, 70)}})
    held, given = (
        tp.run(own, tmp_path / "c.zarr", dry_run=True, workers=1) for own in (path, panel)
    )
    assert held.reading == "memory" and held.memory > given.memory + panel.nbytes


def test_a_tile_that_no_longer_fits_is_computed_in_pieces(panel, tmp_path, monkeypatch):
    own = plan.Planner.plan
    monkeypatch.setattr(plan.Planner, "plan", lambda *given: replace(own(*given), piece=(5,)))
    asked = {"weights": np.arange(70) + 1, "pool": True}
    panel.to_netcdf(tmp_path / "in.nc")
    assert_same_results(
        tp.run(tmp_path / "in.nc", tmp_path / "c.zarr", **asked), tp.estimate(panel, **asked)
    )
