"""faberlens paper: the figures of Choi, Kim and Lim (arXiv:2001.05147), section 6."""

import argparse
import math
from pathlib import Path
from typing import Any

from faberlens import shapes
from faberlens.cli.comparison import Case, compare, table
from faberlens.cli.options import Report, add_command
from faberlens.geometry.curve import outline
from faberlens.plotting.canvas import new_figure, save_figure
from faberlens.recovery.methods import PAPER_METHODS

_SHAPES = "kite", "asymmetric", "straight", "crescent"
_CONDUCTING, _INSULATING = (5, 50, math.inf), (1 / 5, 1 / 50, 0)
_FIGURES = {
    "2-kite": [Case("kite", sigma) for sigma in _CONDUCTING],
    "3-kite-orders": [Case("kite", 50, order) for order in (2, 4)],
    "4-asymmetric": [Case("asymmetric", sigma) for sigma in _INSULATING],
    "5-asymmetric-noise": [Case("asymmetric", 1 / 50, snr=snr) for snr in (5, 2)],
    "6-straight": [Case("straight", sigma) for sigma in _INSULATING],
    "7-crescent": [Case("crescent", sigma) for sigma in _CONDUCTING],
}


def add_parser(subparsers: Any) -> None:
    parser = add_command(subparsers, "paper", "draw the figures of Choi, Kim and Lim's paper", run)
    parser.add_argument(
        "-o", "--output", default="faberlens-paper", help="a folder (default: %(default)s)"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the noise (default: 0)")


def run(args: argparse.Namespace) -> Report:
    if args.seed < 0:
        raise ValueError(f"the seed must not be negative, not {args.seed}")
    folder = Path(args.output)
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"figure-{name}.png" for name in ("1-shapes", *_FIGURES)]
    _draw_shapes(paths[0])
    records = []
    for path, cases in zip(paths[1:], _FIGURES.values(), strict=True):
        records += compare(cases, (*PAPER_METHODS, "auto"), path, args.seed)
    data = {"cases": records, "figures": [str(path) for path in paths]}
    return Report(data, f"{table(records)}\nsaved {len(paths)} figures in {folder}")


def _draw_shapes(path: Path) -> None:
    figure, axes = new_figure(1, len(_SHAPES), size=2.5)
    for name, ax in zip(_SHAPES, axes[0], strict=True):
        z = outline(getattr(shapes, name)(), 1e-4)
        ax.fill(z.real, z.imag, facecolor="0.85", edgecolor="0.3")
        ax.set_aspect("equal", adjustable="datalim")
        ax.set_title(name)
    save_figure(figure, path)
