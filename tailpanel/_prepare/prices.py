"""Take log returns, and say which series and dates have bad prices."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._base.notices import notice
from .._base.suspects import SUSPICIONS
from .._base.types import Array
from .._engine.panel import Naming
from .._kernels.core.batches import as_rows
from .._kernels.series import prices as kernels
from .._time.clock import Clock

BAD_PRICES = "bad prices"
_EXAMPLES = 4
_SHARE_IN_RETURNS = 0.2


class _Case(NamedTuple):
    n_marked: int
    series: int  # its place in the flattened panel
    first: int
    last: int


@dataclass
class PriceFindings:
    """Those of parts of a panel add up."""

    counts: Array = field(default_factory=lambda: np.zeros(3, np.int64))  # negative, 0, all
    cases: dict[str, list[_Case]] = field(default_factory=dict)

    @classmethod
    def of(cls, marks: Array, series: Array) -> "PriceFindings":
        found, marks = cls(), as_rows(marks)
        for row in np.flatnonzero(marks.any(axis=1)):
            for name, mark in kernels.MARKS.items():
                if len(at := np.flatnonzero(marks[row] == mark)):
                    case = _Case(len(at), int(series.flat[row]), int(at[0]), int(at[-1]))
                    found.cases.setdefault(name, []).append(case)
        return found

    def add(self, other: "PriceFindings") -> None:
        self.counts += other.counts
        for name, cases in other.cases.items():
            self.cases.setdefault(name, []).extend(cases)

    def announce(self, naming: Naming, *, cleaned: bool) -> None:
        negative, zero, total = self.counts.tolist()
        if negative > _SHARE_IN_RETURNS * total:
            notice(
                f"{negative / total:.0%} of the values are negative, so they look like returns "
                "already: do not take log returns of them. Values of 0 or less were left out."
            )
            return
        if negative + zero:
            notice("Prices of 0 or less have no logarithm and were treated as missing.")
        for name in (name for name in kernels.MARKS if name in self.cases):
            notice(_told(naming, name, self.cases[name], cleaned), BAD_PRICES)


def _told(naming: Naming, name: str, cases: list[_Case], cleaned: bool) -> str:
    examples = []
    for case in sorted(cases, key=lambda case: (-case.n_marked, case.series))[:_EXAMPLES]:
        first, last = naming.step(case.first), naming.step(case.last)
        when = first if first == last else f"{case.n_marked:,} returns, {first} to {last}"
        examples.append(f"{naming.series(case.series)} ({when})")
    more = f" and {len(cases) - _EXAMPLES:,} more" * (len(cases) > _EXAMPLES)
    total, suspicion = sum(case.n_marked for case in cases), SUSPICIONS[name]
    ending = (
        f"{total:,} return{'s were' if total > 1 else ' was'} left out."
        if cleaned
        else suspicion.fix
    )
    return f"In {len(cases):,} series, {suspicion.finding}: {', '.join(examples)}{more}. {ending}"


def checked_returns(
    prices: Array, clock: Clock, series: Array, clean: bool
) -> tuple[Array, PriceFindings]:
    returns, counts = kernels.log_returns(prices, clock)
    marks = kernels.mark_returns(returns)
    found = PriceFindings.of(marks, series)
    found.counts = counts
    if clean and found.cases:
        returns[marks > 0] = np.nan
    return returns, found
