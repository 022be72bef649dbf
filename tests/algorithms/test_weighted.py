import itertools
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea import algorithms, analysis, archives, problems, weighting
from jaxmoea.operators.correlated import rotate_rows

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import cma


def test_rma_turns_a_step_by_the_product_of_plane_rotations(float64):
    rng = np.random.default_rng(0)
    steps, half_turns = rng.normal(size=(3, 5)), rng.uniform(-1, 1, (3, 10))
    expected = steps.copy()
    for step, angles in zip(expected, np.pi * half_turns, strict=True):
        for (i, j), angle in zip(itertools.combinations(range(5), 2), angles, strict=True):
            cos, sin = np.cos(angle), np.sin(angle)
            step[i], step[j] = cos * step[i] - sin * step[j], sin * step[i] + cos * step[j]
    np.testing.assert_allclose(jax.jit(rotate_rows)(steps, half_turns), expected, atol=1e-12)


def test_cma_needs_as_many_generations_as_the_cma_package_on_an_ellipsoid():
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0] * np.logspace(0, 2.5, 6)

    def ellipsoid(x):
        return ((x @ axes) ** 2).sum()

    def theirs(seed):
        options = {"popsize": 12, "CMA_active": False, "seed": seed, "verbose": -9}
        strategy = cma.CMAEvolutionStrategy(
            np.random.default_rng(seed).uniform(-5, 5, 6), 1, options
        )
        while not strategy.best.f < 1e-8:
            points = strategy.ask()
            strategy.tell(points, [ellipsoid(x) for x in points])
        return strategy.countiter

    ours = jm.sweep(
        jm.Problem(lambda x: [ellipsoid(x)] * 2, [-5] * 6, 5),
        algorithms.WeightedCMA(parents=6, offspring=12, schedule=weighting.Fixed(), sigma_min=0),
        generations=400,
        seeds=8,
        metrics={"best": np.min},
        every=5,
        archive=False,
        dtype="float64",
    ).best
    assert (ours.sel(generation=400) < 1e-8).all()
    needed = (ours < 1e-8).idxmax("generation").median()
    assert needed == pytest.approx(np.median([theirs(seed) for seed in range(1, 9)]), rel=0.2)


class Settling(weighting.Schedule):
    """A user's schedule: DWA, until the weights freeze at 0.4."""

    frozen_from: float = jm.extend.traced(0.0)

    def at(self, generation, key, count, n_obj):
        moving = weighting.DWA().at(generation, key, count, n_obj)
        return jnp.where(generation < self.frozen_from, moving, jnp.array([0.4, 0.6]))


def test_fixed_weights_end_at_one_end_of_a_concave_front_and_dwa_recovers_it():
    problem, strategy = problems.ZDT2(n_var=2), algorithms.WeightedES(schedule=Settling())
    fixed = jm.minimize(problem, strategy, 200, archive=archives.Unbounded())
    assert (
        np.ptp(fixed.population.f[:, 0]) < 0.02
        and min(abs(fixed.population.f[0, 0] - [0, 1])) < 0.02
    )

    moving = algorithms.WeightedES(schedule=Settling(frozen_from=1e9))
    found = jm.minimize(problem, moving, 400, archive=archives.Unbounded())
    assert jm.indicators.igd(found.f, problem.pareto_front()) < 0.005


def test_dwa_finds_both_pieces_of_the_truss():
    strategy = algorithms.WeightedES(sigma=0.1 / 1.9, sigma_min=0.1 / 1.9)
    problem = problems.ThreeBarTruss()
    results = [jm.minimize(problem, strategy, 400, seed=seed) for seed in range(10)]
    assert all((problem.evaluate(result.x).g <= 1e-6).all() for result in results)
    assert sum(r.f[:, 1].min() < 4.55 and r.f[:, 1].max() > 5.74 for r in results) >= 9


def test_gradient_descent_under_dwa_traces_schaffers_pareto_set():
    result = jm.minimize(problems.Schaffer(), algorithms.WeightedGradient(pop_size=3), 300)
    (piece,) = analysis.definition_function(result).pieces
    np.testing.assert_allclose([piece.start, piece.end], [[0, 0], [2, 2]], atol=0.1)


@pytest.mark.parametrize("recombination", ["intermediate", "discrete"])
def test_plus_selection_never_loses_the_best_and_recombination_mixes_parents(recombination):
    options = {"selection": "plus", "sigma": 1e-9, "sigma_min": 0, "recombination": recombination}
    strategy = algorithms.WeightedES(parents=2, offspring=40, schedule=weighting.Fixed(), **options)
    optimizer = jm.Optimizer(
        strategy, lower=[0, 0], upper=1, n_obj=2, initial=np.eye(2), noisy=True
    )
    optimizer.tell(optimizer.ask())
    children = np.unique(optimizer.ask().round(5), axis=0).tolist()
    mixed = [[0.5, 0.5]] if recombination == "intermediate" else [[0, 0], [1, 1]]
    assert children == sorted([[0, 1], [1, 0], *mixed])
    optimizer.tell(np.full((40, 2), 9))
    assert sorted(optimizer.result().population.x.tolist()) == [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: algorithms.WeightedES(parents=9, offspring=5), "Lower parents"),
        (lambda: algorithms.WeightedCMA(sigma=1e-4), "must lie from sigma_min=0.001"),
        (lambda: algorithms.WeightedES(schedule=weighting.DWA), r"Write DWA\(\), with brackets"),
        (lambda: algorithms.WeightedGradient(optimizer="lbfgs"), "cannot step"),
        (lambda: algorithms.WeightedRMA().check(problems.ZDT1(n_var=301)), "at most 300"),
    ],
)
def test_what_cannot_work_is_refused(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
