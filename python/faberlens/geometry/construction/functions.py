"""Turning users' functions into paths, so that curves have derivatives and can be pickled.

An adaptive fit sees only its own nodes, and a feature may fall between them. So the function is
first sampled on a dense, fixed grid, and no fit is accepted that misses any sample taken.
"""

import contextlib
import functools
from collections.abc import Sequence

import numpy as np
from numpy import fft

from faberlens._types import ComplexArray, RealArray
from faberlens.geometry.construction.pieces import EPSILON, Pieces, Scale, fit_pieces
from faberlens.geometry.construction.sampling import Function, SampledFunction
from faberlens.geometry.paths import TWO_PI, FourierPath, Path, PiecewisePath, breaks_by_length

_GRID = 2**13  # so a feature as wide as 2e-4 of the period holds a sample
# The grid avoids every simple fraction of the period, where corners and the fits' nodes lie.
_GRID_OFFSET = 0.6180339887498949 * TWO_PI / _GRID
_GRID_PARAMETERS = _GRID_OFFSET + np.arange(_GRID) * (TWO_PI / _GRID)
_BESIDE_THE_START = np.array([3e-5, 1e-6])  # no cut can move there to meet a corner
_SEGMENT_GRID = 65  # segments are arcs and polynomials, with no features of their own
_FOURIER_SAMPLES = (256, 1024, 4096, 16384, 65536)
_WIDE_BAND = 256  # past it a series is dear to solve on, and may owe its length to one detail
_MODES_PER_PIECE = 8  # so many Fourier modes cost a solve as much as one piece does
_LARGEST_NOISE = 1e-6  # of the size; single precision is well below it
_LARGEST_GAP = 1e-6
_WIDEST_AT_A_CORNER = 1e-5  # halving goes further than this only towards a singular point
_MOST_SEARCHES = 4
_SMOOTHEST_JOINT = 3  # the highest derivative whose jump is located


def fit_function(z: Function, corners: RealArray) -> Path:
    """The path of z(t): a Fourier series if one converges, or else pieces between corners."""
    function = SampledFunction(z)
    on_grid = function(_GRID_PARAMETERS)
    scale = Scale.of(on_grid)
    series = None if len(corners) else _fit_fourier(function, on_grid, scale)
    if series is None:
        return _fit_with_corners(function, corners, scale)
    if series.bandwidth > _WIDE_BAND:
        with contextlib.suppress(ValueError):
            path = _fit_with_corners(function, corners, scale)
            if _MODES_PER_PIECE * path.count < series.bandwidth and not path.has_corners:
                return path
    return series


def fit_segments(segments: Sequence[Function]) -> PiecewisePath:
    """A closed chain of functions on [0, 1]. The parameter gives each its share of the length."""
    if not segments:
        raise ValueError("the curve has no segments")
    functions = [SampledFunction(segment) for segment in segments]
    z = np.array([function(np.linspace(0, 1, _SEGMENT_GRID)) for function in functions])
    scale = Scale.of(z)
    lengths = np.abs(np.diff(z)).sum(axis=1)
    kept = np.flatnonzero(lengths > 1e-12 * scale.size)
    if not len(kept):
        raise ValueError("the curve has zero area: each of its segments is a point")
    parts = [fit_pieces(functions[i], np.array([0.0, 1.0]), scale) for i in kept]
    widths = np.concatenate([lengths[i] * part.widths for i, part in zip(kept, parts, strict=True)])
    return _join(Pieces.joined(parts), breaks_by_length(widths), scale.size, stitched=True)


