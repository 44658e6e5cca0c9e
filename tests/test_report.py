"""The report, as text and in a browser."""

import base64
import calendar
import re
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import dask.array
import numpy as np
import pytest
import series
import xarray as xr
from counting import extreme, followed, outdone, table_of
from pages import data_of, shown, stated

import tailpanel as tp
from tailpanel._report import rows


def test_the_sentences_come_from_the_cube(page_of):
    prices = np.exp(np.random.default_rng(0).standard_t(4, (200, 2000)).cumsum(axis=1) / 100)
    cube = tp.estimate(tp.log_returns(prices))
    text = page_of(cube)
    found = re.search(
        r"After an extreme loss, an even larger gain follows the next step in "
        r"([\d.]+)% of cases; independence gives ([\d.]+)%",
        text,
    )
    share, chance = map(float, found.groups())
    assert share == pytest.approx(
        100 * tp.pool(cube).forward.sel(increment="B1", threshold=0.95, x=-1).item(), abs=0.05
    )
    assert share == pytest.approx(chance, abs=0.25)
    assert not re.search(r"""(src|href)=["']?(?!data:)\w""", text)


def test_from_prices_to_a_page_whose_sentences_are_counts(stocks, page_of):
    stocks[1, 1:] = stocks[1, 1:] + stocks[3, :-1].fillna(0).values
    prices = np.exp(stocks.fillna(0).cumsum("time") / 100).where(stocks.notnull())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tp.TailpanelWarning)  # the rebounds look like bad ticks
        text, table = page_of(prices, log_returns=True), table_of(tp.log_returns(prices))
    worst, bad = extreme(table, 0.99, "lower"), extreme(table, 0.95, "lower")
    cases, hits = followed(worst, worst, 5)
    days, ahead = followed(worst * 0 + 1, worst, 5)
    level, chance, low, high, usual = stated(
        text,
        r"worst 1% \(typically a loss of more than #%\), another follows within five days #% of "
        r"the time \(95% interval: # to #%\), against #% after any day",
    )
    assert level == pytest.approx(-100 * np.expm1(table.quantile(0.01).median()), abs=0.051)
    assert (chance, usual) == (shown(hits.sum() / cases.sum()), shown(ahead.sum() / days.sum()))
    assert low < chance < high
    cases, hits = followed(bad.a, bad.b.where(bad.b.shift(1).notna()), 1)
    assert stated(text, "a leads b most clearly.*the next day #%") == [shown(hits / cases)]
    widest = bad.sum(axis=1).idxmax()
    assert f"{widest.date()}, when {bad.loc[widest].sum():.0f} of {bad.loc[widest].count()}" in text
    when, name = table.stack().idxmin()
    assert re.search(rf"<tr><td>{when.date()}</td><td>−[\d.]+%</td><td>{name}\b", text)
    for start, first, then, step in (
        ("After an extreme loss, an even larger gain", -1, 1, 1),
        ("After an extreme loss, an even larger loss", -1, -1, 1),
        ("After an extreme gain, an even larger loss", 1, -1, 1),
        ("Before an extreme gain, an even larger loss", 1, -1, -1),
    ):
        cases, hits = outdone(table, 0.95, first, then, step)
        share = 100 * hits.sum() / cases.sum()
        assert stated(text, start + r"[a-z ]+ in #%") == [pytest.approx(share, rel=0.05, abs=0.06)]
    order = ["findings", "outlook", "network", "events", "pooled", "details"]
    assert sorted(order, key=lambda name: text.index(f'id="{name}"')) == order


def test_the_table_and_its_curves_are_those_of_the_named_series(stocks, page_of):
    cube = tp.estimate(stocks)
    data, table = data_of(page_of(cube)), table_of(stocks)
    names, *columns, _ = data["columns"]
    cells, names = {column["key"]: column["cells"] for column in columns}, names["cells"]
    assert columns[0]["cells"] == sorted(columns[0]["cells"], reverse=True)
    cases, hits = outdone(table, 0.95, -1, 1)
    np.testing.assert_allclose(cells["lower_then_upper"], (hits / cases)[names], 1e-3)
    np.testing.assert_allclose(cells["threshold_value"], table.abs().quantile(0.95)[names], 1e-3)
    curves = np.frombuffer(base64.b64decode(data["curves"]["cdf"]), np.uint8) / 250
    expected = cube.cdf.sel(asset=names, threshold=0.95).clip(0, 1)
    np.testing.assert_allclose(curves, expected.values.ravel(), atol=0.0021)


def test_rain_opens_on_cells_with_results_and_months_share_a_scale(rain, page_of, monkeypatch):
    scales, draw = [], tp.plot.map

    def recorded(*arguments, **options):
        ax = draw(*arguments, **options)
        scales.append((ax.get_title(), ax.collections[0].get_clim()))
        return ax

    monkeypatch.setattr(tp.plot, "map", recorded)
    text = page_of(tp.estimate(rain, by="month", threshold=0.8))
    assert [title for title, _ in scales] == calendar.month_name[1:]
    assert len({scale for _, scale in scales}) == 1
    status = data_of(text)["columns"][-1]["cells"]
    assert status[0] == "ok"
    assert {"no data", "nearly always zero"} <= {own.partition(";")[0] for own in status}
    assert not any("_" in own or "lows" in own for own in status)


