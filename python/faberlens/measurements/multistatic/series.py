"""The fit of a multipole series to the voltages of point sources: its centre, reach and length."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from faberlens._types import ComplexArray, RealArray
from faberlens.measurements.multistatic import sensor_errors
from faberlens.measurements.multistatic.reduction import reduced
from faberlens.measurements.multistatic.sensor_errors import SensorErrors, calibrate
from faberlens.measurements.multistatic.survey import Survey
from faberlens.measurements.regression import MatrixPosterior, Regression, symmetric_design
from faberlens.recovery.data import MAX_FITTED_ORDER, lowest_place
from faberlens.recovery.fitting.scan import STEPS, disk_grid
from faberlens.recovery.noise.components import DECISIVE, EXACT, MOST_ROUNDS
from faberlens.tensors import mode_sizes, to_complex

# Orders above those asked for are fitted too, or their signal would be taken for the lower ones'.
_ORDER_STEP = 4
_PLAUSIBLE = DECISIVE / 2  # a loss of log evidence that does not rule a reach or a length out
_RULED_OUT = 30.0  # a difference of log evidence that no flaw of a short series could make
_MARGIN = 1.25  # low orders show the bulk of a shape, and high ones its farthest point
_SCANNED_READINGS = 1000  # a sample that is enough to find the centre


class Multipoles(NamedTuple):
    """A fitted series. Lengths are over the distance from its centre to the nearest sensor."""

    posterior: MatrixPosterior  # of the tensors, over the survey's scale
    reach: float  # the likeliest radius of the inclusion
    widest: float  # the largest plausible one
    errors: SensorErrors | None = None


def _multipoles(sensors: ComplexArray, centre: complex, unit: float, order: int) -> RealArray:
    """Rows (cos mθ, sin mθ)/(2πm·rᵐ) in the frame z = centre + unit·ζ, and their gradients."""
    m, inverses = np.arange(1, order + 1), np.conj(1 / (sensors - centre))[:, None]
    rows = (unit * inverses) ** m / (2 * np.pi * m)
    return np.stack([rows, -rows * m * inverses, 1j * rows * m * inverses]).view(float)


class SeriesSearch:
    """Fits series of multipoles to a survey, and finds their centre and length."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        readings = np.random.default_rng(0).permutation(np.argwhere(survey.present))
        self._sample = readings[:_SCANNED_READINGS].T

    def find_centre(self, guess: complex | None) -> complex:
        """The best place for a short series, then the place where N2[1, 2] = 0."""
        starts = self._starts() if guess is None else [guess]
        dipole = min((self._best_place(z, 1) for z in starts), key=lambda z: self._misfit(z, 1))
        # Conductors and insulators can cancel, and leave no dipole to find.
        other = self._best_place(dipole, 2)
        first, second = (self.short_fit(z).posterior.log_evidence for z in (dipole, other))
        centre = other if second - first > _RULED_OUT else dipole
        for _ in range(3):
            matrix = self.short_fit(centre).posterior.matrix
            # For a complex conductivity, the part in phase with the first order.
            n2 = to_complex((matrix * np.conj(matrix[0, 0] + matrix[1, 1])).real)[1]
            if not abs(n2[0, 1]) < n2[0, 0].real:
                break
            centre += n2[0, 1] / (2 * n2[0, 0].real) * self._survey.clearance(centre)
        return complex(centre)

    def short_fit(self, centre: complex) -> Multipoles:
        """The series of order 4 about a centre, which is enough to judge that centre."""
        return self._scanned(self._regression(centre, 4))

    def fit(self, centre: complex, least_order: int) -> Multipoles:
        """The best series about a centre, with errors of the sensors if those are evident."""
        orders = range(2 + _ORDER_STEP, MAX_FITTED_ORDER + _ORDER_STEP, _ORDER_STEP)
        orders = orders[sum(order < least_order + 2 for order in orders) :]
        survey, unit = self._survey, self._survey.clearance(centre)

        def solved(regression: Regression, k: int, lower: Multipoles | None) -> Multipoles:
            """The series of the k-th order, under a prior of the widest plausible reach."""
            # Longer series keep the reach of the second, since a scan would be slow.
            scan = lower if lower and orders[k] > 2 + 2 * _ORDER_STEP else self._scanned(regression)
            return Multipoles(regression.solve(min(_MARGIN * scan.widest, 1)), *scan[1:3])

        @functools.cache
        def plain(k: int) -> Multipoles:
            return solved(self._regression(centre, orders[k]), k, plain(k - 1) if k else None)

        def calibrated(k: int = 0, lower: Multipoles | None = None) -> Iterator[Multipoles]:
            """Ever longer series with errors of the sensors, for as long as those are evident."""
            solve = functools.partial(solved, k=k, lower=lower)
            expand = functools.partial(_multipoles, centre=centre, unit=unit, order=orders[k])
            if errors := calibrate(survey, expand, unit, plain(k).posterior, lambda x: solve(x)[0]):
                yield (series := solve(errors.regression)._replace(errors=errors))
                yield from calibrated(k + 1, series) if k + 1 < len(orders) else ()

        white = _long_enough(map(plain, range(len(orders)))) or plain(0)
        other = None if white.posterior.white < EXACT else _long_enough(calibrated())
        # A series that is too short leaves a residual which looks like errors of the sensors.
        best = max(white, other or white, key=lambda series: series.posterior.log_evidence)
        if best.errors is None:
            return white
        # The errors mask the first row of the tensors, which shows the farthest point best.
        reach = min(_MARGIN**2 * best.widest, 1)
        return best._replace(posterior=best.errors.regression.solve(reach))

    def _scanned(self, regression: Regression) -> Multipoles:
        """The fit with the likeliest reach."""
        fits: list[MatrixPosterior] = []
        for reach in (reaches := _MARGIN ** -np.arange(MOST_ROUNDS)):
            fits.append(regression.solve(reach))
            evidence = np.array([each.log_evidence for each in fits])
            too_small = 4 * np.pi * reach**2 < self._survey.scale * mode_sizes(fits[-1].matrix)[0]
            if too_small or evidence[-1] < evidence.max() - _RULED_OUT:
                break
        best, widest = evidence.argmax(), (evidence > evidence.max() - _PLAUSIBLE).argmax()
        return Multipoles(fits[best], reaches[best], reaches[widest])

    def _rows(self, centre: complex, order: int) -> tuple[RealArray, RealArray]:
        """The multipoles at the sources, and those at the receivers."""
        rows = _multipoles(self._survey.sensors, centre, self._survey.clearance(centre), order)[0]
        return rows[self._survey.sources], rows[self._survey.receivers]

    def _regression(self, centre: complex, order: int) -> Regression:
        return reduced(self._survey.voltages, *self._rows(centre, order)).regression()

    def _starts(self) -> list[complex]:
        """The best few places for a dipole, among and around the sources and the receivers."""
        survey = self._survey
        if survey.line is not None:
            raise ValueError(
                "the sensors lie on one line, so the two sides give the same voltages; "
                "give centre, a place on the inclusion's side"
            )
        grid = disk_grid(STEPS // 2)
        grid = np.append(grid[abs(grid) < 1], 1 / grid[(abs(grid) < 1) & (grid != 0)])
        sides = survey.sensors[survey.sources], survey.sensors[survey.receivers]
        places = np.unique([z.mean() + grid * np.abs(z - z.mean()).max() for z in sides])
        return sorted(places, key=lambda place: self._misfit(place, 1))[:4]

    def _best_place(self, start: complex, order: int) -> complex:
        """The centre near `start` that leaves the least misfit."""
        if (room := self._survey.clearance(start)) == 0:
            raise ValueError("centre is on a sensor; give a place inside the inclusion")
        return lowest_place(lambda z: self._misfit(z, order), start, room)

    def _misfit(self, place: complex, order: int) -> float:
        """The residual of a plain least-squares fit to a sample of the readings."""
        if self._survey.clearance(place) == 0:
            return np.inf
        (rows, columns), (left, right) = self._sample, self._rows(place, order)
        design = symmetric_design(left[rows], right[columns])
        values = self._survey.voltages[rows, columns]
        return float(np.linalg.norm(values - design @ np.linalg.lstsq(design, values)[0]))


def manageable(survey: Survey, guess: complex | None) -> Survey:
    """A very large survey whose sensors err is thinned to one whose errors can be modelled."""
    most = sensor_errors.MOST_CALIBRATED
    if len(survey.sensors) <= most or (thinned := survey.thinned(most)).present.sum() < most:
        return survey
    search = SeriesSearch(thinned)
    return thinned if search.fit(search.find_centre(guess), 2).errors else survey


def _long_enough(fits: Iterator[Multipoles]) -> Multipoles | None:
    """The first of ever longer series that gains nothing on the one before, or else the last."""
    last = None
    for series in fits:
        if last and series.posterior.log_evidence < last.posterior.log_evidence + _PLAUSIBLE:
            return series
        last = series
    return last
