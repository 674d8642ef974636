"""The core's measures of outlines, against NumPy and Shapely."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import chebyshev, legendre
from numpy.testing import assert_allclose

from faberlens import _core
from faberlens.geometry.paths import polygon_path

SEEDS = st.integers(0, 10**6)
quickly = settings(max_examples=40, derandomize=True, deadline=None)


@quickly
@given(SEEDS, st.sampled_from([1e-200, 1e-3, 1, 1e200]))
def test_the_enclosing_circle_at_any_scale(seed, scale):
    z = scale * (np.random.default_rng(seed).normal(size=(9, 2)) @ [1, 1j])
    middle = complex(z.real.min() + z.real.max(), z.imag.min() + z.imag.max()) / 2
    assert_allclose(_core.enclosing_circle(z), (middle, np.abs(z - middle).max()), rtol=1e-15)
    assert_allclose(_core.enclosing_circle(z, z[0])[1], np.abs(z - z[0]).max(), rtol=1e-15)


@quickly
@given(SEEDS, st.integers(3, 30))
def test_measures_of_curved_pieces(seed, terms):
    pieces = np.random.default_rng(seed).normal(size=(4, terms, 2)) @ [1, 1j]
    area, turns, sharpest, smallest, bound, is_star = _core.measure_chain(pieces, 0)
    x, weights = legendre.leggauss(terms)
    slopes = chebyshev.chebder(pieces.T)
    z = chebyshev.chebval(x, pieces.T) - chebyshev.chebval(-1, pieces[0])
    assert_allclose(area, np.sum((z.conj() * chebyshev.chebval(x, slopes)).imag * weights) / 2)
    expected = np.angle(chebyshev.chebval(-1, slopes) / np.roll(chebyshev.chebval(1, slopes), 1))
    assert_allclose([*turns, sharpest], [*expected, np.abs(expected).max()], atol=1e-12)
    assert_allclose(smallest, np.abs(pieces[:, 1:]).sum(axis=1).min())
    assert bound >= np.abs(chebyshev.chebval(x, pieces.T)).max()
    assert not is_star


@quickly
@given(SEEDS, st.integers(3, 7))
def test_a_star_polygon_is_simple(seed, sides):
    rng = np.random.default_rng(seed)
    z = rng.uniform(0.2, 1, sides) * np.exp(1j * np.cumsum(rng.uniform(-0.3, 12 / sides, sides)))
    measures, ring = polygon_path(z).measures, shapely.LinearRing(np.c_[z.real, z.imag])
    assert ring.is_simple or not measures.is_star_polygon
    assert abs(measures.area) == pytest.approx(shapely.Polygon(ring).area)


def test_a_pentagram_is_not_a_star_polygon():
    z = np.exp(0.4j * np.pi * np.arange(5))
    assert polygon_path(z).measures.is_star_polygon
    assert not polygon_path(z**2).measures.is_star_polygon


@pytest.mark.parametrize("power", [2, 3])
def test_a_turn_is_found_where_the_parameter_comes_to_rest(power):
    """The sides of a square, each run as u^power from one of its ends."""
    rising = chebyshev.chebpow([0.5, 0.5], power)
    one, corners = np.eye(power + 1)[0], 1j ** np.arange(5)
    for shape in (rising, one - rising * (-1) ** np.arange(power + 1)):
        pieces = np.outer(corners[:-1], one) + np.outer(np.diff(corners), shape)
        assert_allclose(_core.measure_chain(pieces, 0)[1], np.pi / 2)


def test_a_turn_within_the_error_of_the_points_is_none():
    pieces = polygon_path(np.array([-1, 1e-4j, 1, -1j])).coefficients
    assert np.count_nonzero(_core.measure_chain(pieces, 1e-6)[1]) == 4
    assert np.count_nonzero(_core.measure_chain(pieces, 1e-4)[1]) == 3
