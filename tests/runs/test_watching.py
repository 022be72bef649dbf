"""A log, a callback and a history leave a run as it is."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea import algorithms, problems
from tests.toys import RandomWalk, Tilted


def detailed(x, key=None):
    noise = 0 if key is None else jax.random.normal(key) / 9
    return {"a": x[0] + noise, "b": 1 - x[0] * x[1], "h": x[0] - x[1], "noise": noise, "x": x[0]}


def own(**options):
    names = {"objective_names": ["a", "b"], "constraint_names": ["h"], "maximize": [False, True]}
    return jm.Problem(
        detailed, [0, 0], 1, n_equalities=1, equality_tolerance=0.5, **names | options
    )


def spoiling(result):
    for values in (result.x, result.f, *result.population):
        values[...] = 0


@pytest.mark.parametrize(
    ("problem", "algorithm"),
    [
        (problems.Noisy(problems.TNK()), algorithms.DEMO(pop_size=6)),
        (problems.Rotated(own(noisy=True), 20), algorithms.DEMO(pop_size=6)),
        (problems.Scaled(own()), RandomWalk()),
        (own(host=True), RandomWalk()),
        (Tilted(), algorithms.WeightedGradient()),
    ],
    ids=["noisy", "noisy with extras", "extras", "host", "gradients"],
)
def test_a_watched_run_has_the_bits_of_one_that_is_not(tmp_path, problem, algorithm):
    def run(**options):
        result = jm.minimize(problem, algorithm, 40, archive=jm.archives.Bounded(5), **options)
        return result.x, result.f, result.population, result.extras, result.evaluations

    plain = run()
    np.testing.assert_equal(run(log=tmp_path / "calls.csv", callback=spoiling, every=3), plain)
    log = pd.read_csv(tmp_path / "calls.csv", dtype=str)
    logged = log[list(problem.objective_labels)].map(float).to_numpy(plain[1].dtype)
    assert len(log) == plain[-1]
    # Under noise a result has the means of several calls.
    assert problem.is_stochastic or set(map(tuple, plain[1])) <= set(map(tuple, logged))


def test_the_log_and_the_extras_are_those_of_the_very_calls(tmp_path):
    problem = problems.Scaled(own(noisy=True), [1, 10])
    table = jm.minimize(problem, RandomWalk(), 5, log=tmp_path / "calls.csv").to_pandas()
    log = pd.read_csv(tmp_path / "calls.csv")
    np.testing.assert_allclose(log.a, log.x0 + log.noise, atol=1e-6)
    calls = set(map(tuple, log[["x0", "x1", "noise"]].to_numpy(np.float32)))
    assert set(map(tuple, table[["x0", "x1", "noise"]].to_numpy(np.float32))) <= calls
    np.testing.assert_allclose(log.h, log.x0 - log.x1, atol=1e-6)
    assert log.noise[:48].nunique() == 2 and log.h.min() < 0


def test_a_log_costs_no_further_call(tmp_path):
    calls = []

    def behind_a_callback(x):
        simulator = lambda x: calls.append(x) or x  # noqa: E731
        return jnp.sin(jax.pure_callback(simulator, x, x, vmap_method="sequential"))

    jm.minimize(jm.Problem(behind_a_callback, [0, 0], 1), RandomWalk(), 2, log=tmp_path / "log.csv")
    assert len(calls) == 24
