"""What the plots draw."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from helpers import paper_chain

import tailpanel as tp


@pytest.fixture(autouse=True)
def global_style_is_left_alone():
    plt.figure()  # resolves the back end, which is a setting too
    before = dict(plt.rcParams)
    yield
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")
    assert dict(plt.rcParams) == before


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_curves_with_everything(panel):
    one = panel[:, 0]
    parts = [tp.estimate(one, interval="bootstrap"), tp.model_check(one, "independent")]
    cube = xr.merge(parts, compat="equals")
    upper, lower = tp.plot.curves(cube, threshold=0.9, model=paper_chain())
    np.testing.assert_array_equal(
        lower.lines[0].get_ydata(), cube.cdf.sel(increment="B1", threshold=0.9)
    )
    assert {"The next day (A1)", "Range under independence", "95% intervals", "Model (A-1)"} <= set(
        legend(upper)
    )


def test_rain_has_one_panel_and_a_map(rain):
    cube = tp.estimate(rain)
    (only,) = tp.plot.curves(cube)
    assert only.get_xlim()[0] == 0
    np.testing.assert_allclose(
        only.lines[0].get_ydata(), tp.pool(cube).cdf.sel(increment="A1", threshold=0.95)
    )
    _, ax = plt.subplots()
    assert tp.plot.map(cube, "alpha", ax=ax) is ax
    np.testing.assert_array_equal(
        ax.collections[0].get_array().filled(np.nan), cube.alpha.sel(threshold=0.95)
    )
    with pytest.raises(tp.InputError, match="no curve"):
        tp.plot.curves(cube.isel(y=0, panel_x=0))


def test_stations_and_rankings_with_awkward_names(panel):
    names = [rf"$\bad{i}$" for i in range(70)]
    cube = tp.estimate(panel.assign_coords(asset=names))
    ax = tp.plot.ranking(cube, n=10)
    assert (
        ax.get_yticklabels()[0].get_text().replace(r"\$", "$")
        == names[int(np.argmin(cube.alpha.values[:, 1]))]
    )
    tp.plot.curves(cube.isel(asset=0))
    with pytest.raises(tp.ArgumentError, match="ranking"):
        tp.plot.map(cube)
    stations = cube.assign_coords(
        lon=("asset", np.arange(70.0)), lat=("asset", np.arange(70.0) % 9)
    )
    assert len(tp.plot.map(stations, "upper_then_upper").collections[1].get_offsets()) == 70


def test_the_other_plots(panel):
    cube = tp.estimate(panel)
    np.testing.assert_allclose(
        tp.plot.stability(cube).lines[0].get_ydata(), cube.alpha.median("asset")
    )
    assert tp.plot.series(np.exp(panel[:, :2].cumsum("time") / 500)).shape == (3, 2)
    assert "Range under independence" in legend(tp.plot.extremogram(tp.extremogram(panel[:, 0])))
    assert "Tail chain and chance" in legend(tp.plot.extremogram(tp.clustering(panel[:, :2])))
    study = tp.monte_carlo(paper_chain(), size=20, margins=["rank", "raw"])
    assert tp.plot.monte_carlo(study).shape == (2, 3)


def test_the_model_is_drawn_at_the_lag_of_the_curves():
    model = tp.models.CopulaChain(tp.models.TCopula(2.5, 0.8))
    cube = tp.estimate(model.simulate(400_000), lag=3, threshold=0.999, x=[-0.5, 0.3, 0.6, 1])
    lines = {
        line.get_label(): line.get_ydata() for line in tp.plot.curves(cube, model=model)[0].lines
    }
    np.testing.assert_allclose(lines["Model (A1)"], lines["3 steps later (A1)"], atol=0.07)
    assert abs(lines["Model (A1)"] - model.cdf(cube.x.values)).max() > 0.2
