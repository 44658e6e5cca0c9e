"""`tailpanel outlook`."""

from typing import Any

from .._analyses.outlook import ANALYSIS
from .._base.options import declared
from . import flags, printing
from .tables import Answer, Printer, table_command

_LEVELS = ["today_value", "beyond_value"]
_COUNTS = ["outlook_observed", "outlook_cases", "outlook_independent", "outlook_usual"]
_PRINTER = Printer(
    [*_LEVELS, "outlook", *_COUNTS, "eta", "outlook_status"],
    ["outlook_"],
    hides_by="outlook_status",
)
_OWN = {name: option for name, option in declared(ANALYSIS.options).items() if name != "overall"}


@table_command("outlook", "Outlook", _OWN | flags.time_options())
def outlook(inputs: tuple[str, ...], out: printing.Out, **given: Any) -> None:
    """Print the chance that a step beyond --today is soon followed by one beyond --beyond.

    \b
    tailpanel outlook rain.csv --today 60 --beyond 30 --within 5 --level-kind level

    `observed` is the plain count, of so many `cases`. `independent` is the chance if steps were
    independent, and `usual` the count after any step.
    """
    table = _PRINTER.table(answer := Answer.of(ANALYSIS, inputs, given))
    if given["level_kind"] == "level" and not out.is_whole:  # they would repeat the keys
        table = table.drop(columns=_LEVELS)
    _PRINTER.print(answer, out, table)
