"""95 % limits from the Gaussian approximation to a fit's posterior."""

import math

import numpy as np
from scipy.linalg import solve_triangular

from faberlens._types import ComplexArray, RealArray
from faberlens.recovery.data import sigma_of
from faberlens.recovery.fit import Fit
from faberlens.recovery.prior import flattened, waves

_QUANTILE = 1.96
_BAND_POINTS = 256
# The prior rounds corners and the contrast makes up for it, so its interval trusts the prior less.
_LOOSENING = 2.0


def _spread(fit: Fit, loosening: float = 1.0) -> RealArray:
    """S such that S @ S.T is the covariance of the coefficients and log |strength|."""
    identity = np.eye(len(fit.scales))
    rows = np.vstack([fit.jacobian(), identity])
    rows[len(fit.weights) :] /= loosening
    triangle = np.linalg.qr(rows, mode="r")
    return fit.scales[:, None] * solve_triangular(triangle, identity)


def band(fit: Fit) -> ComplexArray:
    """The inner and the outer edge, pointwise along the normal, in the user's coordinates."""
    velocity = fit.outline.sample(_BAND_POINTS, 1)
    normals = -1j * velocity / np.abs(velocity)
    across = flattened(normals[:, None], fit.skew)
    moves = (waves(fit.outline.bandwidth, _BAND_POINTS) * across.conj()).real
    widths = _QUANTILE * np.linalg.norm(moves @ _spread(fit)[:-1], axis=1)
    edges = fit.outline.sample(_BAND_POINTS) + np.outer([-1, 1], widths * normals)
    return fit.data.centre + fit.data.unit * edges


def strength_deviation(fit: Fit) -> float:
    """Relative to the strength."""
    return float(np.linalg.norm(_spread(fit, _LOOSENING)[-1]))


def sigma_interval(fit: Fit) -> tuple[float, float]:
    factor = math.exp(_QUANTILE * strength_deviation(fit))
    ends = np.clip([fit.strength / factor, fit.strength * factor], -1, 1)
    return sigma_of(float(ends.min())), sigma_of(float(ends.max()))
