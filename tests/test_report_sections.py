"""Each section of the report, on cubes in which its figures have been planted."""

import re
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from views import book, cold, gauge, grid, planted, rain, seasons, view_of

import tailpanel as tp
from tailpanel._base.suspects import SUSPICIONS
from tailpanel._base.terms import RECURRENCE_FLAGS
from tailpanel._report import across, earlier_and_later, figures
from tailpanel._report.parts import (
    aftermath,
    episodes,
    events,
    forecast,
    network,
    outlook,
    return_levels,
)
from tailpanel._report.view import Picture

pytestmark = pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
FOUR_OF_NINE, FIVE_OF_NINE = [0] * 4 + [1] * 5, [0] * 5 + [1] * 4  # are sound


@pytest.fixture(autouse=True)
def unsaved_pictures(monkeypatch):
    """Saving takes most of a section's time."""
    monkeypatch.setattr(figures, "saved", lambda ax, description: Picture("", description))


def words_of(section):
    return " ".join([*section.findings, *section.sentences, section.note])


def bars_of(section):
    return {bar.name: bar.text for bar in section.pictures[0].bars}


@pytest.mark.parametrize(
    ("part", "status"), [(aftermath, "aftermath_status"), (return_levels, "return_status")]
)
def test_most_series_must_be_sound_to_speak_for_the_panel(part, status):
    assert part.section(view_of(book(), **{status: FIVE_OF_NINE}))
    assert part.section(view_of(book(), **{status: FOUR_OF_NINE})) is None
    assert part.section(view_of(book(), suspect=SUSPICIONS["missing_code"].mask)) is None


@pytest.mark.parametrize("part", [aftermath, return_levels, forecast, episodes, earlier_and_later])
def test_some_sections_are_of_the_whole_record_alone(part):
    view = view_of(book())
    assert part.section(view)
    assert part.section(replace(view, cube=seasons())) is None


@pytest.mark.parametrize(
    ("part", "lost"),
    [
        (aftermath, "aftermath_usual"),
        (return_levels, "return_years"),
        (forecast, "forecast_skill"),
        (episodes, "episode_extent"),
        (events, "event_after"),
        (earlier_and_later, "overall_half_rate_p"),
    ],
)
def test_a_section_needs_all_of_its_variables(part, lost):
    view = view_of(book())
    assert part.section(replace(view, cube=view.cube.drop_vars(lost))) is None


def test_rain_follows_as_a_total_and_cold_as_a_mean():
    totals = {"aftermath": 40, "aftermath_observed": 35, "aftermath_usual": 10}
    wet = aftermath.section(view_of(gauge(), **totals, aftermath_level=25, suspect=0))
    assert words_of(wet).startswith(
        "After a day above 25 mm, the total of the next five days has a median of 40 mm, against "
        "10 mm after any day. It is above 40 mm in 10% of cases"
    )
    assert wet.note.endswith("cases gives 35 mm and 35 mm.")
    mean = aftermath.section(view_of(cold(), **totals))
    assert words_of(mean).startswith("In a typical series, after a day in the lowest 1%, the mean")
    assert [*bars_of(mean).values()] == ["8 °C", "2 °C", "8 °C", "2 °C"]
    assert aftermath.section(view_of(cold(), aftermath_cases=9)) is None


def test_the_aftermath_of_one_step_is_no_total():
    cube = tp.aftermath(rain(3), today=10, level_kind="level", within=1)
    assert "after a day above 10 mm, the next day has" in words_of(aftermath.section(view_of(cube)))


def test_return_levels_count_the_sound_series_alone():
    figures = {"return_level": [-5, -7, -99], "return_passed": [2, 3, 50], "return_years": 20}
    section = return_levels.section(view_of(cold(), **figures, return_status=[0, 0, 1]))
    assert section.findings == [
        "In a typical series, a day below −6 °C comes about once in 10 years."
    ]
    assert section.sentences[0] == (
        "The 2 series that can support such a level lie between −7 °C and −5 °C. Their records "
        "hold 5 events beyond their own levels, where 4.0 are expected."
    )
    assert "in any one year is 9.5%" in section.note


