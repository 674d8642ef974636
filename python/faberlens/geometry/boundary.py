"""Quadrature nodes on a closed curve."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import ArrayLike

from faberlens import _core
from faberlens._checks import MAX_NODES, as_finite, as_points, read_only
from faberlens._types import ComplexArray, RealArray
from faberlens.geometry.node_outline import corner_turns, node_crossing
from faberlens.geometry.nodes import Nodes

_LARGEST_OPENING = 0.05  # of the length; coarse nodes on a closed curve stay below it


class Boundary:
    """Your own quadrature nodes on a closed curve, which every call uses as they are.

    The error of a result on them is estimated from identities that the rule should satisfy. Nodes
    that cross themselves or go round twice are refused by the calls that take them. List them in
    order along the curve if you can, since crossings and corners are recognised from neighbours.

    Parameters
    ----------
    points : array_like
        Complex ``(n,)`` or real ``(n, 2)``; from 3 to 10⁷ of them. A last node that repeats the
        first is dropped.
    normals : array_like
        Unit normals, laid out like the points. If they point inwards, they are reversed.
    weights : array_like of float
        The length of arc that each node stands for.
    curvature : array_like of float
        One over the radius of curvature. Its sign is set so that a convex curve's is positive.

    Raises
    ------
    ValueError
        If the arrays do not match, or if the curve is open or encloses no area.

    Examples
    --------
    >>> import faberlens as fl
    >>> import numpy as np
    >>> z = np.exp(2j * np.pi * np.arange(64) / 64)
    >>> circle = fl.Boundary(z, z, np.full(64, 2 * np.pi / 64), np.ones(64))
    >>> len(circle), round(float(fl.gpts(circle, 3, 1).matrix[0, 0]), 6)
    (64, 3.141593)
    """

    def __init__(
        self, points: ArrayLike, normals: ArrayLike, weights: ArrayLike, curvature: ArrayLike
    ) -> None:
        nodes = Nodes(
            as_points(points, "points", MAX_NODES),
            as_points(normals, "normals", MAX_NODES),
            as_finite(weights, "weights", real=True, most=MAX_NODES),
            as_finite(curvature, "curvature", real=True, most=MAX_NODES),
        )
        if any(array.shape != nodes.points.shape for array in nodes):
            shapes = ", ".join(f"{k} {v.shape}" for k, v in nodes._asdict().items())
            raise ValueError(f"a Boundary needs one of each for every node, but has {shapes}")
        self._keep(_outward(_distinct(nodes)), 0)

    @classmethod
    def _from_nodes(cls, nodes: Nodes, origin: complex) -> Boundary:
        """A Boundary of nodes relative to `origin`, unchecked because the library made them."""
        boundary = cls.__new__(cls)
        boundary._keep(nodes, origin)
        boundary._crossing = None  # the caller vouches for its own nodes
        return boundary

    def _keep(self, nodes: Nodes, origin: complex) -> None:
        # Points are relative to `origin`, so that nodes far from 0 keep their digits.
        self._nodes = nodes
        self._origin = complex(origin)

    @property
    def points(self) -> ComplexArray:
        """The nodes, as a read-only complex array."""
        return read_only(self._origin + self._nodes.points)

    @property
    def normals(self) -> ComplexArray:
        """The outward unit normals, as a read-only complex array."""
        return read_only(self._nodes.normals.view())

    @property
    def weights(self) -> RealArray:
        """The length of arc that each node stands for, read-only."""
        return read_only(self._nodes.weights.view())

    @property
    def curvature(self) -> RealArray:
        """The curvature at each node, positive where the curve is convex, read-only."""
        return read_only(self._nodes.curvature.view())

    @property
    def centre(self) -> complex:
        """The middle of the nodes' bounding box."""
        return self._circle[0]

    @property
    def radius(self) -> float:
        """The largest distance of a node from `centre`."""
        return self._circle[1]

    @functools.cached_property
    def _circle(self) -> tuple[complex, float]:
        centre, radius = _core.enclosing_circle(self._nodes.points)
        return self._origin + centre, radius

    @functools.cached_property
    def _reach(self) -> float:
        """The largest distance of a node from the user's origin."""
        return _core.enclosing_circle(self._nodes.points, -self._origin)[1]

    @functools.cached_property
    def _crossing(self) -> complex | None:
        point = node_crossing(self._nodes)
        return None if point is None else self._origin + point

    @functools.cached_property
    def _sharpest_turn(self) -> float:
        return float(corner_turns(self._nodes).max(initial=0))

    def __len__(self) -> int:
        return len(self._nodes.points)

    def __repr__(self) -> str:
        return f"<Boundary: {len(self)} nodes, radius {self.radius:.4g} about {self.centre:.4g}>"


def _distinct(nodes: Nodes) -> Nodes:
    """The nodes less a last one that repeats the first. Other repeats are refused."""
    z, normals, weights, _ = nodes
    if len(z) > 1 and abs(z[-1] - z[0]) <= 1e-9 * abs(z[1] - z[0]) + 1e-15 * abs(z[0]):
        # The two copies may share one weight or each have it whole: closure tells which.
        closure = np.sum(weights * normals)
        if abs(closure) < abs(closure - weights[-1] * normals[-1]):
            weights[0] += weights[-1]
        nodes = Nodes._make(array[:-1] for array in nodes)
    if len(nodes.points) < 3:
        raise ValueError(f"too few points: a Boundary needs 3 nodes, not {len(nodes.points)}")
    repeated = np.flatnonzero(np.diff(nodes.points) == 0)
    if len(repeated):
        raise ValueError(f"nodes {repeated[0]} and {repeated[0] + 1} coincide")
    return nodes


def _outward(nodes: Nodes) -> Nodes:
    """The nodes with unit normals that point outwards, once they are known to close."""
    z, normals, weights, curvature = nodes
    if weights.min() <= 0:
        raise ValueError(f"weights must be positive, but one is {weights.min():g}")
    lengths = np.abs(normals)
    if np.abs(lengths - 1).max() > 1e-5:
        worst = int(np.argmax(np.abs(lengths - 1)))
        raise ValueError(f"normals must have length 1, but number {worst} has {lengths[worst]:g}")
    length = weights.sum()
    twice_area = np.sum(weights * ((z - z.mean()) * normals.conj()).real)
    if abs(np.sum(weights * normals)) > max(_LARGEST_OPENING, 1 / len(z)) * length:
        raise ValueError("the boundary is open: its weighted normals do not sum to zero")
    if abs(twice_area) < 1e-13 * length**2:
        raise ValueError("the boundary encloses zero area, or crosses itself")
    return Nodes(
        z,
        normals if twice_area > 0 else -normals,
        weights,
        curvature if np.sum(weights * curvature) > -np.pi else -curvature,
    )
