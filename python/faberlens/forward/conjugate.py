"""When the error of a response can only be judged from the conjugate problem, which has 1/σ.

An error in the equation reaches the response through the adjoint density, the jump of ∂u/∂ν. That
is the derivative of the conjugate problem's density (Keller, J. Math. Phys. 5, 1964), and is
usually no larger or rougher than the density itself. But across a thin insulator, such as a
membrane or a neck, the field is one over the thickness. The density is only the potential there,
and shows nothing of that.
"""

import math

import numpy as np

from faberlens._types import Array, RealArray
from faberlens.forward.scene import Scene, Shape
from faberlens.forward.solvers.system import System
from faberlens.geometry.boundary import Boundary
from faberlens.geometry.paths import following

# The field in a region is at most 1/|σ| times the current, and the usual margins cover this much.
INSULATING = 0.2
_LEAST_AREA = 0.3  # in square radii; it is that of an ellipse of ten to one
_SAFETY = 8  # from comparing estimates with true errors on necks and membranes


def least_thin_sigmas(scene: Scene, sigmas: Array) -> list[float]:
    """For each row, the least |σ| of an insulator that may be thin; nothing if no row has one."""
    hollow, columns = set(scene.parents), enumerate(sigmas.T.tolist())
    thin = [
        i
        for i, column in columns
        if min(map(abs, column), default=1) < INSULATING
        and (scene.junctions or i in hollow or not _is_thick(scene.shapes[i]))
    ]
    return np.abs(sigmas[:, thin]).min(axis=1).tolist() if thin else []


def leakage(system: System, growth: RealArray) -> RealArray:
    """The error of given nodes at a thin insulator, for each growth of the adjoint density.

    What the rule misses of the far side acts as a leak, by the defect times the drop in potential.
    The drop is at most the potential itself, and across a graded corner it is only the field times
    a few spacings. The lesser of those two estimates holds.
    """
    given = slice(system.first_given, None)
    mean_square = np.average(system.defects[given] ** 2, weights=system.nodes.weights[given])
    return _SAFETY * growth * np.minimum(math.sqrt(mean_square), growth * system.mean_defect)


def _is_thick(shape: Shape) -> bool:
    """Whether a shape is convex, and so has no neck, and is not flat either."""
    z = shape._nodes.points / shape.radius if isinstance(shape, Boundary) else shape._path.landmarks
    chords = following(z) - z
    area = np.vdot(z - z[0], chords).imag / 2
    bends = (following(chords) * chords.conj()).imag * np.sign(area)
    return bool(abs(area) > _LEAST_AREA and bends.min() > -1e-12)
