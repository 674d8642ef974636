"""Adaptive refinement until a result has converged, for every call that takes a tolerance.

The mesh is adapted until the density's last Legendre or Fourier terms, its roughness, are small.
The result is then compared with that at another order, and both steps repeat until the two agree.
"""

import dataclasses
import functools
import logging
import math
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from faberlens._types import Array, RealArray
from faberlens.forward.discretization.mesh import Mesh, first_mesh
from faberlens.forward.resonance import is_plasmonic
from faberlens.forward.scene import Contrasts, Scene
from faberlens.forward.solvers.system import Densities, Solved, System
from faberlens.forward.unresolved import FULL_PRECISION

HIGHEST_ORDER = 24
_MOST_PASSES = 30
_PATIENCE = 6  # passes without gain; a narrow feature takes some before it is resolved at all
_SMALL_MESH = 1000  # nodes
_MOST_GROWTH = 64  # of the nodes in one adaptation; beyond it they follow noise
# Beyond this growth of the solution, what does not improve with a finer mesh is rounding.
_ROUNDING_GROWTH = 1e6
_FAILED = 1e-4  # a solve with a larger residual says nothing of the mesh
_NO_DIGITS = 0.01
RESULT_ROUNDING = 1e-13  # no refinement gains on a smaller error
_MAGNIFIED_ROUNDING = 1e-9  # the same for a result whose parts cancel
_THRESHOLD_STEP = 30  # the most by which a round divides the threshold
_FIRST_TERM = 0.3  # the usual size of a density's first Fourier terms, as `roughness` measures them
_MOST_ALIKE = 50  # so many curves may all have last terms at the threshold before it is tightened
_USUAL_PANELS = 30  # on a polygon of a few sides
_LEAST_FACTOR, _MOST_FACTOR = 1.25, 3.0  # on the nodes of a trapezoidal rule, in one pass

logger = logging.getLogger("faberlens.forward")

Result = TypeVar("Result")
# A probe returns the solutions that the mesh must resolve, each with its row of 1/λ. Its second
# argument is the accuracy that suffices, or 0 if they are likely to serve the result too.
Probe = Callable[[System, float], Sequence[tuple[Array, Densities]]]


class Adapted(NamedTuple):
    """A system with its densities' largest last terms, and how its adaptation ended.

    It `is_capped` if it was cut short, and `is_unstable` if the solves lost their digits.
    """

    system: System
    roughness: float
    is_capped: bool
    is_unstable: bool


@dataclasses.dataclass
class Converged(Generic[Result]):
    """The two results that agreed best, and the finer one's estimated error."""

    coarser: Result
    finer: Result
    error: float


def first_order(tol: float, plasmonic: bool) -> int:
    """The order of panels that is fastest for a result that is quadratic in the density's error.

    A negative σ magnifies the rule's error about a hundred times.
    """
    tol = min(tol / 100, 1e-6) if plasmonic else tol
    return 6 if tol >= 1e-5 else 8 if tol >= 1e-8 else 10 if tol >= 1e-10 else 12


def is_likely_enough(mesh: Mesh, order: int, tol: float) -> bool:
    """Whether panels of this order usually give the responses to `tol` without refinement.

    They gain a digit with each order. A panel's error goes with the square of its length, so a
    curve of many short panels gains more.
    """
    if mesh.given or mesh.spans.is_trapezoidal():
        return False
    panels = len(mesh.spans) / len(mesh.constants)
    return 10 ** -(order + 0.5) / max(1.0, panels / _USUAL_PANELS) < tol


def at_higher_order(system: System, is_well_conditioned: bool = False) -> System:
    """The system at the next order whose error is far smaller, so that it checks this one's.

    Panels get four more nodes, since the errors of neighbouring orders may agree by chance. Two
    suffice if the equation is so well conditioned that the densities' last terms bound both errors.
    The trapezoidal rule gains digits in proportion to its nodes, so a quarter more often suffice.
    """
    if system.is_trapezoidal:
        is_close = system.order == 8 and not (system.is_stored or system.mesh.has_splines)
    else:
        is_close = is_well_conditioned and system.order <= 10
    return system.successor(system.mesh, system.order + (2 if is_close or system.order < 8 else 4))