def test_the_drift_is_named(page_of):
    assert "Extremes tend to travel north-west" in page_of(series.moving_field(1500, -1, 1))


def test_tests_are_counted_by_their_q_values(stocks, tmp_path, page_of):
    cube = tp.run(stocks, tmp_path / "c.zarr", analyses="reversibility")
    rejected = int((cube.reversibility_q.sel(threshold=0.95) < 0.05).sum())
    assert rejected > 3
    assert f"{rejected} of the 6 series tested give evidence that the build-up" in page_of(cube)


def test_a_cube_of_format_1(root, page_of):
    assert "independence gives" in page_of(root / "tests" / "format-1.zarr")


def test_rank_ratios_are_worded_as_rarity(rain, page_of):
    text = page_of(tp.estimate(rain, by="year"))
    assert "half as rare" in text
    assert "half as large" not in text
    assert "extreme low" not in text.split("<script")[0]
    assert "half as large" in page_of(tp.estimate(rain, margins="raw", threshold=0.9))


def test_unusual_cubes_get_a_report(panel, page_of):
    assert "No series has a result" in page_of(tp.estimate(panel[:3]))
    assert "1 series" in page_of(tp.estimate(panel[:, 0], estimators="cdf", x=[0.3], threshold=0.9))


def test_selections_get_a_report(panel, page_of):
    cube = tp.estimate(panel[:, :8], threshold=0.9)
    assert "4 of 8 series have results" in page_of(cube.where(cube.alpha > cube.alpha.median()))
    for increment in (["A1", "A-1"], "A1"):
        text = page_of(cube.sel(increment=increment))
        assert "After an extreme high" in text
        assert "After an extreme low" not in text
    with pytest.raises(tp.ArgumentError, match="empty"):
        page_of(cube.isel(asset=[]))


def test_a_large_panel_is_summarised(panel, page_of, monkeypatch):
    monkeypatch.setattr(rows, "MOST_ROWS", 20)
    assert "This shows 20 of 70 series" in page_of(tp.estimate(panel, threshold=0.9))


def test_the_usual_chance_is_counted(page_of):
    data = series.daily(series.max_autoregression(5000, 1))
    marks = extreme(table_of(data), 0.99)
    days, hits = followed(marks * 0 + 1, marks, 5)
    found = stated(page_of(data), "within five days.*?against #% after any day")
    assert found == [shown(hits.sum() / days.sum())]


def test_a_page_about_lows_defines_its_extremes_as_lows(stocks, page_of):
    text = page_of(stocks + 10, tail="lower")
    assert "the extremes are the lowest 5%: typically a day with change below" in text
    assert "Here the extremes are the lowest 5%." in text


def test_a_cube_with_everything_and_its_selections(stocks, tmp_path, page_of):
    stocks[1] = stocks[3].shift(time=1)
    analyses = {"limit": {}, "outlook": {}, "events": {}, "network": {"top": 2}}
    cube = tp.run(stocks, tmp_path / "c.zarr", analyses=analyses, pool=True).compute()
    assert "When did the largest happen?" in page_of(cube)
    for chosen in ({"threshold": 0.95}, {"x": 1}, {"today": 0.99, "within": 5}):
        assert "another follows within five days" in page_of(cube.sel(chosen))
    assert "a leads b most clearly" in page_of(cube.isel(asset=slice(None, None, -1)))
    assert "leads" not in page_of(cube.isel(asset=[0, 1, 3])).split('id="pooled"')[0]
    assert "When did the largest" not in page_of(cube.sel(timeline=slice("1991", None)))


@pytest.mark.filterwarnings("ignore:More than half")
@pytest.mark.filterwarnings("ignore:Nearly every step passes")
def test_a_loss_without_its_minus_is_pointed_out(stocks, page_of):
    text = page_of(stocks, tail="lower", today=5, beyond=3, level_kind="level")
    assert text.index("For a loss of 5%") < text.index('id="findings"')


def test_reports_in_threads_keep_their_own_notices(tmp_path):
    """Both are under way at once, and only the first has a price of zero."""
    meeting, steps = threading.Barrier(2), np.random.default_rng(0).standard_t(3, 600) / 100

    def report(who):
        waits = iter([meeting.wait])

        def held_up(part):
            next(waits, int)()
            return part

        prices = np.exp(steps.cumsum()) * (np.arange(600) != 300 + 300 * who)
        lazy = dask.array.from_array(prices).map_blocks(held_up, meta=prices[:0], name=f"in{who}")
        data = tp.log_returns(xr.DataArray(lazy, dims="time"))
        tp.report(data, tmp_path / f"{who}.html", workers=1)
        return "0 or less" in (tmp_path / f"{who}.html").read_text()

    with pytest.warns(tp.TailpanelWarning, match="0 or less"), ThreadPoolExecutor(2) as pool:
        assert list(pool.map(report, (0, 1))) == [True, False]
