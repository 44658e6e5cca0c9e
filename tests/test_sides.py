"""`side`: one tail of data whose zero means nothing."""

from functools import partial

import numpy as np
import pytest
import xarray as xr
from helpers import assert_same_results
from scipy.stats import rankdata
from series import t_chain

import tailpanel as tp

VALUES = (t_chain(1500, 3, rho=0.6) * 4).round() / 4  # ties, and shifts that are exact
VALUES[:, ::37] = np.nan
LEVELS = ["threshold_value", "extremogram_threshold", "extremal_index_threshold"]
ANALYSES = [
    partial(tp.estimate, interval="bootstrap", n_boot=5),
    partial(tp.estimate, margins="raw"),
    partial(tp.model_check, model="independent", n_sim=19),
    partial(tp.extremal_index, method="tail_chain"),
    tp.extremal_index,
    tp.extremogram,
    tp.clustering,
    tp.tail_index,
    tp.reversibility_test,
    tp.symmetry_test,
]


@pytest.mark.parametrize("analysis", ANALYSES)
@pytest.mark.parametrize("side", ["upper", "lower"])
def test_a_shift_changes_only_the_threshold(analysis, side):
    plain, shifted = (analysis(VALUES + shift, side=side) for shift in (0, -64))
    for name in plain:
        assert plain[name].notnull().any()
        np.testing.assert_allclose(
            shifted[name], plain[name] - 64 * (name in LEVELS), atol=1e-6, err_msg=name
        )


def test_the_curves_are_those_of_the_ranks():
    ranks = rankdata(VALUES, "max", axis=1, nan_policy="omit")
    upper, lower = tp.estimate(VALUES, side="upper"), tp.estimate(-VALUES, side="lower")
    np.testing.assert_array_equal(upper.cdf, tp.estimate(ranks).cdf)
    np.testing.assert_array_equal(lower.cdf[:, [1, 3]], upper.cdf[:, [0, 2]])
    np.testing.assert_allclose(
        upper.threshold_value.T, np.nanquantile(VALUES, upper.threshold, axis=1)
    )
    xr.testing.assert_equal(lower.threshold_value, -upper.threshold_value)
    assert not lower.n_upper.any()


@pytest.mark.parametrize(("side", "level"), [("lower", 17.0), ("upper", 22.0), ("lower", -1.0)])
def test_a_level_is_in_the_units_of_the_data(side, level):
    cube = tp.estimate(VALUES + 20, side=side, threshold=level, threshold_kind="level")
    beyond = level < VALUES + 20 if side == "upper" else level > VALUES + 20
    np.testing.assert_array_equal(cube[f"n_{side}"][:, 0], beyond.sum(axis=1))
    assert (cube.threshold_value == level).all()


@pytest.mark.filterwarnings("ignore:.*follows the tail")
def test_tail_keeps_its_meaning():
    for side in ("upper", "lower"):
        assert_same_results(
            tp.extremogram(VALUES, side=side, tail="lower"), tp.extremogram(VALUES, tail="lower")
        )
    assert_same_results(tp.extremogram(VALUES, side="upper"), tp.extremogram(VALUES, tail="upper"))
