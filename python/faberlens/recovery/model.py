"""The tensors of an outline, and their derivatives in its shape and its contrast.

The contrast is given as the strength t = 1/(2λ) = (σ − 1)/(σ + 1), which lies in [−1, 1].
"""

import functools
import math

import numpy as np
from scipy.linalg import lapack, solve_triangular

from faberlens import _core
from faberlens._types import Array, ComplexArray, RealArray
from faberlens.recovery.outline import Outline

DEFECT_PER_ERROR = 30  # the tensors are far more accurate than the rule is on K[1]
_MOST_UPSAMPLING = 128


@functools.cache
def _upper_triangle(size: int) -> tuple[Array, Array, RealArray]:
    rows, columns = np.triu_indices(size)
    return rows, columns, np.where(rows == columns, 1, np.sqrt(2))


def packed(matrix: RealArray) -> RealArray:
    """The symmetric part as a vector of the same norm. Further axes are kept."""
    rows, columns, factors = _upper_triangle(len(matrix))
    return ((matrix[rows, columns] + matrix[columns, rows]).T * (factors / 2)).T


def pair_products(values: RealArray) -> RealArray:
    """values[i]·values[j] for each entry of a packed matrix."""
    rows, columns, _ = _upper_triangle(len(values))
    return values[rows] * values[columns]


def orthonormal_basis(outline: Outline, order: int) -> ComplexArray:
    """Rows that combine z, z², … so that the outline's tensors are all of size 1.

    In powers of z, what a hollow does to the tensors is exponentially small; in the polynomials
    orthogonal on the curve it is not.
    """
    n = 4 * max(outline.bandwidth, 4 * order)
    roots = np.sqrt(np.abs(outline.sample(n, 1)))
    powers = np.vander(outline.sample(n), order + 1, increasing=True)
    triangle = np.linalg.qr(powers * (roots / np.linalg.norm(roots))[:, None], mode="r")
    rows = solve_triangular(triangle, np.eye(order + 1), check_finite=False).T[1:, 1:]
    return rows / np.sqrt(2 * np.pi * np.arange(1, order + 1))[:, None]


class Model:
    """Nyström's method on `nodes` equal steps, for the harmonics that `basis` combines.

    Where the outline passes close to itself, residues make up for what the rule misses.
    """

    def __init__(self, outline: Outline, strength: float, basis: RealArray, nodes: int) -> None:
        self.outline, self.strength, self.nodes = outline, strength, nodes
        z = outline.sample(nodes)
        self._velocity = outline.sample(nodes, 1)
        self._step = 2 * np.pi / nodes
        normals, ones = -1j * self._step * self._velocity, np.ones(nodes)
        kernel = _core.cauchy_matrix(z, ones + 0j, z, normals / (2 * np.pi), 1)
        _core.add_pole_corrections(outline.coefficients, z, self._velocity, kernel)
        self._diagonal = 0.5 - kernel.sum(axis=1)
        kernel.flat[:: nodes + 1] += self._diagonal
        # Moving the constant's eigenvalue from ½ to 0 makes σ = 0 and ∞ regular.
        kernel -= 0.5 / nodes
        self._kernel = kernel
        values, fluxes = _core.harmonic_traces(z, normals, ones, len(basis) // 2, 1)
        self._values = values @ basis.T
        self._potentials = self._solve(strength)
        self._matrix = (fluxes @ basis.T).T @ self._potentials
        self.tensors = packed(self._matrix)

    def _solve(self, strength: float) -> RealArray:
        """(λ − K)⁻¹ of the harmonics. At these sizes elimination beats a Krylov space."""
        matrix = self._kernel * (-2 * strength)
        matrix.flat[:: self.nodes + 1] += 1
        factors, pivots, _ = lapack.dgetrf(matrix.T, overwrite_a=True)
        return 2 * strength * lapack.dgetrs(factors, pivots, self._values, trans=1)[0]

    @property
    def defect(self) -> float:
        """How poorly the nodes resolve the curve, by the rule's mean error on K[1], or the density,
        by the asymmetry of the tensors."""
        on_one = np.abs(self._diagonal - self._turning.imag / (2 * self.nodes)).mean()
        asymmetry = np.abs(self._matrix - self._matrix.T).max() / abs(self.strength)
        return float(on_one + DEFECT_PER_ERROR * asymmetry)

    @functools.cached_property
    def _turning(self) -> ComplexArray:
        """z″/z′."""
        return self.outline.sample(self.nodes, 2) / self._velocity

    def derivatives(self) -> tuple[ComplexArray, RealArray]:
        """Of `tensors`: in the coefficients, as ∂/∂Re + i ∂/∂Im, and in the strength.

        The densities of the shape derivative are the tangential derivatives of (λ − K)⁻¹ of a
        harmonic and of (λ + K)⁻¹ of its conjugate, so K* is never needed.
        """
        lam, opposite = 0.5 / self.strength, self._solve(-self.strength)
        conjugates = np.empty_like(opposite)
        conjugates[:, 0::2], conjugates[:, 1::2] = -opposite[:, 1::2], opposite[:, 0::2]
        phi, psi = _differentiated(conjugates.T), _differentiated(self._potentials.T)
        density = (lam + 0.5) * pair_products(phi) + (lam - 0.5) * pair_products(psi)
        density *= _upper_triangle(len(phi))[2][:, None]
        gradient = density * (-1j * self._step * self._slowness().conj())
        in_shape = np.fft.fft(gradient).take(self.outline.modes, axis=1)
        return in_shape, packed(phi @ self._potentials) * (2 * lam**2 * self._step)

    def _slowness(self) -> ComplexArray:
        """1/z′ without the modes that the nodes would alias. At a thin tip it has many."""
        rate = np.abs(self._turning).max()
        if rate < self.nodes / 10:
            return 1 / self._velocity
        n = self.nodes * min(math.ceil(10 * rate / self.nodes), _MOST_UPSAMPLING)
        half = self.nodes // 2
        spectrum = np.fft.fft(1 / self.outline.sample(n, 1), norm="forward")
        return np.fft.ifft(np.append(spectrum[:half], spectrum[-half:]), norm="forward")


def _differentiated(rows: RealArray) -> RealArray:
    spectrum = np.fft.rfft(rows)
    return np.fft.irfft(spectrum * (1j * np.arange(spectrum.shape[1])), rows.shape[1])
