"""The options of the readers, and their limits."""

import codecs
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .._base.errors import ArgumentError, InputError
from .._base.options import NAMES, SWITCH, Kind, choice, declare

MISSING_CODES = (-99.99, -999.0, -9999.0)
MAX_TABLE_BYTES = 2_000_000_000
MAX_CELLS = 200_000_000


@dataclass(frozen=True)
class ReadOptions:
    variable: str | None = declare(None, Kind("NAME"), "The variable or measurement to read.")
    time: str | None = declare(None, Kind("NAME"), "The column or dimension of the dates.")
    asset: str | None = declare(None, Kind("NAME"), "The column of names in a long table.")
    missing: Any = declare(
        None, NAMES, "Codes for a missing value.", ",".join(f"{code:g}" for code in MISSING_CODES)
    )
    dayfirst: bool | None = declare(None, SWITCH, "Whether 01/02 is in February.")
    encoding: str | None = declare(None, Kind("NAME"), "Of a text file.")
    decimal: str | None = declare(None, choice(".,"), "The decimal mark.")
    sheet: str | None = declare(None, Kind("NAME"), "The worksheet to read.")

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ArgumentError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.dayfirst not in (None, True, False):
            raise ArgumentError(f"dayfirst must be True or False, not {self.dayfirst!r}.")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except (LookupError, TypeError):
            raise ArgumentError(
                f"encoding {self.encoding!r} is not known; examples are utf-8 and cp1251."
            ) from None

    @cached_property
    def missing_words(self) -> tuple[str, ...]:
        given = () if self.missing is None else self.missing
        single = isinstance(given, str) or not isinstance(given, Iterable)
        return tuple(str(item).strip() for item in ([given] if single else given))

    @cached_property
    def missing_codes(self) -> tuple[float, ...]:
        if self.missing is None:
            return MISSING_CODES
        codes = []
        for word in self.missing_words:
            try:
                codes.append(float(word))
            except ValueError:
                continue
        return tuple(code for code in codes if not math.isnan(code))


def check_cells(name: object, rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{name} makes a table of {rows:,} by {columns:,} cells; the limit is {MAX_CELLS:,}. "
            "Store a panel of this size as Zarr or NetCDF."
        )
