"""MOCMAES, CCMO, AGEMOEA and ParEGO, against slow twins and where each is meant to be strong."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import jaxmoea as jm
from experiments.goals.cases import Case
from experiments.methods.rotation import SteepEllipsoids
from jaxmoea import algorithms, problems
from jaxmoea.algorithms import mocmaes
from jaxmoea.core.population import assess
from jaxmoea.models.gaussian_process import Posterior
from jaxmoea.pareto import geometry, rank
from jaxmoea.weighting.improvement import Rays

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("success", [0.2, 0.6])
def test_the_factor_follows_igels_update_of_the_covariance(success, float64):
    factor, (path, z) = RNG.normal(size=(4, 4)), RNG.normal(size=(2, 4))
    new_path, new = mocmaes._adapted(path, factor, z, jnp.array(success), jnp.array(True))
    rate, fresh, old = 2 / 22, 1 / 3 * (2 - 1 / 3), factor @ factor.T
    along = factor @ (2 / 3 * path + (success < 0.44) * fresh**0.5 * z)
    expected = (1 - rate) * old + rate * (np.outer(along, along) + (success > 0.44) * fresh * old)
    np.testing.assert_allclose(new @ new.T, expected, 1e-10)
    np.testing.assert_allclose(factor @ new_path, along, 1e-10)


def test_mocmaes_learns_a_rotated_ellipsoid_where_nsga2_fails():
    field = {name: getattr(algorithms, name)(pop_size=10) for name in ("MOCMAES", "NSGA2")}
    problem = problems.Rotated(SteepEllipsoids(), 30)
    data = jm.sweep(problem, field, generations=6000, seeds=2, metrics=["igd_plus"])
    assert data.igd_plus[0].max() < 0.05 and data.igd_plus[1].min() > 1


def test_ccmo_reaches_islands_that_nsga2_misses():
    field = {"CCMO": algorithms.CCMO(pop_size=40), "NSGA2": algorithms.NSGA2(pop_size=40)}
    data = jm.sweep(problems.MW11(), field, generations=300, seeds=8, metrics=["igd"])
    ours, theirs = data.igd.fillna(9).mean("seed")
    assert ours < theirs / 2


@pytest.mark.parametrize("exponent", [0.5, 1, 2])
def test_the_exponent_and_the_scores_are_those_of_a_plain_loop(exponent, float64):
    unit = np.vstack([np.eye(3), np.ones(3), RNG.random((20, 3))])
    unit /= np.linalg.norm(unit, exponent, axis=1, keepdims=True)
    members, closeness = np.arange(24) != 9, RNG.uniform(0.8, 1, 24)
    assert geometry.front_exponent(jnp.array(unit.T), members) == pytest.approx(exponent)

    expected = np.where(np.arange(24) < 3, np.inf, -1)
    gaps = np.linalg.norm(unit[:, None] - unit, exponent, axis=2)
    for _ in range(12):
        values = np.sort(gaps[:, expected >= 0])[:, :2].sum(1) * closeness
        pick = np.where(members & (expected < 0), values, -1).argmax()
        expected[pick] = values[pick]
    given = unit.T, members, np.arange(3), exponent, closeness
    np.testing.assert_allclose(geometry.spread_scores(*map(jnp.asarray, given), 15), expected, 1e-9)


@given(st.lists(st.tuples(*[st.sampled_from([0, 1, 2, np.nan])] * 3), min_size=12, max_size=12))
def test_geometric_survival_keeps_whole_fronts_despite_ties_and_failures(rows):
    f = np.array(rows, np.float32)
    index, _, score = geometry.geometric_survivors(assess(f, f, f[:, :0]), 6)
    assert len(set(index.tolist())) == 6 and not np.isnan(score).any()
    assert sorted(rank(f)[index]) == sorted(rank(f))[:6] or np.isnan(f[index]).any()


def test_the_gaussian_process_agrees_with_scikit_learn(float64):
    (x, new), y, lengths = RNG.random((2, 12, 2)), RNG.normal(size=12), np.array([0.3, 0.7])
    present, logs = jnp.arange(12) < 9, jnp.log(jnp.array([*lengths, 1e-3]))
    gaps = [((points[:, None] - x) ** 2).transpose(2, 0, 1) for points in (x, new)]
    ours = Posterior.of(logs, gaps[0], jnp.array(y), present)
    theirs = GaussianProcessRegressor(kernels.Matern(lengths, nu=2.5), alpha=1e-3, optimizer=None)
    mean, deviation = theirs.fit(x[:9], y[:9] - ours.mean).predict(new, return_std=True)
    expected = mean + ours.mean, deviation * ours.variance**0.5
    np.testing.assert_allclose(ours.at(gaps[1]), expected, 1e-6)


def test_the_gain_over_many_weights_is_in_proportion_to_that_in_hypervolume():
    front, new = np.array([[0, 10], [0.5, 6], [1, 0]]), np.array([[0.2, 7], [0.4, 2], [0.9, 5.5]])
    rays = Rays.drawn(jax.random.key(0), 100_000, jnp.array(front), jnp.ones(2), 0.2, 2)
    gains = np.exp(rays.log_improvement(rays.reach(new[None]), rays.reach(front).max(0)[None]))
    before, *after = (
        jm.indicators.hypervolume([*front, f], rays.reference) for f in [front[0], *new]
    )
    np.testing.assert_allclose(
        gains * np.pi / 4 * rays.span.prod(), np.subtract(after, before), 0.05
    )


@pytest.mark.parametrize("parallel", [1, 4])
def test_parego_is_far_ahead_of_tpes_77_percent_in_100_calls_of_re37(parallel):
    problem = problems.RE37()
    result = jm.minimize(problem, algorithms.ParEGO(parallel=parallel), max_evaluations=100)
    corner = problem.pareto_front().max(0) + np.ptp(problem.pareto_front(), axis=0) / 10
    best = jm.indicators.max_hypervolume(problem, corner)
    assert result.evaluations == 100 and jm.indicators.hypervolume(result.f, corner) > 0.9 * best


def test_parego_follows_six_constraints_in_60_calls():
    data = jm.sweep(
        problems.OSY(), algorithms.ParEGO(), max_evaluations=60, seeds=3, metrics=["rhv"]
    )
    assert data.rhv.median() > 0.85


def test_parego_pools_further_constraints_and_takes_those_that_are_0_where_they_hold():
    def fenced(x):
        return (x[0], 1 - x[0] + x[1]), jnp.maximum(jnp.linspace(0, 0.5, 30) - x[1], 0)

    problem = jm.Problem(fenced, [0, 0], 1, n_constraints=30)
    f = jm.minimize(problem, algorithms.ParEGO(model_points=48), max_evaluations=48).f
    assert len(f) > 8 and np.median(f.sum(1)) < 1.56


def test_parego_finds_a_thin_feasible_front_and_goes_on_from_a_checkpoint(tmp_path):
    problem = problems.TNK()
    options = {"lower": problem.lower, "upper": problem.upper, "n_obj": 2, "n_constraints": 2}
    opt = jm.Optimizer(algorithms.ParEGO(parallel=2, model_points=64), **options)
    for step in range(40):
        asked = opt.ask()
        if step == 20:
            opt.save(tmp_path / "run.npz")
            opt = jm.Optimizer.load(tmp_path / "run.npz")
            np.testing.assert_array_equal(opt.ask(), asked)
        opt.tell(*problem.evaluate(asked))
    assert jm.indicators.igd(opt.result().f, problem.pareto_front()) < 0.06


@pytest.mark.parametrize(
    ("name", "options", "calls"), [("Auto", {"cheap": True}, 1000), ("FrontDescent", {}, 2000)]
)
def test_a_goal_halves_the_shortfall_from_it(name, options, calls):
    case, kind = (
        Case(jm.problems.DTLZ2(n_var=6, n_obj=3), (1, 2, 3), 0.1),
        getattr(jm.algorithms, name),
    )
    ours, theirs = (
        case.shortfalls(kind(goal=goal, **options), calls, 5) for goal in (case.goal()[0], None)
    )
    assert np.median(ours) < np.median(theirs) / 2
