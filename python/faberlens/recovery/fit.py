"""Levenberg–Marquardt on the Fourier coefficients of an outline, and on its contrast."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from faberlens._types import RealArray
from faberlens.recovery import prior
from faberlens.recovery.contact import closing_rates
from faberlens.recovery.data import Data
from faberlens.recovery.model import DEFECT_PER_ERROR, Model, orthonormal_basis
from faberlens.recovery.outline import Outline

_LOG_STRENGTH_DEVIATION = 3.0
_MOST_NODES = 448
_ATTEMPTS = 10
_BRAKE = 0.1  # closing a gap at one point is charged this share of the cost
_FARTHEST = 50  # no coefficient or log |strength| of a sane step is larger
_MODEL_ERROR = 1e-3  # what a smooth curve may leave of a jagged shape's tensors


class Point(NamedTuple):
    """The unknowns are scaled to a prior deviation of 1; the last is log |strength|."""

    model: Model
    rounded: Outline  # as the prior sees it
    unknowns: RealArray
    residuals: RealArray

    @property
    def cost(self) -> float:
        return float(self.residuals @ self.residuals + self.unknowns @ self.unknowns)


class Fit:
    """The posterior at one order, for errors that are the noise plus a relative `tolerance`."""

    def __init__(
        self, data: Data, outline: Outline, strength: float, order: int, tolerance: float
    ) -> None:
        self.data, self.order, self.tolerance = data, order, tolerance
        self.axes = data.noise.axes(orthonormal_basis(outline, order))
        self.weights = 1 / np.sqrt(self.axes.variances + (tolerance * strength) ** 2)
        self.scales = np.append(prior.deviations(outline.bandwidth), _LOG_STRENGTH_DEVIATION)
        self.skew = prior.flattening(data.skew)
        self.damping = 1.0
        self._has_collided = False
        self._target = data.in_basis(self.axes.basis)
        self._nodes = 4 * outline.bandwidth
        self.point = self._resolved(self._evaluate(outline, strength))

    @property
    def outline(self) -> Outline:
        return self.point.model.outline

    @property
    def strength(self) -> float:
        return self.point.model.strength

    @property
    def errors(self) -> RealArray:
        """Model less data, along the noise's axes."""
        return self.point.residuals[: len(self.weights)] / self.weights

    @property
    def explains_data(self) -> bool:
        # Generous, since an inferred noise level is itself uncertain.
        limit = 1.3 + 6 * math.sqrt(2 / len(self.weights))
        return self.chi_square(_MODEL_ERROR, self.data.noise.leeway) < limit

    def chi_square(self, tolerance: float, leeway: float = 1.0) -> float:
        """The mean squared error over its variance, were the tolerance this one."""
        variances = leeway * self.axes.variances + (tolerance * self.strength) ** 2
        return float(np.mean(self.errors**2 / variances))

    def successor(self, order: int, tolerance: float, bandwidth: int) -> "Fit":
        outline = self.outline.with_bandwidth(bandwidth)
        fit = Fit(self.data, outline, self.strength, order, tolerance)
        fit.damping = min(self.damping, 100)
        return fit

    def jacobian(self) -> RealArray:
        in_shape, in_strength = self.point.model.derivatives()
        count = len(self.weights)
        jacobian = np.zeros((len(self.point.residuals), len(self.scales)))
        jacobian[:count, :-1] = prior.flattened(in_shape, self.skew).view(float)
        if not self.data.strength_known:
            jacobian[:count, -1] = in_strength * self.strength
        jacobian[:count] = self._whitened(jacobian[:count])
        jacobian[count:, :-1] = prior.unevenness_derivative(self.point.rounded)
        return jacobian * self.scales

    def descend(self, steps: int, progress: float) -> None:
        """Stop early once a lightly damped step gains less than `progress` of the cost."""
        path = [self.point]
        while len(path) <= steps and self._step():
            settled = self.point.cost > (1 - progress) * path[-1].cost and self.damping < 3
            self.point = self._resolved(self.point)
            path.append(self.point)
            if settled:
                break
        # Each step was checked on chords only.
        while len(path) > 1 and not path[-1].model.outline.curve(0, 1).is_simple:
            path.pop()
        self.point = path[-1]
        self._nodes = self.point.model.nodes

    def _step(self) -> bool:
        start, jacobian = self.point, self.jacobian()
        hessian = jacobian.T @ jacobian
        gradient = jacobian.T @ start.residuals + start.unknowns
        braking = None
        for _ in range(_ATTEMPTS):
            if braking is None and self._has_collided:
                braking = closing_rates(self.point.rounded) * self.scales[:-1]
                hessian[:-1, :-1] += _BRAKE * start.cost * (braking.T @ braking)
            factor, failed = lapack.dpotrf(hessian + (1 + self.damping) * np.eye(len(hessian)))
            gain = 0.0 if failed else self._try(jacobian, factor, gradient)
            if gain > 0:
                self.damping *= 0.25 if gain > 0.6 else 1 if gain > 0.25 else 2
                return True
            self.damping = 4 * self.damping + 1
        return False

    def _try(self, jacobian: RealArray, factor: RealArray, gradient: RealArray) -> float:
        """Move if that lowers the cost; return the share of the predicted fall achieved."""
        start = self.point
        unknowns = self._stepped(start.unknowns, factor, gradient)
        linear = start.residuals + jacobian @ (unknowns - start.unknowns)
        predicted = start.cost - linear @ linear - unknowns @ unknowns
        trial = self._at(unknowns) if predicted > 1e-9 * start.cost else None
        if trial is None:
            return 0.0
        if start.cost - trial.cost < 0.75 * predicted:
            # The valley is curved: a second solve with the same factor returns to its floor.
            pull = jacobian.T @ (trial.residuals - linear)
            corrected = self._at(self._stepped(unknowns, factor, pull))
            if corrected is not None and corrected.cost < trial.cost:
                trial = corrected
        if not trial.cost < start.cost:
            return 0.0
        self.point = trial
        return float((start.cost - trial.cost) / predicted)

    @staticmethod
    def _stepped(unknowns: RealArray, factor: RealArray, gradient: RealArray) -> RealArray:
        """Newton's step, held to |strength| ≤ 1."""
        moved = unknowns - lapack.dpotrs(factor, gradient)[0]
        if moved[-1] > 0:
            along = lapack.dpotrs(factor, np.eye(1, len(moved), len(moved) - 1)[0])[0]
            moved -= along * (moved[-1] / along[-1])
            moved[-1] = 0
        return moved

    def _at(self, unknowns: RealArray) -> Point | None:
        values = unknowns * self.scales
        outline = Outline(prior.flattened(values[:-1].view(complex), self.skew))
        if np.abs(values).max() > _FARTHEST:
            return None
        if not outline.is_valid:
            self._has_collided = True
            return None
        if self.data.strength_known:
            return self._evaluate(outline, self.strength)
        return self._evaluate(outline, math.copysign(math.exp(values[-1]), self.strength))

    def _evaluate(self, outline: Outline, strength: float) -> Point:
        model = Model(outline, strength, self.axes.basis, self._nodes)
        last = 0 if self.data.strength_known else math.log(abs(strength))
        rounded = Outline(prior.rounded(outline.coefficients, self.skew))
        unknowns = np.append(rounded.coefficients.view(float), last) / self.scales
        errors = self._whitened(model.tensors - self._target)
        return Point(model, rounded, unknowns, np.append(errors, prior.unevenness(rounded)))

    def _resolved(self, point: Point) -> Point:
        allowed = DEFECT_PER_ERROR / (self.weights.max() * abs(point.model.strength))
        while self._nodes < _MOST_NODES and point.model.defect > allowed:
            self._nodes = min(16 * round(1.4 * self._nodes / 16), _MOST_NODES)
            point = self._evaluate(point.model.outline, point.model.strength)
        return point

    def _whitened(self, values: RealArray) -> RealArray:
        return (self.axes.turned(values).T * self.weights).T
