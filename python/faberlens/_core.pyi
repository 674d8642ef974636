"""The C++ core. Functions check shapes. Those that take `workers`, last, release the GIL.

`inverse_lams` holds 1/λ. The *growth* of a solution is its norm over that of the right-hand side,
and the *slack* of a product is the factor by which its error may exceed the operator's tolerance.
"""

from collections.abc import Callable, Sequence
from typing import Literal, NoReturn, TypeAlias, final, type_check_only

from faberlens._types import Array, ComplexArray, IndexArray, Mask, RealArray

# Coefficients, derivatives, breaks, turns, whether it is closed, offset and factor.
_PathParts: TypeAlias = tuple[
    ComplexArray, ComplexArray | None, RealArray | None, RealArray, bool, complex, complex
]
# Points, normals, weights, curvature, offset and scale.
_GivenNodes: TypeAlias = tuple[ComplexArray, ComplexArray, RealArray, RealArray, complex, float]
# Coefficients, contrasts, material and parent; the prior's deviations, skew, size and evenness.
_OutlineParts: TypeAlias = tuple[ComplexArray, Array, int, int, RealArray, complex, float, float]
# A term of deflation: its interfaces, and their factors on the left and on the right.
_RankOne: TypeAlias = tuple[Sequence[int], Sequence[complex], Sequence[complex]]

def instruction_set() -> str:
    """The name of the build of the kernels that is in use."""

def instruction_sets() -> list[str]:
    """The builds of the kernels that this processor can run, narrowest first."""

def use_instruction_set(name: str) -> None:
    """Switch the kernels of the whole process to this build."""

def cauchy_matrix(
    targets: ComplexArray,
    target_factors: ComplexArray,
    sources: ComplexArray,
    source_factors: ComplexArray,
    workers: int,
) -> RealArray:
    """Re(target factor · source factor / (source − target)), and 0 where they coincide."""

@type_check_only
class _Pybind11Type(type): ...

@final
class Lattice(metaclass=_Pybind11Type):
    """A doubly periodic Green's function; see cpp/fmm/lattice.hpp. None stands for free space."""

    def __init__(
        self, a: complex, b: complex, radius: float, near: Sequence[complex], far: RealArray
    ) -> None: ...

@final
class CauchyMatrix(metaclass=_Pybind11Type):
    """The matrix of `cauchy_matrix`: stored, or else applied in linear time."""

    def __init__(
        self,
        targets: ComplexArray,
        target_factors: ComplexArray,
        sources: ComplexArray,
        source_factors: ComplexArray,
        lattice: Lattice | None,
        stored: bool,
        tolerance: float,
        workers: int,
    ) -> None: ...
    def multiply_adds(self) -> int:
        """The cost of a product with one column."""

    def add_diagonal(self, diagonal: RealArray) -> None: ...
    def apply(self, block: RealArray, slack: float, workers: int) -> RealArray:
        """The product, to `slack` times the tolerance."""

@final
class ErrorEstimator(metaclass=_Pybind11Type):
    """Relative errors of the responses to some functions; see cpp/accuracy/estimator.hpp.

    A stack of responses is passed as a real view, and has a row of `inverse_lams` for each.
    """

    def __init__(
        self,
        family: Literal["any", "harmonic", "powers"],
        values: RealArray,
        fluxes: RealArray,
        weights: RealArray,
        defects: RealArray,
        change: RealArray | None,
        magnification: float,
        workers: int,
    ) -> None: ...
    def cancellation(self) -> float:
        """The factor by which cancellation in a response magnifies a solver's residual."""

    def cancellation_in(
        self, responses: RealArray, inverse_lams: ComplexArray, workers: int
    ) -> RealArray:
        """How many times each response lies below its first Born term, and at least 1."""

    def assess(
        self,
        responses: RealArray,
        inverse_lams: ComplexArray,
        residuals: RealArray,
        growth: RealArray,
        alone: bool,
        workers: int,
    ) -> RealArray:
        """Each response's error, with that of the rule if there is no finer one to compare.

        The response is made symmetric in place, unless the family is "any".
        """

    def gaps(
        self, responses: RealArray, inverse_lams: ComplexArray, others: RealArray, workers: int
    ) -> RealArray:
        """The largest relative difference between each response and its match in `others`."""

