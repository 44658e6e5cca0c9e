"""A table before and after its header is known, and a first look at single cells."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import lru_cache
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._base.errors import InputError
from ..._base.types import Array

_T = TypeVar("_T")
MISSING_WORDS = (
    "", "na", "n/a", "n.a.", "#n/a", "#n/a n/a", "#na", "<na>", "nan", "null", "none", ".", "..",
    "-", "--", "–", "—",
)  # fmt: skip
_MONTH_NAMES = (
    "jan january januar janv janvier ene enero gen gennaio januari janeiro jän",
    "feb february februar févr fév février febrero febbraio februari fev fevereiro",
    "mar march mär märz mrz mars marzo mrt maart março",
    "apr april avr avril abr abril aprile",
    "may mai mayo mag maggio mei maio",
    "jun june juni juin junio giu giugno junho",
    "jul july juli juil juillet julio lug luglio julho",
    "aug august août ago agosto augustus",
    "sep sept september septembre septiembre set settembre setembro",
    "oct october okt oktober octobre octubre ott ottobre out outubro",
    "nov november novembre noviembre novembro",
    "dec december dez dezember déc décembre dic diciembre dicembre dezembro",
)
MONTHS = {name: i + 1 for i, names in enumerate(_MONTH_NAMES) for name in names.split()}
_MONTH = "|".join(MONTHS)
WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
# The shape of a date that is not a bare number. Both Python and Arrow read this pattern.
DATE_SHAPE = (
    rf"^\s*'?{WEEKDAY}(?:\d{{1,4}}(?:[-/]\d{{1,2}}[-/]|\. ?\d{{1,2}}\. ?)\d{{1,4}}"
    rf"|\d{{4}}[-/m]\d\d?|\d\d?/\d{{4}}|\d{{4}}[- ]?q[1-4]|\d{{4}}年\d\d?月(?:\d\d?日)?"
    rf"|\d{{8}}[t ]\d\d:?\d\d(?::?\d\d)?z?"
    rf"|(?:\d{{1,4}}(?:st|nd|rd|th)?[-/. ]*)?(?:{_MONTH})[-/., ]*\d{{1,4}}(?:st|nd|rd|th)?"
    r"(?:[-/, ]+\d{2,4})?)(?:(?:t|,? +|_)\d\d?:\d\d[-+:.\d a-z]*)?\s*$"
)
_DATE = re.compile(DATE_SHAPE)
# What a spreadsheet or a terminal's add-in leaves where a formula failed.
ERROR_CELL = (
    r"^(?:#(?:div/0|value|ref|name|num|null|error|spill|calc|wert|zahl|bezug|nv)[!?]?"
    r"|#n/a .+|\$\$er.*)$"
)
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?")
_NUMBER = re.compile(
    r"[-+−–('\s]*(?:[a-z]{0,2}[$€£¥₹]|(?:usd|eur|gbp|chf|jpy) )?[-+−–(\s]*"
    r"(?:\d{1,3}(?:[ ,.'’]\d{3})+|\d*)(?:[.,]\d*)?(?:e[-+]?\d+)?"
    r"(?:\s*[%$€£¥₹]| [a-z°/]{1,4}|[kmb]|bn|[mck]m|°[cf])?[-)]?|[-+]?inf(inity)?"
)


class Kind(Enum):
    EMPTY, NUMBER, DATE, CLOCK, TEXT = range(5)


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> Kind:
    text = unicodedata.normalize("NFKC", cell).strip().lower()
    if text in MISSING_WORDS or re.match(ERROR_CELL, text):
        return Kind.EMPTY
    if _DATE.match(text):
        return Kind.DATE
    if _NUMBER.fullmatch(text) and re.search(r"\d|inf", text):
        return Kind.NUMBER
    return Kind.CLOCK if _CLOCK.fullmatch(text) else Kind.TEXT


def common_kind(cells: list[str]) -> Kind:
    kinds: list[Kind] = [kind for kind in map(kind_of, cells) if kind is not Kind.EMPTY]
    return max(Kind, key=kinds.count) if kinds else Kind.EMPTY


def plain_name(text: str) -> str:
    """One name in two Unicode forms, or with two kinds of space, is one name."""
    return (
        text
        if text.isascii()
        else re.sub("[\xa0\u2007\u202f]", " ", unicodedata.normalize("NFC", text))
    )


def is_text(column: Any) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


@dataclass
class Grid:
    """Every row of a file as text. A blank cell is null."""

    source: str
    columns: list[Any]
    lines: Array
    widths: Array  # how many cells each row really has
    delimiter: str = ""

    def row(self, index: int) -> list[str]:
        return [(column[index].as_py() or "").strip() for column in self.columns]

    def between(self, start: int, stop: int) -> "Grid":
        columns = [column[start:stop] for column in self.columns]
        return Grid(
            self.source, columns, self.lines[start:stop], self.widths[start:stop], self.delimiter
        )


@dataclass
class Table:
    """The data rows of a file, under their header. Columns are Arrow arrays of any type."""

    source: str
    names: list[str]
    columns: list[Any]
    lines: Array
    delimiter: str = ""
    other_names: list[str] | None = None  # a second level of the header
    has_header: bool = True
    first_column: int = 0  # where this table starts in its file
    units: dict[str, str] = field(default_factory=dict)  # by name, from a row of units
    _kinds: dict[int, Kind] = field(default_factory=dict, init=False)
    _parsed: dict[object, Any] = field(default_factory=dict, init=False)

    def once(self, key: object, parse: Callable[[], _T]) -> _T:
        """Sniffing and reading often need the same column parsed."""
        if key not in self._parsed:
            self._parsed[key] = parse()
        return cast(_T, self._parsed[key])

    def rows(self, rows: Array) -> "Table":
        columns = [column.take(pa.array(rows)) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])

    def coded(self, column: int) -> tuple[Array, list[str]]:
        """A code for each row, and the texts in order of appearance."""

        def encode() -> tuple[Array, list[str]]:
            encoded = self.columns[column].dictionary_encode(null_encoding="encode")
            texts = pc.utf8_trim_whitespace(encoded.dictionary.cast(pa.string()).fill_null(""))
            names = [*map(plain_name, texts.to_pylist())]
            merged, distinct = pd.factorize(np.array(names, object))
            return merged[encoded.indices.to_numpy()], list(distinct)

        return self.once(("coded", column), encode)

    @property
    def labels(self) -> list[str]:
        """The names, and for a column without one its position from 0."""
        return [name or str(index) for index, name in enumerate(self.names)]

    def spoken(self, index: int) -> str:
        """For messages, which count from 1. Options take this spelling too."""
        return self.names[index] or f"column {index + 1}"

    def kind(self, index: int) -> Kind:
        """What most of a column's cells are."""
        if index not in self._kinds:
            column = self.columns[index]
            if is_text(column):
                filled = column.drop_null()
                cells = filled[:: max(1, len(filled) // 15)].to_pylist()
                kind = common_kind(cells)
                if kind is Kind.EMPTY and len(filled):
                    kind = common_kind(filled.unique()[:50].to_pylist())
            elif pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
                kind = Kind.DATE
            else:
                tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
                numeric = any(test(column.type) for test in (*tests, pa.types.is_null))
                kind = Kind.NUMBER if numeric else Kind.TEXT
            self._kinds[index] = kind
        return self._kinds[index]

    def error(self, row: int, column: int, problem: str) -> InputError:
        name = f" ({self.names[column]})" if self.has_header and self.names[column] else ""
        place = f"line {self.lines[row]}, column {self.first_column + column + 1}{name}"
        return InputError(f"{self.source}, {place}: {problem}")

    def cell(self, row: int, column: int) -> str:
        return repr(str(self.columns[column][int(row)].as_py() or "").strip()[:60])
