"""Named variables as the columns of one float matrix."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxmoea.core.problem import check_sizes
from jaxmoea.variables.base import Variable


class Column(NamedTuple):
    """One of a table. `at` is a column of `x`, or the slice of all those of a wide variable."""

    variable: Any
    at: Any

    @property
    def is_wide(self) -> bool:
        return isinstance(self.at, slice)


class Space(Mapping[str, Variable]):
    """A checked dict of name to variable, which cannot change and can be hashed."""

    def __init__(self, variables: Any) -> None:
        if not isinstance(variables, Mapping) or not variables:
            raise TypeError(
                f"variables={variables!r} must be a dict of name to variable, such as "
                '{"teeth": variables.Integer(12, 60)}.'
            )
        for name, variable in variables.items():
            if not isinstance(name, str) or not name.strip():
                raise TypeError(f"variables has the name {name!r}. Each name must be text.")
            if not isinstance(variable, Variable):
                raise TypeError(
                    f"variables[{name!r}] is {variable!r:.200}. Give one of jaxmoea.variables: "
                    "Real(0, 1), Integer(1, 9), Binary(), Choice([...]), Normal() or Tree(model)."
                )
        self._variables = dict(variables)
        check_sizes("variables", sum(variable.count for variable in self.values()), None)
        keys = [name.strip().casefold() for name in self]
        for name, key in zip(self, keys, strict=True):
            if self[name].is_wide and keys.count(key) > 1:
                raise ValueError(f"The name {name!r} is used twice. Case does not tell two apart.")

    def __getitem__(self, name: str) -> Variable:
        return self._variables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._variables)

    def __len__(self) -> int:
        return len(self._variables)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mapping) and list(self.items()) == list(other.items())

    def __hash__(self) -> int:
        return hash(tuple(self.items()))

    def __repr__(self) -> str:
        return repr(self._variables)

    @functools.cached_property
    def places(self) -> list[tuple[str, Variable, slice]]:
        """Each variable with its columns."""
        ends = np.cumsum([0, *(variable.count for variable in self.values())]).tolist()
        return list(zip(self, self.values(), map(slice, ends, ends[1:]), strict=False))

    @functools.cached_property
    def columns(self) -> dict[str, Variable]:
        """The label of each column, such as "use[3]", and the variable that it belongs to."""
        return {label: each for name, each in self.items() for label in each.columns(name)}

    @property
    def value_bounds(self) -> Any:
        """The lower bound of each column, above the upper ones."""
        return self._box(lambda variable: variable.bounds())

    @property
    def code_bounds(self) -> Any:
        """The box that algorithms search. An unbounded variable may leave it."""
        return self._box(lambda variable: variable.code_bounds())

    @functools.cached_property
    def kinds(self) -> np.ndarray:
        return self._each(lambda variable: variable.kind)

    @functools.cached_property
    def unbounded(self) -> np.ndarray | None:
        """The mask of the columns without bounds, if there are any."""
        mask = self._each(lambda variable: not variable.is_bounded)
        return mask if mask.any() else None

    def decoded(self, codes: Any) -> Any:
        """The values for codes `(..., n_var)`, in NumPy or in JAX."""
        if not any(variable.is_coded for variable in self.values()):
            return codes
        xp = codes.__array_namespace__()
        parts = [variable.decoded(codes[..., at]) for _, variable, at in self.places]
        return xp.concatenate([part.astype(codes.dtype) for part in parts], axis=-1)

    def encoded(self, values: Any) -> Any:
        """The inverse of `decoded`. On the host it is NaN for a value between steps or choices."""
        parts = [variable.encoded(values[..., at]) for _, variable, at in self.places]
        return values.__array_namespace__().concatenate(parts, axis=-1)

    def arguments(self, values: Any, *, host: bool) -> dict[str, Any]:
        """What a function gets for one point `(n_var,)`, or for several."""
        return {name: own.argument(values[..., at], host=host) for name, own, at in self.places}

    def _each(self, of_variable: Any) -> np.ndarray:
        counts = [variable.count for variable in self.values()]
        return np.repeat([of_variable(variable) for variable in self.values()], counts)

    def _box(self, bounds_of: Any) -> Any:
        xp: Any = jnp if any(variable.is_traced for variable in self.values()) else np
        each = ((xp.asarray(bounds_of(own), float), own.count) for own in self.values())
        return xp.hstack([xp.broadcast_to(box.reshape(2, -1), (2, count)) for box, count in each])


def table_columns(space: Space | None, labels: Sequence[str]) -> dict[str, Column]:
    """Those of the variables by their headings, with one for a wide variable."""
    if space is None:
        return entry_columns(space, labels)
    columns = {}
    for name, variable, at in space.places:
        if variable.is_wide:
            columns[name] = Column(variable, at)
        else:
            columns |= {labels[j]: Column(variable, j) for j in range(at.start, at.stop)}
    return columns


def entry_columns(space: Space | None, labels: Sequence[str]) -> dict[str, Column]:
    """Those of a table that has one for each column of `x`."""
    return {label: Column(space and space.columns[label], j) for j, label in enumerate(labels)}
