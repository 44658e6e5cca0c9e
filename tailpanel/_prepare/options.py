"""How a run prepares its series."""

from dataclasses import dataclass, replace
from typing import Any

from .._base.errors import ArgumentError, option
from .._base.options import SWITCH, Kind, choice, declare
from .._base.periods import parse_period, spell_period
from .._base.terms import AGGREGATES


@dataclass(frozen=True, kw_only=True)
class PrepareOptions:
    differences: bool = declare(False, SWITCH, "The data are running sums: analyse what is added.")
    log_returns: bool = declare(False, SWITCH, "The data are prices: analyse their log returns.")
    clean: bool = declare(
        False, SWITCH, "Leave out the returns of spikes, splits and stale prices."
    )
    anomalies: bool = declare(False, SWITCH, "Subtract each series' seasonal median.")
    scale: bool = declare(False, SWITCH, "Anomalies, divided by the seasonal spread.")
    detrend: bool = declare(False, SWITCH, "Anomalies, less a straight line.")
    baseline: slice | None = declare(
        None, Kind("FROM:TO", parse_period), "Anomalies, from the seasons of this period."
    )
    aggregate: str | None = declare(
        None,
        replace(choice(AGGREGATES), metavar=f"[{'|'.join(AGGREGATES)}]", bare="mean"),
        "Combine the series into one, by --weights; or into one for each label of --pool.",
    )
    devolatilize: bool = declare(False, SWITCH, "Divide by a GARCH(1,1) volatility, last of all.")
    gjr: bool = declare(False, SWITCH, "Let a loss raise that volatility more than a gain.")
    labels: Any = declare(None, Kind("FILE"), "A table of sectors, regions or positions, by name.")
    given_variable: str | None = declare(
        None, Kind("NAME"), "The variable to read from a --given file."
    )

    def __post_init__(self) -> None:
        if not isinstance(self.baseline, slice | None):
            raise ArgumentError(
                f"baseline is a period such as slice(1961, 1990), not {self.baseline!r}."
            )
        if self.differences and self.log_returns:
            raise ArgumentError(
                f"Give {option('differences')} or {option('log_returns')}, not both."
            )
        if self.gjr and not self.devolatilize:
            raise ArgumentError(f"{option('gjr')} needs {option('devolatilize')}.")
        if self.clean and not self.log_returns:
            raise ArgumentError(
                f"{option('clean')} is for prices: give {option('log_returns')} too."
            )

    @property
    def takes_anomalies(self) -> bool:
        return self.anomalies or self.scale or self.detrend or self.baseline is not None

    @property
    def steps(self) -> str:
        names = (
            "differences",
            "log_returns",
            "clean",
            "takes_anomalies",
            "detrend",
            "scale",
            "devolatilize",
            "gjr",
        )
        steps = [name.removeprefix("takes_") for name in names if getattr(self, name)]
        baseline = [f"baseline={spell_period(self.baseline)}"] if self.baseline else []
        return " ".join(steps + baseline)
