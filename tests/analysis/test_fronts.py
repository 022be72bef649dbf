"""Choosing a solution, and the analyses of Jin's EDWA paper."""

import numpy as np
import pytest
from scipy import stats

import jaxmoea as jm
from jaxmoea import analysis, problems
from tests.toys import RandomWalk, Tilted

FRONT = np.array([[0, 1000], [1, 200], [5, 100], [10, 0], [6, 900], [np.nan, 0]])


@pytest.mark.parametrize("signs", [[1, 1], [1, -1]])
def test_choices_ignore_units_signs_and_dominated_rows(signs):
    f, options = FRONT * signs, {"maximize": np.array(signs) < 0}
    assert analysis.knee_point(f, **options) == 1
    weights = analysis.pseudo_weights(f, **options)
    np.testing.assert_allclose(weights[:4, 0], [1, 0.9 / 1.7, 0.5 / 1.4, 0])
    assert np.isnan(weights[4:]).all()
    assert analysis.nearest_to_weights(f, [1, 2], **options) == 2
    assert analysis.nearest_to_aspiration(f, np.multiply([8.5, -50], signs), **options) == 3
    assert analysis.nearest_to_aspiration(f, np.multiply([9.9, 110], signs), **options) == 2


def test_stable_weights_are_those_under_which_a_point_wins():
    front = problems.Messac().pareto_front(200)
    low, high = analysis.stable_weights(front).T
    for weight in np.linspace(0.001, 0.999, 97):
        winner = (front @ [weight, 1 - weight]).argmin()
        assert np.flatnonzero((low < weight) & (weight < high)).tolist() == [winner]
    assert 0.1 < np.isnan(low).mean() < 0.9


def test_the_dividing_point_of_a_parabola():
    front = problems.ZDT2().pareto_front(2000)
    divide = analysis.dividing_point(front)
    assert [*front[divide.index], divide.weight] == pytest.approx([0.5, 0.75, 0.5], abs=1e-3)
    # The slopes at the ends are 0 and -2.
    assert [divide.holds_from, divide.holds_until] == pytest.approx([0, 2 / 3], abs=1e-3)
    with pytest.raises(ValueError, match="no dividing point"):
        analysis.dividing_point(problems.ZDT1().pareto_front())


def test_the_definition_function_finds_pieces_through_noise_and_rebuilds_the_front():
    rng, truss = np.random.default_rng(0), problems.ThreeBarTruss()
    # A third, short piece is where two of the bars have reached their greatest area.
    pieces = analysis.definition_function(truss.pareto_set()).pieces
    for piece, fixed, value in zip(pieces, (0, 2, 1), (2, 0.1, 2), strict=True):
        assert [piece.start[fixed], piece.end[fixed]] == pytest.approx([value] * 2)

    problem = problems.Schaffer()
    x = np.vstack([problem.pareto_set(300) + rng.normal(0, 0.01, (300, 2)), [[0, 2], [np.nan, 0]]])
    fit = analysis.definition_function(x)
    np.testing.assert_allclose(fit.pieces[0].line(), [[0, 0], [1, 1]], atol=0.01)
    assert jm.indicators.igd(fit.front(problem), problem.pareto_front()) < 0.02
    assert len(fit.pieces) == 1 and repr(fit).startswith("x1 = ")


def test_neighbourhoodness_pairs_points_by_manhattan_distance():
    near = analysis.neighbourhoodness([[0, 0], [3, -4], [9, 9]], [[0, 9], [1, 7], [9, 0]], radius=3)
    assert (near.on_front.tolist(), near.in_variables.tolist()) == ([3], [7])
    line = problems.Schaffer().pareto_set(100)
    assert analysis.neighbourhoodness(line, line * [1, -1]).correlation > 0.99


def test_the_objective_density_of_a_linear_map_is_normal():
    found = analysis.objective_density(
        Tilted(), [0.5, 0.5], 0.1, bins=20, samples=2_000_000, limits=[[0.3, 0.7], [0.7, 1.3]]
    )
    centres = np.meshgrid(*((edges[1:] + edges[:-1]) / 2 for edges in found[1:]), indexing="ij")
    exact = stats.multivariate_normal([0.5, 1], [[0.01, -0.01], [-0.01, 0.02]]).pdf(
        np.dstack(centres)
    )
    np.testing.assert_allclose(found.density, exact, atol=0.04 * exact.max())


def test_the_trace_is_the_populations_mean_over_time():
    result = jm.minimize(Tilted(), RandomWalk(), 4, every=2)
    trace = analysis.population_trace(result)
    assert trace.generation.values.tolist() == [0, 2, 4]
    np.testing.assert_allclose(trace.sel(generation=4), result.population.f.mean(0), rtol=1e-6)
