"""A picture of how much a wire strengthens the electric field."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from faberlens._checks import as_count, as_positive, as_real
from faberlens.forward.scene import Shape, as_shapes, frame_around
from faberlens.geometry.curve import Curve, outline
from faberlens.optics.cross_sections import spectrum
from faberlens.optics.materials import Material, Materials
from faberlens.plotting.canvas import axes_or_new
from faberlens.plotting.gradients import TOLERANCE, gradient, pixel_centres

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WINDOW = 1.4  # half its side, in radii of the particle


def plot_enhancement(
    shape: Shape | Sequence[Shape],
    material: Materials,
    wavelength: float,
    medium: Material = 1.0,
    *,
    angle: float = 0.0,
    resolution: int = 200,
    ax: Axes | None = None,
) -> Axes:
    """Draw the amplitude of the electric field over that of the incident field, at one wavelength.

    Parameters
    ----------
    shape : Curve, Boundary or list of them
        The wire's outlines in metres, apart or nested.
    material : Permittivity, callable, complex or list of them
        The relative permittivity inside, as for `spectrum`.
    wavelength : float
        The wavelength in vacuum, in metres.
    medium : Permittivity, callable or float, optional
        The relative permittivity outside.
    angle : float, optional
        The direction of the incident field, in radians from the x axis.
    resolution : int, optional
        The number of pixels along each side, at most 2000.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on, in nanometres. ``ax.images[0].get_array()`` has the values.

    Notes
    -----
    The field is unbounded at a sharp corner, so the largest value there depends on `resolution`.

    Examples
    --------
    >>> import faberlens as fl
    >>> wire = fl.shapes.ellipse(6e-9, 3e-9)
    >>> ax = fl.optics.plot_enhancement(wire, -2 + 0.3j, 400e-9, resolution=60)
    >>> ax.figure.savefig("enhancement.png")
    """
    from matplotlib.colors import LogNorm
    from matplotlib.ticker import LogLocator, NullFormatter

    shapes, at = as_shapes(shape), np.array([as_positive(wavelength, "wavelength")])
    count, direction = as_count(resolution, "resolution", 2, 2000), as_real(angle, "angle")
    sigma = spectrum(shapes, material, at, medium, TOLERANCE).sigmas[0]
    centre, radius = frame_around(shapes)
    corners = centre + _WINDOW * radius * np.array([-1 - 1j, 1 + 1j])
    points = pixel_centres(corners[0], corners[1], count, count)
    enhancement = np.linalg.norm(gradient(shapes, sigma, direction, points), axis=0)

    ax, (low, high) = axes_or_new(ax), 1e9 * corners
    # Fields far weaker than the incident one would take up most of a logarithmic scale.
    scale = LogNorm(np.clip(enhancement.min(), 0.3, 0.9), max(enhancement.max(), 1.1))
    extent = (low.real, high.real, low.imag, high.imag)
    image = ax.imshow(enhancement, "inferno", scale, origin="lower", extent=extent)
    ticks = LogLocator(subs=(1, 2, 5))
    bar = ax.figure.colorbar(image, ax=ax, label="$|E| / |E_0|$", ticks=ticks, format="%g")
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    for each in shapes:
        z = 1e9 * (outline(each) if isinstance(each, Curve) else each.points)
        ax.fill(z.real, z.imag, fill=False, edgecolor="w", linewidth=0.5)
    title = f"{1e9 * at[0]:.4g} nm, field at {np.degrees(direction):.3g}°"
    ax.set(xlabel="x (nm)", ylabel="y (nm)", title=title)
    return ax
