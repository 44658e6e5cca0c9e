"""The planner's arithmetic, on worked examples. `test_budgets` compares it with measured peaks."""

from types import SimpleNamespace as Stub
from unittest import mock

import numpy as np
import pytest

import tailpanel as tp
from tailpanel._base.blocks import edges
from tailpanel._engine.drivers import STEPS
from tailpanel._files.locations import Location
from tailpanel._readers.arrays.mosaic import READ_BYTES, Mosaic
from tailpanel._readers.streams.stream import CELL
from tailpanel._store import plan
from tailpanel._store.resources import Resources

PYTHON, BATCH = 450e6, 32 * 2**19
N_TIME, SERIES = 10_000, 40e3  # steps, and their bytes
EACH_SERIES, EACH_TASK = SERIES + 3 * 1_000, 1e6 + 100 * N_TIME


def planner(n_series=1_000, chunk=None, *, room=1e9, threads=2, transforms=0, **changes):
    """Of float32 series, time last. Without a `chunk` they are in memory."""
    cuts = chunk and [edges(n_series, chunk[0]), edges(N_TIME, chunk[1])]
    source = Stub(frame=np.empty(0, "f4"), in_memory=not chunk, cuts=cuts, values=None)
    source.stream, source.files = None, ()
    panel = Stub(shape=(n_series,), n_series=n_series, n_time=N_TIME, time_axis=1, order=None)
    panel.groups = Stub(members=())
    job = Stub(panel=panel, inputs={}, result_bytes=1_000, workspace=1e6)
    job.total_bytes, job.terms_bytes = 0, ()
    cluster = {"processes": 3, "is_cluster": True} if changes.pop("cluster", False) else {}
    for name, value in changes.items():
        (owner,) = (own for own in (source, panel, job) if hasattr(own, name))
        setattr(owner, name, value)
    resources = Resources(Resources.budget_for(room), threads, **cluster)
    return plan.Planner(source, job, transforms, resources)


def planned(*shapes, **changes):
    return planner(*shapes, **changes).plan()


def test_a_small_panel_in_memory():
    found = planned()
    assert (found.tile, found.piece, found.n_tiles) == ((125,), (125,), 8)
    assert (found.reading, found.block, found.scratch, found.output) == ("memory", (), 0, 1e6)
    assert found.memory == PYTHON + 2 * (EACH_TASK + 125 * EACH_SERIES + BATCH)


@pytest.mark.parametrize(
    ("change", "each_series"),
    [
        ({"transforms": 2}, 2 * 8 * N_TIME),
        ({"order": [1, 0]}, SERIES),
        ({"groups": Stub(members=[[0], [1]])}, SERIES),
        ({"values": Stub(dask=None)}, SERIES),
        ({"result_bytes": 1_500}, 3 * 500),
        ({"inputs": {"given": Stub(dims=("asset", STEPS), ndim=2)}}, 24 * N_TIME),
        ({"inputs": {"given": Stub(dims=(STEPS,), ndim=1)}}, 0),
        ({"inputs": {"level": Stub(dims=("asset", "threshold"), ndim=2)}}, 0),
    ],
)
def test_each_copy_of_a_series_is_counted(change, each_series):
    assert planned(**change).memory - planned().memory == 2 * 125 * each_series


def test_a_tiny_tile_has_a_tiny_batch():
    assert planned(10).memory == PYTHON + 2 * (EACH_TASK + 10 * EACH_SERIES + 32 * 10 * N_TIME)


def test_the_panel_s_results_and_the_pools_terms_are_counted():
    found = planned(total_bytes=100e6, terms_bytes=(lambda n: 8 * n, lambda n: 50))
    assert (found.memory, found.output) == (PYTHON + 3 * 100e6, 1e6 + 100e6)
    assert found.scratch == 8 * (8 * 125 + 50)


