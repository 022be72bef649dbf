"""Calls on a user's executor, and what a kill of a worker or of the run loses."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from tests.toys import RandomWalk

pytestmark = pytest.mark.filterwarnings("ignore:An evaluation failed")
FIRST = [[0, 0], [1, 0], [0, 1], [0.5, 0.5]]


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "silence_logs": 50}
    with LocalCluster(dashboard_address=None, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture(params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "dask":
        yield request.getfixturevalue("client")
        return
    spawn = multiprocessing.get_context("spawn")
    is_threads = request.param == "threads"
    with ThreadPoolExecutor(2) if is_threads else ProcessPoolExecutor(2, spawn) as own:
        yield own


def problem_of(fn, **options):
    return jm.Problem(fn, [0, 0], 1, n_obj=2, host=True, **options)


def test_an_executor_gives_the_run_of_the_seed(executor):
    problem = problem_of(lambda x: (x[0], 1 - x[0] + x[1]) if x[0] < 0.8 else 1 / 0)
    ours, theirs = (jm.minimize(problem, RandomWalk(), 3, executor=e) for e in (None, executor))
    np.testing.assert_array_equal(theirs.population.x, ours.population.x)
    assert theirs.failures == ours.failures > 0
    assert "ZeroDivisionError" in theirs.first_error


def test_a_timeout_ends_the_call_and_is_logged(executor, tmp_path):
    def fn(x):
        time.sleep(60 * (x[0] == 1))
        return x if x[1] < 1 else os._exit(1)

    options = {"initial": FIRST, "executor": executor, "log": tmp_path / "calls.csv"}
    result = jm.minimize(problem_of(fn, timeout=2), RandomWalk(pop_size=4), 0, **options)
    log = pd.read_csv(options["log"]).set_index(["x0", "x1"])
    assert result.failures == 2
    assert log.call_error[1, 0] == "The call was ended after timeout=2.0 seconds."
    assert log.call_error[0, 1] == "A worker process died in the call."
    assert 2 <= log.call_seconds[1, 0] < 30


def test_a_killed_dask_worker_loses_no_finished_call(client, tmp_path):
    def fn(x):
        with open(tmp_path / "begun", "a") as file:
            file.write(f"{x[0]!r}\n")
        if len((tmp_path / "begun").read_text().split()) >= 12:
            try:
                (tmp_path / "killed").touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGKILL)
            except FileExistsError:
                pass
        time.sleep(0.02)
        return x[0], 1 - x[0] + x[1]

    options = {"asynchronous": True, "executor": client, "log": tmp_path / "calls.csv"}
    result = jm.minimize(problem_of(fn), RandomWalk(), total_evaluations=40, **options)
    assert (result.evaluations, result.failures, len(pd.read_csv(options["log"]))) == (40, 0, 40)
    assert 41 <= len((tmp_path / "begun").read_text().split()) <= 42


def test_a_broken_executor_ends_the_run_with_its_best_points():
    def fn(x):
        return os._exit(1) if x[0] == 0.5 else x

    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor,
        pytest.warns(UserWarning, match="BrokenProcessPool.*best points so far"),
    ):
        result = jm.minimize(problem_of(fn), RandomWalk(), 3, initial=FIRST, executor=executor)
    assert (result.stopped_by, result.evaluations, result.failures) == ("executor", 3, 0)


def test_what_is_no_executor_or_has_no_size_is_refused():
    with pytest.raises(TypeError, match="executor=8 must be"):
        jm.minimize(problem_of(abs), RandomWalk(), 1, executor=8)
    with pytest.raises(ValueError, match="workers=8"):
        jm.minimize(problem_of(abs), RandomWalk(), 1, executor=Executor())


SCRIPT = """
import time, jaxmoea as jm

def fn(x):
    time.sleep(0.02 + 0.1 * x[0])
    with open("ended", "a") as file:
        file.write(f"{x[0]!r}\\n")
    return x[0], 1 - x[0] + x[1]

problem = jm.Problem(fn, [0, 0], 1, n_obj=2, host=True, workers=3)
files = {"log": "calls.csv", "evaluated": "calls.csv"}
algorithm = jm.algorithms.NSGA2(pop_size=8)
jm.minimize(problem, algorithm, asynchronous=True, total_evaluations=90, **files)
"""


def test_a_killed_run_loses_only_the_calls_under_way_and_keeps_its_budget(tmp_path):
    def ended():
        return len((tmp_path / "ended").read_text().split())

    (tmp_path / "ended").touch()
    with subprocess.Popen([sys.executable, "-c", SCRIPT], cwd=tmp_path) as process:
        while ended() < 30 and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    assert 27 <= len(pd.read_csv(tmp_path / "calls.csv")) < 90
    subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, check=True)
    log = pd.read_csv(tmp_path / "calls.csv")
    assert len(log) == len(log.drop_duplicates(["x0", "x1"])) == 90
    assert ended() <= 93
