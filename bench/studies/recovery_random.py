"""Recovery of seeded random shapes, for docs/recovery.md.

python bench/studies/recovery_random.py [SHAPES [FIRST_SEED]]
"""

import contextlib
import sys

import numpy as np

import faberlens as fl


def _star_polygon(rng: np.random.Generator) -> fl.Curve:
    n = rng.integers(3, 11)
    angles = 2 * np.pi * (np.arange(n) + rng.uniform(-0.35, 0.35, n)) / n
    z = rng.uniform(0.4, 1.3, n) * np.exp(1j * angles)
    return fl.Curve.polygon(rng.uniform(1, 2.5) * z.real + 1j * z.imag)


def _convex_polygon(rng: np.random.Generator) -> fl.Curve:
    angles = np.sort(rng.uniform(0, 2 * np.pi, rng.integers(4, 9)))
    return fl.Curve.polygon(rng.uniform(1, 2) * np.cos(angles) + 1j * np.sin(angles))


def _blob(rng: np.random.Generator) -> fl.Curve:
    modes = np.arange(2, rng.integers(4, 9))
    sizes = rng.uniform(0.1, 0.35) * rng.normal(size=2 * len(modes)).view(complex) / modes
    return fl.Curve.from_function(
        lambda t: np.exp(1j * t + (np.exp(1j * np.outer(t, modes)) @ sizes).real)
    )


def _laurent(rng: np.random.Generator) -> fl.Curve:
    """The paper's conformal method is exact on some of these, which makes it hard to beat."""
    modes = np.arange(1, rng.integers(3, 11))
    sizes = 0.22 * rng.normal(size=2 * len(modes)).view(complex) / modes**1.3
    return fl.Curve.from_function(
        lambda t: np.exp(1j * t) + np.exp(-1j * np.outer(t, modes)) @ sizes
    )


def _bean(rng: np.random.Generator) -> fl.Curve:
    arc, width = rng.uniform(0.6, 2), rng.uniform(0.2, 0.5)
    return fl.Curve.from_function(lambda t: np.exp(width * np.cos(t) + 1j * arc * np.sin(t)))


FAMILIES = _star_polygon, _convex_polygon, _blob, _laurent, _bean


def random_case(seed: int) -> tuple[fl.Curve, float]:
    rng = np.random.default_rng(seed)
    curve = None
    while curve is None:
        with contextlib.suppress(ValueError):  # it crossed itself
            curve = FAMILIES[seed % len(FAMILIES)](rng)
    scale = 10 ** rng.uniform(-9, 9)
    shift = scale * 10 ** rng.uniform(-1, 4) * np.exp(2j * np.pi * rng.random())
    sigma = rng.choice([0, np.inf, 10 ** rng.uniform(-3, 3)], p=[0.15, 0.15, 0.7])
    return curve.transformed(shift, scale, rng.uniform(0, 2 * np.pi)), float(sigma)


def main(count: int = 100, first: int = 0) -> None:
    rows, warned = [], 0
    for seed in range(first, first + count):
        curve, sigma = random_case(seed)
        high = fl.gpts(curve, sigma, 12, tol=1e-9)
        low = high.truncated(6)
        paper = [fl.recover(low, sigma, method) for method in ("disk", "ellipse", "conformal")]
        results = fl.recover(low, sigma), fl.recover(high, sigma), fl.recover(low)
        best = max(fl.iou(result.curve, curve) for result in paper)
        rows.append([best, *(fl.iou(result.curve, curve) for result in results)])
        warned += bool(results[0].warnings)
        if (
            min(rows[-1][1:]) < 0.9
            or rows[-1][1] < best - 0.005
            or rows[-1][2] < rows[-1][1] - 0.002
        ):
            print(f"seed {seed}, sigma {sigma:.3g}: {np.round(rows[-1], 3)}", flush=True)
    names = "best of the paper's", "auto", "auto, order 12", "auto, sigma unknown"
    scores = np.array(rows).T
    for name, values in zip(names, scores, strict=True):
        print(f"{name:20} median IoU {np.median(values):.4f}, least {values.min():.3f}")
    print(f"largest loss of auto to the paper's best: {(scores[0] - scores[1]).max():.4f}")
    print(f"largest loss of order 12 to order 6: {(scores[1] - scores[2]).max():.4f}")
    print(f"auto warned on {warned} of {count}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
