"""Return levels and totals: how right, and at what cost.

Files as arguments give the checks on real data instead; those of rain need pyextremes.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from common import best_times, heavy_tailed, kinds, row, series
from scipy.ndimage import maximum_filter1d

import tailpanel as tp

N = 14_610


def river(rng: np.random.Generator, n: int) -> np.ndarray:
    from scipy.signal import lfilter

    return lfilter([1], [1, -0.9], (rng.random(n) < 0.1) * rng.gamma(0.7, 9, n))


KINDS = {
    "Wet rain": lambda rng, n: (rng.random(n) < 0.4) * rng.gamma(0.7, 9, n),
    "Arid, rounded rain": lambda rng, n: ((rng.random(n) < 0.05) * rng.gamma(0.5, 12, n)).round(1),
    "Rain with rare storms": lambda rng, n: (
        (rng.random(n) < 0.4) * rng.gamma(0.7, 9, n)
        + (rng.random(n) < 3 / 365) * rng.gamma(4, 25, n)
    ),
    "River": river,
    **{
        name: kinds.HELD_OUT[name]
        for name in ("seasonal rain", "rounded heat", "ARCH(1)", "three regimes")
    },
}


def accuracy() -> None:
    """The truth is counted in all 200 records together, from peaks 10 days apart."""
    row("Series", "Median error, 10 and 100 years", "Coverage", "RMSE shrunk over own, 100 years")
    for name, kind in KINDS.items():
        values = kind(np.random.default_rng(0), 200 * N)
        apart = values + 1e-9 * np.random.default_rng(1).random(len(values))
        peaks = np.sort(values[apart == maximum_filter1d(apart, 21)])
        truth = xr.DataArray(peaks[[-800, -80]], dims="return_period")
        data = series.daily(values.reshape(200, N))
        found = tp.return_levels(
            data, periods=[10, 100], interval="bootstrap", shrink=True
        ).squeeze()
        error = (found.return_level / truth - 1).median("asset")
        covers = (found.return_level_lower <= truth) & (truth <= found.return_level_upper)
        shrunk, own = (
            ((found[k] - truth) ** 2).mean("asset")[1] ** 0.5
            for k in ("return_level_shrunk", "return_level")
        )
        row(
            name,
            "{:+.1%}, {:+.1%}".format(*error.values),
            "{:.2f}, {:.2f}".format(*covers.mean("asset").values),
            f"{float(shrunk / own):.2f}",
        )


def short_records() -> None:
    """The truth is the median level of the same series in records of 120 years."""
    rng = np.random.default_rng(0)
    row("Series", "Coverage of the 10-year level from 4, 8 and 12 years")
    for name in ("seasonal rain", "ARCH(1)", "three regimes", "rounded heat"):
        values, shares = kinds.HELD_OUT[name](rng, 1461 * 600), []
        long = series.daily(values.reshape(-1, 1461 * 30), "1800")
        truth = tp.return_levels(long, periods=10).return_level.median()
        for years in (4, 8, 12):
            short = series.daily(values.reshape(-1, 1461 * years // 4))
            found = tp.return_levels(short, periods=10, interval="bootstrap")
            covers = (found.return_level_lower < truth) & (truth < found.return_level_upper)
            shares.append(f"{float(covers.sum() / found.return_level_lower.count()):.2f}")
        row(name, ", ".join(shares))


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
    for part in () if sys.argv[1:] else (cost, accuracy, short_records):
        part()
