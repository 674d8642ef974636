"""From a measurement to an outline, with the verdicts: empty, one inclusion, or more."""

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from faberlens._checks import as_sigma, contrast
from faberlens._types import RealArray
from faberlens.geometry.curve import Curve
from faberlens.measurements.tank import outlines
from faberlens.measurements.tank.calibration import Rig, calibrate
from faberlens.measurements.tank.fitting import BEND_PRIOR, Fit, best_disk, fit, free_parameters
from faberlens.measurements.tank.noise import Noise, drift_noise, reading_weights, rig_noise
from faberlens.measurements.tank.outlines import CONTRAST, HIGHEST_BEND
from faberlens.measurements.tank.rig import Measurement, Tank
from faberlens.measurements.tank.tensor_fit import fit_tensors, interior_part
from faberlens.tensors import GPTs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_READINGS = 12
_DECISIVE = 40.0  # a fall of χ² that chance does not give, even after a search over the tank
_STIFF = BEND_PRIOR / 3  # for fits that take the rig's correlated errors for white noise
_FAINT = 5e-3  # of the reference: two measurements of an empty tank can differ by this much
_SECOND_SHARE = 0.07  # of the change: a second inclusion can take up less in a rig's errors
_FINEST_SHARE = 0.01
_UNEXPLAINED = 0.2
_POOR_CALIBRATION = 0.15

_EMPTY = "the tank appears empty: no inclusion stands out of the noise and the drift"


@dataclasses.dataclass(frozen=True, eq=False)
class Reconstruction:
    """What `recover` found. In an empty tank `curve` and `tensors` are None, and `sigma` is 1.

    `curve` is in metres. `sigma` is the inclusion's conductivity over the water's. `misfit` is the
    part of the change of the voltages, drift aside, that the outline leaves unexplained. `drift`
    is the relative change of the water's conductance since the reference. `tensors` are those of
    the tank's contents in free space, fitted without assuming a shape, with their covariance.
    """

    tank: Tank = dataclasses.field(repr=False)
    curve: Curve | None
    sigma: float
    misfit: float
    drift: float
    tensors: GPTs | None
    warnings: tuple[str, ...]

    @property
    def material(self) -> str:
        """One of "conducting", "insulating" and, in an empty tank, "none"."""
        return "conducting" if self.sigma > 1 else "insulating" if self.sigma < 1 else "none"

    def plot(self, ax: "Axes | None" = None, truth: Any = None) -> "Axes":
        """Draw the tank, its electrodes and the outline.

        `truth` is a Curve, a list of them, or a square mask that covers the tank, top row first.
        """
        from faberlens.plotting.tank import draw_tank

        return draw_tank(self, ax, truth)


def recover(measurement: Measurement, sigma: float | None = None) -> Reconstruction:
    """The outline of the inclusion in a tank.

    Without `sigma`, the inclusion is a perfect conductor or insulator unless the data decisively
    favour a conductivity in between.
    """
    if not isinstance(measurement, Measurement):
        raise TypeError(
            "expected a Measurement, from Measurement(tank, voltages, reference) or read_ktc2023, "
            f"not {type(measurement).__name__}"
        )
    known = None if sigma is None else _as_contrast(sigma)
    tank = measurement.tank
    rig = calibrate(measurement)
    _require_readings(rig)
    warnings = []
    if rig.misfit > _POOR_CALIBRATION:
        warnings.append(
            f"the reference is {rig.misfit:.0%} away from the voltages of an empty circular tank "
            "with these electrodes"
        )

    plain = drift_noise(rig, reading_weights(rig, rig.change))
    first = _first_disk(rig, plain)
    if first is None:
        drift = plain.drift(rig.change)
        return Reconstruction(tank, None, 1.0, 1.0, drift, None, (*warnings, _EMPTY))
    if known is not None and known * first.rows[0, CONTRAST] < 0:
        found = "conducts" if known < 0 else "insulates"
        raise ValueError(f"sigma is {sigma}, but the voltages show an inclusion that {found}")

    plain, best = _rough_outline(rig, first, known)
    pair = _best_pair(rig, plain, first, best)
    doubt = _doubt(rig, plain, best, pair)
    if doubt is None:
        noise, best = _final_outline(rig, best, free_contrast=known is None)
        contents = best
    else:
        warnings.append(doubt)
        contents = pair if pair is not None and pair.cost < best.cost else best
        noise = rig_noise(rig, contents.transfer, contents.residual)

    row = best.rows[0]
    if outlines.circle_around(best.rows, 0j)[1] > outlines.REACH - 0.01:
        warnings.append("the outline reaches the wall, where the model of the tank does not hold")
    tau = float(row[CONTRAST])
    return Reconstruction(
        tank,
        outlines.to_curve(row, tank.radius),
        math.inf if tau == 1 else (1 + tau) / (1 - tau) if sigma is None else float(sigma),
        _misfit(rig, drift_noise(rig), best),
        plain.drift(contents.residual),
        fit_tensors(rig, noise, *outlines.circle_around(contents.rows), tank.radius),
        tuple(warnings),
    )


