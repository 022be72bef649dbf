import codecs
import csv
import functools
import signal
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import psutil
import pytest

import jaxmoea as jm
from jaxmoea import algorithms, problems
from jaxmoea.variables import Binary, Choice, Real
from tests.toys import RandomWalk, Tilted

ROOT = Path(__file__).parents[2]
NSGA2 = algorithms.NSGA2(pop_size=20)
LABELS = ["=1+1", "007", "7", "größer; oder", True]
VARIABLES = {
    "label": Choice(LABELS),
    "rate": Real(1e-3, 1, log=True),
    "t": Real(0, 1),
    "on": Binary(),
}


def bowls(x):
    return ((x - 2) ** 2).sum(), ((x - 7) ** 2).sum()


def watched(fn, *bounds, **options):
    """A host problem, and the list of the points that it is called at."""
    calls = []

    def function(x):
        calls.append(tuple(x.values() if isinstance(x, dict) else x))
        return fn(x)

    return jm.Problem(function, *bounds, host=True, **{"n_obj": 2} | options), calls


@pytest.mark.parametrize("algorithm", [NSGA2, algorithms.DEMO(pop_size=20)], ids=["NSGA2", "DEMO"])
def test_no_point_is_called_twice(algorithm):
    problem, calls = watched(bowls, [0] * 4, 9, integer=True)
    result = jm.minimize(problem, algorithm, max_evaluations=1000)
    assert len(set(calls)) == len(calls) == result.evaluations == 1000
    np.testing.assert_array_equal(result.population.f, list(map(bowls, result.population.x)))


def test_a_small_space_is_called_once_through_and_a_noisy_one_again_and_again():
    problem, calls = watched(bowls, [0, 0], [9, 2], integer=True)
    result = jm.minimize(problem, RandomWalk(), 20)
    assert sorted(calls) == list(np.ndindex(10, 3)) and result.evaluations == 30
    np.testing.assert_array_equal(result.population.f, list(map(bowls, result.population.x)))
    data = jm.sweep(problem, RandomWalk(), generations=20, seeds=3, ref_point=(99, 99))
    assert (data.evaluations == 30).all() and not data.failures.any()
    problem, calls = watched(bowls, [0, 0], [9, 2], integer=True, noisy=True)
    assert jm.minimize(problem, RandomWalk(), 20).evaluations == len(calls) == 168


def test_the_corners_of_a_rotated_box_are_not_called_twice():
    problem, calls = watched(lambda x: x, [0, 0], 1)
    rotated = problems.Rotated(problem, 0)
    result = jm.minimize(rotated, RandomWalk(step=2), 10)
    assert len(set(calls)) == len(calls) == 88
    np.testing.assert_allclose(result.population.f, result.population.x, atol=1e-12)


def test_a_callback_sees_each_generation_and_can_stop():
    seen = []
    watch = lambda state: seen.append(state) or np.equal(state.generations, 3)  # noqa: E731
    result = jm.minimize(Tilted(), RandomWalk(), 9, callback=watch)
    assert [state.evaluations for state in seen] == [16, 24, 32] and result.stopped_by == "callback"
    np.testing.assert_array_equal(result.f, jm.minimize(Tilted(), RandomWalk(), 3).f)
    assert jm.minimize(Tilted(), RandomWalk(), 2, callback=lambda state: [state]).generations == 2


def hanging(x, folder):
    if x[0] > 0.9:
        child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
        (folder / str(child.pid)).touch()
        child.wait()
    return x[0], 1 - x[0] + x[1]


def test_a_call_that_hangs_is_ended_with_its_simulator(tmp_path):
    fn = functools.partial(hanging, folder=tmp_path)
    problem = jm.Problem(fn, [0, 0], 1, n_obj=2, host=True, timeout=2)
    initial = np.column_stack([[0.1, 0.95, 0.2, 0.3], np.zeros(4)])
    with pytest.warns(RuntimeWarning, match=r"ended after timeout=2.0 seconds, at x = \[0.95"):
        result = jm.minimize(problem, RandomWalk(pop_size=4), 0, initial=initial)
    assert (result.evaluations, result.failures, len(result.f)) == (4, 1, 3)
    (pid,) = (int(path.name) for path in tmp_path.iterdir())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


