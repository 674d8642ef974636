"""From readings to the transfer matrix, whatever has caused it.

The transfer matrix is the change of the impedance matrix between the electrodes. It is taken
between currents whose fields are orthonormal, so its entries are relative changes. It is symmetric,
and most rigs read each entry several times over. What no such matrix explains is therefore the
rig's own error, which is learnt here before any inclusion is thought of.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import linalg

from faberlens._types import Array, IndexArray, Mask, RealArray
from faberlens.forward.sensitivity.fields import packed, upper_triangle
from faberlens.measurements.regression import degrees, symmetric_design
from faberlens.measurements.tank import screening
from faberlens.measurements.tank.calibration import MODEL_ERROR, Calibration, bounded, rms
from faberlens.measurements.tank.electrodes import sensitivities
from faberlens.measurements.tank.protocol import for_each
from faberlens.measurements.tank.walls import Circle
from faberlens.recovery.fitting.scan import disk_grid
from faberlens.recovery.noise.components import EXACT, PRECISION, Component, Noise

DRIFT = 0.1  # of the water's conductivity, a priori
_GAIN_DRIFT = 2e-3  # of an amplifier or a source, a priori
_MOST_FIELDS = 32  # the cost grows as the sixth power, and further ones hug the wall
_REACH = 0.8  # of the radius: fields are ranked by their strength within it
_BANDS = 5  # of entries of the transfer matrix, from coarse to fine, each with its own level
LEAST_NOISE = 5e-4  # of a typical reading or change: a calibrated model is no better
UNEVENNESS = 5e-3  # of the water's conductivity at most: a quarter of a kelvin
# The largest changes of an electrode's angle, of its width and of its contact impedance.
_ELECTRODE_CHANGES = np.array([2e-3, 0.03, 0.3])
_MOST_PATTERNS = 8  # in which the frames of a reference vary together
_UNREFERENCED = 10.0  # electrodes differ from their description by so much more than they change


class Design:
    """The linear model of the readings that are `present`, which frames in time usually share."""

    def __init__(self, calibration: Calibration, present: Mask) -> None:
        self.calibration, self.present = calibration, present
        self.protocol = protocol = calibration.protocol.only(present)
        self.reference = calibration.reference[present]
        sensed, driven = calibration.sensed[present], calibration.driven[present]
        # The water's drift scales the model, but not always what that lacks of the reference.
        model = (sensed @ calibration.electrodes.impedance * driven).sum(axis=1)
        grounds = for_each(protocol.injections, protocol.leak)
        self.drifts = np.column_stack([model, self.reference - model, protocol.contacts, grounds])
        # Readings that reciprocity, repetition or drift accounts for say nothing of an inclusion.
        screening.require_readings(protocol.rank(self.drifts), "are independent of drift")
        empty = calibration.empty
        basis, strengths = _basis(empty.fields, np.vstack([sensed, driven]))
        self.empty = empty._replace(fields=empty.fields @ basis)
        inverse = np.linalg.pinv(basis).T
        self.matrix = symmetric_design(sensed @ inverse, driven @ inverse)
        rows, columns, _ = upper_triangle(len(strengths))
        self.typical = strengths[rows] * strengths[columns]
        ends = np.unique(np.geomspace(1, len(rows), _BANDS + 1).astype(int))[1:-1]
        self.bands = np.split(np.argsort(-self.typical), ends)
        # Errors that keep reciprocity, as columns of the packed matrix, are left to the fit. Each
        # electrode has a level of its own, since one bad contact says nothing of the others.
        own, pulls = calibration.electrodes.derivatives
        moved = packed((2 * (own @ basis).mT @ (pulls @ basis)).transpose(2, 3, 0, 1))
        moved *= _ELECTRODE_CHANGES[:, None] * (1 if calibration.is_measured else _UNREFERENCED)
        self.reciprocal_errors = {f"electrode {k}": each for k, each in enumerate(moved.T.mT)}
        self.reciprocal_errors["all electrodes"] = moved.sum(axis=2)
        self.reciprocal_errors["water"] = UNEVENNESS * _uneven_water(self.empty.fields)

    def instrument_errors(self, size: float) -> dict[str, Component]:
        """What may have changed since the reference and is no transfer matrix, near this `size`."""
        channels, injections = self.protocol.channels, self.protocol.injections
        slight = functools.partial(Component, deviation=_GAIN_DRIFT, scale=_GAIN_DRIFT)
        leak = self.calibration.leak[self.present]
        return {
            "drift": Component.known(
                self.drifts[:, :2], DRIFT if self.calibration.is_measured else 1
            ),
            "contacts and grounds": Component.known(self.drifts[:, 2:], 1),
            "common mode": Component(for_each(injections, leak), size),
            "currents": slight(for_each(injections, self.reference)),
            "channels": slight(for_each(channels, self.reference)),
            "offsets": slight(for_each(channels, np.full(len(leak), rms(self.reference)))),
        }


class Reduction:
    """The errors of a rig, learnt from one frame, and the map to white data that they imply."""

    def __init__(self, design: Design, values: RealArray, scatter: RealArray | None) -> None:
        self.design, calibration, reference = design, design.calibration, design.reference
        change, groups = values - reference, design.protocol.groups
        kept = screening.plausible(values, reference, groups)
        least = max(PRECISION * rms(reference), LEAST_NOISE * np.median(abs(change)))
        self.size = size = rms(change[kept]) + least
        errors, profiles = design.instrument_errors(size), [np.minimum(abs(reference), abs(values))]
        if scatter is not None:
            errors["frames"] = Component.known(scatter[design.present, :_MOST_PATTERNS], 1)
            profiles.append(np.linalg.norm(scatter[design.present], axis=1))
        scaled, level = design.matrix * design.typical, size / rms(design.matrix @ design.typical)
        signal = {f"band {k}": Component(scaled[:, b], level) for k, b in enumerate(design.bands)}
        white = Component(np.hypot(1, reference / rms(reference)), MODEL_ERROR * size, least=least)
        noise = Noise({"white": white} | errors | signal, kept)
        self.noise = noise = screening.without_faults(noise, change, reference, groups)

        profiles.append(design.matrix @ self.estimate(change))
        residuals = screening.left_out_residuals(noise, change)
        variances = screening.independent_errors(residuals, noise.kept, *profiles).variances
        # Readings that were made symmetric hide their noise, which only the reference then shows.
        variances += calibration.noise**2 * (noise.deviations["white"] <= least)
        # A gain that goes with the size of the reading comes of fields that vary with depth, or of
        # amplifiers that saturate. Neither changes with the inclusions as the rest does.
        sizes = np.abs(reference) + least
        logs = np.log(sizes / np.median(sizes))
        distortions = calibration.gain_trend * logs / (logs.std() or 1) * sizes / 4
        share = rms((change / np.maximum(sizes, np.median(sizes)))[noise.kept])
        white = Component.known(np.sqrt(variances + (share * distortions) ** 2), 1)
        self._rig = Noise({"white": white} | noise.resumed(errors), noise.kept)
        self._whitened = whitened = self._rig.whiten(design.matrix)
        gains, directions = np.linalg.eigh(whitened.T @ whitened)
        seen = gains > PRECISION * gains[-1]
        roots, axes = np.sqrt(gains[seen, None]), directions[:, seen].T
        self._model = np.vstack([self._rig.coefficients(whitened)["drift"][0], roots * axes])
        self._to_data = axes / roots
        columns = design.reciprocal_errors
        self.reciprocal_errors = {n: bounded(self._model[1:] @ columns[n], 1) for n in columns}

    def estimate(self, change: RealArray) -> RealArray:
        """The packed transfer matrix, with no shape assumed."""
        entries, found = (
            self.design.typical.copy(),
            self.noise.coefficients(self.noise.whiten(change)),
        )
        for k, band in enumerate(self.design.bands):
            entries[band] *= found[f"band {k}"]
        return entries

    def measured(self, change: RealArray) -> RealArray:
        """Rows that take (packed matrix, −1) to minus the drift, and then to unit white noise."""
        whitened = self._rig.whiten(change)
        drift = self._rig.coefficients(whitened)["drift"][0]
        return np.column_stack([self._model, [drift, *self._to_data @ (whitened @ self._whitened)]])

    def describes(self, change: RealArray) -> bool:
        """Whether another frame has errors of about the same size, and the same outliers."""
        scores, kept = np.abs(self.noise.scores(change)), self.noise.kept
        is_alike = all(1 / 2 < x < 2 for x in (rms(change[kept]) / self.size, rms(scores[kept])))
        return is_alike and np.array_equal(scores < screening.OUTLIER_THRESHOLD, kept)


class Transfer(NamedTuple):
    """What one frame says of the transfer matrix."""

    reduction: Reduction
    change: RealArray  # of the readings, in the units of the calibration
    places: IndexArray  # of the calibration's readings in the flattened frame
    left_out: Mask  # those of them that are faulty, here or in the reference
    notes: tuple[str, ...]  # what had to be mended


def estimate_transfer(
    calibration: Calibration,
    frame: Array,
    scatter: RealArray | None = None,
    before: Transfer | None = None,
) -> Transfer:
    """Reduce one frame, with the errors of the one `before` for as long as they describe it.

    The columns of `scatter` are the principal components of several frames of the empty tank.
    """
    values, places, notes = calibration.decoder(frame)
    values = values[calibration.readings] / calibration.volts
    change = values - calibration.reference
    given = ~np.isnan(change) & ~(calibration.protocol.is_driven & (values == 0))
    present = given & calibration.kept
    last = None if before is None else before.reduction
    if last is not None and np.array_equal(present, last.design.present):
        design = last.design
    else:
        design, last = Design(calibration, present), None
    values, change = values[present], change[present]
    if np.sign(values) @ np.sign(design.reference) <= 0:
        raise ValueError("voltages and reference have opposite signs, or nothing in common")
    if last is None or not last.describes(change):
        last = Reduction(design, values, scatter)
    given[present] = ~last.noise.kept
    return Transfer(last, change, places[calibration.readings], given, notes)


def _basis(fields: RealArray, patterns: RealArray) -> tuple[RealArray, RealArray]:
    """Currents with orthonormal fields that span the patterns, and the depth of each field."""
    patterns = patterns / np.linalg.norm(patterns, axis=1, keepdims=True)
    span = linalg.orth(patterns.T @ patterns, EXACT)
    waves, sizes, rows = np.linalg.svd(fields @ span, full_matrices=False)
    kept = sizes**2 > PRECISION * sizes[0] ** 2
    inner = waves[:, kept] * (_REACH ** degrees(len(waves) // 2))[:, None]
    _, strengths, turns = np.linalg.svd(inner, full_matrices=False)
    return span @ (rows[kept].T / sizes[kept]) @ turns[:_MOST_FIELDS].T, strengths[:_MOST_FIELDS]


def _uneven_water(fields: RealArray) -> RealArray:
    """Columns of the packed matrix for a smooth random change of conductivity, of deviation 1.

    Sensitivities are conformally invariant, so those on the disk serve any wall.
    """
    nodes, weights = np.polynomial.legendre.leggauss(_MOST_FIELDS // 4)
    turns = np.exp(1j * np.pi * np.arange(2 * _MOST_FIELDS) / _MOST_FIELDS)
    points = np.outer(turns, np.sqrt((1 + nodes) / 2)).ravel()
    patches = np.exp(-((3 * np.abs(points[:, None] - disk_grid(3))) ** 2))
    patches *= (np.tile(weights, len(turns)) * np.pi / len(turns) / 2)[:, None]
    return sensitivities(Circle(1), points, fields[: 2 * _MOST_FIELDS]).T @ patches
