"""The same algorithms in pymoo and pygmo, with those libraries' default settings."""

import functools
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pymoo
from pymoo.algorithms.moo.gde3 import GDE3
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.moo.rvea import RVEA
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.algorithms.moo.spea2 import SPEA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.nds.non_dominated_sorting import find_non_dominated
from pymoo.util.ref_dirs import get_reference_directions

from experiments.quality.cases import POP_SIZE, Case

_BY_SIZE = {"GDE3": GDE3, "NSGA2": NSGA2, "SMSEMOA": SMSEMOA, "SPEA2": SPEA2}
_BY_DIRECTIONS = {"MOEAD": MOEAD, "NSGA3": NSGA3, "RVEA": RVEA}


class ForPymoo(Problem):
    """One of our unconstrained problems, which pymoo lacks."""

    def __init__(self, ours: Any) -> None:
        super().__init__(n_var=ours.n_var, n_obj=ours.n_obj, xl=ours.lower, xu=ours.upper)
        self.values = jax.jit(ours.evaluate)

    def _evaluate(self, x: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
        out["F"] = np.array(self.values(x).f, float)


def pymoo_algorithm(name: str, n_obj: int, pop_size: int = POP_SIZE) -> Any:
    """pymoo's counterpart of the class `name` of `jaxmoea.algorithms`."""
    if name in _BY_SIZE:
        return _BY_SIZE[name](pop_size=pop_size)
    return _BY_DIRECTIONS[name](_directions(n_obj, pop_size))


def pygmo_moead(generations: int, seed: int) -> Any:
    """pygmo's MOEA/D, which is the counterpart of `MOEAD(variant="de")`."""
    import pygmo

    return pygmo.algorithm(pygmo.moead(gen=generations, seed=seed))


def pymoo_front(case: Case, seed: int) -> np.ndarray:
    """The feasible non-dominated members of the last population of one pymoo run."""
    name = case.problem.replace("WeldedBeam", "welded_beam")
    problem = ForPymoo(case.our_problem()) if case.shift else get_problem(name, **case.sizes)
    # pymoo counts the first population as a generation.
    stop = ("n_gen", case.generations + 1)
    result = minimize(problem, pymoo_algorithm(case.algorithm, problem.n_obj), stop, seed=seed)
    spent, budget = result.algorithm.evaluator.n_eval, case.evaluations
    if spent != budget:
        raise RuntimeError(f"pymoo's {case.algorithm} made {spent} evaluations, not {budget}.")
    f, violation = result.pop.get("F", "CV")
    feasible = f[violation[:, 0] <= 0]
    return feasible[find_non_dominated(feasible)] if len(feasible) else feasible


def cached_pymoo_front(case: Case, seed: int, folder: Path) -> np.ndarray:
    """`pymoo_front`, which is slow, from `folder` if an earlier call left it there."""
    name = f"{case.algorithm}_{case.label}_{POP_SIZE}x{case.generations}_{seed}.npy"
    path = folder / f"pymoo-{pymoo.__version__}" / name
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".partial.npy")
        np.save(partial, pymoo_front(case, seed))
        partial.replace(path)
    return np.load(path)


@functools.cache
def _directions(n_obj: int, count: int) -> np.ndarray:
    if n_obj == 2:
        return get_reference_directions("uniform", 2, n_points=count)
    return get_reference_directions("energy", n_obj, count, seed=1)
