"""How well a reconstruction matches a true image of the tank."""

import numpy as np
from numpy.typing import ArrayLike

from faberlens._checks import as_finite
from faberlens._types import IndexArray, RealArray

CODES = {"none": 0, "insulating": 1, "conducting": 2}  # of the materials in an image

# The challenge's constants. It scores 256 pixels with a window of 80, cut at two deviations.
_WINDOW = 80 / 256
_CUT = 2
_MEAN_FLOOR, _VARIANCE_FLOOR = 1e-4, 9e-4


def challenge_score(found: ArrayLike, truth: ArrayLike) -> float:
    """The score of the Kuopio Tomography Challenge 2023, which is 1 for a perfect image.

    Both images are square and hold 0 for water, 1 for an insulator and 2 for a conductor. The
    score is the mean, over the two materials, of the structural similarity of their masks. For
    sizes other than the challenge's 256 pixels, the window is scaled with the image.
    """
    found, truth = _as_image(found, "found"), _as_image(truth, "truth")
    if found.shape != truth.shape:
        raise ValueError(f"the images differ in size: {found.shape} and {truth.shape}")
    pixels = np.arange(len(truth))
    deviations = (pixels[:, None] - pixels) / (_WINDOW * len(truth))
    window = np.exp(-(deviations**2) / 2) * (np.abs(deviations) <= _CUT)
    window /= window.sum(axis=1, keepdims=True)
    scores = [_similarity(found == m, truth == m, window) for m in CODES.values() if m]
    return float(np.mean(scores))


def compare_masks(found: IndexArray, truth: IndexArray, width: float) -> tuple[float, float]:
    """The IoU of all that is not water, and the distance of its centroids (NaN if one is blank).

    The images are `width` wide. Two blank ones agree, and so have an IoU of 1.
    """
    first, second = found > 0, truth > 0
    if not (first.any() and second.any()):
        return float(first.any() == second.any()), np.nan
    shift = np.argwhere(first).mean(axis=0) - np.argwhere(second).mean(axis=0)
    iou = (first & second).sum() / (first | second).sum()
    return float(iou), float(np.hypot(*shift) * width / len(truth))


def _similarity(first: np.ndarray, second: np.ndarray, window: RealArray) -> float:
    """The mean structural similarity of two masks, under a window that acts on each axis."""
    a, b, both = (window @ mask @ window.T for mask in (first, second, first & second))
    means = (2 * a * b + _MEAN_FLOOR) / (a**2 + b**2 + _MEAN_FLOOR)
    spreads = (2 * (both - a * b) + _VARIANCE_FLOOR) / (a - a**2 + b - b**2 + _VARIANCE_FLOOR)
    return float(np.mean(means * spreads))


def _as_image(values: ArrayLike, name: str) -> RealArray:
    image = as_finite(1 * np.asarray(values), name, real=True)
    if image.ndim != 2 or not 0 < len(image) == image.shape[1]:
        raise ValueError(f"{name} must be a square image, not an array of shape {image.shape}")
    if not np.isin(image, list(CODES.values())).all():
        raise ValueError(f"{name} must hold only 0 (water), 1 (insulating) and 2 (conducting)")
    return image
