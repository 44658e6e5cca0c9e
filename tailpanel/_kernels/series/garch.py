"""GARCH(1, 1) (Bollerslev, 1986) by Gaussian quasi-likelihood, with a mean of zero.

The next variance is omega + (a + gamma 1(x < 0)) x² + b variance, where gamma is the term of
Glosten, Jagannathan and Runkle (1993), or GJR, and may be held at 0. The fit works with the weights
of gains and of losses, a and a + gamma, which are both positive. Series are scaled to a mean square
of 1, which is also where the variance starts. Fisher scoring needs one pass over the series for
each step, and some ten steps.
"""

import numpy as np

from ..._base.types import Array
from ..core.batches import as_rows, row_batches
from ..core.compiling import helper, kernel, summing

FEWEST_VALUES = 50
PARAMETERS = ("omega", "a", "b", "gamma")
_STARTS = ((0.02, 0.975), (0.05, 0.93), (0.12, 0.8), (0.2, 0.4), (0.02, 0.0))  # a and b
_BOUNDS = np.array([1e-7, 0, 0, 0, -1])
_MOST_STEPS = 100
_LEAST_GAIN = 1e-4  # in twice the log likelihood, from a step that had to be cut short


def garch_fit(data: Array, gjr: bool = False) -> tuple[Array, Array]:
    """The volatilities, and each series' `PARAMETERS`. The variance carries on across a gap."""
    volatility = np.full(as_rows(data).shape, np.nan)
    parameters = np.full((len(volatility), len(PARAMETERS)), np.nan)
    for rows, values in row_batches(data, double=True):
        _fit_batch(values, gjr, _constraints(gjr), volatility[rows], parameters[rows])
    return volatility.reshape(data.shape), parameters.reshape(*data.shape[:-1], len(PARAMETERS))


def garch_residuals(data: Array, gjr: bool = False) -> Array:
    """(series..., time): each value over its fitted volatility."""
    volatility = garch_fit(data, gjr)[0]
    return np.asarray(np.divide(data, volatility, out=volatility))


def _constraints(gjr: bool) -> Array:
    """Rows g of g . theta >= `_BOUNDS`. The last keeps the persistence at most 1."""
    return np.vstack([np.eye(4), [0, -0.5, -1, -0.5] if gjr else [0, -1, -1, 0]])


@kernel
def _fit_batch(
    values: Array, gjr: bool, constraints: Array, volatility: Array, parameters: Array
) -> None:
    squares = np.empty(values.shape[1])
    for i, series in enumerate(values):
        n, total = 0, 0.0
        for value in series:
            if np.isfinite(value):
                # With the GJR term, a square keeps its value's sign.
                squares[n] = value * abs(value) if gjr else value * value
                n, total = n + 1, total + value * value
        if n < FEWEST_VALUES or not 0 < total < np.inf:
            continue
        scale = total / n
        for t in range(n):
            squares[t] /= scale
        theta = _maximise(squares[:n], gjr, constraints)
        omega, a, b, of_loss = theta[0] * scale, theta[1], theta[2], theta[3 if gjr else 1]
        parameters[i, 0], parameters[i, 1], parameters[i, 2] = omega, a, b
        parameters[i, 3] = of_loss - a
        variance = omega + scale * ((a + of_loss) / 2 + b)
        for t, value in enumerate(series):
            if np.isfinite(value):
                volatility[i, t] = np.sqrt(variance)
                variance = omega + (of_loss if value < 0 else a) * value * value + b * variance


@helper
def _maximise(squares: Array, gjr: bool, constraints: Array) -> Array:
    """theta: omega, the weight of a gain, b, and the weight of a loss."""
    theta, trial, score, information = np.empty(4), np.empty(4), np.empty(4), np.empty((4, 4))
    lowest = np.inf
    for a, b in _STARTS:
        trial[0], trial[1], trial[2], trial[3] = 1 - a - b, a, b, a * gjr
        loss = _plain_loss(squares, 1 - a - b, a, b)
        if loss < lowest:
            lowest, theta = loss, trial.copy()
    lowest = _loss(squares, gjr, theta, score, information)
    length = 1.0
    for _ in range(_MOST_STEPS):
        # Without volatility the loss is a flat ridge, on which a step that was cut must be again.
        step = _feasible_step(theta, score, information, constraints)
        length, promised = min(1.0, 4 * length), 0.0
        for p in range(4):
            promised += step[p] * score[p]
        if not promised > 1e-4:
            break
        while length > 1e-6:
            for p in range(4):
                trial[p] = max(theta[p] + length * step[p], _BOUNDS[p])
            loss = _loss(squares, gjr, trial, score, information)
            if loss < lowest - 0.25 * length * promised:
                break
            length /= 2
        if not loss < lowest:
            break
        gain, lowest, theta = lowest - loss, loss, trial.copy()
        if gain < _LEAST_GAIN and length < 0.5:
            break
    return theta


