"""A survey's many readings as a few rows that say the same of a matrix and of the sensors' errors.

The readings are left @ X @ right.T, where `left` and `right` hold a row for each source and each
receiver, plus what the errors of the sensors add to first order.
"""

from typing import NamedTuple

import numpy as np

from faberlens._types import Array, Mask, RealArray
from faberlens.measurements.readings import BLOCK_ROWS
from faberlens.measurements.regression import Regression, symmetric_design, triangle_of
from faberlens.recovery.noise.components import PRECISION, Noise
from faberlens.recovery.tensor_observation import unknowns


class Effects(NamedTuple):
    """What each error of the sensors does to the readings.

    An error is a combination of offsets, each of which changes one row or one column.
    """

    of_sources: RealArray  # [kind of offset, source, receiver]; 0 for a missing reading
    of_receivers: RealArray
    source_offsets: RealArray  # [kind of offset, source, error]
    receiver_offsets: RealArray

    def applied(self, errors: RealArray) -> RealArray:
        """The change of the readings that these errors cause."""
        by_source, by_receiver = self.source_offsets @ errors, self.receiver_offsets @ errors
        changes = self.of_sources * by_source[:, :, None] + self.of_receivers * by_receiver[:, None]
        return changes.sum(axis=0)

    def matched(self, readings: Array) -> Array:
        """The inner product of the readings with the effect of each error."""
        by_source = np.tensordot((self.of_sources * readings).sum(2), self.source_offsets)
        by_receiver = np.tensordot((self.of_receivers * readings).sum(1), self.receiver_offsets)
        return by_source + by_receiver

    def gram(self) -> RealArray:
        """The inner products of the effects of every two errors, which are never formed."""

        def own(effects: RealArray, offsets: RealArray) -> RealArray:
            by_sensor = effects.swapaxes(0, 1)
            mixed = by_sensor @ by_sensor.mT @ offsets.swapaxes(0, 1)
            return np.tensordot(offsets, mixed, ([1, 0], [0, 1]))

        crossed = sum(
            offsets.T @ ((effect * self.of_receivers) @ self.receiver_offsets).sum(axis=0)
            for effect, offsets in zip(self.of_sources, self.source_offsets, strict=True)
        )
        of_sources = own(self.of_sources, self.source_offsets)
        of_receivers = own(self.of_receivers.mT, self.receiver_offsets)
        return of_sources + of_receivers + crossed + np.transpose(crossed)

    def projected(self, rows: Mask, columns: Mask, left: RealArray, right: RealArray) -> RealArray:
        """left.T @ (a block of each error's effect) @ right, as [entry, error]."""
        of_sources, of_receivers = (each[:, rows][:, :, columns] for each in self[:2])
        first = np.einsum("si,asj->ijas", left, of_sources @ right)
        second = np.einsum("air,rj->ijar", left.T @ of_receivers, right)
        total = np.tensordot(first, self.source_offsets[:, rows])
        total += np.tensordot(second, self.receiver_offsets[:, columns])
        return total.reshape(-1, total.shape[-1])


class ReducedSurvey(NamedTuple):
    """data = design @ packed(X) + effects @ errors + white noise."""

    design: RealArray
    effects: RealArray
    data: RealArray  # a column for the real part, and one for any imaginary part
    readings: int  # their number
    outside: float  # the squared norm of the part of them that only white noise can explain
    order: int  # half the size of X

    def regression(self, noise: Noise | None = None) -> Regression:
        """The regression that allows for `noise`, whose matrices are the effects."""
        table, excess = np.hstack([self.design, self.data]), 0.0
        if noise is not None:
            white = noise.deviations["white"]
            table, excess = (
                white * noise.whiten(table),
                noise.log_determinant - 2 * noise.count * np.log(white),
            )
        return Regression(table, self.order, self.readings, self.outside, excess)


def reduced(
    voltages: Array, left: RealArray, right: RealArray, effects: Effects | None = None
) -> ReducedSurvey:
    """The least-squares problem of the readings, made small by QR factorisations."""
    present, order = ~np.isnan(voltages), left.shape[1] // 2
    lefts, rights, values, inside = [], [], [], []
    rest = np.zeros_like(voltages)
    # Sources that share their receivers form a full block, which two QRs make small.
    patterns, group = np.unique(present, axis=0, return_inverse=True)
    for k, columns in enumerate(patterns):
        rows = group.ravel() == k
        (q_left, r_left), (q_right, r_right) = map(np.linalg.qr, (left[rows], right[columns]))
        block = voltages[np.ix_(rows, columns)]
        small = q_left.T @ block @ q_right
        rest[np.ix_(rows, columns)] = block - q_left @ small @ q_right.T
        lefts.append(np.repeat(r_left, len(r_right), axis=0))
        rights.append(np.tile(r_right, (len(r_left), 1)))
        values.append(small.ravel())
        if effects is not None:
            inside.append(effects.projected(rows, columns, q_left, q_right))
    data, outside = np.concatenate(values), float(np.linalg.norm(rest)) ** 2
    size, left, right = unknowns(order), np.vstack(lefts), np.vstack(rights)
    errors = np.vstack(inside) if inside else np.zeros((len(data), 0))
    if effects is not None:
        # What the errors do beyond the reach of any X is the best evidence of them.
        gram = effects.gram()
        squares, axes = np.linalg.eigh(gram - errors.T @ errors)
        seen = squares > PRECISION**2 * gram.diagonal().max()
        roots, axes = np.sqrt(squares[seen]), axes[:, seen]
        shares = effects.matched(rest) @ axes / roots
        outside = max(outside - float(np.linalg.norm(shares)) ** 2, PRECISION**2 * outside)
        errors, data = np.vstack([errors, (axes * roots).T]), np.append(data, shares)
        left, right = (np.pad(each, [(0, len(roots)), (0, 0)]) for each in (left, right))

    parts, step = data[:, None].view(float), max(BLOCK_ROWS, size)
    blocks = (slice(start, start + step) for start in range(0, len(data), step))
    table = triangle_of(
        np.hstack([symmetric_design(left[k], right[k]), errors[k], parts[k]]) for k in blocks
    )
    design, errors, data = np.hsplit(table, [size, size + errors.shape[1]])
    return ReducedSurvey(design, errors, data, int(present.sum()), outside, order)
