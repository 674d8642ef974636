"""The tensors as the methods want them: checked, symmetric, centred and scaled."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from faberlens._types import Array, RealArray
from faberlens.recovery.fitting.configuration import contrast_of, sigma_of
from faberlens.recovery.formulas.conformal import estimate_contrast
from faberlens.recovery.noise.components import CERTAIN, SIGNIFICANT
from faberlens.recovery.tensor_noise import NoisyTensors
from faberlens.tensors import GPTs, to_complex

MAX_ORDER = 32
MAX_FITTED_ORDER = 16  # higher ones add little for their cost
_FLATTEST_START = 0.95  # the skew of the equivalent ellipse, which errors may push past 1
_FAINT = 50.0  # an entry this far under its noise adds nothing, even with all its like
_SCATTERED = 3.0  # a reach of this many γ is more than one shape's


class Data(NamedTuple):
    """Real tensors, with their symmetric `matrix` in the frame z = centre + unit·ζ.

    There the equivalent ellipse has γ = 1, unless there is an `objection` to a single shape.
    """

    tensors: NoisyTensors
    matrix: RealArray
    centre: complex
    unit: float
    contrast: float  # or a first guess at it
    contrast_known: bool
    objection: str | None

    @property
    def order(self) -> int:
        return self.tensors.source.order

    @property
    def is_definite(self) -> bool:
        """Whether the low orders are definite, as when all inclusions conduct or all insulate."""
        size = 2 * min(self.order, 4)
        return abs(np.sign(np.linalg.eigvalsh(self.matrix[:size, :size])).sum()) == size

    def reach(self, centre: complex) -> float:
        """About the distance of the farthest material, from how the tensors grow with the order.

        It is 0 if only one order stands out of the noise.
        """
        order = min(self.order, MAX_FITTED_ORDER)
        frame = centre, self.unit, np.eye(2 * order)
        squares = np.array([self.tensors.combined(*frame) ** 2, self.tensors.variances(*frame)])
        signal, noise = squares.reshape(2, order, 2, order, 2).sum(axis=(2, 4)).diagonal(0, 1, 2)
        degrees = np.arange(1, order + 1)
        clear = signal > SIGNIFICANT**2 * noise
        logs, degrees = np.log(signal[clear] / degrees[clear] ** 2) / 4, degrees[clear]
        rates = [
            ((logs[last] - logs[:last]) / (degrees[last] - degrees[:last])).min()
            for last in range(max(1, len(logs) - 2), len(logs))
        ]
        # No tensors exceed those of a perfectly conducting disk that holds all the material.
        bounds = (logs - math.log(2 * (2 * math.pi) ** 2) / 4) / degrees
        return self.unit * math.exp(max([*rates, *bounds]) if rates else -math.inf)

    def enclosing_circle(self) -> tuple[complex, float]:
        """A centre and a radius that hold about everything."""
        radius, own = self.reach(self.centre), self.tensors.source.centre
        # Noise that drowns the low orders makes up an ellipse, which the high ones then rule out.
        is_held = abs(self.centre - own) + self.unit < 2 * (self.reach(own) or math.inf)
        if radius < _SCATTERED * self.unit and self.objection is None and is_held:
            return self.centre, max(radius, self.unit)
        centre = min(self.centre, own, key=lambda z: self.reach(z) or math.inf)
        radius = self.reach(centre) or self.unit
        centre = lowest_place(lambda z: self.reach(z) / radius or 1, centre, radius)
        return centre, self.reach(centre) or radius


def lowest_place(cost: Callable[[complex], float], start: complex, room: float) -> complex:
    """A minimum of a cost, to a hundredth of the room about the start, by Nelder and Mead."""
    from scipy.optimize import minimize

    options = {"initial_simplex": [[0, 0], [0.5, 0], [0, 0.5]], "xatol": 0.01, "fatol": math.inf}
    found = minimize(
        lambda xy: cost(start + room * complex(*xy)), (0, 0), (), "Nelder-Mead", options=options
    )
    return start + room * complex(*found.x)


class TensorSet(NamedTuple):
    """The tensors at each frequency, and real ones that give them a frame and a first ellipse.

    That ellipse has about the `contrasts`, which are exact if they are known.
    """

    frequencies: tuple[NoisyTensors, ...]
    guide: Data
    contrasts: Array
    sigmas: Sequence[complex] | None  # as the user gave them

    @classmethod
    def of(
        cls, tensors: Sequence[GPTs], sigmas: Sequence[complex] | None, level: float | None
    ) -> "TensorSet":
        """The data for `tensors`, with noise of this `level` if it is given."""
        tensors = [each.truncated(min(each.order, MAX_ORDER)) for each in tensors]
        if len(tensors) == 1 and not np.iscomplexobj(tensors[0].local):
            data = _prepared(tensors[0], None if sigmas is None else sigmas[0].real, level)
            return cls((data.tensors,), data, np.array([data.contrast]), sigmas)
        strengths = np.array([_strength(each) for each in tensors])
        phases = strengths / np.abs(strengths)
        turned = [each.local / phase for each, phase in zip(tensors, phases, strict=True)]
        # Far from any resonance, and far above their noise, tensors are nearly a real matrix.
        best = int(np.argmin([np.linalg.norm(x - x.real.T) / np.linalg.norm(x) for x in turned]))
        contrasts, sigma, matrix = phases, None, turned[best].real
        if sigmas is not None:
            contrasts = np.array([contrast_of(each) for each in sigmas])
            modulus = float(abs(contrasts[best]))
            sigma, matrix = sigma_of(min(modulus, 1)), matrix / max(modulus, 1)
        own = tensors[best]
        guide = _prepared(GPTs(matrix, own.centre, own.unit, 0, own.covariance), sigma, level)
        if sigmas is None:
            contrasts = strengths / abs(strengths[best]) * abs(guide.contrast)
        kind = np.result_type(contrasts, *(each.local for each in tensors))
        contrasts = contrasts.clip(-1, 1) if kind.kind == "f" else contrasts.astype(kind)
        frequencies = tuple(NoisyTensors.of(each, level) for each in tensors)
        return cls(frequencies, guide._replace(objection=None), contrasts, sigmas)

    @property
    def is_plain(self) -> bool:
        """Whether there is one real tensor, which is its own guide."""
        return len(self.contrasts) == 1 and self.contrasts.dtype == float

    @property
    def is_noisy(self) -> bool:
        return any(each.evident for each in self.frequencies)

    @property
    def white_level(self) -> float | None:
        """The root mean square of the levels of white noise, if all the noise is of that kind."""
        levels = [each.white_level for each in self.frequencies if each.white_level is not None]
        is_white = len(levels) == len(self.frequencies)
        return math.hypot(*levels) / math.sqrt(len(levels)) if is_white else None

    def informative_order(self, reach: float) -> int:
        """The order past which nothing within this reach could stand out of the noise."""
        noises = (each.least_deviations(reach) for each in self.frequencies)
        useful = [x < _FAINT * 4 * np.pi * np.sqrt(np.arange(1, len(x) + 1)) for x in noises]
        return max(2, *(int(np.flatnonzero(each).max(initial=0)) + 1 for each in useful))


def _strength(tensors: GPTs) -> complex:
    """Area times contrast: 1/trace(M⁻¹) for the first block M, which is exact for an ellipse."""
    first = abs(tensors.unit) ** 2 * (tensors.local[:2, :2] + tensors.local[:2, :2].T) / 2
    if not ((determinant := np.linalg.det(first)) and np.trace(first)):
        raise ValueError("no shape has these tensors: those of order 1 are zero or singular")
    return determinant / np.trace(first)


def _prepared(tensors: GPTs, sigma: float | None, level: float | None) -> Data:
    """Real tensors in the frame of their equivalent ellipse, less the orders lost in rounding."""
    if not tensors.local.any():
        raise ValueError("no shape has these tensors: they are all zero")
    noisy = NoisyTensors.of(tensors, level)
    n2 = to_complex(tensors.local[:4, :4] + tensors.local[:4, :4].T)[1] / 2
    size = float(n2[0, 0].real)
    contrast = 1.0 if sigma is None else contrast_of(sigma)
    centre, unit, objection = tensors.centre, abs(tensors.unit), None
    if size == 0:
        objection = "no shape has these tensors: N2[1,1] is zero"
    else:
        single = unit * math.sqrt(abs(size) / (4 * math.pi))
        offset = complex(tensors.unit * n2[0, 1] / (2 * size))
        leading = noisy.combined(centre + offset, single, np.eye(4))
        if sigma is None:  # the guess must be so large that order 1 needs no very flat shape
            n1, n2 = to_complex(leading)
            guess = max(abs(estimate_contrast(n1, n2)), abs(n1[0, 0] / n2[0, 0]) / _FLATTEST_START)
            contrast = math.copysign(min(guess, 1), size)
        if abs(contrast) <= 1:
            objection = _objection(leading, sigma, contrast, noisy.least_deviations(single)[0])
            skew = abs(ellipse_skew(leading, contrast))
            single *= math.sqrt((1 - (skew * contrast) ** 2) / (1 - skew**2) / abs(contrast))
        if objection is None:
            centre, unit = centre + offset, single
    if objection is not None:
        unit *= math.sqrt(np.linalg.norm(tensors.local[:2, :2]) / (4 * math.pi)) or 1

    order = _orders_kept(noisy, centre, unit, contrast)
    noisy = noisy if order == tensors.order else NoisyTensors.of(tensors.truncated(order), level)
    matrix = noisy.source.in_frame(centre, unit).local
    is_known = sigma is not None
    return Data(noisy, (matrix + matrix.T) / 2, centre, unit, contrast, is_known, objection)


def _orders_kept(tensors: NoisyTensors, centre: complex, unit: float, contrast: float) -> int:
    """The orders below the first whose rounding error exceeds a disk's entries and its own."""
    lost = tensors.slight.variances(centre, unit, np.eye(2 * tensors.source.order)).diagonal()[::2]
    for order in (np.flatnonzero(~(lost[2:] <= contrast**2)) + 2).tolist():
        last = np.eye(2 * order + 2)[-2:]
        own = np.sum(tensors.combined(centre, unit, last) ** 2) if lost[order] < 1e200 else 0
        if not CERTAIN**2 * lost[order] <= own:
            return order
    return len(lost)


