"""The kinds of variable that a `Problem` or an `Optimizer` takes, in a dict by name."""

from jaxmoea.variables.kinds import Binary, Choice, Integer, Permutation, Real
from jaxmoea.variables.unbounded import Normal, Tree

__all__ = ["Binary", "Choice", "Integer", "Normal", "Permutation", "Real", "Tree"]
