"""Which currents a rig drives, and which potentials it reads."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from faberlens._checks import as_count, as_finite, as_positive
from faberlens._types import Array, IndexArray, Mask, RealArray
from faberlens.measurements.tank.screening import LEAST_READINGS
from faberlens.recovery.noise.components import PRECISION

MAX_ELECTRODES, MAX_PATTERNS = 256, 1024


class Protocol(NamedTuple):
    """The patterns of a rig, and the channel and the injection of each reading."""

    currents: RealArray  # [electrode, injection]
    pattern: RealArray  # [electrode, channel]
    channels: IndexArray  # of each reading
    injections: IndexArray
    shape: tuple[int, ...]  # of the user's voltages

    @classmethod
    def from_matrices(cls, currents: ArrayLike, pattern: ArrayLike, count: int) -> "Protocol":
        driven = _as_patterns(currents, "currents", count)
        sensed = _as_patterns(pattern, "pattern", count)
        imbalance = np.abs(driven.sum(axis=0)) / np.abs(driven).sum(axis=0)
        if imbalance.max() > PRECISION:
            worst = int(np.argmax(imbalance))
            raise ValueError(
                f"currents must sum to zero, but those of injection {worst} sum to "
                f"{driven[:, worst].sum():.3g}"
            )
        shape = (sensed.shape[1], driven.shape[1])
        channels, injections = np.indices(shape).reshape(2, -1)
        # A channel that is not a difference is taken against the mean of the electrodes.
        return cls(driven, sensed - sensed.mean(axis=0), channels, injections, shape)

    @classmethod
    def from_pairs(
        cls, ex_mat: ArrayLike, meas_mat: ArrayLike, current: float, count: int
    ) -> "Protocol":
        drives, pairs = _as_indices(ex_mat, "ex_mat"), _as_indices(meas_mat, "meas_mat")
        if drives.ndim != 2 or drives.shape[1] != 2:
            raise ValueError(f"ex_mat must have shape (injections, 2), not {drives.shape}")
        if pairs.ndim == 3 and pairs.shape[::2] == (len(drives), 2):
            injections = np.repeat(np.arange(len(drives)), pairs.shape[1])
            pairs = pairs.reshape(-1, 2)
        elif pairs.ndim == 2 and pairs.shape[1] == 3 and pairs[:, 2].max() < len(drives):
            pairs, injections = pairs[:, :2], pairs[:, 2]
        else:
            raise ValueError(
                f"meas_mat must have shape ({len(drives)}, readings, 2), or rows (n, m, injection) "
                f"with injection below {len(drives)}, but has shape {pairs.shape}"
            )
        pairs, channels = np.unique(pairs, axis=0, return_inverse=True)
        currents = as_positive(current, "current") * _differences(drives, "ex_mat", count)
        pattern = _differences(pairs, "meas_mat", count)
        return cls(currents, pattern, channels.ravel(), injections, injections.shape)

    def only(self, readings: Mask | IndexArray) -> "Protocol":
        """The protocol of some of the readings."""
        return self._replace(channels=self.channels[readings], injections=self.injections[readings])

    def normalized(self) -> "Protocol":
        """The protocol with currents and weights of at most 1."""
        currents, pattern = (each / np.abs(each).max() for each in (self.currents, self.pattern))
        return self._replace(currents=currents, pattern=pattern)

    def read(self, impedance: Array) -> Array:
        """The readings that a matrix between the electrodes gives, or each of a stack of them."""
        return (self.pattern.T @ impedance @ self.currents)[..., self.channels, self.injections]

    def rank(self, known: RealArray) -> int:
        """How many readings of a symmetric matrix, up to those needed, `known` columns leave."""
        probes = np.random.default_rng(0).normal(
            size=(LEAST_READINGS, len(self.pattern), len(self.pattern))
        )
        signals = self.read(probes + probes.mT).T
        left = signals - known @ np.linalg.lstsq(known, signals)[0]
        return int(np.sum(np.linalg.svdvals(left) > PRECISION * np.linalg.norm(signals)))

    @property
    def sensed(self) -> RealArray:
        """[reading, electrode]: the weight of each potential."""
        return self.pattern.T[self.channels]

    @property
    def driven(self) -> RealArray:
        """[reading, electrode]: the current into each electrode."""
        return self.currents.T[self.injections]

    @property
    def contacts(self) -> RealArray:
        """Columns of the readings of a unit resistance in series with each electrode."""
        columns = self.sensed * self.driven
        return columns[:, columns.any(axis=0)]

    @property
    def leak(self) -> RealArray:
        """What each reading takes of a voltage common to all electrodes; a difference takes 0.

        Other channels weigh most electrodes alike, which is what centring left of their zeros.
        """
        shares = -len(self.pattern) * np.median(self.pattern, axis=0)[self.channels]
        return shares * (np.abs(shares) > PRECISION)

    @property
    def uses(self) -> tuple[Mask, Mask]:
        """[reading, electrode]: whether the channel reads it, and whether it is driven."""
        read, driven = (_main_entries(each).T for each in (self.pattern, self.currents))
        return read[self.channels], driven[self.injections]

    @property
    def is_driven(self) -> Mask:
        """The readings on an electrode of a driven pair."""
        read, driven = self.uses
        return (read & driven).any(axis=1) & (driven.sum(axis=1) == 2)

    @property
    def groups(self) -> Mask:
        """[group, reading]: the readings of each electrode, and last those on driven electrodes."""
        return np.vstack([np.logical_or(*self.uses).T, self.is_driven])

    @property
    def first_electrodes(self) -> IndexArray:
        """For each reading, the electrode from which the shorter step leads to its other one."""
        count, high, low = len(self.pattern), self.pattern.argmax(0), self.pattern.argmin(0)
        firsts = np.where((high - low) % count <= count / 2, low, high)
        return np.where(_main_entries(self.pattern).sum(axis=0) == 2, firsts, high)[self.channels]

    @property
    def full_size(self) -> int | None:
        """The length of a frame that also has places for the driven electrodes, if there is one."""
        count = len(self.pattern)
        places = np.unique(count * self.injections + self.first_electrodes)
        is_regular = len(self.shape) == 1 and len(places) == len(self.injections)
        return count * self.currents.shape[1] if is_regular else None

    def may_change_sign(self, angles: RealArray) -> Mask:
        """The readings whose sign depends on what is in the tank.

        The potential falls along the wall from a source to a sink, so a pair that is read on one
        side of a driven pair keeps its sign.
        """
        read, driven = self.uses
        ends = [
            angles[[each.argmax(axis=0), each.argmin(axis=0)]][:, index]
            for each, index in ((self.pattern, self.channels), (self.currents, self.injections))
        ]
        interlaced = np.sin((ends[0] - ends[1][:, None]) / 2).prod(axis=(0, 1)) < 0
        return interlaced | (read.sum(axis=1) != 2) | (driven.sum(axis=1) != 2)


def stepped_pairs(
    count: int, drive_step: int, read_step: int, *, rotate: bool
) -> tuple[IndexArray, IndexArray]:
    """`ex_mat` and `meas_mat` as EIDORS and pyEIT order them, without the driven electrodes."""
    drives = [(source, (source + drive_step) % count) for source in range(count)]
    rows = [
        (after, before, injection)
        for injection, drive in enumerate(drives)
        for before in (np.arange(count) + rotate * drive[0]) % count
        if before not in drive and (after := (before + read_step) % count) not in drive
    ]
    if not rows:
        raise ValueError(f"{count} electrodes are too few: no pair is left to read")
    return np.array(drives), np.array(rows)


def _main_entries(patterns: RealArray) -> Mask:
    """The electrodes that each column weighs by more than half of its largest weight."""
    return np.abs(patterns) > np.abs(patterns).max(axis=0) / 2


def for_each(owners: IndexArray, values: RealArray) -> RealArray:
    """A column for each owner that has a value, with its values and zeros on the other readings."""
    return (owners[:, None] == np.unique(owners[values != 0])) * values[:, None]


def _as_patterns(values: ArrayLike, name: str, count: int) -> RealArray:
    array = as_finite(values, name, real=True)
    if array.ndim != 2 or len(array) != count:
        raise ValueError(
            f"{name} must be a matrix with a row for each of the {count} electrodes, "
            f"not of shape {array.shape}"
        )
    as_count(array.shape[1], f"the number of columns of {name}", 1, MAX_PATTERNS)
    idle = np.flatnonzero(np.ptp(array, axis=0) == 0)
    if len(idle):
        raise ValueError(
            f"column {idle[0]} of {name} is the same on every electrode; "
            "it must sum to zero and not vanish"
        )
    return array


def _as_indices(values: ArrayLike, name: str) -> IndexArray:
    array = as_finite(values, name, real=True)
    if array.size == 0 or (array != np.clip(np.round(array), 0, np.iinfo(np.int32).max)).any():
        raise ValueError(f"{name} must hold whole numbers, counted from 0")
    return array.astype(int)


def _differences(pairs: IndexArray, name: str, count: int) -> RealArray:
    as_count(len(pairs), f"the number of different pairs in {name}", 1, MAX_PATTERNS)
    if pairs.max() >= count:
        raise ValueError(
            f"{name} names electrode {pairs.max()}, but the {count} electrodes are counted from 0"
        )
    if (pairs[:, 0] == pairs[:, 1]).any():
        raise ValueError(f"{name} pairs an electrode with itself")
    return np.eye(count)[:, pairs[:, 0]] - np.eye(count)[:, pairs[:, 1]]
