"""The responses of inclusions to harmonic functions H_i, to a tolerance or with a warning.

The response is the matrix ∫ ∂_ν H_i (λ − K)⁻¹[H_j] ds, where K is the double layer operator. For
the harmonic polynomials it holds the GPTs. A row is one set of conductivities in a sweep.
"""

import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from faberlens import _core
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
from faberlens.forward.resonance import (
    band_edge,
    is_plasmonic,
    refuse_continuous_spectrum,
    refuse_resonance,
)
from faberlens.forward.scene import Contrasts, Scene, Shape, as_shapes
from faberlens.forward.solvers.krylov import Outcome
from faberlens.forward.solvers.system import Densities, System
from faberlens.forward.unresolved import FULL_PRECISION, variation_probes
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


class Attempt(NamedTuple):
    """The responses for some rows on one set of nodes, and the errors that those nodes reveal."""

    rows: list[int]
    matrices: Array
    errors: RealArray
    growth: RealArray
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

    It keeps the best matrix so far for each row, and solves again only for those that miss `tol`.
    """

    def __init__(
        self, scene: Scene, sigmas: Array, contrasts: Contrasts, harmonics: Harmonics, tol: float
    ) -> None:
        self.scene, self.sigmas, self.contrasts = scene, sigmas, contrasts
        self.harmonics, self.tol = harmonics, tol
        self.plasmonic = is_plasmonic(contrasts.inverse_lams)
        self._solver_tol = max(
            _solver_share(scene, self.plasmonic) * tol / harmonics.magnification, 1e-16
        )
        self._threshold = math.sqrt(0.1 * tol)  # the responses are quadratic in the density's error
        self._is_regular = not (self.plasmonic or scene.junctions)
        self._has_fixed_corners = any(self.plasmonic or band_edge(b) for b in scene.boundaries)
        self._pending = list(range(len(sigmas)))
        self._matrices: list[Array] = [np.zeros(0)] * len(sigmas)
        self._errors = [math.inf] * len(sigmas)
        self._excitation: Excitation | None = None
        self._was_trapezoidal, self._tightening = False, 1.0
        self._is_well_conditioned = False  # as the last solve found
        self._shortfall = 0.0  # by what factor the solver's own error last exceeded the tolerance

    def solve(self) -> Responses:
        """Refine until every row meets the tolerance, or until that stops helping."""
        if not self.scene.paths:
            return Responses(*self._measure(self._first_system(False)[0])[1:3])
        error = self._converge(trapezoidal=True)
        if error > max(self.tol, RESULT_ROUNDING) and self._may_gain_on_panels(error):
            logger.debug("a second attempt, on panels, after an error of %.1e", error)
            self._pending = [i for i, each in enumerate(self._errors) if each > self.tol]
            self._solver_tol = max(self._solver_tol / max(10 * self._shortfall, 1), 1e-16)
            error = self._converge(trapezoidal=False)
        # `converge` adds what a refinement that was cut short may have missed in every row.
        if max(self._errors) <= self.tol < error:
            self._errors = [error] * len(self._errors)
        return Responses(np.array(self._matrices), np.array(self._errors))

    def responses(self, excitation: Excitation, readout: RealArray, rows: list[int]) -> Outcome:
        """Solve for the densities μ of these rows, and return readout.T @ μ for each."""
        system, values, *_, tol = excitation
        return system.responses(values, readout, self._taken(rows), tol)

    def densities(self, excitation: Excitation, rows: list[int]) -> list[Densities]:
        """Solve for the densities of these rows of conductivities."""
        return excitation.system.solve(excitation.values, self._taken(rows), excitation.tol)

    def _taken(self, rows: list[int]) -> Contrasts:
        """The contrasts of some rows, which are in rising order."""
        return self.contrasts if len(rows) == len(self.sigmas) else self.contrasts.taken(rows)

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

        def settle(first: Attempt, roughness: float) -> float:
            if not is_below:
                return self._confirm(first, roughness)
            return self._compare(below, first) if self._is_well_conditioned else math.inf

        def advance(system: System) -> System:
            return at_higher_order(system, self._is_well_conditioned)

        steps = self._probe, self._measure, self._compare
        return converge(system, *steps, threshold, self.tol, advance, settle).error

    def _first_system(self, trapezoidal: bool) -> tuple[System, bool]:
        """The system to start from, and whether its order was lowered to give a cheap check."""
        scene, margin = self.scene, 1.0
        if scene.junctions and not self.plasmonic:
            # A junction's spectrum may reach ±1/2, and the rule's error counts against the
            # distance.
            distances = 1 - np.abs(self.contrasts.inverse_lams) / 2
            margin = distances[distances > 0].min(initial=1)
        order = first_order(self.tol * margin, self.plasmonic)
        weakest = 0.0 if self.plasmonic else 10 * self._threshold
        mesh = first_mesh(scene, self.harmonics.degree, order, weakest, trapezoidal)
        if self.harmonics.has_net_flux:
            mesh = mesh._replace(constants=mesh.constants * [1, 0, 0])
        # Results on a Curve are compared with each other, so K's share is smaller there.
        tol = self._solver_tol * (0.02 if scene.paths else 0.3)
        tol = 1e-15 if self._has_fixed_corners else max(tol * margin, min(tol, 1e-15))
        is_below = self._is_regular and is_likely_enough(mesh, order - 2, self.tol)
        order -= 2 * is_below
        return System(mesh, order, tol, self.plasmonic, self.harmonics.count), is_below

    def _may_gain_on_panels(self, error: float) -> bool:
        """Whether a second attempt, on panels and with tighter solves, may do better.

        Panels keep more digits across the narrowest gaps. And where the response cancels, only a
        result shows how much tighter the solves must be.
        """
        may_tighten = self._shortfall > 1 and self._solver_tol > FULL_PRECISION
        return (
            max(self._errors) > self.tol
            and sum(placed.path.count for placed in self.scene.paths) <= MAX_PIECES
            and (may_tighten or (self._was_trapezoidal and error > _PANEL_ROUNDING))
        )

    def _excited(self, system: System) -> Excitation:
        """The excitation on this system's nodes. The last one is kept, as each is used twice."""
        if self._excitation is None or self._excitation.system is not system:
            self._excitation = None  # so that the last system's memory is free
            values, fluxes = self.harmonics.traces(system)
            estimator = self.harmonics.estimator(system, values, fluxes)
            # One small solve costs little more with the margin that lets its result stand alone.
            may_stand_alone = system.is_stored and len(self.sigmas) == 1 and system.mesh.is_series
            tightening = _ESTIMATE_MARGIN / 2 if may_stand_alone else self._tightening
            tol = max(self._solver_tol / (tightening * estimator.cancellation()), 1e-16)
            self._excitation = Excitation(system, values, fluxes, estimator, tol)
        return self._excitation

    def _probe(self, system: System, enough: float) -> list[tuple[Array, Densities]]:
        """The solutions for a few pending rows: those of the largest errors, or the smallest λ."""
        rows, inverse_lams = self._pending, self.contrasts.inverse_lams
        if len(rows) > _PROBED_ROWS:
            strengths = np.abs(inverse_lams[rows]).max(axis=1)
            ranked = np.lexsort((strengths, np.take(self._errors, rows)))
            rows = sorted(rows[i] for i in ranked[-_PROBED_ROWS:])
        excitation = self._excited(system)
        if not (system.is_stored or self.plasmonic):
            excitation = excitation._replace(tol=max(excitation.tol, enough))
        solutions = zip(rows, self.densities(excitation, rows), strict=True)
        return [(inverse_lams[row], solved) for row, solved in solutions]

    def _measure(self, system: System) -> Attempt:
        """Solve the pending rows on this system, and estimate the errors that it can show."""
        rows, excitation = self._pending, self._excited(system)
        inverse_lams, readout, estimator = self._taken(rows).inverse_lams, *excitation[2:4]
        count, self._was_trapezoidal = readout.shape[1], system.is_trapezoidal
        if self._has_fixed_corners and (probes := variation_probes(system, inverse_lams)).size:
            readout = np.hstack([readout, probes])
            tol = FULL_PRECISION if self.plasmonic else max(self._solver_tol / 100, 1e-15)
            excitation = excitation._replace(tol=tol)
        found, residuals, growth = self.responses(excitation, readout, rows)
        self._tightening = min(_RESIDUAL_GAIN * self._tightening, _RESIDUAL_GAIN**2)
        self._is_well_conditioned = self._is_regular and max(growth.tolist()) < _MODEST_GROWTH
        if self.plasmonic:
            refuse_resonance(self.scene, self.sigmas[rows], inverse_lams, residuals, growth)
        matrices = np.ascontiguousarray(found[:, :count], inverse_lams.dtype)
        alone = bool(system.mesh.given)  # no finer result will show the error of these nodes
        errors = estimator.assess(
            matrices.view(float), inverse_lams, residuals, growth, alone, system.workers
        )
        attempt = Attempt(rows, matrices, errors, growth, estimator)
        if readout.shape[1] > count:
            roots = np.linalg.norm(found[:, count:], axis=1)
            errors += self._differences(attempt, matrices + roots[:, :, None] * roots[:, None, :])
        return attempt

    def _compare(self, coarser: Attempt, finer: Attempt) -> float:
        """Keep the rows that improved, and return the largest error that more nodes can lower."""
        rows, others, own_errors = finer.rows, coarser.matrices, finer.errors.tolist()
        if len(others) > len(rows):
            others = others[np.searchsorted(coarser.rows, rows)]
        curable = []
        for i, change in enumerate(self._differences(finer, others).tolist()):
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

    def _confirm(self, attempt: Attempt, roughness: float) -> float:
        """Keep the latest results if their own error estimates are far below `tol`.

        Under the trapezoidal rule on Fourier curves all errors fall geometrically. The densities'
        last terms and the rule's defects then estimate them. Returns the largest, with a margin.
        """
        assert self._excitation is not None
        system, *_, solver_tol = self._excitation
        rows, matrices, own_errors, growth, estimator = attempt
        # A Krylov space drops columns below its tolerance, which its residual does not show.
        known = _ESTIMATE_MARGIN * (own_errors + roughness**2) + solver_tol
        if not system.mesh.is_series or max(known.tolist()) > self.tol:
            return math.inf
        inverse_lams = self._taken(rows).inverse_lams
        of_rule = estimator.assess(
            matrices.view(float), inverse_lams, 0 * growth, growth, True, system.workers
        )
        errors: list[float] = (known + _ESTIMATE_MARGIN * of_rule).tolist()
        if max(errors) <= self.tol:
            for row, matrix, error in zip(rows, matrices, errors, strict=True):
                self._matrices[row], self._errors[row] = matrix, error
        return max(errors)

    def _differences(self, attempt: Attempt, others: Array) -> RealArray:
        """The relative difference of each of the attempt's matrices from that in `others`."""
        inverse_lams = self._taken(attempt.rows).inverse_lams
        return attempt.estimator.gaps(
            attempt.matrices.view(float), inverse_lams, others.view(float), 1
        )


def _solver_share(scene: Scene, plasmonic: bool) -> float:
    """The share of the tolerance that a solve's residual times its growth may take.

    That product is an estimate and no bound. The margins are from the seeded studies: a resonant
    corner weighs the residual more, and along open arcs and in a cell more of the response cancels.
    """
    margin = 4 if plasmonic and scene.paths else 1
    return 0.25 / (margin * (10 if scene.junctions else 2 if scene.periods else 1))


def solve_responses(problem: ResponseProblem) -> Responses:
    """A matrix and its error for each row of conductivities. Warns if one misses the tolerance."""
    scene, inverse_lams, tol = problem.scene, problem.contrasts.inverse_lams, problem.tol
    refuse_continuous_spectrum(scene, problem.sigmas, inverse_lams)
    with Progress():
        matrices, errors = problem.solve()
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
