"""Errors of a rig must not pass for inclusions, in one measurement or in frames."""

import itertools
import pickle

import numpy as np
import pytest

import faberlens as fl
from faberlens import _core
from faberlens.measurements.tank.calibration import calibrate
from faberlens.measurements.tank.observation import TankObservation
from faberlens.measurements.tank.transfer import estimate_transfer
from faberlens.recovery.fitting.annealing import begin
from faberlens.recovery.fitting.configuration import Configuration, Interface, Material
from faberlens.recovery.fitting.outline import Outline

ANGLES = np.arange(16) * np.pi / 8
PAIRS = np.eye(16) - np.roll(np.eye(16), 1, axis=0)
TANK = fl.tank.Tank(0.1, ANGLES, 0.01, PAIRS, PAIRS)
EGG = fl.shapes.ellipse(0.03, 0.017).transformed(0.03 + 0.02j, angle=1)


def read(rng, *contents, tank=TANK, noise=5e-5):
    """The driven electrodes are not read."""
    voltages = rng.normal(fl.tank.simulate(tank, *contents), noise * 0.3)
    return np.where(abs(PAIRS).T @ abs(PAIRS) > 0, np.nan, voltages)


@pytest.mark.parametrize(("side", "factor"), [(0, 0), (0, -1), (1, 30), (1, 1e9)])
def test_a_wild_reading_is_left_out_and_named(side, factor):
    rng = np.random.default_rng(0)
    both = read(rng, EGG, 0.5), read(rng)
    both[side][3, 5] *= factor
    result = fl.tank.recover(fl.tank.Measurement(TANK, *both))
    assert result.left_out == ((3, 5),)
    assert ["[3, 5]" in warning for warning in result.warnings] == [True]
    assert result.sigma == pytest.approx(0.5, rel=0.1)
    assert fl.iou(result.curve, EGG) > 0.9


def test_a_dead_channel_is_left_out():
    rng = np.random.default_rng(0)
    voltages = read(rng, EGG, 0)
    voltages[4] *= 0
    result = fl.tank.recover(fl.tank.Measurement(TANK, voltages, read(rng)))
    assert [channel for channel, _ in result.left_out] == [4] * 13
    assert fl.iou(result.curve, EGG) > 0.9


def test_misplaced_electrodes_are_calibrated():
    rng = np.random.default_rng(1)
    real = fl.tank.Tank(0.1, rng.normal(ANGLES, np.radians(1)), 0.01, PAIRS, PAIRS)
    result = fl.tank.recover(
        fl.tank.Measurement(TANK, read(rng, EGG, 2, tank=real), read(rng, tank=real))
    )
    assert (len(result.inclusions), result.warnings) == (1, ())
    assert result.sigma == pytest.approx(2, rel=0.05)
    assert fl.iou(result.curve, EGG) > 0.9


def test_calibration_allows_for_electrodes_wider_than_stated():
    wide = fl.tank.Tank(0.1, ANGLES, 0.014, PAIRS, PAIRS)
    rig = calibrate(TANK, fl.tank.simulate(wide, conductivity=0.03, contact_impedance=0.2))
    assert rig.noise < 1e-5 * rig.model.std()
    assert rig.volts == pytest.approx(1 / 0.03, rel=1e-3)


def test_uneven_water_and_a_wild_reading_leave_the_tank_empty():
    rng = np.random.default_rng(2)
    patches = [fl.shapes.disk(0.03).transformed(0.05 * np.exp(2.1j * k)) for k in range(3)]
    voltages = read(rng, patches, [1.002, 0.998, 1.001], noise=1e-5)
    voltages[3, 5] = 0
    result = fl.tank.recover(fl.tank.Measurement(TANK, voltages, read(rng, noise=1e-5)))
    assert (result.inclusions, result.left_out) == ((), ((3, 5),))
    assert not result.mask(8).any()


