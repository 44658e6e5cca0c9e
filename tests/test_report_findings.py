"""The report's short findings: each is counted, and none is made where there is nothing to say."""

import re

import numpy as np
import pytest
import series
import xarray as xr
from pages import shown, stated

import tailpanel as tp
from tailpanel._report import from_input
from tailpanel._report.findings import counted_share
from tailpanel._report.parts._tests import evidence

pytestmark = pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")


@pytest.mark.parametrize(
    ("q", "start"),
    [
        ([0.01], "There is evidence that"),
        ([0.5, np.nan], "There is no evidence that"),
        ([0.5, 0.6], "None of the 2 series tested gives evidence that"),
        ([0.01, 0.6, np.nan], "1 of the 2 series tested gives evidence that"),
        ([0.01, 0.02, 0.7], "2 of the 3 series tested give evidence that"),
    ],
)
def test_a_test_s_outcome_counts_the_series_that_were_tested(q, start):
    (sentence,) = evidence(xr.DataArray(q), "it is so")
    assert sentence.startswith(f"{start} it is so")


@pytest.mark.parametrize("q", [None, xr.DataArray([np.nan, np.nan])])
def test_no_test_has_no_outcome(q):
    assert not [*evidence(q, "it is so")]


def test_a_cube_without_counts_gives_them_from_its_curves():
    cube = tp.estimate(series.t_chain(3000, 4), threshold=0.95).sel(threshold=0.95)
    older = cube.drop_vars([name for name in cube if name.startswith("larger_")])
    for step in (("A1", 1), ("B1", 1), ("A1", -1)):
        assert counted_share(older, *step) == pytest.approx(counted_share(cube, *step), abs=0.005)
    assert counted_share(older.drop_vars("forward"), "A1", 1) is None
    assert counted_share(older, "A1", 1, "_independent") == pytest.approx(0.0125, abs=0.001)
    assert counted_share(older, "A1", -1, "_independent") is None


def test_no_sentence_of_the_outlook_comes_twice(page_of):
    text = page_of(tp.outlook(series.daily(series.garch(4000, 1)), within=1))
    sentences = re.findall(r"follows [^<]*? of the time \([^)]*\)", text)
    assert len(sentences) == len({*sentences}) > 0


def test_the_clusters_are_those_of_the_typical_series(page_of, tmp_path):
    data = series.daily(np.vstack([series.garch(6000, 2), series.noise(6000, 3)]))
    asked = {"extremal_index": {"method": "tail_chain"}, "clustering": {}}
    cube = tp.run(data, tmp_path / "c.zarr", threshold=0.95, analyses=asked).compute()
    text, flagged = page_of(cube), int(cube.not_markov.sum())
    assert f"a typical cluster holds {cube.mean_cluster_size.median().item():.2f} extremes" in text
    assert f"the typical extremal index is {cube.extremal_index.median().item():.2f};" in text
    assert 0 < flagged < 5
    assert f"In {flagged} of 5 series, extremes cluster for much longer" in text
    assert f"In {int(cube.extremal_index_not_markov.sum())} series, clusters outlast" in text


def test_series_that_are_too_short_get_no_findings(page_of, tmp_path):
    names = ["clustering", "extremal_index", "reversibility", "symmetry", "independence"]
    text = page_of(tp.run(series.daily(series.noise(12, 3)), tmp_path / "c.zarr", analyses=names))
    assert not re.search("evidence that|typical cluster|typical extremal|nan ", text)


def test_a_group_s_row_has_its_own_count(page_of):
    data = series.daily(series.t_chain(6000, 1))
    cube = tp.estimate(data, by="season", threshold=0.95)
    cells = re.search(r"<t[dh][^>]*>JJA.*?</tr>", page_of(cube), re.S)[0]
    share = cube.larger_same.sel(season="JJA", increment="A1").item()
    assert shown(share) in [float(cell) for cell in re.findall(r">([\d.]+)%<", cells)]


def test_a_power_law_s_doubling_follows_the_tail_index(page_of):
    cube = tp.estimate(series.noise(8000, 1), threshold=0.95)
    (times,) = stated(page_of(cube), r"twice as large is about (\d+) times as rare")
    assert times == round(2 ** cube.alpha.item())


@pytest.mark.parametrize(("n_series", "expected"), [(10, 50), (400, 200), (4000, 600)])
def test_a_small_report_shares_its_series_among_the_cores(n_series, expected, monkeypatch, page_of):
    def lift(job, at_once):
        assert at_once == expected
        raise KeyboardInterrupt

    monkeypatch.setattr(from_input, "CPU_COUNT", 2)
    monkeypatch.setattr(from_input, "SMALL_BYTES", np.inf)
    monkeypatch.setattr(from_input, "needs_no_store", lambda *_: True)
    monkeypatch.setattr(from_input, "lift", lift)
    with pytest.raises(KeyboardInterrupt):
        page_of(series.daily(series.noise(1000, n_series)))


def test_a_report_never_waits_for_numbagg_to_compile_a_median(stocks, tmp_path, monkeypatch):
    numbagg = pytest.importorskip("numbagg")
    calls = []
    monkeypatch.setattr(numbagg, "nanmedian", lambda *a, **k: calls.append(a) or np.median(*a, **k))
    tp.report(stocks, tmp_path / "data.html")
    others = xr.merge([tp.estimate(stocks), tp.extremal_index(stocks), tp.clustering(stocks)])
    tp.report(others, tmp_path / "cube.html")
    tp.plot.outlook(tp.outlook(stocks))
    assert not calls
    stocks.median()
    assert calls