@pytest.mark.parametrize("rows", [5, 60])
def test_points_from_before_are_all_used_and_not_evaluated_again(rows):
    # All of them are on the front, which is larger than the population.
    x = np.linspace(2, 7, rows)[:, None] * np.ones(2)
    table = pd.DataFrame(np.hstack([x, list(map(bowls, x))]), columns=["x0", "x1", "f0", "f1"])
    problem, calls = watched(bowls, [0, 0], 9)
    start = jm.minimize(problem, NSGA2, 0, evaluated=table)
    assert start.evaluations == len(calls) == max(20 - rows, 0)
    assert {(2, 2), (7, 7)} <= set(map(tuple, start.population.x))
    result = jm.minimize(problem, NSGA2, max_evaluations=60, evaluated=table)
    assert set(map(tuple, x)) <= set(map(tuple, result.x)) - set(calls)
    assert 40 < result.evaluations <= 60

    opt = jm.Optimizer(NSGA2, lower=[0, 0], upper=9, n_obj=2, evaluated=table)
    while opt.evaluations < result.evaluations:
        opt.tell(list(map(bowls, opt.ask())))
    np.testing.assert_array_equal(opt.result().x, result.x)


def test_an_optimizer_takes_points_in_the_middle_of_a_run(tmp_path):
    opt = jm.Optimizer(RandomWalk(), lower=[0, 0], upper=9, n_obj=2)
    opt.tell(list(map(bowls, opt.ask())))
    opt.add([{"x0": 2, "x1": 2, "f0": 0, "f1": 50}])
    opt.save(tmp_path / "run.npz")
    opt = jm.Optimizer.load(tmp_path / "run.npz", RandomWalk())
    assert opt.result().f[0].tolist() == [0, 50] and len(opt.ask()) == 7
    opt.tell(list(map(bowls, opt.ask())))
    assert [2, 2] in opt.result().population.x.tolist() and opt.evaluations == 15


@pytest.mark.parametrize("form", [list, pd.DataFrame])
def test_results_that_come_back_in_another_order_find_their_points(form):
    opt = jm.Optimizer(RandomWalk(), variables={"u": Real(0, 1)}, objective_names=["a", "b"])
    rows = [x | {"a": x["u"], "b": -x["u"]} for x in opt.ask()[::-1]]
    with pytest.raises(ValueError, match="not those of ask"):
        opt.tell(form([row | {"u": row["u"] / 2} for row in rows]))
    opt.tell(form(rows))
    np.testing.assert_array_equal(opt.result().x[:, 0], opt.result().f[:, 0])


def test_a_log_of_other_params_is_refused(tmp_path):
    def run(load, **options):
        problem = jm.Problem(
            lambda x, load: load * x, [0, 0], 1, n_obj=2, host=True, params={"load": load}
        )
        return jm.minimize(problem, RandomWalk(), 0, **options)

    path = tmp_path / "calls.csv"
    run(1, log=path)
    again = run(1, log=path, evaluated=path)
    assert again.evaluations == 0 and not again.extras
    with pytest.raises(ValueError, match="line 2 was evaluated with load=1.0, and not load=2.0"):
        run(2, evaluated=path)


@pytest.mark.parametrize(("first", "then"), [({}, {"load": 2}), ({"load": 2}, {})])
def test_so_is_a_log_where_only_one_side_has_params(tmp_path, first, then):
    def run(params, **options):
        problem = jm.Problem(
            lambda x, load=1: load * x, [0, 0], 1, n_obj=2, host=True, params=params
        )
        return jm.minimize(problem, RandomWalk(), 0, **options)

    run(first, log=tmp_path / "calls.csv")
    with pytest.raises(ValueError, match="no params|without them"):
        run(then, evaluated=tmp_path / "calls.csv")


def test_a_table_from_elsewhere_goes_on_as_the_log_of_a_problem_with_params(tmp_path):
    problem = jm.Problem(lambda x, k: k * x, [0, 0], 1, n_obj=2, host=True, params={"k": 1})
    (path := tmp_path / "calls.csv").write_text("x0,x1,f0,f1,batch\n0,0,0,0,007\n")
    for _ in range(3):
        result = jm.minimize(problem, RandomWalk(), 1, log=path, evaluated=path)
    assert result.f.tolist() == [[0, 0]] and ",007," in path.read_text()


