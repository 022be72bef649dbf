"""A run that is started again keeps its budget, and its log says when and why."""

import datetime
import shutil
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.evaluation.column_roles import described_columns
from tests.toys import RandomWalk

pytestmark = pytest.mark.filterwarnings("ignore:An evaluation failed")


def counting(interrupt_at=None):
    calls = []

    def fn(x):
        if len(calls) == interrupt_at:
            raise KeyboardInterrupt
        calls.append(x)
        return (x[0], 1 - x[0] + x[1]) if x[0] < 0.9 else np.nan

    return jm.Problem(fn, [0, 0], 1, n_obj=2, host=True), calls


@pytest.mark.parametrize("killed_at", [3, 8, 21, 36, None])
def test_a_restart_makes_just_the_calls_that_are_left(killed_at, tmp_path):
    files = dict.fromkeys(["log", "evaluated"], tmp_path / "calls.csv")
    (first, before), (second, after) = counting(killed_at), counting()
    jm.minimize(first, RandomWalk(), total_evaluations=37, **files)
    result = jm.minimize(second, RandomWalk(), total_evaluations=37, **files)
    assert len(before) + len(after) == len(pd.read_csv(files["log"])) == 37
    assert (result.stopped_by, result.evaluations) == ("total_evaluations", len(after))
    assert len(result.to_pandas(calls=True)) == 37


def test_the_stricter_budget_holds_and_a_jax_function_gets_whole_generations():
    result = jm.minimize(counting()[0], RandomWalk(), total_evaluations=37, max_evaluations=20)
    assert (result.evaluations, result.stopped_by) == (16, "max_evaluations")
    result = jm.minimize(jm.problems.ZDT1(), RandomWalk(), total_evaluations=37)
    assert (result.evaluations, result.stopped_by) == (32, "total_evaluations")


def test_a_log_that_would_not_count_is_refused(tmp_path):
    problem, calls = counting()
    jm.minimize(problem, RandomWalk(), total_evaluations=5, log=tmp_path / "calls.csv")
    with pytest.raises(ValueError, match="Give it as evaluated= too"):
        jm.minimize(problem, RandomWalk(), total_evaluations=9, log=tmp_path / "calls.csv")
    assert len(calls) == 5


@pytest.mark.parametrize("vectorized", [False, True])
def test_the_log_has_each_start_duration_and_reason(vectorized, tmp_path):
    def fn(x):
        time.sleep(0.02)
        if (x[..., 0] == 1).any():
            raise OSError("=no licence\nat all" + "!" * 999 + "the end")
        return {"a": x[..., 0], "b": np.where(x[..., 1] == 1, np.inf, 0), "call_error": 7}

    problem = jm.Problem(
        fn, [0, 0], 1, objective_names=["a", "b"], host=True, vectorized=vectorized
    )
    began, path = datetime.datetime.now(datetime.UTC), tmp_path / "calls.csv"
    jm.minimize(problem, RandomWalk(pop_size=3), 0, initial=[[0, 0], [1, 0], [0, 1]], log=path)
    log = pd.read_csv(path, keep_default_na=False)
    assert (log.call_error[0], log.call_error[2]) == ("", "b is inf.")
    assert log.call_error[1].startswith("OSError: =no licence at all!")
    assert log.call_error[1].endswith("the end") and len(log.call_error[1]) < 320
    ends = pd.to_datetime(log.call_start) + pd.to_timedelta(log.call_seconds, "s")
    assert (log.call_seconds >= 0.02).all() and (pd.to_datetime(log.call_start) > began).all()
    assert (ends < datetime.datetime.now(datetime.UTC)).all()
    again = jm.minimize(problem, RandomWalk(pop_size=3), 0, evaluated=path)
    assert list(again.extras) == ["call_error (returned)"]


def test_the_roles_of_a_logs_columns_stay_readable(tmp_path):
    shutil.copy(Path(__file__).parents[1] / "fixtures/log-columns-v1.json", tmp_path / "a.csv.json")
    space = {"c": jm.variables.Real(1, 9, log=True), "on": jm.variables.Binary()}
    options = {"maximize": [False, True], "n_constraints": 1, "n_equalities": 1}
    problem = jm.Problem(lambda x: ([1, 2], 0, 0), variables=space, host=True, **options)
    jm.minimize(problem, RandomWalk(), 0, log=tmp_path / "b.csv")
    assert described_columns(tmp_path / "a.csv") == described_columns(tmp_path / "b.csv")
    assert described_columns(tmp_path / "c.csv") is None
