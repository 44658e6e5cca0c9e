"""The panel as one: its cost, and how well contributions foretell held-out episodes.

    python together.py [FILE ...]

A file whose name ends in .csv.gz is taken for prices. The shared data are not distributed.
"""

import sys
import warnings

import numpy as np
import xarray as xr
from common import best_times, row, series

import tailpanel as tp

HELD_OUT = 5  # episodes


def costs() -> None:
    rng = np.random.default_rng(0)
    rain = ((rng.random((2_000, 15_000)) < 0.4) * rng.gamma(0.7, 9, (2_000, 15_000))).astype("f4")
    row("In default estimates", "`aggregate`", "`extent`", "`episodes`")
    data = series.daily(rain)
    for name, own in (("Time last", data), ("Time first", data.copy(data=np.asfortranarray(rain)))):
        calls = (tp.estimate, tp.aggregate, tp.extent, tp.episodes)
        unit, *others = best_times(*(lambda f=f, own=own: f(own) for f in calls), repeats=3)
        row(name, *(f"{seconds / unit:.2f}" for seconds in others))


def shares(found: xr.Dataset, n: int) -> xr.DataArray:
    """Each series' share of the sum of the largest episodes."""
    totals = found.footprint.isel(episode=slice(n)).mean("episode")
    return totals / totals.sum()


def held_out(path: str) -> list[float]:
    """The error of the contributions over that of the worst episode, for four splits."""
    data, asked = tp.read_panel(path).compute(), {"duration": 3}
    if path.endswith(".csv.gz"):
        data, asked = tp.log_returns(data, clean=True), {"duration": 10, "tail": "lower"}
    data = data.stack(series=[dim for dim in data.dims if dim != "time"], create_index=False)
    # Both sides need the same series, so keep the times that most of them have.
    is_valid = data.notnull()
    data = data.isel(time=is_valid.sum("series") >= 0.8 * is_valid.any("time").sum())
    data = data.isel(series=data.notnull().mean("time") > 0.95)
    years, ratios = data.time.dt.year, []
    for is_held in (
        years % 2 == 0,
        years % 2 == 1,
        years > years.median(),
        years <= years.median(),
    ):
        fitted = tp.episodes(data.where(~is_held), **asked)
        later = shares(tp.episodes(data.where(is_held), **asked), HELD_OUT)
        worst = shares(fitted, 1)
        is_known = worst.notnull() & later.notnull()
        errors = [
            ((own - later) ** 2).where(is_known).mean() for own in (fitted.contribution, worst)
        ]
        ratios.append(float(np.sqrt(errors[0] / errors[1])))
    return ratios


if __name__ == "__main__":
    warnings.simplefilter("ignore", tp.TailpanelWarning)
    if not sys.argv[1:]:
        costs()
    for path in sys.argv[1:]:
        row(path.rpartition("/")[2], *(f"{ratio:.2f}" for ratio in held_out(path)))
