"""Which readings to leave out: single outliers, dead electrodes and unusable driven ones."""

import numpy as np

from faberlens._types import Mask, RealArray
from faberlens.recovery.noise.components import Component, Noise
from faberlens.recovery.noise.outliers import outliers

OUTLIER_THRESHOLD = 8.0  # deviations; real errors have longer tails than a Gaussian's
LEAST_READINGS = 12  # an ellipse and a bend or two have as many unknowns
MOST_FAULTY = 0.15  # of the readings, beside whole groups; one dead channel of 8 is less
_GROSS = 0.1  # of a reading: a working electrode does not break reciprocity by this much
_COLLAPSE = 20.0  # no inclusion changes most readings of one electrode by this factor


def require_readings(count: int, which: str) -> None:
    """Refuse data in which only `count` readings are of any use."""
    if count < LEAST_READINGS:
        raise ValueError(f"too few readings: {count} {which}; an outline needs {LEAST_READINGS}")


def plausible(values: RealArray, expected: RealArray, groups: Mask) -> Mask:
    """The readings that may take part in the first learning of the noise.

    Zeros would vouch for each other, as would an electrode that reads next to nothing, and an
    overflow would swamp all the others.
    """
    kept = (values != 0) & (np.abs(values) < _COLLAPSE**2 * np.abs(expected).max())
    ratios = np.abs(values) / (np.abs(expected) + 1e-300)
    usual = np.quantile(ratios, 2 / 3)
    for group in groups[:-1][(2 * groups[:-1].sum(axis=1) < len(values)) & groups[:-1].any(axis=1)]:
        if np.mean(ratios[group] < usual / _COLLAPSE) > 2 / 3:
            kept &= ~group
    if (driven := groups[-1]).any():
        # A bad contact adds to such a reading, but neither turns its sign nor clips it.
        given, usual = (
            np.std(abs(x[driven])) / np.mean(abs(x[driven]) + 1e-300) for x in (values, expected)
        )
        if np.mean((values * expected < 0)[driven]) > 1 / 3 or _COLLAPSE * given < usual - _GROSS:
            kept &= ~driven
    return kept if 3 * kept.sum() > len(values) else np.ones(len(values), bool)


def without_faults(noise: Noise, errors: RealArray, expected: RealArray, groups: Mask) -> Noise:
    """The noise learnt without outliers, and without faulty groups of readings.

    A dead electrode spoils too many readings for any one of them to stand out. A doubtful group is
    therefore left out whole, and stays out if the independent errors then fall by half.
    """
    sizes = np.maximum(np.abs(expected), np.median(np.abs(expected))) + 1e-300
    noise = first = trial = _without_outliers(noise.learnt(errors), errors, groups)
    while (group := _worst_group(trial, errors, sizes, groups)) is not None:
        trial = trial.keeping(trial.kept & ~group).learnt(errors)
        if 4 * np.median(trial.variances) < np.median(noise.variances):
            noise = trial
    return noise if noise is first else _without_outliers(noise, errors, groups)


def _without_outliers(noise: Noise, errors: RealArray, groups: Mask) -> Noise:
    """The noise without outliers. Readings of a sound group come back if others predict them."""
    while True:
        scores = noise.scores(errors)
        faulty = np.any(groups[is_left_out(groups, noise.kept)], axis=0)
        kept = (noise.kept | (np.abs(scores) < OUTLIER_THRESHOLD)) & ~faulty
        most = int(MOST_FAULTY * len(errors) - np.sum(~kept & ~faulty))
        kept[outliers(noise, errors, OUTLIER_THRESHOLD, most)] = False
        if np.array_equal(kept, noise.kept) or 3 * kept.sum() <= len(kept):
            return noise
        before = np.median(noise.variances)
        noise = noise.keeping(kept).learnt(errors)
        if not np.median(noise.variances) < before / 2:
            return noise


def is_left_out(groups: Mask, kept: Mask) -> Mask:
    """The groups of which at least two thirds are not kept."""
    return 3 * (groups & kept).sum(axis=1) < groups.sum(axis=1)


def _worst_group(noise: Noise, errors: RealArray, sizes: RealArray, groups: Mask) -> Mask | None:
    """The group with the largest errors, among those whose errors are gross and not reciprocal."""
    relative = np.abs(errors) / sizes
    is_gross = np.minimum(relative / 3, abs(left_out_residuals(noise, errors)) / sizes) > _GROSS
    is_doubtful = ~is_left_out(groups, noise.kept) & (
        2 * (groups & is_gross).sum(1) > groups.sum(1)
    )
    candidates = groups[is_doubtful & (3 * (noise.kept & ~groups).sum(axis=1) > len(errors))]
    return max(candidates, key=lambda group: np.median(relative[group]), default=None)


def independent_errors(residuals: RealArray, kept: Mask, *profiles: RealArray) -> Noise:
    """The noise of independent residuals, split into white noise and multiples of `profiles`."""
    level = float(np.sqrt(np.mean(residuals[kept] ** 2))) + 1e-100
    components = {"white": Component(np.ones(len(kept)), level, least=level / _COLLAPSE)}
    for k, profile in enumerate(profiles):
        components[f"profile {k}"] = Component(profile, level / (abs(profile).mean() + level))
    return Noise(components, kept).learnt(residuals)


def left_out_residuals(noise: Noise, errors: RealArray) -> RealArray:
    """What the other data do not predict of each, scaled to the size of its independent error."""
    return noise.scores(errors) * np.sqrt(noise.variances)
