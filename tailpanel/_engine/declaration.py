"""What an analysis declares. Flags, help, the store's arrays and `show` follow from it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, TypeVar

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from .._base.types import Array
    from .._kernels.core.batches import Thresholds
    from .pairs import Pairs
    from .panel import Data, Panel
    from .shared import Shared

FORMAT_VERSION = 1
BITS = "__bits"
_Options = TypeVar("_Options")


@dataclass(frozen=True)
class Variable:
    """A result. Its `dims` follow the panel's; `units` of None means the data's own."""

    long_name: str
    dims: tuple[str, ...] = ("threshold",)
    dtype: str = "float64"
    units: str | None = "1"
    flags: Mapping[str, int] | None = None
    detail: bool = False  # a table for the screen leaves it out
    readings: Mapping[float, str] | None = None  # words for the values up to each number
    q_of: str | None = None  # it is the q value, over the panel, of this p value
    per_series: bool = True  # else it comes from `Totals`, and lacks the panel's dimensions

    def attrs(self, data_units: str | None = None) -> dict[str, Any]:
        units = self.units or data_units
        attrs: dict[str, Any] = {"long_name": self.long_name} | ({"units": units} if units else {})
        if self.flags:
            attrs |= {"flag_masks": [*self.flags.values()], "flag_meanings": " ".join(self.flags)}
        if self.readings:
            attrs["comment"] = "; ".join(
                f"{words} (to {end:g})" for end, words in self.readings.items()
            )
        return attrs


@dataclass(frozen=True)
class Column:
    """A column of the table, drawn from variables that have further dimensions.

    In `meaning`, {upper}, {lower}, {step} and {later} stand for words that suit the data.
    """

    name: str
    values: xr.DataArray
    meaning: str
    is_chance: bool = True
    detail: bool = False


@dataclass(frozen=True)
class Totals:
    """Results for the panel as a whole.

    `sums` is called as a kernel is. What it gives for parts of a panel is added up, key by key, and
    `finish` turns that into the results. `dims` go before those that the variables declare.
    """

    sums: Callable[..., dict[str, Array]]
    finish: Callable[[dict[str, Array]], dict[str, Array]]
    dims: tuple[str, ...] = ()
    inputs: Mapping[str, xr.Variable] = field(default_factory=dict)  # beyond the step's


@dataclass(frozen=True)
class Step:
    """An analysis of one panel, with its options resolved.

    `kernel(values, clock, **inputs)` maps series, time last, to arrays by name. `inputs` are
    arguments that vary over the panel; their core dimensions come last.
    """

    kernel: Callable[..., dict[str, Array]]
    names: tuple[str, ...] | None = None  # by default, all that the analysis declares
    coords: Mapping[str, ArrayLike] = field(default_factory=dict)
    attrs: Mapping[str, Any] | None = None  # what `resume` compares; by default, every option
    inputs: Mapping[str, xr.Variable] = field(default_factory=dict)
    workspace: int = 0  # bytes that one call needs, beyond what any kernel does
    totals: Totals | None = None
    pairs: Pairs | None = None  # the kernel then gives only `BITS`, and `pairs` the results


def _nothing(_: Any) -> Iterable[Any]:
    return ()


@dataclass(frozen=True)
class Analysis(Generic[_Options]):
    """A module of `tailpanel._analyses` becomes an analysis by naming one of these ANALYSIS."""

    name: str
    question: str
    options: type[_Options]
    variables: Mapping[str, Variable]
    build: Callable[[Panel, Thresholds, _Options], Step]
    coordinates: Mapping[str, str] = field(default_factory=dict)  # their long names
    columns: Callable[[xr.Dataset], Iterable[Column]] = _nothing
    tally: Callable[[xr.Dataset], Iterable[tuple[str, str]]] = _nothing  # lines that end a run
    reserves: Callable[[_Options], Iterable[str]] = _nothing  # names that depend on the options

    @property
    def has_columns(self) -> bool:
        return self.columns is not _nothing

    def __call__(self, data: Data, shared: Shared, options: _Options) -> xr.Dataset:
        from .job import Job
        from .lifting import lift

        return lift(Job(data, shared, [(self, options)]))
