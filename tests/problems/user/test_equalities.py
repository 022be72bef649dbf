"""New points are moved onto equalities, so that a front can spread along them."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea import problems, variables
from jaxmoea.algorithms import NSGA2
from jaxmoea.evaluation.equality_model import EqualityModel

SMALL = NSGA2(pop_size=40)
on_both_sides = pytest.mark.parametrize("host", [False, True])


def circle(x):
    return (x[0], x[1]), x[0] ** 2 + x[1] ** 2 - 1


def covered(x):
    """The share of the quarter circle that lies within a degree of a point."""
    angles = np.degrees(np.arctan2(x[:, 1], x[:, 0]))
    return (abs(np.linspace(0, 90, 901)[:, None] - angles).min(1) <= 1).mean()


@on_both_sides
def test_the_default_covers_a_circle(host):
    problem = jm.Problem(circle, [0, 0], 1.5, n_equalities=1, host=host)
    result = jm.minimize(problem, max_evaluations=4000)
    assert covered(result.x) > 0.99 and abs((result.x**2).sum(1) - 1).max() <= 1.01e-4


@on_both_sides
def test_any_algorithm_follows_a_wavy_sheet_unless_told_not_to(host):
    def wavy(x):
        xp = np if host else jnp
        return (x[0], x[1] + (x[2] - 0.3) ** 2), x[1] - xp.exp(-2 * x[0]) - xp.sin(
            3 * x[2] * x[3]
        ) ** 2

    def gap(**options):
        problem = jm.Problem(wavy, [0] * 4, 1, n_equalities=1, host=host, **options)
        data = jm.sweep(problem, SMALL, generations=50, seeds=3, batch_size=3, ref_point=(1, 1))
        return 1 - (1 - np.exp(-2)) / 2 - data.hv.fillna(0).median()

    assert gap() < 0.02 and gap(equality_steps=0) > 0.1


@on_both_sides
def test_steps_keep_bounds_and_kinds_and_bear_an_equality_that_repeats_another(host):
    def mixture(x):
        total = x["share"].sum() + 0.1 * x["n"] - 1
        return (x["share"][0] + x["n"], -x["share"][0]), [total, 2 * total, x["rate"] * 1e3 - 1]

    space = {
        "share": variables.Real(0, 1, size=5),
        "n": variables.Integer(0, 3),
        "rate": variables.Real(1e-6, 1, log=True),
    }
    problem = jm.Problem(mixture, variables=space, n_equalities=3, host=host, n_obj=2)
    x, _, violation = jm.minimize(problem, SMALL, 40).population
    assert (violation == 0).all() and x.min() >= 0 and (x[:, 5] % 1 == 0).all()
    np.testing.assert_allclose(x[:, :5].sum(1) + 0.1 * x[:, 5], 1, atol=1e-4)
    assert len(np.unique(x[:, 0].round(2))) > 25


@on_both_sides
def test_so_they_do_in_a_shifted_and_rotated_frame_of_a_sweep(host):
    inner = jm.Problem(circle, [0, 0], 1.5, n_equalities=1, host=host)
    framed = problems.Rotated(problems.Shifted(inner, 0.2), 30)
    data = jm.sweep(framed, SMALL, generations=30, seeds=2, ref_point=(1, 1))
    assert (data.hv > 0.9 * (1 - np.pi / 4)).all()


def test_a_loop_is_differentiated_forwards_and_a_callback_not_at_all():
    def looping(x):
        _, square = jax.lax.while_loop(
            lambda s: s[0] < 2, lambda s: (s[0] + 1, s[1] * x), (0, 1 + 0 * x)
        )
        return x, square.sum() - 1

    def calling(x):
        return x, jax.pure_callback(np.square, x, x, vmap_method="expand_dims").sum() - 1

    def feasible_share(fn):
        first = jm.minimize(jm.Problem(fn, [0, 0], 1, n_equalities=1), SMALL, 0).population
        return (first.violation == 0).mean()

    assert feasible_share(looping) == 1 and feasible_share(calling) < 0.1


def test_a_checkpoint_keeps_what_the_calls_have_revealed(tmp_path):
    def tell(optimizer):
        x = optimizer.ask()
        optimizer.tell(x, h=np.sin(3 * x[:, :1]) * np.exp(x[:, 1:]) - 1)
        return x

    optimizer = jm.Optimizer(NSGA2(pop_size=6), lower=[0, 0], upper=1, n_obj=2, n_equalities=1)
    for step in range(6):
        if step % 2:
            optimizer.ask()
        optimizer.save(tmp_path / "run.npz")
        loaded = jm.Optimizer.load(tmp_path / "run.npz")
        for _ in range(2):
            np.testing.assert_array_equal(tell(loaded), tell(optimizer))


@pytest.mark.parametrize("known", [12, 40, 400])
def test_a_quadric_is_hit_at_once_when_enough_calls_have_missed_it(known):
    def residual(x):
        return (x**2).sum(1, keepdims=True) + (known > 12) * x[:, :1] * x[:, 1:2] - 1

    rng = np.random.default_rng(0)
    model = EqualityModel(jm.Problem(circle, [0] * 4, 1, n_obj=2, n_equalities=1, host=True))
    x = rng.random((known, 4))
    model.learn(x, np.hstack([x[:, :2], residual(x)]))
    assert abs(residual(model.moved(rng.random((20, 4))))).max() < 1e-4


def test_an_equality_of_discrete_variables_is_left_to_the_search():
    def pick_two(x):
        return (x["use"] @ np.arange(5), -(x["use"] @ np.arange(5) ** 2)), x["use"].sum() - 2

    space = {"use": variables.Binary(size=5)}
    problem = jm.Problem(pick_two, variables=space, n_equalities=1, host=True, n_obj=2)
    assert (jm.minimize(problem, SMALL, 2).x.sum(1) == 2).all()
