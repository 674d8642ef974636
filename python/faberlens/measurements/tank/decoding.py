"""From frames as a rig gives them to real, signed readings in the order of the tank's protocol."""

from typing import NamedTuple

import numpy as np

from faberlens._types import Array, IndexArray, Mask, RealArray
from faberlens.measurements.readings import WORST_GAIN
from faberlens.measurements.tank.protocol import Protocol
from faberlens.recovery.noise.components import EXACT

# A frame's values, NaN where there is no usable reading; their places in the flattened frame; and
# notes of what had to be mended.
Decoded = tuple[RealArray, IndexArray, tuple[str, ...]]


class Decoder(NamedTuple):
    """What the reference shows of how a rig writes its frames."""

    protocol: Protocol
    sizes: RealArray  # of the reference's readings, by which the order of a frame is recognised
    factors: Array  # turn a reading so that its real part is the signed voltage
    unsure_signs: Mask  # magnitudes whose sign an inclusion may have changed

    def __call__(self, frame: Array) -> Decoded:
        """The readings of one frame, in the order of the protocol."""
        places, notes = _order(self.protocol, frame, self.sizes)
        readings = frame.ravel()[places]
        values = (readings * self.factors).real
        if self.unsure_signs.any():
            # A changed sign is credible if the change that it implies is like those of the others.
            largest = np.nanmax(np.abs(np.abs(values) - self.sizes))
            values[self.unsure_signs & (np.abs(values) + self.sizes < 2 * largest)] = np.nan
        return values, places, notes


def decode_reference(
    protocol: Protocol, reference: Array, model: RealArray, angles: RealArray
) -> tuple[Decoder, Decoded]:
    """Compare the reference with the `model` of the empty tank, for electrodes at `angles`."""
    places, notes = _order(protocol, reference, np.abs(model))
    readings = reference.ravel()[places]
    # Rigs that do not read their driven electrodes write zeros there.
    readings = np.where(protocol.is_driven & (readings == 0), np.nan, readings)
    signs = np.where(is_near_zero(model), np.nan, np.sign(model))
    factors: Array = np.where(np.isnan(readings), np.nan, 1.0)
    unsure = np.zeros(len(model), bool)
    if np.iscomplexobj(readings):
        if (phase := _common_phase(readings)) is not None:
            factors = factors * np.exp(-1j * phase)
        else:
            factors = factors * signs * np.exp(-1j * np.angle(readings))
            notes += ("each reading has a phase of its own, and is taken along the reference's",)
    elif not (readings < 0).any() and {-1, 1} <= set(signs[readings > 0]):
        factors, unsure = factors * signs, protocol.may_change_sign(angles)
        if {-1, 1} <= set(signs[(readings > 0) & ~protocol.is_driven]):
            notes += ("the readings are magnitudes, and were given the signs of the tank's model",)
    decoder = Decoder(protocol, np.abs(readings), factors, unsure)
    return decoder, ((readings * factors).real, places, notes)


def is_near_zero(model: RealArray) -> Mask:
    """The readings so small that errors of the gains can change their sign, phase and size."""
    return np.abs(model) < WORST_GAIN * np.median(np.abs(model))


def _common_phase(readings: Array) -> float | None:
    """The phase that all readings share, or None if each has its own.

    With one phase, the parts in quadrature are offsets and noise, which do not grow with the
    reading. With many, they are in proportion to it. The likelier of the two is taken.
    """
    z = readings[np.abs(readings) > 0]
    centred = z - z.mean()
    phase, mean_phase = (float(np.angle(np.sum(each**2))) / 2 for each in (centred, z / np.abs(z)))
    offsets = np.abs((centred * np.exp(-1j * phase)).imag)
    turns = np.abs((z * np.exp(-1j * mean_phase)).imag / z)
    typical = np.exp(np.log(np.abs(z)).mean())
    return phase if offsets.mean() <= (turns.mean() + EXACT) * typical else None


def _order(
    protocol: Protocol, frame: Array, sizes: RealArray
) -> tuple[IndexArray, tuple[str, ...]]:
    """The places of the readings in a frame: as stated, unless another order fits far better."""
    count, injections = len(protocol.pattern), protocol.injections
    firsts, own = count * injections + protocol.first_electrodes, np.arange(len(injections))
    full = {
        "they do not rotate with the drive": firsts,
        "they rotate with the drive": count * injections + (firsts - injections) % count,
    }
    # A frame with no places for the driven electrodes has its readings in the same sequence.
    slots = np.argsort(injections, kind="stable")
    short = {how: slots[np.argsort(np.argsort(each, kind="stable"))] for how, each in full.items()}
    stated, orders = own, short
    if frame.size != len(own):
        stated, orders = full[max(full, key=lambda how: np.array_equal(short[how], own))], full
    magnitudes = np.abs(frame.ravel())
    bar = _distance(magnitudes[stated], sizes) / 2
    for how, places in orders.items():
        if not np.array_equal(places, stated) and _distance(magnitudes[places], sizes) < bar:
            return places, (f"the readings are in another order, and were reordered: {how}",)
    return stated, ()


def _distance(magnitudes: RealArray, sizes: RealArray) -> float:
    """The mean log ratio between magnitudes and their expected sizes, apart from a common scale.

    A zero counts for more than any other reading, since zeros mark the driven electrodes.
    """
    known = (sizes > 0) & ~np.isnan(magnitudes)
    read = known & (magnitudes > 0)
    if not read.any():
        return np.inf
    logs = np.log(magnitudes[read] / sizes[read])
    zeros = 1 - read.sum() / known.sum()
    return float(np.abs(logs - np.median(logs)).clip(max=1).mean() + 10 * zeros)
