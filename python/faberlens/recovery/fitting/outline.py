"""A closed Fourier curve, as the fit draws it."""

import functools

import numpy as np
import shapely

from faberlens import _core
from faberlens._types import ComplexArray, IndexArray
from faberlens.geometry.curve import Curve, curve_from_fourier
from faberlens.geometry.rings import ring

BAND_POINTS = 256  # along an outline, wherever a polygon of fixed size stands for it


class Outline:
    """The curve z(t) = Σ coefficients·exp(ikt), for k = −bandwidth … bandwidth.

    Its `skew` is (a − b)/(a + b)·exp(2iθ) for the ellipse with the same second moments, whose
    semi-axes are a ≥ b, with a at the angle θ.
    """

    def __init__(self, coefficients: ComplexArray) -> None:
        self.coefficients, self.bandwidth = coefficients, len(coefficients) // 2
        self.area, self.centroid, self.skew = _core.series_moments(coefficients)

    @classmethod
    def ellipse(cls, centre: complex, radius: float, skew: complex = 0) -> "Outline":
        return cls(np.array([radius * skew, centre, radius], complex))

    @classmethod
    def through(cls, vertices: ComplexArray, bandwidth: int) -> "Outline":
        """A polygon at even speed, its series tapered so that corners round off and do not ring."""
        closed = np.append(vertices, vertices[0])
        arc = np.append(0, np.cumsum(np.abs(np.diff(closed))))
        z = np.interp(np.linspace(0, arc[-1], BAND_POINTS, endpoint=False), arc, closed)
        modes = np.arange(-bandwidth, bandwidth + 1)
        taper = np.exp(-4 * (modes / (bandwidth + 1)) ** 4)
        return cls(np.fft.fft(z, norm="forward")[modes] * taper).anticlockwise()

    def widened(self, bandwidth: int) -> "Outline":
        """The same curve, with its series padded with zeros to at least this highest mode."""
        zeros = np.zeros(max(bandwidth - self.bandwidth, 0))
        return Outline(np.concatenate([zeros, self.coefficients, zeros])) if len(zeros) else self

    def anticlockwise(self) -> "Outline":
        """The same curve, run backwards if it ran clockwise."""
        return self if self.area > 0 else Outline(self.coefficients[::-1].copy())

    def sample(self, n: int | None = None, derivative: int = 0) -> ComplexArray:
        """z(t) or a derivative at n equal steps, a multiple of 4; by default for every bend."""
        return _core.sample_series(self.coefficients, n, derivative)

    @property
    def modes(self) -> IndexArray:
        return np.arange(-self.bandwidth, self.bandwidth + 1)

    @functools.cached_property
    def vertices(self) -> ComplexArray:
        return self.sample()

    @functools.cached_property
    def region(self) -> shapely.Geometry:
        """The polygon inside the curve, mended for set operations if its sides cross."""
        polygon = shapely.polygons(ring(self.vertices))
        return polygon if self.is_valid else shapely.buffer(polygon, 0)

    @property
    def is_valid(self) -> bool:
        """Whether the curve runs anticlockwise without crossing or touching itself."""
        return _core.outline_nesting([self.coefficients]) is not None

    def curve(self, centre: complex, unit: float) -> Curve:
        """The user's curve, for an outline in the frame z = centre + unit·ζ."""
        return curve_from_fourier(self.coefficients, self.modes, centre, unit)
