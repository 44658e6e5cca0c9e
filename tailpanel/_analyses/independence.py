"""`model_check`: could chance, or a model, give these curves?"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from .._base.errors import ArgumentError
from .._base.options import SHARE, declare, whole
from .._base.terms import MAX_DRAWS
from .._engine.declaration import Analysis, Step
from .._engine.shared import By, MaxGap, Shared
from ._calling import analyse, document
from ._curves import COORDINATES, Ratios, curve, curve_coords
from ._tests import Draws, q_stages, tally, test_variables

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from .._base.types import Simulator
    from .._engine.panel import Data, Panel
    from .._kernels.core.batches import Thresholds


@dataclass(frozen=True, kw_only=True)
class Options(Ratios, Draws):
    confidence: float = declare(0.95, SHARE, "Of the envelope.")
    n_sim: int = declare(199, whole(19, MAX_DRAWS), "Shuffles of each series.")
    model: Simulator | xr.DataArray | str = "independent"


def model_check(
    data: Data,
    model: Simulator | xr.DataArray | str,
    *,
    dim: Hashable | None = Shared.dim,
    threshold: ArrayLike = Shared.threshold,
    threshold_kind: str = Shared.threshold_kind,
    side: str = Shared.side,
    x: ArrayLike | None = Options.x,
    margins: str = Options.margins,
    min_extremes: int = Shared.min_extremes,
    max_gap: MaxGap = Shared.max_gap,
    lag: int = Options.lag,
    by: By = Shared.by,
    confidence: float = Options.confidence,
    n_sim: int = Options.n_sim,
    seed: int = Options.seed,
) -> xr.Dataset:
    """Compare each series' `cdf` with what a model gives at the same length and threshold.

    Simulations get the gaps of the series that they are compared with. A model that was fitted to
    the same data is rejected less often than the level says.

    It looks at one lag, so a model may pass and still be wrong about what follows within a week.
    `compare` checks any other number against a model's simulations.

    Parameters
    ----------
    model
        An object from `tailpanel.models`; a DataArray of your own simulations, with a dimension
        `replicate` and perhaps the panel's; or "independent", which shuffles each series.
    confidence
        The share of the simulations that the envelope holds at each point.
    n_sim
        The number of simulations or shuffles for each series.

    Examples
    --------
    >>> import tailpanel as tp
    >>> chain = tp.models.CopulaChain(tp.models.TCopula(2.5, 0.5)).simulate(2000)
    >>> bool(tp.model_check(chain, "independent", threshold=0.95).model_p.item() < 0.01)
    True
    """
    return analyse(ANALYSIS, locals())


def _build(panel: Panel, thresholds: Thresholds, options: Options) -> Step:
    from .._kernels.curves.estimate import CurveOptions
    from .._kernels.significance.model_check import CheckOptions, check_model
    from .._kernels.significance.randomisation import TEST_POINTS

    curves = CurveOptions.checked(thresholds, options.x, options.margins, options.lag)
    description, simulations = _simulations(panel, options)
    n_sim = options.n_sim if simulations is None else simulations.sizes["__draw"]
    return Step(
        partial(check_model, options=CheckOptions(curves, options.confidence, n_sim, options.seed)),
        coords=curve_coords(curves.x),
        options={
            "model": description,
            "margins": options.margins,
            "lag": options.lag,
            "confidence": options.confidence,
            "n_sim": n_sim,
            "seed": options.seed,
        },
        inputs={} if simulations is None else {"simulations": simulations},
        workspace=20_000_000 + 64 * n_sim * len(thresholds) * (len(curves.x) + len(TEST_POINTS)),
        later=q_stages("model"),
    )


def _simulations(panel: Panel, options: Options) -> tuple[str, xr.Variable | None]:
    """What the data are compared with, in words and as series; shuffles have no series."""
    import xarray as xr

    from .._base.types import Simulator

    model = options.model
    if isinstance(model, xr.DataArray):
        return "the user's simulations", _matched(panel, model)
    if isinstance(model, Simulator):
        # A stream of its own: the data may have been simulated from this model with this seed.
        seed = options.seed ^ 0x5DEECE66D
        drawn = model.simulate(max(panel.n_time, 1), size=options.n_sim, seed=seed)
        return repr(model), _matched(panel, drawn)
    if isinstance(model, str) and model == "independent":
        return model, None
    raise ArgumentError(
        "model must be 'independent', a model from tailpanel.models, or a DataArray of "
        f"simulations with a dimension 'replicate'; not {model!r}."
    )


def _matched(panel: Panel, simulations: xr.DataArray) -> xr.Variable:
    steps = [dim for dim in simulations.dims if dim != "replicate" and dim not in panel.dims]
    if "replicate" not in simulations.dims or len(steps) != 1:
        raise ArgumentError(
            "Simulations need a dimension 'replicate' and one of time, and may have those of the "
            f"panel; these have {simulations.dims}."
        )
    # Private names: the data may have replicates too, and a time axis of another length.
    simulations = simulations.rename({"replicate": "__draw", steps[0]: "__step"})
    return panel.per_series("model", simulations, ("__draw", "__step"))


ANALYSIS = Analysis(
    "independence",
    "Could chance give these curves?",
    Options,
    {
        "model_lower": curve("lower pointwise limit of cdf under the model"),
        "model_median": curve("median of cdf under the model"),
        "model_upper": curve("upper pointwise limit of cdf under the model"),
        **test_variables("model", "the curves agree with the model"),
    },
    _build,
    COORDINATES,
    tally=partial(tally, "Independence", "model_q"),
    root_attrs=("model", "margins", "lag", "confidence", "n_sim", "seed"),
)
document(model_check, ANALYSIS)
