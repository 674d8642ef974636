import json

import numpy as np
import pytest
from PIL import Image
from scipy.io import savemat

import faberlens as fl
from faberlens.cli.main import main

DISK = fl.shapes.disk(0.03).transformed(0.04 + 0.02j)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A simulated measurement, laid out as the Kuopio files are."""
    folder, unit = tmp_path_factory.mktemp("tank"), np.eye(32)
    currents, pattern = (unit - np.roll(unit, 8, axis=0))[:, ::2], unit[:, :-1] - unit[:, 1:]
    angles = np.radians(90 + 11.25 * np.arange(32))
    tank = fl.tank.Tank(0.115, angles, 0.013, currents, pattern)
    full, empty = (fl.tank.simulate(tank, *each).T.reshape(-1, 1) for each in ((DISK, np.inf), ()))
    full = np.random.default_rng(0).normal(full, 1e-4)
    savemat(folder / "data.mat", {"Inj": currents, "Mpat": pattern, "Uel": full})
    savemat(folder / "ref.mat", {"Injref": currents, "Mpat": pattern, "Uelref": empty})
    savemat(folder / "short.mat", {"Inj": currents, "Mpat": pattern, "Uel": full[1:]})
    savemat(folder / "other.mat", {"Inj": currents[::-1], "Mpat": pattern, "Uel": full})
    steps = 0.115 * ((np.arange(256) + 0.5) / 128 - 1)
    inside = np.abs(steps - 1j * steps[:, None] - DISK.centre) < 0.03
    savemat(folder / "truth.mat", {"truth": 2 * inside.astype(np.uint8)})
    return folder


@pytest.fixture(autouse=True)
def beside_the_files(files, monkeypatch):
    monkeypatch.chdir(files)


def test_files_to_outline_tensors_and_picture(capsys):
    command = "tank data.mat --reference ref.mat --truth truth.mat --plot p.png -o o.csv --json"
    assert main([*command.split(), "--tensors", "t.npz"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["material"], report["sigma"], report["warnings"]) == ("conducting", "inf", [])
    assert report["iou"] > 0.97
    assert report["centre"] == pytest.approx([0.04, 0.02], abs=3e-4)
    assert fl.iou(fl.read_outlines("o.csv")[0], DISK) > 0.97
    assert fl.GPTs.load("t.npz").n2[0, 0].real == pytest.approx(4 * np.pi * 0.03**2, rel=0.01)
    with Image.open("p.png") as picture:
        assert (213, 94, 0) in {colour[:3] for _, colour in picture.getcolors(10**6)}


def test_an_empty_tank(capsys):
    assert main(["tank", "ref.mat", "--reference", "ref.mat", "--plot", "empty.png"]) == 0
    assert "no inclusion\nwarning: the tank appears empty" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("truth.mat", "truth.mat: expected Inj, Mpat and Uel"),
        ("short.mat", "vector of 16·31 readings"),
        ("other.mat", "different patterns"),
        ("absent.mat", "absent.mat"),
        ("data.mat --truth ref.mat", "square image named truth"),
        ("data.mat --tensors ref.mat", "would overwrite"),
        ("data.mat --sigma 1", "not 1"),
    ],
)
def test_errors_are_one_line(capsys, arguments, message):
    assert main(["tank", "--reference", "ref.mat", *arguments.split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
