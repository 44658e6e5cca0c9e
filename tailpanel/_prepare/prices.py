"""Take log returns, and say which series and dates have bad prices."""

from dataclasses import dataclass, field

import numpy as np

from .._base.notices import notice
from .._base.suspects import SUSPICIONS
from .._base.types import Array
from .._engine.panel import Naming
from .._kernels.core.batches import as_rows
from .._kernels.series import prices as kernels
from .._time.clock import Clock

BAD_PRICES, DOUBTFUL_PRICES = "bad prices", "doubtful prices"
_EXAMPLES = 4
_SHARE_IN_RETURNS = 0.2


@dataclass
class PriceFindings:
    """Those of parts of a panel are joined, row to row."""

    counts: Array = field(default_factory=lambda: np.zeros((0, 4), np.int64))
    # The mark, how many returns have it, the series, and the first and last of those returns.
    cases: Array = field(default_factory=lambda: np.zeros((0, 5), np.int64))

    @classmethod
    def of(cls, marks: Array, series: Array) -> "PriceFindings":
        cases, marks = [], as_rows(marks)
        for row in np.flatnonzero(marks.any(axis=1)):
            for mark in kernels.MARKS.values():
                if len(at := np.flatnonzero(marks[row] == mark)):
                    cases.append([mark, len(at), series.flat[row], at[0], at[-1]])
        return cls(cases=np.array(cases, np.int64).reshape(-1, 5))

    def add(self, other: "PriceFindings") -> None:
        self.counts = np.concatenate([self.counts, other.counts])
        self.cases = np.concatenate([self.cases, other.cases])

    def announce(self, naming: Naming, *, cleaned: bool) -> None:
        negative, zero, total, flips = self.counts.sum(axis=0).tolist()
        if negative > _SHARE_IN_RETURNS * total and flips > 0.2 * negative:  # a price stays there
            notice(
                f"{negative / total:.0%} of the values are negative, so they look like returns "
                "already: do not take log returns of them. Values of 0 or less were left out."
            )
            return
        if negative + zero:
            notice("Prices of 0 or less have no logarithm and were treated as missing.")
        for name, mark in kernels.MARKS.items():
            if cases := self.cases[self.cases[:, 0] == mark, 1:].tolist():
                topic = DOUBTFUL_PRICES if SUSPICIONS[name].remains else BAD_PRICES
                notice(_told(naming, name, cases, cleaned), topic)


def _told(naming: Naming, name: str, cases: list[list[int]], cleaned: bool) -> str:
    examples = []
    for count, series, *ends in sorted(cases, key=lambda case: (-case[0], case[1]))[:_EXAMPLES]:
        first, last = map(naming.step, ends)
        when = first if first == last else f"{count:,} returns, {first} to {last}"
        examples.append(f"{naming.series(series)} ({when})")
    more = f" and {len(cases) - _EXAMPLES:,} more" * (len(cases) > _EXAMPLES)
    total, suspicion = sum(case[0] for case in cases), SUSPICIONS[name]
    ending = (
        f"{total:,} return{'s were' if total > 1 else ' was'} left out."
        if cleaned and not suspicion.remains
        else suspicion.advice(set())
    )
    return f"In {len(cases):,} series, {suspicion.finding}: {', '.join(examples)}{more}. {ending}"


def checked_returns(
    prices: Array, clock: Clock, series: Array, clean: bool, adjusted: bool
) -> tuple[Array, PriceFindings]:
    returns, counts = kernels.log_returns(prices, clock)
    marks = kernels.mark_returns(returns, clock, adjusted)
    found = PriceFindings.of(marks, series)
    found.counts = counts[None]
    if clean and len(found.cases):
        returns[(marks > 0) & (marks != kernels.DOUBTFUL)] = np.nan
    return returns, found
