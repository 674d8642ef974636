import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import faberlens as fl
import twins
from exact import dual_gap, ellipse_gpts, gap, polygon_capacity

CASES = json.loads((Path(__file__).parents[1] / "data" / "paper_shapes.json").read_text())
KITE = fl.shapes.kite()


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['shape']}-{case['sigma']}")
def test_the_papers_examples(case):
    tensors = fl.gpts(getattr(fl.shapes, case["shape"])(), float(case["sigma"]), 6)
    assert gap(tensors, [np.array(case[name]) @ [1, 1j] for name in ("n1", "n2")]) < 1e-10
    assert tensors.error <= 1e-10


def test_helsings_corner():
    drop = fl.Curve.from_function(lambda t: np.sin(t / 2) * np.exp(0.25j * (t - np.pi)), [0])
    assert fl.gpts(drop, 1999, 1).matrix[0, 0] == pytest.approx(1.1300163213105365, abs=1e-11)


@pytest.mark.parametrize("sides", [3, 4, 5, 6, 12, 200])
def test_capacities_of_regular_polygons(sides):
    size = fl.gpts(fl.shapes.regular_polygon(sides), np.inf, 1).n2[0, 0]
    assert size == pytest.approx(4 * np.pi * polygon_capacity(sides) ** 2, rel=1e-11)


def test_capacity_of_the_half_disk():
    half = fl.Curve.from_function(lambda t: np.cos(t) + 1j * np.maximum(np.sin(t), 0), [0, np.pi])
    assert fl.gpts(half, 0, 1).n2[0, 0] == pytest.approx(-4 * np.pi * 16 / 27, rel=1e-10)


@pytest.mark.parametrize("sigma", [0, 1e-14, 0.2, 1 + 1e-9, 5, 1e14, np.inf, -5, 2j, -1.5 + 0.1j])
def test_an_ellipse_at_any_conductivity(sigma):
    tensors = fl.gpts(fl.shapes.ellipse(2, 1), sigma, 5)
    assert gap(tensors, ellipse_gpts(2, 1, sigma, 5)) < 1e-10
    assert np.iscomplexobj(tensors.matrix) == isinstance(sigma, complex)


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-9, 1e-12])
@pytest.mark.parametrize("name", ["kite", "straight", "crescent"])
def test_the_tolerance_is_met_and_the_estimate_honest(name, tol):
    case = next(case for case in CASES if case["shape"] == name)
    tensors = fl.gpts(getattr(fl.shapes, name)(), float(case["sigma"]), 6, tol)
    error = gap(tensors, [np.array(case[key]) @ [1, 1j] for key in ("n1", "n2")])
    assert error <= max(tensors.error, 2e-14)
    assert tensors.error <= tol


def test_an_unreachable_tolerance_warns():
    with pytest.warns(fl.AccuracyWarning, match="limit of double precision") as caught:
        assert fl.gpts(KITE, 5, 4, tol=1e-18).error < 1e-13
    assert caught[0].filename == __file__


@pytest.mark.parametrize("shift", [0, 1.5j])
def test_order_30(shift):
    kite = KITE.transformed(shift)
    assert gap(fl.gpts(kite, 5, 30), twins.gpts(kite.discretize(700), 5, 30)) < 1e-10


@pytest.mark.parametrize("n", [256, 768, 1500])
def test_a_boundary_agrees_with_the_textbook(n, instruction_set):
    boundary = KITE.discretize(n)
    assert gap(fl.gpts(boundary, 5, 6), twins.gpts(boundary, 5, 6)) < 1e-11


def test_a_fine_boundary():
    assert gap(fl.gpts(KITE.discretize(60_000), np.inf, 3), fl.gpts(KITE, np.inf, 3)) < 1e-11


