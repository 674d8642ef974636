"""The Gaussian approximation to a fit's posterior: what the data determine, and 95 % limits."""

import functools
import math
from typing import NamedTuple

import numpy as np

from faberlens import _core
from faberlens._core import LOG_CONTRAST_DEVIATION
from faberlens._types import ComplexArray, Mask, RealArray
from faberlens.recovery.fitting.configuration import Configuration
from faberlens.recovery.fitting.outline import BAND_POINTS
from faberlens.recovery.noise.components import PRECISION, QUANTILE
from faberlens.tensors import real_form

# Bends too fine to be seen fall short of the prior's power law. Their share of it is the cube of
# that of the finest visible ones, after this fall. bench/studies/recovery_doubt.py checks it.
_FALL = 0.78
_STEADYING = 20  # about the weight of one visible mode; where few are, the prior stands as it is
_CORNERS = 13  # all are rounded alike, so what they do to the contrast adds up instead of averaging
PRIOR_DEVIATION = 0.2  # about that of an outline's place before any data, over its size
# No field enters a slot in a perfect conductor or insulator, which shows only as a shallow dent.
_SHIELDED, _NEARLY_PERFECT = 0.15, 0.99
_UNEVEN = 2.5  # the ratio to the lower quartile that makes a deviation a local one


