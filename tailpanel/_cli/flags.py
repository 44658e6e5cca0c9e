"""Flags and their help, made from the declarations of options."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import click

from .._base import spelling
from .._base.nearby import nearby
from .._base.options import NAMES, SWITCH, Kind, Option, declared
from .._engine.borrowing import POOL
from .._engine.shared import Shared
from .._prepare.options import PrepareOptions
from .._readers.options import ReadOptions
from .._results import catalogue
from .._store.options import RunOptions

Sections = Mapping[str, Mapping[str, Option]]
_NEARBY = Option(
    None, Kind("DISTANCE", nearby), "Pool each place with those so near, such as 150km."
)
_ALSO = {"analyses": ["--with", "--analyses"], "periods": ["--return-periods", "--periods"]}
_FOR_AGGREGATE = {
    "weights": Option(None, Kind("LABEL|FILE|area"), "Of the series in an aggregate.", "equal"),
    "pool": Option(None, Kind("LABEL"), "Make an aggregate for each value of this label."),
}


def parsed(parse: Callable[[str], object]) -> Callable[..., object]:
    """A click callback. A flag that may be repeated joins its values with commas."""

    def callback(_context: click.Context, _flag: click.Parameter, given: Any) -> object:
        if given is None or given == ():
            return None
        try:
            return parse(given if isinstance(given, str) else ",".join(given))
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return callback


storage_options = click.option(
    "--storage-options",
    metavar="JSON",
    callback=parsed(spelling.mapping),
    help=declared(RunOptions)["storage_options"].help,
)


def data_sections() -> Sections:
    return {"Input": declared(ReadOptions), "Preparation": declared(PrepareOptions)}


def running_section() -> Sections:
    """For a command that stores nothing."""
    names = ("memory", "workers", "scheduler", "scratch", "storage_options", "progress")
    return {"Running": {name: declared(RunOptions)[name] for name in names}}


def time_options(*names: str) -> dict[str, Option]:
    """What is left of the shared options for an analysis without thresholds."""
    return {name: declared(Shared)[name] for name in names or ("side", "max_gap", "by", "dim")}


def extreme_options(threshold: float) -> dict[str, Option]:
    """The shared options, for a command that has a default threshold of its own."""
    shared = declared(Shared)
    return shared | {"threshold": replace(shared["threshold"], default=threshold)}


def run_sections() -> Sections:
    main, *extras = catalogue.analyses().values()
    choosing = {
        "analyses": Option(None, NAMES, f"Of {', '.join(catalogue.extras())}."),
        "curves": Option(None, SWITCH, "Store the curves too.", "stored"),
        "set": Option(
            None,
            Kind("A.OPTION=VALUE"),
            "An option for one analysis alone, such as extremogram.tail=upper. A flag below goes "
            "to every analysis that has it.",
        ),
    }
    return {
        **data_sections(),
        "Extremes": declared(Shared),
        "Curves": declared(main.options),
        "More analyses": choosing,
        **{f"--with {a.name}  ({a.question})": declared(a.options) for a in extras},
        "Running": declared(RunOptions),
    }


def _with_nearby(options: Mapping[str, Option]) -> dict[str, Option]:
    """`--nearby` spells `pool=nearby(...)`, wherever a pool can be a neighbourhood."""
    found = {}
    for name, option in options.items():
        found[name] = option
        if option.kind is POOL and "weights" in options:
            found["nearby"] = _NEARBY
    return found


def _spellings(name: str, option: Option) -> list[str]:
    flag = name.replace("_", "-")
    if option.kind is SWITCH and option.default is None:
        return [f"--{flag}/--no-{flag}"]
    return _ALSO.get(name, [f"--{flag}"])


def _parameter(name: str, options: list[Option]) -> click.Option:
    """A flag that is not given is None, so that every default lives in the declarations alone."""
    option, kind = options[0], options[0].kind
    make = partial(click.Option, [*_spellings(name, option), name], default=None, hidden=True)
    if kind is SWITCH:
        return make(is_flag=True)
    if kind.bare is not None:
        return make(is_flag=False, flag_value=kind.bare, callback=parsed(kind.parse))
    if name == "set":
        return make(multiple=True)
    if len(options) > 1 and kind.choices:  # each analysis picks its own from a list
        differ = len({option.kind.choices for option in options}) > 1
        return make(multiple=differ, callback=parsed(_one_or_all))
    return make(multiple=kind.is_list, callback=parsed(kind.parse))


def _one_or_all(text: str) -> str | list[str]:
    words = spelling.names(text)
    return words[0] if len(words) == 1 else words


class Sectioned(click.Command):
    """A command whose flags come from `sections`, and are listed by section."""

    def __init__(self, *args: Any, sections: Callable[[], Sections], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._sections = {title: _with_nearby(own) for title, own in sections().items()}
        listed = {name for options in self._sections.values() for name in options}
        self._for_aggregate = {k: v for k, v in _FOR_AGGREGATE.items() if k not in listed}
        self._sections["Preparation"] |= self._for_aggregate
        by_name: dict[str, list[Option]] = {}
        for options in self._sections.values():
            for name, option in options.items():
                by_name.setdefault(name, []).append(option)
        self.params += [_parameter(name, options) for name, options in by_name.items()]
        self.params.append(click.Option(["--no-time"], is_flag=True, default=None, hidden=True))

    def invoke(self, ctx: click.Context) -> Any:
        for name in self._for_aggregate if ctx.params["aggregate"] is None else ():
            if ctx.params[name] is not None:
                raise click.UsageError(f"Here --{name} needs --aggregate.")
        return super().invoke(ctx)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        super().format_options(ctx, formatter)
        for title, options in self._sections.items():
            rows = [
                (f"{', '.join(_spellings(name, o))} {o.kind.metavar}".strip(), o.description)
                for name, o in options.items()
            ]
            with formatter.section(title):
                formatter.write_dl(rows or [("", "No options.")], col_max=24)


def given(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that were given, as Python's options."""
    options = {name: value for name, value in flags.items() if value is not None}
    if options.pop("no_time", False):
        options["time"] = False
    if "nearby" in options:
        if options.get("pool", True) is not True:
            raise click.UsageError("Give --nearby or a label for --pool, not both.")
        options["pool"] = options.pop("nearby")
    if settings := options.pop("set", ()):
        options["analyses"] = _with_settings(options.get("analyses", ()), settings)
    return options


def _with_settings(names: Iterable[str], settings: Iterable[str]) -> dict[str, dict[str, object]]:
    chosen: dict[str, dict[str, object]] = {name.replace("-", "_"): {} for name in names}
    for setting in settings:
        target, equals, text = setting.partition("=")
        name, dot, key = target.strip().replace("-", "_").partition(".")
        if not (equals and dot):
            raise click.UsageError(f"--set looks like extremogram.tail=upper, not {setting!r}.")
        analysis = catalogue.analyses().get(name)
        option = None if analysis is None else declared(analysis.options).get(key)
        try:  # the run itself names an unknown analysis or option
            chosen.setdefault(name, {})[key] = text if option is None else option.kind.parse(text)
        except ValueError as error:
            raise click.UsageError(f"--set {target}: {error}") from None
    return chosen
