"""Necks, membranes and coatings, where errors count for more than the density shows.

Each result is compared with the solve at 1/σ, which is another equation, by Keller's duality.
"""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import faberlens as fl
from exact import gap
from faberlens.forward.conjugate import least_thin_sigmas
from faberlens.forward.scene import Scene
from faberlens.geometry.curve import curve_from_fourier

BLOB = curve_from_fourier([1, 0.06 + 0.03j, -0.04j, 0.03], [1, -1, -2, 3])
KITE = fl.Curve.polygon([1, 0.2 + 0.8j, -0.9 + 0.1j, -0.1 - 0.7j])
TURN = np.array([[0, -1], [1, 0]])


def dumbbell(neck):
    series = np.array([1.2 + neck, 0.8 - neck, 0.2, -0.2]) / 2
    return curve_from_fourier(series, [1, -1, 3, -3]).transformed(angle=0.7)


def by_duality(curves, sigmas, order, tol):
    dual = fl.gpts(curves, [1 / sigma if sigma else np.inf for sigma in sigmas], order, tol)
    turn = np.kron(np.eye(order), TURN)
    return fl.GPTs.from_matrix(turn @ dual.matrix @ turn)


def assert_meets(curves, sigmas, order, tol):
    found = fl.gpts(curves, sigmas, order, tol)
    assert gap(found, by_duality(curves, sigmas, order, tol / 100)) < tol


@settings(max_examples=25)
@given(st.floats(-4, -1.7), st.floats(-5, -2), st.integers(1, 4), st.integers(3, 7))
def test_an_insulator_with_a_neck(neck, sigma, order, digits):
    assert_meets([dumbbell(10**neck)], [10**sigma], order, 10.0**-digits)


@pytest.mark.parametrize("sigma", [0, 1e-3, 0.3])
@pytest.mark.parametrize("tol", [1e-3, 1e-6])
def test_thin_coatings_on_cores_like_the_background(sigma, tol):
    shell = [BLOB, BLOB.transformed(scale=0.999)]
    several = [each.transformed(2.6 * i) for i in range(6) for each in shell]
    assert_meets(several, [sigma, 1] * 6, 1, tol)
    assert_meets([KITE, KITE.transformed(scale=0.995)], [sigma, 1], 1, tol)


def test_an_insulating_shell_that_is_thin_at_one_place():
    curves = [fl.shapes.ellipse(1, 0.8), fl.shapes.disk(0.4).transformed(0.6 - 1e-4)]
    assert_meets([each.transformed(angle=1) for each in curves], [4e-5, 10], 1, 1e-6)


def test_a_neck_in_a_cell():
    shape = dumbbell(2e-4).transformed(scale=0.4)
    found, dual = (
        fl.effective_conductivity(shape, s, tol=t) for s, t in ((1e-4, 1e-5), (1e4, 1e-8))
    )
    assert np.abs(found.matrix - TURN @ np.linalg.inv(dual.matrix) @ TURN.T).max() < 1e-5


@pytest.mark.parametrize("nodes", [400, 1000, 1600, 2400, 4000])
def test_given_nodes_that_leak_across_a_neck_say_so(nodes):
    shape = dumbbell(0.0035)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fl.AccuracyWarning)
        found = fl.gpts(shape.discretize(nodes), 0, 1, 1e-5)
    assert gap(found, by_duality([shape], [0], 1, 1e-10)) < found.error
    assert (found.error < 1e-5) == (nodes > 2000)


def test_a_leak_counts_only_against_the_insulators_of_a_sweep():
    nodes = dumbbell(0.0035).discretize(1600)
    with pytest.warns(fl.AccuracyWarning):
        insulator, conductor = fl.gpt_sweep(nodes, [0, 2], 1, 1e-6)
    assert insulator.error > 1e-5
    assert conductor.error == pytest.approx(fl.gpts(nodes, 2, 1, 1e-6).error, abs=3e-7)


def test_only_insulators_that_may_be_thin_cost_a_second_solve():
    def least(shapes, sigmas):
        return least_thin_sigmas(Scene(shapes), np.array([sigmas]))

    assert least([BLOB], [0.01]) == least([KITE], [0.01]) == least([dumbbell(0.1)], [9]) == []
    assert least([dumbbell(0.1)], [0.01]) == least([fl.shapes.ellipse(1, 0.05)], [0.01]) == [0.01]
    assert least([BLOB, BLOB.transformed(scale=0.5)], [0.01, 0]) == [0.01]