def test_text_that_looks_like_a_number_or_a_date_outlasts_a_resumed_log(tmp_path):
    texts = {
        "job": "007",
        "hash": "12e3456",
        "run": "2024_01",
        "v": "1.10",
        "day": "1-2",
        "b": "True",
    }
    space = {"t": jm.variables.Real(0, 1), "gene": jm.variables.Choice(["MARCH1", "3/4"])}
    problem = jm.Problem(
        lambda x: {"up": x["t"], "down": -x["t"]} | texts,
        variables=space,
        objective_names=["up", "down"],
        host=True,
    )
    path, written = tmp_path / "calls.csv", ""
    for _ in range(3):
        table = jm.minimize(problem, RandomWalk(), 0, log=path, evaluated=path).to_pandas()
        assert table[list(texts)].drop_duplicates().to_dict("records") == [texts]
        assert path.read_text().startswith(written)
        written = path.read_text()
    assert {row["gene"] for row in csv.DictReader(written.splitlines())} == {"'MARCH1", "'3/4"}


def test_a_log_with_a_variable_that_is_gone_gets_a_warning(tmp_path):
    def run(*names, **options):
        space = dict.fromkeys(names, jm.variables.Real(0, 1))
        problem = jm.Problem(lambda x: (x["u"], x.get("w", 9)), variables=space, n_obj=2, host=True)
        return jm.minimize(problem, RandomWalk(), 0, **options)

    run("u", "w", log=tmp_path / "calls.csv")
    with pytest.warns(RuntimeWarning, match="column 'w'.*another problem"):
        run("u", evaluated=tmp_path / "calls.csv")


def test_a_typed_row_without_a_status_is_not_erased(tmp_path):
    problem, path = jm.Problem(lambda x: x, [0, 0], 1, n_obj=2, host=True), tmp_path / "calls.csv"
    jm.minimize(problem, RandomWalk(), 0, log=path)
    path.write_text(typed := path.read_text() + "0.5,0,0.5,0,\n")
    with pytest.raises(ValueError, match="write ok there"):
        jm.minimize(problem, RandomWalk(), 0, log=path)
    assert path.read_text() == typed


def labelled(x):
    if x["t"] > 0.95:
        raise RuntimeError("diverged")
    place = [label is x["label"] for label in LABELS].index(True)
    loss = 1 - x["t"] + x["rate"] + x["on"] + (4 - place) / 9
    return {
        "cost": x["t"] + place,
        "loss": loss,
        "gap": x["t"] - 0.9,
        "note": "@home",
        "mean": place,
    }


def costly(**options):
    names = {"objective_names": ["cost", "loss"], "constraint_names": ["gap"]}
    return watched(labelled, variables=VARIABLES, **names | options)


@pytest.fixture
def log(tmp_path):
    with pytest.warns(RuntimeWarning, match="diverged"):
        jm.minimize(costly()[0], RandomWalk(pop_size=30), 2, log=tmp_path / "calls.csv")
    return tmp_path / "calls.csv"


def started_from(path, **options):
    problem, calls = costly()
    result = jm.minimize(problem, RandomWalk(), 0, evaluated=path, **options)
    assert not calls
    return result.to_pandas()


def test_the_log_has_every_call_and_its_labels_stay_text(log):
    rows = list(csv.DictReader(log.read_text("utf-8-sig").splitlines()))
    assert len(rows) == 90 and {row["call_status"] for row in rows} == {"ok", "failed"}
    assert {row["label"] for row in rows} == {"'=1+1", "'007", "'7", "größer; oder", "True"}
    table = started_from(log)
    assert table.label[0] == "=1+1" and set(table.note) == {"@home"}
    for row in table.to_dict("records"):
        assert labelled(row)["loss"] == row["loss"] and labelled(row)["mean"] == row["mean"]


def test_a_half_written_last_line_does_no_harm_wherever_it_ends(log):
    from jaxmoea.driver.evaluated import read_evaluated

    problem, lines = costly()[0], log.read_bytes().splitlines(keepends=True)
    last = next(line for line in lines if "größer".encode() in line and b"ok" in line)
    for length in range(len(last) - 2):
        log.write_bytes(b"".join(lines) + last[:length])
        assert len(read_evaluated(log, problem).x) == 90
    started_from(log, log=log)
    assert log.read_bytes() == b"".join(lines)


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_a_log_that_a_spreadsheet_saved_again_gives_the_same_and_goes_on(log, encoding):
    def as_excel(cell):
        try:
            return f"{float(cell):.15G}".replace(".", ",")
        except ValueError:
            return cell.replace("True", "WAHR")

    expected, rows = started_from(log), list(csv.reader(log.read_text("utf-8-sig").splitlines()))
    with log.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=";").writerows([map(as_excel, row[::-1]) for row in rows])
    pd.testing.assert_frame_equal(started_from(log, log=log), expected, rtol=1e-13, check_like=True)
    assert log.read_bytes().startswith(codecs.BOM_UTF8 + b"label,rate,t,on,cost,loss,gap,")