def ellipse_skew(matrix: RealArray, contrast: float) -> complex:
    """e₁/γ² of the equivalent ellipse, or of a flat one if noise has left none."""
    n1, n2 = to_complex(matrix[:2, :2])
    skew = complex(n1[0, 0] / n2[0, 0].real) / contrast
    return skew * _FLATTEST_START / max(abs(skew), _FLATTEST_START)


def _objection(
    leading: RealArray, sigma: float | None, contrast: float, deviation: float
) -> str | None:
    """Which bound of one shape fails, if any: the sign of N2[1,1], or that on |N1/N2|."""
    n1, n2 = (values[0, 0] for values in to_complex(leading))
    place = "at any sigma >= 0" if sigma is None else f"at sigma = {sigma:g}"
    if n2.real * contrast < 0:
        return (
            f"no shape has these tensors {place}: N2[1,1] has the wrong sign, that of a "
            f"conductivity {'above' if n2.real > 0 else 'below'} 1"
        )
    if _FLATTEST_START * abs(n1) > contrast * n2.real + CERTAIN * deviation:
        return (
            f"no shape has these tensors {place}: |N1[1,1]/N2[1,1]| is {abs(n1 / n2):.3g}, "
            f"and even a needle has only {abs(contrast):.3g}"
        )
    return None