def converge(
    system: System,
    probe: Probe,
    measure: Callable[[System], Result],
    compare: Callable[[Result, Result], float],
    threshold: float,
    tol: float,
    advance: Callable[[System], System] = at_higher_order,
    settle: Callable[[System, Result, float], float] | None = None,
) -> Converged[Result]:
    """Refine until two results agree to `tol`, or until that stops helping.

    `threshold` is the first bound on the last terms of the densities that `probe` gives. `measure`
    takes the result from a system, and `compare` gives the error of the finer of two results.
    `settle` may spare the higher order: it gives the error of the first result by other means, from
    its system, that result and its densities' last terms.
    """
    best: Converged[Result] | None = None
    coarser: Result | None = None
    previous = math.inf
    while True:
        adapted, roughness, is_capped, is_unstable = adapt(system, probe, threshold)
        # If the mesh grew by half and the error did not fall, it is following rounding. A negative
        # σ is exempt, since its surface waves show no gain until they are resolved.
        must_gain = is_unstable or (not system.plasmonic and adapted.size > 1.5 * system.size)
        if coarser is None or adapted is not system:
            coarser = measure(adapted)
        is_first = not (best or is_capped)
        if settle and is_first and (error := settle(adapted, coarser, roughness)) <= tol:
            logger.debug("order %d, %d nodes: an error of %.1e", system.order, adapted.size, error)
            return Converged(coarser, coarser, error)
        system = advance(adapted)
        del adapted
        finer = measure(system)
        error = compare(coarser, finer)
        if is_capped and error <= tol:  # two orders may agree, and both miss what is unresolved
            error = max(error, _roughness(system, probe(system, 0)).max(initial=0) ** 2)
        logger.debug("order %d, %d nodes: an error of %.1e", system.order, system.size, error)
        if best is None or error <= best.error:
            best = Converged(coarser, finer, error)
        gains = error <= 0.5 * previous and not (must_gain and error > _NO_DIGITS)
        # More nodes cannot help a result that has no digits although its densities are resolved.
        is_noise = error > _NO_DIGITS and roughness**2 < _MAGNIFIED_ROUNDING
        stalled = not gains and (must_gain or is_noise or error < _MAGNIFIED_ROUNDING)
        if error <= max(tol, RESULT_ROUNDING) or stalled or system.order + 4 > HIGHEST_ORDER:
            return best
        coarser, previous = finer, error
        # The terms of a series fall geometrically, so there a near miss needs only a small step.
        near_miss = math.sqrt(error / tol) if system.is_trapezoidal else math.inf
        threshold /= min(near_miss, _THRESHOLD_STEP)


def resolve_pointwise(
    scene: Scene,
    contrasts: Contrasts,
    data: Callable[[System], RealArray],
    degree: int,
    tol: float,
    for_derivatives: bool = False,
) -> tuple[Solved, Solved]:
    """Densities on panels that are right to `tol` at every point, and the same at a higher order.

    The caller compares what it makes of the two. With only given nodes they are one and the same.
    Derivatives need the field in every corner, and on curves of no contrast too.
    """
    # Lower orders than 16 do not carry the potential into a corner to rounding.
    order = 10 if tol >= 1e-7 and not for_derivatives else 16
    plasmonic = is_plasmonic(contrasts.inverse_lams)
    solver_tol = FULL_PRECISION if plasmonic and scene.boundaries else max(1e-3 * tol, 1e-15)

    def solved(system: System) -> Solved:
        return Solved(system, contrasts, system.solve(data(system), contrasts, solver_tol))

    def probe(system: System, _: float) -> list[tuple[Array, Densities]]:
        pairs = zip(contrasts.inverse_lams, solved(system).densities, strict=True)
        if not for_derivatives:
            return list(pairs)
        counts = np.diff(system.firsts)
        return [
            (row / row, each._replace(mu=each.mu / row.repeat(counts)[:, None]))
            for row, each in pairs
        ]

    mesh = first_mesh(scene, degree, order, 0 if plasmonic or for_derivatives else 0.1 * tol)
    first = System(mesh, order, 0.1 * solver_tol, plasmonic)
    if not scene.paths:
        return (solved(first),) * 2
    found = converge(first, probe, solved, lambda *_: 0.0, 0.1 * tol, math.inf)
    # What a refinement that was cut short has left counts like a residual.
    finer = [each._replace(residual=each.residual + found.error) for each in found.finer.densities]
    return found.coarser, found.finer._replace(densities=finer)


