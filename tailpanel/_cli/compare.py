"""`tailpanel compare`."""

from typing import Any

import click

from .._base.options import declared
from .._base.periods import parse_period
from .._engine.borrowing import Borrowing
from .._engine.shared import Shared
from .._results import catalogue
from . import flags, printing


def _sections() -> flags.Sections:
    own = {k: v for k, v in declared(Borrowing).items() if k in ("confidence", "weights")}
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
        "Comparing": own | declared(Shared),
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
    from .._store.temporary import requested, result_of
    from .._summary.table import flat_table, with_tails

    options = flags.given(given)
    options |= {"periods": options.pop("return_periods")} if "return_periods" in options else {}
    confidence, weights = options.pop("confidence", 0.95), options.pop("weights", None)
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
    comparison = Comparison(
        of, requests[0].options, [Panel(r.source.frame, r.shared.dim) for r in requests]
    )
    jobs, found = zip(
        *(result_of(r, comparison.analysis, running, comparison.options) for r in requests),
        strict=True,
    )
    result = comparison.result([*found], confidence, weights)
    tables = [
        flat_table(result[names], result[names[0]].dims, names)
        for names in (
            [str(k) for k in result if str(k).startswith(start)] for start in ("d", "pooled")
        )
    ]
    out.write(
        with_tails(tables[0], jobs[0].specs[0]), tables[0].attrs["keys"], running.storage_options
    )
    if not out.is_whole and len(tables[0]) > len(tables[1]):
        click.echo()
        printing.print_table(tables[1], tables[1].attrs["keys"], csv=False, limit=out.limit)
