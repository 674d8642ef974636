"""The calls of SIES that compute tensors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from faberlens._checks import (
    as_finite,
    as_order,
    as_real,
    as_sigma,
    lam_of,
    warn_accuracy,
)
from faberlens._types import Array, RealArray
from faberlens.forward.discretization.mesh import first_mesh
from faberlens.forward.harmonics import Monomials
from faberlens.forward.operators import np_matrix
from faberlens.forward.scene import Contrasts, Scene, as_shapes
from faberlens.forward.solvers.system import System
from faberlens.geometry.boundary import Boundary
from faberlens.geometry.nesting import parents
from faberlens.tensors import GPTs, gap, mode_sizes

_TOLERANCE = 1e-13
_DOUBTFUL = 1e-2
_RESONANT = 1e12  # growth from a right-hand side to its solution


class _SiesInclusion(Protocol):
    points: Array
    normal: Array
    sigma: Array


Inclusions = _SiesInclusion | Sequence[_SiesInclusion]


def theoretical_CGPT(D: Inclusions, lam: ArrayLike, ord: int) -> Array:
    """Compute the contracted GPTs on the nodes given, in linear time.

    Parameters
    ----------
    D : object or list of objects
        Each has ``points`` and outward unit ``normal`` of shape (2, n), and arc-length weights
        ``sigma`` of shape (n,).
    lam : complex or array_like
        λ = (σ + 1)/(2(σ − 1)), one for all curves or one for each; see `lambda_`.
    ord : int
        The highest order.

    Returns
    -------
    numpy.ndarray
        The interleaved matrix about the origin, of shape (2·ord, 2·ord), as `GPTs.matrix`.

    Raises
    ------
    ValueError
        If curves cross, or `lam` is an eigenvalue of K*.

    Warns
    -----
    AccuracyWarning
        If the nodes give fewer than two digits.

    Examples
    --------
    >>> import faberlens as fl
    >>> from types import SimpleNamespace
    >>> from faberlens.compat import sies
    >>> b = fl.shapes.disk().discretize(64)
    >>> points, normal = ([z.real, z.imag] for z in (b.points, b.normals))
    >>> D = SimpleNamespace(points=points, normal=normal, sigma=b.weights)
    >>> sies.theoretical_CGPT(D, sies.lambda_(3), 1).diagonal().round(5).tolist()
    [3.14159, 3.14159]
    """
    scene, system, values, fluxes = _problem(D, ord)
    inverse_lams = 1 / _lams(lam, scene)
    (local,), (residual,), (growth,) = system.responses(
        values, fluxes, Contrasts(inverse_lams[None]), _TOLERANCE
    )
    return _about_origin(scene, local, growth, residual * growth)


def make_block_matrix(D: Inclusions, V: ArrayLike | None = None) -> Array:
    """Assemble the blocks of the system that do not depend on λ.

    Parameters
    ----------
    D : object or list of objects
        Each has ``points`` and outward unit ``normal`` of shape (2, n), and arc-length weights
        ``sigma`` of shape (n,).
    V : array_like, optional
        A factor for each curve, 1 by default. The blocks beside the diagonal in row i are
        multiplied by ``V[i]``.

    Returns
    -------
    numpy.ndarray
        A square array of objects. Block [i, j] takes a density on curve j to values on curve i,
        weights included: −K* on the diagonal, and minus the normal derivative of the single
        layer beside it.

    Raises
    ------
    ValueError
        If curves cross, or `V` does not have one value for each.
    """
    boundaries = _boundaries(D)
    matrix = np_matrix(boundaries)
    parents(boundaries)  # refuses curves that cross
    matrix *= -1
    factors = np.ones(len(boundaries)) if V is None else as_finite(V, "V").ravel()
    if len(factors) != len(boundaries):
        raise ValueError(f"V has {len(factors)} values for {len(boundaries)} curve(s)")
    ends = np.cumsum([len(boundary) for boundary in boundaries])[:-1]
    blocks = np.empty((len(boundaries),) * 2, object)
    for i, rows in enumerate(np.split(matrix, ends)):
        for j, block in enumerate(np.split(rows, ends, axis=1)):
            blocks[i, j] = block if i == j or V is None else factors[i] * block
        # D has no curvature, so the diagonal comes from Gauss's law: ∫ K*φ = ½∫ φ.
        weights = boundaries[i].weights
        np.fill_diagonal(blocks[i, i], -0.5 - weights @ blocks[i, i] / weights)
    return blocks


def theoretical_CGPT_fast(
    D: Inclusions, blocks: Array | Sequence[Sequence[Array]], lam: ArrayLike, ord: int
) -> Array:
    """Compute the contracted GPTs from assembled blocks, by one dense solve.

    Parameters
    ----------
    D : object or list of objects
        Each has ``points`` and outward unit ``normal`` of shape (2, n), and arc-length weights
        ``sigma`` of shape (n,).
    blocks : numpy.ndarray
        The result of `make_block_matrix` for `D`.
    lam : complex or array_like
        λ = (σ + 1)/(2(σ − 1)), one for all curves or one for each; see `lambda_`.
    ord : int
        The highest order.

    Returns
    -------
    numpy.ndarray
        The interleaved matrix about the origin, of shape (2·ord, 2·ord), as `GPTs.matrix`.

    Raises
    ------
    ValueError
        If curves cross, or `lam` is an eigenvalue of K*.

    Warns
    -----
    AccuracyWarning
        If the nodes give fewer than two digits.
    """
    scene, system, values, fluxes = _problem(D, ord)
    lams, counts = _lams(lam, scene), np.diff(system.firsts).tolist()
    shapes = [[np.shape(block) for block in row] for row in blocks]
    if shapes != [[(rows, columns) for columns in counts] for rows in counts]:
        raise ValueError(
            f"blocks must come from make_block_matrix(D): D has curves of {counts} nodes"
        )
    matrix = as_finite(np.block([list(row) for row in blocks]), "blocks")
    matrix = matrix + np.diag(np.repeat(lams, counts))
    # Each density has mean zero; adding that mean makes λ = ½ regular and changes nothing else.
    weights = np.split(system.nodes.weights, np.cumsum(counts)[:-1])
    matrix += linalg.block_diag(*(np.tile(w / (2 * w.sum()), (len(w), 1)) for w in weights))
    scales = system.scales[:, None]
    densities = scales * np.linalg.solve(matrix, fluxes / scales)
    growth = np.linalg.norm(densities) / np.linalg.norm(fluxes) * np.abs(lams).min()
    is_reciprocal = _has_plain_couplings(_boundaries(D), blocks)
    return _about_origin(scene, densities.T @ values, growth, 0, is_reciprocal=is_reciprocal)


def _has_plain_couplings(
    boundaries: list[Boundary], blocks: Array | Sequence[Sequence[Array]]
) -> bool:
    """Whether V was 1, judged by the field of one node of the curve before on each curve."""
    for i, target in enumerate(boundaries if len(boundaries) > 1 else []):
        source = boundaries[i - 1]
        plain = (target.normals / (source.points[0] - target.points)).real * source.weights[0]
        found = 2 * np.pi * np.asarray(blocks[i][i - 1])[:, 0]
        if np.abs(found - plain).max() > 1e-8 * np.abs(plain).max():
            return False
    return True


def lambda_(cnd: ArrayLike, pmtt: ArrayLike | None = None, freq: float = 0) -> Array:
    """Compute λ = (σ + 1)/(2(σ − 1)) for σ = cnd + 2πi·pmtt·freq.

    Parameters
    ----------
    cnd : float or array_like
        The conductivity of each inclusion, relative to the background. It may be infinite.
    pmtt : float or array_like, optional
        The permittivity of each, over the background's conductivity, in seconds. By default 0.
    freq : float, optional
        The frequency, in hertz.

    Returns
    -------
    numpy.ndarray
        λ, in the shape of `cnd`. It is real if no σ has an imaginary part.

    Raises
    ------
    ValueError
        If some σ is 1, so that λ is infinite, or `freq` is negative.

    Examples
    --------
    >>> import faberlens as fl
    >>> from faberlens.compat import sies
    >>> sies.lambda_([3, 0]).tolist()
    [1.0, -0.5]
    """
    if as_real(freq, "freq") < 0:
        raise ValueError(f"freq must not be negative, not {freq}")
    pmtt = as_finite(0 if pmtt is None or not np.size(pmtt) else pmtt, "pmtt")
    if pmtt.size > 1 and np.size(cnd) not in (1, pmtt.size):
        raise ValueError(f"pmtt has {pmtt.size} values for {np.size(cnd)} conductivities")
    sigmas = np.add(
        cnd, 2j * np.pi * freq * pmtt.reshape(np.shape(cnd) if pmtt.size == np.size(cnd) else -1)
    )
    if (sigmas == 1).any():
        raise ValueError("a conductivity of 1 is that of the background, and its lam is infinite")
    return np.reshape([lam_of(as_sigma(sigma)) for sigma in sigmas.flat], sigmas.shape)[()]


def _boundaries(D: Inclusions) -> list[Boundary]:
    listed = D if isinstance(D, (Sequence, np.ndarray)) and not hasattr(D, "points") else [D]
    boundaries = []
    for each in cast(Sequence[_SiesInclusion], listed):
        if not all(hasattr(each, name) for name in ("points", "normal", "sigma")):
            raise TypeError(
                f"D must have the attributes points, normal and sigma, and {type(each).__name__} "
                "does not"
            )
        points = as_finite(each.points, "D.points", real=True)
        normals = as_finite(each.normal, "D.normal", real=True)
        weights = as_finite(each.sigma, "D.sigma", real=True).squeeze()
        if weights.ndim != 1 or not points.shape == normals.shape == (2, len(weights)):
            raise ValueError(
                "D.points and D.normal must have shape (2, n) and D.sigma (n,), not "
                f"{points.shape}, {normals.shape} and {weights.shape}"
            )
        boundaries.append(Boundary(points.T, normals.T, weights, np.zeros_like(weights)))
    return boundaries


def _problem(D: Inclusions, order: int) -> tuple[Scene, System, RealArray, RealArray]:
    """The nodes in a frame about the curves, with the powers of ζ and their fluxes on them."""
    order, scene = as_order(order), Scene(as_shapes(_boundaries(D)))
    system = System(first_mesh(scene, order, 2, 0), 2, _TOLERANCE, False, 2 * order)
    return scene, system, *Monomials(order).traces(system)


def _lams(lam: ArrayLike, scene: Scene) -> Array:
    lams = as_finite(lam, "lam").ravel()
    if len(lams) not in (1, len(scene.shapes)):
        raise ValueError(f"lam has {len(lams)} values for {len(scene.shapes)} curve(s)")
    if not lams.all():
        raise ValueError("lam = 0 is on the spectrum of K* for every shape")
    return np.resize(lams, len(scene.shapes))


def _about_origin(
    scene: Scene, local: Array, growth: float, unsolved: float, *, is_reciprocal: bool = True
) -> Array:
    if not growth < _RESONANT:
        raise ValueError("lam is an eigenvalue of K*: the inclusion is at a resonance")
    if not is_reciprocal:
        return GPTs(local, scene.centre, scene.unit).matrix
    # The true matrix is symmetric. A neutral inclusion's vanishes, hence the floor.
    sizes = np.maximum(mode_sizes(local), 1e-6 * np.abs(local).max() + 1e-12)
    if (error := float(gap(local - local.T, sizes)) + unsolved) > _DOUBTFUL:
        warn_accuracy(f"the tensors are good to about {error:.0e}: D has too few nodes")
    return GPTs((local + local.T) / 2, scene.centre, scene.unit).matrix
