"""Outlines, nested or apart, each with its contrasts and its prior."""

import enum
import functools
import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from faberlens import _core
from faberlens._core import OPAQUE
from faberlens._types import Array
from faberlens.recovery.fitting.outline import Outline
from faberlens.recovery.fitting.prior import Prior

Scalar = TypeVar("Scalar", float, complex)


def contrast_of(sigma: Scalar, outside: Scalar | float = 1.0) -> Scalar:
    """The contrast (σ − outside)/(σ + outside), which is 1/(2λ)."""
    return 1.0 if sigma == math.inf else (sigma - outside) / (sigma + outside)


def sigma_of(contrast: Scalar, outside: Scalar | float = 1.0) -> Scalar:
    return math.inf if contrast == 1 else outside * (1 + contrast) / (1 - contrast)


class Material(enum.Enum):
    """How the contrasts of an outline are found. The values are those of the core's enum."""

    FREE = 0  # they are unknowns; real ones keep their signs
    FIXED = 1
    HOLE = 2  # they undo the parent's


class Interface(NamedTuple):
    """An outline, and the contrast of its inside to what lies just outside, at each frequency."""

    outline: Outline
    contrasts: Array
    material: Material
    prior: Prior
    parent: int | None = None

    @classmethod
    def new(cls, outline: Outline, contrasts: ArrayLike, material: Material) -> "Interface":
        """An interface with no parent, under the usual prior for outlines like this one."""
        return cls(outline, np.atleast_1d(contrasts) * 1.0, material, Prior.about(outline))

    @property
    def contrast(self) -> float:
        """The first contrast, or if that is complex a real stand-in of modulus at most `OPAQUE`."""
        first = self.contrasts.item(0)
        if isinstance(first, complex):
            return math.copysign(min(abs(first), OPAQUE), first.real)
        return float(first)

    @property
    def strength(self) -> float:
        return self.outline.area * abs(self.contrast)


class Configuration(tuple[Interface, ...]):
    """Interfaces, of which each comes after any that surround it."""

    @classmethod
    def nested(cls, interfaces: Iterable[Interface]) -> "Configuration":
        """These interfaces, with parents found from their outlines and holes' contrasts set."""
        listed = sorted(interfaces, key=lambda each: -each.outline.area)
        found = _core.outline_nesting([each.outline.coefficients for each in listed]) or ()
        placed: list[Interface] = []
        for each, parent in itertools.zip_longest(listed, [None if k < 0 else k for k in found]):
            if each.material is Material.HOLE:
                if parent is None or placed[parent].parent is not None:
                    each = each._replace(material=Material.FREE)
                else:
                    each = each._replace(contrasts=-placed[parent].contrasts)
            placed.append(each._replace(parent=parent))
        return cls(placed)

    def sigma(self, index: int | None, frequency: int = 0) -> complex:
        """The conductivity inside an interface, or for None that of the background."""
        if index is None or (each := self[index]).material is Material.HOLE:
            return 1.0
        return sigma_of(each.contrasts.item(frequency), self.sigma(each.parent, frequency))

    def replaced(self, index: int, *new: Interface) -> "Configuration":
        """The configuration with any number of interfaces in place of one."""
        return Configuration.nested([*self[:index], *new, *self[index + 1 :]])

    @functools.cached_property
    def core(self) -> _core.OutlineSet:
        """The interfaces as the core's vector of unknowns."""
        parts = []
        for outline, contrasts, material, prior, parent in self:
            own = outline.coefficients, contrasts, material.value, -1 if parent is None else parent
            deviations = prior.deviations(outline.bandwidth)
            parts.append((*own, deviations, prior.skew, prior.size, prior.evenness))
        return _core.OutlineSet(parts, any(each.contrasts.dtype == complex for each in self))

    def moved(self, core: _core.OutlineSet) -> "Configuration":
        """The configuration with the curves and contrasts to which the core has taken it."""
        if core is self.core:
            return self
        pairs = zip(core.curves_and_contrasts(), self, strict=True)
        moved = Configuration(Interface(Outline(a), b, *each[2:]) for (a, b), each in pairs)
        moved.core = core
        return moved
