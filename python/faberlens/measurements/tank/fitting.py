"""The most probable inclusions for a change of the voltages."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import optimize

from faberlens._types import Mask, RealArray
from faberlens.measurements.tank.calibration import FIELD_ORDER, Rig
from faberlens.measurements.tank.electrodes import harmonics
from faberlens.measurements.tank.noise import Noise
from faberlens.measurements.tank.outlines import (
    BENDS,
    CONTRAST,
    LOG_SIZE,
    PARAMETERS,
    REACH,
    Response,
    disk,
    is_admissible,
)

BEND_PRIOR = 0.4  # deviation of each Fourier coefficient of curvature, against the mean curvature
_SIZES = (1e-3, 2.0)
_WEAKEST = 1e-6  # contrast
_SCAN_STEP = 0.1
_SCAN_REACH = 0.9


class Fit(NamedTuple):
    rows: RealArray
    free: Mask
    transfer: RealArray
    gain: float  # the drift of the water's resistance: voltages = gain·(reference + signal)
    residual: RealArray
    cost: float  # χ² and the prior's penalty


def free_parameters(count: int, highest_bend: int, contrast: bool = False) -> Mask:
    free = np.zeros((count, PARAMETERS), bool)
    free[:, : BENDS + 2 * (highest_bend - 1)] = True
    free[:, CONTRAST] = contrast
    return free


def best_disk(rig: Rig, noise: Noise, change: RealArray, beside: RealArray) -> RealArray | None:
    """The small disk, clear of the inclusions `beside`, that explains most of `change`."""
    steps = np.arange(-_SCAN_REACH, _SCAN_REACH + 1e-9, _SCAN_STEP)
    places = (steps + 1j * steps[:, None]).ravel()
    places = places[np.abs(places) <= _SCAN_REACH + 1e-9]
    slopes = harmonics(places, FIELD_ORDER)[1]
    gradients = np.stack([slopes, 1j * slopes], axis=1).view(float) @ rig.wall.fields
    target = noise.whiten(change)
    matches, norms = np.empty((2, len(places)))
    for k, gradient in enumerate(gradients):  # the signal of a disk with τ·radius² = 1
        signal = rig.read((gradient @ rig.pattern).T @ (gradient @ rig.currents))
        whitened = noise.whiten(-2 * np.pi * signal)
        matches[k], norms[k] = whitened @ target, whitened @ whitened + 1e-300
    for k in np.argsort(-(matches**2) / norms):
        radius = np.sqrt(abs(matches[k]) / norms[k])
        radius = np.clip(radius, 2 * _SIZES[0], 0.7 * (REACH - abs(places[k])))
        for shrink in (1, 0.5):
            row = disk(places[k], shrink * radius, np.copysign(1, matches[k]))
            if is_admissible(np.vstack([beside, row])):
                return row
    return None


def fit(
    rig: Rig, noise: Noise, start: RealArray, free: Mask, bend_prior: float = BEND_PRIOR
) -> Fit:
    """A trust-region fit of the `free` parameters. A step to an inadmissible outline is refused."""
    start = start.copy()
    # From a bound, SciPy's first steps would be too short to count as progress.
    start[:, CONTRAST] *= np.where(free[:, CONTRAST] & (abs(start[:, CONTRAST]) > 0.98), 0.98, 1)
    scales, lower, upper = (np.full(start.shape, value) for value in (0.5, -np.inf, np.inf))
    scales[:, :LOG_SIZE] = 0.1
    lower[:, LOG_SIZE], upper[:, LOG_SIZE] = np.log(_SIZES)
    start[:, LOG_SIZE] = start[:, LOG_SIZE].clip(np.log(1.1 * _SIZES[0]))
    signs = np.sign(start[:, CONTRAST])
    lower[:, CONTRAST], upper[:, CONTRAST] = np.sort([_WEAKEST * signs, signs], axis=0)
    penalties = np.zeros(start.shape)
    penalties[:, BENDS:] = 1 / bend_prior
    length = len(noise.whiten(rig.change)) + start.size

    def rows_at(step: RealArray) -> RealArray:
        rows = start.copy()
        rows[free] += scales[free] * step
        return rows

    @functools.lru_cache(maxsize=1)
    def respond(step: tuple[float, ...]) -> tuple[Response, float]:
        return _respond(rig, noise, rows_at(np.array(step)))

    def residuals(step: RealArray) -> RealArray:
        rows = rows_at(step)
        if step.any() and not is_admissible(rows):
            return np.full(length, np.inf)
        response, gain = respond(tuple(step))
        return np.append(noise.whiten(gain * response.signal - rig.change), penalties * rows)

    def jacobian(step: RealArray) -> RealArray:
        of_prior = np.diag(penalties.ravel())[free.ravel()]
        response, gain = respond(tuple(step))
        slopes = response.derivatives(free)
        gain_slopes = -noise.drift(slopes) / (1 + noise.drift(response.signal))
        of_data = gain * noise.whiten(slopes + np.outer(gain_slopes, response.signal))
        return np.hstack([of_data, of_prior]).T * scales[free]

    found = optimize.least_squares(
        residuals,
        np.zeros(free.sum()),
        jacobian,
        bounds=[((bound - start) / scales)[free] for bound in (lower, upper)],
        ftol=0.05 / length,
        xtol=1e-4,
        max_nfev=40,
    )
    return as_fit(rig, noise, rows_at(found.x), free, 2 * found.cost)


def as_fit(rig: Rig, noise: Noise, rows: RealArray, free: Mask, cost: float = np.inf) -> Fit:
    response, gain = _respond(rig, noise, rows)
    return Fit(rows, free, response.transfer, gain, rig.change - gain * response.signal, cost)


def _respond(rig: Rig, noise: Noise, rows: RealArray) -> tuple[Response, float]:
    response = Response(rig, rows)
    return response, float((1 + noise.drift(rig.change)) / (1 + noise.drift(response.signal)))
