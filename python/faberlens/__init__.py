"""Generalized polarization tensors of 2-D inclusions, and shape recovery from them."""

from faberlens._checks import AccuracyWarning
from faberlens.geometry import shapes
from faberlens.geometry.boundary import Boundary
from faberlens.geometry.curve import Curve
from faberlens.geometry.metrics import hausdorff, iou
from faberlens.tensors import GPTs

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "Boundary",
    "Curve",
    "GPTs",
    "hausdorff",
    "iou",
    "shapes",
]
