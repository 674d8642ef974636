"""What the empty tank tells of the rig: where its electrodes are, and its gains.

Each fault is a variance component whose size is learnt, so a fault that a rig does not have is not
fitted. What no fault explains is taken for a gain of the single reading, and is divided out.
"""

import math
from typing import NamedTuple

import numpy as np

from faberlens._types import Array, IndexArray, Mask, RealArray
from faberlens.measurements.readings import WORST_GAIN
from faberlens.measurements.tank import screening
from faberlens.measurements.tank.decoding import Decoder, decode_reference, is_near_zero
from faberlens.measurements.tank.electrodes import Electrodes, EmptyTank, room_to_widen
from faberlens.measurements.tank.protocol import Protocol, for_each
from faberlens.measurements.tank.rig import Tank
from faberlens.recovery.noise.components import PRECISION, Component, Noise

MODEL_ERROR = 0.01  # the share of a signal that a calibrated model misses in a real tank
_ORDER = 64  # harmonics in a circular tank; 0.9⁶⁴ is 1e-3
_MOST_READINGS = 8192  # more would cost gigabytes, and add little beside the model's own error
_USUAL_CONTACT = 1e-2  # in tank radii of water
# A priori deviations of the electrodes' angles, and of the logarithms of their width and contact.
_SPREADS = {"shifts": 0.1, "width": 0.3, "contact": 2.0}
_TIGHTEST = 0.99  # of the width at which two electrodes would touch
_MOST_STEPS = 10  # a real rig takes two, and exact data the rest


class Calibration(NamedTuple):
    """A tank fitted to its reference, in units that make a reading sensed @ impedance @ driven."""

    tank: Tank
    electrodes: Electrodes
    decoder: Decoder
    readings: IndexArray  # which of the tank's are in use
    protocol: Protocol  # of those, as it was stated
    sensed: RealArray  # [reading, electrode]: the weights of the potentials, with their gains
    driven: RealArray  # [reading, electrode]: the currents, with theirs
    leak: RealArray  # what unequal amplifiers let into each reading of a common-mode voltage
    volts: RealArray  # of one unit, for each reading
    reference: RealArray
    model: RealArray  # of the reference
    kept: Mask  # where the reference is no outlier
    notes: tuple[str, ...]  # what had to be mended
    is_measured: bool = True  # False if the model stands in for the reference
    noise: float = 0.0  # the deviation of what the fitted rig leaves of the reference
    # If each reading is simply divided by its reference: the deviation of the gains' logarithms,
    # and its part that is linear in the logarithm of the reading.
    gain_spread: float = 0.0
    gain_trend: float = 0.0
    is_flat: bool = False  # whether the readings differ far less in size than the model's

    @property
    def empty(self) -> EmptyTank:
        """The fields of the fitted electrodes."""
        wall = self.tank._wall
        return self.electrodes.in_wall(wall, round(_ORDER * float(np.clip(wall.crowding, 1, 2))))


def calibrate(tank: Tank, frame: Array, is_empty: bool = True) -> Calibration:
    """Fit the rig to a frame of the empty tank. Any other frame gives only the scale."""
    angles, half_widths = tank._arcs
    nominal = _nominal(tank, frame)
    if not is_empty:
        kept = np.ones_like(nominal.kept)
        return nominal._replace(reference=nominal.model, kept=kept, is_measured=False)
    clear = nominal.kept & ~is_near_zero(nominal.model)
    if (opposed := np.mean((nominal.reference * nominal.model)[clear] < 0)) > screening.MOST_FAULTY:
        raise ValueError(
            f"the reference is far away from the voltages of an empty tank with this wall and "
            f"these electrodes: {opposed:.0%} of its readings have the other sign. Check the order "
            "of the readings, the angles and the patterns"
        )
    if (normalized := _normalized(nominal)).is_flat:
        return normalized
    fitted = _fitted(nominal, half_widths)
    if fitted is None and not tank.widths.any():
        # Electrodes are often stated as points only because their width is not known.
        fitted = _fitted(nominal, half_widths * room_to_widen(angles, half_widths) / 2)
    return fitted or normalized


def rms(values: RealArray) -> float:
    """The root mean square of an array."""
    return math.sqrt(np.mean(values**2))


def bounded(pattern: RealArray, most: float) -> Component:
    """An error that a rig may well not have, and whose deviation cannot be larger than `most`."""
    return Component(pattern, most / 4, scale=most, most=most)


