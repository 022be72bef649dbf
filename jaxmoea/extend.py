"""What it takes to write an algorithm or a problem. Schedules are in `jaxmoea.weighting`."""

from jaxmoea.core.algorithm import Algorithm, Context
from jaxmoea.core.fields import static, traced
from jaxmoea.core.population import Population, dominates
from jaxmoea.core.problem import BaseProblem
from jaxmoea.kernels.options import compiler_options
from jaxmoea.operators.differential import rand_1_bin
from jaxmoea.operators.genetic import polynomial_mutation, sbx
from jaxmoea.operators.mating import binary_tournament
from jaxmoea.pareto.survival import survivors

__all__ = [
    "Algorithm",
    "BaseProblem",
    "Context",
    "Population",
    "binary_tournament",
    "compiler_options",
    "dominates",
    "polynomial_mutation",
    "rand_1_bin",
    "sbx",
    "static",
    "survivors",
    "traced",
]
