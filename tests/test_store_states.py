"""What a run makes of the store, the claims and the scratch that it finds."""

import json
import os
import shutil
import socket
import time
from contextlib import nullcontext
from dataclasses import replace
from types import SimpleNamespace as Stub
from unittest import mock

import dask.array
import numpy as np
import pytest
import xarray as xr
from helpers import stop_at
from series import daily, noise

import tailpanel as tp
from tailpanel._files.locations import Location
from tailpanel._results.routing import route
from tailpanel._store import (
    build,
    claim,
    cube,
    inputs,
    layout,
    scheduling,
    signature,
    simulated,
    temporary,
)
from tailpanel._store import run as running
from tailpanel._store.options import RunOptions
from tailpanel._store.request import Request
from tailpanel._store.site import Manifest, Site
from tailpanel._store.source import Source

QUICK = {"curves": False, "analyses": "tail_index", "workers": 1}


@pytest.fixture
def data():
    """It is staged in eight blocks, and computed in eight tiles."""
    return daily(noise(400, 256)).rename("v").chunk(time=50)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "c.zarr"


def stopped(task, at, *arguments, **options):
    """Run until that task has been done `at` times."""
    with pytest.MonkeyPatch.context() as patch:
        stop_at(patch, build, task, at + 1)
        with pytest.raises(KeyboardInterrupt):
            tp.run(*arguments, **QUICK, **options)


@pytest.mark.parametrize(
    ("task", "at", "output", "scratch"),
    [("stage_block", 2, 1, 6 / 8), ("compute_tile", 1, 7 / 8, 0)],
)
def test_a_resumed_run_asks_for_the_disk_that_is_left(task, at, output, scratch, data, store):
    whole = tp.run(data, store, dry_run=True, **QUICK)
    stopped(task, at, data, store)
    with mock.patch.object(running, "check_disk") as check:
        tp.run(data, store, resume=True, **QUICK)
    assert check.call_args.args[1::2] == (output * whole.output, scratch * whole.scratch)


def test_a_dry_run_of_a_resumed_run_has_its_tiles(store):
    data = daily(noise(100, 512))
    stopped("compute_tile", 1, data, store)
    options = QUICK | {"workers": 4, "dry_run": True}
    assert tp.run(data, store, resume=True, **options).tile == (64,)
    assert tp.run(data, store, **options).tile == (32,)


@pytest.mark.parametrize(("again", "n_staged"), [(None, 0), ("first", 0), ("second", 8)])
def test_what_was_staged_is_kept_unless_the_scratch_moves(again, n_staged, data, store, tmp_path):
    stopped("compute_tile", 1, data, store, scratch=tmp_path / "first")
    with mock.patch.object(build, "stage_block", side_effect=build.stage_block) as staging:
        tp.run(data, store, resume=True, scratch=again and tmp_path / again, **QUICK)
    assert staging.call_count == n_staged
    assert not [*tmp_path.glob("*/tailpanel-scratch-*")]


def test_a_busy_store_is_called_busy_and_not_unfinished(data, store):
    stopped("compute_tile", 1, data, store)
    with Site(Location.of(store)).claimed(), pytest.raises(tp.FileError, match="in use"):
        tp.run(data, store, **QUICK)
    with pytest.raises(tp.FileError, match="unfinished run: 1 of 8 tiles"):
        tp.run(data, store, **QUICK)


@pytest.mark.parametrize(
    ("stage", "replacing", "is_written", "waits"),
    [
        ("moving", True, True, True),
        ("moving", True, False, False),
        ("moving", False, True, False),
        ("building", True, True, False),
    ],
)
def test_only_a_whole_replacement_waits(stage, replacing, is_written, waits, store):
    site, manifest = Site(Location.of(store)), Manifest({}, [1], 4, [], replacing, stage=stage)
    site.save(manifest)
    if is_written:
        (site.target(manifest) / layout.ROOT).write(b"{}")
    assert (site.waiting_cube() is not None) == waits
    assert site.progress(manifest).startswith("0 of 4" if stage == "building" else "4 of 4")


def test_a_claim_leaves_only_the_folder_that_was_there(store, tmp_path):
    (empty := tmp_path / "empty").mkdir()
    for folder in (store, empty):
        with Site(Location.of(folder)).claimed():
            assert (folder / ".tailpanel").exists()
    assert [*tmp_path.rglob("*")] == [empty]


