"""The front of a noisy run is measured by calls that no selection has seen."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxmoea as jm
from jaxmoea import algorithms, problems
from jaxmoea.noise.reserve import Draws, reserved_calls
from tests.toys import RandomWalk, Tilted

SMALL = algorithms.NSGA2(pop_size=20)


def truth(x):
    return np.stack([x[..., 0], x[..., 0] - x[..., 1] - 1], -1)


def spread(x):
    return 0.1 + 0.3 * x[..., :1]


def in_jax(x, key):
    # The draws depend on the point, so common random numbers do not cancel them.
    own = jax.random.fold_in(key, jax.lax.bitcast_convert_type(x.sum(), jnp.uint32))
    return jnp.array([x[0], x[0] - x[1] - 1]) + spread(x) * jax.random.normal(own, (2,))


def all_alike(x, key):
    f = jnp.stack([x[:, 0], x[:, 0] - x[:, 1] - 1], 1)
    return f + spread(x) * jax.random.normal(key, (2,))


def on_host(x, rng):
    own = np.random.default_rng([rng.integers(2**62), x.sum().view(np.uint64)])
    return truth(x) + spread(x) * own.normal(size=2)


def noisy(fn, **options):
    return jm.Problem(fn, [0, 0], 1, noisy=True, maximize=[False, True], **options)


@pytest.mark.parametrize(
    "problem",
    [noisy(in_jax), noisy(all_alike, vectorized=True), noisy(on_host, host=True)],
    ids=["jax", "one draw for all points", "host"],
)
def test_the_values_are_unbiased_and_their_intervals_cover(problem):
    results = [jm.minimize(problem, SMALL, max_evaluations=1000, seed=seed) for seed in range(40)]
    assert max(result.evaluations for result in results) == 996
    scores = [(own.f - truth(own.x)) / own.f_error for own in results]
    # A run is the unit, as its rows need not be independent.
    assert stats.ttest_1samp([own.mean(0) for own in scores], 0).pvalue.min() > 1e-3
    limit = stats.t.ppf(0.975, Draws.after(800, 1000).measuring - 1)
    assert 0.9 < np.mean([(abs(own) < limit).mean() for own in scores]) < 0.99
    assert np.mean([np.abs(own).mean() for own in scores]) > 0.7  # Nor are they too wide.


def test_the_values_that_the_search_saw_would_fail_that_test():
    histories = (jm.minimize(noisy(in_jax), SMALL, 5, every=2, seed=s).history for s in range(40))
    seen = [history[1] for history in histories]
    assert all(np.isnan(own.f_error).all() for own in seen)
    assert (
        stats.ttest_1samp([(own.f - truth(own.x)).mean(0) for own in seen], 0).pvalue.max() < 1e-3
    )


@pytest.mark.parametrize("budget", [24, 25, 47, 100, 333])
def test_every_call_lies_within_the_budget_and_in_the_log(tmp_path, budget):
    log = tmp_path / "calls.csv"
    result = jm.minimize(noisy(on_host, host=True), SMALL, max_evaluations=budget, log=log)
    assert 0.8 * budget <= result.evaluations == len(pd.read_csv(log)) <= budget
    assert np.isfinite(result.f_error).all() and result.f_error.shape == result.f.shape
    assert (np.diff(result.f[:, 0]) >= 0).all()


def test_a_budget_with_no_room_warns_and_a_quiet_problem_has_no_errors():
    with pytest.warns(RuntimeWarning, match="max_evaluations=21 leaves no calls"):
        assert np.isnan(jm.minimize(noisy(in_jax), SMALL, max_evaluations=21).f_error).all()
    assert jm.minimize(Tilted(), RandomWalk(), 1).f_error is None
    assert reserved_calls(Tilted(), 1000) == 0


def test_failed_calls_are_left_out_and_constraints_go_by_their_means():
    def fn(x, key):
        fails, shake = jax.random.normal(key, (2,))
        return jnp.where(fails > 1, jnp.nan, jnp.array([x[0], 1 - x[0]])), 0.5 - x[0] + 0.05 * shake

    problem = jm.Problem(fn, [0], 1, n_constraints=1, noisy=True)
    result = jm.minimize(problem, SMALL, max_evaluations=3000, archive=jm.archives.Bounded(5))
    assert result.failures and result.feasible and 3 <= len(result.f) <= 5
    np.testing.assert_allclose(result.f[:, 0], result.x[:, 0], 1e-6)
    assert 0.47 < result.x.min() < 0.65


def test_a_run_that_resumes_from_its_log_meets_other_draws(tmp_path):
    log = tmp_path / "calls.csv"
    for _ in range(2):
        jm.minimize(noisy(in_jax), SMALL, max_evaluations=100, log=log, evaluated=log)
    calls = pd.read_csv(log)
    assert len(calls) == 200 and not calls.duplicated(["x0", "x1", "f0"])[-15:].any()


@pytest.mark.parametrize("host", [False, True], ids=["jax", "host"])
def test_a_sweep_measures_fresh_values_and_marks_change_no_run(host):
    problem = noisy(on_host, host=True) if host else noisy(in_jax)
    options = {"max_evaluations": 600, "seeds": 12, "keep": ["front", "solutions"]}
    options |= {"ref_point": (2, -2)}
    data, marked = (jm.sweep(problem, SMALL, every=every, **options) for every in (None, 200))
    np.testing.assert_array_equal(data.hv, marked.hv[:, -1])
    np.testing.assert_array_equal(data.evaluations, marked.evaluations)
    assert 590 <= data.evaluations.min() <= data.evaluations.max() <= 600
    # The true front has 2 - 1 / 2 + 2.
    assert (marked.hv.mean("seed") < 3.5).all()
    assert abs(np.nanmean(data.front.values - truth(data.solutions.values), (0, 1))).max() < 0.03


def test_a_sweep_of_a_noisy_wrapper_measures_the_values_without_noise():
    problem = problems.Scaled(problems.Noisy(Tilted(), 0.3), [1, 10])
    options = {"max_evaluations": 200, "seeds": 3, "keep": ["front", "solutions"], "every": 10}
    data = jm.sweep(problem, SMALL, metrics=["hv", "rhv"], grid={"tilt": [1, 2]}, **options)
    assert (data.evaluations == 200).all() and (data.rhv <= 1).all()
    for tilt in (1, 2):
        own = data.sel(tilt=tilt)
        true = problems.Scaled(Tilted(tilt=tilt), [1, 10]).evaluate(own.solutions.values).f
        np.testing.assert_allclose(own.front, true, atol=1e-5)
        volume = jm.indicators.hypervolume(own.front[0].dropna("point").values, (1.1, 11))
        assert own.hv[0, -1] == pytest.approx(volume, 1e-5)


def test_a_given_point_that_the_search_has_lost_is_still_a_candidate():
    class Leaving(RandomWalk):
        def tell(self, context, state, offspring):
            return offspring

    problem = jm.Problem(lambda x, key: x + 0 * jax.random.normal(key), [-1, -1], 1, noisy=True)
    result = jm.minimize(problem, Leaving(step=1), 5, initial=[[-1, -1]])
    assert result.x.tolist() == [[-1, -1]]
