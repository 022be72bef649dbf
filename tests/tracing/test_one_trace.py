"""A call of the library traces a user's function once."""

import jax
import pytest

import jaxmoea as jm
from jaxmoea import algorithms, problems
from tests.toys import RandomWalk

SMALL, KEY = algorithms.GDE3(pop_size=4), jax.random.key(0)
STUDY = {"generations": 1, "ref_point": (9, 9), "grid": {"load": [1, 2, 3], "F": [0.3, 0.6]}}


@pytest.mark.parametrize(
    "call",
    [
        lambda problem: jm.minimize(problem, SMALL, 2),
        lambda problem: jm.minimize(problems.Shifted(problem, 0.1), RandomWalk(), 2),
        lambda problem: jm.evolve(problem, SMALL, KEY, 2),
        lambda problem: jm.refine(problem, [[0.5, 0.5]], steps=2),
        lambda problem: jm.sweep(problem, {"a": SMALL, "b": RandomWalk()}, **STUDY),
    ],
    ids=["minimize", "wrapped", "evolve", "refine", "sweep"],
)
def test_each_call_traces_once(call):
    traces = []

    def fn(x, load):
        traces.append(1)
        return {"a": load * x[0], "b": 1 - x[0] + x[1], "extra": x.sum()}

    problem = jm.Problem(fn, [0, 0], 1, params={"load": 1.0}, objective_names=["a", "b"])
    traces.clear()
    call(problem)
    assert len(traces) == 1
    call(problem)
    assert len(traces) == 2
