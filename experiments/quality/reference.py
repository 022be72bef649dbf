"""The fronts that IGD is measured against."""

import functools

import jax
import numpy as np
from scipy.optimize import minimize

from jaxmoea import indicators, problems
from jaxmoea.core.problem import BaseProblem

POINTS = 1000


def scaled_igd(problem: BaseProblem, f: np.ndarray) -> float:
    """IGD with each objective divided by its range on the front; inf if `f` has no points."""
    front = reference_front(problem)
    span = np.ptp(front, axis=0)
    return float(indicators.igd(f / span, front / span)) if len(f) else np.inf


@functools.cache
def reference_front(problem: BaseProblem) -> np.ndarray:
    """The true front, or for WeldedBeam a computed one."""
    if isinstance(problem, problems.WeldedBeam):
        return _welded_beam_front()
    return problem.pareto_front(POINTS)


def _welded_beam_front() -> np.ndarray:
    """The least cost under each limit on deflection, by SLSQP, spaced evenly along the curve."""
    beam = problems.WeldedBeam()
    evaluate = jax.jit(beam.evaluate)

    def cheapest(start: np.ndarray, limit: float) -> np.ndarray:
        def slack(x: np.ndarray) -> np.ndarray:
            f, g = map(np.asarray, evaluate(x))
            return np.append(-g, 1 - f[1] / limit)

        found = minimize(
            lambda x: np.asarray(evaluate(x).f)[0],
            start,
            method="SLSQP",
            bounds=list(zip(beam.lower, beam.upper, strict=True)),
            constraints={"type": "ineq", "fun": slack},
        )
        if slack(found.x).min() < -1e-5:
            raise RuntimeError(f"SLSQP found no feasible beam with a deflection of {limit}.")
        return found.x

    with jax.enable_x64(True):
        x, curve = np.array([1.5, 0.6, 10.0, 5.0]), []
        stiffest = float(evaluate(x).f[1])
        # Past about 36 times the least deflection, the limit no longer binds.
        for limit in np.geomspace(stiffest, 40 * stiffest, 200):
            x = cheapest(x, limit)
            curve.append(np.asarray(evaluate(x).f))
    steps = np.linalg.norm(np.diff(curve / np.ptp(curve, axis=0), axis=0), axis=1)
    length = np.concatenate([[0], np.cumsum(steps)])
    even = np.linspace(0, length[-1], POINTS)
    return np.column_stack([np.interp(even, length, column) for column in np.transpose(curve)])
