"""`compare`: whether a difference between two records is real."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .._base.docstrings import documented
from .._base.errors import ArgumentError, InputError, listing, option
from .._base.notices import notice
from .._base.options import checked, declared, taken
from .._base.types import Array
from .._base.units import require_same_units
from .._engine.borrowing import Borrowing, Comparing
from .._engine.job import Job
from .._engine.lifting import lift
from .._engine.panel import Data, Panel
from .._engine.replicates import BLOCKS, FEWEST_SPLITS, blocks_of_years
from .._engine.replicating import DEPARTURES, FREEDOM, LENGTH, PIECE_MEANS, Replicating, years_of
from .._engine.shared import Shared
from .._engine.spec import SPEC, Spec
from .._engine.varying import is_boolean
from . import catalogue
from .differing import CELL, DIFFERING, SIDES, Options
from .matching import matched
from .specs import spec_of

_ENSEMBLES = ("replicate", "member", "member_id", "realization", "number")
_LEAST_SHARED = 0.25  # of the whole span, so that each side has enough of the shared blocks
_STEP, _FLAGS, _METHOD = "__step", "flags", "method_used"


@documented
def compare(
    a: Data,
    b: Data,
    *,
    of: str = "extremal_index",
    pool: Any = None,
    across: str | None = None,
    relative: bool = False,
    confidence: float = 0.95,
    weights: Any = None,
    **options: Any,
) -> xr.Dataset:
    """The difference of any result between two records, b less a, and whether it is real.

    The records may be two periods, a model and observations, or data and simulations. Each has its
    own thresholds, unless levels are given. Series are matched by label. A dimension of replicates
    or members that only one side has is averaged over.

    An estimate's bias depends on the length of its record. So where one record is over a tenth
    longer, the difference is that between the shorter one and pieces of the longer of that length.

    Parameters
    ----------
    of
        A variable of any analysis, such as "extremal_index", "outlook" or "return_level".
    pool
        The name of a coordinate, labels, or `nearby(...)`. By default the pool is the whole panel.
    across
        A dimension such as "model", whose members are averaged, and whose spread is then the noise.
        If both sides have it, its members are paired by label, and any others are left out.
    relative
        True gives b / a - 1, with Fieller's interval. A pool's is the ratio of its means.
    **options
        Those of the analysis that gives that variable.
    a, b
        The two records, in any form that `estimate` takes.

    Returns
    -------
    xarray.Dataset
        For each series: `value_a` and `value_b`; `difference`, with its limits `difference_lower`
        and `difference_upper`; its p value `difference_p`, and `difference_q`, which allows for
        testing many series; `difference_bias`, which unequal lengths alone would give, and which
        has been taken off; and `difference_status`. For each pool: `pooled_value_a`,
        `pooled_value_b`, `pooled_difference`, `pooled_difference_lower`, `pooled_difference_upper`,
        `pooled_difference_p` and `pooled_difference_bias`.

    Examples
    --------
    >>> import numpy as np, tailpanel as tp
    >>> calm = np.random.default_rng(0).standard_t(3, (4, 5000))
    >>> found = tp.compare(calm, calm[:, ::2].repeat(2, axis=1), threshold=0.95)
    >>> bool(found.pooled_difference < 0 and found.pooled_difference_p < 0.001)
    True
    """
    shared = taken(Shared, options)
    own = taken(Comparing, dict(locals()))
    panels = [Panel(1.0 * side if is_boolean(side) else side, shared.dim) for side in (a, b)]
    comparison = Comparison(of, own, options, panels)
    jobs = [
        Job(side, shared, [comparison.asked], replicating=replicating)
        for side, replicating in zip((a, b), comparison.replicating, strict=True)
    ]
    comparison.require_alike(jobs)
    return comparison.result([*map(lift, jobs)])


class Comparison:
    """Each side is a job that is `replicating` what is `asked`, and `result` compares the two."""

    def __init__(
        self, of: str, own: Comparing, options: dict[str, Any], panels: list[Panel]
    ) -> None:
        usable = {
            name: analysis
            for analysis in catalogue.analyses().values()
            for name, v in analysis.variables.items()
            if v.per_series and not v.is_added and v.dtype.startswith("float")
        }
        if of not in usable:
            raise ArgumentError(f"of must name a result, not {of!r}: one of {listing(usable, 60)}.")
        analysis = usable[of]
        takes = declared(analysis.options).keys() - declared(Borrowing).keys()
        if unknown := options.keys() - takes:
            raise ArgumentError(
                f"{of} has no option {unknown.pop()!r}, only: {listing(sorted(takes))}."
            )
        self._of, self._variable, self._own = of, analysis.variables[of], checked(own)
        self._has_members = [own.across in panel.dims for panel in panels]
        if own.across is not None and not any(self._has_members):
            raise ArgumentError(
                f"{option('across')} names no dimension of the series: {own.across!r}. They have: "
                f"{listing({*panels[0].dims, *panels[1].dims}) or 'none'}."
            )
        starts = None if own.across else _shared_block_starts(panels)
        self._is_paired = all(self._has_members) or starts is not None
        self.asked = (analysis, analysis.options(**options))
        self.replicating = [Replicating(of, starts, not members) for members in self._has_members]

    def require_alike(self, jobs: Sequence[Job]) -> None:
        first, second = (job.specs[0] for job in jobs)
        has_levels = "level" in (first.threshold_kind, first.options.get("level_kind"))
        if self._variable.units is None or has_levels:
            units = [
                (f"the {which} record", s.data.units)
                for which, s in (("first", first), ("second", second))
            ]
            require_same_units(units[0], units[1], jobs[0].panel.stamps.step_seconds)
        steps = [job.panel.stamps.step_seconds for job in jobs]
        if all(steps) and not math.isclose(*steps, rel_tol=0.1):
            notice(
                f"The records have steps of {first.time_step} and of {second.time_step}, and that "
                "alone makes them differ. Resample one of them."
            )

    def result(self, sides: list[xr.Dataset]) -> xr.Dataset:
        """Lazy if a side is."""
        of, across, spec = self._of, self._own.across, spec_of(sides[0])
        core = [*spec.by, *self._variable.dims]
        a, b = (self._with_flags(side) for side in sides)
        a, b = (_without_lone_ensembles(one, other, across) for one, other in ((a, b), (b, a)))
        a, b = matched(a, b, of, core)
        if across is not None:
            is_used = a[of].notnull() & b[of].notnull() if self._is_paired else None
            a, b = (_across(s, of, across, is_used) if across in s.dims else s for s in (a, b))
        larger = max(a[of], b[of], key=np.ndim)
        dims = [dim for dim in larger.dims if dim not in core]
        inputs = {
            f"{name}_{letter}": values
            for letter, side in zip(SIDES, (a, b), strict=True)
            for name, values in _as_inputs(side, of, core).items()
        }
        are_alike = not (self._is_paired or across) and sides[0][of].ndim == sides[1][of].ndim
        fewest = 2 if across else FEWEST_SPLITS
        own = Options(
            **vars(self._own),
            sides=inputs,
            is_paired=self._is_paired,
            are_alike=are_alike,
            fewest=fewest,
        )
        found = lift(Job(_frame(larger, dims, core, inputs), Shared(dim=_STEP), [(DIFFERING, own)]))
        spec = replace(spec, analysis="compare", last=spec_of(sides[1]).last)
        return self._labelled(found, a[of], core, spec)

    def _with_flags(self, side: xr.Dataset) -> xr.Dataset:
        """And with the method that was chosen. Both are 0 for an analysis that has none."""
        names = (self._variable.flagged_by, self.asked[0].fitted_by)
        flags, method = (side[name] if name else xr.zeros_like(side[LENGTH]) for name in names)
        added = {_FLAGS: (flags > 0).variable.astype(float), _METHOD: method.variable.astype(float)}
        return side.drop_vars(filter(None, names)).assign(added)

    def _labelled(
        self, found: xr.Dataset, like: xr.DataArray, core: list[str], spec: Spec
    ) -> xr.Dataset:
        """With the dimensions, names and units of what was compared."""
        own, pool = self._own, spec_of(found).options["pool"]
        asked = {"confidence": own.confidence, "relative": own.relative, "across": own.across}
        asked["pool"] = own.is_pooled and pool
        text = replace(
            spec, options={**spec.options, **{k: v for k, v in asked.items() if v}}
        ).text()
        shape, results = [like.sizes[dim] for dim in core], {}
        for name, values in found.data_vars.items():
            words = values.attrs["long_name"].format(of=self._of)
            attrs = values.attrs | {"long_name": words, SPEC: text}
            is_ratio = own.relative and "value_" not in str(name) and not str(name).endswith("bias")
            if is_ratio:
                attrs["long_name"] = words.replace("difference", "relative difference")
            if not (is_ratio or str(name).endswith(("_p", "_q", "_status"))):
                del attrs["units"]
                attrs |= {key: like.attrs[key] for key in ("units",) if key in like.attrs}
            data = values.data.reshape(*values.shape[:-1], *shape) if shape else values.data[..., 0]
            results[name] = ((*values.dims[:-1], *core), data, attrs)
        labels = {name: c for name, c in like.coords.items() if c.dims and set(c.dims) <= set(core)}
        frame = found.drop_dims(CELL).drop_attrs(deep=False).assign_coords(labels)
        return frame.assign(results).assign_attrs(
            tailpanel_version=spec.version, tailpanel_format=1
        )


def _shared_block_starts(panels: list[Panel]) -> Array | None:
    """Those of the blocks that both sides share, or None if they hardly overlap in time."""
    first, second = map(years_of, panels)
    if not (len(first) and len(second)):
        raise InputError("A side of the comparison has no times.")
    times, shorter = np.union1d(first, second), min(np.ptp(first), np.ptp(second))
    overlap = min(first[-1], second[-1]) - max(first[0], second[0])
    is_dated = [bool(panel.stamps.year) for panel in panels]
    is_alike = all(is_dated) or (not any(is_dated) and 0.5 < len(first) / len(second) < 2)
    if not is_alike or overlap < 0.1 * shorter or shorter < _LEAST_SHARED * np.ptp(times):
        return None
    blocks = blocks_of_years(times // 1) if all(is_dated) else None
    blocks = np.arange(len(times)) * BLOCKS // len(times) if blocks is None else blocks
    return np.asarray(times[np.unique(blocks, return_index=True)[1]])


def _without_lone_ensembles(side: xr.Dataset, other: xr.Dataset, across: str | None) -> xr.Dataset:
    members = [dim for dim in _ENSEMBLES if dim in side.dims and dim not in (*other.dims, across)]
    return side.mean(members, keep_attrs=True) if members else side


def _across(side: xr.Dataset, name: str, dim: str, is_used: xr.DataArray | None) -> xr.Dataset:
    """The members' mean, with departures whose mean square is its variance, s² / m."""
    if side.sizes[dim] < 2:
        raise InputError(f"{option('across')} needs at least two members along {dim}.")
    side = side if is_used is None else side.where(is_used)
    mean, count = side.mean(dim, keep_attrs=True), side[name].count(dim)
    freedom = (count - 1).where(count > 1)
    departures = ((side[name] - mean[name]) / np.sqrt(freedom)).variable
    renamed = ["split" if own == dim else own for own in departures.dims]
    return mean.assign({DEPARTURES: (renamed, departures.data), FREEDOM: freedom})


