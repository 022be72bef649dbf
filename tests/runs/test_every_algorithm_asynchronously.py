"""Every algorithm can be asked ahead, also within known limits, in a frame and in a sweep."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea import algorithms
from tests.algorithms.test_contract import small

CALLS = 150


def spheres(x, **_):
    return (x**2).sum(), ((x - 0.5) ** 2).sum()


@pytest.mark.parametrize("name", [n for n in algorithms.__all__ if n != "WeightedGradient"])
def test_each_call_is_new_and_the_algorithm_gains_from_them(name):
    space = {"lower": [-1] * 3, "upper": 1, "n_obj": 2, "known_constraints": lambda x: x[2] - 0.3}
    optimizer = jm.Optimizer(small(name), max_evaluations=CALLS, **space)
    out, seen, rng = list(optimizer.ask(4)), [], np.random.default_rng(0)
    for _ in range(CALLS):
        out += list(optimizer.ask(1))
        seen.append(x := out.pop(rng.integers(len(out))))
        optimizer.tell(dict(zip(["x0", "x1", "x2", "f0", "f1"], [*x, *spheres(x)], strict=True)))
    assert len(set(map(tuple, seen))) == CALLS and max(x[2] for x in seen) <= 0.3
    first = np.mean([sum(spheres(x)) for x in seen[:10]])
    assert optimizer.result().population.f.sum(1).mean() < first


def test_a_frame_in_float32():
    problem = jm.problems.Rotated(jm.Problem(spheres, [-1] * 3, 1, host=True), 30)
    with ThreadPoolExecutor(5) as executor:
        options = {"asynchronous": True, "executor": executor, "dtype": "float32"}
        result = jm.minimize(problem, small("MOEAD"), total_evaluations=CALLS, **options)
    assert result.evaluations == CALLS and result.f.dtype == np.float32
    expected = [spheres(result.solution(row)) for row in range(len(result.x))]
    np.testing.assert_allclose(result.f, expected, atol=1e-5)


def test_each_run_of_a_sweep_has_its_own_limits_also_for_its_models():
    problem = jm.Problem(
        spheres,
        [-1] * 3,
        1,
        host=True,
        params={"most": 0.0},
        known_constraints=lambda x, most: x[2] - most,
    )
    options = {"grid": {"most": [-0.5, 0.1, -0.9]}, "metrics": [], "keep": ["solutions"]}
    data = jm.sweep(problem, small("ParEGO"), seeds=1, generations=12, batch_size=2, **options)
    gaps = data.most - data.solutions.isel(variable=2).max("point")
    assert (gaps >= 0).all() and (gaps < 0.05).all()
