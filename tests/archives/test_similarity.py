import numpy as np
import pytest

from jaxmoea.archives import Similarity
from tests.archives import twins


def literal(offspring, size, radius, branches):
    offered = offspring.dominates_parent & (offspring.violation == 0)
    runs = zip(offspring.x[..., 0].tolist(), offspring.f.tolist(), offered.tolist(), strict=True)
    return [
        twins.algorithm_1(
            [zip(*generation, strict=True) for generation in zip(*run, strict=True)],
            size,
            radius,
            branches,
        )
        for run in runs
    ]


@pytest.mark.parametrize("n_obj", [2, 3])
@pytest.mark.parametrize(("size", "radius"), [(3, 0), (5, 2), (6, 1.5), (50, 2.5)])
def test_equals_algorithm_1_with_ties_copies_and_failures(n_obj, size, radius):
    rng = np.random.default_rng([n_obj, size])
    shape = (12, 12, 25)
    f = rng.integers(0, 14, (*shape, n_obj))
    f[..., -1] = rng.integers(0, 8, shape) - f[..., :-1].sum(-1) - np.arange(12)[:, None]
    violation = rng.choice([0, 1, np.inf], shape, p=[0.9, 0.05, 0.05])
    offspring = twins.stream(f.astype(np.float32), violation, rng.random(shape) < 0.7)
    branches = set()
    keeper = twins.filed(Similarity(size, radius), twins.part(offspring, 0, 1))
    for done in range(1, 12):
        keeper.add(twins.part(offspring, done, done + 1))
        if done % 5 == 1:
            so_far = twins.part(offspring, 0, done + 1)
            assert twins.names(keeper) == literal(so_far, size, radius, branches)
    if size < 50:
        assert branches == {"add", "replace a", "replace a2", "discard"}


def test_equals_algorithm_1_across_blocks(monkeypatch):
    monkeypatch.setattr("jaxmoea.archives.similarity._PAIRS_PER_BLOCK", 100)
    rng = np.random.default_rng(0)
    f = twins.drifting_front(rng, 4, 15, 20, 2)
    offspring = twins.stream(f, flags=rng.random(f.shape[:3]) < 0.5)
    keeper = twins.filed(Similarity(20, 0.03), offspring)
    assert twins.names(keeper) == literal(offspring, 20, 0.03, set())


def test_a_similar_member_keeps_out_a_better_point_until_it_leaves():
    def kept(*generations):
        f = np.array(generations)[None]
        offspring = twins.stream(f, flags=np.ones(f.shape[:3], bool))
        return twins.names(twins.filed(Similarity(10, 0.5), offspring))[0]

    assert kept([[5, 5], [4.9, 4.9]]) == [0]
    assert kept([[5, 5], [5, 1], [4.9, 4.9]]) == [1]
    assert kept([[5, 5]], [[5, 1]], [[4.9, 4.9]]) == [1, 2]


def test_bad_settings_are_refused():
    with pytest.raises(ValueError, match="size=0"):
        Similarity(size=0)
    with pytest.raises(ValueError, match="radius=-1"):
        Similarity(radius=-1)