def _as_inputs(side: xr.Dataset, name: str, core: list[str]) -> dict[str, xr.Variable]:
    """Each over the series, then any replicates, and last `CELL`."""
    names = {"estimate": name, "departures": DEPARTURES, "piece_means": PIECE_MEANS}
    names |= {"length": LENGTH, "freedom": FREEDOM, "flags": _FLAGS, "method": _METHOD}
    sizes, inputs = {dim: side.sizes[dim] for dim in core}, {}
    for key, own in names.items():
        values = side[own].variable
        series = [dim for dim in values.dims if dim not in (*core, "split", "piece")]
        replicates = [dim for dim in values.dims if dim in ("split", "piece")]
        leading = {dim: values.sizes[dim] for dim in (*series, *replicates)}
        values = values.set_dims(leading | sizes)
        if values.chunks is not None:
            values = values.chunk(dict.fromkeys((*replicates, *core), -1))
        data = values.data.reshape(*leading.values(), math.prod(sizes.values()))
        inputs[key] = xr.Variable((*leading, CELL), data)
    return inputs


def _frame(
    like: xr.DataArray, dims: list[Hashable], core: list[str], inputs: dict[str, xr.Variable]
) -> xr.DataArray:
    """The matched series as a panel of one step, whose values are never looked at."""
    coords = like.coords.to_dataset().drop_dims(core, errors="ignore").coords
    values = np.zeros([*(like.sizes[dim] for dim in dims), 1], np.float32)
    frame = xr.DataArray(values, coords, (*dims, _STEP))
    lazy = [values for values in inputs.values() if values.chunks is not None]
    chunks = {dim: own.chunksizes[dim] for own in lazy for dim in dims if dim in own.dims}
    return frame.copy(data=frame.variable.chunk(chunks).data) if lazy else frame
