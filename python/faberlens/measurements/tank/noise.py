"""The errors of a difference of two measurements: known forms, with sizes learnt from the data."""

import numpy as np
from scipy import linalg, optimize, sparse

from faberlens._types import Array, IndexArray, RealArray
from faberlens.measurements.tank.calibration import Rig

_FINEST = 1e-3  # of the change: outlines on a fixed set of nodes are no better than this
_PATTERN_RANK = 6  # an inclusion's change of the potentials has few large singular values
_MOST_COLUMNS = 1500
_WORST_PATTERNS = 0.05  # of the signal
_LEARNING_ROUNDS = 6


class Noise:
    """White noise, plus groups of columns whose coefficients are independent and Gaussian.

    The first group is the drift of the water's conductivity, the second that of the contacts.
    Until `learn` is called, the groups are so wide as to be projected out.
    """

    def __init__(self, rig: Rig, groups: list[sparse.csr_array], weights: RealArray) -> None:
        groups = [sparse.csr_array(group.multiply(weights[:, None])) for group in groups]
        self._columns = sparse.hstack(groups, format="csr")
        self._gram = (self._columns.T @ self._columns).toarray()
        self._group = np.repeat(np.arange(len(groups)), [group.shape[1] for group in groups])
        self._weights = weights
        self._strengths = np.array([abs(group).max() ** 2 or 1.0 for group in groups])
        rounding = 1e-12 * _rms(weights * rig.reference)
        self._least = max(_FINEST * _rms(weights * _without_drift(rig)), rounding) ** 2
        self._set(1.0, 1e8 / self._strengths)

    def _set(self, white: float, variances: RealArray) -> None:
        self._white, self._variances = white, variances
        precision = self._gram + np.diag(white / variances[self._group])
        self._factor = linalg.cholesky(precision, lower=True, check_finite=False)

    def coefficients(self, residuals: RealArray) -> RealArray:
        """The most probable coefficient of each column; `residuals` has readings last."""
        load = self._columns.T @ (residuals * self._weights).T
        return linalg.cho_solve((self._factor, True), load, check_finite=False).T

    def whiten(self, residuals: RealArray) -> RealArray:
        """Longer vectors whose squared norms are the χ² of `residuals`."""
        coefficients = self.coefficients(residuals)
        rest = residuals * self._weights - (self._columns @ coefficients.T).T
        deviations = np.sqrt(self._variances[self._group])
        return np.concatenate([rest / np.sqrt(self._white), coefficients / deviations], axis=-1)

    def white_part(self, residual: RealArray) -> RealArray:
        return residual - (self._columns @ self.coefficients(residual).T).T / self._weights

    def size(self, values: RealArray) -> float:
        return _rms(self._weights * self.white_part(values))

    def drift(self, values: RealArray) -> Array:
        """The multiple of the reference that `values` hold."""
        return self.coefficients(values)[..., 0]

    def rescale(self, residual: RealArray) -> None:
        """Take the level of the white noise from a residual, and keep the groups' ratios to it."""
        white = max(_rms(self.white_part(residual) * self._weights) ** 2, self._least)
        self._variances = self._variances * white / self._white
        self._white = white

    def learn(self, residual: RealArray, ceilings: RealArray) -> None:
        """Move each variance towards the greatest evidence, by MacKay's fixed point."""
        whole = max(_rms(residual * self._weights) ** 2, self._least)
        self._set(whole / 100, whole / 10 / self._strengths)
        for _ in range(_LEARNING_ROUNDS):
            inverse = linalg.lapack.dtrtri(self._factor, lower=True)[0]
            priors = self._white / self._variances[self._group]
            determined = np.bincount(self._group, 1 - priors * (inverse**2).sum(axis=0))
            squares = np.bincount(self._group, self.coefficients(residual) ** 2)
            rest = self.white_part(residual) * self._weights
            white = max(rest @ rest / max(len(rest) - determined.sum(), 1), self._least)
            ratios = squares / np.maximum(determined, 1e-9) * self._strengths / white
            variances = white * np.clip(ratios, 1e-6, 1e8) / self._strengths
            self._set(white, np.minimum(variances, ceilings))


def drift_noise(rig: Rig, weights: RealArray | None = None) -> Noise:
    """White noise and drift alone."""
    weights = np.ones(len(rig.voltages)) if weights is None else weights
    return Noise(rig, _drifts(rig), weights)


def rig_noise(rig: Rig, transfer: RealArray, residual: RealArray) -> Noise:
    """Every error, for an inclusion that changes the electrodes' impedance matrix by `transfer`.

    Besides drift, each injection leaks into the channels by an amount of its own, and what
    calibration left wrong in the two patterns multiplies the inclusion's signal.
    """
    channels, injections = rig.pattern.shape[1], rig.currents.shape[1]
    rank = int(np.clip(_MOST_COLUMNS // (channels + injections), 1, _PATTERN_RANK))

    def principal(potentials: RealArray) -> RealArray:
        _, sizes, rows = np.linalg.svd(potentials - potentials.mean(axis=0), full_matrices=False)
        return (rows.T * sizes)[:, :rank]

    groups = [
        *_drifts(rig),
        _for_each(rig.injections, rig.leak[rig.channels, None]),
        _for_each(rig.channels, principal(transfer @ rig.currents)[rig.injections]),
        _for_each(rig.injections, principal(transfer @ rig.pattern)[rig.channels]),
    ]
    noise = Noise(rig, groups, reading_weights(rig, residual))
    # Left unbounded, the errors of the patterns could absorb the inclusion's own signal.
    most = _WORST_PATTERNS**2 * np.sum(rig.read(rig.pattern.T @ transfer @ rig.currents) ** 2)
    ceilings = [np.inf] * 3 + [most / group.power(2).sum() for group in groups[3:]]
    noise.learn(residual, np.array(ceilings))
    return noise


def reading_weights(rig: Rig, residual: RealArray) -> RealArray:
    """1/deviation of each reading, if part of the noise is in proportion to the reading."""
    squares = drift_noise(rig).white_part(residual) ** 2 + 1e-300
    sizes = (rig.reference**2 + rig.voltages**2) / (2 * _rms(rig.reference) ** 2)

    def surprise(log_share: float) -> float:
        variances = 1 + np.exp(log_share) * sizes
        return float(np.log(np.mean(squares / variances)) + np.mean(np.log(variances)))

    share = np.exp(optimize.minimize_scalar(surprise, bounds=(-8, 8)).x)
    return 1 / np.sqrt(1 + share * sizes)


def _drifts(rig: Rig) -> list[sparse.csr_array]:
    contacts = rig.stated_pattern.T[rig.channels] * rig.stated_currents.T[rig.injections]
    return [sparse.csr_array(rig.reference[:, None]), sparse.csr_array(contacts)]


def _without_drift(rig: Rig) -> RealArray:
    along = rig.change @ rig.reference / (rig.reference @ rig.reference)
    return rig.change - along * rig.reference


def _for_each(owners: IndexArray, values: RealArray) -> sparse.csr_array:
    """A copy of the columns of `values` for each owner, zero on the others' readings."""
    count, width = values.shape
    columns = np.unique(owners, return_inverse=True)[1][:, None] * width + np.arange(width)
    return sparse.csr_array((values.ravel(), columns.ravel(), width * np.arange(count + 1)))


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
