"""The rule of `Auto`, and that what it chose stays chosen."""

import json

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea import problems
from jaxmoea.algorithms import NSGA2, AdaptiveEA, AssistedEA, Auto, GuidedEA, ParEGO
from jaxmoea.core.algorithm import Allowance
from jaxmoea.sweeps.study.study_file import read_study
from tests.toys import watched

CHEAP, BOX = Auto(cheap=True), {"lower": [0, 0], "upper": 1, "n_obj": 2}


def valley(x):
    return x[0], 1 - x[0] + (x[1] - 0.3) ** 2


def hosted(n_var=2, **options):
    return jm.Problem(valley, [0] * n_var, 1, host=True, **{"n_obj": 2} | options)


@pytest.mark.parametrize(
    ("auto", "problem", "calls", "kind"),
    [
        (Auto(), hosted(), 200, ParEGO),
        (Auto(), hosted(), 201, AssistedEA),
        (Auto(), hosted(), None, AssistedEA),
        (Auto(), hosted(), 20_001, AdaptiveEA),
        (Auto(), hosted(101), 100, GuidedEA),
        (Auto(), hosted(n_obj=11), 100, AdaptiveEA),
        (Auto(), hosted(n_equalities=1), 100, AdaptiveEA),
        (CHEAP, hosted(), 100, AdaptiveEA),
        (Auto(), problems.ZDT1(), 1999, AssistedEA),
        (Auto(), problems.ZDT1(), 2000, AdaptiveEA),
        (Auto(), problems.ZDT1(), None, AdaptiveEA),
        (Auto(cheap=False), problems.ZDT1(), 5000, AssistedEA),
    ],
)
def test_the_rule_is_that_of_the_manual(auto, problem, calls, kind):
    assert type(auto.chosen_for_run(problem, Allowance(calls))) is kind


def test_large_models_stop_sooner():
    small, large = hosted(10), hosted(100, n_obj=10, n_constraints=50)
    calls = [
        Auto().chosen_for_run(problem, Allowance(5000)).model_calls for problem in (small, large)
    ]
    assert calls[0] == 1000 > 2 * calls[1]


@given(
    st.integers(1, 300) | st.integers(1, 10**7),
    st.sampled_from([1, 3, 8, 64, 1024]),
    st.booleans(),
    st.sampled_from([0, 1, 60, 500]),
)
def test_whole_generations_use_the_whole_budget_and_every_worker(calls, workers, cheap, starts):
    starts = min(starts, calls)
    allowance = Allowance(calls, given=starts)
    chosen = Auto(cheap=cheap).chosen_for_run(hosted(workers=workers), allowance)
    each = chosen.parallel if isinstance(chosen, ParEGO) else chosen.offspring
    assert starts <= chosen.initial_size <= calls
    assert (calls - chosen.initial_size) % each == 0 and each % workers == 0


def test_the_result_is_the_best_of_all_calls_and_its_algorithm_repeats_it():
    problem, calls = watched(valley, [0, 0], 1)
    result = jm.minimize(problem, CHEAP, max_evaluations=1003)
    assert result.evaluations == len(set(calls)) == 1003
    best = moocore.filter_dominated(np.array([valley(x) for x in calls]))
    assert len(best) > result.algorithm.pop_size
    np.testing.assert_array_equal(result.f, sorted(best.tolist()))
    again = jm.minimize(problem, result.algorithm, max_evaluations=1003)
    np.testing.assert_array_equal(again.x, result.x)

    optimizer = jm.Optimizer(CHEAP, max_evaluations=1003, **BOX)
    while optimizer.evaluations < 1003:
        optimizer.tell([valley(x) for x in optimizer.ask()])
    np.testing.assert_array_equal(optimizer.result().x, result.x)


def test_it_is_the_default_of_a_run_an_optimizer_and_a_study_file(tmp_path):
    assert repr(jm.Optimizer(**BOX)).startswith("Optimizer(AssistedEA(")
    assert isinstance(jm.minimize(problems.ZDT1(n_var=2), generations=0).algorithm, AdaptiveEA)
    (tmp_path / "study.toml").write_text('max_evaluations = 50\n[problem]\ntype = "ZDT1"')
    (part,) = read_study(tmp_path / "study.toml")[0].grid.parts
    assert isinstance(part.algorithm, ParEGO)


def test_known_points_start_the_models_but_failed_and_repeated_ones_take_no_place():
    table = [{"x0": a, "x1": 0.5, "f0": a, "f1": 1.04 - a} for a in np.linspace(0, 1, 40)]
    table += table[:3] + [
        {"x0": a, "x1": 1, "f0": np.nan, "f1": np.nan} for a in np.linspace(0, 1, 9)
    ]
    chosen = jm.Optimizer(evaluated=table, max_evaluations=2, **BOX).algorithm
    assert isinstance(chosen, ParEGO) and chosen.initial_points == 40


def test_a_problem_in_the_place_of_an_optimizers_algorithm_is_explained():
    with pytest.raises(TypeError, match="pass the problem to minimize"):
        jm.Optimizer(hosted())


def change_the_rule(monkeypatch):
    monkeypatch.setattr(Auto, "chosen_for_run", lambda *_: NSGA2(pop_size=6))


def test_a_checkpoint_goes_on_with_its_choice_under_another_rule(tmp_path, monkeypatch):
    optimizer = jm.Optimizer(CHEAP, max_evaluations=1003, **BOX)
    for _ in range(5):
        optimizer.tell([valley(x) for x in optimizer.ask()])
    optimizer.save(tmp_path / "run.npz")
    change_the_rule(monkeypatch)
    for algorithm in (None, CHEAP):
        loaded = jm.Optimizer.load(tmp_path / "run.npz", algorithm)
        np.testing.assert_array_equal(loaded.ask(), optimizer.ask())


def test_so_does_a_store_also_when_it_grows(tmp_path, monkeypatch):
    def sweep(named, seeds, **options):
        return jm.sweep(named, CHEAP, max_evaluations=90, seeds=seeds, batch_size=1, **options)

    first = {"a": problems.ZDT1(n_var=2)}
    expected = sweep(first, 3)
    sweep(first, 2, out=tmp_path / "store", shard=(0, 2))
    change_the_rule(monkeypatch)
    grown = sweep(first | {"b": problems.ZDT1(n_var=3)}, 3, out=tmp_path / "store")
    np.testing.assert_array_equal(grown.hv.sel(problem=["a"]), expected.hv)
    choices = json.loads(grown.attrs["choices"])
    kinds = {choice["for"]["n_var"]: choice["algorithm"]["type"] for choice in choices}
    assert kinds == {2: "AdaptiveEA", 3: "NSGA2"}


def test_it_takes_part_in_a_tuning():
    field = {"Auto": CHEAP, "tiny": NSGA2(pop_size=2, mutation_prob=0)}
    tuned = jm.tune(problems.ZDT1(n_var=2), field, runs=20, max_evaluations=90, batch_size=1)
    assert tuned.algorithm == CHEAP
