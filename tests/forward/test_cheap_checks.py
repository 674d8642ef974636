"""The two ways in which a result is accepted without a solve at a higher order."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import faberlens as fl
from exact import gap
from faberlens.forward.solvers.system import System
from faberlens.geometry.curve import curve_from_fourier


@pytest.fixture
def orders(monkeypatch):
    """The order of each system that is built."""
    found, build = [], System.__init__

    def recorded(self, mesh, order, *others, **named):
        found.append(order)
        build(self, mesh, order, *others, **named)

    monkeypatch.setattr(System, "__init__", recorded)
    return found


def test_a_smooth_curve_takes_one_solve(orders):
    found = fl.gpts(fl.shapes.ellipse(2, 1), 5, 6)
    assert len(orders) == 1
    assert gap(found, fl.gpts(fl.shapes.ellipse(2, 1).discretize(400), 5, 6)) < found.error < 1e-10


def test_a_curve_of_many_modes_takes_one_solve_although_it_is_iterated(orders):
    curve = fl.Curve.from_function(lambda t: np.exp(1j * t) / (1 + 0.3 * np.cos(3 * t)))
    found = fl.gpts(curve, 5, 6)
    assert len(orders) == 1
    assert gap(found, fl.gpts(curve.discretize(500), 5, 6, 1e-13)) < found.error < 1e-10


@given(
    teeth=st.integers(2, 44),
    height=st.floats(-3, -0.5),
    sigma=st.sampled_from([0, 1.01, 5, np.inf, -3 + 0.1j]),
    order=st.integers(1, 6),
    digits=st.integers(2, 9),
)
def test_faint_teeth_that_the_nodes_alias_do_not_escape_the_estimate(
    teeth, height, sigma, order, digits
):
    size = 10**height / teeth
    gear = curve_from_fourier([1, size, 1j * size], [1, 1 + teeth, 1 - teeth])
    found = fl.gpts(gear, sigma, order, 10.0**-digits)
    expected = fl.gpts(gear.discretize(400 + 24 * teeth), sigma, order, 1e-11)
    assert gap(found, expected) <= found.error + expected.error


@pytest.mark.parametrize("seed", range(4))
def test_a_polygon_at_a_loose_tolerance_is_checked_at_a_lower_order(orders, seed):
    rng = np.random.default_rng(seed)
    turns = (np.arange(6) + rng.uniform(-0.2, 0.2, 6)) / 6
    hexagon = fl.Curve.polygon(rng.uniform(0.8, 1.2, 6) * np.exp(2j * np.pi * turns))
    found = fl.gpts(hexagon, 5, 6, 1e-4)
    assert orders == [4, 6]
    assert gap(found, fl.gpts(hexagon, 5, 6, 1e-12)) < found.error < 1e-4


def test_a_lower_order_that_disagrees_leads_to_a_higher_one(orders):
    sliver = fl.Curve.polygon([0, 1, 1 + 0.02j])
    found = fl.gpts(sliver, np.inf, 6, 5e-5)
    assert orders[0] == 4
    assert max(orders) > 6
    assert gap(found, fl.gpts(sliver, np.inf, 6, 1e-10)) < found.error < 5e-5
