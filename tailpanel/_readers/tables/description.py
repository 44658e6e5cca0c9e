"""How a table is to be read. Sniffing makes this, and reading follows it."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..._base.errors import listing
from .grid import Table


@dataclass(frozen=True)
class When:
    """Which columns give the time, and how they spell it."""

    spelling: str = "row numbers"  # or text, parts, compact, serial, epoch, numbers
    roles: tuple[tuple[str, int], ...] = ()  # date, clock, zone, time of day, year, month, ...
    date_format: str | None = None
    dayfirst: bool | None = None
    daily: bool | None = None  # whether stamps with a zone keep their local date
    zoned: bool = False  # whether the stamps are instants, rather than a wall clock's times
    epoch_unit: str = "nanoseconds"  # for counts so near 1970 that their size does not tell
    clock_scale: int = 1  # brings a time of day to HHMMSS
    slots: tuple[int, int] | None = None  # if it numbers a day's slots: the first, and how many
    by_row: bool = True  # whether a row's time follows from that row alone
    spent: frozenset[int] = frozenset()  # all columns that say when rather than what

    @property
    def columns(self) -> dict[str, int]:
        return dict(self.roles)


@dataclass(frozen=True)
class Description:
    layout: str
    when: When
    values: tuple[int, ...]  # the columns of numbers
    names: tuple[str, ...] = ()  # of the series in them, unless there are `labels`
    labels: tuple[int, ...] = ()  # the columns whose cells name each row's series
    carried: tuple[tuple[str, int], ...] = ()  # columns that become coordinates of the series
    where: tuple[int, str] | None = None  # read the rows in which this column holds this text
    failed: tuple[int, str] | None = None  # a value is missing where this column fits this pattern
    units: tuple[str, ...] = ()  # the distinct ones of the values
    across: str | None = None  # each column of values is a month, day, minute or date
    offsets: tuple[int, ...] = ()  # in those units, for each column; dates in microseconds
    variable: str | None = None
    is_price: bool = False  # whether the closing price was chosen unasked
    after_file: bool = False  # whether the series takes the file's name
    selects: bool = False  # whether the option `columns` names series, after files are merged
    missing_words: tuple[str, ...] = ()  # of this publisher
    missing_codes: tuple[float, ...] = ()
    decimal: str | None = None  # unless the values are to show it
    unseen: frozenset[int] = frozenset()  # values that were blank in the rows that were sniffed
    signed_prices: bool = False  # a minus marks the midpoint of bid and ask
    remark: str = ""  # a notice for the user

    def facts(self, table: Table) -> dict[str, str]:
        """In words, each under the name of the option that overrules it."""

        def named(columns: Sequence[int]) -> str:
            return listing(map(table.spoken, columns), 6)

        when = self.when
        order = {True: "day first", False: "month first", None: _SPELLINGS.get(when.spelling, "")}
        source = named([column for _, column in when.roles]) or "the row numbers"
        facts = {
            "layout": self.layout,
            "time": "the header" if self.across == "date" else source,
            "date_format": when.date_format or order[when.dayfirst],
            "asset": named(self.labels) or ("the file's name" if self.after_file else ""),
            "variable": self.variable or "",
            "columns": named(self.values) if len(self.values) > 1 or not self.variable else "",
        }
        return {name: fact for name, fact in facts.items() if fact}


_SPELLINGS = {
    "compact": "digits, year first",
    "serial": "spreadsheet days",
    "epoch": "Unix time",
    "numbers": "plain numbers",
}
