"""`estimate`: the laws of the step after and the step before an extreme."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import DEFAULT_THRESHOLDS, ESTIMATORS
from .._base.errors import ArgumentError, notice, option
from .._base.types import Array
from .._engine.lifting import Analysis, lift, resolve_thresholds
from .._engine.panel import Data, Panel, select_labels
from .._kernels import estimate as kernels
from .._kernels.batches import Thresholds
from .._kernels.estimate import CurveOptions
from .._kernels.intervals import BootstrapOptions, asymptotic_errors, bootstrap
from .._kernels.transforms import look_like_prices
from .._time.clock import Clock
from .variables import curve_coordinates

PRICES_NOTICE = (
    f"The data look like prices: positive and slowly wandering. For returns, use "
    f"{option('log_returns')} or tailpanel.log_returns; for a seasonal variable, anomalies."
)
_SCALARS = ("threshold_value", "alpha", "p", "n_upper", "n_lower", "status", "n_obs", "n_gaps")
_INTERVAL_NAMES = {
    "asymptotic": ("forward_se", "backward_se"),
    "bootstrap": ("cdf_lower", "cdf_upper", "band_lower", "band_upper", "alpha_se", "p_se"),
}


def estimate(
    data: Data,
    *,
    dim: Hashable | None = None,
    threshold: ArrayLike = DEFAULT_THRESHOLDS,
    threshold_kind: str = "quantile",
    x: ArrayLike | None = None,
    margins: str = "rank",
    alpha: float | xr.DataArray | xr.Dataset | None = None,
    estimators: str | Sequence[str] = ESTIMATORS,
    min_extremes: int = 5,
    max_gap: Any = "auto",
    lag: int = 1,
    by: Any = None,
    interval: str | None = None,
    confidence: float = 0.95,
    n_boot: int = 200,
    block: int | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Estimate what follows an extreme, and what came before it, for every series.

    The curves estimate P(X[t+1] / X[t] <= x), given that X[t] is an upper extreme (A1) or a
    lower one (B1), and the same with X[t-1] (A-1 and B-1). See Drees, Segers and Warchol
    (2015), section 3. The other analyses share `data`, `dim`, `threshold`, `threshold_kind`,
    `min_extremes`, `max_gap` and `by` with this one.

    Parameters
    ----------
    data
        A DataArray, a pandas Series or DataFrame (columns are assets), or a NumPy array with
        time last. The result is lazy if the data are.
    dim
        The time dimension, where it cannot be recognised.
    threshold, threshold_kind
        One or several quantiles of |X|; with "count", numbers of extremes; with "level",
        values in the data's units.
    x
        Where to evaluate the curves. By default, -3 to 3 in steps of 0.05.
    margins
        "rank": ratios of signed ranks, which compare rarity. "raw": ratios of the values.
        "rescaled": the rank curves carried to the data's scale by alpha.
    alpha
        The tail index: a number, or a DataArray over the panel and perhaps `threshold`.
        By default, Hill's estimate.
    estimators
        Which of "forward", "backward", "mixture" and "cdf" to keep.
    min_extremes
        A side with fewer extremes gets NaN curves.
    max_gap
        How far apart two successive values may be and still count as neighbours.
    lag
        Use X[t+lag] and X[t-lag].
    by
        "season", "month", "year", or labels over time: a result for each group, with its own
        threshold and ranks.
    interval
        "asymptotic" adds standard errors that assume a Markov chain and a known alpha.
        "bootstrap" adds pointwise intervals and uniform bands for `cdf`.
    confidence, n_boot, block, seed
        For the bootstrap. `block` defaults to the square root of each series' length.

    Examples
    --------
    >>> import numpy as np, tailpanel as tp
    >>> returns = np.random.default_rng(0).standard_t(3, size=(4, 2000))
    >>> dict(tp.estimate(returns).cdf.sizes)
    {'asset': 4, 'increment': 4, 'threshold': 3, 'x': 121}
    """
    panel = Panel(data, dim, max_gap, by)
    analysis = estimate_analysis(
        panel,
        resolve_thresholds(threshold, threshold_kind, min_extremes),
        x=x,
        margins=margins,
        alpha=alpha,
        estimators=estimators,
        lag=lag,
        interval=interval,
        confidence=confidence,
        n_boot=n_boot,
        block=block,
        seed=seed,
    )
    if panel.data.chunks is None and panel.n_series:
        values = np.moveaxis(panel.data.values, panel.time_axis, -1)
        if look_like_prices(values):
            notice(PRICES_NOTICE)
    return lift(panel, analysis)


