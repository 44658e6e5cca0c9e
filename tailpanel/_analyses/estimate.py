"""`estimate`: the laws of the step after and the step before an extreme."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from .._base import spelling
from .._base.checks import number_in, some_of
from .._base.errors import ArgumentError, option
from .._base.options import NAMES, Kind, declare, interval
from .._base.suspects import SUSPECT_FLAGS
from .._base.terms import ESTIMATORS, STATUS_FLAGS
from .._engine.borrowing import Shrinking
from .._engine.declaration import SHRUNK, Analysis, Column, Noise, Step, Variable
from .._engine.shared import By, MaxGap, Shared
from ._calling import analyse, document
from ._curves import COORDINATES, Ratios, curve, curve_coords
from ._driver import Driven
from ._resampling import DRAWS, Resampling

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from .._engine.panel import Data, Panel
    from .._engine.spec import Spec
    from .._kernels.core.batches import Thresholds
    from .._kernels.curves.estimate import CurveOptions


_CURVES = {
    "forward": curve("forward estimate of P(ratio <= x)"),
    "backward": curve("backward estimate of P(ratio <= x)"),
    "mixture": curve("mixture estimate of P(ratio <= x)"),
    "cdf": replace(
        curve("monotonised mixture estimate of P(ratio <= x)"),
        noise=Noise(alike=("x",), gets=SHRUNK),
    ),
}
_ALWAYS = {
    "threshold_value": Variable(
        "level that an extreme exceeds: in size, or on the chosen side",
        units=None,
        detail=True,
        of_driver=True,
        is_threshold=True,
    ),
    "alpha": Variable("tail index", noise=Noise(gets=SHRUNK)),
    "p": Variable("share of the extremes that are upper"),
    "n_upper": Variable("number of upper extremes", dtype="int32"),
    "n_lower": Variable("number of lower extremes", dtype="int32"),
    "status": Variable("why results are missing", dtype="uint8", flags=STATUS_FLAGS),
    "suspect": Variable("why results may mislead", (), "uint16", flags=SUSPECT_FLAGS),
    **{
        f"larger_{sign}{suffix}": Variable(
            f"share of extremes whose neighbour is larger in size, with the {sign} sign{basis}",
            ("increment", "threshold"),
            "float32",
        )
        for sign in ("same", "opposite")
        for suffix, basis in (("", ""), ("_independent", ", under independence"))
    },
    "n_obs": Variable("number of valid values", (), "int32"),
    "n_gaps": Variable(
        "number of successive valid values that are not neighbours", (), "int32", detail=True
    ),
}
_INTERVALS = {
    "asymptotic": {
        "forward_se": curve("asymptotic standard error of the forward estimate"),
        "backward_se": curve("asymptotic standard error of the backward estimate"),
    },
    "bootstrap": {
        "cdf_lower": curve("lower pointwise confidence limit of cdf"),
        "cdf_upper": curve("upper pointwise confidence limit of cdf"),
        "band_lower": curve("lower limit of the confidence band of cdf, uniform in x"),
        "band_upper": curve("upper limit of the confidence band of cdf, uniform in x"),
        "alpha_se": Variable("bootstrap standard error of alpha"),
        "p_se": Variable("bootstrap standard error of p"),
        "block_too_short": Variable(
            "1 where the series remembers too long for the bootstrap's blocks, so that "
            "errors are too small",
            (),
            "uint8",
        ),
    },
}
_POOLED = {
    "pooled_cdf": replace(
        curve("cdf of the pooled series"), limits_of="pooled", per_series=False, is_local=True
    ),
    "pooled_series": Variable(
        "number of series pooled",
        ("increment", "threshold"),
        "int64",
        per_series=False,
        is_local=True,
    ),
    "pooled_left_out": Variable(
        "share of the extremes in series that have too few for a curve",
        ("increment", "threshold"),
        per_series=False,
        is_local=True,
    ),
}
_POOLED_INTERVAL = {
    f"pooled_{end}": replace(
        curve(f"{end} pointwise confidence limit of pooled_cdf"), per_series=False, is_local=True
    )
    for end in ("lower", "upper")
}
# Each is the chance that the next value is larger in size than the extreme, and on that side.
STEPS = {
    "upper_then_upper": ("A1", 1.0),
    "upper_then_lower": ("A1", -1.0),
    "lower_then_lower": ("B1", 1.0),
    "lower_then_upper": ("B1", -1.0),
}
COUNTED = {1.0: "larger_same", -1.0: "larger_opposite"}


@dataclass(frozen=True, kw_only=True)
class Options(Ratios, Resampling, Driven, Shrinking):
    alpha: float | xr.DataArray | xr.Dataset | None = declare(
        None, Kind("NUMBER", spelling.number), "The tail index.", "Hill's estimate"
    )
    estimators: str | Sequence[str] = declare(ESTIMATORS, NAMES, "The curves to keep.")
    interval: str | bool | None = declare(
        None, interval(list(_INTERVALS)), "Add standard errors, or intervals and bands."
    )


def estimate(
    data: Data,
    *,
    dim: Hashable | None = Shared.dim,
    threshold: ArrayLike = Shared.threshold,
    threshold_kind: str = Shared.threshold_kind,
    side: str = Shared.side,
    x: ArrayLike | None = Options.x,
    margins: str = Options.margins,
    alpha: float | xr.DataArray | xr.Dataset | None = Options.alpha,
    estimators: str | Sequence[str] = Options.estimators,
    min_extremes: int = Shared.min_extremes,
    max_gap: MaxGap = Shared.max_gap,
    lag: int = Options.lag,
    by: By = Shared.by,
    interval: str | bool | None = Options.interval,
    confidence: float = Options.confidence,
    n_boot: int = Options.n_boot,
    block: int | None = Options.block,
    seed: int = Options.seed,
    given: Data | Hashable | None = Options.given,
    pool: Any = Options.pool,
    weights: Any = Options.weights,
    shrink: bool = Options.shrink,
) -> xr.Dataset:
    """Estimate what follows an extreme, and what came before it, for every series.

    The curves estimate P(X[t+1] / X[t] <= x), given that X[t] is an upper extreme (A1) or a lower
    one (B1), and the same with X[t-1] (A-1 and B-1). See Drees, Segers and Warchol (2015), section
    3.

    Parameters
    ----------
    estimators
        Which of "forward", "backward", "mixture" and "cdf" to keep.
    interval
        True, or "bootstrap", adds pointwise intervals and uniform bands for `cdf`. "asymptotic"
        adds standard errors that assume a Markov chain and a known alpha.
    pool
        True adds `pooled_cdf` for the whole panel; labels as in `pool`, for each label. Its
        bootstrap intervals allow for series that move together.
    threshold
        One or several quantiles of the sizes |X|, unless `threshold_kind` says otherwise. A
        labelled array over the series gives each its own level.
    shrink
        True adds `cdf_shrunk` and `alpha_shrunk`, drawn towards the pool's mean, with
        `cdf_reliability` and `alpha_reliability`.

    Examples
    --------
    >>> import numpy as np, tailpanel as tp
    >>> returns = np.random.default_rng(0).standard_t(3, size=(4, 2000))
    >>> dict(tp.estimate(returns).cdf.sizes)
    {'asset': 4, 'increment': 4, 'threshold': 3, 'x': 121}
    """
    return analyse(ANALYSIS, locals())


def _build(panel: Panel, thresholds: Thresholds, options: Options) -> Step:
    from .._kernels.curves import estimate as kernels
    from .._kernels.curves.estimate import CurveOptions
    from .._kernels.curves.intervals import estimate_with_errors

    curves = CurveOptions.checked(thresholds, options.x, options.margins, options.lag)
    names, settings = some_of("estimators", options.estimators, ESTIMATORS), options.settings()
    attrs: dict[str, Any] = {
        "margins": options.margins,
        "estimators": " ".join(names),
        "lag": options.lag,
        "alpha_source": "Hill" if options.alpha is None else "given",
    }
    if options.given is not None and options.margins != "rank":
        raise ArgumentError(
            f"{option('given')} compares ranks, since the units may differ. "
            f"Leave out {option('margins')}."
        )
    inputs, driver = options.driver()
    if options.alpha is not None:
        inputs["alpha"] = _alpha_input(panel, thresholds, options.alpha)
    workspace = 0
    kind = str(options.interval) if options.interval else None
    if kind:
        attrs["interval"] = kind
    if options.interval == "bootstrap":
        attrs |= settings.attrs
        workspace = 16 * len(thresholds) * len(curves.x) * (settings.n_boot + 4_000)
        workspace += 250 * panel.n_time
    step = Step(
        partial(
            estimate_with_errors,
            options=curves,
            estimators=names,
            interval=kind,
            settings=settings,
            price_flags=_price_flags(str(panel.data.attrs.get("tailpanel_transform"))),
        ),
        (*names, *_ALWAYS, *_INTERVALS.get(kind or "", ())),
        curve_coords(curves.x),
        attrs,
        inputs,
        workspace,
        driver=driver,
        statistic=partial(kernels.estimate, options=curves, estimators=("cdf",)),
    )
    return _pooled(step, panel, curves, options) if options.is_pooled else step


def _price_flags(transform: str) -> int:
    """Cleaning leaves only the jumps that it could not decide on."""
    if transform.endswith("log_returns clean"):
        return SUSPECT_FLAGS["doubtful_jump"]
    return sum(SUSPECT_FLAGS.values()) if transform.endswith("log_returns") else 0


def _pooled(step: Step, panel: Panel, curves: CurveOptions, options: Options) -> Step:
    from .._engine.pooling import Pooling, with_pools
    from .._engine.pools import Pools
    from .._kernels.curves.pooled import PooledCurves

    pools = Pools.of(panel, options)
    draws = options.settings() if options.interval == "bootstrap" else None
    own = PooledCurves(curves, draws, panel.n_time)
    return with_pools(
        replace(step, options={**(step.options or {}), "pool": pools.words}),
        pools,
        Pooling("curve_terms", own.record, own.terms, own.finish),
        ("values", "clock"),
        (),
        _POOLED | (_POOLED_INTERVAL if draws else {}),
        max(1, len(panel.groups.members)),
    )


def _alpha_input(panel: Panel, thresholds: Thresholds, alpha: Any) -> xr.Variable:
    """Over a panel, a value that is not positive only blanks its own series."""
    import xarray as xr

    from .._engine.panel import select_labels

    if isinstance(alpha, xr.Dataset):
        if "tail_index" not in alpha:
            raise ArgumentError("alpha must be a number, a DataArray or the result of tail_index.")
        alpha = alpha["tail_index"]
    if not isinstance(alpha, xr.DataArray):
        alpha = xr.DataArray(number_in("alpha", alpha, 0))
    if "threshold" not in alpha.dims:
        alpha = alpha.drop_vars("threshold", errors="ignore").expand_dims(
            threshold=thresholds.values
        )
    if "threshold" in alpha.indexes:
        alpha = select_labels("alpha", alpha, "threshold", thresholds.values)
    elif alpha.sizes["threshold"] != len(thresholds):
        raise ArgumentError(
            f"alpha has {alpha.sizes['threshold']} values along threshold, not {len(thresholds)}."
        )
    return panel.per_group_and_series("alpha", alpha.astype(float), "threshold")


def beyond(cube: xr.Dataset, increment: str, x: float) -> xr.DataArray | None:
    """The share of cases with a ratio further from 0 than x, if the cube has that point."""
    counted = cube.get(COUNTED.get(x, ""))
    if counted is not None and "increment" in counted.dims:
        return counted.sel(increment=increment, drop=True)
    # The forward estimator counts cases at this threshold; the others aim at the limit.
    name = next((name for name in ("forward", "cdf", "mixture", "backward") if name in cube), None)
    if name is None or not {"increment", "x"} <= set(cube.dims):
        return None
    (at,) = (cube["x"].values == x).nonzero()
    if not at.size or increment not in cube.indexes["increment"]:
        return None
    below = cube[name].sel(increment=increment, drop=True).isel(x=at[0], drop=True)
    return (below if x < 0 else 1 - below).clip(0, 1)


def _columns(cube: xr.Dataset, spec: Spec) -> Iterator[Column]:
    for name, step in STEPS.items():
        if (chance := beyond(cube, *step)) is not None:
            first, second = name.split("_then_")
            if spec.side != "both" and not spec.side == first == second:
                continue
            meaning = f"chance of {{{second}_beyond_{first}}} {{later}}"
            meaning += f", after an extreme {{{first}}}{{of}}"
            if first != second and COUNTED[-1] not in cube:  # the curves include ties there
                meaning += ", or of one just as large"
            yield Column(name, chance, meaning)


ANALYSIS = Analysis(
    "estimate",
    "What follows an extreme, and what came before it?",
    Options,
    _CURVES
    | _ALWAYS
    | _INTERVALS["asymptotic"]
    | _INTERVALS["bootstrap"]
    | _POOLED
    | _POOLED_INTERVAL,
    _build,
    COORDINATES,
    _columns,
    varying="sizes",
    root_attrs=(
        "margins",
        "estimators",
        "lag",
        "alpha_source",
        "interval",
        "given",
        "pool",
        *DRAWS,
    ),
)
document(estimate, ANALYSIS)
