"""Each algorithm either searches a kind of variable well, or refuses it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmoea as jm
from experiments.mixed import cases
from jaxmoea import algorithms, operators
from jaxmoea.operators import by_kind
from jaxmoea.operators.breeding import Variation
from jaxmoea.variables import Binary, Choice, Integer, Normal, Real

KEY = jax.random.key(0)
REFUSING = [
    "MEAGTM",
    "RMMEDA",
    "MOCMAES",
    "SMPSO",
    "FrontDescent",
    *(name for name in algorithms.__all__ if "Weighted" in name),
]
KINDS = {
    "pick": Choice(list("abcde"), size=4),
    "use": Binary(size=6),
    "n": Integer(0, 9),
    "t": Real(0, 1),
}


def needle(x):
    """The best choices lie between the worst, so that no order helps."""
    misses = (x["pick"] != jnp.array([1, 3, 0, 2])).sum() + x["use"].sum() + abs(x["n"] - 7)
    return x["t"] + misses, 1 - x["t"] + misses


NEEDLE = jm.Problem(needle, variables=KINDS)


@pytest.mark.parametrize("name", algorithms.__all__)
def test_it_finds_a_needle_or_refuses(name):
    kind = getattr(algorithms, name)
    if name in REFUSING:
        with pytest.raises(ValueError, match=r"cannot search 'pick\[0\]'.*Use NSGA2"):
            jm.minimize(NEEDLE, kind(), 1)
    elif name in ("ParEGO", "Auto"):
        assert jm.minimize(NEEDLE, kind(), 100).f.sum(1).min() == pytest.approx(1)
    elif name == "AssistedEA":
        assert jm.minimize(NEEDLE, kind(model_points=32), 150).f.sum(1) == pytest.approx(1)
    else:
        assert jm.minimize(NEEDLE, kind(pop_size=20), 60).f.sum(1) == pytest.approx(1)


@pytest.mark.parametrize(
    "crossover", [operators.SBX(), operators.Blend(), operators.Differential()], ids=repr
)
def test_crossover_invents_no_choice_and_mixes_those_of_the_parents(crossover):
    x = jnp.zeros((2, NEEDLE.n_var)).at[1, :4].set(4)
    variation = Variation(crossover, operators.Polynomial(prob=0), NEEDLE.with_precomputation())
    count = 400 // crossover.n_children * crossover.n_parents
    picks = np.array(variation.children(KEY, x, jax.random.randint(KEY, (count,), 0, 2), 400))[
        :, :4
    ]
    assert set(picks.ravel()) == {0, 4} and (np.ptp(picks, axis=1) > 0).mean() > 0.15


def test_a_mutated_value_always_changes_and_a_choice_becomes_any_other():
    x = jnp.zeros((4000, NEEDLE.n_var)).at[:, 0].set(2).at[2000:, 10].set(9)
    step = 0.01 * jax.random.normal(KEY, x.shape)
    moved = np.array(by_kind.stepped(KEY, NEEDLE.with_precomputation(), x, step))
    assert np.bincount(moved[:, 0].astype(int)) / 4000 == pytest.approx(
        [0.25, 0.25, 0, 0.25, 0.25], abs=0.03
    )
    assert (moved[:, 4:10] == 1).all() and set(moved[:, 10]) == {1, 8}
    np.testing.assert_array_equal(moved[:, 11], step[:, 11])


def swept(name, **options):
    case = next(case for case in cases.CASES.values() if case.fn.__name__ == name)
    problem, algorithm = (
        jm.Problem(case.fn, variables=case.variables),
        algorithms.NSGA2(pop_size=case.pop_size),
    )
    return jm.sweep(
        problem, algorithm, generations=case.calls // case.pop_size - 1, seeds=11, **options
    )


@pytest.mark.parametrize(
    "problem",
    [
        jm.Problem(cases.features, variables={"use": Binary(size=100)}),
        jm.Problem(lambda x: cases.features({"use": x}), np.zeros(100), 1, integer=True),
    ],
    ids=["Binary", "integer"],
)
def test_five_helpful_features_of_a_hundred_are_found(problem):
    data = jm.sweep(problem, algorithms.NSGA2(pop_size=50), generations=150, seeds=5, keep="front")
    expected = [[0, 1], [1, 0.7], [2, 0.45], [3, 0.25], [4, 0.1], [5, 0]]
    for front in data.front:
        np.testing.assert_allclose(front.dropna("point"), expected, atol=1e-6)


def test_a_knapsack_comes_within_three_percent_of_dynamic_programming():
    best = np.zeros(cases.WEIGHTS.sum() + 1)
    for weight, value in zip(cases.WEIGHTS, cases.VALUES, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + value)
    found = swept("knapsack", ref_point=(cases.WEIGHTS.sum(), 0)).hv.median()
    assert found >= 0.97 * best[:-1].sum()


def test_twelve_choices_reach_the_best_of_each_table():
    least = swept("tables", keep="front").front.min("point").median("seed")
    np.testing.assert_allclose(least, cases.TABLES.min(2).sum(1), 0.05)


def rated(rate, other):
    exponent = jnp.log10(rate)
    return (exponent + 6) ** 2 + (other - 0.5) ** 2, (exponent + 4) ** 2 + (other - 0.5) ** 2


def test_a_log_scale_is_logs_by_hand_and_its_lack_gets_a_hint():
    algorithm, options = algorithms.NSGA2(pop_size=20), {"generations": 30, "dtype": "float64"}
    variables = {"rate": Real(1e-8, 1, log=True), "other": Real(0, 1)}
    ours = jm.minimize(jm.Problem(lambda x: rated(**x), variables=variables), algorithm, **options)
    by_hand = jm.Problem(lambda x: rated(10 ** x[0], x[1]), [-8, 0], [0, 1])
    np.testing.assert_allclose(ours.f, jm.minimize(by_hand, algorithm, **options).f, atol=1e-8)
    with pytest.warns(RuntimeWarning, match=r"Try variables.Real\(1e-08, 1, log=True\)"):
        jm.minimize(jm.Problem(lambda x: rated(*x), [1e-8, 0], 1), algorithm, **options)


def apart(x, centre):
    return ((x["w"] - centre) ** 2).sum(), ((x["w"] - centre - 1) ** 2).sum()


def distance_from_the_set(result, centre):
    """That of the median point from the line between the two optima."""
    along = np.clip(result.x.mean(1, keepdims=True), centre, centre + 1)
    return np.median(np.linalg.norm(result.x - along, axis=1))


@pytest.mark.parametrize("name", algorithms.__all__)
def test_it_searches_a_normal_beyond_the_box_of_the_start(name):
    problem = jm.Problem(apart, variables={"w": Normal(size=2)}, params={"centre": 4.0})
    algorithm = getattr(algorithms, name)(**{"model_points": 32} if name == "AssistedEA" else {})
    if name in ("MEAGTM", "RMMEDA"):
        # They sample where their population is, and do not travel. So they start out there.
        around = np.random.default_rng(0).normal(4.5, 1, (100, 2))
        result = jm.minimize(problem, algorithm, 60, initial=around)
        assert len(result.x) == 100
    else:
        result = jm.minimize(problem, algorithm, 60)
    # The box reaches to 3, which is 1.4 from the nearest optimum.
    assert distance_from_the_set(result, 4) < 1


def test_an_optimum_thirty_sigma_from_the_start_is_reached():
    problem = jm.Problem(apart, variables={"w": Normal(size=2)}, params={"centre": 30.0})
    assert distance_from_the_set(jm.minimize(problem, algorithms.NSGA2(pop_size=20), 300), 30) < 0.2
