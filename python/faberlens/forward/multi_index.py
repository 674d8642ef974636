"""The real tensors M_αβ of monomials x^α, which need not be harmonic."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from faberlens._checks import as_order, as_tolerance
from faberlens._types import Array, Conductivities, RealArray
from faberlens.forward.harmonics import Harmonics
from faberlens.forward.problem import ResponseProblem
from faberlens.forward.responses import solve_responses
from faberlens.forward.scene import Contrasts, Scene, Shape, as_shapes
from faberlens.forward.solvers.system import System

MultiIndex = tuple[int, int]
_MAX_DEGREE = 12


class _RealMonomials(Harmonics):
    """The functions x^a·y^b for some multi-indices (a, b), as excitations."""

    family = "any"

    def __init__(self, indices: list[MultiIndex]) -> None:
        self._a, self._b = np.array(indices).T
        self.degree, self.count = int(self._a.max()), len(indices)
        self.has_net_flux, self.has_conjugate = self.degree > 1, self.degree == 1

    def traces(self, system: System) -> tuple[RealArray, RealArray]:
        z, normals, scales = (v[:, None] for v in (*system.nodes[:2], system.scales))
        x, y, a, b = z.real, z.imag, self._a, self._b
        fluxes = normals.real * a * x ** np.maximum(a - 1, 0) * y**b
        fluxes += normals.imag * b * x**a * y ** np.maximum(b - 1, 0)
        return scales * x**a * y**b, scales * fluxes


def multi_index_gpts(
    shape: Shape | Sequence[Shape], sigma: Conductivities, order: int, tol: float = 1e-10
) -> dict[tuple[MultiIndex, MultiIndex], complex]:
    """The polarization tensors of the monomials x^α, which need not be harmonic.

    They are M[α, β] = ∫ x^β (λ − K*)⁻¹[∂x^α/∂ν] ds, about the origin. `gpts` gives their harmonic
    combinations, which are all that a potential depends on.

    Parameters
    ----------
    shape : Curve, Boundary or list of them
        The inclusions' outlines, as for `faberlens.gpts`.
    sigma : complex or sequence of complex
        The conductivity inside, relative to the background's: one value, or one for each curve. It
        may be 0, infinite, negative or complex.
    order : int
        The highest degree of α and of β, at most 12.
    tol : float, optional
        The error allowed, relative to the largest entry in the frame of the shapes.

    Returns
    -------
    dict
        ``M[(a1, a2), (b1, b2)]`` for degrees from 1 to `order`. Values are complex if sigma is.

    Raises
    ------
    ValueError
        As `gpts` does, and beyond order 1 for a perfect conductor, whose M is then infinite.

    Warns
    -----
    AccuracyWarning
        If the tolerance was missed.

    Examples
    --------
    >>> import faberlens as fl
    >>> round(fl.multi_index_gpts(fl.shapes.disk(), 3, 2)[(1, 0), (1, 0)], 6)
    3.141593
    """
    order, tol = as_order(order, _MAX_DEGREE), as_tolerance(tol)
    scene = Scene(as_shapes(shape))
    sigmas = scene.conductivities(sigma)
    contrasts = scene.contrasts(sigmas)
    inverse_lams = contrasts.inverse_lams
    if order > 1 and np.isinf(sigmas).any():
        raise ValueError(
            "beyond order 1, M is infinite for a perfect conductor: x^α is not harmonic and has a "
            "net flux. Use gpts, which holds the harmonic combinations"
        )
    indices = [(degree - b, b) for degree in range(order + 1) for b in range(degree + 1)]
    local: Array = np.zeros((len(indices),) * 2)
    if inverse_lams.any():
        monomials = _RealMonomials(indices)
        problem = ResponseProblem(
            scene, sigmas, contrasts if order == 1 else Contrasts(inverse_lams), monomials, tol
        )
        local = solve_responses(problem).matrices[0]

    def term(power: int, kept: int, centre: float) -> float:
        """The coefficient of ζ^kept in (centre + unit·ζ)^power."""
        return math.comb(power, kept) * centre ** max(power - kept, 0) * scene.unit**kept

    x, y = scene.centre.real, scene.centre.imag
    change = np.array([[term(a, i, x) * term(b, j, y) for i, j in indices] for a, b in indices[1:]])
    matrix = (change @ local @ change.T).tolist()
    return {
        (alpha, beta): matrix[i][j]
        for i, alpha in enumerate(indices[1:])
        for j, beta in enumerate(indices[1:])
    }
