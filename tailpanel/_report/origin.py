"""What a page was made from, so that the commands that it suggests run from the same folder."""

import math
import os
import shlex
from typing import Any, NamedTuple

from .._engine.spec import Spec
from .._files.locations import Location

_MOST_INPUTS = 8


class Origin(NamedTuple):
    """Paths as they were typed, without credentials."""

    inputs: tuple[str, ...] = ()
    cube: str = ""

    def inputs_of(self, spec: Spec) -> tuple[str, ...]:
        """Nothing, unless they can be named. A cube keeps its files' names, but no folder."""
        if self.inputs:
            return self.inputs if len(self.inputs) <= _MOST_INPUTS else ()
        are_here = spec.n_files == len(spec.files) and all(map(os.path.exists, spec.files))
        return spec.files if are_here else ()

    def show_command(self, level: float) -> str:
        at = [] if math.isnan(level) else ["--threshold", f"{level:.15g}"]
        return shlex.join(["tailpanel", "show", self.cube, *at, "--csv"])


def typed_paths(source: Any) -> tuple[str, ...]:
    given = source if isinstance(source, list | tuple) else [source]
    are_paths = all(isinstance(one, str | os.PathLike) for one in given)
    return tuple(str(Location.of(one)) for one in given) if are_paths else ()