def test_a_replaced_cube_is_consolidated_again_only_for_a_user_s_arrays(data, store):
    tp.run(data, store, **QUICK)
    with mock.patch("tailpanel._store.site.zarr") as zarr:
        tp.run(data, store, overwrite=True, **QUICK)
    assert not zarr.consolidate_metadata.called


@pytest.mark.parametrize(("work", "is_ours"), [("done", True), ("other", False)])
def test_a_lost_manifest_is_known_by_its_finished_work(work, is_ours, store):
    (store / ".tailpanel" / work).mkdir(parents=True)
    (store / "cdf").mkdir()
    with nullcontext() if is_ours else pytest.raises(tp.FileError, match="never replaced"):
        Site(Location.of(store)).refuse_foreign()


@pytest.mark.parametrize(
    ("stage", "known", "mending", "old_names"),
    [
        ("building", [], True, ["new"]),
        ("building", [], False, ["extreme_value_index", "tail_index"]),
        ("building", ["known"], False, ["known"]),
        ("built", [], False, []),
    ],
)
def test_what_gives_way_to_a_new_cube_is_settled_once(
    stage, known, mending, old_names, data, store
):
    tp.run(data, store, **QUICK)
    manifest = Manifest({}, [1], 1, ["new"], True, stage=stage, old_names=known)
    Site(Location.of(store)).prepare(manifest, {}, mending=mending)
    assert sorted({*manifest.old_names} - {"asset", "threshold"}) == old_names


@pytest.mark.parametrize("replacing", [False, True])
def test_a_crash_at_the_last_step_leaves_a_replacement_whole(replacing, data, store):
    if replacing:
        tp.run(data, store, **QUICK)
    site, write = Site(Location.of(store)), Location.write

    def dying(location, *arguments, **options):
        if location.url == (site.store / layout.ROOT).url:
            raise KeyboardInterrupt
        write(location, *arguments, **options)

    with mock.patch.object(Location, "write", dying), pytest.raises(KeyboardInterrupt):
        tp.run(data, store, overwrite=True, **QUICK)
    assert (site.target(site.manifest()) / "tail_index").exists() == replacing
    with mock.patch.object(build, "compute_tile") as computing:
        assert tp.run(data, store, resume=True, **QUICK).tail_index.notnull().all()
    assert not computing.called


def test_a_chunk_of_another_size_is_seen_without_reading_it(data, store):
    tp.run(data, store, **QUICK)
    chunk = next(file for file in (store / "tail_index" / "c").rglob("*") if file.is_file())
    chunk.write_bytes(chunk.read_bytes()[:-1])
    with pytest.raises(tp.FileError, match="chunks of tail_index are missing or cut short"):
        tp.open_cube(store)


def test_an_array_names_its_own_labels_and_is_filled_with_nan(data, store):
    tp.run(data.assign_coords(region=("asset", ["a"] * 256)), store, pool=True, **QUICK)
    own, pooled = (
        json.loads((store / name / layout.ROOT).read_text())
        for name in ("tail_index", "pooled_tail_index")
    )
    assert (own["attributes"]["coordinates"], own["fill_value"]) == ("region", "NaN")
    assert "coordinates" not in pooled["attributes"]


def test_a_file_that_is_opened_without_dask_is_read_in_blocks(data, tmp_path, monkeypatch):
    monkeypatch.setattr("tailpanel._store.source._LAZY_CHUNK_BYTES", 32 * 400 * 8)
    data.transpose("asset", "time").to_netcdf(tmp_path / "v.nc")
    with xr.open_dataarray(tmp_path / "v.nc") as opened:
        assert Request.of(opened, {}, None).source.values.chunksize == (32, 400)


@pytest.mark.parametrize(("given", "taken"), [(True, "mean"), (False, None), ("sum", "sum")])
def test_aggregate_may_be_a_flag(given, taken):
    assert Request.of(noise(50, 2), {"aggregate": given}, None).preparing.aggregate == taken


def test_drivers_for_some_of_the_series_are_no_table_to_choose_from():
    data = daily(noise(50, 3)).assign_coords(asset=[*"abc"])
    assert inputs._require_one(data[:2], data) is None
    with pytest.raises(tp.ArgumentError, match="holds several series"):
        inputs._require_one(data.assign_coords(asset=[*"xyz"]), data)


