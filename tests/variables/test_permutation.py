"""Permutations from end to end."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea import algorithms, functional, operators
from jaxmoea.variables import Choice, Integer, Permutation, Real

MIXED = {"a": Permutation(6), "r": Real(0, 1), "b": Permutation(4), "c": Choice(["u", "v"])}
MIXED |= {"n": Integer(0, 2, when={"c": "v"})}
TARGET = np.array([3, 0, 5, 1, 4, 2])


def misfit(x):
    """Its front has the target and the sorted order."""
    wrong = abs(x["a"] - TARGET).sum() + abs(x["b"] - np.arange(4)).sum()
    return wrong + x["r"], wrong + 1 - x["r"]


def watched(space=MIXED, fn=misfit):
    calls = []
    return jm.Problem(
        lambda x: calls.append(x) or fn(x), variables=space, n_obj=2, host=True
    ), calls


def assert_valid_and_new(calls):
    for x in calls:
        assert x["a"].dtype.kind == "i" and ("n" in x) == (x["c"] == "v")
        assert sorted(x["a"]) == list(range(6)) and sorted(x["b"]) == list(range(4))
    assert len(set(map(repr, calls))) == len(calls)


@pytest.mark.parametrize(
    ("algorithm", "calls"),
    [
        (algorithms.NSGA2(pop_size=12), 900),
        (algorithms.MOEAD(pop_size=12), 900),
        (algorithms.GDE3(pop_size=8), 1500),
        (algorithms.Auto(cheap=True), 900),
    ],
    ids=["NSGA2", "MOEAD", "GDE3", "AdaptiveEA"],
)
def test_the_best_of_17280_orders_is_found_by_valid_new_calls(algorithm, calls):
    problem, seen = watched()
    result = jm.minimize(problem, algorithm, max_evaluations=calls)
    assert_valid_and_new(seen)
    assert result.f.sum(1).min() == pytest.approx(1)


def test_models_propose_orders_that_beat_random_ones():
    problem, seen = watched()
    result = jm.minimize(problem, max_evaluations=60)
    assert isinstance(result.algorithm, algorithms.ParEGO) and len(seen) == 60
    assert_valid_and_new(seen)
    # A random point has a sum of 34 on average, and one in 900 has at most 9.
    assert result.f.sum(1).min() < 9.5


def test_a_small_space_is_called_once_throughout():
    problem, seen = watched({"a": Permutation(3)}, lambda x: (x["a"][0], x["a"] @ [0, 1, 3]))
    result = jm.minimize(problem, algorithms.NSGA2(pop_size=8), generations=5)
    assert sorted(tuple(x["a"]) for x in seen) == list(itertools.permutations(range(3)))
    assert result.evaluations == 6


def test_runs_under_vmap_find_the_order():
    problem = jm.Problem(misfit, variables=MIXED)
    algorithm = algorithms.NSGA2(pop_size=12)

    def run(key):
        state = functional.init(problem, algorithm, key)
        state = jax.lax.fori_loop(0, 80, lambda _, s: functional.step(problem, algorithm, s), state)
        return functional.population(problem, algorithm, state)

    x, f, _ = jax.vmap(run)(jax.random.split(jax.random.key(0), 3))
    np.testing.assert_array_equal(np.sort(x[..., :6]), np.broadcast_to(np.arange(6), (3, 12, 6)))
    np.testing.assert_allclose(f.sum(-1).min(-1), 1, rtol=1e-6)


class Roll(operators.Mutation):
    def mutate(self, key, x, problem):
        return jnp.roll(x, 1, axis=1)


class Copy(operators.Crossover):
    def cross(self, key, parents, problem):
        return list(parents)


def test_own_operators_get_the_order_itself_and_their_children_stay():
    problem, seen = watched({"a": Permutation(6)}, lambda x: (x["a"][0], -x["a"][0]))
    algorithm = algorithms.NSGA2(pop_size=4, crossover=Copy(), mutation=Roll())
    jm.minimize(problem, algorithm, generations=1)
    rolled = [np.roll(x["a"], 1).tolist() for x in seen[:4]]
    assert seen[4]["a"].tolist() in rolled


@pytest.mark.parametrize("algorithm", [algorithms.MOCMAES(), algorithms.RMMEDA()], ids=repr)
def test_algorithms_for_ordered_spaces_refuse_it(algorithm):
    with pytest.raises(ValueError, match=r"cannot search 'a\[0\]', as a Permutation.*Use NSGA2"):
        jm.minimize(watched()[0], algorithm, generations=1)


def test_tables_logs_and_checkpoints_give_it_back(tmp_path):
    (problem, seen), algorithm = watched(), algorithms.NSGA2(pop_size=12)
    log, front = tmp_path / "calls.csv", tmp_path / "front.csv"
    result = jm.minimize(problem, algorithm, generations=1, log=log)
    result.to_csv(front)
    assert log.read_text().splitlines()[1].startswith(",".join(map(str, seen[0]["a"])) + ",")
    assert result.to_pandas()["a[0]"].dtype.kind == "i"
    for initial in (front, result.to_pandas(), result.x, [result.solution(0)]):
        optimizer = jm.Optimizer(algorithm, variables=MIXED, n_obj=2, initial=initial)
        assert repr(optimizer.ask()[0]) == repr(result.solution(0))

    jm.minimize(problem, algorithm, generations=1, log=log, evaluated=log)
    assert_valid_and_new(seen)

    optimizer.tell(
        [x | dict(zip(("f0", "f1"), misfit(x), strict=True)) for x in optimizer.ask()][::-1]
    )
    optimizer.save(tmp_path / "run.npz")
    assert repr(jm.Optimizer.load(tmp_path / "run.npz").ask()) == repr(optimizer.ask())


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ([0, 2, 2], r"'a\[2\]' is 2.0, which an earlier place has too.*from 0 to 2 once"),
        ([1, 2, 3], r"'a\[2\]' is 3.0, outside its bounds"),
        ([0, 1, 1.5], "whole number"),
        ([0, 1, 2, 3], r"shape \(4,\), and must have \(3,\)"),
    ],
)
def test_a_row_that_is_no_permutation_is_refused(order, message):
    options = {"variables": {"a": Permutation(3)}, "n_obj": 2}
    with pytest.raises(ValueError, match=message):
        jm.Optimizer(initial=[{"a": order}], **options)
    with pytest.raises(ValueError, match=message):
        jm.Optimizer(evaluated=[{"a": order, "f0": 0, "f1": 0}], **options)


@pytest.mark.parametrize("n", [0, 2.5, ["a", "b"], 10**6])
def test_its_length_is_checked(n):
    with pytest.raises((TypeError, ValueError), match="Permutation: n"):
        Permutation(n)


def test_the_call_that_counts_the_objectives_gets_a_permutation():
    seen = []
    jm.Problem(lambda x: seen.append(x) or misfit(x), variables=MIXED, host=True)
    assert len(seen) == 1
    assert_valid_and_new(seen)
