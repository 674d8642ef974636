"""The tensors of what is in the tank, by a linear fit that assumes no shape."""

from typing import NamedTuple

import numpy as np

from faberlens._blas import one_blas_thread
from faberlens._types import RealArray
from faberlens.forward.sensitivity.fields import packed_congruence
from faberlens.measurements.regression import MatrixPosterior, Regression
from faberlens.measurements.tank.observation import TankObservation
from faberlens.measurements.tank.walls import Circle
from faberlens.recovery.fitting.configuration import Configuration
from faberlens.recovery.fitting.outline import BAND_POINTS
from faberlens.tensors import GPTs

_ORDER = 10  # of the fitted matrix; the last two take up what lies beyond, and are dropped


class TensorFit(NamedTuple):
    """A linear fit of tensors to a tank's data. Released pickles hold it with these fields."""

    whitened: RealArray
    independent: int
    fields: RealArray  # [power of ζ, current]
    reflection: RealArray
    centre: complex  # in metres, with ζ = (z − centre)/unit
    unit: float

    def __call__(self) -> GPTs:
        """The tensors that the contents would have in free space, in metres."""
        design = -self.whitened[:, :-1] @ packed_congruence(self.fields.T)
        table = np.column_stack([design, self.whitened[:, -1]])
        with one_blas_thread():
            dressed = Regression(table, _ORDER, self.independent).solve(1.0)
            free = _without_reflections(dressed, self.reflection)
            return free.tensors(self.centre, self.unit, min(free.supported_order(), _ORDER - 2))


def fitted_tensors(observation: TankObservation, contents: Configuration) -> GPTs | None:
    """The tensors of what is in the tank, about the middle of the outlines in `contents`."""
    z, wall = np.concatenate([each.outline.vertices for each in contents]), observation.wall
    centre = complex(z.mean())
    reach, room = float(np.abs(z - centre).max()), float(wall.room(np.array([centre]))[0])
    if room < reach and not isinstance(wall, Circle):
        return None  # the tank's fields have no Taylor series that covers the contents
    taylor, empty = _taylor(observation, centre, min(reach, room), reach), observation.empty
    return TensorFit(
        observation.whitened,
        observation.count,
        taylor @ empty.fields,
        taylor @ empty.reflection @ taylor.T,
        wall.centre + wall.unit * centre,
        wall.unit * reach,
    )()


def _taylor(observation: TankObservation, centre: complex, radius: float, unit: float) -> RealArray:
    """The Taylor coefficients of the harmonics in ζ = (z − centre)/unit, as [power, harmonic]."""
    circle = np.exp(2j * np.pi * np.arange(BAND_POINTS) / BAND_POINTS)
    values = observation.traces(centre + radius * circle, circle)[0]
    waves = (circle[:, None] * unit / radius) ** np.arange(1, _ORDER + 1)
    return 2 / BAND_POINTS * waves.view(float).T @ values


def _without_reflections(dressed: MatrixPosterior, reflection: RealArray) -> MatrixPosterior:
    """The tensors in free space, AX with A = (I − XR/2)⁻¹, from those X that include the wall."""
    undo = np.linalg.inv(np.eye(len(reflection)) - dressed.matrix @ reflection / 2)
    spread = np.einsum("ia,abk,jb->ijk", undo, dressed.spread, undo, optimize=True)
    return dressed._replace(matrix=undo @ dressed.matrix, spread=spread)
