"""Tests across the panel: time reversibility, symmetry, and agreement with a model."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import DEFAULT_THRESHOLDS
from .._base.errors import ArgumentError
from .._base.types import Array, Simulator
from .._engine.lifting import Analysis, lift, resolve_thresholds
from .._engine.panel import Data, Panel
from .._kernels.batches import Thresholds
from .._kernels.estimate import CurveOptions
from .._kernels.model_check import CheckOptions, check_model
from .._kernels.randomisation import TEST_POINTS, p_values
from .._time.clock import Clock
from .variables import curve_coordinates


def reversibility_test(
    data: Data,
    *,
    dim: Hashable | None = None,
    threshold: ArrayLike = DEFAULT_THRESHOLDS,
    threshold_kind: str = "quantile",
    min_extremes: int = 5,
    max_gap: Any = "auto",
    by: Any = None,
    seed: int = 0,
) -> xr.Dataset:
    """Test whether A1 is like A-1 and B1 like B-1: do extremes look the same backwards?

    The statistic sums the squared differences of the forward curves on the rank scale, and its
    null law comes from reversing clusters of extremes at random. Gives `reversibility_p`, and
    `reversibility_q` (Benjamini-Hochberg over the panel, for each threshold).

    >>> import tailpanel as tp
    >>> garch = tp.models.Garch(0.1, 0.14, 0.84).simulate(2000, size=3)
    >>> list(tp.reversibility_test(garch))
    ['reversibility_p', 'reversibility_q']
    """
    panel = Panel(data, dim, max_gap, by)
    thresholds = resolve_thresholds(threshold, threshold_kind, min_extremes)
    return lift(panel, randomisation_analysis("reversibility", panel, thresholds, seed=seed))


def symmetry_test(
    data: Data,
    *,
    dim: Hashable | None = None,
    threshold: ArrayLike = DEFAULT_THRESHOLDS,
    threshold_kind: str = "quantile",
    min_extremes: int = 5,
    max_gap: Any = "auto",
    by: Any = None,
    seed: int = 0,
) -> xr.Dataset:
    """Test whether A1 is like B1: do upper and lower extremes have the same aftermath?

    The statistic sums the squared differences of the two forward curves on the rank scale, and
    its null law comes from permuting the labels upper and lower. Tails of unequal weight are
    enough to make the curves differ, so look at `p` before reading a rejection as dynamics.
    Gives `symmetry_p` and `symmetry_q`.

    >>> import tailpanel as tp
    >>> chain = tp.models.CopulaChain(tp.models.AsymmetricLogistic(2)).simulate(5000)
    >>> bool(tp.symmetry_test(chain, threshold=0.95).symmetry_p.item() < 0.01)
    True
    """
    panel = Panel(data, dim, max_gap, by)
    thresholds = resolve_thresholds(threshold, threshold_kind, min_extremes)
    return lift(panel, randomisation_analysis("symmetry", panel, thresholds, seed=seed))


def randomisation_analysis(
    test: str, panel: Panel, thresholds: Thresholds, *, seed: int
) -> Analysis:
    seed = checks.seed_value(seed)
    kernel = partial(_test_block, test=test, thresholds=thresholds, seed=seed)
    return Analysis(
        kernel, (f"{test}_p",), thresholds, attrs={"seed": seed}, workspace=200 * panel.n_time
    )


def _test_block(
    values: Array, clock: Clock, *, test: str, thresholds: Thresholds, seed: int
) -> dict[str, Array]:
    p = p_values(values, clock, thresholds, reversibility=test == "reversibility", seed=seed)
    return {f"{test}_p": p}


def model_check(
    data: Data,
    model: Any,
    *,
    dim: Hashable | None = None,
    threshold: ArrayLike = DEFAULT_THRESHOLDS,
    threshold_kind: str = "quantile",
    x: ArrayLike | None = None,
    margins: str = "rank",
    min_extremes: int = 5,
    max_gap: Any = "auto",
    lag: int = 1,
    by: Any = None,
    confidence: float = 0.95,
    n_sim: int = 199,
    seed: int = 0,
) -> xr.Dataset:
    """Compare each series' `cdf` with what a model gives at the same length and threshold.

    `model` is an object from `tailpanel.models`; a DataArray of your own simulations, with a
    dimension `replicate` and perhaps the panel's; or "independent", which shuffles each series.
    Simulations get the gaps of the series that they are compared with. Gives the pointwise
    envelope (`model_lower`, `model_median`, `model_upper`), `model_p` and `model_q`. A model
    that was fitted to the same data is rejected less often than the level says.

    >>> import tailpanel as tp
    >>> chain = tp.models.CopulaChain(tp.models.TCopula(2.5, 0.5)).simulate(2000)
    >>> bool(tp.model_check(chain, "independent", threshold=0.95).model_p.item() < 0.01)
    True
    """
    panel = Panel(data, dim, max_gap, by)
    analysis = model_analysis(
        panel,
        resolve_thresholds(threshold, threshold_kind, min_extremes),
        model=model,
        x=x,
        margins=margins,
        lag=lag,
        confidence=confidence,
        n_sim=n_sim,
        seed=seed,
    )
    return lift(panel, analysis)


def model_analysis(
    panel: Panel,
    thresholds: Thresholds,
    *,
    model: Any,
    x: Any,
    margins: str,
    lag: int,
    confidence: float,
    n_sim: int,
    seed: int,
) -> Analysis:
    options = CheckOptions(
        CurveOptions.checked(thresholds, x, margins, lag),
        checks.number_in("confidence", confidence, 0, 1),
        checks.whole_number("n_sim", n_sim, 19, checks.MAX_DRAWS),
        checks.seed_value(seed),
    )
    inputs, n_sim = {}, options.n_sim
    if isinstance(model, xr.DataArray):
        inputs["simulations"] = _own_simulations(panel, model)
        description, n_sim = "the user's simulations", model.sizes["replicate"]
    elif isinstance(model, Simulator):
        # A stream of its own: the data may have been simulated from this model with this seed.
        drawn = model.simulate(max(panel.n_time, 1), size=n_sim, seed=options.seed ^ 0x5DEECE66D)
        inputs["simulations"] = _own_simulations(panel, drawn)
        description = repr(model)
    elif isinstance(model, str) and model == "independent":
        description = model
    else:
        raise ArgumentError(
            "model must be 'independent', a model from tailpanel.models, or a DataArray of "
            f"simulations with a dimension 'replicate'; not {model!r}."
        )
    n_points = len(options.curves.x) + len(TEST_POINTS)
    return Analysis(
        partial(_check_block, options=options),
        ("model_lower", "model_median", "model_upper", "model_p"),
        thresholds,
        curve_coordinates(options.curves.x),
        {
            "model": description,
            "margins": margins,
            "lag": options.curves.lag,
            "confidence": options.confidence,
            "n_sim": n_sim,
            "seed": options.seed,
        },
        inputs,
        workspace=20_000_000 + 64 * n_sim * len(thresholds) * n_points,
    )


def _check_block(
    values: Array, clock: Clock, *, options: CheckOptions, simulations: Array | None = None
) -> dict[str, Array]:
    if simulations is not None and all(size == 1 for size in simulations.shape[:-2]):
        simulations = simulations.reshape(simulations.shape[-2:])
    return check_model(values, clock, options, simulations)


def _own_simulations(panel: Panel, simulations: xr.DataArray) -> xr.Variable:
    steps = [dim for dim in simulations.dims if dim != "replicate" and dim not in panel.dims]
    if "replicate" not in simulations.dims or len(steps) != 1:
        raise ArgumentError(
            "Simulations need a dimension 'replicate' and one of time, and may have those of the "
            f"panel; these have {simulations.dims}."
        )
    # Private names: the data may have replicates too, and a time axis of another length.
    simulations = simulations.rename({"replicate": "__draw", steps[0]: "__step"})
    return panel.per_series("model", simulations, ("__draw", "__step"))
