"""Spreadsheets, and the formats that keep typed columns."""

import datetime as dt
import io
import json
import re
import zipfile
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ..._base.errors import FileError, InputError, listing, option
from ..._base.notices import notice
from ..._files.locations import Location, file_errors
from .. import vocabulary
from ..options import ReadOptions, check_cells
from .calendar import compact_dates
from .grid import Grid, Kind, Table, kind_of

COLUMNAR = ("parquet", "feather", "stata", "sas7bdat", "xport")
_UNSAVED = re.compile(rb'(?<!t="str")><f[ >/][^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')


def sheet_grid(source: str, content: bytes, options: ReadOptions) -> Grid:
    try:
        import openpyxl
    except ImportError:
        raise FileError(f"{source} is a spreadsheet. Install tailpanel[xlsx] to read it.") from None
    with file_errors("read", Location.of(source)):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = book.worksheets
        if options.sheet is not None:
            titles = [sheet.title for sheet in sheets]
            sheets = [sheets[vocabulary.named(titles, options.sheet, "sheet", source)]]
        filled = [sheet for sheet in sheets if _holds_numbers(sheet)]
        if not filled:
            raise InputError(f"{source} is empty: no sheet holds a table of numbers.")
        if len(filled) > 1:
            notice(
                f"{source}: read the sheet {filled[0].title!r}. {option('sheet')} chooses among: "
                f"{listing(sheet.title for sheet in filled)}."
            )
        rows, width = [], 1
        for cells in filled[0].iter_rows(values_only=True):
            rows.append([_as_text(cell) for cell in cells])
            width = max(width, len(cells))
            check_cells(source, len(rows), width)
    columns = [
        pa.array([row[i] if i < len(row) else None for row in rows], pa.string())
        for i in range(width)
    ]
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = [name for name in archive.namelist() if re.search(r"worksheets/[^/]+xml$", name)]
        own = getattr(filled[0], "_worksheet_path", None)  # no public name says which part it is
        if any(_UNSAVED.search(archive.read(part)) for part in ([own] if own else parts)):
            notice(
                f"{source} has formulas without stored results, which were read as missing. Open "
                "it in a spreadsheet program and save it."
            )
    grid = Grid(source, columns, np.arange(1, len(rows) + 1), np.full(len(rows), width))
    return grid.between(min(options.skiprows or 0, len(rows) - 1), len(rows))


def _holds_numbers(sheet: Any) -> bool:
    sheet.reset_dimensions()  # some writers state a wrong size
    rows = sheet.iter_rows(max_row=200, max_col=20, values_only=True)
    return sum(any(kind_of(_as_text(c) or "") is Kind.NUMBER for c in row) for row in rows) > 1


def _as_text(cell: Any) -> str | None:
    if isinstance(cell, dt.datetime):  # stored as a float, so 10:00 can come back as 09:59:59.999
        cell = (cell + dt.timedelta(microseconds=500)).isoformat(" ", "milliseconds")
    return None if cell is None or cell == "" else str(cell)


def columnar_table(source: str, content: bytes, kind: str) -> Table:
    import pyarrow.feather
    import pyarrow.parquet

    with file_errors("read", Location.of(source)):
        if kind == "parquet":
            file = pyarrow.parquet.ParquetFile(
                pa.BufferReader(content), coerce_int96_timestamp_unit="us"
            )
            check_cells(source, file.metadata.num_rows, file.metadata.num_columns)
            return arrow_table(source, file.read())
        if kind == "feather":
            return arrow_table(source, pyarrow.feather.read_table(pa.BufferReader(content)))
        frame = _stata_frame(content) if kind == "stata" else _sas_frame(content, kind)
    program = "Stata" if kind == "stata" else "SAS"
    notice(f"{source} is a {program} file: all its kinds of missing value were read as missing.")
    return object_table(frame, source)


def _stata_frame(content: bytes) -> pd.DataFrame:
    """Labels stand for names only where each value has one of its own."""
    with pd.read_stata(io.BytesIO(content), iterator=True, convert_categoricals=False) as reader:
        frame, labels = reader.read(), reader.value_labels()
        # Which labels a column uses is private. They are usually named after it.
        for name, own in zip(frame, getattr(reader, "_lbllist", frame.columns), strict=True):
            texts = labels.get(own, {})
            if frame[name].dropna().isin(texts).all() and 0 < len(texts) == len({*texts.values()}):
                frame[name] = frame[name].map(texts)
    return _from_1960(frame, [], "ms")


