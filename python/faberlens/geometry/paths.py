"""The two numerical forms of a closed curve: a Fourier series, or polynomial pieces.

Both are cut into pieces with a local parameter u in [0, 1], and derivatives are taken in u.
"""

import functools
import math
from typing import NamedTuple, cast

import numpy as np
from numpy import fft
from numpy.polynomial import chebyshev

from faberlens import _core
from faberlens._types import Array, ComplexArray, IndexArray, Mask, RealArray
from faberlens.geometry.rings import crossing_point

TWO_PI = 2 * math.pi
_TERMS_PER_WAVE = 24  # Chebyshev terms that give one period of a sine to rounding
_MOST_SUBDIVISIONS = 12
_MOST_BEND_CUTS = 12


def previous(values: Array, steps: int = 1) -> Array:
    """Each value's predecessor round a closed curve. `np.roll` takes several times as long."""
    cut = -steps % max(len(values), 1)
    return np.concatenate((values[cut:], values[:cut]))


def following(values: Array, steps: int = 1) -> Array:
    """Each value's successor round a closed curve."""
    return previous(values, -steps)


class _ClosedPath:
    """What both forms of a path share."""

    @functools.cached_property
    def crossing(self) -> complex | None:
        """A point where the path, of radius 1, crosses or touches itself. Moved curves share it."""
        path = cast("Path", self)
        if path.is_plainly_simple():
            return None
        # Chords can cut across a narrow gap, so a crossing is confirmed on a finer outline.
        if crossing_point(polyline(path, 1e-5)) is None:
            return None
        return crossing_point(polyline(path, 1e-8))


class FourierPath(_ClosedPath):
    """z(t) = Σ c_k exp(ikt) for k = −K … K, as one piece with t = 2πu."""

    count = 1
    breaks = np.array([0, TWO_PI])
    turns = np.zeros(1)
    straight = np.zeros(1, bool)
    has_corners = is_polygon = False
    sharpest_turn = 0.0

    def __init__(self, coefficients: ComplexArray, noise: float = 0.0) -> None:
        self.coefficients = coefficients
        self.noise = noise  # how far the path may be from the curve it stands for
        self.bandwidth = len(coefficients) // 2

    @functools.cached_property
    def modes(self) -> IndexArray:
        return np.arange(-self.bandwidth, self.bandwidth + 1)

    def __reduce__(self) -> tuple[type["FourierPath"], tuple[ComplexArray, float]]:
        return FourierPath, (self.coefficients, self.noise)

    def uniform(self, n: int, derivative: int = 0) -> ComplexArray:
        """Values, or derivatives in t, at t = 2πj/n."""
        spectrum = np.zeros(n, complex)
        terms = (
            self.coefficients * (1j * self.modes) ** derivative if derivative else self.coefficients
        )
        if n > 2 * self.bandwidth:
            spectrum[self.modes] = terms
        else:
            np.add.at(spectrum, self.modes % n, terms)
        return fft.ifft(spectrum, norm="forward")

    @functools.cached_property
    def _derivative_table(self) -> ComplexArray:
        """Derivatives in grid steps, on a grid so fine that Taylor series reach rounding."""
        n = 1 << (8 * self.bandwidth + 7).bit_length()
        spectrum = np.zeros((16, n), complex)
        steps = (1j * TWO_PI / n * self.modes) ** np.arange(16)[:, None]
        spectrum[:, self.modes % n] = self.coefficients * steps
        return fft.ifft(spectrum, norm="forward")

    def evaluate(self, pieces: Array, u: Array, derivative: int = 0) -> ComplexArray:
        """Values, or derivatives in u, by a Taylor series from the nearest point of a fine grid."""
        table = self._derivative_table[derivative:]
        n = table.shape[1]
        nearest = np.rint(u * n)
        offset, index = u * n - nearest, nearest.astype(int) % n
        value = table[-1, index]
        for k in range(len(table) - 1, 0, -1):
            value = table[k - 1, index] + value * (offset / k)
        return value * float(n) ** derivative

    def resolving_cuts(self) -> IndexArray:
        """Into how many equal parts each piece must be cut so that no wiggle hides in one."""
        return np.array([8 * self.bandwidth + 24])

    @functools.cached_property
    def amplitudes(self) -> dict[int, float]:
        """|c_k| for each mode k that is present. Short sums over these cost less than NumPy's."""
        terms = enumerate(self.coefficients.tolist(), -self.bandwidth)
        return {k: abs(c) for k, c in terms if c}

    def signed_area(self) -> float:
        return math.pi * sum(k * size * size for k, size in self.amplitudes.items())

    @functools.cached_property
    def landmarks(self) -> ComplexArray:
        """Enough points to show how far the path extends."""
        return self.uniform(8 * self.bandwidth + 64)

    def is_plainly_simple(self) -> bool:
        """A quick test: the first mode outweighs all others in z′, or the path is star-shaped.

        The rate at which it sweeps out area about its mean is a series of twice its bandwidth. By
        Bernstein's inequality, that dips between n samples by at most ½(2πK/n)² of its size.
        """
        speed = sum(abs(k) * size for k, size in self.amplitudes.items())
        if speed < (2 - 1e-9) * self.amplitudes.get(1, 0):
            return True
        n = 1 << (32 * self.bandwidth).bit_length()
        z = self.uniform(n) - self.coefficients[self.bandwidth]
        rates = (z.conj() * self.uniform(n, 1)).imag
        if not rates.min() > (TWO_PI * self.bandwidth / n) ** 2 * rates.max():
            return False
        return np.count_nonzero((z.imag >= 0) != (previous(z.imag) >= 0)) == 2

    @functools.cached_property
    def bound(self) -> float:
        """A radius about 0 that the path surely stays within."""
        return sum(self.amplitudes.values())

    def in_pieces(self) -> "PiecewisePath":
        """The same path, as equal pieces that each hold at most one period of any mode."""
        breaks = np.linspace(0, 1, self.bandwidth + 5)
        pieces = np.zeros(len(breaks) - 1, int)
        series = _interpolated(self, pieces, breaks[:-1], breaks[1:], _TERMS_PER_WAVE)
        return PiecewisePath(series, TWO_PI * breaks, self.noise)

    def reversed(self) -> "FourierPath":
        return FourierPath(self.coefficients[::-1].copy(), self.noise)

    def relative_to(self, centre: complex, radius: float) -> "FourierPath":
        coefficients = self.coefficients.copy()
        coefficients[self.bandwidth] -= centre
        return FourierPath(coefficients / radius, self.noise / radius)


