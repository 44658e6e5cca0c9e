"""What the analyses of the panel as one have in common."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from .._base import spelling
from .._base.errors import ArgumentError, option
from .._base.nearby import Nearby
from .._base.notices import notice
from .._base.options import LEVELS, Kind, choice, declare
from .._base.terms import AGGREGATES, LEVEL_KINDS, TAILS, default_tail
from .._base.units import is_temperature
from .._engine.borrowing import POOL, Pooled
from .._engine.declaration import Step
from ._fitting import steps_of
from ._today import require_levels, zero_is_floor

if TYPE_CHECKING:
    import xarray as xr

    from .._base.types import Array, Arrays
    from .._engine.job import Job
    from .._engine.panel import Panel
    from .._engine.pools import Pools
    from .._kernels.together.extent import Passing
    from .._kernels.together.sums import Sums

TIMELINE = {"timeline": "the input's times"}
ABSENCES = "absent series"
_EXTREMES = 10  # at each end, of which a notice says how many lack series
_LARGE_RETURN = 0.3  # no market's usual step


@dataclass(frozen=True, kw_only=True)
class Together(Pooled):
    pool: Any = declare(
        None, replace(POOL), "Give results for each value of a label.", holds="labels"
    )
    weights: Any = declare(
        None, Kind("LABEL|FILE|area"), "Of the series.", "equal", holds="positions"
    )

    def pools(self, panel: Panel, how: str = "mean") -> Pools:
        from .._engine.pools import Pools

        if isinstance(self.pool, Nearby):
            raise ArgumentError(f"Here {option('pool')} takes labels, and no neighbourhoods.")
        pools = Pools.of(panel, self)
        if how == "mean" and (pools.weights < 0).any():
            raise ArgumentError(
                f"Negative {option('weights')} are short positions, which need {option('how')} "
                "portfolio or sum."
            )
        return pools


@dataclass(frozen=True, kw_only=True)
class Summing(Together):
    how: str = declare("mean", choice(AGGREGATES), "A portfolio is of log returns.")

    def units(self, panel: Panel) -> str:
        """Of the aggregate. Those of the weights stay in a sum."""
        units = str(panel.data.attrs.get("units", ""))
        own = self.weights.quantity.units if self.weights is not None and self.how == "sum" else ""
        return f"{units} {own}" if own not in ("", "1") and units not in ("", "1") else units


@dataclass(frozen=True, kw_only=True)
class Beyond(Together):
    tail: str | None = declare(None, choice(TAILS[1:]), "Highs or lows.", "upper, or the side")
    duration: Any = declare(
        1, Kind("N", spelling.durations, is_list=True), "So many steps together, or such as 3D."
    )
    level: Any = declare(0.99, LEVELS, "That a series must pass in one step.", holds="levels")
    level_kind: str = declare(
        "quantile", choice(LEVEL_KINDS), "What the level is; a return period is in years."
    )

    def passing(self, panel: Panel, side: str) -> tuple[Passing, dict[str, Any]]:
        """And the options, for the specification."""
        from .._kernels.together.extent import Passing

        durations, tail = steps_of(self.duration, panel), self.tail or default_tail(side)
        require_levels("level", self.level, self.level_kind)
        for name, size in (("duration", len(durations)), ("level", self.level.values.shape[-1])):
            if size != 1:
                raise ArgumentError(f"Give one {option(name)} here, not {size}.")
        if not panel.stamps.are_years:
            zero_is_floor(panel, self.level_kind)
        has_floor = not is_temperature(str(panel.data.attrs.get("units", "")))
        sign, duration = -1 if tail == "lower" else 1, int(durations[0])
        level = self.level.values.item() if self.level.values.size == 1 else "each series' own"
        specified = {"tail": tail, "duration": duration, "level": level}
        return Passing(sign, self.level_kind, duration, has_floor), specified | {
            "level_kind": self.level_kind
        }


def with_pools(step: Step, pools: Pools, panel: Panel, n_sums: int) -> Step:
    """A row of terms holds three numbers for each step, for each side of each pool."""
    row_bytes = 24 * panel.n_time * n_sums * (1 + bool((pools.weights < 0).any()))
    return replace(
        step,
        coords={**step.coords, **pools.coords, "timeline": panel.axis.wall_times},
        options={**(step.options or {}), "pool": pools.words if pools.coords else None},
        inputs={**step.inputs, **pools.inputs},
        identity=pools.identity,
        pool_dims=tuple(pools.coords),
        workspace=step.workspace + 20_000_000 + 4 * row_bytes * pools.size,
        terms_bytes=lambda n_series: row_bytes * min(n_series, pools.size),
    )


def on_timeline(values: Array, steps: Array, n_time: int) -> Array:
    """From the steps of a group of times to the whole axis."""
    import numpy as np

    found = np.full((*values.shape[:-1], n_time), np.nan)
    found[..., steps] = values
    return found


def notice_absences(sums: Sums, found: Array, what: str) -> None:
    """A changing set of series can make an extreme, so say how many extremes had one."""
    import numpy as np

    coverage, is_known = sums.coverage, np.isfinite(found)
    n_lost, is_partial = int(((coverage > 0) & ~is_known).sum()), is_known & (coverage < 1)
    said = []
    if is_partial.any():
        order = np.argsort(found[is_known])
        ends = (is_partial[is_known][own].sum() for own in (order[-_EXTREMES:], order[:_EXTREMES]))
        said.append(
            "Series are missing at {:,} of the {}'s {:,} values, among them {} of the ten highest "
            "and {} of the ten lowest. The others stand in for them, with at least {:.0%} of the "
            "weight, which misleads where series differ much in size.".format(
                is_partial.sum(), what, is_known.sum(), *ends, coverage[is_known].min() - 0.005
            )
        )
    if n_lost:
        said.append(
            f"At {n_lost:,} steps under half of the weight is present, so the {what} is NaN."
        )
    if said:
        notice(" ".join(said), ABSENCES)


def are_returns(panel: Panel) -> bool:
    return str(panel.data.attrs.get("tailpanel_transform")).split()[:1] == ["log_returns"]


def notice_left_out(terms: Arrays, how: str | None, *, has_levels: bool) -> None:
    """A masked grid has empty cells as a matter of course, but a book should have none."""
    from .._kernels.together.adding import LEFT_OUT

    _, n_empty, n_without_level = terms[LEFT_OUT][0].astype(int)
    if n_empty and how == "portfolio":
        notice(
            f"{n_empty:,} of the portfolio's series have no values, and are left out of it.",
            ABSENCES,
        )
    if n_without_level and has_levels:
        notice(
            f"{n_without_level:,} series have no level, as when a record is too short for it, and "
            "are left out of the extent."
        )


def notice_book(sums: Sums, found: Array, how: str) -> None:
    import numpy as np

    from .._kernels.together.sums import is_ruin

    if how != "portfolio":
        return
    has_shorts, divisor = sums.weights[:, 1] > 0, sums.divisor(how)
    if (has_shorts & ~np.isclose(divisor, 1)).any():
        notice("The weights have short positions, and were divided by the size of their sum.")
    if (sums.is_hedged & has_shorts).any():
        notice(
            "The weights nearly cancel, so they are taken as shares of the capital as they stand."
        )
    if np.isfinite(found).any() and np.nanmedian(np.abs(found)) > _LARGE_RETURN:
        notice(
            f"A portfolio combines log returns, and its values are too large for those. Take "
            f"{option('log_returns')} of prices, and divide percentages by 100."
        )
    elif n_ruins := int(is_ruin(found).sum()):
        notice(
            f"At {n_ruins:,} steps the portfolio loses everything. Its log return is set to -21."
        )


def as_series(job: Job, values: xr.DataArray) -> xr.DataArray:
    """A result over `timeline`, with the data's own time axis first."""
    panel = job.panel
    found = values.reset_coords(drop=True).drop_vars("timeline").drop_encoding()
    found = found.rename(timeline=panel.time_dim).transpose(panel.time_dim, ...)
    along = {k: c.variable for k, c in panel.data.coords.items() if c.dims == (panel.time_dim,)}
    return found.assign_coords({k: panel.axis.sorted(c) for k, c in along.items()}).drop_attrs(
        deep=False
    )
