"""The fit of a multipole series to the voltages of point sources: its centre, reach and length."""

from collections.abc import Iterator

import numpy as np
from scipy import optimize

from faberlens._types import Array, ComplexArray, RealArray
from faberlens.measurements.regression import Posterior, Regression, symmetric_design, unknowns
from faberlens.tensors import mode_sizes, to_complex

# Orders above those asked for are fitted too, or their signal would be taken for the lower ones'.
_FITTED_ORDERS = (6, 10, 15, 20)
_REACHES = 0.8 ** np.arange(21)  # of the distance to the nearest sensor
_PLAUSIBLE = 3.0  # a loss of log evidence that does not rule a reach out
_MARGIN = 1.25  # low orders show the bulk of a shape, and high ones its farthest point
_DECISIVE = 30.0
_SCANNED_READINGS = 1000


def _multipoles(sensors: ComplexArray, centre: complex, unit: float, order: int) -> RealArray:
    """Rows (cos mθ, sin mθ)/(2πm·rᵐ), in the frame z = centre + unit·ζ."""
    m = np.arange(1, order + 1)
    return (np.conj(unit / (sensors - centre))[:, None] ** m / (2 * np.pi * m)).view(float)


class Survey:
    """Voltages [source, receiver], with NaN for the missing ones."""

    def __init__(self, voltages: Array, sources: ComplexArray, receivers: ComplexArray) -> None:
        present = ~np.isnan(voltages)
        rows, columns = present.any(axis=1), present.any(axis=0)
        self._scale = float(np.nanmax(np.abs(voltages)))
        self._voltages = voltages[np.ix_(rows, columns)] / self._scale
        self._present = present[np.ix_(rows, columns)]
        self._sources, self._receivers = sources[rows], receivers[columns]
        self._sensors = np.append(self._sources, self._receivers)
        readings = np.random.default_rng(0).permutation(np.argwhere(self._present))
        self._sample = readings[:_SCANNED_READINGS].T

    def clearance(self, centre: complex) -> float:
        return float(np.abs(self._sensors - centre).min())

    def find_centre(self, guess: complex | None) -> complex:
        """The best place for a short series, then the place where N2[1, 2] = 0."""
        starts = self._starts() if guess is None else [guess]
        dipole = min((self._best_place(z, 1) for z in starts), key=lambda z: self._misfit(z, 1))
        # Conductors and insulators can cancel, and leave no dipole to find.
        other = self._best_place(dipole, 2)
        gain = self._short_fit(other).log_evidence - self._short_fit(dipole).log_evidence
        centre = other if gain > _DECISIVE else dipole
        for _ in range(3):
            matrix = self._short_fit(centre).matrix
            # For a complex conductivity, the part in phase with the first order.
            n2 = to_complex((matrix * np.conj(matrix[0, 0] + matrix[1, 1])).real)[1]
            if not abs(n2[0, 1]) < n2[0, 0].real:
                break
            step = n2[0, 1] / (2 * n2[0, 0].real)
            centre += step * self.clearance(centre)
            if abs(step) < 1e-3:
                break
        return complex(centre)

    def fit(self, centre: complex, least_order: int) -> tuple[Posterior, float]:
        """The tensors, and the inclusion's likeliest reach, both in units of the clearance."""
        orders = [order for order in _FITTED_ORDERS if order >= least_order + 2]
        best, likeliest, widest = None, 1.0, 1.0
        for order in orders:
            regression = self._regression(centre, order)
            if best is None or order <= 10:
                likeliest, widest = self._reach(regression)
            posterior = regression.solve(min(_MARGIN * widest, 1))
            gain = np.inf if best is None else posterior.log_evidence - best.log_evidence
            best = posterior
            if gain < _PLAUSIBLE:
                break
        assert best is not None
        return best.scaled(self._scale), likeliest

    def _reach(self, regression: Regression) -> tuple[float, float]:
        """The likeliest radius of the inclusion, and the largest plausible one."""
        evidence: list[float] = []
        for reach in _REACHES:
            posterior = regression.solve(reach)
            evidence.append(posterior.log_evidence)
            too_small = 4 * np.pi * reach**2 < self._scale * mode_sizes(posterior.matrix)[0]
            if too_small or evidence[-1] < max(evidence) - 10 * _PLAUSIBLE:
                break
        plausible = np.array(evidence) > max(evidence) - _PLAUSIBLE
        return _REACHES[np.argmax(evidence)], _REACHES[np.argmax(plausible)]

    def _regression(self, centre: complex, order: int) -> Regression:
        unit = self.clearance(centre)
        left = _multipoles(self._sources, centre, unit, order)
        right = _multipoles(self._receivers, centre, unit, order)
        lefts, rights, values, outside = [], [], [], 0.0
        # Sources that share their receivers form a full block, which two QRs make small.
        patterns, group = np.unique(self._present, axis=0, return_inverse=True)
        for k, columns in enumerate(patterns):
            rows = group.ravel() == k
            (q_left, r_left), (q_right, r_right) = map(np.linalg.qr, (left[rows], right[columns]))
            block = self._voltages[np.ix_(rows, columns)]
            reduced = q_left.T @ block @ q_right
            outside += float(np.linalg.norm(block - q_left @ reduced @ q_right.T)) ** 2
            lefts.append(np.repeat(r_left, len(r_right), axis=0))
            rights.append(np.tile(r_right, (len(r_left), 1)))
            values.append(reduced.ravel())
        blocks = _in_blocks(np.vstack(lefts), np.vstack(rights), np.concatenate(values))
        return Regression(blocks, order, int(self._present.sum()), outside)

    def _short_fit(self, centre: complex) -> Posterior:
        regression = self._regression(centre, 4)
        return regression.solve(self._reach(regression)[0])

    def _starts(self) -> list[complex]:
        offsets = (self._sensors - self._sensors.mean())[:, None].view(float)
        spread = np.linalg.svd(offsets, compute_uv=False)
        if spread[1] <= 1e-6 * spread[0]:
            raise ValueError(
                "the sensors lie on one line, so the two sides give the same voltages; "
                "give centre, a place on the inclusion's side"
            )
        places = np.unique([_places_around(z) for z in (self._sources, self._receivers)])
        return sorted(places, key=lambda place: self._misfit(place, 1))[:4]

    def _best_place(self, start: complex, order: int) -> complex:
        step = 0.2 * self.clearance(start)
        if step == 0:
            raise ValueError("centre is on a sensor; give a place inside the inclusion")
        x, y = optimize.minimize(
            lambda xy: self._misfit(start + step * complex(*xy), order),
            np.zeros(2),
            method="Nelder-Mead",
            options={"initial_simplex": [[0, 0], [1, 0], [0, 1]], "xatol": 0.02, "fatol": np.inf},
        ).x
        return start + step * complex(x, y)

    def _misfit(self, place: complex, order: int) -> float:
        """Of a plain least-squares fit to a sample of the readings."""
        unit = self.clearance(place)
        if unit == 0:
            return np.inf
        rows, columns = self._sample
        left, right = (_multipoles(z, place, unit, order) for z in (self._sources, self._receivers))
        design, values = symmetric_design(left[rows], right[columns]), self._voltages[rows, columns]
        return float(np.linalg.norm(values - design @ np.linalg.lstsq(design, values)[0]))


def _places_around(sensors: ComplexArray) -> ComplexArray:
    middle = sensors.mean()
    radii = np.array([0.15, 0.4, 0.6, 0.8, 1.2, 1.7, 2.5, 5]) * np.abs(sensors - middle).max()
    return middle + np.outer(radii, np.exp(2j * np.pi * (np.arange(16) + 0.3) / 16)).ravel()


def _in_blocks(left: RealArray, right: RealArray, values: Array) -> Iterator[tuple[Array, Array]]:
    step = max(4096, 8 * unknowns(left.shape[1] // 2))
    for start in range(0, len(values), step):
        rows = slice(start, start + step)
        yield symmetric_design(left[rows], right[rows]), values[rows]
