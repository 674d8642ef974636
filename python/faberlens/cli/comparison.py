"""A grid of recoveries, a case to a row and a method to a column, for `demo` and `paper`."""

import math
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

from faberlens import gpts, hausdorff, iou, plot, recover, shapes
from faberlens.plotting.canvas import new_figure, save_figure


class Case(NamedTuple):
    shape: str
    sigma: float
    order: int = 6
    snr: float = math.inf  # the paper's: noise of variance 10^(−snr/10) on every entry

    @property
    def label(self) -> str:
        sigma = f"1/{1 / self.sigma:g}" if 0 < self.sigma < 1 else f"{self.sigma:g}"
        noise = f", SNR {self.snr:g}" if self.snr < math.inf else ""
        return f"{self.shape}, sigma {sigma}, order {self.order}{noise}"


def compare(
    cases: Sequence[Case], methods: Sequence[str], path: str | os.PathLike[str], seed: int = 0
) -> list[dict[str, Any]]:
    """Save the picture and return a record for each case."""
    figure, axes = new_figure(len(cases), len(methods), size=2.1)
    records = []
    for case, row in zip(cases, axes, strict=True):
        truth = getattr(shapes, case.shape)()
        tensors = gpts(truth, case.sigma, case.order).with_noise(10 ** (-case.snr / 20), seed)
        scores = {}
        for method, ax in zip(methods, row, strict=True):
            result = recover(tensors, case.sigma, method)
            overlap, distance = iou(result.curve, truth), hausdorff(result.curve, truth)
            simple = result.curve.is_simple
            scores[method] = {"iou": overlap, "hausdorff": distance, "is_simple": simple}
            plot(result, truth, ax).get_legend().remove()  # type: ignore[union-attr]
            ax.set(xticks=[], yticks=[])
            ax.set_title(method + " (crosses itself)" * (not simple), fontsize=10)
            ax.set_xlabel(f"IoU {overlap:.3f}, Hausdorff {distance:.2f}", fontsize=8)
        label = case.label.replace("sigma", "σ =").replace("inf", "∞").replace(", ", "\n", 1)
        row[0].set_ylabel(label, fontsize=9)
        records.append(case._asdict() | {"label": case.label, "methods": scores})
    save_figure(figure, path, dpi=100)
    return records


def table(records: Sequence[dict[str, Any]]) -> str:
    width = max(len(record["label"]) for record in records)
    lines = [f"{'IoU with the truth':{width}}" + "".join(f"{m:>11}" for m in records[0]["methods"])]
    for record in records:
        scores = "".join(f"{score['iou']:11.3f}" for score in record["methods"].values())
        lines.append(f"{record['label']:{width}}{scores}")
    return "\n".join(lines)
