"""The report's answers on size, totals, halves and present risk, against direct counts."""

import base64
import re
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
import series
import xarray as xr
from counting import extreme, followed, table_of
from pages import assert_look_alike, column_of, data_of, shown, stated

import tailpanel as tp
from tailpanel._report.earlier_and_later import _told_apart


def rain(n, size, seed=0):
    values = series.rain_like(n, size, seed) * np.linspace(1, 3, size)[:, None]
    return series.daily(values.round(1)).rename("rain").assign_attrs(units="mm")


def test_one_phrase_has_one_number(root, page_of):
    text = page_of(root / "data" / "seattle-weather.csv", variable="precipitation", units="mm")
    level, chance = stated(text, r"After a day above # mm .*?another follows within five days #%")
    assert [*column_of(text, "Extreme beyond (mm)").values()] == [level]
    assert [chance] == [shown(s) for s in column_of(text, "Another within five days").values()]
    assert 'id="halves"' not in text  # four years are too few
    bare = page_of(root / "data" / "seattle-weather.csv", variable="precipitation")
    assert "After a day with precipitation above 17 " in bare


def test_the_ten_year_level_and_the_total_of_a_panel(page_of):
    data = rain(14_610, 9)
    text, table = page_of(data), table_of(data)
    (level,) = stated(text, "a day above # mm comes about once in 10 years")
    assert level == pytest.approx(np.median(np.sort(data.values)[:, -5]), rel=0.15)
    own = tp.return_levels(data, periods=10, shrink=True).squeeze()
    assert stated(text, "hold # events beyond their own levels, where # are") == [
        (own.return_peak > own.return_level_shrunk).where(own.return_status == 0).sum(),
        4 * (own.return_status == 0).sum(),
    ]
    levels = column_of(text, "10-year level (mm)")
    assert [levels[f"asset {i}"] for i in range(9)] == pytest.approx(own.return_level_shrunk, 1e-3)
    totals = table.rolling(5).sum().shift(-5)
    after = totals.where(table > table.quantile(0.99))
    said = stated(text, r"median of # mm, against # mm after any day. It is above # mm.*?against #")
    counts = [one.quantile(q).median() for q in (0.5, 0.9) for one in (after, totals)]
    assert said == pytest.approx(counts, rel=0.15)
    assert stated(text, "cases gives # mm and # mm") == pytest.approx(counts[::2], rel=0.01)


def test_the_spread_is_real_only_where_the_series_differ(page_of):
    text = page_of(rain(7305, 40))  # the gauges differ in size, and not in clustering
    clustering, size = re.findall(r"(Next to none|About \d+)%? of the spread", text)
    assert clustering == "Next to none" or int(clustering[6:]) < 35
    assert int(size[6:]) > 60
    raw, shrunk = (column_of(text, name) for name in ("Another within five days", "Best estimate"))
    assert np.std([*shrunk.values()]) < np.std([*raw.values()]) / 3


@pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
@pytest.mark.parametrize("change", ["none", "size", "clustering"])
def test_the_halves(page_of, change):
    values = series.noise(7306, 6)
    if change == "size":
        values[:, 3653:] *= 1.15
    if change == "clustering":
        values[:, 3653:] = series.autoregression(3653, 6, 0.8)
    values[np.random.default_rng(0).random(values.shape) < 0.02] = np.nan
    text = page_of(series.daily(values))
    marks = extreme(table_of(series.daily(values)), 0.99)
    rates = [100 * half.sum().sum() / half.count().sum() for half in (marks[:3653], marks[3653:])]
    assert stated(text, r"were extreme .*? went from #% to #%") == pytest.approx(rates, abs=0.006)
    cases, hits = followed(marks.where(marks.index.to_series() < "2000-01-02", 0 * marks), marks, 5)
    assert stated(text, "five days went from #%") == [shown(hits.sum() / cases.sum())]
    verdicts = re.findall("%, (more than|which could be) chance", text)
    assert verdicts == [
        "more than" if change == own else "which could be" for own in ("size", "clustering")
    ]
    assert ("The halves differ." in text) == (change != "none")


