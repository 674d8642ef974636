"""Shapes that need their nodes: polygons, crowds and resonant particles.

Each builder takes a seed and returns the call to time. The seed changes the outline and the
conductivity a little, so that nothing computed for one call can serve the next.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import faberlens as fl

ORDER = 6
Work = Callable[[], object]
STARTS = {
    "`import numpy`": "import numpy",
    "`import faberlens`": "import faberlens",
    "the same, and the tensors of a pentagon": (
        "import faberlens as fl; fl.gpts(fl.shapes.regular_polygon(5), 5, 6)"
    ),
}


def _wobble(seed: int, count: int = 1) -> np.ndarray:
    return 1 + 0.02 * np.random.default_rng(seed).uniform(-1, 1, count)


def drude(seed: int, count: int = 200) -> np.ndarray:
    """A metal's permittivity from 0.3 to 0.9 of its plasma frequency, with a loss of about 2 %."""
    frequencies = np.linspace(0.3, 0.9, count)
    return 1 - 1 / (frequencies * (frequencies + 0.02j * _wobble(seed)))


def pentagon(seed: int) -> Work:
    vertices = np.array([0, 2, 2.6 + 1.3j, 1.2 + 2.1j, -0.4 + 1.1j]) - (1 + 1j)
    shape = fl.Curve.polygon(vertices * _wobble(seed, 5))
    return partial(fl.gpts, shape, 5 * _wobble(seed)[0], ORDER, 1e-10)


def crescent(seed: int) -> Work:
    scale, sigma = _wobble(seed, 2)
    shape = fl.shapes.crescent().transformed(scale=scale, angle=seed)
    return partial(fl.gpts, shape, 5 * sigma, ORDER, 1e-10)


def coastline(seed: int, outline: str | None = None) -> fl.Curve:
    """The polygon in the file `outline`, or else a rough one of 450 corners; stretched a little."""
    if outline:
        z = fl.read_outlines(outline, kind="polygon")[0].corners
    else:
        rng, t = np.random.default_rng(0), np.linspace(0, 2 * np.pi, 450, endpoint=False)
        modes = np.arange(1, 226)
        waves = np.cos(modes * t[:, None] + rng.uniform(0, 2 * np.pi, len(modes)))
        z = np.exp(1j * t + 0.12 * waves @ (1 / modes))
    return fl.Curve.polygon(z.real * _wobble(seed) + 1j * z.imag)


def coast(seed: int, outline: str | None = None) -> Work:
    return partial(fl.gpts, coastline(seed, outline), 5 * _wobble(seed)[0], ORDER, 1e-8)


def coast_map(seed: int, outline: str | None = None) -> Work:
    return partial(fl.conformal_map, coastline(seed, outline), 1e-6)


def _ellipses(seed: int, side: int) -> list[fl.Curve]:
    """Ellipses of half-axes near 0.3 and 0.2, turned at random, on a square grid of step 1."""
    rng = np.random.default_rng(seed)
    return [
        fl.shapes.ellipse(*[0.3, 0.2] * rng.uniform(0.98, 1.02, 2)).transformed(
            complex(x, y), angle=rng.uniform(0, np.pi)
        )
        for x in range(side)
        for y in range(side)
    ]


def crowd(seed: int, side: int = 30, order: int = ORDER) -> Work:
    return partial(fl.gpts, _ellipses(seed, side), 50 * _wobble(seed)[0], order, 1e-8)


def polygon_crowd(seed: int, side: int) -> Work:
    """Pentagons of radius about 0.3, each of its own shape, on a square grid of step 1."""
    rng, corners = np.random.default_rng(seed), 0.3 * np.exp(0.4j * np.pi * np.arange(5))
    shapes = [
        fl.Curve.polygon(corners * rng.uniform(0.9, 1.1, 5)).transformed(
            complex(x, y), angle=rng.uniform(0, np.pi)
        )
        for x in range(side)
        for y in range(side)
    ]
    return partial(fl.gpts, shapes, 5 * _wobble(seed)[0], 2, 1e-6)


def crowded_cell(seed: int, side: int = 30) -> Work:
    shapes, sigma = _ellipses(seed, side), 50 * _wobble(seed)[0]
    return partial(fl.effective_conductivity, shapes, sigma, (side, 1j * side), 1e-8)


def checkerboard(seed: int, side: int = 16) -> Work:
    """Each square of the cell conducts 100 times better than the background, or not, by chance."""
    square = fl.shapes.rectangle(1, 1)
    filled = np.argwhere(np.random.default_rng(seed).random((side, side)) < 0.5)
    shapes = [square.transformed(complex(x, y)) for x, y in filled]
    return partial(fl.effective_conductivity, shapes, 100, (side, 1j * side), 1e-6)


