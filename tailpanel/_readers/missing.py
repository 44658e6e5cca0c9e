"""Blank the values that stand for a missing one, and say so."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from .._base.errors import listing, option
from .._base.notices import notice
from .._base.types import Array

_NINES = (99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999)
_KNOWN = np.array(
    [*_NINES, *(-code for code in (*_NINES, 66, 77, 88, 99, 888, 7777, 8888, 32767, 32768))]
)
_FORMS = np.union1d(_KNOWN, _KNOWN.astype(np.float32))


def blank_codes(values: Array, codes: tuple[float, ...]) -> set[float]:
    """Set the codes to NaN in place, and return those that occurred."""
    found: set[float] = set()
    if not codes:
        return found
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


@dataclass
class CodeSurvey:
    """Tells a well-known code from data by how far it lies from all else. It adds up in parts."""

    counts: Counter[float] = field(default_factory=Counter)
    lowest: float = 0.0  # of the other values
    highest: float = 0.0
    has_others: bool = False

    def add(self, values: Array) -> None:
        ends = _ends(values)
        if np.isin(ends, _FORMS).any():
            coded = np.isin(values, _FORMS)
            self.counts.update(
                dict(zip(*np.unique(values[coded], return_counts=True), strict=True))
            )
            ends = _ends(values[~coded])
        if not np.isnan(ends[0]):
            self.lowest, self.highest = min(self.lowest, ends[0]), max(self.highest, ends[1])
            self.has_others = True

    def codes(self) -> tuple[float, ...]:
        """A negative code needs no repeat. A positive one may be a real record, so it does."""
        return tuple(
            float(code)
            for code, count in self.counts.items()
            if self.has_others
            and (code < 2 * self.lowest or (code > 2 * self.highest and count > 2))
        )


def _ends(values: Array) -> tuple[float, float]:
    if not values.size:
        return np.nan, np.nan
    return float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))


def blank_beyond(values: Array, low: float, high: float) -> set[float]:
    """Like `blank_codes`, for a range. Infinity stands for whatever was found."""
    if (low, high) == (-np.inf, np.inf):
        return set()
    beyond = ((values < low) | (values > high)) & np.isfinite(values)
    values[beyond] = np.nan
    return {np.inf} if beyond.any() else set()


def blank_between(values: Array, ends: tuple[float, float] | None) -> set[float]:
    if ends is None:
        return set()
    between = (values >= ends[0]) & (values <= ends[1])
    values[between] = np.nan
    return {np.inf} if between.any() else set()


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


FAILED_CHECK = "Values whose flag says that they failed a quality check were read as missing."
