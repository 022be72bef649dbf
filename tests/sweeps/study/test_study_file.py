import sys
from pathlib import Path

import pytest

from jaxmoea import algorithms, archives, problems, weighting
from jaxmoea.files import specs
from jaxmoea.report.page import study_text
from jaxmoea.sweeps.study.study_file import read_study

STUDY = """\
generations = 5 # für Tests
seeds = { start = 3, stop = 5 }
archive = { type = "Similarity", radius = 0.1 }

[problems.ZDT1]
n_var = 4

[problems.turned]
type = "Rotated"
problem = { type = "ZDT2", n_var = 3 }

[algorithms.DEMO]

[algorithms.es]
type = "WeightedES"
schedule = { type = "BWA" }

[grid]
F = { start = 0.05, stop = 0.2, step = 0.05 }
schedule.period = [100, 200]
"""


def read(tmp_path, content):
    path = tmp_path / "study.toml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_study(path)[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_file_gives_the_arguments_of_sweep(tmp_path, encoding, newline):
    given = read(tmp_path, STUDY.replace("\n", newline).encode(encoding)).arguments()
    assert given["grid"] == {"F": [0.05, 0.1, 0.15, 0.2], "schedule.period": [100, 200]}
    assert given["seeds"] == [3, 4, 5] and given["archive"] == archives.Similarity(radius=0.1)
    assert given["problems"]["turned"] == problems.Rotated(problems.ZDT2(n_var=3))
    assert given["algorithms"] == {
        "DEMO": algorithms.DEMO(),
        "es": algorithms.WeightedES(schedule=weighting.BWA()),
    }


def test_the_study_that_a_report_shows_is_the_same_study(tmp_path):
    described = specs.describe(read(tmp_path, STUDY).arguments())
    assert specs.describe(read(tmp_path, study_text(described)).arguments()) == described


def test_a_users_function_is_named_by_its_module(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "my_beam.py").write_text("def beam(x, load): return x[0], load - x[0]")
    text = """generations = 1
    ref_point = [9, 9]
    problem = { type = "my_beam:beam", lower = [0], upper = [1], params = { load = 2 } }
    algorithm = "NSGA2"
    grid.load = [3, 4]"""
    assert read(tmp_path, text).grid.parts[0].root["problem"].evaluate([1.0]).f.tolist() == [1, 2]
    with pytest.raises(ValueError, match="my_beam has no 'bean'. Did you mean 'beam'"):
        read(tmp_path, text.replace(":beam", ":bean"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("generations", "generation", "'generation' is not known. Did you mean 'generations'"),
        ("n_var = 4", "nvar = 4", r"\[problems.ZDT1\]: .*'nvar'. Did you mean 'n_var'"),
        ('"WeightedES"', '"weightedES"', "Did you mean 'WeightedES'"),
        ("F = ", "f = ", "grid key 'f'. Did you mean 'F'"),
        ("stop = 0.2", "end = 0.2", "grid.F: key='end' is not known"),
        ("stop = 0.2", "stop = 0.22", "do not land on 0.22"),
        ("step = 0.05", "step = 1e-12", "The limit is 1,000,000"),
        ("stop = 0.2", "stop = 0,2", "not valid TOML.*line 19"),
        ("n_var = 4", "seeds = 4", "Move it above the first"),
        ("generations = 5", "version = 2", "needs a later jaxmoea"),
        ('"Rotated"', '"nowhere:Thing"', "cannot be imported"),
    ],
)
def test_errors_name_the_key_and_the_nearest_valid_one(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=f"study.toml: .*{message}"):
        read(tmp_path, STUDY.replace(old, new))


@pytest.mark.parametrize(("name", "runs"), [("small", 1980), ("full", 478_800)])
def test_the_rotation_studies(name, runs):
    path = Path(__file__).parents[3] / "experiments" / "drozdik2014" / f"{name}.toml"
    assert read_study(path)[0].layout(64).runs == runs


def test_arrays_can_have_labels(tmp_path):
    text = STUDY.replace('"BWA"', '"Fixed"').replace("schedule.period = [100, 200]", "")
    axis = read(tmp_path, f"{text}weights = {{ a = [1, 0], b = [1, 1] }}").grid.axes["weights"]
    assert (axis.labels, axis.values) == (["a", "b"], [[1, 0], [1, 1]])
