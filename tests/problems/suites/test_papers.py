"""The problems of Jin's and Zhou's papers, against their definitions and a search of the box."""

import moocore
import numpy as np
import pytest

from jaxmoea import indicators, problems

pytestmark = pytest.mark.usefixtures("float64")


def linked_g(x):
    return 1 + 9 * np.mean((x[1:] ** 2 - x[0]) ** 2)


def linked_dtlz2(x):
    radius, (a, b) = 1 + sum((x[2:] ** 2 - x[0]) ** 2), x[:2] * np.pi / 2
    return radius * np.array([np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a)])


def oka4(x):
    root = np.sqrt(max(-(x[0] ** 2) - x[1] ** 2 - 16 + 2 * x[0] * x[1] + 8 * x[0] + 8 * x[1], 0))
    return 2 - (x[0] - x[1] + 4) / 4 + root / 4, (x[0] - x[1] + 4) / 4 + root / 4


def truss(areas):
    """Displacement and volume, and the stresses in MPa, from the stiffness matrix in N and mm."""
    angles = np.radians([-60, 0, 45])
    lengths, towards_node = (
        1000 / np.cos(angles),
        np.column_stack([-np.sin(angles), np.cos(angles)]),
    )
    stiffness = towards_node.T * (200e3 * 100 * areas / lengths) @ towards_node
    right, down = move = np.linalg.solve(stiffness, [20e3, 20e3])
    f = (0.25 * down + 0.75 * right) / 10, areas @ lengths / 1000
    return f, 200e3 * towards_node @ move / lengths


FORMULAS = {
    problems.Schaffer(n_var=3): lambda x: (np.mean(x**2), np.mean((x - 2) ** 2)),
    problems.Fonseca(): lambda x: [1 - np.exp(-sum((x - s / 2**0.5) ** 2)) for s in (1, -1)],
    problems.Messac(): lambda x: [sum(np.exp(s * x) + 1.4 * np.exp(-(x**2))) for s in (-1, 1)],
    problems.OKA4(): oka4,
    problems.ThreeBarTruss(): lambda x: truss(x)[0],
    problems.LinkedZDT1(n_var=3): lambda x: (x[0], linked_g(x) - (x[0] * linked_g(x)) ** 0.5),
    problems.LinkedZDT2(n_var=3): lambda x: (x[0] ** 0.5, linked_g(x) - x[0] / linked_g(x)),
    problems.LinkedDTLZ2(n_var=3): linked_dtlz2,
}


def random_points(problem, count):
    return np.random.default_rng(0).uniform(problem.lower, problem.upper, (count, problem.n_var))


@pytest.mark.parametrize("problem", FORMULAS, ids=repr)
def test_the_definition_and_a_front_that_no_search_beats(problem):
    x, optimal = random_points(problem, 100_000), problem.pareto_set(3000)
    f, g = map(np.asarray, problem.evaluate(np.vstack([x, optimal])))
    np.testing.assert_allclose(f[:50], [FORMULAS[problem](point) for point in x[:50]], atol=1e-12)

    front = problem.pareto_front(3000)
    np.testing.assert_allclose(f[len(x) :], front, atol=1e-6)
    assert (g[len(x) :] <= 0).all() and moocore.is_nondominated(front).all()
    span, searched = np.ptp(front, axis=0), f[: len(x)][(g[: len(x)] <= 0).all(1)]
    best = moocore.filter_dominated(searched)
    # The front's points must cover all that the search found, to within their own spacing.
    assert indicators.epsilon(front / span, best / span) < (1e-3 if problem.n_obj == 2 else 0.03)


def test_the_truss_limits_each_stress_and_has_two_pieces():
    problem = problems.ThreeBarTruss()
    x = random_points(problem, 50)
    stresses = np.array([truss(point)[1] for point in x])
    np.testing.assert_allclose(problem.evaluate(x).g, abs(stresses) / 200 - 1, atol=1e-12)
    volumes = np.sort(problem.pareto_front(20_000)[:, 1])
    gap = np.diff(volumes).argmax()
    ends = volumes[[0, gap, gap + 1, -1]]
    np.testing.assert_allclose(ends, [2.85453, 4.55108, 5.73349, 8.82843], rtol=1e-3)