def _fit_fourier(
    function: SampledFunction, on_grid: ComplexArray, scale: Scale
) -> FourierPath | None:
    """The shortest Fourier series that matches all samples, or None if none converges."""
    size = scale.size
    for n in _FOURIER_SAMPLES:
        z = function(np.arange(n) * (TWO_PI / n))
        mean = z.sum() / n
        spectrum = fft.fft(z - mean, norm="forward")
        moduli = np.abs(spectrum)
        floor = float(moduli[n // 4 : 1 - n // 4].max())
        resolved = floor <= 2 * EPSILON * size and n * floor < 1e-12 * size
        # Noise has a level spectrum, where that of a corner or a jump keeps falling.
        if not resolved and not (
            n >= 4096
            and moduli[n // 16 : 1 - n // 16].max() <= 2 * floor
            and floor * n**0.5 < _LARGEST_NOISE * size
        ):
            continue
        spectrum[moduli <= max(3 * floor, 0.1 * EPSILON * size)] = 0
        spectrum[0] += mean
        fitted = fft.ifft(spectrum * _phase_shifts(n), norm="forward")
        shifted = fitted[1:, :: max(n // _GRID, 1)]
        fitted[0] -= z
        shifted -= on_grid.reshape(-1, len(shifted)).T
        misfit = max(np.abs(fitted[0]).max(), np.abs(shifted).max())
        # Noise adds up as the root of the number of modes. A spike's spectrum is level too, but
        # its modes add up in full.
        if misfit <= 10 * n**0.5 * floor + 200 * EPSILON * scale.magnitude:
            bandwidth = max([1] + [min(k, n - k) for k in spectrum.nonzero()[0].tolist()])
            return FourierPath(spectrum[np.arange(-bandwidth, bandwidth + 1)], floor)
    return None


@functools.cache
def _phase_shifts(n: int) -> ComplexArray:
    """Factors on n modes that move their nodes: by 0, and then onto each part of the dense grid.

    Many short transforms take less than half the time of one that is as long as the grid.
    """
    moves = np.append(0, _GRID_PARAMETERS[: max(_GRID // n, 1)])
    return np.exp(1j * np.outer(moves, fft.fftfreq(n, 1 / n)))


def _fit_with_corners(function: SampledFunction, corners: RealArray, scale: Scale) -> PiecewisePath:
    """Polynomial pieces between the named corners and any others that the fit reveals."""
    cuts = np.unique(np.concatenate([[0, TWO_PI], corners % TWO_PI]))
    cuts = np.append(cuts[:-1][np.diff(cuts) > 1e-12], TWO_PI)
    cuts[0] = 0
    function(np.append(_BESIDE_THE_START, TWO_PI - _BESIDE_THE_START))
    pieces = fit_pieces(function, cuts, scale, _WIDEST_AT_A_CORNER)
    # Halving meets a corner at π at once, so it shows only when other cuts have moved the halves.
    for _ in range(_MOST_SEARCHES):
        if not (hidden := _hidden_corners(pieces, cuts)):
            break
        cuts = np.sort(np.append(cuts, hidden))
        pieces = fit_pieces(function, cuts, scale, _WIDEST_AT_A_CORNER)
    for uncertainty in (_WIDEST_AT_A_CORNER, 0):
        moves = _moves_to_corners(pieces, cuts, scale)
        if not uncertainty or np.abs(moves).max() > 2 * EPSILON * TWO_PI:
            pieces = fit_pieces(function, cuts := cuts + moves, scale, uncertainty)
    return _join(pieces, np.append(0, pieces.ends), scale.size)


def _hidden_corners(pieces: Pieces, cuts: RealArray) -> list[float]:
    """The parameters of unnamed corners, on which the halving of pieces has converged."""
    found, widths = cuts, pieces.widths
    narrow = np.flatnonzero(widths <= _WIDEST_AT_A_CORNER)
    for i in narrow[np.argsort(widths[narrow], kind="stable")]:
        middle = 0.5 * (pieces.starts[i] + pieces.ends[i])
        # On the way to a point, halving leaves pieces that are about as wide as they are far.
        if np.abs(found - middle).min() > 16 * widths[i]:
            found = np.append(found, middle)
    return found[len(cuts) :].tolist()


def _moves_to_corners(pieces: Pieces, cuts: RealArray, scale: Scale) -> RealArray:
    """How far each cut must move to meet the joint that it just misses.

    If derivative m jumps there, the two sides, continued to the cut, differ in derivative m − 1
    by that jump times the distance.
    """
    after = np.searchsorted(pieces.starts, cuts[1:-1])
    widths = np.minimum(pieces.widths[after], pieces.widths[after - 1])
    sides = map(pieces.at_ends, range(_SMOOTHEST_JOINT + 1))
    jumps = [at_start[after] - at_end[after - 1] for at_start, at_end in sides]
    moves, is_close = np.zeros(len(after)), np.ones(len(after), bool)
    for m in range(1, _SMOOTHEST_JOINT + 1):
        is_close &= np.abs(jumps[m - 1]) < 1e-3 * widths * np.abs(jumps[m])
        is_jump = is_close & (np.abs(jumps[m]) * widths**m > 1e-8 * scale.size)
        moves[is_jump] = -(jumps[m - 1][is_jump] / jumps[m][is_jump]).real
    return np.pad(moves, 1)


def _join(pieces: Pieces, breaks: RealArray, size: float, stitched: bool = False) -> PiecewisePath:
    """Make neighbouring pieces meet exactly, or refuse if they are far from it.

    The gaps count as an error, unless the curve is defined as its pieces `stitched` together.
    """
    starts, ends = pieces.at_ends(0)
    gaps = starts - np.roll(ends, 1)
    worst = int(np.argmax(np.abs(gaps)))
    if abs(gaps[worst]) > _LARGEST_GAP * size:
        where = "its ends are" if worst == 0 else f"at t = {breaks[worst]:.6g} its parts are"
        raise ValueError(f"the curve is open: {where} {abs(gaps[worst]):.3g} apart")
    coefficients = pieces.trimmed().copy()
    at_start, at_end = -0.5 * gaps, 0.5 * np.roll(gaps, -1)
    coefficients[:, 0] += 0.5 * (at_end + at_start)
    coefficients[:, 1] += 0.5 * (at_end - at_start)
    errors = pieces.noise + (not stitched) * np.maximum(np.abs(at_start), np.abs(at_end))
    # The error of a short piece moves that much less area.
    shares = np.minimum(1, 10 * np.abs(coefficients[:, 1:]).sum(axis=1) / size)
    return PiecewisePath(coefficients, breaks, float((errors * shares).max()), float(errors.max()))
