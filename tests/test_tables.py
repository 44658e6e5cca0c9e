"""One small table, spelled in every way that people's files are."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest

import tailpanel as tp

pytestmark = pytest.mark.filterwarnings("ignore:Read the prices:tailpanel.TailpanelWarning")
DAYS = pd.bdate_range("2021-03-08", periods=20, name="Date")
TABLE = pd.DataFrame(
    np.round(1000 + np.random.default_rng(0).normal(0, 300, (20, 3)), 2),
    DAYS,
    ["Nestlé", "NA", "007"],
)
TABLE.iloc[4, 1] = np.nan
CLEAN = TABLE.to_csv()
LONG = TABLE.rename_axis(columns="Ticker").stack().dropna().rename("Close").reset_index()
FIELDS = pd.concat(
    {"Open": TABLE + 1, "Close": TABLE + 2, "Adj Close": TABLE}, axis=1, names=["Price", "Ticker"]
)


def spelled(number, **options):
    return TABLE.map(number, na_action="ignore").to_csv(**options)


def dated(pattern):
    return TABLE.to_csv(date_format=pattern)


SAME = {
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "tabs": TABLE.to_csv(sep="\t"),
    "spaces": TABLE.to_csv(sep=" ", na_rep="NA"),
    "sep line": "sep=;\n" + TABLE.to_csv(sep=";"),
    "decimal commas": TABLE.to_csv(sep=";", decimal=","),
    "thousands": spelled("{:,.2f}".format),
    "european thousands": spelled(
        lambda v: f"{v:,.2f}".translate(str.maketrans(",.", ".,")), sep=";"
    ),
    "currency": spelled("${:,.2f}".format),
    "percent": spelled("{:.2f}%".format),
    "titles and notes": f"Daily prices\nDownloaded 2021-05-01\n\n{CLEAN}\nSource: an exchange\n",
    "padded": CLEAN.replace(",", " , ").replace("Date", "DATE"),
    "empty rows": CLEAN.replace("\n", "\n\n", 5) + "2021-06-01,,,\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "newest first": TABLE[::-1].to_csv(),
    "repeated row": CLEAN + CLEAN.splitlines()[3],
    "day first": dated("%d/%m/%Y"),
    "month first": dated("%m/%d/%y"),
    "dotted": dated("%d.%m.%Y"),
    "month names": dated("%b %d, %Y"),
    "compact": dated("%Y%m%d"),
    "compact with time": dated("%Y%m%dT%H%M%S"),
    "spreadsheet days": TABLE.set_axis((DAYS - pd.Timestamp("1899-12-30")).days).to_csv(),
    "summer time": TABLE.tz_localize("Europe/Zurich").to_csv(),
    "date parts": TABLE.assign(year=DAYS.year, month=DAYS.month, day=DAYS.day).to_csv(index=False),
    "long": LONG.to_csv(index=False),
    "long with row numbers": LONG.assign(Volume=5).to_csv(),
    "long with day numbers": LONG.assign(
        Date=(LONG.Date - pd.Timestamp("1899-12-30")).dt.days
    ).to_csv(index=False),
    "field over ticker": FIELDS.to_csv(),
    "ticker over field": FIELDS.swaplevel(axis=1).to_csv(),
    **{f"missing as {word}": TABLE.to_csv(na_rep=word) for word in ("NA", "N/A", "null", ".", "-")},
}


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / "sample.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return tp.read_panel(path, **options)

    return write_and_read


def assert_is_the_table(panel):
    assert panel.dims == ("time", "asset")
    assert sorted(panel.asset.values) == sorted(TABLE.columns)
    np.testing.assert_array_equal(panel.time, DAYS)
    np.testing.assert_array_equal(panel.sel(asset=list(TABLE)), TABLE)


@pytest.mark.parametrize("name", SAME)
def test_spellings(read, name):
    assert_is_the_table(read(SAME[name]))


@pytest.mark.parametrize("table", [TABLE, LONG, FIELDS], ids=["wide", "long", "two levels"])
def test_parquet_and_xlsx(tmp_path, table):
    table.to_parquet(tmp_path / "t.parquet")
    table.to_excel(tmp_path / "t.xlsx")
    assert_is_the_table(tp.read_panel(tmp_path / "t.parquet"))
    assert_is_the_table(tp.read_panel(tmp_path / "t.xlsx"))


def test_a_file_for_each_ticker(tmp_path):
    (tmp_path / "prices").mkdir()
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name in TABLE:
            FIELDS.xs(name, axis=1, level=1).dropna().to_csv(tmp_path / "prices" / f"{name}.csv")
            archive.write(tmp_path / "prices" / f"{name}.csv", f"{name}.csv")
    for source in ("prices", "prices/*.csv", "all.zip"):
        with pytest.warns(tp.TailpanelWarning, match="Adj Close") as notices:
            assert_is_the_table(tp.read_panel(tmp_path / source))
        assert len(notices) == 1


@pytest.mark.parametrize("code", ["-99.99", "-999", "-9999"])
def test_missing_codes(read, code):
    with pytest.warns(tp.TailpanelWarning, match=code):
        assert_is_the_table(read(TABLE.to_csv(na_rep=code)))
    assert read(TABLE.to_csv(na_rep=code), missing=[]).min() == float(code)


def test_options_settle_what_is_ambiguous(read):
    assert_is_the_table(read(TABLE.to_csv(na_rep="gap"), missing="gap"))
    both_orders = "date,a\n01/02/2020,1.5\n02/02/2020,2.5\n"
    assert read(both_orders, dayfirst=True).time.dt.month.values.tolist() == [2, 2]
    assert read(both_orders, dayfirst=False).time.dt.month.values.tolist() == [1, 2]
    assert (
        read("date,Łódź\n2020-01-01,1\n2020-01-02,2\n".encode("cp1250"), encoding="cp1250").asset
        == "Łódź"
    )


TWO = {"A": {"2020-01-13": 1.5, "2020-01-14": 1.6}, "B": {"2020-01-13": 2.5, "2020-01-14": 2.6}}
SHIFTED = TWO | {"B": {"2020-01-14": 2.5, "2020-01-15": 2.6}}
HOURLY = {"A": {"2020-01-13 09:00": 1.5, "2020-01-13 10:00": 1.6}}


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (
            "Date,A,,Date,B|2020-01-13,1.5,,2020-01-14,2.5|2020-01-14,1.6,,2020-01-15,2.6",
            {},
            SHIFTED,
        ),
        (
            "A,,B,|Date,PX_LAST,Date,PX_LAST|1/13/20,1.5,1/14/20,2.5|1/14/20,1.6,1/15/20,2.6",
            {},
            SHIFTED,
        ),
        (
            ",A,B|,Last Price,Last Price|Dates,PX_LAST,PX_LAST|1/13/20,1.5,2.5|1/14/20,1.6,2.6",
            {},
            TWO,
        ),
        ("Station,A,B|Lat,47.1,48.2|Lon,8.1,9.2|2020-01-13,1.5,2.5|2020-01-14,1.6,2.6", {}, TWO),
        ("#YY MM DD A B|#yr mo dy m/s m|2020 01 13 1.5 2.5|2020 01 14 1.6 2.6", {}, TWO),
        ("# date A B|20200113 1.5 2.5|20200114 1.6 2.6", {}, TWO),
        (
            "Index,A.Low,A.Close,B.Low,B.Close|2020-01-13,1,1.5,2,2.5|2020-01-14,1,1.6,2,2.6",
            {},
            TWO,
        ),
        ("date,Low_A,Adj Close_A,Adj Close_B|2020-01-13,1,1.5,2.5|2020-01-14,1,1.6,2.6", {}, TWO),
        ("date,1. open,4. close|2020-01-13,1,1.5|2020-01-14,1,1.6", {}, {"sample": TWO["A"]}),
        (
            "Price,Close,Low|Ticker,LOW,LOW|Date,,|2020-01-13,1.5,1|2020-01-14,1.6,1",
            {},
            {"LOW": TWO["A"]},
        ),
        (
            "n;lat;lon;when;RR|A;1.1;2.2;20200113;1.5|A;1.1;2.2;20200114;1.6|"
            "B;3.1;4.2;20200113;2.5|B;3.1;4.2;20200114;2.6",
            {"variable": "RR"},
            TWO,
        ),
        (
            "PERMNO,date,RET|1,20200113,1.5|2,20200114,2.6",
            {},
            {"1": {"2020-01-13": 1.5}, "2": {"2020-01-14": 2.6}},
        ),
        ("<TICKER>,<DATE>,<TIME>,<CLOSE>|A,20200113,090000,1.5|A,20200113,100000,1.6", {}, HOURLY),
        ("YYYYMMDD,HH,A|20200113,9,1.5|20200113,10,1.6", {}, HOURLY),
        ("date,time,A|20200113,09:00,1.5|20200113,10:00,1.6", {}, HOURLY),
        ("2020-01-13,1.5,2.5|2020-01-14,1.6,2.6", {"variable": "2"}, {"2": TWO["B"]}),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
@pytest.mark.filterwarnings("ignore:The columns are in different units")
def test_layouts_of_terminals_and_weather_services(read, content, options, expected):
    table = read(content.replace("|", "\n"), **options).to_pandas()
    found = {name: cells.dropna().to_dict() for name, cells in table.items()}
    assert found == {
        name: {pd.Timestamp(t): v for t, v in cells.items()} for name, cells in expected.items()
    }


def test_japanese_names(read):
    with pytest.warns(tp.TailpanelWarning, match="cp932"):
        assert (
            read("date,ソニー,トヨタ\n2020-01-01,1,2\n2020-01-02,2,3\n".encode("cp932")).asset[1]
            == "トヨタ"
        )


@pytest.mark.filterwarnings("ignore:No dates were found")
def test_months_and_bare_numbers(read):
    months = read("yyyymm,a\n202011,1.5\n202012,2\n202101,3\n")
    assert months.time.dt.strftime("%Y-%m").values.tolist() == ["2020-11", "2020-12", "2021-01"]
    assert read("1.5\n-2\n3.25\n").values.tolist() == [[1.5], [-2], [3.25]]
    assert read("1.5 4.5\n-2 0.1\n3.25 7\n").shape == (3, 2)


def test_several_measurements_need_a_variable(root):
    path = root / "data" / "seattle-weather.csv"
    with pytest.raises(tp.InputError, match="precipitation, temp_max, temp_min, wind"):
        tp.read_panel(path)
    expected = pd.read_csv(path).precipitation
    np.testing.assert_array_equal(tp.read_panel(path, variable="precipitation").squeeze(), expected)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("date,a,b\n2020-01-01,1,2\n2020-01-02,3,2.O\n", r"line 3, column 3.*'2\.O'"),
        ("date,a\n2020-01-01,1\n2020-01-02,3\n2020-01-01,2\n", r"line \d, column 2.*conflicts"),
        ("date,a\n01/02/2020,1\n02/02/2020,2\n", r"line 2, column 1.*dayfirst"),
        ("date,a\n2020-01-01,1\n2020-02-30,2\n2020-03-01,2\n", "line 3, column 1"),
        (CLEAN + CLEAN.replace("Nestlé", "UBS"), "line 22.*second table"),
        ("date,a\n20200101,about 1\n20200102,2\n20200103,3\n", "line 2, column 2"),
        ("Country,2000,2001,2002\nAruba,1.5,2.5,3.5\nAngola,4.5,5.5,6.5\n", "across the columns"),
        ("id,2020-01-01,2020-01-02,2020-01-03\na,1,2,3\nb,4,5,6\nc,7,8,9\n", "across the columns"),
        (LONG.to_csv(index=False).encode().replace(b"Nestl", b"N\xebstl", 1), "line 2.*encoding"),
        ("", "empty"),
        ("date,a\n", "empty"),
        ("date,007\n", "empty"),
        (LONG.to_csv(index=False).replace("2021-03-08", "44263", 1), "line 2, column 1"),
        ("<!DOCTYPE html><html>404</html>", "web page"),
        (gzip.compress(CLEAN.encode())[:-30], "Cannot read"),
    ],
    ids=lambda value: "" if len(value) > 40 or isinstance(value, bytes) else value[:20],
)
def test_refusals_name_the_place(read, content, words):
    with pytest.raises(tp.TailpanelError, match=words) as caught:
        read(content)
    assert "sample.csv" in str(caught.value)


def test_a_second_table_is_never_merged(read):
    with pytest.warns(tp.TailpanelWarning, match="second table"):
        assert_is_the_table(
            read(f"{CLEAN}\nAnnual figures\n{(TABLE * 2).shift(400, 'D').to_csv()}")
        )


def test_limits(read, monkeypatch):
    monkeypatch.setattr("tailpanel._readers.files.MAX_TABLE_BYTES", 10_000)
    with pytest.raises(tp.InputError, match="limit"):
        read(gzip.compress(b"1\n" * 10_000))
    monkeypatch.setattr("tailpanel._readers.options.MAX_CELLS", 50)
    with pytest.raises(tp.InputError, match="limit"):
        read(CLEAN)
