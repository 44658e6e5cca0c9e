"""Empirical Bayes shrinking towards a pool's mean, with the noise taken from halves."""

from typing import NamedTuple

import numpy as np

from .._base.types import Array, Shape
from .replicates import mean_of_known

SPLITS_TO_SHRINK = 5
MOST_ERRORS = 1.5  # the furthest that a series moves, in its pool's standard errors
MOST_OWN_ERRORS = 2.0  # and in its own, which so few splits give only roughly
_UNSEEN = 0.15  # a reliability up to this can pass for 0
_POWERS = np.arange(3)


def moment_fields(cells: Shape) -> list[tuple[str, str, Shape]]:
    """What a series adds to its pool for `reliability`: powers 0 to 2 of each split's numbers."""
    shape = (SPLITS_TO_SHRINK, *cells)
    return [(name, "f8", (len(_POWERS), *shape)) for name in ("blends", "departures")]


def moments(values: Array) -> Array:
    """(series, power, split, ...), with 0 throughout where a value is missing."""
    is_known = np.isfinite(values)
    known = np.where(is_known, values, 0)
    return np.stack([is_known, known, known**2], axis=1)


def split_means(sums: Array) -> Array:
    """(pool, split, ...), from the sums of `moments`."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(sums[:, 1] / sums[:, 0])


def mean_square(sums: Array) -> Array:
    with np.errstate(invalid="ignore", divide="ignore"):
        return mean_of_known(sums[:, 2] / sums[:, 0])


def common_share(departures: Array) -> Array:
    """The noise variance of a pool's mean over that of its series, from sums of `moments`."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray(mean_of_known(split_means(departures) ** 2) / mean_square(departures))


def _variance(sums: Array) -> Array:
    """Over the series of a pool, on average over the splits. What rounding leaves is 0."""
    variance = mean_square(sums) - mean_of_known(split_means(sums) ** 2)
    return np.where(variance < 1e-12 * mean_square(sums), 0, variance)


def reliability(blends: Array, departures: Array, n_series: Array, alike: tuple[int, ...]) -> Array:
    """The share of the variance over a pool's series that is not noise: 1 - var(D) / var(M).

    M is the mean of a series' two halves and D half their difference, so this is the split-half
    reliability of Spearman and Brown. It is 0 for pure noise whatever the estimator, and what all
    series share drops out. A variance of n series is itself uncertain by √(2 / (n - 1)), and so
    much more noise is allowed for. The arguments are sums of `moments`, and the result is one
    number along the axes that are `alike`.
    """
    total, noise = (np.nansum(_variance(own), alike, keepdims=True) for own in (blends, departures))
    with np.errstate(invalid="ignore", divide="ignore"):
        margin = np.sqrt(2 / (n_series - 1))
        real = np.where(total > 0, 1 - (1 + margin) * noise / total, 0)
    return np.where(n_series > 0, np.nan_to_num(real).clip(0, 1), np.nan)


class Prior(NamedTuple):
    """What a series' pool says of it."""

    mean: Array
    reliability: Array
    noise_variance: Array  # of a series of the pool's usual length
    shortness: Array  # the pool's mean of 1 / length


def shrink(
    estimate: Array,
    own_variance: Array,
    length: Array,
    prior: Prior,
    alike: tuple[int, ...],
    interval: tuple[Array, Array] | None = None,
) -> tuple[Array, Array]:
    """x + w (m - x), where w = s / (t + s) for a true variance t and a noise variance s.

    A short series is noisier than the pool's usual one, and is drawn further. The move is limited
    (Efron and Morris, 1972), so that a series that truly differs stays within its own interval.
    Cells that are `alike` share one w, and so keep their order. It also returns w.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        noisier = 1 / (length * prior.shortness)
        noise = (1 - prior.reliability) * noisier
        pull, move = noise / (prior.reliability + noise), prior.mean - estimate
        reach = MOST_ERRORS**2 * prior.noise_variance * noisier
        reach = np.where(own_variance > 0, np.fmin(reach, MOST_OWN_ERRORS**2 * own_variance), reach)
        pull = np.fmin(pull, np.sqrt(reach / np.nansum(move**2, alike, keepdims=True)))
        if interval is not None:
            room = np.where(move > 0, interval[1], interval[0]) - estimate
            fitting = np.where(move != 0, room / move, np.nan)
            pull = np.fmin(pull, np.fmin.reduce(fitting, alike, keepdims=True))
    shrunk: Array = estimate + np.nan_to_num(pull * move)
    shrunk = shrunk if interval is None else np.fmin(np.fmax(shrunk, interval[0]), interval[1])
    return shrunk, np.nan_to_num(pull, posinf=0)


def variance_left(pull: Array, common: Array) -> Array:
    """The posterior variance over the noise's: 1 - w, and what the pool itself leaves in doubt.

    `common` is the noise variance of the pool's mean over a series' own.
    """
    return np.asarray(
        np.minimum(1 - pull + pull**2 * np.nan_to_num(common, nan=1) + _UNSEEN * pull, 1)
    )