def harmonic_traces(
    points: ComplexArray, normals: ComplexArray, scales: RealArray, order: int, workers: int
) -> tuple[RealArray, RealArray]:
    """Rows scale·(Re z, Im z, Re z², …), and the same for their normal derivatives."""

def enclosing_circle(points: ComplexArray, centre: complex | None = None) -> tuple[complex, float]:
    """The centre, by default that of the bounding box, and its distance from the farthest point."""

def measure_chain(
    pieces: ComplexArray, error: float
) -> tuple[float, RealArray, float, float, float, bool]:
    """The ChainMeasures of cpp/geometry/pieces.hpp, in their order."""

@final
class Spans(metaclass=_Pybind11Type):
    """Gauss panels and trapezoidal rules, called spans, on some paths; see cpp/mesh/mesh.hpp.

    A junction lists its arms as (path, whether it starts there). `runs` gives the size of each
    path's trapezoidal rule, in multiples of the order, or 0 for panels.
    """

    def __init__(
        self,
        paths: Sequence[_PathParts],
        junctions: Sequence[Sequence[tuple[int, bool]]],
        lattice: Lattice | None,
        runs: Sequence[int],
        most_runs: Sequence[int],
        weakest: float,
        longest: float,
        obstacles: ComplexArray | None,
        workers: int,
    ) -> None: ...
    def __len__(self) -> int: ...
    def runs(self) -> int:
        """The number of nodes, divided by the order."""

    def patches(self) -> int:
        """The number of compressed corners and junctions."""

    def is_trapezoidal(self) -> bool:
        """Whether some curve is under the trapezoidal rule."""

    def curves(self) -> IndexArray:
        """The path of each span."""

    def arms(self) -> IndexArray:
        """A row for each arm of each patch: the patch, its inner and outer panel, and its piece."""

    def at_corners(self) -> Mask:
        """The panels that touch a corner, compressed or not."""

    def corner_points(self) -> ComplexArray:
        """The point in which the arms of each patch meet."""

    def refined(self, factors: RealArray, workers: int) -> Spans | None:
        """The mesh with more nodes on the spans whose factor exceeds 1, or None at its limits."""

@final
class Equation(metaclass=_Pybind11Type):
    """(I − K·P)x = f on the nodes of a mesh, and then on the given ones; see cpp/solve/.

    The density is μ = P·x, and x is called the incoming field. Both have a row for each node, are
    scaled by the square roots of the weights, and may be complex. Each row of `constants` holds the
    row sum and the two shares of an `Interface` in cpp/operators/double_layer.hpp.

    It keeps the last solution for each row of 1/λ, and starts from those of `earlier`.
    """

    def __init__(
        self,
        mesh: Spans,
        order: int,
        given: Sequence[_GivenNodes],
        constants: RealArray,
        most_stored: int,
        tolerance: float,
        plasmonic: bool,
        compressed: bool,
        earlier: Equation | None,
        workers: int,
    ) -> None: ...
    def arrays(
        self,
    ) -> tuple[
        ComplexArray, ComplexArray, RealArray, RealArray, RealArray, RealArray, ComplexArray
    ]:
        """Points, normals, weights, curvature, scales, defects on K[1], and dz/dt on the mesh."""

    def first_nodes(self) -> IndexArray:
        """The first node of each interface, and then the number of nodes."""

    def apply(self, block: RealArray, slack: float, deflated: bool, workers: int) -> RealArray:
        """K times the block, with or without the deflation of constant densities."""

    def remove_means(self, block: RealArray, workers: int) -> None:
        """Subtract from each column, in place, its mean on each closed curve."""

    @property
    def eliminates(self) -> bool:
        """Whether solves turn to elimination at once, since Krylov spaces have proved dearer."""

    @eliminates.setter
    def eliminates(self, value: bool) -> None: ...
    def densities(
        self,
        values: RealArray,
        inverse_lams: Array,
        deflations: Sequence[Sequence[_RankOne]] | None,
        tolerance: float,
        limits: tuple[int, int, int],
        report: Callable[[float], None],
        workers: int,
    ) -> tuple[list[tuple[Array, Array, float, float]], int]:
        """For each row of 1/λ: x, μ, residual and growth. Also how many needed elimination.

        `limits` are those of `krylov.SolverLimits`, and `report` receives the share of work done.
        """

    def responses(
        self,
        values: RealArray,
        inverse_lams: Array,
        deflations: Sequence[Sequence[_RankOne]] | None,
        tolerance: float,
        limits: tuple[int, int, int],
        report: Callable[[float], None],
        workers: int,
        readout: RealArray,
    ) -> tuple[tuple[Array, RealArray, RealArray], int]:
        """As `densities`, but with the stack of readout.T @ μ, the residuals and the growths."""

    def roughness(
        self, inverse_lams: Array, incoming: Array, mu: Array, growth: float, workers: int
    ) -> RealArray:
        """The relative size of the density's last series terms on each span, or 0 at rounding."""

    def unfold(
        self, inverse_lams: Array, incoming: Array, depths: Sequence[int], workers: int
    ) -> tuple[ComplexArray, ComplexArray, ComplexArray, Array]:
        """Reconstruct μ inside the compressed corners, on panels that are halved `depths` times.

        Returns each new panel's corner, its z relative to that corner and its dz/dt; and μ,
        unscaled, with a row for each node.
        """

