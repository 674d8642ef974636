"""The responses of inclusions to harmonic functions H_i on one set of nodes, with their errors.

The response is the matrix ∫ ∂_ν H_i (λ − K)⁻¹[H_j] ds, where K is the double layer operator. For
the harmonic polynomials it holds the GPTs. A row is one set of conductivities in a sweep.
"""

import math
from typing import NamedTuple

import numpy as np

from faberlens import _core
from faberlens._types import Array, Mask, RealArray
from faberlens.forward.conjugate import INSULATING, leakage, least_thin_sigmas
from faberlens.forward.harmonics import Harmonics
from faberlens.forward.resonance import band_edge, is_plasmonic, refuse_resonance
from faberlens.forward.scene import Contrasts, Scene, reciprocals
from faberlens.forward.solvers.krylov import Outcome
from faberlens.forward.solvers.system import Densities, System
from faberlens.forward.unresolved import FULL_PRECISION, variation_probes

# A solve is repeated if its errors turn out to count this many times more than was assumed.
_SURPRISE = 3
# The conjugate density only has to show its last terms, which matter down to the root of `tol`.
_CONJUGATE_SHARE = 1e-3


class Attempt(NamedTuple):
    """The responses for some rows on one set of nodes, and the errors that those nodes reveal."""

    rows: list[int]
    order: int
    matrices: Array
    errors: RealArray
    growth: RealArray  # the factor from a relative error in the equation to that of the response
    estimator: _core.ErrorEstimator


class Excitation(NamedTuple):
    """The exciting functions on the nodes of one system, and the tolerance of a solve there."""

    system: System
    values: RealArray
    fluxes: RealArray
    estimator: _core.ErrorEstimator
    tol: float