def test_three_large_soft_organs_are_not_taken_for_drift():
    rng = np.random.default_rng(3)
    lungs = [fl.shapes.ellipse(0.022, 0.04).transformed(x) for x in (-0.05, 0.05)]
    full = read(rng, [*lungs, fl.shapes.disk(0.018).transformed(0.045j)], [0.3, 0.3, 3])
    result = fl.tank.recover(fl.tank.Measurement(TANK, full, read(rng)))
    assert [each.sigma for each in result.inclusions] == pytest.approx([0.3, 0.3, 3], rel=0.2)


def test_the_jacobian_under_drift_agrees_with_differences():
    rng = np.random.default_rng(4)
    transfer = estimate_transfer(calibrate(TANK, read(rng)), 1.05 * read(rng, EGG, 0))
    start = Configuration([Interface.new(Outline.ellipse(0.3j, 0.3), -0.5, Material.FREE)])
    data, core = begin(TankObservation.of(transfer), start, 0.02).stage.core, start.core
    step = 1e-6 * rng.normal(size=len(core.unknowns()))
    fit, *others = (
        _core.Iterate(data, core.at(core.unknowns() + s * step), [64]) for s in (0, 1, -1)
    )
    ahead, behind = (each.residuals() for each in others)
    expected = fit.equations().arrays()[0] @ step / fit.weight()
    assert np.linalg.norm((ahead - behind) / 2 - expected) < 1e-4 * np.linalg.norm(expected)


def test_track_follows_arrivals_moves_and_departures():
    rng, rod = np.random.default_rng(5), fl.shapes.disk(0.015)
    first = [rod.transformed(0.04 * np.exp(0.15j * k)) for k in range(4)]
    second = rod.transformed(-0.05)
    scenes = [
        (),
        (first[0], 0),
        (first[1], 0),
        ([first[2], second], [0, np.inf]),
        (first[3], 0),
        (),
    ]
    reference = np.array([read(rng) for _ in range(8)])
    reference[2, 3, 5] = 0
    results = list(fl.tank.track(TANK, (read(rng, *each) for each in scenes), reference))
    assert [len(each.inclusions) for each in results] == [0, 1, 1, 2, 1, 0]
    for result, true in zip(
        (results[k] for k in (1, 2, 4)), (first[k] for k in (0, 1, 3)), strict=True
    ):
        assert fl.iou(result.curve, true) > 0.9
    assert pickle.loads(pickle.dumps(results[2])).tensors.order >= 2


def test_a_rod_that_moves_in_drifted_water_leaves_no_ghost():
    rng, rod = np.random.default_rng(1), fl.shapes.disk(0.018)
    frames = (1.06 * read(rng, rod.transformed(0.07 * np.exp(0.15j * k)), 0) for k in range(8))
    results = fl.tank.track(TANK, frames, [read(rng) for _ in range(5)])
    assert [len(each.inclusions) for each in results] == [1] * 8


def test_track_reads_a_live_source_one_frame_at_a_time():
    rng, clock = np.random.default_rng(6), itertools.count()
    frames = (read(rng) if k < 3 else np.ones(3) for k in clock)
    results = fl.tank.track(TANK, frames, read(rng))
    assert [each.inclusions for each in itertools.islice(results, 2)] == [(), ()]
    assert next(clock) == 2
    with pytest.raises(ValueError, match=r"frame 2 must have shape \(16, 16\)"):
        next(results)
    with pytest.raises(ValueError, match="must have shape"):
        fl.tank.track(TANK, [], np.ones((4, 7)))


def test_a_real_target_with_eight_electrodes_unread(shared):
    from faberlens.io.rigs.kuopio import read_mask
    from faberlens.measurements.tank.scoring import challenge_score

    folder = shared / "data/tank"
    result = fl.tank.recover(
        fl.tank.read_ktc2023(folder / "eval5_3_data.mat", folder / "ref.mat", 5)
    )
    assert [each.sigma for each in result.inclusions] == [np.inf, np.inf]
    assert challenge_score(result.mask(), read_mask(folder / "eval5_3_truth.mat")) > 0.88


