"""Named curves. The first four are the examples of Choi, Kim and Lim (arXiv:2001.05147)."""

import functools

import numpy as np

from faberlens._checks import as_count, as_positive, as_real
from faberlens._types import ComplexArray, RealArray
from faberlens.geometry.curve import MAX_VERTICES, Curve, curve_from_fourier, curve_from_segments

__all__ = [
    "asymmetric",
    "crescent",
    "disk",
    "ellipse",
    "gear",
    "kite",
    "rectangle",
    "regular_polygon",
    "straight",
]


def kite() -> Curve:
    """0.311 + cos t − 0.7 cos 2t + i sin t."""
    return curve_from_fourier([0.311, 1, -0.35, -0.35], [0, 1, 2, -2])


def asymmetric() -> Curve:
    """The image of the unit circle under a Laurent polynomial of degree 6."""
    series = np.array([1, (1 - 2j) / 7, (1j - 1) / 6, 1j / 20, 1 / 20, 1j / 20, 1j / 50])
    return curve_from_fourier(np.exp(1j * np.pi / 5) * series, [1, -1, -2, -3, -4, -5, -6])


def straight() -> Curve:
    """A 4 × 1 rectangle turned by π/9."""
    return rectangle(4, 1).transformed(angle=np.pi / 9)


def crescent() -> Curve:
    """The image of the rectangle [−30, 30] × [−2, 2] under (5z − 20i)/(2z + 40i)."""

    def side(start: complex, end: complex, u: RealArray) -> ComplexArray:
        z = start + (end - start) * u
        return (5 * z - 20j) / (2 * z + 40j)

    vertices = _rectangle_vertices(60, 4)
    ends = zip(vertices, np.roll(vertices, -1), strict=True)
    return curve_from_segments([functools.partial(side, start, end) for start, end in ends])


def disk(radius: float = 1.0) -> Curve:
    return curve_from_fourier([as_positive(radius, "radius")], [1])


def ellipse(a: float = 2.0, b: float = 1.0) -> Curve:
    """Semi-axis `a` along x and `b` along y."""
    a, b = as_positive(a, "a"), as_positive(b, "b")
    return curve_from_fourier([(a + b) / 2, (a - b) / 2], [1, -1])


def gear(lobes: int = 40, depth: float = 0.3) -> Curve:
    """(1 + depth·cos(lobes·t))·exp(it)."""
    lobes, depth = as_count(lobes, "lobes", 1, 10_000), as_real(depth, "depth")
    if abs(depth) >= 1:
        raise ValueError(f"depth must lie between -1 and 1, not {depth}")
    return curve_from_fourier([1, depth / 2, depth / 2], [1, 1 + lobes, 1 - lobes])


def rectangle(width: float = 1.0, height: float = 1.0) -> Curve:
    width, height = as_positive(width, "width"), as_positive(height, "height")
    return Curve.polygon(_rectangle_vertices(width, height))


def regular_polygon(sides: int, side: float = 1.0) -> Curve:
    """`sides` sides of length `side`, with a vertex on the positive x axis."""
    sides = as_count(sides, "sides", 3, MAX_VERTICES)
    radius = as_positive(side, "side") / (2 * np.sin(np.pi / sides))
    return Curve.polygon(radius * np.exp(2j * np.pi * np.arange(sides) / sides))


def _rectangle_vertices(width: float, height: float) -> ComplexArray:
    return (width * np.array([1, 1, -1, -1]) + 1j * height * np.array([-1, 1, 1, -1])) / 2
