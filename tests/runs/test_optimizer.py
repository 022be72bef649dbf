import json
import os
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea import algorithms, archives
from jaxmoea.runs import checkpoints
from tests.fixtures.make import state_layout
from tests.toys import RandomWalk

SPACE = {"lower": [0, 0], "upper": [1, 5], "n_obj": 2}
FIXTURES = Path(__file__).parents[1] / "fixtures"


def objectives(x):
    return np.stack([x[..., 0], 1 - x[..., 0] + x[..., 1]], axis=-1)


def stepped(optimizer, times):
    for _ in range(times):
        optimizer.tell(objectives(optimizer.ask()))
    return optimizer


def assert_same(ours, theirs):
    first, second = ((r.x, r.f, r.population, r.evaluations, r.failures) for r in (ours, theirs))
    jax.tree.map(np.testing.assert_array_equal, first, second)


def test_it_asks_for_the_points_that_minimize_evaluates():
    problem = jm.Problem(objectives, **SPACE, host=True)
    optimizer = stepped(jm.Optimizer(RandomWalk(), **SPACE, seed=3), 1 + 4)
    assert_same(optimizer.result(), jm.minimize(problem, RandomWalk(), 4, seed=3))
    assert (optimizer.generations, optimizer.evaluations) == (4, 40)


def test_refused_calls_leave_the_state_intact():
    careful, careless = (stepped(jm.Optimizer(RandomWalk(), **SPACE), 2) for _ in range(2))
    with pytest.raises(RuntimeError, match=r"call ask\(\) before each tell"):
        careless.tell(np.zeros((8, 2)))
    x = careless.ask()
    with pytest.raises(ValueError, match=r"f has the shape \(2, 8\). It must be \(8, 2\)"):
        careless.tell(objectives(x).T)
    with pytest.raises(ValueError, match="Give a row of NaN for a failed point"):
        careless.tell([[1, 2]] * 7 + [None])
    with pytest.raises(ValueError, match="made without n_constraints"):
        careless.tell(objectives(x), x)
    x[:] = 0
    assert_same(stepped(careless, 2).result(), stepped(careful, 2).result())


def test_constraints_integers_maximising_and_failures():
    options = {"n_constraints": 1, "integer": [False, True], "maximize": [False, True]}
    optimizer = jm.Optimizer(RandomWalk(step=0.7), **SPACE, **options)
    for _ in range(30):
        x = optimizer.ask()
        assert (x[:, 1] == x[:, 1].round()).all()
        with pytest.raises(ValueError, match=r"call tell\(f, g\)"):
            optimizer.tell(x)
        x[0] = np.nan
        optimizer.tell(x, x[:, 1] - 3)
    result = optimizer.result()
    assert result.f.tolist() == [[0, 3]] and result.failures == 30


@pytest.mark.parametrize("asked", [False, True])
@pytest.mark.parametrize("told", [0, 1, 8])
def test_a_steady_state_run_resumes_from_any_moment(tmp_path, told, asked):
    algorithm, archive = algorithms.DEMO(pop_size=5), archives.Similarity(size=9)
    optimizer = stepped(jm.Optimizer(algorithm, **SPACE, archive=archive), told)
    if asked:
        optimizer.ask()
    optimizer.save(tmp_path / "run.npz")
    loaded = jm.Optimizer.load(tmp_path / "run.npz")
    assert_same(stepped(loaded, 12).result(), stepped(optimizer, 12).result())


def test_an_algorithm_of_ones_own_is_passed_again(tmp_path):
    optimizer = stepped(jm.Optimizer(RandomWalk(), **SPACE, archive=archives.Bounded(size=5)), 3)
    optimizer.save(path := tmp_path / "run")
    with pytest.raises(ValueError, match=r"load\(path, algorithm=...\)"):
        jm.Optimizer.load(path)
    with pytest.raises(ValueError, match="'step': 0.1}, but algorithm= is .*'step': 0.2"):
        jm.Optimizer.load(path, algorithm=RandomWalk(step=0.2))
    loaded = jm.Optimizer.load(path, algorithm=RandomWalk())
    assert_same(stepped(loaded, 3).result(), stepped(optimizer, 3).result())


