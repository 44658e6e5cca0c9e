"""`symmetry_test`: do both tails have the same aftermath?"""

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


def symmetry_test(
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
    """Test whether A1 is like B1: do upper and lower extremes have the same aftermath?

    The statistic sums the squared differences of the two forward curves on the rank scale, and its
    null law comes from permuting the labels upper and lower. Tails of unequal weight are enough to
    make the curves differ, so look at `p` before reading a rejection as dynamics. A series whose
    level wanders must be asymmetric about its own median too, and with `side` the median alone is
    the centre. Gives `symmetry_p` and `symmetry_q`.

    Examples
    --------
    >>> import tailpanel as tp
    >>> chain = tp.models.CopulaChain(tp.models.AsymmetricLogistic(2)).simulate(5000)
    >>> bool(tp.symmetry_test(chain, threshold=0.95).symmetry_p.item() < 0.01)
    True
    """
    return analyse(ANALYSIS, locals())


def _build(panel: Panel, thresholds: Thresholds, options: Draws) -> Step:
    from .._kernels.significance import randomisation

    kernel = partial(randomisation.symmetry, thresholds=thresholds, seed=options.seed)
    return Step(
        kernel,
        workspace=200 * panel.n_time,
        later=q_stages("symmetry"),
    )


ANALYSIS = Analysis(
    "symmetry",
    "Do both tails have the same aftermath?",
    Draws,
    test_variables("symmetry", "upper and lower extremes have the same aftermath"),
    _build,
    tally=partial(tally, "Symmetry", "symmetry_q"),
    varying="sizes",
    root_attrs=("seed",),
)
document(symmetry_test, ANALYSIS)