def bow_tie(seed: int) -> Work:
    tip = np.array([0.05, 1 + 0.55j, 1 - 0.55j])
    shapes = [fl.Curve.polygon(sign * tip * _wobble(seed + sign + 1, 3)) for sign in (1, -1)]
    return partial(fl.gpt_sweep, shapes, drude(seed), 1, 1e-6)


def shell(seed: int) -> Work:
    a, b, share = _wobble(seed, 3)
    outer = fl.shapes.ellipse(1.5 * a, b)
    shapes = [outer, outer.transformed(0.05, 0.8 * share)]
    return partial(fl.gpt_sweep, shapes, [(metal, 2.25) for metal in drude(seed)], 1, 1e-6)


def thin_metal(seed: int) -> Work:
    """A rectangle of 100 to 1 at a lossy negative conductivity."""
    width, sigma = _wobble(seed, 2)
    return partial(fl.gpts, fl.shapes.rectangle(1, 0.01 * width), -2 * sigma + 0.05j, ORDER, 1e-8)


def packing(seed: int, side: int = 10, aspect: float = 1) -> Work:
    """Disks in a hexagonal array with gaps of about 1 % of the radius, or all that stretched."""
    rng, step = np.random.default_rng(seed), 2.01
    shapes = [
        fl.shapes.ellipse(*np.array([aspect, 1]) * rng.uniform(0.999, 1.001)).transformed(
            step * complex(aspect * (x + y % 2 / 2), y * 3**0.5 / 2)
        )
        for x in range(side)
        for y in range(side)
    ]
    return partial(fl.gpts, shapes, 50 * _wobble(seed)[0], 2, 1e-6)


def unequal_disks(seed: int) -> Work:
    """Thirty disks of radii from 0.02 to 1, each of which is 1e-3 from an earlier one."""
    rng, centres, radii = np.random.default_rng(seed), np.zeros(1, complex), np.ones(1)
    while len(radii) < 30:
        radius, beside = 0.02 ** rng.random(), rng.integers(len(radii))
        centre = centres[beside] + (radii[beside] + radius + 1e-3) * 1j ** rng.uniform(0, 4)
        if (abs(centres - centre) - radii - radius).min() > 0.999e-3:
            centres, radii = np.append(centres, centre), np.append(radii, radius)
    shapes = [fl.shapes.disk(r).transformed(c) for c, r in zip(centres, radii, strict=True)]
    return partial(fl.gpts, shapes, 50 * _wobble(seed)[0], 2, 1e-6)


def dimer(seed: int) -> Work:
    a, b, sigma = _wobble(seed, 3)
    shapes = [
        fl.shapes.disk(a).transformed(-a),
        fl.shapes.ellipse(1.5 * b, 1).transformed(1.5 * b + 0.01),
    ]
    return partial(fl.gpts, shapes, 10 * sigma, ORDER, 1e-6)


def thin_shell(seed: int) -> Work:
    a, b, metal = _wobble(seed, 3)
    shapes = [fl.shapes.ellipse(1.3 * a * share, b * share) for share in (1, 0.95)]
    return partial(fl.gpts, shapes, [(-10 + 1j) * metal, 2.25], 2)


def hexagon(seed: int) -> Work:
    vertices = np.exp(1j * np.pi / 3 * np.arange(6)) * _wobble(seed, 6) ** 5
    return lambda: fl.gpts(fl.Curve.polygon(vertices), 5, ORDER, 1e-4)


def from_function(seed: int) -> Work:
    a, b = _wobble(seed, 2)

    def z(t: np.ndarray) -> np.ndarray:
        return (1 + 0.2 * a * np.cos(3 * t) + 0.1 * b * np.sin(2 * t)) * np.exp(1j * t)

    return lambda: fl.gpts(fl.Curve.from_function(z), 5, ORDER)


def eigenvalues(seed: int) -> Work:
    return partial(fl.np_eigenvalues, fl.shapes.ellipse(1, 0.01 * _wobble(seed)[0]), 10)


def kite(seed: int, nodes: int) -> Work:
    shape = fl.shapes.kite().transformed(angle=seed).discretize(nodes)
    return partial(fl.gpts, shape, 5 * _wobble(seed)[0], ORDER)


def kite_sweep(seed: int, nodes: int) -> Work:
    shape = fl.shapes.kite().transformed(angle=seed).discretize(nodes)
    return partial(fl.gpt_sweep, shape, np.logspace(-3, 3, 1000) * _wobble(seed), ORDER)


def rectangle_sweep(seed: int) -> Work:
    shape = fl.shapes.rectangle(4 * _wobble(seed)[0], 1)
    return partial(fl.gpt_sweep, shape, np.logspace(-3, 3, 1000) * _wobble(seed), ORDER)


