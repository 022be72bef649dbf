"""A function never sees a point that breaks the known constraints, and no call is lost to one."""

from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea import algorithms, variables
from jaxmoea.archives import Unbounded
from tests.toys import RandomWalk

NSGA2 = algorithms.NSGA2(pop_size=8)
MOEAD = algorithms.MOEAD(pop_size=8, neighbours=4)


def disc(x, radius=0.3):
    return ((x - 0.5) ** 2).sum() - radius**2


def watched(cheap=disc, n_var=2, **options):
    seen = []

    def fn(x, **_):
        seen.append(x)
        return x[:2]

    options = {"n_obj": 2, "known_constraints": cheap} | options
    return jm.Problem(fn, [0] * n_var, 1, host=True, **options), seen


def distance_from_arc(x):
    return abs(np.linalg.norm(x - 0.5, axis=1) - 0.3)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("algorithm", [NSGA2, MOEAD], ids=lambda own: type(own).__name__)
def test_every_call_keeps_them_and_the_front_lies_on_the_limit(algorithm, asynchronous):
    problem, seen = watched()
    with ThreadPoolExecutor(3) as executor:
        options = {"asynchronous": asynchronous, "executor": executor, "archive": Unbounded()}
        result = jm.minimize(problem, algorithm, max_evaluations=240, **options)
    assert result.evaluations == len(seen) == len(set(map(tuple, seen))) == 240
    assert max(map(disc, seen)) <= 0
    assert np.median(distance_from_arc(result.x)) < 0.005 and len(result.x) > 15


def test_a_model_learns_where_they_lie():
    problem, seen = watched()
    result = jm.minimize(problem, algorithms.ParEGO(initial_points=6, model_points=32), 20)
    assert max(map(disc, seen)) <= 0
    assert len(result.x) >= 12 and np.median(distance_from_arc(result.x)) < 0.005


def test_a_tiny_region_is_found_also_to_count_the_objectives():
    def corner(x):
        return {"each": abs(x - 0.83) - 0.01}

    problem, seen = watched(corner, 6, n_obj=None)
    jm.minimize(problem, NSGA2, 2, initial=[[0] * 6])
    assert len(seen) == 25 and abs(np.array(seen) - 0.83).max() <= 0.01


def test_a_region_that_no_search_finds_needs_one_point():
    problem, seen = watched(lambda x: float(abs(x - 0.25).max() > 1e-4))
    with pytest.raises(ValueError, match="No point was found.*initial="):
        jm.minimize(problem, RandomWalk(pop_size=2), 1)
    assert not seen
    jm.minimize(problem, RandomWalk(pop_size=2), 1, initial=[[0.25, 0.25]])
    assert abs(np.array(seen) - 0.25).max() <= 1e-4


def test_repair_and_constraints_work_on_all_kinds():
    seen, space = (
        [],
        {
            "shares": variables.Real(0.01, 1, size=3),
            "metal": variables.Choice(["steel", "brass", "tin"]),
            "use": variables.Binary(size=12),
            "order": variables.Permutation(5),
            "rate": variables.Real(1e-3, 1, log=True, when={"metal": "brass"}),
        },
    )

    def fn(x, most):
        seen.append(x)
        return x["shares"][0] - x["use"][:6].sum(), x["shares"][1] - x["use"][6:].sum()

    def mend(x):
        shares = 0.01 + 0.97 * x["shares"] / x["shares"].sum()
        return {"shares": shares, "metal": "steel" if x["metal"] == "tin" else x["metal"]}

    def cheap(x, most):
        return x["use"].sum() - most, [x["order"][0] - x["order"][1], x.get("rate", 0) - 0.1]

    options = {"known_constraints": cheap, "repair": mend, "params": {"most": 3}}
    result = jm.minimize(jm.Problem(fn, variables=space, n_obj=2, host=True, **options), NSGA2, 20)
    assert len(seen) == 168 and {x["metal"] for x in seen} == {"steel", "brass"}
    np.testing.assert_allclose([x["shares"].sum() for x in seen], 1)
    assert max(np.hstack(cheap(x, 3)).max() for x in seen) <= 0
    assert all(result.solution(row)["use"].sum() == 3 for row in range(len(result.x)))


