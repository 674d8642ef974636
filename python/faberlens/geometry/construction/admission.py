"""The checks that every outline passes: it is scaled to radius 1, and mended or refused."""

import math
from typing import NamedTuple

import shapely

from faberlens import _core
from faberlens.geometry.construction.contacts import has_needle
from faberlens.geometry.construction.repair import RealCrossing, Repair, mended
from faberlens.geometry.paths import FourierPath, Path, polyline
from faberlens.geometry.rings import crossing_error, ring

_MOST_LANDMARKS = 1000  # that a path keeps, since a solve needs its reach only roughly


class Framed(NamedTuple):
    """A curve as centre + radius·path, with an anticlockwise path of radius 1 about 0."""

    path: Path
    centre: complex
    radius: float


def framed(path: Path, origin: complex = 0, scale: float = 1) -> Framed:
    """The curve origin + scale·path, with its path centred, of radius 1 and anticlockwise."""
    centre, radius = _core.enclosing_circle(landmarks := path.landmarks)
    if radius == 0:
        raise ValueError("the curve has zero area: all of its points coincide")
    path = path.relative_to(centre, radius)
    path = path if path.signed_area() >= 0 else path.reversed()
    path.landmarks = (landmarks[:: 1 + len(landmarks) // _MOST_LANDMARKS] - centre) / radius
    return Framed(path, origin + scale * centre, scale * radius)


def admitted(outline: Framed, mend: bool) -> tuple[Framed, list[Repair]]:
    """A simple curve with an area, and what was cut out of the outline to make it so."""
    path, centre, radius = outline
    if path.signed_area() < 1e-12:
        # A figure of eight has no area either, but its fault is the crossing.
        if shapely.convex_hull(ring(polyline(path, 1e-3))).area < 1e-11 or path.crossing is None:
            raise ValueError("the curve has zero area: its points lie on a line")
        mend = False
    # A curve run twice lies on itself, which no outline of chords need reveal.
    if isinstance(path, FourierPath) and math.gcd(*path.amplitudes) > 1:
        raise ValueError("the curve crosses itself: it is run more than once")
    crossing = path.crossing
    if mend and (crossing is not None or has_needle(path)):
        try:
            whole, repairs = mended(path)
        except RealCrossing as real:
            # A sliver that is all needle cannot be mended, but it is simple.
            crossing = None if crossing is None else real.point
        else:
            if repairs:
                return framed(whole, centre, radius), [r.moved(centre, radius) for r in repairs]
    if crossing is not None:
        raise crossing_error(centre + radius * crossing)
    return outline, []
