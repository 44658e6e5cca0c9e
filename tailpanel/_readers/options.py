"""The options of the readers, and their limits."""

import codecs
import math
import pkgutil
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal
from zoneinfo import ZoneInfo

from .._base import spelling
from .._base.checks import one_of, whole_number
from .._base.errors import ArgumentError, InputError
from .._base.options import NAMES, SWITCH, Kind, choice, declare, whole

MISSING_CODES = (-99.99, -999.0, -9999.0)
MAX_TABLE_BYTES = 2_000_000_000
MAX_CELLS = 200_000_000
ANY_SIZE = (
    "`run` and `tailpanel run` have no limit for Parquet, or for CSV that holds one table, if "
    "its dates have whole years."
)


def layout_names() -> list[str]:
    """Found without importing them, since `--help` lists them."""
    folder = Path(__file__).parent / "tables" / "layouts"
    return [module.name for module in pkgutil.iter_modules([str(folder)])]


def _header(text: str) -> int | str:
    return text if text in ("none", "infer") else spelling.whole(text)


@dataclass(frozen=True)
class ReadOptions:
    variable: str | None = declare(None, Kind("NAME"), "The variable or measurement to read.")
    time: str | Sequence[str] | Literal[False] | None = declare(
        None, Kind("A,B"), "The columns or dimension of the dates. --no-time numbers the rows."
    )
    asset: str | Sequence[str] | None = declare(
        None, Kind("A,B"), "The columns that name the series of a long table."
    )
    missing: Any = declare(
        None, NAMES, "Codes for a missing value.", ",".join(f"{code:g}" for code in MISSING_CODES)
    )
    dayfirst: bool | None = declare(None, SWITCH, "Whether 01/02 is in February.")
    encoding: str | None = declare(None, Kind("NAME"), "Of a text file.")
    decimal: str | None = declare(None, choice(".,"), "The decimal mark.")
    sheet: str | None = declare(None, Kind("NAME"), "The worksheet to read.")
    layout: str | None = declare(None, Kind("NAME"), f"Of a table: {', '.join(layout_names())}.")
    columns: str | Sequence[str] | None = declare(
        None, NAMES, "The series to read; or a name for each column, if there is no header."
    )
    date_format: str | None = declare(None, Kind("FORMAT"), "Such as %d%m%Y.")
    timezone: str | None = declare(None, Kind("NAME"), "Of local times, such as Europe/Berlin.")
    units: str | None = declare(None, Kind("TEXT"), "Of the values, if the file does not say.")
    skiprows: int | None = declare(None, whole(0), "Lines to pass over at the start.")
    header: int | str | None = declare(
        "infer", Kind("N|none", _header), "The row of the names, from 0, after any skipped lines."
    )
    above: str = field(default="", repr=False)  # the part of the files' paths that the user named

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ArgumentError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.dayfirst not in (None, True, False):
            raise ArgumentError(f"dayfirst must be True or False, not {self.dayfirst!r}.")
        if self.layout is not None:
            one_of("layout", self.layout, layout_names())
        if not isinstance(self.date_format, str | None):
            raise ArgumentError(f"date_format must be text, not {self.date_format!r}.")
        if self.time is False and self.date_format is not None:
            raise ArgumentError("With time=False (--no-time) there are no dates for date_format.")
        if self.header not in (None, "none", "infer"):
            whole_number("header", self.header, 0)
        if self.skiprows is not None:
            whole_number("skiprows", self.skiprows, 0)
        try:
            if self.timezone is not None:
                ZoneInfo(self.timezone)
        except (KeyError, ValueError, TypeError, OSError):
            raise ArgumentError(
                f"timezone {self.timezone!r} is not known; an example is Europe/Berlin."
            ) from None
        try:
            codecs.lookup(self.encoding or "utf-8")
        except (LookupError, TypeError):
            raise ArgumentError(
                f"encoding {self.encoding!r} is not known; examples are utf-8 and cp1251."
            ) from None

    @cached_property
    def time_names(self) -> tuple[str, ...]:
        return _texts(self.time or None)

    @property
    def time_dim(self) -> Any:
        return self.time_names[0] if isinstance(self.time, list | tuple) else self.time

    @cached_property
    def asset_names(self) -> tuple[str, ...]:
        return _texts(self.asset)

    @cached_property
    def column_names(self) -> tuple[str, ...]:
        return _texts(self.columns)

    @cached_property
    def missing_words(self) -> tuple[str, ...]:
        return _texts(self.missing)

    @cached_property
    def default_codes(self) -> bool:
        """Numbers replace the codes, and so does an empty list. Words only add to them."""
        return self.missing is None or (bool(self.missing_words) and not self._given_codes)

    @property
    def missing_codes(self) -> tuple[float, ...]:
        return MISSING_CODES if self.default_codes else self._given_codes

    @cached_property
    def _given_codes(self) -> tuple[float, ...]:
        codes = []
        for word in self.missing_words:
            with suppress(ValueError):
                codes.append(float(word))
        return tuple(code for code in codes if not math.isnan(code))


def _texts(given: Any) -> tuple[str, ...]:
    given = () if given is None else given
    single = isinstance(given, str) or not isinstance(given, Iterable)
    return tuple(str(item).strip() for item in ([given] if single else given))


class TooManyCellsError(InputError):
    """A table or its panel is too large to hold."""


def check_cells(name: object, rows: int, columns: int, most: int | None = None) -> None:
    if rows * columns > min(most or MAX_CELLS, MAX_CELLS):
        raise TooManyCellsError(
            f"{name} makes a table of {rows:,} by {columns:,} cells; the limit is {MAX_CELLS:,}. "
            + ANY_SIZE
        )
