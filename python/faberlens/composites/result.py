"""The effective conductivity of a cell, as a value."""

from __future__ import annotations

import dataclasses

import numpy as np

from faberlens._checks import read_only
from faberlens._pickling import PickledByFields
from faberlens._types import Array, RealArray


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class EffectiveConductivity(PickledByFields):
    """The tensor that takes a composite's mean field to its mean current.

    `effective_conductivity` and `effective_sweep` make these. They can be pickled.

    Parameters
    ----------
    matrix : numpy.ndarray
        The symmetric 2 × 2 tensor, in x and y. It is complex if a conductivity is.
    error : float
        The estimated error of an entry of `matrix`, relative to its largest entry.
    fractions : numpy.ndarray or None
        The share of the cell's area in each curve's own region, which leaves out the curves inside
        it, and last in the background. Tensors tell no area, and give None.

    Examples
    --------
    >>> import faberlens as fl
    >>> e = fl.effective_conductivity(fl.shapes.rectangle(0.5, 0.5), 5)
    >>> print(e.matrix[0, 0].round(9), e.fractions.round(9))
    1.414213562 [0.25 0.75]
    """

    matrix: Array
    error: float
    fractions: RealArray | None

    def __post_init__(self) -> None:
        object.__setattr__(self, "matrix", read_only(np.array(self.matrix)))
        object.__setattr__(self, "error", float(self.error))
        if self.fractions is not None:
            read_only(self.fractions)

    def __repr__(self) -> str:
        rows = "; ".join(", ".join(f"{entry:.6g}" for entry in row) for row in self.matrix)
        return f"<EffectiveConductivity: [{rows}], error {self.error:.0e}>"
