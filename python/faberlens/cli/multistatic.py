"""faberlens multistatic"""

import argparse
from typing import Any

from faberlens import multistatic
from faberlens._types import Array
from faberlens.cli.options import Report, add_command
from faberlens.cli.outputs import refuse_overwriting


def add_parser(subparsers: Any) -> None:
    summary = "estimate tensors from the voltages of point sources"
    parser = add_command(subparsers, "multistatic", summary, run)
    parser.add_argument(
        "voltages",
        help="a table, .npy, .npz or .mat with a row for each source and a column for each "
        "receiver; NaN or an empty cell is a missing reading",
    )
    parser.add_argument(
        "--sources", help="a file of x, y (default: the array 'sources' beside the voltages)"
    )
    parser.add_argument(
        "--receivers", help="likewise (default: the array 'receivers', or else the sources)"
    )
    parser.add_argument("--order", type=int, help="highest order (default: what the noise allows)")
    parser.add_argument(
        "--centre", type=float, nargs=2, metavar=("X", "Y"), help="where to look for the inclusion"
    )
    parser.add_argument("-o", "--output", help="save the tensors as .npz, .mat or .json")


def run(args: argparse.Namespace) -> Report:
    refuse_overwriting([args.output], [args.voltages, args.sources, args.receivers])
    beside = _read(args.voltages)
    voltages = _choose(beside, "voltages", args.voltages)

    def sensors(name: str, path: str | None) -> Array | None:
        found = _choose(_read(path), name, path) if path else beside.get(name)
        return None if found is None else _as_rows(found)

    sources, receivers = sensors("sources", args.sources), sensors("receivers", args.receivers)
    if sources is None:
        raise ValueError(f"{args.voltages} holds no array named 'sources'; give --sources FILE")
    receivers = sources if receivers is None else receivers
    tensors = multistatic.estimate(voltages, sources, receivers, args.order, centre=args.centre)
    if args.output:
        tensors.save(args.output)

    centre = tensors.centre
    lines = [
        f"{len(sources)} sources, {len(receivers)} receivers; "
        f"the inclusion is near x {centre.real:.4g}, y {centre.imag:.4g}",
        f"order {tensors.order}, estimated error {tensors.error:.1e}; first-order tensor:",
        *(f"  {row[0]:>14.6g} {row[1]:>14.6g}" for row in tensors.truncated(1).matrix),
        f"saved {args.output}" if args.output else "not saved: add -o FILE to keep them",
    ]
    data: dict[str, Any] = {"centre": centre, "order": tensors.order, "error": tensors.error}
    if args.json:
        data |= {"n1": tensors.n1, "n2": tensors.n2, "matrix": tensors.matrix}
    return Report(data | {"output": args.output}, "\n".join(lines))


def _read(path: str) -> dict[str, Array]:
    from faberlens.io.arrays import load_arrays
    from faberlens.io.source import suffix_of
    from faberlens.io.tables import read_matrix

    if suffix_of(path) in (".npy", ".npz", ".mat"):
        return load_arrays(path)
    return {"table": read_matrix(path)}


def _choose(arrays: dict[str, Array], name: str, path: str) -> Array:
    """The array of that name, or the only one that is not named as something else."""
    from faberlens.io.arrays import describe_arrays

    others = [key for key in arrays if key not in ("voltages", "sources", "receivers")]
    if name not in arrays and len(others) != 1:
        raise ValueError(f"{path}: expected an array named {name!r}, not {describe_arrays(arrays)}")
    return arrays[name if name in arrays else others[0]]


def _as_rows(points: Array) -> Array:
    """MATLAB has no vectors, and its users often keep a row of x above a row of y."""
    if points.dtype.kind == "c":
        return points.ravel() if 1 in points.shape else points
    return points.T if points.ndim == 2 and len(points) == 2 != points.shape[1] else points
