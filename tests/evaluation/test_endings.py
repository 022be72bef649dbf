"""Any ending of a host function is a failed call, and nothing that it started lives on."""

import os
import signal
import subprocess
import sys
import threading
import time
import warnings

import psutil
import pytest

import jaxmoea as jm
from tests.toys import RandomWalk

pytestmark = pytest.mark.filterwarnings("ignore:An evaluation failed")


def run(fn, **options):
    problem = jm.Problem(fn, [0, 0], 1, host=True, **{"n_obj": 2} | options)
    return jm.minimize(problem, RandomWalk(pop_size=3), 0, initial=[[0, 0], [1, 0], [0, 1]])


def assert_ended(file):
    pids, deadline = list(map(int, file.read_text().split())), time.monotonic() + 10

    def lives(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    while any(map(lives, pids)) and time.monotonic() < deadline:
        time.sleep(0.05)
    alive = list(filter(lives, pids))
    for pid in alive:
        os.kill(pid, signal.SIGKILL)
    assert pids and not alive


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("ending", [SystemExit, GeneratorExit, StopIteration])
def test_any_ending_is_a_failed_evaluation(ending, workers):
    def fn(x):
        if x[0]:
            raise ending
        return x

    result = run(fn, workers=workers)
    assert (result.evaluations, result.failures) == (3, 1)


def test_also_while_the_objectives_are_counted():
    tried = []

    def fn(x):
        tried.append(x)
        return sys.exit() if len(tried) == 1 else x

    assert jm.Problem(fn, [0, 0], 1, host=True).n_obj == 2


def test_an_extra_that_cannot_leave_its_worker_does_not_spoil_the_call():
    def fn(x):
        return {"a": x[0], "b": x[1], "lock": threading.Lock()}

    assert run(fn, objective_names=["a", "b"], workers=2).failures == 0


@pytest.mark.parametrize("then", ["hang", "crash", "return", "return in this process"])
def test_what_a_shell_left_in_the_background_is_ended(tmp_path, then):
    def fn(x):
        if x[0]:
            starts = ["", "setsid"] + ["env -i"] * (then != "return in this process")
            for start in starts:
                os.system(f"{start} sleep 300 > /dev/null 2>&1 & echo $! >> {tmp_path}/pids")
            time.sleep(300 if then == "hang" else 0.1)
            if then == "crash":
                os._exit(3)
        return x

    with warnings.catch_warnings(record=True, action="always") as caught:
        result = run(fn, timeout={"hang": 3, "crash": 200, "return": 200}.get(then))
    assert result.failures == (then in ("hang", "crash"))
    assert any("died" in str(one.message) for one in caught) == (then == "crash")
    assert_ended(tmp_path / "pids")


def test_a_killed_run_takes_its_calls_and_their_processes_along(tmp_path):
    script = """
import os, sys, time, jaxmoea as jm
run, file = os.getpid(), sys.argv[1]
def fn(x):
    os.system(f"sleep 300 & echo $! {os.getpid()} > {file}; kill -9 {run}")
    time.sleep(300)
jm.minimize(jm.Problem(fn, [0], 1, n_obj=2, host=True, timeout=200), jm.algorithms.NSGA2(), 0)
"""
    command = [sys.executable, "-c", script, tmp_path / "pids"]
    assert subprocess.run(command, stderr=subprocess.DEVNULL).returncode == -signal.SIGKILL
    assert_ended(tmp_path / "pids")