@pytest.mark.parametrize(
    ("n_series", "changes", "tile"),
    [
        (100, {}, 25),  # 32 at most, in even pieces
        (1_200, {"threads": 3}, 100),  # four for each thread
        (1_200, {"cluster": True}, 50),
        (102_400, {}, 1_024),
        (10**6, {"room": 80e6}, int((40e6 - BATCH - EACH_TASK) / EACH_SERIES)),
        (10**6, {"room": 40e6}, int((10e6 - EACH_TASK) / EACH_SERIES)),  # half is the batch's
        (10**6, {"room": 40e6, "workspace": 11e6}, int(12e6 / EACH_SERIES)),  # fewer threads
        (10**6, {"room": 40e6, "workspace": 29e6}, int(10e6 / EACH_SERIES)),
        (10**6, {"room": 1e10, "result_bytes": 1e6}, int(512e6 / (SERIES + 3e6))),
        (10**6, {"frame": np.empty(0, "V32"), "room": 1e10}, 400),  # 128 MB of input
    ],
)
def test_the_size_of_a_tile(n_series, changes, tile):
    assert planned(n_series, **changes).tile == (tile,)


def test_fewer_threads_run_where_all_would_not_fit():
    assert planned(workspace=300e6, threads=8).threads == 3


def test_a_resumed_tile_that_no_longer_fits_is_gathered_from_pieces():
    found = planner(room=EACH_TASK + 100 * EACH_SERIES).plan((500,))
    assert (found.piece, found.n_tiles, found.threads) == ((100,), 2, 1)
    assert found.memory == PYTHON + EACH_TASK + 100 * EACH_SERIES + BATCH + 500 * 1_000


@pytest.mark.parametrize(
    ("chunk", "tile", "reading"),
    [
        ((60, N_TIME), 120, "direct"),  # whole chunks
        ((200, 500), 200, "direct"),
        ((400, N_TIME), 200, "direct"),  # each is decoded twice
        ((401, N_TIME), 125, "staged"),  # the second would be decoded three times
        ((600, N_TIME), 125, "staged"),
        ((100, 1), 125, "staged"),  # a file for each step
    ],
)
def test_tiles_follow_the_chunks_or_the_input_is_staged(chunk, tile, reading):
    found = planned(1_000, chunk)
    assert (found.tile, found.reading) == ((tile,), reading)


def test_the_largest_chunk_and_block_count():
    found = planner(1_000, (1_000, 3_000), room=200e6).plan((125,), (1, 1))
    assert found.scratch == 4 * 12e6
    assert found.memory == PYTHON + 2 * (3 * 12e6 + 2 * 12e6 + BATCH)


def test_one_tile_reads_any_chunks_itself():
    assert planned(10, (10, 1)).reading == "direct"


def test_a_chunk_is_decoded_three_times_over():
    assert planned(1_000, (125, N_TIME), room=200e6).memory - planned().memory == 2 * 3 * 5e6
    small = planned(1_000, (125, 10), room=200e6)
    assert small.memory - planned().memory == 2 * 3 * min(2e6, READ_BYTES)


@pytest.mark.parametrize(
    ("changes", "reading"),
    [
        ({}, "memory"),
        ({"cluster": True}, "staged"),
        ({"room": 170e6}, "staged"),  # with its decoding it takes over a quarter
        ({"values": None}, "staged"),
    ],
)
def test_small_local_files_are_loaded_whole(changes, reading):
    files = {"values": mock.Mock(Mosaic), "files": ("a.nc",)} | changes
    assert planned(1_000, (1_000, 10), **files).reading == reading


def test_a_file_that_is_held_leaves_less_room():
    held = planner(files=("a.csv",), room=100e6, workspace=59e6 - 100 * EACH_SERIES).plan((500,))
    assert held.piece == (100,)
    assert held.memory == PYTHON + 40e6 + 60e6 + BATCH + 500 * 1_000


@pytest.mark.parametrize(
    ("n_series", "room", "n_chunks"),
    [
        (1_000, 1e9, 125),  # an eighth of a small input
        (100_000, 1e9, 8),  # 32 MB
        (1_000_000, 8e9, 2),  # a 500th of a large one
        (100_000, 120e6, 4),  # a third of what decoding leaves to a thread
    ],
)
def test_the_size_of_a_staged_block(n_series, room, n_chunks):
    found = planned(n_series, (n_series, 10), room=room)
    assert (found.block, found.scratch) == ((1, n_chunks), n_series * SERIES)


