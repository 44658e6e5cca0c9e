"""Spells of extremes, and the outlook of a whole panel, against direct counts."""

import io

import numpy as np
import pandas as pd
import pytest
import series
from counting import extreme, followed, spells, table_of

import tailpanel as tp


@pytest.mark.parametrize(("tail", "sign", "run_length"), [("upper", 1, 1), ("lower", -1, 4)])
def test_spells_with_gaps_and_ties(stocks, tail, sign, run_length):
    table = table_of(stocks)
    marks = extreme(table, 0.9, tail)
    for data in (stocks, stocks.chunk(asset=2, time=500), stocks[:, ::-1]):
        found = tp.events(data, threshold=0.9, tail=tail, run_length=run_length)
        assert found.asset.unique().tolist() == list(table)
        for name, rows in found.groupby("asset"):
            expected = spells(table[name], marks[name], run_length, sign)
            rows = rows[list(expected)].reset_index(drop=True)
            pd.testing.assert_frame_equal(rows, expected, check_dtype=False)


def test_a_store_keeps_the_largest_and_a_timeline(panel, tmp_path, always_staged):
    options = {"threshold": 0.95, "tail": "lower", "n_events": 3}
    cube = tp.run(panel, tmp_path / "c.zarr", analyses="events", **options).squeeze("threshold")
    marks = extreme(table_of(panel), 0.95, "lower")
    np.testing.assert_array_equal(cube.timeline_extreme, marks.sum(axis=1))
    np.testing.assert_array_equal(cube.timeline_present, marks.count(axis=1))
    expected = spells(table_of(panel).S40, marks.S40, 1, -1).nsmallest(3, "peak")
    one = cube.sel(asset="S40")
    np.testing.assert_array_equal(one.event_peak, expected.peak)
    np.testing.assert_array_equal(one.event_after, expected.after)
    np.testing.assert_array_equal(cube.timeline.values[one.event_time.values], expected.time)


def test_the_command_puts_the_largest_first(stocks, tmp_path, command):
    table_of(stocks).to_csv(tmp_path / "in.csv")
    done = command("events", tmp_path / "in.csv", "--tail", "lower", "--largest", "--csv")
    first, cells = pd.read_csv(io.StringIO(done.out)).iloc[0], table_of(stocks).stack()
    assert (pd.Timestamp(first.time), first.asset) == cells.idxmin()
    assert first.peak == cells.min()


def test_the_overall_outlook_is_a_count(stocks):
    options = {"tail": "lower", "next_tail": "upper", "today": 0.99, "beyond": 0.95, "within": 5}
    table = table_of(stocks)
    cases, hits = followed(extreme(table, 0.99, "lower"), extreme(table, 0.95), 5)
    for data in (stocks, stocks.chunk(asset=4)):
        found = tp.outlook(data, overall=True, **options).compute()
        assert found.overall_cases == cases.sum()
        assert found.overall_outlook.item() == pytest.approx(hits.sum() / cases.sum())


def test_its_interval_covers_where_series_move_together():
    options = {"overall": True, "today": 0.99, "beyond": 0.99, "within": 5}
    found = [tp.outlook(series.common_factor(4000, 15, seed), **options) for seed in range(150)]
    truth = np.mean([one.overall_outlook for one in found])
    assert np.mean([one.overall_lower <= truth <= one.overall_upper for one in found]) > 0.85
    assert np.mean([one.overall_upper - one.overall_lower for one in found]) < 0.4
