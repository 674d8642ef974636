"""The choice among explanations: nothing, a perfect conductor or insulator, a soft one, or two.

The plainest one holds until another beats it decisively. Rough fits take every error for white
noise, which cannot absorb a signal; the verdicts are then checked under the rig's full noise.
"""

from typing import NamedTuple

import numpy as np

from faberlens._types import Mask, RealArray
from faberlens.measurements.tank import outlines
from faberlens.measurements.tank.calibration import Rig
from faberlens.measurements.tank.fitting import (
    BEND_PRIOR,
    Fit,
    as_fit,
    best_disk,
    fit,
    free_parameters,
)
from faberlens.measurements.tank.noise import Noise, drift_noise, reading_weights, rig_noise
from faberlens.measurements.tank.outlines import CONTRAST, HIGHEST_BEND
from faberlens.measurements.tank.tensor_fit import interior_part

_DECISIVE = 40.0  # a fall of χ² that chance does not give, even after a search over the tank
_STIFF, _LOOSE = BEND_PRIOR / 3, BEND_PRIOR * 3
_FAINT = 4e-3  # of the reference: a rig's slow errors can pass for a signal this weak
_AT_THE_WALL = 0.9
_LEAST_SHARE = 0.025  # of the change: errors of the model itself can be fitted to this extent
_PAIR_GAIN = 0.25  # χ² for each reading: errors that the noise model lacks grow with their number
_UNEXPLAINED = 0.2  # of the change


class Explanation(NamedTuple):
    single: Fit  # the inclusion to report
    contents: Fit  # the same, or the pair that it belongs to
    noise: Noise
    doubt: str | None  # why one inclusion does not explain the data


def explain(rig: Rig, known_contrast: float | None) -> Explanation | None:
    """None for an empty tank."""
    disk = _first_disk(rig)
    if disk is None:
        return None
    if known_contrast is None:
        plain, single = _any_contrast(rig, disk)
    elif known_contrast * disk.rows[0, CONTRAST] > 0:
        plain = single = _rough_fit(rig, _with_contrast(disk, known_contrast), soft=False)
    else:
        given, found = ("below", "conducts") if known_contrast < 0 else ("above", "insulates")
        raise ValueError(f"sigma is {given} 1, but the voltages show an inclusion that {found}")

    pair = _winning_pair(rig, disk, plain, single)
    if pair is not None:
        noise = rig_noise(rig, pair.transfer, pair.residual)
        rows = [row for row in pair.rows if known_contrast in (None, row[CONTRAST])]
        alone = [as_fit(rig, noise, row[None], plain.free) for row in rows]
        stronger = min(alone, key=lambda each: misfit(rig, each))
        doubt = (
            f"there is more than one inclusion: the best single outline leaves "
            f"{misfit(rig, plain):.1%} of the change unexplained, and two leave "
            f"{misfit(rig, pair):.1%}; the outline given is the stronger of the two"
        )
        return Explanation(stronger, pair, noise, doubt)
    noise = rig_noise(rig, single.transfer, single.residual)
    if _leaves_a_signal(rig, single):
        doubt = (
            f"the best outline leaves {misfit(rig, single):.0%} of the change unexplained: there "
            "is more than one inclusion, or one that is not uniform or lies against the wall"
        )
        return Explanation(single, single, noise, doubt)
    single = fit(rig, noise, single.rows, single.free)
    noise = rig_noise(rig, single.transfer, single.residual)
    single = fit(rig, noise, single.rows, single.free)
    return Explanation(single, single, noise, None)


def misfit(rig: Rig, found: Fit) -> float:
    """The part of the change, drift aside, that is left."""
    plain = drift_noise(rig)
    return plain.size(found.residual) / plain.size(rig.change)


def _white(rig: Rig, residual: RealArray) -> Noise:
    noise = drift_noise(rig, reading_weights(rig, residual))
    noise.rescale(residual)
    return noise


def _first_disk(rig: Rig) -> Fit | None:
    """The best disk, or None if the tank is empty."""
    level = float(np.sqrt(np.mean(rig.reference**2)))
    if drift_noise(rig).size(rig.change) < 1e-7 * level:
        return None
    noise = _white(rig, rig.change)
    small = best_disk(rig, noise, rig.change, np.zeros((0, outlines.PARAMETERS)))
    assert small is not None
    # A scan with small disks takes a large inclusion for its part nearest the wall.
    starts = (small, outlines.disk(0j, 0.5, small[CONTRAST]))
    disk = _cheapest([fit(rig, noise, row[None], free_parameters(1, 1)) for row in starts])

    anything = rig.change - interior_part(rig, noise, rig.change)
    left = min(disk.residual, anything, key=noise.size)
    is_faint = drift_noise(rig).size(rig.change - left) < _FAINT * level
    if _gain(noise, rig.change, left) < _DECISIVE:
        return None
    is_vague = noise.size(left) ** 2 > noise.size(rig.change) ** 2 / 2
    # A change at an electrode's contact looks like a speck in front of it.
    is_speck = outlines.circle_around(disk.rows, 0j)[1] > _AT_THE_WALL
    return None if is_faint and (is_vague or is_speck) else disk


