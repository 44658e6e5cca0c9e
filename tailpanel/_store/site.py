"""A store under construction: its manifest, its finished tiles, and how it becomes a cube.

The root `zarr.json` is written last, so no reader takes an unfinished store for a result. A cube
that is being replaced stays in place until the new one is whole.
"""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from .._base.errors import FileError
from .._engine import catalogue
from .._files.locations import Location
from .claim import claim
from .layout import ROOT

_WORK = ".tailpanel"


@dataclass
class Manifest:
    signature: dict[str, Any]
    tile: list[int]
    n_tiles: int
    names: list[str]  # the arrays of the new cube
    replacing: bool
    block: list[int] = field(default_factory=list)
    scratch: str | None = None  # without credentials
    stage: str = "building"  # then "built"; when replacing, then "clearing" and "moving"
    old_names: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Site:
    store: Location

    @property
    def work(self) -> Location:
        return self.store / _WORK

    @property
    def markers(self) -> Location:
        return self.work / "done"

    def target(self, manifest: Manifest) -> Location:
        return self.work / "next" if manifest.replacing else self.store

    def root_attrs(self) -> dict[str, Any] | None:
        """The attributes of the finished cube, if there is one."""
        root = self.store / ROOT
        if not root.exists():
            return None
        with suppress(ValueError, KeyError, TypeError):
            attrs = json.loads(root.read())["attributes"]
            if "tailpanel_format" in attrs:
                return dict(attrs)
        return None

    def manifest(self) -> Manifest | None:
        file = self.work / "manifest.json"
        if not file.exists():
            return None
        try:
            return Manifest(**json.loads(file.read()))
        except (ValueError, TypeError):  # it cannot be resumed, but it can be overwritten
            return Manifest(
                {"manifest": "damaged"}, [], 0, [*map(str, catalogue.variables())], replacing=False
            )

    def save(self, manifest: Manifest) -> None:
        (self.work / "manifest.json").write(json.dumps(asdict(manifest)).encode())

    def done(self) -> set[int]:
        return {int(name) for name in self.markers.entries() if name.isdigit()}

    def progress(self, manifest: Manifest) -> str:
        done = len(self.done()) if manifest.stage == "building" else manifest.n_tiles
        return f"{done:,} of {manifest.n_tiles:,} tiles are done"

    def refuse_foreign(self) -> None:
        if not self.store.exists() or self.root_attrs() or self.manifest():
            return
        if not self.store.is_folder() or set(self.store.entries()) - {_WORK}:
            raise FileError(
                f"{self.store} exists and is not a tailpanel store, so it is never replaced. "
                "Choose another name for the output."
            )

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Hold the store, and leave no trace of a run that has finished or never began."""
        existed = self.store.exists()
        with claim(self.work, self.store):
            try:
                yield
            finally:
                if self.manifest() is None:
                    with suppress(OSError):  # a lock that is held cannot go on every system
                        self.work.remove()
                    if not existed and self.store.is_local and not self.store.entries():
                        os.rmdir(self.store.url)

    def abandon(self, manifest: Manifest) -> None:
        """Drop unfinished work. The manifest goes last, since it marks the store as ours."""
        manifest.signature = {"abandoned": True}
        self.save(manifest)
        if self.root_attrs() is None:
            for name in {*manifest.names, *manifest.old_names}:
                (self.store / name).remove()
        for name in ("done", "next", "scratch", "manifest.json"):
            (self.work / name).remove()

    def prepare(self, manifest: Manifest, template: dict[str, bytes]) -> None:
        if self.manifest() is None:  # a run may have died while it tidied up
            for name in ("done", "next", "scratch"):
                (self.work / name).remove()
        self.save(manifest)
        for key, content in template.items():
            if key != ROOT:
                (self.target(manifest) / key).write(content)

    def publish(self, manifest: Manifest, root: bytes) -> None:
        """Each step can be done again after a crash."""
        if manifest.replacing:
            self._swap(manifest)
        (self.store / ROOT).write(root)
        if self.store.is_local:
            top = Path(self.store.url)
            leftovers = [p for name in manifest.names for p in (top / name).rglob("*.partial")]
            for leftover in (*leftovers, *top.glob(f"{ROOT}.*.partial")):
                leftover.unlink(missing_ok=True)
        (self.work / "manifest.json").remove()

    def _is_array(self, name: str) -> bool:
        metadata = self.store / name / ROOT
        return metadata.exists() and json.loads(metadata.read()).get("node_type") == "array"

    def _swap(self, manifest: Manifest) -> None:
        if manifest.stage == "built":
            # Only the cube's own arrays go: what the user put beside them is not ours.
            manifest.old_names = [name for name in self.store.entries() if self._is_array(name)]
            manifest.stage = "clearing"
            self.save(manifest)
        if manifest.stage == "clearing":
            for name in (ROOT, *manifest.old_names):
                (self.store / name).remove()
            manifest.stage = "moving"
            self.save(manifest)
        for name in self.target(manifest).entries():
            (self.target(manifest) / name).move_to(self.store / name)
