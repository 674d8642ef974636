"""Errors in the sensors' gains and positions, whose levels are learnt from the readings.

They are told from an inclusion by their form: each spoils one row or column of the readings, and
differs from sensor to sensor, while the signal is smooth. No shape is assumed for that.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from faberlens._types import Array, ComplexArray, IndexArray, RealArray
from faberlens.measurements.multistatic.reduction import Effects, ReducedSurvey, reduced
from faberlens.measurements.multistatic.survey import Survey
from faberlens.measurements.readings import WORST_GAIN
from faberlens.measurements.regression import MatrixPosterior, Regression, graded_svd
from faberlens.recovery.fitting.fit import logger
from faberlens.recovery.noise.components import DECISIVE, EXACT, SIGNIFICANT, Component, Noise

# From sensors to their rows [3, sensor, function]: the values, and their derivatives in x and y.
Expansion = Callable[[ComplexArray], RealArray]
Widths = dict[str, int]  # the number of errors of each kind
Levels = dict[str, float]  # their deviation: relative for gains, and over `length` for positions
Solver = Callable[[Regression], MatrixPosterior]

_MOST_PASSES = 5
MOST_CALIBRATED = 256  # sensors; the work grows as the cube of their number
_BROKEN = (
    "some sensors seem to be dead, misplaced or far out of calibration; "
    "mark their readings as missing with NaN"
)


class SensorErrors(NamedTuple):
    """The readings with the sensors' errors allowed for, and a warning if those are gross."""

    regression: Regression  # with noise that has been made white
    warnings: list[str]


def calibrate(
    survey: Survey, expand: Expansion, length: float, plain: MatrixPosterior, solve: Solver
) -> SensorErrors | None:
    """None unless the sensors' errors make the readings decisively more probable.

    `plain` is the fit with white noise alone, and `length` the distance to the inclusion.
    """
    if plain.white < EXACT or len(survey.sensors) > MOST_CALIBRATED:
        return None
    rows = expand(survey.sensors)
    kinds = _kinds(survey, length)
    # A series would take the errors for signal if their levels began at 0.
    levels, posterior = dict.fromkeys(kinds, WORST_GAIN / 4), plain
    errors: RealArray = np.zeros(0)
    voltages = survey.voltages
    for _ in range(_MOST_PASSES):
        effects, widths = _effects(survey, rows, posterior.matrix, kinds)
        # The errors are linearised about their estimate, but their prior stays about 0.
        shifted = voltages + effects.applied(errors) if errors.size else voltages
        reduction = reduced(shifted, rows[0, survey.sources], rows[0, survey.receivers], effects)
        noise = _noise(reduction.effects, 1, posterior.white, widths, levels)
        for _ in range(1 if errors.size else 2):
            posterior = solve(reduction.regression(noise))
            levels, found = _learnt(reduction, posterior, widths, levels)
            noise = _noise(reduction.effects, 1, posterior.white, widths, levels)
        posterior = solve(regression := reduction.regression(noise))
        # To first order, a large gain that all sensors share could take the place of the signal.
        better = _effects(survey, rows, posterior.matrix, kinds)[0]
        has_faded = np.linalg.norm(better.of_sources) < np.linalg.norm(effects.of_sources) / 2
        gain = posterior.log_evidence - plain.log_evidence
        if gain < DECISIVE or (has_faded and not errors.size):
            return None
        step = found - errors if errors.size else found
        # What the linearization left out: the errors' squares, and their effect on a better matrix.
        squares = (step @ step) / len(survey.sensors) * np.linalg.norm(np.nan_to_num(voltages))
        neglected = squares + np.linalg.norm(better.applied(step) - effects.applied(step))
        if neglected < SIGNIFICANT * posterior.white or np.iscomplexobj(voltages):
            break
        errors = found
        voltages, sensors = _corrected(survey, effects, errors)
        rows = expand(sensors)
    listed = ", ".join(f"{name} {level:.1e}" for name, level in levels.items())
    logger.info("relative errors of the sensors: %s", listed)
    # It does no harm if the passes run out with only a small share of the errors left.
    is_stuck = errors is found and neglected > WORST_GAIN * np.linalg.norm(effects.applied(found))
    is_broken = is_stuck or max(levels.values()) >= WORST_GAIN
    return SensorErrors(regression, [_BROKEN] if is_broken else [])


