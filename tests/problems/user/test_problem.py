import os

import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea import problems
from tests.toys import RandomWalk

BOX = [0, 0], [1, 1]
X = np.random.default_rng(0).random((3, 4, 2))


@pytest.mark.parametrize(
    ("fn", "options"),
    [
        (lambda x, k: ((x[0], k * x[1]), [x[0] - x[1]]), {}),
        (lambda x, k: (x * jnp.array([1, k]), x[0] - x[1]), {}),
        (lambda x, k: ([x[:, 0], k * x[:, 1]], x[:, 0] - x[:, 1]), {"vectorized": True}),
        (lambda x, k: ([float(x[0]), k * x[1]], [x[0] - x[1]]), {"host": True}),
        (lambda x, k: (x * [1, k], x @ [[1], [-1]]), {"host": True, "vectorized": True}),
    ],
)
def test_every_way_to_write_a_function_gives_the_same_values(fn, options):
    problem = jm.Problem(fn, *BOX, n_constraints=1, params={"k": 3}, **options)
    f, g = problem.evaluate(X)
    assert problem.n_obj == 2
    np.testing.assert_allclose(f, X * [1, 3], atol=1e-6)
    np.testing.assert_allclose(g, X @ [[1], [-1]], atol=1e-6)


def test_each_integer_is_sampled_equally_often():
    problem = jm.Problem(lambda x: x, [-1.5, 0], [1.2, 1], integer=[True, False])
    x = jm.minimize(problem, RandomWalk(pop_size=3000), 0).population.x
    values, counts = np.unique(x[:, 0], return_counts=True)
    assert values.tolist() == [-1, 0, 1] and abs(counts - 1000).max() < 100
    with pytest.raises(ValueError, match="integer"):
        problems.Rotated(problem, 10)


def test_workers_give_the_result_of_one_process_and_survive_a_crash():
    parent = os.getpid()

    def simulate(x):
        if x[0] == 0.125:
            if os.getpid() == parent:
                raise SystemError
            os._exit(1)
        return x[0], 1 - x[0] + x[1]

    results = []
    for workers, message in ((1, "SystemError"), (2, r"worker process died .* \[0.125, 0.5\]")):
        problem = jm.Problem(simulate, *BOX, n_obj=2, host=True, workers=workers)
        with pytest.warns(RuntimeWarning, match=message):
            results.append(jm.minimize(problem, RandomWalk(), 2, initial=[[0.125, 0.5]]))
    np.testing.assert_array_equal(results[0].x, results[1].x)
    assert results[0].failures == results[1].failures == 1


def test_one_bad_point_does_not_spoil_a_vectorised_call():
    def simulate(x):
        if (x[:, 0] == 0.125).any():
            raise ValueError("singular")
        return x

    problem = jm.Problem(simulate, *BOX, host=True, vectorized=True)
    with pytest.warns(RuntimeWarning, match="singular"):
        assert jm.minimize(problem, RandomWalk(), 0, initial=[[0.125, 0.5]]).failures == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lower": [0, 0, 0]}, "lower gives 3, upper gives 2"),
        ({"lower": 0, "upper": 1}, "do not tell the number of variables"),
        ({"n_obj": 3}, "It must give 3 numbers"),
        ({"fn": lambda x: (x, [x[0]])}, "set n_constraints"),
        ({"n_constraints": 1}, r"must return a pair \(f, g\)"),
        ({"fn": lambda x: None, "host": True}, "gave None as its objectives"),
        ({"params": {"load": 1}}, r"cannot be called as fn\(x, load=...\)"),
        ({"workers": 2}, "needs host=True"),
        ({"maximize": [0, 1]}, r"maximize\[0\]=0 must be True or False"),
        ({"variable_names": ["a", "A"]}, "used twice"),
        ({"lower": [0.2, 0], "upper": [0.8, 1], "integer": True}, "none lies from 0.2 to 0.8"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        jm.Problem(**{"fn": lambda x: x, "lower": [0, 0], "upper": [1, 1]} | options)


def test_pymoo_problems_with_permutations_get_them_and_keys_need_not_be_text():
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.core.variable import Real
    from pymoo.problems.single.traveling_salesman import create_random_tsp_problem

    class Numbered(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = [x[0], x[1, 2]]

    trip, order = create_random_tsp_problem(6), [2, 0, 5, 1, 4, 3]
    ours = jm.Problem.from_pymoo(trip)
    assert ours.variables == {"order": jm.variables.Permutation(6)}
    assert ours.evaluate(order).f.tolist() == [trip.get_route_length(order)]
    theirs = Numbered(vars={0: Real(bounds=(0, 1)), (1, 2): Real(bounds=(0, 1))}, n_obj=2)
    assert jm.Problem.from_pymoo(theirs).evaluate([0.25, 0.5]).f.tolist() == [0.25, 0.5]
