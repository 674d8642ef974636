"""The voltages of a tank, by the complete electrode model and a boundary integral solve."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from faberlens._checks import as_positive, require_type
from faberlens._types import Array, ComplexArray, Conductivities, RealArray
from faberlens.forward.responses import response
from faberlens.forward.scene import Shape, as_shapes
from faberlens.measurements.readings import vertices
from faberlens.measurements.tank.electrodes import Electrodes, traces
from faberlens.measurements.tank.rig import Tank, for_each_electrode
from faberlens.measurements.tank.walls import Wall
from faberlens.recovery.noise.components import PRECISION

_HIGHEST_ORDER = 512
_REACH = 0.985  # on the unit disk; the highest harmonic has there fallen to 4e-4


def simulate(
    tank: Tank,
    shape: Shape | Sequence[Shape] | None = None,
    sigma: Conductivities | None = None,
    *,
    conductivity: float = 1.0,
    height: float = 1.0,
    contact_impedance: ArrayLike = 0.0,
) -> Array:
    """The voltages with `shape` in the tank, or of the empty tank.

    Parameters
    ----------
    tank : Tank
        The rig.
    shape : Curve, Boundary or a list of them, optional
        The inclusions in metres, apart or nested, as for `faberlens.gpts`.
    sigma : number or a list of them, optional
        Their conductivities over the water's, from 0 to ``inf``, or complex.
    conductivity : float, default 1.0
        Of the water, in S/m.
    height : float, default 1.0
        Of the water, in metres. Electrodes and inclusions span all of it.
    contact_impedance : float or array_like, default 0.0
        In Ω·m², one for all electrodes or one for each.

    Returns
    -------
    ndarray
        Volts, as ``[channel, injection]``, or as a vector if the tank was described by pairs. A
        reading on a point electrode that carries current would be infinite, and is NaN.

    Raises
    ------
    ValueError
        If only one of `shape` and `sigma` is given, or an inclusion comes nearer to the wall than
        0.015 of the radius. For other walls that holds of the image on the disk, so the limit is
        wider in corners and narrow parts.

    Notes
    -----
    The electrodes follow the complete electrode model, with eight Legendre modes of current on
    each. The wall's reflections of the inclusions' fields are summed exactly.

    Examples
    --------
    >>> import faberlens as fl
    >>> import numpy as np
    >>> pairs = np.eye(8) - np.roll(np.eye(8), 1, axis=0)
    >>> tank = fl.tank.Tank(0.1, np.arange(8) * np.pi / 4, 0.01, pairs, pairs)
    >>> ratio = fl.tank.simulate(tank, fl.shapes.disk(0.04), 0) / fl.tank.simulate(tank)
    >>> print(ratio[4, 0].round(2))
    2.12
    """
    require_type(tank, Tank)
    conductivity, height = as_positive(conductivity, "conductivity"), as_positive(height, "height")
    contact = for_each_electrode(contact_impedance, "contact_impedance", len(tank.angles))
    if (shape is None) != (sigma is None):
        raise ValueError("give both shape and sigma, or neither for the empty tank")
    wall, (angles, half_widths) = tank._wall, tank._arcs
    stretches = 2 * half_widths / (tank._spans * wall.unit)
    is_point = tank.widths == 0
    electrodes = Electrodes(angles, half_widths, contact * conductivity * stretches * ~is_point)
    impedance: Array = electrodes.impedance
    if shape is not None and sigma is not None:
        order = _order_needed(shape, wall)

        def basis(points: ComplexArray, normals: ComplexArray) -> tuple[RealArray, RealArray]:
            return traces(wall, (points - wall.centre) / wall.unit, normals / wall.unit, order)

        responses = response(shape, sigma, basis, PRECISION)
        impedance = impedance + electrodes.in_wall(wall, order).scatter(responses)[1]
    protocol = tank._protocol
    voltages = protocol.read(impedance) / (conductivity * height)
    loads = np.abs(protocol.sensed * protocol.driven)
    is_infinite = (loads[:, is_point] > PRECISION**2 * loads.max()).any(axis=1)
    return np.where(is_infinite, np.nan, voltages).reshape(protocol.shape)


def _order_needed(shape: Shape | Sequence[Shape], wall: Wall) -> int:
    """The number of harmonics that reach the inclusions, which must be clear of the wall."""
    points = np.concatenate([vertices(each, 1e-4) for each in as_shapes(shape)])
    local = (points - wall.centre) / wall.unit
    depths = wall.room(local)
    reaches = np.abs(wall.to_disk(local)[0]) if depths.min() > 0 else 1 - depths
    if reaches.max() > _REACH:
        worst = points[reaches.argmax()]
        raise ValueError(
            f"the inclusion reaches the wall near x={worst.real:.4g}, y={worst.imag:.4g} m; it "
            f"must stay within {_REACH} of the radius, once the tank is mapped onto a disk"
        )
    needed = math.ceil(math.log(PRECISION) / math.log(reaches.max()))
    return int(np.clip(needed, 4, _HIGHEST_ORDER))
