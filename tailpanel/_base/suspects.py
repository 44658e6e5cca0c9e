"""The flags of `suspect`: what each means, and what to do about it."""

from typing import NamedTuple

from .errors import option


class Suspicion(NamedTuple):
    mask: int
    label: str  # for a table
    finding: str
    fixes: dict[str, str]  # each under the option or step that it advises
    by_chance: bool = False  # a few sound series in a panel raise it too
    of_prices: bool = False  # taking the returns has named the series and the dates
    remains: bool = False  # cleaning leaves it in

    def advice(self, done: set[str]) -> str:
        return " ".join(text for step, text in self.fixes.items() if step not in done)


_CLEAN = {"clean": f"Check the prices, or leave those returns out with {option('clean')}."}
SUSPICIONS = {
    "seasonal": Suspicion(
        1,
        "one season",
        "the extremes bunch in one season, which looks like clustering",
        {
            "season": f"Split the year with {option('by')} season or month.",
            "scale": f"Taking {option('anomalies')} with {option('scale')} evens out the seasons.",
        },
        by_chance=True,
    ),
    "trend": Suspicion(
        2,
        "a trend",
        "the extremes bunch early or late in the record, which looks like clustering",
        {
            "detrend": f"Take {option('anomalies')} with {option('detrend')}.",
            "period": "A steadier period may serve better.",
        },
        by_chance=True,
    ),
    "levels": Suspicion(
        4,
        "looks like levels",
        "the values look like prices or levels: they wander slowly",
        {
            "log_returns": f"For prices, take {option('log_returns')}.",
            "anomalies": f"For a seasonal variable, take {option('anomalies')}.",
            "side": f"For a steady level, choose a {option('side')}.",
        },
        by_chance=True,
    ),
    "missing_code": Suspicion(
        8,
        "a missing code",
        "a far-out value repeats like a code for missing data, or one value fills months on end",
        {"": f"Find it at an extreme or in a flat stretch, and list it in {option('missing')}."},
    ),
    "spike": Suspicion(
        16,
        "bad ticks",
        "prices jump and come straight back, as bad ticks do",
        _CLEAN,
        of_prices=True,
    ),
    "split": Suspicion(
        32, "a split", "a price jumps by the ratio of a split", _CLEAN, of_prices=True
    ),
    "stale": Suspicion(
        64,
        "stale prices",
        "a price stands still for long, as if stale or padded",
        _CLEAN,
        of_prices=True,
    ),
    "daily_cycle": Suspicion(
        128,
        "a daily cycle",
        "the extremes bunch at one time of day, which looks like clustering",
        {"hour": f"Split the day with {option('by')} hour, or analyse daily values."},
        by_chance=True,
    ),
    "rounding_noise": Suspicion(
        256,
        "rounding noise",
        "most values are next to nothing, like zeros stored with rounding noise",
        {"": "Round the data, or set such values to 0."},
    ),
    "doubtful_jump": Suspicion(
        512,
        "a doubtful jump",
        "a price jumps as in a split or a bad tick, but may truly have moved",
        {"": "Those returns are never left out, so check them."},
        of_prices=True,
        remains=True,
    ),
    "running_sum": Suspicion(
        1024,
        "a running sum",
        "the values only grow, or grow until they start again, like rain that is accumulated",
        {"differences": f"Take {option('differences')} to get each step's own amount."},
    ),
}
SUSPECT_FLAGS = {name: suspicion.mask for name, suspicion in SUSPICIONS.items()}