def gear(seed: int, nodes: int) -> Work:
    shape = fl.shapes.gear().transformed(angle=seed).discretize(nodes)
    return partial(fl.gpts, shape, 5 * _wobble(seed)[0], ORDER, 1e-6)


def smooth_curve(seed: int) -> Work:
    return partial(fl.gpts, fl.shapes.kite().transformed(angle=seed), 5 * _wobble(seed)[0], ORDER)


def recovery(seed: int) -> Work:
    shape, sigma = fl.shapes.kite().transformed(angle=seed), 5 * _wobble(seed)[0]
    return partial(fl.recover, fl.gpts(shape, sigma, ORDER), sigma)


class Case(NamedTuple):
    title: str
    build: Callable[[int], Work]


def demanding(outline: str | None = None) -> dict[str, Case]:
    """The work of the benchmark page's first table. `outline` is the file of a coastline."""
    corners = len(coastline(0, outline).corners)
    return {
        "pentagon": Case("a pentagon, σ = 5, to 1e-10", pentagon),
        "crescent": Case("the crescent (curved corners), σ = 5, to 1e-10", crescent),
        "coast": Case(
            f"a coastline of {corners} corners, σ = 5, to 1e-8", partial(coast, outline=outline)
        ),
        "crowd": Case("900 ellipses on a grid, σ = 50, to 1e-8", crowd),
        "large_crowd": Case("10,000 ellipses, likewise", partial(crowd, side=100)),
        "polygons": Case(
            "100 pentagons on a grid, order 2, to 1e-6", partial(polygon_crowd, side=10)
        ),
        "large_polygons": Case("10,000 pentagons, likewise", partial(polygon_crowd, side=100)),
        "packing": Case("100 disks with gaps of 1 %, σ = 50, order 2, to 1e-6", packing),
        "ellipse_packing": Case("the same, stretched into ellipses", partial(packing, aspect=1.5)),
        "large_packing": Case("10,000 disks, likewise", partial(packing, side=100)),
        "unequal_disks": Case("30 unequal disks with gaps of 1e-3, likewise", unequal_disks),
        "dimer": Case("a disk 0.01 from an ellipse, σ = 10, to 1e-6", dimer),
        "thin_shell": Case("a metal shell 5 % thick, order 2, to 1e-10", thin_shell),
        "hexagon": Case("a hexagon to 1e-4, with `Curve.polygon`", hexagon),
        "from_function": Case("a smooth curve to 1e-10, with `Curve.from_function`", from_function),
        "eigenvalues": Case("ten eigenvalues of an ellipse of 100 to 1", eigenvalues),
        "bow_tie": Case("a bow tie of two triangles, 200 frequencies, order 1, to 1e-6", bow_tie),
        "shell": Case("a metal shell on a dielectric core, the same sweep", shell),
        "thin_metal": Case("a rectangle of 100 to 1, σ = −2 + 0.05i, to 1e-8", thin_metal),
        "coast_map": Case(
            "`conformal_map` of the coastline, coefficients to 1e-6",
            partial(coast_map, outline=outline),
        ),
    }


def composites() -> dict[str, Case]:
    """Periodic cells of growing size, and the same curves in free space."""
    cases = {}
    for side in (10, 30, 100):
        cases[f"free_{side}"] = Case(
            f"{side**2:,} ellipses in free space, order 1", partial(crowd, side=side, order=1)
        )
        cases[f"cell_{side}"] = Case("the same, as a cell", partial(crowded_cell, side=side))
    for side in (16, 40, 100):
        title = f"a random checkerboard of {side**2:,} squares"
        cases[f"checkerboard_{side}"] = Case(title, partial(checkerboard, side=side))
    return cases


def plain() -> dict[str, Case]:
    """Simpler work, which must not suffer from what speeds up the rest."""
    return {
        "smooth_curve": Case("the kite as a `Curve`", smooth_curve),
        **{
            f"kite_{n}": Case(f"the kite on {n:,} nodes", partial(kite, nodes=n))
            for n in (256, 1024, 4096, 10**5)
        },
        "gear": Case("the gear on 4,096 nodes", partial(gear, nodes=4096)),
        "kite_sweep": Case("1000 σ, the kite on 4,096 nodes", partial(kite_sweep, nodes=4096)),
        "rectangle_sweep": Case("1000 σ, a rectangle", rectangle_sweep),
        "recovery": Case("`recover`, the kite", recovery),
    }


def error_of(result: object) -> float:
    """The largest estimate of error in a result or a list of them; NaN if there is none."""
    results = result if isinstance(result, list) else [result]
    return max(float(getattr(each, "error", np.nan)) for each in results)
