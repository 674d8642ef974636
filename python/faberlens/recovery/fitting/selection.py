"""How many inclusions there are, and of what kind: a local search that climbs the evidence.

A sketch with a few modes on each outline comes first, since it has few local minima and costs
little. The same search then goes on with as many modes as the data call for.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from faberlens._core import LOG_CONTRAST_DEVIATION
from faberlens._progress import Progress
from faberlens._types import Array
from faberlens.recovery.fitting import annealing, moves
from faberlens.recovery.fitting.annealing import advance, anneal, begin, resume
from faberlens.recovery.fitting.configuration import Configuration, Material
from faberlens.recovery.fitting.fit import FIRST_TOLERANCE, MISSED, SKETCH_TOLERANCE, Fit, logger
from faberlens.recovery.fitting.observation import Observation
from faberlens.recovery.fitting.options import MAX_INCLUSIONS, SKETCH_BANDWIDTH, Options
from faberlens.recovery.fitting.scan import best_sites
from faberlens.recovery.noise.components import DECISIVE, MOST_ROUNDS, SETTLED

MODEL_ERROR = 2e-3  # what a smooth curve may leave of a jagged shape's tensors
_SEARCH_TOLERANCE = 3e-4  # below it, one more outline could pay its way by mending a corner
_WELL_KNOWN = 0.02  # an outline that is placed to this share of its size is not worth removing


def explain(
    observation: Observation, options: Options, start: Configuration | None, tolerance: float
) -> Fit:
    """The most probable inclusions, searched for and then polished."""
    return polish(search(observation, options, start, tolerance), options)


def search(
    observation: Observation, options: Options, start: Configuration | None, tolerance: float
) -> Fit:
    """The fit of the best kind, to be polished. A poor start is only one candidate."""
    fit = None if start is None else follow(observation, options, start, tolerance)
    return select(observation, options, fit)


def follow(
    observation: Observation, options: Options, start: Configuration, tolerance: float
) -> Fit:
    """The fit that `start` leads to, with no change of its kind."""
    options = options.down_to(_SEARCH_TOLERANCE)
    fit = begin(observation, annealing.restyled(start, options), tolerance).descended(roughly=True)
    if fit.expected_chi_square >= MISSED:
        fit = advance(fit, fit.stage, options, True)
    return anneal(fit, options)


def track(observation: Observation, options: Options, last: Fit) -> Fit:
    """The fit to new data that a few steps from an earlier fit reach, at its tolerance."""
    start = annealing.revised(last, last.stage, options).configuration
    fit = begin(observation, start, last.tolerance).descended(least_gain=1)
    if fit.chi_square < 1 / MISSED and len(start):  # the move was learnt as noise
        fit = fit.restaged(fit.adapted(fit.tolerance)).descended(least_gain=1)
    return fit


def select(observation: Observation, options: Options, fit: Fit | None) -> Fit:
    """The better of what grows from `fit` and, unless that fit explains the data, from nothing."""
    options = options.down_to(_SEARCH_TOLERANCE)
    with Progress("fitting"):
        if fit is not None and explains_data(fit, options.finest):
            return _climb(fit, options)
        # The way to a given count may lead through others, as when parts are joined into one.
        drawn = _climb(*_sketch(observation, replace(options, count=None)))
        if options.count not in (None, len(drawn.configuration)):
            drawn = _climb(drawn, options)
        if fit is None:
            return drawn
        if not explains_data(drawn, options.finest):
            fit = _climb(fit, options)
        return max(fit, drawn, key=lambda each: rank(each.descended(), options))


def _sketch(observation: Observation, options: Options) -> tuple[Fit, Options]:
    """A sketch from nothing, fitted in detail, and the options with which to go on from it.

    With free contrasts, one large faint outline can spread over several perfect inclusions and
    stay there. A thorough search therefore draws with perfect contrasts first, and then frees them.
    """
    rough = replace(options, least_bandwidth=SKETCH_BANDWIDTH, most_bandwidth=SKETCH_BANDWIDTH)
    rough = rough.down_to(SKETCH_TOLERANCE)
    empty = anneal(begin(observation, Configuration(), FIRST_TOLERANCE), rough)

    def drawn(is_perfect: bool) -> Fit:
        sketch = _climb(empty, replace(rough, perfect=is_perfect))
        return anneal(advance(sketch, sketch.stage, options, True), options)

    if not options.thorough:
        return drawn(False), options
    perfect = fit = drawn(True).descended()

    def beats_perfect(free: Fit) -> bool:
        order, score = rank(perfect, options)
        both = min(len(free.configuration), len(perfect.configuration))
        return rank(free, options) > (order, score + both * (options.perfect_odds or 0))

    if freed := moves.freed(perfect.configuration, options.contrast):
        fit = anneal(resume(freed, perfect.stage, options), options).descended()
    # Like neighbours that are close may together mimic one inclusion of finite contrast.
    is_clear = freed and explains_data(perfect, options.finest) and not any(moves.joined(freed))
    if beats_perfect(fit) or not is_clear:
        fit = max(fit, drawn(False).descended(), key=lambda each: rank(each, options))
    return (fit, options) if beats_perfect(fit) else (perfect, replace(options, perfect=True))


def explains_data(fit: Fit, tolerance: float, variance_inflation: float = 1.0) -> bool:
    """Whether nothing is left but noise and a model error of this size."""
    if fit.tolerance > tolerance and not fit.stage.is_limited_by_noise:
        return False
    # An inferred level of noise may be off by as much again.
    limit = variance_inflation * max(MISSED, (1 + fit.scatter) ** 2)
    if fit.expected_chi_square < limit or fit.tolerance >= tolerance:
        return fit.expected_chi_square < limit
    return fit.restaged(fit.adapted(tolerance)).chi_square < limit


def polish(fit: Fit, options: Options) -> Fit:
    """The fit at the finest tolerance, with each material as plain as the evidence allows."""
    searched, fit = fit, _converged(anneal(fit, options).descended(), options)
    for index in range(len(fit.configuration)):
        for start, bonus in _plainer(fit, index, options):
            if (plain := resume(start, fit.stage, options)).log_evidence + bonus > fit.log_evidence:
                fit = _converged(plain, options)
                break
    fit.unfinished += searched.unfinished
    return fit


def _converged(fit: Fit, options: Options) -> Fit:
    """The fit with its priors and its noise learnt anew, until that and further steps gain nothing.

    Where the data are silent the prior draws the outline, so its smoothness must settle too. Steps
    often run out at a sharp tip, which does not matter once the data are explained.
    """
    for _ in range(MOST_ROUNDS):
        # Where the prior alone holds an outline, a small gain can still move it far.
        least = SETTLED if any(each.unsupported.any() for each in fit.posterior.limits) else 1
        before, fit = fit, annealing.revised(fit, fit.adapted(fit.tolerance), options)
        fit = fit.descended(2 * least)
        if fit.weight**2 * fit.chi_square > MISSED:  # it is stuck, and must inflate the variances
            fit = fit.restaged(fit.stage).descended(2 * least)
        if is_settled := fit.log_evidence < before.log_evidence + least:
            break
    tolerance = max(options.finest, MODEL_ERROR)
    if not is_settled or (fit.iterate.is_cut_short() and not explains_data(fit, tolerance)):
        fit.unfinished = ("the fit did not converge within its limit of steps",)
    return fit


def rank(fit: Fit, options: Options) -> tuple[int, float]:
    """A key that puts the right count first, then the evidence less a price for each outline."""
    count, least = len(fit.configuration), int(not options.may_be_empty)
    wanted = max(count, least) if options.count is None else options.count
    prior = sum(map(options.log_prior, fit.configuration)) if options.log_prior else 0
    return -abs(count - wanted), fit.log_evidence + prior - DECISIVE * count


def _climb(fit: Fit, options: Options) -> Fit:
    """Make moves while they gain.

    The search looks ahead past one added outline that does not, since the second of several
    inclusions can gain little until the third is in.
    """
    best, is_looking_ahead = fit, False
    for rounds in range(MOST_ROUNDS):
        with Progress("fitting") as progress:
            progress.show(rounds / MOST_ROUNDS)
        if options.thorough and not is_looking_ahead and fit.expected_chi_square < 1 - fit.scatter:
            # Noise that was learnt from a worse fit would hide a further inclusion.
            best = fit = advance(fit, fit.adapted(fit.tolerance), options)
        trials, stage = [], fit.stage
        for move, start in _starts(fit, options, is_looking_ahead):
            if len(start) > MAX_INCLUSIONS or not start.core.fits_in(stage.core):
                continue
            if not is_looking_ahead:
                best = fit = fit.descended()
            trial = resume(start, stage, options, fit if rank(fit, options)[0] == 0 else None)
            gain = trial.log_evidence - fit.log_evidence
            logger.info("%s, to %d outlines: log evidence %+.1f", move, len(start), gain)
            if options.count is None and moves.has_speck(trial.configuration):
                continue
            trials.append(trial)
            # A move that gains this much needs no rival.
            if gain > fit.observation.count / 4 and _is_better(trial, best, options):
                break
        if not trials:
            return best
        trial = max(trials, key=lambda each: rank(each, options))
        is_rising = options.thorough and trial.log_evidence > fit.log_evidence + 1
        has_grown = len(trial.configuration) > len(fit.configuration)
        if _is_better(trial, best, options):
            best = fit = anneal(trial, options)
            is_looking_ahead = False
            logger.info("%d outlines at tolerance %.1e", len(best.configuration), best.tolerance)
        elif has_grown and (is_rising or not is_looking_ahead):
            fit, is_looking_ahead = trial, True
        else:
            return best
    best.unfinished = (f"the search for inclusions stopped at its limit of {MOST_ROUNDS} moves",)
    return best


def _is_better(trial: Fit, best: Fit, options: Options) -> bool:
    """Whether a trial ranks above the best fit, and decisively so if it has as many outlines."""
    order, score = rank(trial, options)
    same_count = len(trial.configuration) == len(best.configuration)
    return (order, score - DECISIVE * same_count) > rank(best, options)


def _starts(fit: Fit, options: Options, growth_only: bool) -> Iterator[tuple[str, Configuration]]:
    """The moves that are worth a fit, each with its name, the most promising first."""
    configuration, count = fit.configuration, len(fit.configuration)
    least = options.count or int(not options.may_be_empty)
    is_poor = count < least or not explains_data(fit, options.finest)
    is_open, is_sketch = is_poor or options.thorough, options.most_bandwidth <= SKETCH_BANDWIDTH
    may_grow = count < (options.count or MAX_INCLUSIONS)
    may_shrink = count >= least and not growth_only
    # Precise data that are explained hide only a hairline neck or gap.
    widest = 0.5 if is_open or fit.stage.is_limited_by_noise else moves.HAIRLINE
    outer = [index for index, each in enumerate(configuration) if may_grow and each.parent is None]
    for index in outer:
        yield from (("cut", start) for start in moves.cut(configuration, index, widest))
    if may_shrink and count > least:
        doubts = [each.relative.mean() for each in fit.recent_posterior.limits]
        if max(doubts) > _WELL_KNOWN or options.count:
            yield "remove", configuration.replaced(int(np.argmax(doubts)))
    for site in best_sites(fit, options.nested, 2, options.spectrum) if may_grow else ():
        if is_poor or site.gain > DECISIVE * (1 if options.thorough else 4):
            yield "add", moves.with_disk(configuration, site, options)
    for index in outer if is_poor or options.halving else ():
        yield from (("halve", start) for start in moves.halved(configuration, index))
    # A sketch could not tell a bridge from a gap.
    for start in moves.joined(configuration, widest) if may_shrink and not is_sketch else ():
        if options.nested or all(each.parent is None for each in start):
            yield "join", start


def _plainer(fit: Fit, index: int, options: Options) -> Iterator[tuple[Configuration, float]]:
    """Starts in which a free contrast that is nearly a hole's, or perfect, is exactly so.

    With each comes a bonus on its log evidence: its prior odds, and the gain that the Savage–Dickey
    ratio predicts, since two descents end some units apart and must not undo a clear case.
    """
    interfaces, each = list(fit.configuration), fit.configuration[index]
    if each.material is not Material.FREE:
        return
    deviation = math.hypot(*fit.posterior.contrast_deviations(index))
    choices: list[tuple[Array, Material, float, float]] = []
    if each.parent is not None:
        shell = interfaces[each.parent]
        if shell.parent is None and shell.contrast * each.contrast < 0:
            both = math.hypot(deviation, *fit.posterior.contrast_deviations(each.parent))
            choices.append((-shell.contrasts, Material.HOLE, both, 0.0))
    if options.perfect_odds is not None and all(other.parent != index for other in interfaces):
        choices.append((np.sign(each.contrasts), Material.FIXED, deviation, options.perfect_odds))
    for contrasts, material, spread, odds in choices:
        distance = abs(np.log(contrasts[0] / each.contrasts[0])) / spread
        predicted = math.log(LOG_CONTRAST_DEVIATION / spread) - distance**2 / 2
        if predicted + odds > -DECISIVE:
            interfaces[index] = each._replace(contrasts=contrasts, material=material)
            yield Configuration(interfaces), odds + max(predicted, 0)