def _kinds(survey: Survey, length: float) -> dict[str, RealArray]:
    """For each kind, the offsets [source or receiver, (gain, x, y), sensor, error]."""
    each = np.eye(len(survey.sensors))

    def offsets(source: float, receiver: float, among: IndexArray, *axes: int) -> RealArray:
        erring = each[:, np.unique(among)]
        table = np.einsum("e,ab,sk->easbk", [source, receiver], np.eye(3)[:, axes], erring)
        return table.reshape(*table.shape[:3], -1)

    kinds = {
        "source gain": offsets(1, 0, survey.sources, 0),
        "receiver gain": offsets(0, 1, survey.receivers, 0),
        "position": offsets(length, length, np.arange(len(each)), 1, 2),
    }
    if len(both := np.intersect1d(survey.sources, survey.receivers)):
        kinds["common gain"] = offsets(1, 1, both, 0)
    return kinds


def _effects(
    survey: Survey, rows: RealArray, matrix: Array, kinds: dict[str, RealArray]
) -> tuple[Effects, Widths]:
    """The effects on the readings that `matrix` gives, and how many errors each kind has."""
    left, right = rows[:, survey.sources], rows[:, survey.receivers]
    effects = np.stack([left @ matrix @ right[0].T, left[0] @ matrix @ right.mT]) * survey.present
    blocks = list(kinds.values())
    if np.iscomplexobj(matrix):
        # An error of phase mixes the two parts, so each part may err as either does.
        effects = np.concatenate([effects.real, effects.imag], axis=1)
        blocks = [np.kron(np.eye(2)[:, None, :], block) for block in blocks]
    offsets = np.concatenate(blocks, axis=-1)
    widths = {name: block.shape[-1] for name, block in zip(kinds, blocks, strict=True)}
    by_side = offsets[0][:, survey.sources], offsets[1][:, survey.receivers]
    return Effects(effects[0], effects[1], *by_side), widths


def _noise(
    effects: RealArray, pattern: RealArray | float, white: float, widths: Widths, levels: Levels
) -> Noise:
    """Known white noise in a pattern, and a component for the effects of each kind of error."""
    blocks = zip(widths, np.split(effects, np.cumsum([*widths.values()])[:-1], 1), strict=True)
    components = {name: Component(block, levels[name], WORST_GAIN) for name, block in blocks}
    return Noise({"white": Component.known(np.ones(len(effects)) * pattern, white), **components})


def _learnt(
    reduction: ReducedSurvey,
    posterior: MatrixPosterior,
    widths: Widths,
    levels: Levels,
) -> tuple[Levels, RealArray]:
    """The likeliest levels and errors, with the signal as one more Gaussian error."""
    size = min(reduction.design.shape)
    axes, signals, _ = graded_svd(reduction.design[:size] * posterior.prior, posterior.white)
    data = max(reduction.data.T, key=np.linalg.norm)
    table = np.column_stack([reduction.effects, data])
    table[:size] = axes.T @ table[:size]
    pattern = np.hypot(1, np.pad(signals / posterior.white, (0, len(table) - size)))
    noise = _noise(table[:, :-1], pattern, posterior.white, widths, levels).learnt(table[:, -1])
    errors = np.concatenate(list(noise.coefficients(noise.whiten(table[:, -1])).values()))
    return {name: noise.deviations[name] for name in widths}, errors


def _corrected(survey: Survey, effects: Effects, errors: RealArray) -> tuple[Array, ComplexArray]:
    """The voltages without the gains' errors, and where the sensors really are."""
    by_source, by_receiver = effects.source_offsets @ errors, effects.receiver_offsets @ errors
    sensors = survey.sensors.copy()
    for which, (_, x, y) in ((survey.sources, by_source), (survey.receivers, by_receiver)):
        sensors[which] = survey.sensors[which] + x + 1j * y
    return survey.voltages * np.exp(-np.add.outer(by_source[0], by_receiver[0])), sensors
