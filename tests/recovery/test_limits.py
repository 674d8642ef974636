"""A loop that reaches its cap says so, for every kind of data."""

import numpy as np
import pytest

import faberlens as fl
from faberlens.recovery.data import TensorSet
from faberlens.recovery.fitting import selection, summary
from faberlens.recovery.fitting.annealing import begin
from faberlens.recovery.fitting.configuration import Configuration, Interface, Material
from faberlens.recovery.fitting.options import Options
from faberlens.recovery.fitting.outline import Outline
from faberlens.recovery.noise import components
from faberlens.recovery.tensor_observation import TensorObservation

OVAL = fl.shapes.ellipse(0.4, 0.2).transformed(0.2j)


def from_tensors():
    return fl.recover(fl.gpts(OVAL, 5, 4).with_noise(1e-4, 0), 5)


def from_a_survey():
    sensors = 2 * np.exp(2j * np.pi * np.arange(10) / 10)
    clean = fl.multistatic.simulate(OVAL, 5, sensors, sensors)
    return fl.multistatic.recover(np.random.default_rng(0).normal(clean, 1e-6), sensors, sensors, 5)


def from_a_tank():
    tank = fl.tank.Tank.from_steps(12, widths=0.05)
    both = fl.tank.simulate(tank, OVAL, 0), fl.tank.simulate(tank)
    return fl.tank.recover(fl.tank.Measurement(tank, *np.random.default_rng(0).normal(both, 3e-4)))


@pytest.mark.parametrize("recovered", [from_tensors, from_a_survey, from_a_tank])
def test_an_unresolved_outline_is_warned_of(monkeypatch, recovered):
    assert recovered().warnings == ()
    monkeypatch.setattr(summary, "_UNRESOLVED", -1)
    assert recovered().warnings == ("the outline is too thin for the fit to resolve",)


@pytest.mark.parametrize("recovered", [from_a_survey, from_a_tank])
def test_a_search_that_runs_out_of_moves_says_so(monkeypatch, recovered):
    monkeypatch.setattr(selection, "MOST_ROUNDS", 1)
    monkeypatch.setattr(selection, "_is_better", lambda *_: True)
    assert any("limit of 1 moves" in each for each in recovered().warnings)


def test_priors_that_have_not_settled_are_warned_of(monkeypatch):
    monkeypatch.setattr(selection, "MOST_ROUNDS", 1)
    result = fl.recover(fl.gpts(fl.shapes.kite(), np.inf, 6))
    assert any("did not converge" in each for each in result.warnings)


def test_a_descent_whose_every_attempt_fails_says_so():
    class Walled(TensorObservation):
        def room(self, points):
            return -np.ones(len(points))

    tensors = TensorSet.of([fl.gpts(OVAL, 5, 4)], [5], 0)
    start = Configuration([Interface.new(Outline.ellipse(0.3, 0.1), 2 / 3, Material.FIXED)])
    free, walled = (
        begin(kind.of(tensors, 0j, 1), start, 0.1) for kind in (TensorObservation, Walled)
    )
    assert walled.descended(0).iterate.is_cut_short()
    assert selection.polish(free, Options()).unfinished == ()


def test_levels_of_noise_that_have_not_settled_are_warned_of(monkeypatch):
    monkeypatch.setattr(components, "MOST_ROUNDS", 2)
    noise = components.Noise({"white": components.Component(np.ones(50), 1e-3)})
    with pytest.warns(fl.AccuracyWarning, match="had not settled after 2 rounds"):
        noise.learnt(np.ones(50))
