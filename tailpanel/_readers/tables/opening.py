"""From a file's bytes, or from a table in memory, to its tables."""

import re
from collections.abc import Iterator
from dataclasses import replace
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._base.errors import InputError
from ..._base.notices import notice
from .. import vocabulary as words
from ..formats import ARRAY_FORMATS, HEAD_BYTES, format_of
from ..missing import FAILED_CHECK
from ..options import ReadOptions
from . import binary
from .grid import Kind, Table
from .reshaping import repeated_blocks, side_by_side
from .structure import find_table
from .text import text_grid

_DLY_LINE = re.compile(rb"\w{11}\d{6}\w{4}(?:[ \d-]{5}.{3}){30}[ \d-]{5}.{0,3}\r?\n")


def tables_in(source: str, content: bytes, options: ReadOptions) -> Iterator[Table]:
    kind = format_of(source, content[:HEAD_BYTES])
    if kind in ARRAY_FORMATS:
        raise InputError(f"{source} is a packed NetCDF or GRIB file. Unpack it first.")
    if kind in binary.COLUMNAR:
        tables = [binary.columnar_table(source, content, kind)]
    elif is_ghcn_daily(content):
        tables = [_ghcn_daily(source, content)]
    else:
        grid = (binary.sheet_grid if kind == "zip" else text_grid)(source, content, options)
        del content
        tables = [find_table(block, options) for block in repeated_blocks(grid)]
    for table in tables:
        yield from blocks_of(with_partitions(table, options), options)


def blocks_of(table: Table, options: ReadOptions) -> list[Table]:
    return (
        [table] if options.time is not None or options.layout == "sideways" else side_by_side(table)
    )


def with_partitions(table: Table, options: ReadOptions) -> Table:
    """Below the source, a folder named ticker=AAPL stands for a column."""
    folders = re.findall(
        r"(?:^|[/\\])(\w+)=([^/\\]*)(?=[/\\])", table.source.removeprefix(options.above)
    )
    for name, text in folders if table.other_names is None else ():
        dated = any(table.kind(i) is Kind.DATE for i in range(min(12, len(table.names))))
        if name not in table.names and not (dated and words.key(name) in words.TIMES):
            column = pa.repeat(unquote(text), len(table.lines))
            table = replace(table, names=[*table.names, name], columns=[*table.columns, column])
    return table


def is_ghcn_daily(content: bytes) -> bool:
    return _DLY_LINE.match(content[:300] + b"\n") is not None


def _ghcn_daily(source: str, content: bytes) -> Table:
    """Fixed widths: station, year, month and element, then a value and three flags for each day."""
    lines = content.decode("latin-1").rstrip().splitlines()
    cut = next((n for n, line in enumerate(lines, 1) if len(line) < 266), None)
    if cut is not None:
        raise InputError(f"{source}, line {cut}: the line is too short. Is the file truncated?")
    spans = {"station": (0, 11), "year": (11, 15), "month": (15, 17), "element": (17, 21)}
    spans |= {f"day{day + 1}": (21 + 8 * day, 26 + 8 * day) for day in range(31)}
    columns = [pa.array([line[a:b].strip() for line in lines]) for a, b in spans.values()]
    failed = np.array([[flag != " " for flag in line.ljust(269)[27::8]] for line in lines])
    if failed.any():
        columns[4:] = map(pc.if_else, failed.T, [None] * 31, columns[4:])
        notice(FAILED_CHECK)
    return Table(source, list(spans), columns, np.arange(1, len(lines) + 1))