class ResponseProblem:
    """A scene with rows of conductivities and the functions that excite it.

    Its `solver_tol` allows for the growth of the density. Errors count for more than that if the
    adjoint density is larger still, or if the response cancels. Only a solve shows by what factor,
    the `excess`, and later solves are then so much more accurate.
    """

    def __init__(
        self, scene: Scene, sigmas: Array, contrasts: Contrasts, harmonics: Harmonics, tol: float
    ) -> None:
        self.scene, self.sigmas, self.contrasts = scene, sigmas, contrasts
        self.harmonics, self.tol = harmonics, tol
        self.plasmonic = is_plasmonic(contrasts.inverse_lams)
        self.solver_tol = max(
            _solver_share(scene, self.plasmonic) * tol / harmonics.magnification, 1e-16
        )
        self.has_fixed_corners = any(self.plasmonic or band_edge(b) for b in scene.boundaries)
        self._thin_sigmas = least_thin_sigmas(scene, sigmas)
        # Without a conjugate problem, only a comparison can show the errors at a thin insulator.
        self.has_unseen_errors = bool(self._thin_sigmas) and not harmonics.has_conjugate
        self.excess = self._adjoint_excess = 1.0
        self._excitation: Excitation | None = None

    def responses(self, excitation: Excitation, readout: RealArray, rows: list[int]) -> Outcome:
        """Solve for the densities μ of these rows, and return readout.T @ μ for each."""
        system, values, *_, tol = excitation
        contrasts = self._taken(rows)
        if self.scene.paths or (conjugate := self._conjugate(rows)) is None:
            return system.responses(values, readout, contrasts, tol)
        # Given nodes are not probed, but one more row often shares the Krylov space of the others.
        both = Contrasts(np.vstack([contrasts.inverse_lams, conjugate.inverse_lams]))
        found, residuals, growth = system.responses(values, readout, both, tol)
        self._adjoint_excess = max(1.0, growth[-1] / growth[:-1].min())
        return Outcome(found[:-1], residuals[:-1], growth[:-1])

    def densities(self, excitation: Excitation, rows: list[int]) -> list[Densities]:
        """Solve for the densities of these rows of conductivities."""
        return excitation.system.solve(excitation.values, self._taken(rows), excitation.tol)

    def excited(self, system: System, tightening: float) -> Excitation:
        """The excitation on this system's nodes, for a solve so many times closer than usual.

        The last one is kept, as each is used twice.
        """
        if self._excitation is None or self._excitation.system is not system:
            self._excitation = None  # so that the last system's memory is free
            values, fluxes = self.harmonics.traces(system)
            estimator = self.harmonics.estimator(system, values, fluxes)
            tol = max(self.solver_tol / (tightening * estimator.cancellation()), 1e-16)
            self._excitation = Excitation(system, values, fluxes, estimator, tol)
        return self._excitation

    def probe(
        self, excitation: Excitation, rows: list[int], pending: list[int]
    ) -> list[tuple[Array, Densities]]:
        """The densities that a mesh must resolve, each with its 1/λ.

        They are those of the `rows`, and of the conjugate problem if a `pending` row needs that.
        """
        solutions = zip(rows, self.densities(excitation, rows), strict=True)
        found = [(self.contrasts.inverse_lams[row], solved) for row, solved in solutions]
        if (conjugate := self._conjugate(pending)) is not None:
            tol = max(excitation.tol, _CONJUGATE_SHARE * math.sqrt(self.tol))
            (solved,) = excitation.system.solve(excitation.values, conjugate, tol)
            self._adjoint_excess = max(1.0, solved.growth / min(each.growth for _, each in found))
            self.excess = max(self.excess, self._adjoint_excess)
            found.append((conjugate.inverse_lams[0], solved))
        return found

    def attempt(self, excitation: Excitation, rows: list[int]) -> Attempt:
        """Solve these rows, and estimate the errors that one set of nodes can show."""
        system, _, readout, estimator, tol = excitation
        inverse_lams, count = self._taken(rows).inverse_lams, readout.shape[1]
        if self.has_fixed_corners and (probes := variation_probes(system, inverse_lams)).size:
            readout = np.hstack([readout, probes])
            tol = FULL_PRECISION if self.plasmonic else max(self.solver_tol / 100, 1e-15)
            excitation = excitation._replace(tol=tol)
        for _ in range(2):
            if (assumed := self.excess) > 1:
                excitation = excitation._replace(tol=max(tol / assumed, min(tol, 1e-15)))
            found, residuals, growth = self.responses(excitation, readout, rows)
            if self.plasmonic:
                refuse_resonance(self.scene, self.sigmas[rows], inverse_lams, residuals, growth)
            matrices = np.ascontiguousarray(found[:, :count], inverse_lams.dtype)
            adjoint, cancellation = self._excesses(excitation, rows, matrices)
            residuals, growth = residuals * cancellation, growth * adjoint
            if self.excess < _SURPRISE * assumed or (residuals * growth).max() <= tol:
                break
        system.tighten_successors(self.excess)
        alone = bool(system.mesh.given)  # no finer result will show the error of these nodes
        errors = estimator.assess(
            matrices.view(float), inverse_lams, residuals, growth, alone, system.workers
        )
        if alone and self._thin_sigmas:
            errors += leakage(system, growth) * self._are_thin(rows)
        attempt = Attempt(rows, system.order, matrices, errors, growth * cancellation, estimator)
        if readout.shape[1] > count:
            roots = np.linalg.norm(found[:, count:], axis=1)
            errors += self.differences(attempt, matrices + roots[:, :, None] * roots[:, None, :])
        return attempt

    def differences(self, attempt: Attempt, others: Array) -> RealArray:
        """The relative difference of each of the attempt's matrices from that in `others`."""
        inverse_lams = self._taken(attempt.rows).inverse_lams
        return attempt.estimator.gaps(
            attempt.matrices.view(float), inverse_lams, others.view(float), 1
        )

    def errors_of_the_rule(self, attempt: Attempt) -> RealArray:
        """The quadrature errors of an attempt, from identities that the exact rule satisfies."""
        rows, _, matrices, _, growth, estimator = attempt
        inverse_lams = self._taken(rows).inverse_lams
        return estimator.assess(matrices.view(float), inverse_lams, 0 * growth, growth, True, 1)

    def _excesses(
        self, excitation: Excitation, rows: list[int], matrices: Array
    ) -> tuple[RealArray | float, RealArray | float]:
        """The two factors of the excess in each row: the adjoint density's, and cancellation's."""
        system, self.excess = excitation.system, self._adjoint_excess
        adjoint: RealArray | float = 1.0
        if self.excess > 1:
            adjoint = np.where(self._are_thin(rows), self.excess, 1)
        # Only the parts of several curves can cancel, and a cell allows for that by itself.
        if system.curves == 1 or self.scene.periods is not None:
            return adjoint, 1.0
        cancellation = excitation.estimator.cancellation_in(
            matrices.view(float), self._taken(rows).inverse_lams, system.workers
        )
        self.excess *= max(cancellation.tolist())
        return adjoint, cancellation

    def _are_thin(self, rows: list[int]) -> Mask:
        """Which of these rows have an insulator that may be thin. Some row of the sweep must."""
        return np.take(self._thin_sigmas, rows) < INSULATING

    def _taken(self, rows: list[int]) -> Contrasts:
        """The contrasts of some rows, which are in rising order."""
        return self.contrasts if len(rows) == len(self.sigmas) else self.contrasts.taken(rows)

    def _conjugate(self, rows: list[int]) -> Contrasts | None:
        """The contrasts for 1/σ of the row with the best thin insulator, if one has any."""
        if not (self._thin_sigmas and self.harmonics.has_conjugate):
            return None
        row = min(rows, key=self._thin_sigmas.__getitem__)
        is_needed = self._thin_sigmas[row] < INSULATING
        return self.scene.contrasts(reciprocals(self.sigmas[[row]])) if is_needed else None


def _solver_share(scene: Scene, plasmonic: bool) -> float:
    """The share of the tolerance that a solve's residual times its growth may take.

    That product is an estimate and no bound. The margins are from the seeded studies: a resonant
    corner weighs the residual more, and along open arcs and in a cell more of the response cancels.
    """
    margin = 4 if plasmonic and scene.paths else 1
    return 0.25 / (margin * (10 if scene.junctions else 2 if scene.periods else 1))
