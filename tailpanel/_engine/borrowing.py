"""The options by which an analysis says how sure it is, and borrows strength from the panel."""

from dataclasses import dataclass
from typing import Any

from .._base.options import SHARE, SWITCH, Kind, choice, declare

POOL = Kind("[LABEL]", lambda text: text == "true" or text, bare="true")


@dataclass(frozen=True, kw_only=True)
class Pooled:
    pool: Any = declare(
        False, POOL, "Add results for the whole panel, or for each value of a label."
    )

    @property
    def pool_dims(self) -> tuple[str, ...]:
        if isinstance(self.pool, bool | None):
            return ()
        name = self.pool if isinstance(self.pool, str) else getattr(self.pool, "name", None)
        return (str(name or "pool"),)


@dataclass(frozen=True, kw_only=True)
class Shrinking(Pooled):
    weights: Any = declare(None, Kind("LABEL"), "Of the series in a pool, such as areas.", "equal")
    shrink: bool = declare(False, SWITCH, "Draw each series towards its pool, as noise warrants.")


@dataclass(frozen=True, kw_only=True)
class Borrowing(Shrinking):
    interval: str | None = declare(None, choice(["bootstrap"]), "Add intervals.")
    confidence: float = declare(0.95, SHARE, "Of the intervals.")