@summing
def _plain_loss(squares: Array, omega: float, a: float, b: float) -> float:
    """As `_loss`, without the GJR term and the derivatives, which take most of the time."""
    variance, total, product = 1.0, 0.0, 1.0
    for signed in squares:
        total, product = total + abs(signed) / variance, product * variance
        if not 1e-200 < product < 1e200:
            total, product = total + np.log(product), 1.0
        variance = omega + a * abs(signed) + b * variance
    return float(total + np.log(product))


@summing
def _loss(squares: Array, gjr: bool, theta: Array, score: Array, information: Array) -> float:
    """The sum of log(variance) + square / variance, with minus its gradient and its curvature.

    The sums are plain variables, which stay in registers where an array's entries would not.
    """
    omega, of_gain, b, of_loss = theta[0], theta[1], theta[2], theta[3]
    gain, loss, variance, product = 1 - 0.5 * gjr, 0.5 * gjr, 1.0, 1.0
    total = by_omega = by_gain = by_b = by_loss = 0.0
    s0 = s1 = s2 = s3 = 0.0
    i00 = i01 = i02 = i03 = i11 = i12 = i13 = i22 = i23 = i33 = 0.0
    for signed in squares:
        by_omega, by_b = 1 + b * by_omega, variance + b * by_b
        by_gain, by_loss = gain + b * by_gain, loss + b * by_loss
        variance = omega + of_gain * gain + of_loss * loss + b * variance
        gain, loss, inverse = max(signed, 0.0), max(-signed, 0.0), 1 / variance
        # A logarithm costs twenty products, so take one only when the product strays.
        total, product = total + abs(signed) * inverse, product * variance
        if not 1e-200 < product < 1e200:
            total, product = total + np.log(product), 1.0
        u, v, w, z = by_omega * inverse, by_gain * inverse, by_b * inverse, by_loss * inverse
        surprise = abs(signed) * inverse - 1
        s0, s1, s2, s3 = s0 + surprise * u, s1 + surprise * v, s2 + surprise * w, s3 + surprise * z
        i00, i01, i02, i03 = i00 + u * u, i01 + u * v, i02 + u * w, i03 + u * z
        i11, i12, i13 = i11 + v * v, i12 + v * w, i13 + v * z
        i22, i23, i33 = i22 + w * w, i23 + w * z, i33 + z * z
    score[0], score[1], score[2], score[3] = s0, s1, s2, s3
    rows = (i00, i01, i02, i03), (i01, i11, i12, i13), (i02, i12, i22, i23), (i03, i13, i23, i33)
    for p, row in enumerate(rows):
        for q in range(4):
            information[p, q] = row[q]
        # A weight that has nothing to weigh stays as it is.
        information[p, p] = information[p, p] * (1 + 1e-9) if row[p] > 0 else 1.0
    return float(total + np.log(product))


@helper
def _feasible_step(theta: Array, score: Array, information: Array, constraints: Array) -> Array:
    """The best scoring step within the constraints, by Hildreth's (1957) sweeps over them."""
    step = _solve(information, score)
    pushes = [_solve(information, row) for row in constraints]
    forces = np.zeros(len(_BOUNDS))
    for _ in range(200):
        settled = True
        for c, push in enumerate(pushes):
            slack, effect = -_BOUNDS[c], 0.0
            for p in range(4):
                slack += constraints[c, p] * (theta[p] + step[p])
                effect += constraints[c, p] * push[p]
            change = max(-slack / effect, -forces[c])
            forces[c] += change
            settled &= abs(change * effect) < 1e-12
            for p in range(4):
                step[p] += change * push[p]
        if settled:
            break
    return step


@helper
def _solve(matrix: Array, vector: Array) -> Array:
    """By Gauss and Jordan: numba's own solver needs LAPACK, which is slow to load and compile."""
    left, right = matrix.copy(), vector.copy()
    for p in range(4):
        for row in range(4):
            factor = left[row, p] / left[p, p] if row != p else 0.0
            right[row] -= factor * right[p]
            for q in range(4):
                left[row, q] -= factor * left[p, q]
    for p in range(4):
        right[p] /= left[p, p]
    return right
