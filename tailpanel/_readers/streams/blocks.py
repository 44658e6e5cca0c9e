"""What the files of a stream have in common, and the files that are read whole."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

from ..._files.locations import Location
from ..options import ReadOptions
from ..tables.description import Description
from ..tables.grid import Kind, Table
from ..tables.numbers import decimal_marks
from ..tables.opening import blocks_of, with_partitions
from ..tables.panel import described
from ..tables.sniff import sniff

Described = tuple[Table, Description]
Block = Callable[[], Iterable[Described]]  # the costly part of reading, for any thread to do


class IrregularError(Exception):
    """A file's rows cannot be read apart from each other. The argument is its location."""


class Cut(Protocol):
    """Files that give the same blocks each time."""

    @property
    def summary(self) -> Described | None:
        """The header and description that all the blocks share, if they do."""

    def blocks(self) -> Iterator[Block]: ...


@dataclass(frozen=True)
class WholeFiles:
    locations: list[Location]
    options: ReadOptions
    among_others: bool
    summary: None = None

    def blocks(self) -> Iterator[Block]:
        yield partial(described, self.locations, self.options, self.among_others)


def describe_sample(
    location: Location, sample: Table, options: ReadOptions, among_others: bool
) -> Described:
    """From rows from all over a file. All that a block could see otherwise is settled here."""
    first, *others = blocks_of(with_partitions(sample, options), options)
    if others:
        raise IrregularError(location)
    table, how = sniff(
        first,
        options,
        one_of_many=among_others and "=" not in sample.source.removeprefix(options.above),
    )
    marks = {options.decimal} if options.decimal else decimal_marks(table, how.values)
    reshaped = (len(table.lines), len(table.names)) != (len(first.lines), len(first.names))
    timed = how.when.by_row and not options.timezone and (how.when.roles or how.across == "date")
    if reshaped or not timed or len(marks) > 1:
        raise IrregularError(location)
    header = replace(table, columns=[], lines=table.lines[:0])
    blank = (i for i in how.values if table.columns[i].null_count == len(table.lines))
    return header, replace(how, decimal=next(iter(marks), None), unseen=frozenset(blank))


def require_numbers(location: Location, table: Table, how: Description) -> None:
    """A column that the sample took for empty may turn out to hold remarks."""
    if any(table.kind(i) is Kind.TEXT for i in how.unseen.intersection(how.values)):
        raise IrregularError(location)
