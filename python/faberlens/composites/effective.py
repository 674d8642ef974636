"""The effective conductivity of a periodic composite, for one set of conductivities or for many."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from faberlens._checks import as_tolerance, warn_accuracy
from faberlens._types import Array, Conductivities, RealArray
from faberlens._workers import limit_workers
from faberlens.composites.rayleigh import from_tensors
from faberlens.composites.result import EffectiveConductivity
from faberlens.forward.cell import Cell
from faberlens.forward.harmonics import Harmonics
from faberlens.forward.problem import Excitation, ResponseProblem
from faberlens.forward.responses import solve_responses
from faberlens.forward.scene import Scene, Shape, as_shapes
from faberlens.forward.solvers.krylov import Outcome
from faberlens.forward.solvers.system import Densities, System
from faberlens.geometry.periods import Periods
from faberlens.tensors import GPTs


def effective_conductivity(
    shape: Shape | Sequence[Shape] | GPTs,
    sigma: Conductivities | None = None,
    cell: ArrayLike = (1, 1j),
    tol: float = 1e-10,
    workers: int | None = None,
) -> EffectiveConductivity:
    """The conductivity of the composite that repeats some shapes on a lattice.

    Parameters
    ----------
    shape : Curve, Boundary, list of them, or GPTs
        The outlines in one period, in a background of conductivity 1. They may lie inside each
        other, share sides and corners, cross the cell's edge, and join their own images. Or the
        tensors of one inclusion, for Rayleigh's method.
    sigma : float, complex or list of them
        The conductivity inside: one number, or one for each curve. It may be 0, ``inf``, negative
        or complex. Leave it out with tensors.
    cell : pair of complex
        The two periods of the lattice, in any basis. A rectangle is ``(width, 1j * height)``.
    tol : float
        The accuracy wanted of each entry, relative to the largest.
    workers : int, optional
        The number of threads, as for `gpts`.

    Returns
    -------
    EffectiveConductivity
        Its ``matrix`` takes the mean field to the mean current. It gives 0 across insulators that
        span the cell.

    Raises
    ------
    ValueError
        If curves overlap each other or their images, if a perfect conductor spans the cell, or if
        ``sigma`` is real and the composite resonates.

    Warns
    -----
    AccuracyWarning
        If ``error`` exceeds ``tol``. From tensors that happens when their order is too low, or when
        the circles around neighbouring inclusions overlap.

    See Also
    --------
    effective_sweep : The same for many conductivities, at less cost for each.
    potential : With ``cell``, the field in the composite.

    Examples
    --------
    A checkerboard has the geometric mean of its two conductivities.

    >>> import faberlens as fl
    >>> square = fl.shapes.rectangle(0.5, 0.5)
    >>> e = fl.effective_conductivity([square, square.transformed(0.5 + 0.5j)], 9)
    >>> print(e.matrix.diagonal().round(8))
    [3. 3.]
    """
    periods, tol = Periods.of(cell), as_tolerance(tol)
    if isinstance(shape, GPTs) != (sigma is None):
        raise TypeError(
            "curves need a sigma, and tensors take none; pass the periods as cell=(a, b)"
        )
    if isinstance(shape, GPTs):
        matrix, error, overlaps = from_tensors(shape, periods)
        if not error <= tol:
            warn_accuracy(
                f"Rayleigh's method reached an accuracy of {error:.1e}, not {tol:.1e}: "
                + (
                    "it may not converge, as the circles around neighbouring inclusions overlap"
                    if overlaps
                    else f"it has not converged at order {shape.order}, or the tensors are inexact"
                )
                + "; pass the curves themselves"
            )
        return EffectiveConductivity(matrix, error, None)
    with limit_workers(workers):
        scene = Scene(as_shapes(shape), periods)
        return _effective(scene, scene.conductivities(sigma), tol)[0]


def effective_sweep(
    shape: Shape | Sequence[Shape],
    sigmas: Iterable[Conductivities],
    cell: ArrayLike = (1, 1j),
    tol: float = 1e-10,
    workers: int | None = None,
) -> list[EffectiveConductivity]:
    """The effective conductivity of one composite for many conductivities.

    Parameters
    ----------
    shape : Curve, Boundary or list of them
        The outlines in one period, as for `effective_conductivity`.
    sigmas : iterable
        At most a million entries, each of which is one number, or one for each curve.
    cell : pair of complex
        The two periods of the lattice.
    tol : float
        The relative accuracy wanted of each result.
    workers : int, optional
        The number of threads, as for `gpts`.

    Returns
    -------
    list of EffectiveConductivity
        One for each entry of ``sigmas``, each with its own ``error``.

    Raises
    ------
    ValueError
        As `effective_conductivity` does, if any entry gives cause.

    Warns
    -----
    AccuracyWarning
        If some ``error`` exceeds ``tol``.

    Notes
    -----
    The entries share their work as those of `gpt_sweep` do. Where regions join across the cell,
    they share the nodes and the operator, and each is solved in turn.

    Examples
    --------
    >>> import faberlens as fl
    >>> sweep = fl.effective_sweep(fl.shapes.disk(0.3), [0, 1, 10])
    >>> print([round(float(e.matrix[0, 0]), 4) for e in sweep])
    [0.5585, 1.0, 1.6029]
    """
    periods, tol = Periods.of(cell), as_tolerance(tol)
    with limit_workers(workers):
        scene = Scene(as_shapes(shape), periods)
        return _effective(scene, scene.swept_conductivities(sigmas), tol)


class _UniformFields(Harmonics):
    """The potentials x and y that excite a cell. Errors are relative to the largest entry."""

    degree, family = 1, "any"

    def __init__(self, cell: Cell) -> None:
        self._cell, self.has_conjugate = cell, not cell.has_cuts

    def traces(self, system: System) -> tuple[RealArray, RealArray]:
        return self._cell.uniform_fields(system), self._cell.fluxes(system)


class _CellProblem(ResponseProblem):
    """The periodic problem, posed so that its responses are the effective conductivities."""

    def __init__(self, cell: Cell, sigmas: Array, tol: float) -> None:
        super().__init__(
            cell.scene, sigmas, cell.scene.contrasts(sigmas), _UniformFields(cell), tol
        )
        self._cell = cell

    def densities(self, excitation: Excitation, rows: list[int]) -> list[Densities]:
        """The densities for these rows of σ, solved one by one if regions join across the cell."""
        if not self._cell.has_cuts:
            return super().densities(excitation, rows)
        system, tol = excitation.system, excitation.tol
        return [
            system.solve(
                self._cell.right_sides(system, self.sigmas[row]), self.contrasts.taken([row]), tol
            )[0]
            for row in rows
        ]

    def responses(self, excitation: Excitation, readout: RealArray, rows: list[int]) -> Outcome:
        """The effective tensors for some rows, with residuals relative to those tensors."""
        if self._cell.has_cuts:
            results = []
            for row in rows:
                ((_, mu, *norms),) = self.densities(excitation, [row])
                total = self._cell.with_jumps(excitation.system, self.sigmas[row], mu)
                results.append((excitation.system.pair(readout, total), *norms))
            found, residuals, growth = map(np.array, zip(*results, strict=True))
        else:
            found, residuals, growth = super().responses(excitation, readout, rows)
        changes = np.abs(found[:, :2]).max(axis=(1, 2))
        found[:, :2] += np.eye(2)
        tensors, sizes = found[:, :2], np.abs(found[:, :2]).max(axis=(1, 2)) + 1e-300
        # The true tensor is symmetric, and a small one is the difference of two terms near 1.
        asymmetry = np.abs(tensors[:, 0, 1] - tensors[:, 1, 0]) / (sizes * growth)
        tensors[:, 0, 1] = tensors[:, 1, 0] = (tensors[:, 0, 1] + tensors[:, 1, 0]) / 2
        residuals = residuals + max(excitation.system.tol, 1e-16)
        return Outcome(found, residuals * np.maximum(changes / sizes, 1) + asymmetry, growth)


def _effective(scene: Scene, sigmas: Array, tol: float) -> list[EffectiveConductivity]:
    """The result for each row of σ. Rows with 0 and ∞ in the same regions are solved together."""
    assert scene.periods is not None
    areas = np.append(scene.partition.placement.areas / scene.periods.area, 1)
    fractions: Array = areas - np.bincount(np.mod(scene.around, len(areas)), areas[:-1], len(areas))
    fractions[fractions < 1e-14] = 0
    # Only regions that touch can span the cell, and then it matters which are perfect.
    extremes = np.isinf(sigmas) * 1 - (sigmas == 0) if scene.partition.arcs else sigmas[:, :0].real
    kinds, which = (
        np.unique(extremes, axis=0, return_inverse=True)
        if extremes.size
        else ([0], np.zeros(len(sigmas)))
    )
    results: dict[int, EffectiveConductivity] = {}
    for rows in (
        np.flatnonzero(which.ravel() == kind) for kind in range(len(kinds) * bool(len(sigmas)))
    ):
        matrices, errors = _solved(Cell(scene, sigmas[rows]), sigmas[rows], tol)
        for row, matrix, error in zip(rows.tolist(), matrices, errors, strict=True):
            results[row] = EffectiveConductivity(
                matrix if sigmas[row].imag.any() else matrix.real, error, fractions
            )
    return [results[row] for row in range(len(sigmas))]


def _solved(cell: Cell, sigmas: Array, tol: float) -> tuple[Array, RealArray]:
    """The tensors and their errors on one cell, with 0 across insulators that span it."""
    if spanned := cell.spanned(np.isinf(sigmas[0])):
        z = spanned[0] / abs(spanned[0])
        raise ValueError(
            f"a perfect conductor spans the cell along ({z.real:.4g}, {z.imag:.4g}), so the "
            "effective conductivity is infinite; give it a large finite sigma"
        )
    blocked = cell.spanned(sigmas[0] == 0)
    if len(blocked) == 2 or not cell.scene.sides:
        return np.tile(np.eye(2) * (not blocked), (len(sigmas), 1, 1)), np.zeros(len(sigmas))
    matrices, errors = solve_responses(_CellProblem(cell, sigmas, tol))
    for z in blocked:  # the current can only run along the insulator
        along = np.outer([z.real, z.imag], [z.real, z.imag]) / abs(z) ** 2
        matrices = along @ matrices @ along
    return matrices, errors
