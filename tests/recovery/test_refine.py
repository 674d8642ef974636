"""The methods "refine" and "auto" on tensors without noise."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import faberlens as fl
from paper_cases import CASES, overlap, reference_tensors

KITE, DISK = fl.shapes.kite(), fl.shapes.disk()


@pytest.mark.parametrize("method", ["refine", "auto"])
@pytest.mark.parametrize(("name", "sigma"), CASES)
def test_the_papers_shapes(name, sigma, method):
    result = fl.recover(reference_tensors(name, sigma), sigma, method)
    least = 0.98 if name != "crescent" else 0.95 if sigma < np.inf else 0.90
    assert overlap(result, name) >= least
    assert result.curve.is_simple
    assert result.misfit < 1e-4
    assert (result.method, result.sigma, len(result.inclusions)) == (method, sigma, 1)
    is_shielded = (name, sigma) == ("crescent", np.inf)
    assert ["the prior rather" in warning for warning in result.warnings] == [True] * is_shielded
    assert (result.noise, result.band, result.sigma_interval) == (None, None, None)


@pytest.mark.parametrize(("name", "sigma"), CASES)
def test_unknown_sigma(name, sigma):
    result = fl.recover(reference_tensors(name, sigma))
    assert result.sigma == pytest.approx(sigma, rel=0.01, abs=0)
    assert overlap(result, name) >= (0.90 if (name, sigma) == ("crescent", np.inf) else 0.95)


@pytest.mark.parametrize(("name", "sigma"), [("kite", np.inf), ("straight", 0.2), ("crescent", 50)])
def test_more_data_do_not_hurt(name, sigma):
    tensors = fl.gpts(getattr(fl.shapes, name)(), sigma, 30)
    low, middle, high = (
        overlap(fl.recover(tensors.truncated(n), sigma), name) for n in (6, 12, 30)
    )
    assert low <= middle
    assert low <= high


@given(
    st.lists(st.floats(0.5, 1.3), min_size=4, max_size=9),
    st.booleans(),
    st.sampled_from([0, 0.03, 0.5, 1.2, 8, np.inf]),
    st.floats(-9, 9),
)
def test_random_shapes(radii, smooth, sigma, decades):
    points = np.array(radii) * np.exp(2j * np.pi * np.arange(len(radii)) / len(radii))
    try:
        truth = fl.Curve.from_points(points, "smooth" if smooth else "polygon")
    except ValueError:
        assume(False)
    truth = truth.transformed(300j * 10**decades, 10**decades, 1)
    tensors = fl.gpts(truth, sigma, 6, tol=1e-8)
    auto, *paper = (
        fl.iou(fl.recover(tensors, sigma, method).curve, truth)
        for method in ("auto", "disk", "ellipse", "conformal")
    )
    assert auto >= max(0.9, max(paper) - 0.01)


@pytest.mark.parametrize(("shift", "scale"), [(1e6, 1), (0, 1e-9), (3e9j, 1e9)])
def test_place_and_size_cost_nothing(shift, scale):
    truth = KITE.transformed(shift, scale, 1)
    assert fl.iou(fl.recover(fl.gpts(truth, 5, 6), 5).curve, truth) > 0.999


@pytest.mark.parametrize(("shift", "scale"), [(4, 1), (2e-9, 1e-9)])
def test_tensors_typed_in(shift, scale):
    truth = KITE.transformed(shift, scale)
    result = fl.recover(fl.GPTs.from_matrix(fl.gpts(truth, 5, 6).matrix))
    assert fl.iou(result.curve, truth) > 0.999
    assert result.warnings == ()


def test_tensors_typed_in_far_from_the_origin_lose_orders():
    truth = KITE.transformed(1000)
    result = fl.recover(fl.GPTs.from_matrix(fl.gpts(truth, 5, 6).matrix), 5)
    assert fl.iou(result.curve, truth) > 0.95
    assert "lost in rounding" in result.warnings[0]


@pytest.mark.parametrize("sigma", [0, 5, np.inf])
@pytest.mark.parametrize(
    "vertices",
    [
        [0, 1 - 0.06j, 1 + 0.06j],
        [0, 1 - 0.01j, 1 + 0.01j],
        [0, 1, 0.3 + 0.03j],
        [0, 99, 99 + 1j, 1j],
    ],
)
def test_slivers(vertices, sigma):
    truth = fl.Curve.polygon(vertices).transformed(1 + 2j, 1, 0.4)
    result = fl.recover(fl.gpts(truth, sigma, 6))
    assert fl.iou(result.curve, truth) > 0.975
    assert result.sigma == pytest.approx(sigma, rel=0.01, abs=0)
    assert result.warnings == ()


def test_a_long_step_does_not_bend_a_sliver():
    truth = fl.Curve.polygon([0, 100, 100 + 1j, 1j])
    assert fl.iou(fl.recover(fl.gpts(truth, 0.2, 30).truncated(12), 0.2).curve, truth) > 0.99


@pytest.mark.parametrize("truth", [KITE, fl.Curve.polygon([0, 1, np.exp(0.05j)])])
def test_a_perfect_conductor_is_drawn_as_well_when_its_sigma_is_unknown(truth):
    assert fl.iou(fl.recover(fl.gpts(truth, np.inf, 6)).curve, truth) > 0.992


def test_a_needle():
    truth = fl.shapes.ellipse(1000, 1)
    assert fl.iou(fl.recover(fl.gpts(truth, 5, 6), 5).curve, truth) > 0.999


@pytest.mark.parametrize(
    ("shapes", "sigmas", "assumed"),
    [
        ([DISK.transformed(2), DISK.transformed(-2, 0.7)], 5, 5),
        ([DISK.transformed(1.2), DISK.transformed(-1.2)], 0, None),
        ([DISK.transformed(2), DISK.transformed(-2, 0.5)], [5, 0.2], 5),
        ([DISK, DISK.transformed(0.1, 0.6)], [5, 1], 5),
        (KITE, 5, 50),
    ],
)
def test_what_no_single_inclusion_explains(shapes, sigmas, assumed):
    result = fl.recover(fl.gpts(shapes, sigmas, 6), assumed, inclusions=1)
    assert any("no single inclusion" in warning for warning in result.warnings)
    assert result.curve.is_simple
    assert result.misfit > 1e-3
