"""What every method returns."""

from dataclasses import dataclass, field
from typing import Any

from faberlens._types import ComplexArray
from faberlens.geometry.curve import Curve


@dataclass(frozen=True, eq=False)
class Recovery:
    """A recovered outline, and how far to trust it.

    `misfit` is the relative distance between the curve's tensors and the data; it is infinite
    for a curve that crosses itself. `noise` is the level given or inferred, if there is one.
    `coefficients` holds the numbers behind a closed formula. With noise, a fit also has a 95 %
    `band`, the inner and outer edge as rows of points, and for an estimated conductivity a 95 %
    `sigma_interval`.
    """

    curve: Curve
    sigma: float
    method: str
    misfit: float
    warnings: tuple[str, ...] = ()
    noise: float | None = None
    sigma_interval: tuple[float, float] | None = None
    band: ComplexArray | None = field(default=None, repr=False)
    coefficients: dict[str, Any] = field(default_factory=dict, repr=False)
