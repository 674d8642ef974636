"""A configuration beside the data: its residuals, its evidence, and the steps that improve it.

A tolerance is the relative error of the model that a stage allows for. `MISSED` is the χ² for each
datum from which a fit counts as missing the data.
"""

import dataclasses
import functools
import logging
import math

from faberlens import _core
from faberlens._core import MISSED as MISSED
from faberlens._core import SKETCH_TOLERANCE as SKETCH_TOLERANCE
from faberlens._types import RealArray
from faberlens.recovery.fitting.configuration import Configuration
from faberlens.recovery.fitting.observation import Observation
from faberlens.recovery.fitting.posterior import LaplacePosterior
from faberlens.recovery.noise.components import DECISIVE, SIGNIFICANT

FIRST_TOLERANCE = 0.3  # at which an ellipse explains any one shape

logger = logging.getLogger("faberlens.fitting")


@dataclasses.dataclass(frozen=True, eq=False)
class Stage:
    """An observation that allows for a model error of `tolerance`, and the looser stage before."""

    observation: Observation
    tolerance: float
    looser: "Stage | None" = None

    @functools.cached_property
    def core(self) -> _core.WhitenedData:
        return _core.WhitenedData(self.observation, self.tolerance)

    @property
    def is_limited_by_noise(self) -> bool:
        """Whether the tightening to this stage hardly changed the covariance."""
        before = self.looser.observation.log_determinant if self.looser else math.inf
        return abs(before - self.observation.log_determinant) < DECISIVE


class Fit:
    """A configuration at one stage, solved for unless the core's `iterate` for it is given.

    `chi_square` is for each datum, and `expected_chi_square` is the same once a small correction
    that is due has been made. cpp/fitting/iterate.hpp explains the `weight`. `unfinished` has a
    warning for each loop that reached its cap on the way to this fit.
    """

    unfinished: tuple[str, ...] = ()

    def __init__(
        self, stage: Stage, configuration: Configuration, iterate: _core.Iterate | None = None
    ) -> None:
        self.stage, self.configuration = stage, configuration
        self.observation, self.tolerance = stage.observation, stage.tolerance
        self.iterate = iterate = iterate or _core.Iterate(stage.core, configuration.core, None)
        self.chi_square, self.weight = iterate.chi_square(), iterate.weight()
        self.expected_chi_square = iterate.expected_chi_square()

    def restaged(
        self, stage: Stage, configuration: Configuration | None = None, least_weight: float = 0.0
    ) -> "Fit":
        """The same curves at another stage, or with other priors or more modes, with no solve."""
        configuration = configuration or self.configuration
        iterate = self.iterate.restaged(stage.core, configuration.core, least_weight)
        return Fit(stage, configuration, iterate)

    def adapted(self, tolerance: float) -> Stage:
        """The stage at this tolerance, with the noise learnt from what this fit leaves."""
        fitted = float(self.recent_posterior.leverages.sum())
        looser = self.stage if tolerance < self.tolerance else self.stage.looser
        return Stage(self.observation.adapted(tolerance, self.responses, fitted), tolerance, looser)

    def descended(self, least_gain: float = DECISIVE, roughly: bool = False) -> "Fit":
        """The fit after some Levenberg–Marquardt steps; see cpp/fitting/descent.hpp."""
        reached = self.iterate.descend(least_gain, roughly)
        logger.debug(
            "tolerance %.1e, nodes %s: chi-square went from %.3g to %.3g",
            *(self.tolerance, reached.counts(), self.chi_square, reached.chi_square()),
        )
        return Fit(self.stage, self.configuration.moved(reached.outlines()), reached)

    @property
    def scatter(self) -> float:
        """By how much the χ² for each datum may differ from 1 by chance."""
        return SIGNIFICANT * math.sqrt(2 / self.observation.count)

    @property
    def responses(self) -> RealArray:
        return self.iterate.responses()

    @functools.cached_property
    def posterior(self) -> LaplacePosterior:
        """The Gaussian approximation to the posterior, from the Jacobian at this fit."""
        return LaplacePosterior(self.configuration, self.iterate.equations())

    @functools.cached_property
    def recent_posterior(self) -> LaplacePosterior:
        """The posterior from the Jacobian here or one step back, whichever is at hand."""
        recent = LaplacePosterior(self.configuration, self.iterate.recent_equations())
        return self.__dict__.get("posterior", recent)

    @functools.cached_property
    def log_evidence(self) -> float:
        """The log probability of the data under this kind of configuration, by Laplace's method."""
        roughness = sum(each.prior.log_density for each in self.configuration)
        joint = self.iterate.log_joint() + roughness - self.observation.log_determinant / 2
        return joint + self.iterate.equations().log_occam_factor()
