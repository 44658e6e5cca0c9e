"""`tailpanel value-at-risk` and `tailpanel backtest`."""

from contextlib import ExitStack
from typing import Any

import click

from .._analyses.backtest import ANALYSIS as BACKTEST
from .._analyses.backtest import cell_of, verdicts
from .._analyses.value_at_risk import ANALYSIS as VALUE_AT_RISK
from .._base.options import declared
from . import flags, printing
from .tables import Answer, Printer, table_command

_AMOUNTS = ("value_at_risk", "expected_shortfall", "risk_change")
_SHORT = {"value_at_risk": "VaR", "expected_shortfall": "ES", "risk_change": "change"}
_RISKS = Printer(
    [*_AMOUNTS, "risk_time", "risk_status"],
    ["risk_"],
    _SHORT | {f"{name}_percent": f"{short} %" for name, short in _SHORT.items()},
)


@table_command(
    "value-at-risk", "Value at risk", declared(VALUE_AT_RISK.options) | flags.time_options("dim")
)
def value_at_risk(inputs: tuple[str, ...], out: printing.Out, **given: Any) -> None:
    """Print each series' value at risk and expected shortfall, the largest first.

    \b
    tailpanel value-at-risk prices.csv --log-returns --quantiles 0.99 --within 10
    tailpanel value-at-risk prices.csv --log-returns --aggregate portfolio --weights book.csv

    `change` is that of the value at risk since the step before.
    """
    import numpy as np

    from .._summary.words import Words

    answer = Answer.of(VALUE_AT_RISK, inputs, given, keeps_history=False)
    table, words = _RISKS.table(answer), Words(answer.job.specs[0])
    order = table.assign(
        is_old=table["risk_status"].str.contains("old"), size=-table["value_at_risk"].abs()
    )
    table = table.loc[order.sort_values(["is_old", "within", "quantile", "size"]).index]
    for name in _AMOUNTS[:2] if words.in_percent else ():
        table.insert(
            table.columns.get_loc(name) + 1, f"{name}_percent", 100 * np.expm1(table[name])
        )
    click.echo(
        "The figures are log returns. Beside them, % is the change in price."
        if words.in_percent
        else "The figures are in the data's units, which are taken for log returns.",
        err=True,
    )
    _RISKS.print(answer, out, table)


_FITTING = {name: declared(VALUE_AT_RISK.options)[name] for name in ("fit_until", "pool")}


@table_command(
    "backtest", "Backtest", declared(BACKTEST.options) | _FITTING | flags.time_options("by", "dim")
)
def backtest(inputs: tuple[str, ...], out: printing.Out, **given: Any) -> None:
    """Judge your own levels, or with --fit-until those of `tailpanel value-at-risk`.

    \b
    tailpanel backtest prices.csv --log-returns --level our-var.csv
    tailpanel backtest prices.csv --log-returns --fit-until 2016 --against our-var.csv

    A file has a level for each date and series: that of the total that ends then, with a minus for
    a loss. A small p value speaks against the levels.
    """
    from dataclasses import replace

    from .._store.temporary import job_for, lazy_result, requested, result_of

    asked = flags.given(given)
    if ("level" in asked) == ("fit_until" in asked):
        raise click.UsageError("Give either --level, for your own levels, or --fit-until.")
    request, running = requested(list(inputs), asked)
    own = dict(request.options)
    fitting = {name: own.pop(name) for name in _FITTING if name in own}
    if "fit_until" not in fitting and fitting:
        raise click.UsageError("--pool needs --fit-until, or --aggregate.")
    options = BACKTEST.options(**own)
    with ExitStack() as stack:
        if fitting:
            cell = cell_of(options)
            cell["quantiles"] = cell.pop("quantile")
            whole = replace(request, shared=replace(request.shared, by=None))
            job = job_for(
                whole, [(VALUE_AT_RISK, VALUE_AT_RISK.options(**cell, **fitting))], running
            )
            options = replace(options, level=stack.enter_context(lazy_result(whole, job, running)))
        job, result = result_of(request, BACKTEST, running, options)
    names = [name for name, variable in job.variables.items() if variable.per_series]
    for title, text in verdicts(result):
        click.echo(f"{title} over the panel: {text}", err=True)
    answer = Answer(job, result[names], running.storage_options)
    Printer(names, ["backtest_", "breach_"]).print(answer, out)
