"""What a fit prefers where the data are silent: a smooth closed curve with no cusp.

The coefficient of exp(ikt) has a standard deviation that falls as 1/k^(2 + smoothness), and each
outline's smoothness is learnt from the data. The parameter is free, so the curve can slow down into
a corner at little cost; a second term, in cpp/fitting/prior.hpp, keeps it from stopping. A slender
shape is judged as a rounder one that was squeezed, so its roughness goes with its thickness.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from faberlens._types import RealArray
from faberlens.recovery.fitting.outline import Outline

_ROUGHNESS = 0.5  # the deviation of the coefficient k, times k², over the size, at smoothness 0
_SMOOTHNESS_DEVIATION = 0.7  # a priori; letters have about −0.3, and analytic curves 1 or more
_PIVOT = 1.5  # smoothness leaves this k alone: between an ellipse's modes and the first bend
_FREE = 3.0  # a deviation, over the size, that leaves a coefficient all but free
_ROUND_ASPECT = 5.0  # shapes up to this slender are judged as they are


class Style(NamedTuple):
    """What kind of outline to expect. The default says as little as it can."""

    slenderness: float = _FREE  # the deviation of the coefficient −1, over the size
    evenness: float = 0.7  # the weight of changes of speed; more of it rounds the corners
    spread: float = 1.0  # the deviation of each coordinate of the centre
    crowding: float = 0.0  # what each unit of area adds to χ²


class Prior(NamedTuple):
    """The prior on one outline. Its unknowns are the Fourier coefficients less skew, whitened."""

    size: float
    skew: complex
    smoothness: float
    style: Style

    @classmethod
    def about(cls, outline: Outline, smoothness: float = 0.0, style: Style = Style()) -> "Prior":  # noqa: B008
        """The prior for outlines of about this size and slenderness."""
        skew = outline.skew
        aspect = (1 + abs(skew)) / (1 - abs(skew)) / _ROUND_ASPECT
        skew = skew / abs(skew) * (aspect - 1) / (aspect + 1) if aspect > 1 else 0
        size = float(np.linalg.norm(outline.coefficients[outline.modes != 0]))
        return cls(size, skew, smoothness, style)

    def deviations(self, bandwidth: int) -> RealArray:
        """The deviation of each coefficient's two parts. The centre is free to be anywhere."""
        size, style = self.size, self.style
        falls = np.exp(-(2 + self.smoothness) * _log_wavenumbers(bandwidth))
        deviations = size * _ROUGHNESS / _PIVOT**2 * falls
        radius = ((size * _FREE) ** -2 + math.pi * style.crowding) ** -0.5
        deviations[bandwidth - 1 : bandwidth + 2] = size * style.slenderness, style.spread, radius
        return deviations

    def learnt_smoothness(self, unknowns: RealArray, determined: RealArray) -> float:
        """A step of Fisher scoring on the evidence, given how well each unknown is determined.

        Below −½, a curve drawn from the prior would have no finite length.
        """
        rates = np.repeat(_log_wavenumbers(len(unknowns) // 4), 2)
        squares, precision = unknowns**2, _SMOOTHNESS_DEVIATION**-2
        slope = (determined - squares) @ rates - precision * self.smoothness
        information = (squares + np.maximum(determined, 0)) @ rates**2 + precision
        return max(self.smoothness + float(slope / information), -0.5)

    @property
    def evenness(self) -> float:
        """The weight of changes of speed. It is less for a sliver, which slows down into a tip."""
        return self.style.evenness / (1 + abs(self.skew))

    @property
    def log_density(self) -> float:
        """The log density of this smoothness, against that of the usual one."""
        return -((self.smoothness / _SMOOTHNESS_DEVIATION) ** 2) / 2


@functools.cache
def _log_wavenumbers(bandwidth: int) -> RealArray:
    """How fast each coefficient's log deviation falls with the smoothness."""
    return np.log(np.maximum(np.abs(np.arange(-bandwidth, bandwidth + 1)) / _PIVOT, 1))
