"""`compare`: whether a difference between two records is real."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._analyses._tests import with_q_values
from .._base.docstrings import documented
from .._base.errors import ArgumentError, InputError, listing
from .._base.notices import notice
from .._base.options import declared, taken
from .._base.types import Array, Arrays
from .._engine.borrowing import Borrowing
from .._engine.declaration import Step, Variable
from .._engine.drivers import STEPS
from .._engine.halves import (
    SPLITS,
    Halves,
    blocks_of,
    blocks_of_years,
    freedom,
    half_width,
    in_blocks,
)
from .._engine.job import Job
from .._engine.lifting import lift
from .._engine.panel import Data, Panel
from .._engine.pools import labels_over
from .._engine.shared import Shared
from .._engine.spec import SPEC
from .._kernels.core.batches import Thresholds
from .._time.clock import Clock
from . import catalogue
from .specs import spec_of

_ENSEMBLES = ("replicate", "member", "member_id", "realization", "number")


@documented
def compare(
    a: Data,
    b: Data,
    *,
    of: str = "extremal_index",
    confidence: float = 0.95,
    weights: Any = None,
    **options: Any,
) -> xr.Dataset:
    """The difference of any result between two records, b less a, and whether it is real.

    The records may be two periods, a model and observations, or data and simulations. Each has its
    own thresholds, unless levels are given. Series are matched by label. A dimension of replicates
    or members that only one side has is averaged over.

    Parameters
    ----------
    of
        A variable of any analysis, such as "extremal_index", "outlook" or "return_level".
    **options
        Those of the analysis that gives that variable.
    a, b
        The two records, in any form that `estimate` takes.

    Returns
    -------
    xarray.Dataset
        For each series, `difference` with its limits `difference_lower` and `difference_upper`, its
        p value `difference_p`, and `difference_q`, which allows for testing many series. For the
        panel as a whole, `pooled_difference`, `pooled_difference_lower`, `pooled_difference_upper`
        and `pooled_difference_p`.

    Examples
    --------
    >>> import numpy as np, tailpanel as tp
    >>> calm = np.random.default_rng(0).standard_t(3, (4, 5000))
    >>> found = tp.compare(calm, calm[:, ::2].repeat(2, axis=1), threshold=0.95)
    >>> bool(found.pooled_difference < 0 and found.pooled_difference_p < 0.001)
    True
    """
    shared = taken(Shared, options)
    comparison = Comparison(of, options, [Panel(side, shared.dim) for side in (a, b)])
    sides = [
        lift(Job(side, shared, [(comparison.analysis, comparison.options)])) for side in (a, b)
    ]
    return comparison.result(sides, confidence, weights)


class Comparison:
    """`analysis` gives a side's values and their noise, and `result` compares two such."""

    def __init__(self, of: str, options: dict[str, Any], panels: list[Panel]) -> None:
        usable = {
            name: analysis
            for analysis in catalogue.analyses().values()
            for name, v in analysis.variables.items()
            if v.per_series and not v.is_added and v.dtype.startswith("float")
        }
        if of not in usable:
            raise ArgumentError(f"of must name a result, not {of!r}: one of {listing(usable, 60)}.")
        self.of, self._inner = of, usable[of]
        takes = declared(self._inner.options).keys() - declared(Borrowing).keys()
        if unknown := options.keys() - takes:
            raise ArgumentError(
                f"{of} has no option {unknown.pop()!r}, only: {listing(sorted(takes))}."
            )
        self.options, self._edges = self._inner.options(**options), _shared_edges(panels)
        own = replace(self._inner.variables[of], noise=None)
        variables = {
            "compared": own,
            "noise": replace(own, dims=("split", *own.dims)),
            "free": Variable("", ()),
        }
        self.analysis = replace(self._inner, variables=variables, build=self._build)

    def _build(self, panel: Panel, thresholds: Thresholds, options: Any) -> Step:
        step = self._inner.build(panel, thresholds, options)
        is_later = any(self.of in stage.gives for stage in (*step.later, *step.last))
        if step.kernel is None or is_later or self.of not in (step.names or [self.of]):
            raise ArgumentError(
                f"{self.of} is no number of one series alone here, so it cannot be compared."
            )
        halves, inputs = (
            Halves.of(self._inner, panel, thresholds, options, (self.of,)),
            {**step.inputs},
        )
        if self._edges is not None:
            blocks = self._edges.searchsorted(_years(panel), "right") - 1
            inputs["blocks"] = xr.Variable(STEPS, blocks.clip(0))
        dims = self._inner.variables[self.of].dims
        coords = {k: v for k, v in step.coords.items() if k in dims} | {"split": np.arange(SPLITS)}
        own = (
            {k: getattr(options, k) for k in declared(options)}
            if step.options is None
            else step.options
        )
        kernel = partial(_side, step.kernel, halves)
        return Step(
            kernel, None, coords, {**own, "of": self.of}, inputs, step.workspace, driver=step.driver
        )

    def result(self, sides: list[xr.Dataset], confidence: float, weights: Any) -> xr.Dataset:
        a, b = _matched(sides[0], sides[1], self._inner.variables[self.of].dims)
        spec, attrs = spec_of(sides[0]), sides[0]["compared"].attrs
        core = {*self._inner.variables[self.of].dims, *spec.by, "split"}
        order = max((side["compared"].dims for side in (a, b)), key=len)
        difference = (b["compared"] - a["compared"]).transpose(*order)
        dims = [dim for dim in difference.dims if dim not in core]
        weight: Any = xr.ones_like(difference).where(difference.notnull(), 0)
        if weights is not None:
            weight = weight * labels_over(
                difference.to_dataset(name="d"), weights, tuple(dims)
            ).fillna(0)

        def pooled(values: xr.DataArray) -> xr.DataArray:
            total = weight.sum(dims)
            mean: xr.DataArray = (values.fillna(0) * weight).sum(dims) / total.where(total > 0)
            return mean

        found = self._tested("difference", difference, a, b, confidence)
        found |= self._tested(
            "pooled_difference", pooled(difference), a.map(pooled), b.map(pooled), confidence
        )
        found["difference_q"] = with_q_values(found["difference_p"], dims)
        text = replace(spec, analysis="compare", last=spec_of(sides[1]).last).text()
        for name, values in found.items():
            is_test, ending = name.endswith(("_p", "_q")), name.partition("difference")[2]
            long_name = f"{_ENDINGS[ending]}difference in {self.of}"
            units = (
                {"units": "1" if is_test else attrs["units"]} if is_test or "units" in attrs else {}
            )
            found[name] = values.drop_attrs(deep=False).assign_attrs(
                {"long_name": long_name, SPEC: text} | units
            )
        return xr.Dataset(found, attrs={"tailpanel_version": spec.version, "tailpanel_format": 1})

    def _tested(
        self, name: str, difference: xr.DataArray, a: xr.Dataset, b: xr.Dataset, confidence: float
    ) -> dict[str, xr.DataArray]:
        from scipy.special import stdtr

        first, second = (_mean_square(side["noise"]) for side in (a, b))
        if self._edges is None:  # Welch's degrees of freedom
            variance = first + second
            spread = first**2 / a["free"] + second**2 / b["free"]
            free = (variance**2 / spread.where(spread > 0)).fillna(1)
        else:
            variance, free = _mean_square(b["noise"] - a["noise"]), a["free"].clip(max=b["free"])
        half = xr.apply_ufunc(
            half_width, variance, free, confidence, dask="parallelized", output_dtypes=[float]
        )
        t = -abs(difference) / np.sqrt(variance.clip(min=1e-300))
        p = 2 * xr.apply_ufunc(stdtr, free, t, dask="parallelized", output_dtypes=[float])
        found = {"": difference, "_lower": difference - half, "_upper": difference + half, "_p": p}
        return {name + end: values.transpose(*difference.dims) for end, values in found.items()}


