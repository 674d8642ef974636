"""A tank as an observation of the fitting engine."""

import dataclasses

import numpy as np

from faberlens._types import ComplexArray, RealArray
from faberlens.forward.sensitivity.fields import packed, packed_congruence, unpacked, upper_triangle
from faberlens.measurements.tank.calibration import MODEL_ERROR
from faberlens.measurements.tank.electrodes import EmptyTank, traces
from faberlens.measurements.tank.transfer import Transfer
from faberlens.measurements.tank.walls import CLEARANCE, Wall
from faberlens.recovery.fitting.observation import Linearization
from faberlens.recovery.noise.components import PRECISION, Component, Noise
from faberlens.recovery.noise.whitening import log_determinant, model_errors, whitening

_SEEPAGE = 0.05  # of the current that an insulator blocks, a priori: what passes over or under it
_SPECK = 0.15  # the radius of an inclusion that costs one unit of log evidence
_BUBBLE = 20.0  # the most log evidence that a bubble or stirred water would gain


@dataclasses.dataclass(frozen=True)
class TankObservation:
    """The transfer matrix in the eigenbasis of its estimate, and what else may have changed it.

    A model's error is relative to the eigenvalues, as for tensors, so a weak inclusion counts
    beside a strong one. `measured` and `whitened` act on what `entries` returns.
    """

    wall: Wall
    empty: EmptyTank
    turn: RealArray  # takes a packed matrix from the eigenbasis to the transfer's
    sizes: RealArray
    components: dict[str, Component]  # errors of the data that `measured` gives
    drift: RealArray  # the relative drift that a packed matrix would pass for, and then the data's
    measured: RealArray
    whitened: RealArray
    log_determinant: float = 0.0
    levels: dict[str, float] = dataclasses.field(default_factory=dict)  # as `adapted` found them
    # The engine asks about the same tolerance several times over.
    _whitenings: dict[float, RealArray] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, transfer: Transfer) -> "TankObservation":
        """The observation of one frame, with no allowance yet for errors of the model."""
        design, rows = transfer.reduction.design, transfer.reduction.measured(transfer.change)
        values, vectors = np.linalg.eigh(unpacked(transfer.reduction.estimate(transfer.change)))
        components, turn = dict(transfer.reduction.reciprocal_errors), packed_congruence(vectors)
        rows[:, :-1] = rows[:, :-1] @ turn
        # What seeps past an insulator goes as the product of the voltages that it holds off.
        first, second, _ = upper_triangle(len(values))
        products = values[first].clip(0) * values[second].clip(0)
        columns = (rows[1:, :-1] * products)[:, products > MODEL_ERROR * products.max()]
        components["seepage"] = Component(columns, _SEEPAGE, scale=_SEEPAGE, most=0.5)
        # Repeated readings share errors that their differences cannot show.
        components["white"] = Component(np.ones(len(rows) - 1), 1, least=1, most=2)
        empty = design.empty._replace(fields=design.empty.fields @ vectors)
        wall = design.calibration.tank._wall
        return cls(wall, empty, turn, abs(values), components, rows[0], rows[1:], rows[1:])

    @property
    def count(self) -> int:
        return len(self.measured)

    def traces(self, points: ComplexArray, normals: ComplexArray) -> tuple[RealArray, RealArray]:
        return traces(self.wall, points, normals, len(self.empty.fields) // 2)

    def room(self, points: ComplexArray) -> RealArray:
        return self.wall.room(points) - CLEARANCE

    def speck_penalty(self, strengths: RealArray | float) -> RealArray:
        """The log odds, a priori, against inclusions with these contrasts times radius squared.

        Bubbles, stirred water and the errors of a larger outline all look like tiny inclusions, and
        are far commoner. The last gain more evidence the more data and signal there are.
        """
        most = _BUBBLE + self.count * self.sizes.max()
        return _SPECK**4 / np.maximum(strengths**2, _SPECK**4 / most)

    def scattered(self, responses: RealArray) -> tuple[RealArray, RealArray, float]:
        """The fields from the wall, the packed transfer matrix, and the water's resistivity.

        That is relative to the reference's, and scales the signal too.
        """
        incident, change = self.empty.scatter(responses, PRECISION)
        matrix = packed(change)
        return incident, matrix, float((1 + self.drift[-1]) / (1 + self.drift[:-1] @ matrix))

    def entries(self, responses: RealArray) -> RealArray:
        """The packed transfer matrix in the water as it now is, and −1 for the data."""
        _, matrix, resistivity = self.scattered(responses)
        return np.append(resistivity * matrix, -1)

    def residuals(self, responses: RealArray) -> RealArray:
        return self.whitened @ self.entries(responses)

    def linearized(self, responses: RealArray) -> Linearization:
        incident, matrix, factor = self.scattered(responses)
        model, drift = self.whitened[:, :-1], self.drift[:-1] / (1 + self.drift[:-1] @ matrix)
        return Linearization(incident, lambda x: model @ (np.outer(matrix, drift @ x) - x) * factor)

    def adapted(self, tolerance: float, responses: RealArray, fitted: float) -> "TankObservation":
        """The observation with a model error of this size, and the tank's errors learnt anew."""
        if tolerance not in self._whitenings:
            spread = self.measured[:, :-1] * model_errors(self.sizes, tolerance)
            self._whitenings[tolerance] = whitening(np.ones(self.count), spread)
        whiten = self._whitenings[tolerance]
        components = {
            name: each._replace(pattern=whiten @ each.pattern) if each.pattern.ndim == 2 else each
            for name, each in self.components.items()
        }
        noise, scaled = Noise(components), whiten @ self.measured
        if any(each.least < each.most for each in components.values()):
            noise = noise.learnt(scaled @ self.entries(responses), fitted)
        return dataclasses.replace(
            self,
            whitened=noise.whiten(scaled),
            log_determinant=log_determinant(whiten) + noise.log_determinant - 2 * noise.log_prior,
            levels=noise.deviations,
        )

    def with_levels(self, levels: dict[str, float]) -> "TankObservation":
        """The observation with errors of these sizes, which `adapted` then does not learn."""
        known = {n: Component.known(each.pattern, levels[n]) for n, each in self.components.items()}
        return dataclasses.replace(self, components=known)
