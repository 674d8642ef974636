"""Refines the nodes of a problem until its responses meet their tolerance, or else warns."""

import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from faberlens._checks import as_tolerance, warn_accuracy
from faberlens._progress import Progress
from faberlens._types import Array, Conductivities, RealArray
from faberlens.forward.discretization.mesh import MAX_PIECES, first_mesh
from faberlens.forward.discretization.refinement import (
    RESULT_ROUNDING,
    at_higher_order,
    converge,
    first_order,
    is_likely_enough,
)
from faberlens.forward.harmonics import Harmonics, TraceFunction
from faberlens.forward.problem import Attempt, Excitation, ResponseProblem
from faberlens.forward.resonance import (
    band_edge,
    is_plasmonic,
    refuse_continuous_spectrum,
)
from faberlens.forward.scene import Scene, Shape, as_shapes
from faberlens.forward.solvers.system import Densities, System
from faberlens.forward.unresolved import FULL_PRECISION
from faberlens.geometry.curve import Curve

_PROBED_ROWS = 3
# Each solve starts from the last. Unless it must do better, the two would share the solver's error,
# and comparing them would hide it.
_RESIDUAL_GAIN = 5
# The solver's tolerance is divided by this for the first result, which only checks the next.
_FIRST_TIGHTENING = 0.25
# An estimate that no second result confirms is multiplied by this. The studies found errors of up
# to nine times such an estimate.
_ESTIMATE_MARGIN = 100
# The error of a result is about the growth of the solution times the square of its last terms, and
# that square is kept below a tenth of the tolerance.
_MODEST_GROWTH = 5
_PANEL_ROUNDING = 1e-11  # a smaller error is rounding in the curve, which panels would only hide
# If a higher order leaves more than this share of the error, the change is noise and counts twice.
_LEAST_GAIN, _NOISE_MARGIN = 0.03, 2

logger = logging.getLogger("faberlens.forward")


class Responses(NamedTuple):
    """A matrix and its estimated error for each row of conductivities."""

    matrices: Array
    errors: RealArray


