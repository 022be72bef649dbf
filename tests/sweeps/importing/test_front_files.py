"""Other programs' files, as they write them."""

import os
import warnings
from types import SimpleNamespace

import moocore
import numpy as np
import pandas as pd
import pytest
from jmetal.util.solution import print_function_values_to_file, print_variables_to_file

import jaxmoea as jm
from jaxmoea import problems
from tests.commands import run
from tests.toys import RandomWalk

STUDY = {"generations": 0, "seeds": 12, "metrics": ["hv"], "keep": "front"}
RUNS = [[[0.25, 3.5], [1.5, 0.75]], [[0.5, 2.5]], [[0.125, 4.5], [2.5, 0.5]]]
PLAIN = "0.25 3.5\n1.5 0.75\n\n0.5 2.5\n\n0.125 4.5\n2.5 0.5\n"
WITH_VARIABLES = "2,0,1 - 0.25 3.5\n0,1,2 - 1.5 0.75\n#\n1,0,2 - 0.5 2.5\n#\n"


@pytest.fixture(scope="module")
def both():
    cases = {"ZDT1": problems.ZDT1(n_var=3), "ZDT[2]": problems.ZDT2(n_var=3)}
    return jm.sweep(cases, RandomWalk(), ref_point=(11, 11), **STUDY)


@pytest.fixture(scope="module")
def study(both):
    return both.sel(problem=["ZDT1"])


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(text, path="runs.dat"):
    os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
    with open(path, "wb") as file:
        file.write(text if isinstance(text, bytes) else text.encode())
    return path


def fronts_in(data):
    theirs = data.sel(algorithm="theirs").squeeze()
    return [f[~np.isnan(f).all(1)].tolist() for f in theirs.front.values[theirs.done.values]]


def imported(study, fronts, **options):
    return fronts_in(jm.import_fronts(study, fronts, "theirs", **options))


def test_the_runs_of_a_file_are_those_that_moocore_reads(study):
    mixed = written("# a\n\n#b\n 1\t2 \n2  1e0\n\n\n3 4\n#\n\n# c\n5\t\t6\n#\n")
    for path in (moocore.get_dataset_path("input1.dat"), mixed):
        rows = moocore.read_datasets(path)
        sets = [rows[rows[:, 2] == i, :2] for i in np.unique(rows[:, 2])]
        hv = jm.import_fronts(study, path, "theirs").hv.sel(algorithm="theirs").squeeze()
        expected = [moocore.hypervolume(f, ref=[11, 11]) for f in sets]
        np.testing.assert_allclose(hv.dropna("seed"), expected, rtol=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.rstrip(),
        f"\n\n{PLAIN}\n \n",
        *(PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", " \n")),
        *(PLAIN.replace(" ", mark) for mark in ("\t", ",", ", ", ";", "   ")),
        *(PLAIN.replace(" ", mark).replace(".", ",") for mark in ";\t"),
        *(PLAIN.encode(encoding) for encoding in ("utf-8-sig", "utf-16")),
        PLAIN.replace("\n\n", '\n# the "next run\n'),
        PLAIN.replace(" ", ",").replace("\n\n", "\n,\n"),
        PLAIN.replace("3.5\n", "3.5 # the first\n//NFE=100\n"),
        f"# run 1 with f1 f2\n{PLAIN}",
    ],
)
def test_the_same_runs_however_they_were_saved(study, text):
    assert imported(study, written(text)) == RUNS


def test_the_files_of_jmetal_are_runs_in_natural_order(study, tmp_path):
    runs = [[[i / 2, 8.0], [8.0, i / 4]] for i in range(12)]
    for i, front in enumerate(runs):
        solutions = [SimpleNamespace(objectives=f, variables=[0.5, 0.5]) for f in front]
        print_function_values_to_file(solutions, f"out/FUN.{i}.tsv")
        print_variables_to_file(solutions, f"out/VAR.{i}.tsv")
    listed = sorted(map(str, tmp_path.glob("out/FUN*")))
    for given in ("out", "out/FUN.*.tsv", listed, tmp_path.glob("out/FUN*"), ["out", listed[0]]):
        assert imported(study, given) == runs


@pytest.mark.parametrize(
    "save",
    [
        np.savetxt,
        lambda path, f: np.savetxt(path, f, header="f1 f2", footer="done"),
        lambda path, f: np.savetxt(path, f, delimiter=",", header="f1,f2"),
        lambda path, f: pd.DataFrame(f, columns=["f1", "f2"])[["f2", "f1"]].to_csv(path, index=0),
    ],
)
def test_a_folder_of_files_from_numpy_or_pandas(study, save):
    written(b"\0\1", "out/.DS_Store")
    for i, f in enumerate(RUNS, 9):
        save(f"out/run{i}.txt", f)
    assert imported(study, "out") == RUNS


@pytest.mark.parametrize(
    "top",
    ["# Variables = 2\n# Objectives = 2\n", "# NumberOfObjectives=2\n# NumberOfVariables=2\n"],
)
def test_moea_framework_says_where_its_objectives_are(study, top):
    text = f"# Problem = ZDT1\n{top}//NFE=100\n//ElapsedTime=0.5\n{WITH_VARIABLES}"
    assert imported(study, written(text)) == RUNS[:2]


