"""The report's table and frame, on cubes in which their figures have been planted."""

import base64
from dataclasses import replace
from types import SimpleNamespace as Stub
from unittest import mock

import numpy as np
import pytest
import series
import xarray as xr
from views import book, cold, gauge, made, planted, rain, view_of

import tailpanel as tp
from tailpanel._base.suspects import SUSPICIONS
from tailpanel._base.terms import FORECAST_FLAGS, RETURN_FLAGS
from tailpanel._engine.panel import Panel
from tailpanel._report import columns, findings, from_input, page, rows
from tailpanel._report.origin import Origin, typed_paths
from tailpanel._report.view import Bar, Chart
from tailpanel._summary.outlooks import pooled_outlook

pytestmark = pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")


def table_of(view):
    """Each column under its heading, with the series in their own order."""
    return {own["name"]: own for own in columns.of(replace(view, rows=np.arange(view.total)))}


def test_amounts_are_in_the_units_of_their_headings():
    wet = table_of(view_of(gauge(), aftermath=40, return_level=81.234))
    assert wet["Next five days, top 10% (mm)"]["cells"] == [40]
    assert wet["10-year level (mm)"]["cells"] == [81.23]
    assert not wet["Threshold (mm)"]["meaning"].endswith("gain")
    mean = table_of(view_of(cold(), aftermath=[-10, np.nan, 5]))
    assert mean["Mean of next five days, worst 10% (°C)"]["cells"] == [-2, None, 1]
    stocks = table_of(view_of(book(), return_level_shrunk=np.log(0.9)))
    assert stocks["10-year level"]["cells"] == [-0.1] * 9
    assert stocks["Threshold"]["meaning"].endswith(", as a gain")
    assert stocks["Best estimate"]["meaning"].endswith("by a model, shrunk towards the panel")
    assert stocks["Another within five days"]["meaning"].endswith("1%, as counted")


@pytest.mark.parametrize(
    ("duration", "heading"), [(1, "10-year level (K)"), (3, "10-year level of three days (K day)")]
)
def test_a_total_has_the_units_of_a_total(duration, heading):
    heat = series.daily(series.noise(4000, 2)).assign_attrs(units="K")
    assert heading in table_of(view_of(tp.return_levels(heat, duration=duration)))


@pytest.mark.parametrize(
    ("asked", "heading"),
    [
        ({"overall": True}, "Another within five days"),
        ({"interval": True}, "As counted"),
        ({"today": 0.95, "beyond": 0.99}, "Followed within five days"),
        ({"tail": "upper", "next_tail": "lower"}, "Followed within five days"),
    ],
)
def test_the_counted_outlook_s_heading(asked, heading):
    table = table_of(view_of(tp.outlook(series.daily(series.garch(4000, 1)), **asked)))
    assert table[heading]["key"].startswith("outlook_observed")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("alpha_lower", "alpha, lower limit"),
        ("limit_upper_then_lower", "limit gain then loss"),
        ("extremogram_5", "extremogram 5"),
    ],
)
def test_lower_is_a_tail_or_a_limit(name, words):
    assert columns._spelt_out(name, "gain", "loss") == words


@pytest.mark.parametrize(
    ("flags", "chances"),
    [
        ([0, "old", "no_skill"], [0.5, None, 0.5]),
        (["no_skill", "old", "no_skill"], None),
        (["old", "few_events", "few_events"], [None, 0.5, 0.5]),
    ],
)
def test_a_chance_now_needs_recent_values_and_some_skill(flags, chances):
    statuses = [FORECAST_FLAGS.get(flag, 0) for flag in flags]
    table = table_of(view_of(cold(), forecast=0.5, forecast_status=statuses))
    assert table.get("Chance now", {}).get("cells") == chances


def test_a_row_s_status_lists_its_flags():
    flags = {"return_status": [0, RETURN_FLAGS["too_far"], 0], "suspect": [0, 0, 2]}
    quiet = dict.fromkeys(["outlook_status", "aftermath_status", "forecast_status"], 0)
    view = view_of(cold(), **flags, **quiet, aftermath_quantile_status=0)
    assert table_of(view)["Status"]["cells"] == [
        "ok",
        "return level: record too short",
        "suspect: a trend",
    ]


