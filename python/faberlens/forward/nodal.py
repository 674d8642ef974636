"""Nyström's method on given nodes."""

import functools

import numpy as np

from faberlens._types import Array, RealArray
from faberlens._workers import require_memory
from faberlens.forward.cauchy import as_real_columns
from faberlens.forward.krylov import basis_columns
from faberlens.forward.system import System
from faberlens.geometry.boundary import Boundary
from faberlens.geometry.nodes import Nodes


def require_solver_memory(nodes: int, columns: int) -> None:
    doubles = 100 + 6 * columns + basis_columns(nodes)
    require_memory(
        8 * nodes * doubles, f"a solve on {nodes} nodes", "use fewer nodes or a lower order"
    )


class NodalSystem(System):
    """The diagonal is set so that K[1] is exact, which cancels most of the error of near nodes."""

    def __init__(self, parts: list[Nodes], depths: list[int], tol: float) -> None:
        counts = [len(part.points) for part in parts]
        super().__init__(Nodes.joined(parts), counts, tol)
        sums = self.kernel(self.scales[:, None])[:, 0] / self.scales
        self.diagonal = np.array([depth + 0.5 for depth in depths]).repeat(counts) - sums
        self.kernel.set_diagonal(self.diagonal)

    @functools.cached_property
    def defects(self) -> RealArray:
        """The rule's error on K[1] at each node, had the diagonal been the kernel's limit."""
        return self.diagonal - self.nodes.curvature * self.nodes.weights / (4 * np.pi)

    @property
    def mean_defect(self) -> float:
        return float((np.abs(self.defects) * self.nodes.weights).sum() / self.nodes.weights.sum())


def densities(boundary: Boundary, lam: complex, values: Array, tol: float = 1e-12) -> Array:
    """μ with (λ − K)μ = values, up to a constant in each real column of `values`."""
    system = NodalSystem([boundary._nodes], [0], tol)
    scales = system.scales[:, None]
    right = as_real_columns(scales * values)
    return system.densities(right, np.array([1 / lam]), tol).mu / scales
