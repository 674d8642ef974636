"""faberlens gpts"""

import argparse
from typing import Any

from faberlens import gpts, read_outlines
from faberlens.cli.options import Report, add_command, parse_sigma
from faberlens.cli.outputs import refuse_overwriting
from faberlens.geometry.nesting import depths, parents

_LISTED_CURVES = 8


def add_parser(subparsers: Any) -> None:
    parser = add_command(subparsers, "gpts", "compute the tensors of an outline", run)
    parser.add_argument("outline", help="a point table, .npy, .npz, .mat, .svg or .png")
    parser.add_argument(
        "--sigma",
        type=parse_sigma,
        required=True,
        action="append",
        help="conductivity, such as 5, 1/50, inf or -3+0.2j. Given once, a curve inside another "
        "is a hole; or repeat it, once for each curve",
    )
    parser.add_argument("--order", type=int, default=6, help="highest order (default: 6)")
    parser.add_argument("--tol", type=float, default=1e-10, help="tolerance (default: 1e-10)")
    parser.add_argument(
        "--kind",
        choices=("auto", "smooth", "polygon"),
        default="auto",
        help="how to join the points of a table (default: auto)",
    )
    parser.add_argument("--workers", type=int, help="threads (default: every CPU)")
    parser.add_argument("-o", "--output", help="save the tensors as .npz, .mat or .json")


def run(args: argparse.Namespace) -> Report:
    curves = read_outlines(args.outline, kind=args.kind)
    refuse_overwriting([args.output], [args.outline])
    sigmas = args.sigma
    if len(sigmas) == 1:
        sigmas = [1.0 if depth % 2 else sigmas[0] for depth in depths(parents(curves))]
    tensors = gpts(curves, sigmas, args.order, args.tol, args.workers)
    if args.output:
        tensors.save(args.output)

    described = [
        {"kind": curve.kind, "corners": len(curve.corners), "area": curve.area, "sigma": sigma}
        for curve, sigma in zip(curves, sigmas, strict=True)
    ]
    lines = [
        "curve {}: {kind}, corners {corners}, area {area:.6g}, sigma {sigma:g}".format(i, **curve)
        for i, curve in enumerate(described[:_LISTED_CURVES])
    ]
    if len(curves) > _LISTED_CURVES:
        lines.append(f"and {len(curves) - _LISTED_CURVES} more curves")
    lines.append(f"order {tensors.order}, estimated error {tensors.error:.1e}; first-order tensor:")
    lines += [f"  {row[0]:>18.10g} {row[1]:>18.10g}" for row in tensors.truncated(1).matrix]
    lines.append(f"saved {args.output}" if args.output else "not saved: add -o FILE to keep them")
    data = {"curves": described, "order": tensors.order, "error": tensors.error}
    if args.json:  # these may be out of range, which need not stop the file from being written
        data |= {"n1": tensors.n1, "n2": tensors.n2, "matrix": tensors.matrix}
    return Report(data | {"output": args.output}, "\n".join(lines))