def test_steady_records_seldom_have_halves_that_differ():
    found = [
        tp.outlook(one, today=0.99, beyond=0.99, within=5, overall=True)
        for one in series.garch(5000, 60)
    ]
    p = np.array(
        [[one.overall_half_rate_p.item(), one.overall_half_outlook_p.item()] for one in found]
    )
    assert (p < 0.05).mean() < 0.12


def test_who_is_at_risk_is_said_only_with_skill(page_of):
    values = series.garch(4000, 8)
    values[5, -6:] = 6 * values[5].std() * np.array([1, -1, 1, -1, 1, -1])
    values[0, -100:] = np.nan
    data = series.daily(values).assign_coords(asset=list("abcdefgh"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tp.TailpanelWarning)
        text, own = page_of(data), tp.forecast(data, beyond=(0.95, 0.99))
    said = stated(text, r"As of 2000-12-13, f is most at risk: .*? is #%, against #% usually")
    own = own.sel(asset="f", beyond=0.99, within=5)
    assert said == [shown(own.forecast.item()), shown(own.forecast_usual.item())]
    assert column_of(text, "Chance now")["a"] is None
    calm = page_of(series.daily(series.noise(4000, 8)))
    assert "at risk" not in calm
    assert "Chance now" not in calm


@pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
def test_no_amounts_where_the_data_cannot_support_them(page_of):
    short, undated = rain(700, 1), series.rain_like(5000, 1)
    prices = series.daily(100 * np.exp(series.noise(5000, 6).cumsum(axis=1) / 100))
    for data in (short, undated, prices):
        assert "once in 10 years" not in page_of(data).split("<script")[0].split('id="each"')[0]
    assert "How much follows" not in page_of(prices)
    heat = series.daily(20 + series.autoregression(5000, 1)).assign_attrs(units="degC")
    assert 20 < stated(page_of(heat), "the mean of the next five days has a median of # °C")[0] < 22


def test_a_cleaned_file_opens_without_a_warning(page_of):
    prices = 100 * np.exp(series.noise(2000, 3).cumsum(axis=1) / 100)
    prices[0, 900] *= 10
    table = pd.DataFrame(prices.T, pd.bdate_range("2001", periods=2000), list("abc"))
    with pytest.warns(tp.TailpanelWarning, match="bad ticks"):
        raw, clean = (page_of(table, log_returns=True, clean=own) for own in (False, True))
    assert 'id="warnings"' in raw
    assert 'id="warnings"' not in clean
    assert "2 returns were left out" in clean
    assert "Largest loss" in clean


def test_names_in_pictures_stay_text_and_distinct(page_of):
    shocks = series.noise(3006, 1)[0]
    values = np.stack(
        [shocks[lag : 3000 + lag] for lag in (0, 1, 1, 2, 2, 3, 3)]
    ) + 0.2 * series.noise(3000, 7, 1)
    names = ["東京", *(f"The very long name of gauge {i} in the upper valley" for i in range(6))]
    text = page_of(series.daily(values).assign_coords(asset=names))
    assert "The table lists the 8 clearest." in text
    svg = base64.b64decode(re.search(r'base64,([^"]*)" alt="The pairs', text)[1]).decode()
    assert "東京" in svg
    assert len(set(re.findall(r">(The very[^<]*)<", svg))) == 6


@pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
def test_a_cube_of_return_levels_alone(stocks, tmp_path, page_of):
    prices = np.exp(stocks.fillna(0).cumsum("time") / 100)
    options = {"log_returns": True, "tail": "lower", "duration": 10, "shrink": True}
    cube = tp.run(prices, tmp_path / "c.zarr", analyses="return_levels", curves=False, **options)
    text = page_of(cube)
    assert re.search(r"a loss of more than [\d.]+% over 10 days comes about once in 10 years", text)
    real = cube.return_level_reliability.sel(return_period=10).values.item()
    assert re.findall(r"About (\d+)% of the spread", text) == [f"{100 * real:.0f}"] * (real > 0.05)
    levels = [*column_of(text, "10-year level of 10 days").values()]
    assert levels == sorted(levels)


@pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
def test_a_rebound_leaves_the_other_answers_on_the_losses(stocks, page_of):
    prices = np.exp(stocks.fillna(0).cumsum("time") / 100)
    text = page_of(prices, log_returns=True, tail="lower", next_tail="upper")
    assert re.search(r"a loss of more than [\d.]+% in one day comes about once", text)
    assert "at risk" not in text
    assert "Extreme of d beyond" in page_of(prices, log_returns=True, given="d")


@pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
def test_any_selection_gives_a_page_or_a_clear_error(stocks, page_of):
    levels = tp.return_levels(stocks, shrink=True)
    others = (f(stocks, within=[1, 5]) for f in (tp.aftermath, tp.forecast))
    outlook = tp.outlook(stocks, today=0.99, beyond=0.99, overall=True)
    whole = xr.merge([levels, outlook, *others], compat="equals")
    parts = [whole.isel({dim: 0}, drop=drop) for dim in whole.dims for drop in (False, True)]
    parts += [levels.squeeze(drop=True), whole.squeeze(drop=True), outlook.where(outlook.eta > 0)]
    for part in parts:
        assert 'id="series"' in page_of(part)
    with pytest.raises(tp.ArgumentError, match="no result for a report"):
        page_of(levels[["return_level_shrunk"]])


def test_a_driver_is_named_once_and_a_condition_has_no_halves(stocks, page_of):
    text = page_of(stocks, given=stocks[0].drop_vars("asset").rename("index"))
    assert re.search(r"After a day above [\d.]+ \(the highest 1% of days[^)]*\) of index,", text)
    assert 'id="halves"' in text
    assert 'id="halves"' not in page_of(stocks, when=stocks.time.dt.day < 29, today=0.95)


def test_a_page_of_neighbourhoods_speaks_of_neighbours(page_of):
    values = np.random.default_rng(0).gamma(1, 5, (4000, 5, 5)) * np.arange(1, 6)
    coords = {"time": pd.date_range("2000", periods=4000), "lat": range(5), "lon": range(5)}
    found = tp.return_levels(xr.DataArray(values, coords), shrink=True, pool=tp.nearby("150km"))
    text = page_of(found)
    assert "shrunk towards the neighbours" in text
    assert "whole panel is real" not in text and "Pooled return" not in text


@pytest.mark.parametrize(
    ("shares", "texts"), [((0.181, 0.184), ("18.1%", "18.4%")), ((0.18, 0.25), ("18%", "25%"))]
)
def test_close_shares_get_a_further_decimal(shares, texts):
    assert _told_apart(*shares) == texts


def test_a_page_leaves_out_the_episodes_of_one_series_and_of_groups(page_of, tmp_path):
    data, asked = rain(1500, 3), {"analyses": "episodes"}
    cube = tp.run(data, tmp_path / "c.zarr", **asked)
    assert 'id="episodes"' in page_of(cube)
    for part in (cube.isel(asset=[0]), cube.isel(episode=0)):
        assert 'id="episodes"' not in page_of(part)
    assert 'id="episodes"' not in page_of(tp.run(data, tmp_path / "g.zarr", by="season", **asked))


def test_the_rarest_level_that_is_quoted_has_enough_cases(page_of):
    data = rain(3000, 1)
    text = page_of(data)
    assert "(the wettest 1% of days)" in text
    assert "wettest 0.1%" not in text  # it has three cases


def test_a_table_of_rain_has_no_columns_for_the_low_side(page_of):
    headings = [column["name"] for column in data_of(page_of(rain(3000, 3)))["columns"]]
    assert "Extreme highs" in headings
    assert not {"Extreme lows", "Share of highs"} & {*headings}


def test_a_few_stations_get_a_network_within_their_own_reach(page_of):
    places = {"lon": ("asset", [0, 0.5, 1]), "lat": ("asset", [50.0, 50, 50])}
    assert stated(page_of(rain(1500, 3).assign_coords(places)), r"network_radius_km\D+#") == [
        pytest.approx(75, abs=3)
    ]


def test_numbered_stations_with_names_sort_by_their_names(page_of):
    data = rain(1500, 3).assign_coords(asset=[3, 1, 2], name=("asset", ["Aa", "Cc", "Bb"]))
    first = data_of(page_of(tp.estimate(data)))["columns"][0]
    assert first["keys"] == [first["cells"]]


@pytest.mark.parametrize(("sign", "tail"), [(1, "upper"), (-1, "lower")])
def test_a_chart_of_many_series_has_both_ends_and_the_median(page_of, sign, tail):
    data = rain(3000, 30).assign_coords(asset=[f"G{i}" for i in range(30)])
    text = page_of(data.copy(data=sign * data.values), tail=tail)
    chart = re.search(r'id="return_levels".*?<figure class="chart">(.*?)</figure>', text, re.S)[1]
    levels = column_of(text, "10-year level (mm)")
    order = sorted(levels, key=levels.get, reverse=sign > 0)
    assert re.findall("<span>(.*?)</span>", chart) == [*order[:6], "Median of 30", *order[-6:]]


@pytest.mark.parametrize(("most", "has_network"), [(4, True), (3, False)])
def test_a_large_panel_gets_its_top_pairs_or_none(page_of, monkeypatch, most, has_network):
    monkeypatch.setattr("tailpanel._report.from_input._MOST_FOR_ALL_PAIRS", 2)
    monkeypatch.setattr("tailpanel._report.from_input._MOST_FOR_TOP", most)
    assert ("network_top" in page_of(rain(1500, 4))) == has_network


def test_a_footprint_of_a_rate_is_headed_as_a_total(page_of, tmp_path):
    data = rain(1500, 3).assign_attrs(units="mm/day")
    cube = tp.run(data, tmp_path / "c.zarr", analyses={"episodes": {"duration": 3}})
    headings = {column["name"] for column in data_of(page_of(cube))["columns"]}
    assert {"In the worst episode (mm)", "Threshold (mm/day)"} <= headings


def test_the_bars_of_one_series_are_the_periods_that_its_record_can_bear(page_of):
    text = page_of(rain(1500, 1))
    chart = re.search(r'id="return_levels".*?<figure class="chart">(.*?)</figure>', text, re.S)[1]
    assert re.findall("<span>(.*?)</span>", chart) == ["2 years", "10 years"]


@pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
def test_a_stored_cube_s_page_still_warns_of_bad_prices(page_of, tmp_path):
    returns = series.garch(1500, 3) / 200
    returns[2, [700, 701]] = -0.6, 0.6
    prices = series.daily(100 * np.exp(returns.cumsum(axis=1)))
    text = page_of(tp.run(prices, tmp_path / "c.zarr", log_returns=True))
    assert "bad tick" in re.search('id="warnings".*?</ul>', text, re.S)[0]


@pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
def test_a_cube_that_streams_in_slabs_gives_the_same_page(root, tmp_path, page_of, monkeypatch):
    shutil.unpack_archive(root / "tests/format-1-0.3.0.zip", store := tmp_path / "cube.zarr")
    held = page_of(store)
    monkeypatch.setattr("tailpanel._report.page._HELD_BYTES", 0)
    monkeypatch.setattr("tailpanel._report.page._SLAB_BYTES", 1)
    assert_look_alike(page_of(store), held)


def test_a_report_takes_no_folder_no_other_file_and_no_options_beside_a_cube(tmp_path):
    cube, notes = tp.estimate(series.daily(series.noise(500, 2))), tmp_path / "notes.html"
    notes.write_text("mine")
    for path, asked, message in [
        (tmp_path, {}, "is a folder"),
        (notes, {}, "exists and is not a report"),
        (tmp_path / "new.html", {"log_returns": True}, "this is a cube already"),
    ]:
        with pytest.raises(tp.TailpanelError, match=message):
            tp.report(cube, path, **asked)
    assert notes.read_text() == "mine"


@pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
@pytest.mark.parametrize(
    ("level", "kind", "words"),
    [(9.0, "level", "passes its level"), (2, "return_period", "passes its 2-year level")],
)
def test_the_episodes_say_which_level_makes_a_series_extreme(level, kind, words, page_of):
    text = page_of(tp.episodes(rain(3000, 4), level=level, level_kind=kind))
    assert f"a series is extreme if a day {words}." in text


@pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
@pytest.mark.parametrize(
    ("threshold", "kind", "words"),
    [(0.8, "quantile", "20%"), (9.0, "level", "above 9")],
)
def test_a_report_on_data_takes_any_threshold(threshold, kind, words, page_of):
    text = page_of(rain(1500, 1), threshold=threshold, threshold_kind=kind)
    assert re.search(f"Here the extremes are [^.]*{words}", text)
