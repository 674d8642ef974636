"""Families of seeded outlines that are hard to take in, each with a reference."""

from collections.abc import Callable

import numpy as np
import shapely
from bench.studies import forward_references as exact
from bench.studies.forward_forms import (
    Case,
    Function,
    by_continuation,
    by_duality,
    conductivity,
    gap,
    interpolated,
    log_uniform,
    polygon_case,
    polygon_form,
    smooth_form,
)
from bench.studies.forward_references import Array
from numpy.random import Generator

import faberlens as fl
from faberlens.geometry.curve import curve_from_fourier

NARROWEST = 2e-4 * 2 * np.pi  # the width that `from_function` is documented to see
_BUMPS: list[Function] = [
    lambda x: np.maximum(0, 1 - abs(x)),
    lambda x: np.clip(3 * (1 - abs(x)), 0, 1),
    lambda x: np.maximum(0, 1 - x * x),
    lambda x: np.cos(np.pi / 2 * np.clip(x, -1, 1)) ** 2,
    lambda x: np.exp(-9 * x * x),
]
_BUMP_CUTS = [[-1, 0, 1], [-1, -2 / 3, 2 / 3, 1], [-1, 1], [-1, 0, 1], [-2.2, -1, 0, 1, 2.2]]


def curved_tooth(rng: Generator, order: int) -> Case:
    """A tooth or a notch on an ellipse: a wedge, a flat top, a dome, or smooth."""
    kind, width = rng.integers(len(_BUMPS)), log_uniform(rng, NARROWEST, 0.3)
    height = rng.choice([-1, 1]) * min(0.5, width * log_uniform(rng, 0.01, 100))
    at, flatness = rng.uniform(0, 2 * np.pi), rng.uniform(0, 0.4)

    def about_tooth(s: Array) -> Array:
        w = np.exp(1j * (s + at))
        return (1 + height * _BUMPS[kind](s / (width / 2))) * (w + flatness / w) / (1 + flatness)

    def z(t: Array) -> Array:
        return about_tooth(t - at - 2 * np.pi * np.rint((t - at) / (2 * np.pi)))

    cuts = np.array([-np.pi, -1.5, *(width / 2 * np.array(_BUMP_CUTS[kind])), 1.5, np.pi])
    sigmas = [conductivity(rng, 0.3, lossless=False)]
    reference = by_duality(lambda: [interpolated(about_tooth, cuts)], sigmas, order)
    return Case("function", lambda: [fl.Curve.from_function(z)], sigmas, reference)


def straight_tooth(rng: Generator, order: int) -> Case:
    """A tooth or a notch on a square whose four corners may be named."""
    half = log_uniform(rng, NARROWEST, 0.3) * 2 / np.pi
    height = rng.choice([-1, 1]) * min(0.8, half * log_uniform(rng, 0.02, 200))
    tooth = rng.uniform(-0.7, 0.7) + np.array([-half, 1j * height, half]) - 1j
    z = np.array([-1 - 1j, *tooth, 1 - 1j, 1 + 1j, -1 + 1j, -1 - 1j])
    at = np.array([*(z[:5].real + 1) / 2, 2, 3, 4]) * np.pi / 2
    named = np.arange(4 * rng.integers(2)) * np.pi / 2
    sigmas = [conductivity(rng, 0.3, lossless=False)]
    reference = by_duality(lambda: [fl.Curve.polygon(z)], sigmas, order)
    return Case(
        "function",
        lambda: [fl.Curve.from_function(lambda t: np.interp(t, at, z), named)],
        sigmas,
        reference,
    )


def comb(rng: Generator, order: int) -> Case:
    teeth, depth = int(rng.integers(2, 6)), rng.uniform(0.1, 0.9)
    slot = log_uniform(rng, 0.02, 0.6) / teeth
    middles = (np.arange(1, teeth) / teeth * 2 - 1)[::-1, None]
    slots = middles + 0.5j + np.array([slot, slot - 1j * depth, -slot - 1j * depth, -slot])
    return polygon_case(
        rng, order, [np.array([-1 - 0.5j, 1 - 0.5j, 1 + 0.5j, *slots.ravel(), -1 + 0.5j])], 0.3
    )


def spiral(rng: Generator, order: int) -> Case:
    """A strip that winds up to two and a half times, with straight or curved sides."""
    turns, fill = rng.uniform(0.8, 2.5), rng.uniform(0.1, 0.9)

    def strip(along: Array, across: Array | float) -> Array:
        return (
            (0.5 + turns * along + fill * across) * np.exp(2j * np.pi * turns * along) / (turns + 1)
        )

    if rng.random() < 0.5:
        # Vertices a turn apart lie on one ray, so that the chords keep the gap open.
        along = np.arange(int(4 * turns) + 2) / (4 * turns)
        return polygon_case(rng, order, [np.append(strip(along, 1), strip(along[::-1], 0))], 0.3)
    corners = np.array([0, 0.45, 0.5, 0.95, 1]) * 2 * np.pi

    def z(t: Array) -> Array:
        return strip(np.interp(t, corners, [0, 1, 1, 0, 0]), np.interp(t, corners, [1, 1, 0, 0, 1]))

    cuts = np.union1d(corners, np.array([0.15, 0.3, 0.65, 0.8]) * 2 * np.pi)
    sigmas = [conductivity(rng, 0.3, lossless=False)]
    reference = by_duality(lambda: [interpolated(z, cuts)], sigmas, order)
    return Case("function", lambda: [fl.Curve.from_function(z)], sigmas, reference)


