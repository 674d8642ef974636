import io
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import faberlens as fl
from faberlens import _core, _progress
from faberlens.forward.discretization.mesh import first_mesh
from faberlens.forward.scene import Contrasts, Scene
from faberlens.forward.solvers.system import System


def run_python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=120
    )


def test_results_do_not_depend_on_the_workers():
    boundary = fl.shapes.kite().discretize(5000)
    one, *others = (fl.gpts(boundary, 5, 4, workers=w).matrix for w in (1, 2, 5, -1))
    assert all(np.array_equal(one, other) for other in others)


@pytest.mark.parametrize("workers", [0, 1.5, -10_000, "2"])
def test_bad_workers(workers):
    with pytest.raises((ValueError, TypeError), match="workers"):
        fl.gpts(fl.shapes.disk(), 5, 2, workers=workers)


def test_python_threads_may_share_an_operator():
    operator = fl.np_operator(fl.shapes.kite().discretize(4000), workers=2)
    vectors = np.random.default_rng(0).standard_normal((16, 4000))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(operator.matvec, vectors))
    assert np.array_equal(results, [operator @ vector for vector in vectors])


def test_a_forked_child_can_use_threads():
    done = run_python("""
import multiprocessing, faberlens as fl
def solve(_): return fl.gpts(fl.shapes.kite().discretize(3000), 5, 2, workers=2).matrix[0, 0]
here = solve(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map(solve, range(4)) == [here] * 4
""")
    assert done.returncode == 0, done.stderr


def test_a_signal_ends_work_inside_the_core():
    def interrupt(*_):
        raise KeyboardInterrupt

    # Hours of arithmetic in one call of the core, so this ends only if the signal is seen.
    system = System(first_mesh(Scene([fl.shapes.regular_polygon(5)]), 1, 20, 0), 20, 1e-12, True)
    contrasts = Contrasts(np.linspace(3, 9, 100_000)[:, None] + 0.01j)

    def solve_for_hours():
        threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGUSR1)).start()
        system.solve(np.ones((system.size, 1)), contrasts, 1e-12)

    before = signal.signal(signal.SIGUSR1, interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve_for_hours()
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert fl.gpts(fl.shapes.disk(), 3, 1, workers=2).n2[0, 0] == pytest.approx(2 * np.pi)


@pytest.mark.parametrize("name", _core.instruction_sets())
def test_the_environment_forces_an_instruction_set(name):
    code = "from faberlens import _core; print(_core.instruction_set())"
    assert run_python(code, FABERLENS_ISA=name).stdout.strip() == name


def test_an_unknown_instruction_set_is_named():
    assert "no instruction set 'mmx'" in run_python("import faberlens", FABERLENS_ISA="mmx").stderr


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(_progress, "_DELAY", 0)
    fl.gpts(fl.shapes.kite(), 5, 2)
    assert ("solving" in stream.getvalue()) == terminal
