"""Tables as CSV, Parquet or workbooks, in which users' text stays text."""

import io
import re
from collections.abc import Callable

import pandas as pd

from .._base.errors import ArgumentError, FileError, option
from .._base.text import printable
from .._files.locations import Location, file_errors

_FORMULA = re.compile(r"^(?=[\t\r\n]|\s*[=+\-@＝＋－＠])")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_INFINITE = (float("inf"), -float("inf"))
_SHEET_ROWS = 1_048_575


def as_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    safe = table.rename(columns=_inert)
    for name, values in safe.items():
        if values.dtype.kind not in "iufbM":
            safe[name] = values.map({text: _inert(text) for text in values.unique()})
    return str(safe.to_csv(index=False, lineterminator="\n"))


def _inert(text: object) -> str:
    # The CSV writer does not quote a bare carriage return, which would start a new row.
    return _FORMULA.sub("'", str(text)).replace("\r", "\n")


def _with_plain_objects(table: pd.DataFrame) -> pd.DataFrame:
    """Dates of other calendars, and labels of mixed kinds, become text."""
    plain = table.rename(columns=str).reset_index(drop=True)
    plain.attrs = {}
    return plain.assign(**{k: v.map(str) for k, v in plain.items() if v.dtype == object})


def _as_parquet(table: pd.DataFrame) -> bytes:
    return bytes(_with_plain_objects(table).to_parquet(index=False))


def _as_workbook(table: pd.DataFrame) -> bytes:
    try:
        from openpyxl import Workbook
        from openpyxl.cell import WriteOnlyCell
    except ImportError:
        raise FileError("Writing a workbook needs openpyxl. Install tailpanel[xlsx].") from None
    if len(table) > _SHEET_ROWS:
        raise ArgumentError(f"A worksheet cannot hold {len(table):,} rows. Write CSV or Parquet.")
    book, file, table = Workbook(write_only=True), io.BytesIO(), _with_plain_objects(table)
    sheet = book.create_sheet("tailpanel")

    def cell(value: object) -> object:
        if isinstance(value, pd.Timestamp):
            return value.tz_localize(None) if value.year >= 1900 else str(value)
        if not isinstance(value, str):
            return None if pd.isna(value) else str(value) if value in _INFINITE else value
        text = WriteOnlyCell(sheet, _NOT_IN_XML.sub(lambda c: printable(c[0]), value))
        text.data_type = "s"  # openpyxl would take "=1+1" for a formula
        return text

    for row in (table.columns, *table.itertuples(index=False)):
        sheet.append([cell(value) for value in row])
    book.save(file)
    return file.getvalue()


_WRITERS: dict[str, Callable[[pd.DataFrame], bytes]] = {
    ".csv": lambda table: as_csv(table).encode(errors="backslashreplace"),
    ".parquet": _as_parquet,
    ".pq": _as_parquet,
    ".xlsx": _as_workbook,
}


def save_table(table: pd.DataFrame, target: Location, *, overwrite: bool) -> None:
    """The ending of the name chooses the format."""
    writer = next((w for end, w in _WRITERS.items() if target.name.lower().endswith(end)), None)
    if writer is None:
        raise ArgumentError(
            f"Cannot tell a format from {target}. End it in .csv, .parquet or .xlsx; "
            "`show` also writes .nc and .tif."
        )
    require_free(target, overwrite)
    with file_errors("write", target):  # a workbook is made in temporary files
        content = writer(table)
    write(target, content)


def require_free(target: Location, overwrite: bool) -> None:
    with file_errors("write", target):
        if target.is_folder():
            raise FileError(f"{target} is a folder. Name a file.")
        if target.exists() and not overwrite:
            raise FileError(f"{target} already exists. Replace it with {option('overwrite')}.")


def write(target: Location, content: bytes) -> None:
    with file_errors("write", target):
        target.write(content, durable=True)
