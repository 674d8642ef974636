"""How well outlines explain tensors, and what to tell the user when they do not."""

import math

import numpy as np
from scipy.linalg import lapack

from faberlens import _core
from faberlens._checks import AccuracyWarning, silenced
from faberlens._types import RealArray
from faberlens.forward.polarization import gpts
from faberlens.recovery.data import MAX_FITTED_ORDER, TensorSet
from faberlens.recovery.fitting.configuration import Configuration, Interface, Material
from faberlens.recovery.fitting.fit import Fit, Stage
from faberlens.recovery.fitting.moves import is_pinched
from faberlens.recovery.fitting.outline import Outline
from faberlens.recovery.fitting.selection import MODEL_ERROR, explains_data
from faberlens.recovery.fitting.summary import Frame
from faberlens.recovery.noise.components import CERTAIN, EXACT
from faberlens.recovery.tensor_observation import TensorObservation
from faberlens.tensors import real_form

UNEXPLAINED = (
    "no single inclusion explains the data, nor do the outlines found: there may be more of them, "
    "a very jagged edge, another conductivity or more noise"
)
_FULL_WEIGHT = 0.03  # entries with less relative noise than this count in full in the misfit
_LEAST_TESTED = 36  # data, those of order 4: fewer cannot show that they are white


def misfit(
    tensors: TensorSet, configuration: Configuration, frame: Frame, counts: list[int] | None
) -> float:
    """The relative error of the outlines' tensors, in their own orthonormal basis.

    Combinations of entries that drown in the noise count for little. The outlines are solved on so
    many nodes, or else, if there is one outline and one frequency, to the usual tolerance.
    """
    reach = frame[1] * max(np.abs(each.outline.vertices).max() for each in configuration)
    order = max(each.source.order for each in tensors.frequencies)
    order = min(tensors.informative_order(reach), MAX_FITTED_ORDER) if tensors.is_noisy else order
    basis = _orthonormal_basis(configuration, order)
    sizes = np.abs([each.contrasts for each in configuration]).max(axis=0)[:, None]
    observation = TensorObservation.in_basis(tensors, *frame, basis, sizes.repeat(2 * order, 1))
    observation = observation.adapted(_FULL_WEIGHT, basis, 0)
    if counts is None:
        (each,) = configuration
        with silenced(AccuracyWarning):
            found = gpts(each.outline.curve(0, 1), configuration.sigma(0), order, workers=1)
        errors = observation.residuals(basis @ found.matrix @ basis.T)
    else:
        more = [each + 4 * math.ceil(order / 2) for each in counts]  # for the highest power's waves
        errors = _core.Iterate(Stage(observation, 0).core, configuration.core, more).residuals()
    given = -observation.residuals(0 * basis)
    return float(np.linalg.norm(errors) / max(map(np.linalg.norm, (given, given + errors))))


def misfit_of_one(tensors: TensorSet, outline: Outline, contrast: float, roughly: bool) -> float:
    """The misfit of an outline in the frame of the tensors' guide."""
    alone = Configuration([Interface.new(outline.anticlockwise(), contrast, Material.FIXED)])
    counts = [4 * outline.bandwidth] if roughly else None
    return misfit(tensors, alone, (tensors.guide.centre, tensors.guide.unit), counts)


def _orthonormal_basis(configuration: Configuration, order: int) -> RealArray:
    """Rows that combine z, z², … so that the outlines' tensors are all of size 1.

    In powers of z, what a hollow does to the tensors is exponentially small; in the polynomials
    orthogonal on the curves it is not.
    """
    outlines = [each.outline for each in configuration]
    n = 4 * max(4 * order, *(outline.bandwidth for outline in outlines))
    z, velocity = (np.concatenate([each.sample(n, k) for each in outlines]) for k in (0, 1))
    roots = np.sqrt(np.abs(velocity))
    powers = np.vander(z, order + 1, increasing=True)
    triangle = np.linalg.qr(powers * (roots / np.linalg.norm(roots))[:, None], mode="r")
    rows = lapack.ztrtri(triangle)[0].T[1:, 1:]
    return real_form(rows / np.sqrt(2 * np.pi * np.arange(1, order + 1))[:, None])


def is_explained(tensors: TensorSet, fit: Fit) -> bool:
    """Whether a fit leaves nothing but the tensors' noise and a small model error."""
    inflation = max(each.variance_inflation for each in tensors.frequencies)
    return explains_data(fit, MODEL_ERROR, inflation)


def fit_warnings(tensors: TensorSet, fit: Fit, noise_from_residual: bool) -> list[str]:
    """What is wrong with a fit to tensors as a whole, the gravest first."""
    if not is_explained(tensors, fit):
        return [UNEXPLAINED]
    if len(fit.configuration) == 1 and is_pinched(fit.configuration):
        return [
            "the outline is nearly pinched off, as it is when no single inclusion explains the "
            "data: there may be more than one inclusion, or a hole"
        ]
    return [
        "what the fit leaves over was taken for noise; if the tensors are exact, no single "
        "inclusion explains them, nor do the outlines found"
    ] * (noise_from_residual and not looks_like_white_noise(tensors, fit))


def drowned_warnings(tensors: TensorSet, fit: Fit, unit: float) -> list[str]:
    """Warn if the noise exceeds what a disk as strong as the outlines gives at order 1 or 2."""
    area = sum(each.outline.area for each in fit.configuration)
    size = 4 * math.pi * sum(each.strength for each in fit.configuration) / area
    radius = unit * math.sqrt(area / math.pi)
    first, second = np.min([i.least_deviations(radius)[:2] for i in tensors.frequencies], 0)
    if first > size / 2:
        return ["the low orders hardly stand out of the noise; the outline is mostly a guess"]
    if second > 2 * size:
        return ["only order 1 stands out of the noise, so the position is not determined"]
    return []


def looks_like_white_noise(tensors: TensorSet, fit: Fit) -> bool:
    """Whether what a fit leaves is likelier normal than Cauchy; a wrong model leaves few errors."""
    if tensors.white_level is None or fit.observation.count < _LEAST_TESTED:
        return False
    # Each datum is set against what the others predict, once the fit has taken its last step.
    scores = np.abs(fit.posterior.settled) / np.sqrt((1 - fit.posterior.leverages).clip(EXACT))
    middle = np.median(scores)
    normal = -np.log(2 * np.pi * np.e * np.mean(scores**2)) / 2
    cauchy = -np.mean(np.log(np.pi * (middle + scores**2 / middle)))
    return bool(normal > cauchy and scores.max() < CERTAIN)
