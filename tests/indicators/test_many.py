import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import jaxmoea as jm
from jaxmoea.archives.base import Points
from jaxmoea.archives.fronts import best_of
from jaxmoea.indicators.many import InvertedDistance, planar_hypervolumes, planar_igds, staircase
from tests.toys import RandomWalk, Tilted

values = st.sampled_from([-2, -0.0, 0, 0.25, 1, 3, 2.0**40]) | st.floats(-1, 4, width=32)


def fronts_of(f):
    return best_of(Points(f, f, np.zeros(f.shape[:2])))


@given(arrays(np.float32, (3, 12, 2), elements=values, fill=st.nothing()))
def test_hypervolumes_are_moocores_whatever_the_other_runs(f):
    corner = np.array([3.0, 2.5])
    found = planar_hypervolumes(fronts_of(f).f, corner)
    assert found == pytest.approx([moocore.hypervolume(run, ref=corner) for run in f], rel=1e-12)
    assert found[0] == planar_hypervolumes(fronts_of(f[:1]).f, corner)[0]


@given(arrays(np.float64, (2, 7, 3), elements=values, fill=st.nothing()), st.sampled_from([0, 1e9]))
def test_igd_is_moocores_in_any_units(points, offset):
    front, reference = points + offset
    assert InvertedDistance(reference)(front) == pytest.approx(moocore.igd(front, reference), 1e-9)


@given(arrays(np.float32, (4, 12, 2), elements=values, fill=st.nothing()))
def test_planar_igds_are_moocores(f):
    fronts, steps = fronts_of(f[1:]), np.sort(f[0].astype(float), axis=0) * [1, -1]
    expected = [moocore.igd(run, steps) for run in fronts.f]
    assert planar_igds(fronts.f, fronts.counts, staircase(steps)) == pytest.approx(expected, 1e-12)


@pytest.mark.parametrize("roughness", [0, 1e-3, 1])
def test_planar_igds_of_long_fronts_near_and_far_from_a_broken_reference(roughness):
    rng, truth = np.random.default_rng(0), jm.problems.ZDT3().pareto_front(1024)
    f = truth[rng.integers(1024, size=(20, 300))] + roughness * rng.random((20, 300, 1))
    fronts = fronts_of(f + roughness * rng.normal(size=(20, 1, 2)))
    expected = [moocore.igd(run, truth) for run in fronts.f]
    assert planar_igds(fronts.f, fronts.counts, staircase(truth)) == pytest.approx(expected, 1e-12)
    assert staircase(np.vstack([truth, [0.5, 9]])) is None


def test_igd_tells_points_apart_that_differ_only_in_a_small_objective():
    reference = np.array([[cost, t, 1 - t] for cost in (0, 1e12) for t in np.linspace(0, 1, 900)])
    front = reference[::7] + [0, 0, 1e-3]
    assert InvertedDistance(reference)(front) == pytest.approx(moocore.igd(front, reference), 1e-12)


class Flipped(Tilted):
    """The second objective is maximised, and its front moves with `tilt`."""

    objective_signs = np.array([1.0, -1.0])

    def objectives(self, x):
        return x[0], self.tilt * x[0] - x[1]


@pytest.mark.parametrize("archive", [False, jm.archives.Unbounded()], ids=str)
def test_a_sweeps_metrics_are_moocores_in_every_block_of_runs(archive):
    options = {"grid": {"tilt": [1, 2]}, "seeds": 11, "batch_size": 24, "keep": ["front"]}
    options |= {"metrics": ["hv", "rhv", "igd", "igd_plus"], "every": 20, "ref_point": (1.5, -1)}
    data = jm.sweep(Flipped(), RandomWalk(), generations=20, archive=archive, **options)
    for tilt, seed in np.ndindex(2, 11):
        run, truth = data.isel(tilt=tilt, seed=seed), Flipped(tilt=tilt + 1).pareto_front(1000)
        f, signs = run.front.dropna("point").values, {"maximise": [False, True]}
        (start, end), best = run.hv.values, 1.5 + tilt + 1
        assert end == pytest.approx(moocore.hypervolume(f, ref=[1.5, -1], **signs), rel=1e-12)
        assert run.rhv[1] == pytest.approx((end - start) / (best - start), rel=1e-3)
        assert run.igd[1] == pytest.approx(moocore.igd(f, ref=truth), rel=1e-12)
        assert run.igd_plus[1] == pytest.approx(moocore.igd_plus(f, truth, **signs), rel=1e-12)
