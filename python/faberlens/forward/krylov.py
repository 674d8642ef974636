"""A block Krylov solver for (I − τA)X = B, for many τ from one space.

This is block FOM. Its residuals, for every τ, lie in the span of the newest block of the basis, so
even a restart is shared among them.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from faberlens import _core
from faberlens._progress import Progress
from faberlens._types import Array, IndexArray, RealArray
from faberlens._workers import resolve_workers, usable_memory

Operator = Callable[[RealArray], RealArray]
_Solved = tuple[RealArray, RealArray, RealArray]  # values, residuals and their norms

BASIS_BYTES = 2**31
_MOST_COLUMNS, _FEWEST_COLUMNS = 4000, 64
_MOST_RESTARTS = 30
_FINEST_DEFLATION = 2e-15
_WATCHED_SHIFTS = 4
_SHORT = 1000


class Outcome(NamedTuple):
    values: Array  # for each τ: readout.T @ X, or X
    residuals: RealArray  # for each τ: the largest over the columns, relative to B's
    growth: RealArray  # for each τ: the largest ‖x‖/‖b‖


def basis_columns(rows: int) -> int:
    """How many columns a basis may hold before the solver restarts."""
    budget = min(BASIS_BYTES, usable_memory() // 3)
    return min(max(budget // (8 * rows), _FEWEST_COLUMNS), _MOST_COLUMNS)


class Arnoldi:
    """Orthonormal blocks V with A·V[:size] = V·hessenberg, but for what deflation drops."""

    def __init__(self, apply: Operator, first: RealArray, threshold: float) -> None:
        self._apply, self._workers = apply, resolve_workers()
        self.threshold = threshold
        self.dropped = 0.0  # the largest threshold under which a column was dropped
        self.blocks = [first]
        self.size = 0
        self._storage = np.zeros((8 * first.shape[1],) * 2)

    @property
    def width(self) -> int:
        """Columns of the newest block; 0 once the space is invariant."""
        return self.blocks[-1].shape[1]

    @property
    def hessenberg(self) -> RealArray:
        return self._storage[: self.size + self.width, : self.size].copy()

    def step(self) -> None:
        image = self._apply(self.blocks[-1])
        block, column = _core.extend_basis(self.blocks, image, self.threshold, self._workers)
        if block.shape[1] < self.width:
            self.dropped = max(self.dropped, self.threshold)
        if len(column) > len(self._storage):
            self._storage = np.pad(self._storage, (0, len(self._storage)))
        self._storage[: len(column), self.size : self.size + self.width] = column
        self.size += self.width
        self.blocks.append(block if 2 * block.size > image.size else block.copy())


def solve_shifted(
    apply: Operator,
    right: RealArray,
    taus: Array,
    tol: float,
    readout: RealArray | None = None,
    budget: int | None = None,
) -> Outcome:
    """Solve until residual × growth ≤ tol, or until restarts stop helping: check `residuals`.

    With a `budget`, give up when the basis has that many columns.
    """
    group = max(basis_columns(len(right)) // 8, 1)
    if right.shape[1] > group:
        starts = range(0, right.shape[1], group)
        parts = [
            solve_shifted(apply, right[:, j : j + group], taus, tol, readout, budget)
            for j in starts
        ]
        values, residuals, growth = zip(*parts, strict=True)
        return Outcome(np.concatenate(values, -1), np.max(residuals, 0), np.max(growth, 0))

    # Deflation depends on the solution's growth. If columns were dropped on too low a guess of it,
    # the solve is repeated.
    solver = _Solver(apply, right, taus, tol, readout, None)
    outcome = solver.run(budget)
    if solver.dropped > 10 * solver.threshold_for(growth := max(outcome.growth.tolist())):
        outcome = _Solver(apply, right, taus, tol, readout, growth).run(budget)
    return outcome


class _Solver:
    def __init__(
        self,
        apply: Operator,
        right: RealArray,
        taus: Array,
        tol: float,
        readout: RealArray | None,
        growth: float | None,
    ) -> None:
        self._apply, self._tol, self._readout = apply, tol, readout
        self._strength = max(1.0, *map(abs, taus.tolist()))
        self._threshold = self.threshold_for(growth or 1 / max(1 - 0.45 * self._strength, 0.1))
        self._workers = resolve_workers()
        self._taus = taus.astype(complex)
        self._parts = 2 if np.count_nonzero(self._taus.imag) else 1
        self._norms = np.sqrt(_core.project([right], right, self._workers).diagonal())
        self._norms[self._norms == 0] = 1
        unit = _core.combine([right], np.eye(len(self._norms)) / self._norms, self._workers)
        first, start = _core.extend_basis([], unit, self._threshold, self._workers)
        self.dropped = self._threshold * (len(start) < right.shape[1])
        self._restart_from(first)
        # What is left of B for each τ, in the first block of the basis. This and the values have
        # the axes (τ, row, real or imaginary part, column).
        self._left: Array = np.zeros((len(taus), len(start), self._parts, right.shape[1]))
        self._left[:, :, 0] = start
        rows = len(right) if readout is None else readout.shape[1]
        self._values: Array = np.zeros((len(taus), rows, self._parts, right.shape[1]))
        self._residuals = np.zeros(len(taus))
        self._growth = np.ones(len(taus))

    def threshold_for(self, growth: float) -> float:
        """A dropped column is an error in A, which the solution's growth magnifies twice."""
        return max(0.3 * self._tol / self._strength / growth / growth, _FINEST_DEFLATION)

    def _restart_from(self, first: RealArray) -> None:
        self._basis = Arnoldi(self._apply, first, self._threshold)
        self._projections: list[RealArray] = []

    def run(self, budget: int | None) -> Outcome:
        limit = budget or basis_columns(len(self._basis.blocks[0]))
        pending = np.arange(len(self._taus) if self._basis.width else 0)
        history: list[float] = []
        with Progress() as progress:
            while len(pending := self._cycle(pending, limit, progress)):
                history.append(self._residuals[pending].max())
                stalled = len(history) > 2 and not history[-1] < 0.5 * history[-3]
                if budget or stalled or len(history) > _MOST_RESTARTS:
                    break
                self.dropped = max(self.dropped, self._basis.dropped)
                self._restart_from(self._basis.blocks[-1])
        self.dropped = max(self.dropped, self._basis.dropped)
        self._values *= self._norms
        values: Array = self._values[:, :, 0]
        if self._parts == 2:
            values = values + 1j * self._values[:, :, 1]
        return Outcome(values, self._residuals, self._growth)

    def _cycle(self, pending: IndexArray, limit: int, progress: Progress) -> IndexArray:
        """Grow the basis until every τ is done or it is full. Returns those that are not done."""
        basis = self._basis
        watched = pending
        if len(pending) > _WATCHED_SHIFTS:
            ranked = pending[np.argsort(self._taus[pending].real)]
            watched = ranked[np.linspace(0, len(ranked) - 1, _WATCHED_SHIFTS).astype(int)]
        # A check is itself a small solve: on short vectors it rivals a step, so it is made rarer.
        length = len(basis.blocks[0])
        due = 2.0 * basis.width + 1 if length < _SHORT else 0.0
        while len(pending):
            if self._readout is not None:
                self._projections.append(
                    _core.project([self._readout], basis.blocks[-1], self._workers)
                )
            basis.step()
            last = basis.width == 0 or basis.size + 2 * basis.width > limit
            if basis.size < due and not last:
                continue
            due = basis.size * min(1.1, 1 + basis.size / (100 * length))
            # A few shifts are solved in full at once, which saves repeating the last check.
            whole = last or (watched is pending and self._readout is not None)
            rows = self._readout_rows() if whole else np.empty((0, basis.size))
            solved = self._solve(pending if whole else watched, rows)
            if not last and not self._is_converged(solved[2].tolist(), progress):
                continue
            solved = solved if whole else self._solve(pending, self._readout_rows())
            pending = self._collect(pending, solved, last)
            if last or not len(pending):
                break
            watched = pending[np.argsort(self._residuals[pending])[-_WATCHED_SHIFTS:]]
        return pending

    def _is_converged(self, norms: list[list[float]], progress: Progress) -> bool:
        worst = max(residual * max(growth, 1) for residual, growth in norms)
        if worst <= self._tol:
            return True
        progress.show(math.log(worst) / math.log(self._tol))
        if max(residual for residual, _ in norms) < 0.1:  # before that, the growth is no guide
            growth = max(1, *(growth for _, growth in norms))
            self._threshold = min(self._threshold, self.threshold_for(growth))
            self._basis.threshold = self._threshold
        return False

    def _readout_rows(self) -> RealArray:
        if self._readout is None:
            return np.eye(self._basis.size)
        return np.concatenate(self._projections, axis=1)

    def _solve(self, shifts: IndexArray, rows: RealArray) -> _Solved:
        hessenberg, taus, left = self._basis.hessenberg, self._taus[shifts], self._left[shifts]
        return _core.solve_shifted(hessenberg, taus, left, rows, self._workers)

    def _collect(self, pending: IndexArray, solved: _Solved, last: bool) -> IndexArray:
        """Bank the shifts that are done and, at the end of a cycle, the progress of the others."""
        basis, (values, residual, norms) = self._basis, solved
        growth = np.maximum(norms[:, 1], self._growth[pending])
        self._residuals[pending] = norms[:, 0]
        done = norms[:, 0] * growth <= self._tol
        banked = slice(None) if last else done
        shifts = pending[banked]
        self._growth[shifts] = growth[banked]
        if self._readout is not None:
            self._values[shifts] += values[banked]
        else:
            for shift, y in zip(shifts, values[banked], strict=True):
                x = _core.combine(basis.blocks[:-1], y.reshape(len(y), -1), self._workers)
                self._values[shift] += x.reshape(-1, *y.shape[1:])
        if last:
            self._left = np.zeros((len(self._taus), *residual.shape[1:]))
            self._left[pending] = residual
        return pending[~done] if basis.width else pending[:0]
