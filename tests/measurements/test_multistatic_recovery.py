import logging
import re

import numpy as np
import pytest

import faberlens as fl
from faberlens.forward.sensitivity.fields import packed
from faberlens.measurements.multistatic.observation import Basis
from faberlens.measurements.multistatic.reduction import Effects, reduced

simulate, recover = fl.multistatic.simulate, fl.multistatic.recover
ELLIPSE = fl.shapes.ellipse(0.5, 0.3).transformed(-0.6 + 0.1j, angle=0.5)
PAIR = [ELLIPSE, fl.shapes.disk(0.3).transformed(0.6 - 0.2j)]


def ring(radius, count):
    return radius * np.exp(2j * np.pi * np.arange(count) / count)


def noisy(voltages, level):
    return np.random.default_rng(0).normal(voltages, level * np.abs(voltages).max())


def test_two_inclusions_and_the_level_of_the_gains(caplog):
    sensors, gains = ring(2, 48), np.random.default_rng(1).normal(1, 0.005, 48)
    clean = simulate(PAIR, [5, 0.2], sensors, sensors)
    with caplog.at_level(logging.INFO, "faberlens.fitting"):
        result = recover(noisy(clean * np.outer(gains, gains), 1e-3), sensors, sensors)
    for found, curve, sigma in zip(result.inclusions, PAIR, [5, 0.2], strict=True):
        assert fl.iou(found.curve, curve) > 0.85
        assert found.sigma_interval[0] < sigma < found.sigma_interval[1]
    assert "more than one inclusion" in result.warnings[0]
    assert result.noise == pytest.approx(1e-3 * np.abs(clean).max(), rel=0.1)
    level = float(re.findall(r"common gain (\S+)", caplog.text)[-1])
    assert level == pytest.approx(gains.std(), rel=0.25)


def test_sensors_between_the_inclusions_with_readings_missing():
    sources, receivers = np.append(ring(1.5, 14), 0), np.append(ring(1.7, 11), [0.5j, -0.5j])
    voltages = noisy(simulate(PAIR, 0, sources, receivers), 1e-4)
    voltages[np.random.default_rng(0).random(voltages.shape) < 0.1] = np.nan
    result = recover(voltages, sources, receivers, sigma=0)
    assert [each.sigma for each in result.inclusions] == [0, 0]
    assert min(map(fl.iou, [each.curve for each in result.inclusions], PAIR)) > 0.93
    assert result.misfit < 1e-2


@pytest.mark.parametrize("scale", [1e-6, 1e5])
def test_distant_sensors_in_any_units(scale):
    shape, sensors = ELLIPSE.transformed(9 * scale, scale), scale * ring(200, 12)
    result = recover(noisy(simulate(shape, 3, sensors, sensors), 1e-7), sensors, sensors, 3)
    assert len(result.inclusions) == 1
    assert fl.iou(result.curve, shape) > 0.95


def test_a_line_of_sensors_a_count_and_a_start():
    line = np.linspace(-3, 3, 16) + 1.2j
    voltages = noisy(simulate(ELLIPSE, 5, line, line), 1e-4)
    with pytest.raises(ValueError, match="one line"):
        recover(voltages, line, line)
    start = fl.shapes.disk(0.3).transformed(-0.5)
    result = recover(voltages, line, line, inclusions=1, start=start, centre=0)
    assert fl.iou(result.curve, ELLIPSE) > 0.9


@pytest.mark.parametrize(("sigma", "given"), [(3 + 2j, None), (-4 + 1j, -4 + 1j)])
def test_complex_voltages(sigma, given):
    sensors = ring(2, 16)
    clean = simulate(ELLIPSE, sigma, sensors, sensors)
    noise = np.random.default_rng(0).normal(0, 1e-4 * abs(clean).max(), (16, 32)).view(complex)
    result = recover(clean + noise, sensors, sensors, given)
    assert fl.iou(result.curve, ELLIPSE) > 0.97
    assert result.sigma == pytest.approx(sigma, rel=0.05)
    assert (len(result.inclusions), result.warnings) == (1, ())


def test_gains_do_not_take_the_place_of_the_signal_of_close_sensors():
    shape, sensors = fl.shapes.ellipse(1, 0.5), fl.shapes.ellipse(1.4, 0.9).sample(24)
    result = recover(noisy(simulate(shape, 4, sensors, sensors), 1e-4), sensors, sensors)
    assert fl.iou(result.curve, shape) > 0.99
    assert result.warnings == ()


def test_noise_alone_is_called_so():
    sensors = ring(2, 12)
    result = recover(np.random.default_rng(0).normal(0, 1e-4, (12, 12)), sensors, sensors)
    assert any("no inclusion stands out" in each for each in result.warnings)


def test_bad_input():
    sensors = ring(2, 12)
    voltages = simulate(ELLIPSE, 5, sensors, sensors)
    for arguments, message in [
        ((1j * voltages, sensors, sensors, 5), "complex sigma"),
        ((voltages, sensors, sensors, 5 + 1j), "must be real"),
        ((voltages, sensors, sensors, 1), "not 1"),
        ((voltages, sensors, sensors, -2), "from 0 to inf"),
        ((voltages, sensors, sensors, None, 7), "past the limit"),
        ((voltages[:3], sensors[:3], sensors), "too few readings"),
        ((voltages, sensors, sensors, None, "auto", fl.shapes.disk(2)), "touch"),
    ]:
        with pytest.raises(ValueError, match=message):
            recover(*arguments)


def test_a_basis_holds_each_sensors_field_and_its_derivatives():
    points, sensors = ring(0.5, 64), ring(2, 200)
    basis = Basis.of(sensors, points, np.ones(64), 24)
    inner, normals = 0.8 * points[::8], np.exp(1j * np.arange(8))
    apart = inner - sensors[:, None]
    expected = [normals / apart, normals / apart**2, 1j * normals / apart**2]
    found = basis.expand(sensors) @ basis.traces(inner, normals)[1].T
    np.testing.assert_allclose(found, np.real(expected) / (2 * np.pi), atol=1e-7)


def test_a_reduction_keeps_every_sum_of_squares():
    rng = np.random.default_rng(0)
    present = (rng.random((9, 11)) > 0.1) | (np.arange(9) < 5)[:, None]
    voltages = np.where(present, rng.normal(size=(9, 11)), np.nan)
    left, right, errors = rng.normal(size=(9, 4)), rng.normal(size=(11, 4)), rng.normal(size=7)
    offsets = rng.normal(size=(3, 9, 7)), rng.normal(size=(3, 11, 7))
    effects = Effects(*rng.normal(size=(2, 3, 9, 11)) * present, *offsets)
    matrix = np.cov(rng.normal(size=(4, 6)))
    small = reduced(voltages, left, right, effects)
    model = small.design @ packed(matrix) + small.effects @ errors
    expected = np.nansum((left @ matrix @ right.T + effects.applied(errors) - voltages) ** 2)
    assert np.sum((model - small.data.T) ** 2) + small.outside == pytest.approx(expected, rel=1e-10)
