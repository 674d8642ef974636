"""The real measurements of the Kuopio tank."""

import numpy as np
import pytest

import faberlens as fl
from faberlens.measurements.tank.ktc2023 import compare_with_mask, read_mask

SINGLE = ("train3", "train4", "eval1_1", "eval2_1", "eval5_2")
SEVERAL = ("train1", "train2", "eval4_2", "eval5_3", "eval6_3")


def recover(shared, name):
    folder = shared / "data" / "tank"
    return fl.tank.recover(fl.tank.read_ktc2023(folder / f"{name}.mat", folder / "ref.mat"))


def test_single_inclusions(shared):
    overlaps = []
    for name in SINGLE:
        result = recover(shared, f"{name}_data")
        mask = read_mask(shared / "data" / "tank" / f"{name}_truth.mat")
        overlap, distance = compare_with_mask(result.curve, mask, 0.115)
        overlaps.append(overlap)
        assert result.material == {1: "insulating", 2: "conducting"}[mask.max()]
        assert distance < 3e-3
        assert result.curve.is_simple
        assert result.warnings == ()
    assert np.mean(overlaps) >= 0.87


@pytest.mark.parametrize("name", SEVERAL)
def test_several_inclusions_are_flagged(shared, name):
    assert any("more than one inclusion" in w for w in recover(shared, f"{name}_data").warnings)


def test_the_reference_is_empty(shared):
    assert recover(shared, "ref").curve is None


def test_a_mask_has_y_upwards():
    mask = np.zeros((8, 8), int)
    mask[:2, 4:] = 1
    overlap, distance = compare_with_mask(fl.shapes.rectangle(2, 1).transformed(1 + 1.5j), mask, 2)
    assert overlap == 1
    assert distance == pytest.approx(0, abs=1e-12)
