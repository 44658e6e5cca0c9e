"""`clustering`: spells of extremes, as the fitted tail chain has them and as counted."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from .._base.options import SEED, declare, whole
from .._base.terms import MAX_LAG, TAILS
from .._engine.borrowing import Borrowing
from .._engine.declaration import Analysis, Column, Noise, Step, Variable
from .._engine.shared import By, MaxGap, Shared
from ._calling import analyse, document

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from .._engine.panel import Data, Panel
    from .._engine.spec import Spec
    from .._kernels.core.batches import Thresholds


_QUANTITIES = {
    "mean_cluster_size": ((), "mean number of extremes in a cluster"),
    "cluster_size_probability": (("cluster_size",), "share of the clusters that have each size"),
    "follow_probability": (
        ("from_tail", "to_tail", "horizon"),
        "chance of another extreme within the horizon",
    ),
    "cluster_extremogram": (("horizon",), "chance of an extreme at exactly the horizon"),
}
_BASES = {
    "": "from the fitted tail chain",
    "_observed": "counted in the data",
    "_independent": "as counted under independence",
    "_independent_chain": "from a tail chain fitted under independence",
}
_SAME_CLUSTER = ", in the same cluster"


def _noise(dims: tuple[str, ...]) -> Noise:
    if not dims:
        return Noise(1, harm=1, is_count=True)
    return Noise(0, 1, True, dims[-1:], harm=int("horizon" in dims), is_count=True)


_VARIABLES = {
    name + suffix: Variable(
        f"{words}, {basis}" + _SAME_CLUSTER * (name == "cluster_extremogram" and "chain" in basis),
        ("threshold", *dims),
        "float32",
        detail="independent" in suffix,
        noise=None if "independent" in suffix else _noise(dims),
    )
    for name, (dims, words) in _QUANTITIES.items()
    for suffix, basis in _BASES.items()
} | {
    "markov_ratio": Variable("observed over implied extremogram, summed over lags 1 to 20"),
    "not_markov": Variable(
        "1 where extremes cluster far longer than the tail chain implies", dtype="uint8"
    ),
}
_TABLE_HORIZON = 5


@dataclass(frozen=True, kw_only=True)
class Options(Borrowing):
    horizon: int = declare(20, whole(1, MAX_LAG), "Steps to look ahead.")
    run_length: int = declare(1, whole(1, MAX_LAG), "Quiet steps that end a cluster.")
    seed: int = declare(0, SEED, "Of the tail chain's paths.")


def clustering(
    data: Data,
    *,
    dim: Hashable | None = Shared.dim,
    threshold: ArrayLike = Shared.threshold,
    threshold_kind: str = Shared.threshold_kind,
    side: str = Shared.side,
    horizon: int = Options.horizon,
    run_length: int = Options.run_length,
    min_extremes: int = Shared.min_extremes,
    max_gap: MaxGap = Shared.max_gap,
    by: By = Shared.by,
    seed: int = Options.seed,
    interval: str | bool | None = Options.interval,
    confidence: float = Options.confidence,
    pool: Any = Options.pool,
    weights: Any = Options.weights,
    shrink: bool = Options.shrink,
) -> xr.Dataset:
    """How long spells of extremes last, and how likely another is soon, from the tail chain.

    Gives `mean_cluster_size`, `cluster_size_probability`, `follow_probability` (of another upper or
    lower extreme within 1 to `horizon` steps of an upper or a lower one) and `cluster_extremogram`.
    Each has three companions. `_observed` is counted in the data, where `run_length` quiet steps
    end a cluster; compare it with `_independent`. The chain finds some clustering even in
    independent data, so compare its values with `_independent_chain`.

    `follow_probability` includes the extremes of new clusters; the chain's `cluster_extremogram`
    does not. `not_markov` is 1 where, at later lags, extremes follow clearly more often than the
    chain and chance explain. There the chain understates the clustering.

    Parameters
    ----------
    horizon
        The most steps to look ahead.

    Examples
    --------
    >>> import tailpanel as tp
    >>> garch = tp.models.Garch(0.1, 0.14, 0.84).simulate(20_000)
    >>> tp.clustering(garch, threshold=0.99).not_markov.item()
    1
    """
    return analyse(ANALYSIS, locals())


def _build(panel: Panel, thresholds: Thresholds, options: Options) -> Step:
    from .._kernels.clusters import chain, paths

    return Step(
        partial(
            chain.clustering,
            thresholds=thresholds,
            horizon=options.horizon,
            run_length=options.run_length,
            seed=options.seed,
        ),
        coords={
            "horizon": range(1, options.horizon + 1),
            "cluster_size": range(1, paths.CLUSTER_SIZES + 1),
            "from_tail": TAILS[1:],
            "to_tail": TAILS[1:],
        },
    )


def _columns(cube: xr.Dataset, spec: Spec) -> Iterator[Column]:
    if not {"horizon", "from_tail", "to_tail"} <= set(cube.dims):
        return
    horizon = min(_TABLE_HORIZON, int(cube["horizon"].max()))
    # Cubes of that release leave new clusters out of the chain's chances.
    chain = "tail chain" + _SAME_CLUSTER * (spec.version == "0.1.0")
    bases = {"": chain, "_observed": "counted", "_independent": "independence"}
    for tail in TAILS[1:]:
        same = {"horizon": horizon, "from_tail": tail, "to_tail": tail}
        for suffix, basis in bases.items():
            if (chances := cube.get(f"follow_probability{suffix}")) is not None:
                yield Column(
                    f"{tail}_within_{horizon}{suffix}",
                    chances.sel(same, drop=True),
                    f"chance of another extreme {{{tail}}} within {horizon} {{step}}s ({basis})",
                    detail=suffix == "_independent",
                )


def _tally(values: xr.Dataset) -> Iterator[tuple[str, str]]:
    yield "Not Markov", f"{int(values['not_markov'].sum()):,} series"


ANALYSIS = Analysis(
    "clustering",
    "How long is a spell, and is another extreme near?",
    Options,
    _VARIABLES,
    _build,
    {
        "horizon": "steps after the extreme",
        "cluster_size": "number of extremes in the cluster; the last counts all larger ones too",
        "from_tail": "tail of the first extreme",
        "to_tail": "tail of the later extreme",
    },
    _columns,
    _tally,
    varying="sizes",
    root_attrs=("horizon", "run_length", "seed"),
)
document(clustering, ANALYSIS)
