import numpy as np
import pytest
from numpy.testing import assert_allclose

import faberlens as fl
from exact import gap


def arrays(n=200):
    b = fl.shapes.kite().discretize(n)
    return [np.array(each) for each in (b.points, b.normals, b.weights, b.curvature)]


def test_a_smooth_curve_gets_exactly_its_nodes():
    b = fl.shapes.disk(2).transformed(3j).discretize(17)
    assert len(b) == 17
    assert_allclose(b.points, 3j + 2 * b.normals)
    assert_allclose(b.curvature, 0.5)
    assert_allclose(b.weights, 4 * np.pi / 17)


@pytest.mark.parametrize("n", [50, 500, 5000])
def test_a_polygon_gets_about_its_nodes(n):
    b = fl.shapes.straight().discretize(n)
    assert 0.7 * n <= len(b) <= 1.3 * n
    assert b.weights.sum() == pytest.approx(10)


def test_graded_nodes_solve_a_polygon():
    square = fl.shapes.rectangle()
    assert gap(fl.gpts(square.discretize(6000), 0, 4), fl.gpts(square, 0, 4)) < 1e-11


def test_spellings_of_the_same_nodes():
    z, normals, weights, curvature = arrays()
    closed = [np.append(each, each[0]) for each in arrays()]
    halved = closed[2] * np.r_[0.5, np.ones(199), 0.5]
    expected = fl.gpts(fl.shapes.kite(), 5, 4)
    for spelling in (
        (np.c_[z.real, z.imag], np.c_[normals.real, normals.imag], weights.tolist(), curvature),
        (z[::-1], normals[::-1], weights[::-1], curvature[::-1]),
        (z[::-1], -normals[::-1], weights[::-1], -curvature[::-1]),
        closed,
        (*closed[:2], halved, closed[3]),
    ):
        assert gap(fl.gpts(fl.Boundary(*spelling), 5, 4), expected) < 1e-12


@pytest.mark.parametrize(
    ("which", "change", "cause"),
    [
        (0, lambda z: z[1:], "one of each"),
        (0, lambda z: z * np.nan, "NaN"),
        (0, lambda z: np.r_[z[:5], z[4], z[6:]], "coincide"),
        (1, lambda normals: 2 * normals, "length 1"),
        (2, lambda weights: -weights, "positive"),
        (3, lambda curvature: curvature + 1j, "real"),
    ],
)
def test_bad_nodes(which, change, cause):
    given = arrays()
    given[which] = change(given[which])
    with pytest.raises((ValueError, TypeError), match=cause):
        fl.Boundary(*given)


def test_an_open_boundary_is_refused():
    with pytest.raises(ValueError, match="open"):
        fl.Boundary(*(each[:120] for each in arrays()))


def test_a_crossing_boundary_is_refused():
    w = np.exp(2j * np.pi * np.arange(300) / 300)
    dz = 1j * (w + 1.6 * w**2)
    looped = fl.Boundary(w + 0.8 * w**2, -1j * dz / abs(dz), abs(dz) * np.pi / 150, 1 / abs(dz))
    with pytest.raises(ValueError, match="crosses itself"):
        fl.gpts(looped, 5, 2)


def test_too_many_nodes_are_refused():
    with pytest.raises(ValueError, match="limit"):
        fl.shapes.disk().discretize(10**10)
