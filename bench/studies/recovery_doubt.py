"""Whether the warnings and the 95 % limits of single shapes are honest.

For docs/results/recovery.md: python bench/studies/recovery_doubt.py [SHAPES [FIRST_SEED [DRAWS]]]
"""

import sys

import numpy as np
from recovery_cases import LETTERS, PLAIN, Family, coverage, draw, placed, single

import faberlens as fl


def limits_hold(family: Family, seed: int) -> list[float]:
    """The band's coverage unless a warning comes, with σ given and not; whether σ is covered."""
    rng = np.random.default_rng([5, seed])
    curve = placed(draw(family, rng), 0, rng.uniform(1, 1.5), rng)
    sigma = 20 ** (rng.uniform(0.15, 1) * rng.choice([-1, 1]))
    exact = fl.gpts(curve, sigma, 6, tol=1e-7)
    noisy = exact.with_noise(abs(exact.n2[0, 0]) * 10 ** rng.uniform(-4, -2), rng)
    results = fl.recover(noisy, sigma), fl.recover(noisy)
    low, high = results[1].sigma_interval
    shares = [np.nan if each.warnings else coverage(each.band, curve) for each in results]
    return [*shares, low <= sigma <= high]


def main(count: int = 200, first: int = 1000, intervals: int = 100) -> None:
    families, rows = [], []
    for seed in range(first, first + count):
        family, curve, sigma, tensors = single(seed)
        result = fl.recover(tensors, sigma)
        families.append(family)
        rows.append([fl.iou(result.curve, curve), len(result.warnings), len(result.inclusions)])
    overlaps, warnings, counts = np.array(rows).T
    warned, poor, good = warnings > 0, overlaps < 0.9, overlaps > 0.97

    print("| Family | Shapes | Median IoU | Warned | Band covers | With σ unknown | σ covered |")
    print("|---|---|---|---|---|---|---|")
    for family in (*PLAIN, *LETTERS):
        own = np.array([each is family for each in families])
        given, bands, held = np.transpose(
            [limits_hold(family, first + k) for k in range(intervals)]
        )
        print(
            f"| {family.__name__.replace('_', ' ')} | {own.sum()} | {np.median(overlaps[own]):.3f} "
            f"| {warned[own].sum()} | {np.nanmean(given):.1%} "
            f"| {np.nanmean(bands):.1%} | {held.sum():g} of {intervals} |",
            flush=True,
        )
    print(f"\nIoU under 0.9: {poor.sum()}, of which {(poor & ~warned).sum()} without a warning")
    print(f"IoU over 0.97: {good.sum()}, of which {(good & warned).sum()} with one")
    print(f"split into several: {(counts > 1).sum()}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