def test_a_label_that_was_run_as_a_formula_and_a_foreign_log_are_refused(log):
    text = log.read_text("utf-8-sig").replace("'=1+1", "2")
    log.write_text(text, "utf-8")
    with pytest.raises(ValueError, match=r"line \d+: the variable 'label' is '2'.*formula"):
        started_from(log)
    with pytest.raises(ValueError, match="log cannot go on, and is unchanged"):
        jm.minimize(Tilted(), RandomWalk(), 1, log=log)
    assert log.read_text("utf-8") == text


KILLED = """
import os, signal, sys
import jaxmoea as jm
from tests.toys import RandomWalk

def fn(x):
    fn.calls += 1
    if fn.calls == int(sys.argv[1]):
        os.kill(os.getpid(), signal.SIGKILL)
    print(*x.values(), flush=True)
    return x["n"] + x["rate"], (x["n"] - 9) ** 2 - x["rate"]

fn.calls = 0
variables = {"n": jm.variables.Integer(0, 9), "rate": jm.variables.Real(1e-3, 1, log=True)}
problem = jm.Problem(fn, variables=variables, n_obj=2, host=True)
jm.minimize(problem, RandomWalk(step=5), 4, log=sys.argv[2], evaluated=sys.argv[2])
"""


def test_a_killed_run_repeats_no_finished_call(tmp_path):
    calls = []
    for fatal, code in ((4, -signal.SIGKILL), (20, -signal.SIGKILL), (0, 0)):
        command = [sys.executable, "-c", KILLED, str(fatal), tmp_path / "calls.csv"]
        process = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
        assert process.returncode == code, process.stderr
        calls += process.stdout.splitlines()
    table = pd.read_csv(tmp_path / "calls.csv", dtype=str)
    assert len(set(calls)) == len(calls) == 3 + 19 + 32
    assert calls == (table.n + " " + table.rate).tolist()


def test_a_jax_problem_is_logged_and_started_from_its_log(tmp_path):
    path = tmp_path / "calls.csv"
    result = jm.minimize(Tilted(), RandomWalk(), 3, log=path, archive=jm.archives.Unbounded())
    np.testing.assert_allclose(
        result.population.x, jm.minimize(Tilted(), RandomWalk(), 3).population.x, 1e-6
    )
    again = jm.minimize(Tilted(), RandomWalk(), 0, evaluated=path)
    assert len(pd.read_csv(path)) == 32 and again.evaluations == 0
    np.testing.assert_array_equal(again.f, result.f)


def noise(x, key):
    return jax.random.uniform(key, (2,)) + 0 * x


@pytest.mark.parametrize(
    "algorithm", [RandomWalk(), algorithms.DEMO(pop_size=8)], ids=["all", "one"]
)
def test_a_noisy_jax_function_gets_a_new_key_for_each_evaluation(algorithm):
    drawn = []

    def watching(x, key):
        jax.debug.callback(lambda f: drawn.append(tuple(f.tolist())), noise(x, key))
        return noise(x, key)

    problem = problems.Rotated(jm.Problem(watching, [0, 0], 1, noisy=True), 10)
    results = [jm.minimize(problem, algorithm, 3, seed=seed).f for seed in (0, 1, 0)]
    jax.effects_barrier()
    assert len(drawn) == 96 and len(set(drawn)) == 64
    np.testing.assert_array_equal(results[0], results[2])


def test_noise_works_in_a_sweep_and_needs_a_key():
    problem = jm.Problem(noise, [0, 0], 1, noisy=True)
    data = jm.sweep(problem, algorithms.DEMO(pop_size=8), generations=2, seeds=3, ref_point=(1, 1))
    assert len(set(data.hv.values)) == 3
    with pytest.raises(TypeError, match=r"cannot be called as fn\(x, key=...\)"):
        jm.Problem(bowls, [0, 0], 1, noisy=True)