def test_other_columns_are_asked_for(study):
    path = written(WITH_VARIABLES)
    with pytest.raises(ValueError, match="line 1 has 4 columns, and the study 2 .* --columns"):
        imported(study, path)
    assert imported(study, path, columns=[2, 3]) == RUNS[:2]
    assert imported(study, path, columns=[-1, -2])[1] == [[2.5, 0.5]]
    for columns in ([3, 4], [3, -1]):
        with pytest.raises(ValueError, match="different columns, from 0 to 3"):
            imported(study, path, columns=columns)
    with pytest.raises(TypeError, match="list of whole numbers"):
        imported(study, path, columns="2,3")
    with pytest.raises(ValueError, match="only for files without a header"):
        imported(study, RUNS, columns=[0, 1])


def test_a_run_without_points_keeps_its_place(study):
    paths = [written("//\n#\n", "1"), written("", "2"), written("3 4", "3")]
    with pytest.warns(RuntimeWarning, match="found none: 1; 2."):
        assert imported(study, paths) == [[], [], [[3, 4]]]
    with pytest.warns(RuntimeWarning, match="found none: runs.dat, line 4."):
        assert imported(study, written("1 2\n#\n//NFE=1\n#\n3 4")) == [[[1, 2]], [], [[3, 4]]]


def test_an_empty_line_in_one_of_several_files_is_pointed_out(study):
    with pytest.warns(RuntimeWarning, match="further run starts at FUN1, line 3"):
        assert len(imported(study, [written("1 2", "FUN0"), written("1 2\n\n2 1", "FUN1")])) == 3


def test_each_problem_has_its_files(both):
    written(PLAIN, "ZDT1/FUN.csv")
    with pytest.raises(ValueError, match=r"varies 'problem'. Write \{problem\} in the path"):
        imported(both, "ZDT1")
    with pytest.warns(RuntimeWarning, match="No file matches ZDT"):
        assert fronts_in(jm.import_fronts(both, "{problem}", "theirs").isel(problem=0)) == RUNS
    second = written("1 2", "ZDT[2]/FUN.csv")
    for given in ("{problem}/FUN*", {"ZDT[2]": [second], "ZDT1": "ZDT1"}):
        data = jm.import_fronts(both, given, "theirs")
        assert [fronts_in(data.isel(problem=i)) for i in (0, 1)] == [RUNS, [[[1, 2]]]]


@pytest.mark.parametrize("top", ["f0,f1,seed", "# f0,f1,seed", "1,2\nf0,f1,run"])
def test_a_table_is_split_by_its_seeds_alone(study, top):
    text = f"{top}\n0.25,3.5,0\n\n1.5,0.75,0\n0.5,2.5,1\n"
    assert imported(study, written(text)) == RUNS[:2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing\n", "runs.dat is empty"),
        ("1 2\n\n3\n", "runs.dat, line 3 has 1 cells, and line 1 has 2"),
        ("1 2\n3 x\n", "runs.dat, line 2: the value 'f1' is 'x'"),
        ("1 2\n3 nan\n", "runs.dat, line 2: the objective 'f1' is empty"),
        ("1,2\n#DIV/0!,3\n", "runs.dat, line 2: the value 'f0' is '#DIV/0!'"),
        ('1 2\n3 "4\n5"\n', "runs.dat, line 3 ends a quote"),
        ("1.5 2\n3,5 1\n", "runs.dat, line 2 has '3,5'.* one decimal mark"),
        ("cost mass\n1 2\n", "runs.dat, line 1 reads 'cost mass'.* objectives f0, f1"),
        ("0,1\n0.5,0.5\n", "runs.dat, line 1 reads '0,1', which may be a header"),
        ("1\n2\n", "runs.dat, line 1 has 1 columns"),
        ("# seed f0 f1\n0 1 2\n", "add a header that calls it seed"),
        ("# Variables = 1\n# Objectives = 2\n1 2 3 0\n", "line 3 has 4 columns"),
        ("1 2\n\n" * 13, "13 runs of one case.* runs.dat, line 25"),
        (b"\xfd7zXZ\0", "another binary file"),
    ],
)
def test_a_file_that_does_not_fit_is_refused(study, text, message):
    with pytest.raises(ValueError, match=message):
        imported(study, written(text))


def test_the_command_asks_for_signs_and_columns_and_changes_nothing_until_then():
    problem = jm.Problem(lambda x: x, lower=[0, 0], upper=[1, 1], maximize=[False, True])
    jm.sweep(problem, RandomWalk(), ref_point=(2, -9), out="store", **STUDY)
    paths = [written("7 0.5 -4\n7 1 -3\n", "FUN10.csv"), written("7,1,-2", "FUN9.csv")]
    command = ("import", "store", *paths, "--name", "theirs")
    for more, message in [
        ((), "--columns"),
        (("--columns", "a"), "whole numbers"),
        (("--columns", "1,2"), "--negated"),
        (("FUN{seed}.csv",), "No file matches 'FUN{seed}.csv'"),
    ]:
        assert message in run(*command, *more, code=2)
    assert "imported" not in jm.load("store").coords
    assert "2 runs of theirs" in run(*command, "--columns", "1,2", "--negated")
    assert fronts_in(jm.load("store")) == [[[1, 2]], [[0.5, 4]]]
    with warnings.catch_warnings(action="always"):
        assert "replaced as a whole" in run(*command, "--columns", "-2,-1", "--not-negated")
    assert fronts_in(jm.load("store")) == [[[1, -2]], [[0.5, -4], [1, -3]]]
