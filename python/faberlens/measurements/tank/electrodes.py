"""The complete electrode model on the unit disk with conductivity 1.

Fields are expanded in the interleaved basis (Re zⁿ, Im zⁿ)/√(πn), and the current under each
electrode in Legendre polynomials. Only the constant one is prescribed; the others settle where the
dissipated power is least. The model is that of Somersalo, Cheney and Isaacson, "Existence and
uniqueness for electrode models for electric current computed tomography", SIAM J. Appl. Math. 52
(1992).
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg, special

from faberlens import _core
from faberlens._types import Array, ComplexArray, RealArray
from faberlens.measurements.regression import degrees, symmetric_design
from faberlens.measurements.tank.walls import Wall
from faberlens.recovery.noise.components import ROUNDING

_MODES = 8
_NODES = 12
_X, _WEIGHTS = legendre.leggauss(_NODES)
_MEANS = legendre.legvander(_X, _MODES - 1).T * _WEIGHTS / 2  # [mode, node]


class EmptyTank(NamedTuple):
    """The fields of the electrodes in a tank of water, and how its wall reflects other fields."""

    impedance: RealArray  # electrode potentials for unit electrode currents
    fields: RealArray  # [harmonic, electrode]: the field of a unit current
    reflection: RealArray  # [harmonic, harmonic]: what the wall returns of an outgoing field

    def scatter(self, responses: Array, tolerance: float = ROUNDING) -> tuple[Array, Array]:
        """The fields on the inclusions, reflections included, and their change of `impedance`."""
        # Harmonics whose response is below the tolerance need no more than their first reflection.
        sizes = np.abs(responses.diagonal())
        k = 1 + int(np.flatnonzero(sizes > tolerance * sizes.max()).max(initial=0))
        echoes = self.reflection[:k, :k] @ responses[:k, :k] / 2 + np.eye(k)
        incident = self.fields.astype(responses.dtype)
        incident[:k] = np.linalg.solve(echoes, self.fields[:k])
        outgoing = responses @ incident
        incident[k:] -= self.reflection[k:] @ outgoing / 2
        return incident, -self.fields.T @ outgoing


def traces(
    wall: Wall, points: ComplexArray, normals: ComplexArray, order: int
) -> tuple[RealArray, RealArray]:
    """The basis fⁿ/√(πn) and its derivative along `normals`, as [point, harmonic]."""
    images, slopes = wall.to_disk(points)
    values, fluxes = _core.harmonic_traces(images, slopes * normals, np.ones(len(points)), order, 1)
    return values / (norms := np.sqrt(np.pi * degrees(order))), fluxes / norms


def sensitivities(wall: Wall, points: ComplexArray, fields: RealArray) -> RealArray:
    """[point, packed entry]: −∇u·∇v, by which conductivity there changes the transfer matrix."""
    along, across = (
        traces(wall, points, np.full(len(points), way), len(fields) // 2)[1] @ fields
        for way in (1 + 0j, 1j)
    )
    return -symmetric_design(along, along) - symmetric_design(across, across)


def room_to_widen(angles: RealArray, half_widths: RealArray) -> float:
    """The factor on every width at which two electrodes would touch."""
    around = np.argsort(angles % (2 * np.pi))
    at, halves = angles[around] % (2 * np.pi), half_widths[around]
    return float((np.diff(at, append=at[0] + 2 * np.pi) / (halves + np.roll(halves, -1))).min())


class Electrodes:
    """Arcs of the unit circle. `contact` is the contact impedance times the conductivity."""

    def __init__(self, angles: RealArray, half_widths: RealArray, contact: RealArray) -> None:
        self.angles, self.half_widths, count = angles, half_widths, len(angles)
        self._films = contact / (2 * half_widths * (2 * np.arange(_MODES)[:, None] + 1))
        power = self._couplings() + np.diag(self._films.ravel())
        self._factor = linalg.cho_factor(power[count:, count:], check_finite=False)
        settled = -linalg.cho_solve(self._factor, power[count:, :count], check_finite=False)
        # [(mode, electrode), driven electrode]
        self._currents = np.vstack([np.eye(count), settled])
        self.impedance: RealArray = power[:count] @ self._currents

    def in_wall(self, wall: Wall, order: int) -> EmptyTank:
        """The empty tank with these electrodes, in harmonics up to this order."""
        n, modes = np.arange(1, order + 1)[:, None, None], np.arange(_MODES)[:, None]
        moments = 1j**modes * special.spherical_jn(modes, n * self.half_widths)
        moments *= np.exp(1j * n * self.angles)
        fields = np.stack([moments.real, moments.imag], axis=1).reshape(2 * order, -1)
        fields /= np.sqrt(np.pi * degrees(order))[:, None]
        free = fields[:, len(self.angles) :]
        shunted = 2 * free @ linalg.cho_solve(self._factor, free.T)
        reflection = np.eye(2 * order) - shunted + wall.reflection(order)
        return EmptyTank(self.impedance, fields @ self._currents, reflection)

    @functools.cached_property
    def derivatives(self) -> tuple[RealArray, RealArray]:
        """Factors Q[e] and G[kind, e] such that the impedance changes by Q[e]ᵀ·G + Gᵀ·Q[e].

        The kinds are electrode e's angle, the logarithm of its width, and that of its contact
        impedance. The currents minimise the power, so their own change does not count.
        """
        count = len(self.angles)
        own = self._currents.reshape(_MODES, count, count).transpose(1, 0, 2)
        densities = (_MEANS.T @ own).reshape(-1, count)
        apart = self._apart()
        apart[range(count), :, range(count)] = np.pi  # a zero cotangent: none pulls on itself
        slopes = (-0.5 / np.pi / np.tan(apart / 2)).reshape(count, _NODES, -1) @ densities
        pulls = np.empty((3, count, _MODES, count))
        pulls[0] = _MEANS @ slopes
        pulls[1] = (_MEANS * _X) @ slopes * self.half_widths[:, None, None]
        pulls[2] = self._films.T[:, :, None] * own / 2
        pulls[1] -= pulls[2]
        pulls[1, :, 0] -= own[:, 0] / (2 * np.pi)
        return own, pulls

    def _apart(self) -> RealArray:
        """The angles between all nodes, as [electrode, node, electrode, node]."""
        nodes = self.angles[:, None] + self.half_widths[:, None] * _X
        return np.subtract.outer(nodes, nodes)

    def _couplings(self) -> RealArray:
        """The kernel −log|2 sin((θ − θ′)/2)|/π between current modes, indexed (mode, electrode)."""
        apart, own = self._apart(), np.arange(len(self.angles))
        chords = np.abs(2 * np.sin(apart / 2))
        # On the electrode itself, log|x − x′| is left to the closed form.
        sincs = np.sinc(apart[own, :, own] / (2 * np.pi))
        chords[own, :, own] = self.half_widths[:, None, None] * sincs
        couplings = np.tensordot(_MEANS, -np.log(chords) @ _MEANS.T, (1, 1))
        couplings[:, own, own] += _log_moments()[:, None]
        return couplings.swapaxes(2, 3).reshape(_MODES * len(own), -1) / np.pi


def _log_moments() -> RealArray:
    """The means of −P_p(x) P_q(y) log|x − y| over [−1, 1]², by Weber and Schafheitlin."""
    p, q = np.indices((_MODES, _MODES))
    products = (p + q) * (p + q + 2) * (1 - (p - q) ** 2)
    moments = np.divide(2 - 2 * ((p + q) % 2), products, np.zeros(p.shape), where=products != 0)
    moments[0, 0] = 1.5 - np.log(2)
    return moments
