"""The description of a tank, and of one measurement in it."""

import numpy as np
from numpy.typing import ArrayLike

from faberlens._checks import as_count, as_finite, as_positive, read_only
from faberlens._types import IndexArray, RealArray
from faberlens.measurements.readings import as_readings

MAX_ELECTRODES = 256
MAX_PATTERNS = 1024
MAX_READINGS = 65_536
_BALANCE = 1e-6  # of a pattern's total strength; single precision stays below it


class Tank:
    """A circular tank about the origin, with its electrodes and how they are used.

    `radius` and `widths` (one, or one for each electrode) are in metres, and `angles` in radians,
    anticlockwise from the x axis. Column k of `currents` holds the amperes that injection k drives
    into each electrode; column i of `pattern` the weights of the electrodes' potentials in
    channel i. Voltages are then indexed [channel, injection].
    """

    def __init__(
        self,
        radius: float,
        angles: ArrayLike,
        widths: ArrayLike,
        currents: ArrayLike,
        pattern: ArrayLike,
    ) -> None:
        self._radius = as_positive(radius, "radius")
        self._angles = _as_angles(angles)
        count = len(self._angles)
        self._widths = for_each_electrode(widths, "widths", count)
        if self._widths.min() <= 0:
            raise ValueError(f"widths must be positive, but one is {self._widths.min():g}")
        if room_to_widen(self._angles, self._widths / (2 * self._radius)) <= 1:
            raise ValueError(
                "electrodes touch or overlap: angles are in radians, widths and radius in metres"
            )
        self._currents = _as_patterns(currents, "currents", count)
        self._pattern = _as_patterns(pattern, "pattern", count)
        imbalance = np.abs(self._currents.sum(axis=0)) / np.abs(self._currents).sum(axis=0)
        if imbalance.max() > _BALANCE:
            worst = int(np.argmax(imbalance))
            raise ValueError(
                f"currents must sum to zero, but those of injection {worst} sum to "
                f"{self._currents[:, worst].sum():.3g}"
            )
        # A channel that is not a difference is taken against the mean of the electrodes.
        self._pattern = self._pattern - self._pattern.mean(axis=0)
        self._shape: tuple[int, ...] = (self._pattern.shape[1], self._currents.shape[1])
        self._channels, self._injections = np.indices(self._shape).reshape(2, -1)

    @classmethod
    def from_pairs(
        cls,
        radius: float,
        angles: ArrayLike,
        widths: ArrayLike,
        ex_mat: ArrayLike,
        meas_mat: ArrayLike,
        current: float = 1.0,
    ) -> "Tank":
        """From electrode numbers, counted from 0, as pyEIT's protocols hold them.

        Row k of `ex_mat` is (source, sink). `meas_mat[k, i]` is (n, m): reading i of injection k is
        the potential of n less that of m. It may also be a list of rows (n, m, k). Voltages are
        then a vector in the order of `meas_mat`.
        """
        count = len(_as_angles(angles))
        drives, pairs = _as_indices(ex_mat, "ex_mat"), _as_indices(meas_mat, "meas_mat")
        if drives.ndim != 2 or drives.shape[1] != 2:
            raise ValueError(f"ex_mat must have shape (injections, 2), not {drives.shape}")
        if pairs.ndim == 3 and pairs.shape[::2] == (len(drives), 2):
            injections = np.repeat(np.arange(len(drives)), pairs.shape[1])
            pairs = pairs.reshape(-1, 2)
        elif pairs.ndim == 2 and pairs.shape[1] == 3 and pairs[:, 2].max() < len(drives):
            pairs, injections = pairs[:, :2], pairs[:, 2]
        else:
            raise ValueError(
                f"meas_mat must have shape ({len(drives)}, readings, 2), or rows (n, m, injection) "
                f"with injection below {len(drives)}, but has shape {pairs.shape}"
            )
        pairs, channels = np.unique(pairs, axis=0, return_inverse=True)
        currents = as_positive(current, "current") * _differences(drives, "ex_mat", count)
        tank = cls(radius, angles, widths, currents, _differences(pairs, "meas_mat", count))
        tank._channels, tank._injections = channels.ravel(), injections
        tank._shape = injections.shape
        return tank

    @property
    def radius(self) -> float:
        return self._radius

    @property
    def angles(self) -> RealArray:
        return read_only(self._angles.view())

    @property
    def widths(self) -> RealArray:
        return read_only(self._widths.view())

    @property
    def currents(self) -> RealArray:
        return read_only(self._currents.view())

    @property
    def pattern(self) -> RealArray:
        return read_only(self._pattern.view())

    def __repr__(self) -> str:
        return (
            f"<Tank: radius {self._radius:g} m, {len(self._angles)} electrodes, "
            f"{len(self._channels)} readings>"
        )


