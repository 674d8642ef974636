"""Where one more small disk would explain most: the topological derivative of a fit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from faberlens._core import OPAQUE
from faberlens._types import ComplexArray, IndexArray, RealArray
from faberlens.recovery.fitting.fit import Fit

STEPS = 8  # of the grid along the frame's radius
_FILL = 0.7  # of the free radius about a place, at most, goes to a new disk
_NOTICED = 8.0  # deviations: a signal with the evidence to pay for an inclusion


class Site(NamedTuple):
    """A place where a further small disk would improve the fit."""

    place: complex
    amplitude: float  # the best contrast·radius²
    radius: float  # the largest that fits
    parent: int | None
    gain: float  # the fall of the cost, to first order


def disk_grid(steps: int) -> ComplexArray:
    """The points of a square lattice in the unit disk, with so many steps to its radius."""
    line = np.arange(-steps, steps + 1) / steps
    grid = (line + 1j * line[:, None]).ravel()
    return grid[np.abs(grid) <= 1]


def free_radii(fit: Fit, places: ComplexArray, nested: bool) -> tuple[RealArray, IndexArray]:
    """The room for a disk about each place, if it is positive, and the outline around it or −1."""
    distances, parents = fit.iterate.locate(places)
    is_open = [
        nested and i.parent is None and np.all(abs(i.contrasts[i.contrasts.imag == 0]) <= OPAQUE)
        for i in fit.configuration
    ]
    radii = np.minimum(fit.observation.room(places), distances).clip(max=1)
    return radii * np.array([*is_open, True])[parents], parents


def best_sites(
    fit: Fit, nested: bool, count: int, spectrum: Sequence[complex] = (1.0,)
) -> list[Site]:
    """The best places that lie apart, the best first, for contrasts in proportion to `spectrum`."""
    configuration, parts = fit.configuration, [disk_grid(STEPS)]
    for each in configuration if nested else ():
        parts.append(each.outline.centroid + each.prior.size * parts[0][::4])
    radii, parents = free_radii(fit, places := np.concatenate(parts), nested)
    if not (free := radii > 0).any():
        return []
    places, radii, parents = places[free], radii[free], parents[free]
    radii, around = _FILL * radii, [*range(len(configuration)), None]
    sigmas = np.array([[configuration.sigma(i, k) for i in around] for k in range(len(spectrum))])
    columns = fit.iterate.disk_signals(places, np.array(spectrum)[:, None] * sigmas[:, parents])
    matches, norms = -fit.posterior.settled @ columns, fit.posterior.unexplained(columns) + 1e-300
    amplitudes = np.clip(matches / norms, -(radii**2), radii**2)
    gains = amplitudes * (2 * matches - amplitudes * norms)
    sites: list[Site] = []
    while len(sites) < count and gains.max() > 0:
        best = int(gains.argmax())
        parent = int(parents[best]) if parents[best] >= 0 else None
        sites.append(Site(places[best], amplitudes[best], radii[best], parent, gains[best]))
        # The next site must stand for another signal, not for this one moved a little.
        overlaps = columns[:, best] @ columns / np.linalg.norm(columns, axis=0).clip(1e-300)
        gains[(overlaps > 0.7 * overlaps[best]) & (parents == parents[best])] = 0
        gains[best] = 0
    return sites


def detectable_radii(fit: Fit, places: ComplexArray) -> RealArray:
    """The radius from which a perfect conductor or insulator at each place would be found."""
    like = fit.configuration[0].contrasts if len(fit.configuration) else np.ones(1)
    strengths = np.ones((len(like), len(places)), like.dtype)
    unexplained = fit.posterior.unexplained(fit.iterate.disk_signals(places, strengths))
    return np.sqrt(_NOTICED / np.sqrt(unexplained + 1e-300))


def largest_hidden_disk(fit: Fit) -> tuple[complex, float]:
    """The place and radius of the largest such disk in the frame that could go unnoticed."""
    room = free_radii(fit, places := disk_grid(STEPS // 2), False)[0]
    if not len(places := places[room > 0]):
        return 0j, 0.0
    radii = np.minimum(detectable_radii(fit, places), _FILL * room[room > 0])
    return complex(places[radii.argmax()]), float(radii.max())