@pytest.mark.parametrize(
    ("years", "passed", "counted", "is_finding"),
    [
        (200, 17, "17 events beyond it, where 20 are", True),
        (12, 1, "1 event beyond it, where 1.2 are", True),
        (8, 0, "0 events beyond it, where 0.8 are", False),
    ],
)
def test_one_record_s_level_stands_beside_its_count(years, passed, counted, is_finding):
    figures = {"return_level": 80, "return_level_lower": 70, "return_level_upper": 95}
    figures |= {"return_years": years, "return_passed": passed, "return_status": 0, "suspect": 0}
    section = return_levels.section(view_of(gauge(), **figures))
    assert "above 80 mm comes about once in 10 years (95% interval: 70 mm to 95 mm)" in words_of(
        section
    )
    assert counted in words_of(section)
    assert bool(section.findings) == is_finding
    assert [bar.limits for bar in section.pictures[0].bars] == [(70, 95)] * 4


def test_half_an_interval_is_none_and_a_flagged_period_has_no_bar():
    flags = np.reshape([0, 0, 0, 1], (1, 1, 4))
    view = view_of(gauge(), return_level_upper=np.nan, return_status=flags, suspect=0)
    assert "interval" not in words_of(section := return_levels.section(view))
    assert [*bars_of(section)] == ["2 years", "10 years", "50 years"]


def test_a_level_of_several_days_says_so():
    view = view_of(tp.return_levels(rain(1), duration=3, periods=1), return_level=80)
    finding = "A total above 80 mm over three days comes about once in 1 year."
    assert return_levels.section(view).findings == [finding]


@pytest.mark.parametrize(("level", "count"), [(-0.0525, 3), (-0.01, 7)])
def test_the_events_beyond_a_shrunk_level_are_counted_anew(level, count):
    """Where all the stored peaks pass it, more may, and the series' own count stays."""
    peaks = -0.055 + 1e-3 * np.minimum(np.arange(60), 10).reshape(1, 1, -1)
    cube = planted(book(), return_peak=peaks, return_level_shrunk=level, return_passed=7)
    assert (return_levels.with_shrunk_counts(cube).return_passed == count).all()


@pytest.mark.parametrize(
    "cut",
    [
        lambda cube: cube.drop_vars("return_peak"),
        lambda cube: cube.isel(return_rank=slice(5)),
        lambda cube: cube.assign_coords(at=1.0),
    ],
)
def test_a_shrunk_level_without_its_count_is_not_shown(cut):
    assert "return_level_shrunk" not in return_levels.with_shrunk_counts(cut(book()))


@pytest.mark.parametrize(
    ("now", "finding", "sentence"),
    [
        (
            [0.3, 0.11, 0.9],
            "asset 0 is most at risk",
            "Of the 2 series .*, 2 are at more than twice",
        ),
        (
            [0.06, 0.2, 0.9],
            "asset 1 is most at risk",
            "Of the 2 series .*, 1 is at more than twice",
        ),
        ([0.01, 0.06, 0.9], "asset 1 is most at risk", "^$"),
        (
            [1e-4, 2e-4, 0.9],
            "no series is at more",
            "The highest is asset 1.* under 0.1%, against 5",
        ),
    ],
)
def test_who_is_at_risk_among_the_current_forecasts(now, finding, sentence):
    times = np.array(["2010-01-01", "2010-02-01", "2010-03-01"], "M8[ns]")
    figures = {"forecast": now, "forecast_usual": 0.05, "forecast_time": times}
    view = view_of(cold(), **figures, forecast_status=[0, 0, 1], forecast_skill=0.25)
    section = forecast.section(view)
    assert section.findings[0].startswith(f"As of 2010-02-01, {finding}")
    assert re.search(sentence, " ".join(section.sentences))
    assert len(bars_of(section)) == 3
    assert "25% less surprised" in section.note


def test_no_current_forecast_has_no_section():
    assert forecast.section(view_of(cold(), forecast_status=1)) is None


