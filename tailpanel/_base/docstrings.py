"""The options that many functions share are explained once, and added to each one's docstring."""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

_F = TypeVar("_F", bound=Callable[..., Any])
_SECTION = re.compile(r"^(Parameters|Returns|Examples)\n-+\n", re.MULTILINE)
_WIDTH = 92

SHARED = {
    "data": "The series: a DataArray, a pandas Series or DataFrame whose columns are the series, "
    "or a NumPy array with time last. NaN is a gap. Dask arrays give a lazy result.",
    "dim": "The time dimension or its axis number, where it cannot be recognised.",
    "threshold": "What counts as extreme: one value or several, of the kind that `threshold_kind` "
    "names. By default they are quantiles, so 0.95 takes the most extreme 5% of each series. "
    "A labelled array over the series gives each its own level.",
    "threshold_kind": '"quantile"; "count", for numbers of extremes; "level", for values in the '
    'units of the data; or "return_period", for the mean number of years between extreme steps.',
    "side": '"both" measures extremes from zero, as suits returns and rain. Where zero means '
    'nothing, as for heat or river flows, choose "upper" for the highs or "lower" for the lows.',
    "tail": '"upper" looks at the highs and "lower" at the lows, where 0.99 means the lowest 1%. '
    'The default is "upper", unless `side` is "lower".',
    "today": "The levels that a step must pass to count as extreme, of the kind that `level_kind` "
    "names. A DataArray over the panel gives each series its own.",
    "beyond": "The levels that a later step may pass, of the kind that `level_kind` names.",
    "within": "The numbers of steps to look ahead.",
    "level_kind": '"quantile"; "level", for values in the units of the data, so that -0.05 is a '
    'loss of 5%; "return_period", for years; or "count", for numbers of extremes.',
    "given": "A driver, as the name of one of the series or as an array over time. The first "
    "extreme is then the driver's, and what follows it is each series' own.",
    "when": "True or False for each time, or the name of such a coordinate. Only steps at which it "
    "is true count as today. The levels remain those of the whole record.",
    "x": "The ratios at which to evaluate the curves. By default they run from -3 to 3 in steps "
    "of 0.05.",
    "margins": '"rank" compares how rare two values are, and "raw" how large. "rescaled" carries '
    "the rank curves over to sizes by the tail index.",
    "alpha": "The tail index, as a number or as an array over the series. By default it is Hill's "
    "estimate.",
    "duration": 'The numbers of steps that are taken together, such as 5; or times such as "3D" or '
    '"6h", which the result also labels in steps.',
    "statistic": '"total" adds up the values of a duration, and "mean" averages them.',
    "method": '"annual" fits a GEV law to annual maxima, and "peaks" a generalised Pareto law to '
    'three peaks a year, both by L-moments. "auto" takes annual maxima for '
    "lows of what is never negative, and wherever a year's third peak is no extreme any more or "
    "the highest peaks come one to a year.",
    "year_start": 'The month in which the years of annual maxima start, such as 10 or "October". '
    "By default it is January, or the quietest month if the extremes' season comes near January.",
    "covariate": 'What the extremes move with: "year", the name of a coordinate over time, or an '
    "array over time or by year, which may vary over the panel too. The trend is per unit of it.",
    "covariate_kind": '"shift" adds the trend to the values, as suits heat and sea levels. "scale" '
    "multiplies them, as suits rain and flows, and the trend is then that of the logarithm.",
    "at": "The values of the covariate that the results are for. By default, its last.",
    "how": '"mean" or "sum"; or "portfolio", which combines log returns at constant weights. Those '
    "may be short, and are divided by their sum unless they nearly cancel.",
    "lag": "How many steps from the extreme its neighbour lies.",
    "run_length": "How many ordinary steps it takes to end a cluster of extremes.",
    "min_extremes": "With fewer extremes than this, the result is NaN.",
    "max_gap": 'How far apart two successive values may be and still be neighbours, such as "3D". '
    '"auto" bridges the weekends and holidays of market data, and no other gap.',
    "by": 'Gives a result for each group of times, with thresholds of its own: "season", "month", '
    '"year", "hour", a label for each time, a mapping from names to slices of dates, '
    "`windows(...)`, or a list of these.",
    "interval": 'True adds the limits NAME_lower and NAME_upper to a result NAME. "bootstrap" is '
    "another spelling of it.",
    "confidence": "The confidence level of the intervals.",
    "n_boot": "The number of bootstrap replicates.",
    "block": "The steps in a block of the bootstrap. By default, the square root of the length.",
    "seed": "It fixes the random draws, so that a call can be repeated.",
    "pool": "True adds pooled_NAME, the mean of a result NAME over the panel. The name of a "
    "coordinate, or a label for each series, gives a mean for each label. With `nearby(...)`, each "
    "series gets the mean of its own neighbourhood.",
    "weights": "The weights of the series in a pool, by label: an array, a mapping, the name of a "
    'coordinate, or "area" for the cells of a grid. By default they are equal.',
    "shrink": "True adds NAME_shrunk, in which each series is drawn towards its pool as far as its "
    "noise warrants, and NAME_reliability, the share of the spread over the series that is real.",
    "storage_options": "They are passed to fsspec for URLs, and may hold credentials.",
}


def documented(function: _F, shared: Mapping[str, str] = SHARED, returns: str = "") -> _F:
    """An option that the docstring explains itself keeps those words. `returns` is appended."""
    if function.__doc__ is None:  # Python was started with -OO
        return function
    summary, *rest = _SECTION.split(inspect.cleandoc(function.__doc__))
    parts = dict(zip(rest[::2], map(str.strip, rest[1::2]), strict=True))
    entries: dict[str, str] = {}
    for entry in filter(None, re.split(r"\n(?=\S)", parts.get("Parameters", ""))):
        entries |= dict.fromkeys(entry.partition("\n")[0].lstrip("*").split(", "), entry)
    entries = {name: described(name, text) for name, text in shared.items()} | entries
    listed = (entries[name] for name in inspect.signature(function).parameters if name in entries)
    sections = {
        "Parameters": "\n".join(dict.fromkeys(listed)),
        "Returns": f"{parts.get('Returns', '')}\n{returns}".strip(),
        "Examples": parts.get("Examples", ""),
    }
    texts = (f"{name}\n{'-' * len(name)}\n{text}" for name, text in sections.items() if text)
    function.__doc__ = "\n\n".join([summary.strip(), *texts])
    return function


def described(name: str, text: str) -> str:
    return f"{name}\n{textwrap.indent(textwrap.fill(text, _WIDTH), '    ')}"
