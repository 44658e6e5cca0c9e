"""`backtest`: were these levels passed as often as they should have been?"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from .._base.errors import ArgumentError, option
from .._base.notices import notice
from .._base.options import LEVELS, NUMBERS, SHARE, Kind, choice, declare
from .._base.terms import BACKTEST_DEFAULTS, BACKTEST_FLAGS, TAILS
from .._engine.declaration import Analysis, Stage, Step, Variable
from .._engine.shared import By, MaxGap, Shared
from ._calling import analyse, document

if TYPE_CHECKING:
    import xarray as xr

    from .._base.types import Arrays
    from .._engine.panel import Data, Panel
    from .._kernels.core.batches import Thresholds
    from .._kernels.risk.judging import Backtest

_GIVEN = ("level", "shortfall", "against")
_DATED: Kind = replace(LEVELS, metavar="LEVEL|FILE")
_ONE = partial(Variable, dims=())
_PANEL = partial(Variable, dims=(), per_series=False)
_ALWAYS = {
    "breaches": _ONE("number of totals beyond their level", dtype="int32"),
    "breaches_expected": _ONE("the number that the quantile gives"),
    "backtest_cases": _ONE("number of totals that have a level", dtype="int32"),
    "coverage_p": _ONE("Kupiec's p value for: the share of breaches is right"),
    "breach_independence_p": _ONE("Christoffersen's p value for: breaches are independent"),
    "quantile_loss": _ONE("mean quantile loss", units=None),
    "backtest_status": _ONE(
        "why the tests are missing, or weak", dtype="uint8", flags=BACKTEST_FLAGS
    ),
    "pooled_breach_rate": _PANEL("share of all the totals that breach"),
    "pooled_coverage_p": _PANEL("p value for: that share is right"),
}
_WITH = {
    "shortfall": {
        "shortfall_p": _ONE("Acerbi and Székely's p value for: the shortfall is large enough"),
        "pooled_shortfall_p": _PANEL("p value for: it is so over the panel"),
    },
    "against": {
        "loss_ratio": _ONE("the quantile loss over the rival's"),
        "pooled_loss_ratio": _PANEL("that ratio over all series"),
        "pooled_loss_p": _PANEL("Diebold and Mariano's p value for: it is 1"),
    },
}
_SLIPS = {
    "shortfall": f"{option('shortfall')} is mostly milder than its level. A loss needs its minus.",
    "against": f"Most totals breach {option('against')}. A loss needs its minus.",
    "level": "The levels seem to know the totals that they are for. Date each by the last step of "
    "its total; a history that is dated by when it was made needs shifting.",
}


@dataclass(frozen=True, kw_only=True)
class Options:
    level: Any = declare(None, _DATED, "The levels to judge.", holds="dated levels")
    quantile: float | None = declare(None, SHARE, "That they are meant to be.", "0.99")
    shortfall: Any = declare(None, _DATED, "Expected shortfalls to judge.", holds="dated levels")
    against: Any = declare(None, _DATED, "A rival's levels.", holds="dated levels")
    within: Any = declare(None, replace(NUMBERS, metavar="N"), "Steps in a total.", "1")
    tail: str | None = declare(None, choice(TAILS[1:]), "Losses, or gains.", "lower")


def backtest(
    data: Data,
    level: Any,
    quantile: float | None = Options.quantile,
    shortfall: Any = Options.shortfall,
    against: Any = Options.against,
    within: int | None = Options.within,
    tail: str | None = Options.tail,
    *,
    dim: Hashable | None = Shared.dim,
    max_gap: MaxGap = Shared.max_gap,
    by: By = Shared.by,
) -> xr.Dataset:
    """Judge levels, such as a value at risk, by the totals that followed.

    A small p value speaks against the levels. The tests allow for totals that overlap, and the
    `pooled_` ones for series that breach together.

    Parameters
    ----------
    level
        The result of `value_at_risk` with `fit_until`, which brings its tail and its shortfall. Or
        your own levels, with the data's sign: a number, or an array that is dated by the last step
        of the total that each level is for.
    quantile
        0.99, the default, means that 1% of the totals should breach.
    shortfall, against
        Expected shortfalls to judge too; and a rival's levels. Both take what `level` does.
    within
        The number of steps in a total, by default 1.
    tail
        "lower" for losses, which is the default, or "upper". A value at risk brings its own tail,
        and its quantile and steps too if it has only one of each.

    Examples
    --------
    >>> import tailpanel as tp
    >>> returns = tp.models.Garch(2e-6, 0.1, 0.88).simulate(4000)
    >>> found = tp.backtest(returns, tp.value_at_risk(returns, fit_until=2000))
    >>> round(found.breaches_expected.item()), bool(found.coverage_p > 0.05)
    (20, True)
    """
    return analyse(ANALYSIS, locals())


def cell_of(options: Options) -> dict[str, Any]:
    """The tail, the quantile and the steps ahead: as given, or else the defaults."""
    given = {name: getattr(options, name) for name in BACKTEST_DEFAULTS}
    return BACKTEST_DEFAULTS | {name: value for name, value in given.items() if value is not None}


def judge_of(options: Options) -> tuple[Backtest, dict[str, xr.Variable], dict[str, Any]]:
    """The kernel, its inputs, and the options as they came out. The levels are inputs already."""
    from .._base.vectors import step_list
    from .._kernels.risk.judging import Backtest

    given = {name: own for name in _GIVEN if (own := getattr(options, name)) is not None}
    if "level" not in given:
        raise ArgumentError(f"A backtest needs the levels to judge, in {option('level')}.")
    cell = cell_of(options)
    within = step_list("within", cell["within"], 1, 1_000)
    if len(within) > 1 or cell["quantile"] < 0.5:
        raise ArgumentError(
            f"Give one {option('within')}, and a {option('quantile')} such as 0.99."
        )
    cell["within"] = int(within[0])
    said = {name: value for name, value in cell.items() if getattr(options, name) is not None}
    for name, own in given.items():
        for key, value in (own.cell or {}).items():
            if said.setdefault(key, value) != value:
                raise ArgumentError(
                    f"{option(name)} is for the {key} {value}, and not {said[key]}."
                )
    cell, more = cell | said, (name for key in given for name in _WITH.get(key, ()))
    of_series = tuple(name for name in (*_ALWAYS, *more) if ANALYSIS.variables[name].per_series)
    by_origin = frozenset(name for name, own in given.items() if own.cell)
    sign = -1 if cell["tail"] == "lower" else 1
    kernel = Backtest(sign, round(1 - cell["quantile"], 12), cell["within"], by_origin, of_series)
    return kernel, {name: own.values for name, own in given.items()}, cell


def _build(panel: Panel, thresholds: Thresholds, options: Options) -> Step:
    kernel, inputs, specified = judge_of(options)
    names = (*_ALWAYS, *(name for key in inputs for name in _WITH.get(key, ())))
    stage = Stage(kernel, names, combine=partial(_verdict, kernel))
    row_bytes = 56 * panel.n_time
    return Step(
        None,
        names,
        options=specified | {"by_origin": " ".join(sorted(kernel.by_origin)) or None},
        inputs=inputs,
        later=(stage,),
        workspace=6 * row_bytes,
        terms_bytes=lambda _: row_bytes,
    )


def _verdict(kernel: Backtest, terms: Arrays) -> dict[str, float]:
    found = kernel.of_panel(terms)
    if found["pooled_breach_rate"] > 0.5:
        notice(
            "Most totals breach their level. Levels keep the data's sign, so a loss needs its "
            f"minus; check the units and {option('tail')} too."
        )
    for name, words in _SLIPS.items():
        if kernel.is_doubted(name, terms):
            notice(words)
    return found


def verdicts(values: xr.Dataset) -> Iterator[tuple[str, str]]:
    """The panel's figures in words."""
    one = {k: v.item() for k, v in values.items() if str(k).startswith("pooled_") and v.size == 1}
    if "pooled_breach_rate" in one:
        yield (
            "Breaches",
            f"{one['pooled_breach_rate']:.2%} of all (p = {one['pooled_coverage_p']:.2g})",
        )
    if "pooled_shortfall_p" in one:
        yield "Shortfall", f"p = {one['pooled_shortfall_p']:.2g}"
    if "pooled_loss_ratio" in one:
        yield (
            "Loss",
            f"{one['pooled_loss_ratio']:.3f} of the rival's (p = {one['pooled_loss_p']:.2g})",
        )


ANALYSIS = Analysis(
    "backtest",
    "Were these levels passed as often as they should be?",
    Options,
    _ALWAYS | _WITH["shortfall"] | _WITH["against"],
    _build,
    tally=verdicts,
    allows_for=("trend", "seasonal", "daily_cycle"),
)
document(backtest, ANALYSIS)
