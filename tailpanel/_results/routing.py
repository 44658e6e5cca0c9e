"""Hand the options of `run` to the analyses that take them."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from .._base.checks import one_of, some_of
from .._base.errors import ArgumentError, listing, option
from .._base.options import declared
from .._engine.declaration import Analysis
from .._engine.shared import Shared
from . import catalogue
from .catalogue import MAIN

Chosen: TypeAlias = str | Sequence[str] | Mapping[str, Mapping[str, Any] | None]
Asked: TypeAlias = list[tuple[Analysis[Any], Any]]  # each with its options


def route(chosen: Chosen, flat: Mapping[str, Any], curves: bool = True) -> Asked:
    """The chosen analyses, after `estimate`. An analysis' own options beat the flat ones."""
    own: dict[str, dict[str, Any]] = {MAIN: {}} if curves else {}
    own |= _own_options(chosen)
    if not own:
        raise ArgumentError("Without the curves, name what to compute in analyses= (--with).")
    given: dict[str, dict[str, Any]] = {name: {} for name in catalogue.analyses() if name in own}
    for key, value in flat.items():
        for name, share in _shares(key, value, list(given)).items():
            given[name][key] = share
    given = {name: given[name] | own[name] for name in given}
    if "weights" in flat and any(_holds(name, "weights") == "positions" for name in given):
        for name, options in given.items():  # the others would refuse weights without a pool
            if _holds(name, "weights") == "weights" and not {"pool", "shrink"} & set(options):
                del options["weights"]
    return _sharing_defaults(given)


def _holds(analysis: str, key: str) -> str | None:
    return getattr(declared(catalogue.analyses()[analysis].options).get(key), "holds", None)


def _sharing_defaults(given: dict[str, dict[str, Any]]) -> Asked:
    """Analyses that share a dimension, and leave it to their defaults, get the values of all."""
    running = {name: catalogue.analyses()[name] for name in given}
    defaults: dict[str, dict[str, Any]] = {}
    for name, analysis in running.items():
        for key in analysis.coordinates.keys() & declared(analysis.options).keys():
            defaults.setdefault(key, {})[name] = getattr(analysis.options, key)
    for key, own in defaults.items():
        if len({*map(str, own.values())}) > 1 and not any(key in given[name] for name in own):
            for name in own:
                if given[name].get("level_kind", "quantile") == "quantile" or key == "within":
                    given[name][key] = sorted(
                        {value for values in own.values() for value in values}
                    )
    return [(analysis, analysis.options(**given[name])) for name, analysis in running.items()]


def _own_options(chosen: Chosen) -> dict[str, dict[str, Any]]:
    if not isinstance(chosen, Mapping):
        chosen = dict.fromkeys(chosen.split(",") if isinstance(chosen, str) else chosen or ())
    own: dict[str, dict[str, Any]] = {}
    for spelt, options in chosen.items():
        name = str(spelt).strip().replace("-", "_")
        name = name if name == MAIN else one_of("analyses= (--with)", name, catalogue.extras())
        if not isinstance(options or {}, Mapping):
            raise ArgumentError(f"The options of {name} must be a mapping, not {options!r}.")
        own[name] = own.get(name, {}) | dict(options or {})
        takes = declared(catalogue.analyses()[name].options)
        for key in own[name].keys() - takes.keys():
            if key in declared(Shared):
                raise ArgumentError(
                    f"All the analyses of a cube share {key}. Give {option(key)} to the run itself."
                )
            raise ArgumentError(
                f"{name} has no option {key!r}. It takes: {listing(takes) or 'none'}."
            )
    return own


def _shares(key: str, value: Any, running: list[str]) -> dict[str, Any]:
    """What each running analysis gets of a flat option."""
    options = {name: declared(a.options).get(key) for name, a in catalogue.analyses().items()}
    takers = {name: found for name, found in options.items() if found is not None}
    if not takers:
        known = [*declared(Shared), *declared(catalogue.analyses()[MAIN].options)]
        raise ArgumentError(f"There is no option {key!r}. {MAIN} takes: {listing(known)}.")
    choices = {name: takers[name].kind.choices for name in running if name in takers}
    choices = {name: own for name, own in choices.items() if not takers[name].defers} or choices
    if not choices:
        raise ArgumentError(
            f"{option(key)} has no effect unless analyses= (--with) includes {' or '.join(takers)}."
        )
    if not all(choices.values()) or isinstance(value, bool):
        return dict.fromkeys(choices, value)
    # A word goes to those that know it, so that one `method` can serve several analyses.
    every = list(dict.fromkeys(word for words in choices.values() for word in words))
    words = () if value is None else some_of(key, value, every)
    shares = {name: [word for word in words if word in known] for name, known in choices.items()}
    if any(len(share) > 1 for share in shares.values()):
        raise ArgumentError(f"Give one {key} for each analysis, not {listing(words)}.")
    return {name: share[0] for name, share in shares.items() if share}
