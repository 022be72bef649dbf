import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from jaxmoea.archives import Bounded, Similarity, Unbounded
from jaxmoea.archives.base import Points
from jaxmoea.archives.fronts import best_of, best_rows
from jaxmoea.indicators import igd
from tests.archives import twins

ARCHIVES = [Unbounded(), Bounded(8), Similarity(8, 0.05)]


@pytest.mark.parametrize("n_obj", [1, 2, 3])
@given(data=st.data())
def test_best_rows_equal_the_twin(n_obj, data):
    values = st.sampled_from([-0.0, 0.0, 1, 2, 3])
    f = data.draw(arrays(np.float32, (40, n_obj), elements=values, fill=st.nothing()))
    violation = data.draw(arrays(np.float32, 40, elements=st.sampled_from([0, 1, np.inf])))
    assert best_rows(f, violation).tolist() == twins.best_rows(f.tolist(), violation.tolist())


@pytest.mark.parametrize("size", [1, 2, 3, 17, 36, 150])
@pytest.mark.parametrize("n_obj", [2, 3, 4])
def test_a_large_block_of_runs_with_ties_equals_the_twin(n_obj, size):
    rng, runs = np.random.default_rng(size), 4096 // size + 1
    f = rng.dirichlet(np.ones(n_obj), (runs, size)) - 0.3 + 0.2 * rng.random((runs, size, 1))
    f = np.where(np.arange(runs)[:, None, None] % 2, f, f.round(1)).astype(np.float32)
    violation = rng.choice([0, 0, 0, 1, np.inf], (runs, size))
    numbers = np.broadcast_to(np.arange(size)[:, None], (runs, size, 1))
    x, _, _, counts = best_of(Points(numbers, f, violation))
    expected = list(map(twins.best_rows, f.tolist(), violation.tolist()))
    assert [own[:count, 0].tolist() for own, count in zip(x, counts, strict=True)] == expected


@pytest.mark.parametrize("n_obj", [2, 3])
def test_unbounded_holds_the_best_of_everything(n_obj):
    rng = np.random.default_rng(n_obj)
    f = twins.drifting_front(rng, 3, 40, 5, n_obj).round(1)
    violation = rng.choice([0, 1, 2, np.inf], f.shape[:3])
    violation[1] += 1
    violation[2] = np.inf
    expected = [
        sorted(twins.best_rows(run.reshape(-1, n_obj).tolist(), v.ravel().tolist()))
        for run, v in zip(f, violation, strict=True)
    ]
    assert [bool(rows) for rows in expected] == [True, True, False]
    assert twins.names(twins.filed(Unbounded(), twins.stream(f, violation))) == expected


@pytest.mark.parametrize("n_obj", [2, 3])
@pytest.mark.parametrize("archive", ARCHIVES, ids=repr)
def test_chunks_reading_restoring_and_other_runs_change_nothing(archive, n_obj):
    rng = np.random.default_rng(0)
    f = twins.drifting_front(rng, 2, 80, 10, n_obj)
    offspring = twins.stream(f, flags=rng.random(f.shape[:3]) < 0.5)
    whole = twins.names(twins.filed(archive, offspring))
    for chunk in (1, 7, 33):
        assert twins.names(twins.filed(archive, offspring, chunk)) == whole

    halfway = twins.filed(archive, twins.part(offspring, 0, 45))
    halfway.contents()
    restored = twins.filed(archive, twins.part(offspring, 0, 1))
    restored.restore(halfway.state())
    for keeper in (halfway, restored):
        keeper.add(twins.part(offspring, 45, 80))
        assert twins.names(keeper) == whole

    alone = twins.stream(f[1:], flags=offspring.dominates_parent[1:])
    assert twins.names(twins.filed(archive, alone)) == whole[1:]


@pytest.mark.parametrize("n_obj", [2, 3, 6])
def test_bounded_is_well_spread_and_keeps_the_extremes(n_obj):
    rng = np.random.default_rng(1)
    f = twins.drifting_front(rng, 1, 100, 50, n_obj)
    kept = twins.filed(Bounded(50), twins.stream(f)).contents()[0].of_runs(0)
    everything = f.reshape(-1, n_obj)
    assert len(kept.f) == 50
    np.testing.assert_array_equal(kept.f.min(0), everything.min(0))
    np.testing.assert_array_equal(kept.f, everything[kept.x[:, 0].astype(int)])

    def least_distance(points):
        return np.sort(np.linalg.norm(points[:, None] - points, axis=-1))[:, 1].min()

    samples = [rng.choice(everything[-2000:], 50, replace=False) for _ in range(10)]
    assert least_distance(kept.f) > max(map(least_distance, samples))
    if n_obj < 6:  # With many objectives an even spread favours the boundary, which IGD does not.
        assert igd(kept.f, everything[-2000:]) < min(igd(s, everything[-2000:]) for s in samples)


@pytest.mark.parametrize("n_obj", [2, 3])
def test_bounded_memory_does_not_grow_when_no_point_is_dominated(n_obj):
    f = np.random.default_rng(0).dirichlet(np.ones(n_obj), (1, 640, 20))
    assert len(twins.filed(Unbounded(), twins.stream(f)).state()["f"]) > 12_000
    assert len(twins.filed(Bounded(20), twins.stream(f)).state()["f"]) <= 100


@pytest.mark.parametrize("n_obj", [1, 2, 3, 6])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_run_keeps_the_same_points_in_any_block(n_obj, dtype):
    rng = np.random.default_rng(n_obj)
    f = twins.drifting_front(rng, 19, 40, 12, n_obj).round(3).astype(dtype)
    # From no good point to all, so that the fronts have very different lengths.
    violation = np.where(rng.random((12, 40, 19)) < np.linspace(0, 1, 19) ** 2, 0, np.inf).T
    together = twins.filed(Bounded(7), twins.stream(f, violation))
    restored = twins.filed(Bounded(7), twins.stream(f[:, :1]))
    restored.restore(together.state())
    alone = [twins.filed(Bounded(7), twins.stream(f[[i]], violation[[i]])) for i in range(19)]
    assert twins.names(together) == twins.names(restored) == [twins.names(a)[0] for a in alone]
