"""GARCH(1, 1) by Gaussian quasi-likelihood, with a mean of zero.

Series are scaled to a mean square of 1, which is also where the variance starts. Fisher scoring
needs one pass over the series for each step, and some ten steps.
"""

import numpy as np

from ..._base.types import Array
from ..core.batches import as_rows, row_batches
from ..core.compiling import helper, kernel, summing

FEWEST_VALUES = 50
_STARTS = ((0.05, 0.93), (0.12, 0.8), (0.2, 0.4), (0.02, 0.0))
# Rows g and bounds h of g . (omega, a, b) >= h. The last keeps a + b at most 1.
_CONSTRAINTS = np.array([[1.0, 0, 0], [0, 1, 0], [0, 0, 1], [0, -1, -1]])
_BOUNDS = np.array([1e-7, 0, 0, -1])
_MOST_STEPS = 100
_LEAST_GAIN = 1e-4  # in twice the log likelihood, from a step that had to be cut short


def garch_fit(data: Array) -> tuple[Array, Array]:
    """The volatilities, and (omega, a, b) for each series. The variance carries on across a gap."""
    volatility = np.full(as_rows(data).shape, np.nan)
    parameters = np.full((len(volatility), 3), np.nan)
    for rows, values in row_batches(data, double=True):
        _fit_batch(values, volatility[rows], parameters[rows])
    return volatility.reshape(data.shape), parameters.reshape(*data.shape[:-1], 3)


def garch_residuals(data: Array) -> Array:
    volatility = garch_fit(data)[0]
    return np.asarray(np.divide(data, volatility, out=volatility))


@kernel
def _fit_batch(values: Array, volatility: Array, parameters: Array) -> None:
    squares = np.empty(values.shape[1])
    for i, series in enumerate(values):
        n, total = 0, 0.0
        for value in series:
            if np.isfinite(value):
                squares[n], n, total = value * value, n + 1, total + value * value
        if n < FEWEST_VALUES or not 0 < total < np.inf:
            continue
        scale = total / n
        for t in range(n):
            squares[t] /= scale
        omega, a, b = _maximise(squares[:n])
        parameters[i, 0], parameters[i, 1], parameters[i, 2] = omega * scale, a, b
        variance = scale * (omega + a + b)
        for t, value in enumerate(series):
            if np.isfinite(value):
                volatility[i, t] = np.sqrt(variance)
                variance = omega * scale + a * value * value + b * variance


@helper
def _maximise(squares: Array) -> tuple[float, float, float]:
    theta, trial, score, information = np.empty(3), np.empty(3), np.empty(3), np.empty((3, 3))
    lowest = np.inf
    for a, b in _STARTS:
        trial[0], trial[1], trial[2] = 1 - a - b, a, b
        loss = _loss(squares, trial, score, information)
        if loss < lowest:
            lowest, theta[0], theta[1], theta[2] = loss, trial[0], a, b
    _loss(squares, theta, score, information)
    length = 1.0
    for _ in range(_MOST_STEPS):
        # Without volatility the loss is a flat ridge, on which a step that was cut must be again.
        step, length = _feasible_step(theta, score, information), min(1.0, 4 * length)
        promised = step[0] * score[0] + step[1] * score[1] + step[2] * score[2]
        if not promised > 1e-5:
            break
        while length > 1e-6:
            for p in range(3):
                trial[p] = max(theta[p] + length * step[p], _BOUNDS[p])
            loss = _loss(squares, trial, score, information)
            if loss < lowest - 0.25 * length * promised:
                break
            length /= 2
        if not loss < lowest:
            break
        gain = lowest - loss
        lowest, theta[0], theta[1], theta[2] = loss, trial[0], trial[1], trial[2]
        if gain < _LEAST_GAIN and length < 0.5:
            break
    return theta[0], theta[1], theta[2]


@summing
def _loss(squares: Array, theta: Array, score: Array, information: Array) -> float:
    """The sum of log(variance) + square / variance, with minus its gradient and its curvature."""
    omega, a, b = theta[0], theta[1], theta[2]
    square = variance = product = 1.0
    total = by_omega = by_a = by_b = 0.0
    s0 = s1 = s2 = i00 = i01 = i02 = i11 = i12 = i22 = 0.0
    for following in squares:
        by_omega, by_a, by_b = 1 + b * by_omega, square + b * by_a, variance + b * by_b
        variance, square = omega + a * square + b * variance, following
        inverse = 1 / variance
        # A logarithm costs twenty products, so take one only when the product strays.
        total, product = total + square * inverse, product * variance
        if not 1e-200 < product < 1e200:
            total, product = total + np.log(product), 1.0
        u, v, w, surprise = by_omega * inverse, by_a * inverse, by_b * inverse, square * inverse - 1
        s0, s1, s2 = s0 + surprise * u, s1 + surprise * v, s2 + surprise * w
        i00, i01, i02, i11, i12, i22 = (
            i00 + u * u,
            i01 + u * v,
            i02 + u * w,
            i11 + v * v,
            i12 + v * w,
            i22 + w * w,
        )
    score[0], score[1], score[2] = s0, s1, s2
    for p, row in enumerate(((i00, i01, i02), (i01, i11, i12), (i02, i12, i22))):
        for q in range(3):
            information[p, q] = row[q] * (1 + 1e-9 * (p == q))
    return float(total + np.log(product))


@helper
def _feasible_step(theta: Array, score: Array, information: Array) -> Array:
    """The best scoring step within the constraints, by Hildreth's (1957) sweeps over them."""
    step = _solve(information, score)
    pushes = [_solve(information, row) for row in _CONSTRAINTS]
    forces = np.zeros(len(_BOUNDS))
    for _ in range(200):
        settled = True
        for c, push in enumerate(pushes):
            slack, effect = -_BOUNDS[c], 0.0
            for p in range(3):
                slack += _CONSTRAINTS[c, p] * (theta[p] + step[p])
                effect += _CONSTRAINTS[c, p] * push[p]
            change = max(-slack / effect, -forces[c])
            forces[c] += change
            settled &= abs(change * effect) < 1e-12
            for p in range(3):
                step[p] += change * push[p]
        if settled:
            break
    return step


@helper
def _solve(matrix: Array, vector: Array) -> Array:
    """By cofactors: numba's own solver needs LAPACK, which is slow to load and to compile."""
    solution, determinant = np.zeros(3), 0.0
    for p in range(3):
        for q in range(3):
            p1, p2, q1, q2 = (p + 1) % 3, (p + 2) % 3, (q + 1) % 3, (q + 2) % 3
            cofactor = matrix[p1, q1] * matrix[p2, q2] - matrix[p1, q2] * matrix[p2, q1]
            solution[p] += cofactor * vector[q]
            determinant += matrix[p, q] * cofactor / 3
    for p in range(3):
        solution[p] /= determinant
    return solution
