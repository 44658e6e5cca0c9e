"""The store's parts, each against a plain version of what it does."""

import math
from types import SimpleNamespace

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from series import daily, garch

import tailpanel as tp
from tailpanel._base.blocks import split, whole
from tailpanel._files.locations import Location
from tailpanel._store import resources
from tailpanel._store.kept import Kept
from tailpanel._store.markers import Markers
from tailpanel._store.spill import Spill
from tailpanel._store.staging import Scratch


@pytest.mark.parametrize(
    ("shape", "tile"), [((7,), (3,)), ((5, 7), (2, 3)), ((3, 4, 5), (2, 3, 2))]
)
def test_kept_rows_are_found_in_tiles_that_the_edges_cut_short(shape, tile, tmp_path):
    rows = np.arange(2.0 * math.prod(shape)).reshape(*shape, 2)
    kept = Kept(Markers(Location.of(tmp_path), "kept"), shape, tile, (2,), np.dtype("<f8"))
    for number, region in enumerate(split(whole(shape), tile)):
        path, content = kept.file(number, rows[region])
        (kept.files.root / path).write(content)
    wanted = np.random.default_rng(0).permutation(math.prod(shape))[:-2]
    np.testing.assert_array_equal(kept.read(wanted), rows.reshape(-1, 2)[wanted])


def test_the_share_left_to_stage_counts_the_blocks(tmp_path):
    cuts = [np.array([0, 2, 4]), np.array([0, 5, 10])]
    array = Scratch(Location.of(tmp_path / "array"), cuts, np.dtype("f4"))
    table = Spill(Location.of(tmp_path / "table"), None, [*"abcd"])
    for scratch in (array, table):
        assert scratch.share_left() == 1
        scratch.markers.add(2, [])
        assert scratch.share_left() == 0.75


@pytest.mark.parametrize(("given", "size"), [("2GB", 2e9), ("1.5 MB", 1.5e6), (3e8, 3e8), (7, 7)])
def test_a_budget_is_a_size(given, size):
    assert resources.memory_bytes(given) == size


@pytest.mark.parametrize("given", [True, "GB", "", "0GB", -5, "2 bananas", math.inf, [1]])
def test_what_is_no_size_is_no_budget(given):
    with pytest.raises(tp.ArgumentError, match="memory must be a size"):
        resources.memory_bytes(given)


@pytest.mark.parametrize("data_bytes", [1e6, 1e8, 2e8, 1e10])
def test_the_budget_that_an_error_names_leaves_that_room(data_bytes):
    budget = resources.Resources.budget_for(data_bytes)
    assert resources.Resources(budget, 1).for_data == pytest.approx(data_bytes)


@pytest.mark.parametrize(("memory", "budget"), [(None, 4.8e9), ("1GB", 1e9), ("9GB", 4.8e9)])
def test_a_cluster_is_planned_for_its_tightest_worker(memory, budget):
    workers = {"a": (4e9, 2), "b": (8e9, 8), "c": (3e9, 1)}
    info = {name: {"memory_limit": limit, "nthreads": n} for name, (limit, n) in workers.items()}
    client = SimpleNamespace(scheduler_info=lambda n_workers: {"workers": info})
    expected = resources.Resources(budget, 8, 3, is_cluster=True)
    assert resources.cluster_resources(client, memory) == expected


def test_a_table_s_tiles_leave_room_for_reading_it_on_every_thread(tmp_path):
    n_series, n_time = 8_000, 20_000
    days = pd.date_range("1950", periods=n_time)
    table = pd.DataFrame({"date": days, "id": [f"S{i % n_series}" for i in range(n_time)]})
    table.assign(value=np.sin(np.arange(n_time))).to_parquet(file := tmp_path / "long.parquet")
    plans = [
        tp.run(file, tmp_path / "c.zarr", memory=memory, workers=2, dry_run=True)
        for memory in ("800MB", "1GB", "4GB")
    ]
    assert [plan.threads for plan in plans] == [2, 2, 2]
    assert all(plan.piece == plan.tile and plan.memory <= plan.budget for plan in plans)
    assert plans[0].tile < plans[1].tile < plans[2].tile


def test_a_driver_is_compared_whole_unless_it_is_large_and_lazy(tmp_path, monkeypatch):
    data, drivers = (daily(garch(600, 6, seed)) for seed in (0, 1))
    changed = drivers.copy()
    changed[1, 300] = 9
    asked = {"curves": False, "analyses": "extremogram", "resume": True}
    for name, form in {"held": xr.DataArray.copy, "lazy": xr.DataArray.chunk}.items():
        tp.run(data, tmp_path / name, given=form(drivers), **asked)
        with pytest.raises(tp.ArgumentError, match="given has changed"):
            tp.run(data, tmp_path / name, given=form(changed), **asked)

    monkeypatch.setattr("tailpanel._store.signature.MOST_INPUT_BYTES", 0)
    read = set()

    def noted(block, block_id=None):
        read.add(block_id[0])
        return block

    blocks = drivers.chunk(asset=1).data
    lazy = drivers.copy(data=dask.array.map_blocks(noted, blocks, meta=np.empty((0, 0))))
    tp.run(data, tmp_path / "large", given=lazy, **asked)
    read.clear()
    tp.run(data, tmp_path / "large", given=lazy, **asked)
    assert read == {0, 3, 5}