def _nominal(tank: Tank, frame: Array) -> Calibration:
    """The rig as it was stated, at the scale of the frame."""
    whole, electrodes = tank._protocol.normalized(), _electrodes(tank, *tank._arcs)
    model = whole.read(electrodes.impedance)
    decoder, (values, _, notes) = decode_reference(whole, frame, model, electrodes.angles)
    readings = np.flatnonzero(~np.isnan(values))
    screening.require_readings(len(values[readings].nonzero()[0]), "of the reference are not zero")
    if len(readings) > _MOST_READINGS:
        readings = np.sort(np.random.default_rng(0).choice(readings, _MOST_READINGS, False))
    stated, values, model = whole.only(readings), values[readings], model[readings]
    # The median is moved neither by outliers nor by the contacts of the driven electrodes.
    clear = ~is_near_zero(model) & (values != 0)
    volts = np.full(len(values), np.quantile(values[clear] / model[clear], 0.5, method="lower"))
    kept = screening.plausible(values / volts, model, stated.groups)
    rig = tank, electrodes, decoder, readings, stated, stated.sensed, stated.driven, 0 * model
    return Calibration(*rig, volts, values / volts, model, kept, notes)


def _electrodes(tank: Tank, angles: RealArray, halves: RealArray, contact: float = 1) -> Electrodes:
    """Electrodes on the disk, with this multiple of the usual contact impedance."""
    stretches = 2 * tank._arcs[1] / tank._spans * (halves > tank._arcs[1] * (tank.widths == 0))
    return Electrodes(angles, halves, _USUAL_CONTACT * contact * stretches)


def _normalized(nominal: Calibration) -> Calibration:
    """The rig as it was stated, with each reading divided by its reference.

    Readings near zero do not show their gains, and a contact adds to a reading and is no gain.
    """
    reference, model = nominal.reference, nominal.model
    divisible = ~is_near_zero(model) & ~nominal.protocol.is_driven
    kept = divisible & nominal.kept & (reference * model > 0)
    gains = np.divide(reference, model, np.ones(len(kept)), where=kept)
    logs, sizes = np.log(gains[kept]), np.log(abs(model[kept]))
    if len(logs) < 2:
        return nominal._replace(kept=kept)
    return nominal._replace(
        volts=nominal.volts * gains,
        reference=np.where(divisible, reference / gains, np.nan),
        kept=kept,
        gain_spread=float(logs.std()),
        gain_trend=float(np.cov(logs, sizes)[0, 1] / (sizes.std() + PRECISION)),
        is_flat=bool(3 * (logs + sizes).std() < sizes.std()),
    )


def _fitted(nominal: Calibration, half_widths: RealArray) -> Calibration | None:
    """The rig after Gauss–Newton steps on its faults, or None if each reading has its own gain."""
    tank, protocol, angles = nominal.tank, nominal.protocol, nominal.tank._arcs[0]
    unknowns: dict[str, RealArray] = {"width": np.zeros(1), "contact": np.zeros(1)}
    electrodes, scale, size = _electrodes(tank, angles, half_widths), 1.0, rms(nominal.model)
    white = Component(np.ones(len(nominal.kept)), MODEL_ERROR * size, least=PRECISION * size)
    noise, model = Noise({"white": white}, nominal.kept), protocol.read(electrodes.impedance)
    for step in range(_MOST_STEPS):
        faults = _electrode_faults(protocol, electrodes, model) | {"white": white}
        if step:
            gains = _Gains(protocol, electrodes)
            faults |= {name: bounded(each, WORST_GAIN) for name, each in gains.columns().items()}
        else:
            del faults["shifts"]  # the first step is long, and only finds the electrodes' size
        linear = model - sum(faults[name].pattern @ now for name, now in unknowns.items())
        errors = nominal.reference / scale - linear
        noise = Noise(noise.resumed(faults), noise.kept)
        noise = screening.without_faults(noise, errors, model, protocol.groups)
        # Width and contact trade along a valley, across which undamped steps would go to and fro.
        reach, room = np.array([-2, 2]) / (2 + step), room_to_widen(electrodes.angles, half_widths)
        widths = (unknowns["width"] + reach).clip(max=math.log(_TIGHTEST * room))
        found = _held_within(
            noise, faults, errors, contact=unknowns["contact"] + reach, width=widths
        )
        unknowns = {name: found[name] for name in _SPREADS if name in found}
        linear += sum(faults[name].pattern @ now for name, now in unknowns.items())
        shifts, width, contact = (unknowns.get(name, 0 * angles) for name in _SPREADS)
        factor = min(math.exp(width[0]), _TIGHTEST * room_to_widen(angles + shifts, half_widths))
        electrodes = _electrodes(tank, angles + shifts, factor * half_widths, math.exp(contact[0]))
        scale, model = scale * math.exp(found["scale"][0]), protocol.read(electrodes.impedance)
        if step and rms(linear - model) < min(
            screening.OUTLIER_THRESHOLD * noise.deviations["white"], MODEL_ERROR * size
        ):
            break
    rest = noise.kept * (screening.left_out_residuals(noise, errors) + linear - model)
    own = screening.independent_errors(rest, noise.kept, model).deviations["profile 0"]
    if own > WORST_GAIN / 2 or rms(rest) > size / 4:
        return None
    sensed, driven, leak = gains.applied(found)
    return nominal._replace(
        electrodes=electrodes,
        sensed=sensed,
        driven=driven,
        leak=leak,
        volts=nominal.volts * scale,
        reference=nominal.reference / scale,
        model=model,
        kept=noise.kept,
        noise=noise.deviations["white"],
    )


