"""What an analysis declares. Flags, help, the store's arrays and `show` follow from it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Generic, TypeVar

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from .._base.types import Array, Arrays, Shape
    from .._kernels.core.batches import Thresholds
    from .panel import Panel
    from .spec import Quantity, Spec

FORMAT_VERSION = 1
CURVE_OPTIONS = ("margins", "lag")  # each curve has them as attributes of their own
SHRUNK = ("shrinking", "reliability")
_Options = TypeVar("_Options")


class FlagMasks(list[int]):
    """A plain list for JSON, which NetCDF stores in its variable's type, as CF demands."""

    def __init__(self, masks: Iterable[int], dtype: Any = "int64") -> None:
        super().__init__(map(int, masks))
        self._dtype = dtype

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        import numpy as np

        return np.array([*self], dtype or self._dtype)


@dataclass(frozen=True)
class Noise:
    """Declares that a variable gets intervals, pools and shrinking from halves of the record."""

    low: float = -math.inf
    high: float = math.inf
    is_share: bool = False
    alike: tuple[str, ...] = ()  # dimensions that are shrunk by one weight, and so keep their order
    gets: tuple[str, ...] = ("limits", "pool", *SHRUNK)
    harm: int = 0  # 1 if the more extreme truth lies above the estimate, -1 if below
    widening: float = 1.0  # of the error, for swings that outlast the blocks of the halves
    is_count: bool = False  # of what extremes do, so that few of them leave it in doubt even at 0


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
    of_driver: bool = False  # with a driver, it is in the driver's units
    is_total: bool = False  # of several steps, and so in the specification's `total_units`, if any
    is_threshold: bool = False  # it says what level the threshold came to
    flagged_by: str = ""  # the variable whose flags say where this one may mislead
    limits_of: str = ""  # what precedes _lower and _upper in its limits' names, if not its own name
    per_series: bool = True  # else a stage combines it, and it lacks the panel's dimensions
    of_pool: bool = True  # if it is not per series, whether each pool has its own
    is_local: bool = False  # and whether, with neighbourhoods, each series then has
    noise: Noise | None = None
    is_added: bool = False  # by the options of `Borrowing`, for a variable that declares noise

    def companions(self, name: str) -> dict[str, Variable]:
        """What intervals, pools and shrinking can add."""
        gets, words = self.noise.gets if self.noise else (), self.long_name
        own = replace(self, noise=None, is_added=True, readings=None)
        ends = {f"_{end}": f"{end} confidence limit of the " for end in ("lower", "upper")}
        found = {}
        for ending, start in ends.items() if "limits" in gets else ():
            found[name + ending] = replace(own, long_name=start + words)
        for ending, start in ({"": ""} | ends).items() if "pool" in gets else ():
            long_name = f"{start}pool's mean {words}"
            found[f"pooled_{name}{ending}"] = replace(
                own, long_name=long_name, per_series=False, is_local=True
            )
        if "test" in gets:
            found[f"pooled_{name}_p"] = Variable(
                f"p value for: the pool's mean {words} is 0",
                self.dims,
                per_series=False,
                is_local=True,
                is_added=True,
            )
        if "shrinking" in gets:
            found[f"{name}_shrunk"] = replace(own, long_name=f"{words}, drawn towards its pool")
        if "variance" in gets:
            long_name = f"share of the noise variance of {name} that shrinking leaves"
            found[f"{name}_variance_left"] = Variable(
                long_name, self.dims, detail=True, is_added=True
            )
        if "reliability" in gets:
            found[f"{name}_reliability"] = Variable(
                f"share of the spread of {name} over the series that is not noise",
                tuple(dim for dim in self.dims if dim != "x"),
                per_series=False,
                is_added=True,
            )
        return found

    def attrs(self, data_units: str | None = None) -> dict[str, Any]:
        units = self.units or data_units
        attrs: dict[str, Any] = {"long_name": self.long_name} | ({"units": units} if units else {})
        if self.flags:
            masks = FlagMasks(self.flags.values(), self.dtype)
            attrs |= {"flag_masks": masks, "flag_meanings": " ".join(self.flags)}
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
class Stage:
    """A pass over a panel's series, a few at a time, and then a step for the panel as a whole.

    For one group of times, `kernel` is called with what it `takes`:

    - "values", time last, and "clock"; it then gets the step's inputs too, by name;
    - "series", their places in the flattened panel;
    - a variable that an earlier stage gave for these series;
    - an array that the step keeps, as a function from any series' places to their rows;
    - "combined", what the last `combine` before it gave, or "combined 0" for the first stage's.

    Of the arrays that it returns, those that the stage `gives` belong to these series. The rest
    are terms, which `merge` reduces over the whole panel, key by key, and hands to `combine`.
    That gives the variables that are not per series, and whatever later stages need.
    """

    kernel: Callable[..., Arrays]
    gives: tuple[str, ...] = ()
    takes: tuple[str, ...] = ("values", "clock")
    combine: Callable[..., Mapping[str, Any]] | None = None
    merge: Callable[[list[Array]], Any] = sum
    inputs: Mapping[str, xr.Variable] = field(default_factory=dict)  # beyond the step's
    at_once: int | None = None  # the most series that one call should get
    label: str = "Estimating"  # of the progress bar
    is_timed: bool = False  # `combine` also gets the group's clock, and its places on the time axis
    is_check: bool = False  # it gives notices alone, from the terms of all groups of times


