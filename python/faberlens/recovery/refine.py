"""A regularised Gauss–Newton fit, led from the equivalent ellipse to the data in stages.

The order rises first, under a loose tolerance; then the tolerance falls until the noise, the
model's own error or a lack of progress stops it.
"""

import math

import numpy as np

from faberlens.recovery.data import Data
from faberlens.recovery.evidence import likeliest_noise
from faberlens.recovery.fit import Fit
from faberlens.recovery.outline import Outline
from faberlens.recovery.uncertainty import strength_deviation

_MAX_ORDER = 16
_FIRST_TOLERANCE, _LAST_TOLERANCE, _TIGHTENING = 0.03, 1e-5, 4
_LEAST_BANDWIDTH, _MOST_BANDWIDTH = 24, 64
_NOISE_ROUNDS = 3


def refine(data: Data, start: Outline | None = None) -> Fit:
    fit = _anneal(data, start)
    if not (data.noise_known or data.noise.evident) and fit.chi_square(10 * _LAST_TOLERANCE) > 1:
        noisy = _with_inferred_noise(fit, start)
        fit = noisy if noisy.explains_data else fit
    return _snapped_to_extreme(fit)


def _with_inferred_noise(fit: Fit, start: Outline | None) -> Fit:
    """Noise that was made symmetric shows only in what no shape can fit."""
    for _ in range(_NOISE_ROUNDS):
        noise = likeliest_noise(fit)
        if noise is None or noise.resembles(fit.data.noise):
            break
        fit = _anneal(fit.data._replace(noise=noise), start)
    return fit


def _anneal(data: Data, start: Outline | None) -> Fit:
    order = _informative_order(data)
    if start is None:
        outline = data.ellipse().with_bandwidth(_LEAST_BANDWIDTH)
        fit = Fit(data, outline, data.strength, 2, _FIRST_TOLERANCE)
        while fit.order < order:
            fit.descend(8, 0.15)
            raised = min(order, fit.order + 1 + fit.order // 6)
            fit = fit.successor(raised, fit.tolerance, _next_bandwidth(fit))
    else:
        outline = start.with_bandwidth(max(start.bandwidth, _LEAST_BANDWIDTH))
        fit = Fit(data, outline, data.strength, order, _FIRST_TOLERANCE)
    fit.descend(8, 0.05)

    while fit.tolerance > _LAST_TOLERANCE and not _at_noise_level(fit):
        tighter = fit.successor(order, fit.tolerance / _TIGHTENING, _next_bandwidth(fit))
        before = tighter.chi_square(tighter.tolerance)
        tighter.descend(5, 0.05)
        after = tighter.chi_square(tighter.tolerance)
        held_by_prior = after * len(tighter.weights) < 0.85 * tighter.point.cost
        if after > max(5, 0.6 * before) and not held_by_prior:
            break  # pressing on would only contort the curve
        fit = tighter
    fit.descend(12, 0.005)
    return fit


def _next_bandwidth(fit: Fit) -> int:
    """More modes for a higher order, and for errors that those in use could not remove."""
    bandwidth = fit.outline.bandwidth
    if fit.chi_square(fit.tolerance) > 1 and fit.order > 3 and not fit.data.noise.evident:
        bandwidth += 8
    return min(max(bandwidth, 8 * math.ceil(fit.order / 3)), _MOST_BANDWIDTH)


def _informative_order(data: Data) -> int:
    """Higher orders lie wholly under the noise, or add little for their cost."""
    signals = abs(data.strength) * 2 * np.pi * np.sqrt(np.arange(1, data.order + 1))
    useful = np.flatnonzero(data.noise.least_deviations() < 100 * signals)
    return int(np.clip(useful.max(initial=0) + 1, 2, _MAX_ORDER))


def _at_noise_level(fit: Fit) -> bool:
    return bool(fit.axes.variances.min() > (3 * fit.tolerance * fit.strength) ** 2)


def _snapped_to_extreme(fit: Fit) -> Fit:
    """σ = 0 or ∞, where noiseless data cannot tell the estimate from it."""
    if fit.data.strength_known or fit.data.noise.evident:
        return fit
    if 1 - abs(fit.strength) > min(2 * strength_deviation(fit), 0.005):
        return fit
    data = fit.data._replace(strength=math.copysign(1, fit.strength), strength_known=True)
    extreme = Fit(data, fit.outline, data.strength, fit.order, fit.tolerance)
    extreme.descend(12, 0.005)
    return extreme if extreme.point.cost < fit.point.cost + 4 else fit
