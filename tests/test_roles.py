"""A column's role agrees with its contents, and labels are kept whatever pandas makes of them."""

import re

import numpy as np
import pandas as pd
import pytest

import tailpanel as tp

DAYS = pd.date_range("2019-05-01", periods=60, name="date")


@pytest.fixture
def read(tmp_path):
    def read(table, index=False, header=True, **options):
        table.to_csv(tmp_path / "site.csv", index=index, header=header)
        return tp.read_panel(tmp_path / "site.csv", **options)

    return read


def draws(*shape):
    return np.random.default_rng(0).gamma(2, 2, shape).round(2)


def by_slot(name, slots, *, runs_on=False):
    table = pd.DataFrame([(day, slot) for day in DAYS for slot in slots], columns=["date", name])
    noise = draws(len(table))
    return table.assign(level=(noise - noise.mean()).cumsum().round(2) if runs_on else noise)


@pytest.mark.parametrize("spelling", ["{:02}00", "{:02}00 UTC"])
@pytest.mark.parametrize("step", [1, 6])
def test_a_clock_in_digits_is_the_time_of_day(read, spelling, step):
    table = by_slot("Hora", [spelling.format(hour) for hour in range(0, 24, step)])
    found = read(table)
    assert list(found.indexes["time"]) == list(
        pd.date_range(DAYS[0], periods=len(table), freq=f"{step}h")
    )
    np.testing.assert_array_equal(found.squeeze(), table.level)


def test_slots_are_times_where_the_values_run_on_and_the_advice_works(read):
    half_hours = pd.date_range(DAYS[0], periods=48 * 60, freq="30min")
    smooth, rough = (by_slot("slot", range(1, 49), runs_on=own) for own in (True, False))
    with pytest.warns(tp.TailpanelWarning, match="read as times of day.*asset.* to slot"):
        assert list(read(smooth).indexes["time"]) == list(half_hours)
    assert read(smooth, asset="slot").sizes["asset"] == 48
    with pytest.warns(tp.TailpanelWarning, match="read as series"):
        assert read(rough).sizes["asset"] == 48
    assert list(read(rough, time="date,slot").indexes["time"]) == list(half_hours)
    assert read(smooth.rename(columns={"slot": "station"})).sizes["asset"] == 48


def test_the_long_day_s_extra_slots_stay_in_their_day(read):
    table = by_slot("slot", range(1, 51))
    table = table[(table.slot <= 48) | (table.date == DAYS[9])]
    found = read(table, time="date,slot")
    np.testing.assert_array_equal(found.squeeze(), table.level)
    np.testing.assert_array_equal(found.time.dt.floor("D"), table.date)


def test_unlike_measurements_get_a_notice_and_like_series_of_any_size_none(read):
    like = pd.DataFrame(draws(60, 3) * [1, 100, 1e4], DAYS, ["A1", "B1", "C1"])
    assert read(like, index=True).sizes["asset"] == 3
    unlike = like.assign(C1=990 + like.A1)
    with pytest.warns(tp.TailpanelWarning, match="different measurements"):
        read(unlike, index=True)
    assert read(unlike, index=True, layout="wide").sizes["asset"] == 3
    np.testing.assert_allclose(read(unlike, index=True, variable="C1").squeeze(), unlike.C1)


def test_a_column_s_width_is_no_unit(tmp_path):
    rows = [f"{day:%F}\t{300 + i}\t{i % 7 / 4}" for i, day in enumerate(DAYS)]
    for units, expected in (("10d\t8s\t8s", None), ("yyyy-mm-dd\t(m3/s)\t(m)", "m3/s")):
        (file := tmp_path / "g.txt").write_text("\n".join(["date\tflow\tstage", units, *rows]))
        assert tp.read_panel(file, variable="flow").attrs.get("units") == expected


def test_a_column_is_asked_for_as_the_messages_name_it(read):
    table = pd.DataFrame(values := draws(60, 3), DAYS)
    for variable in ("column 3", "2"):
        found = read(table, index=True, header=False, variable=variable)
        np.testing.assert_array_equal(found.squeeze(), values[:, 1])


def test_true_and_false_are_read_unless_they_only_flag_numbers(read):
    breaches = pd.DataFrame(draws(60, 2) > 6, DAYS, ["a", "b"])
    np.testing.assert_array_equal(read(breaches, index=True).transpose("time", ...), breaches)
    flagged = breaches.assign(a=draws(60))
    with pytest.warns(tp.TailpanelWarning, match="holds no numbers: b"):
        assert read(flagged, index=True).sizes["asset"] == 1
    np.testing.assert_array_equal(read(flagged, index=True, variable="b").squeeze(), breaches.b)


