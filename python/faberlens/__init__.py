"""Generalized polarization tensors of 2-D inclusions, and shape recovery from them."""

from faberlens import studies
from faberlens._checks import AccuracyWarning
from faberlens.conformal.ellipse import equivalent_ellipse, modified_gpts
from faberlens.conformal.map import ConformalMap
from faberlens.conformal.mapping import conformal_map
from faberlens.conformal.series import geometric_expansion, layer_series, multipole_expansion
from faberlens.forward.fields import potential
from faberlens.forward.multi_index import multi_index_gpts
from faberlens.forward.operators import np_matrix, np_operator
from faberlens.forward.polarization import gpt_sweep, gpts
from faberlens.forward.spectrum import np_eigenvalues
from faberlens.geometry import shapes
from faberlens.geometry.boundary import Boundary
from faberlens.geometry.curve import Curve
from faberlens.geometry.metrics import hausdorff, iou
from faberlens.identification import Dictionary
from faberlens.io.outlines import read_outlines, write_outlines
from faberlens.measurements import multistatic, tank
from faberlens.plotting.fields import plot_field, plot_polarizability
from faberlens.plotting.recovery import plot
from faberlens.recovery.methods import recover
from faberlens.recovery.result import Recovery
from faberlens.tensors import GPTs

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "Boundary",
    "ConformalMap",
    "Curve",
    "Dictionary",
    "GPTs",
    "Recovery",
    "conformal_map",
    "equivalent_ellipse",
    "geometric_expansion",
    "gpt_sweep",
    "gpts",
    "hausdorff",
    "iou",
    "layer_series",
    "modified_gpts",
    "multi_index_gpts",
    "multipole_expansion",
    "multistatic",
    "np_eigenvalues",
    "np_matrix",
    "np_operator",
    "plot",
    "plot_field",
    "plot_polarizability",
    "potential",
    "read_outlines",
    "recover",
    "shapes",
    "studies",
    "tank",
    "write_outlines",
]
