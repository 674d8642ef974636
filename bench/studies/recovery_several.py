"""Scenes of several inclusions, and shells, with sigma and the count unknown.

For docs/results/recovery.md:
python bench/studies/recovery_several.py [SCENES [SHELLS [FIRST_SEED]]]
"""

import sys

import numpy as np
from recovery_cases import coverage, matched, mixed, several, shell

import faberlens as fl

Scene = tuple[list[fl.Curve], list[float], int]


def study(name: str, scenes: list[Scene], noise: float = 0) -> None:
    """`noise` is the deviation of white noise, over the largest entry of N2.

    An inclusion that no outline of its material overlaps is missed, and so has no band to judge.
    """
    right, scores, covered, held, hidden = [], [], [], [], []
    for seed, (curves, sigmas, order) in enumerate(scenes):
        exact = fl.gpts(curves, sigmas, order, 1e-8)
        result = fl.recover(exact.with_noise(noise * np.abs(exact.n2).max(), seed))
        right.append(len(result.inclusions) == len(curves))
        for curve, sigma, (overlap, found) in zip(
            curves, sigmas, matched(result, curves), strict=True
        ):
            scores.append((overlap, abs(found.sigma / sigma - 1)))
            if not overlap or (found.sigma - 1) * (sigma - 1) < 0:
                radius = np.sqrt(curve.area * abs(sigma - 1) / (sigma + 1) / np.pi)
                hidden.append(radius < (result.detectable_radius or 0))
            elif found.sigma_interval is not None:
                covered.append(coverage(found.band, curve))
                held.append(found.sigma_interval[0] <= sigma <= found.sigma_interval[1])
    overlaps, errors = np.array(scores).T
    limits = f"{np.mean(covered):.1%} | {np.mean(held):.0%}" if noise else "|"
    print(
        f"| {name} | {sum(right)} of {len(right)} | {np.median(overlaps):.3f} | "
        f"{np.quantile(overlaps, 0.1):.3f} | {np.median(errors):.0e} | {limits} |",
        flush=True,
    )
    if hidden:
        print(f"{len(hidden)} of {len(scores)} missed, {sum(hidden)} under `detectable_radius`")


def main(scenes: int = 100, shells: int = 30, first: int = 3000) -> None:
    print("| Case | Count right | Median IoU | Lowest tenth | Error of σ | Band | Interval |")
    print("|---|---|---|---|---|---|---|")
    seeds = range(first, first + scenes)
    study("two inclusions, order 8", [several(seed) for seed in seeds[::2]])
    study("three inclusions, order 10", [several(seed) for seed in seeds[1::2]])
    study("a hole, order 10", [shell(seed) for seed in seeds[:shells:2]])
    study("a core, order 10", [shell(seed) for seed in seeds[1:shells:2]])
    for noise, some in ((1e-4, seeds[: scenes // 2]), (1e-3, seeds[scenes // 2 :])):
        study(f"mixed, order 8, noise {noise:.2%}", [mixed(seed) for seed in some], noise)
    large = [([c.transformed(0, 3) for c in cs], *rest) for cs, *rest in map(mixed, seeds[:shells])]
    study("mixed, three times as large, noise 0.01%", large, 1e-4)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
