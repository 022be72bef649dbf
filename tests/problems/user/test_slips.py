"""Slips that a first-time user makes, each of which once gave a wrong number and no message."""

import collections
import importlib
import random

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea import algorithms, extend, problems
from tests.toys import RandomWalk, Tilted

NAMES = {"variable_names": ["w", "h"], "objective_names": ["mass", "cost"]}


def p(x):
    return x[0], 1 - x[0] + x[1]


def on_host(fn, pop_size=8, **options):
    problem = jm.Problem(fn, [0, 0], 1, n_obj=2, host=True, **options)
    return jm.minimize(problem, RandomWalk(pop_size=pop_size), 0)


@pytest.mark.parametrize("pop_size", [2, 8])
@pytest.mark.parametrize("fn", [lambda x: np.array(p(x.T)), lambda x: [np.array(p(a)) for a in x]])
def test_a_transposed_return_never_passes_for_a_square_one(fn, pop_size):
    with pytest.raises(RuntimeError, match="must give an array of"):
        on_host(fn, pop_size, vectorized=True)


def test_workers_import_a_module_afresh_and_get_its_params(tmp_path, monkeypatch):
    (tmp_path / "edited_model.py").write_text("LOAD = 1\ndef f(x, load):\n    return LOAD, load")
    monkeypatch.syspath_prepend(tmp_path)
    model = importlib.import_module("edited_model")
    model.LOAD = 5
    assert on_host(model.f, workers=2, params={"load": model.LOAD}).f.tolist() == [[1, 5]]


def test_refine_sees_a_small_edit():
    limit = [2e-4]
    problem = jm.Problem(lambda x: (p(x), [2e-4 * x[0] - limit[0]]), [0, 0], 1, n_constraints=1)
    result = jm.minimize(problem, RandomWalk(), 5)
    limit[0] = 1e-4
    assert result.x[:, 0].max() > 0.5 >= jm.refine(problem, result, steps=100).x[:, 0].max()


@pytest.mark.parametrize("draw", [lambda: np.random.binomial(1, 1e-9), lambda: random.random() > 2])
def test_a_draw_that_mostly_gives_the_same_is_warned_of_too(draw):
    problem = jm.Problem(lambda x: (x[0], x[1] + 17 + draw()), [0, 0], 1)
    with pytest.warns(RuntimeWarning, match="draws from np.random"):
        jm.minimize(problem, RandomWalk(), 0)


def test_a_plain_value_in_a_subclass_is_the_fields_default():
    class Small(algorithms.NSGA2):
        pop_size = 16
        crossover_eta = 3

    class Short(problems.ZDT1):
        n_var = 5

    assert (Small().pop_size, Small(pop_size=4).pop_size, Short().n_var) == (16, 4, 5)
    assert Small().crossover.eta == Small().crossover_eta == 3
    with pytest.raises(ValueError, match="at least 2"):
        Small(pop_size=1)


def test_masks_lists_of_series_and_job_numbers_count_in_tell():
    opt = jm.Optimizer(RandomWalk(), lower=[0, 0], upper=1, n_obj=2, **NAMES)
    f = np.column_stack(p(opt.ask().T))
    with pytest.raises(ValueError, match="rows in the order"):
        opt.tell(pd.DataFrame(f, index=range(101, 109)).sort_values(1))
    opt.tell([pd.Series({"cost": cost, "mass": mass}) for mass, cost in f])
    np.testing.assert_array_equal(opt.result().population.f, f)
    opt.ask()
    opt.tell(np.ma.masked_equal(np.full((8, 2), -9999.0), -9999))
    assert opt.result().failures == 8 and opt.result().f.min() >= 0


def test_names_masks_and_params_of_a_host_function():
    Values = collections.namedtuple("Values", ["cost", "mass"])

    def columns(x):
        table = pd.DataFrame(dict(zip(["mass", "cost"], p(x.T), strict=True)))
        return table.cost, table.mass

    def doubling(x, c):
        c *= 2
        return np.array(p(x)) * c

    for result in (
        on_host(lambda x: Values(*p(x)[::-1]), **NAMES),
        on_host(columns, vectorized=True, **NAMES),
        on_host(doubling, params={"c": [0.5, 0.5]}),
    ):
        np.testing.assert_array_equal(result.f, np.column_stack(p(result.x.T)))
    masked = on_host(lambda x: np.ma.sqrt(x - [0.5, 0]))
    assert masked.failures > 0 and masked.f.min() >= 0


