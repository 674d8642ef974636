"""The readings of a survey and the places of its sensors, checked."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from faberlens._checks import as_complex, as_count, as_finite, as_points
from faberlens._types import Array, ComplexArray, IndexArray, Mask, Point, RealArray
from faberlens.measurements.readings import as_readings
from faberlens.recovery.noise.components import PRECISION
from faberlens.recovery.tensor_observation import unknowns

_MAX_SENSORS = 1024  # sources, and receivers


class Survey(NamedTuple):
    """Readings, and the sensors that have any. One that both sends and receives stands once."""

    voltages: Array  # [source, receiver] over `scale`; NaN is missing
    scale: float  # the largest reading
    sensors: ComplexArray
    sources: IndexArray  # into `sensors`
    receivers: IndexArray
    side: complex | None = None  # for sensors on a line, its unit normal towards the inclusions

    @classmethod
    def of(
        cls, voltages: ArrayLike, sources: ArrayLike, receivers: ArrayLike, least_order: int
    ) -> "Survey":
        """The user's readings, checked to be enough for tensors of this order."""
        sources, receivers = as_sensors(sources, "sources"), as_sensors(receivers, "receivers")
        readings = as_readings(voltages, "voltages")
        if readings.shape != (len(sources), len(receivers)):
            raise ValueError(
                "voltages must have shape (sources, receivers) = "
                f"{(len(sources), len(receivers))}, not {readings.shape}"
            )
        scale = float(np.nanmax(np.abs(readings)))
        survey = cls._compacted(readings / (scale or 1), scale, sources, receivers)
        survey._require_readings(least_order)
        if scale == 0:
            raise ValueError("every voltage is zero: there is no inclusion to estimate")
        return survey

    @classmethod
    def _compacted(
        cls, voltages: Array, scale: float, sources: ComplexArray, receivers: ComplexArray
    ) -> "Survey":
        """The survey without the sensors that have no reading, and with each place listed once."""
        rows, columns = (~np.isnan(voltages).all(axis=axis) for axis in (1, 0))
        places = np.append(sources[rows], receivers[columns])
        sensors, place = np.unique(places, return_inverse=True)
        sent, received = np.split(place, [rows.sum()])
        return cls(voltages[np.ix_(rows, columns)], scale, sensors, sent, received)

    def thinned(self, most: int) -> "Survey":
        """The survey with at most this many sensors, evenly spread."""
        sides = self.sensors[self.sources], self.sensors[self.receivers]
        count = most if np.array_equal(*sides) else most // 2
        rows, columns = (_spread(places, count) for places in sides)
        voltages = self.voltages[np.ix_(rows, columns)]
        return self._compacted(voltages, self.scale, sides[0][rows], sides[1][columns])

    @property
    def present(self) -> Mask:
        return ~np.isnan(self.voltages)

    @property
    def line(self) -> complex | None:
        """The direction of the line on which all sensors lie, if they do."""
        offsets = (self.sensors - self.sensors.mean())[:, None].view(float)
        _, spread, axes = np.linalg.svd(offsets, full_matrices=False)
        return complex(*axes[0]) if spread[1] <= PRECISION * spread[0] else None

    def clearance(self, centre: complex) -> float:
        return float(np.abs(self.sensors - centre).min())

    def room(self, points: ComplexArray) -> RealArray:
        """The distance of each point from the nearest sensor, or its signed one from their line."""
        if self.side is None:
            return np.abs(points[:, None] - self.sensors).min(axis=1)
        return ((points - self.sensors[0]) / self.side).real

    def _require_readings(self, order: int) -> None:
        """Refuse a survey with fewer independent readings or sensors than this order needs."""
        rows, columns = np.nonzero(self.present)
        ends = np.sort([self.sources[rows], self.receivers[columns]], axis=0)
        # A reading with source and receiver exchanged is the same reading.
        pairs = len(np.unique(ends[0] * len(self.sensors) + ends[1]))
        sides = len(np.unique(self.sources)), len(np.unique(self.receivers))
        needed = unknowns(order) + 2  # the centre takes two
        if pairs < needed or min(sides) < 2 * order:
            raise ValueError(
                f"too few readings for order {order}: it needs {needed} independent ones, from "
                f"{2 * order} sources and {2 * order} receivers, but there are {pairs}, from "
                f"{sides[0]} and {sides[1]}"
            )


def _spread(places: ComplexArray, count: int) -> IndexArray:
    """The indices of so many evenly spread places, each the farthest from those before it."""
    chosen, distances = [0], np.abs(places - places[0])
    while len(chosen) < count and distances.any():
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, np.abs(places - places[chosen[-1]]))
    return np.sort(chosen)


def as_sensors(points: ArrayLike, name: str) -> ComplexArray:
    """The sensors' places, from complex numbers, rows of x and y, or a row of x above one of y."""
    array = as_finite(points, name, most=2 * _MAX_SENSORS)
    if array.ndim == 2 and np.iscomplexobj(array) and 1 in array.shape:
        array = array.ravel()  # MATLAB has no vectors
    elif array.ndim == 2 and len(array) == 2 != array.shape[1] and not np.iscomplexobj(array):
        array = array.T
    sensors = as_points(array, name)
    as_count(len(sensors), f"the number of {name}", 1, _MAX_SENSORS)
    return sensors


def as_centre(centre: Point | None) -> complex | None:
    """The user's guess at the centre, as a complex number."""
    if centre is None:
        return None
    if np.ndim(centre):
        return as_points(as_finite(centre, "centre")[None], "centre")[0]
    return as_complex(centre, "centre")
