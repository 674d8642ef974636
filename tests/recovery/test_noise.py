import pickle

import numpy as np
import pytest
import shapely

import faberlens as fl
from faberlens.recovery.data import TensorSet
from paper_cases import overlap, reference_tensors

TRUTH, SIGMA = fl.shapes.asymmetric(), 0.02
CLEAN = reference_tensors("asymmetric", SIGMA)


def symmetrised(matrix):
    return fl.GPTs.from_matrix((matrix + matrix.T) / 2)


def coverage(result, truth=TRUTH):
    z = truth.sample(400)
    inner, outer = (
        shapely.contains_xy(shapely.polygons(np.c_[edge.real, edge.imag]), z.real, z.imag)
        for edge in result.band
    )
    return np.mean(outer & ~inner)


@pytest.mark.parametrize("snr", [5, 2])
@pytest.mark.parametrize("source", ["given", "asymmetry", "residual"])
def test_the_papers_noise(snr, source):
    std, results = 10 ** (-snr / 20), []
    for seed in range(5):
        noisy = CLEAN.with_noise(std, seed)
        noisy = symmetrised(noisy.matrix) if source == "residual" else noisy
        results.append(fl.recover(noisy, SIGMA, noise=std if source == "given" else None))
    assert np.median([overlap(result, "asymmetric") for result in results]) >= 0.96
    assert np.mean([coverage(result) for result in results]) >= 0.85
    assert np.median([result.noise for result in results]) == pytest.approx(std, rel=0.2)
    assert not any(result.warnings for result in results)


def test_symmetric_noise_on_a_slender_shape_brings_no_warning():
    clean = reference_tensors("straight", 0.2)
    for seed in (0, 3, 7):
        assert fl.recover(symmetrised(clean.with_noise(0.56, seed).matrix), 0.2).warnings == ()


@pytest.mark.parametrize("seed", range(8))
def test_an_ellipse_that_noise_made_up_does_not_set_the_frame(seed):
    pair = [fl.shapes.disk(0.9).transformed(-2), fl.shapes.ellipse(0.9, 0.6).transformed(2)]
    exact = fl.gpts(pair, [8, 0.15], 8)
    noisy = exact.with_noise(1e-4 * abs(exact.n2).max(), seed)
    centre, radius = TensorSet.of([noisy], None, None).guide.enclosing_circle()
    assert 0.6 < radius / max(abs(each.sample(64) - centre).max() for each in pair) < 1.5


def test_the_band_is_neither_too_narrow_nor_too_wide():
    rng, shares = np.random.default_rng(0), []
    for corners in [3, 4, 5, 6, 7, 8] * 3:
        angles = 2 * np.pi * (np.arange(corners) + rng.uniform(-0.3, 0.3, corners)) / corners
        truth = fl.Curve.polygon(rng.uniform(0.8, 1.4, corners) * np.exp(1j * angles))
        shares.append(coverage(fl.recover(fl.gpts(truth, 5, 6).with_noise(0.05, rng), 5), truth))
    assert 0.90 <= np.mean(shares) <= 0.99


def test_the_limits_narrow_with_the_noise():
    loud, quiet = (fl.recover(CLEAN.with_noise(std, 3)) for std in (0.5, 0.005))
    for result in (loud, quiet):
        assert result.sigma_interval[0] < SIGMA < result.sigma_interval[1]
    assert np.ptp(quiet.sigma_interval) < np.ptp(loud.sigma_interval) / 10
    widths = [np.abs(result.band[1] - result.band[0]).mean() for result in (loud, quiet)]
    assert widths[1] < widths[0] < 0.1


def test_the_interval_reaches_an_extreme():
    result = fl.recover(reference_tensors("kite", np.inf).with_noise(0.3, 0))
    assert 50 < result.sigma_interval[0] < result.sigma_interval[1] == np.inf


def test_a_covariance_weighs_like_the_same_white_noise():
    noisy = CLEAN.with_noise(0.3, 0)
    carried = fl.GPTs(noisy.matrix, covariance=0.15**2 * np.eye(144)).in_frame(0.4j, 2 + 1j)
    by_covariance, by_level = fl.recover(carried, SIGMA), fl.recover(noisy, SIGMA, noise=0.3)
    np.testing.assert_allclose(by_covariance.band, by_level.band, atol=1e-6)


def test_a_covariance_discounts_a_spoiled_entry():
    matrix, variances = CLEAN.matrix.copy(), np.full((12, 12), 1e-6)
    matrix[4, 4] += 20
    variances[4, 4] = 400
    result = fl.recover(fl.GPTs(matrix, covariance=np.diag(variances.ravel())), SIGMA)
    assert overlap(result, "asymmetric") > 0.99
    assert result.warnings == ()


def test_relative_noise_and_rounded_entries():
    factors = np.random.default_rng(0).normal(1, 0.01, (12, 12))
    for matrix in (CLEAN.matrix * factors, CLEAN.matrix.round(2)):
        result = fl.recover(fl.GPTs.from_matrix(matrix), SIGMA)
        assert overlap(result, "asymmetric") > 0.97
        assert result.band is not None


def test_noise_about_a_distant_origin():
    truth = TRUTH.transformed(20j)
    result = fl.recover(fl.gpts(truth, SIGMA, 6).with_noise(0.01, 0), SIGMA)
    assert fl.iou(result.curve, truth) > 0.95
    assert result.misfit < 0.1


def test_zero_noise_is_taken_at_its_word():
    result = fl.recover(symmetrised(CLEAN.with_noise(0.5, 0).matrix), SIGMA, noise=0)
    assert result.band is None
    assert any("no single inclusion" in warning for warning in result.warnings)


def test_two_inclusions_show_through_noise():
    pair = [fl.shapes.disk().transformed(shift) for shift in (-2, 2)]
    result = fl.recover(fl.gpts(pair, 5, 6).with_noise(0.1, 0), 5)
    assert any("no single inclusion" in warning for warning in result.warnings)


def test_drowned_tensors_say_so():
    assert "guess" in fl.recover(CLEAN, SIGMA, noise=100).warnings[-1]
    tiny = CLEAN.transformed(scale=1e-9).with_noise(1e-20, 0)
    assert "position" in fl.recover(tiny, SIGMA).warnings[-1]


def test_a_result_with_a_band_pickles():
    result = fl.recover(CLEAN.with_noise(0.5, 0))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).band, result.band)
