"""Blank the values that stand for a missing one, and say so."""

import numpy as np

from .._base.errors import listing, notice, option
from .._base.types import Array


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
