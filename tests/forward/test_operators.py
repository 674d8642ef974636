import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, eigs, gmres

import faberlens as fl
import twins

DISK = fl.shapes.disk()
BOUNDARIES = {
    "smooth": fl.shapes.gear().discretize(2500),
    "graded": fl.shapes.straight().discretize(2500),
    "nearly touching": [DISK.discretize(1300), DISK.transformed(2.0001, angle=1).discretize(1200)],
    "dense": fl.shapes.kite().discretize(100),
}


@pytest.mark.parametrize("name", BOUNDARIES)
def test_the_tolerance_against_direct_sums(name):
    matrix = fl.np_matrix(BOUNDARIES[name])
    block = np.random.default_rng(0).standard_normal((len(matrix), 3))
    block[:, 0] = 1
    for tol in (1e-3, 1e-6, 1e-9, 1e-12, 1e-14):
        operator = fl.np_operator(BOUNDARIES[name], tol)
        for fast, direct in ((operator, matrix), (operator.T, matrix.T)):
            expected = direct @ block
            errors = np.linalg.norm(fast @ block - expected, axis=0)
            assert np.all(errors <= tol * np.linalg.norm(expected, axis=0))


def test_any_kind_of_vector():
    boundary = fl.shapes.kite().discretize(1200)
    operator, matrix = (
        pickle.loads(pickle.dumps(fl.np_operator(boundary))),
        twins.np_matrix(boundary),
    )
    block = np.random.default_rng(1).standard_normal((1200, 6))
    for x in (block[:, 0], block[:, 1] * 1j, block[::-1, ::2], np.arange(1200) % 3, block[:, :0]):
        assert_allclose(operator @ x, matrix @ x, atol=1e-12)
    assert_allclose(operator.rmatvec(block[:, 0]), block[:, 0] @ matrix, atol=1e-12)


def test_it_drops_into_scipy():
    boundary = fl.shapes.ellipse(2, 1).discretize(2000)
    operator = fl.np_operator(boundary)
    assert_allclose(np.sort(eigs(operator, 3)[0].real), [-1 / 6, 1 / 6, 1 / 2], atol=1e-11)
    system = LinearOperator(operator.shape, lambda x: x - operator @ x, dtype=float)
    density, failed = gmres(system, boundary.normals.real, rtol=1e-11)
    assert not failed
    assert_allclose(density, boundary.normals.real / (1 - 1 / 6), atol=1e-10)


def test_a_matrix_that_cannot_fit_is_refused():
    with pytest.raises(ValueError, match="GiB of memory"):
        fl.np_matrix(DISK.discretize(1_000_000))


def test_a_curve_is_not_enough():
    with pytest.raises(TypeError, match="discretize"):
        fl.np_operator(DISK)
