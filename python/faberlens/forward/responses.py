"""∫ ∂_ν H_i (λ − K)⁻¹[H_j] ds to a tolerance: choosing the nodes, estimating the error."""

import math
from typing import Any, NamedTuple

import numpy as np

from faberlens._checks import as_tolerance, warn_accuracy
from faberlens._progress import Progress
from faberlens._types import Array, IndexArray, RealArray
from faberlens.forward.harmonics import Harmonics, TraceFunction
from faberlens.forward.krylov import Outcome
from faberlens.forward.nodal import NodalSystem, require_solver_memory
from faberlens.forward.panel_system import PanelSystem
from faberlens.forward.refinement import HIGHEST_ORDER, MAX_PIECES, first_mesh, resolve
from faberlens.forward.resonance import (
    is_plasmonic,
    refuse_continuous_spectrum,
    refuse_resonance,
)
from faberlens.forward.scene import Scene, as_shapes
from faberlens.forward.system import System
from faberlens.geometry.boundary import Boundary
from faberlens.geometry.paths import FourierPath
from faberlens.geometry.rings import crossing_point

_ROUNDING = 1e-15
_SAFETY, _COARSE = 4, 0.03  # from comparing estimates with true errors on coarse nodes
_MOST_EVEN_NODES = 2048  # on one curve; panels are cheaper for a curve that needs more
_MOST_NODES = 2**17  # the same where there are no panels to turn to
_PROBED_CONTRASTS = 3


class Responses(NamedTuple):
    matrices: Array
    errors: RealArray


class _Trial(NamedTuple):
    """The responses on one set of nodes."""

    matrices: Array
    natural: Array  # the first Born term, against which a vanishing response is measured
    errors: RealArray  # what this trial can tell of its own error
    growth: RealArray


