"""The options of the readers, and their limits."""

import codecs
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._base.errors import ArgumentError, InputError, listing, notice, option
from .._base.types import Array

MISSING_CODES = (-99.99, -999.0, -9999.0)
MAX_TABLE_BYTES = 2_000_000_000
MAX_CELLS = 200_000_000


@dataclass(frozen=True)
class ReadOptions:
    variable: str | None = None
    time: str | None = None
    asset: str | None = None
    missing: Any = None
    dayfirst: bool | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None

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
        single = isinstance(given, str) or not np.iterable(given)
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
        return tuple(code for code in codes if not np.isnan(code))


def blank_codes(values: Array, codes: tuple[float, ...]) -> set[float]:
    """Set the codes to NaN in place, and return those that occurred."""
    found: set[float] = set()
    lowest = np.fmin.reduce(values, axis=None) if values.size else np.nan
    for code in codes:
        # A float32 file holds the nearest float32, and keeps it if it is widened later.
        forms = {float(values.dtype.type(code)), float(np.float32(code))}
        for form in (form for form in forms if form >= lowest):
            hits = values == form
            if hits.any():
                values[hits] = np.nan
                found.add(code)
    return found


def blank_beyond(values: Array, low: float, high: float) -> set[float]:
    """Like `blank_codes`, for a range. Infinity stands for whatever was found."""
    if (low, high) == (-np.inf, np.inf):
        return set()
    beyond = ((values < low) | (values > high)) & np.isfinite(values)
    values[beyond] = np.nan
    return {np.inf} if beyond.any() else set()


def codes_notice(found: set[float]) -> None:
    if np.inf in found:
        notice(
            "Values outside the file's valid range, or never written, were read as missing. If "
            f"the range is wrong, {option('missing')} replaces it."
        )
    if found := found - {np.inf}:
        notice(
            f"Values of {listing(f'{code:g}' for code in sorted(found))} were read as missing. "
            f"If they are real, replace the list of codes with {option('missing')}."
        )


def check_cells(name: object, rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{name} makes a table of {rows:,} by {columns:,} cells; the limit is {MAX_CELLS:,}. "
            "Store a panel of this size as Zarr or NetCDF."
        )
