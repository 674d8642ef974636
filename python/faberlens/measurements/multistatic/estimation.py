"""Tensors from the voltages of point sources."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from faberlens._blas import one_blas_thread
from faberlens._checks import as_order, warn_accuracy
from faberlens._types import Point
from faberlens.measurements.multistatic.series import SeriesSearch, manageable
from faberlens.measurements.multistatic.survey import Survey, as_centre
from faberlens.recovery.data import MAX_FITTED_ORDER
from faberlens.tensors import GPTs, mode_sizes

MAX_CHOSEN_ORDER = 12


def estimate(
    voltages: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    order: int | None = None,
    *,
    centre: Point | None = None,
) -> GPTs:
    """Estimate the tensors of the inclusions, and their covariance, from multistatic voltages.

    No shape is assumed. The sensors must stand outside a circle around all the inclusions; where
    they do not, use `recover`. The levels of white noise, and of errors in the sensors' gains and
    positions, are learnt from the readings and are all part of the covariance.

    Parameters
    ----------
    voltages : array_like of shape (sources, receivers)
        The changes of the potential, scaled as those of `simulate` are. They may be complex.
        A NaN or a masked entry is a missing reading.
    sources, receivers : array_like
        The places of the sensors, as in `simulate`.
    order : int, optional
        The order of the tensors, up to 16. By default they end at the last order that stands out
        of the noise, which is at least 2 and at most 12.
    centre : complex or pair of float, optional
        Where to start looking for the inclusion. Only sensors on one line need it, since they
        cannot tell their two sides apart.

    Returns
    -------
    GPTs
        The tensors, kept in a frame about the inclusion. `faberlens.recover` and
        `faberlens.Dictionary.match` weight them by their ``covariance``.

    Raises
    ------
    ValueError
        If the shapes of the arrays disagree, if there are too few readings for the order, or if
        the voltages are too large for any inclusion that is clear of the sensors.

    Warns
    -----
    AccuracyWarning
        If no inclusion stands out of the noise, if the inclusion may reach as far from its centre
        as the nearest sensor, or if some sensors are grossly wrong.

    Notes
    -----
    The voltages are ``A_s @ M @ A_r.T``, where the row of A for a sensor at (r, θ) about the centre
    holds (cos mθ, sin mθ)/(2π·m·rᵐ). The symmetric matrix M is found by Bayesian least squares. Its
    prior, the levels of the errors and the length of the series are those of largest evidence.

    Examples
    --------
    >>> import faberlens as fl
    >>> import numpy as np
    >>> sensors = 5 * np.exp(2j * np.pi * np.arange(16) / 16)
    >>> voltages = fl.multistatic.simulate(fl.shapes.disk(), 3, sensors, sensors)
    >>> tensors = fl.multistatic.estimate(voltages, sensors, sensors, order=2)
    >>> print(tensors.matrix.diagonal().round(4))
    [3.1416 3.1416 6.2832 6.2832]
    """
    least_order = 2 if order is None else as_order(order, MAX_FITTED_ORDER)
    survey, guess = Survey.of(voltages, sources, receivers, least_order), as_centre(centre)
    with one_blas_thread():
        survey = manageable(survey, guess)
        search = SeriesSearch(survey)
        middle = search.find_centre(guess)
        series = search.fit(middle, least_order)
    posterior = series.posterior
    if order is None:
        order = min(posterior.supported_order(), MAX_CHOSEN_ORDER)
    tensors = posterior.tensors(middle, survey.clearance(middle), order, survey.scale)
    # No passive inclusion of capacity γ has |N2[1,1]| above 4πγ².
    if mode_sizes(tensors.local)[0] > 4 * np.pi and not np.iscomplexobj(survey.voltages):
        raise ValueError(
            "the voltages need an inclusion that reaches past the nearest sensor: a sensor is "
            "inside the inclusion, or the voltages are not the changes due to unit sources"
        )
    if series.errors and series.errors.warnings:
        warn_accuracy(*series.errors.warnings)
    elif posterior.visible_order() == 0:
        warn_accuracy("no inclusion stands out of the noise; the tensors are no better than 0")
    elif series.reach == 1 and tensors.order > 1:
        warn_accuracy(
            "the inclusion may reach as far from its centre as the nearest sensor, where its "
            f"series diverges; the estimated error, {tensors.error:.1e}, may be too hopeful. "
            "multistatic.recover allows for close sensors"
        )
    return tensors
