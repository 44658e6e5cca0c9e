"""`aggregate`: the weighted mean, sum or portfolio of a panel, as one series."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from .._base.docstrings import documented
from .._engine.declaration import Analysis, Stage, Step, Variable
from .._engine.shared import Shared
from . import _together
from ._calling import job_of

if TYPE_CHECKING:
    import xarray as xr

    from .._base.types import Array, Arrays
    from .._engine.job import Job
    from .._engine.panel import Data, Panel
    from .._kernels.core.batches import Thresholds
    from .._time.clock import Clock

_VARIABLES = {
    "aggregate": Variable(
        "weighted mean, sum or portfolio",
        ("timeline",),
        units=None,
        per_series=False,
        is_total=True,
    ),
    "aggregate_weight": Variable("weight in the aggregate, as it was given", ()),
}


@dataclass(frozen=True, kw_only=True)
class Options(_together.Summing):
    pass


@documented
def aggregate(
    data: Data,
    weights: Any = Options.weights,
    pool: Any = Options.pool,
    how: str = Options.how,
    *,
    dim: Hashable | None = Shared.dim,
) -> xr.DataArray:
    """The panel as one series, for any analysis: a catchment's rain, or a book's returns.

    The series that are present at a step stand in for those that are absent, in proportion to
    their weights, and a notice says so. A step with under half of the weight is NaN. Long and short
    positions are treated apart, and a series without any value counts for nothing.

    Returns
    -------
    xarray.DataArray
        Over time, and over the label if `pool` names one.

    Parameters
    ----------
    pool
        The name of a coordinate, or a label for each series. Each label then gets a series.

    Examples
    --------
    >>> import tailpanel as tp
    >>> tp.aggregate([[0.0, 10.0], [4.0, 30.0]], weights=[3, 1]).values
    array([ 1., 15.])
    """
    given = dict(locals())
    from .._engine.lifting import lift

    return as_series(job := job_of(ANALYSIS, given), lift(job))


def as_series(job: Job, result: xr.Dataset) -> xr.DataArray:
    """It has the data's name and preparation, so that other analyses speak of it rightly."""
    data, how = job.panel.data, job.specs[0].options["how"]
    what = data.attrs.get("long_name", data.name or "the series")
    attrs = {k: v for k, v in result["aggregate"].attrs.items() if k == "units"}
    attrs["long_name"] = "log return of the portfolio" if how == "portfolio" else f"{how} of {what}"
    if steps := data.attrs.get("tailpanel_transform", "log_returns" * (how == "portfolio")):
        attrs["tailpanel_transform"] = steps
    return _together.as_series(job, result["aggregate"]).rename(data.name).assign_attrs(attrs)


def _build(panel: Panel, thresholds: Thresholds, options: Options) -> Step:
    from .._engine.pooling import merged
    from .._kernels.together.adding import Adding

    pools, units = options.pools(panel, options.how), options.units(panel)
    finish = partial(_finish, options.how, pools.size, bool(pools.coords), panel.n_time)
    stage = Stage(
        Adding(options.how, None, _together.are_returns(panel)),
        (*_VARIABLES,),
        combine=finish,
        merge=merged,
        is_timed=True,
    )
    specified = {"how": options.how, "total_units": units or None}
    return _together.with_pools(Step(None, options=specified, later=(stage,)), pools, panel, 1)


def _finish(
    how: str, n_pools: int, has_labels: bool, n_time: int, terms: Arrays, _: Clock, steps: Array
) -> Arrays:
    from .._kernels.together.adding import VALUES
    from .._kernels.together.sums import Sums

    sums = Sums.of(terms[VALUES], n_pools)
    found = sums.aggregate(how)
    _together.notice_absences(sums, found, "aggregate")
    _together.notice_left_out(terms, how, has_levels=False)
    _together.notice_book(sums, found, how)
    return {"aggregate": _together.on_timeline(found if has_labels else found[0], steps, n_time)}


ANALYSIS = Analysis(
    "aggregate",
    "What does the panel do as one series?",
    Options,
    _VARIABLES,
    _build,
    _together.TIMELINE,
    quiet=True,
)