def _any_contrast(rig: Rig, disk: Fit) -> tuple[Fit, Fit]:
    """The best perfect conductor or insulator, and the best inclusion of any contrast."""
    sign = disk.rows[0, CONTRAST]
    perfect = _rough_fit(rig, disk, soft=False)
    soft = _rough_fit(rig, _with_contrast(disk, sign / 2), soft=True)
    if not _is_clearly_closer(rig, soft, perfect):
        return perfect, perfect
    # The soft fit may only have found the better outline.
    again = fit(rig, _white(rig, soft.residual), _with_contrast(soft, sign).rows, perfect.free)
    perfect = again if _is_clearly_closer(rig, again, perfect) else perfect
    return perfect, soft if _beats(rig, soft, perfect) else perfect


def _with_contrast(found: Fit, contrast: float) -> Fit:
    """A start for another fit."""
    rows = found.rows.copy()
    rows[:, CONTRAST] = contrast
    return found._replace(rows=rows)


def _rough_fit(rig: Rig, found: Fit, soft: bool) -> Fit:
    """Free more bends as the residual, which stands for the noise, falls."""

    def refit(start: Fit, free: Mask, prior: float) -> Fit:
        return fit(rig, _white(rig, start.residual), start.rows, free, prior)

    for highest_bend in (2, 4, HIGHEST_BEND):
        found = refit(found, free_parameters(1, highest_bend, soft), _STIFF)
    # The residual of a thin or hooked shape stays large, and would pass for noise.
    loose = refit(refit(found, found.free, _LOOSE), found.free, _LOOSE)
    return loose if _is_clearly_closer(rig, loose, found) else found


def _winning_pair(rig: Rig, disk: Fit, plain: Fit, single: Fit) -> Fit | None:
    """Two inclusions that beat one. `single` is `plain`, or a soft inclusion that beat it."""
    pair = _best_pair(rig, disk, plain)
    if pair is None:
        return None
    margin = max(_DECISIVE, _PAIR_GAIN * len(rig.change))
    noise = _white(rig, pair.residual)
    if single is not plain:
        # One soft inclusion can mimic two perfect ones closely, so no least share applies here.
        is_closer = _gain(noise, single.residual, pair.residual) > margin
        if is_closer and _beats(rig, pair, plain, margin):
            return pair
        pair = fit(rig, noise, pair.rows, free_parameters(2, HIGHEST_BEND, contrast=True))
    return pair if _beats(rig, pair, single, margin) else None


def _best_pair(rig: Rig, disk: Fit, single: Fit) -> Fit | None:
    """The best two inclusions: one added beside a fit of one, or the outline cut in two."""
    noise = _white(rig, single.residual)
    starts = [outlines.halves(single.rows[0])]
    for base in (disk, single):
        added = best_disk(rig, noise, base.residual, base.rows)
        if added is not None:
            starts.append(np.vstack([base.rows, added]))
    free = free_parameters(2, 2)
    pairs = [fit(rig, noise, rows, free) for rows in starts if outlines.is_admissible(rows)]
    if not pairs:
        return None
    pair = _cheapest(pairs)
    return fit(rig, _white(rig, pair.residual), pair.rows, free_parameters(2, HIGHEST_BEND))


def _beats(rig: Rig, challenger: Fit, holder: Fit, margin: float = _DECISIVE) -> bool:
    if not _is_clearly_closer(rig, challenger, holder):
        return False
    noise = rig_noise(rig, challenger.transfer, challenger.residual)
    new, old = (fit(rig, noise, each.rows, each.free).cost for each in (challenger, holder))
    return old - new > margin


def _is_clearly_closer(rig: Rig, challenger: Fit, holder: Fit) -> bool:
    noise = _white(rig, challenger.residual)
    squares = noise.size(holder.residual) ** 2 - noise.size(challenger.residual) ** 2
    return (
        squares > (_LEAST_SHARE * noise.size(rig.change)) ** 2
        and _gain(noise, holder.residual, challenger.residual) > _DECISIVE
    )


def _leaves_a_signal(rig: Rig, found: Fit) -> bool:
    noise = _white(rig, found.residual)
    signal = interior_part(rig, noise, found.residual)
    return (
        noise.size(signal) > _UNEXPLAINED * noise.size(rig.change)
        and _gain(noise, found.residual, found.residual - signal) > _DECISIVE
    )


def _gain(noise: Noise, before: RealArray, after: RealArray) -> float:
    """Twice the logarithm of the likelihood ratio, for white noise of unknown level."""
    return 2 * len(before) * float(np.log(noise.size(before) / max(noise.size(after), 1e-300)))


def _cheapest(fits: list[Fit]) -> Fit:
    return min(fits, key=lambda each: each.cost)
