"""`network`: whose extremes follow whose."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from statistics import NormalDist
from typing import TYPE_CHECKING

from .._base.errors import ArgumentError, InputError, option
from .._base.notices import notice
from .._base.options import Kind, choice, declare, whole
from .._base.terms import FALSE_DISCOVERY_RATE, MAX_LAG, TAILS, default_tail
from .._engine.declaration import Analysis, Step, Variable
from .._engine.shared import By, MaxGap, Shared
from ._calling import analyse, document

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from .._engine.panel import Data, Panel
    from .._kernels.core.batches import Thresholds

THRESHOLD = 0.95
_MOST_PAIRS = 100_000_000


def _of_pairs(long_name: str, dtype: str = "float32") -> Variable:
    return Variable(long_name, ("threshold", "partner"), dtype)


_ALWAYS = {
    "follows": _of_pairs("chance that the partner is extreme some steps after the series is"),
    "same_step": _of_pairs("chance that the partner is extreme when the series is"),
    "lead_z": _of_pairs("z score of a lead; positive where the series leads its partner"),
    "lead_p": _of_pairs("p value for: neither leads"),
    "lead_q": _of_pairs("Benjamini-Hochberg q value, over all pairs, for: neither leads"),
    "n_leads": Variable("number of series that it leads", dtype="int32"),
    "n_trails": Variable("number of series that lead it", dtype="int32"),
}
_INDEX = {
    "partner_index": _of_pairs("the partner's place in the flattened panel, or -1", "int32"),
    "series_index": Variable("its own place in the flattened panel", dtype="int32", detail=True),
}
_DRIFT = {
    "drift_bearing": Variable(
        "direction in which extremes travel, clockwise from north", units="degree"
    ),
    "drift_strength": Variable("strength of that drift, as a difference of chances"),
}


@dataclass(frozen=True, kw_only=True)
class Options:
    tail: str | None = declare(
        None, choice(TAILS), "The extremes of |X|, X or -X.", "upper, or the side"
    )
    lag: int = declare(1, whole(1, MAX_LAG), "Look this many steps from the extreme.")
    radius: str | float | None = declare(
        None, Kind("DISTANCE"), "Only places this near, such as 200km."
    )
    top: int | None = declare(None, whole(), "Keep only the partners that follow most often.")


def network(
    data: Data,
    *,
    threshold: ArrayLike = THRESHOLD,
    tail: str | None = Options.tail,
    lag: int = Options.lag,
    radius: str | float | None = Options.radius,
    top: int | None = Options.top,
    dim: Hashable | None = Shared.dim,
    threshold_kind: str = Shared.threshold_kind,
    side: str = Shared.side,
    min_extremes: int = Shared.min_extremes,
    max_gap: MaxGap = Shared.max_gap,
    by: By = Shared.by,
) -> xr.Dataset:
    """For pairs of series, how often one's extreme is followed by the other's, and who leads.

    Each series has its own threshold. `follows` is the chance that the partner is extreme `lag`
    steps after the series, and `same_step` that it is so at once. `lead_z` compares the two
    directions in blocks of time; `n_leads` and `n_trails` count the partners with `lead_q` below
    0.05. Series with positions also get `drift_bearing` and `drift_strength`.

    Markets that close at different hours lead each other by the clock, and a lead is not a cause.

    Parameters
    ----------
    tail
        "abs" takes the largest sizes, "upper" the highs and "lower" the lows. The default is
        "upper", unless `side` is "lower".
    radius
        Only the places within a distance such as "200km", by great circles, the nearest first.
    top
        Keep only this many partners, those with the largest `follows`. The tests still cover every
        pair. With `radius` or `top`, `partner_index` says who each partner is.

    Examples
    --------
    >>> import numpy as np, pandas as pd, tailpanel as tp
    >>> first = np.random.default_rng(0).standard_t(3, 2000)
    >>> found = tp.network(pd.DataFrame({"early": first, "late": np.roll(first, 1)}))
    >>> found.follows.sel(asset="early", partner="late").item(), found.n_leads.values.ravel()
    (1.0, array([1, 0], dtype=int32))
    """
    return analyse(ANALYSIS, locals())


def _build(panel: Panel, thresholds: Thresholds, options: Options) -> Step:
    import numpy as np

    from .._base.nearby import kilometres
    from .._engine.places import Places
    from .._kernels.clusters.pairs import bit_rows, block_steps
    from ._pairs import Pairs

    if panel.n_series < 2:
        raise InputError("A network needs at least two series.")
    tail = options.tail or default_tail(thresholds.side)
    places, radius = (
        Places.of(panel),
        None if options.radius is None else kilometres(options.radius),
    )
    n_groups, candidates = max(1, len(panel.groups.members)), panel.n_series
    if radius is not None:
        if places is None:
            raise ArgumentError(
                f"{option('radius')} needs a latitude and a longitude, or x and y in metres. "
                f"Without them, use {option('top')}."
            )
        if (candidates := places.most_within(radius)) == 0:
            raise ArgumentError(
                f"No two series lie within {radius:g} km. Raise {option('radius')}."
            )
    top = options.top and min(options.top, candidates - (radius is None))
    width = top or candidates
    if width > 1_000 and panel.n_series * width * n_groups * len(thresholds) > _MOST_PAIRS:
        raise ArgumentError(
            f"{panel.n_series:,} series with {width:,} partners each are too many pairs. Keep the "
            f"near ones with {option('radius')}, or the strongest with {option('top')}."
        )
    labelled = radius is None and top is None and len(panel.dims) == 1
    names = (*_ALWAYS, *(() if labelled else _INDEX), *(_DRIFT if places else ()))
    lengths = [*map(len, panel.groups.members)] or [panel.n_time]
    words = max(-(-n // block_steps(n)) for n in lengths)
    _notice_no_power(
        max(1, *lengths), panel.n_series * (candidates - (radius is None)) // 2, thresholds
    )
    pairs = Pairs(
        names,
        panel.n_series,
        len(thresholds),
        words,
        thresholds.min_extremes,
        places,
        radius,
        candidates,
        top,
    )
    attrs = {"tail": tail, "lag": options.lag, "radius_km": radius, "top": top}
    attrs["series"] = panel.n_series
    return Step(
        partial(bit_rows, thresholds=thresholds, tail=tail, lag=options.lag, words=words),
        names,
        {"partner": panel.data[panel.dims[0]].values if labelled else np.arange(width)},
        attrs,
        workspace=pairs.workspace(n_groups),
        later=pairs.stages(n_groups),
        kept={
            "bits": ((len(thresholds), 4, words), "<u8"),
            "by_month": ((len(thresholds), 3, 12), "<f4"),
        },
    )


def _notice_no_power(n_steps: int, n_pairs: int, thresholds: Thresholds) -> None:
    """Even an exact copy leads in no more blocks than the record has, or than it has extremes."""
    from .._kernels.clusters.pairs import block_steps

    blocks = n_steps / block_steps(n_steps)
    extremes = {"quantile": n_steps * (1 - thresholds.values), "count": thresholds.values}
    most = float(extremes[thresholds.kind].max()) if thresholds.kind in extremes else n_steps
    clearest = (most / (1 + most / blocks)) ** 0.5
    if n_steps > 1 and 2 * NormalDist().cdf(-clearest) * n_pairs > FALSE_DISCOVERY_RATE:
        notice(
            f"With {n_steps:,} steps, the test of leads has no power: among {n_pairs:,} pairs it "
            f"would miss an exact copy. Use a longer record or a lower {option('threshold')}."
        )


def _tally(values: xr.Dataset) -> Iterator[tuple[str, str]]:
    yield "Leads", f"{int(values['n_leads'].sum()):,} pairs (q < {FALSE_DISCOVERY_RATE})"


ANALYSIS = Analysis(
    "network",
    "Whose extremes follow whose?",
    Options,
    _ALWAYS | _INDEX | _DRIFT,
    _build,
    {"partner": "the other series of a pair"},
    columns=lambda *_: (),
    varying="breaches",
    tally=_tally,
    root_attrs=(*(f"network_{name}" for name in ("tail", "lag", "radius_km", "top", "series")),),
)
document(network, ANALYSIS)