def close_quadrature(
    points: ComplexArray,
    slopes: ComplexArray,
    targets: ComplexArray,
    lattice: Lattice | None,
    workers: int,
) -> tuple[IndexArray, IndexArray, ComplexArray, ComplexArray]:
    """Corrections to the Gauss weights of a Cauchy integral, for targets close to panels.

    Returns for each pair the target, the panel, the target's preimage and the corrections. The
    preimage is infinite if the pair needs none.
    """

def subdivide(
    points: ComplexArray,
    slopes: ComplexArray,
    values: RealArray,
    counts: IndexArray,
    order: int,
    workers: int,
) -> tuple[ComplexArray, ComplexArray, RealArray]:
    """Panel i cut into counts[i] of this order: z, dz/dt, and the values with a row a node."""

def gather_on_arcs(
    points: ComplexArray,
    weights: ComplexArray,
    arcs: int,
    terms: int,
    shift: float,
    workers: int,
) -> ComplexArray:
    """The Taylor moments of weighted points on arcs of a circle; see cpp/faber/circle_sums.hpp."""

def evaluate_on_arcs(
    series: ComplexArray, shift: float, points: ComplexArray, workers: int
) -> ComplexArray:
    """Each point's value of the Taylor series on its arc; the transpose of `gather_on_arcs`."""

def pair_products(
    first: Array, first_weights: Array, second: Array, second_weights: Array
) -> Array:
    """The integrand of Hadamard's formula, a row for each pair; see cpp/nystrom/hadamard.hpp."""

LOG_CONTRAST_DEVIATION: float
OPAQUE: float
MISSED: float
SKETCH_TOLERANCE: float

def sample_series(coefficients: ComplexArray, count: int | None, derivative: int) -> ComplexArray:
    """A derivative of a Fourier series at equal steps, a multiple of 4; None follows all bends."""

def series_moments(coefficients: ComplexArray) -> tuple[float, complex, complex]:
    """The area, the centroid and the skew of the region inside a Fourier curve."""

def outline_nesting(coefficients: Sequence[ComplexArray]) -> list[int] | None:
    """The innermost Fourier curve around each, or −1. None unless all are simple and apart."""

def narrowest(coefficients: Sequence[ComplexArray], inside: bool) -> float:
    """The least width of a neck inside some Fourier curves, or else of a gap outside them."""

@final
class WhitenedData(metaclass=_Pybind11Type):
    """An observation of recovery/fitting/observation.py, whitened for this tolerance."""

    def __init__(self, observation: object, tolerance: float) -> None: ...