@pytest.mark.parametrize(
    ("years", "flag", "text"),
    [
        (13.4, None, "13 years"),
        (0.5, None, "under a year"),
        (2.0, "against_count", "2 years"),
        (900, "too_far", "longer than the record can tell"),
        (900, "at_least", "longer than the record can tell"),
        (5, "few_events", None),
    ],
)
def test_how_often_an_episode_comes(years, flag, text):
    view = view_of(cold(), episode_recurrence=years, episode_status=RECURRENCE_FLAGS.get(flag, 0))
    headings, first, *_ = episodes.section(view).table
    assert dict(zip(headings, first, strict=True)).get("Comes once in") == text


def test_an_episode_that_lacks_series_says_how_many_it_has():
    whole = episodes.section(view_of(cold(), footprint=[-2, np.nan, -3]))
    assert "Share with values" not in whole.table[0]
    assert bars_of(whole) == {"asset 2": "−3 °C", "asset 0": "−2 °C"}
    headings, first, second, *_ = episodes.section(
        view_of(cold(), episode_coverage=[0.5] + [1] * 9)
    ).table
    assert (headings[-1], first[-1], second[-1]) == ("Share with values", "50%", "100%")


@pytest.mark.parametrize(
    ("asked", "heading", "level"),
    [
        ({"duration": 3}, "Last day", "is among its wettest 1%"),
        ({"level": 20, "level_kind": "level"}, "When", "passes its level"),
        ({"level": 2, "level_kind": "return_period"}, "When", "passes its 2-year level"),
    ],
)
def test_episodes_say_what_they_count(asked, heading, level):
    section = episodes.section(view_of(tp.episodes(rain(3), **asked)))
    assert section.table[0][0] == heading
    assert section.note.startswith(f"Here a series is extreme if a day {level}.")


def test_a_selection_of_series_has_neither_episodes_nor_a_timeline(tmp_path):
    view = view_of(book().isel(asset=slice(4)))
    assert episodes.section(view) is None
    assert not events.section(view).pictures
    alone = tp.run(rain(3), tmp_path / "c.zarr", curves=False, analyses="events").compute()
    assert events.section(view_of(alone)).pictures
    assert not events.section(view_of(alone.isel(asset=[0, 1]))).pictures


@pytest.mark.parametrize("times", [slice(100, None), slice(None, None, -1)])
def test_a_selection_of_times_has_no_events(times):
    assert events.section(view_of(cold().isel(timeline=times))) is None


@pytest.mark.parametrize(
    ("days", "ending"),
    [
        ([4], "low."),
        ([4, 9], "low; as many did on 1 later day."),
        ([4, 9, 11], "low; as many did on 2 later days."),
    ],
)
def test_the_most_widespread_day_and_its_ties(days, ending):
    counts = np.ones((1, cold().sizes["timeline"])) + np.isin(range(cold().sizes["timeline"]), days)
    (sentence,) = events.section(view_of(cold(), timeline_extreme=counts)).sentences
    assert (
        sentence
        == f"The most widespread was 1990-01-05, when 2 of 3 series had an extreme {ending}"
    )


def test_a_lone_series_is_named_only_if_it_is_doubted():
    plain = events.section(view_of(gauge(), suspect=0))
    assert "Series" not in plain.table[0]
    assert "Of spells that peak" not in plain.note
    doubted = events.section(view_of(gauge(), suspect=SUSPICIONS["missing_code"].mask))
    assert doubted.table[1][2].endswith(" (suspect)")


@pytest.mark.parametrize(
    ("bearings", "finding"),
    [
        ([350, 10, 20, 180], "north: at 75% of"),
        ([225, 200, 260, 100, np.nan], "south-west: at 75% of"),
        ([10, *range(0, 360, 30)], None),
    ],
)
def test_the_drift_s_direction(bearings, finding):
    found = network._drift(xr.DataArray(np.array(bearings, float)), view_of(cold()).words)
    assert len(found) == bool(finding)
    assert all(text.startswith(f"Extremes tend to travel {finding}") for text in found)


