"""A symmetric tensor from readings that are bilinear in it, by Bayesian least squares."""

import contextlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from faberlens._types import Array, RealArray
from faberlens.forward.sensitivity.fields import unpacked, upper_triangle
from faberlens.recovery.noise.components import CERTAIN, EXACT, QUANTILE, ROUNDING, Component, Noise
from faberlens.recovery.tensor_observation import unknowns
from faberlens.tensors import GPTs, mode_sizes

_CAUTION = 3.0  # widens the prior: true tensors gather on the diagonal, and it does not
_MIXED = 10.0  # the growth of the first order's deviation that marks a limited view


def degrees(order: int) -> RealArray:
    """1, 1, 2, 2, …: the degree of each row of an interleaved matrix."""
    return np.repeat(np.arange(1.0, order + 1), 2)


def symmetric_design(left: RealArray, right: RealArray) -> RealArray:
    """Row k maps a packed symmetric X to left[k] @ X @ right[k]."""
    i, j, factors = upper_triangle(left.shape[1])
    return (left[:, i] * right[:, j] + left[:, j] * right[:, i]) * (factors / 2)


def graded_svd(matrix: RealArray, precision: float) -> tuple[RealArray, RealArray, RealArray]:
    """The SVD by divide and conquer, unless data so precise need the small values that it blurs."""
    if precision > EXACT:
        with contextlib.suppress(linalg.LinAlgError):
            return linalg.svd(matrix, lapack_driver="gesdd")
    return linalg.svd(matrix, lapack_driver="gesvd")


def triangle_of(blocks: Iterable[RealArray]) -> RealArray:
    """The triangular factor of the blocks of rows, which need not fit in memory together."""
    triangle = np.zeros(0)
    for rows in blocks:
        stacked = np.vstack([triangle.reshape(-1, rows.shape[1]), rows])
        triangle = linalg.qr(stacked, mode="r")[0][: rows.shape[1]]
    return triangle


class MatrixPosterior(NamedTuple):
    """The posterior of a symmetric matrix."""

    matrix: Array
    spread: RealArray  # (size, size, draws): its product with itself is the covariance
    floors: RealArray  # the deviation of each entry, were all the others known
    log_evidence: float
    prior: RealArray  # the deviation of each unknown before the readings
    white: float  # the level of the noise

    def visible_order(self) -> int:
        """The highest order of an entry that leaves a mark on the readings; 0 if none does."""
        rows = np.flatnonzero((np.abs(self.matrix) > CERTAIN * self.floors).any(axis=1))
        return int(rows.max(initial=-1)) // 2 + 1

    def supported_order(self) -> int:
        """The last order whose N2[m, m] stands out of the noise, and at least 2.

        A limited view determines only mixtures of orders, so there every visible one is kept.
        """
        if np.any(np.linalg.norm(self.spread[:2, :2], axis=2) > _MIXED * self.floors[:2, :2]):
            return max(2, self.visible_order())
        diagonal = self.spread.diagonal().T
        deviations = np.linalg.norm(diagonal[0::2] + diagonal[1::2], axis=1)
        return max(2, int(np.cumprod(mode_sizes(self.matrix) > QUANTILE * deviations).sum()))

    def tensors(self, centre: complex, unit: complex, order: int, scale: float = 1.0) -> GPTs:
        """The matrix up to this order, times `scale`, as tensors in a frame with its covariance."""
        sizes = scale * mode_sizes(self.matrix)
        size = 2 * order
        spread = scale * self.spread[:size, :size].reshape(size**2, -1)
        variances = (spread**2).sum(axis=1).reshape(order, 2, order, 2).sum(axis=(1, 3))
        roots = np.sqrt(np.maximum(sizes[:order], 1e-150))
        error = QUANTILE * (np.sqrt(variances) / roots / roots[:, None]).max()
        matrix = scale * self.matrix[:size, :size]
        return GPTs(matrix, centre, unit, float(error), spread @ spread.T)


class Regression:
    """Readings with white noise of unknown level, reduced to a triangle.

    `table` holds the design and then the one or two parts of the readings. `count` is the number of
    readings that it stands for, and `outside` the squared norm of what no tensor could explain. If
    the noise was made white, `log_determinant` is that of its covariance over the white part's.
    """

    def __init__(
        self,
        table: RealArray,
        order: int,
        count: int,
        outside: float = 0,
        log_determinant: float = 0,
    ) -> None:
        size, triangle = unknowns(order), triangle_of([table])
        self.design, self.data = triangle[:size, :size], triangle[:size, size:]
        self._log_determinant = log_determinant
        self._outside = outside + float((triangle[size:, size:] ** 2).sum())
        self._order, self._count = order, count
        self._precision = float(np.sqrt(self._outside) / (np.linalg.norm(self.data) + 1e-150))

    def solve(self, reach: float) -> MatrixPosterior:
        """The posterior for the prior X[m, n] ~ a·√(mn)·reach^(m+n), of an inclusion that large."""
        m = degrees(self._order)
        return self.solve_scaled(np.sqrt(m) * reach ** (m - 1))

    def solve_scaled(self, scales: RealArray) -> MatrixPosterior:
        """The posterior for the prior X[i, j] ~ a·scales[i]·scales[j].

        The factor a and the noise level are those that make the readings most probable.
        """
        (i, j, factors), parts = upper_triangle(2 * self._order), self.data.shape[1]
        prior = scales[i] * scales[j] * factors
        u, gains, vt = graded_svd(self.design * prior, self._precision)
        projected = u.T @ self.data
        noise, errors = self._learnt(projected, gains)
        white, signal = noise.deviations["white"], noise.deviations["signal"] / gains[0]
        ratio, shrink = _CAUTION * signal / white, np.ones(len(prior))
        shrink[: len(gains)] = 1 / (1 + (ratio * gains) ** 2)
        directions = prior[:, None] * vt.T
        filters = ratio**2 * gains * shrink[: len(gains)]
        mean = directions[:, : len(gains)] @ (filters[:, None] * projected)
        entries = mean[:, 0] if parts == 1 else mean[:, 0] + 1j * mean[:, 1]
        spread = directions * (ratio * white * np.sqrt(shrink))
        floors = white / (np.linalg.norm(self.design, axis=0) + 1e-150)
        log_evidence = noise.log_evidence(errors) - parts / 2 * self._log_determinant
        arrays = unpacked(entries), unpacked(spread), unpacked(floors)
        return MatrixPosterior(*arrays, log_evidence, prior * ratio * white, white)

    def _learnt(self, projected: RealArray, gains: RealArray) -> tuple[Noise, RealArray]:
        """White noise and the signal, learnt from the readings along the design's singular vectors.

        A last row stands for all the readings that no signal reaches.
        """
        size = min(len(gains), self._count - 1)
        parts, rest = projected.shape[1], self._outside + np.sum(projected[size:] ** 2)
        last = np.full(parts, np.sqrt(rest / (self._count - size) / parts))
        errors = np.vstack([projected[:size], last])
        least = ROUNDING * float(np.linalg.norm(errors)) / np.sqrt(self._count)
        components = {
            "white": Component(np.ones(size + 1), 1, least=least),
            "signal": Component(np.append(gains[:size] / gains[0], 0), 1),
        }
        repeats = np.append(np.ones(size), self._count - size)
        return Noise(components, repeats=repeats).scanned(errors).learnt(errors), errors
