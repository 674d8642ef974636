"""Tensors, at one frequency or several, as an observation of the fitting engine."""

import dataclasses

import numpy as np

from faberlens import _core
from faberlens._types import ComplexArray, RealArray
from faberlens.forward.sensitivity.fields import packed, packed_congruence, upper_triangle
from faberlens.recovery.data import MAX_FITTED_ORDER, TensorSet
from faberlens.recovery.fitting.observation import Linearization
from faberlens.recovery.noise.components import SIGNIFICANT
from faberlens.recovery.noise.whitening import log_determinant, model_errors, whitening

_RESONANCES = 0.25  # the |λ| up to which a compact shape has them
_MOST_AMPLIFICATION = 100.0  # of the model's error near one
MARGIN = 1.5  # the frame's radius over the reach of the tensors


def unknowns(order: int) -> int:
    """The number of independent entries in symmetric tensors of this order."""
    return order * (2 * order + 1)


@dataclasses.dataclass(frozen=True)
class TensorObservation:
    """The tensors between the combinations `basis` of the powers of ζ, where z = centre + unit·ζ.

    `target` holds their packed matrices as [frequency, real or imaginary part, entry]. Both parts
    have the errors `slight` in each entry, and the independent ones in `columns`, if there are any.
    """

    basis: RealArray
    sizes: RealArray  # [frequency, function]; the model's error is relative to them
    target: RealArray
    slight: RealArray  # [frequency, entry]
    columns: list[RealArray]  # a matrix for each frequency
    count: int
    factors: RealArray  # [frequency, 1, entry, entry or 1]: whitening matrices, or their diagonals
    log_determinant: float = 0.0

    @classmethod
    def of(cls, tensors: TensorSet, centre: complex, unit: float) -> "TensorObservation":
        """The tensors in a shared eigenbasis, in a frame that holds them with a margin.

        The model's error is relative to the eigenvalues, so a hollow or a weak inclusion, whose
        mark on the powers of z is tiny, counts in full.
        """
        order = min(tensors.informative_order(unit / MARGIN), MAX_FITTED_ORDER)
        norms = np.diag(1 / np.sqrt(np.pi * np.repeat(np.arange(1, order + 1), 2)))
        matrices = np.array([each.combined(centre, unit, norms) for each in tensors.frequencies])
        if tensors.is_noisy:  # blocks that are all noise would lend their size to that error
            noise = [each.variances(centre, unit, norms) for each in tensors.frequencies]
            clear = np.abs(matrices) > SIGNIFICANT * np.sqrt(noise)
            clear[:, 0, 0] = True
            blocks = clear.reshape(-1, order, 2, order, 2).any(axis=(2, 4))
            matrices *= blocks.repeat(2, axis=1).repeat(2, axis=2)
        alike = matrices / np.abs(matrices).max(axis=(1, 2), keepdims=True)
        vectors = np.linalg.svd(np.hstack(list(alike)).view(float), full_matrices=False)[0]
        sizes = np.linalg.norm(vectors.T @ matrices, axis=2)
        if tensors.contrasts.dtype == complex:
            lams = 0.5 / tensors.contrasts[:, None]
            distances = np.abs(lams - lams.real.clip(-_RESONANCES, _RESONANCES)) + 1e-300
            # Near a resonance the field gathers in corners, which a smooth outline rounds.
            sizes *= np.clip(_RESONANCES / distances, 1, _MOST_AMPLIFICATION ** (1 / 3)) ** 3
        return cls.in_basis(tensors, centre, unit, vectors.T @ norms, sizes)

    @classmethod
    def in_basis(
        cls, tensors: TensorSet, centre: complex, unit: float, basis: RealArray, sizes: RealArray
    ) -> "TensorObservation":
        """The tensors in any basis, with a model error that is relative to `sizes`."""
        matrices = np.array([each.combined(centre, unit, basis) for each in tensors.frequencies])
        parts = [matrices.real, matrices.imag][: 1 + (tensors.contrasts.dtype == complex)]
        target, slight, columns, count = packed(np.transpose(parts)).transpose(1, 2, 0), [], [], 0
        for each in tensors.frequencies:
            slight.append(packed(np.sqrt(each.slight.variances(centre, unit, basis))))
            own = [errors.columns(centre, unit, basis) for errors in each.evident]
            if not (given := upper_triangle(len(basis))[1] < 2 * each.source.order).all():
                # The orders that one frequency lacks are errors far larger than any entry.
                own.append(packed_congruence(basis)[:, ~given] * _MOST_AMPLIFICATION**2)
            columns.append(np.hstack([np.zeros((len(given), 0)), *own]))
            count += len(parts) * int(given.sum())
        return cls(basis, sizes, target, np.array(slight), columns, count, np.ones((1, 1, 1, 1)))

    def traces(self, points: ComplexArray, normals: ComplexArray) -> tuple[RealArray, RealArray]:
        """The values and fluxes at some nodes of the harmonic polynomials in the basis."""
        order = len(self.basis) // 2
        values, fluxes = _core.harmonic_traces(points, normals, np.ones(len(points)), order, 1)
        return values @ self.basis.T, fluxes @ self.basis.T

    def room(self, points: ComplexArray) -> RealArray:
        return np.full(len(points), np.inf)

    def whiten(self, changes: RealArray) -> RealArray:
        """Columns of packed entries, with their layers one above the other, whitened."""
        layers = changes.reshape(*self.target.shape, -1)
        product = np.multiply if self.factors.shape[3] == 1 else np.matmul
        return product(self.factors, layers).reshape(changes.shape)

    def residuals(self, responses: RealArray) -> RealArray:
        """The packed responses less the tensors, whitened."""
        layers = packed(responses.reshape(-1, *self.basis.shape).T).T
        return self.whiten((layers - self.target.reshape(-1, layers.shape[1])).ravel())

    def linearized(self, responses: RealArray) -> Linearization:
        return Linearization(None, self.whiten)

    def adapted(self, tolerance: float, responses: RealArray, fitted: float) -> "TensorObservation":
        """The same data, whitened for their noise and a model error of this relative size."""
        deviations = np.hypot(model_errors(self.sizes, tolerance), self.slight)
        factors, determinant = 1 / deviations[:, None, :, None], 2 * np.log(deviations).sum()
        if any(each.size for each in self.columns):
            factors = np.array(list(map(whitening, deviations, self.columns)))[:, None]
            determinant = log_determinant(factors)
        parts = self.target.shape[1]
        return dataclasses.replace(self, factors=factors, log_determinant=parts * determinant)