def test_without_a_common_drift_the_leaders_are_listed():
    assert network.section(view_of(grid())).title == "Where do extremes travel?"
    scattered = np.arange(120).reshape(10, 12, 1) * 3
    section = network.section(view_of(grid(), drift_bearing=scattered))
    assert (section.title, len(section.table)) == ("Who leads?", 1 + 8)
    assert section.sentences[0].endswith("The table lists the 8 clearest.")
    assert [one.description for one in section.pictures] == ["Arrows of drift"]


def test_a_lead_that_raises_no_chance_is_not_named():
    assert network.section(view_of(book(), follows=0.06)).findings
    section = network.section(view_of(book(), follows=0.04))
    assert (section.title, section.findings, section.table) == ("Who leads?", [], [])


def test_a_network_that_is_too_large_is_not_searched(monkeypatch):
    assert network.section(view_of(cold(), n_leads=0)).sentences
    assert network.section(view_of(cold(), n_leads=0, lead_z=np.nan)) is None
    monkeypatch.setattr(network, "_MOST_CELLS", 5)
    assert network.section(view_of(cold(), n_leads=0)) is None
    section = network.section(view_of(book()))
    assert (section.table, section.pictures) == ([], [])


@pytest.mark.parametrize(
    ("cases", "named"),
    [([50, 50, 50, 5], ["JJA", "DJF"]), ([5, 50, 5, 5], ["MAM"]), ([5, 5, 5, 5], ["SON"])],
)
def test_the_likeliest_and_the_least_likely_season_with_enough_cases(cases, named):
    view, order = view_of(seasons()), {"season": ["DJF", "MAM", "JJA", "SON"]}
    chances, cases = (xr.DataArray(own, order) for own in ([0.1, 0.2, 0.3, 0.4], cases))
    counted = view.counted.assign(
        chance=0 * view.counted.cases + chances, cases=0 * view.counted.cases + cases
    )
    section = outlook.section(replace(view, counted=counted))
    assert [finding[3:6] for finding in section.findings] == named
    assert not section.pictures


@pytest.mark.parametrize(("cases", "n_further"), [(15, 2), (14, 1)])
def test_the_rarest_level_is_named_if_it_has_cases(cases, n_further):
    view = view_of(cold())
    counts = view.counted.cases.where(view.counted.today < 0.999, cases)
    section = outlook.section(replace(view, counted=view.counted.assign(cases=counts)))
    assert len(section.sentences) == n_further


@pytest.mark.parametrize(
    ("size", "asked", "start"),
    [
        (
            1,
            {"level_kind": "level", "today": 10, "beyond": 20},
            "After a day above 10 mm, a day above 20",
        ),
        (3, {"level_kind": "level", "today": 10}, "After a day above 10 mm, another"),
        (1, {"level_kind": "return_period", "today": 1}, r"After .* mm \(the 1-year level\), an"),
        (
            3,
            {"level_kind": "return_period", "today": 1},
            "After a day beyond a series’ 1-year level",
        ),
    ],
)
def test_the_outlook_names_its_levels(size, asked, start):
    section = outlook.section(view_of(tp.outlook(rain(size), **asked)))
    assert re.match(start, section.findings[0])
    assert section.note.endswith("For intervals, make the cube with --overall.")


@pytest.mark.parametrize(
    ("shares", "p", "text"),
    [
        ([0.01, 0.015], 0.01, "^The halves differ.*1.00% to 1.50%, more than chance"),
        ([0.101, 0.104], 0.03, "^No difference.*10.1% to 10.4%, which could be chance"),
        ([0.25, 0.25], 0.9, "^No difference.* was 25.0% in both"),
    ],
)
def test_the_halves_verdict(shares, p, text):
    figures = {"overall_half_rate": np.array([shares]), "overall_half_rate_p": p}
    halves = np.reshape([0.3, np.nan], (1, 1, 1, 2))
    section = earlier_and_later.section(view_of(cold(), **figures, overall_half_outlook=halves))
    assert re.search(text, section.sentences[0])
    assert len(section.pictures) == 1


@pytest.mark.parametrize(("n_days", "is_shown"), [(2550, False), (2600, True)])
def test_halves_need_eight_calendar_years(n_days, is_shown):
    view = view_of(tp.outlook(rain(3)[:, :n_days], overall=True))
    assert bool(earlier_and_later.section(view)) == is_shown


