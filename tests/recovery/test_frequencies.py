"""Complex conductivities, and several frequencies in one fit."""

import json
import pickle

import numpy as np
import pytest

import faberlens as fl
from faberlens.cli.main import main
from faberlens.plotting.canvas import new_figure

KITE = fl.shapes.kite()
TISSUE = 2 + 1j * np.geomspace(0.1, 32, 8)
METAL = 1 - 1 / (np.linspace(0.3, 0.95, 8) * (np.linspace(0.3, 0.95, 8) + 0.1j))


def measured(shape, sigmas, order, level, seed=0):
    rng, clean = np.random.default_rng(seed), [fl.gpts(shape, s, order, 1e-8) for s in sigmas]
    return [g.with_noise(level * np.abs(g.matrix).max(), rng) for g in clean]


@pytest.mark.parametrize("sigma", [2 + 3j, 0.2 - 0.1j, -3 + 1j, -0.3 + 0.2j])
def test_one_unknown_complex_sigma(sigma):
    truth = KITE.transformed(3e-9j, 1e-9, 1)
    result = fl.recover(fl.gpts(truth, sigma, 6))
    assert result.sigma == pytest.approx(sigma, rel=1e-3)
    assert fl.iou(result.curve, truth) > 0.99
    assert (result.warnings, result.inclusions[0].sigmas) == ((), (result.sigma,))


@pytest.mark.parametrize("symmetric", [False, True])
def test_a_complex_sigma_under_noise_has_an_interval_for_each_part(symmetric):
    (g,) = measured(KITE, [4 + 2j], 5, 1e-4)
    result = fl.recover(fl.GPTs((g.matrix + g.matrix.T) / 2) if symmetric else g)
    low, high = result.sigma_interval
    assert low.real < 4 < high.real < low.real + 1
    assert low.imag < 2 < high.imag < low.imag + 1


def test_a_complex_core_shares_the_doubt_of_its_shell():
    coated, sigmas = [fl.shapes.disk(), fl.shapes.disk(0.5).transformed(0.2)], [2 + 1j, 0.3 + 0.2j]
    (g,) = measured(coated, [sigmas], 6, 1e-5)
    shell, core = sorted(fl.recover(g).inclusions, key=lambda each: -each.area)
    assert core.parent is not None
    for each, sigma in zip((shell, core), sigmas, strict=True):
        low, high = each.sigma_interval
        assert low.real < sigma.real < high.real
        assert low.imag < sigma.imag < high.imag
    inner, outer = (abs(np.diff(each.sigma_interval)[0] / each.sigma) for each in (core, shell))
    assert inner > outer


@pytest.mark.parametrize(("sigmas", "least"), [(TISSUE, 0.93), (METAL, 0.98)])
def test_a_spectrum_shows_more_than_one_frequency(sigmas, least):
    tensors = measured(KITE, sigmas, 2, 0.003)
    result = fl.recover(tensors, sigmas)
    alone = fl.recover(tensors[0], sigmas[0])
    assert fl.iou(result.curve, KITE) > max(least, fl.iou(alone.curve, KITE))
    assert pickle.loads(pickle.dumps(result)).inclusions[0].sigmas == tuple(sigmas)
    assert "8 frequencies" in fl.plot(result, KITE, new_figure()[1][0, 0]).get_title()


def test_unknown_conductivities_at_different_orders():
    sigmas = [0.3, 2 + 1j, 6]
    result = fl.recover(
        [fl.gpts(KITE, s, order) for s, order in zip(sigmas, [4, 3, 5], strict=True)]
    )
    assert result.inclusions[0].sigmas == pytest.approx(sigmas, rel=0.01)
    assert fl.iou(result.curve, KITE) > 0.98


def test_two_inclusions_with_spectra_of_their_own():
    pair = [fl.shapes.ellipse(1, 0.5), fl.shapes.disk(0.5).transformed(1.8j)]
    sigmas = np.array([[3 + 1j, 0.3 + 0.1j], [3 + 5j, 0.4 + 0.3j]])
    result = fl.recover([fl.gpts(pair, row, 5) for row in sigmas])
    np.testing.assert_allclose([each.sigmas for each in result.inclusions], sigmas.T, rtol=0.02)


@pytest.mark.parametrize(
    ("count", "options", "cause"),
    [
        (2, {"sigma": 2 + 1j}, "one conductivity for each of the 2"),
        (2, {"sigma": [2 + 1j, -3]}, "needs some loss"),
        (2, {"method": "exact"}, "several frequencies"),
        (1, {"method": "disk"}, "complex sigma"),
        (0, {}, "at least 1"),
        (201, {}, "limit of 200"),
    ],
)
def test_bad_requests(count, options, cause):
    with pytest.raises(ValueError, match=cause):
        fl.recover([fl.gpts(fl.shapes.disk(), 2 + 1j, 2)] * count, **options)


def test_the_command_takes_a_file_for_each_frequency(tmp_path, capsys):
    paths = [str(tmp_path / f"{name}.npz") for name in "ab"]
    for path, sigma in zip(paths, [2 + 1j, 2 + 9j], strict=True):
        fl.gpts(KITE, sigma, 3).save(path)
    assert main(["recover", *paths, "--sigma", "2+1j,2+9j"]) == 0
    assert "at each frequency: 2+1j, 2+9j" in capsys.readouterr().out
    assert main(["recover", *paths, "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)["sigmas"]) == 2


@pytest.mark.parametrize("sigmas", [[5, np.inf], [np.inf, 5]])
def test_no_core_is_sought_in_a_shell_that_is_perfect_at_any_frequency(sigmas):
    coated = [fl.shapes.ellipse(1.3, 1), fl.shapes.disk(0.4).transformed(0.3)]
    result = fl.recover([fl.gpts(coated, [sigma, 0.2], 5) for sigma in sigmas], sigmas)
    assert all(each.parent is None for each in result.inclusions)
    assert fl.iou(result.curve, coated[0]) > 0.9
    assert result.warnings
