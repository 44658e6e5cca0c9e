"""Return levels from 40 years: their errors and intervals, and a comparison with lmoments3.

Errors and widths are in steps from the true 2-year level to the true 100-year one.
"""

import importlib
import sys
import warnings

import numpy as np
import xarray as xr
from common import row, series

import tailpanel as tp

climates = importlib.import_module("climates")
SIZE, YEARS = 300, 40


def figures(climate, years: int) -> list[str]:
    long = climate.draw(np.random.default_rng(0), SIZE * 14_610)
    two, *truth = climates.true_levels(climate, long, [2, 10, 100])
    step, truth = truth[1] - two, xr.DataArray(truth, dims="return_period")
    data = series.daily(long.reshape(-1, years * 1461 // 4)[:SIZE], "1953")
    asked = {"tail": climate.tail, "duration": climate.duration, "periods": [10, 100]}
    found = tp.return_levels(data, interval=True, shrink=True, **asked).squeeze()
    ends = ("_lower", "_upper")[:: 1 if climate.tail == "upper" else -1]

    def missed(name: str) -> list[xr.DataArray]:
        mild, extreme = ((found[name + end] - truth) / step for end in ends)
        return [
            (extreme < 0).mean("asset"),
            (mild > 0).mean("asset"),
            (extreme - mild).median("asset"),
        ]

    error = ((found.return_level - truth) / step).median("asset")
    *own, width = missed("return_level")
    too_mild, _, shrunk_width = missed("return_level_shrunk")
    pairs = (error, *own, width, too_mild, shrunk_width / width)
    annual = f"{float((found.return_method == 2).mean()):.2f}"
    return [annual, *("{:z.2f}, {:z.2f}".format(*pair.values) for pair in pairs)]


def accuracy(years: int = YEARS) -> None:
    row(
        "Series",
        "Annual",
        "Median error",
        "Too mild",
        "Too extreme",
        "Width",
        "Shrunk: too mild",
        "Shrunk: width over own",
    )
    for name, climate in climates.CLIMATES.items():
        row(name, *figures(climate, years))


def beside_lmoments3() -> None:
    """It is the fit of xclim's `frequency_analysis` with method="PWM"."""
    from lmoments3 import distr

    row("Series", "Equal to 0.1% at 100 years", "Largest difference, in steps")
    for name in ("wet rain", "floods", "hot days", "snowmelt"):
        data = series.daily(
            climates.CLIMATES[name].draw(np.random.default_rng(1), 200 * 14_610).reshape(200, -1),
            "1953",
        )
        ours = tp.return_levels(
            data, method="annual", year_start=1, periods=[2, 100]
        ).return_level.squeeze()
        maxima = data.groupby("time.year").max().transpose("asset", "year").values
        theirs = np.array(
            [distr.gev.ppf(np.exp(-0.01), **distr.gev.lmom_fit(own)) for own in maxima]
        )
        step = float(ours.diff("return_period").median())
        row(
            name,
            f"{np.isclose(ours[:, 1], theirs, 1e-3).mean():.2f}",
            f"{np.abs(ours.values[:, 1] - theirs).max() / step:.2f}",
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", tp.TailpanelWarning)
    if sys.argv[1:]:
        accuracy(int(sys.argv[1]))
    else:
        accuracy()
        beside_lmoments3()
