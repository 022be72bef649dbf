import numpy as np
import pytest

import jaxmoea as jm
from experiments.jin2001 import holes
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


def concave_run(kind, archive):
    """DWA on ZDT2: the archive's objectives, and each generation's parents and offspring."""
    strategy = kind(parents=3, offspring=20, schedule=jm.weighting.DWA(period=40))
    optimizer = jm.Optimizer(strategy, lower=[0, 0], upper=[1, 1], n_obj=2, archive=archive)
    generations = []
    for generation in range(61):
        has_parents = generation > 0 and kind is not holes.WithoutParentTest
        parents = optimizer.result().population.f.tolist() if has_parents else None
        x = np.asarray(optimizer.ask())
        g = 1 + 9 * x[:, 1]
        f = np.column_stack([x[:, 0], g - x[:, 0] ** 2 / g]).astype(np.float32)
        optimizer.tell(f)
        generations.append((parents, f.tolist()))
    return sorted(optimizer.result().f.tolist()), generations[1:]


def test_a_whole_run_equals_algorithm_1_and_its_parent_test_leaves_the_holes():
    archive = Similarity(size=400, radius=0.01)
    printed, generations = concave_run(jm.algorithms.WeightedES, archive)
    changed, same = concave_run(holes.WithoutParentTest, archive)
    assert [f for _, f in same] == [f for _, f in generations]

    def slowly(passes):
        offered = [[(o, o, passes(o, parents)) for o in f] for parents, f in generations]
        return twins.algorithm_1(offered, archive.size, archive.radius, set())

    assert printed == slowly(lambda o, parents: any(twins.dominates(o, p) for p in parents))
    assert changed == slowly(lambda o, parents: True)
    assert holes.widest_gap(np.array(printed)) > holes.widest_gap(np.array(changed))


def test_the_widest_gap_counts_the_ends():
    assert holes.widest_gap(np.array([[0.875, 0], [0.125, 1], [0.25, 0.5]])) == 0.625
    assert (
        holes.widest_gap(np.array([[0.25, 1]])) == holes.widest_gap(np.array([[0.75, 1]])) == 0.75
    )


def test_bad_settings_are_refused():
    with pytest.raises(ValueError, match="size=0"):
        Similarity(size=0)
    with pytest.raises(ValueError, match="radius=-1"):
        Similarity(radius=-1)