class Measurement:
    """The `voltages` of a tank with an inclusion and those of the empty tank; NaN is missing."""

    def __init__(self, tank: Tank, voltages: ArrayLike, reference: ArrayLike) -> None:
        self._tank = as_tank(tank)
        self._voltages = as_readings(voltages, "voltages", real=True)
        self._reference = as_readings(reference, "reference", real=True)
        for name, values in (("voltages", self._voltages), ("reference", self._reference)):
            if values.shape != tank._shape:
                layout = "(channels, injections)" if len(tank._shape) == 2 else "one for each pair"
                raise ValueError(
                    f"{name} must have shape {tank._shape}, {layout}, not {values.shape}"
                )
            if not np.nan_to_num(values).any():
                raise ValueError(f"every reading of {name} is zero")
        present = np.count_nonzero(~np.isnan(self._voltages - self._reference))
        as_count(present, "the number of readings", 0, MAX_READINGS)
        if present == 0:
            raise ValueError("too few readings: none is present in both voltages and reference")

    @property
    def tank(self) -> Tank:
        return self._tank

    @property
    def voltages(self) -> RealArray:
        return read_only(self._voltages.view())

    @property
    def reference(self) -> RealArray:
        return read_only(self._reference.view())

    def __repr__(self) -> str:
        return f"<Measurement in {self._tank!r}>"


def as_tank(tank: Tank) -> Tank:
    if not isinstance(tank, Tank):
        raise TypeError(f"tank must be a Tank, not {type(tank).__name__}")
    return tank


def for_each_electrode(values: ArrayLike, name: str, count: int) -> RealArray:
    array = as_finite(values, name, real=True)
    if array.shape not in ((), (count,)):
        raise ValueError(f"{name} must be one number or {count}, not of shape {array.shape}")
    return array + np.zeros(count)


def room_to_widen(angles: RealArray, half_widths: RealArray) -> float:
    """The factor on every width at which two electrodes would touch."""
    around = np.argsort(angles % (2 * np.pi))
    at, halves = angles[around] % (2 * np.pi), half_widths[around]
    return float((np.diff(at, append=at[0] + 2 * np.pi) / (halves + np.roll(halves, -1))).min())


def _as_angles(angles: ArrayLike) -> RealArray:
    array = as_finite(angles, "angles", real=True)
    if array.ndim != 1:
        raise ValueError(f"angles must be a vector, one for each electrode, not {array.shape}")
    as_count(len(array), "the number of electrodes", 2, MAX_ELECTRODES)
    if np.ptp(array) > 4 * np.pi:
        raise ValueError(f"angles must be in radians, but these span {np.ptp(array):g}")
    return array


def _as_patterns(values: ArrayLike, name: str, count: int) -> RealArray:
    array = as_finite(values, name, real=True)
    if array.ndim != 2 or len(array) != count:
        raise ValueError(
            f"{name} must be a matrix with a row for each of the {count} electrodes, "
            f"not of shape {array.shape}"
        )
    as_count(array.shape[1], f"the number of columns of {name}", 1, MAX_PATTERNS)
    idle = np.flatnonzero(np.ptp(array, axis=0) == 0)
    if len(idle):
        raise ValueError(
            f"column {idle[0]} of {name} is the same on every electrode; "
            "it must sum to zero and not vanish"
        )
    return array


def _as_indices(values: ArrayLike, name: str) -> IndexArray:
    array = as_finite(values, name, real=True)
    if array.size == 0 or (array != np.clip(np.round(array), 0, 2**31)).any():
        raise ValueError(f"{name} must hold whole numbers, counted from 0")
    return array.astype(int)


def _differences(pairs: IndexArray, name: str, count: int) -> RealArray:
    as_count(len(pairs), f"the number of different pairs in {name}", 1, MAX_PATTERNS)
    if pairs.max() >= count:
        raise ValueError(
            f"{name} names electrode {pairs.max()}, but the {count} electrodes are counted from 0"
        )
    if (pairs[:, 0] == pairs[:, 1]).any():
        raise ValueError(f"{name} pairs an electrode with itself")
    return np.eye(count)[:, pairs[:, 0]] - np.eye(count)[:, pairs[:, 1]]