def _held_within(
    noise: Noise, faults: dict[str, Component], errors: RealArray, **ranges: RealArray
) -> dict[str, RealArray]:
    """The most probable sizes of the faults, with those that have `ranges` held within them."""
    found, faults = noise.coefficients(noise.whiten(errors)), noise.resumed(faults)
    for name, ends in ranges.items():
        if (held := found[name].clip(*ends)) != found[name]:
            errors = errors - faults.pop(name).pattern @ held
            noise = Noise(faults, noise.kept)
            found |= noise.coefficients(noise.whiten(errors)) | {name: held}
    return found | {name: found[name].clip(*ends) for name, ends in ranges.items()}


def _electrode_faults(
    protocol: Protocol, electrodes: Electrodes, model: RealArray
) -> dict[str, Component]:
    """How the electrodes and the water would change the reference's `model`, to first order."""
    own, pulls = electrodes.derivatives
    halves = np.concatenate([own.mT @ pulls[0], (own.mT @ pulls[1:]).sum(axis=1)])
    by_angle, by_width, by_contact = np.split(protocol.read(halves + halves.mT).T, [-2, -1], axis=1)
    return {
        "scale": Component.known(model[:, None], 1),
        "shifts": bounded(by_angle, _SPREADS["shifts"]),
        "width": Component.known(by_width, _SPREADS["width"]),
        "contact": Component.known(by_contact, _SPREADS["contact"]),
        "contacts": Component(protocol.contacts, _USUAL_CONTACT),
        "common mode": Component.known(for_each(protocol.injections, protocol.leak), 1),
    }


class _Gains:
    """The linear faults of the instrument: its gains, and stray admittances to its ground.

    A rig drives its currents in balance, or else grounds the sink or the source. Each electrode's
    potential against that ground passes an amplifier of its own, and draws a stray current.
    """

    def __init__(self, protocol: Protocol, electrodes: Electrodes) -> None:
        self.protocol, self.sensed, self.driven = protocol, protocol.sensed, protocol.driven
        self.potentials = self.driven @ electrodes.impedance
        self.responses = self.sensed @ electrodes.impedance
        ends = self.driven**0, self.driven.clip(max=0), self.driven.clip(min=0)
        self.grounds = [each / each.sum(axis=1, keepdims=True) for each in ends]

    def columns(self) -> dict[str, RealArray]:
        """The change of the readings for each fault."""
        model = (self.sensed * self.potentials).sum(axis=1)
        columns = {
            "channels": for_each(self.protocol.channels, model),
            "offsets": for_each(self.protocol.channels, np.full(len(model), rms(model))),
            "injections": for_each(self.protocol.injections, model),
            "sources": _against(self.grounds[0], self.responses) * self.driven,
        }
        for k, ground in enumerate(self.grounds):
            potentials, responses = (_against(ground, x) for x in (self.potentials, self.responses))
            columns[f"amplifiers {k}"] = self.sensed * potentials
            columns[f"strays {k}"] = (responses * potentials).sum(axis=1, keepdims=True)
        return columns

    def applied(self, found: dict[str, RealArray]) -> tuple[RealArray, RealArray, RealArray]:
        """`Calibration.sensed`, `driven` and `leak`, for these sizes of the faults."""
        protocol, ones = self.protocol, np.ones(len(self.sensed))
        by_channel = for_each(protocol.channels, ones) @ found["channels"]
        by_injection = for_each(protocol.injections, ones) @ found["injections"]
        sensed, leak = self.sensed * (1 + by_channel[:, None]), 0 * ones
        driven = self.driven * (1 + by_injection[:, None] + found["sources"])
        driven -= driven.mean(axis=1, keepdims=True)
        for k, ground in enumerate(self.grounds):
            errors = self.sensed * found[f"amplifiers {k}"]
            errors += found[f"strays {k}"] * _against(ground, self.responses)
            strays = found[f"strays {k}"] * _against(ground, self.potentials)
            sensed += errors - ground * errors.sum(axis=1, keepdims=True)
            driven += strays - ground * strays.sum(axis=1, keepdims=True)
            leak += errors.sum(axis=1)
        return sensed, driven, leak


def _against(ground: RealArray, potentials: RealArray) -> RealArray:
    """Each row of potentials less its mean with the weights of `ground`."""
    return potentials - (ground * potentials).sum(axis=1, keepdims=True)
