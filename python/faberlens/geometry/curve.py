"""The closed curve that bounds an inclusion."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from faberlens import _core
from faberlens._checks import MAX_NODES, as_count, as_finite, as_motion, as_points
from faberlens._memory import require_memory
from faberlens._types import ComplexArray, Point
from faberlens.geometry.boundary import Boundary
from faberlens.geometry.construction.admission import admitted, framed
from faberlens.geometry.construction.functions import Function, fit_function, fit_segments
from faberlens.geometry.construction.repair import Repair, warn_of_repairs
from faberlens.geometry.nodes import place_nodes
from faberlens.geometry.paths import (
    FourierPath,
    Path,
    PiecewisePath,
    breaks_by_length,
    polygon_path,
    polyline,
)
from faberlens.geometry.rings import crossing_error

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

MAX_VERTICES = 1_000_000
_BYTES_PER_POINT = 200
_SIZES = (1e-100, 1e100)


class Curve:
    """A closed curve that bounds an inclusion, run anticlockwise.

    Build one with `from_function`, `polygon` or `from_points`, take one from ``fl.shapes``, or read
    one with `read_outlines`. The constructor itself is for the library's use. A curve never
    changes, and it can be pickled.

    Parameters
    ----------
    path : object
        The library's numerical form of the curve, with radius 1 about 0.
    centre, unit : complex
        The frame z = centre + unit·path. Keeping it apart from the path means that neither the
        curve's place nor its size costs digits. The radius must lie between 1e-100 and 1e100.

    Examples
    --------
    >>> import faberlens as fl
    >>> square = fl.Curve.polygon([[0, 0], [2, 0], [2, 2], [0, 2]])
    >>> square.kind, round(square.area, 6)
    ('polygon', 4.0)
    """

    _mends: tuple[Repair, ...] = ()  # the repairs made to the outline, in the path's frame

    def __init__(self, path: Path, centre: complex, unit: complex) -> None:
        if not isinstance(path, (FourierPath, PiecewisePath)):
            raise TypeError("use Curve.from_function, Curve.polygon or Curve.from_points")
        if not (_SIZES[0] < abs(unit) < _SIZES[1] and abs(centre) < _SIZES[1]):
            raise ValueError(
                f"a curve of radius {abs(unit):.3g} at {centre:.3g} is past the limits: "
                f"lengths must lie between {_SIZES[0]:g} and {_SIZES[1]:g}"
            )
        self._path = path
        self._centre = complex(centre)
        self._unit = complex(unit)

    @classmethod
    def from_function(cls, z: Function, corners: ArrayLike = ()) -> Curve:
        """The curve z(t), for t from 0 to 2π.

        The function is fitted to rounding by a Fourier series or by polynomial pieces, and is not
        called again. No fit is accepted that misses a sample taken. The samples include a fixed
        grid, so any feature at least 2e-4 of the period wide is sure to be seen. Name the corners
        of a narrower one, or give it a larger share of the parameter.

        Parameters
        ----------
        z : callable
            Takes an array of t, and returns complex points ``(n,)`` or real ones ``(n, 2)``. The
            curve may run either way round.
        corners : array_like of float, optional
            Values of t at which the tangent jumps. Those left out are searched for. Name them if
            the formula loses digits there.

        Returns
        -------
        Curve
            The fitted curve. Noise in the function's values counts in the error of later results.

        Raises
        ------
        ValueError
            If the curve is open, jumps, crosses itself or has no area, or if the function is too
            noisy or not finite.

        Warns
        -----
        UserWarning
            If a loop, spur or needle of negligible area was cut out. The message starts with
            "mended", and says what was removed and where.

        Examples
        --------
        >>> import faberlens as fl
        >>> import numpy as np
        >>> def toothed(t):
        ...     return (1 + np.maximum(0, 0.5 - 10 * abs(t - 2))) * np.exp(1j * t)
        >>> len(fl.Curve.from_function(toothed).corners)
        3
        """
        if not callable(z):
            raise TypeError(f"z must be a function of t, not {type(z).__name__}")
        at = as_finite(corners, "corners", real=True, most=MAX_VERTICES).ravel()
        return _admitted(fit_function(z, at))

    @classmethod
    def polygon(cls, vertices: ArrayLike) -> Curve:
        """The polygon with these vertices.

        Parameters
        ----------
        vertices : array_like
            Complex ``(n,)`` or real ``(n, 2)``, in order, either way round; at most a million.
            Repeated vertices are dropped, and the last is joined to the first.

        Returns
        -------
        Curve
            The polygon.

        Raises
        ------
        ValueError
            If it has fewer than three vertices or no area, or if it crosses itself.

        Warns
        -----
        UserWarning
            If a loop, spur or needle of negligible area was cut out. The message starts with
            "mended", and says what was removed and where.

        Examples
        --------
        >>> import faberlens as fl
        >>> round(fl.Curve.polygon([0, 4, 3j]).area, 6)
        6.0
        """
        z = as_points(vertices, "vertices", MAX_VERTICES)
        origin, radius = _core.enclosing_circle(z) if len(z) else (0, 0)
        count = (path := polygon_path(z - origin)).count if radius else 0
        if count < 3:
            raise ValueError(f"too few points: a polygon needs 3 distinct vertices, not {count}")
        return _admitted(path, origin)

    @classmethod
    def from_points(cls, points: ArrayLike, kind: str = "auto") -> Curve:
        """The curve through samples of an outline.

        Parameters
        ----------
        points : array_like
            Complex ``(n,)`` or real ``(n, 2)``, in order, either way round; at most a million. The
            first may be repeated at the end.
        kind : {"auto", "smooth", "polygon"}, optional
            "polygon" joins the points by straight sides, and "smooth" by a curve without corners.
            "auto" finds the corners from the data, and joins the points between them smoothly.

        Returns
        -------
        Curve
            Its `kind` and `corners` say what was decided. It passes through the points, or within
            their last digit or their noise. The error of later results does not cover the choice
            of curve between the points.

        Raises
        ------
        ValueError
            If the outline is open, crosses itself or has no area.

        Warns
        -----
        UserWarning
            If a loop, spur or needle of negligible area was cut out. The message starts with
            "mended", and says what was removed and where.

        Examples
        --------
        >>> import faberlens as fl
        >>> kite = fl.Curve.from_points(fl.shapes.kite().sample(40))
        >>> kite.kind, round(kite.area, 10)
        ('smooth', 3.1415926536)
        """
        from faberlens.geometry.construction.samples import curve_from_samples

        return curve_from_samples(points, kind)

    @property
    def centre(self) -> complex:
        """Roughly the middle of the curve's bounding box."""
        return self._centre

    @property
    def radius(self) -> float:
        """Roughly the largest distance from `centre`."""
        return abs(self._unit)

    @property
    def area(self) -> float:
        """The enclosed area, in the square of the unit of length."""
        return self._path.signed_area() * self.radius**2

    @property
    def corners(self) -> ComplexArray:
        """The points where the tangent jumps, as a complex array in anticlockwise order."""
        pieces = np.flatnonzero(self._path.turns)
        return self._placed(self._path.evaluate(pieces, np.zeros(len(pieces))))

    @property
    def kind(self) -> str:
        """One of "smooth", "polygon" and "piecewise smooth"."""
        if self._path.is_polygon:
            return "polygon"
        return "piecewise smooth" if self._path.has_corners else "smooth"

    @property
    def is_simple(self) -> bool:
        """Whether it neither crosses nor touches itself. Only a recovered or mapped one can."""
        return self._crossing is None

    def sample(self, n: int) -> ComplexArray:
        """Points at equal steps of the curve's parameter.

        Parameters
        ----------
        n : int
            The number of points, at most 10⁷.

        Returns
        -------
        numpy.ndarray
            Complex ``(n,)``, anticlockwise. The first point is not repeated at the end.
        """
        n = as_count(n, "n", 1, MAX_NODES)
        require_memory(_BYTES_PER_POINT * n, f"a sample of {n} points", "ask for fewer")
        return self._placed(self._path.uniform(n))

    def transformed(self, shift: Point = 0, scale: float = 1, angle: float = 0) -> Curve:
        """The curve turned and scaled about the origin, and then shifted.

        Parameters
        ----------
        shift : complex or pair of float, optional
            The displacement.
        scale : float, optional
            The factor on lengths, which must be positive.
        angle : float, optional
            The anticlockwise turn, in radians.

        Returns
        -------
        Curve
            A new curve.

        Examples
        --------
        >>> import faberlens as fl
        >>> round(fl.shapes.rectangle().transformed((3, 1), scale=2).area, 6)
        4.0
        """
        offset, factor = as_motion(shift, scale, angle)
        moved = Curve(self._path, offset + factor * self._centre, factor * self._unit)
        moved._mends = self._mends
        return moved

    def discretize(self, n: int) -> Boundary:
        """Quadrature nodes on the curve, for calls that take a `Boundary`.

        A smooth curve gets the trapezoidal rule. One with corners gets Gauss panels that are halved
        into each corner. Pass the curve itself wherever you can: nodes are then chosen to meet the
        tolerance.

        Parameters
        ----------
        n : int
            The number of nodes, from 3 to 10⁷: exactly on a smooth curve, else roughly.

        Returns
        -------
        Boundary
            The nodes.

        Raises
        ------
        ValueError
            If the curve crosses itself, or there is too little memory.

        Examples
        --------
        >>> import faberlens as fl
        >>> len(fl.shapes.kite().discretize(200))
        200
        """
        require_simple(self)
        n = as_count(n, "the number of nodes", 3, MAX_NODES)
        require_memory(_BYTES_PER_POINT * n, f"a Boundary of {n} nodes", "ask for fewer")
        nodes = place_nodes(self._path, n)
        boundary = Boundary._from_nodes(nodes.moved(0, self._unit), self._centre)
        boundary._sharpest_turn = self._sharpest_turn
        return boundary

    def __repr__(self) -> str:
        count = int(np.count_nonzero(self._path.turns))
        corners = f", {count} corner{'s' * (count > 1)}" if count else ""
        return f"<Curve: {self.kind}{corners}, radius {self.radius:.4g} about {self.centre:.4g}>"

    def _placed(self, local: ComplexArray) -> ComplexArray:
        """Points of the path's frame, in the user's coordinates."""
        return self._centre + self._unit * local

    @property
    def _repairs(self) -> tuple[Repair, ...]:
        """What was cut out of the outline that this curve was built from."""
        return tuple(each.moved(self._centre, self._unit) for each in self._mends)

    def _record(self, repairs: Sequence[Repair]) -> Curve:
        """Note repairs that are given in the user's frame."""
        inverse = -self._centre / self._unit, 1 / self._unit
        self._mends += tuple(each.moved(*inverse) for each in repairs)
        return self

    @property
    def _sharpest_turn(self) -> float:
        return self._path.sharpest_turn

    @property
    def _reach(self) -> float:
        """Roughly the largest distance of the curve from the user's origin."""
        origin = -self._centre / self._unit
        return self.radius * _core.enclosing_circle(self._path.landmarks, origin)[1]

    @property
    def _crossing(self) -> complex | None:
        point = self._path.crossing
        return None if point is None else self._centre + self._unit * point


