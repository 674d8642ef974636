"""The files and the rig of the Kuopio Tomography Challenge 2023 (doi:10.5281/zenodo.10986692)."""

import os

import numpy as np
import shapely

from faberlens._types import IndexArray, RealArray
from faberlens.geometry.curve import Curve, outline
from faberlens.geometry.rings import ring
from faberlens.measurements.tank.rig import Measurement, Tank

_RADIUS = 0.115
_ELECTRODES = 32
_LEAKY_CHANNELS = 2  # the last ones
_AMPERES = 1e-3  # the files hold milliamperes

PathLike = str | os.PathLike[str]


def read_ktc2023(data_path: PathLike, reference_path: PathLike) -> Measurement:
    """A measurement (`Inj`, `Mpat`, `Uel`) and the empty tank's (`Injref`, `Mpat`, `Uelref`).

    The rig's last two channels leak and are marked as missing. Its currents are taken to have one
    amplitude, which fits the empty tank better than the amplitudes in the files.
    """
    currents, pattern, voltages = _read(data_path)
    reference_currents, reference_pattern, reference = _read(reference_path)
    if not (
        np.array_equal(np.sign(currents), np.sign(reference_currents))
        and np.array_equal(pattern, reference_pattern)
    ):
        raise ValueError(f"{data_path} and {reference_path} have different patterns")
    spacing = 2 * np.pi / _ELECTRODES
    angles = np.pi / 2 + spacing * np.arange(_ELECTRODES)
    stated = Tank(_RADIUS, angles, _RADIUS * spacing / 2, _AMPERES * currents, pattern)
    amplitudes = np.abs(stated.currents).max(axis=0)
    evened = stated.currents * amplitudes.mean() / amplitudes
    return Measurement(Tank(_RADIUS, angles, stated.widths, evened, pattern), voltages, reference)


def _read(path: PathLike) -> tuple[RealArray, RealArray, RealArray]:
    from faberlens.io.arrays import describe_arrays, load_arrays

    arrays = load_arrays(path)
    ending = "" if "Uel" in arrays else "ref"
    names = (f"Inj{ending}", "Mpat", f"Uel{ending}")
    if not all(name in arrays for name in names):
        raise ValueError(
            f"{path}: expected Inj, Mpat and Uel, or Injref, Mpat and Uelref, "
            f"but found {describe_arrays(arrays)}"
        )
    currents, pattern, readings = (1.0 * arrays[name] for name in names)
    if currents.ndim != 2 or pattern.ndim != 2 or {len(currents), len(pattern)} != {_ELECTRODES}:
        raise ValueError(
            f"{path}: {names[0]} and Mpat must have {_ELECTRODES} rows, "
            f"but their shapes are {currents.shape} and {pattern.shape}"
        )
    channels, injections = pattern.shape[1], currents.shape[1]
    if readings.squeeze().shape != (channels * injections,):
        raise ValueError(
            f"{path}: {names[2]} must be a vector of {injections}·{channels} readings, "
            f"not of shape {readings.shape}"
        )
    voltages = readings.reshape(injections, channels).T
    voltages[-_LEAKY_CHANNELS:] = np.nan
    return currents, pattern, voltages


def read_mask(path: PathLike) -> IndexArray:
    """The square image `truth` that covers the tank: 0 for water, 1 for plastic, 2 for metal."""
    from faberlens.io.arrays import describe_arrays, load_arrays

    arrays = load_arrays(path)
    mask = arrays.get("truth", np.zeros(0))
    if mask.ndim != 2 or not 0 < len(mask) == mask.shape[1] or not np.isin(mask, (0, 1, 2)).all():
        raise ValueError(
            f"{path}: expected a square image named truth that holds 0, 1 and 2, "
            f"but found {describe_arrays(arrays)}"
        )
    return mask.real.astype(int)


def compare_with_mask(curve: Curve, mask: IndexArray, radius: float) -> tuple[float, float]:
    """The IoU over the mask's pixels, and the distance of the centroids (NaN if it is blank)."""
    steps = radius * ((np.arange(len(mask)) + 0.5) * 2 / len(mask) - 1)
    x, y = np.meshgrid(steps, -steps)
    region = shapely.polygons(ring(outline(curve)))
    found, true = shapely.contains_xy(region, x, y), mask > 0
    if not true.any():
        return 0.0, np.nan
    distance = np.hypot(region.centroid.x - x[true].mean(), region.centroid.y - y[true].mean())
    return float((found & true).sum() / (found | true).sum()), float(distance)
