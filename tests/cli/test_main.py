import json
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import faberlens as fl
from faberlens.cli.main import main


@pytest.fixture
def ring(tmp_path):
    path = tmp_path / "ring.csv"
    fl.write_outlines(path, [fl.shapes.disk(), fl.shapes.disk(0.5)])
    return str(path)


def run_json(capsys, *arguments):
    assert main([*arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)


def test_info(capsys):
    info = run_json(capsys, "info")
    assert info["version"] == fl.__version__
    assert info["instruction_set"] in info["instruction_sets"]
    assert info["threads"] >= 1


@pytest.mark.parametrize(
    ("text", "sigma"),
    [("inf", np.inf), ("1/50", 0.02), ("-7+2i", -7 + 2j), ("0", 0), ("-9/2", -4.5)],
)
def test_a_nested_curve_is_a_hole(ring, tmp_path, capsys, text, sigma):
    result = run_json(
        capsys, "gpts", ring, "--sigma", text, "--order", "2", "-o", f"{tmp_path}/t.npz"
    )
    k = 1 if sigma == np.inf else (sigma - 1) / (sigma + 1)
    expected = 4 * np.pi * k * 0.75 / (1 - k * k / 4)
    assert_allclose(result["n2"][0][0] @ np.array([1, 1j]), expected, rtol=1e-7)
    assert_allclose(fl.GPTs.load(tmp_path / "t.npz").n2[0, 0], expected, rtol=1e-7)


def test_one_sigma_for_each_curve(ring, capsys):
    result = run_json(capsys, "gpts", ring, "--sigma", "1", "--sigma", "3")
    assert result["matrix"][0][0] == pytest.approx(np.pi / 4, rel=1e-7)


def test_a_missed_tolerance_is_one_line(ring, capsys):
    assert main(["gpts", ring, "--sigma", "2", "--tol", "1e-17"]) == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("faberlens: warning: reached an accuracy")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["gpts", "missing.csv", "--sigma", "2"], "missing.csv"),
        (["gpts", "{}", "--sigma", "1/0"], "not a conductivity"),
        (["gpts", "{}", "--sigma", "nan"], "not a conductivity"),
        (["gpts", "{}", "--sigma", "-1"], "spectrum"),
        (["gpts", "{}", "--sigma", "2", "--order", "0"], "order"),
        (["gpts", "{}", "--sigma", "2", "-o", "{}"], "overwrite"),
        (["gpts", "{}", "--sigma", "2", "-o", "no/such/t.npz"], "folder"),
        (["gpts", "{}"], "--sigma"),
        ([], "COMMAND"),
    ],
)
def test_errors_are_one_line(ring, capsys, arguments, cause):
    with pytest.raises(SystemExit) as stopped:
        sys.exit(main([argument.format(ring) for argument in arguments]))
    (line,) = capsys.readouterr().err.splitlines()
    assert stopped.value.code != 0
    assert cause in line


def test_importing_loads_no_plotting_or_file_library():
    code = "import sys, faberlens; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "PIL", "contourpy", "svgelements", "scipy.io", "dask"} & set(loaded)
