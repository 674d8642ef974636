"""The discrete equation (λ − K)μ = f on a mesh, and the choice among its solvers.

With μ = P·x it reads (I − K·P)x = f, where P is 1/λ on each curve, times the corners' compression
if there is any. Vectors are scaled by the roots of the weights, so that their norms do not depend
on the grading. K, rather than K*, keeps the density bounded at corners.
"""

import functools
import logging
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from faberlens import _core
from faberlens._progress import Progress
from faberlens._types import Array, IndexArray, RealArray
from faberlens._workers import resolve_workers
from faberlens.forward.discretization.mesh import Mesh
from faberlens.forward.discretization.panels import Panels
from faberlens.forward.scene import Contrasts
from faberlens.forward.solvers import cauchy
from faberlens.forward.solvers.interpolation import FEWEST_ROWS, interpolated
from faberlens.forward.solvers.krylov import (
    Outcome,
    require_solver_memory,
    solve_shifted,
    solver_limits,
)
from faberlens.geometry.nodes import Nodes

_MOST_FACTORISED = 2400  # nodes, on a lattice, where there are no skeletons to eliminate with

logger = logging.getLogger("faberlens.forward")

_Found = TypeVar("_Found")


class Densities(NamedTuple):
    """The solution for one row of 1/λ, scaled by the square roots of the quadrature weights."""

    incoming: Array  # x = f + K·μ, the field that comes in to each node
    mu: Array
    residual: float  # relative to the right-hand side
    growth: float  # ‖x‖ over the norm of the right-hand side, by which errors are magnified


class Solved(NamedTuple):
    """A system, and its solution for each row of some contrasts."""

    system: "System"
    contrasts: Contrasts
    densities: list[Densities]


