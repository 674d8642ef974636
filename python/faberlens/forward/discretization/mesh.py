"""Where the nodes lie on a scene's interfaces; cpp/mesh/mesh.hpp says how they are placed."""

import math
from typing import NamedTuple

import numpy as np

from faberlens import _core
from faberlens._types import RealArray
from faberlens._workers import resolve_workers
from faberlens.forward.scene import PlacedPath, Scene
from faberlens.geometry.paths import TWO_PI, FourierPath, Path

MAX_PIECES = 250_000  # an eighth of the most panels that a mesh may have
_MOST_SUMMED_MODES = 32  # beyond this a table of derivatives is faster, and keeps more digits
_LONG_SPLINE = 2500  # pieces; panels would need more nodes than such a curve's density does
_FEWEST_NODES = 16
# The trapezoidal rule refines a whole curve for one narrow gap, and its corrections are dense.
# So a curve turns to panels beyond these nodes, plus some for each of its own modes.
_NODES_FOR_GAPS, _NODES_PER_MODE, _MOST_EVEN_NODES = 320, 16, 1400


class Mesh(NamedTuple):
    """The core's mesh of a scene's curves, with the nodes that each Boundary gives.

    A span is a Gauss panel, or a whole curve under the trapezoidal rule. `constants` is the
    scene's.
    """

    spans: _core.Spans
    given: "list[_core._GivenNodes]"
    constants: RealArray
    has_junctions: bool = False
    is_periodic: bool = False
    has_splines: bool = False

    @property
    def is_series(self) -> bool:
        """Whether every interface is a Fourier curve under the trapezoidal rule."""
        return len(self.spans) == len(self.constants) and not (self.has_splines or self.given)

    def count(self, order: int) -> int:
        """The number of nodes with panels of this order."""
        return order * self.spans.runs() + sum(len(each[0]) for each in self.given)

    def refined(self, factors: RealArray) -> "Mesh":
        """A mesh with at least `factors` times the nodes on each span; this one if none can gain.

        A panel is halved whatever its factor.
        """
        finer = self.spans.refined(factors, resolve_workers())
        return self if finer is None else self._replace(spans=finer)


def first_mesh(
    scene: Scene, degree: float, order: int, weakest: float, trapezoidal: bool = False
) -> Mesh:
    """A mesh from the geometry alone, for functions of this degree.

    Corners are compressed if their turn times their side exceeds `weakest`. If `trapezoidal`, a
    scene without corners gets that rule on the curves that it suits.
    """
    paths, runs, most = scene.paths, [0] * len(scene.paths), [0] * len(scene.paths)
    if trapezoidal and scene.is_smooth:
        for i, placed in enumerate(paths):
            first, limit = _even_nodes(placed, degree)
            runs[i], most[i] = -(-first // order) * (first <= limit), limit // order
    pieces = sum(placed.path.count for placed, count in zip(paths, runs, strict=True) if not count)
    if pieces > MAX_PIECES:
        raise ValueError(
            f"the curves have {pieces} sides or pieces, past the limit of {MAX_PIECES}; "
            "use fewer points, or curve.discretize(n) for a smooth one"
        )
    given = [
        (*each._nodes, origin, 1 / scene.unit)
        for each, origin in zip(scene.boundaries, scene.origins, strict=True)
    ]
    obstacles = None
    if given and paths and not scene.is_smooth:
        obstacles = np.concatenate([origin + scale * z for z, *_, origin, scale in given])
    # A panel spans a few radians of the functions' phase, and at most one for every two nodes.
    longest = min(1.0, min(order / 2, 5) / degree, scene.longest_panel)
    spans = _core.Spans(
        [_path_parts(*placed) for placed in paths],
        scene.junctions,
        scene.green_function,
        runs,
        most,
        weakest,
        longest,
        obstacles,
        resolve_workers(),
    )
    has_splines = not all(isinstance(placed.path, FourierPath) for placed in paths)
    is_periodic = scene.periods is not None
    return Mesh(spans, given, scene.constants, bool(scene.junctions), is_periodic, has_splines)


def _even_nodes(placed: PlacedPath, degree: float) -> tuple[int, int]:
    """The initial and the greatest number of nodes for the trapezoidal rule on a path."""
    path = placed.path
    if isinstance(path, FourierPath):
        # The field varies less across a small curve.
        usual = round((32 + 8 * degree) * math.sqrt(abs(placed.factor)))
        most = _NODES_FOR_GAPS + usual + _NODES_PER_MODE * path.bandwidth
        return max(_FEWEST_NODES, usual, 3 * path.bandwidth + 1), min(most, _MOST_EVEN_NODES)
    return max(1024, round(8 * degree)), 4 * path.count * (path.count > _LONG_SPLINE)


def _path_parts(path: Path, offset: complex, factor: complex, closed: bool) -> "_core._PathParts":
    """A placed path as the tuple that the core takes."""
    if not isinstance(path, FourierPath):
        return path.coefficients, None, path.breaks / TWO_PI, path.turns, closed, offset, factor
    table = path._derivative_table if path.bandwidth > _MOST_SUMMED_MODES else None
    return path.coefficients[None], table, None, path.turns, closed, offset, factor
