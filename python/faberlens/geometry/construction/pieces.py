"""Chebyshev pieces of a function, halved until they converge and match all of its samples.

The method follows Pachón, Platte and Trefethen, IMA J. Numer. Anal. 30 (2010).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from faberlens import _core
from faberlens._types import Array, ComplexArray, IndexArray, Mask, RealArray
from faberlens.geometry.construction.sampling import SampledFunction
from faberlens.geometry.paths import TWO_PI, chebyshev_nodes, chebyshev_series, clenshaw

EPSILON = float(np.finfo(float).eps)
_MOST_PIECES = 20_000
_NARROWEST = 2.0**-42 * TWO_PI
_TERMS = 32
_NODES = np.append(chebyshev_nodes(_TERMS), [-1, 1])
_SIGNS = (-1.0) ** np.arange(_TERMS)
# All three are shares of the curve's size.
_LARGEST_ROUNDING = 1e-12
# A formula may lose half of its digits beside a corner, but on so short a stretch that the area
# between it and the fit stays at the level of rounding.
_LARGEST_STRAY = 1e-6
_LARGEST_STRAY_AREA = 1e-14


class Scale(NamedTuple):
    """How large a curve is, and how far from 0, which sets the rounding of its points."""

    size: float
    magnitude: float

    @classmethod
    def of(cls, z: ComplexArray) -> "Scale":
        """The diagonal of a square around the points, and a bound on their moduli."""
        centre, radius = _core.enclosing_circle(z.ravel())
        if radius == 0:
            raise ValueError("the curve has zero area: all of its points coincide")
        return cls(math.sqrt(8) * radius, abs(centre) + radius)


class Pieces(NamedTuple):
    """Row j of `series` holds the Chebyshev coefficients from t = starts[j] to ends[j]."""

    starts: RealArray
    ends: RealArray
    series: ComplexArray
    noise: RealArray

    @classmethod
    def joined(cls, parts: "list[Pieces]") -> "Pieces":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def only(self, index: IndexArray | Mask) -> "Pieces":
        return Pieces._make(array[index] for array in self)

    @property
    def widths(self) -> RealArray:
        return self.ends - self.starts

    def halves(self) -> tuple[RealArray, RealArray]:
        """The starts and the ends of the halves of all pieces."""
        middles = 0.5 * (self.starts + self.ends)
        return np.append(self.starts, middles), np.append(middles, self.ends)

    def trimmed(self) -> ComplexArray:
        """The series without the last terms, which no piece has."""
        return self.series[:, : np.flatnonzero(self.series.any(axis=0)).max(initial=1) + 1]

    def at_ends(self, derivative: int) -> tuple[Array, Array]:
        """A derivative in t at the start of each piece, and at its end."""
        series = chebyshev.chebder(self.trimmed(), derivative, scl=2, axis=1)
        scale = self.widths**derivative
        return series @ _SIGNS[: series.shape[1]] / scale, series.sum(axis=1) / scale


def fit_pieces(
    function: SampledFunction, cuts: RealArray, scale: Scale, uncertainty: float = 0.0
) -> Pieces:
    """Pieces from the first cut to the last, in order, of which none spans a cut.

    Samples within `uncertainty` of a cut are ignored, since it may be that far from its corner.
    """
    done: list[Pieces] = []
    starts, ends = cuts[:-1], cuts[1:]
    while len(starts):
        room = _MOST_PIECES + len(cuts) - sum(len(part.starts) for part in done)
        pieces = _converged(function, starts, ends, cuts, scale, room)
        is_done = _match_samples(function, pieces, cuts, scale, uncertainty)
        is_done |= pieces.widths <= _NARROWEST
        done.append(pieces.only(is_done))
        starts, ends = pieces.only(~is_done).halves()
    pieces = Pieces.joined(done)
    return pieces.only(np.argsort(pieces.starts))


def _converged(
    function: SampledFunction,
    starts: RealArray,
    ends: RealArray,
    cuts: RealArray,
    scale: Scale,
    room: int,
) -> Pieces:
    """Halve these spans until each one's series has converged, into at most `room` pieces."""
    done: list[Pieces] = []
    while len(starts):
        if len(starts) > room:
            raise ValueError(
                f"z(t) is too rough or noisy near t = {np.sort(starts)[len(starts) // 2]:.6g}; "
                "name its corners, or pass samples to Curve.from_points"
            )
        pieces, is_done = _interpolate(function, starts, ends, cuts, scale)
        is_done |= pieces.widths <= _NARROWEST
        done.append(pieces.only(is_done))
        room -= int(is_done.sum())
        starts, ends = pieces.only(~is_done).halves()
    return Pieces.joined(done)