class _Refinement:
    """Keeps the best matrix so far for each row, and solves again for those that miss `tol`."""

    def __init__(self, problem: ResponseProblem) -> None:
        self.problem, self.scene, self.tol = problem, problem.scene, problem.tol
        # The responses are quadratic in the density's error.
        self._threshold = math.sqrt(0.1 * self.tol)
        self._is_regular = not (
            problem.plasmonic or self.scene.junctions or problem.has_unseen_errors
        )
        self._pending = list(range(len(problem.sigmas)))
        self._matrices: list[Array] = [np.zeros(0)] * len(self._pending)
        self._errors = [math.inf] * len(self._pending)
        self._was_trapezoidal, self._tightening = False, 1.0
        self._is_well_conditioned = False  # as the last solve found
        self._shortfall = 0.0  # by what factor the solver's own error last exceeded the tolerance

    def solve(self) -> Responses:
        """Refine until every row meets the tolerance, or until that stops helping."""
        if not self.scene.paths:
            attempt = self._measure(system := self._first_system(False)[0])
            # The multipoles were chosen before the excess was known.
            if self.problem.excess > _MODEST_GROWTH and not system.is_stored:
                attempt = self._measure(system.successor(system.mesh, system.order))
            return Responses(attempt.matrices, attempt.errors)
        error = self._converge(trapezoidal=True)
        if error > max(self.tol, RESULT_ROUNDING) and self._may_gain_on_panels(error):
            logger.debug("a second attempt, on panels, after an error of %.1e", error)
            self._pending = [i for i, each in enumerate(self._errors) if each > self.tol]
            tighter = self.problem.solver_tol / max(10 * self._shortfall, 1)
            self.problem.solver_tol = max(tighter, 1e-16)
            error = self._converge(trapezoidal=False)
        # `converge` adds what a refinement that was cut short may have missed in every row.
        if max(self._errors) <= self.tol < error:
            self._errors = [error] * len(self._errors)
        return Responses(np.array(self._matrices), np.array(self._errors))

    def _converge(self, trapezoidal: bool) -> float:
        """Refine from a first mesh until the pending rows converge, and return the error."""
        (system, is_below), self._tightening = self._first_system(trapezoidal), _FIRST_TIGHTENING
        threshold = self._threshold
        if is_below:
            # So low an order has too few terms to show where the mesh is rough, but its result can
            # confirm that of the next.
            below, system = self._measure(system), system.successor(system.mesh, system.order + 2)
            if self._is_well_conditioned:  # the growth is now known, and needs no allowance
                threshold = math.sqrt(self.tol / max(below.growth.tolist()))

        def settle(system: System, first: Attempt, roughness: float) -> float:
            if not is_below:
                return self._confirm(system, first, roughness)
            return self._compare(below, first) if self._is_well_conditioned else math.inf

        def advance(system: System) -> System:
            return at_higher_order(system, self._is_well_conditioned)

        steps = self._probe, self._measure, self._compare
        return converge(system, *steps, threshold, self.tol, advance, settle).error

    def _first_system(self, trapezoidal: bool) -> tuple[System, bool]:
        """The system to start from, and whether its order was lowered to give a cheap check."""
        problem, scene, margin = self.problem, self.scene, 1.0
        if scene.junctions and not problem.plasmonic:
            # A junction's spectrum may reach ±1/2, and the rule's error counts against the
            # distance.
            distances = 1 - np.abs(problem.contrasts.inverse_lams) / 2
            margin = distances[distances > 0].min(initial=1)
        order = first_order(self.tol * margin, problem.plasmonic)
        weakest = 0.0 if problem.plasmonic else 10 * self._threshold
        mesh = first_mesh(scene, problem.harmonics.degree, order, weakest, trapezoidal)
        if problem.harmonics.has_net_flux:
            mesh = mesh._replace(constants=mesh.constants * [1, 0, 0])
        # Results on a Curve are compared with each other, so K's share is smaller there.
        tol = problem.solver_tol * (0.02 if scene.paths else 0.3)
        tol = 1e-15 if problem.has_fixed_corners else max(tol * margin, min(tol, 1e-15))
        is_below = self._is_regular and is_likely_enough(mesh, order - 2, self.tol)
        order -= 2 * is_below
        return System(mesh, order, tol, problem.plasmonic, problem.harmonics.count), is_below

    def _may_gain_on_panels(self, error: float) -> bool:
        """Whether a second attempt, on panels and with tighter solves, may do better.

        Panels keep more digits across the narrowest gaps. And where the response cancels, only a
        result shows how much tighter the solves must be.
        """
        may_tighten = self._shortfall > 1 and self.problem.solver_tol > FULL_PRECISION
        return (
            max(self._errors) > self.tol
            and sum(placed.path.count for placed in self.scene.paths) <= MAX_PIECES
            and (may_tighten or (self._was_trapezoidal and error > _PANEL_ROUNDING))
        )

    def _excited(self, system: System) -> Excitation:
        """The excitation on this system's nodes, with the tolerance that its turn calls for."""
        # One small solve costs little more with the margin that lets its result stand alone.
        may_stand_alone = system.is_stored and len(self._errors) == 1 and system.mesh.is_series
        return self.problem.excited(
            system, _ESTIMATE_MARGIN / 2 if may_stand_alone else self._tightening
        )

    def _probe(self, system: System, enough: float) -> list[tuple[Array, Densities]]:
        """The solutions for a few pending rows: those of the largest errors, or the smallest λ."""
        rows, excitation = self._pending, self._excited(system)
        if len(rows) > _PROBED_ROWS:
            strengths = np.abs(self.problem.contrasts.inverse_lams[rows]).max(axis=1)
            ranked = np.lexsort((strengths, np.take(self._errors, rows)))
            rows = sorted(rows[i] for i in ranked[-_PROBED_ROWS:])
        if not (system.is_stored or system.plasmonic):
            excitation = excitation._replace(tol=max(excitation.tol, enough))
        return self.problem.probe(excitation, rows, self._pending)

    def _measure(self, system: System) -> Attempt:
        """Solve the pending rows on this system."""
        attempt = self.problem.attempt(self._excited(system), self._pending)
        self._was_trapezoidal = system.is_trapezoidal
        self._tightening = min(_RESIDUAL_GAIN * self._tightening, _RESIDUAL_GAIN**2)
        self._is_well_conditioned = (
            self._is_regular and max(attempt.growth.tolist()) < _MODEST_GROWTH
        )
        return attempt

    def _compare(self, coarser: Attempt, finer: Attempt) -> float:
        """Keep the rows that improved, and return the largest error that more nodes can lower."""
        rows, others, own_errors = finer.rows, coarser.matrices, finer.errors.tolist()
        if len(others) > len(rows):
            others = others[np.searchsorted(coarser.rows, rows)]
        # Beside a far smaller feature, a panel's error may fall as slowly as 1/order².
        is_close = finer.order == coarser.order + 2 and not self._was_trapezoidal
        margin = max(1.0, 1 / ((finer.order / coarser.order) ** 2 - 1)) if is_close else 1.0
        curable = []
        for i, change in enumerate((margin * self.problem.differences(finer, others)).tolist()):
            row = rows[i]
            # Two results that are equally noisy may agree by chance.
            change *= _NOISE_MARGIN if change > _LEAST_GAIN * self._errors[row] else 1
            if (error := max(own_errors[i], change)) <= self._errors[row]:
                self._matrices[row], self._errors[row] = finer.matrices[i], error
            curable.append(change if self.scene.boundaries else error)
        self._shortfall = max(own_errors) / self.tol
        missed = [row for row, error in zip(rows, curable, strict=True) if error > self.tol]
        self._pending = missed or rows
        return max(curable)

    def _confirm(self, system: System, attempt: Attempt, roughness: float) -> float:
        """Keep the latest results if their own error estimates are far below `tol`.

        Under the trapezoidal rule on Fourier curves all errors fall geometrically. The densities'
        last terms and the rule's defects then estimate them. Returns the largest, with a margin.
        """
        problem, (rows, _, matrices, own_errors, growth, _) = self.problem, attempt
        # A Krylov space drops columns below its tolerance, which its residual does not show.
        known = _ESTIMATE_MARGIN * (own_errors + growth * roughness**2) + self._excited(system).tol
        if problem.has_unseen_errors or not system.mesh.is_series or max(known.tolist()) > self.tol:
            return math.inf
        of_rule = problem.errors_of_the_rule(attempt)
        errors: list[float] = (known + _ESTIMATE_MARGIN * of_rule).tolist()
        if max(errors) <= self.tol:
            for row, matrix, error in zip(rows, matrices, errors, strict=True):
                self._matrices[row], self._errors[row] = matrix, error
        return max(errors)


