"""`FrontDescent`, `GuidedEA`, and where `Auto` chooses them."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea import algorithms, functional, problems, variables
from jaxmoea.core.algorithm import Allowance

SIZE = 60
SPACE = {"w": variables.Normal(size=SIZE)}
CENTRE = np.random.default_rng(0).normal(size=SIZE) * 3


def bowls(w):
    return ((w - CENTRE) ** 2).mean(), ((w - CENTRE - 1) ** 2).mean()


def distance(f):
    """From the front, on which the roots of the objectives add up to 1."""
    return np.median(np.sqrt(f).sum(1) - 1)


def looping(w):
    """JAX has no reverse derivative of this."""
    return jax.lax.while_loop(lambda s: s[0] < w[0] * 0 + 1, lambda s: (s[0] + 1, w), (0, 0 * w))[1]


def misleading(w):
    return jax.lax.stop_gradient(2 * w) - w


@pytest.mark.parametrize(
    ("first", "second", "trusted"),
    [
        (jnp.asarray, jnp.asarray, [True, True]),
        (jax.lax.stop_gradient, jnp.asarray, [False, True]),
        (misleading, misleading, [False, False]),
        (looping, jnp.asarray, [False, False]),
    ],
    ids=["right", "one stopped", "misleading", "none"],
)
def test_gradients_are_used_where_they_are_right_and_estimated_elsewhere(first, second, trusted):
    problem = jm.Problem(
        lambda x: (bowls(first(x["w"]))[0], bowls(second(x["w"]))[1]), variables=SPACE
    )
    pair, steps = (problem, algorithms.FrontDescent()), 150 if all(trusted) else 900
    state = functional.init(*pair, jax.random.key(0), horizon=steps)
    state = jax.lax.fori_loop(0, steps, lambda _, own: functional.step(*pair, own), state)
    assert state.run.state.anchors.trust.holds[:2].tolist() == trusted
    f = functional.population(*pair, state).f
    assert distance(f) < 0.05 and f.min(0).max() < 0.05


def test_a_noisy_network_reports_what_it_is_worth():
    def shaken(x, key):
        return bowls(x["w"] + 0.3 * jax.random.normal(key, (SIZE,)))

    result = jm.minimize(jm.Problem(shaken, variables=SPACE, noisy=True), max_evaluations=3000)
    assert type(result.algorithm) is algorithms.FrontDescent and result.evaluations <= 3000
    quiet = np.array([bowls(w) for w in result.x])
    assert distance(quiet) < 0.05 and len(quiet) >= 6
    assert (abs(result.f - quiet - 0.3**2) < 5 * result.f_error).all()


def test_a_constraint_holds_the_anchors_back():
    def fn(x):
        return bowls(x["w"]), (x["w"] - CENTRE).mean() - 0.5

    problem = jm.Problem(fn, variables=SPACE, n_constraints=1)
    result = jm.minimize(problem, algorithms.FrontDescent(), 300)
    assert result.feasible and distance(result.f) < 0.05
    assert 0.2499 < result.f[:, 1].min() < 0.3


def test_auto_solves_many_variables_beside_a_choice():
    def fn(x):
        return jnp.array(bowls(x["w"])) + (x["kind"] != 2)

    space = SPACE | {"kind": variables.Choice(["a", "b", "c", "d"])}
    result = jm.minimize(jm.Problem(fn, variables=space), max_evaluations=6000)
    assert type(result.algorithm) is algorithms.GuidedEA and result.evaluations == 6000
    assert (result.x[:, -1] == 2).all() and distance(result.f) < 0.02 and len(result.f) > 50


def test_auto_ends_far_nearer_to_a_concave_front_than_nsga2():
    shift = np.random.default_rng(0).uniform(-0.4, 0.4, 300)
    problem = problems.Shifted(problems.DTLZ2(n_var=300), shift)
    ours, theirs = (
        jm.indicators.igd(jm.minimize(problem, own, max_evaluations=8000).f, problem.pareto_front())
        for own in (algorithms.Auto(), algorithms.NSGA2())
    )
    assert ours < theirs / 10


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"lower": [0] * 50, "upper": 1}, "AdaptiveEA"),
        ({"lower": [0] * 51, "upper": 1}, "GuidedEA"),
        ({"lower": [0] * 200, "upper": 1, "integer": True}, "AdaptiveEA"),
        ({"variables": {"w": variables.Normal(size=21)}}, "GuidedEA"),
        ({"lower": [0] * 80, "upper": 1, "host": True}, "AssistedEA"),
        (
            {"lower": [0] * 200, "upper": 1, "host": True, "noisy": True, "workers": 3},
            "FrontDescent",
        ),
    ],
)
def test_the_rule(options, name):
    problem = jm.Problem(lambda x: (0, 0), n_obj=2, **options)
    chosen = algorithms.Auto().chosen_for_run(problem, Allowance(5000))
    assert type(chosen).__name__ == name
    assert not (chosen.uses_any_gradients and problem.host)
    assert name != "FrontDescent" or chosen.pop_size % 6 == 0


def test_a_noisy_constraint_leaves_a_whole_front():
    limit = 0.8 * (CENTRE**2).mean()

    def fn(x, key):
        return bowls(x["w"]), (x["w"] ** 2).mean() - limit + jax.random.normal(key) / 9

    problem = jm.Problem(fn, variables=SPACE, n_constraints=1, noisy=True)
    for seed in range(3):
        result = jm.minimize(problem, max_evaluations=3000, seed=seed)
        slack = limit - (result.population.x**2).mean(1)
        assert result.feasible and (slack > 0).sum() >= len(slack) - 2 and np.median(slack) < 0.5
