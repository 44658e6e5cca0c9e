"""The estimators as generalised ufuncs on NumPy arrays, with time as the last axis.

Each has a core `signature` and broadcasts over the leading axes, so it can be handed to
`xarray.apply_ufunc` or `dask.array.apply_gufunc`. The increment axis is A1, B1, A-1, B-1.
Options mean what they do in `tailpanel.estimate`; `time` gives ascending time stamps for the
neighbour rule.

>>> import numpy as np, tailpanel as tp
>>> data = np.random.default_rng(0).standard_t(3, size=(10, 1000))
>>> tp.ufuncs.cdf(data, [0.9, 0.95], [-1, 0, 1]).shape
(10, 4, 2, 3)
>>> tp.ufuncs.cdf.signature
'(time),(threshold),(x)->(increment,threshold,x)'
"""

from collections.abc import Callable
from typing import Any, TypedDict, TypeVar, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ._base import checks, terms, vectors
from ._base.docstrings import SHARED, described, documented
from ._base.errors import ArgumentError, InputError
from ._base.types import Array
from ._kernels.core.batches import Thresholds
from ._kernels.curves.estimate import CurveOptions, estimate
from ._kernels.series import transforms
from ._time.clock import NeighbourRule, Stamps, time_order

__all__ = ["backward", "cdf", "curves", "forward", "hill", "mixture", "p", "signed_rank"]

_F = TypeVar("_F", bound=Callable[..., Any])
_CURVE = "(increment,threshold,x)"


class _Options(TypedDict, total=False):
    threshold_kind: str
    margins: str
    alpha: ArrayLike | None
    min_extremes: int
    lag: int
    time: ArrayLike | None
    max_gap: Any


_HELP = SHARED | {
    "data": "An array of real numbers with time last. NaN is a gap.",
    "x": "The ratios at which to evaluate the curves.",
    "options": "`threshold_kind`, `margins`, `alpha`, `min_extremes`, `lag` and `max_gap` as in "
    "`estimate`; and `time`, ascending stamps that say which values are neighbours.",
}


def _signature(signature: str) -> Callable[[_F], _F]:
    def mark(function: _F) -> _F:
        function.signature = signature  # type: ignore[attr-defined]
        axes = f"The leading axes of the data, and then {signature.partition('->')[2]}."
        return documented(function, _HELP, described("numpy.ndarray", axes))

    return mark


@_signature("(time)->(time)")
def signed_rank(data: ArrayLike) -> Array:
    """sign(X) (n + 1) / m, where m - 1 of the n valid values are larger in size.

    Examples
    --------
    >>> signed_rank([1, -5, 2])
    array([ 1.33333333, -4.        ,  2.        ])
    """
    return transforms.signed_rank(_series(data))


@_signature("(time),(threshold)->(threshold)")
def p(data: ArrayLike, threshold: ArrayLike, *, threshold_kind: str = "quantile") -> Array:
    """#{X > u} / #{|X| > u}.

    Examples
    --------
    >>> p([1, 9, -8, 1, 1, 1] * 20, 0.6)
    array([0.5])
    """
    return _estimate((), data, threshold, 0, threshold_kind=threshold_kind)["p"]


@_signature("(time),(threshold)->(threshold)")
def hill(data: ArrayLike, threshold: ArrayLike, *, threshold_kind: str = "quantile") -> Array:
    """Hill's estimate of alpha: 1 / the mean of log(|X| / u) over |X| > u.

    Examples
    --------
    >>> hill(1 / np.linspace(0.001, 1, 1000), 0.9).round(1)
    array([1.])
    """
    return _estimate((), data, threshold, 0, threshold_kind=threshold_kind)["alpha"]


@_signature(f"(time),(threshold),(x)->{_CURVE}")
def forward(
    data: ArrayLike, threshold: ArrayLike, x: ArrayLike, **options: Unpack[_Options]
) -> Array:
    """The share of the extremes whose neighbour / extreme is at most x.

    Examples
    --------
    >>> forward([1, 9, 8, 1, 1, 1] * 20, 0.6, [0.9], margins="raw")[0]  # A1: 8 / 9 and 1 / 8
    array([[1.]], dtype=float32)
    """
    return _estimate(("forward",), data, threshold, x, **options)["forward"]


