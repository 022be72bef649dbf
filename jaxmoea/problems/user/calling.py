"""Calling a user's function."""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core.problem import Outputs
from jaxmoea.problems.user.returns import Returns
from jaxmoea.tracing.pytrees import with_models_rebuilt
from jaxmoea.variables.space import Space


class Call(NamedTuple):
    """A function with its params. `key` is for a noisy one in JAX."""

    fn: Callable[..., Any]
    params: dict[str, Any]
    returns: Returns
    vectorized: bool
    variables: Space | None
    key: Any = None

    def __call__(self, x: Any) -> Outputs:
        """The outputs for `(points, n_var)`."""
        if not self.returns.host:
            if self.vectorized:
                f, g, extras = self._outputs(x, self.key)
                return Outputs(f, g, jax.tree.map(lambda own: _as_column(own, len(x)), extras))
            keys = None if self.key is None else jax.random.split(self.key, len(x))
            return jax.vmap(self._outputs)(x, keys)
        # A copy, as a function may write to its argument.
        x = np.array(x, order="C")
        if not self.vectorized:
            return joined([self._as_row(point) for point in x])
        n_obj, g, h, *_ = self.returns
        if 1 < len(x) in (n_obj, g, h, g + h):
            # In a square result, a row for each objective would pass for a row for each point.
            return joined([self(x[:-1]), self(x[-1:])])
        f, g, extras = self._outputs(x)
        return Outputs(
            f, g, {key: _by_point(_copied(value), len(x)) for key, value in extras.items()}
        )

    def argument(self, x: Any) -> Any:
        """What the function gets for `x`."""
        return x if self.variables is None else self.variables.arguments(x, host=self.returns.host)

    def _as_row(self, point: np.ndarray) -> Outputs:
        f, g, extras = self._outputs(point)
        return Outputs(
            f[None], g[None], extras and {key: [_copied(own)] for key, own in extras.items()}
        )

    def _outputs(self, x: Any, key: Any = None) -> Outputs:
        # Copies, as a host function may write to an array that the next call gets too.
        params = self.params and with_models_rebuilt(self.params)
        params = copy.deepcopy(params) if self.returns.host and params else params
        returned = self.fn(self.argument(x), **params, **({} if key is None else {"key": key}))
        return Outputs(*self.returns.read(returned, x.shape[:-1]))


def joined(parts: list[Outputs]) -> Outputs:
    """The outputs of several calls on the host. An extra that a call lacks is None."""
    if len(parts) == 1:
        return parts[0]
    names = dict.fromkeys(name for part in parts for name in part.extras)
    extras = {
        name: [value for part in parts for value in part.extras.get(name, [None] * len(part.f))]
        for name in names
    }
    return Outputs(
        np.concatenate([p.f for p in parts]), np.concatenate([p.g for p in parts]), extras
    )


def _copied(extra: Any) -> Any:
    """A function may fill the same array, list or dict again in its next call."""
    if type(extra) is dict:
        return {key: _copied(item) for key, item in extra.items()}
    if type(extra) in (list, tuple):
        return type(extra)(map(_copied, extra))
    return extra.copy() if isinstance(extra, np.ndarray) else extra


def _as_column(value: Any, points: int) -> Any:
    """`_by_point` in JAX."""
    shape = jnp.shape(value)
    return value if shape[:1] == (points,) else jnp.broadcast_to(value, (points, *shape))


def _by_point(value: Any, points: int) -> list[Any]:
    """An extra output of a vectorised call, which may be one value for all its points."""
    is_column = isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
    return list(value) if is_column and len(value) == points else [value] * points
