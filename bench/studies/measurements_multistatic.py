"""The multistatic figures in docs/measurements.md.

python bench/studies/measurements_multistatic.py [SEEDS]
"""

import sys

import numpy as np

import faberlens as fl
from faberlens.tensors import gap, mode_sizes

SIGMA = 5


def sensors_around(shape: fl.Curve, degrees: int) -> np.ndarray:
    return shape.centre + 3 * shape.radius * np.exp(1j * np.radians(degrees) * np.arange(64) / 64)


def clean_gap(shape: fl.Curve, degrees: int) -> float:
    sensors = sensors_around(shape, degrees)
    voltages = fl.multistatic.simulate(shape, SIGMA, sensors, sensors)
    found = fl.multistatic.estimate(voltages, sensors, sensors, 4).matrix
    true = fl.gpts(shape, SIGMA, 4).matrix
    return float(gap(found - true, mode_sizes(true)))


def noisy_recovery(shape: fl.Curve, degrees: int, order: int | None, seeds: int) -> str:
    sensors = sensors_around(shape, degrees)
    voltages = fl.multistatic.simulate(shape, SIGMA, sensors, sensors)

    def trial(_: int, rng: np.random.Generator) -> tuple[float, int]:
        noisy = rng.normal(voltages, 1e-3 * np.abs(voltages).max())
        tensors = fl.multistatic.estimate(noisy, sensors, sensors, order)
        return fl.iou(fl.recover(tensors, SIGMA).curve, shape), tensors.order

    results = fl.studies.run(trial, range(seeds), seed=0).results
    overlap, chosen = np.median([result or (0, 0) for result in results], axis=0)
    return f"{overlap:.3f}" + (f" (order {chosen:g})" if order is None else "")


if __name__ == "__main__":
    asymmetric, count = fl.shapes.asymmetric(), int(sys.argv[1]) if sys.argv[1:] else 20
    print("| View | Gap at order 4, no noise | Median IoU, order chosen | Median IoU, order 6 |")
    print("|---|---|---|---|")
    for view in (360, 180, 90):
        overlaps = " | ".join(noisy_recovery(asymmetric, view, order, count) for order in (None, 6))
        print(f"| {view}° | {clean_gap(asymmetric, view):.0e} | {overlaps} |", flush=True)
