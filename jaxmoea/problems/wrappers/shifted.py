"""Any problem, with its optimum moved."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.core.fields import traced
from jaxmoea.problems.wrappers.base import Frame, of_inner_problem


class Shifted(Frame):
    """`problem` moved by `shift`: the point x + shift has the value that x had.

    The box grows to hold both the old box and the moved one, and the room that opens is filled with
    the problem's mirror image. So the front is unchanged, and a positive shift takes an optimum off
    a lower bound, where clipping would find it for free. A negative one does so for an upper bound.

    Args:
        shift: In the variables' own units: one number, or one for each variable.
    """

    shift: Any = traced(0.0, kw_only=False)

    def validate(self) -> None:
        super().validate()
        self._check_one_each("shift", self.n_var, "variables")

    @property
    def lower(self) -> Any:
        return self.problem.lower + self.shift * (self.shift < 0)

    @property
    def upper(self) -> Any:
        return self.problem.upper + self.shift * (self.shift > 0)

    variable_labels = of_inner_problem("variable_labels")

    def inner_points(self, x: Array) -> Array:
        lower, upper = (jnp.asarray(end, x.dtype) for end in self.problem.representable_bounds())
        return _mirrored(x - jnp.asarray(self.shift, x.dtype), lower, upper, jnp)

    def inner_points_on_host(self, x: np.ndarray) -> np.ndarray:
        lower, upper = self.problem.lower, self.problem.upper
        beyond = x - np.clip(x, self.lower, self.upper)
        is_outside = abs(beyond) > 1e-6 * (upper - lower)
        inside = _mirrored(x - self.shift, lower, upper, np)
        return np.where(is_outside, np.where(beyond > 0, upper, lower) + beyond, inside)

    def outer_points(self, inner: np.ndarray) -> np.ndarray:
        return inner + self.shift


def _mirrored(x: Any, lower: Any, upper: Any, xp: Any) -> Any:
    """`x` reflected at the faces of the box, as often as it takes. One inside keeps its bits."""
    period = xp.where(upper > lower, 2 * (upper - lower), 1)
    offset = x - lower
    reflected = lower + abs(offset - period * xp.round(offset / period))
    return xp.where((lower <= x) & (x <= upper), x, xp.minimum(reflected, upper))
