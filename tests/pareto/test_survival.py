import functools

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxmoea.core.population import Population
from jaxmoea.kernels import lanes
from jaxmoea.pareto import pruning, ranking, survival
from tests.pareto import twins

SIZE, KEPT = 14, 8
pytestmark = pytest.mark.usefixtures("float64_module")


@pytest.fixture(scope="module")
def float64_module():
    with jax.enable_x64(True):
        yield


@functools.cache
def beside_another_run(kernel, *options):
    """`kernel` as one of two vmapped runs, since their loops end at different times."""
    batched = jax.jit(jax.vmap(lambda f, violation: kernel(Population(f, f, violation), *options)))

    def call(ours, theirs):
        results = batched(*map(np.stack, zip(ours, theirs, strict=True)))
        return jax.tree.map(lambda result: np.asarray(result)[0], results)

    return call


def all_ranks(population):
    _, f, violation = population
    fast = ranking.two_objective_ranks if f.shape[1] == 2 else ranking.front_ranks
    return (
        ranking.front_ranks(f, violation),
        fast(f, violation),
        ranking.dominator_ranks(f, violation),
    )


def two_populations(data, n_obj, size=SIZE):
    return [data.draw(twins.populations(size, n_obj)) for _ in range(2)]


@pytest.mark.parametrize("n_obj", [1, 2, 4])
@given(st.data())
def test_ranks(n_obj, data):
    (f, violation), other = two_populations(data, n_obj, 40)
    general, fast, dominators = beside_another_run(all_ranks)((f, violation), other)
    np.testing.assert_array_equal(general, twins.ranks(f, violation))
    np.testing.assert_array_equal(fast, general)
    feasible = violation == 0
    counts = [sum(twins.dominates(a, b) for a in f[feasible]) for b in f[feasible]]
    np.testing.assert_array_equal(dominators[feasible], counts)
    assert (dominators[~feasible] > max(counts, default=-1)).all()


@pytest.mark.parametrize("n_obj", [2, 3])
@given(st.data())
def test_one_shot_crowding_keeps_the_best_by_rank_then_distance(n_obj, data):
    (f, violation), other = two_populations(data, n_obj)
    kernel = beside_another_run(survival.crowded_survivors, KEPT)
    index, crowding = kernel((f, violation), other)
    true_rank, true_crowding = twins.ranks(f, violation), {}
    for level in set(true_rank):
        true_crowding |= twins.crowding(f, list(np.flatnonzero(true_rank == level)))
    assert len(set(index)) == KEPT
    np.testing.assert_allclose(crowding, [true_crowding[i] for i in index], rtol=1e-12)
    merit = [(true_rank[i], -round(true_crowding[i], 10)) for i in range(SIZE)]
    assert sorted(merit[i] for i in index) == sorted(merit)[:KEPT]


@pytest.mark.parametrize(
    ("n_obj", "density"),
    [
        (2, "crowding"),
        (2, "nearest"),
        (2, "hypervolume"),
        (3, "crowding"),
        (3, "nearest"),
        (3, "shift"),
        (5, "shift"),
    ],
)
@given(st.data())
def test_pruning_removes_the_most_crowded_in_turn(n_obj, density, data):
    (f, violation), other = two_populations(data, n_obj)
    index = beside_another_run(survival.pruned_survivors, KEPT, density)((f, violation), other)
    rank = twins.ranks(f, violation)
    cut = np.sort(rank)[KEPT - 1]
    assert (np.diff(index) > 0).all()
    assert set(np.flatnonzero(rank < cut)) == set(index[rank[index] != cut])
    if violation[rank == cut].any():
        return
    last = list(np.flatnonzero(rank == cut))
    allowed = twins.prunings(f, last, (rank <= cut).sum() - KEPT, density)
    assert tuple(index[rank[index] == cut]) in allowed


@pytest.mark.parametrize("n_obj", [2, 3])
def test_the_program_for_accelerators_keeps_the_same_points(n_obj):
    f = np.random.default_rng(0).dirichlet(np.ones(n_obj), (2, SIZE))
    f[1, :3] += 1
    runs = [(run, np.zeros(SIZE)) for run in f[::-1]]
    expected = beside_another_run(survival.pruned_survivors, KEPT, "nearest")(*runs)
    with lanes.shaped_for("gpu"):
        found = beside_another_run(survival.pruned_survivors, KEPT, "nearest")(*runs)
    np.testing.assert_array_equal(found, expected)


prune_by_crowding = jax.jit(pruning.prune_by_crowding)


@given(twins.populations(SIZE, 3, spoiled=False), st.integers(0, 4))
def test_crowding_can_count_members_that_may_not_go(population, count):
    f, _ = population
    members, removable = np.arange(SIZE) != 5, np.arange(SIZE) % 2 == 0
    remaining = np.flatnonzero(prune_by_crowding(f, members, removable, count))
    allowed = twins.prunings(f, list(np.flatnonzero(members)), count, "crowding", removable)
    assert tuple(remaining) in allowed
