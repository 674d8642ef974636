"""What is known of the errors in tensors: given, carried, shown by asymmetry, or of rounding."""

import functools
import math
from typing import NamedTuple

import numpy as np

from faberlens._types import Array, RealArray
from faberlens.forward.sensitivity.fields import packed, packed_congruence, unpacked, upper_triangle
from faberlens.recovery.noise.components import DECISIVE, EXACT, ROUNDING
from faberlens.tensors import GPTs, frame_change, mode_sizes, to_complex, to_matrix

_STEP = math.sqrt(12)  # the last place kept of a number, in deviations of its rounding error
_MOST_DIGITS = 12  # with more, a number cannot be told from one that was never rounded
_HUGE = 1e60  # changes of frame are cut off here, so that their fourth powers stay finite


class Errors(NamedTuple):
    """The errors of the packed matrix in the frame z = centre + unit·ζ.

    `spread` is a deviation for each entry, or a matrix whose columns are independent errors.
    """

    centre: complex
    unit: complex
    spread: RealArray

    def _moved(self, centre: complex, unit: float, basis: RealArray) -> tuple[RealArray, RealArray]:
        """The change to another frame and basis, and the spread of the orders that it takes."""
        size = math.isqrt(2 * len(self.spread))
        basis = basis[:, :size]
        change = _change(basis.shape[1] // 2, (self.centre - centre) / unit, self.unit / unit)
        taken = upper_triangle(size)[1] < basis.shape[1]
        return basis @ change.clip(-_HUGE, _HUGE), self.spread[taken]

    def columns(self, centre: complex, unit: float, basis: RealArray) -> RealArray:
        """Independent errors of the packed tensors in another frame, combined by `basis`."""
        change, spread = self._moved(centre, unit, basis)
        moved = packed_congruence(change)
        return moved * spread if spread.ndim == 1 else moved @ spread

    def variances(self, centre: complex, unit: float, basis: RealArray) -> RealArray:
        """The variance of each entry of the tensors in another frame, combined by `basis`."""
        if self.spread.ndim == 2:
            return unpacked(np.linalg.norm(self.columns(centre, unit, basis), axis=1)) ** 2
        change, spread = self._moved(centre, unit, basis)
        return change**2 @ unpacked(spread) ** 2 @ change.T**2


@functools.lru_cache
def _change(order: int, centre: complex, unit: complex) -> RealArray:
    """The matrix of a change of frame, which all errors and frequencies of a fit share."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(frame_change(order, centre, unit), nan=_HUGE)


class NoisyTensors(NamedTuple):
    """Tensors with the `slight` errors of those that look exact, and `evident` ones if noisy."""

    source: GPTs
    slight: Errors
    evident: tuple[Errors, ...] = ()
    white_level: float | None = None
    variance_inflation: float = 1.0  # for a pattern that is only a rough picture of the errors

    @classmethod
    def of(cls, tensors: GPTs, level: float | None) -> "NoisyTensors":
        """The level given, else the covariance carried, else what asymmetry and digits show."""
        size, profile = 2 * tensors.order, _profile(tensors)
        found = cls(tensors, Errors(tensors.centre, tensors.unit, ROUNDING * profile))
        if level == 0:
            return found
        if level is not None:
            found = cls(*found[:2], (Errors(0, 1, np.full(len(profile), level / 2)),), level)
        elif tensors.covariance is not None and tensors.covariance.any():
            covariance = packed(packed(tensors.covariance.reshape((size,) * 4)).T)
            scales = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
            variances, axes = np.linalg.eigh(covariance / scales / scales[:, None])
            spread = scales[:, None] * axes * np.sqrt(np.maximum(variances, ROUNDING))
            found = found._replace(evident=(found.slight._replace(spread=spread),))
        elif (tensors.local != tensors.local.T).any():
            found = found._with_asymmetry(profile)
        rounding = _rounding(tensors, tensors.local.real)
        return found._replace(evident=(*found.evident, rounding)) if rounding else found

    def with_white_noise(self, level: float) -> "NoisyTensors":
        """The tensors with noise of this deviation on N1 and N2, in their own frame."""
        errors = self.slight._replace(spread=np.full(len(self.slight.spread), level / 2))
        about_origin = errors.centre == 0 and abs(errors.unit) == 1
        return NoisyTensors(*self[:2], (errors,), level if about_origin else None)

    def with_relative_noise(self, level: float) -> "NoisyTensors":
        """The tensors with noise of the deviation level·√|N2[m, m]·N2[n, n]|."""
        errors = self.slight._replace(spread=level / 2 * _profile(self.source))
        return NoisyTensors(*self[:2], (errors,), variance_inflation=6.0)

    def _with_asymmetry(self, profile: RealArray) -> "NoisyTensors":
        """The white noise that the asymmetry shows, unless relative noise is far likelier."""
        rows, columns, factors = upper_triangle(2 * self.source.order)
        asymmetry = (self.source.local - self.source.local.T)[rows, columns][rows < columns]
        pattern, parts = (profile * factors)[rows < columns], 1 + np.iscomplexobj(asymmetry)
        # An entry of the real matrix has half the level, and a difference of two √2 times that.
        factor = math.sqrt(2 / parts / len(pattern))
        white, relative = (factor * math.hypot(*abs(x)) for x in (asymmetry, asymmetry / pattern))
        if relative <= EXACT:
            slight = self.slight._replace(spread=(ROUNDING + relative) * profile)
            return self._replace(slight=slight)
        if parts * np.log(white / relative / pattern).sum() > DECISIVE:
            return self.with_relative_noise(relative)
        return self.with_white_noise(white)

    def combined(self, centre: complex, unit: float, basis: RealArray) -> Array:
        """The symmetric part in the frame z = centre + unit·ζ, between the combinations `basis`.

        Orders that the tensors lack count as 0.
        """
        own, order = self.source, min(self.source.order, basis.shape[1] // 2)
        frame = (own.centre - centre) / unit, own.unit / unit
        change = basis[:, : 2 * order] @ _change(order, *frame)
        matrix = change @ own.local[: 2 * order, : 2 * order] @ change.T
        return (matrix + matrix.T) / 2

    def variances(self, centre: complex, unit: float, basis: RealArray) -> RealArray:
        """The variance of each entry of the combined matrix."""
        return np.sum([i.variances(centre, unit, basis) for i in (self.slight, *self.evident)], 0)

    def least_deviations(self, unit: float) -> RealArray:
        """For each order m, the error in N[m, 1] that lower orders cannot account for."""
        size, found = 2 * self.source.order, []
        for _, own_unit, spread in (self.slight, *self.evident):
            # The packed matrix begins with its first row.
            row = spread[:size] if spread.ndim == 1 else np.linalg.norm(spread[:size], axis=1)
            logs = np.arange(2, size // 2 + 2) * math.log(abs(own_unit) / unit)
            found.append(np.hypot(row[0::2], row[1::2]) * np.exp(np.minimum(logs, math.log(_HUGE))))
        return math.sqrt(2) * np.max(found, axis=0)


def _profile(tensors: GPTs) -> RealArray:
    """√|N2[m, m]·N2[n, n]|, or the like where conductors and insulators cancel in N2."""
    sizes = np.maximum(mode_sizes(tensors.local), np.abs(to_complex(tensors.local)[0].diagonal()))
    roots = np.repeat(np.sqrt(np.maximum(sizes, 1e-300)), 2)
    rows, columns, _ = upper_triangle(len(roots))
    return roots[rows] * roots[columns]


def _rounding(tensors: GPTs, matrix: RealArray) -> Errors | None:
    """The errors of a matrix, or an N1 and N2, kept to a few digits or in single precision."""
    n1, n2 = to_complex(matrix)
    parts = np.array([n1.real, n2.real, n1.imag, n2.imag])
    steps = _rounding_steps(parts, np.maximum(np.abs(parts), np.abs(parts[[1, 0, 3, 2]])))
    of_matrix = _rounding_steps(matrix, np.abs(matrix))
    # Sums of rounded numbers look rounded too, but to more digits.
    if of_matrix is not None and (steps is None or of_matrix.max() >= steps.max()):
        return Errors(tensors.centre, tensors.unit, packed(of_matrix) / _STEP)
    if steps is None:
        return None
    # Each rounded number stands twice in N1 or N2, and in two entries of the real matrix.
    m, n = np.triu_indices(tensors.order)
    each, columns = np.arange(len(m)), []
    for part, (first, second) in enumerate([(1, 0), (0, 1), (1j, 0), (0, 1j)]):
        errors = np.zeros((2, len(m), *n1.shape), complex)
        sizes = steps[part, m, n] / _STEP
        errors[:, each, n, m] = np.outer([first, np.conj(second)], sizes)
        errors[:, each, m, n] = np.outer([first, second], sizes)
        columns.append(packed(to_matrix(*errors).transpose(1, 2, 0)))
    return Errors(tensors.centre, tensors.unit, np.hstack(columns))


def _rounding_steps(values: RealArray, magnitudes: RealArray) -> RealArray | None:
    """The last place kept of each value. Sums of such `magnitudes` have blurred them a little."""
    blur, first = 4 * np.spacing(magnitudes), float(values.flat[0])
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    # One entry is enough to show that most tensors were never rounded.
    roundings = float(f"{first:.{_MOST_DIGITS}g}"), single.item(0)
    if min(abs(first - each) for each in roundings) > blur.flat[0]:
        return None
    decades = 10.0 ** -np.arange(_MOST_DIGITS + 2)
    telling = np.abs(values) * decades[-1] > blur
    if not telling.any():
        return None
    leading = 10 ** np.floor(np.log10(np.abs(values) + 4 * blur))
    places = leading[telling] * decades[:_MOST_DIGITS, None]
    is_whole = abs(np.round(values[telling] / places) * places - values[telling]) <= blur[telling]
    if is_whole.any(axis=0).all():
        digits = is_whole.argmax(axis=0)
        if not digits.any():  # numbers of one digit were made up, not rounded
            return None
        last_decimal = places[digits, np.arange(len(digits))].min()
        return np.maximum(leading * decades[digits.max()], last_decimal)
    is_single = (np.abs(single - values) <= blur).all()
    return np.spacing(np.abs(single)).astype(float) if is_single else None