_ENDINGS = {
    "": "",
    "_lower": "lower confidence limit of the ",
    "_upper": "upper confidence limit of the ",
    "_p": "p value of the ",
    "_q": "Benjamini-Hochberg q value of the ",
}


def _mean_square(noise: xr.DataArray) -> xr.DataArray:
    count = noise.count("split")
    return (noise**2).sum("split") / count.where(count >= 5)


def _side(
    kernel: Any,
    halves: Halves,
    values: Array,
    clock: Clock,
    blocks: Array | None = None,
    **inputs: Array,
) -> Arrays:
    (name,), series = halves.names, values.shape[:-1]
    blocks = blocks_of(clock) if blocks is None else blocks.ravel()
    whole = kernel(values, clock, **inputs)[name]
    noise = np.stack(
        [d[name] for d in halves.departures(values, clock, blocks, inputs, SPLITS)], axis=1
    )
    return {
        "compared": whole,
        "noise": noise.reshape(series + noise.shape[1:]).astype(whole.dtype),
        "free": freedom(in_blocks(values, blocks)).reshape(series),
    }


def _years(panel: Panel) -> Array:
    """A time as a number that suits any calendar."""
    if not panel.stamps.year:
        return panel.stamps.ticks.astype(float)
    year, day, hour = map(panel.axis.calendar, ("year", "dayofyear", "hour"))
    return np.asarray(year + (day - 1 + hour / 24) / 366)


