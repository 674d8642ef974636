"""What a recovery in a tank returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np
import shapely
from numpy.typing import ArrayLike

from faberlens._checks import as_count, as_targets
from faberlens._pickling import PickledByFields
from faberlens._types import ComplexArray, IndexArray, RealArray
from faberlens.geometry.curve import Curve, outline
from faberlens.geometry.nesting import depths
from faberlens.geometry.rings import ring
from faberlens.measurements.tank.rig import Tank
from faberlens.measurements.tank.scoring import CODES
from faberlens.recovery.result import Inclusion
from faberlens.tensors import GPTs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LARGE_MISFIT = 0.25  # outlines that leave more are no fair picture of the tank
_LARGEST_MASK = 8192


@dataclass(frozen=True, eq=False)
class Reconstruction(PickledByFields):
    """What `recover` found in a tank, or `track` in one frame.

    Attributes
    ----------
    tank : Tank
        The rig.
    curve : Curve or None
        The outline of the strongest outer inclusion, in metres; if `sigma` was given, of the
        strongest that has it. It never crosses itself. None in an empty tank.
    sigma : float
        Its conductivity over the water's; 1 in an empty tank.
    misfit : float
        The share of the relative change in the voltages, drift aside, that the inclusions leave
        unexplained. Noise counts, so it is 1, its most, where none was found.
    drift : float
        The relative change of the water's conductance since the reference; 0 without one.
    tensors : GPTs or None
        Those of the tank's contents in free space, fitted without assuming a shape, with their
        covariance. None in an empty tank, and where a wall that is not a circle cuts the circle
        around the contents.
    warnings : tuple of str
        Sentences that say what to doubt, the gravest first. They hold "more than one inclusion" or
        "empty" in those cases, and name what was mended or left out.
    inclusions : tuple of Inclusion
        All of them, the strongest first, by area times contrast. Each has ``curve``, ``sigma``,
        ``material``, ``area`` (m²), ``band``, ``sigma_interval`` and ``parent``.
    left_out : tuple of tuple of int
        The index into the voltages of each outlier, and of each reading of a dead electrode.
    """

    tank: Tank = field(repr=False)
    curve: Curve | None
    sigma: float
    misfit: float
    drift: float
    tensors: GPTs | None
    warnings: tuple[str, ...]
    inclusions: tuple[Inclusion, ...] = field(default=(), repr=False)
    left_out: tuple[tuple[int, ...], ...] = ()
    # Grids over the tank's extent, as [row from the bottom, column].
    _detectable: RealArray | None = field(default=None, repr=False)
    _image: RealArray | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.curve is not None and not self.inclusions:
            object.__setattr__(self, "inclusions", (Inclusion(self.curve, self.sigma),))

    if not TYPE_CHECKING:

        def __getattribute__(self, name: str) -> object:
            """A field may be given as a function, which is called when the field is first read."""
            value = super().__getattribute__(name)
            if name in ("tensors", "_detectable", "_image") and callable(value):
                value = vars(self)[name] = value()
            return value

    @property
    def material(self) -> Literal["conducting", "insulating", "none"]:
        """Of `curve`: ``"conducting"``, ``"insulating"`` or, in an empty tank, ``"none"``."""
        return "conducting" if self.sigma > 1 else "insulating" if self.sigma < 1 else "none"

    @property
    def centre(self) -> complex | None:
        """The centroid of `curve`, in metres."""
        return None if self.curve is None else centroid(self.curve)

    def mask(self, size: int = 256) -> IndexArray:
        """An image of the inclusions.

        Parameters
        ----------
        size : int, default 256
            Pixels along each side, at most 8192. The image covers `Tank.extent`.

        Returns
        -------
        ndarray of int, shape (size, size)
            0 for water and outside the wall, 1 for insulating and 2 for conducting, by the centre
            of each pixel. The top row comes first.
        """
        x, y = self._pixels(size)
        image = np.zeros((size, size), int)
        for index in np.argsort(depths([each.parent for each in self.inclusions]), kind="stable"):
            each = self.inclusions[index]
            image[shapely.contains_xy(_region(each.curve), x, y)] = CODES[each.material]
        return image

    def image(self, size: int = 256) -> RealArray:
        """The change of conductivity by one linearised step, which assumes no shape.

        It exists whatever the outlines explain. Like any such image it is blurred, and its values
        are true only for faint, broad changes.

        Parameters
        ----------
        size : int, default 256
            Pixels along each side, laid out as in `mask`.

        Returns
        -------
        ndarray, shape (size, size)
            The change over the water's conductivity, drift aside: negative for an insulator and
            positive for a conductor. It is 0 outside the wall.

        Raises
        ------
        ValueError
            If the result was pickled by a release that made no image.
        """
        x, y = self._pixels(size)
        return np.nan_to_num(self._interpolated(self._image, x + 1j * y, 3), copy=False)

    def _pixels(self, size: int) -> tuple[RealArray, RealArray]:
        left, right, _, top = self.tank.extent
        steps = (np.arange(as_count(size, "size", 1, _LARGEST_MASK)) + 0.5) * (right - left) / size
        return left + steps, top - steps[:, None]

    def _interpolated(self, grid: RealArray | None, z: ComplexArray, degree: int) -> RealArray:
        """A grid over the tank's extent at these points, and NaN outside the wall."""
        from scipy.ndimage import map_coordinates

        if grid is None:
            raise ValueError("this result holds nothing of its noise or image; recover it again")
        left, right, bottom, _ = self.tank.extent
        places = (z.ravel() - complex(left, bottom)) * (len(grid) - 1) / (right - left)
        values = map_coordinates(grid, [places.imag, places.real], float, degree, "nearest")
        inside = shapely.contains_xy(_region(self.tank.wall), z.real, z.imag)
        return np.where(inside, values.reshape(z.shape), np.nan)

    def detectable_radius(self, points: ArrayLike) -> RealArray:
        """How large a further inclusion would have to be for these readings to show it.

        Parameters
        ----------
        points : array_like
            In metres: complex of any shape, or real with x and y on a last axis.

        Returns
        -------
        ndarray
            For each point, the radius in metres of the smallest insulating or conducting disk
            there that would stand out of the errors and of what the other inclusions can imitate.
            It is NaN outside the wall. Inside an inclusion it is that of the water nearby. If the
            readings changed and no outline explains it, it is the tank's own radius.

        Raises
        ------
        ValueError
            If the result was pickled by version 0.1, which kept nothing of its noise.
        """
        return self._interpolated(self._detectable, as_targets(points, "points"), 1)

    def plot(
        self, ax: Axes | None = None, truth: Curve | Sequence[Curve] | ArrayLike | None = None
    ) -> Axes:
        """Draw the tank, its electrodes and the inclusions, and shade what cannot be seen.

        Where the outlines leave much unexplained, `image` is drawn under them instead of the shade.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            By default those of a new figure.
        truth : Curve, list of Curve or array_like, optional
            The true outlines, or a square mask that covers `Tank.extent`, top row first.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from faberlens.plotting.tank import draw_tank

        return draw_tank(self, ax, truth)


def centroid(curve: Curve) -> complex:
    point = _region(curve).centroid
    return complex(point.x, point.y)


def _region(curve: Curve) -> shapely.Polygon:
    region = shapely.polygons(ring(outline(curve)))
    shapely.prepare(region)
    return region
