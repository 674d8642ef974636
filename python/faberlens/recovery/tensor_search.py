"""The fit of outlines to tensors, and the inference of noise that was made symmetric."""

import dataclasses
import math
from collections.abc import Iterable
from typing import cast

import numpy as np
from scipy.linalg import block_diag

from faberlens._types import RealArray
from faberlens.recovery import diagnosis
from faberlens.recovery.data import MAX_FITTED_ORDER, TensorSet, ellipse_skew
from faberlens.recovery.diagnosis import is_explained, looks_like_white_noise
from faberlens.recovery.fitting.configuration import Configuration, Interface, Material
from faberlens.recovery.fitting.fit import FIRST_TOLERANCE, SKETCH_TOLERANCE, Fit, logger
from faberlens.recovery.fitting.options import Options
from faberlens.recovery.fitting.outline import Outline
from faberlens.recovery.fitting.prior import Prior
from faberlens.recovery.fitting.selection import (
    MODEL_ERROR,
    explains_data,
    follow,
    polish,
    rank,
    select,
)
from faberlens.recovery.fitting.starts import Start, configuration_of
from faberlens.recovery.fitting.summary import recovery_of
from faberlens.recovery.noise.components import DECISIVE, Component, Noise
from faberlens.recovery.noise.whitening import log_determinant, model_errors, whitening
from faberlens.recovery.result import Recovery
from faberlens.recovery.tensor_noise import NoisyTensors
from faberlens.recovery.tensor_observation import MARGIN, TensorObservation, unknowns

_SHIELDING = 8  # an outline inside another leaves a mark so much smaller than one in the open


def may_hold_several(tensors: TensorSet, count: int | None) -> bool:
    """Whether a search for several inclusions is asked for, or the data are rich enough for one."""
    data = tensors.guide
    if data.objection is not None and data.contrast_known and data.is_definite:
        return False  # several of the given conductivity obey the same bounds as one
    # Order 2 holds 10 numbers, and two ellipses need 12.
    return count != 1 and (count is not None or data.order > 2 or len(tensors.frequencies) > 1)


