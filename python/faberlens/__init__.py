"""Generalized polarization tensors of 2-D inclusions, and shape recovery from them."""

from faberlens._checks import AccuracyWarning
from faberlens.conformal.ellipse import equivalent_ellipse, modified_gpts
from faberlens.conformal.map import ConformalMap
from faberlens.forward.operators import np_matrix, np_operator
from faberlens.forward.polarization import gpt_sweep, gpts
from faberlens.geometry import shapes
from faberlens.geometry.boundary import Boundary
from faberlens.geometry.curve import Curve
from faberlens.geometry.metrics import hausdorff, iou
from faberlens.tensors import GPTs

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "Boundary",
    "ConformalMap",
    "Curve",
    "GPTs",
    "equivalent_ellipse",
    "gpt_sweep",
    "gpts",
    "hausdorff",
    "iou",
    "modified_gpts",
    "np_matrix",
    "np_operator",
    "shapes",
]
