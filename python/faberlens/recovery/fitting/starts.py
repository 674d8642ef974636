"""What a user may say beforehand: how many inclusions there are, and where to start."""

import math
from collections.abc import Iterable, Sequence
from typing import Literal, Protocol, cast

import numpy as np

from faberlens._checks import as_count
from faberlens._core import OPAQUE
from faberlens._types import RealArray
from faberlens.geometry.curve import Curve, outline, require_simple
from faberlens.geometry.nesting import parents
from faberlens.recovery.fitting.annealing import begin
from faberlens.recovery.fitting.configuration import Configuration, Interface, Material, contrast_of
from faberlens.recovery.fitting.fit import FIRST_TOLERANCE, Fit, Stage
from faberlens.recovery.fitting.moves import SLIVER, smooth_outline
from faberlens.recovery.fitting.observation import Observation
from faberlens.recovery.fitting.options import MAX_INCLUSIONS, Options
from faberlens.recovery.result import Inclusion

_FAINTEST = 0.01  # the least contrast that a start gets


class HasInclusions(Protocol):
    @property
    def inclusions(self) -> Sequence[Inclusion]: ...


Start = HasInclusions | Curve | Iterable[Curve | Inclusion]


def as_inclusion_count(inclusions: int | Literal["auto"]) -> int | None:
    """The user's number of inclusions, checked; None leaves it to the evidence."""
    if not isinstance(inclusions, str):
        return as_count(inclusions, "inclusions", 1, MAX_INCLUSIONS)
    if inclusions != "auto":
        raise ValueError(f'inclusions must be "auto" or a count, not {inclusions!r}')
    return None


def as_start(start: Start) -> list[tuple[Curve, float | None]]:
    """The curves of the user's start, checked, each with its conductivity if it has one."""
    given = getattr(start, "inclusions", start)
    listed = list(given) if isinstance(given, Iterable) else [given]
    as_count(len(listed), "the number of curves in start", 0, MAX_INCLUSIONS)
    pairs = [(i.curve, i.sigma) if isinstance(i, Inclusion) else (i, None) for i in listed]
    for curve, _ in pairs:
        if not isinstance(curve, Curve):
            kind = type(curve).__name__
            raise TypeError(f"start must be a result, a Curve or a list of curves, not {kind}")
        require_simple(curve)
    return cast("list[tuple[Curve, float | None]]", pairs)


def configuration_of(
    start: Start | None, observation: Observation, centre: complex, unit: float, options: Options
) -> Configuration | None:
    """The user's start in the frame z = centre + unit·ζ. Each bare curve finds its own material."""
    if start is None:
        return None
    pairs, faint, spectrum = as_start(start), [], np.array(options.spectrum)
    interfaces, around = [], parents([curve for curve, _ in pairs]) if pairs else []
    for index, (curve, _) in enumerate(pairs):
        if (found := smooth_outline(outline(curve, SLIVER**2, centre) / unit, SLIVER, [])) is None:
            raise ValueError(f"curve {index} of start is too thin or too jagged to fit from")
        faint.append(Interface.new(found, _FAINTEST * spectrum, Material.FREE))
    if not Configuration.nested(faint).core.fits_in(Stage(observation, 0).core):
        raise ValueError("the curves of start touch each other, a wall or a sensor")
    is_bare = any(sigma is None for _, sigma in pairs)
    multiples = _born_contrasts(faint, observation) if is_bare else np.zeros(len(pairs))
    for each, (_, sigma), parent, multiple in zip(faint, pairs, around, multiples, strict=True):
        outside = 1.0 if parent is None else pairs[parent][1]
        if sigma is not None and outside is not None and sigma != outside:
            contrast = -1 if outside == math.inf else contrast_of(sigma, outside)
            multiple = (contrast / spectrum[0]).real
        multiple = math.copysign(min(max(abs(multiple), _FAINTEST), OPAQUE), multiple)
        if parent is None and (options.contrast or 0) * multiple > 0:
            each, multiple = each._replace(material=Material.FIXED), options.contrast
        interfaces.append(each._replace(contrasts=multiple * spectrum))
    return Configuration.nested(interfaces)


def _born_contrasts(faint: list[Interface], observation: Observation) -> RealArray:
    """The contrasts, over the spectrum, that fit best if each outline is taken to scatter alone.

    The problem is then linear, so no outline is led astray by a wrong guess at another.
    """
    empty = begin(observation, Configuration(), FIRST_TOLERANCE)
    alone = [Fit(empty.stage, Configuration([each])).iterate.residuals() for each in faint]
    nothing = empty.iterate.residuals()
    return _FAINTEST * np.linalg.lstsq(np.transpose(alone - nothing), -nothing)[0]
