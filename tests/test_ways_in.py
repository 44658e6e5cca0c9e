"""Columns are known by their values, and every message's advice works when it is followed."""

import datetime as dt
import functools
import http.server
import threading

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xarray as xr
import zarr

import tailpanel as tp

DAYS = pd.date_range("2001-01-01", periods=400)
HOURS = pd.date_range("2001-01-01", periods=400, freq="h")
VALUES = np.random.default_rng(0).gamma(2, 5, 400).round(2) + 0.005


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(head, row, times=DAYS, name="in.csv"):
    lines = (
        row.format(t=t, v=v, next=t + pd.Timedelta("1h"), unix=int(t.timestamp()))
        for t, v in zip(times, VALUES, strict=False)
    )
    with open(name, "w", encoding="utf-8") as file:
        file.write("\n".join([*head, *lines]))
    return name


def assert_read(panel, times=DAYS, values=VALUES):
    np.testing.assert_array_equal(panel.time, times)
    np.testing.assert_allclose(panel.values, values[: len(times), None])


@pytest.mark.parametrize(
    ("head", "row", "times"),
    [
        (["agno,mes,dia,valor"], "{t:%Y,%m,%d},{v}", DAYS),
        (["день;месяц;год;вода"], "{t:%d;%m;%Y};{v}", DAYS),
        (["vuosi,kk,pv,klo,sade"], "{t:%Y,%m,%d,%H},{v}", HOURS),
        (["vuosi,kk,pv,klo,sade"], "{t:%Y,%m,%d,%H:%M},{v}", HOURS),
        (["rok,miesiac,opad"], "{t:%Y,%m},{v}", pd.date_range("1950", periods=400, freq="MS")),
        (["time,close"], "{unix},{v}", pd.date_range("1955-01-01", periods=400)),
        (["epoque,cours"], "{unix},{v}", pd.date_range("1960-01-01", periods=400, freq="14D")),
        (["Date,Hours,North"], "{t:%Y-%m-%d},{t:%H}\xa0-\xa0{next:%H},{v}", HOURS),
        (["MTU,Price"], "{t:%d.%m.%Y %H:%M} - {next:%d.%m.%Y %H:%M},{v}", HOURS),
        (["giorno_borsa,time,prezzo"], "{t:%Y%m%d},0,{v}", DAYS),
        (["12.34", "456.00", "Year Mnth Day rain"], "{t:%Y %m %d} {v}", DAYS),
    ],
)
@pytest.mark.filterwarnings("ignore:Read the prices")
def test_time_is_known_by_its_values(head, row, times):
    assert_read(tp.read_panel(written(head, row, times)), times)


def test_a_table_without_dates_says_so_and_time_takes_several_columns(command):
    shuffled = DAYS[np.random.default_rng(0).permutation(400)]
    name = written(["a,b,c,v"], "{t:%d,%m,%Y},{v}", shuffled)
    with pytest.warns(tp.TailpanelWarning, match="No dates were found"):
        tp.read_panel(name)
    assert tp.read_panel(name, time=False).shape == (400, 4)
    assert_read(tp.read_panel(name, time=["c", "b", "a"]), DAYS, VALUES[shuffled.argsort()])
    assert "from 2001-01-01" in command("inspect", name, "--time", "c,b,a").out
    assert_read(
        tp.read_panel(written(["d,q,v"], "{t:%Y-%m-%d,%H},{v}", HOURS), time=["d", "q"]), HOURS
    )


@pytest.mark.parametrize("order", [1, -1])
def test_the_repeated_autumn_hour(order):
    hours = pd.date_range("2021-10-25", periods=400, freq="h", tz="Europe/Berlin")
    name = written(["time,load"], "{t:%Y-%m-%d %H:%M},{v}", hours[::order])
    with pytest.raises(
        tp.InputError, match="clock was put back then, name the zone with timezone="
    ):
        tp.read_panel(name)
    assert_read(
        tp.read_panel(name, timezone="Europe/Berlin"), hours.tz_convert(None), VALUES[::order]
    )


@pytest.mark.parametrize("stamp", ["{t}", "{t:%Y-%m-%dT%H:%M:%SZ}", "{unix}"])
def test_trading_days_that_are_a_day_early(stamp):
    days = pd.bdate_range("2020", periods=400)
    name = written(["Date,AAA"], stamp + ",{v}", days.tz_localize("Asia/Tokyo").tz_convert("UTC"))
    with pytest.warns(tp.TailpanelWarning, match="Sunday to Thursday"):
        tp.read_panel(name)
    assert_read(tp.read_panel(name, timezone="Asia/Tokyo"), days)


