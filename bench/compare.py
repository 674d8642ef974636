"""Prints the tables of docs/benchmarks.md, from one run."""

import argparse
import re
import subprocess
import sys
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import faberlens as fl
from bench import baselines, limits
from bench.benchmarks import cases
from bench.core_share import core_share, core_times
from bench.timing import fresh_seconds, in_turns, print_table, seconds, spelled, times
from faberlens.tensors import gap, mode_sizes

Row = tuple[str, ...]

SIGMA, ORDER = 5, 6
_LONG_CALL = 5  # seconds; a longer one is not repeated
KITE, GEAR = fl.shapes.kite(), fl.shapes.gear()


def tensor_gap(found: fl.GPTs, expected: fl.GPTs) -> float:
    return float(gap(found.matrix - expected.matrix, mode_sizes(expected.matrix)))


def demanding(outline: str | None) -> Iterator[Row]:
    for title, build in cases.demanding(outline).values():
        with core_times() as spent:
            time, result = fresh_seconds(build, [0])
        share = sum(spent.values()) / time
        if time < _LONG_CALL:
            time, result = fresh_seconds(build, range(1, 1000))
            share = core_share(build, round(0.2 / time))
        error = f"{cases.error_of(result):.0e}".replace("nan", "")
        yield title, spelled(time), error, f"{share:.0%}"


def composites() -> Iterator[Row]:
    for title, build in cases.composites().values():
        time, result = fresh_seconds(build, range(1000))
        yield title, spelled(time), f"{cases.error_of(result):.0e}"


def against_numpy() -> Iterator[Row]:
    for name, curve, n, tol in (
        ("gear", GEAR, 4096, 1e-6),
        ("kite", KITE, 256, 1e-10),
        ("kite", KITE, 1024, 1e-10),
        ("kite", KITE, 4096, 1e-10),
    ):
        arguments = curve.discretize(n), SIGMA, ORDER
        ours = partial(fl.gpts, *arguments, tol)
        krylov = partial(baselines.krylov_gpts, *arguments, tol)
        dense = partial(baselines.textbook_gpts, *arguments)
        own, *others = in_turns(ours, krylov, dense)
        difference = max(tensor_gap(ours(), other()) for other in (krylov, dense))
        compared = (f"{spelled(time)} ({times(time / own)})" for time in others)
        yield f"{name}, {n} nodes, to {tol:.0e}", spelled(own), *compared, f"{difference:.0e}"


def sweeps() -> Iterator[Row]:
    sigmas = np.logspace(-3, 3, 1000)
    for name, shape in (
        ("the kite on 4096 nodes (smooth)", KITE.discretize(4096)),
        ("a 4 × 1 rectangle (corners)", fl.shapes.straight()),
    ):
        sweep, single = (
            partial(fl.gpt_sweep, shape, sigmas, ORDER),
            partial(fl.gpts, shape, SIGMA, ORDER),
        )
        many, one = in_turns(sweep, single)
        yield name, spelled(many), spelled(one), times(many / one)


def large(powers: range) -> Iterator[Row]:
    """One solve each, in a process of its own, so that all have to get their memory anew."""
    for power in powers:
        code = f"""
import resource, sys, timeit, faberlens as fl
fl.gpts(fl.shapes.kite().discretize(1000), {SIGMA}, {ORDER})
boundary = fl.shapes.kite().discretize(10**{power})
time = timeit.timeit(lambda: fl.gpts(boundary, {SIGMA}, {ORDER}), number=1)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(time, peak / 2 ** (30 if sys.platform == "darwin" else 20))
"""
        time, peak = map(float, subprocess.check_output([sys.executable, "-c", code]).split())
        yield (
            f"{10**power:,}",
            spelled(time),
            f"{time / 10 ** (power - 6):.2f} µs",
            f"{peak:.2f} GiB",
        )


def parts(fmm_python: str) -> Iterator[Row]:
    def row(work: str, ours: float, against: str, theirs: float, difference: float) -> Row:
        ratio = times(theirs / ours)
        return work, spelled(ours), against, f"{spelled(theirs)} ({ratio})", f"{difference:.0e}"

    boundary = GEAR.discretize(10**5)
    block = np.random.default_rng(0).standard_normal((len(boundary), 12))

    def product(workers: int | None = None) -> np.ndarray:
        return fl.np_operator(boundary, 1e-12, workers) @ block

    work = "`np_operator` built and applied to 12 vectors, gear, 10⁵ nodes"
    if other := baselines.fmm2dpy_product(fmm_python, boundary, block, 1e-12):
        difference = float(np.linalg.norm(product() - other[1]) / np.linalg.norm(other[1]))
        yield row(work, seconds(product), "fmm2dpy", other[0], difference)
    two, one = in_turns(partial(product, 2), partial(product, 1))
    yield row(work, two, "itself on one thread", one, np.abs(product(2) - product(1)).max())

    nodes = KITE.discretize(4096)
    ours = seconds(partial(fl.np_matrix, nodes))
    for name, matrix in (
        ("NumPy", baselines.broadcast_matrix),
        ("Cython", baselines.cython_matrix()),
    ):
        if matrix is not None:
            difference = np.abs(matrix(nodes) - fl.np_matrix(nodes)).max()
            theirs = seconds(partial(matrix, nodes))
            yield row("`np_matrix`, 4096 nodes", ours, name, theirs, difference)

    for terms in (7, 512):
        series = 0.2 * np.exp(1j * np.arange(terms)) / np.arange(1, terms + 1) ** 2
        own = partial(fl.ConformalMap(1, series).grunsky, 256)
        loop = partial(baselines.numpy_grunsky, series, 256)
        work, difference = f"`grunsky(256)`, {terms} coefficients", np.abs(own() - loop()).max()
        yield row(work, seconds(own), "NumPy", seconds(loop), difference)


def starts() -> Iterator[Row]:
    for title, code in cases.STARTS.items():
        run = partial(subprocess.run, [sys.executable, "-c", code], check=True)
        yield title, spelled(seconds(run, 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fmm2dpy", default=sys.executable, metavar="PYTHON", help="where it is")
    parser.add_argument("--outline", help="a polygon with many corners, in place of a made-up one")
    parser.add_argument("--largest", action="store_true", help="10⁷ nodes too, which need 12 GiB")
    parser.add_argument("--page", type=Path, help="also put the tables in place in this page")
    args = parser.parse_args()
    warnings.simplefilter("ignore", fl.AccuracyWarning)  # corners truncate a conformal map
    sizes = list(large(range(5, 7 + args.largest)))  # first: a child inherits its parent's peak
    for header, rows in (
        (("Work", "Time", "Estimated error", "In the core"), demanding(args.outline)),
        (("Curves", "Time", "Estimated error"), composites()),
        (("Shape", "faberlens", "Block GMRES", "LU", "Difference"), against_numpy()),
        (("Shape", "1000 conductivities", "One", "Ratio"), sweeps()),
        (("Nodes", "Time", "For each node", "Peak memory"), sizes),
        (("Work", "faberlens", "Against", "Its time", "Difference"), parts(args.fmm2dpy)),
        (("Whole process", "Time"), starts()),
        (limits.HEADER, limits.rates()),
    ):
        table = print_table(header, rows)
        print()
        if args.page:
            # A table is known by its header.
            old = re.compile(re.escape(table.partition("\n")[0]) + r"\n(\|.*\n)+")
            before, *_, after = old.split(args.page.read_text(), maxsplit=1)
            args.page.write_text(before + table + after)


if __name__ == "__main__":
    main()
