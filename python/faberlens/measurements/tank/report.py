"""A fit as a result in metres, with what the user should doubt."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from faberlens._types import RealArray
from faberlens.measurements.readings import WORST_GAIN
from faberlens.measurements.tank import maps
from faberlens.measurements.tank.calibration import Calibration, rms
from faberlens.measurements.tank.observation import TankObservation
from faberlens.measurements.tank.reconstruction import LARGE_MISFIT, Reconstruction
from faberlens.measurements.tank.screening import is_left_out
from faberlens.measurements.tank.tensor_fit import fitted_tensors
from faberlens.measurements.tank.transfer import DRIFT, UNEVENNESS, Transfer
from faberlens.measurements.tank.walls import CLEARANCE
from faberlens.recovery.fitting.fit import Fit
from faberlens.recovery.fitting.summary import inclusions_of, limit_warnings, several_warnings
from faberlens.recovery.noise.components import DECISIVE

_WRONG_WALL = math.radians(1.5)  # what a wall 7 % out of round does to the electrodes' angles
_POOR_CHI_SQUARE = 3.0  # for each datum, with every error at its ceiling
_MOST_NAMED = 8


def report(
    transfer: Transfer, fit: Fit, sigma: float | None, shape: tuple[int, ...]
) -> Reconstruction:
    """The result for a frame of this `shape`, with the gravest warnings first."""
    design, observation = transfer.reduction.design, fit.observation
    calibration, wall = design.calibration, design.calibration.tank._wall
    assert isinstance(observation, TankObservation)
    found = inclusions_of(fit, wall.centre, wall.unit, sigma=sigma)
    _, matrix, resistivity = observation.scattered(fit.responses)
    signal = design.matrix @ (observation.turn @ matrix) * resistivity
    left, change = _without_drift(transfer, transfer.change - [signal, 0 * signal])
    misfit = min(rms(left) / (rms(change) or 1), 1) if found else 1.0
    drift = 1 / resistivity - 1 if calibration.is_measured else 0.0
    left_out = np.transpose(np.unravel_index(transfer.places[transfer.left_out], shape)).tolist()
    unexplained = [] if found else list(_unexplained_change(transfer, fit, change))

    notes = [*unexplained, *_reference_warnings(calibration), *_fit_warnings(fit, misfit)]
    notes += _reading_warnings(transfer, left_out) if left_out else ()
    if abs(drift) > 2 * DRIFT:
        notes.append(
            f"the water's conductance has drifted by a factor of {1 + drift:.2f} since the "
            "reference, which is more than is allowed for; sizes may be wrong"
        )
    notes += dict.fromkeys(calibration.notes + transfer.notes)
    if not (found or unexplained or calibration.is_flat):
        notes.append("the tank appears empty: no inclusion stands out of the noise and drift")
    outer = [each for each in found if each.parent is None]
    main = max(outer, key=lambda each: each.sigma == sigma, default=None)
    # Results may be kept by the thousand, so they hold only what their maps need.
    scaled = observation.whitened * np.append(np.full(len(observation.turn), resistivity), 1)
    lean = replace(observation, turn=np.zeros(0), whitened=scaled, _whitenings={})
    reach = calibration.tank.radius / wall.unit
    # These are computed when they are first read.
    tensors: Any = functools.partial(fitted_tensors, lean, fit.configuration)
    radii: Any = functools.partial(maps.detectable, lean, fit.tolerance, fit.configuration, reach)
    image: Any = functools.partial(maps.linear_image, lean, reach)
    return Reconstruction(
        calibration.tank,
        None if main is None else main.curve,
        1.0 if main is None else main.sigma,
        misfit,
        drift,
        tensors if found else None,
        (*notes, *limit_warnings(fit), *several_warnings(found)),
        found,
        tuple(map(tuple, left_out)),
        np.full((2, 2), wall.unit) if unexplained else radii,
        image,
    )


def _without_drift(transfer: Transfer, changes: RealArray) -> RealArray:
    """What drift and contacts leave of changes of the kept readings, relative to their size.

    Readings below the median count as if they had that size.
    """
    design, kept = transfer.reduction.design, transfer.reduction.noise.kept
    sizes = np.maximum(abs(design.reference), np.median(abs(design.reference)))[kept]
    drifts, rows = design.drifts[kept] / sizes[:, None], changes[:, kept] / sizes
    return rows - (drifts @ np.linalg.lstsq(drifts, rows.T)[0]).T


def _unexplained_change(transfer: Transfer, fit: Fit, change: RealArray) -> Iterator[str]:
    """A warning if the readings changed too much for an empty tank, though nothing was found.

    A change counts if it stands out of the noise, and is more than uneven water if it is
    reciprocal, or else more than a rig in working order would make.
    """
    reduction, calibration = transfer.reduction, transfer.reduction.design.calibration
    share, typical = rms(change), np.median(abs(reduction.design.reference))
    is_reciprocal = rms(reduction.measured(transfer.change)[1:, -1]) > DECISIVE
    allowed = (UNEVENNESS if is_reciprocal else WORST_GAIN) * (1 if calibration.is_measured else 4)
    is_significant = is_reciprocal or share * typical > 3 * calibration.noise
    if (share > allowed and is_significant) or fit.chi_square > _POOR_CHI_SQUARE:
        amount = f"{share:.1%}" if share < 1 else "more than their own size"
        yield (
            f"the readings have changed by {amount}, drift aside, and no outline explains that; "
            "`image` shows the change"
        )


def _reference_warnings(calibration: Calibration) -> Iterator[str]:
    """Warnings that the reference is missing, or does not fit the tank as it was described."""
    # A wrong wall is the same as electrodes that are all smoothly out of place.
    angles = calibration.electrodes.angles
    shifts, waves = angles - calibration.tank._arcs[0], np.exp(1j * np.outer(angles, [2, 3, 4]))
    smooth = waves.view(float) @ np.linalg.lstsq(waves.view(float), shifts)[0]
    if not calibration.is_measured:
        yield "there is no reference, so the model stands in and errors of the rig do not cancel"
    elif max(rms(smooth), rms(shifts) / 2) > _WRONG_WALL:
        yield (
            "the reference does not fit the stated wall and electrodes: it looks as if they were "
            f"{math.degrees(rms(shifts)):.1f}° out of place. The outlines may be distorted; "
            "Tank.from_outline takes a wall of any shape"
        )
    elif calibration.is_flat:
        yield (
            "the reference is flat, and nothing like this tank's, whose readings fall away from "
            "the drive. Each reading was given a gain of its own; if the rig reads only its "
            "offset, the result means nothing"
        )
    elif calibration.gain_trend > calibration.gain_spread / 2:
        yield (
            "the reference falls away from the drive faster than in a plane, as it does if the "
            "electrodes do not span the water's height. Each reading was divided by its reference; "
            "sizes and conductivities are approximate"
        )
    elif calibration.gain_spread:
        yield (
            "the reference fits this tank only with a gain for each reading, and these differ by a "
            f"factor of {math.exp(calibration.gain_spread):.2f}. They were divided out. If the rig "
            "has none, its wall, its patterns or the order of its readings is not as stated"
        )


def _reading_warnings(transfer: Transfer, left_out: list[list[int]]) -> Iterator[str]:
    """Warnings that name the dead electrodes, and the outliers among the other readings."""
    design = transfer.reduction.design
    groups = design.calibration.protocol.groups & (design.present | transfer.left_out)
    faulty = is_left_out(groups, ~transfer.left_out)
    for electrode in np.flatnonzero(faulty[:-1]):
        yield (
            f"electrode {electrode} (counted from 0) seems dead: its {groups[electrode].sum()} "
            "readings do not fit the others, and were left out"
        )
    if faulty[-1]:
        yield "the readings on driven electrodes do not fit the others, and were left out"
    named = np.any(groups[faulty], axis=0)[transfer.left_out]
    if single := [index for index, is_named in zip(left_out, named, strict=True) if not is_named]:
        names = ", ".join(map(str, single[:_MOST_NAMED]))
        more = f" and {len(single) - _MOST_NAMED} more" * (len(single) > _MOST_NAMED)
        counted = f"{len(single)} outliers (wild readings) were"
        counted = "1 outlier (a wild reading) was" if len(single) == 1 else counted
        yield f"{counted} left out, of the voltages or of the reference: {names}{more}"


def _fit_warnings(fit: Fit, misfit: float) -> Iterator[str]:
    """Warnings that the outlines explain little, or reach the wall."""
    rooms = [fit.observation.room(each.outline.vertices).min() for each in fit.configuration]
    if rooms and fit.chi_square > _POOR_CHI_SQUARE and misfit > LARGE_MISFIT / 2:
        yield (
            f"the fit leaves {misfit:.0%} of the change unexplained: there is more than one "
            "inclusion, or more than were found, or one that is not uniform or touches the wall"
        )
    elif rooms and misfit > LARGE_MISFIT:
        yield (
            f"the fit leaves {misfit:.0%} of the change unexplained: the signal is weak beside the "
            "errors of the rig and of its model"
        )
    if rooms and min(rooms) < CLEARANCE / 2:
        yield "an outline reaches the wall, where the model of the tank does not hold"