def test_a_move_that_was_cut_short_is_taken_back(store):
    """One array has been moved, one has not, and one was lost."""
    site = Site(Location.of(store))
    manifest = Manifest({}, [1], 1, ["moved", "left", "lost"], False, stage="moving")
    site.save(manifest)
    (site.store / "moved" / "0").write(b"")
    (site.target(manifest) / "left" / "0").write(b"")
    site.prepare(manifest, {}, mending=False)
    assert sorted(site.target(manifest).entries()) == ["left", "moved"]
    assert site.manifest().stage == "building"


def test_labels_of_text_have_the_same_digest_in_any_type():
    assert signature._digest(np.array(["a", "b"])) == signature._digest(
        np.array(["a", "b"], object)
    )


def test_a_simulated_panel_asks_for_its_whole_size(store):
    panel = tp.models.Garch(0.1, 0.1, 0.8).simulate(100, size=2).rename("v")
    with (
        mock.patch("tailpanel._store.plan.free_space", return_value=(1, 0.9 * panel.nbytes)),
        pytest.raises(tp.FileError, match="needs about"),
    ):
        simulated.write_simulated(panel, Location.of(store), overwrite=False)


def test_a_lease_is_alive_while_its_process_is_or_its_renewal_is_fresh():
    own = {"host": socket.gethostname(), "pid": os.getpid(), "born": claim._birth(os.getpid())}
    assert 0 < own["born"] < time.time()
    assert claim._is_alive(own)
    assert not claim._is_alive(own | {"born": 1.0})
    for age, is_alive in ((30, True), (90, False)):
        assert claim._is_alive({"host": "elsewhere", "renewed": time.time() - age}) == is_alive


def test_a_cube_is_described_with_or_without_consolidated_metadata(data, store):
    names = set(tp.run(data, store, **QUICK))
    root = json.loads((store / layout.ROOT).read_text())
    shutil.rmtree(store / "tail_index")
    assert set(cube.described_cube(Location.of(store))) == names
    (store / layout.ROOT).write_text(json.dumps(root | {"consolidated_metadata": None}))
    assert set(cube.described_cube(Location.of(store))) == names - {"tail_index"}


def test_a_cube_s_own_results_are_those_that_a_run_stored(data, store):
    tp.run(data, store, **QUICK)
    listed = cube._consolidated(Location.of(store))
    assert "tail_index" in cube._own_results(listed)
    assert "tail_index" not in cube._own_results(
        listed | {"tail_index": listed["tail_index"] | {"codecs": []}}
    )
    listed["tail_index"]["attributes"]["_FillValue"] = 0
    assert not cube._own_results(listed)


@pytest.mark.parametrize(
    ("name", "content", "is_meant"),
    [
        ("absent.zarr", None, True),
        ("absent.nc", None, False),
        ("*.zarr", None, False),
        ("input.zarr", "v", False),
        ("begun", ".tailpanel", True),
    ],
)
def test_what_is_meant_as_a_cube(name, content, is_meant, tmp_path):
    if content:
        (tmp_path / name / content).mkdir(parents=True)
    assert cube.is_cube(Location.of(tmp_path / name)) == is_meant


def test_a_store_without_a_manifest_is_foreign_or_just_begun(store):
    store.mkdir()
    with pytest.raises(tp.FileError, match="is not a tailpanel cube"):
        tp.open_cube(store)
    (store / ".tailpanel").mkdir()
    with pytest.raises(tp.FileError, match="no tile is done"):
        tp.open_cube(store)


def test_a_selection_changes_the_input_s_signature_but_a_further_label_does_not():
    def sample(data):
        request = Request.of(data, {}, None)
        job = request.job(route("tail_index", {}, False))
        return signature.input_attrs(request.source, job, None)["tailpanel_sample"]

    data = daily(noise(100, 2))
    assert sample(data) == sample(data.assign_coords(region=("asset", ["a", "b"])))
    assert sample(data) != sample(data.assign_coords(level=500))


@pytest.mark.parametrize(
    ("before", "now", "words"),
    [
        ({"x": [1, 2]}, {"x": [1]}, "x was 1, 2 and is now 1"),
        ({"side": None}, {"side": "upper"}, "side was not set and is now upper"),
        ({"x": [*range(9), 1]}, {"x": [*range(9), 2]}, "x (has changed|was .*1 and is now .*2)"),
        (
            {"transform": ""},
            {"transform": "anomalies"},
            r"transform \(log_returns, anomalies\) was",
        ),
        ({"tailpanel_by": "a"}, {"tailpanel_by": "b"}, ": by has changed"),
        ({"tailpanel_sample": "a b"}, {"tailpanel_sample": "? c"}, "the input has changed"),
        ({"tailpanel_version": "1"}, {"tailpanel_version": "2"}, "was 1 and is now 2"),
    ],
)
def test_a_change_is_named(before, now, words):
    with pytest.raises(tp.ArgumentError, match=words):
        signature.require_same("c.zarr", before, now)


