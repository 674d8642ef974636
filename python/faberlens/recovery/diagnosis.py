"""How well an outline explains the data, and what to tell the user when it does not."""

import math

import numpy as np
import shapely

from faberlens._types import RealArray
from faberlens.geometry.rings import ring
from faberlens.recovery.data import Data
from faberlens.recovery.fit import Fit
from faberlens.recovery.model import Model, orthonormal_basis, unpacked
from faberlens.recovery.outline import Outline
from faberlens.recovery.refine import MAX_ORDER
from faberlens.tensors import gap, mode_sizes, real_form

_MODEL_ERROR = 1e-3  # what a smooth curve may leave of a jagged shape's tensors
_NECK = 0.04  # of the radius of the disk with the same area
_MOST_NODES = 1024
_OTHER_CAUSES = "there may be more than one inclusion, a hole, or another conductivity"


def _model(outline: Outline, strength: float, basis: RealArray) -> Model:
    model = Model(outline, strength, basis, 128 * math.ceil(outline.bandwidth / 24))
    while model.defect > 1e-7 and 2 * model.nodes <= _MOST_NODES:
        model = Model(outline, strength, basis, 2 * model.nodes)
    return model


def misfit(data: Data, outline: Outline, strength: float) -> float:
    """The largest |ΔN[m, n]|/√|N2[m, m]·N2[n, n]| about the centre of the data."""
    size = 2 * min(data.order, MAX_ORDER)
    matrix = unpacked(_model(outline, strength, np.eye(size)).tensors, size)
    return float(gap(matrix - data.matrix[:size, :size], mode_sizes(matrix)))


def relative_error(data: Data, outline: Outline, strength: float) -> float:
    """In the outline's own orthonormal basis, which hides less than the powers of z do."""
    basis = real_form(orthonormal_basis(outline, min(data.order, MAX_ORDER)))
    tensors = _model(outline, strength, basis).tensors
    return float(np.linalg.norm(tensors - data.in_basis(basis)) / np.linalg.norm(tensors))


def explains(fit: Fit) -> bool:
    # Generous, since an inferred noise level is itself uncertain.
    return fit.chi_square(_MODEL_ERROR) < 1.3 + 6 * math.sqrt(2 / len(fit.weights))


def fit_warnings(fit: Fit, noise_from_residual: bool) -> list[str]:
    notes = []
    if not explains(fit):
        noise = " within their noise" if fit.data.noise.evident else ""
        notes.append(f"no single inclusion explains the data{noise}: {_OTHER_CAUSES}")
    elif _is_pinched(fit.outline):
        notes.append(
            "the outline is nearly pinched off, as it is when no single inclusion explains the "
            f"data: {_OTHER_CAUSES}"
        )
    elif noise_from_residual:
        notes.append(
            "what the fit leaves over was taken for noise; if the tensors are exact, "
            f"no single inclusion explains them: {_OTHER_CAUSES}"
        )
    if fit.data.noise.least_deviations()[0] > abs(fit.data.matrix[:2, :2].trace()) / 3:
        notes.append("the tensors hardly stand out of the noise; the outline is mostly a guess")
    return notes


def _is_pinched(outline: Outline) -> bool:
    """Whether shaving a thin layer off leaves two sizeable parts."""
    region = shapely.polygons(ring(outline.sample(256)))
    parts = shapely.get_parts(shapely.buffer(region, -_NECK * math.sqrt(region.area / math.pi)))
    return bool((shapely.area(parts) > 0.03 * region.area).sum() > 1)