def test_halves_need_a_test_and_the_whole_panel():
    assert earlier_and_later.section(view_of(cold(), overall_half_rate_p=np.nan)) is None
    assert earlier_and_later.section(view_of(cold().isel(asset=[0, 1]))) is None


def test_a_long_ranking_keeps_its_ends_and_its_median(monkeypatch):
    view = view_of(book(), alpha=range(1, 10))
    assert len(across.ranking(view, view.values.alpha, str).bars) == 9
    monkeypatch.setattr(across, "_AT_EACH_END", 2)
    bars = across.ranking(view, view.values.alpha, str).bars
    assert [(bar.name, bar.value) for bar in bars] == [
        *zip(["i", "h", "Median of 9", "b", "a"], [9, 8, 5, 2, 1], strict=True)
    ]


@pytest.mark.parametrize(("real", "start"), [(0.42, "About 42% of"), (0.04, "Next to none of")])
def test_how_much_of_the_spread_is_real(real, start):
    view = view_of(book(), outlook_reliability=real)
    assert across.spread_sentence(view, view.values["outlook_shrunk_0.99_0.99_5"]).startswith(start)
    assert across.spread_sentence(view, view.values["outlook_0.99_0.99_5"]).startswith("One series")


def test_each_group_has_a_map_on_which_its_rows_lie_in_place(monkeypatch):
    coords = {"lat": [10.0, 11], "lon": [0.0, 1, 2]}
    field = rain(6).drop_vars("asset", errors="ignore").coarsen(asset=3).construct(asset=[*coords])
    view = view_of(tp.estimate(field.assign_coords(coords), by="season"))
    monkeypatch.undo()  # saving lays a map out
    monkeypatch.setattr(across, "MOST_MAPS", 3)
    section = across.section(view, ["alpha", "p"])
    assert section.note.endswith("Only the first 3 of 4 groups have a map.")
    assert section.sentences[0].startswith("The maps show the tail index")
    assert [one.description for one in section.pictures] == ["Map: DJF", "Map: MAM", "Map: JJA"]
    for group, picture in enumerate(section.pictures):
        rows, x, y = np.transpose(picture.places)
        lat, lon, groups = np.unravel_index(view.rows[rows.astype(int)], (2, 3, 4))
        assert groups.tolist() == [group] * 6
        assert np.corrcoef(lon, x)[0, 1] > 0.999 > -0.999 > np.corrcoef(lat, y)[0, 1]
        assert 0 < min(*x, *y) < max(*x, *y) < 1


@pytest.mark.parametrize("names", [[], ["return_level_1_10"]])
def test_the_panel_s_section_leaves_return_levels_to_theirs(names):
    assert across.section(view_of(cold()), names) is None


def test_a_table_of_groups_without_intervals_has_no_such_column():
    table = outlook.section(view_of(tp.outlook(rain(3), by="season"))).table
    assert table[0] == ["Season", "Level", "Followed within five days", "After any day", "Cases"]


def test_the_outlook_names_its_condition_and_gives_each_level_its_units():
    data = rain(1).squeeze(drop=True)
    wind = (data / 10).rename("wind").assign_attrs(units="m/s")
    is_early = (data.time.dt.month < 7).rename("early")
    (finding,) = outlook.section(view_of(tp.outlook(data, given=wind, when=is_early))).findings
    assert re.match(r"When early holds, after a day above [\d.]+ m/s .* of wind, .* mm", finding)


def test_episodes_without_dates_are_named_by_their_steps():
    cube = tp.episodes(rain(3).drop_vars("time"))
    assert episodes.section(view_of(cube)).table[1][0] == str(int(cube.episode_time[0]))


def test_a_wider_map_is_less_high():
    def height(n_lon):
        coords = {"lat": np.arange(-4.5, 5), "lon": np.arange(float(n_lon))}
        return across.map_height(xr.DataArray(np.ones((10, n_lon)), coords))

    assert height(10) == pytest.approx(3.2 + 1.1, abs=0.05)
    assert height(100) == pytest.approx(1.8 + 1.1)
