import numpy as np
import pytest

import faberlens as fl
import twins

SHAPE = fl.shapes.asymmetric().transformed(0.5 + 0.2j, 0.7)


@pytest.mark.parametrize("sigma", [5, 0, 2 + 1j])
def test_against_the_definition(sigma):
    b = SHAPE.discretize(300)
    x, y = b.points.real, b.points.imag
    inverse = np.linalg.inv((sigma + 1) / (2 * sigma - 2) * np.eye(300) - twins.np_matrix(b))
    tensors = fl.multi_index_gpts(SHAPE, sigma, 3)
    assert len(tensors) == 81
    for ((p, q), (r, s)), value in tensors.items():
        flux = x**p * y**q * (p * b.normals.real / x + q * b.normals.imag / y)
        assert value == pytest.approx(b.weights * x**r * y**s @ inverse @ flux, abs=1e-9)


def test_harmonic_combinations_on_a_polygon():
    bar = fl.shapes.straight()
    m = fl.multi_index_gpts(bar, 3, 2)
    combined = 2 * (m[(2, 0), (1, 1)] - m[(0, 2), (1, 1)])
    assert combined == pytest.approx(fl.gpts(bar, 3, 2).matrix[2, 3], rel=1e-9)


def test_a_perfect_conductor_has_only_the_first_order():
    assert fl.multi_index_gpts(fl.shapes.disk(), np.inf, 1)[(1, 0), (1, 0)] == pytest.approx(
        2 * np.pi
    )
    with pytest.raises(ValueError, match="infinite"):
        fl.multi_index_gpts(SHAPE, np.inf, 2)
