"""A closed Fourier curve, light enough to be rebuilt at every step of a fit."""

import functools

import numpy as np
import shapely
from numpy.typing import ArrayLike

from faberlens._types import Array, ComplexArray
from faberlens.geometry.curve import Curve, curve_from_fourier
from faberlens.geometry.rings import ring


class Outline:
    """z(t) = Σ coefficients·exp(ikt) for k = −bandwidth … bandwidth."""

    def __init__(self, coefficients: ComplexArray) -> None:
        self.coefficients = coefficients
        self.bandwidth = len(coefficients) // 2
        self.modes = np.arange(-self.bandwidth, self.bandwidth + 1)

    @classmethod
    def from_modes(cls, values: ArrayLike, modes: Array) -> "Outline":
        bandwidth = int(np.abs(modes).max())
        coefficients = np.zeros(2 * bandwidth + 1, complex)
        coefficients[modes + bandwidth] = values
        return cls(coefficients)

    def with_bandwidth(self, bandwidth: int) -> "Outline":
        extra = bandwidth - self.bandwidth
        if extra < 0:
            return Outline(self.coefficients[-extra:extra])
        return Outline(np.pad(self.coefficients, extra))

    def anticlockwise(self) -> "Outline":
        area = self.modes @ np.abs(self.coefficients) ** 2
        return self if area > 0 else Outline(self.coefficients[::-1])

    def sample(self, n: int, derivative: int = 0) -> ComplexArray:
        spectrum = np.zeros(n, complex)
        spectrum[self.modes] = self.coefficients * (1j * self.modes) ** derivative
        return np.fft.ifft(spectrum, norm="forward")

    @functools.cached_property
    def is_valid(self) -> bool:
        """Whether it runs anticlockwise without crossing itself."""
        n = max(512, 16 * self.bandwidth)
        tangents = self.sample(n, 1)
        # A loop too small for the chords to show still adds a turn of the tangent.
        turning = np.angle(np.roll(tangents, -1) * tangents.conj()).sum()
        return bool(abs(turning - 2 * np.pi) < 1 and shapely.is_simple(ring(self.sample(n))))

    def curve(self, centre: complex, unit: float) -> Curve:
        return curve_from_fourier(self.coefficients, self.modes, centre, unit)
