"""A cube as the report sees it, at one threshold, and what its parts give back."""

import math
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from .._base.suspects import SUSPICIONS
from .._base.types import Array
from .._results.specs import group_dims, panel_dims, series_dims
from .._summary.measures import cell_stem, series_names
from .._summary.quality import Quality
from .._summary.words import Words
from .origin import Origin

_NO_AMOUNTS = sum(SUSPICIONS[name].mask for name in ("levels", "missing_code", "running_sum"))


@dataclass(frozen=True)
class View:
    cube: xr.Dataset  # lazy, with every threshold
    level: float  # NaN where no result has a threshold
    counted: xr.Dataset | None  # the outlook over the panel
    cell: dict[str, float]  # the today, beyond and within that the whole page speaks of
    values: xr.Dataset  # its measures at that level and in that cell, in memory
    quality: Quality | None  # of the curves
    words: Words
    rows: Array  # the series of the table, as flat positions
    origin: Origin

    @property
    def group(self) -> str | None:
        """The dimension of the groups of times."""
        return next(iter(group_dims(self.cube)), None)

    @property
    def n_series(self) -> int:
        return math.prod(self.cube.sizes[dim] for dim in panel_dims(self.cube))

    @property
    def total(self) -> int:
        """Each group of times counts as a series of its own."""
        return math.prod(self.values.sizes.values())

    @property
    def are_doubted(self) -> Array:
        """For each series, whether values that may be no data are still in it."""
        is_cleaned = "clean" in self.words.spec.data.transform.split()
        mask = sum(
            one.mask
            for one in SUSPICIONS.values()
            if not one.by_chance and (one.remains or not (is_cleaned and one.of_prices))
        )
        if "suspect" not in self.values:
            return np.zeros(self.total, bool)
        return np.asarray(self.values["suspect"].fillna(0).values.ravel().astype(int) & mask > 0)

    def names(self, values: xr.Dataset | xr.DataArray, series: Array) -> list[str]:
        """Of the series at these flat positions, with a mark on the doubted ones."""
        names = series_names(values, series_dims(self.cube), series)
        marks = np.where(self.are_doubted[series], " (suspect)", "")
        return [name + mark for name, mark in zip(names, marks.tolist(), strict=True)]

    def sound(self, status: xr.DataArray) -> xr.DataArray:
        """The series whose result has no flag, and whose values can be taken for amounts."""
        suspect = self.values.get("suspect", xr.DataArray(0)).fillna(0).astype(int)
        return (status == 0) & (suspect & _NO_AMOUNTS == 0)


def measure_of(values: xr.Dataset, *stems: str) -> xr.DataArray | None:
    """The page's cell of the first of these variables that is there."""
    found = {cell_stem(name): v for name, v in values.items() if not v.attrs["detail"]}
    return next((found[stem] for stem in stems if stem in found), None)


@dataclass(frozen=True)
class Picture:
    source: str
    description: str
    places: list[list[float]] | None = None  # of a map: each row of the table, and its x and y
    column: str = ""  # of the table, which the map shows
    ringed: int | None = None  # the row that the words beside the map name, until one is picked


@dataclass(frozen=True)
class Bar:
    name: str
    value: float
    text: str
    limits: tuple[float, ...] = ()
    is_faint: bool = False  # it is there to compare with


@dataclass(frozen=True)
class Chart:
    """Bars that the browser draws, so that names of any length and script stay whole."""

    title: str
    bars: list[Bar]

    def span(self, *ends: float) -> str:
        """The style of what reaches between two values."""
        every = [0, *(v for bar in self.bars for v in (bar.value, *bar.limits))]
        start, unit = min(every), 100 / (max(every) - min(every) or 1)
        return f"left:{(min(ends) - start) * unit:.1f}%;width:{(max(ends) - min(ends)) * unit:.1f}%"


@dataclass(frozen=True)
class Section:
    """Sections stand in the order of `place`. Their `findings` may open the page."""

    place: int
    name: str
    title: str
    findings: list[str] = field(default_factory=list)
    sentences: list[str] = field(default_factory=list)
    table: list[list[str]] = field(default_factory=list)  # the headings first
    pictures: list[Picture | Chart] = field(default_factory=list)
    note: str = ""