def test_a_failed_save_keeps_the_last_checkpoint(tmp_path, monkeypatch):
    optimizer = stepped(jm.Optimizer(RandomWalk(), **SPACE), 1)
    optimizer.save(path := tmp_path / "run.npz")
    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", lambda _: (_ for _ in ()).throw(OSError("No space left")))
    with pytest.raises(OSError, match="No space left"):
        stepped(optimizer, 1).save(path)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_damaged_pickled_and_later_files_are_refused(tmp_path):
    whole, path = (FIXTURES / "checkpoint-v1.npz").read_bytes(), tmp_path / "run.npz"
    middle = whole.index(b"NUMPY") + 200
    for content in (b"", whole[:-30], whole[:middle] + b"\xff" + whole[middle + 1 :]):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="is damaged"):
            jm.Optimizer.load(path)
    np.savez(path, record=np.array([print], object))
    with pytest.raises(ValueError, match="not a checkpoint"):
        jm.Optimizer.load(path)
    checkpoints.write(path, {"format_version": 99}, {})
    with pytest.raises(ValueError, match="format version 99.*Upgrade"):
        jm.Optimizer.load(path)


def test_format_version_1_still_opens():
    optimizer = jm.Optimizer.load(FIXTURES / "checkpoint-v1.npz")
    expected = json.loads((FIXTURES / "checkpoint-v1.json").read_text())
    assert optimizer.result().f.tolist() == expected["f"]
    assert optimizer.ask().tolist() == expected["asked"]
    assert stepped(optimizer, 3).generations == 2


@pytest.mark.parametrize("version", [2, 3])
def test_a_later_format_version_still_opens(version):
    optimizer = jm.Optimizer.load(FIXTURES / f"checkpoint-v{version}.npz")
    expected = json.loads((FIXTURES / f"checkpoint-v{version}.json").read_text())
    assert optimizer.result().f.tolist() == expected["f"] and [0.5, 0.5] in expected["f"]
    assert optimizer.ask() == expected["asked"]
    optimizer.tell([[9, 9]])
    assert optimizer.evaluations == 13 and optimizer.ask() != expected["asked"]


@pytest.mark.parametrize("name", sorted(set(algorithms.__all__) - {"WeightedGradient", "Auto"}))
def test_the_state_of_each_algorithm_is_laid_out_as_when_it_was_first_saved(name):
    """A change here needs a migration in `Optimizer.load`. New algorithms join the last file."""
    files = [json.loads(path.read_text()) for path in sorted(FIXTURES.glob("states-v*.json"))]
    layouts = [file[name] for file in files if name in file]
    assert (state_layout(name, "0.2.0"), state_layout(name)) == (layouts[0], layouts[-1])


@pytest.mark.parametrize("used", [lambda x: x.round(1), lambda x: np.floor(20 * x) / 20])
def test_the_settings_that_were_really_used_are_the_points(used):
    optimizer = jm.Optimizer(RandomWalk(pop_size=40), lower=[0, 0], upper=1, n_obj=2)
    x = used(optimizer.ask())
    optimizer.tell(pd.DataFrame(np.hstack([x, x]), columns=["x0", "x1", "f0", "f1"]))
    members = optimizer.result().population
    np.testing.assert_array_equal((members.x, members.f), (x, x))


def test_so_are_those_of_some_variables_but_only_in_the_asked_order():
    optimizer = jm.Optimizer(RandomWalk(), lower=[0, 0], upper=1, n_obj=2)
    x = optimizer.ask()
    x[:, 0] = x[:, 0].round(1)
    table = pd.DataFrame({"x0": x[:, 0], "f0": x[:, 0], "f1": x[:, 1]})
    with pytest.raises(ValueError, match="all their variables"):
        optimizer.tell(table[::-1].to_dict("records"))
    optimizer.tell(table)
    np.testing.assert_array_equal(optimizer.result().population.x, x)
