"""Run as a program by `head_start`, to compile the tally."""

import numpy as np

from .filling import RANK, Sample, fill_curves, make_grid

if __name__ == "__main__":
    ratios, weights = np.ones((1, 2, 1)), np.ones((1, 1))
    sample = Sample(np.ones((1, 1), np.int64), np.zeros((1, 1), np.uint8), weights, ratios, ratios)
    out, estimators = np.empty((1, 1, 4, 1, 1), np.float32), np.zeros(1, np.int64)
    fill_curves(out, 0, estimators, make_grid(np.ones(1)), sample, sample, RANK, weights)
