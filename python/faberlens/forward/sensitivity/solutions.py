"""Solving for the potentials and stream functions that the tensors' derivatives need."""

import numpy as np

from faberlens._types import Array, RealArray
from faberlens.forward.discretization.refinement import resolve_pointwise
from faberlens.forward.harmonics import Monomials
from faberlens.forward.scene import Contrasts, Scene
from faberlens.forward.sensitivity.arcs import Arcs, Derivatives, conjugates
from faberlens.forward.sensitivity.panel_fields import from_panels
from faberlens.forward.solvers.cauchy import CauchyOperator, as_real_columns
from faberlens.forward.solvers.krylov import solve_shifted
from faberlens.forward.solvers.system import Solved

_RING_DEPTHS = (14, 16)  # they differ, so that comparing two solutions tests the extrapolation


def solutions(
    scene: Scene, inverse_lams: Array, powers: Monomials, tol: float
) -> list[Derivatives]:
    """The fields of a coarser and a finer solution to `tol`, or of one on given nodes."""
    # Only τx can be unfolded in a corner, so a curve of no contrast is given a negligible one.
    inverse_lams = np.where(np.abs(inverse_lams) < 1e-30, 1e-30, inverse_lams)
    rows = Contrasts(np.stack([inverse_lams, -inverse_lams][: 1 + bool(scene.paths)]))
    found = resolve_pointwise(
        scene,
        rows,
        lambda system: powers.traces(system)[0],
        powers.degree,
        tol,
        for_derivatives=True,
    )
    if scene.boundaries:
        return [_on_given_nodes(found[0], powers, max(1e-3 * tol, 1e-15))]
    return [from_panels(scene, *each) for each in zip(found, _RING_DEPTHS, strict=True)]


def _on_given_nodes(solved: Solved, powers: Monomials, tol: float) -> Derivatives:
    """The fields on a Boundary, where their slopes must come from solving with K* instead."""
    system = solved.system
    inverse_lams = solved.contrasts.inverse_lams[0]
    counts = np.diff(solved.system.firsts)
    fluxes = powers.traces(system)[1]
    (z, normals, weights, curvature), scales = system.nodes, system.scales
    diagonal = system.defects + curvature * weights / (4 * np.pi)
    adjoint = CauchyOperator(z, normals * scales, z, scales / complex(-2 * np.pi), tol, diagonal)
    at_nodes = np.repeat(inverse_lams, counts)[:, None]
    parts = 2 if np.iscomplexobj(at_nodes) else 1

    def join(block: RealArray) -> Array:
        return block if parts == 1 else block[: len(z)] + 1j * block[len(z) :]

    def split(block: Array) -> RealArray:
        return block if parts == 1 else np.vstack([block.real, block.imag])

    def solve(factors: Array, data: RealArray) -> Array:
        def apply(block: RealArray, slack: float) -> RealArray:
            density = factors * join(block)
            # The slopes have no mean on any curve. Removing it makes σ = 0 and ∞ regular.
            image = system.without_constants(adjoint(as_real_columns(density)))
            return split(image.view(density.dtype))

        return join(solve_shifted(apply, split(data), np.ones(1), tol).values[0])

    slopes = np.stack([solve(-at_nodes, -conjugates(fluxes)), solve(at_nodes, fluxes)], axis=1)
    owners, ones = np.repeat(np.arange(len(inverse_lams)), counts), np.ones(len(z))
    halves = 0.5j * normals * weights
    slopes = (slopes * scales[:, None, None] / 2)[:, None]
    arcs = Arcs(owners, z[:, None], halves[:, None], slopes, ones, ones > 0)
    x = solved.densities[0].incoming / scales[:, None]
    return Derivatives(arcs, arcs.by_inverse_lam(x[:, None], ones))