class System:
    """The operator K on a mesh at one order, right to `tol`, with the solvers of its equation.

    It keeps the last solution for each row of 1/λ, and starts from those of an `earlier` system.
    `plasmonic` says that some σ may be negative, and `columns` counts the right-hand sides. K is
    stored on up to `most_stored` nodes. Unless it is `compressed`, corners get no special
    treatment.

    Its `scales` are the roots of the weights, and its `defects` the quadrature's errors on K[1].
    The nodes that a Boundary gives come last, from `first_given` on.
    """

    def __init__(
        self,
        mesh: Mesh,
        order: int,
        tol: float,
        plasmonic: bool,
        columns: int = 1,
        compressed: bool = True,
        most_stored: int | None = None,
        earlier: "System | None" = None,
    ) -> None:
        self.mesh, self.order, self.tol, self.plasmonic = mesh, order, tol, plasmonic
        self._settings = plasmonic, columns, compressed, most_stored
        self._first_tol: float = earlier._first_tol if earlier else tol
        self._next_tol = tol
        self.workers, self.size = resolve_workers(), mesh.count(order)
        require_solver_memory(self.size, columns)
        if most_stored is None:
            needs_factors = mesh.is_periodic and earlier is not None and earlier.equation.eliminates
            most_stored = _MOST_FACTORISED if needs_factors else cauchy.DENSE_LIMIT
        self.is_stored = self.size <= most_stored
        self.equation: _core.Equation = _core.Equation(
            mesh.spans,
            order,
            mesh.given,
            mesh.constants,
            most_stored,
            tol,
            plasmonic,
            compressed,
            earlier.equation if earlier else None,
            self.workers,
        )
        arrays = self.equation.arrays()
        self.scales, self.defects, self._slopes = arrays[4:]
        self.nodes = Nodes(*arrays[:4])
        self.first_given = len(self._slopes)
        self.curves = len(mesh.constants)
        self.is_trapezoidal = mesh.spans.is_trapezoidal()
        self._has_corners = compressed and mesh.spans.patches() > 0

    def successor(self, mesh: Mesh, order: int) -> "System":
        """The same equation on this mesh or a refinement of it, started from the solutions here."""
        return System(mesh, order, self._next_tol, *self._settings, earlier=self)

    def tighten_successors(self, factor: float) -> None:
        """Make K on all later systems at least so many times more accurate than on the first."""
        self._next_tol = min(self._next_tol, max(self._first_tol / factor, 1e-15))

    @functools.cached_property
    def uncompressed(self) -> "System":
        """The same system with all of K, for a density that is smooth up to the corners."""
        plasmonic, columns, _, most_stored = self._settings
        return System(self.mesh, self.order, self.tol, plasmonic, columns, False, most_stored)

    @functools.cached_property
    def firsts(self) -> IndexArray:
        """The first node of each interface, and last the number of nodes."""
        return self.equation.first_nodes()

    @functools.cached_property
    def panels(self) -> Panels:
        """The mesh's panels. It must have no curve under the trapezoidal rule."""
        shape = len(self.mesh.spans), self.order
        return Panels(
            self.nodes.points[: self.first_given].reshape(shape), self._slopes.reshape(shape)
        )

    @property
    def mean_defect(self) -> float:
        """The mean error of the given nodes on K[1], had the diagonal been the kernel's limit."""
        defects, weights = self.defects[self.first_given :], self.nodes.weights[self.first_given :]
        return float((np.abs(defects) * weights).sum() / weights.sum()) if len(weights) else 0.0

    def apply(self, block: RealArray, slack: float = 1.0, deflated: bool = True) -> RealArray:
        """K times a block, to `slack` times the tolerance."""
        return self.equation.apply(block, slack, deflated, self.workers)

    def without_constants(self, values: RealArray) -> RealArray:
        """Remove in place each closed curve's mean, which changes no response but costs digits."""
        self.equation.remove_means(values, self.workers)
        return values

    def pair(self, fluxes: RealArray, mu: Array) -> Array:
        """The matrix of the integrals ∫ flux_i·μ_j ds, from scaled columns."""
        return _core.project([fluxes], cauchy.as_real_columns(mu), self.workers).view(mu.dtype)

    def roughness(self, solved: Densities, inverse_lams: Array) -> RealArray:
        """For each span, the density's last terms over the size of the data, or 0 at rounding."""
        incoming, mu, _, growth = solved
        return self.equation.roughness(inverse_lams, incoming, mu, growth, self.workers)

    def unfold(self, solved: Densities, inverse_lams: Array, depths: list[int]) -> list[Array]:
        """Reconstruct μ in each compressed corner, on panels that are halved `depths` times.

        For each panel it gives the corner's point, z less that point, dz/dt and μ.
        """
        corners, z, dz, mu = self.equation.unfold(
            inverse_lams, solved.incoming, depths, self.workers
        )
        return [corners[:, None], z, dz, mu.reshape(*z.shape, solved.mu.shape[1])]

    def solve(self, values: RealArray, contrasts: Contrasts, tol: float) -> list[Densities]:
        """The densities for the right-hand sides `values`, for each row of the contrasts."""
        found = self._run(self.equation.densities, values, contrasts, tol)
        return list(map(Densities._make, found))

    def responses(
        self, values: RealArray, fluxes: RealArray, contrasts: Contrasts, tol: float
    ) -> Outcome:
        """The responses ∫ flux_i (λ − K)⁻¹[value_j] ds for each row, by the cheapest method."""
        inverse_lams = contrasts.inverse_lams
        # One space gives any number of responses without forming the densities. But a single solve
        # may be known already, start from a coarser one, or turn to elimination.
        is_plain = len(inverse_lams) > 1 or not (self.first_given or self.plasmonic)
        if is_plain and self._is_shift(inverse_lams):
            logger.debug("%d nodes: one Krylov space for %d rows", self.size, len(inverse_lams))
            found, residuals, growth = solve_shifted(
                self.equation, values, inverse_lams[:, 0], tol, fluxes
            )
            return Outcome(found * inverse_lams[:, :1, None], residuals, growth)

        def solve(some: Contrasts, tol: float) -> Outcome:
            found, *norms = self._run(self.equation.responses, values, some, tol, fluxes)
            return Outcome(found.astype(some.inverse_lams.dtype, copy=False), *norms)

        if (
            len(inverse_lams) < FEWEST_ROWS
            or contrasts.deflations
            or not self._is_uniform(inverse_lams)
        ):
            return solve(contrasts, tol)
        logger.debug("%d nodes: %d rows are interpolated", self.size, len(inverse_lams))
        return interpolated(
            lambda some, tol: solve(Contrasts(some[:, None].repeat(self.curves, 1)), tol),
            self.pair(fluxes, values),
            inverse_lams[:, 0],
            tol,
        )

    def _is_uniform(self, inverse_lams: Array) -> bool:
        """Whether all interfaces share one λ in each row."""
        return self.curves == 1 or bool(np.all(inverse_lams == inverse_lams[..., :1]))

    def _is_shift(self, inverse_lams: Array) -> bool:
        """Whether the coupling P is a scalar, so that one real Krylov space serves every λ."""
        return not self._has_corners and self._is_uniform(inverse_lams)

    def _run(
        self,
        solver: Callable[..., tuple[_Found, int]],
        values: RealArray,
        contrasts: Contrasts,
        tol: float,
        *readout: RealArray,
    ) -> _Found:
        """Call one of the core's solvers, which chooses between a Krylov space and elimination."""
        limits, rows = solver_limits(self.size), len(contrasts.inverse_lams)
        with Progress() as progress:
            found, eliminated = solver(
                values, *contrasts, tol, limits, progress.show, self.workers, *readout
            )
        logger.debug("%d nodes: %d of %d rows turned to elimination", self.size, eliminated, rows)
        return found
