"""What the empty tank tells of the rig: its scale, its electrodes, and its channels' faults."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from faberlens._types import IndexArray, RealArray
from faberlens.measurements.tank.electrodes import Wall, build_wall
from faberlens.measurements.tank.rig import Measurement, room_to_widen

FIELD_ORDER = 64  # harmonics about the tank's centre; 0.9⁶⁴ is 1e-3
_USUAL_CONTACT = 1e-2
_SPREADS = np.array([0.5, 3.0])  # of the logarithms of width and contact impedance, a priori


class Rig(NamedTuple):
    """A calibrated tank of unit radius, with the readings that both measurements have.

    Voltages are in units that make the reference patternᵀ·impedance·currents.
    """

    wall: Wall
    pattern: RealArray
    currents: RealArray
    stated_pattern: RealArray
    stated_currents: RealArray
    channels: IndexArray  # of each reading
    injections: IndexArray
    voltages: RealArray
    reference: RealArray
    leak: RealArray  # by channel: the error that the injections share most, as common mode does
    misfit: float

    @property
    def change(self) -> RealArray:
        return self.voltages - self.reference

    def read(self, grids: RealArray) -> RealArray:
        """The readings of a matrix [channel, injection], or of a stack of them."""
        return grids[..., self.channels, self.injections]


def calibrate(measurement: Measurement) -> Rig:
    tank = measurement.tank
    voltages, reference = measurement.voltages.ravel(), measurement.reference.ravel()
    kept = ~np.isnan(voltages - reference)
    channels, injections, reference = tank._channels[kept], tank._injections[kept], reference[kept]
    pattern = tank.pattern / np.abs(tank.pattern).max()
    currents = tank.currents / np.abs(tank.currents).max()
    half_widths = tank.widths / (2 * tank.radius)
    size = np.abs(reference).max()
    if size == 0 or (voltages[kept] / size) @ (reference / size) <= 0:
        raise ValueError("voltages and reference have opposite signs, or nothing in common")
    reference = reference / size

    def wall_for(logs: RealArray, order: int) -> Wall:
        widening, contact = np.exp(logs)
        return build_wall(tank.angles, widening * half_widths, contact * _USUAL_CONTACT, order)

    def compare(wall: Wall) -> tuple[float, RealArray]:
        model = (pattern.T @ wall.impedance @ currents)[channels, injections]
        scale = float(model @ reference / (model @ model))
        return scale, reference - scale * model

    def residuals(logs: RealArray, level: float) -> RealArray:
        return np.append(compare(wall_for(logs, 1))[1] / level, logs / _SPREADS)

    logs = np.zeros(2)
    widest = np.log(room_to_widen(tank.angles, half_widths))
    for _ in range(2):  # the weight of the prior follows the level of what is left
        level = np.sqrt(np.mean(compare(wall_for(logs, 1))[1] ** 2)) + 1e-7
        bounds = ([-8, -12], [0.98 * widest, 8])
        fit = optimize.least_squares(
            residuals, logs, bounds=bounds, method="dogbox", ftol=1e-4, max_nfev=20, args=(level,)
        )
        logs = fit.x

    wall = wall_for(logs, FIELD_ORDER)
    scale, left = compare(wall)
    misfit = float(np.linalg.norm(left) / np.linalg.norm(reference))
    if misfit > 0.5:
        raise ValueError(
            f"the reference is {misfit:.0%} away from the voltages of an empty circular tank with "
            "these electrodes; check the order of the readings, the angles and the patterns"
        )
    errors = np.zeros((pattern.shape[1], currents.shape[1]))
    errors[channels, injections] = left / scale
    leak = np.linalg.svd(errors, full_matrices=False)[0][:, 0]
    errors -= np.outer(leak, leak @ errors)
    return Rig(
        wall,
        *_true_patterns(errors, wall.impedance, pattern, currents),
        pattern,
        currents,
        channels,
        injections,
        voltages[kept] / (size * scale),
        reference / scale,
        leak,
        misfit,
    )


def _true_patterns(
    errors: RealArray, impedance: RealArray, pattern: RealArray, currents: RealArray
) -> tuple[RealArray, RealArray]:
    """The most probable patterns, if errors = ΔPᵀ·V + Wᵀ·ΔJ + noise, each part white.

    V and W are the electrode potentials that the currents and the pattern would drive. The
    covariance is a Kronecker sum, which the eigenvectors of VᵀV and WᵀW make diagonal.
    """
    if np.abs(errors).max() < 1e-12:
        return pattern, currents
    impedance = impedance - impedance.mean(axis=0)
    driven, sensed = impedance @ currents, impedance @ pattern
    column_gains, columns = np.linalg.eigh(driven.T @ driven)
    row_gains, rows = np.linalg.eigh(sensed.T @ sensed)
    level = errors.std()
    rotated = rows.T @ errors @ columns / level

    def variances(logs: RealArray) -> RealArray:
        of_pattern, of_currents, white = np.exp(logs)
        return of_pattern * abs(column_gains) + of_currents * abs(row_gains)[:, None] + white

    def surprise(logs: RealArray) -> float:
        return float(np.mean(rotated**2 / variances(logs) + np.log(variances(logs))))

    logs = optimize.minimize(surprise, np.full(3, -1.0), bounds=[(-20, 10)] * 3).x
    weighted = level * rows @ (rotated / variances(logs)) @ columns.T
    return (
        pattern + np.exp(logs[0]) * driven @ weighted.T,
        currents + np.exp(logs[1]) * sensed @ weighted,
    )
