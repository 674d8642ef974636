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


def spelled(duration: float) -> str:
    return f"{duration:.3g} s" if duration >= 1 else f"{1000 * duration:.3g} ms"
