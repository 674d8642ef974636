"""Every C++ kernel, under every instruction set, against its NumPy twin."""

import numpy as np
import pytest
from numpy.polynomial import legendre
from numpy.testing import assert_allclose
from scipy.integrate import quad

import faberlens as fl
import twins
from faberlens import _core
from faberlens.forward.discretization.mesh import first_mesh
from faberlens.forward.scene import Scene
from faberlens.forward.solvers.system import System

pytestmark = pytest.mark.usefixtures("instruction_set")


def random_complex(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


@pytest.mark.parametrize("n", [3, 7, 16, 61, 403])
def test_np_matrix(n):
    boundary = fl.shapes.kite().discretize(n)
    assert_allclose(fl.np_matrix(boundary), twins.np_matrix(boundary), rtol=0, atol=1e-14)


def test_products_of_every_width():
    rng = np.random.default_rng(0)
    for width in range(1, 35):
        rows = int(rng.integers(1, 400))
        blocks = [rng.standard_normal((rows, k)) for k in rng.integers(1, 20, 3)]
        whole, tall = np.hstack(blocks), rng.standard_normal((rows, width))
        assert_allclose(_core.project(blocks, tall, 2), whole.T @ tall, atol=1e-12)
        arrays = *random_complex(rng, 2, rows), *random_complex(rng, 2, whole.shape[1])
        stored, small = _core.CauchyMatrix(*arrays, None, True, 1, 2), whole.T @ tall / rows
        expected = twins.cauchy_matrix(*arrays) @ small
        assert_allclose(stored.apply(small, 1, 2), expected, atol=1e-11)


@pytest.mark.parametrize("stored", [True, False])
@pytest.mark.parametrize("width", [1, 5])
def test_double_layer(stored, width):
    inner, outer = fl.shapes.kite().discretize(101), fl.shapes.disk(3).discretize(203)
    system = System(
        first_mesh(Scene([inner, outer]), 1, 2, 0), 2, 1e-14, False, most_stored=999 * stored
    )
    z, normals, weights, _ = system.nodes
    assert np.abs(system.defects).max() < 1e-9
    scales, block = np.sqrt(weights), np.random.default_rng(1).standard_normal((304, width))
    matrix = twins.cauchy_matrix(z, scales, z, normals * scales / (2 * np.pi))
    matrix += np.diag(np.repeat([1.5, 0.5], [101, 203]) - matrix @ scales / scales)
    assert_allclose(system.apply(block, deflated=False), matrix @ block, atol=1e-12)
    centred, deflated = system.without_constants(block.copy()), system.apply(block)
    for part in (slice(101), slice(101, None)):
        means = np.average(block[part] / scales[part, None], 0, weights[part])
        constants = np.outer(scales[part], means)
        assert_allclose(centred[part], block[part] - constants, atol=1e-12)
        assert_allclose(deflated[part], matrix[part] @ block - constants / 2, atol=1e-12)


@pytest.mark.parametrize("family", ["any", "harmonic", "powers"])
@pytest.mark.parametrize("lossy", [False, True])
@pytest.mark.parametrize("moved", [False, True])
def test_error_estimator(family, lossy, moved):
    rng = np.random.default_rng(9)
    values, fluxes = rng.standard_normal((2, 300, 6))
    weights, defects = rng.random(300), 1e-3 * rng.standard_normal(300)
    frame = rng.standard_normal((6, 6)) if moved else None, 2.5
    matrices, others = random_complex(rng, 2, 3, 6, 6) if lossy else rng.random((2, 3, 6, 6))
    matrices[2] *= 1e-12
    inverse_lams, residuals, growth = random_complex(rng, 3, 2), rng.random(3), 1 + rng.random(3)
    estimator = _core.ErrorEstimator(family, values, fluxes, weights, defects, *frame, 2)
    for alone in (True, False):
        twin = twins.ErrorEstimator(
            family, values, fluxes, weights, defects if alone else None, *frame
        )
        norms = residuals, growth, alone
        found, strengths = matrices.copy(), np.abs(inverse_lams).max(axis=1)
        errors = estimator.assess(found.view(float), inverse_lams, *norms, 2)
        gaps = estimator.gaps(found.view(float), inverse_lams, others.view(float), 2)
        for i in range(3):
            expected, error = twin.assess(matrices[i], strengths[i], residuals[i], growth[i])
            assert_allclose(found[i], expected, rtol=1e-14)
            assert errors[i] == pytest.approx(error, rel=1e-10)
            assert gaps[i] == pytest.approx(twin.gap(expected - others[i], expected, strengths[i]))
        found[1, 4, 2] = np.nan
        assert estimator.assess(found.view(float), inverse_lams, *norms, 2)[1] == np.inf


def test_harmonic_traces():
    rng = np.random.default_rng(2)
    arrays = random_complex(rng, 50), random_complex(rng, 50), rng.random(50)
    assert_allclose(_core.harmonic_traces(*arrays, 7, 2), twins.harmonic_traces(*arrays, 7), 1e-11)


@pytest.mark.parametrize("width", [1, 2, 5, 12, 27])
@pytest.mark.parametrize("cloud", ["uniform", "clustered", "repeated"])
def test_fast_sum(cloud, width):
    rng = np.random.default_rng(3)
    sources, targets = random_complex(rng, 1500), random_complex(rng, 1100)
    if cloud == "clustered":
        sources *= 10 ** rng.uniform(-12, 0, len(sources))
        targets[::2] *= 10 ** rng.uniform(-12, 3, len(targets) // 2)
    if cloud == "repeated":
        sources[:300] = targets[:200] = sources[0]
    arrays = targets, random_complex(rng, 1100), sources, random_complex(rng, 1500)
    matrix, block = twins.cauchy_matrix(*arrays), rng.standard_normal((1500, width))
    fast, scale = (
        _core.CauchyMatrix(*arrays, None, False, 1e-13, 2),
        np.abs(matrix) @ np.abs(block),
    )
    for slack in (1e7, 1):
        found = fast.apply(block, slack, 2)
        assert (np.abs(found - matrix @ block) / scale).max() < 1e-13 * slack


@pytest.mark.parametrize("spread", [0, 6, 13, 30])
def test_basis_extension_reveals_the_rank(spread):
    rng = np.random.default_rng(4)
    basis = np.linalg.qr(rng.standard_normal((700, 29)))[0]
    sizes = np.logspace(0, -spread, 9)
    block = basis[:, :20] @ rng.standard_normal((20, 12))
    block += basis[:, 20:] * sizes @ np.linalg.qr(rng.standard_normal((12, 9)))[0].T
    old = [basis[:, :8].copy(), basis[:, 8:20].copy()]
    new, coefficients = _core.extend_basis(old, block.copy(), 1e-12, 2)
    whole = np.hstack([*old, new])
    assert np.sum(sizes > 1e-11) <= new.shape[1] <= np.sum(sizes > 1e-13)
    assert_allclose(whole.T @ whole, np.eye(whole.shape[1]), atol=1e-14)
    assert_allclose(whole @ coefficients, block, atol=1e-12)


def test_basis_extension_stops_when_the_space_is_full():
    rng = np.random.default_rng(5)
    basis = np.linalg.qr(rng.standard_normal((10, 7)))[0]
    new, _ = _core.extend_basis([basis], rng.standard_normal((10, 6)), 1e-30, 1)
    assert new.shape[1] == 3


@pytest.mark.parametrize("target", [0.3 + 0.02j, 0.095 + 0.001j, -1.05 + 0.1j, 0.6 - 0.5j])
def test_close_quadrature(target):
    t, weights = legendre.leggauss(16)
    z, dz = t + 0.1j * t**2, 1 + 0.2j * t
    *_, extra = _core.close_quadrature(z[None], dz[None], np.array([target]), None, 1)

    def integrand(s):
        return np.cos(s) * (1 + 0.2j * s) / (s + 0.1j * s**2 - target)

    expected = quad(integrand, -1, 1, complex_func=True, epsabs=1e-11, epsrel=0, limit=500)[0]
    assert abs(weights @ integrand(t) + extra[0] @ np.cos(t) - expected) < 1e-10


@pytest.mark.parametrize(("terms", "order"), [(1, 3), (2, 9), (7, 40), (150, 70)])
def test_faber_and_grunsky_recursions(terms, order):
    a = random_complex(np.random.default_rng(8), terms) * 0.1 / np.arange(1, terms + 1) ** 2
    assert_allclose(_core.faber_polynomials(a, order + 1, 2), twins.faber(a, order), atol=1e-10)
    assert_allclose(_core.grunsky_coefficients(a, order, 2), twins.grunsky(a, order), atol=1e-14)


def test_mismatched_arrays_are_refused():
    z = np.arange(5) + 0j
    with pytest.raises(ValueError, match="wrong shape"):
        _core.cauchy_matrix(z, z[:4], z, z, 1)
    with pytest.raises(ValueError, match="one row for each source"):
        _core.CauchyMatrix(z, z, z, z, None, True, 1e-6, 1).apply(np.ones((4, 1)), 1, 1)
    with pytest.raises(ValueError, match="contiguous"):
        _core.extend_basis([], np.ones((5, 4))[:, ::2], 1e-9, 1)
    with pytest.raises(ValueError, match="not finite"):
        _core.CauchyMatrix(z + np.nan, z, z, z, None, False, 1e-6, 1)