class _ChainMeasures(NamedTuple):
    """What the core finds in one pass over the pieces; see cpp/geometry/pieces.hpp."""

    area: float
    turns: RealArray
    sharpest_turn: float
    smallest_piece: float
    bound: float
    is_star_polygon: bool


class PiecewisePath(_ClosedPath):
    """A chain of Chebyshev series in 2u − 1, where piece j covers t from breaks[j] to the next."""

    jitter = 0.0  # the largest error at one point, which may be far above its mean, `noise`

    def __init__(
        self, coefficients: ComplexArray, breaks: RealArray, noise: float = 0.0, jitter: float = 0.0
    ) -> None:
        self.coefficients = coefficients
        self.breaks = breaks
        self.noise, self.jitter = noise, jitter
        self.count = len(coefficients)

    def __reduce__(self) -> tuple[type["PiecewisePath"], tuple[object, ...]]:
        return PiecewisePath, (self.coefficients, self.breaks, self.noise, self.jitter)

    @functools.cached_property
    def measures(self) -> _ChainMeasures:
        error = max(self.noise, self.jitter)
        return _ChainMeasures._make(_core.measure_chain(self.coefficients, error))

    @functools.cached_property
    def straight(self) -> Mask:
        return ~np.logical_or.reduce(self.coefficients[:, 2:] != 0, axis=1)

    @property
    def is_polygon(self) -> bool:
        return self.coefficients.shape[1] == 2 or bool(self.straight.all())

    @functools.cached_property
    def has_corners(self) -> bool:
        return bool(np.count_nonzero(self.turns))

    @property
    def sharpest_turn(self) -> float:
        return self.measures.sharpest_turn

    def uniform(self, n: int, derivative: int = 0) -> ComplexArray:
        """Values, or derivatives in t, at t = 2πj/n."""
        t = np.arange(n) * (TWO_PI / n)
        pieces = np.searchsorted(self.breaks, t, side="right") - 1
        widths = np.diff(self.breaks)[pieces]
        u = (t - self.breaks[pieces]) / widths
        return self.evaluate(pieces, u, derivative) / widths**derivative

    def evaluate(self, pieces: Array, u: Array, derivative: int = 0) -> ComplexArray:
        """Values, or derivatives in u, at the parameter u in [0, 1] of each given piece."""
        series = self.coefficients.T
        if derivative:
            series = chebyshev.chebder(series, derivative, scl=2)
        return clenshaw(series, pieces, 2 * u - 1)

    @functools.cached_property
    def turns(self) -> RealArray:
        """The angle by which the tangent turns left at the start of each piece."""
        return self.measures.turns

    def resolving_cuts(self) -> IndexArray:
        """Into how many equal parts each piece must be cut so that no wiggle hides in one."""
        return np.where(self.straight, 1, self.coefficients.shape[1])

    def signed_area(self) -> float:
        """The enclosed area, positive if anticlockwise. An open path is closed by its chord."""
        return self.measures.area

    @functools.cached_property
    def landmarks(self) -> ComplexArray:
        """Enough points to show how far the path extends."""
        if self.is_polygon:
            return self.coefficients[:, 0] - self.coefficients[:, 1]
        return self.evaluate(np.arange(self.count)[:, None], np.arange(8) / 8).ravel()

    def is_plainly_simple(self) -> bool:
        """A quick test that suffices: it is a polygon that goes once round 0 and never back."""
        return self.measures.is_star_polygon

    @functools.cached_property
    def bound(self) -> float:
        """A radius about 0 that the path surely stays within."""
        return self.measures.bound

    def in_pieces(self) -> "PiecewisePath":
        return self

    def series_between(self, pieces: IndexArray, starts: RealArray, ends: RealArray) -> Array:
        """The coefficients of parts of pieces. A straight piece stays exactly straight."""
        series = _interpolated(self, pieces, starts, ends, self.coefficients.shape[1])
        series[self.straight[pieces], 2:] = 0
        return series

    def reversed(self) -> "PiecewisePath":
        signs = (-1.0) ** np.arange(self.coefficients.shape[1])
        return PiecewisePath(
            self.coefficients[::-1] * signs, TWO_PI - self.breaks[::-1], self.noise, self.jitter
        )

    def relative_to(self, centre: complex, radius: float) -> "PiecewisePath":
        """The path (z − centre)/radius."""
        coefficients = self.coefficients.copy()
        coefficients[:, 0] -= centre
        return PiecewisePath(
            coefficients / radius, self.breaks, self.noise / radius, self.jitter / radius
        )


