"""Tell noise from a wrong model by the pattern of what a fit leaves over."""

import math

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize_scalar

from faberlens._types import RealArray
from faberlens.recovery.fit import Fit
from faberlens.recovery.model import orthonormal_basis
from faberlens.recovery.noise import EntryNoise, entry_noises

_FLOOR = 1e-5
_DECISIVE = 5.0  # in log-likelihood


def likeliest_noise(fit: Fit) -> EntryNoise | None:
    """White or relative noise, if either explains the errors better than a misfit of the shape.

    A wrong shape leaves errors of one size in the basis of the fit; noise leaves sizes that
    differ by orders of magnitude. Each is judged by its marginal likelihood in the linearised fit.
    """
    data, basis = fit.data, orthonormal_basis(fit.outline, fit.order)
    best, least = None, math.inf
    for noise in entry_noises(data.source, data.centre, data.unit):
        linear = _Linearised(
            Fit(data._replace(noise=noise), fit.outline, fit.strength, fit.order, fit.tolerance)
        )
        if best is None:
            least = linear.best_level(np.ones(len(linear.errors)))[1] - _DECISIVE
        level, surprise = linear.best_level(noise._replace(level=1.0).axes(basis).variances)
        if surprise < least:
            best, least = noise._replace(level=level, evident=True), surprise
    return best


class _Linearised:
    """The data as a Gaussian: what the prior allows, plus errors of unknown level."""

    def __init__(self, fit: Fit) -> None:
        slopes = fit.jacobian()[: len(fit.weights)] / fit.weights[:, None]
        self.errors = slopes @ fit.point.unknowns - fit.errors
        self._covariance = slopes @ slopes.T
        self._floor = (_FLOOR * fit.strength) ** 2

    def best_level(self, pattern: RealArray) -> tuple[float, float]:
        """The likeliest factor on the deviations √pattern, and minus its log-likelihood."""

        def surprise(log_level: float) -> float:
            variances = self._floor + math.exp(2 * log_level) * pattern
            factor, failed = lapack.dpotrf(self._covariance + np.diag(variances))
            if failed:
                return 1e300
            quadratic = self.errors @ lapack.dpotrs(factor, self.errors)[0]
            return float(quadratic / 2 + np.log(factor.diagonal()).sum())

        lowest = (math.log(self._floor) - math.log(pattern.max())) / 2
        grid = np.linspace(lowest, 2 - math.log(np.median(pattern)) / 2, 12)
        middle, step = min(grid, key=surprise), grid[1] - grid[0]
        bounds = middle - step, middle + step
        found = minimize_scalar(surprise, bounds=bounds, options={"xatol": 0.05})
        return math.exp(found.x), float(found.fun)
