"""The absorption and scattering of a thin wire, from its first polarization tensor."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from faberlens._checks import warn
from faberlens._pickling import PickledByFields
from faberlens._types import ComplexArray, RealArray
from faberlens.forward.polarization import gpt_sweep
from faberlens.forward.scene import Shape, as_shapes, frame_around
from faberlens.geometry.curve import Curve
from faberlens.optics.materials import (
    Material,
    Materials,
    as_wavelengths,
    medium_permittivity,
    permittivities,
)
from faberlens.plotting.canvas import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MODEL_LIMIT = 0.2  # the estimated error of the quasi-static model at which we warn


@dataclass(frozen=True, eq=False)
class Spectrum(PickledByFields):
    """A wire's cross sections for each unit of its length. `spectrum` makes one.

    Parameters
    ----------
    wavelengths : ndarray
        The wavelengths in vacuum, in metres.
    absorption, scattering : ndarray
        In metres, as ``[wavelength, 2]``, for an electric field along x and along y.
    polarizability : ndarray of complex
        The first polarization tensor in square metres, as ``[wavelength, 2, 2]``.
    sigmas : ndarray of complex
        Each permittivity over the medium's, as ``[wavelength, curve]``. These are the ``sigma`` of
        the other calls.
    error : float
        The largest estimated relative error of the tensors. It leaves out that of the model.
    model_error : ndarray
        A rough estimate of the quasi-static model's relative error at each wavelength. It grows as
        the square of the particle's size, and peaks at sharp resonances.
    """

    wavelengths: RealArray
    absorption: RealArray
    scattering: RealArray
    polarizability: ComplexArray
    sigmas: ComplexArray
    error: float
    model_error: RealArray

    @property
    def extinction(self) -> RealArray:
        """The sum of absorption and scattering, in metres, as ``[wavelength, 2]``."""
        return self.absorption + self.scattering

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the extinction and the scattering against the wavelength, in nanometres.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        ax, order = axes_or_new(ax), np.argsort(self.wavelengths)
        for index, axis in enumerate("xy"):
            for name, style in (("extinction", "-"), ("scattering", "--")):
                values = getattr(self, name)[order, index]
                label = f"{name}, field along {axis}"
                ax.plot(
                    1e9 * self.wavelengths[order], 1e9 * values, f"C{index}{style}", label=label
                )
        ax.set(xlabel="wavelength (nm)", ylabel="cross section per length (nm)")
        ax.legend(fontsize="small")
        return ax

    def __repr__(self) -> str:
        first, last = 1e9 * self.wavelengths.min(), 1e9 * self.wavelengths.max()
        return f"<Spectrum: {len(self.wavelengths)} wavelengths from {first:.6g} to {last:.6g} nm>"


def spectrum(
    shape: Shape | Sequence[Shape],
    material: Materials,
    wavelengths: ArrayLike,
    medium: Material = 1.0,
    tol: float = 1e-6,
    workers: int | None = None,
) -> Spectrum:
    """The absorption, scattering and extinction of a thin wire, with the field across it.

    Parameters
    ----------
    shape : Curve, Boundary or list of them
        The wire's outlines in metres, apart or nested.
    material : Permittivity, callable, complex, ndarray or list of them
        The relative permittivity inside: a table from `read_permittivity`, a function of an array
        of wavelengths, a number, or an array with a value for each wavelength. A list gives one
        material for each curve, and a hole takes the medium. A loss is a positive imaginary part.
    wavelengths : float or array_like
        The wavelengths in vacuum, in metres.
    medium : Permittivity, callable, float or ndarray, optional
        The relative permittivity outside, which is the square of the refractive index:
        ``1.33**2`` for water.
    tol : float, optional
        The relative accuracy wanted of the tensors, as for `gpt_sweep`.
    workers : int, optional
        The number of threads, as for `gpts`.

    Returns
    -------
    Spectrum
        The cross sections for each unit of the wire's length, in metres.

    Raises
    ------
    ValueError
        If a wavelength lies outside a material's table, or `gpt_sweep` refuses the problem.

    Warns
    -----
    UserWarning
        If the wire is too thick for the quasi-static model, a loss has the wrong sign, or the
        medium absorbs.

    Notes
    -----
    This is the electric dipole (Rayleigh) approximation. With the first tensor M, the field's
    direction e and the wavenumber k in the medium, the absorption is k·Im(eᵀMe) and the scattering
    is k³|Me|²/8.

    Examples
    --------
    A round wire of a Drude metal resonates where its permittivity is −1.

    >>> import faberlens as fl
    >>> import numpy as np
    >>> def drude(wavelength):
    ...     frequency = 300e-9 / wavelength
    ...     return 1 - 1 / (frequency * (frequency + 0.02j))
    >>> s = fl.optics.spectrum(fl.shapes.disk(2e-9), drude, np.arange(350, 500) * 1e-9)
    >>> round(1e9 * float(s.wavelengths[s.extinction[:, 0].argmax()]))
    424
    """
    shapes, at = as_shapes(shape), as_wavelengths(wavelengths)
    outside = medium_permittivity(medium, at)
    sigmas = permittivities(material, at, len(shapes)) / outside[:, None]
    sweep = gpt_sweep(shapes, sigmas, 1, tol, workers)
    tensors = np.array([each.matrix for each in sweep], complex)
    k = 2 * np.pi * np.sqrt(outside) / at
    absorption = k[:, None] * tensors.diagonal(axis1=1, axis2=2).imag
    scattering = k[:, None] ** 3 * np.sum(np.abs(tensors) ** 2, axis=1) / 8

    model_error = _model_error(shapes, sigmas, tensors, k)
    if (worst := model_error.max()) > _MODEL_LIMIT:
        size = f"by about {worst:.0%}" if worst < 1 else "altogether"
        warn(
            f"the particle is too large for the quasi-static model: with a radius of "
            f"{frame_around(shapes)[1]:.3g} metres, its cross sections at a wavelength of "
            f"{at[model_error.argmax()]:.4g} metres may be wrong {size}"
        )
    error = max(each.error for each in sweep)
    return Spectrum(at, absorption, scattering, tensors, sigmas, error, model_error)


def _model_error(
    shapes: list[Shape], sigmas: ComplexArray, tensors: ComplexArray, k: RealArray
) -> RealArray:
    """The relative size of the terms of order k² that the model drops, as a round wire has them."""
    phase = k * frame_around(shapes)[1]
    # The dipole's own retarded field acts back on it, which shifts and damps a resonance.
    reaction = np.hypot(np.log(2 / np.minimum(phase, 1)), np.pi / 2) / (4 * np.pi)
    retardation = reaction * k**2 * np.linalg.norm(tensors, 2, axis=(1, 2))
    # Inside, the wave is shorter, and its magnetic field drives eddy currents that absorb.
    areas = np.array(
        [each.area if isinstance(each, Curve) else np.pi * each.radius**2 for each in shapes]
    )
    inner = np.abs(sigmas) / 8 + (sigmas.imag != 0) * np.abs(sigmas) ** 2 / 32
    return retardation + phase**2 / 4 + k**2 * (inner * areas / np.pi).max(axis=1)
