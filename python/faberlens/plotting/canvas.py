"""Figures that need no display, and axes for those who pass none."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from faberlens._atomic import atomic_write

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def new_figure(rows: int = 1, columns: int = 1, size: float = 3.0) -> "tuple[Figure, Any]":
    """A figure outside pyplot, and its (rows, columns) array of axes, each `size` inches wide."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(size * columns, size * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def save_figure(figure: "Figure", path: str | os.PathLike[str], dpi: int = 110) -> None:
    """Write the figure atomically, in the format that the name's ending asks for."""
    ending = Path(path).suffix.lstrip(".").lower() or "png"
    if ending not in figure.canvas.get_supported_filetypes():
        raise ValueError(f"cannot draw {path}: use a name that ends in .png, .svg or .pdf")
    with atomic_write(path) as file:
        figure.savefig(file, format=ending, dpi=dpi)


def axes_or_new(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]
