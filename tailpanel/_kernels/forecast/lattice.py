"""The fixed levels and horizons at which chances are fitted. All others lie between them.

So a cell depends on no other that was asked for, and the chances are in order.
"""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array

QUANTILES = np.array([0.9, 0.97, 0.99, 0.998])
HORIZONS = np.array([1, 5, 10, 20])
FAR_HORIZONS = np.array([40, 80, 160, 320])  # not fitted: these follow the record's own counts
ANCHOR = 2  # the level that the others are kept in order with


def logit(chances: Array) -> Array:
    own = np.clip(chances, 1e-12, 1 - 1e-9)
    return np.asarray(np.log(own / (1 - own)))


def chance(log_odds: Array) -> Array:
    return np.asarray(1 / (1 + np.exp(-log_odds.clip(-30, 30))))


def within_steps(one_step: Array, within: Array) -> Array:
    """The chance that any of so many independent steps passes."""
    return np.asarray(-np.expm1(within * np.log1p(-np.minimum(one_step, 0.999))))


class Lattice(NamedTuple):
    """The part of it that some cells need."""

    levels: Array  # places in `QUANTILES`: a run that holds the anchor
    horizons: Array  # the first few of `HORIZONS`

    @classmethod
    def of(cls, quantiles: Array | None, within: Array) -> "Lattice":
        """Without `quantiles`, the levels may be anywhere."""
        ends = [0, len(QUANTILES) - 1]
        if quantiles is not None:
            places = np.interp(quantiles, QUANTILES, range(len(QUANTILES)))
            ends = [int(np.floor(np.nanmin(places))), int(np.ceil(np.nanmax(places)))]
        last = int(HORIZONS.searchsorted(within.max()))
        return cls(np.arange(min(ends[0], ANCHOR), max(ends[1], ANCHOR) + 1), HORIZONS[: last + 1])

    @property
    def anchor(self) -> int:
        return ANCHOR - int(self.levels[0])

    def ordered(self, log_odds: Array) -> Array:
        """(row, level, horizon): no lower for more steps, and no higher for a higher level."""
        found, k = np.maximum.accumulate(log_odds, axis=2), self.anchor
        found[:, k:] = np.minimum.accumulate(found[:, k:], axis=1)
        found[:, k::-1] = np.maximum.accumulate(found[:, k::-1], axis=1)
        return found

    def extended(self, log_odds: Array, spared: Array) -> tuple["Lattice", Array]:
        """With the far horizons.

        `spared` is (row, level, far horizon): the chance that nothing passes by then, if nothing
        has by the last fitted horizon.
        """
        far = logit(1 - chance(-log_odds[..., -1:]) * spared)
        longer = self._replace(horizons=np.append(self.horizons, FAR_HORIZONS))
        return longer, np.concatenate([log_odds, far], axis=2)

    def between(self, log_odds: Array, nodes: Array, asked: Array, within: Array) -> Array:
        """(row, asked level, within), from ordered log odds at the nodes.

        `nodes` and `asked` are the levels' shares of single steps. The log odds are straight lines
        in their logits and in the log of the horizon. Beyond the lattice they follow the odds of
        independent steps.
        """
        own, wanted = -logit(nodes), -logit(asked)
        found = log_odds[:, :1] + np.maximum(own[:, :1] - wanted, 0)[..., None]
        for k in range(1, own.shape[1]):
            low, high = own[:, k - 1 : k], own[:, k : k + 1]
            share = np.where(
                wanted >= high, 1, (wanted - low) / np.maximum(high - low, 1e-12)
            ).clip(0)
            found = found + share[..., None] * (log_odds[:, k : k + 1] - log_odds[:, k - 1 : k])
        found = found - np.maximum(wanted - own[:, -1:], 0)[..., None]
        lines = np.eye(len(self.horizons))
        weights = np.stack([np.interp(np.log(within), np.log(self.horizons), e) for e in lines])
        later = within_steps(asked[..., None], np.maximum(within - self.horizons[-1], 0))
        chances = chance(found @ weights)
        return np.asarray(chances + (1 - chances) * later)
