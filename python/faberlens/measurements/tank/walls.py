"""The wall of a tank, and the conformal map f that takes its inside onto the unit disk.

The conductivity equation keeps its form under f, so the electrodes are modelled on the disk. The
inclusions stay where they are, and meet the fields fⁿ. All is in the frame z = centre + unit·ζ, in
which the wall lies within the unit disk.
"""

import functools
import math

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.ops import nearest_points, polylabel

from faberlens._types import ComplexArray, RealArray
from faberlens.conformal.faber import normalized_grunsky
from faberlens.geometry.boundary import Boundary
from faberlens.geometry.curve import Curve, outline
from faberlens.geometry.rings import coordinates, ring
from faberlens.measurements.readings import BLOCK_ROWS, FINE_SAG
from faberlens.recovery.fitting.outline import BAND_POINTS
from faberlens.recovery.noise.components import EXACT, PRECISION

CLEARANCE = 0.02  # from the wall, in radii; the harmonics resolve nothing closer
_MOST_NODES = 2048  # of the dense solve for f, which needs four on each side of a polygon
_FINE_NODES = 8192  # resolve f¹⁰²⁴ on the wall
_PROBES = 97  # along the wall; a prime, so that they miss the nodes and the corners
_DEEP = 0.8  # of the largest distance from the wall: f's zero lies at least this far in