class TensorSearch:
    """The search for the inclusions that have some tensors, in the frame z = centre + unit·ζ.

    The frame, the options and the first outlines do not depend on a later guess at the noise.
    """

    def __init__(self, tensors: TensorSet, count: int | None, start: Start | None) -> None:
        guide, self._tensors, self._count = tensors.guide, tensors, count
        self.centre, reach = guide.enclosing_circle()
        self.unit = unit = MARGIN * reach
        self._observation = observation = TensorObservation.of(tensors, self.centre, unit)
        self._options = options = Options(
            count if may_hold_several(tensors, count) else 1,
            (guide.contrast if tensors.is_plain else 1) if guide.contrast_known else None,
            spectrum=(1.0,) if tensors.is_plain else tuple(tensors.contrasts.tolist()),
        )
        self._followed, place = None, (guide.centre - self.centre) / unit
        is_inside = MARGIN * abs(place) < 1 and guide.unit < unit
        may_be_one = (guide.is_definite or guide.tensors.evident) and is_inside
        self._first = configuration_of(start, observation, self.centre, unit, options)
        if start is None and guide.objection is None and (may_be_one or options.count == 1):
            skew = ellipse_skew(guide.matrix, guide.contrast)
            ellipse = Outline.ellipse(place, guide.unit / unit, skew)
            material = Material.FIXED if guide.contrast_known else Material.FREE
            self._first = Configuration([Interface.new(ellipse, tensors.contrasts, material)])
        if self._first:
            tolerance = FIRST_TOLERANCE / 3 if start is None else SKETCH_TOLERANCE
            self._followed = follow(observation, options, self._first, tolerance)

    def result(self, method: str, may_infer_noise: bool, notes: list[str]) -> Recovery:
        """The most probable inclusions as the user's result, whose warnings include the `notes`."""
        tensors, fit = self._selected(may_infer_noise and not self._tensors.is_noisy)
        odds = 0.0 if tensors.is_plain and not tensors.is_noisy else None
        is_nested = any(each.parent is not None for each in fit.configuration)
        finest = self._options.finest / (_SHIELDING if is_nested else 1)
        fit = polish(fit, dataclasses.replace(self._options, perfect_odds=odds, finest=finest))
        if (objection := tensors.guide.objection) is not None and not is_explained(tensors, fit):
            raise ValueError(f"{objection}; nor were several inclusions found that do")
        warnings = diagnosis.fit_warnings(tensors, fit, tensors is not self._tensors)
        if self._count not in (None, found := len(fit.configuration)):
            warnings.append(f"no fit of {self._count} outlines was found; this one has {found}")
        frame, warnings = (self.centre, self.unit), warnings + notes
        misfit = diagnosis.misfit(tensors, fit.configuration, frame, fit.iterate.counts())
        drowned = diagnosis.drowned_warnings(tensors, fit, self.unit)
        result = recovery_of(fit, frame, tensors.sigmas, tensors.is_noisy, warnings, drowned)
        return dataclasses.replace(result, method=method, misfit=misfit, noise=tensors.white_level)

    def _selected(self, infer_noise: bool) -> tuple[TensorSet, Fit]:
        """The fit of the best kind, to the tensors as they are or with a guess at their noise."""
        options, followed = self._options, self._followed
        if infer_noise and followed and not _looks_exact(followed):
            guess = self._likeliest_noise(self._tensors, followed)[0]
            if guess is not None and guess.white_level is not None:
                noisy, fit = self._with_noise(followed, guess)
                if is_explained(noisy, fit) and looks_like_white_noise(noisy, fit):
                    return noisy, select(fit.observation, options, fit)
        fit = select(self._observation, options, followed)
        if infer_noise and not _looks_exact(fit):
            fit = fit.descended()
            guess, evidence = self._likeliest_noise(self._tensors, fit)
            # The linearised evidence is rough, so it is given one unit of grace for each datum.
            if guess is not None and evidence + fit.observation.count > fit.log_evidence:
                noisy, other = self._with_noise(fit, guess)
                if rank(other, options) > rank(fit, options):
                    return noisy, select(other.observation, options, other)
        return self._tensors, fit

    def _with_noise(self, fit: Fit, noisy: TensorSet) -> tuple[TensorSet, Fit]:
        """The fit under a guess at the noise, which is revised once by what that fit leaves."""
        # A fit that took noise for signal has bent to it.
        is_alike = self._first and len(self._first) == len(fit.configuration)
        start = self._first if self._first and is_alike else fit.configuration
        for is_revised in (False, True):
            noisy = (self._likeliest_noise(noisy, fit)[0] or noisy) if is_revised else noisy
            logger.info("trying noise of white level %s", noisy.white_level)
            observation = TensorObservation.of(noisy, self.centre, self.unit)
            fit = follow(observation, self._options, start, FIRST_TOLERANCE).descended()
        return noisy, fit

    def _likeliest_noise(self, tensors: TensorSet, fit: Fit) -> tuple[TensorSet | None, float]:
        """The data with white or relative noise, if either explains the errors better than a shape.

        A wrong shape leaves errors of one size in the basis of the fit; noise leaves sizes that
        differ by orders of magnitude. Each is a variance component of the linearised fit, whose log
        evidence is returned too. All frequencies share one level.
        """
        observation = cast("TensorObservation", fit.observation)
        # The work grows as the cube, so there may be no more data than one complex tensor has.
        if (size := observation.target.size) > 2 * unknowns(MAX_FITTED_ORDER):
            return None, -math.inf

        def stacked(blocks: Iterable[RealArray]) -> RealArray:
            """The diagonal matrix with a block for each frequency, twice over for complex data."""
            return block_diag(*(block for block in blocks for _ in observation.target[0]))

        def model_error(tolerance: float) -> RealArray:
            return stacked(np.diag(model_errors(each, tolerance)) for each in observation.sizes)

        # The roughness that was learnt may be that of the noise.
        usual = (each._replace(prior=Prior.about(each.outline)) for each in fit.configuration)
        slopes, mean = fit.restaged(fit.stage, Configuration(usual), 1).posterior.prior_predictive()
        unwhiten = np.linalg.inv(observation.whiten(np.eye(size)))
        slight = stacked(map(np.diag, observation.slight))
        floors = np.hypot(model_error(self._options.finest), slight).diagonal()
        whiten = whitening(floors, unwhiten @ slopes)
        errors = whiten @ (unwhiten @ mean)

        def likeliest(columns: RealArray) -> tuple[float, float]:
            """The likeliest factor on these columns of errors, and its log evidence."""
            axes, gains, _ = np.linalg.svd(whiten @ columns, full_matrices=False)
            components = {"rest": Component.known(np.ones(size), 1), "level": Component(gains, 1)}
            noise = Noise(components).scanned(rotated := errors @ axes).learnt(rotated)
            evidence = noise.log_evidence(rotated) - log_determinant(whiten) / 2
            return noise.deviations["level"], evidence

        best, most, frame = None, -math.inf, (self.centre, self.unit, observation.basis)
        if not tensors.is_noisy:
            most = likeliest(model_error(fit.tolerance))[1] + DECISIVE
        for noisy in (NoisyTensors.with_white_noise, NoisyTensors.with_relative_noise):
            unit_errors = (noisy(i, 1).evident[0].columns(*frame) for i in tensors.frequencies)
            level, evidence = likeliest(stacked(unit_errors))
            if evidence > most:
                frequencies = tuple(noisy(each, level) for each in tensors.frequencies)
                best, most = tensors._replace(frequencies=frequencies), evidence
        return best, most


def _looks_exact(fit: Fit) -> bool:
    """Whether the data that a fit does not follow agree with it well within the model's error."""
    spare = fit.observation.count - fit.posterior.leverages.sum()
    left = float(np.sum(fit.posterior.settled**2))
    return explains_data(fit, MODEL_ERROR / 4) and 2 * left < spare
