"""The words that options choose among, and the limits on their size."""

INCREMENTS = ("A1", "B1", "A-1", "B-1")
ESTIMATORS = ("forward", "backward", "mixture", "cdf")
MARGINS = ("rank", "raw", "rescaled")
LEVEL_KINDS = ("quantile", "count", "level", "return_period")  # of thresholds too
SIDES = ("both", "upper", "lower")
TAILS = ("abs", "upper", "lower")
EXTREMAL_INDEX_METHODS = ("intervals", "runs", "kgaps", "tail_chain")
AGGREGATES = ("mean", "sum", "portfolio")
EXTENT = "extent"  # among the steps that prepared a series, it marks a share
TAIL_INDEX_METHODS = ("hill", "moment", "gpd")
SPELL_FIELDS = (
    "start",
    "time",
    "end",
    "peak",
    "size",
    "before",
    "after",
    "duration",
    "total",
    "excess",
)

STATUS_FLAGS = {
    "no_data": 1,
    "zero_threshold": 2,
    "few_upper": 4,
    "few_lower": 8,
    "had_infinite": 16,
    "no_neighbours": 32,
}

OUTLOOK_FLAGS = {
    "no_data": 1,
    "few_extremes": 2,
    "today_out_of_reach": 4,
    "beyond_out_of_reach": 8,
    "not_extreme": 16,
    "against_count": 32,
}

RETURN_FLAGS = {
    "no_data": 1,
    "few_events": 2,
    "too_far": 4,
    "against_count": 8,
    "list_of_peaks": 16,
    "at_outside": 32,
    "no_trend": 64,
    "irregular": 128,
}
RECURRENCE_FLAGS = RETURN_FLAGS | {"at_least": 256, "not_extreme": 512}
ATTRIBUTION_FLAGS = {
    **{name: RETURN_FLAGS[name] for name in ("no_data", "few_events", "too_far")},
    **{name: RETURN_FLAGS[name] for name in ("at_outside", "no_trend", "irregular")},
    "at_least": 256,
    "at_most": 512,
}
SCENARIO_FLAGS = RETURN_FLAGS | {"large_scaling": 256, "incomplete": 512}
RETURN_METHODS = {"peaks": 1, "annual": 2}
AFTERMATH_FLAGS = {
    "no_data": 1,
    "few_extremes": 2,
    "out_of_reach": 4,
    "against_count": 8,
    "not_extreme": 16,
    "few_beyond": 32,
}
FORECAST_FLAGS = {
    "no_data": 1,
    "too_short": 2,
    "old": 4,
    "no_skill": 8,
    "not_extreme": 16,
    "after_gap": 32,
    "stale": 64,
}
RISK_FLAGS = {
    "no_data": 1,
    "too_short": 2,
    "old": 4,
    "stale": 8,
    "few_beyond": 16,
    "after_gap": 32,
    "not_returns": 64,
    "unmoved": 128,
}
# What a backtest judges, where neither the user nor a value at risk says.
BACKTEST_DEFAULTS = {"tail": "lower", "quantile": 0.99, "within": 1}
BACKTEST_FLAGS = {"no_data": 1, "few_expected": 2}
DIFFERENCE_FLAGS = {
    "no_value": 1,
    "no_test": 2,
    "a_flagged": 4,
    "b_flagged": 8,
    "near_zero": 16,
    "too_unequal": 32,
    "unlike_fits": 64,
}
LIMIT_FLAGS = {"too_short": 1, "out_of_reach": 2}

COMPILING_LOG = "tailpanel_compiling"
FALSE_DISCOVERY_RATE = 0.05
DEFAULT_THRESHOLDS = (0.9, 0.95, 0.975)
MAX_X_POINTS = 10_000
MAX_THRESHOLDS = 1_000
MAX_LAG = 10_000
MAX_DRAWS = 1_000_000


def default_tail(side: str, *, losses_first: bool = False) -> str:
    """For the analyses that look at one tail. The report, of returns, puts the losses first."""
    return "lower" if side == "lower" or (side == "both" and losses_first) else "upper"
