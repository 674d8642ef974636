"""What the subcommands share: their report, and the parsing of conductivities."""

import argparse
import cmath
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from faberlens._checks import as_sigma


class Report(NamedTuple):
    data: dict[str, Any]  # printed by --json; may hold arrays, complex numbers and infinity
    text: str


def add_command(
    subparsers: Any, name: str, help: str, run: Callable[[argparse.Namespace], Report]
) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = subparsers.add_parser(name, help=help, description=help)
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.set_defaults(run=run)
    return parser


def parse_sigma(text: str) -> float | complex:
    """A number such as 5, inf, 1/50 or -3+0.2j."""
    spelled = re.sub(r"i$", "j", text.replace(" ", "").replace("∞", "inf").lower())
    try:
        top, slash, bottom = spelled.partition("/")
        value = complex(top) / complex(bottom) if slash else complex(top)
        if cmath.isnan(value):
            raise ValueError
    except (ValueError, ZeroDivisionError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a conductivity; write it like 5, 1/50, inf or -3+0.2j"
        ) from None
    return as_sigma(value)