Path = FourierPath | PiecewisePath


def chebyshev_nodes(terms: int) -> RealArray:
    """The zeros of the Chebyshev polynomial of that degree, from near 1 down to near −1."""
    return np.cos(np.pi * (np.arange(terms) + 0.5) / terms)


@functools.cache
def _cosine_transform(terms: int) -> RealArray:
    """The matrix from values at `chebyshev_nodes` to coefficients, with the first doubled."""
    quarter_turns = np.outer(2 * np.arange(terms) + 1, np.arange(terms)) % (4 * terms)
    return np.cos(np.pi / (2 * terms) * quarter_turns) * (2 / terms)


def chebyshev_series(values: Array) -> Array:
    """For each row of values at `chebyshev_nodes`, the coefficients of their interpolant."""
    # Without the first value, the transform's rounding is relative to the variation of a row.
    series = (values - values[:, :1]) @ _cosine_transform(values.shape[1])
    series[:, 0] = 0.5 * series[:, 0] + values[:, 0]
    return series


def clenshaw(series: Array, columns: Array, x: Array) -> ComplexArray:
    """The sum at each x of the Chebyshev series in its column, by Clenshaw's recurrence."""
    if len(series) == 2:
        return series[0][columns] + x * series[1][columns]
    later, latest, product = (np.zeros(np.broadcast(columns, x).shape, complex) for _ in range(3))
    twice = 2 * x + 0j
    for row in series[:0:-1]:
        latest = np.subtract(np.multiply(twice, later, out=product), latest, out=latest)
        latest += row[columns]
        later, latest = latest, later
    return series[0][columns] + x * later - latest


