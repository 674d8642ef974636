"""A fit as inclusions in the user's coordinates, with their 95 % limits and their doubts."""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from faberlens.recovery.fitting.configuration import Material, contrast_of, sigma_of
from faberlens.recovery.fitting.fit import Fit
from faberlens.recovery.fitting.outline import BAND_POINTS
from faberlens.recovery.fitting.scan import largest_hidden_disk
from faberlens.recovery.noise.components import QUANTILE
from faberlens.recovery.result import Inclusion, Recovery

_WIDE_BAND = 0.5  # of the area; the expected error is a fifth of that, so the IoU is about 0.9
_LEAST_DOUBTED = 0.01  # of an outline's length; less is only the tip of a sliver
_UNRESOLVED = 0.05  # the rule's mean error on K[1], which is ½
_SIZEABLE = 0.1  # of the smallest area found: an inclusion that could hide is worth a warning
Frame = tuple[complex, float]  # the centre and the unit of z = centre + unit·ζ
Sigmas = complex | Sequence[complex] | None  # as given: one, one for each frequency, or none


def inclusions_of(
    fit: Fit, centre: complex, unit: float, noisy: bool = True, sigma: Sigmas = None
) -> tuple[Inclusion, ...]:
    """The inclusions, strongest first, at z = centre + unit·ζ. Only noisy data have limits.

    A `sigma` that was given comes back to the last digit.
    """
    configuration = fit.configuration
    given = [] if sigma is None else np.atleast_1d(np.array(sigma, object)).tolist()
    ranked = sorted(range(len(configuration)), key=lambda i: -configuration[i].strength)
    inclusions = []
    for index in ranked:
        each, sigmas = configuration[index], given
        if each.parent is not None or each.contrasts.tolist() != list(map(contrast_of, given)):
            sigmas = [configuration.sigma(index, k) for k in range(len(each.contrasts))]
        inclusions.append(
            Inclusion(
                each.outline.curve(centre, unit),
                sigmas[0],
                centre + unit * fit.posterior.band(index) if noisy else None,
                _sigma_interval(fit, index) if noisy and each.material is Material.FREE else None,
                None if each.parent is None else ranked.index(each.parent),
                fit.posterior.limits[index].unsupported,
                tuple(sigmas),
            )
        )
    return tuple(inclusions)


def _sigma_interval(fit: Fit, index: int) -> tuple[float, float]:
    """The interval at the first frequency; for a complex σ, the corners of one for each part."""
    each = fit.configuration[index]
    if each.contrasts.dtype == complex:
        sigma, contrast = fit.configuration.sigma(index), each.contrasts[0]
        slope = 2 * sigma * contrast / (1 - contrast**2)
        corner = QUANTILE * complex(*fit.posterior.contrast_deviations(index, slope))
        if each.parent is not None:  # σ is a multiple of the shell's, and shares its uncertainty
            low, high = _sigma_interval(fit, each.parent)
            corner += abs(sigma * (high - low) / (high + low)) * (1 + 1j)
        return cast("tuple[float, float]", (sigma - corner, sigma + corner))
    half = QUANTILE * math.hypot(*fit.posterior.contrast_deviations(index))
    ends = each.contrast * np.exp([-half, half])
    outside = (1.0, 1.0) if each.parent is None else _sigma_interval(fit, each.parent)
    low, high = np.sort(ends.clip(-1, 1)).tolist()
    return sigma_of(low, outside[0]), sigma_of(high, outside[1])


def recovery_of(
    fit: Fit, frame: Frame, sigma: Sigmas, noisy: bool, warnings: list[str], drowned: list[str]
) -> Recovery:
    """A fit in a frame as a result, with its doubts after the `warnings`.

    `drowned` holds any warning that the data hardly exceed their noise. The caller sets the misfit.
    """
    centre, unit = frame
    found, radius = inclusions_of(fit, centre, unit, noisy, sigma), None
    doubts = _doubt_warnings(found)
    if noisy:
        place, radius = largest_hidden_disk(fit)
        place, radius = centre + unit * place, unit * radius
        if math.pi * radius**2 > _SIZEABLE * min(each.area for each in found):
            doubts.append(
                f"the noise could hide a further inclusion of radius {radius:.2g} near "
                f"x={place.real:.3g}, y={place.imag:.3g}, or a larger one of less contrast"
            )
    # Of a single outline that is drowned there is no more to say.
    doubts = drowned if drowned and len(found) == 1 else drowned + doubts
    notes = (*warnings, *limit_warnings(fit), *doubts, *several_warnings(found))
    main = next(each for each in found if each.parent is None)
    fields = main.curve, main.sigma, "refine", 0.0, notes, None, main.sigma_interval, main.band
    return Recovery(*fields, inclusions=found, detectable_radius=radius)


def limit_warnings(fit: Fit) -> list[str]:
    """A warning for each limit that a fit has reached: on its nodes, its moves or its steps."""
    is_unresolved = max(fit.iterate.defects(), default=0) > _UNRESOLVED
    return ["the outline is too thin for the fit to resolve"] * is_unresolved + [*fit.unfinished]


def several_warnings(inclusions: Sequence[Inclusion]) -> list[str]:
    """The last warning of a result with several outlines, which says that `curve` is only one."""
    if len(inclusions) < 2:
        return []
    nested = sum(each.parent is not None for each in inclusions)
    holes = f", {nested} of them inside another" * (nested > 0)
    return [
        "there is more than one inclusion: no single inclusion explains the data as well as "
        f"these {len(inclusions)} outlines{holes}. `curve` is only the strongest outer one; "
        "`inclusions` has them all"
    ]


def _doubt_warnings(inclusions: Sequence[Inclusion]) -> list[str]:
    """A warning for each outline that has parts which the data do not fix."""
    notes = []
    for index, each in enumerate(inclusions):
        name = "the outline" if len(inclusions) == 1 else f"outline {index}"
        z = each.curve.sample(BAND_POINTS)
        lengths, loose = np.abs(np.roll(z, -1) - z), z[each.unsupported]
        if (share := lengths[each.unsupported].sum() / lengths.sum()) >= _LEAST_DOUBTED:
            middle = loose[np.abs(loose - loose.mean()).argmin()]
            notes.append(
                f"the prior rather than the data placed {share:.0%} of {name}, near "
                f"x={middle.real:.3g}, y={middle.imag:.3g}: the data say little there, and a "
                "hollow may be much deeper or shallower than it is drawn"
            )
        elif each.band is not None:
            widths, middles = np.abs(each.band[1] - each.band[0]), each.band.mean(axis=0)
            if (share := widths @ np.abs(np.roll(middles, -1) - middles) / each.area) > _WIDE_BAND:
                notes.append(f"{name} is uncertain: its 95 % band covers {share:.0%} of its area")
    return notes