def test_a_sample_that_could_not_be_read_agrees_with_any():
    assert signature._agree("tailpanel_sample", "a b", "? b")
    assert signature._agree("tailpanel_sample", None, "a b")


def test_a_lazy_source_is_known_by_its_graph_and_three_blocks():
    def source(values):
        return Source(xr.DataArray(values), values)

    plain = xr.DataArray(np.zeros((5, 4)))
    assert (
        source(plain.chunk(1).data).fingerprint() != source((plain + 1).chunk(1).data).fingerprint()
    )
    for row in range(5):
        changed = dask.array.from_array(np.eye(5)[:, [row]], 1)
        is_seen = source(changed).samples(None) != source(0 * changed).samples(None)
        assert is_seen == (row in (0, 2, 4))


def test_workers_override_an_active_client():
    with (
        mock.patch.object(scheduling, "_active_client", return_value="tcp://unused") as active,
        scheduling.cluster_client(None, 2, None) as client,
    ):
        assert client is None
    assert not active.called


@pytest.mark.parametrize("threads", [1, 2])
def test_each_task_ticks_once(threads):
    lazy, ticks = scheduling.shipped(None, abs), []
    results = scheduling.compute([lazy(-1), lazy(-2)], None, threads, lambda: ticks.append(1))
    assert results == [1, 2]
    assert len(ticks) == 2


@pytest.mark.parametrize(
    ("options", "n_bytes", "stream", "needs_none"),
    [
        ({}, 1e6, None, True),
        ({"workers": 1}, 1e6, None, False),
        ({}, 1e9, None, False),
        ({}, 1e6, "a table", False),
    ],
)
def test_only_a_small_plain_run_needs_no_store(options, n_bytes, stream, needs_none):
    request = Stub(source=Stub(stream=stream, frame=Stub(nbytes=n_bytes)))
    assert temporary.needs_no_store(request, RunOptions(**options)) == needs_none


@pytest.mark.parametrize(
    ("options", "free", "leeway"), [({}, 5e9, 3), ({}, 3e9, 1), ({"memory": "9GB"}, 5e9, 1)]
)
def test_a_larger_table_is_read_whole_where_there_is_room(options, free, leeway):
    with (
        mock.patch("psutil.virtual_memory", return_value=Stub(available=free)),
        mock.patch.object(Request, "of", side_effect=Request.of) as opening,
    ):
        temporary.requested(noise(50, 2), dict(options))
    assert opening.call_args.args[3] == leeway


def test_a_temporary_result_stays_lazy_and_goes_with_its_context(data, tmp_path):
    request, how = Request.of(data, {}, None), RunOptions(workers=1)
    job = temporary.job_for(request, route("tail_index", {}, False), how)
    with temporary.lazy_result(request, job, replace(how, scratch=Location.of(tmp_path))) as result:
        assert result.tail_index.chunks
        assert len([*tmp_path.iterdir()]) == 1
    assert not [*tmp_path.iterdir()]


@pytest.mark.parametrize(
    ("options", "is_said"),
    [
        ({}, True),
        ({"tail": "upper"}, False),
        ({"side": "upper"}, False),
        ({"log_returns": False}, False),
    ],
)
def test_a_run_says_when_it_took_the_gains_unasked(options, is_said, caplog):
    caplog.set_level("INFO", "tailpanel")
    request = Request.of(daily(np.exp(noise(900, 2) / 100)), {"log_returns": True} | options, None)
    request.job(route("return_levels", request.options, False))
    assert ("These are the gains" in caplog.text) == is_said


def test_a_long_curve_is_stored_in_whole_chunks_of_one_shard(store):
    found = tp.run(noise(200, 3), store, x=np.linspace(-3, 3, 300), threshold=0.9)
    metadata = json.loads((store / "cdf" / layout.ROOT).read_text())
    assert metadata["chunk_grid"]["configuration"]["chunk_shape"] == [3, 4, 1, 512]
    assert found.cdf.encoding["preferred_chunks"]["x"] == 256
