import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import binom

import faberlens as fl
from exact import gap, polygon_capacity


def truncated_map(curve, **options):
    with pytest.warns(fl.AccuracyWarning, match="truncation"):
        return fl.conformal_map(curve, **options)


@pytest.mark.parametrize("series", [[2j], [0, 0.998], [1, 0.2j, 0.1, 0, 0, 0.04j]])
@pytest.mark.parametrize("gamma", [1, 1e-9, 1e9])
def test_a_laurent_polynomial_comes_back(series, gamma):
    psi = fl.conformal_map(fl.ConformalMap(1, series).curve.transformed(scale=gamma))
    found = psi.scaled_coefficients
    assert psi.gamma == pytest.approx(gamma, rel=1e-10)
    assert_allclose(found, np.pad(series, (0, len(found) - len(series))), atol=1e-10)
    assert max(psi.error, psi.truncation) <= 1e-10


@pytest.mark.parametrize("n", [3, 4, 7])
def test_every_coefficient_of_a_regular_polygon(n):
    psi = truncated_map(fl.shapes.regular_polygon(n))
    expected = np.zeros(len(psi.scaled_coefficients))
    j = np.arange(1, len(expected) // n + 1)  # Ψ′ = (1 − w⁻ⁿ)^(2/n)
    expected[n * j - 1] = binom(2 / n, j) * (-1.0) ** j / (1 - n * j)
    assert psi.gamma == pytest.approx(polygon_capacity(n), rel=1e-11)
    assert np.abs(psi.scaled_coefficients - expected).max() <= min(1e-10, 10 * psi.error)
    missed = abs(psi(psi.gamma) - 1 / (2 * np.sin(np.pi / n))) / psi.gamma
    assert psi.truncation == pytest.approx(missed, rel=0.1)
    assert np.isfinite(psi.coefficients / psi.gamma ** np.arange(len(psi.coefficients))).all()


def test_the_kite():
    kite = fl.shapes.kite()
    psi = fl.conformal_map(kite)
    assert_allclose(np.abs(psi.inverse(kite.sample(50))), psi.gamma, rtol=1e-9)
    assert gap(psi.fpts(5, 6), psi.fpts_from_gpts(fl.gpts(kite, 5, 6))) < 1e-10


@pytest.mark.parametrize("curve", [fl.shapes.straight(), fl.shapes.crescent()], ids=str)
def test_fpts_with_corners(curve):
    psi = truncated_map(curve, max_terms=512)
    assert gap(psi.fpts(0, 6), psi.fpts_from_gpts(fl.gpts(curve, 0, 6))) < 1e-9


def test_a_truncated_grunsky_matrix_reports_its_accuracy():
    square = fl.shapes.rectangle()
    psi = truncated_map(square, max_terms=512)
    with pytest.warns(fl.AccuracyWarning, match="Grunsky matrix was cut"):
        rough = psi.fpts(5, 4)
    expected = psi.fpts_from_gpts(fl.gpts(square, 5, 4))
    assert gap(rough, expected) < 1e-5
    assert gap(psi.fpts(5, 4, tol=1e-4), expected) < 1e-4
