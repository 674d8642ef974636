"""The Cauchy matrix behind K, K* and the layer potentials, stored or applied by multipoles."""

import numpy as np

from faberlens import _core
from faberlens._types import Array, RealArray
from faberlens._workers import resolve_workers

# Up to here a solve is faster with the stored matrix; `python -m bench.crossover` measures it.
DENSE_LIMIT = 768


def cauchy_matrix(
    targets: Array, target_factors: Array, sources: Array, source_factors: Array
) -> RealArray:
    """Re(target factor · source factor / (source − target)), and 0 where they coincide."""
    return _core.cauchy_matrix(targets, target_factors, sources, source_factors, resolve_workers())


class CauchyOperator:
    """That matrix times blocks of real columns, plus `diagonal` if it is set."""

    def __init__(
        self,
        targets: Array,
        target_factors: Array,
        sources: Array,
        source_factors: Array,
        tol: float,
    ) -> None:
        self._workers = resolve_workers()
        self._diagonal: RealArray | None = None
        self._matrix: RealArray | _core.CauchySum
        factors = target_factors.astype(complex, copy=False)
        arrays = targets, factors, sources, source_factors.astype(complex, copy=False)
        if len(targets) * len(sources) <= DENSE_LIMIT**2:
            self._matrix = cauchy_matrix(*arrays)
        else:
            self._matrix = _core.CauchySum(*arrays, tol, self._workers)

    def set_diagonal(self, diagonal: RealArray) -> None:
        if isinstance(self._matrix, np.ndarray):
            self._matrix.ravel()[:: len(diagonal) + 1] = diagonal
        else:
            self._diagonal = diagonal

    def __call__(self, block: RealArray, slack: float = 1.0) -> RealArray:
        if isinstance(self._matrix, np.ndarray):
            return _core.combine([self._matrix], block, self._workers)
        return self._matrix.apply(block, self._diagonal, slack, self._workers)


def as_real_columns(block: Array) -> RealArray:
    """A block with each complex column split in two; `.view(block.dtype)` joins them again."""
    return np.ascontiguousarray(block).view(float)
