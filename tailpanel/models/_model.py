"""What all models share: seeded, chunk-independent simulation, and the laws of the increments."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks, terms, vectors
from .._base.errors import ArgumentError
from .._base.types import Array, Simulator
from ._law import StepLaw, signed_power

_DIMS = ("replicate", "time")
_CHUNK_VALUES = 4_000_000


class Model(Simulator):
    """The base of a model of your own: set `alpha` and `p`, and write `draw`.

    It then has `simulate`, and serves `model_check` and `monte_carlo`.
    """

    alpha: float
    """The tail index: P(|X| > u) falls like u^-alpha."""
    p: float
    """The share of the extremes that are upper, in the limit."""

    @abstractmethod
    def draw(self, n: int, rng: np.random.Generator) -> Array:
        """One stationary series of n steps, from `rng` alone."""

    def simulate(self, n: int, *, size: int = 1, seed: int = 0, chunks: Any = None) -> xr.DataArray:
        """`size` stationary series of `n` steps, as (replicate, time).

        Each replicate has a random stream of its own, so its values depend on neither `size` nor
        `chunks`. `chunks` makes the result lazy: a number of replicates, "auto", or a mapping.
        """
        n, size = checks.whole_number("n", n), checks.whole_number("size", size)
        seed, replicates = checks.seed_value(seed), np.arange(size)
        coords = {"replicate": replicates, "time": np.arange(n)}
        attrs = {"long_name": "simulated value", "tailpanel_model": repr(self), "seed": seed}
        if chunks is None:
            return xr.DataArray(self._paths(replicates, n, seed), coords, _DIMS, "value", attrs)
        import dask.array

        wanted = _chunk_sizes(chunks, size, n)
        # A series is drawn whole, and only then cut in time.
        step = min(max(wanted[0]), max(1, _CHUNK_VALUES // n))
        lazy = dask.array.arange(size, chunks=step)
        values = lazy.map_blocks(
            self._paths, n, seed, new_axis=1, chunks=(lazy.chunks[0], (n,)), meta=np.empty((0, 0))
        )
        return xr.DataArray(values.rechunk(wanted), coords, _DIMS, "value", attrs)

    def _paths(self, replicates: Array, n: int, seed: int) -> Array:
        values = np.empty((len(replicates), n))
        for row, replicate in zip(values, replicates.tolist(), strict=True):
            stream = np.random.SeedSequence(seed, spawn_key=(replicate,))
            row[:] = self.draw(n, np.random.default_rng(stream))
        return values

    def __repr__(self) -> str:
        """It is stored with results, so it must not hold the object's address."""
        settings = (f"{k}={v!r}" for k, v in vars(self).items() if isinstance(v, int | float | str))
        return f"{type(self).__name__}({', '.join(settings)})"

    def __dask_tokenize__(self) -> Any:
        from dask.base import tokenize

        return type(self).__name__, tokenize({k: v for k, v in vars(self).items() if k[0] != "_"})


def _chunk_sizes(chunks: Any, size: int, n: int) -> tuple[tuple[int, ...], ...]:
    from dask.array.core import normalize_chunks

    given = chunks if isinstance(chunks, Mapping | tuple | list) else {"replicate": chunks}
    try:
        given = dict(given if isinstance(given, Mapping) else zip(_DIMS, given, strict=True))
        pair = (given.pop("replicate", "auto"), given.pop("time", -1))
        if not given:
            return tuple(normalize_chunks(pair, (size, n), 8 * _CHUNK_VALUES, np.dtype(float)))
    except (TypeError, ValueError, ZeroDivisionError):
        pass
    raise ArgumentError(
        f"chunks must be a number of replicates, 'auto', or sizes for replicate and time; "
        f"not {chunks!r}."
    )


class MarkovModel(Model):
    """A model whose tail chain is known: write `beyond` too, and `cdf` and `TailChain` follow.

    >>> import numpy as np, tailpanel as tp
    >>> class MovingMaximum(tp.models.MarkovModel):
    ...     alpha, p = 1.0, 1.0
    ...     def draw(self, n, rng):
    ...         z = 1 / rng.standard_exponential(n + 1)
    ...         return np.maximum(z[1:], z[:-1])
    ...     def beyond(self, upper, positive, sizes):
    ...         return 0.5 * (sizes < 1)
    >>> float(MovingMaximum().cdf(0.5, increment="A-1").round(2))
    0.5
    """

    @abstractmethod
    def beyond(self, upper: bool, positive: bool, sizes: Array) -> Array:
        """In the limit and on the rank scale, the chance that the step from an upper (or lower)
        extreme is a positive (or negative) ratio larger in size than each of `sizes`.
        """

    @cached_property
    def _forward(self) -> StepLaw:
        return StepLaw(self.beyond, self.p)

    @cached_property
    def _backward(self) -> StepLaw:
        return self._forward.reversed()

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_forward", "_backward")}

    def cdf(self, x: ArrayLike, *, increment: str = "A1", margins: str = "rank") -> Any:
        """P(increment <= x) in the limit, shaped like `x`; NaN for a tail that the model lacks.

        `margins` is as in `estimate`. A-1 and B-1 come from the time-change formula.
        """
        increment = checks.one_of("increment", increment, terms.INCREMENTS)
        points = vectors.as_floats("x", x)
        if checks.one_of("margins", margins, terms.MARGINS) != "rank":
            points = signed_power(points, self.alpha)
        law = self._backward if "-" in increment else self._forward
        values = law.cdf(increment[0] == "A", points.ravel()).reshape(points.shape)
        if isinstance(x, xr.DataArray):
            return xr.DataArray(values, x.coords, x.dims, "cdf")
        return values[()]
