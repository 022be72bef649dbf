"""Each part of `AdaptiveEA` and `AssistedEA`, on a problem that needs it."""

import jax.numpy as jnp
import numpy as np

import jaxmoea as jm
from jaxmoea import algorithms, archives, problems, variables
from jaxmoea.algorithms import AdaptiveEA, AssistedEA
from jaxmoea.algorithms._sides import judged
from jaxmoea.core.population import Population


def medians(problem, field, calls, seeds=5, **options):
    options |= {"seeds": seeds, "batch_size": seeds, "archive": archives.Unbounded()}
    data = jm.sweep(problem, field, max_evaluations=calls, **options)
    return data[next(iter(data.data_vars))].fillna(0).median("seed").values


def test_it_is_far_ahead_on_shifted_and_on_linked_variables_and_under_hard_constraints():
    named = {
        "shifted": problems.Shifted(problems.ZDT1(n_var=15), 0.3),
        "linked": problems.LinkedZDT1(n_var=15),
        "constrained": problems.MW11(),
    }
    field = {"ours": AdaptiveEA(), "NSGA2": algorithms.NSGA2()}
    ours, theirs = (1 - medians(named, field, 10_000, metrics=["rhv"])).T
    assert (ours < theirs / 2).all()


def test_it_gets_through_many_local_fronts():
    field = {"ours": AdaptiveEA(offspring=20, start_size=16), "GDE3": algorithms.GDE3()}
    ours, theirs = medians(problems.DTLZ1(n_var=10), field, 12_000, 7, metrics=["igd"])
    assert ours < 0.05 < 0.5 < theirs


def test_it_is_ahead_on_mixed_variables():
    def costs(x):
        width, turns, material = x["width"], x["turns"], x["material"]
        miss = ((width - 0.3) ** 2).sum() + ((turns[1:] - 7) ** 2).sum() / 50
        miss += (material != jnp.arange(4)).sum() / 4
        return turns[0] / 20 + miss, 1 - turns[0] / 20 + miss

    space = {
        "width": variables.Real(0, 1, size=6),
        "turns": variables.Integer(0, 20, size=5),
        "material": variables.Choice(range(6), size=4),
    }
    field = {"ours": algorithms.Auto(), "NSGA2": algorithms.NSGA2(pop_size=20)}
    problem, best = jm.Problem(costs, variables=space), 1.21 - 21 / 40
    ours, theirs = best - medians(problem, field, 2000, ref_point=(1.1, 1.1))
    assert 0 <= ours < theirs / 2


def test_a_niche_without_a_survivor_keeps_its_best_point_even_if_infeasible():
    members = [[0, 0.1], [0.05, 0], [0.9, 0], [1, 1], [0, 0], [0, 0]]
    children = [[0.1, 1], [0.1, 1], [0.5, 0.5], [np.inf, np.inf]]
    violation = jnp.array([0, 0, 0, 0, 0, 0, 2, 1, 0, np.inf])
    candidates = Population(None, jnp.array(members + children), violation)
    counts = jnp.array([1, 1, 1, 1, 0, 0, 1, 1, 1, 1], bool)

    def staying(in_niches):
        verdict = judged(candidates, counts, jnp.zeros(4), jnp.array(2), in_niches)
        return np.flatnonzero(verdict.stays).tolist()

    assert staying(None) == staying(False) == [0, 1]
    assert staying(True) == [0, 1, 7, 8]


def two_basins(x):
    """A wide basin, and a deeper one that a long way of worse points parts from it."""
    wide, deep = (((x[1:] - centre) ** 2).mean() for centre in (0.35, 0.85))
    distance = jnp.minimum(0.1 + wide, 4 * deep)
    return x[0] + distance, 1 - x[0] + distance


def test_restarts_find_a_deeper_basin():
    problem = jm.Problem(two_basins, [0] * 8, 1)
    options = {"grid": {"stall": [0, 0.005]}, "seeds": 12, "ref_point": (1.1, 1.1)}
    small = AdaptiveEA(initial_points=20, start_size=10, restart_calls=60)
    found = (jm.sweep(problem, small, max_evaluations=40_000, **options).hv > 0.65).sum("seed")
    assert found[1] >= found[0] + 4


def test_the_population_grows_over_the_run():
    algorithm = AdaptiveEA(start_size=10, pop_size=50, offspring=10, initial_points=10)
    result = jm.minimize(problems.ZDT1(n_var=2), algorithm, 100, every=50)
    sizes = [len(np.unique(step.population.x, axis=0)) for step in result.history]
    assert sizes == [10, 20, 50]


def test_the_models_give_a_start_that_the_population_builds_on():
    centres = np.array([[0.1] * 8, [0.1] * 4 + [0.9] * 4])
    spheres = jm.Problem(lambda x: ((x - centres) ** 2).sum(1) / 2.56, [0] * 8, 1)
    options = {"grid": {"model_calls": [0, 100]}, "ref_point": (1, 1), "every": 100}
    without, with_ = 5 / 6 - medians(spheres, AssistedEA(model_points=48), 400, 3, **options)
    assert with_[0] < without[0] / 4 and with_[-1] < min(with_[0], without[-1]) / 1.2
