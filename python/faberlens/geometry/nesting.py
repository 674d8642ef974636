"""Which of several curves lies inside which."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from faberlens.geometry.boundary import Boundary
from faberlens.geometry.curve import Curve, outline
from faberlens.geometry.rings import ring

_COARSE, _FINE = 1e-5, 1e-10


def parents(shapes: Sequence[Curve | Boundary]) -> list[int | None]:
    """For each shape, the innermost other one around it. Refuses shapes that cross or touch."""
    if len(shapes) == 1:
        return [None]
    origin = shapes[0].centre

    def ring_of(shape: Curve | Boundary, deviation: float) -> Any:
        if isinstance(shape, Curve):
            return ring(outline(shape, deviation, origin))
        return ring(shape._nodes.points + (shape._origin - origin))

    rings = np.array([ring_of(shape, _COARSE) for shape in shapes])
    radii = np.array([shape.radius for shape in shapes])
    pairs = shapely.STRtree(rings).query(rings, "dwithin", 4 * _COARSE * radii)
    close = {(min(i, j), max(i, j)) for i, j in pairs.T.tolist() if i != j}
    for i in {i for pair in close for i in pair}:
        rings[i] = ring_of(shapes[i], _FINE)
    shapely.prepare(rings)
    for i, j in sorted(close):
        if shapely.dwithin(rings[i], rings[j], 2 * _FINE * (radii[i] + radii[j])):
            raise ValueError(
                f"curves {i} and {j} cross or touch; inclusions must be apart or nested"
            )

    regions = shapely.polygons(rings)
    areas = shapely.area(regions)
    found: list[int | None] = [None] * len(shapes)
    outer, inner = shapely.STRtree(shapely.get_point(rings, 0)).query(regions, "contains")
    for around, i in sorted(zip(outer, inner, strict=True), key=lambda pair: -areas[pair[0]]):
        if around != i:
            found[i] = int(around)
    return found


def depths(parent_of: Sequence[int | None]) -> list[int]:
    """How many curves surround each."""

    def depth(parent: int | None) -> int:
        count = 0
        while parent is not None:
            parent, count = parent_of[parent], count + 1
        return count

    return [depth(parent) for parent in parent_of]
