"""Gaussian errors as a sum of variance components, whose sizes are learnt from the data.

The estimator is the fixed point of MacKay, "Bayesian interpolation", Neural Computation 4 (1992),
with the half-normal prior on each deviation of Gelman, "Prior distributions for variance parameters
in hierarchical models", Bayesian Analysis 1 (2006).
"""

import copy
import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from faberlens._checks import warn_accuracy
from faberlens._types import Mask, RealArray

DECISIVE = 5.0  # a difference of log evidence: odds of 150 to 1
QUANTILE = 1.96  # the deviations within which a normal variable lies 95 % of the time
SIGNIFICANT = 3.0  # the deviations by which one datum stands out of its noise
CERTAIN = 5.0  # those that noise reaches in none of some hundred data
ROUNDING = 1e-15  # the relative error of numbers that were computed in double precision
EXACT = 1e-8  # a relative error that a solver may leave; better data are taken to have no noise
PRECISION = 1e-6  # no reading is better, and the square of a lesser ratio leaves Cholesky no digits
MOST_ROUNDS = 50  # of any loop that climbs the evidence
SETTLED = 0.1  # a change of log evidence that is not worth another round
_TINY = 1e-300


class Component(NamedTuple):
    """One kind of error: a pattern times independent normal coefficients of one deviation.

    A vector as `pattern` gives each datum an error of its own, in proportion to its entry. A matrix
    has a column for each coefficient. A priori the deviation is half-normal with this `scale`, so
    it is free to vanish but costly to raise; it stays between `least` and `most`.
    """

    pattern: RealArray
    deviation: float
    scale: float = math.inf
    least: float = 0.0
    most: float = math.inf

    @classmethod
    def known(cls, pattern: RealArray, deviation: float) -> "Component":
        """A component whose size is not learnt."""
        return cls(pattern, deviation, least=deviation, most=deviation)


