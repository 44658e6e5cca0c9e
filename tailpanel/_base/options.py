"""Options, declared once: a dataclass field holds the default, the check, the flag and its help.

Nothing here, or in a module that declares options, may import NumPy: `--help` reads them all.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, TypeVar, cast

from . import checks, spelling
from .errors import ArgumentError

_T = TypeVar("_T")


def _as_given(name: str, value: object) -> object:
    return value


@dataclass(frozen=True)
class Kind:
    """The values that an option takes, and how the command spells them."""

    metavar: str
    parse: Callable[[str], object] = str
    check: Callable[[str, Any], object] = _as_given
    choices: tuple[str, ...] = ()
    is_list: bool = False  # its flag may be repeated
    bare: str | None = None  # what its flag means without a value


def _true_or_false(name: str, value: object) -> bool:
    if value not in (True, False, None):
        raise ArgumentError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


SWITCH = Kind("", spelling.truth, _true_or_false)
NUMBERS = Kind("A,B", spelling.numbers, is_list=True)
LEVELS = Kind("A,B|FILE", spelling.numbers_or_file, is_list=True)
NAMES = Kind("A,B", spelling.names, is_list=True)
SHARE = Kind("SHARE", spelling.number, partial(checks.number_in, low=0, high=1))
SEED = Kind("N", spelling.whole, lambda _, value: checks.seed_value(value))


def whole(least: int = 1, most: int = 2**62) -> Kind:
    return Kind("N", spelling.whole, partial(checks.whole_number, least=least, most=most))


def choice(choices: Sequence[str]) -> Kind:
    return Kind("|".join(choices), str, partial(checks.one_of, choices=choices), tuple(choices))


def interval(kinds: Sequence[str] = ("bootstrap",)) -> Kind:
    """True, or the bare flag, asks for the interval that suits the analysis."""

    def check(name: str, value: object) -> object:
        if isinstance(value, bool):
            return "bootstrap" if value else None
        return checks.one_of(name, value, kinds)

    metavar = f"[{'|'.join(kinds)}]" if len(kinds) > 1 else ""
    return Kind(metavar, spelling.word_or_truth, check, tuple(kinds), bare="true")


@dataclass(frozen=True)
class Option:
    default: object
    kind: Kind
    help: str
    unset: str = ""  # what a default of None stands for
    holds: str = ""  # what it is, if it may be an array; see `_engine.inputs`
    defers: bool = False  # in a run, it takes no option that another analysis takes

    @property
    def description(self) -> str:
        default = self.unset if self.default is None else self.default
        if isinstance(default, tuple):
            default = ",".join(map(str, default))
        plain = default == "" or default is False
        return self.help if plain else f"{self.help} [default: {default}]".strip()


def declare(
    default: _T, kind: Kind, help: str, unset: str = "", *, holds: str = "", defers: bool = False
) -> _T:
    """A field of a dataclass of options. Functions take their defaults from the class."""
    return field(
        default=default, metadata={"option": Option(default, kind, help, unset, holds, defers)}
    )


def declared(options: Any) -> dict[str, Option]:
    """Of a dataclass or of an instance. Plain fields are for Python alone, and are left out."""
    return {f.name: f.metadata["option"] for f in fields(options) if "option" in f.metadata}


def checked(options: _T) -> _T:
    values = {
        name: option.kind.check(name, value)
        for name, option in declared(options).items()
        if (value := getattr(options, name)) is not None or option.default is not None
    }
    return cast(_T, replace(cast(Any, options), **values))


def taken(options: type[_T], given: dict[str, Any]) -> _T:
    """Build `options` from the entries of `given` that it declares, and remove those."""
    return options(**{name: given.pop(name) for name in declared(options) if name in given})