def _star(rng: Generator, sides: int) -> Array:
    angles = 2 * np.pi * (np.arange(sides) + rng.uniform(-0.2, 0.2, sides)) / sides
    return rng.uniform(0.5, 1, sides) * np.exp(1j * angles)


def polygon(rng: Generator, order: int) -> Case:
    return polygon_case(rng, order, [_star(rng, int(rng.integers(3, 9)))], 0.01)


def _band_ratio(curve: fl.Curve) -> float:
    """The continuous spectrum of its sharpest corner is σ from −ratio to −1/ratio."""
    turn = np.abs(curve._path.turns).max()
    return (np.pi + turn) / (np.pi - turn)


def slight_loss(rng: Generator, order: int) -> Case:
    """A polygon on the continuous spectrum of a corner, with a loss down to 1e-14."""
    curve = fl.Curve.polygon(_star(rng, int(rng.integers(3, 6))))
    sigma = complex(-(_band_ratio(curve) ** rng.uniform(-1, 1)), log_uniform(rng, 1e-14, 1e-4))
    return Case("polygon", lambda: [curve], [sigma], by_continuation([curve], sigma, order))


def edge_of_the_spectrum(rng: Generator, order: int) -> Case:
    """A polygon beside an end of that spectrum, on either side, or beside its middle, σ = −1."""
    z = _star(rng, int(rng.integers(3, 6)))
    edge = -(_band_ratio(fl.Curve.polygon(z)) ** rng.choice([-1, -1, 0, 1, 1]))
    offset, loss = rng.choice([-1, 1]) * log_uniform(rng, 1e-9, 1e-2), log_uniform(rng, 1e-14, 1e-2)
    sigma = edge * (1 + offset) + (1j * loss if rng.random() < 0.7 else 0)
    halved = fl.Curve.polygon(np.insert(z, 1, (z[0] + z[1]) / 2))
    return Case(
        "polygon",
        lambda: [fl.Curve.polygon(z)],
        [sigma],
        by_duality(lambda: [halved], [sigma], order),
    )


def polygons_close_or_nested(rng: Generator, order: int) -> Case:
    z, space = _star(rng, int(rng.integers(3, 6))), log_uniform(rng, 1e-5, 0.3)
    if rng.random() < 0.5:
        parts = [z, z * (1 - max(space, 1e-2))]
    else:  # a tip beside a side
        wall = z.real.max() + space
        parts = [z, wall + np.array([-0.8j, 0.5 - 0.1j, 0.9j])]
    return polygon_case(rng, order, parts, 0.3, ("function", "polygon", "polygon", "nodes"))


def mapped_polygon(rng: Generator, order: int) -> Case:
    """A Schwarz–Christoffel polygon, convex or not, that insulates or conducts perfectly."""
    sides = int(rng.integers(3, 9))
    while True:
        angles = 2 * np.pi * (np.arange(sides) + rng.uniform(-0.25, 0.25, sides)) / sides
        rows = np.array([np.ones(sides), np.cos(angles), np.sin(angles)])
        turns = rng.uniform(-0.5, 0.9, sides)
        turns += np.linalg.lstsq(rows, [2, 0, 0] - rows @ turns)[0]
        if turns.min() > -0.6 and turns.max() < 0.97:
            vertices, laurent = exact.schwarz_christoffel(angles, turns, 2 * order + 2)
            if shapely.LinearRing(np.c_[vertices.real, vertices.imag]).is_simple:
                break
    sigma = float(rng.choice([0, np.inf]))
    form, give = polygon_form(rng, ("function", "polygon", "flawed", "nodes"))
    matrix = exact.of_conformal_image(laurent, sigma, order, order)
    return Case(form, lambda: [give(vertices)], [sigma], lambda _: (matrix, 1e-13))


