"""Which pieces of work are done. A marker holds the checksums of the files that its piece wrote.

Work files are not flushed, which would be slow, so after a power cut any of them may be empty or
zeroed. A resumed run checks them, and makes the damaged pieces again.
"""

import io
import json
import zlib
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, cast

import numpy as np

from .._base.errors import FileError, option
from .._base.types import Arrays
from .._files.locations import Location

Sums: TypeAlias = dict[str, list[int]]  # by path: a file's size and its CRC-32
_FILES = "files"
_THREADS = 4


def checksums(files: Mapping[str, bytes | memoryview]) -> Sums:
    return {path: [len(content), zlib.crc32(content)] for path, content in files.items()}


def are_intact(root: Location, sums: Sums) -> bool:
    try:
        return all(
            checksums({path: (root / path).read()})[path] == own for path, own in sums.items()
        )
    except FileNotFoundError:
        return False


@dataclass(frozen=True)
class Markers:
    root: Location  # where the paths of the pieces' files start
    name: str

    def of(self, stage: str) -> "Markers":
        """Those of another stage of the same run."""
        return replace(self, name=f"{self.name}-{stage}")

    def path(self, index: int) -> str:
        return f"done/{self.name}.{index}"

    def add(
        self,
        index: int,
        files: Iterable[tuple[str, bytes | memoryview]],
        terms: Arrays | None = None,
    ) -> None:
        """Write a piece's files, and then its marker, with what it adds to the whole panel."""
        sums: Sums = {}
        for path, content in files:
            (self.root / path).write(content)
            sums |= checksums({path: content})
        marker = io.BytesIO()
        np.savez(marker, **cast(Any, {**(terms or {}), _FILES: json.dumps(sums)}))
        (self.root / self.path(index)).write(marker.getbuffer())

    def read(self, index: int) -> tuple[Sums, Arrays]:
        """The marker is a zip archive, which has checksums of its own."""
        file = self.root / self.path(index)
        content = file.read()
        try:
            terms = dict(np.load(io.BytesIO(content)))
            return json.loads(terms.pop(_FILES).item()), terms
        except Exception:  # NumPy and zipfile have many ways to say so
            raise _DamagedError(
                f"The work file {file} is damaged. Go on with {option('resume')}."
            ) from None

    def done(self) -> set[int]:
        names = (name.rpartition(".") for name in (self.root / "done").entries())
        return {int(index) for name, _, index in names if name == self.name and index.isdigit()}

    def drop_damaged(self) -> None:
        with ThreadPoolExecutor(_THREADS) as pool:
            list(pool.map(self._drop_if_damaged, self.done()))

    def _drop_if_damaged(self, index: int) -> None:
        try:
            is_intact = are_intact(self.root, self.read(index)[0])
        except _DamagedError:
            is_intact = False
        if not is_intact:
            (self.root / self.path(index)).remove()


class _DamagedError(FileError):
    pass
