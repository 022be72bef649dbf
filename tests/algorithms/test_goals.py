"""Goals: `RNSGA2`, and `Auto(goal=)` with all that it chooses."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from experiments.goals.cases import Case
from jaxmoea import problems
from jaxmoea.algorithms import NSGA2, RNSGA2, Auto, ParEGO
from jaxmoea.core.algorithm import Allowance, Context
from jaxmoea.core.population import assess
from jaxmoea.files import specs
from jaxmoea.sweeps.study.study_file import read_arguments
from jaxmoea.weighting.goals import Focus


def design(x):
    """The front is cost = t and gain = 1e6 * sqrt(t), for t from 0 to 0.81."""
    rest = ((x[1:] - 0.3) ** 2).sum()
    return (x[0] ** 2 + rest, 1e6 * (x[0] - rest)), x[0] - 0.9


NAMED = {"objective_names": ["cost", "gain"], "maximize": [False, True], "n_constraints": 1}
DESIGN = jm.Problem(design, [0] * 4, 1, **NAMED)


def slow_survivors(f, violation, goals, epsilon, size):
    """Deb and Sundar's steps, front by front."""
    left, chosen, span = list(np.flatnonzero(violation == 0)), [], None
    while left:
        front = [i for i in left if not any((f[j] < f[i]).all() for j in left)]
        ends = [] if chosen else [front[row] for row in f[front].argmin(0)]
        span = span if chosen else np.ptp(f[front], axis=0)
        orders = [sorted(front, key=lambda i: (((f[i] - g) / span) ** 2).sum()) for g in goals]
        place = {i: min(order.index(i) for order in orders) for i in front}
        stay = []
        for i in sorted(front, key=place.get):
            if all(abs((f[i] - f[j]) / span).sum() > epsilon for j in stay):
                stay.append(i)
        chosen += sorted(front, key=lambda i: (i not in ends, i not in stay + ends, place[i]))
        left = [i for i in left if i not in front]
    return [*chosen, *np.argsort(violation)[len(chosen) :]][:size]


@pytest.mark.parametrize(("n_obj", "feasible"), [(2, 0.9), (4, 0.9), (2, 0.3)])
def test_the_survivors_of_rnsga2_are_those_of_its_slow_twin(n_obj, feasible):
    rng, units = np.random.default_rng(n_obj), 1e3 ** np.arange(n_obj)
    f = (rng.dirichlet(np.ones(n_obj), 40) + 0.1 * rng.random((40, n_obj))) * units
    goals, g = rng.random((2, n_obj)) * units / 2, rng.random((40, 1)) - feasible
    algorithm = RNSGA2(goals=goals, epsilon=0.1 * n_obj, pop_size=20)
    points, problem = assess(jnp.arange(40)[:, None], f, g), problems.DTLZ2(n_var=5, n_obj=n_obj)
    found = jax.jit(lambda own: algorithm.init(Context(problem, *[None] * 4), own))(points)
    expected = slow_survivors(f, g[:, 0].clip(0), goals, algorithm.epsilon, 20)
    assert found.x[:, 0].tolist() == expected


def test_the_focus_is_the_best_feasible_point_in_units_of_the_front():
    f = np.array([[0, 1e6], [0.2, 5e5], [0.6, 2e5], [1, 0], [90, 1e6], [0.3, 0]])
    points = assess(f, f, np.array([[0, 0, 0, 0, 0, 1.0]]).T)
    for goal, row in ([0.1, 4e5], 1), ([0.9, 4e5], 2), ([-5, 0], 0), ([1e30, 1e5], 3):
        focus = Focus.among(points, jnp.array(goal))
        np.testing.assert_allclose([focus.best, focus.span], [f[row], [1, 1e6]])


def test_rnsga2_gathers_at_each_goal_in_the_users_signs_and_units():
    goals = {"gain": [3e5, 6.5e5], "cost": [0.05, 0.55]}  # Out of reach, and within it.
    result = jm.minimize(DESIGN, RNSGA2(goals=goals, pop_size=40), generations=80)
    at_each = (abs(result.x[:, :1] - [0.28, 0.72]) < 0.1).sum(0)
    assert at_each.min() >= 12 and at_each.sum() >= 34


