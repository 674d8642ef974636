"""The complete electrode model on the unit disk with conductivity 1.

Fields are expanded in the interleaved basis (Re zⁿ, Im zⁿ)/√(πn), and the current under each
electrode in Legendre polynomials. Only the constant one is prescribed; the others settle where the
dissipated power is least.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg, special

from faberlens._types import Array, ComplexArray, RealArray
from faberlens.measurements.regression import degrees

_MODES = 8
_NODES = 12


class Wall(NamedTuple):
    impedance: RealArray  # electrode potentials for unit electrode currents, in the empty tank
    fields: RealArray  # [harmonic, electrode]: the field of a unit current
    reflection: RealArray  # [harmonic, harmonic]: what the wall returns of an outgoing field

    def scatter(self, tensor: Array) -> tuple[Array, Array]:
        """The fields on an inclusion, reflections included, and its change of `impedance`."""
        incident = np.linalg.solve(np.eye(len(tensor)) + self.reflection @ tensor / 2, self.fields)
        return incident, -self.fields.T @ tensor @ incident


def basis_norms(order: int) -> RealArray:
    return np.sqrt(np.pi * degrees(order))


def harmonics(z: ComplexArray, order: int) -> tuple[ComplexArray, ComplexArray]:
    """zⁿ/√(πn) and its derivative, [point, n − 1]; view(float) gives the interleaved basis."""
    n = np.arange(1, order + 1)
    lower = np.vander(z, order, increasing=True) / np.sqrt(np.pi * n)
    return lower * z[:, None], lower * n


def build_wall(
    angles: RealArray, half_widths: RealArray, contact: RealArray | float, order: int
) -> Wall:
    """`contact` is the contact impedance times the conductivity, in tank radii."""
    count, modes = len(angles), np.arange(_MODES)[:, None]
    power = _couplings(angles, half_widths)
    power += np.diag((contact / (2 * half_widths * (2 * modes + 1))).ravel())

    n = np.arange(1, order + 1)[:, None, None]
    moments = 1j**modes * special.spherical_jn(modes, n * half_widths) * np.exp(1j * n * angles)
    fields = np.stack([moments.real, moments.imag], axis=1).reshape(2 * order, -1)
    fields /= basis_norms(order)[:, None]

    coupling, free_fields = power[:count, count:], fields[:, count:]
    factor = linalg.cho_factor(power[count:, count:])
    settled = linalg.cho_solve(factor, coupling.T)
    return Wall(
        power[:count, :count] - coupling @ settled,
        fields[:, :count] - free_fields @ settled,
        np.eye(2 * order) - 2 * free_fields @ linalg.cho_solve(factor, free_fields.T),
    )


def _couplings(angles: RealArray, half_widths: RealArray) -> RealArray:
    """The kernel −log|2 sin((θ − θ′)/2)|/π between current modes, indexed (mode, electrode)."""
    x, weights = legendre.leggauss(_NODES)
    means = legendre.legvander(x, _MODES - 1).T * weights / 2
    nodes = angles[:, None] + half_widths[:, None] * x
    count = len(angles)
    couplings = np.empty((_MODES, count, _MODES, count))
    for e in range(count):
        apart = nodes[e, :, None] - nodes[:, None, :]
        chords = np.abs(2 * np.sin(apart / 2))
        # On the electrode itself, log|x − x′| is left to the closed form.
        chords[e] = half_widths[e] * np.sinc(apart[e] / (2 * np.pi))
        couplings[:, e] = (means @ -np.log(chords) @ means.T).transpose(1, 2, 0)
        couplings[:, e, :, e] += _LOG_MOMENTS
    return couplings.reshape(_MODES * count, -1) / np.pi


def _log_moments() -> RealArray:
    """The means of −P_p(x) P_q(y) log|x − y| over [−1, 1]², by Weber and Schafheitlin."""
    p, q = np.indices((_MODES, _MODES))
    middle, half = np.maximum((p + q) / 2, 0.5), (p - q) / 2
    moments = np.pi / 8 * np.cos(np.pi * half) / (middle * (middle + 1))
    moments *= special.rgamma(1.5 + half) * special.rgamma(1.5 - half)
    moments[0, 0] = 1.5 - np.log(2)
    return moments


_LOG_MOMENTS = _log_moments()
