"""Outlines and conductivities from the voltages of point sources, by the fitting engine."""

from __future__ import annotations

import dataclasses
import functools
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from faberlens._blas import one_blas_thread
from faberlens._types import Array, ComplexArray, Point, RealArray
from faberlens.measurements.multistatic.estimation import MAX_CHOSEN_ORDER
from faberlens.measurements.multistatic.observation import Basis, MultistaticObservation
from faberlens.measurements.multistatic.reduction import reduced
from faberlens.measurements.multistatic.sensor_errors import calibrate
from faberlens.measurements.multistatic.series import SeriesSearch, manageable
from faberlens.measurements.multistatic.simulation import sensors_inside
from faberlens.measurements.multistatic.survey import Survey, as_centre
from faberlens.measurements.readings import as_conductivity
from faberlens.measurements.regression import MatrixPosterior, Regression
from faberlens.recovery.diagnosis import UNEXPLAINED
from faberlens.recovery.fitting.configuration import Configuration, contrast_of
from faberlens.recovery.fitting.fit import FIRST_TOLERANCE, Fit
from faberlens.recovery.fitting.options import Options
from faberlens.recovery.fitting.posterior import PRIOR_DEVIATION
from faberlens.recovery.fitting.scan import STEPS, disk_grid
from faberlens.recovery.fitting.selection import MODEL_ERROR, explains_data, polish, search, select
from faberlens.recovery.fitting.starts import Start, as_inclusion_count, as_start, configuration_of
from faberlens.recovery.fitting.summary import recovery_of
from faberlens.recovery.result import Recovery

_MARGIN = 2.0  # the frame's radius over the reach of the series, where that leaves out the sensors
_FINAL_FUNCTIONS = 36  # about the outlines found; the work grows as the sixth power
_ELSEWHERE = 0.03  # the weight that the rest of the frame keeps, so that a missed inclusion shows
_DROWNED = "no inclusion stands out of the noise; the outline is mostly a guess"


def recover(
    voltages: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    sigma: complex | None = None,
    inclusions: int | Literal["auto"] = "auto",
    start: Start | None = None,
    *,
    centre: Point | None = None,
) -> Recovery:
    """Recover the inclusions, and their conductivities, from multistatic voltages.

    The outlines are fitted to the readings themselves, so sensors may stand close to the
    inclusions and between them. The levels of white noise, and of errors in the sensors' gains and
    positions, are learnt from the readings. Read the result's ``warnings`` before you trust it.

    Parameters
    ----------
    voltages : array_like of shape (sources, receivers)
        The changes of the potential, scaled as those of `simulate` are. They may be complex. A NaN
        or a masked entry is a missing reading.
    sources, receivers : array_like
        The places of the sensors, as in `simulate`.
    sigma : float or complex, optional
        The conductivity of the outer inclusions, complex or from 0 to ``inf`` and not 1, as in
        `faberlens.recover`. By default each inclusion's own is estimated.
    inclusions : int or "auto", optional
        The number of outlines, from 1 to 6. By default it is chosen by the evidence.
    start : Recovery, Curve or list of Curve, optional
        Outlines to begin the fit with, such as an earlier result.
    centre : complex or pair of float, optional
        Where to start looking for the inclusions. Only sensors on one line need it, since they
        cannot tell their two sides apart.

    Returns
    -------
    Recovery
        The inclusions, with their 95 % limits and warnings. Its ``noise`` is the standard deviation
        of the white noise on one reading. Its ``misfit`` is the norm of the readings less those
        of the inclusions, over the norm of the readings.

    Raises
    ------
    ValueError
        If the shapes of the arrays disagree, if the voltages are all zero, or if there are fewer
        than 12 independent readings.

    Notes
    -----
    The logger ``"faberlens.fitting"`` reports the levels of the sensors' errors, and the moves of
    the search, at the level INFO.

    Examples
    --------
    >>> import faberlens as fl
    >>> import numpy as np
    >>> shape = fl.shapes.ellipse(1, 0.5)
    >>> sensors = fl.shapes.ellipse(1.4, 0.9).sample(24)
    >>> clean = fl.multistatic.simulate(shape, 4, sensors, sensors)
    >>> voltages = np.random.default_rng(0).normal(clean, 1e-4 * clean.max())
    >>> result = fl.multistatic.recover(voltages, sensors, sensors)
    >>> round(result.sigma, 1), round(fl.iou(result.curve, shape), 2)
    (4.0, 1.0)
    """
    count = as_inclusion_count(inclusions)
    survey, guess = Survey.of(voltages, sources, receivers, 2), as_centre(centre)
    sigma, sensors = as_conductivity(sigma, np.iscomplexobj(survey.voltages)), survey.sensors
    if start is not None and any(len(sensors_inside(c, sensors)) for c, _ in as_start(start)):
        raise ValueError("a curve of start touches or surrounds a sensor")
    with one_blas_thread():
        middle, unit, survey = _frame(manageable(survey, guess), guess)
        room = survey.room(grid := disk_grid(STEPS))
        grid = grid[room >= min(1 / STEPS, float(np.median(room)))]
        observation, posterior, warnings = _observe(survey, grid, 1, 2 * MAX_CHOSEN_ORDER)
        options = _options(posterior.matrix, sigma, count)
        first = configuration_of(start, observation, middle, unit, options)
        fit = search(observation, options, first, FIRST_TOLERANCE)
        if len(observation.sizes) == len(posterior.matrix):  # no function drowned
            region = _region_about(fit.configuration, grid, survey)
            observation, posterior, warnings = _observe(survey, *region, _FINAL_FUNCTIONS)
            fit = search(observation, options, fit.configuration, FIRST_TOLERANCE)
        if options.count is None and explains_data(fit, MODEL_ERROR):
            # Within the noise, one outline over two neighbours can pass for an explanation.
            closely = dataclasses.replace(options, thorough=True, halving=True)
            fit = select(fit.observation, closely, fit)
        fit = polish(fit, options)
        drowned = [] if posterior.visible_order() else [_DROWNED]
        if not (drowned or explains_data(fit, MODEL_ERROR)):
            warnings.append(
                f"{UNEXPLAINED}, or the voltages are not the changes due to unit sources"
            )
        curves = (each.outline.curve(middle, unit) for each in fit.configuration)
        if any(len(sensors_inside(each, sensors)) for each in curves):
            warnings.insert(0, "an outline surrounds a sensor, where the model does not hold")
        result = recovery_of(fit, (middle, unit), sigma, True, warnings, drowned)
        misfit = _misfit(survey, observation.basis, fit)
        return dataclasses.replace(result, misfit=misfit, noise=posterior.white * survey.scale)


