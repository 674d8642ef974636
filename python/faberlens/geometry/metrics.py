"""How alike two curves are."""

from typing import Any

import shapely

from faberlens.geometry.curve import Curve, outline
from faberlens.geometry.rings import ring


def _rings(a: Curve, b: Curve) -> list[Any]:
    for curve in (a, b):
        if not isinstance(curve, Curve):
            raise TypeError(f"expected a Curve, not {type(curve).__name__}")
    return [ring(outline(curve, origin=a.centre) / a.radius) for curve in (a, b)]


def iou(a: Curve, b: Curve) -> float:
    """The area of the intersection over that of the union. A curve may cross itself."""
    first, second = (shapely.make_valid(shapely.polygons(closed)) for closed in _rings(a, b))
    common = shapely.intersection(first, second).area
    return float(common / (first.area + second.area - common))


def hausdorff(a: Curve, b: Curve) -> float:
    """The largest distance from a point of either curve to the other."""
    first, second = (shapely.segmentize(closed, closed.length / 1000) for closed in _rings(a, b))
    return float(shapely.hausdorff_distance(first, second)) * a.radius
