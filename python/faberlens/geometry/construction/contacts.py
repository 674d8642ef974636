"""Where a path of radius 1 comes back to itself: crossings, and corners that lie on another part.

A place on the path is the number of a chord of its polyline, plus the share of that chord.
"""

from collections.abc import Iterator

import numpy as np
import shapely

from faberlens._types import Array, ComplexArray, IndexArray, RealArray
from faberlens.geometry.paths import FourierPath, Path, Polyline, trace
from faberlens.geometry.rings import coordinates

THINNEST = 1e-8  # parts that are closer touch: a gap this narrow costs a solve half of its digits
_SHORTEST_DETOUR = 10 * THINNEST  # points nearer along the path are neighbours, and no contact
SHARPEST_TURN = 3.0  # radians; any needle's tip turns by more, unless a tiny side blunts it
_COARSE = 1e-5
_LARGEST_BATCH = 4096


def has_needle(path: Path) -> bool:
    """Whether a corner lies on another part, at the foot of a tip that turns right back."""
    if isinstance(path, FourierPath) or not path.sharpest_turn:
        return False
    if path.sharpest_turn < SHARPEST_TURN and path.measures.smallest_piece > THINNEST:
        return False
    line = trace(path, _COARSE)
    tree = shapely.STRtree(_chords(line.points))
    return bool(len(_touches(path, line, tree, corner_indices(path, line), _COARSE)))


def corner_indices(path: Path, line: Polyline) -> IndexArray:
    """The numbers of the polyline's vertices that are corners of the path."""
    return np.flatnonzero((line.starts == 0) & (path.turns[line.pieces] != 0))


def contacts(path: Path, line: Polyline) -> Iterator[RealArray]:
    """Rows of two places that meet, the earlier first.

    They come in growing batches, so that the caller can give up on a tangle, whose crossings may
    be as many as the square of its chords.
    """
    z, count = line.points, len(line.points)
    tree, corners = shapely.STRtree(_chords(z)), corner_indices(path, line)
    first, size = 0, 1 + 100_000 // count
    while first < count:
        found, others = tree.query(tree.geometries[first : first + size], "intersects")
        some = corners[slice(*np.searchsorted(corners, [first, first + size]))]
        rows = [_crossings(z, first + found, others), _touches(path, line, tree, some, THINNEST)]
        yield np.sort(np.concatenate(rows), axis=1)
        first, size = first + size, min(2 * size, _LARGEST_BATCH)


def _chords(z: ComplexArray) -> Array:
    """The sides of a closed polyline, as Shapely's line strings."""
    return shapely.linestrings(np.stack([coordinates(z), coordinates(np.roll(z, -1))], axis=1))


def _crossings(z: ComplexArray, these: IndexArray, those: IndexArray) -> RealArray:
    """Where pairs of chords cross, each place as a chord's number plus the share along it."""
    apart = (those > these + 1) & (those - these < len(z) - 1)
    these, those = these[apart], those[apart]
    one, other = (z[(chords + 1) % len(z)] - z[chords] for chords in (these, those))
    with np.errstate(all="ignore"):  # parallel chords meet at an end of their common part
        shares = ((z[those] - z[these]) * other.conj()).imag / (one * other.conj()).imag
    on_other = _shares(z[these] + np.clip(np.nan_to_num(shares), 0, 1) * one, z, those)
    on_one = _shares(z[those] + on_other * other, z, these)
    return np.column_stack([these + on_one, those + on_other])


def _touches(
    path: Path, line: Polyline, tree: shapely.STRtree, corners: IndexArray, deviation: float
) -> RealArray:
    """The corners that lie on the path itself, and not just on chords within `deviation`."""
    z = line.points
    points = shapely.points(coordinates(z[corners]))
    near, sides = tree.query(points, "dwithin", THINNEST + 2 * deviation)
    corners = corners[near]
    apart = (sides != corners) & ((sides + 1) % len(z) != corners)
    corners, sides = corners[apart], sides[apart]
    if not len(corners):
        return np.zeros((0, 2))
    shares = _shares(z[corners], z, sides)
    pieces, widths = line.pieces[sides], line.ends[sides] - line.starts[sides]
    for _ in range(3):
        u = line.starts[sides] + shares * widths
        misses, tangents = z[corners] - path.evaluate(pieces, u), path.evaluate(pieces, u, 1)
        steps = (misses * tangents.conj()).real / (np.abs(tangents) ** 2 * widths + 1e-300)
        shares = np.clip(shares + steps, 0, 1)
    places = sides + shares
    distances = lengths_along(z)
    detours = np.abs(np.interp(places, np.arange(len(distances)), distances) - distances[corners])
    is_detour = np.minimum(detours, distances[-1] - detours) > _SHORTEST_DETOUR
    return np.column_stack([corners, places])[is_detour & (np.abs(misses) <= THINNEST)]


def _shares(points: ComplexArray, z: ComplexArray, chords: IndexArray) -> RealArray:
    """How far along each chord the point nearest to each of `points` lies."""
    steps = z[(chords + 1) % len(z)] - z[chords]
    along = ((points - z[chords]) * steps.conj()).real
    return np.clip(along / (np.abs(steps) ** 2 + 1e-300), 0, 1)


def lengths_along(z: ComplexArray) -> RealArray:
    """The length of the closed polyline up to each vertex, and in all."""
    return np.append(0, np.cumsum(np.abs(np.roll(z, -1) - z)))