class Limits(NamedTuple):
    """How far an outline may lie from where it is drawn, at equal steps along it."""

    normals: ComplexArray
    moves: RealArray  # [point, independent move], along the normals
    relative: RealArray  # one deviation, over the outline's size
    contrast: float

    def blind(self, share: float = 0.5) -> Mask:
        """Where this share of the prior's deviation is left, and far more than elsewhere."""
        quartile = np.partition(self.relative, BAND_POINTS // 4)[BAND_POINTS // 4]
        return self.relative > max(share * PRIOR_DEVIATION, _UNEVEN * quartile)

    @property
    def unsupported(self) -> Mask:
        """Where the prior rather than the data placed the outline."""
        blind = self.blind(_SHIELDED) if abs(self.contrast) > _NEARLY_PERFECT else self.blind()
        return blind | (self.relative > PRIOR_DEVIATION)


class LaplacePosterior:
    """The posterior of a configuration's unknowns, in the linear model of the normal equations.

    `spread` is S such that S @ S.T is their covariance.
    """

    def __init__(self, configuration: Configuration, equations: _core.NormalEquations) -> None:
        self._configuration, self._core = configuration, configuration.core
        self._jacobian, self._residuals, self._gradient, self._prior_gradient = equations.arrays()
        self.spread, self._equations = equations.spread(), equations

    @functools.cached_property
    def _influences(self) -> RealArray:
        """How each whitened datum pulls on each column of `spread`."""
        return self._jacobian @ self.spread

    @property
    def leverages(self) -> RealArray:
        """The share of each whitened datum that the fit follows. Their sum counts its unknowns."""
        return _squared_rows(self._influences)

    def unexplained(self, signals: RealArray) -> RealArray:
        """The squared norm of each whitened column, less what the unknowns can imitate."""
        whole = _squared_rows(signals.T)
        return np.maximum(whole - _squared_rows(signals.T @ self._influences), PRECISION**2 * whole)

    @property
    def settled(self) -> RealArray:
        """The residuals after a full Gauss–Newton step."""
        return self._residuals - self._influences @ (self._gradient @ self.spread)

    def prior_predictive(self) -> tuple[RealArray, RealArray]:
        """Columns of the residuals' independent variations a priori, and their mean."""
        spread = self._equations.prior_spread()
        columns = self._jacobian @ spread
        return columns, self._residuals - columns @ (self._prior_gradient @ spread)

    @functools.cached_property
    def _determined(self) -> RealArray:
        """How much of each unknown's variance the data take away."""
        return _squared_rows(self._equations.prior_spread()) - _squared_rows(self.spread)

    def reconsidered(self, index: int) -> tuple[float, bool]:
        """The smoothness that the data show of an outline, and whether it needs more modes.

        It does if the data determine an eighth of the highest quarter of its modes.
        """
        each, own = self._configuration[index], self._core.unknowns_of(index)[0]
        outline, determined = each.outline, self._determined[own]
        smoothness = each.prior.learnt_smoothness(self._core.unknowns()[own], determined)
        # What was learnt where the data see must not stiffen a hollow where they do not.
        if smoothness > 0:
            concave = (outline.sample(BAND_POINTS, 2) / outline.sample(BAND_POINTS, 1)).imag < 0
            if concave.any() and self.limits[index].blind()[concave].any():
                smoothness = 0
        highest = 2 * math.ceil(outline.bandwidth / 4)
        return smoothness, determined[:highest].sum() + determined[-highest:].sum() > highest / 4

    @functools.cached_property
    def limits(self) -> list[Limits]:
        """How well the place of each outline is known."""
        found = []
        for index, each in enumerate(self._configuration):
            velocity, (size, skew, *_) = each.outline.sample(BAND_POINTS, 1), each.prior
            normals = -1j * velocity / np.abs(velocity)
            own = self._core.unknowns_of(index)[0]
            moves = self._core.motions(index, normals.conj()) @ self.spread[own]
            squeezed = size * np.abs(normals + skew * normals.conj()) / (1 + abs(skew))
            relative = np.sqrt(_squared_rows(moves)) / squeezed
            found.append(Limits(normals, moves, relative, each.contrast))
        return found

    def band(self, index: int) -> ComplexArray:
        """The inner and the outer edge of the pointwise 95 % band."""
        normals, moves, *_ = self.limits[index]
        z = self._configuration[index].outline.sample(BAND_POINTS)
        # The edges are polygons, and must not cut across the curve that they surround.
        sags = np.abs(((np.roll(z, 1) + np.roll(z, -1) - 2 * z) / normals).real) / 8
        variances = self._variances(index, moves, 1)
        # The outline swells or shrinks to make up for the bias of its contrast.
        for row in self._contrast_rows(index):
            bias = self._variances(index, row[None], _CORNERS) - self._variances(
                index, row[None], 1
            )
            variances += bias * (moves @ row / (row @ row)) ** 2
        return z + np.outer([-1, 1], (QUANTILE * np.sqrt(variances) + sags) * normals)

    def _variances(self, index: int, moves: RealArray, factor: float) -> RealArray:
        """The variance of each row of `moves`, with the part that is due to the prior rescaled."""
        modes, own = self._configuration[index].outline.modes, self._core.unknowns_of(index)[0]
        weights = np.repeat(modes**2 * (np.abs(modes) > 1), 2) / 4
        found, expected = self._core.unknowns()[own] ** 2, self._determined[own].clip(0)
        share = (_FALL * found @ weights + _STEADYING) / (expected @ weights + _STEADYING)
        of_noise = _squared_rows(moves @ self._influences.T)
        of_prior = (_squared_rows(moves) - of_noise).clip(0)
        return of_noise + factor * share**3 * of_prior

    def contrast_deviations(self, index: int, slope: complex = 1) -> RealArray:
        """The deviations of the one or two parts of slope·log(first contrast), if that is free."""
        rows = self._contrast_rows(index)
        rows = real_form(np.array([[slope]])) @ rows if len(rows) == 2 else rows
        return np.sqrt(self._variances(index, rows, _CORNERS))

    def _contrast_rows(self, index: int) -> RealArray:
        """The independent moves of each part of log(first contrast), if that is free."""
        parts = 1 + np.iscomplexobj(self._configuration[index].contrasts)
        return LOG_CONTRAST_DEVIATION * self.spread[self._core.unknowns_of(index)[1]][:parts]


def _squared_rows(matrix: RealArray) -> RealArray:
    return np.einsum("ij,ij->i", matrix, matrix)
