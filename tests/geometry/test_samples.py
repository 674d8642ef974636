import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import faberlens as fl
from faberlens import Curve, shapes

L_SHAPE = np.array([0, 2, 2 + 1j, 1 + 1j, 1 + 2j, 2j])


def angles(n, jitter=0.0):
    return (np.arange(n) + np.random.default_rng(n).uniform(-jitter, jitter, n)) * 2 * np.pi / n


def ellipse(t):
    return 2 * np.cos(t) + 1j * np.sin(t)


def along_sides(vertices, count):
    sides = np.roll(vertices, -1) - vertices
    return (vertices[:, None] + sides[:, None] * np.arange(count) / count).ravel()


def airfoil(n):
    """NACA 0012 with a closed trailing edge, at cosine spacing."""
    x = (1 + np.cos(angles(n))) / 2
    thickness = 0.2969 * x**0.5 - 0.126 * x - 0.3516 * x**2 + 0.2843 * x**3 - 0.1036 * x**4
    return x + 0.6j * np.sign(np.sin(angles(n))) * thickness


def half_disk(n):
    return np.append(np.exp(1j * np.linspace(0, np.pi, n)), 1)


def assert_same_points(found, expected, tolerance):
    assert len(found) == len(expected)
    assert all(np.abs(found - point).min() <= tolerance for point in expected)


@pytest.mark.parametrize(
    ("curve", "n"),
    [
        (shapes.disk(), 12),
        (shapes.kite(), 13),
        (shapes.asymmetric(), 16),
        (shapes.ellipse(1000, 1), 32),
        (shapes.gear(), 128),
        (shapes.gear(), 240),
        (shapes.kite().transformed(3e6 + 1e6j), 64),
        (shapes.kite().transformed(scale=1e-9), 64),
        (Curve.from_function(lambda t: np.exp(1j * t + 0.4 * np.cos(5 * t))), 128),
    ],
)
def test_equal_steps_keep_spectral_accuracy(curve, n):
    found = Curve.from_points(curve.sample(n))
    assert found.kind == "smooth"
    error = np.abs(found.sample(1001) - curve.sample(1001)).max()
    assert error < 1e-13 * curve.radius + 1e-15 * abs(curve.centre)


@pytest.mark.parametrize(("n", "error"), [(30, 2e-3), (100, 1e-6), (1000, 1e-11)])
def test_uneven_samples_converge_at_high_order(n, error):
    curve = Curve.from_points(ellipse(angles(n, jitter=0.3)))
    z = curve.sample(1001)
    assert curve.kind == "smooth"
    assert np.abs(np.hypot(z.real / 2, z.imag) - 1).max() < error


@pytest.mark.parametrize("jitter", [0, 0.3, 0.5])
@pytest.mark.parametrize(("n", "decimals"), [(200, 3), (2000, 3), (2000, 5)])
def test_rounding_is_not_taken_for_shape(n, decimals, jitter):
    curve = Curve.from_points(ellipse(angles(n, jitter)).round(decimals))
    z = curve.sample(1001)
    assert curve.kind == "smooth"
    assert np.abs(np.hypot(z.real / 2, z.imag) - 1).max() < 10.0**-decimals
    assert curve.discretize(1000).curvature.min() > 0


@pytest.mark.parametrize(
    "vertices",
    [
        *(np.exp(1j * angles(n)) for n in (3, 4, 6, 8, 11)),
        L_SHAPE,
        np.exp(1j * angles(24)) * np.tile([1, 1.4], 12),
        np.exp(1j * angles(40)) * np.tile([1, 1, 1.3, 1.3], 10),
        np.outer(1j ** np.arange(4), [3 - 1j, 3 + 1j, 1 + 1j]).ravel(),
        np.exp(1j * angles(200)) * np.random.default_rng(0).uniform(0.95, 1, 200),
    ],
)
@pytest.mark.parametrize("count", [1, 2, 3, 40])
def test_polygons_are_exact_however_their_sides_are_sampled(vertices, count):
    curve = Curve.from_points(along_sides(vertices, count))
    assert curve.kind == "polygon"
    assert_same_points(curve.corners, vertices, 1e-14)


