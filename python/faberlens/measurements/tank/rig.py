"""The description of a tank: its wall, its electrodes and its patterns."""

from __future__ import annotations

import functools
import math

import numpy as np
import shapely
from numpy.typing import ArrayLike

from faberlens._checks import as_count, as_finite, as_points, as_positive, as_real, read_only
from faberlens._types import ComplexArray, RealArray
from faberlens.geometry.curve import Curve, curve_from_fourier, outline, require_simple
from faberlens.geometry.rings import coordinates, ring
from faberlens.measurements.readings import FINE_SAG
from faberlens.measurements.tank.electrodes import room_to_widen
from faberlens.measurements.tank.protocol import MAX_ELECTRODES, Protocol, stepped_pairs
from faberlens.measurements.tank.walls import CLEARANCE, Circle, MappedWall, Wall, bounding_box

_OFF_THE_WALL = 0.05  # of its radius: more than a coarse outline or a caliper can account for
_POINT_WIDTH = 1e-3  # of the electrodes' least spacing; the readings feel its square


class Tank:
    """A tank with its electrodes, and how they are driven and read.

    The constructor makes a circular tank about the origin; `from_outline` takes any wall.

    Parameters
    ----------
    radius : float
        In metres.
    angles : array_like, shape (electrodes,)
        The electrodes' centres in radians, anticlockwise from the x axis. At most 256.
    widths : float or array_like
        In metres along the wall, one for all or one for each. A point electrode has width 0.
    currents : array_like, shape (electrodes, injections)
        Column k holds the amperes that injection k drives into each electrode. They sum to zero.
    pattern : array_like, shape (electrodes, channels)
        Column i holds the weights of the electrodes' potentials in channel i. A channel that is
        not a difference is taken against the mean of the electrodes. Voltages are indexed
        ``[channel, injection]``, with at most 1024 of each.

    Raises
    ------
    ValueError
        If electrodes overlap, the shapes do not agree, or an injection does not sum to zero.

    Examples
    --------
    >>> import faberlens as fl
    >>> import numpy as np
    >>> adjacent = np.eye(16) - np.roll(np.eye(16), 1, axis=0)
    >>> fl.tank.Tank(0.1, np.arange(16) * np.pi / 8, 0.01, 1e-3 * adjacent, adjacent)
    <Tank: radius 0.1 m, 16 electrodes, 256 readings>
    """

    # A circular tank has neither.
    _outline: Curve | None = None
    _centres: ComplexArray | None = None

    def __init__(
        self,
        radius: float,
        angles: ArrayLike,
        widths: ArrayLike,
        currents: ArrayLike,
        pattern: ArrayLike,
    ) -> None:
        self._place_on_circle(radius, angles, widths)
        self._use(Protocol.from_matrices(currents, pattern, len(self._angles)))

    @classmethod
    def from_pairs(
        cls,
        radius: float,
        angles: ArrayLike,
        widths: ArrayLike,
        ex_mat: ArrayLike,
        meas_mat: ArrayLike,
        current: float = 1.0,
    ) -> Tank:
        """A circular tank from electrode numbers, counted from 0, as pyEIT's protocols hold them.

        Parameters
        ----------
        radius, angles, widths
            As for `Tank`.
        ex_mat : array_like of int, shape (injections, 2)
            Row k is (source, sink).
        meas_mat : array_like of int, shape (injections, readings, 2) or (readings, 3)
            ``meas_mat[k, i]`` is (n, m): reading i of injection k is the potential of n less that
            of m. The second form lists rows (n, m, k).
        current : float, default 1.0
            In amperes.

        Returns
        -------
        Tank
            Its voltages are a vector in the order of `meas_mat`.

        Raises
        ------
        ValueError
            If a pair names an electrode that does not exist, or the same one twice.

        Examples
        --------
        >>> import faberlens as fl
        >>> fl.tank.Tank.from_pairs(1, [0, 1.5, 3, 4.5], 0, [[0, 1]], [[[2, 3]]])
        <Tank: radius 1 m, 4 electrodes, 1 readings>
        """
        tank = cls.__new__(cls)
        tank._place_on_circle(radius, angles, widths)
        tank._use(Protocol.from_pairs(ex_mat, meas_mat, current, len(tank._angles)))
        return tank

    @classmethod
    def from_steps(
        cls,
        electrodes: int,
        drive: int = 1,
        read: int = 1,
        radius: float = 1.0,
        widths: ArrayLike = 0.0,
        *,
        rotate: bool = False,
        first_angle: float = math.pi / 2,
        clockwise: bool = True,
        current: float = 1.0,
    ) -> Tank:
        """A circular tank with evenly spaced electrodes that are used in pairs, in EIDORS' order.

        Parameters
        ----------
        electrodes : int
            Their number.
        drive, read : int, default 1
            Injection k drives the electrodes k and k + `drive`, and reads each pair m and
            m + `read` that has no driven electrode. 1 is adjacent, and half the number of
            electrodes is opposite, which is the most for `read`.
        radius, widths
            As for `Tank`. By default the electrodes are points on the unit circle.
        rotate : bool, default False
            Whether m starts at k, as with EIDORS' ``rotate_meas``, rather than at 0.
        first_angle : float, default π/2
            Of electrode 0, in radians anticlockwise from the x axis.
        clockwise : bool, default True
            Which way the electrodes are numbered.
        current : float, default 1.0
            In amperes.

        Returns
        -------
        Tank
            Its voltages are a vector, injection by injection: 208 readings for 16 electrodes used
            adjacently. Frames of 256, which have places for the driven electrodes, are taken too.

        Raises
        ------
        ValueError
            If a step is out of range, or no pair is left to read.

        Examples
        --------
        >>> import faberlens as fl
        >>> fl.tank.Tank.from_steps(16, radius=0.15)
        <Tank: radius 0.15 m, 16 electrodes, 208 readings>
        """
        count = as_count(electrodes, "electrodes", 4, MAX_ELECTRODES)
        steps = as_count(drive, "drive", 1, count - 1), as_count(read, "read", 1, count // 2)
        turns = (-1 if clockwise else 1) * np.arange(count) / count
        angles = as_real(first_angle, "first_angle") + 2 * np.pi * turns
        pairs = stepped_pairs(count, *steps, rotate=bool(rotate))
        return cls.from_pairs(radius, angles, widths, *pairs, current)

    @classmethod
    def from_outline(
        cls,
        wall: Curve,
        electrodes: ArrayLike,
        widths: ArrayLike,
        currents: ArrayLike | None = None,
        pattern: ArrayLike | None = None,
        *,
        ex_mat: ArrayLike | None = None,
        meas_mat: ArrayLike | None = None,
        current: float = 1.0,
    ) -> Tank:
        """A tank with a wall of any shape.

        Give either `currents` and `pattern`, or `ex_mat` and `meas_mat`.

        Parameters
        ----------
        wall : Curve
            In metres. It may have corners. A tank over three times as long as it is wide is
            modelled poorly towards its ends.
        electrodes : array_like, complex of shape (electrodes,) or real of shape (electrodes, 2)
            Their centres, in any order. Each is moved to the nearest point of the wall.
        widths : float or array_like
            In metres along the wall. A point electrode has width 0.
        currents, pattern : array_like, optional
            As for `Tank`.
        ex_mat, meas_mat : array_like of int, optional
            As for `from_pairs`.
        current : float, default 1.0
            The amperes of each pair in `ex_mat`.

        Returns
        -------
        Tank
            For `simulate`, `recover` and `track`, like a circular one.

        Raises
        ------
        TypeError
            If `wall` is not a `Curve`, or the patterns are given in neither or in both ways.
        ValueError
            If an electrode is over 5 % of the wall's radius away from it, electrodes overlap, or
            the wall is too long and narrow to be mapped onto a disk.

        Notes
        -----
        The inside is mapped conformally onto a disk, by the integral equation of Kerzman and Stein
        for the Szegő kernel.

        Examples
        --------
        >>> import faberlens as fl
        >>> import numpy as np
        >>> wall = fl.shapes.ellipse(0.15, 0.1)
        >>> pairs = np.eye(16) - np.roll(np.eye(16), 1, axis=0)
        >>> fl.tank.Tank.from_outline(wall, wall.sample(16), 0.01, currents=pairs, pattern=pairs)
        <Tank: wall 0.3 m across, 16 electrodes, 256 readings>
        """
        tank = cls.__new__(cls)
        tank._place_on_wall(wall, electrodes, widths)
        count = len(tank._angles)
        if currents is not None and pattern is not None and ex_mat is None and meas_mat is None:
            tank._use(Protocol.from_matrices(currents, pattern, count))
        elif ex_mat is not None and meas_mat is not None and currents is None and pattern is None:
            tank._use(Protocol.from_pairs(ex_mat, meas_mat, current, count))
        else:
            raise TypeError("give either currents and pattern, or ex_mat and meas_mat")
        return tank

    def _place_on_circle(self, radius: float, angles: ArrayLike, widths: ArrayLike) -> None:
        self._radius = as_positive(radius, "radius")
        self._angles = at = as_finite(angles, "angles", real=True)
        if at.ndim != 1:
            raise ValueError(f"angles must be a vector, one for each electrode, not {at.shape}")
        as_count(len(at), "the number of electrodes", 2, MAX_ELECTRODES)
        if np.ptp(at) > 4 * np.pi:
            raise ValueError(f"angles must be in radians, but these span {np.ptp(at):g}")
        self._widths = for_each_electrode(widths, "widths", len(at))
        if room_to_widen(self._angles, self._spans / 2) <= 1:
            raise ValueError(
                "electrodes touch or overlap: angles are in radians, widths and radius in metres"
            )

    def _place_on_wall(self, wall: Curve, electrodes: ArrayLike, widths: ArrayLike) -> None:
        if not isinstance(wall, Curve):
            raise TypeError(
                f"wall must be a Curve, as from Curve.from_points, not {type(wall).__name__}"
            )
        require_simple(wall)
        given = as_points(electrodes, "electrodes")
        as_count(len(given), "the number of electrodes", 2, MAX_ELECTRODES)
        (middle, self._radius), self._outline = bounding_box(wall), wall
        edge = ring(outline(wall, FINE_SAG, middle))
        along = shapely.line_locate_point(edge, shapely.points(coordinates(given - middle)))
        nearest = shapely.get_coordinates(shapely.line_interpolate_point(edge, along)) @ [1, 1j]
        misses = np.abs(middle + nearest - given)
        if misses.max() > _OFF_THE_WALL * self._radius:
            raise ValueError(
                f"electrode {misses.argmax()} is {misses.max():.3g} m away from the wall; "
                "electrodes are points on it, in the wall's coordinates"
            )
        self._centres, self._angles = middle + nearest, np.angle(nearest)
        self._widths = for_each_electrode(widths, "widths", len(given))
        per_metre = 2 * math.pi / edge.length
        if room_to_widen(per_metre * along, per_metre * self._wall.unit * self._spans / 2) <= 1:
            raise ValueError("electrodes touch or overlap: widths are in metres, like the wall")
        if self._wall.error > CLEARANCE or room_to_widen(*self._arcs) <= 1:
            raise ValueError("the wall is too long and narrow, or too jagged, to map onto a disk")

    def _use(self, protocol: Protocol) -> None:
        self._currents, self._pattern, self._channels, self._injections, self._shape = protocol

    @property
    def radius(self) -> float:
        """The radius in metres, or half the side of `extent` if the wall is no circle."""
        return self._radius

    @property
    def angles(self) -> RealArray:
        """The angles of the electrodes' centres about the middle of `extent`, in radians."""
        return read_only(self._angles.view())

    @property
    def widths(self) -> RealArray:
        """The width of each electrode in metres, which is 0 for a point."""
        return read_only(self._widths.view())

    @property
    def currents(self) -> RealArray:
        """The currents in amperes, as ``[electrode, injection]``."""
        return read_only(self._currents.view())

    @property
    def pattern(self) -> RealArray:
        """The weights of the electrodes' potentials, as ``[electrode, channel]``."""
        return read_only(self._pattern.view())

    @property
    def wall(self) -> Curve:
        """The wall, in metres."""
        return self._outline or curve_from_fourier([1], [1], 0, self._radius)

    @property
    def electrodes(self) -> ComplexArray:
        """The electrodes' centres x + iy, in metres."""
        on_circle = self._radius * np.exp(1j * self._angles)
        return read_only(on_circle if self._centres is None else self._centres.view())

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top of the square around the wall, which masks cover."""
        x, y, half = self._wall.centre.real, self._wall.centre.imag, self._radius
        return x - half, x + half, y - half, y + half

    @property
    def _protocol(self) -> Protocol:
        return Protocol(
            self._currents, self._pattern, self._channels, self._injections, self._shape
        )

    @functools.cached_property
    def _wall(self) -> Wall:
        return Circle(self._radius) if self._outline is None else MappedWall(self._outline)

    @property
    def _spans(self) -> RealArray:
        """The widths in the wall's frame, with points as very narrow electrodes."""
        apart = np.abs(self.electrodes[:, None] - self.electrodes)
        least = apart[np.triu_indices(len(apart), 1)].min() or self._radius
        return np.where(self._widths > 0, self._widths, _POINT_WIDTH * least) / self._wall.unit

    @functools.cached_property
    def _arcs(self) -> tuple[RealArray, RealArray]:
        """The electrodes' angles and half-widths on the unit disk."""
        wall = self._wall
        return wall.arcs((self.electrodes - wall.centre) / wall.unit, self._spans)

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in vars(self).items() if key not in ("_wall", "_arcs")}

    def __repr__(self) -> str:
        across = f"wall {2 * self._radius:.4g} m across"
        size = f"radius {self._radius:g} m" if self._outline is None else across
        return f"<Tank: {size}, {len(self._angles)} electrodes, {len(self._channels)} readings>"


def for_each_electrode(values: ArrayLike, name: str, count: int) -> RealArray:
    """A size for each of `count` electrodes, from one number or a vector."""
    array = as_finite(values, name, real=True)
    if array.shape not in ((), (count,)):
        raise ValueError(f"{name} must be one number or {count}, not of shape {array.shape}")
    if array.min() < 0:
        raise ValueError(f"{name} must be positive or 0, but one is {array.min():g}")
    return array + np.zeros(count)


def __getattr__(name: str) -> type:
    """Released pickles look for `Measurement` in this module."""
    if name != "Measurement":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from faberlens.measurements.tank.measurement import Measurement

    return Measurement