class Noise:
    """The covariance that is the sum of named components, of which one or more are vectors.

    Data come first in every array, and further columns are treated one by one. Only the data that
    are `kept` count. A datum that no matrix reaches may stand for several, as their root mean
    square; `repeats` says how many. Instances do not change, so fits can share them.
    """

    def __init__(
        self,
        components: Mapping[str, Component],
        kept: Mask | None = None,
        repeats: RealArray | None = None,
    ) -> None:
        self._names = sorted(components, key=lambda name: components[name].pattern.ndim)
        patterns = [components[name].pattern for name in self._names]
        self._profiles = np.array([each**2 for each in patterns if each.ndim == 1])
        first, size = self._profiles.shape
        self._columns = np.hstack([np.zeros((size, 0)), *patterns[first:]])
        widths = np.array([each.shape[1] for each in patterns[first:]], int)
        self._owners = np.repeat(np.arange(first, len(patterns)), widths)
        self.kept = np.ones(size, bool) if kept is None else kept
        self._repeats = np.ones(size) if repeats is None else repeats
        levels = np.array([components[name][1:] for name in self._names], float)
        deviations, self._scales, self._least, self._most = levels.T
        self._unit_gram: RealArray | None = None
        self._set(deviations.clip(self._least, self._most))

    def _set(self, deviations: RealArray) -> None:
        """Factorise the covariance for these deviations of the components."""
        first = len(self._profiles)
        self.variances: RealArray = deviations[:first] ** 2 @ self._profiles + _TINY
        self._weights = self.kept / np.sqrt(self.variances)
        self._deviations, self._root = deviations, np.zeros((0, 0))
        # The deviation at which each component would be as large as the independent errors.
        self._noticeable = np.zeros(len(deviations))
        self._noticeable[:first] = (self._profiles * self._weights**2).max(axis=1)
        if len(self._owners):
            gram = self._gram()
            np.maximum.at(self._noticeable, self._owners, gram.diagonal())
        self._noticeable = np.maximum(self._noticeable, _TINY) ** -0.5
        if len(self._owners):
            self._deviations = np.minimum(deviations, self._noticeable / PRECISION)
            spread = self._deviations[self._owners]
            gram *= spread
            gram *= spread[:, None]
            gram.flat[:: len(gram) + 1] += 1
            self._root = linalg.cholesky(gram.T, overwrite_a=True, check_finite=False)
        for stale in ("_spread", "influences"):
            self.__dict__.pop(stale, None)

    def _gram(self) -> RealArray:
        """The weighted columns' Gram matrix, which one independent component only rescales."""
        variance = self._deviations[0] ** 2 + _TINY
        if self._unit_gram is not None:
            return self._unit_gram / variance
        weighted = self._columns * self._weights[:, None]
        gram = weighted.T @ weighted
        if len(self._profiles) == 1:
            self._unit_gram = gram * variance
        return gram

    def keeping(self, kept: Mask) -> "Noise":
        """The same noise on another choice of the data."""
        noise = copy.copy(self)
        noise.kept, noise._unit_gram = kept, None
        noise._set(self._deviations)
        return noise

    @property
    def deviations(self) -> dict[str, float]:
        """The present size of each component."""
        return dict(zip(self._names, self._deviations.tolist(), strict=True))

    def resumed(self, components: Mapping[str, Component]) -> dict[str, Component]:
        """The components, with this noise's deviations for those of the same name."""
        known = self.deviations
        return {
            name: each._replace(deviation=known.get(name, each.deviation))
            for name, each in components.items()
        }

    @property
    def count(self) -> int:
        """The number of data that are kept."""
        return int(self._repeats[self.kept].sum())

    @property
    def log_determinant(self) -> float:
        """The logarithm of the covariance's determinant."""
        own = (self._repeats * self.kept) @ np.log(self.variances)
        return float(own + 2 * np.log(self._root.diagonal()).sum())

    @property
    def log_prior(self) -> float:
        """The log density of the deviations a priori, against that of zeros."""
        return -float(np.sum((self._deviations / self._scales) ** 2)) / 2

    def log_evidence(self, errors: RealArray) -> float:
        """The log density of the errors and the deviations, without the powers of 2π."""
        squares, draws = float(self._squares(errors).sum()), errors.size // len(errors)
        return self.log_prior - (squares + draws * self.log_determinant) / 2

    def _squares(self, errors: RealArray) -> RealArray:
        """The squares of the whitened errors, summed over the draws."""
        squares = (self.whiten(errors.reshape(len(errors), -1)) ** 2).sum(axis=1)
        squares[: len(errors)] *= self._repeats
        return squares

    def whiten(self, errors: RealArray) -> RealArray:
        """Longer columns whose squared norms are the χ² of `errors`.

        First come the independent parts, and then the matrices' coefficients, each over its
        deviation.
        """
        scaled = (errors.T * self._weights).T
        if not len(self._owners):
            return scaled
        spread = self._deviations[self._owners]
        loads = ((self._columns.T @ (scaled.T * self._weights).T).T * spread).T
        shares = lapack.dpotrs(self._root, loads)[0]
        explained = self._columns @ (shares.T * spread).T
        return np.concatenate([scaled - (explained.T * self._weights).T, shares])

    def coefficients(self, whitened: RealArray) -> dict[str, RealArray]:
        """The most probable coefficients of each matrix, from what `whiten` made of some errors."""
        found = (whitened[len(self.kept) :].T * self._deviations[self._owners]).T
        first = len(self._profiles)
        return {name: found[self._owners == k] for k, name in enumerate(self._names[first:], first)}

    def learnt(self, errors: RealArray, fitted: float = 0.0) -> "Noise":
        """The noise with the most probable deviations.

        Each column of `errors` is another draw. `fitted` is the effective number of other
        parameters that were adjusted to each.
        """
        noise, before, draws = copy.copy(self), -math.inf, errors.size // len(errors)
        for _ in range(MOST_ROUNDS):
            squares = noise._squares(errors)
            evidence = noise.log_prior - (squares.sum() + draws * noise.log_determinant) / 2
            if abs(evidence - before) < SETTLED:
                return noise
            before = evidence
            found, determined = noise._shares(squares, fitted)
            # The log posterior is stationary where found = determined + (deviation/scale)².
            half, cost = draws * determined / 2, (noise._deviations / self._scales) ** 2
            growth = found / (half + np.sqrt(half**2 + found * cost) + _TINY)
            deviations = noise._deviations * np.sqrt(growth).clip(PRECISION)
            # A deviation of exactly zero could never rise again.
            floor = np.minimum(noise._noticeable * math.sqrt(PRECISION), noise._deviations)
            floor[0] *= len(self._profiles) > 1
            noise._set(np.maximum(deviations, floor).clip(self._least, self._most))
        warn_accuracy(f"the levels of noise had not settled after {MOST_ROUNDS} rounds")
        return noise

    def scanned(self, errors: RealArray) -> "Noise":
        """A start for `learnt`, where there are just two vectors and their ratio may be anything.

        The evidence can then have several maxima. The ratio is scanned over the range of double
        precision, each time with the best common factor.
        """
        (first, second), draws = self._profiles, errors.size // len(errors)
        ratios = np.exp2(np.arange(math.log2(PRECISION) / 2, -math.log2(ROUNDING)))
        ratios *= math.sqrt(first.max() / (second.max() + _TINY))
        shapes, counts = first + ratios[:, None] ** 2 * second, self._repeats * self.kept
        sums = (counts * (errors.reshape(len(errors), -1) ** 2).sum(axis=1)) @ (1 / shapes).T
        common = np.sqrt(sums / draws / self.count + _TINY).clip(self._least[0], self._most[0])
        costs = sums / draws / common**2 + np.log(shapes) @ counts + 2 * self.count * np.log(common)
        noise, best = copy.copy(self), costs.argmin()
        noise._set((common[best] * np.array([1, ratios[best]])).clip(self._least, self._most))
        return noise

    def _shares(self, squares: RealArray, fitted: float) -> tuple[RealArray, RealArray]:
        """Each component's share of the whitened squares, and of their expectation in one draw."""
        first, size, count = len(self._profiles), len(self.kept), len(self._names)
        found, determined = np.zeros((2, count))
        found += np.bincount(self._owners, squares[size:], count)
        unknown = np.einsum("ij,ij->i", self._spread, self._spread)
        determined += np.bincount(self._owners, (1 - unknown).clip(0), count)
        free = self.count - determined.sum()
        if first == 1:
            found[0], determined[0] = squares[:size].sum(), 1
        else:
            shares = self._deviations[:first, None] ** 2 * self._profiles / self.variances
            found[:first] = shares @ squares[:size]
            determined[:first] = shares @ (self._repeats * self.kept * (1 - self.leverages))
        determined[:first] *= max(free - fitted, 1) / max(determined[:first].sum(), _TINY)
        return found, determined

    def scores(self, errors: RealArray) -> RealArray:
        """For each datum, kept or not, its distance in deviations from what the others predict."""
        coefficients = self.whiten(errors)[len(errors) :] * self._deviations[self._owners]
        rest = (errors - self._columns @ coefficients) / np.sqrt(self.variances)
        variances = 1 + np.where(self.kept, -1, 1) * self.leverages
        return rest / np.sqrt(np.maximum(variances, PRECISION**2))

    @functools.cached_property
    def _spread(self) -> RealArray:
        """S such that S @ S.T is the covariance of the coefficients over their deviations."""
        return lapack.dtrtri(self._root)[0] if self._root.size else self._root

    @functools.cached_property
    def influences(self) -> RealArray:
        """B such that I − B @ B.T is the covariance of the kept data's whitened own parts."""
        if not len(self._owners):
            return self._columns
        scaled = self._columns * self._deviations[self._owners] / np.sqrt(self.variances)[:, None]
        return blas.dtrmm(1, self._spread, scaled.T, trans_a=True, overwrite_b=True).T

    @property
    def leverages(self) -> RealArray:
        """The posterior variance of the matrices' part of each datum, over its own variance."""
        return np.einsum("ij,ij->i", self.influences, self.influences)
