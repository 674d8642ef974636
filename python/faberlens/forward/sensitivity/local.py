"""The tensors' derivatives in the frame of the solver, and the estimates of their error."""

import math

import numpy as np

from faberlens._checks import warn_accuracy
from faberlens._types import Array
from faberlens.forward.harmonics import Monomials
from faberlens.forward.scene import Scene
from faberlens.forward.sensitivity.arcs import Derivatives, Velocities
from faberlens.forward.sensitivity.interfaces import Interfaces
from faberlens.forward.sensitivity.solutions import solutions
from faberlens.tensors import GPTs, gap, mode_sizes, real_form

_CORNER_TOLERANCE = 1e-6
_CORNER_MARGIN = 1e-3  # fields are resolved this much finer, since the extrapolation loses digits
_SECOND_MARGIN = 0.03  # for one more try, if the first resolution was not enough
_FAR = 10.0  # radii; from farther, powers about the origin would be nearly constant on the curves
_ROUNDING = 1e-11  # what differentiating the fields can leave
# A shift, and a rotation with a scaling, in directions that no symmetry of a shape favours.
_SHIFT, _SPIN = 0.3 + 0.4j, 0.4 - 0.3j


class LocalDerivatives:
    """The tensors' derivatives, checked against `tol`, in the `frame` of a centre and a unit.

    Velocities are in the frame of the scene.
    """

    def __init__(self, tensors: GPTs, scene: Scene, interfaces: Interfaces, tol: float) -> None:
        self.tensors, self._coefficients = tensors, interfaces.shape_coefficients
        self.centre, self.unit = scene.centre, scene.unit
        cornered = any(len(curve.corners) for curve in scene.curves)
        self._promised = max(tol, _CORNER_TOLERANCE) if cornered else tol
        self._tol = _CORNER_MARGIN * self._promised if cornered else tol

        # Moving the derivatives to a nearby origin afterwards would cancel digits.
        pivot = 0j if abs(scene.centre) < _FAR * scene.unit else scene.centre
        reach = max(abs(each.centre - pivot) + each.radius for each in scene.shapes)
        self.frame = pivot, reach
        powers = Monomials(tensors.order, (pivot - self.centre) / self.unit, reach / self.unit)

        for margin in (1, _SECOND_MARGIN):
            found = solutions(scene, interfaces.inverse_lams, powers, margin * self._tol)
            self._keep(found, interfaces, powers)
            if self.error <= self._promised:
                return
            if len(found) == 1:
                break
        self._warn(
            self.error,
            "the Boundary has too few nodes, or has corners; pass a Curve instead"
            if len(found) == 1
            else "the geometry is too fine, or sigma is too extreme or too near a resonance",
        )

    def _keep(self, found: list[Derivatives], interfaces: Interfaces, powers: Monomials) -> None:
        """Store the solved fields and the derivatives by σ, and estimate their error."""
        self._arcs = [each.arcs for each in found]
        energies = self._arcs[-1].energies(self._coefficients)
        self._sizes = energies[0::2] + energies[1::2]
        by_sigma = [interfaces.by_sigma(each.by_inverse_lam) for each in found]
        self.by_sigma = by_sigma[-1]
        change = gap(self.by_sigma - by_sigma[0], mode_sizes(self.by_sigma).max(axis=0)).max()
        self.error = max(float(change), self._error_of_a_similarity(powers))

    def by_shape(self, velocities: Velocities) -> Array:
        """The derivative along a velocity field, with a warning if it misses the tolerance."""
        derivative, error = self._by_shape(velocities)
        # An error that the fields themselves have was reported already.
        reported = 2 * self.error if self.error > self._promised else 0
        if not error <= max(self._promised, reported):
            self._warn(error, "the field is too rough, or varies too quickly near a corner")
        return derivative

    def _by_shape(self, velocities: Velocities) -> tuple[Array, float]:
        """The shape derivative, and its error from comparing two discretizations."""
        found = [arcs.by_shape(self._coefficients, velocities, self._tol) for arcs in self._arcs]
        derivative, fastest, unresolved = found[-1]
        if fastest == 0:
            return derivative, math.inf if found[0][1] else 0.0
        change = float(gap((derivative - found[0][0]) / fastest, self._sizes))
        return derivative, max(change, unresolved / fastest)

    def _error_of_a_similarity(self, powers: Monomials) -> float:
        """The error of the derivative along a similarity, whose exact value the tensors give."""
        order, pivot, reach = powers.degree, powers.pivot, powers.reach
        found, error = self._by_shape(lambda z, _: reach * _SHIFT + _SPIN * (z - pivot))
        degrees = np.arange(1, order + 1)
        generator = real_form(np.diag(_SPIN * degrees) + np.diag(_SHIFT * degrees[1:], -1))
        half = generator @ self.tensors.in_frame(*self.frame).local
        missed = float(gap((found - half - half.T) / reach, self._sizes))
        # The tensors' own error has had its warning.
        return max(error, missed - 2 * self.tensors.error)

    def _warn(self, error: float, cause: str) -> None:
        cause = "that is the limit of double precision here" if error < _ROUNDING else cause
        warn_accuracy(
            f"the derivatives reached an accuracy of {error:.1e}, not {self._promised:.1e}: {cause}"
        )
