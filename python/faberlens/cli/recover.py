"""faberlens recover"""

import argparse
from collections.abc import Sequence
from typing import Any

from faberlens import (
    Curve,
    GPTs,
    Recovery,
    hausdorff,
    iou,
    plot,
    read_outlines,
    recover,
    write_outlines,
)
from faberlens.cli.options import Report, add_command, parse_sigma
from faberlens.cli.outputs import refuse_overwriting
from faberlens.plotting.canvas import new_figure, save_figure
from faberlens.recovery.fitting.outline import BAND_POINTS
from faberlens.recovery.formulas.perturbation import FORMULAS
from faberlens.recovery.methods import METHODS
from faberlens.recovery.result import Inclusion


def add_parser(subparsers: Any) -> None:
    parser = add_command(subparsers, "recover", "recover inclusions from their tensors", run)
    parser.add_argument(
        "tensors",
        nargs="+",
        help="a .npz, .mat or .json file of tensors, or one for each frequency",
    )
    parser.add_argument(
        "--sigma",
        type=_parse_sigmas,
        help="conductivity, such as 5, 1/50, inf or 2+1j; one for each file, "
        "with commas between (default: estimate)",
    )
    parser.add_argument("--method", choices=METHODS, default="auto", help="(default: auto)")
    parser.add_argument(
        "--formula",
        choices=FORMULAS,
        default="difference",
        help="f[m-n] or f[m+n], for disk and ellipse (default: difference)",
    )
    parser.add_argument(
        "--noise", type=float, help="standard deviation of each entry of N1 and N2 (default: infer)"
    )
    parser.add_argument(
        "--inclusions",
        type=parse_count,
        default="auto",
        help="the number of outlines, holes included (default: auto)",
    )
    parser.add_argument("--start", help="a file of outlines to begin the fit with")
    parser.add_argument("--truth", help="a file of outlines to compare with")
    parser.add_argument("--plot", help="save a picture as .png, .svg or .pdf")
    parser.add_argument("-o", "--output", help="save the outlines as .csv or .svg")


def _parse_sigmas(text: str) -> list[complex]:
    return [parse_sigma(each) for each in text.split(",")]


def parse_count(text: str) -> int | str:
    if text != "auto" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number of inclusions nor auto")
    return text if text == "auto" else int(text)


def run(args: argparse.Namespace) -> Report:
    refuse_overwriting([args.plot, args.output], [*args.tensors, args.truth, args.start])
    tensors = [GPTs.load(path) for path in args.tensors]
    truths = read_outlines(args.truth) if args.truth else []
    start = read_outlines(args.start) if args.start else None
    result = recover(
        tensors, args.sigma, args.method, args.noise, args.inclusions, start, formula=args.formula
    )
    by = f" (by {result.found_by})" * (result.found_by != result.method)
    data, text = report_recovery(result, truths, args.output, args.plot)
    order, several = max(each.order for each in tensors), len(tensors) > 1
    heading = (
        f"method {result.method}{by}, order {order}" + several * f", {len(tensors)} frequencies"
    )
    return Report(data | {"order": order}, f"{heading}\n{text}")


def report_recovery(
    result: Recovery, truths: Sequence[Curve], outlines: str | None, picture: str | None
) -> Report:
    """Describe every inclusion, and save the files that were asked for."""
    records = [_record(each, truths) for each in result.inclusions]
    names = "method", "found_by", "misfit", "noise", "warnings", "coefficients", "detectable_radius"
    data = {name: getattr(result, name) for name in names}
    data |= next(record for record in records if record["parent"] is None)
    data |= {"inclusions": records, "plot": picture, "output": outlines}
    del data["parent"]

    lines = [
        _described(record, index if len(records) > 1 else None)
        for index, record in enumerate(records)
    ]
    noise = "" if result.noise is None else f", noise {result.noise:.3g}"
    lines.append(f"misfit {result.misfit:.1e}{noise}")
    lines += [f"warning: {warning}" for warning in result.warnings]
    if outlines:
        write_outlines(outlines, [each.curve for each in result.inclusions])
    if picture:
        figure, axes = new_figure(size=5.5)
        plot(result, truths, axes[0, 0])
        save_figure(figure, picture)
    saved = [f"saved {path}" for path in (outlines, picture) if path]
    lines += saved or ["not saved: add -o FILE for the outlines or --plot FILE for a picture"]
    return Report(data, "\n".join(lines))


def _record(inclusion: Inclusion, truths: Sequence[Curve]) -> dict[str, Any]:
    curve = inclusion.curve
    names = "sigma", "sigmas", "sigma_interval", "material", "parent", "area", "band", "unsupported"
    record = {name: getattr(inclusion, name) for name in names}
    record |= {"centre": curve.centre, "is_simple": curve.is_simple}
    record["points"] = curve.sample(BAND_POINTS)
    if truths:
        nearest = max(
            truths, key=lambda truth: (iou(curve, truth), -abs(truth.centre - curve.centre))
        )
        record |= {"iou": iou(curve, nearest), "hausdorff": hausdorff(curve, nearest)}
    return record


def _described(record: dict[str, Any], index: int | None) -> str:
    text = "" if index is None else f"{index}: "
    text += "a hole" if record["material"] == "none" else f"sigma {record['sigma']:.6g}"
    if record["sigma_interval"] is not None:
        text += " (95 % interval {:.4g} to {:.4g})".format(*record["sigma_interval"])
    if record["parent"] is not None:
        text += f" in {record['parent']}"
    text += ", area {area:.6g} about x={centre.real:.6g}, y={centre.imag:.6g}".format(**record)
    if len(record["sigmas"]) > 1:
        text += "\n   at each frequency: " + ", ".join(f"{each:.4g}" for each in record["sigmas"])
    if "iou" in record:
        text += "\n   against the truth: IoU {iou:.4f}, Hausdorff {hausdorff:.3g}".format(**record)
    return text
