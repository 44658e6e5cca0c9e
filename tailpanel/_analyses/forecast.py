"""`forecast`: which series are at risk now."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._base.errors import ArgumentError, option
from .._base.notices import notice
from .._base.options import LEVELS, NUMBERS, Kind, choice, declare
from .._base.terms import FORECAST_FLAGS, LEVEL_KINDS, MAX_LAG, TAILS, default_tail
from .._engine.borrowing import Pooled
from .._engine.declaration import Analysis, Column, Stage, Step, Variable
from .._engine.shared import Shared
from ._calling import analyse, document
from ._today import level_checks, level_words, nearest, require_levels, zero_is_floor

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from .._engine.panel import Data, Panel
    from .._engine.spec import Spec
    from .._kernels.core.batches import Thresholds

_GRID = ("beyond", "within")
_LOOK_AHEAD = ("clean", "anomalies", "devolatilize", "standardize")
_OWN = {
    "forecast": Variable("chance of passing the level within some steps of the last value", _GRID),
    "forecast_usual": Variable("that chance as counted after any step", _GRID),
    "forecast_status": Variable(
        "why the forecast is missing, old, or the usual chance",
        _GRID,
        "uint8",
        flags=FORECAST_FLAGS,
    ),
    "forecast_level": Variable("the level", _GRID[:1], units=None),
    "forecast_time": Variable("time of the last value", ()),
}
_HISTORY = {
    "forecast_history": Variable("that chance at the end of each step", (*_GRID, "time"), "float32")
}
_SKILL = {
    "forecast_skill": Variable(
        "1 less the log score over the usual chance's, out of sample", _GRID, per_series=False
    )
}


@dataclass(frozen=True, kw_only=True)
class Options(Pooled):
    tail: str | None = declare(None, choice(TAILS[1:]), "Highs or lows.", "upper, or the side")
    beyond: Any = declare((0.99,), LEVELS, "Levels that a later step may pass.", holds="levels")
    within: ArrayLike = declare((1, 5), NUMBERS, "Steps to look ahead.")
    level_kind: str = declare(
        "quantile", choice(LEVEL_KINDS), "What the levels are; return periods are in years."
    )
    asof: Any = declare(None, Kind("DATE"), "Leave out all that is later.", "the end")
    fit_until: Any = declare(None, Kind("DATE"), "Fit up to here, and keep all later forecasts.")


def forecast(
    data: Data,
    *,
    tail: str | None = Options.tail,
    beyond: ArrayLike = Options.beyond,
    within: ArrayLike = Options.within,
    level_kind: str = Options.level_kind,
    asof: Any = Options.asof,
    fit_until: Any = Options.fit_until,
    pool: Any = Options.pool,
    side: str = Shared.side,
    dim: Hashable | None = Shared.dim,
) -> xr.Dataset:
    """As of each series' last value, the chance that one of its next `within` passes `beyond`.

    It knows only the past of the series and of their panel, and is no rival to a weather forecast.
    `forecast_skill` is measured on the last 30% of the record, by a fit that did not see it. Where
    there is none, the forecast is `forecast_usual`, and `forecast_status` says so.

    Parameters
    ----------
    asof
        A date. Later values are left out.
    fit_until
        A date. Ranks, levels and the fit are those of the values up to it, and the skill is that of
        the rest. It adds `forecast_history`, which is the fit's own whatever its skill.
    pool
        The name of a label, or labels. Each pool then has its own means, fit and skill.

    Examples
    --------
    >>> import tailpanel as tp
    >>> returns = tp.models.Garch(0.1, 0.14, 0.84).simulate(20_000)
    >>> found = tp.forecast(returns, tail="lower", within=5)
    >>> bool(found.forecast_skill > 0.1), found.forecast_status.item()
    (True, 0)
    """
    return analyse(ANALYSIS, locals())


def _build(panel: Panel, thresholds: Thresholds, options: Options) -> Step:
    import numpy as np
    import xarray as xr

    from .._base.vectors import step_list
    from .._engine.drivers import STEPS
    from .._engine.pools import Pools
    from .._kernels.forecast.stages import N_FEATURES, ROWS, Forecaster
    from .._kernels.outlook.chances import OutlookOptions
    from ._stamps import stamped

    tail, kind = options.tail or default_tail(thresholds.side), options.level_kind
    require_levels("beyond", options.beyond, kind)
    end, cut = (
        _after(panel, "asof", options.asof) or panel.n_time,
        _after(panel, "fit_until", options.fit_until),
    )
    if cut is not None and cut >= end:
        raise ArgumentError(f"{option('fit_until')} leaves no later step to forecast.")
    prepared = str(panel.data.attrs.get("tailpanel_transform")).split()
    if (cut or end < panel.n_time) and (
        ahead := [step for step in _LOOK_AHEAD if step in prepared]
    ):
        notice(
            f"The preparation ({', '.join(ahead)}) may use later values, and so flatter a backtest."
        )
    within, pools = (
        np.sort(step_list("within", options.within, 1, MAX_LAG)),
        Pools.of(panel, options),
    )
    if pools.neighbourhoods is not None:
        raise ArgumentError(
            "The forecast is fitted to the panel or to labels, not to neighbourhoods."
        )
    levels, labels = options.beyond.values, options.beyond.labels
    settings = OutlookOptions(tail, tail, kind, within, None, zero_is_floor(panel, kind))
    numbers, none, encoding = stamped(panel)
    stamps = np.append(numbers, none)
    own = Forecaster(settings, pools.size, bool(pools.coords), end, cut, stamps)
    gives, cells = (*_OWN, *(_HISTORY if cut else ())), len(labels) * len(within)
    held = (
        6 * ROWS * max(1, pools.size / 10) * (4 * N_FEATURES + 24 + 9 * cells)
        + 150 * (pools.size + 1) * end
    )
    asked = {
        "asof": options.asof,
        "fit_until": options.fit_until,
        "pool": next(iter(pools.coords), None),
    }
    return Step(
        None,
        (*gives, *_SKILL),
        {"beyond": labels, "within": within, **pools.coords}
        | ({"time": panel.axis.wall_times[cut:end]} if cut else {}),
        {"tail": tail, "level_kind": kind} | {k: str(v) for k, v in asked.items() if v is not None},
        {
            "beyond": levels,
            "labels": pools.labels,
            "steps": xr.Variable(STEPS, np.arange(panel.n_time)),
        },
        workspace=int(
            max(2**19, end) * (60 + 4 * len(labels) + 250 * cells * bool(cut)) + 2 * held
        ),
        terms_bytes=lambda _: held,
        later=(
            Stage(own.sums, combine=own.means),
            Stage(
                own.sample,
                (*_SKILL,),
                ("values", "clock", "series", "combined"),
                own.fit,
                np.concatenate,
                label="Fitting",
            ),
            Stage(
                own.chances,
                gives,
                ("values", "clock", "combined 0", "combined"),
                label="Forecasting",
            ),
            *level_checks("beyond", tail, kind),
        ),
        attrs={"forecast_time": encoding},
        pool_dims=tuple(pools.coords),
        identity=pools.identity,
    )


def _after(panel: Panel, name: str, time: Any) -> int | None:
    """The number of steps up to a time."""
    return (
        None if time is None else int(panel.axis.between(option(name), slice(None, time))[-1]) + 1
    )


def _columns(cube: xr.Dataset, spec: Spec) -> Iterator[Column]:
    if "forecast" not in cube or not set(_GRID) <= set(cube.dims):
        return
    beyond, within = nearest(cube, beyond=0.99, within=5).values()
    meaning = (
        f"chance of a {{step}} {level_words(spec, beyond, 'tail')} within {within} "
        f"{{step}}{'s' * (within > 1)} of the last value"
    )
    for name in (
        name for name in ("forecast", "forecast_usual", "forecast_status") if name in cube
    ):
        values = cube[name].sel(beyond=beyond, within=within, drop=True)
        words = meaning if name == "forecast" else _OWN[name].long_name
        yield Column(f"{name}_{beyond:g}_{within}", values, words, values.dtype.kind == "f")


ANALYSIS = Analysis(
    "forecast",
    "Which series are at risk now?",
    Options,
    _OWN | _HISTORY | _SKILL,
    _build,
    {
        "beyond": "level that a later step passes",
        "within": "steps ahead",
        "time": "step at whose end the forecast is made",
    },
    _columns,
)
document(forecast, ANALYSIS)
