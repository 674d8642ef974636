"""The tensors of what is in the tank, by a linear fit that assumes no shape."""

import numpy as np

from faberlens._types import RealArray
from faberlens.measurements.regression import Posterior, Regression, symmetric_design
from faberlens.measurements.tank.calibration import FIELD_ORDER, Rig
from faberlens.measurements.tank.electrodes import basis_norms
from faberlens.measurements.tank.fitting import Fit
from faberlens.measurements.tank.noise import Noise
from faberlens.measurements.tank.outlines import circle_around
from faberlens.tensors import GPTs, frame_change

_SIZE = 20  # of the fitted matrix
_HIGHEST_ORDER = 8  # of the tensors returned
_INTERIOR = 0.75  # of the tank's radius


def fit_tensors(rig: Rig, noise: Noise, contents: Fit, tank_radius: float) -> GPTs:
    """The free-space tensors, in metres. `contents` gives only their frame and the drift."""
    centre, reach = circle_around(contents.rows)
    # The Taylor coefficients of the tank's harmonics in ζ = (z − centre)/reach.
    taylor = frame_change(FIELD_ORDER, centre, reach)[:, :_SIZE].T / basis_norms(FIELD_ORDER)
    dressed = _fit(rig, noise, taylor @ rig.wall.fields, rig.change / contents.gain, 1.0)
    free = _without_reflections(dressed, taylor @ rig.wall.reflection @ taylor.T)
    order = min(free.supported_order(), _HIGHEST_ORDER)
    return free.tensors(centre * tank_radius, reach * tank_radius, order)


def interior_part(rig: Rig, noise: Noise, residual: RealArray) -> RealArray:
    """What of a residual is no noise, but the signal of something inside the tank."""
    fields = rig.wall.fields[:_SIZE]
    dressed = _fit(rig, noise, fields, residual, _INTERIOR).matrix
    return -rig.read((fields @ rig.pattern).T @ dressed @ (fields @ rig.currents))


def _fit(rig: Rig, noise: Noise, fields: RealArray, values: RealArray, reach: float) -> Posterior:
    sensed, driven = (fields @ rig.pattern).T, (fields @ rig.currents).T
    design = noise.whiten(-symmetric_design(sensed[rig.channels], driven[rig.injections]).T).T
    return Regression([(design, noise.whiten(values))], _SIZE // 2, len(values)).solve(reach)


def _without_reflections(dressed: Posterior, reflection: RealArray) -> Posterior:
    """G = (I − XR/2)⁻¹X, whose derivative is A·dX·Aᵀ with A = (I − XR/2)⁻¹."""
    undo = np.linalg.inv(np.eye(len(reflection)) - dressed.matrix @ reflection / 2)
    spread = np.einsum("ia,abk,jb->ijk", undo, dressed.spread, undo, optimize=True)
    return dressed._replace(matrix=undo @ dressed.matrix, spread=spread)
