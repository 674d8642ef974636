"""faberlens demo"""

import argparse
from typing import Any

from faberlens.cli.comparison import Case, compare, table
from faberlens.cli.options import Report, add_command
from faberlens.recovery.methods import PAPER_METHODS

_CASES = Case("kite", 5), Case("crescent", 5), Case("asymmetric", 1 / 50, snr=2)


def add_parser(subparsers: Any) -> None:
    parser = add_command(subparsers, "demo", "recover three shapes and draw the results", run)
    parser.add_argument(
        "-o", "--output", "--plot", default="faberlens-demo.png", help="(default: %(default)s)"
    )


def run(args: argparse.Namespace) -> Report:
    records = compare(_CASES, (*PAPER_METHODS, "auto"), args.output)
    data = {"cases": records, "output": args.output}
    return Report(data, f"{table(records)}\nsaved {args.output}")
