"""The options of the bootstrap, for every analysis that has one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._base.options import SEED, SHARE, declare, whole
from .._base.terms import MAX_DRAWS

if TYPE_CHECKING:
    from .._kernels.curves.bootstrap import BootstrapOptions

DRAWS = ("confidence", "n_boot", "block", "seed")


@dataclass(frozen=True, kw_only=True)
class Resampling:
    confidence: float = declare(0.95, SHARE, "Of the intervals.")
    n_boot: int = declare(200, whole(2, MAX_DRAWS), "Bootstrap replicates.")
    block: int | None = declare(None, whole(), "Steps in a block.", "square root of the length")
    seed: int = declare(0, SEED, "Of the bootstrap.")

    def settings(self) -> BootstrapOptions:
        from .._kernels.curves.bootstrap import BootstrapOptions

        return BootstrapOptions(self.confidence, self.n_boot, self.block, self.seed)