def _as_contrast(sigma: float) -> float:
    value = as_sigma(sigma)
    if isinstance(value, complex) or value < 0 or value == 1:
        raise ValueError(f"sigma must be real, from 0 to inf and not 1, but is {sigma}")
    return 0.5 / contrast(value)


def _require_readings(rig: Rig) -> None:
    """Readings that reciprocity, repetition or drift accounts for say nothing of the inclusion."""
    probes = np.random.default_rng(0).normal(size=(_LEAST_READINGS, *rig.wall.impedance.shape))
    signals = rig.read(rig.stated_pattern.T @ (probes + probes.mT) @ rig.stated_currents)
    seen = drift_noise(rig).white_part(signals)
    count = np.linalg.matrix_rank(seen, 1e-5 * np.linalg.norm(signals))
    if count < _LEAST_READINGS:
        raise ValueError(
            f"too few readings: {count} are independent of each other and of drift, "
            f"and an outline needs {_LEAST_READINGS}"
        )


def _misfit(rig: Rig, plain: Noise, found: Fit) -> float:
    return plain.size(found.residual) / plain.size(rig.change)


def _first_disk(rig: Rig, plain: Noise) -> Fit | None:
    """The best disk, or None if the tank is empty."""
    relative = plain.size(rig.change) / plain.size(rig.reference, drift_aside=False)
    if relative < 1e-7:
        return None
    plain.rescale(rig.change)
    row = best_disk(rig, plain, rig.change, np.zeros((0, outlines.PARAMETERS)))
    assert row is not None
    found = fit(rig, plain, row[None], free_parameters(1, 1))
    plain.rescale(found.residual)
    gain = plain.chi_square(rig.change) - plain.chi_square(found.residual)
    if gain < _DECISIVE or (relative < _FAINT and _misfit(rig, plain, found) > 0.9):
        return None
    return found


def _rough_outline(rig: Rig, first: Fit, known: float | None) -> tuple[Noise, Fit]:
    """Free more bends as the residual, which stands for the noise, falls."""
    found = first
    rows = first.rows if known is None else outlines.with_contrast(first.rows, known)
    for highest_bend in (1, 3, HIGHEST_BEND, HIGHEST_BEND, HIGHEST_BEND):
        plain = drift_noise(rig, reading_weights(rig, found.residual))
        plain.rescale(found.residual)
        found = fit(rig, plain, rows, free_parameters(1, highest_bend), _STIFF)
        rows = found.rows
    return plain, found


def _best_pair(rig: Rig, plain: Noise, first: Fit, single: Fit) -> Fit | None:
    """The best two inclusions: one added beside a fit of one, or the outline cut in two."""
    starts = [outlines.halves(single.rows[0])]
    for base in (first, single):
        added = best_disk(rig, plain, base.residual, base.rows)
        if added is not None:
            starts.append(np.vstack([base.rows, added]))
    pairs = [
        fit(rig, plain, rows, free_parameters(2, 2), _STIFF)
        for rows in starts
        if outlines.is_admissible(rows)
    ]
    if not pairs:
        return None
    rows = min(pairs, key=lambda pair: pair.cost).rows
    return fit(rig, plain, rows, free_parameters(2, HIGHEST_BEND), _STIFF)


def _doubt(rig: Rig, plain: Noise, single: Fit, pair: Fit | None) -> str | None:
    """Why one inclusion does not explain the data, if it does not."""
    one = _misfit(rig, plain, single)
    if pair is not None:
        two = _misfit(rig, plain, pair)
        enough = np.clip(1.5 * two, _FINEST_SHARE, _SECOND_SHARE)
        if one**2 - two**2 > enough**2 and single.cost - pair.cost > _DECISIVE:
            return (
                f"there is more than one inclusion: one leaves {one:.0%} of the change "
                f"unexplained, and two leave {two:.0%}; the outline is the best single one"
            )
    left = interior_part(rig, plain, single.residual)
    if plain.size(left) > _UNEXPLAINED * plain.size(rig.change) and (
        plain.chi_square(left) > _DECISIVE
    ):
        return (
            f"no single outline explains the data, {one:.0%} of the change is left: there is more "
            "than one inclusion, or one that is not uniform or lies against the wall"
        )
    return None


def _final_outline(rig: Rig, found: Fit, free_contrast: bool) -> tuple[Noise, Fit]:
    """Learn the errors from the residual and fit again, twice."""
    free = free_parameters(1, HIGHEST_BEND)
    for _ in range(2):
        noise = rig_noise(rig, found.transfer, found.residual)
        found = fit(rig, noise, found.rows, free)
    if free_contrast:
        freed = fit(rig, noise, found.rows, free_parameters(1, HIGHEST_BEND, contrast=True))
        if found.cost - freed.cost > _DECISIVE:
            found = freed
    return noise, found
