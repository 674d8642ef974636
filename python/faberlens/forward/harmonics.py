"""The harmonic functions that excite an inclusion, and how errors in its response are measured."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from faberlens import _core
from faberlens._types import ComplexArray, RealArray
from faberlens.forward.solvers.system import System
from faberlens.tensors import frame_change

# From points and normals to real arrays of values and of normal derivatives, a column a function.
TraceFunction = Callable[[ComplexArray, ComplexArray], tuple[RealArray, RealArray]]


class Harmonics:
    """Real harmonic functions that excite a scene, given in the user's coordinates."""

    degree = 4  # how fast they vary, to start the search for nodes
    count = 2  # for estimates of memory
    family: Literal["any", "harmonic", "powers"] = "harmonic"
    has_net_flux = False  # if some flux has a nonzero integral, deflation would change the result
    has_conjugate = True  # whether the same functions can excite the problem for 1/σ
    magnification = 1.0  # the factor by which errors grow from the solver's frame to the user's
    change: RealArray | None = None  # the change to that frame, if the factor is too crude

    def __init__(self, function: TraceFunction, centre: complex, unit: float) -> None:
        self._function, self._centre, self._unit = function, centre, unit

    def traces(self, system: System) -> tuple[RealArray, RealArray]:
        """Values and normal derivatives (fluxes) at the nodes, times the system's `scales`."""
        nodes, scales = system.nodes, system.scales[:, None]
        values, fluxes = self._function(self._centre + self._unit * nodes.points, nodes.normals)
        values, fluxes = np.ascontiguousarray([values * scales, fluxes * (scales * self._unit)])
        return system.without_constants(values), fluxes

    def estimator(
        self, system: System, values: RealArray, fluxes: RealArray
    ) -> _core.ErrorEstimator:
        """The estimator of the error in the responses to these values and fluxes."""
        rule = system.nodes.weights, system.defects
        if system.mesh.has_junctions:  # a sum over open arcs may vanish, and would be no measure
            values, fluxes = np.abs(values), np.abs(fluxes)
        frame = self.change, self.magnification
        return _core.ErrorEstimator(self.family, values, fluxes, *rule, *frame, system.workers)


class Monomials(Harmonics):
    """The real and imaginary parts of ((ζ − pivot)/reach)^m up to `order`, in the scene's ζ."""

    family = "powers"

    def __init__(self, order: int, pivot: complex = 0, reach: float = 1) -> None:
        self.degree, self.count, self.pivot, self.reach = order, 2 * order, pivot, reach

    def measure_about(self, origin: complex, magnification: float) -> None:
        """Have errors measured about ζ = `origin` too, where they may be so many times larger."""
        self.magnification = magnification
        if magnification >= 4:
            reach = 1 + abs(self.pivot - origin)
            self.change = frame_change(self.degree, (self.pivot - origin) / reach, 1 / reach)

    def traces(self, system: System) -> tuple[RealArray, RealArray]:
        """Values and fluxes at the nodes, from the core's recurrence for the powers."""
        points, normals = system.nodes.points, system.nodes.normals
        if is_moved := (self.pivot, self.reach) != (0, 1):
            points, normals = (points - self.pivot) / self.reach, normals / self.reach
        values, fluxes = _core.harmonic_traces(
            points, normals, system.scales, self.degree, system.workers
        )
        # A lone curve is at the centre of the frame, so its constants are small.
        return system.without_constants(values) if is_moved or system.curves > 1 else values, fluxes