def test_a_resumed_run_keeps_its_block_while_that_fits():
    own = planner(100_000, (100_000, 10), room=400e6)
    kept = own.plan((100,), (1, 40))
    assert (kept.block, kept.threads) == ((1, 40), 1)
    assert kept.memory == PYTHON + 3 * 4e6 + 2 * 160e6 + BATCH
    assert own.plan((100,), (1, 50)).block == (1, 8)


@pytest.mark.parametrize(
    ("room", "for_tile"), [(2 * BATCH + 340e6, 50e6), (2 * BATCH + 80e6, 10e6)]
)
def test_a_table_s_tiles_leave_room_for_parsing_it(room, for_tile):
    stream = Stub(sources=range(7), n_values=5e6)
    found = planned(10**7, stream=stream, in_memory=False, room=room, result_bytes=1e4)
    assert found.tile == (int((for_tile - EACH_TASK) / (SERIES + 3e4)),)


def test_a_table_is_staged_cell_by_cell():
    stream = Stub(sources=range(7), n_values=5e6)
    found = planned(stream=stream, in_memory=False)
    assert (found.reading, found.block, found.scratch) == ("staged", (7,), 5e6 * CELL.itemsize)
    assert found.memory == PYTHON + 2 * (120e6 + BATCH)
    busy = planned(stream=stream, in_memory=False, workspace=100e6)
    assert busy.memory == PYTHON + 2 * (101e6 + 125 * EACH_SERIES + 30e6 + BATCH)


@pytest.mark.parametrize(
    ("shapes", "changes", "start", "has_draws"),
    [
        ((), {"workspace": 2e9}, "One series needs a budget of 2.48 GB", True),
        ((), {"result_bytes": 1e9}, "One series needs a budget of 3.49 GB", False),
        (
            (10**5, (10**5, 1_000)),
            {},
            "Reading one chunk of the input needs a budget of 2.47 GB",
            False,
        ),
        ((), {"total_bytes": 1e9}, "Holding the results .* needs a budget of 3.48 GB", False),
    ],
)
def test_a_refusal_names_what_does_not_fit(shapes, changes, start, has_draws):
    with pytest.raises(tp.ArgumentError, match=f"^{start}") as error:
        planned(*shapes, **changes)
    assert (plan.FEWER_DRAWS in str(error.value)) == has_draws


def test_an_object_store_has_room_for_anything():
    assert plan.check_disk(Location.of("memory://a"), 1e20, Location.of("memory://b"), 1e20) is None


def test_a_plan_in_words():
    local, cluster, tight = map(str, (planned(), planned(cluster=True), planned(room=50e6)))
    assert "8 of up to 125 series, 2 at a time" in local
    assert "Scratch  none" in local
    assert "6 at a time" in cluster
    assert "in each of 3 workers" in cluster
    assert "alone take about 450 MB" in tight
    assert not any(words in local for words in ("workers", "alone take"))
    assert "Scratch  40 MB" in str(planned(1_000, (1_000, 10)))


@pytest.mark.parametrize(
    ("scratch_device", "output", "scratch", "advice"),
    [
        (1, 150e6, 0, None),  # compressed, it fits
        (1, 250e6, 0, "or write elsewhere"),
        (1, 150e6, 50e6, "or point scratch"),
        (2, 150e6, 50e6, None),
    ],
)
def test_the_output_and_the_scratch_share_a_disk(scratch_device, output, scratch, advice):
    spaces = [(1, 100e6), (scratch_device, 100e6)]
    arguments = (Location.of("a"), output, Location.of("b"), scratch)
    with mock.patch.object(plan, "free_space", side_effect=spaces):
        if advice:
            with pytest.raises(tp.FileError, match=advice):
                plan.check_disk(*arguments)
        else:
            assert plan.check_disk(*arguments) is None
