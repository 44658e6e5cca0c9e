"""Stretches of a record that `by` can name: rolling windows, and how the command spells groups."""

import re
from dataclasses import dataclass

from .checks import number_in
from .docstrings import documented


@dataclass(frozen=True)
class Windows:
    years: float
    step: float

    def __repr__(self) -> str:
        return f"tp.windows({self.years:g}, step={self.step:g})"


@documented
def windows(years: float, step: float = 1) -> Windows:
    """Rolling windows for `by`: each is `years` long, and they end `step` years apart.

    The last one ends with the record, and only whole ones are kept.

    Parameters
    ----------
    years
        The length of a window.
    step
        The years from the end of one window to the end of the next.

    Returns
    -------
    Windows
        A value for `by`. Results then get the dimension `window`, labelled by each window's last
        date.

    Examples
    --------
    >>> import numpy as np, pandas as pd, tailpanel as tp
    >>> days = pd.date_range("2000-01-01", "2011-12-31")
    >>> data = pd.Series(np.random.default_rng(0).standard_t(3, len(days)), days)
    >>> tp.extremal_index(data, by=tp.windows(10)).window.dt.year.values
    array([2009, 2010, 2011])
    """
    return Windows(number_in("years", years, 0), number_in("step", step, 0))


def parse_period(text: str) -> slice:
    ends = text.split(".." if ".." in text else ":")
    if len(ends) != 2:
        raise ValueError(f"A period looks like 1961:1990, not {text!r}.")
    return slice(*(end.strip() or None for end in ends))


def spell_period(span: slice) -> str:
    return f"{span.start or ''}..{span.stop or ''}"


def parse_groups(text: str) -> object:
    """`season,year`, `windows:10:2`, or `early=1961:1990,late=1991:2020`."""
    crossed: list[object] = []
    periods: dict[str, slice] = {}
    for part in (part.strip() for part in text.split(",")):
        name, is_period, span = part.partition("=")
        if is_period:
            if not periods:
                crossed.append(periods)
            periods[name] = parse_period(span)
        elif found := re.fullmatch(r"windows:(\d*\.?\d+)(?::(\d*\.?\d+))?", part):
            crossed.append(windows(float(found[1]), float(found[2] or 1)))
        else:
            crossed.append(part)
    return crossed[0] if len(crossed) == 1 else crossed


def spell_groups(by: object) -> str | None:
    """As `parse_groups` reads them. Labels over time have no spelling."""
    if isinstance(by, dict):
        return ",".join(f"{name}={spell_period(span)}" for name, span in by.items())
    if isinstance(by, list | tuple):
        parts = [spell_groups(part) or "" for part in by]
        return ",".join(parts) if all(parts) and len(set(parts)) == len(parts) else None
    if isinstance(by, Windows):
        return f"windows:{by.years:g}:{by.step:g}"
    return by if isinstance(by, str) else None
