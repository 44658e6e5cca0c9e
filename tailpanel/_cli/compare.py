"""`tailpanel compare`."""

from contextlib import ExitStack
from typing import Any

import click

from .._base.nearby import Nearby
from .._base.options import declared, taken
from .._base.periods import parse_period
from .._engine.borrowing import Borrowing, Comparing
from .._engine.shared import Shared
from .._results import catalogue
from . import flags, printing
from .tables import result_table

_COLUMNS = (
    *(f"difference{ending}" for ending in ("", "_lower", "_upper", "_p", "_q")),
    *("value_a", "value_b", "difference_bias", "difference_status"),
)


def _sections() -> flags.Sections:
    analyses = {
        f"With a result of {name}": {
            {"periods": "return_periods"}.get(k, k): v
            for k, v in declared(a.options).items()
            if k not in declared(Borrowing)
        }
        for name, a in catalogue.analyses().items()
        if name not in ("network", "events", "forecast")
    }
    return {
        "Comparing": declared(Comparing) | declared(Shared),
        **flags.data_sections(),
        **analyses,
        **flags.running_section(),
    }


@click.command(cls=flags.Sectioned, sections=_sections)
@click.argument("inputs", nargs=-1, required=True, metavar="A [B]")
@click.option("--of", default="extremal_index", show_default=True, help="The result to compare.")
@click.option("--periods", metavar="FROM:TO,FROM:TO", help="Such as 1961:1990,1991:2020.")
@printing.table_options
def compare(
    inputs: tuple[str, ...], of: str, periods: str | None, out: printing.Out, **given: Any
) -> None:
    """Print the difference of a result between A and B, or between two periods of A.

    \b
    tailpanel compare rain.nc --periods 1961:1990,1991:2020 --of extremal_index

    The difference is the second less the first. The last lines test the panel as a whole.
    """
    from .._engine.panel import Panel
    from .._results.comparing import Comparison
    from .._store.temporary import job_for, lazy_result, requested
    from .._summary.table import flat_table, with_tails

    options = flags.given(given)
    options |= {"periods": options.pop("return_periods")} if "return_periods" in options else {}
    # An aggregate uses up the weights, and any labels.
    used = (
        ("weights", *["pool"] * isinstance(options.get("pool"), str))
        if "aggregate" in options
        else ()
    )
    kept = {name: options.pop(name) for name in used if name in options}
    own = taken(Comparing, options)
    options |= kept
    spans = [] if periods is None else periods.split(",")
    if len(inputs) > 2 or len(spans) not in (0, 2) or len(inputs) + len(spans) < 2:
        raise click.UsageError("Give two inputs, or one input and two --periods.")
    sides = [requested(source, dict(options)) for source in inputs] * (3 - len(inputs))
    requests, running = [request for request, _ in sides], sides[0][1]
    for side, span in enumerate(spans):
        try:
            period = parse_period(span)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None
        requests[side] = requests[side].during(period)
    panels = [Panel(request.source.frame, request.shared.dim) for request in requests]
    comparison = Comparison(of, requests[0].input_reader(own), requests[0].options, panels)
    jobs = [
        job_for(request, [comparison.asked], running, replicating)
        for request, replicating in zip(requests, comparison.replicating, strict=True)
    ]
    comparison.require_alike(jobs)
    with ExitStack() as stack:
        found = [
            stack.enter_context(lazy_result(request, job, running))
            for request, job in zip(requests, jobs, strict=True)
        ]
        result = comparison.result(found).compute(scheduler="synchronous")
    pooled = [str(name) for name in result if str(name).startswith("pooled_")]
    is_beside = own.is_pooled and (out.is_whole or isinstance(own.pool, Nearby))
    names = [
        name
        for name in _COLUMNS
        if name != "difference_bias" or out.is_whole or (abs(result[name]) > 0).any()
    ]
    table = result_table(result if is_beside else result.drop_vars(pooled), names)
    out.write(with_tails(table, jobs[0].specs[0]), table.attrs["keys"], running.storage_options)
    if not (out.is_whole or is_beside) and result["difference"].size > result[pooled[0]].size:
        pooled = [f"pooled_{name}" for name in names if f"pooled_{name}" in pooled]
        table = flat_table(result[pooled], result[pooled[0]].dims, pooled)
        click.echo()
        printing.print_table(table, table.attrs["keys"], csv=False, limit=out.limit)