@dataclass(frozen=True)
class Step:
    """An analysis of one panel, with its options resolved.

    `kernel` is the first stage, and gives whatever the `later` ones do not. `inputs` are
    arguments that vary over the panel; their core dimensions come last.
    """

    kernel: Callable[..., Arrays] | None
    names: tuple[str, ...] | None = None  # by default, all that the analysis declares
    coords: Mapping[str, ArrayLike] = field(default_factory=dict)
    options: Mapping[str, Any] | None = None  # those that take effect; by default, all
    inputs: Mapping[str, xr.Variable] = field(default_factory=dict)
    workspace: int = 0  # bytes that one call needs, beyond what any kernel does
    terms_bytes: Callable[[int], float] = lambda _: 0  # if they are large, for so many series
    driver: Quantity | None = None
    later: tuple[Stage, ...] = ()
    last: tuple[Stage, ...] = ()  # they follow any intervals and shrinking
    attrs: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # more, by variable
    kept: Mapping[str, tuple[Shape, str]] = field(default_factory=dict)  # for later stages alone
    statistic: Callable[..., Arrays] | None = None  # for replicates: all that has `Noise`, no more
    # Quicker still: from a block of series, a function of the steps that are kept and their shares.
    splitter: Callable[..., Callable[[Array, Array], Arrays]] | None = None
    # For what is modelled: the least range of NAME, as NAME_lower and NAME_upper, and how far the
    # model may have moved it, as NAME_departure.
    counted_limits: Callable[..., Arrays] | None = None
    # From a block's whole record and its inputs, what the kernels get as `Clock.are_losses`.
    signing: Callable[[Array, Arrays], Array] | None = None
    variables: Mapping[str, Variable] = field(default_factory=dict)  # that differ from the declared
    identity: Mapping[str, Array] = field(default_factory=dict)  # what else `resume` compares
    pool_dims: tuple[str, ...] = ()  # they lead those of the variables that are not per series

    def followed_by(self, stages: Iterable[Stage], names: Iterable[str] = ()) -> Step:
        return replace(self, names=(*(self.names or ()), *names), later=(*self.later, *stages))


def _nothing(*_: Any) -> Iterable[Any]:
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
    columns: Callable[[xr.Dataset, Spec], Iterable[Column]] = _nothing
    tally: Callable[[xr.Dataset], Iterable[tuple[str, str]]] = _nothing  # lines that end a run
    reserves: Callable[[_Options], Iterable[str]] = _nothing  # names that depend on the options
    # What it needs of the values, if the threshold varies: only the "breaches"; their "excesses",
    # for which its kernels get the `level`; or their "sizes" relative to one level for each series.
    varying: str = ""
    quiet: bool = False  # whether suspect series go without a notice
    allows_for: tuple[str, ...] = ()  # suspicions that do its results no harm
    fitted_by: str = ""  # the variable that says which method it chose for each series
    root_attrs: tuple[str, ...] = ()  # options that releases have put among the cube's attributes

    def __post_init__(self) -> None:
        added = {
            k: v for name, own in self.variables.items() for k, v in own.companions(name).items()
        }
        object.__setattr__(self, "variables", {**self.variables, **added, **self.variables})

    @property
    def intervals(self) -> dict[str, tuple[str, str]]:
        """The variables that can have confidence limits, with the names of those."""
        stems = {name: v.limits_of or name for name, v in self.variables.items()}
        ends = {name: (f"{stem}_lower", f"{stem}_upper") for name, stem in stems.items()}
        return {
            name: own
            for name, own in ends.items()
            if own[0] in self.variables and "confidence" in self.variables[own[0]].long_name
        }

    @property
    def has_threshold(self) -> bool:
        return bool(self.varying) or any("threshold" in v.dims for v in self.variables.values())

    @property
    def has_columns(self) -> bool:
        return self.columns is not _nothing