def test_a_row_without_a_name_is_refused_only_if_it_has_a_value(read):
    table = by_slot("station", ["north", "south"])
    table.loc[7, "station"] = ""
    with pytest.raises(tp.InputError, match=r"line 9.*name is missing\. Fill it in"):
        read(table)
    table.loc[7, "level"] = np.nan
    assert (read(table).count(), read(table).sizes["asset"]) == (119, 2)


def test_the_time_of_a_day_s_peak_starts_no_new_table(read):
    rain, high, low = draws(3, 60)
    peak = DAYS + pd.to_timedelta(np.arange(60) * 23, "min")
    table = pd.DataFrame({"date": DAYS, "rain": rain, "high": high, "time of high": peak})
    np.testing.assert_array_equal(read(table.assign(low=low), variable="rain").squeeze(), rain)


@pytest.mark.parametrize("streamed", [False, True])
def test_years_kept_as_a_range_are_read_from_parquet(tmp_path, monkeypatch, streamed):
    table = pd.DataFrame(draws(100, 2), pd.RangeIndex(1901, 2001, name="year"), ["a", "b"])
    table.to_parquet(file := tmp_path / "a.parquet", row_group_size=30)
    if streamed:
        monkeypatch.setattr("tailpanel._readers.streams.opening.WHOLE_BYTES", 100)
        monkeypatch.setattr("tailpanel._readers.streams.parquet.BLOCK_CELLS", 100)
        monkeypatch.setattr("tailpanel._readers.streams.text.BLOCK_BYTES", 100)
    cube = tp.run(file, tmp_path / "c.zarr", curves=False, analyses="events", threshold=0.9)
    np.testing.assert_array_equal(cube.timeline, table.index)
    np.testing.assert_allclose(cube.event_peak.isel(event=0).squeeze(), table.max(), 1e-6)


def test_evenly_spaced_labels_are_labels(tmp_path):
    ids = pd.RangeIndex(101, 104, name="id")
    flow = pd.DataFrame(draws(100, 3), pd.RangeIndex(1901, 2001, name="year"), [*ids])
    basins = pd.DataFrame({"basin": ["west", "east", "east"]}, ids[::-1])
    cube = tp.run(flow, tmp_path / "c.zarr", labels=basins, threshold=0.8)
    assert cube.basin.values.tolist() == ["east", "east", "west"]
    era = pd.Series(["late"] * 30 + ["early"] * 70, pd.RangeIndex(2000, 1900, -1))
    spells = tp.events(flow, threshold=0.8, by=era.rename("era"))
    assert ((spells.time > 1970) == (spells.era == "late")).all()


@pytest.mark.parametrize("side", ["both", "lower", "upper"])
@pytest.mark.parametrize(("fill", "is_code"), [(-2.468, True), (9.9, True), (0.0, False)])
def test_a_value_that_fills_a_year_is_a_code_unless_it_is_zero(side, fill, is_code):
    flow = pd.Series(10 + draws(7300), pd.date_range("1970", periods=7300))
    flow[flow.index.year == 1974] = fill
    with pytest.warns(tp.TailpanelWarning) as said:
        tp.tail_index(flow, side=side, threshold=[0.3, 0.95])
    is_told = any("code for missing" in str(own.message) for own in said)
    assert is_told == is_code or (fill == 0 and side == "lower")


@pytest.mark.parametrize(("units", "is_advised"), [("USD", True), ("", True), ("m3/s", False)])
def test_advice_on_prices_is_for_what_may_be_prices(units, is_advised):
    walk = pd.Series(500 + (draws(3000) - 4).cumsum(), pd.date_range("2000", periods=3000))
    with pytest.warns(tp.TailpanelWarning) as said:
        tp.tail_index(walk.rename_axis("time").to_xarray().assign_attrs(units=units))
    assert bool(re.search("For prices", str([own.message for own in said]))) == is_advised


@pytest.mark.parametrize("cells", [[0, 1, 2.5], [100, 175, 200]])
def test_a_column_called_time_is_no_clock_if_its_numbers_cannot_be(read, cells):
    table = by_slot("station", ["a", "b", "c"]).assign(time=cells * 60)
    assert list(read(table, variable="level").indexes["time"]) == list(DAYS)