@final
class OutlineSet(metaclass=_Pybind11Type):
    """The outlines of a fit as one vector of unknowns; see cpp/fitting/outline_set.hpp."""

    def __init__(self, outlines: Sequence[_OutlineParts], is_complex: bool) -> None: ...
    def curves_and_contrasts(self) -> list[tuple[ComplexArray, Array]]: ...
    def unknowns(self) -> RealArray: ...
    def unknowns_of(self, index: int) -> tuple[slice, slice]:
        """Where the unknowns of an outline's shape stand, and where those of its contrasts do."""
    def motions(self, index: int, factors: ComplexArray) -> RealArray:
        """The derivative of Re(factor·z) at equal steps along an outline, as [step, unknown]."""
    def at(self, unknowns: RealArray) -> OutlineSet | None: ...
    def fits_in(self, data: WhitenedData) -> bool:
        """Whether the outlines are simple and apart, and clear of walls and sensors."""

@final
class NormalEquations(metaclass=_Pybind11Type):
    """The Gauss–Newton model of a fit's cost; see cpp/fitting/normal_equations.hpp."""

    def __init__(self, *args: NoReturn, **kwargs: NoReturn) -> None:
        """Only an Iterate makes them."""
    def arrays(self) -> tuple[RealArray, RealArray, RealArray, RealArray]:
        """The Jacobian, the weighted residuals, the gradient, and the prior's part of that."""
    def log_occam_factor(self) -> float: ...
    def spread(self) -> RealArray: ...
    def prior_spread(self) -> RealArray: ...

@final
class Iterate(metaclass=_Pybind11Type):
    """Outlines beside the data, on so many nodes or the least; see cpp/fitting/iterate.hpp."""

    def __init__(
        self, data: WhitenedData, outlines: OutlineSet, counts: Sequence[int] | None
    ) -> None: ...
    def restaged(self, data: WhitenedData, outlines: OutlineSet, least_weight: float) -> Iterate:
        """The iterate for the same curves and contrasts, which needs no new solve."""
    def follow(self, earlier: Iterate) -> None:
        """Take over the damping of an earlier iterate."""
    def outlines(self) -> OutlineSet: ...
    def responses(self) -> RealArray: ...
    def residuals(self) -> RealArray: ...
    def counts(self) -> list[int]: ...
    def defects(self) -> list[float]: ...
    def weight(self) -> float: ...
    def chi_square(self) -> float: ...
    def expected_chi_square(self) -> float: ...
    def log_joint(self) -> float: ...
    def is_cut_short(self) -> bool:
        """Whether the descent that ended here ran out of steps, or of attempts at one."""
    def equations(self) -> NormalEquations: ...
    def recent_equations(self) -> NormalEquations: ...
    def locate(self, points: ComplexArray) -> tuple[RealArray, IndexArray]:
        """Each point's distance from the nodes, or 0 if very near; and the outline around it."""
    def disk_signals(self, points: ComplexArray, strengths: Array) -> RealArray:
        """The change of the weighted residuals for a small disk at each point, as columns."""
    def descend(self, least_gain: float, roughly: bool) -> Iterate: ...

def project(blocks: Sequence[RealArray], tall: RealArray, workers: int) -> RealArray:
    """hstack(blocks).T @ tall."""

def extend_basis(
    basis: Sequence[RealArray], block: RealArray, threshold: float, workers: int
) -> tuple[RealArray, RealArray]:
    """New orthonormal columns, which overwrite `block`, and the block in the extended basis."""

def solve_krylov(
    apply: Callable[[RealArray, float], RealArray] | Equation,
    right: RealArray,
    inverse_lams: Sequence[complex],
    tolerance: float,
    readout: RealArray | None,
    most_columns: int,
    most_restarts: int,
    report: Callable[[float], None],
    workers: int,
) -> tuple[RealArray, RealArray]:
    """Solves (I − A/λ)X = right. `apply(block, slack)` must not keep the block.

    For an Equation, A is its deflated K.
    Returns readout.T @ X, or X, with the axes of `solve_shifted`; and the residual and growth.
    """

def faber_polynomials(coefficients: ComplexArray, size: int, workers: int) -> ComplexArray:
    """Entry [m, n] is the coefficient of zⁿ in F_m, for the map w + a₀ + a₁/w + …."""

def grunsky_coefficients(coefficients: ComplexArray, size: int, workers: int) -> ComplexArray:
    """Entry [m − 1, k − 1] is the Grunsky coefficient c_mk of the map w + a₀ + a₁/w + …."""
