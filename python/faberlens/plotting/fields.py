"""Pictures of the forward problem: the potential, and polarizability against frequency."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from faberlens._checks import as_count, as_finite
from faberlens.forward.fields import potential
from faberlens.forward.scene import Scene, Shape, as_shapes
from faberlens.geometry.curve import Curve, outline
from faberlens.plotting.canvas import axes_or_new
from faberlens.tensors import GPTs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWING_TOLERANCE = 1e-5


def plot_field(
    shape: Shape | Sequence[Shape],
    sigma: Any,
    alpha: ArrayLike = (0.5,),
    *,
    extent: Sequence[float] | None = None,
    resolution: int = 300,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the level lines of u, or of its real part. The default background is H = x.

    `extent` is (left, right, bottom, top).
    """
    from matplotlib.ticker import MaxNLocator

    scene = Scene(as_shapes(shape))
    if extent is None:
        x, y, reach = scene.centre.real, scene.centre.imag, 1.6 * scene.unit
        extent = (x - reach, x + reach, y - reach, y + reach)
    limits = as_finite(extent, "extent", real=True)
    if limits.shape != (4,) or np.any(limits[0::2] >= limits[1::2]):
        raise ValueError(f"extent must be (left, right, bottom, top), not {extent}")
    xs, ys = np.linspace(limits[0::2], limits[1::2], as_count(resolution, "resolution", 2, 4000)).T
    u = potential(scene.shapes, sigma, alpha, xs + 1j * ys[:, None], _DRAWING_TOLERANCE)

    ax = axes_or_new(ax)
    # An odd number of bands keeps a level line off the constant value inside a conductor.
    levels = np.linspace(u.real.min(), u.real.max() + 1e-12 * np.abs(u).max() + 1e-300, 32)
    filled = ax.contourf(xs, ys, u.real, levels, cmap="RdBu_r")
    ax.contour(xs, ys, u.real, levels, colors="k", linewidths=0.3, linestyles="solid")
    ax.figure.colorbar(
        filled, ax=ax, label="Re u" if np.iscomplexobj(u) else "u", ticks=MaxNLocator()
    )
    for each in scene.shapes:
        z = outline(each) if isinstance(each, Curve) else each.points
        ax.fill(z.real, z.imag, fill=False, edgecolor="k", linewidth=1.5, zorder=3)
    ax.set(aspect="equal", xlim=limits[:2], ylim=limits[2:], xlabel="x", ylabel="y")
    return ax


def plot_polarizability(
    frequencies: ArrayLike, sweep: Sequence[GPTs], *, ax: "Axes | None" = None
) -> "Axes":
    """Draw M_xx and M_yy of a `gpt_sweep`: the imaginary part, or absorption, solid."""
    at = as_finite(frequencies, "frequencies", real=True)
    if at.shape != (len(sweep),) or not len(sweep):
        raise ValueError(f"need one frequency for each of {len(sweep)} tensors, not {at.shape}")
    diagonals = np.array([tensors.truncated(1).matrix.diagonal() for tensors in sweep])
    ax = axes_or_new(ax)
    for values, name, colour in zip(diagonals.T, ("xx", "yy"), ("C0", "C1"), strict=True):
        ax.plot(at, values.imag, color=colour, label=f"Im $M_{{{name}}}$")
        ax.plot(at, values.real, color=colour, ls="--", lw=0.8, label=f"Re $M_{{{name}}}$")
    ax.set(xlabel="frequency", ylabel="polarizability")
    ax.legend()
    return ax
