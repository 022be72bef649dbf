import codecs
import csv
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.variables import Binary, Choice, Real
from tests.toys import RandomWalk, Tilted, watched

ROOT = Path(__file__).parents[2]
LABELS = ["=1+1", "007", "7", "größer; oder", True]
VARIABLES = {
    "label": Choice(LABELS),
    "rate": Real(1e-3, 1, log=True),
    "t": Real(0, 1),
    "on": Binary(),
}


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
    from jaxmoea.runs.inputs.points import read_evaluated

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
