"""Point sources and receivers in free space: voltages from shapes, and tensors from voltages."""

from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from faberlens._blas import one_blas_thread
from faberlens._checks import as_complex, as_count, as_order, as_points, warn_accuracy
from faberlens._types import Array, ComplexArray, RealArray
from faberlens.forward.responses import response
from faberlens.forward.scene import Shape, as_shapes
from faberlens.geometry.rings import ring
from faberlens.measurements.readings import as_readings, vertices
from faberlens.measurements.regression import unknowns
from faberlens.measurements.survey import Survey
from faberlens.tensors import GPTs, mode_sizes

__all__ = ["estimate", "simulate"]

_MAX_SENSORS = 1024  # sources, and receivers
_MAX_ORDER = 16
_MAX_CHOSEN_ORDER = 12
_TOUCHING = 1e-7  # of a shape's radius


def simulate(
    shape: Any, sigma: Any, sources: ArrayLike, receivers: ArrayLike, tol: float = 1e-10
) -> Array:
    """The change of the potential, [source, receiver], that the inclusion causes.

    Each source is log|x − source|/(2π). `shape`, `sigma` and `tol` are as in `gpts`.
    """
    shapes = as_shapes(shape)
    sources, receivers = _as_sensors(sources, "sources"), _as_sensors(receivers, "receivers")
    for each in shapes:
        _require_outside(each, sources, "source")
        _require_outside(each, receivers, "receiver")
    sensors, place = np.unique(np.append(sources, receivers), return_inverse=True)
    anchor = vertices(shapes[0], 1e-2)[0]

    def traces(points: ComplexArray, normals: ComplexArray) -> tuple[RealArray, RealArray]:
        # Relative to the value at the anchor, so that a distant sensor keeps its digits.
        apart, w = points[:, None] - sensors, (points[:, None] - anchor) / (anchor - sensors)
        growth = np.maximum(2 * w.real + np.abs(w) ** 2, -0.75)
        logs = np.where(
            growth > -0.5, np.log1p(growth) / 2, np.log(abs(apart / (anchor - sensors)))
        )
        return logs / (2 * np.pi), (normals[:, None] / apart).real / (2 * np.pi)

    matrix = response(shapes, sigma, traces, tol)
    return matrix[np.ix_(place[: len(sources)], place[len(sources) :])]


def estimate(
    voltages: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    order: int | None = None,
    *,
    centre: complex | None = None,
) -> GPTs:
    """The tensors, with their covariance, from voltages [source, receiver]; NaN is missing.

    The noise is taken to be white, and its level is found from the data. Without `order`, the
    tensors end at the last order that stands out of it. `centre` is where to start looking for
    the inclusion; only sensors on one line need it, since they cannot tell their two sides apart.
    """
    sources, receivers = _as_sensors(sources, "sources"), _as_sensors(receivers, "receivers")
    readings = as_readings(voltages, "voltages")
    if readings.shape != (len(sources), len(receivers)):
        raise ValueError(
            f"voltages must have shape (sources, receivers) = {(len(sources), len(receivers))}, "
            f"not {readings.shape}"
        )
    least_order = 2 if order is None else as_order(order, _MAX_ORDER)
    _require_readings(readings, sources, receivers, least_order)
    if not np.nan_to_num(readings).any():
        raise ValueError("every voltage is zero: there is no inclusion to estimate")

    survey = Survey(readings, sources, receivers)
    with one_blas_thread():
        middle = survey.find_centre(None if centre is None else _as_place(centre))
        posterior, reach = survey.fit(middle, least_order)
    clearance = survey.clearance(middle)
    if order is None:
        order = min(posterior.supported_order(), _MAX_CHOSEN_ORDER)
    tensors = posterior.tensors(middle, clearance, order)
    # No passive inclusion of capacity γ has |N2[1,1]| above 4πγ².
    if mode_sizes(tensors.local)[0] > 4 * np.pi and not np.iscomplexobj(readings):
        raise ValueError(
            "the voltages need an inclusion that reaches past the nearest sensor: a sensor is "
            "inside the inclusion, or the voltages are not the changes due to unit sources"
        )
    if posterior.visible_order() == 0:
        warn_accuracy("no inclusion stands out of the noise; the tensors are no better than 0")
    elif reach > 0.99 and tensors.order > 1:
        warn_accuracy(
            "the inclusion may reach as far from its centre as the nearest sensor, where its "
            f"series diverges; the estimated error, {tensors.error:.1e}, may be too hopeful"
        )
    return tensors


def _as_sensors(points: ArrayLike, name: str) -> ComplexArray:
    sensors = as_points(points, name)
    as_count(len(sensors), f"the number of {name}", 1, _MAX_SENSORS)
    return sensors


def _as_place(centre: Any) -> complex:
    return as_points([centre], "centre")[0] if np.ndim(centre) else as_complex(centre, "centre")


def _require_outside(shape: Shape, sensors: ComplexArray, name: str) -> None:
    near = np.flatnonzero(np.abs(sensors - shape.centre) < 1.5 * shape.radius)
    if len(near) == 0:
        return
    region = shapely.polygons(ring(vertices(shape, _TOUCHING) - shape.centre))
    shapely.prepare(region)
    places = sensors[near] - shape.centre
    points = shapely.points(places.real, places.imag)
    inside = near[shapely.dwithin(region, points, 2 * _TOUCHING * shape.radius)]
    if len(inside):
        x, y = sensors[inside[0]].real, sensors[inside[0]].imag
        raise ValueError(
            f"{name} {inside[0]}, at x={x:.6g}, y={y:.6g}, is inside the inclusion or on its "
            "boundary; every sensor must be outside"
        )


def _require_readings(
    readings: Array, sources: ComplexArray, receivers: ComplexArray, order: int
) -> None:
    sensors, place = np.unique(np.append(sources, receivers), return_inverse=True)
    rows, columns = np.nonzero(~np.isnan(readings))
    first, second = place[rows], place[len(sources) + columns]
    # A reading with source and receiver exchanged is the same reading.
    pairs = len(np.unique(np.minimum(first, second) * len(sensors) + np.maximum(first, second)))
    sides = len(np.unique(first)), len(np.unique(second))
    needed = unknowns(order) + 2  # the centre takes two
    if pairs < needed or min(sides) < 2 * order:
        raise ValueError(
            f"too few readings for order {order}: it needs {needed} independent ones, from "
            f"{2 * order} sources and {2 * order} receivers, but there are {pairs}, from "
            f"{sides[0]} and {sides[1]}"
        )
