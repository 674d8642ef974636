"""A tank from above: its wall, its electrodes, and the outline found in it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from faberlens._checks import as_finite
from faberlens.geometry.curve import Curve, outline
from faberlens.measurements.tank.reconstruction import Reconstruction
from faberlens.plotting.canvas import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = {"conducting": "#d55e00", "insulating": "#0072b2"}
_TRUTH = "0.8"


def draw_tank(result: Reconstruction, ax: "Axes | None", truth: Any) -> "Axes":
    ax = axes_or_new(ax)
    tank, radius = result.tank, result.tank.radius
    if truth is not None:
        _draw_truth(ax, truth, radius)
    wall = radius * np.exp(2j * np.pi * np.linspace(0, 1, 257))
    ax.plot(wall.real, wall.imag, color="0.5", linewidth=0.8)
    across = np.linspace(-0.5, 0.5, 9)[:, None] * tank.widths / radius
    arcs = radius * np.exp(1j * (tank.angles + across))
    ax.plot(arcs.real, arcs.imag, color="0.1", linewidth=3, solid_capstyle="butt")
    first = 1.08 * radius * np.exp(1j * tank.angles[0])
    ax.text(first.real, first.imag, "0", ha="center", va="center", fontsize="small")
    if result.curve is not None:
        z = outline(result.curve, 1e-3)
        style = "--" if result.warnings else "-"
        colour = _COLOURS[result.material]
        ax.fill(z.real, z.imag, fill=False, color=colour, lw=2, ls=style, label=result.material)
    limits = (-1.15 * radius, 1.15 * radius)
    ax.set(xlim=limits, ylim=limits, aspect="equal", xlabel="x (m)", ylabel="y (m)")
    return ax


def _draw_truth(ax: "Axes", truth: Any, radius: float) -> None:
    from matplotlib.colors import ListedColormap

    curves = [truth] if isinstance(truth, Curve) else truth
    if isinstance(curves, (list, tuple)) and all(isinstance(each, Curve) for each in curves):
        for curve in curves:
            z = outline(curve, 1e-3)
            ax.fill(z.real, z.imag, color=_TRUTH)
        return
    mask = as_finite(1 * np.asarray(truth), "truth", real=True)
    if mask.ndim != 2:
        raise ValueError(f"truth must be curves or an image, not an array of shape {mask.shape}")
    shades = ListedColormap(["none", _TRUTH])
    ax.imshow(mask > 0, shades, vmin=0, vmax=1, extent=(-radius, radius, -radius, radius))