@pytest.mark.filterwarnings("ignore:.*one time of day")
def test_a_stream_of_zoned_hours_is_not_taken_for_daily(monkeypatch):
    monkeypatch.setattr("tailpanel._readers.streams.opening.WHOLE_BYTES", 0)
    monkeypatch.setattr("tailpanel._readers.streams.text.BLOCK_BYTES", 0)
    monkeypatch.setattr("tailpanel._readers.streams.parquet._SAMPLE_CELLS", 1)
    hours = pd.date_range("2020", periods=24 * 64, freq="h", tz="UTC").repeat(4)
    table = {
        "time": hours,
        "station": np.tile(list("abcd"), 24 * 64),
        "value": np.resize(VALUES, len(hours)),
    }
    pd.DataFrame(table).to_parquet("in.parquet")
    assert (tp.run("in.parquet", "c.zarr", x=[1]).n_obs == 24 * 64).all()


def test_units_are_part_of_a_column():
    name = written(["Date,flow (m3/s),depth (cm),Ford (F)"], "{t:%Y-%m-%d},{v},{v},{v}")
    with pytest.warns(tp.TailpanelWarning, match=r"different units \(m3/s, cm\).*variable="):
        tp.read_panel(name)
    assert tp.read_panel(name, variable="depth").units == "cm"
    assert tp.run(name, "c.zarr", variable="Ford (F)", units="USD").threshold_value.units == "USD"
    with pytest.raises(tp.ArgumentError, match=r"has no 'depth \(inches\)'"):
        tp.read_panel(name, variable="depth (inches)")
    assert tp.read_panel(written(["Date,a,b", ",mm,mm"], "{t:%Y-%m-%d},{v},{v}")).units == "mm"


def test_ghcn_says_what_failed_and_that_it_counts_tenths():
    name = written([], "USC00000001,{t:%Y%m%d},PRCP,{v},,,7,")
    with open(name, "a") as file:
        file.write("\nUSC00000001,20030101,PRCP,9000,,X,7,")
    cells = ["   12  7"] * 30 + [" 9000 X7"]
    with open("a.dly", "w") as file:
        file.write("USC00000001200101PRCP" + "".join(cells) + "\n")
    for source in (name, "a.dly"):
        with pytest.warns(tp.TailpanelWarning, match="tenths of mm|quality check") as seen:
            panel = tp.read_panel(source)
        assert (len(seen), panel.units) == (2, "0.1 mm") and panel.max() < 100


@pytest.mark.parametrize("period", [24, 8, 4800])
def test_running_sums_are_flagged_and_differences_mend_them(period):
    rng = np.random.default_rng(0)
    rain = rng.gamma(0.5, 1, 4800) * (rng.random(4800) < 0.1)
    sums = pd.Series(
        rain.reshape(-1, period).cumsum(axis=1).ravel(),
        pd.date_range("2001", periods=4800, freq="h"),
    )
    with pytest.warns(tp.TailpanelWarning) as seen:
        assert tp.estimate(sums).suspect & 1024
    assert any("differences=" in str(one.message) for one in seen)
    np.testing.assert_allclose(tp.differences(sums)[1:], rain[1:], atol=1e-9)
    assert tp.run(sums, "c.zarr", differences=True).suspect == 0


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.filterwarnings("ignore:Values outside the file")
def test_zarr_s_fill_value(version):
    rain, dims = np.where(VALUES > 9, VALUES, 0), ["time"]
    names = (
        {"dimension_names": dims} if version == 3 else {"attributes": {"_ARRAY_DIMENSIONS": dims}}
    )
    group = zarr.open_group("in.zarr", zarr_format=version)
    for name, fill in (("zero", 0), ("code", -7)):
        group.create_array(name, shape=(500,), chunks=(100,), dtype="f8", fill_value=fill, **names)[
            :400
        ] = rain
    with pytest.warns(tp.TailpanelWarning, match="1 of 5 chunks of zero are not stored"):
        np.testing.assert_array_equal(tp.read_panel("in.zarr", variable="zero")[:400], rain)
    np.testing.assert_array_equal(
        tp.read_panel("in.zarr", variable="code"), np.append(rain, [np.nan] * 100)
    )


def test_formulas_without_results_are_named():
    book = openpyxl.Workbook()
    for i in range(-1, 30):
        book.active.append(
            [dt.datetime(2000, 1, 1 + i), 1.5, "=B2" if i > 20 else 2.5]
            if i >= 0
            else ["date", "a", "b"]
        )
    book.save("in.xlsx")
    with pytest.warns(tp.TailpanelWarning, match="formulas without stored results"):
        tp.read_panel("in.xlsx")


@pytest.mark.filterwarnings("ignore:Read the prices")
def test_of_headerless_bars_the_adjusted_close():
    rng = np.random.default_rng(0)
    close = 90 * np.exp(rng.normal(0, 0.01, 400).cumsum())
    start, adjusted = (
        np.roll(close, 1) * rng.lognormal(0, 0.002, 400),
        close * np.where(DAYS.year < 2002, 0.97, 1),
    )
    bars = [
        start,
        np.maximum(start, close) * 1.01,
        np.minimum(start, close) * 0.99,
        close,
        adjusted,
        VALUES * 1e5,
    ]
    pd.DataFrame(np.transpose(bars), DAYS).to_csv("AAA.csv", header=False)
    assert_read(tp.read_panel("AAA.csv"), values=adjusted)


