"""Large tables are read block by block, with the result of reading them whole."""

import gzip
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same_results

import tailpanel as tp
from tailpanel._readers.options import ReadOptions
from tailpanel._store import build
from tailpanel._store.source import open_source


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tailpanel._readers.streams.opening.WHOLE_BYTES", 20_000)
    monkeypatch.setattr("tailpanel._readers.streams.text.BLOCK_BYTES", 16_000)
    monkeypatch.setattr("tailpanel._readers.streams.parquet.BLOCK_CELLS", 4_000)
    monkeypatch.setattr("tailpanel._readers.streams.parquet._COLUMNS_AT_ONCE", 5)


@pytest.fixture
def wide(panel):
    table = panel[:400, :12].to_pandas().round(3).rename_axis(index="date", columns="ticker")
    table.iloc[:150, 3] = table.iloc[250:, 7] = table.iloc[77] = np.nan
    return table


@pytest.fixture
def long(wide):
    return wide.stack().dropna().rename("ret").reset_index()


def with_notices(read):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        return read(), {str(one.message) for one in seen}


def assert_as_whole(source, streamed=True, **options):
    expected, notices = with_notices(lambda: tp.read_panel(source, **options))
    opened, said = with_notices(
        lambda: open_source(source, ReadOptions(**options), None, None, True)
    )
    assert (opened.stream is not None) == streamed
    if streamed and "." in source:
        assert opened.stream.cuts[0].summary is not None
    xr.testing.assert_identical(opened.labelled().compute(), expected)
    assert said == notices


def write(name, text, encoding="utf-8"):
    with open(name, "w", encoding=encoding, newline="") as file:
        file.write(text)
    return name


@pytest.mark.parametrize("order", ["date", "ticker", "shuffled"])
def test_long_tables_in_any_order(long, order):
    long = long.sample(frac=1, random_state=0)
    long = long if order == "shuffled" else long.sort_values(order, kind="stable")
    long.to_parquet("long.parquet", row_group_size=700)
    long.to_parquet("one_group.parquet", index=False)
    long.to_csv("long.csv", index=False)
    for name in ("long.parquet", "one_group.parquet", "long.csv"):
        assert_as_whole(name, variable="ret")


def test_wide_tables(wide):
    wide.to_parquet("wide.parquet", row_group_size=150)
    wide.to_csv("wide.csv")
    pd.concat({"Close": wide.abs(), "Open": wide}, axis=1).to_parquet("fields.parquet")
    assert_as_whole("fields.parquet")
    for name in ("wide.parquet", "wide.csv"):
        assert_as_whole(name)
        assert_as_whole(name, columns=["S7", "S3"])


@pytest.mark.parametrize("ending", ["gz", "bz2", "xz", "zip"])
def test_packed_files(long, ending):
    long.to_csv(f"long.csv.{ending}", index=False)
    assert_as_whole(f"long.csv.{ending}")


def test_what_only_some_blocks_show(long):
    """Days come first, the mark is a comma, the text is cp1252, and 9999 is a code."""
    long = long.assign(ret=long.ret.abs() + 1).sort_values("date")
    long.loc[long.index[-1], ["ticker", "ret"]] = "Nestlé", 2.0
    long.loc[long.date == "2001-05-05", "ret"] = 9999
    long["ret"] = [f"{v:.3f}" if i > 900 else f"{v:.2f}" for i, v in enumerate(long.ret)]
    long["ret"] = long.ret.str.replace(".", ",")
    text = long.to_csv(index=False, sep=";", date_format="%d/%m/%Y", lineterminator="\r\n")
    name = write("odd.csv", f"Kurse\r\n\r\n{text}\r\nQuelle: Bank\r\n", "cp1252")
    assert_as_whole(name)


def test_quoted_cells_that_span_lines(long):
    notes = np.where(np.arange(len(long)) % 3 == 2, "one,\ntwo", "none at all")
    notes[:20] = "none at all"
    long.assign(note=notes).to_csv("quoted.csv", index=False)
    assert_as_whole("quoted.csv")


def test_labels_and_fields_of_a_long_table(long):
    number = long.ticker.str[1:].astype(int) + 10_000
    renamed = long.ticker.where(long.date < "2001-09", long.ticker + "X")
    crsp = long.assign(permno=number, ticker=renamed).rename(columns={"ret": "prc"})
    crsp.to_parquet("crsp.parquet")
    assert_as_whole("crsp.parquet")
    fields = pd.concat([long.assign(element=e, ret=long.ret + i) for i, e in enumerate("ABC")])
    fields.rename(columns={"ret": "value"}).to_csv("fields.csv", index=False)
    assert_as_whole("fields.csv", variable="C")


def test_many_files(wide, long, tmp_path):
    (tmp_path / "each").mkdir()
    for name, series in wide.items():
        series.rename("close").to_csv(f"each/{name}.csv")
    assert_as_whole("each")
    long.assign(year=long.date.dt.year).to_parquet("parts", partition_cols=["year"])
    assert_as_whole("parts")