def adapt(system: System, probe: Probe, threshold: float) -> Adapted:
    """Refine the mesh until the last terms of the probe's densities are below `threshold`."""
    budget = _MOST_GROWTH * system.size + 10 * _SMALL_MESH
    history: list[float] = []
    least, most_nodes = math.inf, 0
    while True:
        is_nearly_done = bool(history) and history[-1] < _THRESHOLD_STEP * threshold
        # A series that is still far from resolved is no better a start for being solved closely.
        enough = max(threshold, 0.1 * history[-1] if history and system.is_trapezoidal else 0)
        solutions = probe(system, 0 if is_nearly_done else enough)
        roughness = _roughness(system, solutions)
        growth = max((solved.growth for _, solved in solutions), default=1)
        residual = max((solved.residual for _, solved in solutions), default=0)
        is_unstable = not residual < 1 or growth > _ROUNDING_GROWTH
        history.append(max(roughness.tolist()))
        logger.debug("%d nodes: last terms of %.1e", system.size, history[-1])
        # On a large mesh, a further pass for a few spans costs more than it is likely to save.
        if history[-1] <= threshold * (2 if len(history) > 1 and not system.is_stored else 1):
            return Adapted(system, history[-1], False, is_unstable)
        patience = 1 if is_unstable else _PATIENCE
        stalled = len(history) > patience and history[-1] > 0.9 * history[-1 - patience]
        if stalled or not residual < max(_FAILED, enough) or len(history) == _MOST_PASSES:
            return Adapted(system, history[-1], True, is_unstable)
        # The terms of a series fall geometrically, so its digits grow as its nodes do.
        digits = np.log(np.clip(roughness / _FIRST_TERM, 1e-300, 0.5))
        needed = math.log(threshold / _FIRST_TERM) / digits
        factors = np.where(roughness > threshold, np.clip(needed, _LEAST_FACTOR, _MOST_FACTOR), 1)
        finer = system.mesh.refined(factors)
        # Rounding shows as ever more rough panels that get no smoother. So do waves that are not
        # yet resolved, but only a negative σ has those.
        if history[-1] < 0.5 * least or system.plasmonic or system.is_trapezoidal:
            least, most_nodes = history[-1], 2 * system.size + _SMALL_MESH
        limit = math.inf if system.is_trapezoidal else min(budget, most_nodes)
        if finer is system.mesh or finer.count(system.order) > limit:
            return Adapted(system, history[-1], True, is_unstable)
        del solutions
        system = system.successor(finer, system.order)


def _roughness(system: System, solutions: Sequence[tuple[Array, Densities]]) -> RealArray:
    """For each span, the last terms of the densities, or 0 where rounding may be their cause."""
    found = [system.roughness(solved, row) for row, solved in solutions if any(row.tolist())]
    roughness = functools.reduce(np.maximum, found) if found else np.zeros(len(system.mesh.spans))
    if system.is_trapezoidal and system.curves > _MOST_ALIKE and roughness.any():
        # The errors of all curves add up in the result, so among many each counts for more.
        alike = np.sum((roughness / roughness.max()) ** 2)
        roughness *= math.sqrt(max(alike / _MOST_ALIKE, 1))
    return roughness
