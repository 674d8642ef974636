"""Starts with more, fewer or other outlines than a fit has."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import shapely

from faberlens._core import OPAQUE, narrowest, outline_nesting
from faberlens._types import ComplexArray, RealArray
from faberlens.recovery.fitting.configuration import Configuration, Interface, Material
from faberlens.recovery.fitting.options import SKETCH_BANDWIDTH, Options
from faberlens.recovery.fitting.outline import BAND_POINTS, Outline
from faberlens.recovery.fitting.scan import STEPS, Site

HAIRLINE = 0.125  # of an outline's size: the radius of a disk that cuts a fine neck
_RESTORED = 0.8  # of what was shaved off; all of it would close the cut again
_MISFIT = 0.15  # of the area, between a start and the polygon that it stands for
SLIVER = 0.02  # of the area: smaller parts and holes are artefacts of the cutting


def with_disk(configuration: Configuration, site: Site, options: Options) -> Configuration:
    """The configuration plus a disk at the site, of the given contrast if its sign suits."""
    # A large, faint disk can shrink to a small, strong one in a fit, but hardly the reverse.
    radius = min(max(math.sqrt(2 * abs(site.amplitude)), 1 / STEPS), site.radius)
    contrast, material = site.amplitude / radius**2, Material.FREE
    if site.parent is None and (options.contrast or 0) * contrast > 0:
        contrast, material = options.contrast or 0, Material.FIXED
    elif site.parent is None and options.perfect:
        contrast, material = math.copysign(1, contrast), Material.FIXED
    disk = Outline.ellipse(site.place, min(math.sqrt(site.amplitude / contrast), site.radius))
    new = Interface.new(disk, contrast * np.array(options.spectrum), material)
    return Configuration.nested([*configuration, new])


def freed(configuration: Configuration, given: float | None) -> Configuration:
    """The configuration with its perfect contrasts as unknowns, other than a `given` one."""
    return Configuration(
        each._replace(material=Material.FREE) if each.contrast in {-1, 1} - {given} else each
        for each in configuration
    )


def halved(configuration: Configuration, index: int) -> Iterator[Configuration]:
    """The configuration with one outline cut across its longest axis."""
    each = configuration[index]
    across = 4j * each.prior.size * np.exp(0.5j * np.angle(each.outline.skew))
    ends = each.outline.centroid + np.array([across, -across])
    slit = shapely.buffer(shapely.linestrings(ends.real, ends.imag), HAIRLINE * each.prior.size)
    parts = _sizeable(shapely.difference(each.outline.region, slit))
    yield from _rebuilt(configuration, [index], parts) if len(parts) > 1 else ()


def cut(configuration: Configuration, index: int, widest: float = 0.5) -> Iterator[Configuration]:
    """Configurations with ever wider necks of an inclusion cut, until it falls into parts.

    That is a morphological opening. A core that only adds to the contrast goes too, since it may
    stand for one of the lobes.
    """
    shell = configuration[index]
    inner = [k for k, each in enumerate(configuration) if each.parent == index]
    holes = [k for k in inner if configuration[k].contrast * shell.contrast < 0]
    if not len(radii := _radii(configuration, [index, *holes], widest, True)):
        return
    region = shapely.difference(_union(configuration, [index]), _union(configuration, holes))
    last = 1, len(holes)
    for radius in radii:
        cores = _sizeable(shapely.buffer(region, -radius, quad_segs=2)) if last[0] == 1 else []
        if cores and _topology(cores) != last:
            last, parts = _topology(cores), shapely.buffer(cores, _RESTORED * radius, quad_segs=4)
            yield from _rebuilt(configuration, [index, *inner], list(parts))


def joined(configuration: Configuration, widest: float = 0.5) -> Iterator[Configuration]:
    """Configurations with the narrowest gaps filled, between like neighbours or across a hollow."""
    groups: dict[tuple[int | None, bool], list[int]] = {}
    for index, each in enumerate(configuration):
        groups.setdefault((each.parent, each.contrast > 0), []).append(index)
    for group in groups.values():
        if not len(radii := _radii(configuration, group, widest, False)):
            continue
        region, seen = _union(configuration, group), {(len(group), 0)}
        for radius in radii:
            swollen = shapely.buffer(region, radius, quad_segs=4)
            parts = _sizeable(shapely.buffer(swollen, -radius, quad_segs=4))
            if parts and _topology(parts) not in seen:
                seen.add(_topology(parts))
                yield from _rebuilt(configuration, group, parts)


def is_pinched(configuration: Configuration) -> bool:
    """Whether a lone outline all but touches itself, across a neck or a slit."""
    return any(cut(configuration, 0, HAIRLINE / 4)) or any(joined(configuration, HAIRLINE / 4))


def has_speck(configuration: Configuration) -> bool:
    """Whether a tiny outline lies beside a large one, only to make up for a rounded corner."""
    return any(
        shapely.dwithin(small.outline.region, large.outline.region.boundary, near)
        for small, large in itertools.permutations(configuration, 2)
        if small.prior.size < (near := HAIRLINE / 2 * large.prior.size)
    )


def _radii(
    configuration: Configuration, indices: list[int], widest: float, inside: bool
) -> RealArray:
    """Radii that double up to `widest` times the size, too wide for the narrowest neck or gap."""
    chosen = [configuration[index].outline for index in indices]
    areas = [each.area for each in chosen]
    size = math.sqrt((2 * areas[0] - sum(areas) if inside else sum(areas)) / math.pi)
    radii = size * widest / 2 ** np.arange(int(math.log2(4 * widest / HAIRLINE)), -1, -1)
    return radii[2 * radii > narrowest([each.coefficients for each in chosen], inside)]


def _union(configuration: Configuration, indices: list[int]) -> shapely.Geometry:
    """The region that some outlines enclose together, without bends finer than any cut."""
    regions = [configuration[index].outline.region for index in indices]
    sizes = np.array([configuration[index].prior.size for index in indices])
    return shapely.union_all(shapely.simplify(regions, (HAIRLINE / 4) ** 2 * sizes))


def _sizeable(region: shapely.Geometry) -> list[shapely.Polygon]:
    """The parts of a region, less slivers and tiny holes."""
    least = SLIVER * region.area
    parts = [part for part in shapely.get_parts(region) if part.area > least]
    holes = [[r for r in part.interiors if shapely.Polygon(r).area > least] for part in parts]
    return [shapely.Polygon(part.exterior, own) for part, own in zip(parts, holes, strict=True)]


def _topology(parts: list[shapely.Polygon]) -> tuple[int, int]:
    """The number of parts, and that of their holes."""
    return len(parts), sum(len(part.interiors) for part in parts)


def _rebuilt(
    configuration: Configuration, old: list[int], parts: list[shapely.Polygon]
) -> Iterator[Configuration]:
    """The configuration, if any, with `parts` for the outlines `old`."""
    former = [configuration[index] for index in old]
    new = [each for index, each in enumerate(configuration) if index not in old]
    for part in parts:
        shares = [shapely.intersection(part, each.outline.region).area for each in former]
        source = former[int(np.argmax(shares))]
        if part.interiors and abs(source.contrast) > OPAQUE:
            if source.material is Material.FIXED:
                return
            source = source._replace(contrasts=OPAQUE * source.contrasts)
        for is_hole, boundary in enumerate([part.exterior, *part.interiors]):
            vertices = shapely.get_coordinates(boundary).view(complex)[:-1, 0]
            if (outline := smooth_outline(vertices, _MISFIT, new)) is None:
                return
            filling = (-source.contrasts, Material.FREE) if is_hole else source[1:3]
            new.append(Interface.new(outline, *filling))
    yield Configuration.nested(new)


def smooth_outline(
    vertices: ComplexArray, misfit: float, others: list[Interface]
) -> Outline | None:
    """The outline of fewest modes, clear of `others`, that misses at most this share of an area."""
    region = shapely.make_valid(shapely.polygons(vertices[:, None].view(float)))
    bandwidth = SKETCH_BANDWIDTH
    while 4 * bandwidth <= BAND_POINTS:
        outline, bandwidth = Outline.through(vertices, bandwidth), 2 * bandwidth
        series = [outline.coefficients, *(each.outline.coefficients for each in others)]
        if outline_nesting(series) and (outline.region ^ region).area < misfit * region.area:
            return outline
    return None
