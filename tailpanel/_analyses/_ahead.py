"""What the analyses that look ahead from the last value have in common."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from .._base.errors import ArgumentError, option
from .._base.notices import notice
from .._base.options import Kind, declare
from .._engine.borrowing import Pooled
from .._engine.declaration import Stage, Step

if TYPE_CHECKING:
    from collections.abc import Callable

    from .._base.types import Array
    from .._engine.panel import Panel
    from .._engine.pools import Pools

COORDINATES = {"within": "steps ahead", "time": "step at whose end the forecast is made"}
_LOOK_AHEAD = ("clean", "anomalies", "devolatilize", "standardize")


@dataclass(frozen=True, kw_only=True)
class Ahead(Pooled):
    asof: Any = declare(None, Kind("DATE"), "Leave out all that is later.", "the end")
    fit_until: Any = declare(None, Kind("DATE"), "Fit up to here, and keep all later forecasts.")
    keeps_history: bool = True  # a command that does not print it need not make it

    def resolved(self, panel: Panel) -> Span:
        import numpy as np

        from .._engine.pools import Pools
        from ._stamps import stamped

        end = _after(panel, "asof", self.asof) or panel.n_time
        cut = _after(panel, "fit_until", self.fit_until)
        if cut is not None and cut >= end:
            raise ArgumentError(f"{option('fit_until')} leaves no later step to forecast.")
        prepared = str(panel.data.attrs.get("tailpanel_transform")).split()
        ahead = ", ".join(step for step in _LOOK_AHEAD if step in prepared)
        if ahead and (cut or end < panel.n_time):
            notice(f"The preparation ({ahead}) may use later values, and so flatter a backtest.")
        pools, (numbers, none, encoding) = Pools.of(panel, self), stamped(panel)
        if pools.neighbourhoods is not None:
            raise ArgumentError("This is fitted to the panel or to labels, not to neighbourhoods.")
        asked = {
            "asof": self.asof,
            "fit_until": self.fit_until,
            "pool": next(iter(pools.coords), None),
        }
        specified = {name: str(value) for name, value in asked.items() if value is not None}
        has_history = bool(cut) and self.keeps_history
        return Span(end, cut, has_history, pools, np.append(numbers, none), encoding, specified)


class Span(NamedTuple):
    """Those options, for one panel."""

    end: int
    cut: int | None
    has_history: bool
    pools: Pools
    stamps: Array  # a number for each step, and one for none
    encoding: dict[str, str]
    specified: dict[str, str]

    def stages(
        self, own: Any, last: Callable[..., Any], gives: tuple[str, ...], **more: Any
    ) -> tuple[Stage, ...]:
        """`own` adds up the pools' `sums`, takes a `sample`, and `fit`s it. `last` uses both."""
        import numpy as np

        from .._engine.pooling import merged

        takes = ("values", "clock", "series", "combined")
        return (
            Stage(own.sums, combine=own.means, merge=merged, is_timed=True),
            Stage(own.sample, (), takes, own.fit, np.concatenate, label="Fitting"),
            Stage(
                last,
                gives,
                ("values", "clock", "series", "combined 0", "combined"),
                label="Forecasting",
                **more,
            ),
        )

    def step(self, panel: Panel, step: Step, n_fits: int, sample_bytes: float) -> Step:
        """With the pools and the times. `sample_bytes` are those of the whole panel's sample."""
        from dataclasses import replace

        import numpy as np
        import xarray as xr

        from .._engine.drivers import STEPS

        pools, row_bytes = self.pools, 24.0 * n_fits * self.end
        times = {"time": panel.axis.wall_times[self.cut : self.end]} if self.has_history else {}
        steps = xr.Variable(STEPS, np.arange(panel.n_time))
        # The terms of every group of times wait together for the end of a pass.
        n_records = max(1, sum(map(len, panel.groups.members)) / max(1, panel.n_time))
        sample_bytes, row_bytes = n_records * sample_bytes, n_records * row_bytes
        held = 3 * sample_bytes + 5 * row_bytes * (pools.size + 1)
        return replace(
            step,
            coords={**step.coords, **pools.coords, **times},
            options={**(step.options or {}), **self.specified},
            inputs={**step.inputs, "labels": pools.labels, "steps": steps},
            workspace=int(step.workspace + held),
            terms_bytes=lambda n: (
                sample_bytes * n / panel.n_series + row_bytes * min(n, pools.size)
            ),
            pool_dims=tuple(pools.coords),
            identity=pools.identity,
        )


def _after(panel: Panel, name: str, time: Any) -> int | None:
    """The number of steps up to a time."""
    if time is None:
        return None
    return int(panel.axis.between(option(name), slice(None, time))[-1]) + 1
