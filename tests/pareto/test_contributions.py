import jax
import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from jaxmoea.core.population import Population
from jaxmoea.pareto.contributions import REFERENCE, hypervolume_survivors, prune_by_contribution

SIZE = 24
prune = jax.jit(prune_by_contribution)


def greedy(f, members, count, reference):
    """Remove the point whose loss leaves the most hypervolume, the first of equals."""
    alive = list(np.flatnonzero(members))
    for _ in range(count):
        rests = [f[alive[:i] + alive[i + 1 :]] for i in range(len(alive))]
        alive.pop(np.argmax([moocore.hypervolume(rest, ref=reference) for rest in rests]))
    return alive


# Eighths make every volume exact, so ties are true ties.
@given(
    cells=arrays(int, (SIZE, 3), elements=st.integers(0, 4), fill=st.nothing()),
    share=st.floats(0, 1),
)
def test_pruning_is_greedy_under_ties_and_copies(cells, share):
    cells[:, 2] = np.maximum(7 - cells[:, 0] - cells[:, 1] + cells[:, 2] // 3, 0)
    f = cells / 8
    members = moocore.is_nondominated(f, keep_weakly=True)
    count = int(share * (members.sum() - 1))
    remaining = prune(f.T, members, np.int32(count))
    assert list(np.flatnonzero(remaining)) == greedy(f, members, count, [REFERENCE] * 3)


@pytest.mark.parametrize("n_obj", [2, 3])
def test_survivors_of_a_batch_match_a_slow_twin_in_any_units(n_obj):
    rng = np.random.default_rng(0)
    f = np.abs(rng.normal(size=(6, 40, n_obj)))
    f /= np.linalg.norm(f, axis=2, keepdims=True)
    f *= rng.choice([1, 1.6], (6, 40, 1)) * [1e-4, 1e5, 1][:n_obj]
    violation = np.zeros((6, 40))
    violation[0, 5:] = rng.random(35)
    f[1, :7], violation[1, :7] = np.inf, np.inf
    f = f.astype(np.float32).astype(float)
    survive = jax.jit(jax.vmap(lambda members: hypervolume_survivors(members, 20)))
    found = np.asarray(survive(Population(f, f, violation)))

    assert set(found[0]) == set(np.argsort(violation[0])[:20])
    for run in range(1, 6):
        real = violation[run] == 0
        rank = np.full(40, 99)
        rank[real] = moocore.pareto_rank(f[run, real])
        last = rank == np.sort(rank)[19]
        kept = np.flatnonzero(rank < np.sort(rank)[19])
        scaled = (f[run] - f[run, last].min(0)) / np.maximum(np.ptp(f[run, last], axis=0), 1e-30)
        reference = [REFERENCE if n_obj == 3 else 1e4] * n_obj
        chosen = greedy(scaled, last, len(kept) + last.sum() - 20, reference)
        assert list(found[run]) == sorted([*kept, *chosen])
