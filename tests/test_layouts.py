"""Layouts of markets and weather services, and the options that overrule what is guessed."""

import bz2
import re
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_tables import FIELDS, LONG, SAME, TABLE, assert_is_the_table

import tailpanel as tp

pytestmark = pytest.mark.filterwarnings("ignore:Read the prices:tailpanel.TailpanelWarning")
RNG = np.random.default_rng(3)
DAYS = pd.date_range("1999-01-01", "2000-12-31")
RAIN = pd.Series(RNG.gamma(1, 5, len(DAYS)).round(1), DAYS)
HOURS = pd.date_range("2020-10-25", periods=240, freq="h")
CLOSE = pd.Series(100 + RNG.normal(size=len(HOURS)).cumsum().round(2), HOURS)
OPEN = CLOSE.shift().fillna(100)
BARS = pd.DataFrame(
    {"o": OPEN, "h": np.maximum(OPEN, CLOSE) + 0.5, "l": np.minimum(OPEN, CLOSE) - 0.5, "c": CLOSE}
).assign(v=1000)


@pytest.fixture
def write(tmp_path):
    def to_file(content, name="sample.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return to_file


def assert_series(panel, expected):
    np.testing.assert_array_equal(panel.time, expected.index)
    np.testing.assert_allclose(panel.squeeze(), expected)


def noticed(words):
    return pytest.warns(tp.TailpanelWarning, match=words)


def folded(series, rows, column):
    index = series.index
    return series.groupby([getattr(index, part) for part in (*rows, column)]).first().unstack()


BY_DAY = folded(RAIN, ("year", "month"), "day").rename_axis(["Year", "Month"])
MONTHLY = RAIN.resample("MS").first()
MONTH_NAMES = list(DAYS.strftime("%b").unique())
ACROSS = {
    "named days": (BY_DAY.add_prefix("d").to_csv(), RAIN),
    "bare days": (BY_DAY.to_csv(), RAIN),
    "days without a header": (BY_DAY.to_csv(header=False, na_rep="NA"), RAIN),
    "months": (
        folded(MONTHLY, ("year",), "month")
        .set_axis(MONTH_NAMES, axis=1)
        .assign(Annual=1)
        .to_csv(index_label="Year"),
        MONTHLY,
    ),
    "days down, months across": (
        folded(RAIN, ("year", "day"), "month")
        .set_axis(MONTH_NAMES, axis=1)
        .to_csv(index_label=["Year", "Day"]),
        RAIN,
    ),
    "bare hours": (folded(CLOSE, ("date",), "hour").to_csv(index_label="date"), CLOSE),
    "clocks": (
        folded(CLOSE, ("date",), "hour").add_suffix(":00").to_csv(index_label="date"),
        CLOSE,
    ),
}


@pytest.mark.parametrize("name", ACROSS)
def test_time_across_the_columns(write, name):
    content, expected = ACROSS[name]
    with noticed("across the columns"):
        assert_series(tp.read_panel(write(content)), expected)


def test_numbered_stations_are_not_hours_or_days(write):
    for count in (24, 31):
        table = pd.DataFrame(RNG.gamma(1, 5, (len(DAYS), count)), DAYS, range(1, count + 1))
        with noticed("set layout="):
            assert tp.read_panel(write(table.to_csv())).shape == table.shape
        assert tp.read_panel(write(table.to_csv()), layout="wide").shape == table.shape


@pytest.mark.filterwarnings("ignore:.*in tenths of")
def test_ghcn_in_both_forms(write):
    tenths = (10 * RAIN).round()
    rows = folded(tenths, ("year", "month"), "day").fillna(-9999).astype(int)
    lines = [
        f"ZZC00000001{year}{month:02}{element}" + "".join(f"{v * k:5}  6" for v in row) + "\n"
        for (year, month), row in rows.iterrows()
        for element, k in (("TMAX", 0), ("PRCP", 1))
    ]
    with noticed("across|-9999"):
        assert_series(tp.read_panel(write("".join(lines), "a.dly"), variable="PRCP"), tenths)
    lines = [
        f"ZZC00000001,{t:%Y%m%d},{e},{v * k:.0f},,,7,0700\n"
        for t, v in tenths.items()
        for e, k in (("TMAX", 0), ("PRCP", 1))
    ]
    assert_series(tp.read_panel(write("".join(lines)), variable="PRCP"), tenths)


def test_river_gauges(write):
    camels = "".join(f"01013500 {t:%Y %m %d} {v:8.2f} A\n" for t, v in RAIN.items())
    panel = tp.read_panel(write(camels))
    assert_series(panel, RAIN)
    assert panel.asset.item() == "01013500"
    blocks = [
        f"# A gauge\nagency_cd\tsite_no\tdatetime\t{k}_00060_00003\n5s\t15s\t20d\t14n\n"
        + "".join(f"USGS\t0{k}\t{t:%Y-%m-%d}\t{k * v}\n" for t, v in RAIN.items())
        + f"USGS\t0{k}\t2001-01-01\tIce\n"
        for k in (1, 2)
    ]
    assert_series(tp.read_panel(write("".join(blocks)), variable="00060").sel(asset="02"), 2 * RAIN)


@pytest.mark.parametrize("order", ["ohlcv", "ochlv", "chlov"])
@pytest.mark.parametrize("header", [True, False])
def test_bars_are_known_by_their_values(write, order, header):
    assert_series(tp.read_panel(write(BARS[list(order)].to_csv(header=header))), CLOSE)
    assert_series(tp.read_panel(write(BARS[list(order)][::-1].to_csv(header=header))), CLOSE)


def test_four_ordered_yields_are_not_bars(write):
    yields = pd.DataFrame({f"y{k}": CLOSE + k for k in range(4)})
    assert tp.read_panel(write(yields.to_csv())).sizes["asset"] == 4


def test_epoch_times_that_change_their_unit(write):
    stamps = HOURS.as_unit("ms").asi8 * np.where(np.arange(len(HOURS)) < 100, 1, 1000)
    with noticed("milliseconds and some in microseconds"):
        assert_series(tp.read_panel(write(BARS.set_axis(stamps).to_csv(header=False))), CLOSE)


def test_crsp(write):
    rows = (
        "PERMNO,date,TICKER,PRC,RET|7,20200102,OLD,10,C|7,20200103,NEW,-11,0.1"
        "|7,20200106,,12,-66.0|8,20200103,OLD,5,0.2"
    )
    path = write(rows.replace("|", "\n"))
    with noticed("-66"):
        returns = tp.read_panel(path, variable="RET")
    assert returns.values.tolist() == [[0.1, 0.2]]
    assert returns.ticker.values.tolist() == ["NEW", "OLD"]
    with noticed("bid and ask"):
        assert tp.read_panel(path, variable="PRC").sel(asset="7").values.tolist() == [10, 11, 12]


@pytest.mark.parametrize("pattern", ["{name}-1h-{day}.csv", "{name}/{day}.csv", "{day}/{name}.csv"])
def test_a_file_for_each_ticker_and_period(write, tmp_path, pattern):
    for name, k in (("A", 1), ("B", 2)):
        for day, rows in (k * BARS).groupby(HOURS.date):
            write(rows.to_csv(), pattern.format(name=name, day=day))
    panel = tp.read_panel(tmp_path)
    assert [name[0] for name in panel.asset.values] == ["A", "B"]
    assert_series(panel[:, 1], 2 * CLOSE)


def test_gauges_with_numbers_like_years_stay_apart(write, tmp_path):
    for number in (1999, 2000):
        write(RAIN.to_csv(), f"gauge_{number}.csv")
    write("id,name,height\n1999,A,3\n2000,B,5\n", "stations.txt")
    with noticed("list of stations"):
        assert tp.read_panel(tmp_path).asset.values.tolist() == ["gauge_1999", "gauge_2000"]


def test_closes_from_several_zones(write):
    zones = dict(zip(TABLE, ("Asia/Tokyo", "Europe/Zurich", "America/New_York"), strict=True))
    closes = [TABLE[name].tz_localize(zone).tz_convert("UTC") for name, zone in zones.items()]
    with noticed("time zones"):
        assert_is_the_table(tp.read_panel(write(pd.concat(closes, axis=1, sort=True).to_csv())))


def test_other_containers(write, tmp_path):
    polars = pytest.importorskip("polars")
    LONG.assign(year=2021).to_parquet(tmp_path / "parts", partition_cols=["Ticker", "year"])
    TABLE.to_period("D").to_parquet(tmp_path / "periods.parquet")
    LONG.to_feather(tmp_path / "long.feather")
    arrow = pa.Table.from_pandas(LONG)
    files = [tmp_path / name for name in ("parts", "periods.parquet", "long.feather")]
    for source in (
        *files,
        write(bz2.compress(SAME["long"].encode(), 3)),
        FIELDS,
        LONG,
        arrow,
        polars.from_arrow(arrow),
    ):
        assert_is_the_table(tp.read_panel(source))
    LONG.to_stata(tmp_path / "long.dta", write_index=False, version=118)
    with noticed("Stata"):
        assert_is_the_table(tp.read_panel(tmp_path / "long.dta"))
    assert tp.extremogram(polars.from_arrow(arrow)).sizes["asset"] == 3


@pytest.mark.parametrize("style", ["%d%m%Y", "%m%d%Y", "%y%m%d", "%d%m%y"])
def test_digits_in_any_order(write, style):
    assert_series(tp.read_panel(write(RAIN.to_csv(date_format=style, index_label="date"))), RAIN)


def test_two_digit_years_over_more_than_a_century(write):
    months = pd.Series(1.5, pd.date_range("1901-01-13", "2019-12-31", freq="30D"))
    assert_series(tp.read_panel(write(months.to_csv(date_format="%d/%m/%y"))), months)


def test_zone_names(write):
    local = CLOSE.tz_localize("UTC").tz_convert("America/New_York")
    assert_series(tp.read_panel(write(local.to_csv(date_format="%Y-%m-%d %H:%M %Z"))), CLOSE)


@pytest.mark.parametrize(
    ("cell", "value", "words"),
    [
        ("T", 0, "trace"),
        ("#DIV/0!", np.nan, "errors"),
        ("-9999.9", np.nan, "-9999.9"),
        ("999.9", np.nan, "999.9"),
        ("-9999", np.nan, "-9999"),
    ],
)
def test_markers_among_numbers(write, cell, value, words):
    cells = RAIN.astype(str).mask(DAYS.day == 5, cell).mask(DAYS.day == 6, "M")
    with noticed(words):
        panel = tp.read_panel(write(cells.to_csv()), missing="M")
    assert_series(panel, RAIN.mask(DAYS.day == 5, value).mask(DAYS.day == 6).dropna())


def test_values_that_only_look_like_codes_are_kept(write):
    rain = RAIN.mask(DAYS.day == 5, 99.9).mask(DAYS.day == 6, 80)
    assert_series(tp.read_panel(write(rain.to_csv())), rain)
    volumes = tp.read_panel(write("date,v\n2020-01-01,1.5K\n2020-01-02,2M\n2020-01-03,7\n"))
    assert volumes.values.ravel().tolist() == [1500, 2e6, 7]


@pytest.mark.filterwarnings("ignore:No dates were found")
def test_names(write):
    rows = "date,name,v|2020-01-01,é,1|2020-01-02,e\u0301,2|2020-01-01,BP,3|2020-01-01,BP.,4"
    with noticed(r"BP, BP\."):
        assert tp.read_panel(write(rows.replace("|", "\n"))).asset.values.tolist() == [
            "é",
            "BP",
            "BP.",
        ]
    towns = TABLE.set_axis(["Windsor", "Rainham", "Snowdon"], axis=1)
    assert tp.read_panel(write(towns.to_csv())).shape == towns.shape
    tickers = TABLE.set_axis(["T", "VZ", "TMUS"], axis=1)
    np.testing.assert_array_equal(tp.read_panel(write(tickers.to_csv(index=False))), tickers)


def test_a_long_table_of_places(write, rain):
    table = rain[:20, 2:4, :2].to_dataframe().reset_index().drop(columns=["x", "y"])
    panel = tp.read_panel(write(table.to_csv(index=False)))
    np.testing.assert_allclose(panel, rain[:20, 2:4, :2].values.reshape(20, 4))
    np.testing.assert_allclose(panel.lon, rain.lon[2:4, :2].values.ravel())


TWO_KEYS = pd.concat([LONG.assign(Venue="X"), LONG.assign(Venue="Y", Close=1.0)])


@pytest.mark.parametrize(
    ("content", "options", "advice", "shape"),
    [
        (TABLE.T.to_csv(), {}, {"layout": "sideways"}, (20, 3)),
        (TABLE.to_csv(), {"asset": "NA"}, {"columns": "NA"}, (19, 1)),
        (TWO_KEYS.to_csv(index=False), {}, {"asset": "Ticker,Venue"}, (20, 6)),
        (
            TABLE.to_csv(date_format="%Y/day %j"),
            {"time": "Date"},
            {"date_format": "%Y/day %j"},
            (20, 3),
        ),
        ("date,a\n01022020,1\n02012020,2\n", {}, {"date_format": "%d%m%Y"}, (2, 1)),
        ("date,a\n2050-02-29,1\n2050-02-30,2\n2050-03-01,3\n", {}, {"time": False}, (3, 1)),
        (TABLE.to_csv(na_rep="gap"), {}, {"missing": "gap"}, (20, 3)),
        (
            BARS.assign(o=BARS.c, c=BARS.c + RNG.normal(0, 0.1, len(BARS)))[list("ochl")].to_csv(),
            {},
            {"variable": "c"},
            (240, 1),
        ),
    ],
    ids=lambda value: next(iter(value), "") if isinstance(value, dict) else "",
)
def test_advice_works_when_followed(write, command, content, options, advice, shape):
    path, ((name, value),) = write(content), advice.items()
    with pytest.raises(tp.TailpanelError, match=f"{name}=") as refusal:
        tp.read_panel(path, **options)
    assert tp.read_panel(path, **advice).shape == shape
    flag = re.search(rf"{name}=\w* \((--[\w-]+)\)", str(refusal.value))[1]
    outcome = command("inspect", path, flag, *([] if value is False else [value]))
    assert f"{shape[1]} series of {shape[0]} steps" in outcome.out


def test_columns_choose_or_name(write):
    for table in (TABLE.to_csv(), SAME["long"], SAME["field over ticker"]):
        assert tp.read_panel(write(table), columns=["007", "NA"]).asset.values.tolist() == [
            "007",
            "NA",
        ]
    assert_is_the_table(tp.read_panel(write(TABLE.to_csv(header=False)), columns=["Date", *TABLE]))
    assert tp.read_panel(write(BARS.to_csv()), layout="wide").sizes["asset"] == 5
    with pytest.raises(tp.ArgumentError, match="Nestlé, NA, 007"):
        tp.read_panel(write(TABLE.to_csv()), columns="UBS")


@pytest.mark.parametrize(
    ("start", "name"), [(b"II*\0", "TIFF"), (b"RDX3\n", "R data"), (b"\xd0\xcf\x11\xe0", "xls")]
)
def test_formats_that_are_not_read_are_named(write, tmp_path, start, name):
    for source in (write(start + bytes(99), "a.bin"), tmp_path):
        with pytest.raises(tp.InputError, match=name):
            tp.read_panel(source)


def test_inspect_and_the_line_on_reading(write, command, tmp_path):
    path = write(TABLE.to_csv(date_format="%d/%m/%Y"))
    shown = command("inspect", path).out
    assert re.search(r"--layout +wide\n--time +Date\n--date-format +day first", shown)
    assert re.search(rf"NA +2021-03-08 +2021-04-02 +19 +1 +{TABLE['NA'].min():.6g}", shown)
    assert list(tmp_path.iterdir()) == [path]
    lines = command("estimate", path, "-o", tmp_path / "cube.zarr", "--dry-run").err.splitlines()
    assert lines[0].startswith(
        "Read 3 series of 20 steps from 2021-03-08 to 2021-04-02 (layout: wide"
    )


SAMPLES = [text for text in SAME.values() if isinstance(text, str)]
SAMPLES += [text[:3000] for text, _ in ACROSS.values()] + [BARS[:30].to_csv(header=False)]
PIECES = [
    "",
    ",",
    ";",
    "\n",
    '"',
    " ",
    "-",
    "9" * 20,
    "inf",
    "1e400",
    "T",
    "Date",
    "é",
    "\0",
    "#",
    ":",
]
EDITS = st.tuples(st.floats(0, 1), st.integers(0, 40), st.sampled_from(PIECES))


@settings(max_examples=400)
@given(sample=st.sampled_from(SAMPLES), edits=st.lists(EDITS, min_size=1, max_size=3))
def test_a_damaged_table_gives_a_panel_or_our_error(tmp_path_factory, sample, edits):
    for share, removed, piece in edits:
        at = int(share**2 * len(sample))
        sample = sample[:at] + piece + sample[at + removed :]
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(sample, encoding="utf-8")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tp.TailpanelWarning)
        try:
            panel = tp.read_panel(path)
        except tp.TailpanelError as error:
            assert "damaged.csv" in str(error)
        else:
            assert panel.dims == ("time", "asset")
            assert panel.indexes["time"].is_monotonic_increasing
