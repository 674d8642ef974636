"""The exterior conformal map of a given curve.

Around an insulator in the field H = z, the potential on the boundary is 2w plus a constant. That
gives w at each node, and then a_k = −∮ w^k dz/(2πik) needs no derivative of it.
"""

from typing import NamedTuple

import numpy as np

from faberlens._checks import as_count, as_tolerance, warn_accuracy
from faberlens._progress import Progress
from faberlens._types import Array, ComplexArray
from faberlens.conformal.circle_sums import power_sums, series_values
from faberlens.conformal.map import MAX_TERMS, ConformalMap
from faberlens.forward.discretization.layers import unfolded
from faberlens.forward.discretization.panels import Panels
from faberlens.forward.discretization.refinement import resolve_pointwise
from faberlens.forward.harmonics import Monomials
from faberlens.forward.scene import Contrasts, Scene, as_shapes
from faberlens.forward.solvers.system import Solved
from faberlens.geometry.curve import Curve
from faberlens.tensors import to_complex

_TERMS_WITH_CORNERS, _TERMS_IF_SMOOTH = 2048, 16384
_INSULATOR = Contrasts(np.array([[-2.0]]))
_FINE_ORDER, _PHASE_PER_PANEL = 24, 16.0
_SMALL_PHASE = 0.5


class _Correspondence(NamedTuple):
    """The boundary correspondence: for each node z, the v on the unit circle with Ψ(γv) = z."""

    gamma: float
    centre: complex
    panels: Panels
    v: ComplexArray


