"""The analyses of one panel: what they compute, and the shape and labels of what they give."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .._base.errors import ArgumentError, option
from .._base.notices import notice
from .._base.options import checked, declared
from .._base.periods import spell_groups
from .._base.suspects import SUSPECT_FLAGS
from .._base.text import stamp_text
from .._base.types import Array, Shape
from .._base.units import is_temperature
from .._base.vectors import threshold_list
from .._kernels.core.batches import Thresholds
from .._readers.arrays.cf import grid_mapping
from .._version import __version__
from .borrowing import Borrowing
from .conventions import described
from .declaration import CURVE_OPTIONS, FORMAT_VERSION, Analysis, Stage, Step, Variable
from .doubts import Counter
from .drivers import STEPS
from .groups import CALENDAR_GROUPS
from .inputs import resolved_tail, with_inputs
from .noise import with_noise
from .notices import Screen
from .panel import Data, Panel
from .passes import Call, Source, Times
from .replicating import Replicating
from .root_attrs import add_options, common_attrs
from .shared import Shared
from .spec import SPEC, Quantity, Spec, listed
from .varying import (
    at_level,
    fixed_thresholds,
    is_boolean,
    level_words,
    varying_level,
    with_own_kind,
)

Chosen = Sequence[tuple[Analysis[Any], Any]]  # each with its options
_COUNTING = ("breaches", "excesses")


def resolve_thresholds(shared: Shared, panel: Panel, of_losses: bool = False) -> Thresholds:
    shared = checked(shared)
    values = threshold_list(
        shared.threshold, shared.threshold_kind, signed=shared.side != "both" or of_losses
    )
    per_year = (panel.stamps.year or 0) / panel.stamps.step
    return Thresholds(values, shared.threshold_kind, shared.min_extremes, shared.side, per_year)


def _as_breaches(data: Any, chosen: Chosen) -> tuple[Data, Chosen]:
    """True becomes 1, in the upper tail."""
    return data.astype(np.float32), [(a, replace(own, tail="upper")) for a, own in chosen]


class Job:
    """A request, resolved once: the panel, each analysis' stages, and the labels of the results.

    A kernel takes values as (series..., time), and gives each variable as (series..., its own
    dimensions). The dimensions of any groups of times are put between the two.
    """

    def __init__(
        self,
        data: Data,
        shared: Shared,
        chosen: Chosen,
        asked: Spec | None = None,
        replicating: Replicating | None = None,
    ) -> None:
        """`asked` says what is known of the data's files.

        With `replicating`, an analysis gives one variable and its replicates, and nothing else.
        """
        are_breaches = is_boolean(data) and all(a.varying in _COUNTING for a, _ in chosen)
        if are_breaches:
            data, chosen = _as_breaches(data, chosen)
        ours = [
            name
            for analysis, options in chosen
            for name in (
                *analysis.variables,
                *analysis.coordinates,
                *analysis.reserves(options),
                *getattr(options, "pool_dims", ()),
            )
        ]
        self.panel = panel = Panel(data, shared.dim, shared.max_gap, shared.by, reserved=ours)
        tails = {getattr(options, "tail", None) for _, options in chosen} - {None}
        shared = with_own_kind(panel, shared)
        self._level = xr.Variable((), 0.0) if are_breaches else varying_level(panel, shared)
        if self._level is not None:
            shared = replace(shared, threshold=0, threshold_kind="level")
        self.thresholds = resolve_thresholds(shared, panel, tails == {"lower"})
        self._typed = self.thresholds.values
        if self._level is not None:
            self.thresholds = replace(self.thresholds, varies=not are_breaches)
            counting = [analysis for analysis, _ in chosen if analysis.has_threshold]
            self._typed = fixed_thresholds((counting or chosen[0])[0], self.thresholds).values
        elif shared.side == "both":  # a level is then a size, though a loss may keep its minus
            self.thresholds = replace(self.thresholds, values=abs(self._typed))
        self._replicating = replicating
        self._notice_slips(shared, tails)
        self.dims = tuple(panel.renamed[dim] for dim in panel.dims)
        self.group_dims = panel.groups.dims
        self._common = self._specify(asked or Spec(), shared)
        self.specs: list[Spec] = []
        self.frame = panel.result_frame().assign_attrs(self._root_attrs())
        self.variables: dict[str, Variable] = {}
        self.kept: dict[str, tuple[Shape, str]] = {}
        self.inputs: dict[str, xr.Variable] = {}
        self.identity: dict[str, Array] = {}
        self.calls: list[Call] = []
        self.combined: dict[str, Any] = {}  # by each call, once the job has run
        self.quiet = all(analysis.quiet for analysis, _ in chosen)
        self._allowed_for = set(SUSPECT_FLAGS).intersection(*(a.allows_for for a, _ in chosen))
        self.workspace = 0
        self.terms_bytes: list[Callable[[int], float]] = []
        clocks = panel.groups.each(panel.rule.clock) or [panel.clock]
        self.times = Times(clocks, panel.groups.members, panel.groups.shape)
        self.attrs: dict[str, dict[str, Any]] = {}
        self._coords: dict[str, xr.Variable] = {}
        for analysis, options in chosen:
            self._add(analysis, checked(options))
        # At once, since each call aligns all the coordinates.
        self.frame = described(self.frame.assign_coords(self._coords), self.dims)

    def _notice_slips(self, shared: Shared, tails: set[Any]) -> None:
        if self.thresholds.kind == "quantile" and self.thresholds.values.min() < 0.5:
            notice(
                "A threshold below 0.5 makes most values extreme. For the highest or the lowest "
                "1%, give 0.99."
            )
        if shared.side != "both" and (others := tails - {"abs", shared.side}):
            notice(
                f"{option('side')} is {shared.side}, but {option('tail')} is {others.pop()}. An "
                "analysis that has a tail follows the tail."
            )
        if self.panel.groups.is_scattered and not set(self.panel.groups.dims) <= set(
            CALENDAR_GROUPS
        ):
            notice(
                f"The labels in {option('by')} change from step to step, and a pair counts only if "
                "both steps share the label. That selects on what happens next. For a condition "
                f"on today alone, use the outlook's {option('when')}."
            )

    def _specify(self, asked: Spec, shared: Shared) -> Spec:
        panel, thresholds, times = self.panel, self.thresholds, self.panel.axis.times
        given = {"by": spell_groups(shared.by), "max_gap": shared.max_gap, "dim": shared.dim}
        own = {k: str(v) for k, v in given.items() if v is not None and v != getattr(Shared, k)}
        return replace(
            asked,
            version=__version__,
            data=Quantity.of(panel.data),
            arguments={**asked.arguments, **own},
            first=stamp_text(times[0]) if len(times) else "",
            last=stamp_text(times[-1]) if len(times) else "",
            time_step=panel.rule.attrs["time_step"],
            max_gap=panel.rule.attrs["max_gap"],
            by=self.group_dims,
            threshold_kind=thresholds.kind,
            side=thresholds.side,
            min_extremes=thresholds.min_extremes,
        )

    def _root_attrs(self) -> dict[str, Any]:
        return {
            "Conventions": "CF-1.11",
            "title": "Tail-process estimates",
            "references": "Drees, Segers and Warchol (2015), Extremes 18(3), 369-402",
            "tailpanel_format": FORMAT_VERSION,
            "dim": str(self.panel.time_dim),
            **self.panel.rule.attrs,
            **common_attrs(self._common),
        }

    def _step(self, analysis: Analysis[Any], options: Any) -> Step:
        """The analysis' own stages, and those that the engine adds to them."""
        panel, thresholds, side = self.panel, self.thresholds, self.thresholds.side
        options, tail = with_inputs(options, panel, side), resolved_tail(options, side)
        level = self._level if analysis.has_threshold else None
        if level is not None:
            thresholds = fixed_thresholds(analysis, thresholds)
            options = replace(options, tail=tail) if hasattr(options, "tail") else options
        step = analysis.build(panel, thresholds, options)
        plain = (name for name, variable in analysis.variables.items() if not variable.is_added)
        step = step if step.names is not None else replace(step, names=(*plain,))
        if step.options is None:
            own = declared(options).keys() - declared(Borrowing).keys()
            step = replace(step, options={name: getattr(options, name) for name in sorted(own)})
        if level is not None:
            step = at_level(analysis, step, level, tail, side)
            step = replace(
                step, options={**(step.options or {}), "threshold": level_words(panel, level)}
            )
        counter = Counter(
            "threshold",
            tail,
            side,
            self._typed if level is None else None,
            thresholds,
            not is_temperature(self._common.data.units),
        )
        if analysis.has_threshold and thresholds.kind == "level" and (level is None or level.dims):
            step = step.followed_by([counter.check])
            step = replace(step, signing=counter.are_losses if counter.has_open_signs else None)
        if self._replicating is not None:
            return self._replicating.step(analysis, step, panel)
        sizes = {"threshold": len(thresholds)} | {k: np.size(v) for k, v in step.coords.items()}
        return with_noise(analysis, step, panel, options, sizes, counter.extremes)

    def _add(self, analysis: Analysis[Any], options: Any) -> None:
        step = self._step(analysis, options)
        known = {**analysis.variables, **step.variables}
        variables = {
            name: replace(v, dims=step.pool_dims + v.dims) if v.of_pool and not v.per_series else v
            for name, v in ((name, known[name]) for name in step.names or ())
        }
        coords = dict(step.coords)
        if any("threshold" in variable.dims for variable in variables.values()):
            coords = {"threshold": self._typed} | coords
        for name, values in coords.items():
            self._add_coordinate(analysis, name, values)
        levels = {k: listed(v) for k, v in coords.items() if k in {"threshold", *declared(options)}}
        resolved = levels | dict(step.options or {})
        resolved |= {"given": step.driver.name} if step.driver else {}
        resolved = {name: value for name, value in resolved.items() if value is not None}
        spec = replace(self._common, analysis=analysis.name, driver=step.driver, options=resolved)
        self.specs.append(Spec.parse(text := spec.text()))
        add_options(self.frame.attrs, analysis, spec)
        mapping = grid_mapping(self.frame)
        for name, variable in variables.items():
            units = ((variable.of_driver and spec.driver) or spec.data).units
            units = resolved.get("total_units", units) if variable.is_total else units
            carried = {
                k: resolved[k] for k in CURVE_OPTIONS if k in resolved and "x" in variable.dims
            }
            if variable.per_series and mapping:
                carried["grid_mapping"] = mapping
            self.attrs[name] = (
                variable.attrs(units) | carried | {SPEC: text, **step.attrs.get(name, {})}
            )
        self.variables |= variables
        self.workspace = max(self.workspace, step.workspace)
        self.kept |= step.kept
        self.identity |= step.identity
        self.terms_bytes.append(step.terms_bytes)
        self._add_calls(analysis.name, step, [*variables, *step.kept])

    def _add_calls(self, analysis: str, step: Step, names: list[str]) -> None:
        later = (*step.later, *step.last)
        left = tuple(name for name in names if all(name not in s.gives for s in later))
        stages = [Stage(step.kernel, left)] if step.kernel else []
        sources = {"values": Source("values", "along time")}
        sources |= {
            name: Source(name, "kept" if name in step.kept else "by group") for name in names
        }
        inputs = {name: self._add_input(analysis, name, v) for name, v in step.inputs.items()}
        for number, stage in enumerate([*stages, *later]):
            own = {name: self._add_input(analysis, name, v) for name, v in stage.inputs.items()}
            gives = [name for name in stage.gives if name in names]
            call = Call(
                f"{analysis}-{number}",
                stage,
                tuple(name for name in gives if self.is_per_series(name)),
                tuple(name for name in gives if not self.is_per_series(name)),
                tuple(sources.get(key, Source(key)) for key in stage.takes),
                inputs | own if "values" in stage.takes else own,
                self.times,
                len(self.dims),
                step.signing if "values" in stage.takes else None,
            )
            self.calls.append(call)
            if stage.combine is not None and not stage.is_check:
                sources["combined"] = sources[f"combined {number}"] = Source(call.name, "combined")

    def _add_input(self, analysis: str, name: str, values: xr.Variable) -> Source:
        key = name if self.inputs.get(name, values) is values else f"{analysis}_{name}"
        self.inputs[key] = values
        if STEPS in values.dims:
            return Source(f"input {key}", "along time")
        return Source(f"input {key}", "by group" if set(self.group_dims) & set(values.dims) else "")

    def spread_inputs(self) -> dict[str, Any]:
        """NumPy or Dask arrays with the panel's axes first, 1 long where they do not vary."""
        dims = self.panel.dims
        return {
            f"input {key}": v.set_dims([*dims, *(d for d in v.dims if d not in dims)]).data
            for key, v in self.inputs.items()
        }

    def _add_coordinate(self, analysis: Analysis[Any], name: str, given: Any) -> None:
        """`name_description` lies along the dimension `name`."""
        values = np.asarray(given)
        if values.dtype.kind == "U":  # Zarr 3 has no fixed-width strings
            values = values.astype(object)
        known = self._coords.get(name, self.frame.variables.get(name))
        if known is not None and not np.array_equal(known, values):
            raise ArgumentError(
                f"The analyses of a cube share {name}, but that of {analysis.name} differs. "
                "Give them the same, or store them apart."
            )
        attrs = {"long_name": analysis.coordinates.get(name, name)}
        self._coords[name] = xr.Variable(name.removesuffix("_description"), values, attrs)

    def screen(self, *, lazily: bool = False) -> Screen | None:
        """Lazy flags are computed out of sight, and so get no notice of their own."""
        asked = (spec.options.get(name) for spec in self.specs for name in ("tail", "next_tail"))
        has_flags = "suspect" in self.variables and not lazily
        tails = frozenset(filter(None, asked))
        harmless = sum(SUSPECT_FLAGS[name] for name in self._allowed_for)
        return None if self.quiet else Screen(self.times, self._common, tails, has_flags, harmless)

    @property
    def combining(self) -> list[str]:
        """The calls that combine terms over the panel."""
        return [call.name for call in self.calls if call.stage.combine]

    def is_per_series(self, name: str) -> bool:
        return name in self.kept or self.variables[name].per_series

    def core_dims(self, name: str) -> tuple[Hashable, ...]:
        return (*self.group_dims, *self.variables[name].dims)

    def dims_of(self, name: str) -> tuple[Hashable, ...]:
        return (self.dims if self.is_per_series(name) else ()) + self.core_dims(name)

    def core_shape(self, name: str) -> Shape:
        if name in self.kept:
            return self.times.shape + self.kept[name][0]
        return tuple(self.frame.sizes[dim] for dim in self.core_dims(name))

    def dtype(self, name: str) -> np.dtype[Any]:
        return np.dtype(self.kept[name][1] if name in self.kept else self.variables[name].dtype)

    @property
    def total_bytes(self) -> int:
        """Of the variables that belong to the whole panel."""
        names = [name for call in self.calls for name in call.totals]
        return sum(math.prod(self.core_shape(name)) * self.dtype(name).itemsize for name in names)

    @property
    def result_bytes(self) -> int:
        """For one series."""
        names = [name for call in self.calls for name in call.gives]
        return sum(math.prod(self.core_shape(name)) * self.dtype(name).itemsize for name in names)
