"""Whether extremes cluster for longer than the fitted tail chain explains."""

import numpy as np

from ..._base.types import Array

MARKOV_LAGS = 20
_MARGIN = 1.25  # the chain is itself only a limit
_SMALLEST_EXCESS = 0.1  # further extremes for each extreme
_Z_ONE_LAG, _Z_RUNNING = 4.0, 3.0


def outlasts_the_chain(observed: Array, implied: Array, chance: Array, n_extremes: Array) -> Array:
    """`observed` and `implied` are the extremograms' excesses over chance, from lag 1 on.

    The chain is fitted to lag 1. Each later lag is tested, and so is each sum from lag 2.
    """
    implied = np.maximum(implied, 0)
    unexplained = np.nan_to_num(observed - _MARGIN * implied)[..., 1:]
    expected = np.minimum(chance + implied, 0.5)[..., 1:]
    # Pairs of extremes come in bunches as large as the clusters.
    bunch = 1 + implied.sum(axis=-1, keepdims=True)
    variance = bunch * expected / np.maximum(n_extremes, 1)[..., None]
    running, running_variance = unexplained.cumsum(axis=-1), bunch * variance.cumsum(axis=-1)
    at_one_lag = unexplained > np.maximum(_Z_ONE_LAG * np.sqrt(variance), _SMALLEST_EXCESS)
    in_sum = running > np.maximum(_Z_RUNNING * np.sqrt(running_variance), _SMALLEST_EXCESS)
    return np.asarray((at_one_lag | in_sum).any(axis=-1), np.uint8)
