"""The voltages of a tank, with and without its contents."""

import numpy as np
from numpy.typing import ArrayLike

from faberlens._checks import as_count, read_only, require_type
from faberlens._types import Array
from faberlens.measurements.readings import as_readings
from faberlens.measurements.tank.rig import Tank

MAX_READINGS = 65_536


class Measurement:
    """The voltages of a tank with its contents, and those of the empty tank.

    Parameters
    ----------
    tank : Tank
        The rig.
    voltages : array_like
        In any unit, as ``[channel, injection]``, or as a vector if the tank was described by pairs
        or steps. Such a vector may also have a place for every electrode in every injection, and
        those of the driven electrodes are ignored. Readings may be complex, or magnitudes without
        signs. NaN or a masked entry is a missing reading. At most 65,536 may be present.
    reference : array_like or None
        The same for the empty tank. With None the model of the tank takes its place, so errors of
        the rig no longer cancel and small inclusions are lost.

    Raises
    ------
    ValueError
        If a shape is not the tank's, an entry is infinite, or no reading is present in both.

    Examples
    --------
    >>> import faberlens as fl
    >>> import numpy as np
    >>> pairs = np.eye(8) - np.roll(np.eye(8), 1, axis=0)
    >>> tank = fl.tank.Tank(1, np.arange(8) * np.pi / 4, 0.1, pairs, pairs)
    >>> full = fl.tank.simulate(tank, fl.shapes.disk(0.3), 0)
    >>> fl.tank.Measurement(tank, full, fl.tank.simulate(tank)).voltages.shape
    (8, 8)
    """

    def __init__(self, tank: Tank, voltages: ArrayLike, reference: ArrayLike | None) -> None:
        require_type(tank, Tank)
        self._tank = tank
        self._voltages = as_frame(tank, voltages, "voltages")
        self._reference = None if reference is None else as_frame(tank, reference, "reference")
        missing = np.isnan(self._voltages)
        if self._reference is not None and self._reference.shape == missing.shape:
            missing |= np.isnan(self._reference)
        present = np.count_nonzero(~missing)
        as_count(present, "the number of readings", 0, MAX_READINGS)
        if present == 0:
            raise ValueError("too few readings: none is present in both voltages and reference")

    @property
    def tank(self) -> Tank:
        """The rig."""
        return self._tank

    @property
    def voltages(self) -> Array:
        """The readings with the contents in place, as given; NaN where one is missing."""
        return read_only(self._voltages.view())

    @property
    def reference(self) -> Array | None:
        """The voltages of the empty tank, or None if there are none."""
        return None if self._reference is None else read_only(self._reference.view())

    def __repr__(self) -> str:
        return f"<Measurement in {self._tank!r}>"


def as_frame(tank: Tank, values: ArrayLike, name: str) -> Array:
    """The checked readings of one frame. A vector may come as a row or a column, as from MATLAB."""
    frame = as_readings(values, name)
    if len(tank._shape) == 1:
        frame = frame.squeeze()
    if frame.shape != tank._shape and frame.shape != ((full := tank._protocol.full_size),):
        layout = "(channels, injections)" if len(tank._shape) == 2 else "one for each pair"
        layout += f", or ({full},) with the driven electrodes" * bool(full)
        raise ValueError(f"{name} must have shape {tank._shape}, {layout}, not {frame.shape}")
    if not np.nan_to_num(frame).any():
        raise ValueError(f"every reading of {name} is zero")
    return frame
