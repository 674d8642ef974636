import numpy as np
import pytest

import faberlens as fl
from faberlens.recovery import prior
from faberlens.recovery.data import sigma_of
from faberlens.recovery.model import Model, orthonormal_basis, packed
from faberlens.recovery.outline import Outline
from faberlens.tensors import real_form

OUTLINE = Outline.from_modes([0.3, 1, -0.35, -0.3, 0.03j], np.array([0, 1, 2, -2, 3]))
BASIS = real_form(orthonormal_basis(OUTLINE, 5))
STEP = 1e-6 * np.random.default_rng(0).normal(size=14)
AHEAD, BEHIND = (Outline(OUTLINE.coefficients + sign * STEP.view(complex)) for sign in (1, -1))


@pytest.mark.parametrize("strength", [-1, -0.3, 0.001, 0.7, 1])
def test_tensors_and_derivatives(strength):
    def tensors(outline, change=0):
        return Model(outline, strength + change, BASIS, 160).tensors

    matrix = fl.gpts(OUTLINE.curve(0, 1), sigma_of(strength), 5).matrix
    np.testing.assert_allclose(tensors(OUTLINE), packed(BASIS @ matrix @ BASIS.T), atol=1e-10)
    in_shape, in_strength = Model(OUTLINE, strength, BASIS, 160).derivatives()
    difference = (tensors(AHEAD) - tensors(BEHIND)) / 2
    np.testing.assert_allclose(in_shape.view(float) @ STEP, difference, atol=1e-12)
    difference = (tensors(OUTLINE, 1e-6) - tensors(OUTLINE, -1e-6)) / 2e-6
    np.testing.assert_allclose(in_strength, difference, atol=1e-7)


@pytest.mark.parametrize("strength", [-1, 0.6, 1])
@pytest.mark.parametrize("aspect", [30, 300])
def test_a_sliver_needs_no_more_nodes_than_its_density(aspect, strength):
    skew = 1j * (aspect - 1) / (aspect + 1)
    egg = Outline.from_modes([1, 0.1, 0.05j], np.array([1, -2, 3])).coefficients
    thin = Outline(prior.flattened(egg, skew))
    np.testing.assert_allclose(prior.rounded(thin.coefficients, skew), egg, atol=1e-12)
    basis = real_form(orthonormal_basis(thin, 5))
    model = Model(thin, strength, basis, 96)
    matrix = fl.gpts(thin.curve(0, 1), sigma_of(strength), 5, 1e-8).matrix
    error = np.abs(model.tensors - packed(basis @ matrix @ basis.T)).max()
    assert error < min(1e-4, model.defect + 1e-7)
    step = prior.flattened(STEP.view(complex), skew)
    ahead, behind = (
        Model(Outline(thin.coefficients + sign * step), strength, basis, 96).tensors
        for sign in (1, -1)
    )
    found = model.derivatives()[0].view(float) @ step.view(float)
    assert np.linalg.norm(2 * found - (ahead - behind)) < 0.01 * np.linalg.norm(ahead - behind)


def test_the_priors_derivative():
    difference = (prior.unevenness(AHEAD) - prior.unevenness(BEHIND)) / 2
    np.testing.assert_allclose(prior.unevenness_derivative(OUTLINE) @ STEP, difference, atol=1e-12)


def test_loops_and_reversals_are_invalid():
    assert OUTLINE.is_valid
    assert not Outline(OUTLINE.coefficients[::-1]).is_valid
    assert not Outline.from_modes([1, 0.501], np.array([1, 2])).is_valid
