"""What the RE problems share."""

import functools
import importlib.resources
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.core.checks import whole_number
from jaxmoea.core.problem import BaseProblem
from jaxmoea.kernels.indexing import take
from jaxmoea.tracing.ownership import is_library

BEST_KNOWN = importlib.resources.files(__package__) / "best_known.npz"
Design = tuple[list[Array], list[Array]]


class RealWorld(BaseProblem):
    """A design problem. If it had constraints, their total violation is its last objective.

    Some variables are rounded inside, to whole numbers or stock sizes. No true front is known, so
    `pareto_front` gives the best known, which `python -m experiments.best_known` computes.
    """

    _LOWER: ClassVar[Any]
    _UPPER: ClassVar[Any]

    @property
    def has_only_best_known_front(self) -> bool:
        return True

    def bounds(self) -> tuple[Any, Any]:
        return self._LOWER, self._UPPER

    def objectives(self, x: Array) -> list[Array]:
        goals, margins = self._design(*x)
        shortfalls = [jnp.maximum(-own, 0) for own in margins]
        return [*goals, functools.reduce(jnp.add, shortfalls)] if margins else goals

    def pareto_set(self, n: int = 1000) -> np.ndarray:
        name = next(kind.__name__ for kind in type(self).__mro__ if is_library(kind.__module__))
        # The points are stored in an order in which any number of the first are evenly spread.
        return np.clip(_best_known(name)[: whole_number("n", n, low=2)], self.lower, self.upper)

    def _design(self, *x: Array) -> Design:
        """The design's own objectives, and its margins, which are negative where it falls short."""
        raise NotImplementedError


def nearest(value: Array, stock: list[float]) -> Array:
    """The nearest of the rising sizes in `stock`."""
    sizes = np.array(stock, value.dtype)
    return take(sizes, (value[..., None] > (sizes[1:] + sizes[:-1]) / 2).sum(-1))


@functools.cache
def _best_known(name: str) -> np.ndarray:
    with BEST_KNOWN.open("rb") as file, np.load(file, allow_pickle=False) as stored:
        return stored[name].astype(np.float64)