def solve_responses(problem: ResponseProblem) -> Responses:
    """A matrix and its error for each row of conductivities. Warns if one misses the tolerance."""
    scene, inverse_lams, tol = problem.scene, problem.contrasts.inverse_lams, problem.tol
    refuse_continuous_spectrum(scene, problem.sigmas, inverse_lams)
    with Progress():
        matrices, errors = _Refinement(problem).solve()
    if noise := max((curve._path.noise for curve in scene.curves), default=0.0):
        errors = errors + 2 * noise * (errors > 0)
    if (worst := max(errors.tolist())) > tol:
        warn_accuracy(
            f"reached an accuracy of {worst:.1e}, not the tolerance {tol:.1e}: "
            + _cause(scene, inverse_lams, worst, noise)
        )
    return Responses(matrices, errors)


def _cause(scene: Scene, inverse_lams: Array, error: float, noise: float) -> str:
    """The likely reason why the tolerance was missed, for the warning."""
    given = scene.boundaries
    if error < 1e-12:
        return "that is the limit of double precision here"
    if error < 4 * noise:
        return "the curve itself is known no better"
    if given and is_plasmonic(inverse_lams) and any(map(band_edge, scene.shapes)):
        return "at this sigma, fixed nodes do not resolve the field in a corner; pass only Curves"
    causes = [
        "the Boundary has too few nodes"
        if given
        else "the geometry is too fine for double precision"
    ]
    if len(scene.shapes) > 1:
        causes.append("the curves' responses nearly cancel, as in a thin or neutral coating")
    if is_plasmonic(inverse_lams):
        causes.append("sigma is so near a resonance that the solver did not converge")
    return ", or ".join(causes)


def response(
    shape: Shape | Sequence[Shape],
    sigma: Conductivities,
    harmonics: TraceFunction,
    tol: float = 1e-10,
) -> Array:
    """The response ∫ ∂_ν H_i (λ − K)⁻¹[H_j] ds to real functions H_i, harmonic near the shapes.

    `harmonics(points, normals)` gives their values and normal derivatives, a column a function.
    """
    scene = Scene(as_shapes(shape))
    sigmas = scene.conductivities(sigma)
    contrasts = scene.contrasts(sigmas)
    if not contrasts.inverse_lams.any():
        first = scene.shapes[0]
        nodes = first.discretize(8) if isinstance(first, Curve) else first
        count = harmonics(nodes.points, nodes.normals)[0].shape[1]
        return np.zeros((count, count))
    functions = Harmonics(harmonics, scene.centre, scene.unit)
    problem = ResponseProblem(scene, sigmas, contrasts, functions, as_tolerance(tol))
    return solve_responses(problem).matrices[0]