def test_points_in_other_forms_go_by_name():
    problem = jm.Problem(p, [0, 0], 1, **NAMES)
    start = jm.minimize(problem, RandomWalk(pop_size=1), 0, initial=[pd.Series({"h": 0, "w": 1})])
    swapped = jm.Problem(p, [0, 0], 1, variable_names=["h", "w"])
    assert start.x.tolist() == [[1, 0]] and jm.refine(swapped, start, steps=0).x.tolist() == [
        [0, 1]
    ]
    numbered = pd.DataFrame([[7, 0.5, 0.25]]).iloc[:, 1:]
    assert jm.minimize(problem, RandomWalk(pop_size=1), 0, initial=numbered).x.tolist() == [
        [0.5, 0.25]
    ]


class Summing(Tilted):
    def objectives(self, x):
        return x[0], 1 - x[0] + jnp.sum(x[1:])


class Maximising(Tilted):
    maximize = (False, True)


class Evaluating(Tilted):
    def evaluate(self, x):
        return super().evaluate(2 * x)


class Shifted(problems.ZDT1):
    def objectives(self, x):
        first, second = super().objectives(x)
        return first, second + 1


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (Summing(), "over all the points at once"),
        (jm.Problem(lambda x: (x[:, 0], x.mean()), [0, 0], 1, vectorized=True), "over all the"),
        (Maximising(), "maximize has no effect"),
        (problems.Rotated(Evaluating()), "does not call Evaluating.evaluate"),
        (Shifted(n_var=2), "true front of its base class"),
    ],
)
def test_a_problem_that_says_something_else_than_it_means_is_warned_of(problem, message):
    metrics = ["igd"] if isinstance(problem, Shifted) else []
    with pytest.warns(RuntimeWarning, match=message):
        jm.sweep(problem, RandomWalk(), generations=0, metrics=metrics)


def test_an_index_past_the_variables_and_a_write_to_the_bounds_fail():
    with pytest.raises(ValueError, match="reads past the 2 variables"):
        jm.Problem(lambda x: (x[1], x[2]), [0, 0], 1)
    with pytest.raises(ValueError, match="read-only"):
        jm.Problem(p, [0, 0], 1).lower[1] = 0.5


def test_bounds_may_read_a_traced_field_but_not_through_numpy():
    class Growing(Tilted):
        size: float = extend.traced(1.0)

        def bounds(self):
            return 0, self.size

    class ThroughNumpy(Growing):
        def bounds(self):
            return 0, np.sqrt(self.size)

    options = {"generations": 20, "keep": "solutions", "metrics": []}
    data = jm.sweep(Growing(), RandomWalk(pop_size=50), grid={"size": [0.1, 9]}, **options)
    np.testing.assert_allclose(data.solutions.max(["seed", "point", "variable"]), [0.1, 9], 0.1)
    assert data.solutions.sel(size=0.1).max() <= np.float32(0.1)
    with pytest.raises(TypeError, match="ThroughNumpy.bounds gives a traced field.*jax.numpy"):
        jm.minimize(ThroughNumpy(), RandomWalk(), 0)


@pytest.mark.parametrize("inside", [lambda problem: problem, problems.Shifted])
def test_an_equality_stays_one_in_the_tables_of_a_scaled_problem(tmp_path, inside):
    plain = jm.Problem(lambda x: (p(x), [x[0] - 0.5]), [0, 0], 1, n_equalities=1)
    problem, log = problems.Scaled(inside(plain), 10), tmp_path / "calls.csv"
    table = pd.DataFrame({"x0": [0, 0.5], "x1": 0, "f0": [0, 0.5], "f1": [10, 5], "h0": [-0.5, 0]})
    result = jm.minimize(problem, RandomWalk(), 0, evaluated=table, log=log)
    assert result.feasible and result.x.tolist() == [[0.5, 0]]
    calls = pd.read_csv(log)
    np.testing.assert_allclose(calls.h0, calls.x0 - 0.5, atol=1e-6)
    np.testing.assert_allclose(calls.f1, 10 * (1 - calls.x0 + calls.x1), atol=1e-5)
