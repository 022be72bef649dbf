"""pymoo's NSGA-II with the operators that its documentation gives for each kind of variable."""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core import mixed, variable
from pymoo.core.problem import ElementwiseProblem
from pymoo.operators.crossover.pntx import TwoPointCrossover
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.bitflip import BitflipMutation
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.rnd import BinaryRandomSampling, IntegerRandomSampling
from pymoo.optimize import minimize

from experiments.mixed.cases import Case
from jaxmoea.variables import Binary, Choice, Integer


class _Problem(ElementwiseProblem):
    def __init__(self, objectives, **options):
        super().__init__(n_obj=2, **options)
        self.objectives = objectives

    def _evaluate(self, x, out, *_, **__):
        out["F"] = [float(value) for value in self.objectives(x)]


def front(case: Case, seed: int) -> np.ndarray:
    """The objectives of its result."""
    (name, kind), *others = case.variables.items()
    if others or isinstance(kind, Choice):
        problem, operators = _mixed(case)
    else:
        low, high = kind.bounds()
        problem = _Problem(lambda x: case.fn({name: x}), n_var=kind.size, xl=low, xu=high)
        rounded = {"prob": 1.0, "eta": 3.0, "vtype": float, "repair": RoundingRepair()}
        chosen = IntegerRandomSampling(), SBX(**rounded), PM(**rounded)
        if isinstance(kind, Binary):
            chosen = BinaryRandomSampling(), TwoPointCrossover(), BitflipMutation()
        operators = dict(zip(("sampling", "crossover", "mutation"), chosen, strict=True))
    return minimize(problem, NSGA2(case.pop_size, **operators), ("n_eval", case.calls), seed=seed).F


def _mixed(case: Case):
    def theirs(kind):
        if isinstance(kind, Choice):
            return variable.Choice(options=list(kind.values))
        if isinstance(kind, Binary):
            return variable.Binary()
        return (variable.Integer if isinstance(kind, Integer) else variable.Real)(
            bounds=kind.bounds()
        )

    def objectives(x):
        own = {
            n: [x[f"{n} {i}"] for i in range(kind.size or 1)] for n, kind in case.variables.items()
        }
        return case.fn({n: np.array(v) if case.variables[n].size else v[0] for n, v in own.items()})

    kinds = case.variables.items()
    variables = {f"{name} {i}": theirs(kind) for name, kind in kinds for i in range(kind.size or 1)}
    unique = mixed.MixedVariableDuplicateElimination
    return _Problem(objectives, vars=variables), {
        "sampling": mixed.MixedVariableSampling(),
        "mating": mixed.MixedVariableMating(eliminate_duplicates=unique()),
        "eliminate_duplicates": unique(),
    }
