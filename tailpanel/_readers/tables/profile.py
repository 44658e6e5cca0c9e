"""What a table's data rows look like, judged from a sample of the whole file."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ..._base.errors import InputError
from .grid import Grid, Kind, common_kind, kind_of

_MISTYPED_NUMBER = re.compile(r"[-+]?\d+[.,]\w*")


@dataclass(frozen=True)
class Profile:
    """What the data rows look like. The anchor is the column that tells them from the rest."""

    kinds: dict[int, Kind]
    anchor: int

    @property
    def dated(self) -> bool:
        return self.kinds[self.anchor] is Kind.DATE

    def numbers_in(self, row: list[str]) -> list[Kind]:
        return [_lenient_kind(row[i]) for i, kind in self.kinds.items() if kind is Kind.NUMBER]

    def fits(self, row: list[str]) -> bool:
        if self.dated:
            return kind_of(row[self.anchor]) is Kind.DATE
        kinds = self.numbers_in(row)
        numbers, others = kinds.count(Kind.NUMBER), len(kinds) - kinds.count(Kind.EMPTY)
        # Names such as 007 can make a column of tickers pass for numbers.
        mostly = kind_of(row[self.anchor]) is Kind.NUMBER and 2 * numbers > others
        return mostly or 0 < numbers == others


def _lenient_kind(cell: str) -> Kind:
    """A mistyped number must reach the parser and be refused, not pass for a title."""
    kind = kind_of(cell)
    return Kind.NUMBER if kind is Kind.TEXT and _MISTYPED_NUMBER.fullmatch(cell) else kind


def profile_of(grid: Grid) -> Profile:
    n_rows, n_columns = len(grid.lines), len(grid.columns)
    places = pa.array(np.unique(np.linspace(0, n_rows - 1, 61).astype(np.int64)))
    chosen = [i for i in range(n_columns) if i < 10 or i >= n_columns - 3]
    rows = zip(
        *(grid.columns[i].take(places).fill_null("").to_pylist() for i in chosen), strict=True
    )
    with_values = [row for row in rows if {Kind.NUMBER, Kind.DATE} & set(map(kind_of, row))]
    if not with_values:
        raise InputError(f"{grid.source} is empty: it has no rows of numbers.")
    cells = {i: [row[place] for row in with_values] for place, i in enumerate(chosen)}
    # Count from the end, so that a header loses a tie with a single data row.
    kinds = {i: common_kind(column[-max(1, len(column) - 1) :]) for i, column in cells.items()}
    dates = {i: sum(kind_of(c) is Kind.DATE for c in cells[i]) for i in chosen}
    anchor = max(chosen, key=lambda i: dates[i])
    if 2 * dates[anchor] >= len(with_values) or (kinds[anchor] is Kind.DATE and anchor == 0):
        return Profile(kinds | {anchor: Kind.DATE}, anchor)
    numeric = [i for i in chosen if kinds[i] is Kind.NUMBER]
    if not numeric:
        raise InputError(f"{grid.source} has no column of numbers.")
    return Profile(kinds, numeric[0])
