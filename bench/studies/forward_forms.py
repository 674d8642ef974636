"""The forms in which users give an outline, and references that are built in another way."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from bench.studies.forward_references import Array
from numpy.polynomial import chebyshev
from numpy.random import Generator
from scipy.interpolate import BarycentricInterpolator

import faberlens as fl
from faberlens.geometry.paths import PiecewisePath

Shape = fl.Curve | fl.Boundary
Function = Callable[[Array], Array]
# From the accuracy wanted to the matrix and the accuracy that it has.
Reference = Callable[[float], tuple[Array, float]]


class Case(NamedTuple):
    form: str
    build: Callable[[], list[Shape]]
    sigmas: list[complex]
    reference: Reference


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def conductivity(rng: Generator, least_loss: float, lossless: bool = True) -> complex:
    """Real, extreme, complex or negative: with a loss, or if `lossless`, with little or none."""
    size, kind = log_uniform(rng, 0.05, 20), rng.random()
    if kind < 0.35:
        return size * float(rng.choice([1, 1, 1e-3, 1e3]))
    if kind < 0.55:
        return float(rng.choice([0, np.inf]))
    if kind < 0.75:
        return size * complex(np.exp(1j * rng.uniform(-1.5, 1.5)))
    if kind < 0.82 and lossless:
        return -size
    if kind < 0.88 and lossless:
        return size * complex(-1, log_uniform(rng, 1e-14, least_loss))
    return size * complex(-1, log_uniform(rng, least_loss, 1))


def by_duality(
    curves: Callable[[], list[fl.Curve]], sigmas: Sequence[complex], order: int
) -> Reference:
    """Solves another equation, that for 1/σ, on curves that no adaptive fit has touched."""

    def reference(accuracy: float) -> tuple[Array, float]:
        reciprocals = [np.inf if sigma == 0 else 1 / sigma for sigma in sigmas]
        dual = fl.gpts(curves(), reciprocals, order, float(np.clip(accuracy, 1e-13, 1e-4)))
        turn = np.kron(np.eye(order), [[0, -1], [1, 0]])
        return turn @ dual.matrix @ turn, dual.error

    return reference


def by_continuation(curves: list[fl.Curve], sigma: complex, order: int) -> Reference:
    """Extrapolates from losses that are large enough for a corner's plain recursion to converge."""

    def reference(_: float) -> tuple[Array, float]:
        # Each end of a corner's spectrum is a branch point, which the losses must keep well within.
        turns = np.concatenate([curve._path.turns for curve in curves])
        ratios = (np.pi + turns) / (np.pi - turns)
        nearest = np.abs(sigma + np.append(ratios, 1 / ratios)).min()
        losses = min(abs(sigma * sigma - 1) * 6e-4, nearest / 30) * np.arange(1, 7)
        found = [
            by_duality(lambda: curves, [sigma.real + 1j * loss], order)(1e-12) for loss in losses
        ]
        matrices, errors = (np.array(each) for each in zip(*found, strict=True))
        better, worse = (
            BarycentricInterpolator(losses[:count], np.eye(count))(sigma.imag) for count in (6, 5)
        )
        matrix = np.tensordot(better, matrices, 1)
        return matrix, 3 * gap(np.tensordot(worse, matrices[:5], 1), matrix) + abs(better) @ errors

    return reference


def interpolated(z: Function, cuts: Array) -> fl.Curve:
    """The curve from 40 Chebyshev points between each two cuts, which suit the formula."""
    x = chebyshev.chebpts1(40)
    values = z(cuts[:-1, None] + np.diff(cuts)[:, None] * (1 + x) / 2)
    series = np.linalg.solve(chebyshev.chebvander(x, 39), (values - values[:, :1]).T).T
    series[:, 0] += values[:, 0]
    series[:, 2:] *= np.abs(series[:, 2:]) > 3e-15
    gaps = np.roll(chebyshev.chebval(-1, series.T), -1) - series.sum(axis=1)
    series[:, :2] += gaps[:, None] / 2
    return fl.Curve(PiecewisePath(series, cuts - cuts[0], float(np.abs(gaps).max())), 0, 1)


