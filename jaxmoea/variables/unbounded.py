"""Real variables without bounds. Algorithms take their scale from a box around the start."""

import collections
import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmoea.core import checks
from jaxmoea.core.problem import Kind, check_sizes
from jaxmoea.tracing.pytrees import Skeleton, is_traced
from jaxmoea.variables.base import Variable, labels_in

# That box reaches so many standard deviations to each side.
_REACH = 3
# A first population of networks that differ more would have nothing to pass on to each other.
_SHARE_OF_SIZE = 0.5


def normal_shares(uniform: Array) -> Array:
    """Normal draws from uniform ones, as shares of that box."""
    least = jnp.finfo(uniform.dtype).eps
    return 0.5 + jax.scipy.special.ndtri(uniform.clip(least, 1 - least)) / (2 * _REACH)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class _Unbounded(Variable):
    kind = Kind.REAL
    is_bounded = False

    def bounds(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def code_bounds(self) -> Any:
        mean, sigma = self._start()
        return mean - _REACH * sigma, mean + _REACH * sigma

    def _start(self) -> tuple[Any, Any]:
        """The mean and the standard deviation of each column in a first population."""
        raise NotImplementedError


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Normal(_Unbounded):
    """A real number without bounds. The search starts from a normal distribution, and may go far.

    Args:
        mean, sigma: Its mean and standard deviation: numbers, or arrays that fit `size`.
    """

    mean: Any = 0.0
    sigma: Any = 1.0

    def __post_init__(self) -> None:
        values = vars(self)
        values["mean"] = _numbers("Normal: mean", self.mean)
        values["sigma"] = _numbers("Normal: sigma", self.sigma, above=0)
        super().__post_init__()
        shapes = np.shape(self.mean), np.shape(self.sigma)
        try:
            shape = np.broadcast_shapes(self.shape, *shapes)
        except ValueError:
            shape = None
        if shape is None or (self.size and shape != self.shape):
            raise ValueError(
                f"Normal: mean and sigma have the shapes {shapes[0]} and {shapes[1]}, and "
                f"size={self.size}. Give single numbers, or arrays of one shape."
            )
        values["size"] = shape
        super().__post_init__()

    def options(self) -> dict[str, Any]:
        return {"mean": self.mean, "sigma": self.sigma} | super().options()

    def _start(self) -> tuple[Any, Any]:
        xp: Any = jnp if self.is_traced else np
        return tuple(xp.broadcast_to(own, self.shape).ravel() for own in (self.mean, self.sigma))

    def _identity(self) -> tuple[Any, ...]:
        if self.is_traced:
            return (id(self),)
        return type(self), self.size, *(np.asarray(own).tobytes() for own in self._start())


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Tree(_Unbounded):
    """The float arrays of a model, which is any pytree: Equinox, Flax, or a dict of arrays.

    The function gets the model itself, with other weights. All else in it stays as it is: integers,
    keys, functions and plain Python numbers. The weights have no bounds, and start around those of
    `model`, which is one of the first points.

    Args:
        sigma: Their standard deviation at the start. Default: for each array half its root mean
            square, or that of the whole model for an array of zeros.
    """

    model: Any
    sigma: float | None = None
    size: Any = dataclasses.field(default=None, init=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        skeleton, arrays = Skeleton.of(self.model)
        if not sum(map(np.size, arrays)):
            raise ValueError(
                f"Tree: the model {self.model!r:.80} has no array of floats to search. Make each "
                "number that may change an array, as by jnp.asarray(1.0). For a module of "
                "Flax Linen, give what its init returns."
            )
        check_sizes("Tree", sum(map(np.size, arrays)), None)
        names = (f"Tree: model{name}" for name in skeleton.names)
        values = vars(self)
        # Copies, as a model of Flax changes in place when it is trained.
        values["_skeleton"], values["_arrays"] = skeleton, list(map(_numbers, names, arrays))
        values["size"] = sum(map(np.size, arrays))
        if self.sigma is not None and not is_traced(self.sigma):
            values["sigma"] = checks.real_number("Tree: sigma", self.sigma, above=0)

    @property
    def is_traced(self) -> bool:
        return is_traced([vars(self)["_arrays"], self.sigma])

    def columns(self, name: str) -> list[str]:
        labels, seen = [], collections.Counter[str]()
        for path, array, _ in self._parts():
            # Tables do not tell "W" from "w".
            seen[path.casefold()] += 1
            number = f"#{seen[path.casefold()]}" * (seen[path.casefold()] > 1)
            labels += labels_in(name + path + number, np.shape(array))
        return labels

    def argument(self, values: Any, *, host: bool) -> Any:
        parts = (
            values[..., at].reshape((*values.shape[:-1], *np.shape(array))).copy()
            for _, array, at in self._parts()
        )
        return vars(self)["_skeleton"].filled(parts)

    def entries(self, argument: Any) -> Any:
        """Those of a model like its own, or of one array with all the weights."""
        skeleton, arrays = Skeleton.of(argument)
        theirs = list(zip(skeleton.names, map(np.shape, arrays), strict=True))
        own = [(path, np.shape(array)) for path, array, _ in self._parts()]
        if theirs == own:
            return np.concatenate([np.ravel(np.asarray(array, np.float64)) for array in arrays])
        if skeleton.names == ("",) or (not arrays and np.ndim(argument)):
            return super().entries(argument)
        pairs = itertools.zip_longest(theirs, own)
        found, wanted = (
            f"model{array[0]} of the shape {array[1]}" if array else "no array of floats"
            for array in next(pair for pair in pairs if pair[0] != pair[1])
        )
        raise ValueError(f"It has {found}, where the Tree has {wanted}.")

    def changes(self, values: np.ndarray) -> list[tuple[str, np.ndarray]]:
        """Each array's path, with the root mean square of its change from `model` in each row."""
        return [
            (path, np.sqrt(np.mean((values[:, at] - np.ravel(array)) ** 2, axis=1)))
            for path, array, at in self._parts()
            if np.size(array)
        ]

    def options(self) -> dict[str, Any]:
        return super().options() | {"model": self._digest}

    def __repr__(self) -> str:
        sigma = "" if self.sigma is None else f", sigma={self.sigma}"
        when = f", when={self.when}" if self.when else ""
        return f"Tree(<{type(self.model).__name__} of {self.size:,} numbers>{sigma}{when})"

    def _parts(self) -> Iterator[tuple[str, Any, slice]]:
        """The path of each array, the array, and its columns."""
        paths, arrays = vars(self)["_skeleton"].names, vars(self)["_arrays"]
        ends = np.cumsum([0, *map(np.size, arrays)]).tolist()
        return zip(paths, arrays, map(slice, ends, ends[1:]), strict=True)

    @functools.cached_property
    def _digest(self) -> str:
        return vars(self)["_skeleton"].digest(vars(self)["_arrays"])

    def _start(self) -> tuple[Any, Any]:
        xp: Any = jnp if self.is_traced else np
        arrays = [xp.ravel(own) for own in vars(self)["_arrays"] if np.size(own)]
        mean = xp.concatenate(arrays)
        if self.sigma is not None:
            return mean, self.sigma
        squares = xp.concatenate([xp.full(len(own), xp.mean(own**2)) for own in arrays])
        usual = xp.where(squares.any(), squares.mean(), 1)
        return mean, _SHARE_OF_SIZE * xp.sqrt(xp.where(squares > 0, squares, usual))

    def _identity(self) -> tuple[Any, ...]:
        if self.is_traced:
            return (id(self),)
        return type(self), vars(self)["_skeleton"], self._digest, self.sigma


def _numbers(name: str, value: Any, above: float | None = None) -> Any:
    """A finite float or float64 array, or a traced value."""
    if is_traced(value):
        return jnp.asarray(value, float)
    try:
        array = np.array(value, np.float64)
    except (TypeError, ValueError):
        raise TypeError(f"{name}={value!r:.80} must be a number or an array of numbers.") from None
    for extreme in (array.min(), array.max()) if array.size else ():
        checks.real_number(name, float(extreme), above=above)
    return array if array.ndim else float(array)