@_signature(f"(time),(threshold),(x)->{_CURVE}")
def backward(
    data: ArrayLike, threshold: ArrayLike, x: ArrayLike, **options: Unpack[_Options]
) -> Array:
    """The same law from the neighbours on the other side, by the time-change formula.

    Examples
    --------
    >>> backward([1, 9, 8, 1, 1, 1] * 20, 0.6, [0.5, 3]).shape
    (4, 1, 2)
    """
    return _estimate(("backward",), data, threshold, x, **options)["backward"]


@_signature(f"(time),(threshold),(x)->{_CURVE}")
def mixture(
    data: ArrayLike, threshold: ArrayLike, x: ArrayLike, **options: Unpack[_Options]
) -> Array:
    """w forward + (1 - w) backward, with w = max(1 - |x|, 0).

    Examples
    --------
    >>> mixture([1, 9, 8, 1, 1, 1] * 20, 0.6, [0.5, 3]).shape
    (4, 1, 2)
    """
    return _estimate(("mixture",), data, threshold, x, **options)["mixture"]


@_signature(f"(time),(threshold),(x)->{_CURVE}")
def cdf(data: ArrayLike, threshold: ArrayLike, x: ArrayLike, **options: Unpack[_Options]) -> Array:
    """The mixture's supremum over [0, x], or its infimum over [x, 0).

    Examples
    --------
    >>> cdf([1, 9, 8, 1, 1, 1] * 20, 0.6, [0.5, 3]).shape
    (4, 1, 2)
    """
    return _estimate(("cdf",), data, threshold, x, **options)["cdf"]


@_signature(f"(time),(threshold),(x)->{','.join([_CURVE] * 4)}")
def curves(
    data: ArrayLike, threshold: ArrayLike, x: ArrayLike, **options: Unpack[_Options]
) -> tuple[Array, ...]:
    """`forward`, `backward`, `mixture` and `cdf` in one pass.

    Examples
    --------
    >>> curves([1, 9, 8, 1, 1, 1] * 20, 0.6, [0.5, 3])[0].shape
    (4, 1, 2)
    """
    results = _estimate(terms.ESTIMATORS, data, threshold, x, **options)
    return tuple(results[name] for name in terms.ESTIMATORS)


def _series(data: ArrayLike) -> Array:
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(np.result_type(data, np.float32)), np.nan)
    values = np.asarray(data)
    if values.ndim == 0 or values.dtype.kind not in "iuf":
        raise InputError("The data must be an array of real numbers, with time as its last axis.")
    return values


def _estimate(
    estimators: tuple[str, ...],
    data: ArrayLike,
    threshold: ArrayLike,
    x: ArrayLike,
    *,
    threshold_kind: str = "quantile",
    margins: str = "rank",
    alpha: ArrayLike | None = None,
    min_extremes: int = 5,
    lag: int = 1,
    time: ArrayLike | None = None,
    max_gap: Any = "auto",
) -> dict[str, Array]:
    values = _series(data)
    levels = np.atleast_1d(vectors.as_floats("threshold", threshold))
    vectors.check_thresholds(levels, threshold_kind)
    if alpha is not None and np.ndim(alpha) == 0:
        checks.number_in("alpha", np.asarray(alpha).item(), 0)
    alphas = None if alpha is None else vectors.as_floats("alpha", alpha)
    try:
        shape = np.broadcast_shapes(
            (*values.shape[:-1], 1), levels.shape, () if alphas is None else alphas.shape
        )
    except ValueError:
        raise ArgumentError("threshold and alpha must broadcast against the series.") from None
    labels = np.arange(values.shape[-1]) if time is None else np.asarray(time)
    if labels.shape != values.shape[-1:]:
        raise ArgumentError(f"time must hold one stamp for each of {values.shape[-1]:,} steps.")
    stamps = Stamps.of(labels)
    if time_order(stamps, labels) is not None:
        raise ArgumentError("time must be ascending.")
    options = CurveOptions.checked(
        Thresholds(
            np.broadcast_to(levels, shape),
            threshold_kind,
            checks.whole_number("min_extremes", min_extremes),
        ),
        np.squeeze(x),
        margins,
        lag,
    )
    values = np.broadcast_to(values, shape[:-1] + values.shape[-1:])
    return estimate(values, NeighbourRule(stamps, max_gap).clock(), options, estimators, alphas)
