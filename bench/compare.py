"""Prints faberlens beside its baselines, from one run, as a Markdown table."""

import argparse
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

import faberlens as fl
from bench import baselines
from bench.timing import in_turns, seconds, spelled
from faberlens.tensors import gap, mode_sizes

SIGMA, ORDER = 5, 6
KITE, GEAR = fl.shapes.kite(), fl.shapes.gear()


class Row(NamedTuple):
    work: str
    ours: float
    against: str
    theirs: float
    faster: float | None = None  # the target: at least this many times faster
    slower: float | None = None  # or at most this many times the time
    difference: float | None = None

    def __str__(self) -> str:
        if self.slower or (self.ours > self.theirs and not self.faster):
            ratio = f"{self.ours / self.theirs:.2f}× the time"
        else:
            ratio = f"{self.theirs / self.ours:.3g}× faster"
        target = ""
        if self.slower:
            target = f"≤ {self.slower:g}×" + " **missed**" * (self.ours > self.slower * self.theirs)
        elif self.faster:
            target = f"≥ {self.faster:g}×" + " **missed**" * (self.theirs < self.faster * self.ours)
        difference = "" if self.difference is None else f"{self.difference:.0e}"
        times = spelled(self.ours), self.against, spelled(self.theirs)
        return "| " + " | ".join([self.work, *times, ratio, target, difference]) + " |"


def tensor_gap(found: fl.GPTs, expected: fl.GPTs) -> float:
    return float(gap(found.matrix - expected.matrix, mode_sizes(expected.matrix)))


def solves(outline: str | None) -> Iterator[Row]:
    textbook = {}
    for name, curve, n, tol, target in (
        ("gear", GEAR, 4096, 1e-6, 8),
        ("kite", KITE, 256, 1e-10, 4),
        ("kite", KITE, 1024, 1e-10, 12),
        ("kite", KITE, 4096, 1e-10, 60),
    ):
        boundary = curve.discretize(n)
        ours = partial(fl.gpts, boundary, SIGMA, ORDER, tol)
        theirs = partial(baselines.textbook_gpts, boundary, SIGMA, ORDER)
        (time, textbook[n]), difference = in_turns(ours, theirs), tensor_gap(ours(), theirs())
        work = f"`gpts`, {name}, {n} nodes"
        yield Row(work, time, "textbook", textbook[n], target, difference=difference)

    sigmas = np.logspace(-3, 3, 1000)
    sweep = partial(fl.gpt_sweep, boundary, sigmas, ORDER)
    difference = tensor_gap(sweep()[700], fl.gpts(boundary, sigmas[700], ORDER))
    work = "`gpt_sweep`, 1000 σ, kite, 4096 nodes"
    time, one = in_turns(sweep, ours)
    yield Row(work, time, "one `gpts`", one, slower=6, difference=difference)

    rectangle = fl.shapes.straight()
    sweep = partial(fl.gpt_sweep, rectangle, sigmas, ORDER)
    single = partial(fl.gpts, rectangle, sigmas[700], ORDER)
    work, difference = "`gpt_sweep`, 1000 σ, rectangle", tensor_gap(sweep()[700], single())
    time, one = in_turns(sweep, single)
    yield Row(work, time, "one `gpts`", one, difference=difference)

    small, large = (partial(fl.gpts, KITE.discretize(n), SIGMA, ORDER) for n in (10**5, 10**6))
    work, difference = "`gpts`, kite, 10⁶ nodes", tensor_gap(large(), small())
    time, tenth = in_turns(large, small)
    yield Row(work, time, "10⁵ nodes", tenth, slower=13, difference=difference)

    recover = partial(fl.recover, fl.gpts(KITE, SIGMA, ORDER), SIGMA)
    yield Row("`recover`, kite", seconds(recover), "textbook, 256", textbook[256], slower=100)
    if outline:
        (coast,) = fl.read_outlines(outline, kind="polygon")
        work = f"`gpts`, polygon of {len(coast.corners)} corners, tol 1e-8"
        ours = partial(fl.gpts, coast, SIGMA, ORDER, 1e-8)
        yield Row(work, seconds(ours), "textbook, 4096", textbook[4096], slower=3)


def operators(fmm_python: str) -> Iterator[Row]:
    boundary = GEAR.discretize(10**5)
    block = np.random.default_rng(0).standard_normal((len(boundary), 12))

    def product(workers: int | None = None) -> np.ndarray:
        return fl.np_operator(boundary, 1e-12, workers) @ block

    work = "`np_operator` built and applied to 12 vectors, gear, 10⁵ nodes"
    if other := baselines.fmm2dpy_product(fmm_python, boundary, block, 1e-12):
        difference = np.linalg.norm(product() - other[1]) / np.linalg.norm(other[1])
        yield Row(work, seconds(product), "fmm2dpy", other[0], 10, difference=difference)
    two, one = in_turns(partial(product, 2), partial(product, 1))
    yield Row(work + ", 2 threads", two, "1 thread", one, 1.7)


def assembly() -> Iterator[Row]:
    boundary, work = KITE.discretize(4096), "`np_matrix`, 4096 nodes"
    ours = seconds(partial(fl.np_matrix, boundary))
    others = ("NumPy", baselines.broadcast_matrix, 8), ("Cython", baselines.cython_matrix(), None)
    for name, matrix, target in others:
        if matrix is not None:
            difference = np.abs(matrix(boundary) - fl.np_matrix(boundary)).max()
            yield Row(
                work, ours, name, seconds(partial(matrix, boundary)), target, None, difference
            )
    yield Row(work, ours, "`np.ones`", seconds(partial(np.ones, (4096, 4096))), slower=1.3)


def recursions() -> Iterator[Row]:
    for terms in (7, 512):
        series = 0.2 * np.exp(1j * np.arange(terms)) / np.arange(1, terms + 1) ** 2
        ours = partial(fl.ConformalMap(1, series).grunsky, 256)
        theirs = partial(baselines.numpy_grunsky, series, 256)
        work, difference = f"`grunsky(256)`, {terms} coefficients", np.abs(ours() - theirs()).max()
        yield Row(work, seconds(ours), "NumPy", seconds(theirs), 50, difference=difference)


def peak_memory() -> float:
    """GiB for a million nodes, in a process that does nothing else."""
    code = f"""
import resource, sys, faberlens as fl
fl.gpts(fl.shapes.kite().discretize(10**6), {SIGMA}, {ORDER})
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(peak / 2 ** (30 if sys.platform == "darwin" else 20))
"""
    return float(subprocess.check_output([sys.executable, "-c", code]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fmm2dpy", default=sys.executable, metavar="PYTHON", help="where it is")
    parser.add_argument("--outline", help="a polygon with many corners, to time as well")
    args = parser.parse_args()
    memory = peak_memory()  # first, because a child inherits its parent's peak
    print("| Work | faberlens | Against | Its time | Ratio | Target | Difference |")
    print("|---" * 7 + "|")
    for rows in (solves(args.outline), operators(args.fmm2dpy), assembly(), recursions()):
        for row in rows:
            print(row, flush=True)
    print(f"\nPeak memory of `gpts` on 10⁶ nodes: {memory:.2f} GiB (target: at most 4).")


if __name__ == "__main__":
    main()