def estimate_analysis(
    panel: Panel,
    thresholds: Thresholds,
    *,
    x: Any,
    margins: str,
    alpha: Any,
    estimators: Any,
    lag: int,
    interval: str | None,
    confidence: float,
    n_boot: int,
    block: int | None,
    seed: int,
) -> Analysis:
    options = CurveOptions.checked(thresholds, x, margins, lag)
    names = checks.some_of("estimators", estimators, ESTIMATORS)
    settings = BootstrapOptions(
        checks.number_in("confidence", confidence, 0, 1),
        checks.whole_number("n_boot", n_boot, 2, checks.MAX_DRAWS),
        None if block is None else checks.whole_number("block", block),
        checks.seed_value(seed),
    )
    attrs: dict[str, Any] = {
        "margins": margins,
        "estimators": " ".join(names),
        "lag": options.lag,
        "alpha_source": "Hill" if alpha is None else "given",
    }
    workspace = 0
    if interval is not None:
        attrs["interval"] = checks.one_of("interval", interval, list(_INTERVAL_NAMES))
    if interval == "bootstrap":
        attrs |= vars(settings) | {"block": settings.block or "square root of n_obs"}
        workspace = 16 * len(thresholds) * len(options.x) * (settings.n_boot + 4_000)
        workspace += 250 * panel.n_time
    return Analysis(
        partial(
            _estimate_block, options=options, estimators=names, interval=interval, settings=settings
        ),
        (*names, *_SCALARS, *_INTERVAL_NAMES.get(interval or "", ())),
        thresholds,
        curve_coordinates(options.x),
        attrs,
        {} if alpha is None else {"alpha": _alpha_input(panel, thresholds, alpha)},
        workspace,
    )


def _estimate_block(
    values: Array,
    clock: Clock,
    *,
    options: CurveOptions,
    estimators: tuple[str, ...],
    interval: str | None,
    settings: BootstrapOptions,
    alpha: Array | None = None,
) -> dict[str, Array]:
    needed = {"asymptotic": ("forward", "backward"), "bootstrap": ("cdf",)}.get(interval or "", ())
    computed = tuple(name for name in ESTIMATORS if name in estimators + needed)
    results = kernels.estimate(values, clock, options, computed, alpha)
    if interval == "asymptotic":
        results |= asymptotic_errors(values, clock, options, results, alpha)
    elif interval == "bootstrap":
        results |= bootstrap(values, clock, options, settings, results, alpha is not None)
    return results


def _alpha_input(panel: Panel, thresholds: Thresholds, alpha: Any) -> xr.Variable:
    """Over a panel, a value that is not positive only blanks its own series."""
    if isinstance(alpha, xr.Dataset):
        if "tail_index" not in alpha:
            raise ArgumentError("alpha must be a number, a DataArray or the result of tail_index.")
        alpha = alpha["tail_index"]
    if not isinstance(alpha, xr.DataArray):
        alpha = xr.DataArray(checks.number_in("alpha", alpha, 0))
    groups = {} if panel.group is None else {panel.group.dims[0]: panel.group.values}
    core = {dim: labels for dim, labels in groups.items() if dim in alpha.dims}
    core["threshold"] = thresholds.values
    if "threshold" not in alpha.dims:
        alpha = alpha.drop_vars("threshold", errors="ignore").expand_dims(
            threshold=core["threshold"]
        )
    for dim, labels in core.items():
        if dim in alpha.indexes:
            alpha = select_labels("alpha", alpha, dim, labels)
        elif alpha.sizes[dim] != len(labels):
            raise ArgumentError(
                f"alpha has {alpha.sizes[dim]} values along {dim}, not {len(labels)}."
            )
    return panel.per_series("alpha", alpha.astype(np.float64), tuple(core))