class _Problem:
    def __init__(
        self, scene: Scene, sigmas: Array, taus: Array, harmonics: Harmonics, tol: float
    ) -> None:
        self.scene, self.sigmas, self.taus = scene, sigmas, taus
        self.harmonics, self.tol = harmonics, tol
        # Results on a Curve are compared with each other, so the solver's share is smaller there.
        share = 0.05 if scene.curves else 0.25
        self.solver_tol = max(share * tol / harmonics.magnification, 1e-16)
        self.plasmonic = is_plasmonic(taus)
        self.pending: IndexArray = np.nonzero(taus.any(axis=1))[0]
        self.matrices: Array | None = None
        self.errors = np.zeros(len(taus))
        self.errors[self.pending] = np.inf

    def _traces(self, system: System) -> tuple[RealArray, RealArray, RealArray, float]:
        """Values, fluxes, their pairing, and how much that pairing cancels."""
        values, fluxes = self.harmonics.traces(system)
        pairing = system.pair(fluxes, values)
        norms = system.pair(values, values)
        ratio = (self.harmonics.sizes(norms) / (self.harmonics.sizes(pairing) + 1e-300)).max()
        return values, fluxes, pairing, max(1.0, 2 * np.pi * ratio / system.nodes.weights.sum())

    def trial(self, system: System, rows: IndexArray, solved: Outcome | None = None) -> _Trial:
        taus = self.taus[rows]
        values, fluxes, pairing, cancellation = self._traces(system)
        if solved is None:
            tol = max(self.solver_tol / cancellation, 1e-16)
            solved = system.responses(values, fluxes, taus, tol)
        matrices, residuals, growth = solved
        if self.plasmonic:
            refuse_resonance(self.sigmas[rows], taus, growth)
        strengths = np.abs(taus).max(axis=1)[:, None, None]
        natural = strengths * pairing
        # The true matrix is symmetric, and the discrete one is not.
        mirrored = matrices.transpose(0, 2, 1) if self.harmonics.symmetric else matrices
        doubt = np.abs(matrices - mirrored) / 2
        matrices, errors = (matrices + mirrored) / 2, np.zeros(len(rows))
        if isinstance(system, NodalSystem):
            # These nodes may be all there is to go by. Two identities, K[1] = ½ and Green's, show
            # the rule's error to first order; the square of the defects covers a very coarse rule.
            weighted = system.pair(fluxes, system.defects[:, None] * values)
            doubt += (strengths * growth[:, None, None]) ** 2 * np.abs(weighted) / 2
            doubt = _SAFETY * (doubt + strengths * self.harmonics.green_residual(pairing))
            errors += np.minimum(growth * system.mean_defect / _COARSE, 10) ** 2
        errors += self.harmonics.gap(doubt, matrices, natural)
        errors += (residuals * cancellation + _ROUNDING * strengths[:, 0, 0]) * growth + _ROUNDING
        return _Trial(matrices, natural, errors, growth)

    def accept(self, trial: _Trial, coarser: Array | None = None) -> RealArray:
        """Keep what improves on earlier results. Returns the errors of the pending rows."""
        rows, errors = self.pending, trial.errors
        if coarser is not None:
            change = self.harmonics.gap(trial.matrices - coarser, trial.matrices, trial.natural)
            errors = np.maximum(errors, change)
        errors = np.fmin(errors, np.inf)  # NaN becomes infinite
        if self.matrices is None:
            shape = len(self.taus), *trial.matrices.shape[1:]
            self.matrices = np.zeros(shape, self.taus.dtype)
        better = errors <= self.errors[rows]
        self.matrices[rows[better]] = trial.matrices[better]
        self.errors[rows[better]] = errors[better]
        self.pending = rows[errors > self.tol]
        return errors

    def solve(self) -> None:
        paths = [curve._path for curve in self.scene.curves]
        bandwidths = [path.bandwidth for path in paths if isinstance(path, FourierPath)]
        pieces = max((path.count for path in paths), default=0)
        n = max(128, 8 * self.harmonics.degree, 3 * max(bandwidths, default=0))
        # Panels are not available beside a Boundary, and a spline needs one for each piece.
        long_splines = pieces > MAX_PIECES // 10 and not any(path.turns.any() for path in paths)
        if not paths:
            self.accept(self.on_nodes(0))
        elif len(paths) < len(self.scene.shapes) or (long_splines and pieces > MAX_PIECES):
            n = max(n, min(32 * pieces, 4096))
            self.by_more_nodes(n, max(_MOST_NODES // len(paths), 4 * pieces, 2 * n), hopeful=True)
        else:
            if long_splines:
                self.by_more_nodes(max(n, 1024), max(2 * pieces, 2 * n), hopeful=False)
            elif len(bandwidths) == len(paths) and 1.5 * n < _MOST_EVEN_NODES:
                self.by_more_nodes(n, _MOST_EVEN_NODES, hopeful=False)
            if self.errors.max() > max(self.tol, 1e-13):
                self.by_panels()

    def on_nodes(self, n: int) -> _Trial:
        scene = self.scene
        total = sum(len(shape) if isinstance(shape, Boundary) else n for shape in scene.shapes)
        require_solver_memory(total, self.harmonics.count)
        parts = [scene.nodes(shape, n) for shape in scene.shapes]
        tol = 1e-15 if self.plasmonic else 0.3 * self.solver_tol
        return self.trial(NodalSystem(parts, scene.depths, tol), self.pending)

    def by_more_nodes(self, n: int, most: int, hopeful: bool) -> None:
        """Raise the nodes on each curve by half until two results agree."""
        coarser = self.on_nodes(n).matrices
        while len(self.pending) and (n := 8 * round(1.5 * n / 8)) <= most:
            trial = self.on_nodes(n)
            errors = self.accept(trial, coarser)
            coarser = trial.matrices[errors > self.tol]
            # The trapezoidal rule gains digits in proportion to its nodes, or not at all.
            forecast = min(float(trial.errors.max()), 1.0) ** (most / (1.5 * n))
            if (forecast > self.tol and n > 200 and not hopeful) or errors.max() < 1e-14:
                return

    def by_panels(self) -> None:
        """Refine panels on the hardest rows, then check all against panels of a higher order."""
        # The responses are quadratic in the density's error.
        threshold = math.sqrt(0.1 * self.tol)
        order = 8 if self.tol >= 1e-8 else 10 if self.tol >= 1e-10 else 12
        mesh = first_mesh(self.scene, self.taus, threshold, self.harmonics.degree)
        before = np.inf
        while len(rows := self.pending):
            hardest = np.lexsort((np.abs(self.taus[rows]).max(axis=1), self.errors[rows]))
            probes = self.taus[rows[np.sort(hardest[-_PROBED_CONTRASTS:])]]
            system, solutions = resolve(
                mesh,
                order,
                lambda s: self.harmonics.traces(s)[0],
                probes,
                threshold,
                self.solver_tol,
            )
            solved = None
            if len(probes) == len(rows):
                solved = system.outcome(self.harmonics.traces(system)[1], solutions)
            coarser = self.trial(system, rows, solved).matrices
            mesh, order = system.mesh, order + 4
            del system, solutions
            finer = PanelSystem(mesh, order, 0.1 * self.solver_tol, self.plasmonic)
            worst = self.accept(self.trial(finer, rows), coarser).max()
            if order + 4 > HIGHEST_ORDER or 0.5 * before < worst < 1e-9 or worst < 1e-13:
                return
            before, threshold = worst, threshold / 30


def solve_responses(
    scene: Scene, sigmas: Array, taus: Array, harmonics: Harmonics, tol: float
) -> Responses:
    """A matrix and its error for each row of conductivities. Warns if one misses `tol`."""
    problem = _Problem(scene, sigmas, taus, harmonics, tol)
    if problem.plasmonic:
        refuse_continuous_spectrum(scene, sigmas, taus)
    with Progress():
        problem.solve()
    assert problem.matrices is not None
    noise = max((curve._path.noise for curve in scene.curves), default=0.0)
    errors = problem.errors + 2 * noise * (problem.errors > 0)
    if (worst := errors.max()) > tol:
        warn_accuracy(
            f"reached an accuracy of {worst:.1e}, not the tolerance {tol:.1e}: "
            + _cause(scene, taus, worst, noise)
        )
    return Responses(problem.matrices, errors)


def _cause(scene: Scene, taus: Array, error: float, noise: float) -> str:
    given = [shape for shape in scene.shapes if isinstance(shape, Boundary)]
    for boundary in given if error > 1e-3 else ():
        z = boundary._nodes.points
        in_order = np.abs(np.diff(z)).sum() < 1.5 * boundary.weights.sum()
        if in_order and (point := crossing_point(z)) is not None:
            raise ValueError(f"the boundary crosses itself near {boundary._origin + point:.6g}")
    if error < 1e-12:
        return "that is the limit of double precision here"
    if error < 4 * noise:
        return "the curve itself is known no better"
    causes = [
        "the Boundary has too few nodes"
        if given
        else "the geometry is too fine for double precision"
    ]
    if is_plasmonic(taus):
        causes.append("sigma is so near a resonance that the solver did not converge")
    return ", or ".join(causes)


def response(shape: Any, sigma: Any, harmonics: TraceFunction, tol: float = 1e-10) -> Array:
    """∫ ∂_ν H_i (λ − K)⁻¹[H_j] ds for real functions that are harmonic around the shapes.

    `harmonics(points, normals)` gives their values and normal derivatives, a column a function.
    """
    scene = Scene(as_shapes(shape))
    sigmas = scene.conductivities(sigma)
    taus = scene.contrasts(sigmas)
    if not taus.any():
        nodes = scene.nodes(scene.shapes[0], 8)
        count = harmonics(scene.centre + scene.unit * nodes.points, nodes.normals)[0].shape[1]
        return np.zeros((count, count))
    functions = Harmonics(harmonics, scene.centre, scene.unit)
    return solve_responses(scene, sigmas, taus, functions, as_tolerance(tol)).matrices[0]