def outline(curve: Curve, deviation: float = 1e-5, origin: complex = 0) -> ComplexArray:
    """Vertices, less `origin`, of a polygon within `deviation`·radius of the curve."""
    return (curve._centre - origin) + curve._unit * polyline(curve._path, deviation)


def require_simple(shape: Curve | Boundary) -> None:
    if (point := shape._crossing) is not None:
        raise crossing_error(point, "curve" if isinstance(shape, Curve) else "boundary")


def curve_from_segments(segments: Sequence[Function]) -> Curve:
    """A closed chain of vectorised functions on [0, 1]; polynomials stay exact."""
    return _admitted(fit_segments(segments))


def curve_from_spline(spline: PPoly, mend: bool = True) -> Curve:
    """A closed spline with complex values. Unless `mend` is set, any crossing is refused."""
    degree = len(spline.c) - 1
    widths = np.diff(spline.x)
    kept = widths > 0
    in_u = (spline.c[::-1] * widths ** np.arange(degree + 1)[:, None]).T[kept]
    origin = in_u[0, 0]
    in_u[:, 0] -= origin
    to_chebyshev = np.zeros((degree + 1, degree + 1))
    for k in range(degree + 1):
        to_chebyshev[k, : k + 1] = chebyshev.chebpow([0.5, 0.5], k)
    path = PiecewisePath((in_u @ to_chebyshev).astype(complex), breaks_by_length(widths[kept]))
    return _admitted(path, origin, mend)


def curve_from_fourier(
    coefficients: ArrayLike, modes: ArrayLike, centre: complex = 0, scale: complex = 1
) -> Curve:
    """The curve centre + scale·Σ coefficients·exp(i·modes·t), which may cross itself."""
    modes = np.asarray(modes, int)
    bandwidth = int(np.abs(modes).max(initial=1))
    spectrum = np.zeros(2 * bandwidth + 1, complex)
    np.add.at(spectrum, modes + bandwidth, as_finite(coefficients, "the curve's coefficients"))
    path, offset, radius = framed(FourierPath(spectrum))
    return Curve(path, centre + scale * offset, scale * radius)


def _admitted(path: Path, origin: complex = 0, mend: bool = True) -> Curve:
    """The Curve of a path that passes the checks, with a warning if it had to be mended."""
    whole, repairs = admitted(framed(path, origin), mend)
    if not repairs:
        return Curve(*whole)
    warn_of_repairs(repairs)
    return Curve(*whole)._record(repairs)
