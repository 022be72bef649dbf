"""The kinds of variable that a `Problem` or an `Optimizer` takes, in a dict by name."""

from jaxmoea.variables.kinds import Binary, Choice, Integer, Real

__all__ = ["Binary", "Choice", "Integer", "Real"]
