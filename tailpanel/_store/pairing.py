"""The two stages of a run over pairs: count each tile's rows, then test them against all."""

from dataclasses import dataclass

import numpy as np

from .._base.blocks import extent
from .._base.types import Array, Region, Shape
from .._engine.pairs import Pairs, Ranking, Tally, merged
from .._files.locations import file_errors
from .tasks import Findings, Work, series_numbers


@dataclass(frozen=True)
class PairWork:
    work: Work
    pairs: Pairs
    tile: Shape
    ranking: Ranking | None = None

    def read_bits(self, series: Array) -> Array:
        """From the files that the tiles have left; of each, only the stretch that is needed."""
        shape, tile = np.array(self.work.shape)[:, None], np.array(self.tile)[:, None]
        corner, inside = np.divmod(np.unravel_index(series, self.work.shape), tile)
        tiles = np.ravel_multi_index(tuple(corner), tuple((-(-shape // tile)).ravel()))
        rows = np.zeros(len(series), np.int64)
        for size, place in zip(np.minimum(tile, shape - corner * tile), inside, strict=True):
            rows = rows * size + place
        bits = np.empty((len(series), self.pairs.n_layers, 4, self.pairs.words), np.uint64)
        for index in np.unique(tiles):
            own = tiles == index
            first, last = int(rows[own].min()), int(rows[own].max())
            file = self.work.markers.of("bits").file(index)
            with file_errors("read", self.work.target):
                content = file.read(first * bits[0].nbytes, (last + 1) * bits[0].nbytes)
            bits[own] = np.frombuffer(content, "<u8").reshape(-1, *bits.shape[1:])[
                rows[own] - first
            ]
        return bits

    def blocks(self, tile: Region) -> list[Array]:
        series = series_numbers(tile, self.work.shape).ravel()
        return np.array_split(series, -(-len(series) // self.pairs.rows_at_once))

    def write(self, tile: Region, parts: list[dict[str, Array]], names: set[str]) -> None:
        for name in names:
            values = np.concatenate([part.pop(name) for part in parts])
            shape = extent(tile) + self.work.array(name).shape[len(tile) :]
            self.work.write(name, tile, values.reshape(shape))


def count_tile(job: PairWork, index: int, tile: Region, _: None) -> Findings:
    parts, tally = [], Tally()
    for series in job.blocks(tile) if job.work.is_current else ():
        rows, more = job.pairs.rows(series, job.read_bits)
        parts.append(rows)
        tally = merged(tally, more)
    if job.work.is_current:
        with file_errors("write", job.work.target):
            job.write(tile, parts, set(parts[0]))
            job.work.markers.of("counted").keep(index, tally)
    return Findings()


def judge_tile(job: PairWork, index: int, tile: Region, _: None) -> Findings:
    assert job.ranking is not None
    if not job.work.is_current:
        return Findings()
    blocks = job.blocks(tile)
    with file_errors("read", job.work.target):
        z = job.work.array("lead_z")[(*tile, ...)]
    each = np.array_split(z.reshape(-1, job.pairs.n_layers, z.shape[-1]), len(blocks))
    parts = [
        job.pairs.judged(series, job.read_bits, {"lead_z": own}, job.ranking)
        for series, own in zip(blocks, each, strict=True)
    ]
    if job.work.is_current:
        with file_errors("write", job.work.target):
            job.write(tile, parts, set(parts[0]) - {"lead_z"})
            job.work.markers.of("judged").add(index)
    return Findings()
