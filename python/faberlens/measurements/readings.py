"""What both kinds of measurement check: readings, a conductivity, and where an inclusion lies."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from faberlens._checks import as_sigma
from faberlens._types import Array, ComplexArray
from faberlens.geometry.boundary import Boundary
from faberlens.geometry.curve import Curve, outline

WORST_GAIN = 0.05  # the error of an amplifier, a source or a sensor that is in working order
FINE_SAG = 1e-7  # of a curve's radius: a polygon that is as close to it counts as the curve
BLOCK_ROWS = 1024  # of a tall matrix, that are in memory at once


def as_readings(values: ArrayLike, name: str) -> Array:
    """A new float64 or complex128 array. Masked entries become NaN."""
    try:
        array: Any = np.ma.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers") from error
    if array.dtype.kind not in "iufc":
        raise TypeError(f"{name} must hold numbers, not {array.dtype}")
    readings = np.array(array.astype(complex if array.dtype.kind == "c" else float).filled(np.nan))
    if np.isinf(readings).any():
        raise ValueError(f"{name} has an infinite entry; mark a missing reading with NaN")
    if np.isnan(readings).all():
        raise ValueError(f"{name} has no readings: it is empty, or every entry is NaN")
    if np.nan_to_num(readings.imag).any():
        return readings
    return np.where(np.isnan(readings), np.nan, readings.real)


def as_conductivity(value: complex | None, is_complex: bool = False) -> Any:
    """The user's conductivity, if any, checked against the kind of the readings."""
    if value is None:
        return None
    sigma = as_sigma(value)
    if is_complex and not isinstance(sigma, complex):
        raise ValueError(f"these are the voltages of a complex sigma, not of {sigma:g}")
    if not is_complex and (isinstance(sigma, complex) or sigma < 0 or sigma == 1):
        raise ValueError(f"sigma must be real, from 0 to inf and not 1, but is {value}")
    return sigma


def vertices(shape: Curve | Boundary, deviation: float) -> ComplexArray:
    """The vertices of a polygon that follows the shape."""
    return outline(shape, deviation) if isinstance(shape, Curve) else shape.points