def conformal_map(curve: Curve, tol: float = 1e-10, max_terms: int | None = None) -> ConformalMap:
    """The conformal map from the outside of a circle onto the outside of a simple curve.

    Parameters
    ----------
    curve : Curve
        One curve that does not cross itself.
    tol : float
        The accuracy wanted of each coefficient a_k over γ^(k+1). The series stops once it draws
        the curve to ``tol`` times γ.
    max_terms : int, optional
        The most coefficients, from 2 to 65,536. The default is 2048 for a curve with corners and
        16,384 for a smooth one.

    Returns
    -------
    ConformalMap
        Ψ(w) = w + a_0 + a_1/w + … outside the circle of radius γ. Its ``error`` is that of the
        coefficients, and its ``truncation`` says how far the series is from the curve.

    Raises
    ------
    TypeError
        If ``curve`` is not one `Curve`.

    Warns
    -----
    AccuracyWarning
        If ``error`` or ``truncation`` exceeds ``tol``. The series converges slowly at corners and
        in deep inlets, although each coefficient stays accurate.

    Notes
    -----
    Around an insulator in the field z, the potential on the boundary is 2w plus a constant. One
    solve of the conductivity problem therefore gives w at each node, and the coefficients are
    contour integrals of its powers.

    Examples
    --------
    The ellipse of half-axes 2 and 1 has γ = 3/2 and a_1 = 3/4.

    >>> import faberlens as fl
    >>> psi = fl.conformal_map(fl.shapes.ellipse(2, 1))
    >>> print(round(psi.gamma, 8), psi.coefficients[1].real.round(8))
    1.5 0.75
    """
    if not isinstance(curve, Curve):
        raise TypeError(f"conformal_map needs one Curve, not {type(curve).__name__}")
    tol, cornered = as_tolerance(tol), bool(len(curve.corners))
    if max_terms is None:
        max_terms = _TERMS_WITH_CORNERS if cornered else _TERMS_IF_SMOOTH
    max_terms = as_count(max_terms, "max_terms", 2, MAX_TERMS)
    scene, monomials = Scene(as_shapes(curve)), Monomials(2)
    with Progress():
        solutions = resolve_pointwise(
            scene, _INSULATOR, lambda s: monomials.traces(s)[0], 2, 0.1 * tol
        )
    coarse, fine = (_correspondence(solution, monomials, tol) for solution in solutions)

    terms = min(max_terms, _TERMS_WITH_CORNERS if cornered else 64)
    while True:
        scaled = _coefficients(fine, terms)
        truncation = _truncation_error(fine, scaled)
        if truncation <= tol or terms == max_terms or np.abs(scaled[terms // 2 :]).max() < 1e-15:
            break
        terms = min(4 * terms, max_terms)
    if truncation <= tol:
        tails = np.cumsum(np.abs(scaled[::-1]))[::-1]
        scaled = scaled[: max(2, np.count_nonzero(tails > 0.01 * tol))]
        truncation = _truncation_error(fine, scaled)
    change = np.abs(scaled - _coefficients(coarse, len(scaled))).max()
    unsolved = max(solutions[1].densities[0].residual, 1e-15)
    error = float(max(change, abs(coarse.gamma / fine.gamma - 1), unsolved) + 2 * curve._path.noise)
    if not max(error, truncation) <= tol:
        warn_accuracy(
            f"each coefficient is accurate to {error:.1e}, and truncation after {len(scaled)} "
            f"terms leaves the boundary within {truncation:.1e}; the tolerance was {tol:.1e}"
        )
    gamma = fine.gamma * scene.unit
    scaled[0] += scene.centre / gamma
    return ConformalMap._computed(gamma, scaled, error, truncation)


def _correspondence(solved: Solved, monomials: Monomials, tol: float) -> _Correspondence:
    """The capacity, the centre, and each node's point on the unit circle, from one solve."""
    system = solved.system
    n2 = to_complex(system.pair(monomials.traces(system)[1], solved.densities[0].mu))[1]
    gamma = float(np.sqrt(-n2[0, 0].real / (4 * np.pi)))
    # What a compressed patch loses of w^k is of higher order than its size.
    clearances = np.full(len(system.mesh.spans.corner_points()), max(0.1 * tol**0.7, 1e-12))
    panels, mu, _ = unfolded(solved, clearances)
    circle = (-(mu[..., 0] + 1j * mu[..., 1]) / (2 * gamma)).ravel()
    weights = np.abs(panels.steps).ravel()
    rows = np.column_stack([2 * circle.real, 2 * circle.imag, np.ones(len(circle))])
    x, y, _ = np.linalg.lstsq(rows * weights[:, None], np.abs(circle) ** 2 * weights)[0]
    v = (circle - complex(x, y)).reshape(panels.z.shape)
    return _Correspondence(gamma, complex(n2[0, 1] / (2 * n2[0, 0])), panels, v)


def _coefficients(boundary: _Correspondence, terms: int) -> Array:
    """The map's coefficients a_k/γ^(k+1) for k below `terms`, by contour integrals of v^k."""
    gamma, centre, panels, v = boundary
    # Where v^k hardly turns along a panel, its own nodes integrate that as well as any others.
    phases = terms * np.abs(np.diff(v, axis=1)).sum(axis=1)
    turning = phases > _SMALL_PHASE
    sums = power_sums(v[~turning].ravel(), panels.steps[~turning].ravel(), terms)
    counts = 1 + (phases[turning] // _PHASE_PER_PANEL).astype(int)
    some = Panels(panels.z[turning], panels.dz[turning])
    finer, points = some.subdivided(v[turning], counts, _FINE_ORDER)
    sums += power_sums(points.ravel(), finer.steps.ravel(), terms)
    return np.concatenate([[centre], sums[1:] / (-2j * np.pi * np.arange(1, terms))]) / gamma


def _truncation_error(boundary: _Correspondence, scaled: ComplexArray) -> float:
    """How far the series puts the ends and middles of the panels from their true places."""
    z, v = (values[:, [0, values.shape[1] // 2, -1]] for values in (boundary.panels.z, boundary.v))
    z, v = z.ravel(), (v / np.abs(v)).ravel()
    return float(np.abs(v + series_values(scaled, v.conj()) - z / boundary.gamma).max())
