"""Files that hold several tables of one kind: side by side, or one below the other."""

import re
from dataclasses import replace
from itertools import pairwise

import pyarrow.compute as pc

from .. import vocabulary as words
from ..vocabulary import key
from .grid import Grid, Kind, Table


def repeated_blocks(grid: Grid) -> list[Grid]:
    """Split at each repeat of a header that has a date and a name, as for several river gauges."""
    first = grid.columns[0]
    filled = (i for i in range(min(len(first), 2000)) if (first[i].as_py() or "#")[0] != "#")
    top = next(filled, None)
    names = [] if top is None or len(grid.columns) > 200 else grid.row(top)
    dated = any(key(name) in words.DATES for name in names)
    if top is None or not dated or all(words.asset_rank(name) is None for name in names):
        return [grid]
    starts = pc.indices_nonzero(pc.equal(first, first[top])).to_pylist()
    spans = [(a, b) for a, b in pairwise([0, *starts[1:], len(first)]) if b - a > 1]
    return [grid.between(*span) for span in spans] if len(starts) > 1 and spans else [grid]


def _n_clocks(table: Table, column: int) -> int:
    """Beside dates, a column with many times of day says when each day's peak came."""
    return len({str(cell).partition(":")[2] for cell in table.columns[column][:200].to_pylist()})


def side_by_side(table: Table) -> list[Table]:
    """Split a table in which each asset, or group of assets, has a column of dates of its own."""
    stems = [re.sub(r"\d+$", "", key(name)) for name in table.names]
    named = [i for i, stem in enumerate(stems) if not stem or stem.startswith(words.DATES)]
    starts = [i for i in named[:2000] if table.kind(i) is Kind.DATE]
    clocks = [_n_clocks(table, i) for i in starts]
    starts = [i for i, n in zip(starts, clocks, strict=True) if n <= 5 + 3 * clocks[0]]
    spans = list(pairwise([*starts, len(stems)]))
    has_values = all(
        stop > start + 1 and table.kind(start + 1) is Kind.NUMBER for start, stop in spans
    )
    if len(starts) < 2 or not has_values or any(stems[: starts[0]]):
        return [table]
    if any(table.kind(i) is Kind.TEXT for i in range(*spans[0])):
        return [table]
    blocks = []
    for start, stop in spans:
        kept = pc.indices_nonzero(table.columns[start].is_valid())
        other = table.other_names and table.other_names[start:stop]
        blocks.append(
            replace(
                table,
                names=table.names[start:stop],
                other_names=other,
                columns=[column.take(kept) for column in table.columns[start:stop]],
                lines=table.lines[kept.to_numpy()],
                first_column=start,
            )
        )
    return blocks
