"""What is known of the errors in the tensors, and the axes along which they are independent."""

import math
from typing import NamedTuple

import numpy as np

from faberlens._types import ComplexArray, RealArray
from faberlens.recovery.model import packed, pair_products
from faberlens.tensors import GPTs, frame_change, mode_sizes, real_form

_ROUNDING = 1e-15
_NEGLIGIBLE = 1e-9  # a relative asymmetry that a solver may leave
_WHITE_PREFERENCE = 3.0  # the log-likelihood by which relative noise must beat the usual kind
_HUGE = 1e60  # deviations are cut off here, so that their fourth powers stay finite


class Axes(NamedTuple):
    """Tensors in `basis`, packed and then turned by `rotation`, have independent errors."""

    basis: RealArray
    rotation: RealArray | None
    variances: RealArray

    def turned(self, values: RealArray) -> RealArray:
        return values if self.rotation is None else self.rotation @ values


class EntryNoise(NamedTuple):
    """Independent errors of level·profile[m]·profile[n] in the N1 and N2 of some frame.

    `spread` is the change from that frame to the working one, times the profile, and `rounding`
    the same for the errors of double precision. `evident` is false for tensors that look exact.
    """

    level: float
    spread: ComplexArray
    rounding: ComplexArray
    is_white: bool
    evident: bool = False

    @property
    def white_level(self) -> float | None:
        return self.level if self.is_white and self.evident else None

    @property
    def leeway(self) -> float:
        """A factor on the variances: a relative profile is only a rough picture of real errors."""
        return 1.0 if self.is_white else 6.0

    def axes(self, basis: ComplexArray) -> Axes:
        order = len(basis)
        turn, sizes, _ = np.linalg.svd(basis @ self.spread[:order, :order])
        basis = turn.conj().T @ basis
        floors = np.abs(basis @ self.rounding[:order, :order]).max(axis=1)
        sizes = (math.sqrt(self.level / 2) * sizes).clip(max=_HUGE)
        errors = pair_products(np.repeat(sizes, 2))
        errors += _ROUNDING * pair_products(np.repeat(floors.clip(max=_HUGE), 2))
        return Axes(real_form(basis), None, errors**2)

    def least_deviations(self) -> RealArray:
        """For each order m, the noise in N[m, 1] that lower orders cannot account for."""
        pivots = np.abs(self.spread.diagonal())
        return self.level * pivots[0] * pivots

    def resembles(self, other: "Noise") -> bool:
        if not isinstance(other, EntryNoise) or other.is_white != self.is_white:
            return False
        return 0.7 < other.level / self.level < 1.4


class CorrelatedNoise(NamedTuple):
    """A covariance with four indices, in the frame that `change` turns into the working one."""

    covariance: RealArray
    change: ComplexArray
    evident: bool = True
    white_level: None = None
    leeway: float = 1.0

    def axes(self, basis: ComplexArray) -> Axes:
        order = len(basis)
        rows = real_form(basis @ self.change[:order, :order])
        covariance = self.covariance[(slice(2 * order),) * 4]
        for _ in range(4):
            covariance = np.tensordot(covariance, rows, axes=(0, 1))
        variances, turn = np.linalg.eigh(packed(packed(covariance).T))
        return Axes(real_form(basis), turn.T, np.maximum(variances, _ROUNDING * variances[-1]))

    def least_deviations(self) -> RealArray:
        pivots = np.abs(self.change.diagonal())
        variances = self.covariance[0::2, 0, 0::2, 0].diagonal()
        return 2 * np.sqrt(np.abs(variances)) * pivots[0] * pivots


Noise = EntryNoise | CorrelatedNoise


def noise_of(tensors: GPTs, centre: complex, unit: float, level: float | None) -> Noise:
    """The level given, else the covariance carried, else what the asymmetry shows."""
    white, relative = entry_noises(tensors, centre, unit)
    if level is not None:
        if level == 0:
            return white
        spread = _change(tensors.order, -centre / unit, 1 / unit)
        return white._replace(level=level, spread=spread, evident=True)
    if tensors.covariance is not None and tensors.covariance.any():
        return CorrelatedNoise(tensors.covariance.reshape((2 * tensors.order,) * 4), white.spread)
    rows, columns = np.triu_indices(2 * tensors.order, 1)
    asymmetry = (tensors.local - tensors.local.T)[rows, columns]
    if not asymmetry.any():
        return relative
    roots = np.repeat(_roots(tensors), 2)
    profile = roots[rows] * roots[columns]
    white_level, relative_level = _level(asymmetry), _level(asymmetry / profile)
    evident = relative_level > _NEGLIGIBLE
    advantage = (math.log(white_level) - math.log(relative_level) - np.log(profile)).sum()
    if advantage > _WHITE_PREFERENCE or not evident:
        return relative._replace(level=relative_level, evident=evident)
    return white._replace(level=white_level, evident=True)


def entry_noises(tensors: GPTs, centre: complex, unit: float) -> tuple[EntryNoise, EntryNoise]:
    """White noise in the tensors' own frame, and noise relative to their size, both at level 0."""
    change = _change(tensors.order, (tensors.centre - centre) / unit, tensors.unit / unit)
    relative = change * _roots(tensors)
    return EntryNoise(0.0, change, relative, True), EntryNoise(0.0, relative, relative, False)


def lost_digits(tensors: GPTs, centre: complex, unit: float) -> RealArray:
    """For each order, the rounding error of N2[m, m] in the working frame."""
    rounding = entry_noises(tensors, centre, unit)[0].rounding
    return _ROUNDING * np.abs(rounding).max(axis=1).clip(max=_HUGE) ** 2


def _change(order: int, centre: complex, unit: complex) -> ComplexArray:
    with np.errstate(all="ignore"):
        change = np.nan_to_num(frame_change(order, centre, unit), nan=1e200).clip(-1e200, 1e200)
    return np.tril(change[0::2, 0::2] + 1j * change[1::2, 0::2])


def _roots(tensors: GPTs) -> RealArray:
    return np.sqrt(np.maximum(mode_sizes(tensors.local), 1e-300))


def _level(asymmetry: RealArray) -> float:
    """An entry of the real matrix has half the level, and a difference of two √2 times that."""
    return math.hypot(*asymmetry) * math.sqrt(2 / len(asymmetry))
