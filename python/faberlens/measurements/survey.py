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
_SCANNED_READINGS = 1000


def multipoles(sensors: ComplexArray, centre: complex, unit: float, order: int) -> RealArray:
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

    def clearance(self, centre: complex) -> float:
        return float(np.abs(self._sensors - centre).min())

    def find_centre(self, guess: complex | None) -> complex:
        """The best place for a dipole, then the place where N2[1, 2] = 0."""
        centre = self._dipole_place(guess)
        for _ in range(3):
            regression = self._regression(centre, 4)
            matrix = regression.solve(self._reach(regression)[1]).matrix
            # For a complex conductivity, the part in phase with the first order.
            n2 = to_complex((matrix * np.conj(matrix[0, 0] + matrix[1, 1])).real)[1]
            if not abs(n2[0, 1]) < n2[0, 0].real:  # as when conductors and insulators cancel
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
            posterior = regression.solve(widest)
            gain = np.inf if best is None else posterior.log_evidence - best.log_evidence
            best = posterior
            if gain < _PLAUSIBLE:
                break
        assert best is not None
        scaled = best._replace(matrix=best.matrix * self._scale, spread=best.spread * self._scale)
        return scaled, likeliest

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
        left = multipoles(self._sources, centre, unit, order)
        right = multipoles(self._receivers, centre, unit, order)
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

    def _dipole_place(self, guess: complex | None) -> complex:
        rows, columns = np.nonzero(self._present)
        chosen = np.random.default_rng(0).permutation(len(rows))[:_SCANNED_READINGS]
        rows, columns = rows[chosen], columns[chosen]
        values = self._voltages[rows, columns]

        def misfit(place: complex) -> float:
            unit = self.clearance(place)
            if unit == 0:
                return np.inf
            left, right = (multipoles(z, place, unit, 1) for z in (self._sources, self._receivers))
            design = symmetric_design(left[rows], right[columns])
            return float(np.linalg.norm(values - design @ np.linalg.lstsq(design, values)[0]))

        def polished(start: complex) -> complex:
            step = 0.2 * self.clearance(start)
            options = {"initial_simplex": [[0, 0], [1, 0], [0, 1]], "xatol": 0.02, "fatol": np.inf}
            x, y = optimize.minimize(
                lambda xy: misfit(start + step * complex(*xy)),
                np.zeros(2),
                method="Nelder-Mead",
                options=options,
            ).x
            return start + step * complex(x, y)

        if guess is not None:
            if self.clearance(guess) == 0:
                raise ValueError("centre is on a sensor; give a place inside the inclusion")
            return polished(guess)
        spread = np.linalg.svd((self._sensors - self._sensors.mean())[:, None].view(float), False)[
            1
        ]
        if spread[1] <= 1e-6 * spread[0]:
            raise ValueError(
                "the sensors lie on one line, so the two sides give the same voltages; "
                "give centre, a place on the inclusion's side"
            )
        places = np.unique([_places_around(z) for z in (self._sources, self._receivers)])
        return min(map(polished, sorted(places, key=misfit)[:4]), key=misfit)


def _places_around(sensors: ComplexArray) -> ComplexArray:
    middle = sensors.mean()
    radii = np.array([0.15, 0.4, 0.6, 0.8, 1.2, 1.7, 2.5, 5]) * np.abs(sensors - middle).max()
    return middle + np.outer(radii, np.exp(2j * np.pi * (np.arange(16) + 0.3) / 16)).ravel()


def _in_blocks(left: RealArray, right: RealArray, values: Array) -> Iterator[tuple[Array, Array]]:
    step = max(4096, 8 * unknowns(left.shape[1] // 2))
    for start in range(0, len(values), step):
        rows = slice(start, start + step)
        yield symmetric_design(left[rows], right[rows]), values[rows]
