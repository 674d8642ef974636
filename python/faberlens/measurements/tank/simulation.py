"""The voltages of a tank, by the complete electrode model and a boundary integral solve."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from faberlens._checks import as_positive
from faberlens._types import Array, ComplexArray, RealArray
from faberlens.forward.responses import response
from faberlens.forward.scene import as_shapes
from faberlens.measurements.readings import vertices
from faberlens.measurements.tank.electrodes import build_wall, harmonics
from faberlens.measurements.tank.rig import Tank, as_tank, for_each_electrode

_REACH = 0.97
_TOLERANCE = 1e-6
_HIGHEST_ORDER = 256


def simulate(
    tank: Tank,
    shape: Any = None,
    sigma: Any = None,
    *,
    conductivity: float = 1.0,
    height: float = 1.0,
    contact_impedance: ArrayLike = 0.0,
) -> Array:
    """The voltages with `shape` in the tank, or of the empty tank.

    `shape`, in metres, and `sigma`, relative to the water, are as in `gpts`. The water has
    `conductivity` in S/m and `height` in metres. `contact_impedance`, in Ω·m², is one number or one
    for each electrode.
    """
    radius = as_tank(tank).radius
    conductivity, height = as_positive(conductivity, "conductivity"), as_positive(height, "height")
    contact = for_each_electrode(contact_impedance, "contact_impedance", len(tank.angles))
    if contact.min() < 0:
        raise ValueError(f"contact_impedance must not be negative, but is {contact.min():g}")
    if (shape is None) != (sigma is None):
        raise ValueError("give both shape and sigma, or neither for the empty tank")
    order = 1 if shape is None else _order_needed(shape, radius)
    half_widths = tank.widths / (2 * radius)
    wall = build_wall(tank.angles, half_widths, contact * conductivity / radius, order)

    def traces(points: ComplexArray, normals: ComplexArray) -> tuple[RealArray, RealArray]:
        values, slopes = harmonics(points / radius, order)
        return values.view(float), (slopes * normals[:, None] / radius).view(float)

    impedance = wall.impedance
    if shape is not None:
        impedance = impedance + wall.scatter(response(shape, sigma, traces, _TOLERANCE))[1]
    voltages = tank.pattern.T @ impedance @ tank.currents / (conductivity * height)
    return voltages[tank._channels, tank._injections].reshape(tank._shape)


def _order_needed(shape: Any, radius: float) -> int:
    reach = max(np.abs(vertices(each)).max() for each in as_shapes(shape)) / radius
    if reach > _REACH:
        raise ValueError(
            f"the inclusion reaches {reach * radius:.4g} m from the centre of a tank of radius "
            f"{radius:g} m; it must stay within {_REACH} of that radius"
        )
    return int(np.clip(math.ceil(math.log(_TOLERANCE) / math.log(reach)), 4, _HIGHEST_ORDER))