def test_skiprows_and_header_settle_the_structure(command):
    name = written(
        ["Date,old", "1999-01-01,1", "1999-01-02,2", "Date,new,more"], "{t:%Y-%m-%d},{v},7.5"
    )
    with pytest.raises(tp.InputError, match="skiprows="):
        tp.read_panel(name)
    for options in ({"skiprows": 3}, {"header": 3}, {"skiprows": 1, "header": 2}):
        assert_read(tp.read_panel(name, columns="new", **options))
    assert tp.read_panel(name, skiprows=4, header=None).shape == (400, 2)
    assert "2 series of 400" in command("inspect", name, "--skiprows", 4, "--header", "none").out


def test_remarks_flag_rows_and_tickers_above_blocks():
    name = written(["yyyy mm dd rain"], "{t:%Y %m %d} {v}")
    with open(name, "a") as file:
        file.write(" Provisional")
    assert_read(tp.read_panel(name))
    name = written(["日付,雨(mm),雨(mm),熱,熱", ",,品質,,品質"], "{t:%Y/%m/%d},{v},8,1.5,8")
    assert_read(tp.read_panel(name, variable="雨(mm)"))
    panel = tp.read_panel(written(["AAPL,,,MSFT,"], "{t:%Y-%m-%d},{v},,{t:%Y-%m-%d},1.5"))
    assert panel.asset.values.tolist() == ["AAPL", "MSFT"]
    assert_read(panel[:, :1])


@pytest.mark.parametrize("pattern", ["site-0101{0}-1231{0}.csv", "site ({1}).csv"])
def test_files_of_one_station_are_joined_by_their_spans(pattern):
    table = pd.DataFrame({"Heat (C)": 1.5, "Rain (mm)": VALUES}, DAYS.rename("Date"))
    for number, (year, part) in enumerate(table.groupby(DAYS.year)):
        part.to_csv(pattern.format(year, number))
    assert_read(panel := tp.read_panel("site*.csv", variable="Rain (mm)"))
    assert panel.asset.values.tolist() == ["site"]


@pytest.mark.filterwarnings("ignore:.*Stata file")
def test_stata_s_labels_and_days_and_old_parquet_stamps():
    days = (DAYS - pd.Timestamp("1960")).days
    table = pd.DataFrame({"date": days, "rain": np.arange(400, dtype="i2") % 17})
    table.to_stata(
        "in.dta", write_index=False, value_labels={"rain": {0: "dry", 1: "damp", 2: "damp"}}
    )
    assert_read(tp.read_panel("in.dta"), values=table.rain.values)
    old = np.datetime64("1659-01-01", "us") + np.arange(400) * np.timedelta64(1, "D")
    pq.write_table(
        pa.table({"date": old, "a": VALUES}),
        "in.parquet",
        use_deprecated_int96_timestamps=True,
        store_schema=False,
    )
    assert_read(tp.read_panel("in.parquet"), old)


def test_names_with_a_no_break_space_and_folders_above_the_source(tmp_path):
    (folder := tmp_path / "seed=3" / "data").mkdir(parents=True)
    names = ["Alpha Co", "Alpha\xa0Co"] * 200
    pd.DataFrame({"Date": DAYS, "Name": names, "Value": VALUES}).to_csv(
        folder / "a.csv", index=False
    )
    pd.DataFrame({"Date": DAYS, "a": VALUES}).to_csv(folder / "b.csv", index=False)
    assert_read(tp.read_panel(folder / "a.csv"))
    assert_read(tp.read_panel(folder / "b*.csv"))


def test_a_web_server_that_ignores_ranges_and_answers_at_any_path(monkeypatch):
    pytest.importorskip("aiohttp")
    monkeypatch.setattr("tailpanel._readers.streams.opening.WHOLE_BYTES", 0)
    monkeypatch.setattr("tailpanel._readers.streams.text.BLOCK_BYTES", 2000)
    name = written(["Date,a"], "{t:%Y-%m-%d},{v}")

    class Handler(http.server.SimpleHTTPRequestHandler):
        translate_path = functools.partialmethod(lambda *_: name)
        log_message = functools.partialmethod(lambda *_: None)

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.handle_error = lambda *_: None
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/export.php"
        assert_read(tp.read_panel(url))
        assert tp.run(url, "c.zarr").n_obs == 400
        written(["Date,a"], "{t:%Y-%m-%d},{v}", DAYS[::-1])
        with pytest.raises(tp.ArgumentError, match="the input has changed"):
            tp.run(url, "c.zarr", resume=True)
        server.shutdown()


@pytest.mark.filterwarnings("ignore:.*may truly have moved")
def test_prices_below_zero_are_not_taken_for_returns():
    prices = xr.DataArray(np.linspace(-30, 50, 400) + VALUES / 10, dims="time")
    with pytest.warns(tp.TailpanelWarning, match="have no logarithm"):
        tp.log_returns(prices)