def test_what_the_maps_lead_with():
    prices = series.daily(np.exp(series.garch(3000, 3).cumsum(axis=1) / 200))
    returns, amounts = (
        view_of(tp.estimate(own)).values for own in (tp.log_returns(prices), rain(3))
    )
    assert columns.leading_measures(returns) == ["lower_then_lower", "alpha"]
    assert columns.leading_measures(amounts) == ["upper_then_upper", "alpha"]
    for factors, first in (([0, 0, 1], "lower_then_lower"), ([0, 0, 0], "upper_then_upper")):
        changed = returns.assign(lower_then_lower=returns.lower_then_lower.copy(data=factors))
        assert columns.leading_measures(changed)[0] == first
    shrunk = view_of(book()).values
    assert columns.leading_measures(shrunk) == ["outlook_shrunk_0.99_0.99_5"]
    assert columns.leading_measures(shrunk.assign(alpha_shrunk=shrunk.alpha))[1] == "alpha_shrunk"


@pytest.mark.parametrize(
    ("tail", "order", "direction"),
    [("upper", [1, 0, 2], "descending"), ("lower", [2, 0, 1], "ascending")],
)
def test_the_most_extreme_row_comes_first(tail, order, direction):
    cube = tp.return_levels(series.daily(series.noise(4000, 3)), tail=tail)
    view = view_of(cube, return_level=[2, 3, 1])
    assert view.rows.tolist() == order
    assert rows.table_data(view.cube, view)["order"] == ["return_level_1_10", direction]


def measures(**own):
    attrs = {"detail": False}
    return xr.Dataset({k: ("asset", np.array(v, float), attrs) for k, v in own.items()})


def test_rows_without_a_result_come_last_and_the_longest_first():
    values = measures(alpha=[np.nan, 1, np.nan, 2], n_obs=[5, 9, 7, 9])
    assert rows.choose_rows(values, ["alpha"]).tolist() == [3, 1, 2, 0]


def test_a_large_panel_keeps_its_ends_and_those_at_risk(monkeypatch):
    monkeypatch.setattr(rows, "MOST_ROWS", 28)
    now, status = np.isin(range(200), range(100, 111)), np.arange(200) == 100
    values = measures(alpha=range(200), forecast=now, forecast_status=status)
    top, at_risk, bottom = range(199, 192, -1), range(110, 100, -1), range(6, -1, -1)
    expected = [*top, 192, 133, *at_risk, 65, 7, *bottom]  # with an even sample of the rest
    assert rows.choose_rows(values, ["alpha"]).tolist() == expected
    assert len(rows.choose_rows(values.drop_vars("forecast"), ["alpha"])) == 28


@pytest.mark.parametrize(
    ("labels", "keys"), [([10, 9, 100], [1, 0, 2]), (["b", "c", "a"], ["b", "c", "a"])]
)
def test_numbers_sort_as_numbers(labels, keys):
    values = view_of(cold().assign_coords(asset=labels)).values
    assert rows._sort_keys(values, "asset", np.arange(3)) == keys


def test_a_curve_s_points_are_bytes():
    view = view_of(cold(), cdf=[0.5, np.nan, 0.999])
    data = rows.table_data(view.cube.sel(threshold=0.95), replace(view, rows=np.arange(3)))
    points = np.frombuffer(base64.b64decode(data["curves"]["cdf"]), np.uint8).reshape(3, -1)
    assert points.shape == (3, 4 * 121)
    assert (points.T == [125, 255, 250]).all()


@pytest.mark.parametrize(
    ("clean", "doubted"),
    [
        (False, ["missing_code", "spike", "doubtful_jump"]),
        (True, ["missing_code", "doubtful_jump"]),
    ],
)
def test_a_series_is_doubted_for_what_is_still_in_it(clean, doubted):
    names = ["trend", "missing_code", "spike", "doubtful_jump"]
    prices = series.daily(np.exp(series.garch(500, 4).cumsum(axis=1) / 200))
    cube = tp.estimate(tp.log_returns(prices, clean=clean))
    view = view_of(cube, suspect=[SUSPICIONS[name].mask for name in names])
    assert np.compress(view.are_doubted, names).tolist() == doubted


def test_bars_share_an_axis_that_holds_zero_and_their_limits():
    chart = Chart("", [Bar("a", -1, ""), Bar("b", 2, "", (1, 4))])
    assert chart.span(0, -1) == "left:0.0%;width:20.0%"
    assert chart.span(1, 4) == "left:40.0%;width:60.0%"
    assert Chart("", [Bar("a", 0, "")]).span(0, 0) == "left:0.0%;width:0.0%"


def test_what_counts_as_extreme():
    assert findings.extremes_sentence(view_of(gauge(), threshold_value=12)) == (
        "The extremes are the largest 5% in size: a day above 12 mm."
    )
    both = tp.estimate(series.daily(series.noise(900, 3)))
    assert findings.extremes_sentence(view_of(both, threshold_value=[1, 2, 9])).endswith(
        "typically a day above 2 or below −2."
    )
    assert findings.extremes_sentence(view_of(both, alpha=np.nan)).endswith("in size.")