class Circle:
    """A circular wall, for which f is the identity."""

    error = 0.0
    crowding = 1.0

    def __init__(self, radius: float) -> None:
        self.centre, self.unit = 0j, radius

    def to_disk(self, points: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """The images of points under f, and its derivative there."""
        return points, np.ones_like(points)

    def room(self, points: ComplexArray) -> RealArray:
        """The distance from the wall, negative outside it."""
        return 1 - np.abs(points)

    def arcs(self, centres: ComplexArray, widths: RealArray) -> tuple[RealArray, RealArray]:
        """The middle and the half-width, as angles, of each electrode's image."""
        return np.angle(centres), widths / 2

    def reflection(self, order: int) -> RealArray:
        """What this wall returns of an outgoing field, less what the disk's wall would."""
        return np.zeros((2 * order, 2 * order))


class MappedWall:
    """Any simple wall, with the methods of `Circle`.

    `error` is the largest departure of the wall's image from the unit circle. `crowding` says by
    how much f squeezes the narrow parts of the tank, which then need more harmonics.
    """

    def __init__(self, wall: Curve) -> None:
        self.centre = bounding_box(wall)[0]
        self.unit = float(np.abs(outline(wall, PRECISION, self.centre)).max())
        curve = _simplified(wall.transformed(-self.centre).transformed(scale=1 / self.unit))
        self._ring = ring(outline(curve, FINE_SAG))
        self._region = shapely.polygons(self._ring)
        shapely.prepare(self._region)
        self._fine, self._zero = curve.discretize(_FINE_NODES), _deep_point(self._region)
        self._tree = KDTree(coordinates(self._fine.points[::4]))
        probes, count = self._along((np.arange(_PROBES) + 0.5) / _PROBES), BAND_POINTS
        while count <= _MOST_NODES:
            nodes, count = curve.discretize(count), 2 * count
            self._points, self._steps = nodes.points, 1j * nodes.normals * nodes.weights
            self._images = _boundary_values(nodes, self._zero)
            errors = np.abs(np.abs(self.to_disk(probes)[0]) - 1)
            self.error = float(errors.max())
            if errors.mean() < PRECISION:  # what is wrong at a corner does not reach far
                break
        stretches = np.abs(self.to_disk(probes)[1])
        self.crowding = float(2 * math.pi / self._ring.length / np.quantile(stretches, 0.2))

    def to_disk(self, points: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """Images in the disk and their derivatives, by the barycentric form of Cauchy's formula."""
        images, slopes = np.empty((2, len(points)), complex)
        loads = np.column_stack([self._steps * self._images, self._steps])
        for first in range(0, len(points), BLOCK_ROWS):
            part = slice(first, first + BLOCK_ROWS)
            apart = self._points - points[part, None]
            kernel = 1 / np.where(np.abs(apart.real) + np.abs(apart.imag) > EXACT, apart, EXACT)
            (above, below), (d_above, d_below) = (kernel @ loads).T, (kernel**2 @ loads).T
            images[part] = above / below
            slopes[part] = (d_above - images[part] * d_below) / below
        return images, slopes

    def room(self, points: ComplexArray) -> RealArray:
        distances = self._tree.query(coordinates(points))[0]
        inside = shapely.contains_xy(self._region, points.real, points.imag)
        return np.where(inside, distances, -distances)

    def arcs(self, centres: ComplexArray, widths: RealArray) -> tuple[RealArray, RealArray]:
        places = shapely.points(coordinates(centres))
        middles = shapely.line_locate_point(self._ring, places, normalized=True)
        halves = widths / (2 * self._ring.length)
        first, last = (self.to_disk(self._along(middles + side * halves))[0] for side in (-1, 1))
        # Deep in a narrow part of the tank, rounding may put an electrode's ends out of order.
        half_widths = np.maximum(np.abs(np.angle(last / first)) / 2, PRECISION**2)
        return np.angle(first) + half_widths, half_widths

    def reflection(self, order: int) -> RealArray:
        """The term log|(z − z′)/(f(z) − f(z′))| of the Neumann function: a Grunsky matrix."""
        z, turns = self._fine.points - self._zero, self._fine_images.conj()
        terms = self._fine.normals * self._fine.weights / z**2
        series = np.zeros(2 * order, complex)
        for k in range(1, 2 * order):
            terms = terms * turns
            series[k] = -terms.sum() / (2 * math.pi * k)
        grunsky = normalized_grunsky(series / self.to_disk(np.array([self._zero]))[1], order)
        return np.kron(grunsky.real, [[-1, 0], [0, 1]]) + np.kron(grunsky.imag, [[0, 1], [1, 0]])

    def _along(self, shares: RealArray) -> ComplexArray:
        found = shapely.line_interpolate_point(self._ring, shares % 1, normalized=True)
        return shapely.get_coordinates(found) @ [1, 1j]

    @functools.cached_property
    def _fine_images(self) -> ComplexArray:
        images = self.to_disk(self._fine.points)[0]
        return images / np.abs(images)


Wall = Circle | MappedWall


def bounding_box(curve: Curve) -> tuple[complex, float]:
    """The middle of the box around a curve, and half its longer side."""
    z = outline(curve, FINE_SAG, curve.centre)
    low, high = complex(z.real.min(), z.imag.min()), complex(z.real.max(), z.imag.max())
    return curve.centre + (low + high) / 2, max((high - low).real, (high - low).imag) / 2


def _simplified(curve: Curve) -> Curve:
    """The curve, or a polygon close to it that has few enough corners."""
    tolerance, simpler = PRECISION, curve
    while 4 * len(simpler.corners) > _MOST_NODES:
        kept = shapely.simplify(shapely.polygons(ring(outline(curve, PRECISION))), tolerance)
        simpler, tolerance = Curve.polygon(shapely.get_coordinates(kept)), 2 * tolerance
    return simpler


def _deep_point(region: shapely.Polygon) -> complex:
    """The centroid, or the nearest point to it that is well away from the wall."""
    region = region.simplify(CLEARANCE**2)
    depth = polylabel(region, CLEARANCE**2).distance(region.exterior)
    point = nearest_points(region.buffer(-_DEEP * depth), region.centroid)[0]
    return complex(point.x, point.y)


def _boundary_values(nodes: Boundary, zero: complex) -> ComplexArray:
    """The map on the wall, from the Szegő kernel, which solves the Kerzman–Stein equation."""
    z, normals = nodes.points, nodes.normals
    cauchy = normals / (2 * math.pi * (z - z[:, None] + np.eye(len(z))))
    np.fill_diagonal(cauchy, 0)
    matrix = np.eye(len(z)) + (cauchy.conj().T - cauchy) * nodes.weights
    szego = np.linalg.solve(matrix, np.conj(normals / (2 * math.pi * (z - zero))))
    return normals * szego / szego.conj()
