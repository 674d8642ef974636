"""The harmonic functions that excite an inclusion, and how errors in its response are measured."""

import functools
from collections.abc import Callable

import numpy as np

from faberlens import _core
from faberlens._types import Array, ComplexArray, RealArray
from faberlens._workers import resolve_workers
from faberlens.forward.system import System
from faberlens.tensors import frame_change, mode_sizes, real_form

# From points and normals to real arrays of values and of normal derivatives, a column a function.
TraceFunction = Callable[[ComplexArray, ComplexArray], tuple[RealArray, RealArray]]

# A response this far below its natural size has cancelled, as a neutral inclusion's does.
_VANISHED = 1e-8


class Harmonics:
    """Any real harmonic functions, given in the user's coordinates."""

    degree = 4  # how fast they vary, to start the search for nodes
    count = 2  # for estimates of memory
    symmetric = True  # whether the true response is
    magnification = 1.0  # of errors, between the solver's frame and the user's

    def __init__(self, function: TraceFunction, centre: complex, unit: float) -> None:
        self._function, self._centre, self._unit = function, centre, unit

    def traces(self, system: System) -> tuple[RealArray, RealArray]:
        """Values and fluxes at the nodes, scaled as the system's vectors are."""
        nodes, scales = system.nodes, system.scales[:, None]
        values, fluxes = self._function(self._centre + self._unit * nodes.points, nodes.normals)
        values, fluxes = np.ascontiguousarray([values * scales, fluxes * (scales * self._unit)])
        return system.without_constants(values), fluxes

    def sizes(self, matrices: Array) -> RealArray:
        return np.abs(matrices.diagonal(0, -2, -1))

    def green_residual(self, pairing: RealArray) -> RealArray:
        """What Green's identities say should vanish of ∫ flux_i·value_j ds."""
        return np.abs(pairing - pairing.T) * self.symmetric

    def gap(self, differences: Array, matrices: Array, natural: Array) -> RealArray:
        """The size of each difference, relative to its matrix or else to the natural one."""
        sizes, fallback = self.sizes(matrices), self.sizes(natural)
        weights = (np.where(sizes > _VANISHED * fallback, sizes, fallback) + 1e-300) ** -0.5
        return ((np.abs(differences) * weights[:, None, :]).max(axis=2) * weights).max(axis=1)


class Monomials(Harmonics):
    """Re and Im of (ζ − pivot)^m, for m up to `order`. The user's origin is at ζ = `origin`."""

    def __init__(self, order: int, origin: complex, pivot: complex, magnification: float) -> None:
        self.degree, self.count, self.magnification = order, 2 * order, magnification
        self._pivot, self._shift = pivot, pivot - origin

    def traces(self, system: System) -> tuple[RealArray, RealArray]:
        points, normals = system.nodes.points, system.nodes.normals
        points = points - self._pivot if self._pivot else points
        values, fluxes = _core.harmonic_traces(
            points, normals, system.scales, self.degree, resolve_workers()
        )
        # A lone curve is at the centre of the frame, so its constants are small.
        return (system.without_constants(values) if len(system.counts) > 1 else values), fluxes

    def sizes(self, matrices: Array) -> RealArray:
        # Halved, since an entry of N1 or N2 sums two of the interleaved matrix.
        return mode_sizes(matrices).repeat(2, axis=-1) / 2

    def green_residual(self, pairing: RealArray) -> RealArray:
        """∫ zⁿ ∂_ν zᵐ ds = 0: turning both functions by a right angle changes nothing."""
        turn = _quarter_turn(self.degree)
        return np.abs(pairing - turn @ pairing @ turn.T) / 2

    def gap(self, differences: Array, matrices: Array, natural: Array) -> RealArray:
        """The larger of the gaps about the shape and about the origin."""
        local = super().gap(differences, matrices, natural)
        if self.magnification < 4:
            return local * self.magnification
        reach = 1 + abs(self._shift)
        change = frame_change(self.degree, self._shift / reach, 1 / reach)
        moved = (change @ each @ change.T for each in (differences, matrices, natural))
        return np.maximum(local, super().gap(*moved))


@functools.cache
def _quarter_turn(order: int) -> RealArray:
    return real_form(1j * np.eye(order))
