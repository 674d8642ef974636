import numpy as np
import pytest
from numpy.testing import assert_allclose

import faberlens as fl
from exact import dual_gap, ellipse_gpts, gap


def paired(values):
    return np.concatenate([[0.5], np.outer(values, [1, -1]).ravel()])


@pytest.mark.parametrize("b", [1, 0.5, 0.02])
def test_eigenvalues_of_ellipses(b):
    expected = paired(((1 - b) / (1 + b)) ** np.arange(1, 6) / 2)
    assert_allclose(fl.np_eigenvalues(fl.shapes.ellipse(1, b), 11), expected, atol=1e-10)


@pytest.mark.parametrize("series", [[0, 0.2j, 0.1, 0.05], [0, 0, 0, 0.2]])
def test_eigenvalues_are_half_the_singular_values_of_the_grunsky_matrix(series):
    psi = fl.ConformalMap(1, series)
    expected = np.abs(paired(np.linalg.svd(psi.grunsky(150, normalized=True))[1][:6] / 2))
    for shape in (psi.curve, psi.curve.discretize(3000)):
        assert_allclose(np.abs(fl.np_eigenvalues(shape, 13)), expected, atol=1e-10)


def test_eigenvalues_of_two_close_disks():
    disks = [fl.shapes.disk(), fl.shapes.disk().transformed(2.001)]
    expected = np.repeat(np.exp(-2 * np.arange(3) * np.arccosh(1.0005)) / 2, [2, 4, 4])
    assert_allclose(np.abs(fl.np_eigenvalues(disks, 10)), expected, atol=1e-10)


def test_the_continuous_spectrum_fills_the_list():
    with pytest.warns(fl.AccuracyWarning, match="continuous spectrum"):
        assert_allclose(fl.np_eigenvalues(fl.shapes.rectangle(), 3), [0.5, 0.25, -0.25])


def test_an_isolated_eigenvalue_of_a_polygon_is_a_pole_of_its_tensors():
    bar = fl.shapes.rectangle(8, 1)
    lam = fl.np_eigenvalues(bar, 2)[1]
    below, above = (
        fl.gpts(bar, (2 * at + 1) / (2 * at - 1), 1, 1e-5).matrix[0, 0]
        for at in (lam - 1e-6, lam + 1e-6)
    )
    assert above > 1e6
    assert below / above == pytest.approx(-1, abs=1e-4)


@pytest.mark.parametrize(
    ("shape", "sigma", "cause"),
    [
        (fl.shapes.disk(), -1, "spectrum"),
        (fl.shapes.ellipse(2, 1), -2, "resonates"),
        (fl.shapes.ellipse(2, 1).discretize(200), -0.5, "resonates"),
        (fl.shapes.rectangle(), -2, "continuous spectrum of a corner of 90°"),
        (fl.shapes.rectangle(), -3, "from -3 to -0.333333"),
    ],
)
def test_a_conductivity_on_the_spectrum_is_refused(shape, sigma, cause):
    with pytest.raises(ValueError, match=cause):
        fl.gpts(shape, sigma, 2)
    with pytest.raises(ValueError, match=cause):
        fl.gpt_sweep(shape, [3, sigma], 2)
    with pytest.raises(ValueError, match=cause):
        fl.potential(shape, sigma, [1 + 1j], [5j])


def test_next_to_a_resonance_the_lost_digits_are_reported():
    with pytest.warns(fl.AccuracyWarning, match="resonance"):
        tensors = fl.gpts(fl.shapes.ellipse(2, 1), -2 + 1e-8, 2)
    assert gap(tensors, ellipse_gpts(2, 1, -2 + 1e-8, 2)) < 10 * tensors.error < 1e-4


@pytest.mark.parametrize("sigma", [-3.2, -2 + 0.5j, -2 + 1e-3j])
def test_a_plasmonic_square(sigma):
    square = fl.shapes.rectangle()
    tensors = fl.gpts(square, sigma, 3)
    assert dual_gap(tensors, fl.gpts(square, 1 / sigma, 3)) < 1e-10
    assert tensors.matrix[0, 0].imag >= 0  # a lossy particle absorbs


def test_compressed_corners_agree_with_graded_ones_for_a_lossy_metal():
    square = fl.shapes.rectangle()
    graded = fl.gpts(square.discretize(6000), -4 + 3j, 2)
    assert gap(fl.gpts(square, -4 + 3j, 2), graded) < 1e-9
