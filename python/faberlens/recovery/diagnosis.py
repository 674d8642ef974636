"""How well an outline explains the data, and what to tell the user when it does not."""

import math
import warnings

import numpy as np
import shapely

from faberlens._checks import AccuracyWarning
from faberlens._types import RealArray
from faberlens.forward.polarization import gpts
from faberlens.geometry.rings import ring
from faberlens.recovery.data import Data, sigma_of
from faberlens.recovery.fit import Fit
from faberlens.recovery.model import Model, orthonormal_basis, packed
from faberlens.recovery.outline import Outline

_FULL_WEIGHT = 0.03  # entries with less relative noise than this count in full in the misfit
_UNRESOLVED = 0.05  # the rule's mean error on K[1], which is ½
_NECK = 0.04  # of the radius of the disk with the same area
_MOST_NODES = 512
_OTHER_CAUSES = (
    "there may be more than one inclusion, a hole, a very jagged edge or another conductivity"
)
UNEXPLAINED = f"no single inclusion explains the data: {_OTHER_CAUSES}"


def misfit(data: Data, outline: Outline, strength: float) -> float:
    """The relative error of the outline's tensors, in its own orthonormal basis.

    Combinations of entries that drown in the noise count for little.
    """
    axes = data.noise.axes(orthonormal_basis(outline, data.order))
    tensors = _accurate_tensors(outline, strength, axes.basis)
    weights = 1 / np.sqrt(axes.variances + (_FULL_WEIGHT * strength) ** 2)
    found, given = (weights * axes.turned(v) for v in (tensors, data.in_basis(axes.basis)))
    return float(np.linalg.norm(found - given) / max(np.linalg.norm(found), np.linalg.norm(given)))


def _accurate_tensors(outline: Outline, strength: float, basis: RealArray) -> RealArray:
    nodes = 128 * math.ceil(outline.bandwidth / 24)
    while (model := Model(outline, strength, basis, nodes)).defect > 1e-5 and nodes < _MOST_NODES:
        nodes *= 2
    if model.defect < 1e-5 or abs(strength) > 1 or not (curve := outline.curve(0, 1)).is_simple:
        return model.tensors
    # A needle or a cusp needs the adaptive solver.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        matrix = gpts(curve, sigma_of(strength), len(basis) // 2, tol=1e-9).matrix
    return packed(basis @ matrix @ basis.T)


def fit_warnings(fit: Fit, noise_from_residual: bool) -> list[str]:
    notes = []
    if fit.point.model.defect > _UNRESOLVED:
        notes.append("the outline is too thin for the fit to resolve")
    if not fit.explains_data:
        notes.append(UNEXPLAINED)
    elif _is_pinched(fit.outline):
        notes.append(
            "the outline is nearly pinched off, as it is when no single inclusion explains the "
            f"data: {_OTHER_CAUSES}"
        )
    elif noise_from_residual and not _looks_like_white_noise(fit):
        notes.append(
            "what the fit leaves over was taken for noise; if the tensors are exact, "
            f"no single inclusion explains them: {_OTHER_CAUSES}"
        )
    first, second = fit.data.noise.least_deviations()[:2] / abs(fit.data.matrix[:2, :2].trace())
    if first > 0.5:
        notes.append("the tensors hardly stand out of the noise; the outline is mostly a guess")
    elif second > 2:
        notes.append("only order 1 stands out of the noise, so the position is not determined")
    return notes


def _is_pinched(outline: Outline) -> bool:
    """Whether shaving a thin layer off leaves two sizeable parts."""
    region = shapely.polygons(ring(outline.sample(256)))
    parts = shapely.get_parts(shapely.buffer(region, -_NECK * math.sqrt(region.area / math.pi)))
    return bool((shapely.area(parts) > 0.03 * region.area).sum() > 1)


def _looks_like_white_noise(fit: Fit) -> bool:
    """Noise spreads over all entries; a wrong model leaves a few large errors."""
    if fit.data.noise.white_level is None or fit.order < 4:
        return False
    scores = np.abs(fit.errors * fit.weights)
    return bool(np.median(scores) > 0.5 * np.sqrt(np.mean(scores**2)) and scores.max() < 4.5)
