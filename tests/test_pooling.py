"""`pool=`: curves for a whole panel, or for each label."""

import numpy as np
import pytest
import series
from counting import table_of
from helpers import assert_same_results, lazily, no_compute

import tailpanel as tp

SECTORS = ["oil", "banks", "oil", "banks", "oil", ""]
OPTIONS = {"interval": "bootstrap", "n_boot": 20, "x": [-1, -0.5, 0.5, 1], "threshold": 0.9}


def test_the_curves_are_those_of_pool(stocks):
    labelled = stocks.assign_coords(sector=("asset", SECTORS))
    cube = tp.estimate(labelled, pool="sector")
    assert cube.pooled_series.sel(increment="A1", threshold=0.9).to_series().to_dict() == {
        "banks": 2,
        "oil": 3,
    }
    oil = tp.pool(tp.estimate(stocks.sel(asset=["f", "d", "c"])))
    np.testing.assert_allclose(cube.pooled_cdf.sel(sector="oil"), oil.cdf, atol=1e-6)
    whole = tp.estimate(stocks, pool=True)
    np.testing.assert_allclose(whole.pooled_cdf, tp.pool(whole).cdf, atol=1e-6)


def test_copies_of_a_series_add_no_certainty(stocks):
    one, copies = (tp.estimate(stocks.values[[0] * n], pool=True, **OPTIONS) for n in (1, 30))
    widths = [(cube.pooled_upper - cube.pooled_lower).mean() for cube in (one, copies)]
    assert 0.75 < widths[1] / widths[0] <= 1.01


def test_intervals_cover_under_a_common_factor():
    options = OPTIONS | {
        "n_boot": 50,
        "pool": True,
        "threshold": 0.95,
        "x": [-2, -1, -0.5, 0.5, 1, 2],
    }
    cubes = [
        tp.estimate(series.common_factor(2500, 10, seed, loading=2), **options)
        for seed in range(40)
    ]
    truth = np.mean([cube.pooled_cdf for cube in cubes], axis=0)
    assert np.mean([(c.pooled_lower <= truth) & (truth <= c.pooled_upper) for c in cubes]) > 0.88


@pytest.mark.parametrize("by", [None, "year"])
def test_lazy_and_stored(panel, tmp_path, always_staged, by):
    panel = panel.assign_coords(sector=("asset", np.arange(70) % 3))
    options = OPTIONS | {"pool": "sector", "by": by}
    expected = tp.estimate(panel, **options)
    with no_compute():
        lazy = tp.estimate(lazily(panel, asset=9), **options)
    for found in (lazy, tp.run(panel, tmp_path / "c.zarr", **options)):
        assert_same_results(found[["cdf", "pooled_series"]], expected[["cdf", "pooled_series"]])
        for name in ("pooled_cdf", "pooled_lower", "pooled_upper"):
            np.testing.assert_allclose(found[name], expected[name], atol=1e-5)


def test_labels_from_a_file_are_matched_by_name(stocks, tmp_path, command, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table_of(stocks).to_csv("in.csv")
    (tmp_path / "s.csv").write_text("ticker,sector\na,banks\nb,banks\nc,oil\nd,oil\nf,oil\nz,gas\n")
    done = command("estimate", "in.csv", "--labels", "s.csv", "--pool", "sector", "-o", "c.zarr")
    assert done.status == 0
    expected = tp.estimate(stocks.assign_coords(sector=("asset", SECTORS)), pool="sector")
    np.testing.assert_allclose(tp.open_cube("c.zarr").pooled_cdf, expected.pooled_cdf, atol=1e-6)
    assert command("show", "c.zarr", "--where", "sector=oil").out.count("oil") == 9
    assert command("report", "c.zarr").status == 0


def test_pooling_by_a_coordinate_whose_name_the_cube_has_taken(panel):
    cube = tp.estimate(panel.assign_coords(x=("asset", [3, 5] * 35)))
    found = tp.pool(cube, by="x")
    assert found.panel_x.values.tolist() == [3, 5]
    expected = tp.pool(cube.isel(asset=slice(0, None, 2)))
    np.testing.assert_allclose(found.cdf.sel(panel_x=3), expected.cdf, atol=1e-6)
