"""The voltages that point sources give at point receivers."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from itertools import product

import numpy as np
import shapely
from numpy.typing import ArrayLike

from faberlens._types import Array, ComplexArray, Conductivities, IndexArray, RealArray
from faberlens.forward.responses import response
from faberlens.forward.scene import Shape, as_shapes
from faberlens.geometry.rings import ring
from faberlens.measurements.multistatic.survey import as_sensors
from faberlens.measurements.readings import FINE_SAG, vertices


def simulate(
    shape: Shape | Sequence[Shape],
    sigma: Conductivities,
    sources: ArrayLike,
    receivers: ArrayLike,
    tol: float = 1e-10,
) -> Array:
    """Compute how inclusions change the potential of each point source at each receiver.

    A source has the potential ``log|x − source|/(2π)`` in a background of conductivity 1. The
    changes come from a boundary integral equation, so the sensors may stand anywhere outside the
    inclusions, however close.

    Parameters
    ----------
    shape : Curve, Boundary, or a sequence of them
        The inclusions, apart or nested, as in `faberlens.gpts`.
    sigma : number, or a sequence with one number for each curve
        The conductivity inside each curve. It may be 0, ``inf``, negative or complex.
    sources, receivers : array_like
        The places of up to 1024 sensors each, in the units of the shape: complex with shape
        ``(n,)``, or real with shape ``(n, 2)`` or ``(2, n)``. Shape ``(2, 2)`` is read as one
        sensor in each row. A sensor may both send and receive.
    tol : float, default 1e-10
        The relative accuracy.

    Returns
    -------
    ndarray of shape (sources, receivers)
        The changes of the potential. They are complex if `sigma` is.

    Raises
    ------
    ValueError
        If a sensor is inside an inclusion or on its boundary.

    Warns
    -----
    AccuracyWarning
        If `tol` was not reached.

    Examples
    --------
    A perfectly conducting unit disk has image charges, which give ``−log(1 − 1/6)/(2π)`` here.

    >>> import faberlens as fl
    >>> print(fl.multistatic.simulate(fl.shapes.disk(), float("inf"), [2], [3]).round(6))
    [[0.029017]]
    """
    shapes = as_shapes(shape)
    sources, receivers = as_sensors(sources, "sources"), as_sensors(receivers, "receivers")
    for each, (name, places) in product(shapes, [("source", sources), ("receiver", receivers)]):
        if len(inside := sensors_inside(each, places)):
            index = inside[0]
            raise ValueError(
                f"{name} {index}, at x={places[index].real:.6g}, y={places[index].imag:.6g}, is "
                "inside the inclusion or on its boundary; every sensor must be outside"
            )
    sensors, place = np.unique(np.append(sources, receivers), return_inverse=True)
    traces = functools.partial(source_traces, sensors, vertices(shapes[0], 1)[0])
    matrix = response(shapes, sigma, traces, tol)
    return matrix[np.ix_(place[: len(sources)], place[len(sources) :])]


def source_traces(
    sensors: ComplexArray, anchor: complex, points: ComplexArray, normals: ComplexArray
) -> tuple[RealArray, RealArray]:
    """Each source's potential and its derivative along `normals`, as [point, sensor].

    The potential is relative to that at `anchor`, so that a distant sensor keeps its digits.
    """
    apart, w = points[:, None] - sensors, (points[:, None] - anchor) / (anchor - sensors)
    growth = 2 * w.real + w.real**2 + w.imag**2
    logs = np.log1p(np.maximum(growth, -0.5)) / 2
    if (near := growth < -0.5).any():
        logs[near] = np.log(np.abs(apart / (anchor - sensors))[near])
    return logs / (2 * np.pi), (normals[:, None] / apart).real / (2 * np.pi)


def sensors_inside(shape: Shape, sensors: ComplexArray) -> IndexArray:
    """The numbers of the sensors that are inside the shape or on its boundary."""
    near = np.flatnonzero(np.abs(sensors - shape.centre) < 1.5 * shape.radius)
    if len(near) == 0:
        return near
    region = shapely.polygons(ring(vertices(shape, FINE_SAG) - shape.centre))
    shapely.prepare(region)
    places = sensors[near] - shape.centre
    points = shapely.points(places.real, places.imag)
    return near[shapely.dwithin(region, points, 2 * FINE_SAG * shape.radius)]
