"""Leads a fit from a generous allowance for model error to the least that the data support.

Most stages take one step, as in the iteratively regularised Gauss–Newton method of Bakushinskii.
"""

import math

from faberlens.recovery.fitting.configuration import Configuration
from faberlens.recovery.fitting.fit import MISSED, Fit, Stage
from faberlens.recovery.fitting.observation import Observation
from faberlens.recovery.fitting.options import Options
from faberlens.recovery.fitting.prior import Prior

_STRIDE = 12.0  # a stage divides the tolerance by at most this


def begin(observation: Observation, start: Configuration, tolerance: float) -> Fit:
    """A start as a fit at this tolerance, with the noise learnt from what it leaves."""
    plain = Fit(Stage(observation, 0), start)
    return plain.restaged(Stage(observation.adapted(tolerance, plain.responses, 0), tolerance))


def anneal(fit: Fit, options: Options) -> Fit:
    """Tighten until the tolerance is the finest or the noise dominates, or the fit cannot follow.

    It then ends at the stage that it failed, which is where a better model will show. Otherwise a
    small correction may be left for a further descent.
    """
    while (chi_square := fit.expected_chi_square) < MISSED and fit.tolerance > options.finest:
        # Noise that was learnt from a worse fit may have taken signal, and then χ² is now small.
        if fit.stage.is_limited_by_noise and chi_square > 1 / MISSED**2:
            break
        # The stages that are left share the way evenly.
        left = math.ceil(math.log(fit.tolerance / options.finest, _STRIDE))
        stage = fit.adapted(options.finest * (fit.tolerance / options.finest) ** (1 - 1 / left))
        fit = advance(fit, stage, options, True)
    return fit


def advance(fit: Fit, stage: Stage, options: Options, roughly: bool = False) -> Fit:
    """Refit at `stage` until χ² for each datum is under `MISSED`, or a descent no longer halves it.

    With `roughly`, the last small correction is left to the next stage.
    """
    while True:
        start = revised(fit, stage, options)
        fit = start.descended(roughly=roughly)
        if fit.expected_chi_square < MISSED:
            return fit
        if not fit.chi_square < start.chi_square / MISSED:
            return fit.restaged(stage)  # now free to inflate the variances, as its rivals are


def revised(fit: Fit, stage: Stage, options: Options) -> Fit:
    """The same curves at `stage`, with their priors learnt anew and more modes where needed.

    A fit that met its last stage keeps the data's full weight; another may inflate their variances.
    """
    interfaces, has_passed = [], fit.expected_chi_square < MISSED
    for index, each in enumerate(fit.configuration):
        smoothness, needs_modes = fit.recent_posterior.reconsidered(index)
        bandwidth = options.least_bandwidth
        if needs_modes or (fit.stage is stage and not has_passed):
            bandwidth = max(bandwidth, min(3 * each.outline.bandwidth // 2, options.most_bandwidth))
        prior = Prior.about(each.outline, smoothness, options.style)
        interfaces.append(each._replace(outline=each.outline.widened(bandwidth), prior=prior))
    following = fit.restaged(stage, Configuration(interfaces), float(has_passed))
    following.iterate.follow(fit.iterate)
    return following


def restyled(start: Configuration, options: Options) -> Configuration:
    """A start with the style, and at least the modes, that the options ask for."""
    widened = (i._replace(outline=i.outline.widened(options.least_bandwidth)) for i in start)
    return Configuration(i._replace(prior=i.prior._replace(style=options.style)) for i in widened)


def resume(start: Configuration, stage: Stage, options: Options, rival: Fit | None = None) -> Fit:
    """Fit a new start at `stage`, by way of the looser ones if it is far from the data.

    A start that fails a stage which its `rival` has passed is taken no further.
    """
    fit = Fit(stage, restyled(start, options))
    stages: list[Stage] = []
    while fit.stage.looser is not None and fit.chi_square > _STRIDE**2:
        stages.insert(0, fit.stage)
        fit = fit.restaged(fit.stage.looser)
    fit = fit if fit.chi_square < 1 else fit.descended(roughly=True)
    for each in stages or [stage]:
        is_passed = rival and (fit.stage is not stage or rival.expected_chi_square < 1 / MISSED)
        if is_passed and fit.expected_chi_square >= MISSED:
            return fit.restaged(stage)
        fit = advance(fit, each, options, each is not stage)
    return fit.descended()
