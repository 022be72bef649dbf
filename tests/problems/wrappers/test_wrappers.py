import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea import algorithms
from jaxmoea.problems import DTLZ2, ZDT1, Noisy, Rotated, Scaled, Shifted
from jaxmoea.variables import Choice, Real
from tests.toys import RandomWalk, Tilted

X = np.random.default_rng(0).random((50, 3))


@pytest.mark.parametrize("shift", [0.3, [0, -0.2, 2.5]])
def test_a_shift_moves_the_problem_and_mirrors_it(shift, float64):
    plain, moved = ZDT1(n_var=3), Shifted(ZDT1(n_var=3), shift)
    np.testing.assert_allclose(moved.evaluate(X + shift).f, plain.evaluate(X).f, 1e-12)
    np.testing.assert_allclose(moved.evaluate(shift - X).f, plain.evaluate(X).f, 1e-12)
    best = moved.pareto_set(20)
    np.testing.assert_allclose(moved.evaluate(best).f, plain.pareto_front(20), atol=1e-7)
    assert (moved.lower < best[:, -1:]).any(0)[-1] and (best <= moved.upper).all()


def test_a_factor_is_raised_to_the_objectives_number_or_given_for_each():
    plain = DTLZ2(n_var=3)
    for factor, each in ((10, [1, 10, 100]), ([2, 3, 5], [2, 3, 5])):
        scaled = Scaled(plain, factor)
        np.testing.assert_allclose(scaled.evaluate(X).f, plain.evaluate(X).f * np.array(each), 1e-6)
        np.testing.assert_allclose(scaled.pareto_front(), plain.pareto_front() * each)
        volume = jm.indicators.max_hypervolume(scaled, np.multiply(each, 2))
        assert volume == pytest.approx((8 - np.pi / 6) * np.prod(each))


@pytest.mark.parametrize(
    "algorithm", [RandomWalk(pop_size=400), algorithms.DEMO(pop_size=400)], ids=["all", "one"]
)
def test_noise_has_its_sigma_in_a_run_and_is_new_for_each_point(algorithm):
    problem = Noisy(Noisy(Tilted(), [0.003, 0]), [0.004, 0.001])
    x, f, _ = jm.minimize(problem, algorithm, 2).population
    noise = f - Tilted().evaluate(x).f
    np.testing.assert_allclose(noise.std(0), [0.005, 0.001], 0.12)
    assert len(np.unique(noise, axis=0)) == 400
    first, second = (problem.evaluate(x, jax.random.key(i)).f for i in range(2))
    assert (first != second).any(1).all()


def test_they_nest_and_sweep_and_each_run_has_its_own_front():
    problem = Noisy(Scaled(Rotated(Shifted(Tilted(), 0), 20), 1), 0)
    grid = {"shift": [0, 0.3], "factor": [1, 100], "sigma": [0, 1e-3]}
    options = {"generations": 30, "metrics": ["rhv"], "keep": ["front", "solutions"]}
    data = jm.sweep(problem, RandomWalk(), grid=grid, **options).squeeze()
    assert {data[key].attrs["role"] for key in grid} == {"case"}
    quiet = data.sel(sigma=0)
    np.testing.assert_allclose(quiet.rhv.sel(factor=1), quiet.rhv.sel(factor=100), 1e-4)
    run = quiet.sel(shift=0.3, factor=100).dropna("point")
    expected = Scaled(Rotated(Shifted(Tilted(), 0.3), 20), 100).evaluate(run.solutions.values).f
    np.testing.assert_allclose(run.front, expected, 1e-4, 1e-4)


def test_a_host_problem_is_shifted_and_named_variables_are_scaled():
    moved = Shifted(jm.Problem(lambda x: x, [0, 0], 1, n_obj=2, host=True), 0.5)
    x, f, _ = jm.minimize(moved, RandomWalk(), 5, initial=[[1.5, 0]]).population
    np.testing.assert_allclose(f, abs(x - 0.5), atol=1e-12)
    with pytest.raises(ValueError, match="outside its bounds"):
        jm.minimize(moved, RandomWalk(), 0, initial=[[1.6, 0]])
    variables = {"rate": Real(1e-3, 1, log=True), "metal": Choice(["steel", "brass"])}
    named = jm.Problem(lambda x: (x["rate"], x["metal"] - x["rate"]), variables=variables)
    table = jm.minimize(Scaled(named, [2, 1]), RandomWalk(), 5).to_pandas()
    np.testing.assert_allclose(table.f0, 2 * table.rate, 1e-5)
    assert set(table.metal) <= {"steel", "brass"}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Shifted(Tilted(), [1, 2, 3]), "one for each of the 2 variables"),
        (lambda: Scaled(Tilted(), 0), "factor=0.0 is out of range"),
        (lambda: Noisy(Tilted(), [1, 2, 3]), "one for each of the 2 objectives"),
        (lambda: Noisy(jm.Problem(sum, [0], 1, n_obj=1, host=True)), "has host=True"),
        (lambda: Shifted(Scaled(jm.Problem(lambda x: x, [0, 0], 5, integer=True)), 1), "integer"),
    ],
)
def test_what_cannot_work_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
