"""Lets a fit slide along a narrow gap or neck, where it would otherwise be stopped for good."""

import numpy as np
from scipy.spatial import cKDTree

from faberlens._types import RealArray
from faberlens.recovery.outline import Outline
from faberlens.recovery.prior import waves

_SAMPLES = 512
_NEAR, _CLEARANCE = 0.1, 0.015  # in units of γ
_DETOUR = 4  # two points face each other if the arc between them is this many times their chord


def closing_rates(outline: Outline) -> RealArray:
    """A row for each point of a narrow place: the share of its room that each coefficient uses."""
    z, velocity = outline.sample(_SAMPLES), outline.sample(_SAMPLES, 1)
    arc = np.cumsum(np.abs(velocity)) * (2 * np.pi / _SAMPLES)
    tree = cKDTree(np.column_stack([z.real, z.imag]))
    first, second = tree.query_pairs(_NEAR, output_type="ndarray").T
    chords, along = np.abs(z[first] - z[second]), arc[second] - arc[first]
    facing = np.flatnonzero(np.minimum(along, arc[-1] - along) > _DETOUR * chords)
    facing = facing[np.argsort(chords[facing])]
    nearest = facing[np.unique(first[facing], return_index=True)[1]]
    first, second = first[nearest], second[nearest]

    normals = -1j * velocity[first] / np.abs(velocity[first])
    table = waves(outline.bandwidth, _SAMPLES)
    rates = ((table[first] - table[second]) * normals.conj()[:, None]).real
    gaps = np.abs(((z[first] - z[second]) * normals.conj()).real) + 1e-9
    return rates / np.maximum(gaps - _CLEARANCE, 0.1 * gaps)[:, None]