def _sas_frame(content: bytes, kind: str) -> pd.DataFrame:
    with pd.read_sas(io.BytesIO(content), format=kind, encoding="latin-1", iterator=True) as reader:
        frame, fields = reader.read(), getattr(reader, "fields", [])
    dated = [f["name"].decode() for f in fields if re.match(rb"DATE|[DMY]{6}|.8601D", f["nform"])]
    numbers = frame.select_dtypes("float")
    frame[numbers.columns] = numbers.mask(numbers.abs() < 1e-78, 0)  # pandas misreads a zero so
    return _from_1960(frame, dated, "s")


def _from_1960(frame: pd.DataFrame, dated: list[str], finer: str) -> pd.DataFrame:
    """Both programs count days from 1960, and times of day in a `finer` unit."""
    for name, column in frame.select_dtypes("number").items():
        numbers = column.to_numpy(np.float64)
        is_named = vocabulary.key(name) in vocabulary.DATES[:3] and compact_dates(numbers) is None
        if name in dated or is_named:
            unit = "D" if np.nanmax(np.abs(numbers)) < 1e5 else finer
            frame[name] = pd.to_datetime(numbers, unit=unit, origin="1960-01-01")
    return frame


def object_table(table: Any, source: str = "table") -> Table:
    """Of pandas, polars or Arrow."""
    try:
        if isinstance(table, pd.DataFrame | pd.Series):
            frame = pd.DataFrame(table)
            mixed = [name for name, dtype in frame.dtypes.items() if dtype == np.dtype(object)]
            table = pa.Table.from_pandas(frame.astype(dict.fromkeys(mixed, "string")))
        return arrow_table(source, pa.table(table))
    except (pa.ArrowException, ValueError, TypeError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"The table cannot be read: {str(error).splitlines()[0]}") from None


def arrow_table(source: str, table: Any, rows: Any = None) -> Table:
    if len(table) == 0:
        raise InputError(f"{source} is empty: it has no rows.")
    table = with_range_index(table, np.arange(len(table)) if rows is None else rows)
    metadata, (index, order) = table.schema.pandas_metadata or {}, column_order(table.schema)
    names, types = table.column_names, pandas_types(table.schema)
    columns = [plain_column(table.column(i), types.get(names[i], "")) for i in order]
    lines = 1 + np.arange(len(table))
    index_names = ["" if name.startswith("__index") else name for name in index]
    labels = pd.Index([names[i] for i in order[len(index) :]])
    if len(metadata.get("column_indexes", ())) > 1:
        labels = table.slice(0, 0).to_pandas().columns
    levels = [
        index_names + [str(name).strip() for name in labels.get_level_values(level)]
        for level in range(labels.nlevels)
    ]
    other = levels[-1] if len(levels) > 1 else None
    return Table(source, levels[0], columns, lines, other_names=other)


def with_range_index(table: Any, rows: Any) -> Any:
    """pandas keeps an index of evenly spaced integers, such as years, in the metadata alone."""
    metadata = table.schema.pandas_metadata or {}
    own = next((c for c in metadata.get("index_columns", ()) if isinstance(c, dict)), None)
    if own is None or (own["name"], own["start"], own["step"]) == (None, 0, 1):
        return table
    name = "__index" if own["name"] in (None, *table.schema.names) else str(own["name"])
    stated = {"pandas": json.dumps(metadata | {"index_columns": [name]})}
    labels = pa.array(own["start"] + own["step"] * rows)
    return table.append_column(name, labels).replace_schema_metadata(stated)


def pandas_types(schema: Any) -> dict[str, str]:
    columns = (schema.pandas_metadata or {}).get("columns", [])
    return {column["field_name"]: column["numpy_type"] for column in columns}


def column_order(schema: Any) -> tuple[list[str], list[int]]:
    """pandas keeps its index last, and names it in metadata. Here it comes first."""
    names = schema.names
    index = [n for n in (schema.pandas_metadata or {}).get("index_columns", []) if n in names]
    first = [names.index(name) for name in index]
    return index, first + [i for i in range(len(names)) if i not in first]


def plain_column(column: Any, pandas_type: str) -> Any:
    cells = column.combine_chunks()
    if pandas_type.startswith("period[") and not pa.types.is_null(cells.type):
        ordinals = getattr(cells, "storage", cells).fill_null(pd.NaT.value).to_numpy()
        return pa.array(
            pd.PeriodIndex.from_ordinals(ordinals, freq=pandas_type[7:-1]).to_timestamp()
        )
    if pa.types.is_dictionary(cells.type):
        cells = plain_column(pa.chunked_array([cells.dictionary]), "").take(cells.indices)
    is_view = pa.types.is_string_view(cells.type) or pa.types.is_large_string(cells.type)
    return cells.cast(pa.string()) if is_view or pa.types.is_time(cells.type) else cells