def test_commands_name_only_the_files_that_can_be_found(tmp_path):
    (here := tmp_path / "a.csv").touch()
    for files, n_files, found in (([here], 1, [here]), ([here], 2, ()), ([here, "gone"], 2, ())):
        assert Origin().inputs_of(Stub(files=files, n_files=n_files)) == found
    assert Origin(("a",) * 8).inputs_of(None) == ("a",) * 8
    assert Origin(("a",) * 9).inputs_of(None) == ()
    assert Origin(cube="c").show_command(np.nan) == "tailpanel show c --csv"
    assert (typed_paths(["a", "b"]), typed_paths(["a", np.ones(3)])) == (("a", "b"), ())


def test_a_large_cube_is_read_in_slabs(monkeypatch):
    cube = book()[["cdf"]]
    assert not page._in_slabs(cube).chunks
    monkeypatch.setattr(page, "_HELD_BYTES", 0)
    monkeypatch.setattr(page, "_SLAB_BYTES", 3 * 4 * 121 * 4)
    assert page._in_slabs(cube).cdf.data.chunksize == (3, 4, 1, 121)


@pytest.mark.parametrize(
    ("n_series", "pairs"), [(1, None), (1_000, {}), (1_001, {"top": 10}), (10_001, None)]
)
def test_which_pairs_a_report_counts(n_series, pairs):
    assert from_input._pairs(Panel(series.daily(np.ones((n_series, 3))), None)) == pairs


def test_places_are_paired_with_their_neighbours():
    """Along the equator, a place's 48 nearest lie within 24 steps of 111 km."""
    lon = ("asset", np.arange(300.0))
    data = series.daily(np.ones((300, 3))).assign_coords(lon=lon, lat=("asset", np.zeros(300)))
    assert from_input._pairs(Panel(data, None)) == {"radius": 2_800}


@pytest.mark.parametrize(
    ("options", "absent"),
    [
        ({}, set()),
        ({"anomalies": True}, {"aftermath"}),
        ({"next_tail": "lower"}, {"forecast"}),
        ({"given": "a"}, {"forecast"}),
    ],
)
def test_a_report_asks_only_what_means_something(options, absent):
    data = series.daily(series.noise(1500, 2)).assign_coords(asset=[*"ab"])
    assert {"aftermath", "forecast", "return_level"} - set(made(data, **options)) == absent


def test_a_count_is_not_rounded():
    assert table_of(view_of(gauge(), n_obs=123_456))["Values"]["cells"] == [123_456]


def test_totals_of_a_rate_are_amounts_and_its_levels_are_rates():
    view = view_of(made(rain(2)[:, :3000].assign_attrs(units="mm/day")))
    headings = {"Next five days, top 10% (mm)", "Threshold (mm/day)"}
    assert headings <= set(table_of(view))
    assert view.values["aftermath_0.99_5_0.9"].units == "mm"


def test_one_series_with_lows_keeps_both_tails_on_the_page():
    data = series.daily(series.garch(3000, 2))
    data[0] = abs(data[0])
    assert " or below " in findings.extremes_sentence(view_of(tp.estimate(data)))
    assert len(findings.group_table(view_of(tp.estimate(data, by="season")))[0]) == 1 + 4


def test_a_panel_s_share_counts_every_series_extremes():
    cube = planted(book(), larger_same=[0.9] + [0] * 8, n_upper=[20] + [10] * 8)
    assert findings.counted_share(cube.sel(threshold=0.95), "A1", 1) == pytest.approx(0.18)


@pytest.mark.parametrize(
    ("n_steps", "dtype", "is_interpreted"),
    [(500, "f8", True), (500, "f4", False), (6000, "f8", False)],
)
def test_only_a_small_record_in_double_precision_is_not_compiled(n_steps, dtype, is_interpreted):
    interpreting = from_input.interpreting
    with mock.patch.object(interpreting, "interpreted", wraps=interpreting.interpreted) as spy:
        made(series.daily(series.noise(n_steps, 1).astype(dtype)))
    assert spy.called == is_interpreted


@pytest.mark.parametrize(("cases", "chance"), [([30, 10, 0], 0.2), ([0, 0, 0], 0.5)])
def test_a_pooled_outlook_weighs_by_cases_where_there_are_any(cases, chance):
    cube = planted(cold(), outlook=[0.1, 0.5, 0.9], outlook_usual=0.04, outlook_cases=cases)
    np.testing.assert_allclose(pooled_outlook(cube).outlook, chance, rtol=1e-6)
    np.testing.assert_allclose(pooled_outlook(cube).outlook_usual, 0.04, rtol=1e-6)