def mapped_disk(rng: Generator, order: int) -> Case:
    """A Laurent polynomial's image of the disk, from round to nearly cusped."""
    degrees = np.arange(1, rng.integers(2, 8))
    laurent = rng.normal(size=(len(degrees), 2)) @ [1, 1j] / degrees**2
    laurent *= rng.uniform(0.2, 0.95) / (degrees * np.abs(laurent)).sum()
    laurent = np.append(rng.normal(0, 0.2, 2) @ [1, 1j], laurent)
    sigma, (form, give) = conductivity(rng, 0.003), smooth_form(rng)

    def reference(accuracy: float) -> tuple[Array, float]:
        matrix = exact.of_conformal_image(laurent, sigma, order, 32)
        for section in (64, 128, 256, 512):
            coarser, matrix = matrix, exact.of_conformal_image(laurent, sigma, order, section)
            if (change := gap(coarser, matrix)) < max(accuracy, 1e-13):
                break
        return matrix, change + 1e-14

    return Case(
        form,
        lambda: [give(np.append(1, laurent), np.append(1, -np.arange(len(laurent))))],
        [sigma],
        reference,
    )


def _disks_case(
    rng: Generator,
    disks: list[tuple[float, float]],
    sigmas: list[complex],
    solve: Callable[[float], Array],
) -> Case:
    """`solve(ε)` is the reference with gaps that are ε wider, as rounding may make them."""
    form, give = smooth_form(rng)

    def reference(_: float) -> tuple[Array, float]:
        matrix = solve(0)
        return matrix, gap(solve(1e-15), matrix) + 1e-14

    return Case(
        form,
        lambda: [give(np.array(disk, complex), np.arange(2)) for disk in disks],
        sigmas,
        reference,
    )


def two_disks(rng: Generator, order: int) -> Case:
    focus, radius = log_uniform(rng, 2e-3, 1), rng.uniform(0.3, 1)
    xis = np.arcsinh([focus, focus / radius])
    disks = [(-np.hypot(1, focus), 1), (np.hypot(radius, focus), radius)]
    sigmas = [conductivity(rng, 0.1, lossless=focus > 0.3) for _ in disks]
    return _disks_case(
        rng,
        disks,
        sigmas,
        lambda e: exact.of_two_disks(
            xis * (1 + e / focus**2), focus * (1 + e / focus**2), sigmas, order
        ),
    )


def nested_disks(rng: Generator, order: int) -> Case:
    shift = rng.uniform(0.01, 0.9)
    radii = np.cumprod([1, *(1 - log_uniform(rng, 1e-3, 0.7) for _ in range(rng.integers(1, 3)))])
    scales = 1 - (shift * radii) ** 2
    disks = list(zip(shift * (1 - radii**2) / scales, radii * (1 - shift**2) / scales, strict=True))
    sigmas = [conductivity(rng, 0.1, lossless=False) for _ in disks]
    sigmas[1:-1] = [2.0 if sigma in (0, np.inf) else sigma for sigma in sigmas[1:-1]]
    nudges = np.arange(len(radii)) / (1 - shift)
    return _disks_case(
        rng,
        disks,
        sigmas,
        lambda e: exact.of_nested_disks(shift, radii * (1 - e * nudges), sigmas, order),
    )


def _fourier_case(
    rng: Generator, order: int, parts: list[Array], modes: Array, sigmas: list[complex]
) -> Case:
    form, give = smooth_form(rng)
    reference = by_duality(lambda: [curve_from_fourier(c, modes) for c in parts], sigmas, order)
    # A spline through samples would not keep a neck or a coating at its width.
    form, give = ("function", curve_from_fourier) if form == "points" else (form, give)
    return Case(form, lambda: [give(c, modes) for c in parts], sigmas, reference)


def neck(rng: Generator, order: int) -> Case:
    """Two lobes that a narrow neck joins, at any angle."""
    height = log_uniform(rng, 1e-4, 0.05) + 0.2
    series = np.array([1 + height, 1 - height, 0.2, -0.2]) / 2 * 1j ** rng.uniform(0, 4)
    sigmas = [conductivity(rng, 0.1, lossless=False)]
    return _fourier_case(rng, order, [series], np.array([1, -1, 3, -3]), sigmas)


def coating(rng: Generator, order: int) -> Case:
    """A thin layer on a smooth core or a polygon. Half of the cores are like the background."""
    sigmas = [conductivity(rng, 0.3, lossless=False), rng.choice([1.0, log_uniform(rng, 0.1, 10)])]
    if rng.random() < 0.7:
        series = np.append(1, rng.normal(0, 0.04, (3, 2)) @ [1, 1j])
        parts = [series, series * (1 - log_uniform(rng, 1e-4, 0.05))]
        return _fourier_case(rng, order, parts, np.array([1, -1, -2, 3]), sigmas)
    z = _star(rng, int(rng.integers(4, 7)))
    parts = [z, z * (1 - log_uniform(rng, 3e-3, 0.05))]
    return polygon_case(rng, order, parts, 0.3, ("polygon",), sigmas)


# A seed's family is this list's entry at its remainder, so any range of seeds is a fair sample.
FAMILIES = [
    curved_tooth,
    mapped_disk,
    polygon,
    two_disks,
    straight_tooth,
    comb,
    nested_disks,
    mapped_polygon,
    curved_tooth,
    spiral,
    mapped_disk,
    polygons_close_or_nested,
    slight_loss,
    edge_of_the_spectrum,
    neck,
    coating,
]