def trapezoidal(coefficients: Array, modes: Array, n: int) -> fl.Boundary:
    waves = np.exp(2j * np.pi * (np.outer(np.arange(n), modes) % n) / n)
    z, dz, ddz = (waves @ (coefficients * (1j * modes) ** k) for k in range(3))
    curvature = (dz.conj() * ddz).imag / abs(dz) ** 3
    return fl.Boundary(z, -1j * dz / abs(dz), abs(dz) * 2 * np.pi / n, curvature)


def smooth_form(rng: Generator) -> tuple[str, Callable[[Array, Array], Shape]]:
    """One of the ways to give a curve Σ coefficients·e^(i·modes·t)."""
    form = str(rng.choice(["function", "function", "points", "nodes"]))
    warp, start, n = rng.uniform(0, 0.7), rng.uniform(0, 7), int(log_uniform(rng, 48, 1500))

    def give(coefficients: Array, modes: Array) -> Shape:
        def z(t: Array) -> Array:
            return np.exp(1j * np.outer(t + start, modes)) @ coefficients

        if form == "function":
            return fl.Curve.from_function(lambda t: z(t + warp * np.sin(t)))
        if form == "points":
            return fl.Curve.from_points(z(np.arange(n) * (2 * np.pi / n)))
        return trapezoidal(coefficients, modes, n)

    return form, give


def polygon_form(rng: Generator, forms: Sequence[str]) -> tuple[str, Callable[[Array], Shape]]:
    form, n, start = str(rng.choice(forms)), int(log_uniform(rng, 100, 3000)), rng.integers(1000)
    flaw = log_uniform(rng, 1e-6, 1e-2)

    def give(vertices: Array) -> Shape:
        z = np.roll(vertices, start)
        if form == "function":
            closed = np.append(z, z[0])
            at = np.append(0, np.cumsum(np.abs(np.diff(closed))))
            return fl.Curve.from_function(lambda t: np.interp(t, at / at[-1] * 2 * np.pi, closed))
        if form == "flawed":  # the last side overshoots its start
            return fl.Curve.polygon(
                np.append(z, z[0] + flaw * np.abs(np.diff(z)).min() * np.sign(z[0] - z[-1]))
            )
        if form == "nodes":
            b = fl.Curve.polygon(z).discretize(n)
            return fl.Boundary(b.points, b.normals, b.weights, b.curvature)
        return fl.Curve.polygon(z)

    return form, give


def polygon_case(
    rng: Generator,
    order: int,
    parts: list[Array],
    least_loss: float,
    forms: Sequence[str] = ("function", "polygon", "flawed", "nodes"),
    sigmas: list[complex] | None = None,
) -> Case:
    form, give = polygon_form(rng, forms)
    sigmas = sigmas or [conductivity(rng, least_loss, lossless=len(parts[0]) < 8) for _ in parts]
    for i in range(1, len(parts)):  # two perfect conductors in one another have no interface
        sigmas[i] = 3.0 if sigmas[i] == sigmas[0] else sigmas[i]

    def halved() -> list[fl.Curve]:
        """With a vertex in the middle of the longest side, so that the panels fall elsewhere."""
        longest = [int(np.argmax(np.abs(np.diff(z)))) for z in parts]
        return [
            fl.Curve.polygon(np.insert(z, i + 1, (z[i] + z[i + 1]) / 2))
            for z, i in zip(parts, longest, strict=True)
        ]

    return Case(form, lambda: [give(z) for z in parts], sigmas, by_duality(halved, sigmas, order))


def gap(matrix: Array, reference: Array) -> float:
    """The largest |ΔN[m, n]|/√|N2[m, m]·N2[n, n]| over N1 and N2, and the rest of a complex M."""
    d = matrix - reference
    cc, cs, sc, ss = d[0::2, 0::2], d[0::2, 1::2], d[1::2, 0::2], d[1::2, 1::2]
    parts = [cc + s * ss + i * (cs - s * sc) for s in (1, -1) for i in (1j, -1j)]
    roots = np.sqrt(np.abs(reference.diagonal().reshape(-1, 2).sum(axis=1)))
    return float((np.abs(parts) / np.outer(roots, roots)).max())