def test_the_best_point_for_a_goal_is_better_than_without():
    case = Case(problems.DTLZ2(n_var=6, n_obj=3), (1, 2, 3), 0.1)
    pair = RNSGA2(goals=case.goal()[0], pop_size=40), NSGA2(pop_size=40)
    ours, theirs = (case.shortfalls(own, 3000, 5) for own in pair)
    assert np.median(ours) < np.median(theirs) / 2


def test_models_spend_their_calls_near_the_goal_and_a_checkpoint_keeps_it(tmp_path):
    def step(optimizer):
        x = optimizer.ask()
        f, g = zip(*map(design, x), strict=True)
        optimizer.tell(np.array(f), np.array(g)[:, None])
        return x[0, 0]

    goal = {"cost": 0.05, "gain": 3e5}
    optimizer = jm.Optimizer(Auto(goal=goal), lower=[0] * 4, upper=1, max_evaluations=40, **NAMED)
    asked = np.array([step(optimizer) for _ in range(30)])
    assert type(optimizer.algorithm) is ParEGO and optimizer.result().algorithm.goal == goal
    assert (abs(asked[-20:] - 0.28) < 0.12).sum() >= 12  # An even spread would give 5.
    optimizer.save(tmp_path / "run.npz")
    assert step(jm.Optimizer.load(tmp_path / "run.npz")) == step(optimizer)


@pytest.mark.parametrize(
    ("problem", "calls", "name"),
    [
        (problems.ZDT1(), 100, "ParEGO"),
        (problems.ZDT1(), 1000, "AssistedEA"),
        (problems.ZDT1(), 5000, "AdaptiveEA"),
        (problems.ZDT1(n_var=200), 5000, "GuidedEA"),
        (problems.Noisy(problems.ZDT1(n_var=200), 0.1), 5000, "FrontDescent"),
    ],
)
def test_auto_passes_its_goal_on_and_records_none_without(problem, calls, name):
    aimed, plain = (
        own.chosen_for_run(problem, Allowance(calls)) for own in (Auto(goal=[1, 2]), Auto())
    )
    assert type(aimed).__name__ == name and aimed == dataclasses.replace(plain, goal=[1, 2])
    assert specs.build(specs.describe(aimed)) == aimed
    assert "goal" not in specs.describe(plain) | specs.describe(Auto())
    with pytest.raises(ValueError, match=f"{name}: goal has the shape"):
        dataclasses.replace(aimed, goal=[1, 2, 3]).check(problem)


def test_a_study_file_sweeps_the_goal_and_its_store_knows_it(tmp_path):
    text = 'problem = "Schaffer"\nmax_evaluations = 400\nkeep = ["front"]\nseeds = 2\n'
    text += 'algorithm = { type = "Auto", cheap = true }\n[grid]\ngoal = [[0, 2], [2, 0]]\n'
    (tmp_path / "study.toml").write_text(text)
    study = read_arguments(tmp_path / "study.toml")
    for _ in range(2):
        data = jm.sweep(**study, out=tmp_path / "store")
    first = data.front.isel(objective=0).median("point")
    assert first.isel(goal=0).max() < 0.8 and first.isel(goal=1).min() > 1.4


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Auto(goal=[1, 2, 3]), r"Auto: goal has the shape \(3,\).*'cost', 'gain'"),
        (lambda: Auto(goal=6), r"shape \(\)"),
        (lambda: Auto(goal=[[1, 2], [3, 4]]), "RNSGA2 takes several"),
        (lambda: Auto(goal=[1, np.nan]), "goal=nan must be finite"),
        (lambda: Auto(goal=[1, None]), "must be a number or an array"),
        (lambda: Auto(goal={"cost": 1}), r"names \['cost'\].*each of \['cost', 'gain'\]"),
        (lambda: Auto(goal=pd.Series({"gain": 1, "cost": 2})), r"labels.*dict\(...\)"),
        (lambda: RNSGA2(goals=pd.DataFrame({"gain": [1], "cost": [2]})), "labels"),
        (lambda: RNSGA2(goals={"gain": [1, 2], "cost": [2]}), "equally many"),
        (lambda: RNSGA2(goals=np.zeros((0, 2))), "a row of these for each goal"),
        (lambda: RNSGA2(epsilon=-1), "at least 0"),
    ],
)
def test_a_bad_goal_is_refused(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jm.minimize(DESIGN, make(), max_evaluations=500)
