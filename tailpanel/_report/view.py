"""A cube as the report sees it, at one threshold, and what its parts give back."""

import math
from dataclasses import dataclass, field

import xarray as xr

from .._base.types import Array
from .._results.specs import group_dims, panel_dims
from .._summary.quality import Quality
from .._summary.words import Words


@dataclass(frozen=True)
class View:
    cube: xr.Dataset  # lazy, with every threshold
    level: float  # NaN where no result has a threshold
    values: xr.Dataset  # its measures at that level, in memory
    quality: Quality | None  # of the curves
    words: Words
    rows: Array  # the series of the table, as flat positions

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


@dataclass(frozen=True)
class Picture:
    source: str
    description: str
    width: str = ""  # "wide" or "small"
    places: list[list[float]] | None = None  # of a map: each row of the table, and its x and y


@dataclass(frozen=True)
class Section:
    """Sections stand in the order of `place`. Their `findings` open the page."""

    place: int
    name: str
    title: str
    findings: list[str] = field(default_factory=list)
    sentences: list[str] = field(default_factory=list)
    table: list[list[str]] = field(default_factory=list)  # the headings first
    pictures: list[Picture] = field(default_factory=list)
    note: str = ""