def _cuts_around(starts: RealArray, cuts: RealArray) -> RealArray:
    """For each parameter, the cut at or before it and the next one."""
    return cuts[np.searchsorted(cuts, starts, side="right")[:, None] - np.array([1, 0])]


def _interpolate(
    function: SampledFunction, starts: RealArray, ends: RealArray, cuts: RealArray, scale: Scale
) -> tuple[Pieces, Mask]:
    """The Chebyshev interpolants on these intervals, and which of them have converged."""
    x = np.tile(_NODES, (len(starts), 1))
    # A corner could hide between the outermost node and an end, so ends are sampled too. Cuts are
    # not: formulas often fail at a corner.
    is_cut = np.column_stack([starts, ends]) == _cuts_around(starts, cuts)
    x[:, _TERMS:][is_cut] = 0
    half_widths = 0.5 * (ends - starts)
    z = function(0.5 * (starts + ends)[:, None] + half_widths[:, None] * x)
    series = chebyshev_series(z[:, :_TERMS])
    moduli = np.abs(series)
    floors = np.maximum(moduli[:, -8:].max(axis=1), 0.5 * EPSILON * scale.magnitude)
    # On a steep flank the rounding of t shows in z.
    rounding = _LARGEST_ROUNDING * scale.size + EPSILON * ends * moduli[:, 1] / half_widths
    is_level = (moduli[:, _TERMS // 2 :].max(axis=1) <= 4 * floors) & (floors <= rounding)
    at_ends = np.column_stack([series @ _SIGNS, series.sum(axis=1)])
    misfits = (np.abs(at_ends - z[:, _TERMS:]) * ~is_cut).max(axis=1)
    converged = (is_level | (floors <= 2 * EPSILON * scale.magnitude)) & (misfits <= 100 * floors)
    needed = np.logical_or.accumulate((moduli > 4 * floors[:, None])[:, ::-1], axis=1)[:, ::-1]
    series[:, 2:] *= needed[:, 2:]
    return Pieces(starts, ends, series, floors), converged


def _match_samples(
    function: SampledFunction, pieces: Pieces, cuts: RealArray, scale: Scale, uncertainty: float
) -> Mask:
    """Which pieces pass through every sample that was ever taken between their ends."""
    t, z = function.samples()
    first = np.searchsorted(t, pieces.starts, side="right")
    counts = np.maximum(np.searchsorted(t, pieces.ends) - first, 0)
    owners = np.repeat(np.arange(len(counts)), counts)
    at = np.arange(len(owners)) + (first - np.cumsum(counts) + counts)[owners]
    x = 2 * (t[at] - pieces.starts[owners]) / pieces.widths[owners] - 1
    misfits = np.abs(clenshaw(pieces.trimmed().T, owners, x) - z[at])
    strays = misfits > 100 * pieces.noise[owners]
    at, owners, misfits = at[strays], owners[strays], misfits[strays]
    to_cut = np.abs(t[at, None] - _cuts_around(t[at], cuts)).min(axis=1)
    reach = np.minimum(t[np.minimum(at + 1, len(t) - 1)] - t[np.maximum(at - 1, 0)], to_cut)
    areas = np.where(misfits > _LARGEST_STRAY * scale.size, np.inf, misfits * reach)
    areas[to_cut < uncertainty] = 0
    return np.bincount(owners, areas, len(counts)) <= _LARGEST_STRAY_AREA * max(scale)
