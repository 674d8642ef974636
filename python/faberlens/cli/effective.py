"""faberlens effective"""

import argparse
import cmath
import math
from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from faberlens._types import Array
from faberlens.cli.options import (
    Report,
    Subparsers,
    add_command,
    add_outline_arguments,
    one_for_each_curve,
    parse_sigma,
)
from faberlens.cli.outputs import refuse_overwriting

if TYPE_CHECKING:
    from faberlens.io.cells import CellContents

_LISTED_PHASES = 8
_INSULATOR = 1e-4  # the conductivity that stands for 0 in a picture
_NO_AREA = 1e-12  # what rounding leaves of a background that the curves cover


def add_parser(subparsers: Subparsers) -> None:
    summary = "compute the effective conductivity of a periodic composite"
    parser = add_command(subparsers, "effective", summary, run)
    add_outline_arguments(parser)
    parser.add_argument(
        "--sigma",
        type=parse_sigma,
        required=True,
        action="append",
        help="conductivity, such as 5, 1/50, inf or -3+0.2j. Given once, it is that of all "
        "material, in a background of 1. Or repeat it: once for each curve, or for each phase of "
        "an image, darkest first",
    )
    frame = parser.add_mutually_exclusive_group()
    frame.add_argument(
        "--cell",
        type=_parse_period,
        nargs=2,
        metavar=("A", "B"),
        help="the width and height of the cell, or its two periods as complex numbers such as "
        "1 0.5+0.866j (default: the frame of an image)",
    )
    frame.add_argument(
        "--mirror",
        action="store_true",
        help="reflect an image in its frame instead of repeating it, which gives the conductivity "
        "of that sample between two plates",
    )
    parser.add_argument("--tol", type=float, default=1e-6, help="tolerance (default: 1e-6)")
    parser.add_argument("--workers", type=int, help="threads (default: every CPU)")
    parser.add_argument("--plot", metavar="FILE", help="draw the current, as .png, .svg or .pdf")


def run(args: argparse.Namespace) -> Report:
    from faberlens._workers import limit_workers
    from faberlens.composites.effective import effective_conductivity

    contents = _read(args)
    refuse_overwriting([args.plot], [args.outline])
    curves, sigmas, background, periods = contents
    relative = [sigma if cmath.isinf(sigma) else sigma / background for sigma in sigmas]
    with limit_workers(args.workers):
        result = effective_conductivity(curves, relative, periods, args.tol)
        if args.plot:
            _draw(args, contents, relative)
    matrix = np.real_if_close(background * result.matrix, 1e-300)
    fractions = _by_conductivity([*sigmas, background], result.fractions)
    bounds = _bounds(fractions)

    lines = [
        f"{len(curves)} curves in a cell with the periods {periods[0]:g} and {periods[1]:g}",
        *(f"sigma {s:g}: area fraction {f:.6g}" for s, f in [*fractions.items()][:_LISTED_PHASES]),
    ]
    if len(fractions) > _LISTED_PHASES:
        lines.append(f"and {len(fractions) - _LISTED_PHASES} more conductivities")
    lines.append(f"effective conductivity, estimated error {result.error:.1e}:")
    digits = int(np.clip(-math.log10(max(result.error, 1e-12)), 2, 12)) + 1
    shown = np.where(np.abs(matrix) < result.error * np.abs(matrix).max(), 0, matrix)
    lines += [f"  {row[0]:>18.{digits}g} {row[1]:>18.{digits}g}" for row in shown]
    names = {"wiener": "Wiener", "hashin_shtrikman": "Hashin and Shtrikman, if it is isotropic"}
    lines += [f"bounds of {names[key]}: {b[0]:.6g} to {b[1]:.6g}" for key, b in bounds.items() if b]
    lines += [f"saved {args.plot}"] if args.plot else []
    phases = [{"sigma": sigma, "fraction": share} for sigma, share in fractions.items()]
    data = {"matrix": matrix, "error": result.error, "cell": periods, "curves": len(curves)}
    return Report({**data, "phases": phases, **bounds, "plot": args.plot}, "\n".join(lines))


def _parse_period(text: str) -> complex:
    try:
        return complex(parse_sigma(text))
    except argparse.ArgumentTypeError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number like 2 or 0.5+1j") from None


def _read(args: argparse.Namespace) -> "CellContents":
    from faberlens.io.cells import CellContents, read_image_cell
    from faberlens.io.outlines import read_and_warn

    if args.cell is None:
        path = args.outline
        return read_image_cell(path, args.sigma, args.kind, args.threshold, is_mirrored=args.mirror)
    reading, _ = read_and_warn(args.outline, args.kind, args.threshold)
    a, b = args.cell
    periods = (a, b) if a.imag or b.imag else (a, 1j * b)
    sigmas = one_for_each_curve(reading, args.sigma, 1.0, "--sigma")
    return CellContents(reading.curves, sigmas, 1.0, periods)


def _by_conductivity(sigmas: list[complex], shares: Array | None) -> dict[complex, float]:
    """The area fraction of each conductivity, largest first."""
    assert shares is not None
    totals: dict[complex, float] = defaultdict(float)
    for sigma, share in zip(sigmas, shares.tolist(), strict=True):
        totals[sigma] += share
    return {s: totals[s] for s in sorted(totals, key=lambda s: -totals[s]) if totals[s] > _NO_AREA}


def _bounds(fractions: dict[complex, float]) -> dict[str, tuple[float, float] | None]:
    """The bounds that apply: none unless every σ is real and at least 0."""
    from faberlens.composites.bounds import hashin_shtrikman, wiener

    real = {sigma.real: share for sigma, share in fractions.items()}
    is_passive = all(sigma.imag == 0 and sigma.real >= 0 for sigma in fractions)
    return {
        "wiener": wiener(real) if is_passive else None,
        "hashin_shtrikman": hashin_shtrikman(real) if is_passive and len(real) == 2 else None,
    }


def _draw(args: argparse.Namespace, contents: "CellContents", relative: list[complex]) -> None:
    from faberlens._core import enclosing_circle
    from faberlens.plotting.canvas import new_figure, save_figure
    from faberlens.plotting.gradients import draw_current

    curves, _, background, (a, b) = contents
    half = complex(abs(a.real) + abs(b.real), abs(a.imag) + abs(b.imag)) / 2
    if args.cell is None:  # the image itself
        window = 0j, half * (1 if args.mirror else 2)
    else:
        centre = enclosing_circle(np.array([curve.centre for curve in curves]))[0]
        window = centre - half, centre + half
    # The potential is not defined within insulators that span the cell, but their current is 0.
    relative = [sigma or _INSULATOR for sigma in relative]
    figure, axes = new_figure(1, 2, size=6)
    figure.set_figheight(4.8)
    for ax, angle in zip(axes[0], (0, math.pi / 2), strict=True):
        draw_current(ax, curves, relative, (a, b), angle, window, background)
    save_figure(figure, args.plot)
