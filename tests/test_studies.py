"""Workers import what they run, so the functions here come from the package or the library."""

import functools
import io
import math
import multiprocessing
import operator
import os
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl

import faberlens as fl
from faberlens import _progress
from faberlens._workers import resolve_workers

SOLVE = functools.partial(fl.gpts, fl.shapes.kite(), order=4)
SIGMAS = [0, 0.2, "copper", 5, np.inf]


def process_pool(workers):
    return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))


@pytest.fixture(scope="module", params=["threads", "processes", "dask"])
def executor(request):
    if request.param != "dask":
        with (ThreadPoolExecutor if request.param == "threads" else process_pool)(2) as pool:
            yield pool
        return
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    # Without this the scheduler opens its HTTP port on every interface.
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client.get_executor()


def test_results_are_those_of_one_thread_and_a_failure_loses_nothing(executor):
    with pytest.warns(RuntimeWarning, match="1 of 5 items failed; the first is item 2: TypeError"):
        here, there = (fl.studies.run(SOLVE, SIGMAS, each) for each in (None, executor))
    assert [failure.position for failure in there.failures] == [2]
    assert "copper" in there.failures[0].error
    assert "as_sigma" in there.failures[0].traceback
    assert there.results[2] is None
    for k in (0, 1, 3, 4):
        np.testing.assert_array_equal(here.results[k].matrix, there.results[k].matrix)


def test_a_noise_study_does_not_depend_on_the_workers(executor):
    study = functools.partial(fl.studies.noise, fl.shapes.asymmetric(), 5, 4, [0.01, 1], 2)
    here, there = ([trial[:3] for trial in study(each).results] for each in (None, executor))
    assert here == there
    assert [std for std, _, _ in here] == [0.01, 0.01, 1, 1]
    assert len({iou for _, iou, _ in here}) == 4
    assert min(here[0][1], here[1][1]) > max(here[2][1], here[3][1])


def test_a_dictionary(executor):
    shapes = {n: fl.shapes.regular_polygon(n) for n in (3, 4, 5)}
    dictionary = fl.Dictionary.from_shapes(shapes, 0, 4, executor)
    assert dictionary.match(fl.gpts(fl.shapes.rectangle(3, 3), 0, 4))[0].name == 4


def test_a_worker_has_one_thread(executor):
    assert set(fl.studies.run(resolve_workers, [None] * 4, executor).results) == {1}


def test_blas_has_one_thread_until_the_last_item_ends():
    def threads(_=None):
        return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}

    with threadpoolctl.threadpool_limits(2), ThreadPoolExecutor(3) as pool:
        before = threads()
        assert all(found <= {1} for found in fl.studies.run(threads, range(12), pool).results)
        assert threads() == before


def test_the_seed_decides_the_generators():
    def draws(seed):
        return fl.studies.run(lambda _, rng: rng.random(), range(3), seed=seed).results

    assert draws(1) == draws(1)
    assert len({*draws(1), *draws(2)}) == 6


def test_what_does_not_pickle_and_a_dead_worker_are_failures():
    with process_pool(1) as pool:
        with pytest.warns(RuntimeWarning, match="1 of 3"):
            study = fl.studies.run(operator.truth, [1, threading.Lock(), 0], pool)
        assert study.results == (True, None, False)
        calls = [functools.partial(math.sqrt, 4), functools.partial(os._exit, 1)]
        with pytest.warns(RuntimeWarning, match="BrokenProcessPool"):
            study = fl.studies.run(functools.partial.__call__, calls, pool)
        assert study.results == (2, None)


def test_an_interrupt_leaves_nothing_queued():
    started, release = [], threading.Event()

    def work(item):
        started.append(item)
        if item == 0:
            raise KeyboardInterrupt
        release.wait(10)

    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(KeyboardInterrupt):
            fl.studies.run(work, range(50), pool)
        release.set()
    assert len(started) <= 2


def test_a_terminal_gets_a_progress_bar(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(_progress, "_DELAY", 0)
    monkeypatch.setattr("tqdm.tqdm.monitor_interval", 0)
    fl.studies.run(abs, range(4))
    assert "study:  75%" in sys.stderr.getvalue()


def test_bad_input():
    kite = fl.shapes.kite()
    for call, error, message in [
        (lambda: fl.studies.run(3, [1]), TypeError, "callable"),
        (lambda: fl.studies.run(abs, [1], 4), TypeError, "Executor"),
        (lambda: fl.studies.run(abs, [1], seed=-1), ValueError, "seed"),
        (lambda: fl.studies.run(abs, iter(int, 1)), ValueError, "past the limit"),
        (lambda: fl.studies.noise(kite, 5, 4, [-1]), ValueError, "negative"),
        (lambda: fl.studies.noise(kite, 5, 4, [1], method="guess"), ValueError, "method"),
        (lambda: fl.studies.noise([kite], 5, 4, [1]), TypeError, "Curve"),
    ]:
        with pytest.raises(error, match=message):
            call()
