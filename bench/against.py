"""Times this faberlens against another copy, in turns: python -m bench.against FOLDER [CASE ...]

FOLDER holds the other copy's package, as `pip install --target FOLDER` leaves it. Each copy runs in
a process of its own, and gets the same series of outlines and conductivities.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import faberlens as fl
from bench.benchmarks import cases
from bench.core_share import core_share
from bench.timing import fresh_seconds, in_turns, print_table, spelled

_ROUNDS, _ROUND_SECONDS = 3, 0.3
_CASE_SECONDS = 5  # a case that takes longer gets no further round
_SEEDS_PER_ROUND = 1000
_LEFT_OUT = {"large_crowd", "large_polygons", "large_packing"}  # unless it is named


def all_cases(outline: str | None) -> dict[str, cases.Case]:
    return cases.demanding(outline) | cases.plain()


def serve(outline: str | None) -> None:
    """Answers each line of input, a case and a round, with its time and estimated error."""
    known = all_cases(outline)
    for name in ("pentagon", "recovery"):  # loads what is imported on demand
        known[name].build(0)()
    for line in sys.stdin:
        name, turn = json.loads(line)
        seeds = range(turn * _SEEDS_PER_ROUND, (turn + 1) * _SEEDS_PER_ROUND)
        time, result = fresh_seconds(known[name].build, seeds, _ROUND_SECONDS)
        print(json.dumps([time, cases.error_of(result)]), flush=True)


def ask(copy: "subprocess.Popen[str]", name: str, turn: int) -> list[float]:
    assert copy.stdin is not None
    assert copy.stdout is not None
    print(json.dumps([name, turn]), file=copy.stdin, flush=True)
    answer: list[float] = json.loads(copy.stdout.readline())
    return answer


def compared(folder: str, names: list[str], outline: str | None) -> Iterator[tuple[str, ...]]:

    environments = [dict(os.environ), os.environ | {"PYTHONPATH": str(Path(folder).resolve())}]
    command = [sys.executable, "-m", "bench.against", folder, "--serve"]
    command += ["--outline", outline] if outline else []
    start = partial(subprocess.Popen, command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    known = all_cases(outline)
    with (
        start(env=environments[0], text=True) as this,
        start(env=environments[1], text=True) as other,
    ):
        for name in names or [name for name in known if name not in _LEFT_OUT]:
            rounds = [(ask(this, name, 0), ask(other, name, 0))]
            for turn in range(1, min(_ROUNDS, 1 + int(_CASE_SECONDS / rounds[0][1][0]))):
                rounds.append((ask(this, name, turn), ask(other, name, turn)))
            own, theirs = (statistics.median(each[side][0] for each in rounds) for side in (0, 1))
            errors = (f"{answer[1]:.0e}".replace("nan", "") for answer in rounds[-1])
            share = core_share(known[name].build, round(_ROUND_SECONDS / own))
            timings = spelled(own), spelled(theirs), f"{theirs / own:.2f}×"
            yield known[name].title, *timings, *errors, f"{share:.0%}"
    for title, code in () if names else cases.STARTS.items():
        run = partial(subprocess.run, [sys.executable, "-c", code], check=True)
        own, theirs = in_turns(*(partial(run, env=each) for each in environments))
        yield title, spelled(own), spelled(theirs), f"{theirs / own:.2f}×", "", "", ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("cases", nargs="*", help="names from bench/benchmarks/cases.py")
    parser.add_argument("--outline", help="a polygon with many corners, in place of a made-up one")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    warnings.simplefilter("ignore", fl.AccuracyWarning)  # corners truncate a conformal map
    if not Path(args.folder, "faberlens").is_dir():
        parser.error(f"there is no package faberlens in {args.folder}")
    if unknown := set(args.cases) - set(known := all_cases(args.outline)):
        parser.error(f"no such case: {', '.join(unknown)}; there are {', '.join(known)}")
    if args.serve:
        serve(args.outline)
    else:
        header = "Work", "This", "The other", "Faster", "Error", "The other's", "In the core"
        print_table(header, compared(args.folder, args.cases, args.outline))


if __name__ == "__main__":
    main()
