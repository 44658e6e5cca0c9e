"""The options by which an analysis says how sure it is, and borrows strength from the panel."""

from dataclasses import dataclass
from typing import Any

from .._base.nearby import Nearby
from .._base.options import SHARE, SWITCH, Kind, declare, interval

POOL = Kind("[LABEL]", lambda text: text == "true" or text, bare="true")


@dataclass(frozen=True, kw_only=True)
class Pooled:
    pool: Any = declare(
        False,
        POOL,
        "Add results for the whole panel, or for each value of a label.",
        holds="labels",
    )

    @property
    def is_pooled(self) -> bool:
        return self.pool is not False and self.pool is not None

    @property
    def pool_dims(self) -> tuple[str, ...]:
        """Of the labels as they are given; once they are an input, ask `Pools`."""
        if isinstance(self.pool, bool | Nearby | None):
            return ()
        name = self.pool if isinstance(self.pool, str) else getattr(self.pool, "name", None)
        return (str(name or "pool"),)


@dataclass(frozen=True, kw_only=True)
class Weighted(Pooled):
    weights: Any = declare(
        None,
        Kind("LABEL|FILE|area"),
        "Of the series in a pool, such as areas.",
        "equal",
        holds="weights",
    )


@dataclass(frozen=True, kw_only=True)
class Shrinking(Weighted):
    shrink: bool = declare(False, SWITCH, "Draw each series towards its pool, as noise warrants.")


@dataclass(frozen=True, kw_only=True)
class Borrowing(Shrinking):
    interval: str | bool | None = declare(None, interval(), "Add intervals.")
    confidence: float = declare(0.95, SHARE, "Of the intervals.")


@dataclass(frozen=True, kw_only=True)
class Comparing(Weighted):
    confidence: float = declare(0.95, SHARE, "Of the intervals.")
    relative: bool = declare(False, SWITCH, "Give B / A - 1.")
    across: str | None = declare(None, Kind("DIMENSION"), "Its members' spread is the noise.")
