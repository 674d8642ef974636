"""Trial inclusions in the unit tank: their parameters, their voltages and the derivatives.

An inclusion is a row of parameters: its centre, the logarithm of its size, its contrast
(σ − 1)/(σ + 1), and the Fourier coefficients of its curvature from the second on. Curvature
coefficients keep the nodes evenly spaced and make a prior on bending a plain Gaussian.
"""

import numpy as np
from scipy import linalg

from faberlens._types import ComplexArray, Mask, RealArray
from faberlens.forward.operators import np_matrix
from faberlens.geometry.boundary import Boundary
from faberlens.geometry.curve import Curve, curve_from_fourier
from faberlens.geometry.nodes import Nodes
from faberlens.measurements.tank.calibration import FIELD_ORDER, Rig
from faberlens.measurements.tank.electrodes import harmonics

X, Y, LOG_SIZE, CONTRAST, BENDS = range(5)
_NODES = 128
HIGHEST_BEND = 12
PARAMETERS = BENDS + 2 * (HIGHEST_BEND - 1)
REACH = 0.98  # of the tank's radius

_T = 2 * np.pi * np.arange(_NODES) / _NODES
_WAVENUMBERS = np.fft.fftfreq(_NODES, 1 / _NODES)
_BEND_MODES = np.arange(2, HIGHEST_BEND + 1)
_TURNS = (np.exp(1j * np.outer(_T, _BEND_MODES)) / _BEND_MODES).view(float)
_STEPS_APART = np.abs(_WAVENUMBERS[np.subtract.outer(np.arange(_NODES), np.arange(_NODES))])


def disk(centre: complex, radius: float, contrast: float) -> RealArray:
    row = np.zeros(PARAMETERS)
    row[:BENDS] = centre.real, centre.imag, np.log(radius), contrast
    return row


def halves(row: RealArray) -> RealArray:
    """Two disks along the inclusion's longest axis."""
    centre = complex(row[X], row[Y])
    square = np.mean((_points(row) - centre) ** 2)
    offset = 0.6 * np.exp(row[LOG_SIZE] + 0.5j * np.angle(square))
    ends = (centre + offset, centre - offset)
    return np.array([disk(end, 0.6 * abs(offset), row[CONTRAST]) for end in ends])


def circle_around(rows: RealArray, centre: complex | None = None) -> tuple[complex, float]:
    """A centre, by default the middle of the inclusions, and their largest distance from it."""
    z = np.concatenate([_points(row) for row in rows])
    centre = complex(z.mean()) if centre is None else centre
    return centre, float(np.abs(z - centre).max())


def to_curve(row: RealArray, tank_radius: float) -> Curve:
    spectrum = np.fft.fft(_points(row)) / _NODES
    return curve_from_fourier(spectrum, _WAVENUMBERS.astype(int), 0, tank_radius)


def _tangents(row: RealArray) -> ComplexArray:
    return np.exp(row[LOG_SIZE] + 1j * (_T + _TURNS @ row[BENDS:]))


def _integral(values: ComplexArray) -> ComplexArray:
    """The periodic antiderivative with mean 0, along the last axis; the mean is dropped."""
    factors = np.append(0, 1 / (1j * _WAVENUMBERS[1:]))
    return np.fft.ifft(np.fft.fft(values) * factors)


def _points(row: RealArray) -> ComplexArray:
    return complex(row[X], row[Y]) + _integral(_tangents(row))


def _nodes(row: RealArray) -> Nodes:
    tangents = _tangents(row)
    second = np.fft.ifft(1j * _WAVENUMBERS * np.fft.fft(tangents))
    return Nodes.from_derivatives(_points(row), tangents - tangents.mean(), second, _T[1])


def _motions(row: RealArray) -> ComplexArray:
    """[parameter, node]: how each parameter moves the nodes."""
    tangents = _tangents(row)
    motions = np.zeros((PARAMETERS, _NODES), complex)
    motions[X], motions[Y], motions[LOG_SIZE] = 1, 1j, _integral(tangents)
    motions[BENDS:] = _integral(1j * tangents * _TURNS.T)
    return motions


