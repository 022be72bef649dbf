"""Operators as components: their own behaviour, and their place in algorithms and sweeps."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxmoea as jm
from jaxmoea import algorithms, extend, operators
from jaxmoea.algorithms import MOEAD, NSGA2, NSGA3
from jaxmoea.files import specs
from jaxmoea.operators import SBX, Blend, Differential, Gaussian, Polynomial, Uniform
from jaxmoea.operators.breeding import Variation
from jaxmoea.sweeps.study.study import Study
from jaxmoea.sweeps.study.study_file import read_study
from tests.toys import Tilted

BOX = jm.problems.WFG4(n_var=8)
KEY, PAIRS = jax.random.key(0), 4000
GENETIC = [n for n in algorithms.__all__ if issubclass(getattr(algorithms, n), extend.Genetic)]


class Midpoint(operators.Crossover):
    n_children = 1

    def cross(self, key, parents, problem):
        return sum(parents) / 2


class Shrink(operators.Mutation):
    factor: float = extend.traced(0.5)

    def mutate(self, key, x, problem):
        return x * jnp.array([1, self.factor])


def crossed(crossover, *values):
    return np.array(crossover.cross(KEY, [jnp.full((PAIRS, 8), float(v)) for v in values], BOX))


def test_uniform_swaps_half_the_variables_of_the_pairs_that_cross():
    first, second = crossed(Uniform(prob=0.6), 1, 3)
    assert set(first.ravel()) == {1, 3} and (first + second == 4).all()
    assert (first == 3).mean() == pytest.approx(0.3, abs=0.015)
    assert (first == 1).all(1).mean() == pytest.approx(0.4 + 0.6 / 2**8, abs=0.025)


def test_blend_is_uniform_in_the_widened_interval():
    for child in crossed(Blend(alpha=0.25, prob=1), 1, 3):
        assert stats.kstest(child.ravel(), "uniform", (0.5, 3)).pvalue > 0.001
    np.testing.assert_array_equal(crossed(Blend(prob=0), 1, 3)[:, 0, 0], [1, 3])


def test_differential_moves_one_variable_and_the_others_by_chance():
    child = crossed(Differential(F=0.25, Cr=0.5), 1, 7, 3)
    assert set(child.ravel()) == {1, 2} and (child == 2).any(1).all()
    assert (child == 2).mean() == pytest.approx(0.5 + 0.5 / 8, abs=0.01)


def test_gaussian_steps_are_normal_in_units_of_each_range():
    steps = np.array(Gaussian(sigma=0.2).mutate(KEY, jnp.zeros((PAIRS, 8)), BOX)) / BOX.upper
    assert (steps != 0).mean() == pytest.approx(1 / 8, abs=0.01)
    assert stats.kstest(steps[steps != 0], stats.norm(0, 0.2).cdf).pvalue > 0.001


@pytest.mark.parametrize("crossover", [SBX(), Uniform(), Blend(), Differential(Cr=0.5)], ids=repr)
def test_children_drawn_ahead_are_those_of_the_operators_themselves(crossover):
    parents = np.random.default_rng(0).random((crossover.n_parents, 5, 8), np.float32)
    variation, other_key = Variation(crossover, Gaussian(prob=0.5), BOX), jax.random.key(1)
    drawn = variation.drawn_ahead(KEY, other_key, 5)
    ahead = jax.vmap(lambda mates, row: variation.child(KEY, mates, row)[0], (1, 0))(parents, drawn)
    direct = jnp.asarray(crossover.cross(KEY, list(parents), BOX)).reshape(-1, 8)[:5]
    np.testing.assert_allclose(ahead, variation.mutation.mutate(other_key, direct, BOX), atol=1e-5)


@pytest.mark.parametrize("name", GENETIC)
def test_every_genetic_algorithm_breeds_with_a_users_operators(name):
    algorithm = getattr(algorithms, name)(pop_size=5, crossover=Midpoint(), mutation=Shrink())
    problem, key = Tilted(), jax.random.key(1)
    x = jnp.array([[0, 0.1], [0.1, 0.9], [0.3, 0.2], [0.7, 0.5], [1, 0.6]])

    @jax.jit
    def first_children(x):
        context = extend.Context(problem, key, *map(jnp.int32, (0, 9, 0)))
        state = algorithm.init(context, extend.Population(x, problem.evaluate(x).f, jnp.zeros(5)))
        return algorithm.ask(context, algorithm.begin(context, state))[0]

    possible = ((x[:, None] + x) / 2 * np.array([1, 0.5])).reshape(-1, 1, 2)
    assert np.isclose(first_children(x), possible).all(-1).any(0).all()


def test_a_subclass_of_a_built_in_operator_is_not_taken_for_it():
    class Still(Polynomial):
        def mutate(self, key, x, problem):
            return jnp.full_like(x, 0.25)

    result = jm.minimize(Tilted(), MOEAD(pop_size=4, mutation=Still()), 1, initial=[[1, 1]] * 4)
    assert [0.25, 0.25] in result.x.tolist()


def test_the_released_options_are_short_for_those_of_the_operators():
    short = NSGA3(crossover_eta=5, mutation_prob=0.2)
    assert short == NSGA3(crossover=SBX(eta=5, prob=1), mutation=Polynomial(prob=0.2))
    assert (short.crossover_eta, short.crossover_prob, short.mutation_eta) == (5, 1, 20)
    assert dataclasses.replace(short, crossover_prob=0.5).crossover == SBX(eta=5, prob=0.5)
    assert specs.describe(NSGA2(crossover=SBX(eta=3))) == {
        **{"type": "NSGA2", "pop_size": 100},
        **{"crossover_prob": 0.9, "crossover_eta": 3, "mutation_eta": 20},
    }
    other = MOEAD(crossover=Blend(alpha=0.1), mutation=Gaussian(), crossover_prob=0.5)
    assert specs.build(specs.describe(other)) == other and other.crossover.prob == 0.5


def test_a_subclass_may_still_declare_a_shorthand_as_a_field():
    class Calm(NSGA2):
        mutation_eta: float = extend.traced(99.0)

    context = extend.Context(BOX, KEY, *map(jnp.int32, (0, 9, 0)))
    given = KEY, context, jnp.ones((100, 8)), jnp.arange(100)
    np.testing.assert_array_equal(Calm().breed(*given), NSGA2(mutation_eta=99).breed(*given))
    for key in ("mutation_eta", "mutation.eta"):
        (part,) = Study(BOX, Calm(), generations=1, grid={key: [1, 2]}).grid.parts
        assert part.traced == {key: ("algorithm", "mutation_eta")}


def test_operators_and_their_options_are_axes():
    def swept(**grid):
        return jm.sweep(
            Tilted(), NSGA2(pop_size=6), generations=3, seeds=2, grid=grid, batch_size=4
        )

    data = swept(**{"crossover": [SBX(), Midpoint()], "crossover.eta": [1, 15]}).hv
    assert data.crossover.values.tolist() == ["SBX", "Midpoint"]
    np.testing.assert_array_equal(data[0], swept(crossover_eta=[1, 15]).hv)
    assert (data[0, 0] != data[0, 1]).any() and (data[1, 0] == data[1, 1]).all()


def test_an_operators_options_do_not_make_a_released_key_ambiguous():
    problem = jm.Problem(lambda x, eta, mutation: x, [0, 0], 1, params={"eta": 1, "mutation": 1})
    grid = {"eta": [1, 2], "mutation": [1, 2], "algorithm.mutation_prob": [0.1, 0.2]}
    (part,) = Study(problem, NSGA2(), generations=1, grid=grid, ref_point=(2, 2)).grid.parts
    assert list(part.traced.values()) == [
        ("problem", "params", "eta"),
        ("problem", "params", "mutation"),
        ("algorithm", "mutation", "prob"),
    ]


def test_a_study_file_takes_operators(tmp_path):
    (tmp_path / "study.toml").write_text(
        'generations = 1\nproblem = "ZDT1"\n[algorithms.NSGA2]\nmutation = "Gaussian"\n[grid]\n'
        'crossover = [{ type = "SBX" }, { type = "Blend", alpha = 0.3 }]\nmutation.sigma = [0.2]'
    )
    parts = read_study(tmp_path / "study.toml")[0].grid.parts
    assert [part.root["algorithm"] for part in parts] == [
        NSGA2(crossover=one, mutation=Gaussian(sigma=0.2)) for one in (SBX(), Blend(alpha=0.3))
    ]


class Miscounted(Midpoint):
    n_children = 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: NSGA2(crossover=SBX), r"must be a Crossover. Write SBX\(\)"),
        (lambda: NSGA2(mutation=SBX()), "must be a Mutation"),
        (lambda: NSGA2(crossover_eta=-1), "NSGA2: crossover_eta=-1.* at least 0"),
        (lambda: NSGA2(crossover_etta=1), "Did you mean 'crossover_eta'"),
        (lambda: NSGA2(crossover=Blend(), crossover_eta=5), "Blend.* has none"),
        (lambda: MOEAD(variant="de", crossover=Blend()), "would not be used"),
        (lambda: jm.minimize(BOX, NSGA2(crossover=Miscounted()), 1), "Set n_children"),
    ],
)
def test_what_cannot_work_is_refused_with_the_remedy(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


class Renamed(Polynomial):
    pass


class Overriding(Polynomial):
    def mutate(self, key, x, problem):
        return super().mutate(key, x, problem)


class OverridingSBX(SBX):
    def cross(self, key, parents, problem):
        return super().cross(key, parents, problem)


@pytest.mark.parametrize("mutation", [Renamed(), Overriding()], ids=repr)
def test_a_subclass_of_an_operator_varies_bits_and_choices_as_its_parent_does(mutation):
    kinds = {
        "bits": jm.variables.Binary(size=20),
        "picks": jm.variables.Choice(list("abc"), size=20),
    }
    problem = jm.Problem(lambda x: x["bits"][:2], variables=kinds).with_precomputation()
    x = jnp.zeros((2, 40)).at[1, 20:].set(2)

    def shares(crossover, mutation):
        parents = jnp.repeat(jnp.arange(2), 500)
        children = np.array(Variation(crossover, mutation, problem).children(KEY, x, parents, 1000))
        assert set(children.ravel()) == {0, 1, 2}
        return (
            children[:, :20].mean(),
            (children[:, 20:] == 1).mean(),
            children[:500, 20:].mean() / 20,
        )

    assert shares(OverridingSBX(), mutation) == pytest.approx(
        shares(SBX(), Polynomial()), abs=0.004
    )