def _options(responses: Array, sigma: complex | None, count: int | None) -> Options:
    """The fit's options. An unknown complex contrast starts with the strongest response's phase."""
    if not np.iscomplexobj(responses):
        return Options(count, None if sigma is None else contrast_of(sigma.real))
    if sigma is not None:
        return Options(count, 1, spectrum=(contrast_of(sigma),))
    strongest = np.linalg.svd(responses.view(float), full_matrices=False)[0][:, 0]
    response = complex(strongest @ responses @ strongest)
    return Options(count, spectrum=(response / abs(response),))


def _frame(survey: Survey, guess: complex | None) -> tuple[complex, float, Survey]:
    """The centre and radius of a disk that holds the inclusions, and the survey in that frame."""
    series = SeriesSearch(survey)
    found = centre = series.find_centre(guess)
    unit, reach = survey.clearance(centre), _MARGIN * series.short_fit(centre).reach
    if reach < 1:
        unit *= reach
    else:
        # The inclusions may be anywhere among the sensors, a few remote ones aside.
        distances = np.abs(survey.sensors - centre)
        around = centre + unit * 1j ** np.arange(0, 4, 0.25)
        points = np.append(survey.sensors[distances <= 2 * np.median(distances)], around)
        x, y = (each.min() + each.max() for each in (points.real, points.imag))
        centre = complex(x, y) / 2
        unit = float(np.abs(points - centre).max())
    if (side := survey.line) is not None:
        across = ((found if guess is None else guess) - survey.sensors[0]) / side
        if not (side := side * 1j * np.sign(across.imag)):
            raise ValueError("centre is on the sensors' line; give a place on the inclusion's side")
    return centre, unit, survey._replace(sensors=(survey.sensors - centre) / unit, side=side)


def _region_about(
    configuration: Configuration, grid: ComplexArray, survey: Survey
) -> tuple[ComplexArray, RealArray]:
    """Points just outside the outlines, and the grid; with their weights."""
    parts = []
    for each in configuration:
        z, velocity = (each.outline.sample(None, derivative) for derivative in (0, 1))
        outwards = np.minimum(PRIOR_DEVIATION * each.prior.size, survey.room(z) / 3)
        parts.append(z - 1j * outwards * velocity / np.abs(velocity))
    near = np.concatenate(parts)
    return np.append(near, grid), np.append(np.ones(len(near)), np.full(len(grid), _ELSEWHERE))


def _observe(
    survey: Survey, points: ComplexArray, weights: RealArray | float, functions: int
) -> tuple[MultistaticObservation, MatrixPosterior, list[str]]:
    """The readings as an observation in a basis that suits inclusions near these points.

    With it come the responses as they seem with no shape assumed, and warnings about the sensors.
    """
    basis = Basis.of(survey.sensors, points, weights, functions)

    def likeliest(regression: Regression) -> tuple[MatrixPosterior, RealArray]:
        """A response falls as a power of its function's strength, which rises while that gains."""
        best = regression.solve_scaled(scales := basis.strengths**0), scales
        while True:
            trial = regression.solve_scaled(scales := scales * np.sqrt(basis.strengths))
            if not trial.log_evidence > best[0].log_evidence + 1:
                return best
            best = trial, scales

    rows = basis.expand(survey.sensors)[0]
    regression = reduced(survey.voltages, rows[survey.sources], rows[survey.receivers]).regression()
    posterior, scales = likeliest(regression)
    solve = functools.partial(Regression.solve_scaled, scales=scales)
    length = float(np.abs(survey.sensors).min().clip(1))
    if calibration := calibrate(survey, basis.expand, length, posterior, solve):
        regression, posterior = calibration.regression, likeliest(calibration.regression)[0]
    observation = MultistaticObservation.of(basis, survey, regression, posterior)
    return observation, posterior, calibration.warnings if calibration else []


def _misfit(survey: Survey, basis: Basis, fit: Fit) -> float:
    """The relative distance between the fit's voltages and the readings."""
    rows = basis.expand(survey.sensors)[0] / np.sqrt(survey.scale)
    real, *imaginary = fit.responses.reshape(-1, *rows.shape[1:] * 2)
    model = rows[survey.sources] @ (real + 1j * sum(imaginary)) @ rows[survey.receivers].T
    given = survey.voltages[survey.present]
    return float(np.linalg.norm(model[survey.present] - given) / np.linalg.norm(given))
