"""Closed polylines as Shapely sees them."""

import re
from typing import Any

import numpy as np
import shapely

from faberlens._types import ComplexArray, RealArray


def coordinates(z: ComplexArray) -> RealArray:
    return np.column_stack([z.real, z.imag])


def ring(z: ComplexArray) -> Any:
    return shapely.linearrings(coordinates(z))


def crossing_point(z: ComplexArray) -> complex | None:
    """A point where the closed polyline crosses or touches itself, if there is one."""
    closed = ring(z)
    if shapely.is_simple(closed):
        return None
    place = re.search(r"\[(\S+) (\S+)\]", shapely.is_valid_reason(shapely.polygons(closed)))
    return complex(float(place[1]), float(place[2])) if place else complex(z[0])