def _interpolated(path: Path, pieces: Array, starts: Array, ends: Array, terms: int) -> Array:
    """The Chebyshev series of so many terms for the part of each piece from start to end."""
    u = starts[:, None] + (ends - starts)[:, None] * (0.5 + 0.5 * chebyshev_nodes(terms))
    return chebyshev_series(path.evaluate(pieces[:, None], u))


def breaks_by_length(lengths: RealArray) -> RealArray:
    """The ends of consecutive pieces in a parameter from 0 to 2π, shared out by `lengths`."""
    distances = np.zeros(len(lengths) + 1)
    lengths.cumsum(out=distances[1:])
    return TWO_PI * (distances / distances[-1])


def polygon_path(z: ComplexArray) -> PiecewisePath:
    """The polygon with these vertices about 0, less repeats. At least two must differ."""

    def through(z: ComplexArray) -> PiecewisePath:
        halves = (following(z) - z) / 2
        return PiecewisePath(np.array([z + halves, halves]).T.copy(), breaks_by_length(abs(halves)))

    shortest = 1e-13 * _core.enclosing_circle(z, 0)[1]
    if 2 * (path := through(z)).measures.smallest_piece > shortest:
        return path
    return through(z[np.abs(following(z) - z) > shortest])


def cut_evenly(counts: IndexArray) -> tuple[IndexArray, RealArray, RealArray]:
    """Cut [0, 1] into counts[j] equal parts for each j: the j, start and end of every part."""
    owners = np.repeat(np.arange(len(counts)), counts)
    places = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
    return owners, places / counts[owners], (places + 1) / counts[owners]


class Polyline(NamedTuple):
    """Chord i leaves points[i], and spans u from starts[i] to ends[i] on piece pieces[i]."""

    points: ComplexArray
    pieces: IndexArray
    starts: RealArray
    ends: RealArray


def trace(path: Path, deviation: float) -> Polyline:
    """A polygon within `deviation` of a path of radius 1, with the path's corners as vertices."""
    pieces, starts, ends = cut_evenly(path.resolving_cuts())
    z = path.evaluate(pieces, starts)
    unchecked = np.flatnonzero(~path.straight[pieces])
    for _ in range(_MOST_SUBDIVISIONS):
        if not len(unchecked):
            break
        first, widths = starts[unchecked], (ends - starts)[unchecked]
        chords = following(z)[unchecked] - z[unchecked]
        # An arc through an inflection crosses its chord in the middle, so the thirds are probed.
        thirds = np.array([[1 / 3], [2 / 3]])
        probes = path.evaluate(pieces[unchecked], first + thirds * widths)
        sags = 9 / 8 * np.abs(probes - z[unchecked] - thirds * chords).max(axis=0)
        # Tight bends are followed however small they are, since a loop may hide in one.
        # A chord across a tip has no length, so the tip is closed in on over several passes.
        bends = np.minimum(sags / np.maximum(0.05 * np.abs(chords), 1e-13), _MOST_BEND_CUTS**2)
        excess = np.maximum(sags / deviation, bends)
        if excess.max() <= 1:
            break
        counts = np.ones(len(z), int)
        counts[unchecked] = np.where(excess > 1, np.ceil(1.2 * np.sqrt(excess)), 1)
        owners, low, high = cut_evenly(counts)
        pieces, first, widths = pieces[owners], starts[owners], (ends - starts)[owners]
        starts, ends = first + low * widths, np.where(high < 1, first + high * widths, ends[owners])
        z, unchecked = z[owners], np.flatnonzero(counts[owners] > 1)
        z[unchecked] = path.evaluate(pieces[unchecked], starts[unchecked])
    return Polyline(z, pieces, starts, ends)


def polyline(path: Path, deviation: float) -> ComplexArray:
    """The vertices of a polygon within `deviation` of a path of radius 1."""
    return trace(path, deviation).points