@pytest.mark.parametrize(
    ("curve", "n"),
    [
        (KITE, 16),
        (KITE, 40),
        (KITE, 64),
        (fl.shapes.disk(), 8),
        (fl.shapes.gear(10), 300),
        (fl.shapes.disk(), 12),
        (fl.shapes.gear(40), 400),
        (fl.shapes.ellipse(1, 0.01), 200),
        (fl.shapes.straight(), 300),
    ],
)
@pytest.mark.parametrize("sigma", [5, 0, 1.01])
def test_a_coarse_boundary_says_how_coarse(curve, n, sigma):
    with pytest.warns(fl.AccuracyWarning, match="too few nodes"):
        tensors = fl.gpts(curve.discretize(n), sigma, 6)
    assert gap(tensors, fl.gpts(curve, sigma, 6)) <= 10 * tensors.error


def test_no_contrast_gives_zeros():
    tensors = fl.gpts(fl.shapes.straight(), 1, 3)
    assert (tensors.matrix.shape, tensors.matrix.any(), tensors.error) == ((6, 6), False, 0)


@given(st.integers(0, 10**6), st.integers(3, 12), st.floats(0.01, 100))
def test_duality_and_bounds_on_random_polygons(seed, sides, sigma):
    rng = np.random.default_rng(seed)
    angles = 2 * np.pi * (np.arange(sides) + rng.uniform(0, 0.45, sides)) / sides
    curve = fl.Curve.polygon(rng.uniform(0.2, 1, sides) * np.exp(1j * angles))
    sigma += 0.5 * (sigma == 1)
    tensors = fl.gpts(curve, sigma, 3)
    assert dual_gap(tensors, fl.gpts(curve, 1 / sigma, 3)) < 1e-10
    ratios = np.linalg.eigvalsh(tensors.matrix[:2, :2]) / (curve.area * (sigma - 1))
    assert ratios.sum() <= 1 + 1 / sigma  # the Hashin–Shtrikman bounds
    assert (1 / ratios).sum() <= (1 + sigma) * (1 + 1e-9)


@pytest.mark.parametrize("shape", [KITE, KITE.discretize(700), fl.shapes.rectangle()], ids=str)
def test_a_sweep_equals_single_solves(shape):
    sigmas = [0, 0.3, 1, 7, np.inf, -8 + 1j, 2j, 1e-3]
    for sigma, tensors in zip(sigmas, fl.gpt_sweep(shape, sigmas, 3), strict=True):
        expected = fl.gpts(shape, sigma, 3).matrix
        assert tensors.matrix.dtype == expected.dtype
        assert np.abs(tensors.matrix - expected).max() <= 1e-10 * np.abs(expected).max()


def test_a_long_plasmonic_sweep():
    sigmas = np.linspace(-6, -0.1, 300) + 0.02j
    sweep = fl.gpt_sweep(fl.shapes.ellipse(3, 1), sigmas, 3)
    assert max(gap(g, ellipse_gpts(3, 1, s, 3)) for g, s in zip(sweep, sigmas, strict=True)) < 1e-10
    assert fl.gpt_sweep(KITE, [], 3) == []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((KITE, np.nan, 2), "sigma is NaN"),
        ((KITE, "5", 2), "sigma must be a number"),
        ((KITE, None, 2), "sigma must be a number"),
        ((KITE, [2, 3], 2), "2 values for 1 curve"),
        ((KITE, 5, 0), "order must be at least 1"),
        ((KITE, 5, 2.5), "order must be an integer"),
        ((KITE, 5, 10**6), "limit"),
        ((KITE, 5, 2, 0), "tol must be positive"),
        ((KITE, 5, 2, np.nan), "tol must be finite"),
        ((KITE.sample(9), 5, 2), "must be a Curve"),
        (([], 5, 2), "number of curves"),
        ((fl.ConformalMap(1, [0, 0, 0.9]).curve, 5, 2), "crosses itself"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        fl.gpts(*arguments)


@pytest.mark.parametrize("other", [5, -3 + 1j])
def test_a_sweep_on_given_nodes_may_hold_no_contrast(other):
    inner, outer = fl.shapes.kite().discretize(256), fl.shapes.disk(3).discretize(256)
    none, one, both = fl.gpt_sweep([inner, outer], [(1, 1), (other, 1), (other, 2)], 3)
    assert not none.matrix.any()
    assert none.error == 0
    assert gap(one, fl.gpts(inner, other, 3)) < 1e-10
    assert gap(both, fl.gpts([inner, outer], [other, 2], 3)) < 1e-10
