"""A weighted logistic regression, drawn towards no effect."""

import numpy as np

from ..._base.types import Array

_RIDGE = 10.0  # for each step ahead, since the cases of neighbouring steps overlap
_MOST_STEPS = 50


def chance(log_odds: Array) -> Array:
    return np.asarray(1 / (1 + np.exp(-log_odds.clip(-30, 30))))


def log_loss(chances: Array, outcomes: Array) -> Array:
    return np.asarray(-np.log(np.where(outcomes, chances, 1 - chances)))


def coefficients(x: Array, offset: Array, y: Array, weights: Array, within: int) -> Array:
    """By Newton's steps, halved where they overshoot. The first column of `x` is constant.

    They are all 0 unless they gain more than chance would, by Akaike's rule.
    """
    ridge, beta = np.full(x.shape[1], _RIDGE * within), np.zeros(x.shape[1])
    ridge[0] = 0.1

    def at(beta: Array) -> tuple[float, Array]:
        p = chance(offset + x @ beta)
        return float(weights @ log_loss(p, y) + ridge @ beta**2 / 2), p

    loss, p = at(beta)
    plain = loss
    for _ in range(_MOST_STEPS):
        slope = x.T @ (weights * (y - p)) - ridge * beta
        information = (x.T * (weights * p * (1 - p))) @ x
        step = np.linalg.solve(information + np.diag(ridge), slope)
        if slope @ step <= 1e-7 * loss:
            break
        while (tried := at(beta + step))[0] > loss:
            step /= 2
        beta, (loss, p) = beta + step, tried
    freedom = np.trace(np.linalg.solve(information + np.diag(ridge), information))
    return beta if plain - loss > freedom * within else 0 * beta
