"""Frames in time: one calibration, and each fit started from the last."""

import math
from collections.abc import Iterable, Iterator
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from faberlens._blas import one_blas_thread
from faberlens._checks import require_type
from faberlens._types import Array, RealArray
from faberlens._workers import limit_workers
from faberlens.measurements.readings import as_conductivity, as_readings
from faberlens.measurements.tank.calibration import Calibration, calibrate
from faberlens.measurements.tank.inversion import options_for
from faberlens.measurements.tank.measurement import as_frame
from faberlens.measurements.tank.observation import TankObservation
from faberlens.measurements.tank.reconstruction import Reconstruction
from faberlens.measurements.tank.report import report
from faberlens.measurements.tank.rig import Tank
from faberlens.measurements.tank.transfer import estimate_transfer
from faberlens.recovery.fitting import selection
from faberlens.recovery.fitting.fit import MISSED, SKETCH_TOLERANCE, Fit
from faberlens.recovery.fitting.options import Options
from faberlens.recovery.fitting.scan import best_sites
from faberlens.recovery.fitting.starts import as_inclusion_count
from faberlens.recovery.noise.components import DECISIVE

_REVIEW = 4  # frames between looks at what changes slowly


def track(
    tank: Tank,
    frames: Iterable[ArrayLike],
    reference: ArrayLike | None,
    sigma: float | None = None,
    inclusions: int | Literal["auto"] = "auto",
) -> Iterator[Reconstruction]:
    """The inclusions in each frame of a recording, or of a live instrument.

    The tank is calibrated once, at this call. Each frame is then read only when its result is
    asked for, and starts from the one before. Inclusions may arrive and leave. Nothing but the last
    fit is kept, so memory stays constant.

    Parameters
    ----------
    tank : Tank
        The rig.
    frames : iterable of array_like
        Voltages in the tank's layout: an array whose first axis is time, or any iterator. NaN is a
        missing reading.
    reference : array_like or None
        One frame of the empty tank, or several along a first axis. Their median is the reference,
        and their scatter shows the noise. Twenty are plenty. None is as for `Measurement`.
    sigma : float, optional
        As for `recover`.
    inclusions : int or "auto", default "auto"
        As for `recover`.

    Returns
    -------
    iterator of Reconstruction
        One for each frame.

    Raises
    ------
    ValueError
        If the reference is nothing like this tank's. During the iteration, if a frame has another
        shape or too few readings; the message gives its number.

    Examples
    --------
    >>> import faberlens as fl
    >>> import numpy as np
    >>> pairs = np.eye(16) - np.roll(np.eye(16), 1, axis=0)
    >>> tank = fl.tank.Tank(0.1, np.arange(16) * np.pi / 8, 0.01, pairs, pairs)
    >>> rod = fl.shapes.disk(0.02)
    >>> frames = (fl.tank.simulate(tank, rod.transformed(x), 0) for x in (0.02, 0.03, 0.04))
    >>> for result in fl.tank.track(tank, frames, fl.tank.simulate(tank)):
    ...     print(result.material, round(result.centre.real, 3))
    insulating 0.02
    insulating 0.03
    insulating 0.04
    """
    sigma, count = as_conductivity(sigma), as_inclusion_count(inclusions)
    require_type(tank, Tank)
    calibration, scatter = None, None
    if reference is not None:
        empty = _as_references(tank, reference)
        with limit_workers(1), one_blas_thread():
            calibration = calibrate(tank, median_frame(empty))
            scatter = _scatter(calibration, empty)

    def results(source: Iterator[ArrayLike], rig: Calibration | None) -> Iterator[Reconstruction]:
        follower, transfer = _Follower(), None
        for number, frame in enumerate(source):
            voltages = as_frame(tank, frame, f"frame {number}")
            with limit_workers(1), one_blas_thread():
                try:
                    rig = rig or calibrate(tank, voltages, is_empty=False)
                    transfer = estimate_transfer(rig, voltages, scatter, transfer)
                except ValueError as error:
                    raise ValueError(f"frame {number}: {error}") from None
                observation = TankObservation.of(transfer)
                fit = follower.fit(observation, options_for(rig, observation, sigma, count))
                result = report(transfer, fit, sigma, voltages.shape)
            yield result

    return results(iter(frames), calibration)


def median_frame(frames: Array) -> Array:
    """The median of each reading that is present, along the first axis, of each part if complex."""
    parts = np.ma.masked_invalid(np.ascontiguousarray(frames).view(float))
    return np.ma.median(parts, axis=0).filled(np.nan).view(frames.dtype)


class _Follower:
    """A fit from frame to frame, with a new search only if the inclusions may have changed."""

    def __init__(self) -> None:
        self._last: Fit | None = None
        self._most_chi_square = self._most_gain = 0.0
        self._age = 0  # frames since the number of inclusions changed

    def fit(self, observation: TankObservation, options: Options) -> Fit:
        """The fit to the next frame."""
        fit, start, self._age = self._last, None, self._age + 1
        if fit is not None:
            # The water and the electrodes change slowly, so their errors are seldom learnt again.
            assert isinstance(fit.observation, TankObservation)
            levels = fit.observation.levels
            steady = observation.with_levels(levels) if self._age % _REVIEW else observation
            fit = selection.track(steady, options, fit)
            start = fit.configuration or None
        if fit is None or self._is_doubtful(fit, options):
            fit = selection.explain(observation, options, start, SKETCH_TOLERANCE)
            self._age *= len(fit.configuration) == len(start or ())
            self._most_chi_square = MISSED * max(fit.chi_square, 1)
            self._most_gain = max(MISSED * _best_gain(fit), 4 * DECISIVE)
        self._last = fit
        return fit

    def _is_doubtful(self, fit: Fit, options: Options) -> bool:
        """Whether the misfit has doubled, an inclusion has faded, or a new one promises much."""
        count = len(fit.configuration)
        if fit.chi_square > self._most_chi_square or options.count is not None:
            return fit.chi_square > self._most_chi_square
        # Two outlines can stay on one inclusion, so several are reviewed at ages 1, 2, 4, …
        if count > 1 and self._age.bit_count() == 1:
            return True
        if count:
            weakest = int(np.argmin([each.strength for each in fit.configuration]))
            fewer = Fit(fit.stage, fit.configuration.replaced(weakest))
            if selection.rank(fewer, options) > selection.rank(fit, options):
                return True
        # Beside an inclusion, a faint arrival may wait a little; a strong one raises the misfit.
        return (not count or self._age % _REVIEW == 0) and _best_gain(fit) > self._most_gain


def _best_gain(fit: Fit) -> float:
    """The fall of the cost that one more small disk would bring, to first order."""
    return max((site.gain for site in best_sites(fit, False, 1)), default=0.0)


def _as_references(tank: Tank, reference: ArrayLike) -> Array:
    """The frames of the empty tank along a first axis."""
    given = list(reference) if isinstance(reference, Iterator) else reference
    frames = as_readings(given, "reference")
    if frames.shape[1:] in (tank._shape, (tank._protocol.full_size,)):
        return frames
    return as_frame(tank, frames, "reference, or each of its frames,")[None]


def _scatter(calibration: Calibration, frames: Array) -> RealArray | None:
    """The principal components of three or more frames of the empty tank, as columns."""
    if len(frames) < 3:
        return None
    values = np.array([calibration.decoder(each)[0][calibration.readings] for each in frames])
    deviations = np.nan_to_num(values / calibration.volts - calibration.reference)
    deviations /= math.sqrt(len(frames) - 1)
    _, sizes, patterns = np.linalg.svd(deviations, full_matrices=False)
    return patterns.T * sizes