@pytest.mark.parametrize("algorithm", [NSGA2, MOEAD], ids=lambda own: type(own).__name__)
def test_a_jax_function_is_kept_within_them_under_vmap(algorithm):
    def fn(x, radius):
        return jnp.where(disc(x, radius) > 1e-6, -9.0, x)  # It would reward a breach.

    problem = jm.Problem(fn, [0, 0], 1, params={"radius": 0.3}, known_constraints=disc)
    grid = {"radius": [0.3, 0.02]}
    data = jm.sweep(
        problem, algorithm, seeds=2, generations=30, grid=grid, metrics=[], keep=["front"]
    )
    for radius in grid["radius"]:
        gaps = np.linalg.norm(data.front.sel(radius=radius) - 0.5, axis=-1) / radius
        assert np.nanmax(gaps) < 1.001 and np.nanmedian(gaps) > 0.98


def test_steps_equalities_and_refining_keep_them_too():
    seen = []

    def fn(x):
        jax.debug.callback(lambda x: seen.append(np.array(x)), x)
        return x[:2], x[2] - x[0] ** 2

    options = {"known_constraints": lambda x: 0.2 - x[2], "repair": lambda x: x.at[1].max(0.1)}
    problem = jm.Problem(fn, [0] * 3, 1, n_equalities=1, **options)
    result = jm.minimize(problem, RandomWalk(), 5)
    jm.refine(problem, result, steps=5)
    state = jm.functional.init(problem, RandomWalk(), jax.random.key(0))
    seen += list(jm.functional.ask(problem, RandomWalk(), state)[0])
    jax.effects_barrier()
    assert result.feasible and (np.array(seen)[:, 1:].min(0) >= np.float32([0.1, 0.2])).all()


def test_earlier_rows_that_break_them_are_left_out():
    table = pd.DataFrame({"x0": [0, 0.5], "x1": [0, 0.5], "f0": [0, 0.5], "f1": [0, 0.5]})
    with pytest.warns(UserWarning, match="1 of the 2 rows of evaluated break"):
        result = jm.minimize(watched()[0], NSGA2, evaluated=table, total_evaluations=12)
    assert result.f.min() >= 0.2 and result.evaluations == 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"known_constraints": 3}, "known_constraints=3 must be a function"),
        ({"known_constraints": lambda x: x[0] < 1}, "gave True or False"),
        ({"known_constraints": lambda x: None}, "gave None. It must give numbers"),
        ({"repair": lambda x: x[:1]}, "It must give a point: 2 numbers"),
        ({"repair": lambda x: x if x[0] else -x, "host": False}, "JAX cannot compile"),
    ],
)
def test_a_slip_is_named_when_the_problem_is_made(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jm.Problem(lambda x: x, [0, 0], 1, **{"n_obj": 2, "host": True} | options)


def test_a_subclass_keeps_its_own_method_named_repair():
    class Halved(jm.Problem):
        def repair(self, x):
            return x.clip(0, 0.5)

        def project(self, x):
            return self.repair(x)

    problem = Halved(lambda x: -x, [0, 0], 1)
    assert jm.minimize(problem, RandomWalk(), 9).x.tolist() == [[0.5, 0.5]]


@pytest.mark.parametrize("step", [None, 0.05])
def test_bounds_and_steps_do_not_undo_a_repair(step):
    problem = jm.Problem(
        lambda x: x["w"][:2] * [1, -1],
        variables={"w": variables.Real(0.1, 0.6, step=step, size=3)},
        repair=lambda x: {"w": x["w"] / x["w"].sum()},
        host=True,
    )
    calls = jm.minimize(problem, RandomWalk(), 5).to_pandas(calls=True).iloc[:, :3]
    assert len(calls) > 30 and calls.min(axis=None) >= 0.1
    np.testing.assert_allclose(calls.sum(axis=1), 1)


def test_their_number_may_vary():
    problem, seen = watched(lambda x: [x[1] - 0.3, 0.1 - x[1]] if x[0] > 0.5 else [])
    jm.minimize(problem, NSGA2, 3)
    assert all(0.1 <= b <= 0.3 for a, b in seen if a > 0.5) and any(a > 0.5 for a, _ in seen)


def test_an_optimizer_keeps_them_also_after_loading(tmp_path):
    def asked(optimizer):
        optimizer.tell(x := optimizer.ask())
        return x

    first = jm.Optimizer(MOEAD, lower=[0, 0], upper=1, n_obj=2, known_constraints=disc)
    before = [asked(first) for _ in range(12)]
    first.save(path := tmp_path / "run.npz")
    with pytest.raises(ValueError, match="saved with known_constraints=.*disc. Pass that"):
        jm.Optimizer.load(path)
    second = jm.Optimizer.load(path, known_constraints=disc)
    ours, theirs = ([asked(own) for _ in range(20)] for own in (first, second))
    np.testing.assert_array_equal(ours, theirs)
    assert max(map(disc, np.vstack(before + ours))) <= 0
