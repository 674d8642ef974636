"""What is known beforehand of the inclusions that a fit looks for, and how hard it looks."""

import dataclasses
from collections.abc import Callable

from faberlens.recovery.fitting.configuration import Interface
from faberlens.recovery.fitting.prior import Style

MAX_INCLUSIONS = 6
SKETCH_BANDWIDTH = 4  # the modes of an outline while the search has not yet settled


@dataclasses.dataclass(frozen=True)
class Options:
    """What is known of the inclusions beforehand, and how widely to search for them."""

    count: int | None = None  # of inclusions, if it is known
    contrast: float | None = None  # of outer inclusions of its sign, over `spectrum`, if known
    finest: float = 2.5e-6  # the least tolerance
    perfect_odds: float | None = None  # the log prior odds of σ = 0 or ∞; None never tries them
    nested: bool = True  # whether one outline may lie inside another
    may_be_empty: bool = False
    style: Style = dataclasses.field(default_factory=Style)
    least_bandwidth: int = 8
    most_bandwidth: int = 40
    # For data whose learnt noise can hide an inclusion: try more moves, and perfect contrasts too.
    thorough: bool = False
    halving: bool = False  # whether to halve outlines that explain the data, as they may be two
    perfect: bool = False  # whether new outer inclusions have σ = 0 or ∞
    log_prior: Callable[[Interface], float] | None = None  # what else is known of an inclusion
    spectrum: tuple[complex, ...] = (1.0,)  # a new inclusion's contrasts are a multiple of these

    def down_to(self, tolerance: float) -> "Options":
        """The options for a fit that stops at this tolerance, if not before."""
        return dataclasses.replace(self, finest=max(self.finest, tolerance))
