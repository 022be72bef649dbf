"""Calling a user's function, and reading what it returns."""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxmoea.core.labels import check_row_order, in_order, parts_in_order, unmasked


class BadReturn(ValueError):
    """A function ran, and returned something other than the problem's values."""


class Call(NamedTuple):
    """A function with its params. `n_obj` is None while it is still to be found."""

    fn: Callable[..., Any]
    params: dict[str, Any]
    n_obj: int | None
    n_constraints: int
    host: bool
    vectorized: bool
    names: tuple[str, ...] | None

    def __call__(self, x: Any) -> tuple[Any, Any]:
        """The objectives and constraints of `(points, n_var)`, one row for each point."""
        if self.host:
            # A copy, as a function may write to its argument.
            x = np.array(x, order="C")
        if self.vectorized and self.host and 1 < len(x) in (self.n_obj, self.n_constraints):
            # In a square result, a row for each objective would pass for a row for each point.
            f, g = zip(self(x[:-1]), self(x[-1:]), strict=True)
            return np.concatenate(f), np.concatenate(g)
        if self.vectorized:
            return self._values(x)
        if not self.host:
            return jax.vmap(self._values)(x)
        if len(x) == 1:
            f, g = self._values(x[0])
            return f[None], g[None]
        f, g = zip(*map(self._values, x), strict=True)
        return np.array(f), np.array(g)

    def _values(self, x: Any) -> tuple[Any, Any]:
        # Copies, as a host function may write to an array that the next call gets too.
        params = copy.deepcopy(self.params) if self.host and self.params else self.params
        returned, points = self.fn(x, **params), x.shape[:-1]
        if not self.n_constraints:
            f = self._array(returned, "objectives", self.n_obj, points)
            return f, f[..., :0]
        if not isinstance(returned, tuple | list) or len(returned) != 2:
            raise BadReturn(
                f"With n_constraints={self.n_constraints}, the function must return a pair (f, g), "
                f"not {_outline(returned)}."
            )
        f = self._array(returned[0], "objectives", self.n_obj, points)
        return f, self._array(returned[1], "constraints", self.n_constraints, points)

    def _array(self, values: Any, kind: str, count: int | None, points: tuple[int, ...]) -> Any:
        """`values` with the shape `(*points, count)`."""
        xp: Any = np if self.host else jnp
        if self.host and (points or type(values) not in (tuple, list)):
            values = self._unlabelled(values, kind, points)
        if self.host and not points:
            # The usual return of a cheap function must not cost more to read than to compute.
            plain = _numbers(values, np)
            if plain is not None and plain.shape == (count,):
                return plain
        listed = isinstance(values, tuple | list)
        parts = [_numbers(part, xp) for part in (values if listed else [values])]
        array = None
        if parts and all(part is not None for part in parts):
            if not listed:
                array = parts[0][..., None] if parts[0].shape == points else parts[0]
            elif all(part.shape in ((), points) for part in parts):
                array = xp.stack([xp.broadcast_to(part, points) for part in parts], axis=-1)
        if array is None or array.shape[:-1] != points or count not in (None, array.shape[-1]):
            raise BadReturn(self._explanation(values, kind, count, points))
        return array

    def _unlabelled(self, values: Any, kind: str, points: tuple[int, ...]) -> Any:
        """A pandas object with its objectives in the order of their names."""
        source = f"The function's {kind}"
        try:
            for part in (
                (values if isinstance(values, tuple | list) else [values]) if points else ()
            ):
                check_row_order(source, part)
            if kind == "objectives":
                values = parts_in_order(values, self.names)
            has_columns = getattr(values, "ndim", 0) == len(points) + 1
            return (
                in_order(source, values, self.names)
                if has_columns and kind == "objectives"
                else values
            )
        except ValueError as error:
            raise BadReturn(str(error)) from None

    def _explanation(
        self, values: Any, kind: str, count: int | None, points: tuple[int, ...]
    ) -> str:
        size = count or "n_obj"
        wanted = f"{size} numbers, in an array, list or tuple"
        if self.vectorized:
            wanted = f"an array of shape ({points[0]}, {size}), or a list of {size} columns"
        text = f"The function gave {_outline(values)} as its {kind}. It must give {wanted}."
        if not self.n_constraints and isinstance(values, tuple | list) and len(values) == 2:
            text += " If it returns (f, g), set n_constraints."
        return text


def _numbers(value: Any, xp: Any) -> Any:
    """`value` as an array of floats, or None if it is anything but real numbers."""
    try:
        array = None if value is None else xp.asarray(unmasked(value))
    except (TypeError, ValueError):
        return None
    return None if array is None or array.dtype.kind not in "biuf" else array.astype(float)


def _outline(value: Any) -> str:
    if isinstance(value, tuple | list):
        kinds = ", ".join(dict.fromkeys(map(_outline, value)))
        return f"a {type(value).__name__} of length {len(value)} ({kinds})"
    if hasattr(value, "shape") or isinstance(value, int | float):
        return f"an array of shape {np.shape(value)}" if np.ndim(value) else "a single number"
    return "None" if value is None else f"a {type(value).__name__}"
