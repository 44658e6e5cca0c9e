"""Spreadsheets and Parquet files."""

import datetime as dt
import io
from typing import Any

import numpy as np
import pyarrow as pa

from ..._base.errors import FileError, InputError, listing, notice, option
from ..._files.locations import Location, file_errors
from .. import vocabulary
from ..options import ReadOptions, check_cells
from .grid import Grid, Kind, Table, kind_of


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
    return Grid(source, columns, np.arange(1, len(rows) + 1), np.full(len(rows), width))


def _holds_numbers(sheet: Any) -> bool:
    sheet.reset_dimensions()  # some writers state a wrong size
    rows = sheet.iter_rows(max_row=200, max_col=20, values_only=True)
    return sum(any(kind_of(_as_text(c) or "") is Kind.NUMBER for c in row) for row in rows) > 1


def _as_text(cell: Any) -> str | None:
    if isinstance(cell, dt.datetime):  # stored as a float, so 10:00 can come back as 09:59:59.999
        cell = (cell + dt.timedelta(microseconds=500)).isoformat(" ", "milliseconds")
    return None if cell is None or cell == "" else str(cell)


def parquet_table(source: str, content: bytes) -> Table:
    import pyarrow.parquet

    with file_errors("read", Location.of(source)):
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        check_cells(source, file.metadata.num_rows, file.metadata.num_columns)
        table = file.read()
        # pandas keeps a named index and two-level headers in metadata of its own.
        frame = table.slice(0, 0).to_pandas()
    if len(table) == 0:
        raise InputError(f"{source} is empty: it has no rows.")
    index = [
        n
        for n in (table.schema.pandas_metadata or {}).get("index_columns", [])
        if isinstance(n, str)
    ]
    order = [table.column_names.index(name) for name in index]
    order += [i for i in range(table.num_columns) if i not in order]
    columns = [table.column(i).combine_chunks() for i in order]
    columns = [c.dictionary_decode() if pa.types.is_dictionary(c.type) else c for c in columns]
    index_names = ["" if name.startswith("__index") else name for name in index]
    levels = [
        index_names + [str(name).strip() for name in frame.columns.get_level_values(level)]
        for level in range(frame.columns.nlevels)
    ]
    other = levels[-1] if len(levels) > 1 else None
    return Table(source, levels[0], columns, np.arange(1, len(table) + 1), other_names=other)
