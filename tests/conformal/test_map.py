import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import faberlens as fl
import twins
from exact import gap

PSI = fl.ConformalMap(1.3, [0.5 - 1j, 0.3j, 0.2, -0.1 + 0.1j])
CIRCLE = np.exp(2j * np.pi * np.arange(256) / 256)


def test_faber_polynomials_and_grunsky_coefficients_meet_their_definition():
    w = PSI.gamma * CIRCLE
    values = np.polynomial.polynomial.polyval(PSI(w), PSI.faber(5).T)[1:]
    rest = PSI.grunsky(15)[:5] @ w ** -np.arange(1, 16)[:, None]
    assert_allclose(values, w ** np.arange(1, 6)[:, None] + rest, atol=1e-12)


def test_the_grunsky_matrix_is_stable_at_high_order():
    series = np.array([0, (1 - 2j) / 7, (1j - 1) / 6, 1j / 20, 1 / 20, 1j / 20, 1j / 50])
    psi = fl.ConformalMap(1e-3, series * 1e-3 ** np.arange(1, 8))
    g, roots = psi.grunsky(256, normalized=True), np.sqrt(np.arange(1, 257))
    assert_allclose(g, twins.grunsky(series, 256) * roots / roots[:, None], rtol=0, atol=1e-13)
    assert np.linalg.norm(g, 2) < 1


def test_overflow_is_refused():
    with pytest.raises(ValueError, match="normalized=True"):
        fl.ConformalMap(100, [0, 5000]).grunsky(200)


@pytest.mark.parametrize("sigma", [0, 0.2, 5, np.inf, -6 + 1j])
def test_fpts_from_the_grunsky_matrix_and_from_gpts_agree(sigma):
    assert gap(PSI.fpts(sigma, 6), PSI.fpts_from_gpts(fl.gpts(PSI.curve, sigma, 6))) < 1e-10


def test_fpts_without_contrast_and_on_the_spectrum():
    assert not np.any(PSI.fpts(1, 3))
    with pytest.raises(ValueError, match="spectrum"):
        fl.ConformalMap(1.5, [0, 0.75]).fpts(-2, 2)


@given(st.floats(-14, 8), st.sampled_from([PSI, fl.ConformalMap(1, [3, 0.998])]))
def test_the_inverse(exponent, psi):
    w = psi.gamma * (1 + 10**exponent) * CIRCLE.reshape(16, 16)
    assert_allclose(psi.inverse(psi(w)), w, rtol=1e-11)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: PSI.inverse([9, 0.5 - 1j]), "inside the curve"),
        (lambda: PSI(0.5), "defined for"),
        (lambda: PSI.grunsky(10**6), "limit"),
        (lambda: fl.ConformalMap(0, [0]), "gamma"),
        (lambda: fl.ConformalMap(1, [np.nan]), "finite"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize("sigma", [0, 3, np.inf])
def test_an_ellipse_is_its_own_equivalent(sigma):
    ellipse = fl.ConformalMap(2, [1 + 3j, 1 - 2j])
    tensors = fl.gpts(ellipse.curve, sigma, 4).transformed(angle=1).transformed(angle=-1)
    found = fl.equivalent_ellipse(tensors, sigma)
    assert_allclose([found.gamma, *found.coefficients], [2, 1 + 3j, 1 - 2j], atol=1e-11)
    assert gap(fl.modified_gpts(tensors, sigma), ellipse.fpts(sigma, 4)) < 1e-10
    with pytest.raises(ValueError, match="wrong sign"):
        fl.equivalent_ellipse(tensors, 0.5 if sigma else 2)
