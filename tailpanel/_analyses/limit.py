"""`limit`: the curves for very rare extremes, without choosing a threshold."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from .._base.options import declare, interval
from .._base.terms import LIMIT_FLAGS
from .._engine.declaration import Analysis, Column, Step, Variable
from .._engine.shared import By, MaxGap, Shared
from ._calling import analyse, document
from ._curves import COORDINATES, Ratios, curve_coords
from ._resampling import DRAWS, Resampling

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from .._engine.panel import Data, Panel
    from .._engine.spec import Spec
    from .._kernels.core.batches import Thresholds


def _curve(long_name: str) -> Variable:
    return Variable(long_name, ("increment", "x"), "float32")


_ALWAYS = {
    "limit_cdf": replace(
        _curve("P(ratio <= x) in the limit of very rare extremes"),
        limits_of="limit",
        flagged_by="limit_status",
    ),
    "limit_status": Variable(
        "why the limit is missing, or may mislead", ("increment",), "uint8", flags=LIMIT_FLAGS
    ),
    "limit_path": Variable(
        "the mixture at each tail fraction", ("increment", "fraction", "path_x"), "float32"
    ),
    "limit_line": Variable(
        "the line through limit_path", ("increment", "term", "path_x"), "float32"
    ),
}
_INTERVAL = {
    f"limit_{end}": _curve(f"{end} confidence limit of limit_cdf") for end in ("lower", "upper")
}


@dataclass(frozen=True, kw_only=True)
class Options(Ratios, Resampling):
    interval: str | bool | None = declare(None, interval(), "Add intervals.")


def limit(
    data: Data,
    *,
    x: ArrayLike | None = Options.x,
    interval: str | bool | None = Options.interval,
    confidence: float = Options.confidence,
    n_boot: int = Options.n_boot,
    block: int | None = Options.block,
    seed: int = Options.seed,
    margins: str = Options.margins,
    lag: int = Options.lag,
    side: str = Shared.side,
    min_extremes: int = Shared.min_extremes,
    dim: Hashable | None = Shared.dim,
    max_gap: MaxGap = Shared.max_gap,
    by: By = Shared.by,
) -> xr.Dataset:
    """The curves of `estimate` in the limit of very rare extremes, which a model's `cdf` gives.

    The mixture is taken at ten tail fractions from 0.15 down to 0.004, and regressed on the
    fraction; `limit_cdf` is the intercept, made a cdf. It needs about 350 values. With
    `interval=True`, `limit_lower` and `limit_upper` also allow for a slower approach.

    `limit_status` is `too_short` where a tail has too few extremes, and the curve is NaN. It is
    `out_of_reach` where the curves still move quickly at the highest thresholds; the interval then
    reaches to what independence gives.

    Parameters
    ----------
    interval
        True adds `limit_lower` and `limit_upper`.

    Examples
    --------
    >>> import tailpanel as tp
    >>> model = tp.models.CopulaChain(tp.models.TCopula(2.5, 0.2))
    >>> found = tp.limit(model.simulate(50_000), x=[1]).limit_cdf.sel(increment="A1").item()
    >>> bool(abs(found - model.cdf(1, margins="rank")) < 0.03)
    True
    """
    return analyse(ANALYSIS, locals())


def _build(panel: Panel, thresholds: Thresholds, options: Options) -> Step:
    from .._kernels.curves import limit as kernels
    from .._kernels.curves.estimate import CurveOptions

    curves = CurveOptions.checked(thresholds, options.x, options.margins, options.lag)
    draws = options.settings() if options.interval else None
    coords: dict[str, ArrayLike] = {
        "fraction": kernels.FRACTIONS,
        "path_x": kernels.PATH_POINTS,
        "term": ["intercept", "slope"],
    }
    points = len(curves.x) + 121
    return Step(
        partial(kernels.limit, options=kernels.LimitOptions(curves, draws)),
        (*_ALWAYS, *(_INTERVAL if draws else ())),
        curve_coords(curves.x) | coords,
        {"margins": options.margins, "lag": options.lag} | (draws.attrs if draws else {}),
        workspace=100_000 * points
        + (400 * points * draws.n_boot + 250 * panel.n_time if draws else 0),
    )


def _columns(cube: xr.Dataset, spec: Spec) -> Iterator[Column]:
    if not {"limit_cdf", "limit_status"} <= set(cube.data_vars) or not {"increment", "x"} <= set(
        cube.dims
    ):
        return
    curves = cube.drop_vars("increment_description", errors="ignore").drop_duplicates("x")
    for increment, side in (("A1", "upper"), ("B1", "lower")):
        if 1 in cube["x"].values and spec.side in ("both", side):
            meaning = f"chance of {{{side}_beyond_{side}}} {{later}}, in the limit"
            # The chance is one less the cdf, so the limits change places.
            for end, name in {"": "cdf", "_lower": "upper", "_upper": "lower"}.items():
                if f"limit_{name}" in cube:
                    chance = 1 - curves[f"limit_{name}"].sel(increment=increment, x=1, drop=True)
                    words = f"{end[1:]} limit of the {meaning}" if end else meaning
                    yield Column(f"limit_{side}_then_{side}{end}", chance, words)
    status = cube["limit_status"].fillna(LIMIT_FLAGS["too_short"]).astype("uint8")
    short, moving = ((status & mask) > 0 for mask in LIMIT_FLAGS.values())
    flags = (
        short.all("increment") * LIMIT_FLAGS["too_short"]
        + moving.any("increment") * LIMIT_FLAGS["out_of_reach"]
    )
    yield Column("limit_status", flags, _ALWAYS["limit_status"].long_name, is_chance=False)


ANALYSIS = Analysis(
    "limit",
    "What are the curves for very rare extremes?",
    Options,
    _ALWAYS | _INTERVAL,
    _build,
    COORDINATES
    | {
        "fraction": "share of the values beyond the threshold",
        "path_x": COORDINATES["x"],
        "term": "of the line",
    },
    _columns,
    root_attrs=("margins", "lag", *DRAWS),
)
document(limit, ANALYSIS)
