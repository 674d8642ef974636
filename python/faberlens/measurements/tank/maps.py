"""Maps over a tank: the linearised change of conductivity, and the size of what would be seen.

Each is a square grid over the tank's extent, as [row from the bottom, column].
"""

import numpy as np
from scipy.spatial import KDTree

from faberlens._blas import one_blas_thread
from faberlens._types import ComplexArray, Mask, RealArray
from faberlens.geometry.rings import coordinates
from faberlens.measurements.regression import triangle_of
from faberlens.measurements.tank.electrodes import sensitivities
from faberlens.measurements.tank.observation import TankObservation
from faberlens.measurements.tank.walls import CLEARANCE
from faberlens.recovery.fitting import scan
from faberlens.recovery.fitting.annealing import begin
from faberlens.recovery.fitting.configuration import Configuration
from faberlens.recovery.noise.components import DECISIVE, Component, Noise
from faberlens.recovery.noise.whitening import model_errors

_SIZE = 41  # points along each side
_NONLINEARITY = 0.1  # a linear model of a strong inclusion is no better than this


@one_blas_thread()
def linear_image(observation: TankObservation, half_width: float) -> RealArray:
    """The relative change of conductivity, by one Gauss–Newton step with a learnt weight.

    A point's prior variance is inversely proportional to its sensitivity. That is the prior of
    NOSER (Cheney, Isaacson, Newell, Simske and Goble, 1990) with EIDORS' exponent of ½.
    """
    grid, fields = _grid(half_width), observation.empty.fields
    inside = observation.room(grid) > CLEARANCE
    by_point = sensitivities(observation.wall, grid[inside], fields) * abs(grid[1] - grid[0]) ** 2
    variances = 1 / np.linalg.norm(by_point, axis=1)
    variances /= variances.max()
    columns = triangle_of([by_point * np.sqrt(variances)[:, None]]).T
    model, data = observation.measured[:, :-1], observation.measured[:, -1]
    sizes = observation.sizes + _NONLINEARITY * observation.sizes.max()
    components = observation.components | {
        "model": Component.known(model * model_errors(sizes, _NONLINEARITY), 1),
        "image": Component(model @ columns, 1, scale=1),
    }
    noise = Noise(components).learnt(data)
    matched = by_point @ (noise.whiten(data) @ noise.whiten(model))
    return _filled(noise.deviations["image"] ** 2 * variances * matched, grid, inside)


@one_blas_thread()
def detectable(
    observation: TankObservation, tolerance: float, contents: Configuration, half_width: float
) -> RealArray:
    """The radius, in metres, of the smallest further disk that would be found.

    Were it there, the learnt errors would rise to take up its signal, so they are at their bounds.
    """
    bounds = {name: each.most for name, each in observation.components.items()}
    fit = begin(observation.with_levels(bounds), contents, tolerance)
    grid = _grid(half_width)
    room = scan.free_radii(fit, grid, False)[0]
    free = room >= min(CLEARANCE, room.max())
    radii = scan.detectable_radii(fit, grid[free])
    # Evidence goes as the fourth power of the radius. It must be doubled, and pay the penalty too.
    radii *= (2 + observation.speck_penalty(radii**2) / DECISIVE) ** (1 / 4)
    return observation.wall.unit * _filled(radii.clip(max=1), grid, free)


def _grid(half_width: float) -> ComplexArray:
    steps = np.linspace(-half_width, half_width, _SIZE)
    return np.asarray(steps + 1j * steps[:, None], np.complex128).ravel()


def _filled(values: RealArray, grid: ComplexArray, known: Mask) -> RealArray:
    """The square grid on which each point takes the value of the nearest known one."""
    nearest = KDTree(coordinates(grid[known])).query(coordinates(grid))[1]
    return values[nearest].reshape(_SIZE, _SIZE)