def _shared_edges(panels: list[Panel]) -> Array | None:
    """The starts of the blocks that both sides share, or None if they hardly overlap in time."""
    first, second = map(_years, panels)
    if not (len(first) and len(second)):
        raise InputError("A side of the comparison has no times.")
    overlap = min(first[-1], second[-1]) - max(first[0], second[0])
    is_dated = [bool(panel.stamps.year) for panel in panels]
    is_alike = all(is_dated) or (not any(is_dated) and 0.5 < len(first) / len(second) < 2)
    if not is_alike or overlap < 0.1 * min(np.ptp(first), np.ptp(second)):
        return None
    times = np.union1d(first, second)
    blocks = blocks_of_years(times // 1) if all(is_dated) else None
    blocks = np.arange(len(times)) * 32 // len(times) if blocks is None else blocks
    starts = np.unique(blocks, return_index=True)[1]
    return np.asarray(times[starts])


def _matched(
    a: xr.Dataset, b: xr.Dataset, core: tuple[Hashable, ...]
) -> tuple[xr.Dataset, xr.Dataset]:
    sides = []
    for one, other in ((a, b), (b, a)):
        members = [dim for dim in _ENSEMBLES if dim in one.dims and dim not in other.dims]
        sides.append(one.mean(members) if members else one)
    a, b = sides
    own, theirs = ({*side["compared"].dims} for side in sides)
    if own - theirs and theirs - own:
        raise InputError(
            f"The sides do not match: {listing(own - theirs)} against {listing(theirs - own)}."
        )
    for dim in own & theirs - {*core}:
        ours, others = a[dim].values, b[dim].values
        is_grid = ours.dtype.kind == "f" or dim not in a.coords or dim not in b.coords
        if is_grid and len(ours) == len(others) and dim in a.coords and dim in b.coords:
            b = b.isel({dim: np.argsort(others)[np.argsort(np.argsort(ours))]})
            others = b[dim].values
        if is_grid and (
            len(ours) != len(others)
            or (dim in a.coords and dim in b.coords and not np.allclose(ours, others))
        ):
            raise InputError(
                f"The grids do not match along {dim}: {len(ours):,} points from {ours[0]} against "
                f"{len(others):,} from {others[0]}. Put them on one grid first."
            )
        if is_grid:
            b = b.assign_coords({dim: a[dim]} if dim in a.coords else {})
        elif not len(shared := np.intersect1d(ours.astype(str), others.astype(str))):
            raise InputError(f"The sides have no {dim} in common.")
        elif len(shared) < max(len(ours), len(others)):
            notice(
                f"Only {len(shared):,} labels of {dim} are on both sides; the rest are left out."
            )
    labels = [name for name in b.coords if name in a.coords and name not in b.dims]
    a, b = xr.align(a, b.drop_vars(labels), join="inner")
    return a, b
