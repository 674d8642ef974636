"""Which known shape some tensors belong to, wherever it lies and however it is turned or scaled."""

import functools
import types
from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from faberlens import studies
from faberlens._checks import as_count, as_order, as_sigma
from faberlens._types import Array, RealArray
from faberlens.forward.polarization import gpts
from faberlens.tensors import GPTs

_DRAWS = 32
_RESOLUTION = 0.02  # an invariant with this much noise has half the weight


class Match(NamedTuple):
    name: Any
    distance: float


class Dictionary:
    """The invariants of known shapes, from a mapping of their names to their tensors."""

    def __init__(self, tensors: Mapping[Any, GPTs]) -> None:
        _require_mapping(tensors, "tensors")
        for name, each in tensors.items():
            _require_tensors(each, f"the entry {name!r}")
        self._tensors = dict(tensors)
        self._failures: dict[Any, str] = {}
        order = min(each.order for each in tensors.values())
        self._invariants = np.array(
            [_invariants(g.truncated(order).local) for g in tensors.values()]
        )

    @classmethod
    def from_shapes(
        cls, shapes: Mapping[Any, Any], sigma: Any, order: int, executor: Executor | None = None
    ) -> "Dictionary":
        """Solve for each shape, on `executor` if given. Those that fail go to `failures`."""
        _require_mapping(shapes, "shapes")
        if as_sigma(sigma) == 1:
            raise ValueError("with sigma = 1 every tensor is zero, and no shape can be told")
        as_count(as_order(order), "order", 2, order)
        solve = functools.partial(gpts, sigma=sigma, order=order)
        study, names = studies.run(solve, shapes.values(), executor), list(shapes)
        failures = {names[failure.position]: failure.error for failure in study.failures}
        if len(failures) == len(names):
            raise ValueError(f"every shape failed; {names[0]!r} with {failures[names[0]]}")
        solved = zip(names, study.results, strict=True)
        dictionary = cls({name: tensors for name, tensors in solved if name not in failures})
        dictionary._failures = failures
        return dictionary

    @property
    def tensors(self) -> Mapping[Any, GPTs]:
        return types.MappingProxyType(self._tensors)

    @property
    def failures(self) -> Mapping[Any, str]:
        """The error of each shape that `from_shapes` had to leave out."""
        return types.MappingProxyType(self._failures)

    @property
    def order(self) -> int:
        return self._invariants.shape[-1]

    def match(self, tensors: GPTs, order: int | None = None) -> list[Match]:
        """Every entry, nearest first, by the Euclidean distance of the invariants up to `order`.

        Invariants that the tensors' covariance or asymmetry shows to be noisy count for less.
        """
        _require_tensors(tensors, "tensors")
        common = min(self.order, tensors.order)
        order = common if order is None else as_count(order, "order", 2, common)
        tensors = tensors.truncated(order)
        found = _invariants(tensors.local)
        disturbed = np.array([_invariants(tensors.local + draw) for draw in _noise_draws(tensors)])
        weights = 1 / (1 + np.mean((disturbed - found) ** 2, axis=0) / _RESOLUTION**2)
        squares = weights * (self._invariants[..., :order, :order] - found) ** 2
        distances = np.sqrt(squares.sum(axis=(1, 2, 3))).tolist()
        return sorted(map(Match, self._tensors, distances), key=lambda match: match.distance)

    def __len__(self) -> int:
        return len(self._tensors)

    def __repr__(self) -> str:
        return f"<Dictionary: {len(self)} shapes, order {self.order}>"


def _require_mapping(entries: Any, name: str) -> None:
    if not isinstance(entries, Mapping):
        raise TypeError(f"{name} must be a mapping from names, not {type(entries).__name__}")
    if not entries:
        raise ValueError(f"{name} is empty; a dictionary needs an entry")


def _require_tensors(tensors: Any, name: str) -> None:
    if not isinstance(tensors, GPTs):
        raise TypeError(f"{name} must be GPTs, not {type(tensors).__name__}")
    if tensors.order < 2:
        raise ValueError(f"{name} must have order 2 or more: order 1 tells only ellipses apart")


def _invariants(matrix: Array) -> RealArray:
    return np.array(GPTs((matrix + matrix.T) / 2).invariants())


def _noise_draws(tensors: GPTs) -> RealArray:
    """Samples of the errors in `local`. They are seeded, so that a ranking can be repeated."""
    size = 2 * tensors.order
    draws = np.random.default_rng(0).normal(size=(_DRAWS, size, size))
    if tensors.covariance is None:
        asymmetry = np.abs(tensors.local - tensors.local.T).reshape(size // 2, 2, size // 2, 2)
        return draws * np.kron(np.sqrt(np.mean(asymmetry**2, axis=(1, 3)) / 2), np.ones((2, 2)))
    deviations = np.sqrt(np.maximum(tensors.covariance.diagonal(), 1e-300))
    variances, axes = np.linalg.eigh(tensors.covariance / deviations / deviations[:, None])
    correlated = draws.reshape(_DRAWS, -1) * np.sqrt(np.maximum(variances, 0)) @ axes.T
    return (correlated * deviations).reshape(draws.shape)
