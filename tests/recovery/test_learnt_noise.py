"""The noise model against dense covariance matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from faberlens.recovery.noise.components import Component, Noise
from faberlens.recovery.noise.outliers import outliers
from faberlens.recovery.noise.whitening import log_determinant, whitening


@pytest.fixture
def problem():
    rng = np.random.default_rng(0)
    pattern, first, second = rng.uniform(0.5, 2, 400), *rng.normal(size=(2, 400, 60))
    errors = 0.1 * rng.normal(size=400) * pattern + first @ rng.normal(0, 2, 60)
    components = {
        "present": Component(first, 0.5),
        "white": Component(pattern, 0.7),
        "absent": Component(second, 0.3),
    }
    return components, errors


def covariance(components):
    return sum(
        each.deviation**2
        * (np.diag(each.pattern**2) if each.pattern.ndim == 1 else each.pattern @ each.pattern.T)
        for each in components.values()
    )


@pytest.mark.parametrize("more", [{}, {"gain": Component(np.linspace(0, 3, 400), 0.4)}])
def test_it_is_the_dense_gaussian(problem, more):
    components, errors = problem
    kept = np.arange(400) % 7 > 0
    noise = Noise(components | more).keeping(kept)
    dense = covariance(components | more)[np.ix_(kept, kept)]
    both = np.column_stack([errors, errors[::-1]])
    whitened = noise.whiten(both)
    assert_allclose(whitened.T @ whitened, both[kept].T @ np.linalg.solve(dense, both[kept]))
    assert noise.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])


def test_scores_are_those_of_prediction_from_the_others(problem):
    components, errors = problem
    precision = np.linalg.inv(covariance(components))
    expected = precision @ errors / np.sqrt(precision.diagonal())
    assert_allclose(Noise(components).scores(errors), expected)
    assert Noise(components, np.arange(400) != 9).scores(errors)[9] == pytest.approx(expected[9])


def test_levels_are_learnt_within_their_limits(problem):
    components, errors = problem
    noise = Noise(components).learnt(errors)
    assert noise.deviations["white"] == pytest.approx(0.1, rel=0.1)
    assert noise.deviations["present"] == pytest.approx(2, rel=0.2)
    assert noise.deviations["absent"] < 0.01
    capped = Noise(components | {"present": components["present"]._replace(most=0.4)})
    assert capped.learnt(errors).deviations["present"] == 0.4


def test_the_estimate_is_the_mode_of_the_posterior():
    rng = np.random.default_rng(1)
    components = {
        "white": Component(np.ones(150), 1),
        "gain": Component(rng.uniform(0, 3, 150) ** 2, 1, scale=0.05),
        "drift": Component(rng.normal(size=(150, 8)), 1, scale=0.2),
    }
    true = {name: each._replace(deviation=0.5) for name, each in components.items()}
    errors = np.linalg.cholesky(covariance(true)) @ rng.normal(size=(150, 2))

    def cost(logs):
        trial = {
            name: each._replace(deviation=np.exp(log))
            for (name, each), log in zip(components.items(), logs, strict=True)
        }
        dense = covariance(trial)
        prior = sum((each.deviation / each.scale) ** 2 for each in trial.values())
        chi_square = np.sum(errors * np.linalg.solve(dense, errors))
        return (chi_square + 2 * np.linalg.slogdet(dense)[1] + prior) / 2

    best, noise = minimize(cost, np.zeros(3)), Noise(components).learnt(errors)
    assert noise.log_evidence(errors) == pytest.approx(-best.fun, abs=0.1)
    assert_allclose(list(noise.deviations.values()), np.exp(best.x), rtol=0.05)


def test_a_scan_finds_a_signal_far_above_the_start():
    gains, rng = np.geomspace(1, 1e-12, 300), np.random.default_rng(4)
    errors = rng.normal(0, np.hypot(1e-7, 30 * gains))
    noise = Noise({"white": Component(np.ones(300), 1), "signal": Component(gains, 1e-9)})
    found = noise.scanned(errors).learnt(errors).deviations
    assert found == pytest.approx({"white": 1e-7, "signal": 30}, rel=0.3)


def test_a_prior_keeps_an_error_from_taking_a_signal_of_its_own_form():
    rng = np.random.default_rng(2)
    form = rng.normal(size=(200, 10))
    errors = form @ rng.normal(0, 5, 10) + 0.1 * rng.normal(size=200)
    components = {"white": Component(np.ones(200), 1), "signal": Component(form, 1)}
    noise = Noise(components | {"error": Component(form, 1, scale=0.1)}).learnt(errors)
    assert noise.deviations["error"] < 0.1 < 2 < noise.deviations["signal"]


def test_outliers_are_found_and_no_others(problem):
    components, errors = problem
    noise = Noise(components).learnt(errors)
    assert len(outliers(noise, errors, 5, 40)) == 0
    errors[[7, 90, 300]] += [1000, -2, 3]
    assert sorted(outliers(noise, errors, 5, 40)) == [7, 90, 300]


def test_white_noise_alone_with_data_left_out_or_repeated():
    white, errors = {"white": Component(np.array([1, 0.5, 1]), 1)}, np.array([3, 1.5, 1e9])
    noise = Noise(white, np.array([True, True, False])).learnt(errors)
    assert noise.deviations["white"] == pytest.approx(3)
    assert noise.log_determinant == pytest.approx(np.log(9 * 2.25))
    repeated = Noise(white, repeats=np.array([1, 1, 7])).learnt(np.array([3, 1.5, 0]))
    assert repeated.deviations["white"] == pytest.approx(2**0.5)


def test_whitening_keeps_small_errors_beside_huge_ones():
    rng = np.random.default_rng(3)
    deviations, columns = rng.uniform(1, 2, 9), rng.normal(size=(9, 4))
    whiten, dense = whitening(deviations, columns), np.diag(deviations**2) + columns @ columns.T
    assert_allclose(whiten @ dense @ whiten.T, np.eye(9), atol=1e-12)
    assert log_determinant(whiten) == pytest.approx(np.linalg.slogdet(dense)[1])
    rest = np.linalg.svd(columns)[0][:, 4:]
    graded = whitening(np.ones(9), columns * [1, 1e12, 1e6, 1e9])
    assert_allclose(np.linalg.norm(graded @ rest, axis=0), 1, rtol=1e-3)
