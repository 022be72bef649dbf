"""pymoo's NSGA-II with the operators that its documentation gives for permutations."""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.sampling.rnd import PermutationRandomSampling
from pymoo.optimize import minimize

from experiments.orders.cases import Case


class _Problem(Problem):
    def __init__(self, case: Case):
        super().__init__(n_var=case.n, n_obj=2, xl=0, xu=case.n - 1, vtype=int)
        self.objectives, self.calls = case.objectives, []

    def _evaluate(self, x, out, *_, **__):
        out["F"] = np.array([self.objectives(order) for order in x.astype(int)])
        self.calls.extend(out["F"])


def all_calls(case: Case, pop_size: int, calls: int, seed: int) -> np.ndarray:
    """The objectives of each."""
    problem = _Problem(case)
    algorithm = NSGA2(
        pop_size,
        sampling=PermutationRandomSampling(),
        crossover=OrderCrossover(),
        mutation=InversionMutation(),
        eliminate_duplicates=True,
    )
    minimize(problem, algorithm, ("n_eval", calls), seed=seed)
    return np.array(problem.calls[:calls])
