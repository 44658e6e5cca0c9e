"""What a layout is shown of a table, and the questions that several layouts ask of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._base.errors import InputError, listing, option
from ..._base.notices import notice
from ..._base.types import Array
from .. import vocabulary as words
from ..options import ReadOptions
from ..vocabulary import find, key
from .bars import find_bars
from .description import When
from .grid import Kind, Table, is_text
from .numbers import are_truths
from .sniff_times import sniff_times
from .times import read_times


@dataclass
class View:
    table: Table
    options: ReadOptions
    one_of_many: bool

    @cached_property
    def when(self) -> When:
        return sniff_times(self.table, self.options)

    @cached_property
    def rest(self) -> list[int]:
        """The columns that are not about time."""
        table = self.table
        rest = [i for i in range(len(table.names)) if i not in self.when.spent]
        return [i for i in rest if table.names[i] or table.kind(i) is not Kind.EMPTY]

    @cached_property
    def times(self) -> Array | None:
        return read_times(self.table, self.when, self.options)

    @cached_property
    def moments(self) -> Array:
        """A number for each distinct time."""
        rows = len(self.table.lines)
        return np.arange(rows) if self.times is None else pd.factorize(self.times)[0]

    @cached_property
    def chosen(self) -> list[int]:
        """The columns that the option `columns` names."""
        labels = [self.table.labels[i] for i in self.rest] if self.options.column_names else []
        found = (words.lookup(labels, name) for name in self.options.column_names)
        return list(dict.fromkeys(self.rest[i] for i in found if i is not None))

    def is_words(self, column: int) -> bool:
        # Wide tables have many columns: one plain number settles it, without a closer look.
        cells = self.table.columns[column]
        first = cells[len(cells) // 2].as_py() if is_text(cells) else None
        if first and "." in first and first.lstrip("-").replace(".", "", 1).isdecimal():
            return False
        return self.table.kind(column) not in (Kind.NUMBER, Kind.EMPTY)

    def holds_numbers(self, column: int) -> bool:
        """A column of numbers with many odd markers is to be refused, not left out."""
        cells = self.table.columns[column]
        if not self.is_words(column):
            return True
        if not pa.types.is_string(cells.type):
            return False
        if are_truths(cells):  # beside numbers, they are only flags
            return all(self.table.kind(i) is not Kind.NUMBER for i in self.rest) or (
                self.table.names[column] in (self.options.variable, *self.options.column_names)
            )
        numbers = pc.match_substring_regex(cells, r"^\s*-?\d*[.,]?\d+\s*$").true_count
        return bool(numbers > 0.1 * (len(cells) - cells.null_count))

    def numeric(self, among: list[int]) -> list[int]:
        """With a notice of the others."""
        table, text = self.table, {i for i in among if not self.holds_numbers(i)}
        if len(text) == len(among):
            raise self._no_numbers()
        if text:
            names = listing(map(table.spoken, sorted(text)), 10)
            notice(f"{table.source}: left out what holds no numbers: {names}.")
        return [i for i in among if i not in text]

    def close(self, among: list[int], names: list[str] | None = None) -> int | None:
        """The adjusted close, else the close; of those that hold values, if any does."""
        names, closes = names or self.table.names, (*words.ADJUSTED_CLOSES, *words.CLOSES)
        found = [i for i in among if key(names[i]) in closes]
        filled = [i for i in found if not self._is_empty(i)]
        return find(names, closes, filled or found)

    def _is_empty(self, column: int) -> bool:
        cells = self.table.columns[column]
        return cells.null_count == len(cells) or self.table.kind(column) is Kind.EMPTY

    def measurement(self, among: list[int]) -> tuple[int, bool]:
        """The one column to read, and whether it is a closing price that nobody asked for."""
        table, names = self.table, self.table.labels
        numeric = [i for i in among if self.holds_numbers(i)]
        if self.options.variable is not None:
            choices = [names[i] for i in numeric]
            return numeric[
                words.named(choices, self.options.variable, "variable", table.source)
            ], False
        if self.chosen:
            numeric = [i for i in self.chosen if i in among] or numeric
        elif (close := self.close(numeric)) is not None:
            return close, True
        numeric = [i for i in numeric if key(names[i]) not in (*words.POSITIONS, *words.ASSETS)]
        filled = [i for i in numeric if not self._is_empty(i)] or numeric
        if not filled:
            raise self._no_numbers()
        if len(filled) == 1:
            return filled[0], False
        bars = find_bars(table, filled, self.times, self.options)
        if bars is None or bars.close is None:
            raise self.several([*map(table.spoken, filled)], bars is not None)
        return bars.close, True

    def field(self, fields: list[str]) -> str:
        """Which to read, where rows or a level of the header say what they measure."""
        if self.options.variable is not None:
            return fields[words.named(fields, self.options.variable, "variable", self.table.source)]
        close = find(fields, (*words.ADJUSTED_CLOSES, *words.CLOSES), range(len(fields)))
        if close is None and len(fields) > 1:
            raise self.several(fields)
        return fields[close or 0]

    def is_price(self, variable: str) -> bool:
        closes = (*words.ADJUSTED_CLOSES, *words.CLOSES)
        return self.options.variable is None and key(variable) in closes

    def several(self, choices: list[str], are_bars: bool = False) -> InputError:
        what = "open, high, low and close of one asset" if are_bars else "several measurements"
        return InputError(
            f"{self.table.source} holds {what}. Set {option('variable')} to one of: "
            f"{listing(choices, 60)}."
        )

    def _no_numbers(self) -> InputError:
        return InputError(f"{self.table.source} has no column of numbers besides its dates.")
