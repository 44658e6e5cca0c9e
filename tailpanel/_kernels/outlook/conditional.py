"""The conditional model of Heffernan and Tawn (2004), on exponential margins.

After a step of size E the next has size Y = aE + E^b Z. The paper's limit is a = 1 and b = 0;
independence is a = b = 0.
"""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.compiling import helper

_POWERS = np.linspace(0, 1, 6)
_NODES = np.linspace(0.5, 22, 128)
_SCALED_NODES = _NODES ** -_POWERS[:, None]
_NODE_CHANCES = np.exp(-_NODES)


class Pairs(NamedTuple):
    """From the largest E down, so that a higher threshold takes the first few."""

    today: Array
    later: Array
    scaled: Array  # (power, pair): E^-b
    logs: Array
    block: Array  # which bootstrap weight each has


@helper
def new_pairs(today: Array, later: Array, block: Array) -> Pairs:
    logs, scaled = np.empty(len(today)), np.ones((len(_POWERS), len(today)))
    for e in range(len(today)):
        logs[e] = np.log(today[e])
        root = np.exp(-_POWERS[1] * logs[e])
        for power in range(1, len(_POWERS)):
            scaled[power, e] = scaled[power - 1, e] * root
    return Pairs(today, later, scaled, logs, block)


@helper
def fit(pairs: Pairs, k: int, weights: Array) -> tuple[float, int]:
    """a, and the place of b, that minimise log sd(Z) + b mean(log E) over the first k pairs."""
    today, later, scaled, logs, block = pairs
    best_a, best_power, lowest = 0.0, 0, np.inf
    for power in range(len(_POWERS)):
        total = sum_log = sum_x = sum_y = sum_xx = sum_xy = sum_yy = 0.0
        for e in range(k):
            w, x, y = weights[block[e]], today[e] * scaled[power, e], later[e] * scaled[power, e]
            total, sum_log, sum_x, sum_y = (
                total + w,
                sum_log + w * logs[e],
                sum_x + w * x,
                sum_y + w * y,
            )
            sum_xx, sum_xy, sum_yy = sum_xx + w * x * x, sum_xy + w * x * y, sum_yy + w * y * y
        xx, xy = sum_xx - sum_x**2 / total, sum_xy - sum_x * sum_y / total
        # With b = 1, a only shifts Z.
        a = min(max(xy / xx, 0.0), 1.0) if xx > 1e-9 * total else 0.0
        squares = sum_yy - sum_y**2 / total - 2 * a * xy + a * a * xx
        loss = 0.5 * np.log(max(squares, 1e-300)) + _POWERS[power] * sum_log / total
        if loss < lowest:
            best_a, best_power, lowest = a, power, loss
    return best_a, best_power


@helper
def predict(
    pairs: Pairs,
    k: int,
    weights: Array,
    a: float,
    power: int,
    today: Array,
    beyond: Array,
    out: Array,
) -> None:
    """out[i, j] is the chance that Y passes level j once E has passed level i.

    Levels are given by their chances. Each Z passes from some E on, and E is Exp(1), so
    nothing need be drawn.
    """
    needed, rarity = np.empty(len(_NODES)), 1 / today
    for j in range(len(beyond)):
        level = -np.log(beyond[j])
        for node in range(len(_NODES)):
            needed[node] = (level - a * _NODES[node]) * _SCALED_NODES[power, node]
        out[:, j], total = 0.0, 0.0
        for e in range(k):
            weight = weights[pairs.block[e]]
            z = (pairs.later[e] - a * pairs.today[e]) * pairs.scaled[power, e]
            total += weight
            if not z > needed[-1]:
                continue
            node, half = 0, len(_NODES) // 2  # `needed` falls, and z is above it after `node`
            while half:
                node, half = node + half * (z <= needed[node + half]), half // 2
            chance = 1.0
            if z <= needed[0]:
                share = (needed[node] - z) / (needed[node] - needed[node + 1])
                chance = (1 - share) * _NODE_CHANCES[node] + share * _NODE_CHANCES[node + 1]
            for i in range(len(today)):
                out[i, j] += weight * min(chance * rarity[i], 1.0)
        for i in range(len(today)):
            out[i, j] /= total
