"""What a fit prefers where the data are silent: an elastic band with no cusp.

The coefficient of exp(ikt) has a standard deviation that falls as 1/k². The parameter is free,
so the curve can slow down into a corner at little cost; a second term keeps it from stopping.
Lengths are in units of the equivalent ellipse's γ. A slender shape is judged as a rounder one that
was squeezed, so that its roughness is in proportion to its thickness.
"""

import functools

import numpy as np

from faberlens._types import Array, ComplexArray, RealArray
from faberlens.recovery.outline import Outline

_ROUGHNESS = 0.5
_ELLIPSE_DEVIATION = 3.0
_EVENNESS = 0.7
_SAMPLES_PER_MODE = 4
_ROUND_ASPECT = 2.5


def flattening(skew: complex) -> complex:
    """What the prior takes on of the equivalent ellipse's skew: nothing unless that is slender."""
    aspect = (1 + abs(skew)) / (1 - abs(skew)) / _ROUND_ASPECT
    return skew / abs(skew) * (aspect - 1) / (aspect + 1) if aspect > 1 else 0


def flattened(coefficients: Array, skew: complex) -> Array:
    """Of the curve squeezed across one axis, so that a circle becomes an ellipse of this skew.

    The map is its own transpose, so it serves for gradients too.
    """
    return (coefficients + skew * coefficients[..., ::-1].conj()) / (1 + abs(skew))


def rounded(coefficients: Array, skew: complex) -> Array:
    """The inverse of `flattened`."""
    return (coefficients - skew * coefficients[..., ::-1].conj()) / (1 - abs(skew))


@functools.cache
def deviations(bandwidth: int) -> RealArray:
    """Of the real and the imaginary part of each coefficient."""
    modes = np.abs(np.arange(-bandwidth, bandwidth + 1))
    return np.repeat(np.where(modes > 1, _ROUGHNESS / modes.clip(1) ** 2, _ELLIPSE_DEVIATION), 2)


@functools.cache
def waves(bandwidth: int, n: int) -> ComplexArray:
    """The derivative of n samples of z in the real and imaginary part of each coefficient."""
    table = np.exp(2j * np.pi / n * np.outer(np.arange(n), np.arange(-bandwidth, bandwidth + 1)))
    return np.stack([table, 1j * table], axis=2).reshape(n, -1)


def unevenness(outline: Outline) -> RealArray:
    """Residuals that grow without bound as the speed falls to 0."""
    _, rate, weights = _pace(outline)
    return weights * rate.real


def unevenness_derivative(outline: Outline) -> RealArray:
    velocity, rate, weights = _pace(outline)
    factors = 1j * np.repeat(outline.modes, 2)
    relative = waves(outline.bandwidth, len(rate)) * factors / velocity[:, None]
    return weights[:, None] * (relative * (factors - (rate + rate.real / 2)[:, None])).real


def _pace(outline: Outline) -> tuple[ComplexArray, ComplexArray, RealArray]:
    n = _SAMPLES_PER_MODE * outline.bandwidth
    velocity = outline.sample(n, 1)
    return velocity, outline.sample(n, 2) / velocity, _EVENNESS / np.sqrt(n * np.abs(velocity))
