"""What a fit prefers where the data are silent: an elastic band with no cusp.

The coefficient of exp(ikt) has a standard deviation that falls as 1/k². The parameter is free,
so the curve can slow down into a corner at little cost; a second term keeps it from stopping.
Lengths are in units of the equivalent ellipse's γ.
"""

import functools

import numpy as np

from faberlens._types import ComplexArray, RealArray
from faberlens.recovery.outline import Outline

_ROUGHNESS = 0.5
_ELLIPSE_DEVIATION = 3.0
_EVENNESS = 0.7
_SAMPLES_PER_MODE = 4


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