def test_small_notches_in_whole_numbers_are_not_rounding():
    notches = 90j + np.array([150, 150 - 2j, 148 - 2j, 148, 50, 50 - 3j, 47 - 3j, 47])
    curve = Curve.from_points([0, 200, 200 + 90j, *notches, 90j])
    assert curve.area == pytest.approx(200 * 90 - 4 - 9, rel=1e-14)


def test_a_polygon_with_rounded_coordinates():
    vertices = L_SHAPE * np.exp(0.3j)
    curve = Curve.from_points(along_sides(vertices, 50).round(4))
    assert curve.kind == "polygon"
    assert_same_points(curve.corners, vertices, 1e-4)


@pytest.mark.parametrize(
    ("shape", "error"), [(shapes.straight(), 1e-13), (shapes.crescent(), 1e-5)]
)
def test_corners_between_samples_are_restored(shape, error):
    curve = Curve.from_points(shape.sample(997))
    assert curve.kind == shape.kind
    assert_same_points(curve.corners, shape.corners, error)


@pytest.mark.parametrize(
    ("points", "corners", "area", "error"),
    [
        (half_disk(30), [1, -1], np.pi / 2, 1e-9),
        (np.append(half_disk(30)[:-1], np.linspace(-1, 1, 20)), [1, -1], np.pi / 2, 1e-9),
        (airfoil(80), [1], 1.2 * (0.2969 / 1.5 - 0.063 - 0.1172 + 0.071075 - 0.02072), 1e-6),
        # A lens whose tangent jumps by only 0.2.
        (
            np.outer([1, -1], np.exp(1j * np.linspace(0.1, np.pi - 0.1, 60)) - 1j * np.sin(0.1)),
            [np.cos(0.1), -np.cos(0.1)],
            np.pi - 0.2 - np.sin(0.2),
            1e-9,
        ),
    ],
)
def test_arcs_between_corners(points, corners, area, error):
    curve = Curve.from_points(points.ravel())
    assert curve.kind == "piecewise smooth"
    assert_same_points(curve.corners, corners, 1e-12)
    assert curve.area == pytest.approx(area, abs=error)


def test_long_sides_between_arcs_stay_straight():
    arc = 2 - 1j * half_disk(30)[:-1]
    assert Curve.from_points(np.append(arc, -arc)).area == pytest.approx(8 + np.pi, abs=1e-8)


SAMPLED = [
    shapes.kite().sample(20),
    ellipse(angles(41, 0.3)),
    ellipse(angles(300, 0.3)).round(4),
    airfoil(40),
    shapes.crescent().sample(150),
    along_sides(L_SHAPE, 5),
]


@given(st.sampled_from(SAMPLED), st.integers(0, 300), st.booleans(), st.booleans())
def test_direction_start_and_a_repeated_end_do_not_matter(z, start, reverse, repeat):
    other = np.roll(z, start)[:: -1 if reverse else 1]
    a, b = Curve.from_points(z), Curve.from_points(np.append(other, other[:repeat]))
    assert_same_points(b.corners, a.corners, 1e-12)
    assert b.area == pytest.approx(a.area, rel=1e-12)
    assert fl.hausdorff(a, b) < 1e-4


def test_kind_overrides_the_guess():
    hexagon = np.exp(1j * angles(6))
    assert Curve.from_points(hexagon, "smooth").area == pytest.approx(np.pi)
    assert Curve.from_points(airfoil(40), "smooth").kind == "smooth"
    assert len(Curve.from_points(ellipse(angles(50)), "polygon").corners) == 50
    assert Curve.from_points(half_disk(50)[:-1], "polygon").kind == "polygon"


@pytest.mark.parametrize("kind", ["auto", "smooth"])
@pytest.mark.parametrize(
    ("points", "cause"),
    [
        (half_disk(16)[:-1], "open"),
        (ellipse(angles(200))[:185], "open"),
        (np.arange(20) * (1 + 1j), "zero area"),
        (np.sin(angles(40)) + 1j * np.sin(2 * angles(40)), "crosses itself"),
        (np.exp(2j * angles(41)), "crosses itself"),
        ([0, 1j, 1j, 0], "too few points"),
        ([], "too few points"),
        ([0, 1, np.nan, 1j], "finite"),
    ],
)
def test_refusals(points, cause, kind):
    with pytest.raises(ValueError, match=cause):
        Curve.from_points(points, kind)
