"""Totals and return levels: their cost, and how right they are on real data.

Files as arguments give the checks on real data instead; those of rain need pyextremes.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from common import best_times, heavy_tailed, row, series

import tailpanel as tp


def cost() -> None:
    data = series.daily(heavy_tailed(500, 15_000))
    times = best_times(*(partial(f, data) for f in (tp.estimate, tp.return_levels, tp.aftermath)))
    row(
        "return_levels and aftermath, in default estimates",
        *(f"{t / times[0]:.1f}" for t in times[1:]),
    )


def held_out(data: xr.DataArray, tail: str, within: int) -> str:
    """How often held-out years pass the shrunk 0.9 quantile: odd, even, early and late ones."""
    years = data.time.dt.year
    splits = (years % 2 == 0, years % 2 == 1, years > years.median(), years <= years.median())
    return ", ".join(_passed(data, fitted, tail, within) for fitted in splits)


def _passed(data: xr.DataArray, fitted: xr.DataArray, tail: str, within: int) -> str:
    sign = 1 if tail == "upper" else -1
    asked = {"tail": tail, "today": 0.997, "within": within, "quantiles": 0.9, "shrink": True}
    found = tp.aftermath(data.where(fitted), **asked).squeeze(drop=True)
    later = data.where(~fitted)
    totals = later.rolling(time=within).sum().shift(time=-within)
    cases = (
        totals.notnull()
        & (sign * later > sign * found.aftermath_level)
        & found.aftermath_shrunk.notnull()
    )
    passed = cases & (sign * totals > sign * found.aftermath_shrunk)
    return f"{float(passed.sum() / cases.sum()):.2f}"


def design_storm(data: xr.DataArray) -> str:
    """The median five-day total about peaks beyond the 10-year day, over the count's."""
    asked = {"today": 10, "level_kind": "return_period", "quantiles": 0.5, "around": 2}
    found = tp.aftermath(data, within=1, **asked).squeeze(drop=True)
    days = data.rolling(time=5, center=True)
    ratios = (days.sum() / found.aftermath_around).where(
        (data == days.max()) & (data > found.aftermath_level)
    )
    return f"{1 / float(ratios.median()):.2f}"


def beside_pyextremes(data: xr.DataArray) -> tuple[str, str]:
    """Of up to 20 series: the levels within its intervals and ours, and the time for each."""
    from pyextremes import EVA

    data = data.stack(series=[dim for dim in data.dims if dim != "time"]).dropna(
        "series", how="all"
    )
    found = tp.return_levels(data, periods=10, interval="bootstrap").squeeze()
    agreed, times = [], []
    for i in np.unique(np.linspace(0, data.sizes["series"] - 1, 20).astype(int)):
        own, values = found.isel(series=i), data.isel(series=i).dropna("time").values
        if own.return_status:
            continue
        # It counts years from the first stamp to the last, so the stamps span the record's years.
        stamps = pd.date_range(
            "1950",
            periods=len(values),
            freq=pd.Timedelta(days=365.2425 * float(own.return_years) / len(values)),
        )

        def theirs(values=values, stamps=stamps, own=own) -> float:
            model = EVA(pd.Series(values, stamps))
            model.get_extremes(
                "POT",
                threshold=float(own.return_threshold),
                r=3.5 * stamps.freq.nanos * pd.Timedelta(1),
            )
            model.fit_model(distribution="genpareto")
            return model.get_return_value(10)[0]

        agreed.append(bool(own.return_level_lower <= theirs() <= own.return_level_upper))
        times += best_times(theirs, repeats=1)
    panel = np.tile(
        data.transpose().values if data.dims[0] == "time" else data.values,
        (-(-1000 // data.sizes["series"]), 1),
    )
    many = xr.DataArray(panel, {"time": data.time}, ("series", "time"))
    (ours,) = best_times(partial(tp.return_levels, many, periods=10), repeats=3)
    return f"{sum(agreed)} of {len(agreed)}", f"{np.mean(times) / (ours / len(panel)):.0f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for path in sys.argv[1:]:
        data, name = tp.read_panel(path).compute(), path.rsplit("/")[-1]
        if path.endswith(".nc"):
            row(name, held_out(data, "upper", 4), design_storm(data), *beside_pyextremes(data))
        else:
            row(name, held_out(tp.log_returns(data), "lower", 10))
    if not sys.argv[1:]:
        cost()
