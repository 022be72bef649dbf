import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea import indicators, problems
from tests.toys import RandomWalk


@pytest.mark.parametrize("problem", [problems.ZDT1(n_var=5), problems.TNK()], ids=repr)
def test_points_come_closer_and_none_comes_back_worse(problem):
    rough = jm.minimize(problem, RandomWalk(pop_size=30, step=0.3), 3)
    refined, front = jm.refine(problem, rough), problem.pareto_front(5000)
    assert refined.feasible and (refined.population.f <= rough.f).all()
    np.testing.assert_allclose(refined.f, problem.evaluate(refined.x).f, atol=1e-6)
    assert indicators.gd(refined.f, front) < 0.25 * indicators.gd(rough.f, front)

    wild = jm.refine(problem, rough, learning_rate=50)
    assert wild.feasible and (wild.population.f <= rough.f).all()


def test_integers_stay_and_a_maximised_objective_rises():
    problem = jm.Problem(
        lambda x: ((x[0] - 1) ** 2 + x[1], -((x[0] - 1) ** 2) + x[1]),
        [0, 0],
        [3, 4],
        maximize=[False, True],
        integer=[False, True],
    )
    np.testing.assert_allclose(jm.refine(problem, [[2.5, 2]]).x, [[1, 2]], atol=1e-2)


def test_what_cannot_be_refined_is_refused():
    with pytest.raises(ValueError, match="needs gradients"):
        jm.refine(jm.Problem(lambda x: x, [0, 0], [1, 1], host=True), [[0, 0]])
    with pytest.raises(ValueError, match="Did you mean 'adam'"):
        jm.refine(problems.TNK(), [[1, 1]], optimizer="adm")
