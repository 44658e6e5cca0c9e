"""Cut a Parquet file into blocks: of rows, and if it is wide, of columns too."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from ..._files.locations import Location, file_errors
from ..options import ReadOptions
from ..tables.binary import arrow_table, column_order, pandas_types, plain_column, with_range_index
from ..tables.description import Description
from ..tables.opening import with_partitions
from .blocks import Block, Described, describe_sample, require_numbers

BLOCK_CELLS = 2**21
_COLUMNS_AT_ONCE = 64  # each open column holds a page or two, of about 1 MB
_SAMPLED_GROUPS = 16
_SAMPLE_CELLS = 2**20
_RUNS_IN_SAMPLE = 64


@dataclass(frozen=True)
class ParquetFile:
    location: Location
    options: ReadOptions
    summary: Described

    @classmethod
    def of(cls, location: Location, options: ReadOptions, among_others: bool) -> "ParquetFile":
        with _open(location) as file:
            rows, columns = _sample(file)
            sample = pa.table(columns, schema=file.schema_arrow)
        table = replace(arrow_table(str(location), sample, rows), lines=rows + 1)
        return cls(location, options, describe_sample(location, table, options, among_others))

    def blocks(self) -> Iterator[Block]:
        with _open(self.location) as file:
            schema = with_range_index(file.schema_arrow.empty_table(), np.arange(0)).schema
            names, order, types = schema.names, column_order(schema)[1], pandas_types(schema)
            stored = set(file.schema_arrow.names)
            for how in _by_columns(self.summary[1]):
                places = [i for i in _used(how) if i < len(order)]  # else a folder's name
                used = {i: names[order[i]] for i in places}
                first = 1
                for batch in _batches(file, [n for n in used.values() if n in stored]):
                    batch = with_range_index(batch, first - 1 + np.arange(len(batch)))
                    yield partial(self._read, batch, used, types, len(order), first, how)
                    first += len(batch)

    def _read(
        self,
        batch: Any,
        used: dict[int, str],
        types: dict[str, str],
        width: int,
        first: int,
        how: Description,
    ) -> list[Described]:
        header, columns = self.summary[0], [pa.nulls(len(batch))] * width
        for place, name in used.items():
            columns[place] = plain_column(pa.chunked_array([batch[name]]), types.get(name, ""))
        lines = first + np.arange(len(batch))
        table = with_partitions(
            replace(header, names=header.names[:width], columns=columns, lines=lines), self.options
        )
        require_numbers(self.location, table, how)
        return [(replace(table, names=header.names), how)]


def n_cells(location: Location) -> int:
    with _open(location) as file:
        return int(file.metadata.num_rows * file.metadata.num_columns)


@contextmanager
def _open(location: Location) -> Iterator[Any]:
    with (
        file_errors("read", location, (OSError, pa.ArrowException)),
        location.open() as file,
    ):
        yield pyarrow.parquet.ParquetFile(
            file, buffer_size=2**18, pre_buffer=False, coerce_int96_timestamp_unit="us"
        )


def _batches(file: Any, names: Sequence[str], groups: list[int] | None = None) -> Iterator[Any]:
    rows = max(1, BLOCK_CELLS // max(4, len(names)))
    return filter(len, file.iter_batches(rows, groups, names, use_threads=False))


def _used(how: Description) -> list[int]:
    named = (column for _, column in (*how.when.roles, *how.carried))
    return sorted(
        {*named, *how.values, *how.labels, *(own[0] for own in (how.where, how.failed) if own)}
    )


def _by_columns(how: Description) -> Iterator[Description]:
    for start in range(0, len(how.values), _COLUMNS_AT_ONCE):
        some = slice(start, start + _COLUMNS_AT_ONCE)
        names = how.names[some] if len(how.names) == len(how.values) else how.names
        yield replace(how, values=how.values[some], names=names, offsets=how.offsets[some])


def _sample(file: Any) -> tuple[Any, list[Any]]:
    """The numbers of some runs of rows from all over the file, and their columns."""
    metadata, names = file.metadata, file.schema_arrow.names
    sizes = np.array([metadata.row_group(i).num_rows for i in range(metadata.num_row_groups)])
    groups = np.unique(np.linspace(0, len(sizes) - 1, _SAMPLED_GROUPS).round().astype(int))
    total = int(sizes[groups].sum())
    run = max(2, min(_SAMPLE_CELLS // len(names), 2**16) // _RUNS_IN_SAMPLE)
    starts = np.linspace(0, total, _RUNS_IN_SAMPLE, endpoint=False).astype(int)
    kept = np.unique(np.minimum(starts[:, None] + np.arange(run), total - 1))
    columns = []
    for start in range(0, len(names), _COLUMNS_AT_ONCE):
        some, done, taken = names[start : start + _COLUMNS_AT_ONCE], 0, []
        for batch in _batches(file, some, groups.tolist()):
            taken.append(batch.take(kept[(kept >= done) & (kept < done + len(batch))] - done))
            done += len(batch)
        columns += pa.Table.from_batches(taken).select(some).columns
    ends = np.cumsum(sizes[groups])
    skipped = np.cumsum(sizes)[groups] - ends
    return kept + skipped[np.searchsorted(ends, kept, "right")], columns
