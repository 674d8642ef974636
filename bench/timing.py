"""One way to time, for both sides of every comparison."""

import time
from collections.abc import Callable


def seconds(work: Callable[[], object], budget: float = 2.0) -> float:
    """The fastest of at least three runs, repeated until `budget` seconds are spent."""
    time.sleep(0.3)  # lets the threads of whatever ran before stop spinning
    times: list[float] = []
    while len(times) < 3 or sum(times) < budget:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turns(first: Callable[[], object], second: Callable[[], object]) -> tuple[float, float]:
    """`seconds` of both, alternating for ten seconds so that a slow spell falls on both."""
    end, rounds = time.perf_counter() + 10, []
    while time.perf_counter() < end:
        rounds.append((seconds(first, 0.3), seconds(second, 0.3)))
    return min(a for a, _ in rounds), min(b for _, b in rounds)


def spelled(duration: float) -> str:
    return f"{duration:.3g} s" if duration >= 1 else f"{1000 * duration:.3g} ms"
