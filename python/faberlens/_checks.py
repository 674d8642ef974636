"""Checks of users' arguments, made once at the public functions."""

import cmath
import contextlib
import contextvars
import math
import numbers
import os
import sys
import warnings
from collections.abc import Iterator
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from faberlens._memory import require_memory
from faberlens._types import Array, ComplexArray, Point

MAX_ORDER = 100
MAX_NODES = 10_000_000
MAX_TARGETS = 100_000_000


class AccuracyWarning(UserWarning):
    """A result missed the tolerance asked for; the message gives the accuracy reached.

    The result is still returned. To get an exception instead, call
    ``warnings.simplefilter("error", fl.AccuracyWarning)``.

    Examples
    --------
    >>> import warnings
    >>> import faberlens as fl
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     g = fl.gpts(fl.shapes.kite().discretize(24), sigma=5, order=2)
    >>> caught[0].category is fl.AccuracyWarning, g.error > 1e-10
    (True, True)
    """


class RepairWarning(UserWarning):
    """A loop, spur or needle of negligible area was cut out of an outline."""


_silenced: contextvars.ContextVar[tuple[type[Warning], ...]] = contextvars.ContextVar(
    "silenced", default=()
)


@contextlib.contextmanager
def silenced(category: type[Warning]) -> Iterator[None]:
    """Drop our own warnings of a kind, in this thread alone: warning filters are process-wide."""
    token = _silenced.set((*_silenced.get(), category))
    try:
        yield
    finally:
        _silenced.reset(token)