def test_hours_and_closes_from_several_time_zones(long):
    hours = pd.to_timedelta(long.ticker.str[1:].astype(int) % 3 * 5, "h")
    long.assign(date=long.date + hours).to_csv("zones.csv", index=False)
    assert_as_whole("zones.csv", streamed=False)
    hourly = long.date.min() + (long.date - long.date.min()) / 24
    long.assign(date=hourly).to_csv("hourly.csv", index=False)
    assert_as_whole("hourly.csv")


def test_files_that_cannot_be_cut_are_read_whole(wide):
    text = wide.to_csv()
    with zipfile.ZipFile("two.zip", "w") as archive:
        archive.writestr("a.csv", wide[:200].to_csv())
        archive.writestr("b.csv", wide[200:].to_csv())
    names = [
        write("short_years.csv", wide.to_csv(date_format="%d.%m.%y")),
        write("no_dates.csv", wide.to_csv(index=False)),
        write("utf16.csv", text, "utf-16"),
        write("second.csv", f"{text}\nVolumes\n{(2 * wide).to_csv()}"),
        "two.zip",
    ]
    for name in names:
        expected = with_notices(lambda name=name: tp.read_panel(name))[0]
        found = with_notices(lambda name=name: open_source(name, ReadOptions(), None, None, True))
        xr.testing.assert_identical(found[0].labelled().compute(), expected)


@pytest.mark.parametrize("damage", ["2001-13-45,S1,1.5", "2001-03-04,S1,oops"])
def test_errors_name_the_line_of_the_file(long, damage):
    lines = long.to_csv(index=False).splitlines()
    lines[3210] = damage
    with pytest.raises(tp.InputError, match="line 3211,"):
        tp.run(write("bad.csv", "\n".join(lines)), "c.zarr")


def test_repeats_must_agree_and_archives_be_whole(long):
    pd.concat([long, long[:1]]).to_csv("twice.csv", index=False)
    assert tp.run("twice.csv", "a.zarr").n_obs.sum() == len(long)
    pd.concat([long, long[:1].assign(ret=7.0)]).to_csv("twice.csv", index=False)
    with pytest.raises(tp.InputError, match="'S0' at 2001-01-01 is 7, which conflicts"):
        tp.run("twice.csv", "b.zarr")
    with open("cut.csv.gz", "wb") as file:
        file.write(gzip.compress(long.to_csv().encode())[:-3000])
    with pytest.raises(tp.FileError, match=r"cut\.csv\.gz"):
        tp.run("cut.csv.gz", "c.zarr")


def test_a_run_beyond_the_limits_of_read_panel(long, monkeypatch):
    long.to_parquet("long.parquet")
    expected = tp.estimate(tp.read_panel("long.parquet"), given="S2")
    monkeypatch.setattr("tailpanel._readers.options.MAX_CELLS", 4_000)
    monkeypatch.setattr("tailpanel._store.plan._TILE_SERIES", (5, 5))
    monkeypatch.setattr("tailpanel._store.spill._GROUPS", 4)
    with pytest.raises(tp.InputError, match="`run`"):
        tp.read_panel("long.parquet")
    assert tp.run("long.parquet", "c.zarr", dry_run=True).scratch == 16 * len(long)
    assert_same_results(tp.run("long.parquet", "c.zarr", given="S2").compute(), expected)


def test_a_resumed_run_stages_only_what_is_left(long, monkeypatch):
    long.to_csv("long.csv", index=False)
    spill_block, staged = build.spill_block, []

    def failing_once(spill, index, *others):
        staged.append(index)
        if staged == [0, 1, 2]:
            raise KeyboardInterrupt
        spill_block(spill, index, *others)

    monkeypatch.setattr(build, "spill_block", failing_once)
    with pytest.raises(KeyboardInterrupt):
        tp.run("long.csv", "c.zarr", workers=1)
    with pytest.raises(tp.ArgumentError, match="the input has changed"):
        tp.run("long.csv", "c.zarr", resume=True, missing=[1.5])
    cube = tp.run("long.csv", "c.zarr", resume=True, workers=1, memory="1GB")
    assert staged[:5] == [0, 1, 2, 2, 3]
    assert_same_results(cube.compute(), tp.estimate(tp.read_panel("long.csv")))


def test_a_column_of_rare_remarks_is_left_out(wide):
    wide = pd.concat([wide.set_axis(wide.index + pd.Timedelta(days=400 * i)) for i in range(3)])
    wide.assign(note=pd.Series({wide.index[777]: "halt"})).to_csv("notes.csv")
    cube, notices = with_notices(lambda: tp.run("notes.csv", "c.zarr"))
    assert cube.sizes["asset"] == 12
    assert any("holds no numbers: note" in text for text in notices)


@pytest.mark.parametrize("mistake", [{"workers": 0}, {"memory": "much"}, {"scratch": 3}])
def test_a_mistake_in_how_to_run_is_reported_before_the_table_is_read(mistake):
    with pytest.raises(tp.ArgumentError, match=next(iter(mistake))):
        tp.run("absent.csv", "cube.zarr", **mistake)
