"""The best answer that the data support: the fit, or the formula where that does better."""

from typing import NamedTuple

from faberlens.recovery.conformal import Series
from faberlens.recovery.data import Data
from faberlens.recovery.diagnosis import explains, relative_error
from faberlens.recovery.exact import estimate_strength, exact_series
from faberlens.recovery.fit import Fit
from faberlens.recovery.refine import refine

_PERFECT = 1e-8


class Formula(NamedTuple):
    series: Series
    strength: float
    error: float


def best_of(data: Data) -> Fit | Formula:
    formula = _formula(data)
    clean = not data.noise.evident
    if formula is not None and clean and formula.error < _PERFECT:
        return formula
    fit = refine(data)
    if formula is None:
        return fit
    if not explains(fit):  # perhaps a local minimum, which another start avoids
        second = refine(data._replace(strength=formula.strength), formula.series.outline())
        if explains(second):
            fit = second
    if fit.data.noise.evident or relative_error(data, fit.outline, fit.strength) < formula.error:
        return fit
    return formula


def _formula(data: Data) -> Formula | None:
    n1, n2 = data.complex_form
    strength = data.strength if data.strength_known else estimate_strength(n1, n2)
    series = exact_series(n1, n2, 0.5 / strength)
    if series is None or not (outline := series.outline()).is_valid:
        return None
    return Formula(series, strength, relative_error(data, outline, strength))