def warn_accuracy(message: str) -> None:
    warn(message, AccuracyWarning)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, pointing at the first caller outside the package."""
    if issubclass(category, _silenced.get()):
        return
    package = os.path.dirname(__file__) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def _has_masked(values: object, depth: int = 2) -> bool:
    """NumPy drops masks in silence, also those of the rows and items of a list."""
    if (masked := sys.modules.get("numpy.ma")) is None:
        return False
    if not isinstance(values, (list, tuple)):
        return isinstance(values, masked.MaskedArray) and bool(masked.is_masked(values))
    holders = (masked.MaskedArray, list, tuple) if depth > 1 else masked.MaskedArray
    if not any(issubclass(kind, holders) for kind in set(map(type, values))):
        return False
    return any(_has_masked(each, depth - 1) for each in values)


def _require_count(count: int, name: str, most: float, bytes_each: float) -> None:
    if count > most:
        raise ValueError(f"{name} has {count} entries, past the limit of {most:.0f}")
    require_memory(count * bytes_each, f"work on {count} entries of {name}", "give fewer at a time")


def as_finite(
    values: ArrayLike,
    name: str,
    *,
    real: bool = False,
    most: float = math.inf,
    bytes_each: float = 17,
) -> Array:
    """A new float64 or complex128 array of finite numbers.

    Before anything is copied, it refuses more than `most` numbers, or more than there is memory
    for if the caller needs `bytes_each`.
    """
    if isinstance(values, (list, tuple, range)):
        _require_count(len(values), name, most, bytes_each)
    if _has_masked(values):
        raise ValueError(f"{name} has masked entries")
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers") from error
    if array.dtype.kind not in ("iuf" if real else "iufc"):
        raise TypeError(f"{name} must hold {'real ' if real else ''}numbers, not {array.dtype}")
    _require_count(array.size, name, most, bytes_each)
    array = array.astype(complex if array.dtype.kind == "c" else float, order="C")
    if not np.isfinite(array.ravel().view(float)).all():  # the test of reals is the faster
        where = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        raise ValueError(f"{name} must be finite, but has NaN or infinity at index {where}")
    return array


def _point_count(points: object) -> int:
    """How many points there are, as far as that can be told without a copy."""
    if not isinstance(points, np.ndarray):
        return len(points) if isinstance(points, (list, tuple, range)) else 0
    is_pairs = points.ndim >= 2 and points.shape[-1] == 2 and points.dtype.kind != "c"
    return points.size // (1 + is_pairs)


def as_points(points: ArrayLike, name: str = "points", most: int = MAX_TARGETS) -> ComplexArray:
    """A new complex vector of at most `most` points, from complex (n,) or real (n, 2)."""
    as_count(_point_count(points), f"the number of {name}", 0, most)
    array = as_finite(points, name, most=2 * most)
    if array.ndim == 2 and array.shape[1] == 2 and array.dtype.kind == "f":
        return array.view(complex)[:, 0]
    if array.ndim != 1:
        raise ValueError(
            f"{name} must be complex with shape (n,) or real with shape (n, 2), "
            f"not {array.dtype} with shape {array.shape}"
        )
    return array.astype(complex, copy=False)


def as_targets(targets: ArrayLike, name: str = "targets", bytes_each: float = 100) -> ComplexArray:
    """Points in any arrangement: complex of any shape, or real with x and y on a last axis.

    The caller's work takes `bytes_each` for a point.
    """
    _require_count(_point_count(targets), name, MAX_TARGETS, bytes_each)
    array = as_finite(targets, name, most=2 * MAX_TARGETS)
    _require_count(_point_count(array), name, MAX_TARGETS, bytes_each)
    if array.ndim >= 2 and array.shape[-1] == 2 and array.dtype.kind == "f":
        return array.view(complex)[..., 0]
    return array.astype(complex, copy=False)


def require_type(value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"expected {kind.__name__}, not {type(value).__name__}")


def as_count(value: object, name: str, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, (int, np.integer)):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    if value > most:
        raise ValueError(f"{name} is {value}, past the limit of {most}")
    return int(value)


def as_order(order: object, most: int = MAX_ORDER) -> int:
    return as_count(order, "order", 1, most)


def _as_number(value: object, name: str) -> complex:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        if _has_masked(value):
            raise ValueError(f"{name} is masked")
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, (float, int, numbers.Complex)):
        raise TypeError(f"{name} must be a number, not {value!r}")
    try:
        return complex(value)
    except OverflowError:
        raise ValueError(f"{name} is too large for double precision") from None


def as_complex(value: object, name: str) -> complex:
    number = _as_number(value, name)
    if not cmath.isfinite(number):
        raise ValueError(f"{name} must be finite, not {value}")
    return number


def as_real(value: object, name: str) -> float:
    number = as_complex(value, name)
    if number.imag:
        raise TypeError(f"{name} must be real, not {value}")
    return number.real


def as_positive(value: object, name: str) -> float:
    number = as_real(value, name)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return number


def as_tolerance(tol: object) -> float:
    number = as_positive(tol, "tol")
    if number >= 1:
        raise ValueError(f"tol is a relative error and must be below 1, not {tol}")
    return number


def as_motion(shift: Point, scale: object, angle: object) -> tuple[complex, complex]:
    """The offset and factor of z → offset + factor·z. A shift may be a pair (x, y)."""
    if np.shape(shift) == (2,):
        shift = complex(*as_finite(shift, "shift", real=True))
    factor = cmath.rect(as_positive(scale, "scale"), as_real(angle, "angle"))
    return as_complex(shift, "shift"), factor


def as_sigma(sigma: object) -> float | complex:
    """A conductivity: a float unless it has an imaginary part."""
    number = _as_number(sigma, "sigma")
    if cmath.isnan(number):
        raise ValueError("sigma is NaN")
    if cmath.isinf(number):
        return math.inf
    return number if number.imag else number.real


@overload
def lam_of(sigma: float) -> float: ...
@overload
def lam_of(sigma: complex) -> complex: ...
def lam_of(sigma: complex) -> complex:
    """λ = (σ + 1)/(2(σ − 1)): ½ at σ = ∞, and infinite at σ = 1."""
    if sigma == 1:
        return math.inf
    return 0.5 if sigma == math.inf else 0.5 * ((sigma + 1) / (sigma - 1))


def read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array
