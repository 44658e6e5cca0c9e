"""Pictures of results, on matplotlib.

Each function draws on the axes given as `ax`, or else on a new figure, and returns the axes.
`threshold` defaults to 0.95, or to the middle one. `variable` is any column of `tailpanel show`.
"""

from ._amounts import aftermath
from ._backtest import backtest
from ._climates import attribution, trend
from ._curves import curves
from ._episodes import contribution, footprint
from ._forecast import forecast, reliability
from ._levels import depth_duration, return_levels
from ._maps import difference, drift, map
from ._network import network
from ._outlook import outlook
from ._panel import ranking, stability, windows
from ._series import extremogram, series, timeline
from ._study import monte_carlo

__all__ = [
    "aftermath",
    "attribution",
    "backtest",
    "contribution",
    "curves",
    "depth_duration",
    "difference",
    "drift",
    "extremogram",
    "footprint",
    "forecast",
    "map",
    "monte_carlo",
    "network",
    "outlook",
    "ranking",
    "reliability",
    "return_levels",
    "series",
    "stability",
    "timeline",
    "trend",
    "windows",
]
