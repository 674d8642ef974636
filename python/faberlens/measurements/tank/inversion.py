"""From a measurement to the inclusions in the tank."""

import math
from typing import Literal

from faberlens._blas import one_blas_thread
from faberlens._workers import limit_workers
from faberlens.measurements.readings import as_conductivity
from faberlens.measurements.tank.calibration import MODEL_ERROR, Calibration, calibrate, rms
from faberlens.measurements.tank.measurement import Measurement
from faberlens.measurements.tank.observation import TankObservation
from faberlens.measurements.tank.reconstruction import Reconstruction
from faberlens.measurements.tank.report import report
from faberlens.measurements.tank.transfer import LEAST_NOISE, estimate_transfer
from faberlens.recovery.fitting.configuration import contrast_of
from faberlens.recovery.fitting.fit import SKETCH_TOLERANCE
from faberlens.recovery.fitting.options import Options
from faberlens.recovery.fitting.prior import Style
from faberlens.recovery.fitting.selection import explain
from faberlens.recovery.fitting.starts import Start, as_inclusion_count, configuration_of
from faberlens.recovery.noise.components import DECISIVE

# Things that are put into a tank are compact, and no rig resolves a sharp tip or a ripple. Their
# usual radius is a sixth of the tank's, which keeps opposite materials from swelling to cancel.
_STYLE = Style(slenderness=0.4, evenness=4.0, spread=0.35, crowding=25.0)
_MOST_BANDWIDTH = 16  # further modes of an outline would only follow the errors of a rig


def recover(
    measurement: Measurement,
    sigma: float | None = None,
    inclusions: int | Literal["auto"] = "auto",
    start: Start | None = None,
) -> Reconstruction:
    """The inclusions in a tank: how many there are, their outlines and their conductivities.

    Parameters
    ----------
    measurement : Measurement
        The voltages with the inclusions, and those of the empty tank.
    sigma : float, optional
        The conductivity over the water's, from 0 to ``inf``, of all inclusions on its side of 1.
        By default each has its own, which is 0 or ``inf`` unless the data decisively favour a value
        in between.
    inclusions : int or "auto", default "auto"
        Their number, from 1 to 6. By default the evidence decides, and the tank may be empty.
    start : Reconstruction, Curve or list of Curve, optional
        Outlines to start from, in metres. If they lead nowhere, the usual search follows.

    Returns
    -------
    Reconstruction
        With ``inclusions``, ``mask()``, ``misfit`` and ``warnings``.

    Raises
    ------
    ValueError
        If the reference is nothing like this tank's, fewer than 12 readings are independent, or
        `sigma` is on the other side of 1 from everything that the voltages show.

    See Also
    --------
    track : The same for frames in time.

    Notes
    -----
    The complete electrode model is calibrated on the reference. Faulty readings are left out, and
    the sizes of the rig's errors are learnt from the data. Outlines are then added, cut and removed
    for as long as their Bayesian evidence grows.

    Examples
    --------
    >>> import faberlens as fl
    >>> import numpy as np
    >>> pairs = np.eye(16) - np.roll(np.eye(16), 1, axis=0)
    >>> tank = fl.tank.Tank(0.1, np.arange(16) * np.pi / 8, 0.01, pairs, pairs)
    >>> disks = [fl.shapes.disk(0.03).transformed(0.04), fl.shapes.disk(0.02).transformed(-0.04)]
    >>> full, empty = fl.tank.simulate(tank, disks, [0, 5]), fl.tank.simulate(tank)
    >>> result = fl.tank.recover(fl.tank.Measurement(tank, full, empty))
    >>> [(each.material, round(1e4 * each.area)) for each in result.inclusions]
    [('insulating', 28), ('conducting', 13)]
    """
    if not isinstance(measurement, Measurement):
        raise TypeError(
            "expected a Measurement, from Measurement(tank, voltages, reference) or a reader, "
            f"not {type(measurement).__name__}"
        )
    sigma, count = as_conductivity(sigma), as_inclusion_count(inclusions)
    with limit_workers(1), one_blas_thread():
        voltages, reference = measurement.voltages, measurement.reference
        rig = calibrate(
            measurement.tank, voltages if reference is None else reference, reference is not None
        )
        transfer = estimate_transfer(rig, voltages)
        observation = TankObservation.of(transfer)
        options = options_for(rig, observation, sigma, count)
        wall = measurement.tank._wall
        first = configuration_of(start, observation, wall.centre, wall.unit, options)
        fit = explain(observation, options, first, SKETCH_TOLERANCE)
        result = report(transfer, fit, sigma, voltages.shape)
    if sigma is not None and result.inclusions and result.sigma != sigma:
        given, found = ("below", "conducts") if sigma < 1 else ("above", "insulates")
        raise ValueError(f"sigma is {given} 1, but the voltages show an inclusion that {found}")
    return result


def options_for(
    rig: Calibration, observation: TankObservation, sigma: float | None, count: int | None
) -> Options:
    """What the engine is to expect in a tank, and how far to trust the model of this rig."""
    # A reference that the model meets all but exactly is a simulation, and so is the signal.
    factor = 1 if rig.noise > LEAST_NOISE * rms(rig.model) else 1 / 4
    if rig.gain_spread or not rig.is_measured:
        factor = 4
    return Options(
        count,
        None if sigma is None else contrast_of(sigma),
        MODEL_ERROR * factor,
        perfect_odds=DECISIVE,  # most things put into a tank are plastic or metal
        nested=False,
        may_be_empty=True,
        style=_STYLE,
        most_bandwidth=_MOST_BANDWIDTH,
        thorough=True,
        # A tank often holds several things, so each pays half the engine's usual price.
        log_prior=lambda one: (
            DECISIVE / 2 - float(observation.speck_penalty(one.strength / math.pi))
        ),
    )
