"""Multistatic readings as an observation of the fit, in a few functions that suit the sensors."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from faberlens._types import ComplexArray, RealArray
from faberlens.forward.sensitivity.fields import packed, packed_congruence, upper_triangle
from faberlens.measurements.multistatic.simulation import source_traces
from faberlens.measurements.multistatic.survey import Survey
from faberlens.measurements.regression import MatrixPosterior, Regression
from faberlens.recovery.fitting.observation import Linearization
from faberlens.recovery.noise.whitening import log_determinant, model_errors, whitening
from faberlens.recovery.tensor_observation import unknowns

_FAINT = 0.1  # deviations of the noise: a combination with less signal to expect is left out
_RANK = 1e-10  # of the largest singular value: a weaker combination is lost to rounding
_POLES_PER_FUNCTION = 2


class Basis(NamedTuple):
    """Combinations of the potentials of `poles` whose gradients are orthonormal on a region.

    The region is a set of weighted points. The functions that the sensors excite most come first.
    """

    poles: ComplexArray
    coefficients: RealArray  # [pole, function]
    strengths: RealArray  # the singular values, over the largest
    points: ComplexArray
    weighted_gradients: ComplexArray  # [point, function]: of x − iy, times the squared weights

    @classmethod
    def of(
        cls, sensors: ComplexArray, points: ComplexArray, weights: RealArray | float, most: int
    ) -> "Basis":
        """The combinations of the sensors' fields that are strongest at the points, by an SVD."""
        fields = 1 / (2 * np.pi * (points[:, None] - sensors))
        # Each point counts alike, or those beside a sensor would take all the functions.
        scales = (weights / np.linalg.norm(fields, axis=1))[:, None]
        table = np.vstack([scales * fields.real, scales * fields.imag])
        axes, strengths, mixtures = linalg.svd(table, full_matrices=False)
        size = min(most, int((strengths > _RANK * strengths[0]).sum())) // 2 * 2
        # Far fewer poles than sensors span these functions, and make them cheap to evaluate.
        count = _POLES_PER_FUNCTION * most
        poles = linalg.qr(mixtures[:count], mode="r", pivoting=True)[1][:count]
        coefficients = np.linalg.lstsq(table[:, poles], axes[:, :size])[0]
        gradients = scales**2 * (fields[:, poles] @ coefficients)
        return cls(sensors[poles], coefficients, strengths[:size] / strengths[0], points, gradients)

    def combined(self, mixing: RealArray) -> "Basis":
        """The basis made of these orthonormal combinations of its first functions."""
        return self._replace(
            coefficients=self.coefficients[:, : len(mixing)] @ mixing,
            weighted_gradients=self.weighted_gradients[:, : len(mixing)] @ mixing,
        )

    def traces(self, points: ComplexArray, normals: ComplexArray) -> tuple[RealArray, RealArray]:
        """The values of the functions at some points, and their derivatives along `normals`."""
        # The engine counts the functions at the frame's centre, where a sensor may stand.
        with np.errstate(divide="ignore", invalid="ignore"):
            values, fluxes = source_traces(self.poles, self.points[0], points, normals)
            return values @ self.coefficients, fluxes @ self.coefficients

    def expand(self, sensors: ComplexArray) -> RealArray:
        """Each sensor's potential in these functions, and its derivatives by its own x and y."""
        apart = self.points - sensors[:, None]
        rows, slopes = (apart**-k @ self.weighted_gradients.conj() / (2 * np.pi) for k in (1, 2))
        return np.stack([rows.real, slopes.real, -slopes.imag])


@dataclasses.dataclass(frozen=True)
class MultistaticObservation:
    """The responses in the eigenbasis of their estimate, as the readings measure them.

    The sensors' errors were learnt beforehand without a shape, and are part of `measured`. A
    model's error is relative to the eigenvalues, as for tensors, so a weak inclusion counts beside
    a strong one.
    """

    basis: Basis
    room: Callable[[ComplexArray], RealArray]
    sizes: RealArray
    measured: RealArray  # on the packed responses, then the data's one or two parts; white noise
    whitened: RealArray
    parts: int
    log_determinant: float = 0.0

    @classmethod
    def of(
        cls, basis: Basis, survey: Survey, regression: Regression, posterior: MatrixPosterior
    ) -> "MultistaticObservation":
        """The regression's readings, without the functions and combinations that noise drowns."""
        design, data = regression.design / posterior.white, regression.data / posterior.white
        columns = upper_triangle(len(posterior.matrix))[1]
        visible = np.linalg.norm(design, axis=0) * posterior.prior > _FAINT
        size = max(columns[visible].max(initial=0) + 1, 4)
        kept = columns < size
        axes, signals, _ = linalg.svd((design * posterior.prior)[:, kept], full_matrices=False)
        axes = axes[:, : max(np.count_nonzero(signals > _FAINT), unknowns(2))]
        estimate = survey.scale * posterior.matrix[:size, :size]
        vectors, sizes, _ = np.linalg.svd(estimate.view(float), full_matrices=False)
        measured = np.hstack(
            [axes.T @ design[:, kept] @ packed_congruence(vectors) / survey.scale, axes.T @ data]
        )
        return cls(basis.combined(vectors), survey.room, sizes, measured, measured, data.shape[1])

    @property
    def count(self) -> int:
        return self.parts * len(self.measured)

    def traces(self, points: ComplexArray, normals: ComplexArray) -> tuple[RealArray, RealArray]:
        return self.basis.traces(points, normals)

    def residuals(self, responses: RealArray) -> RealArray:
        layers = packed(responses.reshape(-1, len(self.sizes), len(self.sizes)).T)
        design, data = np.hsplit(self.whitened, [-self.parts])
        return (design @ layers - data).T.ravel()

    def linearized(self, responses: RealArray) -> Linearization:
        return Linearization(None, self._pushed)

    def _pushed(self, changes: RealArray) -> RealArray:
        layers = changes.reshape(self.parts, -1, changes.shape[1])
        return (self.whitened[:, : -self.parts] @ layers).reshape(-1, changes.shape[1])

    def adapted(
        self, tolerance: float, responses: RealArray, fitted: float
    ) -> "MultistaticObservation":
        """The same data, whitened for a model error of this relative size too."""
        spread = self.measured[:, : -self.parts] * model_errors(self.sizes, tolerance)
        whiten = whitening(np.ones(len(spread)), spread)
        whitened, determinant = whiten @ self.measured, self.parts * log_determinant(whiten)
        return dataclasses.replace(self, whitened=whitened, log_determinant=determinant)
