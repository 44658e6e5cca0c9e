"""The outlook against the truth, and on held-out years. Files as arguments give the latter."""

import sys
import warnings
from functools import partial

import xarray as xr
from common import row, series

import tailpanel as tp

MODELS = {
    "independent": series.noise,
    "Gaussian AR(0.5)": partial(series.autoregression, rho=0.5),
    "Gaussian AR(0.7)": series.autoregression,
    "Gaussian AR(0.9)": partial(series.autoregression, rho=0.9),
    "t-copula(2.5, 0.2)": series.t_chain,
    "t-copula(4, 0.5)": partial(series.t_chain, df=4, rho=0.5),
    "t-copula(3, 0.7)": partial(series.t_chain, df=3, rho=0.7),
    "GARCH": series.garch,
    "rain-like": series.rain_like,
}
LEVELS = {"today": 0.999, "beyond": 0.99, "within": [1, 5]}


def against_the_truth() -> None:
    row(
        "Series",
        "Within",
        "Truth",
        "Mean",
        "RMSE over the count's",
        "Coverage",
        "Width",
        "In RMSEs",
    )
    for name, draw in MODELS.items():
        truths = tp.outlook(draw(1_000_000, 16, seed=5), **LEVELS).outlook_observed.mean("asset")
        found = tp.outlook(draw(5000, 400, seed=1), interval="bootstrap", **LEVELS)
        for within in LEVELS["within"]:
            truth, at = truths.sel(within=within).item(), found.sel(within=within)
            ours, count = (
                float(((at[k] - truth) ** 2).mean()) ** 0.5 for k in ("outlook", "outlook_observed")
            )
            covered = ((at.outlook_lower <= truth) & (truth <= at.outlook_upper)).mean()
            width = float((at.outlook_upper - at.outlook_lower).mean())
            figures = (truth, at.outlook.mean(), ours / count, covered, width)
            row(
                name, within, *(f"{float(figure):.2f}" for figure in figures), f"{width / ours:.1f}"
            )


def held_out(data: xr.DataArray, tail: str, today: float, within: int) -> tuple[float, float, int]:
    """Each fifth year in turn is left out of the fit, and counted at the fitted levels."""
    said = happened = cases = 0.0
    for fold in range(5):
        left_out = data.time.dt.year % 5 == fold
        fit = tp.outlook(data.where(~left_out), tail=tail, today=today, beyond=0.99, within=within)
        levels = {"today": fit.today_value, "beyond": fit.beyond_value, "level_kind": "level"}
        test = tp.outlook(data.where(left_out), tail=tail, within=within, **levels)
        counts = test.outlook_cases.where(fit.outlook.notnull(), 0)
        said += float((fit.outlook * counts).sum())
        happened += float((test.outlook_observed * counts).sum())
        cases += float(counts.sum())
    return said / cases, happened / cases, int(cases)


def backtest(paths: list[str]) -> None:
    row("Data", "Above", "Within", "Said", "Happened", "Cases")
    for path in paths:
        data, is_rain = tp.read_panel(path).compute(), path.endswith(".nc")
        data, tail = (data, "upper") if is_rain else (tp.log_returns(data), "lower")
        for today, within in ((0.99, 5), (0.995, 1), (0.999, 1)):
            said, happened, cases = held_out(data, tail, today, within)
            row(path.rsplit("/")[-1], today, within, f"{said:.3f}", f"{happened:.3f}", f"{cases:,}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", tp.TailpanelWarning)
    backtest(sys.argv[1:]) if sys.argv[1:] else against_the_truth()
