"""The methods that need no iteration: "disk", "ellipse", "conformal" and "exact"."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import faberlens as fl
from paper_cases import CASES, as_complex, overlap, reference_tensors

METHODS = "disk", "ellipse", "conformal", "exact"


@pytest.mark.parametrize("method", METHODS[:3])
@pytest.mark.parametrize(("name", "sigma"), CASES)
def test_reference_coefficients(name, sigma, method):
    found = fl.recover(reference_tensors(name, sigma), sigma, method).coefficients
    expected = CASES[name, sigma][method]
    assert found.keys() == expected.keys()
    for key, value in expected.items():
        value = value if key == "gamma" else as_complex(value)
        np.testing.assert_allclose(found[key], value, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("name", "sigma", "overlaps"),
    [
        ("kite", 5, (0.72, 0.81, 0.41, 0.925)),
        ("kite", np.inf, (0.72, 0.76, 0.925, 0.925)),
        ("asymmetric", 0.2, (0.52, 0.82, 0.25, 0.999)),
        ("straight", 0.2, (0.38, 0.81, 0.28, 0.981)),
        ("straight", 0, (0.49, 0.81, 0.98, 0.980)),
        ("crescent", 5, (0.21, 0.24, 0.11, 0.240)),
        ("crescent", np.inf, (0.34, 0.40, 0.51, 0.508)),
    ],
)
def test_overlaps_of_an_independent_implementation(name, sigma, overlaps):
    tensors = reference_tensors(name, sigma)
    found = [overlap(fl.recover(tensors, sigma, method), name) for method in METHODS]
    np.testing.assert_allclose(found, overlaps, rtol=0, atol=0.005)


@given(
    st.floats(1, 8),
    st.sampled_from([0, 0.1, 0.9, 1.001, 3, np.inf]),
    st.floats(-9, 9),
    st.floats(0, 6),
    st.sampled_from(["ellipse", "exact", "auto"]),
    st.booleans(),
)
def test_any_ellipse_is_recovered_exactly(aspect, sigma, decades, angle, method, known):
    scale = 10**decades
    truth = fl.shapes.ellipse(aspect, 1).transformed(scale * (50 - 20j), scale, angle)
    result = fl.recover(fl.gpts(truth, sigma, 4), sigma if known else None, method)
    assert fl.iou(result.curve, truth) > 0.9999
    assert 1 / (1 + result.sigma) == pytest.approx(1 / (1 + sigma), abs=1e-7)
    assert result.misfit < 1e-5
    assert result.warnings == ()


@pytest.mark.parametrize("sigma", [0.5, 5, -5, -0.2])
def test_exact_converges_to_the_map_with_the_order(sigma):
    psi = fl.ConformalMap(2, [1j, 0.8, 0.9j, -1.1])
    tensors = fl.gpts(psi.curve, sigma, 16)
    results = [fl.recover(tensors.truncated(order), sigma, "exact") for order in (4, 16)]
    low, high = (np.abs(r.coefficients["a"][:4] - psi.coefficients).max() for r in results)
    assert high < 1e-6 < low


def test_auto_takes_a_negative_sigma():
    truth = fl.shapes.asymmetric()
    assert fl.iou(fl.recover(fl.gpts(truth, -5, 8), -5).curve, truth) > 0.99


def test_the_sum_formula_gives_two_more_modes():
    truth = fl.Curve.from_function(lambda t: np.exp(1j * t) * (1 + 0.01 * np.cos(5 * t)))
    tensors = fl.gpts(truth, 5, 4)
    assert len(fl.recover(tensors, 5, "disk").coefficients["f"]) == 4
    f = fl.recover(tensors, 5, "disk", formula="sum").coefficients["f"]
    np.testing.assert_allclose(f, [0, 0, 0, 0, 0, 0.005], atol=1e-5)


def test_a_curve_that_crosses_itself_says_so():
    result = fl.recover(reference_tensors("crescent", 5), 5, "conformal")
    assert not result.curve.is_simple
    assert result.warnings == ("the recovered curve crosses itself",)
    assert result.misfit == np.inf


def test_a_poor_curve_says_so():
    result = fl.recover(reference_tensors("asymmetric", 0.2), 0.2, "disk")
    assert "poorly" in result.warnings[0]
