"""`reversibility_test`: is the build-up like the aftermath?"""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import TYPE_CHECKING

from .._engine.declaration import Analysis, Step
from .._engine.shared import By, MaxGap, Shared
from ._calling import analyse, document
from ._tests import Draws, q_stages, tally, test_variables

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from .._engine.panel import Data, Panel
    from .._kernels.core.batches import Thresholds


def reversibility_test(
    data: Data,
    *,
    dim: Hashable | None = Shared.dim,
    threshold: ArrayLike = Shared.threshold,
    threshold_kind: str = Shared.threshold_kind,
    side: str = Shared.side,
    min_extremes: int = Shared.min_extremes,
    max_gap: MaxGap = Shared.max_gap,
    by: By = Shared.by,
    seed: int = Draws.seed,
) -> xr.Dataset:
    """Test whether A1 is like A-1 and B1 like B-1: do extremes look the same backwards?

    The statistic sums the squared differences of the forward curves on the rank scale, and its null
    law comes from reversing clusters of extremes at random. Gives `reversibility_p`, and
    `reversibility_q` (Benjamini-Hochberg over the panel, for each threshold).

    Examples
    --------
    >>> import tailpanel as tp
    >>> garch = tp.models.Garch(0.1, 0.14, 0.84).simulate(2000, size=3)
    >>> list(tp.reversibility_test(garch))
    ['reversibility_p', 'reversibility_extrapolated', 'reversibility_q']
    """
    return analyse(ANALYSIS, locals())


def _build(panel: Panel, thresholds: Thresholds, options: Draws) -> Step:
    from .._kernels.significance import randomisation

    kernel = partial(randomisation.reversibility, thresholds=thresholds, seed=options.seed)
    return Step(
        kernel,
        workspace=200 * panel.n_time,
        later=q_stages("reversibility"),
    )


ANALYSIS = Analysis(
    "reversibility",
    "Is the build-up like the aftermath?",
    Draws,
    test_variables("reversibility", "extremes look the same with time reversed"),
    _build,
    tally=partial(tally, "Reversibility", "reversibility_q"),
    varying="sizes",
    root_attrs=("seed",),
)
document(reversibility_test, ANALYSIS)
