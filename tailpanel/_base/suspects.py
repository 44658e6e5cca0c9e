"""The flags of `suspect`: what each means, and what to do about it."""

from typing import NamedTuple

from .errors import option


class Suspicion(NamedTuple):
    mask: int
    finding: str
    fix: str
    by_chance: bool = False  # a few sound series in a panel raise it too
    of_prices: bool = False  # taking the returns has named the series and the dates


_CLEAN = f"Check the prices, or leave those returns out with {option('clean')}."
SUSPICIONS = {
    "seasonal": Suspicion(
        1,
        "the extremes bunch in one season, which looks like clustering",
        f"Split the year with {option('by')} season or month, or take {option('anomalies')} "
        f"with {option('scale')}.",
        by_chance=True,
    ),
    "trend": Suspicion(
        2,
        "the extremes bunch early or late in the record, which looks like clustering",
        f"Take {option('anomalies')} with {option('detrend')}, or analyse a steadier period.",
        by_chance=True,
    ),
    "levels": Suspicion(
        4,
        "the values look like prices or levels: they wander slowly",
        f"For prices, take {option('log_returns')}; for a seasonal variable, "
        f"{option('anomalies')}; for a steady level, choose a {option('side')}.",
        by_chance=True,
    ),
    "missing_code": Suspicion(
        8,
        "a far-out value repeats like a code for missing data",
        f"Look at the largest values, and list the code in {option('missing')}.",
    ),
    "spike": Suspicion(
        16, "prices jump and come straight back, as bad ticks do", _CLEAN, of_prices=True
    ),
    "split": Suspicion(32, "a price jumps by the ratio of a split", _CLEAN, of_prices=True),
    "stale": Suspicion(
        64, "a price stands still for long, as if stale or padded", _CLEAN, of_prices=True
    ),
}
SUSPECT_FLAGS = {name: suspicion.mask for name, suspicion in SUSPICIONS.items()}