def test_a_large_real_insulator_is_not_folded_to_fit_the_rig(shared):
    from faberlens.io.rigs.kuopio import read_mask
    from faberlens.measurements.tank.scoring import compare_masks

    folder = shared / "data/tank"
    result = fl.tank.recover(
        fl.tank.read_ktc2023(folder / "eval3_2_data.mat", folder / "ref.mat", 3)
    )
    assert len(result.inclusions) == 1
    assert compare_masks(result.mask(), read_mask(folder / "eval3_2_truth.mat"), 2)[0] > 0.8


def grounded(impedance, currents, amplifiers, stray):
    """A circuit with its sink grounded, and an amplifier and a stray admittance per electrode."""
    admittance = np.linalg.pinv(impedance, 1e-10)
    potentials = np.zeros(currents.shape)
    for k, drive in enumerate(currents.T):
        live = drive >= 0
        matrix = (admittance + stray * np.eye(16))[live][:, live]
        potentials[live, k] = np.linalg.solve(matrix, drive[live])
    return PAIRS.T @ (amplifiers[:, None] * potentials)


def test_amplifiers_and_strays_against_a_grounded_sink_are_calibrated():
    currents = np.hstack([np.eye(16) - np.roll(np.eye(16), step, axis=0) for step in (1, 3, 8)])
    amplifiers, unit = np.random.default_rng(7).normal(1, 0.01, 16), np.eye(16) - 1 / 16
    bare = fl.tank.Tank(0.1, ANGLES, 0.01, unit, unit)
    empty, full = (fl.tank.simulate(bare, *each, contact_impedance=1e-3) for each in ((), (EGG, 0)))
    reference, voltages = (grounded(each, currents, amplifiers, 1e-3) for each in (empty, full))
    tank = fl.tank.Tank(0.1, ANGLES, 0.01, currents, PAIRS)
    rig, change = calibrate(tank, reference), (voltages - reference).ravel()
    predicted = rig.volts * (rig.sensed @ (full - empty) * rig.driven).sum(axis=1)
    stated = (PAIRS.T @ (full - empty) @ currents).ravel()
    assert np.linalg.norm(predicted - change) < np.linalg.norm(stated - change) / 10


def test_readings_that_were_made_symmetric_do_not_pass_for_exact():
    rng = np.random.default_rng(8)
    both = [(each + each.T) / 2 for each in (read(rng, EGG, 0, noise=3e-4), read(rng, noise=3e-4))]
    result = fl.tank.recover(fl.tank.Measurement(TANK, *both))
    assert (len(result.inclusions), result.warnings) == (1, ())
    assert fl.iou(result.curve, EGG) > 0.9


def test_a_real_rig_whose_electrodes_are_short_is_not_said_to_have_gains(shared):
    recording = fl.tank.read_sciospec(shared / "data/rigs/sciospec")
    (result,) = fl.tank.track(recording.tank, recording.frames[120:121], recording.frames[:20])
    assert ["water's height" in each and "gain" not in each for each in result.warnings] == [True]


def test_a_real_lung_that_the_sketch_drew_in_two_is_joined(shared):
    folder = shared / "data/rigs/chest"
    currents = np.loadtxt(folder / "ssout1.dat").reshape(31, 32).T
    tank = fl.tank.Tank(0.15, np.arange(1, 33) * np.pi / 16, 0.025, currents, np.eye(32))
    both = (np.loadtxt(folder / f"ACT200{k}r.txt")[1:].reshape(31, 32).T for k in (0, 6))
    found = fl.tank.recover(fl.tank.Measurement(tank, *both)).inclusions
    assert sorted(each.material for each in found) == ["conducting", "insulating", "insulating"]