def is_admissible(rows: RealArray) -> bool:
    """Whether the inclusions are inside the tank, and clear of themselves and of each other.

    Clear means by more than the nodes' spacing, so no curve crosses and the quadrature holds.
    """
    parts = [_nodes(row) for row in rows]
    for k, nodes in enumerate(parts):
        z, spacing = nodes.points, nodes.weights.max()
        if np.abs(z).max() > REACH:
            return False
        if (np.abs(z[:, None] - z) < spacing * np.minimum(1.2, _STEPS_APART / 4)).any():
            return False
        for other in parts[:k]:
            apart = z[:, None] - other.points
            if np.abs(apart).min() < max(spacing, other.weights.max()):
                return False
            windings = [np.angle(d / np.roll(d, 1)).sum() for d in (apart[0], apart[:, 0])]
            if np.abs(windings).max() > np.pi:
                return False
    return True


class Response:
    """The solved field of some inclusions, wall reflections included."""

    def __init__(self, rig: Rig, rows: RealArray) -> None:
        self._rig, self._rows = rig, rows
        self._nodes = nodes = Nodes.joined([_nodes(row) for row in rows])
        self._contrasts = np.repeat(rows[:, CONTRAST], _NODES)[:, None]
        self._kernel = np_matrix(Boundary._from_nodes(nodes, 0))

        values, slopes = harmonics(nodes.points, FIELD_ORDER)
        self._fluxes = slopes * nodes.normals[:, None]
        self._weighted = nodes.weights[:, None] * values.view(float)
        self._factor = self._factorised(1)
        self._across = linalg.lu_solve(self._factor, self._fluxes.view(float))
        tensor = (2 * self._contrasts * self._across).T @ self._weighted
        self._incident, self.transfer = rig.wall.scatter(tensor)
        self.signal = rig.read(rig.pattern.T @ self.transfer @ rig.currents)

    def _factorised(self, sign: int) -> tuple[RealArray, RealArray]:
        """I − sign·2K*τ, plus the densities' means, which vanish but remove the null space."""
        weights = self._nodes.weights.reshape(-1, 1, _NODES)
        means = linalg.block_diag(*(np.ones((_NODES, 1)) * w / w.sum() for w in weights))
        matrix = np.eye(len(means)) - 2 * sign * self._kernel * self._contrasts.T + 2 * means
        return linalg.lu_factor(matrix, check_finite=False)

    def derivatives(self, free: Mask) -> RealArray:
        """[parameter, reading]: of `signal`, by the parameters where `free` is set."""
        rig, nodes, tau = self._rig, self._nodes, self._contrasts
        # The total field's normal derivative inside is (1 − τ)·across; its tangential one, along.
        across = self._across @ self._incident
        along = linalg.lu_solve(
            self._factorised(-1), (1j * self._fluxes).view(float) @ self._incident
        )
        motions = [_motions(row) for row in self._rows]
        transfers = []
        for k, parameter in np.argwhere(free):
            own = slice(k * _NODES, (k + 1) * _NODES)
            if parameter == CONTRAST:
                source = np.zeros_like(across)
                source[own] = 2 * across[own]
                density = source + 2 * tau * linalg.lu_solve(self._factor, self._kernel @ source)
                transfers.append(density.T @ self._weighted @ self._incident)
                continue
            shift = (motions[k][parameter] * nodes.normals[own].conj()).real
            load = 2 * tau[own] * (shift * nodes.weights[own])[:, None]
            transfers.append(
                (load * (1 + tau[own]) * across[own]).T @ across[own]
                + (load * (1 - tau[own]) * along[own]).T @ along[own]
            )
        return -rig.read(rig.pattern.T @ np.array(transfers) @ rig.currents)
