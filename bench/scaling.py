"""Draws the time of a solve against the number of nodes: python -m bench.scaling PICTURE."""

import sys
from functools import partial

import faberlens as fl
from bench.baselines import textbook_gpts
from bench.timing import seconds
from faberlens.plotting.canvas import new_figure, save_figure


def main(path: str) -> None:
    figure, ((ax,),) = new_figure(size=4)
    figure.set_figwidth(6)
    for label, solve, curve, powers in (
        ("NumPy and LU, kite", textbook_gpts, fl.shapes.kite(), range(8, 14)),
        ("faberlens, gear", fl.gpts, fl.shapes.gear(), range(13, 21)),
        ("faberlens, kite", fl.gpts, fl.shapes.kite(), range(8, 21)),
    ):
        sizes = [2**power for power in powers]
        times = [seconds(partial(solve, curve.discretize(n), 5, 6), 0.3) for n in sizes]
        ax.loglog(sizes, times, "o-", markersize=4, label=label)
    ax.set(xlabel="boundary nodes", ylabel="seconds", title="GPTs of order 6, σ = 5")
    ax.grid(alpha=0.3)
    ax.legend()
    save_figure(figure, path)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "scaling.png")
