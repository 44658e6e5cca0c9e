"""The estimators word for word from the paper, in exact arithmetic where ratios are of ranks.

Nothing here is shared with the package, and nothing is fast.
"""

import math
from fractions import Fraction

import numpy as np


def level(values, threshold, kind="quantile"):
    sizes = sorted(abs(v) for v in values if math.isfinite(v))
    if kind == "level":
        return threshold
    return np.quantile(sizes, threshold) if kind == "quantile" else sizes[-1 - int(threshold)]


def hill(values, u):
    """Rounded data are measured from midway between the values on either side of u."""
    sizes = [abs(v) for v in values if math.isfinite(v)]
    below, above = max([s for s in sizes if s <= u], default=0), min(s for s in sizes if s > u)
    if below > 0 and sizes.count(below) > 1:
        midway = (below + above) / 2
        if (u == below and sizes.count(above) > 1) or abs(midway / u - 1) > 0.02:
            u = midway
    logs = [math.log(abs(v) / u) for v in values if math.isfinite(v) and abs(v) > u]
    return len(logs) / sum(logs)


def signed_ranks(values):
    valid = [abs(v) for v in values if math.isfinite(v)]
    n = len(valid)
    return [
        int(np.sign(v)) * Fraction(n + 1, n + 1 - sum(size <= abs(v) for size in valid))
        if math.isfinite(v)
        else None
        for v in values
    ]


class Curves:
    """The estimators of one increment."""

    def __init__(self, values, u, increment, margins="rank", alpha=None, lag=1):
        values = list(values[::-1] if "-" in increment else values)
        self.sign = 1 if increment[0] == "A" else -1
        self.alpha, self.margins = alpha, margins
        scaled = values if margins == "raw" else signed_ranks(values)
        self.after, self.before = [], []
        for t, value in enumerate(values):
            if not (math.isfinite(value) and abs(value) > u):
                continue
            own = value * self.sign > 0
            if own and t + lag < len(values) and np.isfinite(values[t : t + lag + 1]).all():
                self.after.append(float(scaled[t + lag] / scaled[t]))
            if t >= lag and np.isfinite(values[t - lag : t + 1]).all():
                ratio = float(scaled[t] / scaled[t - lag]) if values[t - lag] else None
                weight = abs(float(scaled[t - lag] / scaled[t]))
                self.before.append((own, ratio, weight**alpha if margins == "raw" else weight))
        self.n_before = sum(own for own, _, _ in self.before)
        self.exists = bool(self.after) and self.n_before > 0

    def forward(self, x):
        return sum(ratio <= x for ratio in self.after) / len(self.after)

    def backward(self, x):
        pairs = [pair for pair in self.before if pair[1] is not None]
        if x >= 0:
            return 1 - sum(w for own, ratio, w in pairs if own and ratio > x) / self.n_before
        return sum(w for own, ratio, w in pairs if not own and ratio <= x) / self.n_before

    def mixture(self, x):
        share = max(1 - abs(x), 0)
        return share * self.forward(x) + (1 - share) * self.backward(x)

    def cdf(self, x):
        jumps = [
            *self.after,
            *(ratio for _, ratio, _ in self.before if ratio is not None),
            1,
            -1,
            0,
        ]
        points = [x, *jumps, *(math.nextafter(jump, -math.inf) for jump in jumps)]
        if x >= 0:
            return max(self.mixture(y) for y in points if 0 <= y <= x)
        return min(self.mixture(y) for y in points if x <= y < 0)

    def at(self, estimator, x):
        if self.margins == "rescaled":
            x = math.copysign(abs(x) ** self.alpha, x)
        return getattr(self, estimator)(x)
