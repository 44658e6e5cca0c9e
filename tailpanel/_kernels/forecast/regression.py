"""Regressions with a ridge: the logistic one of a forecast, and the gamma one of a risk."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.compiling import lean_kernel, summing
from .lattice import chance, logit

_RIDGE = 10.0  # for each step ahead, since the cases of neighbouring steps overlap
_MOST_STEPS = 50
_LARGEST_SURPRISE = 15  # a size over the one that was expected
_AGAINST_POOL = 12.0  # in log likelihood; one crisis in a series can give half as much
_DOUBT = 1.0  # by so much may a plausible response be the less likely
_STRENGTHS = np.array([0, 0.3, 0.6, 1])
EVIDENCE = 3.0  # a gain in log likelihood, for each step ahead, that chance seldom gives


def log_loss(chances: Array, outcomes: Array) -> Array:
    """-log of the chance that was given to what happened."""
    return np.asarray(-np.log(np.where(outcomes, chances, 1 - chances).clip(1e-15)))


class Fitted(NamedTuple):
    beta: Array
    loss: float  # with the ridge's penalty
    freedom: float  # the effective number of coefficients


def logistic(x: Array, offset: Array, y: Array, weights: Array, ridge: Array) -> Fitted:
    """By Newton's steps, halved where they overshoot."""

    def at(beta: Array) -> tuple[float, Array]:
        p = chance(offset + x @ beta)
        return float(weights @ log_loss(p, y) + ridge @ beta**2 / 2), p

    beta = np.zeros(x.shape[1])
    loss, p = at(beta)
    for _ in range(_MOST_STEPS):
        slope = x.T @ (weights * (y - p)) - ridge * beta
        information = (x.T * (weights * p * (1 - p))) @ x
        step = np.linalg.solve(information + np.diag(ridge), slope)
        if slope @ step <= 1e-7 * loss + 1e-12:
            break
        while (tried := at(beta + step))[0] > loss:
            step /= 2
        beta, (loss, p) = beta + step, tried
    return Fitted(beta, loss, np.trace(np.linalg.solve(information + np.diag(ridge), information)))


def is_plausible(responses: Array, y: Array, weights: Array) -> bool:
    """Whether a record leaves room for these log odds, beside a chance that never changes."""
    constant, offset = (
        np.ones((len(y), 1)),
        np.full(len(y), logit(weights @ y / (weights.sum() or 1))),
    )
    fitted = logistic(constant, offset + responses, y, weights, np.full(1, 0.1))
    return bool(fitted.loss < weights @ log_loss(chance(offset), y) + _DOUBT)


def response(
    x: Array, offset: Array, y: Array, weights: Array, within: int, default: Array | None
) -> Array:
    """The coefficients that a record supports. The first column of `x` is constant.

    They are drawn towards the `default`. Without one they are drawn towards 0, and are 0 unless
    they gain more than chance would.
    """
    ridge = np.append(0.1, np.full(x.shape[1] - 1, _RIDGE * within))
    if default is not None:
        return np.asarray(default + logistic(x, offset + x @ default, y, weights, ridge).beta)
    plain, fitted = weights @ log_loss(chance(offset), y), logistic(x, offset, y, weights, ridge)
    has_gained = plain - fitted.loss > (fitted.freedom + EVIDENCE) * within
    return fitted.beta if has_gained else np.zeros(x.shape[1])


def own_responses(
    rows: Array, responses: Array, offsets: Array, y: Array, weights: Array, is_deaf: Array
) -> Array:
    """(series,): the share of its pool's response that each series' own record supports.

    It is 1 unless a weaker one, with an intercept of its own, is clearly likelier; and 0 unless
    that is then clearly likelier than none. Less evidence is asked of a series that `is_deaf`.
    `rows` ascend, and `offsets` are the series'.
    """
    n_series, losses = len(offsets), []
    starts = rows.searchsorted(np.arange(n_series + 1))
    for strength in _STRENGTHS:
        odds = np.exp((np.nan_to_num(offsets)[rows] + strength * responses).clip(-30, 30))
        _refit_intercepts(odds, y, weights, starts)
        losses.append(np.bincount(rows, weights * log_loss(odds / (1 + odds), y), n_series))
    gains = np.stack(losses) - np.min(losses, axis=0)
    best = np.where(gains[0] > EVIDENCE, _STRENGTHS[gains.argmin(axis=0)], 0)
    return np.where(gains[-1] > np.where(is_deaf, EVIDENCE, _AGAINST_POOL), best, 1)


@lean_kernel
def _refit_intercepts(odds: Array, y: Array, weights: Array, starts: Array) -> None:
    """In place, scale each series' odds to suit its own number of extremes, by Newton's steps."""
    for i in range(len(starts) - 1):
        own, factor = slice(starts[i], starts[i + 1]), 1.0
        for _ in range(3):
            missed, spread = _score_and_information(odds[own], y[own], weights[own], factor)
            factor *= np.exp(min(max(missed / (spread + 1), -1.5), 1.5))
        for step in range(starts[i], starts[i + 1]):
            odds[step] *= factor


@summing
def _score_and_information(
    odds: Array, y: Array, weights: Array, factor: float
) -> tuple[float, float]:
    score = information = 0.0
    for step in range(len(odds)):
        p = factor * odds[step] / (1 + factor * odds[step])
        score += weights[step] * (y[step] - p)
        information += weights[step] * p * (1 - p)
    return score, information


def are_deaf(rows: Array, responses: Array, later: Array, n_series: int) -> Array:
    """(series,): whether its ordinary values show no sign of following the response.

    They are many, and one crisis hardly moves their correlation with it.
    """

    def centred(values: Array) -> Array:
        return np.asarray(values - (np.bincount(rows, values, n_series) / counts.clip(1))[rows])

    counts = np.bincount(rows, minlength=n_series)
    products = centred(responses) * centred(later)
    total, squares = (np.bincount(rows, own, n_series) for own in (products, products**2))
    return np.asarray(total < np.sqrt(squares))


def gamma_coefficients(x: Array, sizes: Array) -> Array:
    """Of a gamma regression with a log link, by Fisher scoring: log E[size] = x beta."""
    inverse = np.linalg.inv(x.T @ x + _RIDGE * np.eye(x.shape[1]))
    beta = np.zeros(x.shape[1])
    for _ in range(_MOST_STEPS):
        # The limit keeps one bad tick from steering the whole pool.
        surprises = np.minimum(sizes * np.exp(-x @ beta), _LARGEST_SURPRISE) - 1
        step = inverse @ (x.T @ surprises - _RIDGE * beta)
        beta += step / max(1, np.abs(x[:1_000] @ step).mean())
        if np.abs(step).max() < 1e-5:
            break
    return beta
