"""The GPTs of a shape, for one conductivity or for many."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from faberlens._checks import as_order, as_tolerance
from faberlens._memory import require_memory
from faberlens._types import Array, Conductivities
from faberlens._workers import limit_workers
from faberlens.forward.harmonics import Monomials
from faberlens.forward.problem import ResponseProblem
from faberlens.forward.responses import solve_responses
from faberlens.forward.scene import Scene, Shape, as_shapes
from faberlens.tensors import GPTs

_OUTERMOST = 4  # so many shapes are searched for the farthest point; a miss errs on the safe side


def gpts(
    shape: Shape | Sequence[Shape],
    sigma: Conductivities,
    order: int,
    tol: float = 1e-10,
    workers: int | None = None,
) -> GPTs:
    """The generalized polarization tensors of a shape, in a background of conductivity 1.

    Parameters
    ----------
    shape : Curve, Boundary or list of them
        The outlines. They may lie inside each other, and share sides and corners. The nodes on a
        `Curve` are chosen to meet ``tol``. Those of a `Boundary` are used as they are.
    sigma : float, complex or list of them
        The conductivity inside, over that of the background: one number, or one for each curve.
        It may be 0, ``inf``, negative or complex.
    order : int
        The highest degree of the harmonic polynomials, from 1 to 100.
    tol : float
        The relative accuracy wanted of each entry, against the diagonal entries of its two degrees.
    workers : int, optional
        The number of threads; -1 is every CPU and -2 all but one. The default is
        ``FABERLENS_NUM_THREADS`` if that is set, and otherwise every CPU. The result does not
        depend on it.

    Returns
    -------
    GPTs
        The tensors, which are complex if ``sigma`` is. Their ``error`` estimates the accuracy
        reached.

    Raises
    ------
    ValueError
        If the curves cross or touch tangentially, if ``sigma`` is real and on the spectrum of the
        Neumann–Poincaré operator, or if the work would not fit in memory.

    Warns
    -----
    AccuracyWarning
        If ``error`` exceeds ``tol``. The message gives the cause.

    See Also
    --------
    gpt_sweep : The same for many conductivities, at less cost for each.

    Notes
    -----
    The boundary integral equation is solved by Nyström's method, with the trapezoidal rule on
    smooth curves and Gauss panels elsewhere. Corners are compressed by Helsing's recursively
    compressed inverse preconditioning. Products use a fast multipole method, so the time is linear
    in the number of nodes.

    Examples
    --------
    A disk of radius 1 has the polarization tensor 2π(σ − 1)/(σ + 1) times the identity.

    >>> import faberlens as fl
    >>> g = fl.gpts(fl.shapes.disk(), sigma=3, order=2)
    >>> print(g.matrix[0, 0].round(8), g.error < 1e-10)
    3.14159265 True
    """
    order, tol = as_order(order), as_tolerance(tol)
    with limit_workers(workers):
        scene = Scene(as_shapes(shape))
        return _tensors(scene, scene.conductivities(sigma), order, tol)[0]


def gpt_sweep(
    shape: Shape | Sequence[Shape],
    sigmas: Iterable[Conductivities],
    order: int,
    tol: float = 1e-10,
    workers: int | None = None,
) -> list[GPTs]:
    """The tensors of one shape for many conductivities.

    Parameters
    ----------
    shape : Curve, Boundary or list of them
        The interfaces, as for `gpts`.
    sigmas : iterable
        At most a million entries, each of which is a ``sigma`` of `gpts`: one number, or one for
        each curve.
    order : int
        The highest degree of the harmonic polynomials, from 1 to 100.
    tol : float
        The relative accuracy wanted of each result.
    workers : int, optional
        The number of threads, as for `gpts`.

    Returns
    -------
    list of GPTs
        One for each entry of ``sigmas``, each with its own ``error``.

    Raises
    ------
    ValueError
        As `gpts` does, if any entry gives cause.

    Warns
    -----
    AccuracyWarning
        If some ``error`` exceeds ``tol``.

    Notes
    -----
    All entries share the nodes and the operator. On smooth curves of one contrast they share one
    Krylov space too, so a thousand cost a few times as much as one. Smooth curves that differ in
    contrast share a reduced basis, and each entry is then confirmed by its own residual.

    The compression of a corner depends on the conductivity. With corners and one contrast, a long
    sweep is solved at some entries and interpolated to ``tol`` at the others. Close to the
    spectrum, as for a metal of little loss, nearly every entry has to be solved.

    Examples
    --------
    The resonance of a metal disk with some loss is at a permittivity of -1.

    >>> import faberlens as fl
    >>> metals = [-2 + 0.1j, -1 + 0.1j, -0.5 + 0.1j]
    >>> sweep = fl.gpt_sweep(fl.shapes.disk(), metals, order=1)
    >>> print([round(float(g.matrix[0, 0].imag), 2) for g in sweep])
    [1.24, 125.66, 4.83]
    """
    order, tol = as_order(order), as_tolerance(tol)
    with limit_workers(workers):
        scene = Scene(as_shapes(shape))
        rows = scene.swept_conductivities(sigmas)
        what = f"a sweep of {len(rows)} conductivities at order {order}"
        require_memory(1000 * len(rows) * order**2, what, "split it into shorter sweeps")
        return _tensors(scene, rows, order, tol)


def _tensors(scene: Scene, sigmas: Array, order: int, tol: float) -> list[GPTs]:
    """The tensors for each row of conductivities, in the frame that keeps most digits."""
    if (visible := scene.visible(sigmas)) is None:
        return [GPTs(np.zeros((2 * order, 2 * order)), scene.centre, scene.unit) for _ in sigmas]
    scene, sigmas = visible
    contrasts = scene.contrasts(sigmas)

    # At a high order, moving the tensors to a nearby origin would cancel too many digits.
    origin = -scene.centre / scene.unit
    outermost = sorted(scene.shapes, key=lambda s: abs(s.centre) + s.radius)[-_OUTERMOST:]
    reach = max(shape._reach for shape in outermost) / scene.unit
    magnification = max(1.0, ((1 + abs(origin)) / reach) ** (2 * order))
    if magnification * 1e-15 > max(tol, 1e-11):
        monomials, centre = Monomials(order, origin), 0j
    else:
        monomials, centre = Monomials(order), scene.centre
        monomials.measure_about(origin, magnification)

    matrices, errors = solve_responses(ResponseProblem(scene, sigmas, contrasts, monomials, tol))
    unit = complex(scene.unit)
    lossless = [not any(row) for row in contrasts.inverse_lams.imag.tolist()]
    return [
        GPTs._computed(matrix.real.copy() if real else matrix.copy(), centre, unit, error)
        for matrix, real, error in zip(matrices, lossless, errors.tolist(), strict=True)
    ]
