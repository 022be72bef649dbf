"""Named variables as the columns of one float matrix."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxmoea.core.problem import Kind, check_sizes
from jaxmoea.variables.base import Variable
from jaxmoea.variables.conditions import checked_conditions


@dataclasses.dataclass(frozen=True)
class Column:
    """One of a table. `at` is a column of `x`, or the slice of all those of a wide variable."""

    variable: Any
    at: Any
    space: "Space | None" = None

    @property
    def is_conditional(self) -> bool:
        return self.variable is not None and self.variable.when is not None

    def used(self, x: np.ndarray) -> np.ndarray:
        """Which of the rows `x` use it. The others have an empty cell."""
        if self.space is None or not self.is_conditional:
            return np.ones(len(x), bool)
        return self.space.used(x)[:, self.at.start if self.is_wide else self.at]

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
                    "Real(0, 1), Integer(1, 9), Binary(), Choice([...]), Permutation(9), Normal() "
                    "or Tree(model)."
                )
        self._variables = dict(variables)
        self.conditions = checked_conditions(variables)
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
    def permutations(self) -> tuple[slice, ...]:
        """The columns of each."""
        return tuple(at for _, variable, at in self.places if variable.kind == Kind.PERMUTATION)

    @functools.cached_property
    def unbounded(self) -> np.ndarray | None:
        """The mask of the columns without bounds, if there are any."""
        mask = self._each(lambda variable: not variable.is_bounded)
        return mask if mask.any() else None

    def decoded(self, codes: Any) -> Any:
        """The values for codes `(..., n_var)`, in NumPy or in JAX."""
        codes = self.codes_with_stand_ins(codes)
        if not any(variable.is_coded for variable in self.values()):
            return codes
        xp = codes.__array_namespace__()
        parts = [variable.decoded(codes[..., at]) for _, variable, at in self.places]
        return xp.concatenate([part.astype(codes.dtype) for part in parts], axis=-1)

    def encoded(self, values: Any) -> Any:
        """The inverse of `decoded`. On the host it is NaN for a value between steps or choices."""
        parts = [variable.encoded(values[..., at]) for _, variable, at in self.places]
        return self.codes_with_stand_ins(values.__array_namespace__().concatenate(parts, axis=-1))

    def used(self, values: Any) -> Any:
        """The mask of the columns that points `(..., n_var)` use, in NumPy or in JAX."""
        return self._used(values, lambda variable, column: variable.encoded(column))

    def used_by_codes(self, codes: Any) -> Any:
        return self._used(codes, lambda _, column: column)

    def with_stand_ins(self, values: np.ndarray) -> np.ndarray:
        """The points with one fixed value for each unused variable, whatever they held there."""
        if not self.conditions:
            return values
        stand_ins = [own.decoded(codes) for own, codes in self._stand_ins(np)]
        return np.where(self.used(values), values, np.concatenate(stand_ins).astype(values.dtype))

    def codes_with_stand_ins(self, codes: Any) -> Any:
        if not self.conditions:
            return codes
        xp = codes.__array_namespace__()
        stand_ins = xp.concatenate([own for _, own in self._stand_ins(xp)])
        return xp.where(self.used_by_codes(codes), codes, stand_ins.astype(codes.dtype))

    def arguments(self, values: Any, *, host: bool) -> dict[str, Any]:
        """What a function gets for one point `(n_var,)`, or for several.

        Only one point on the host can go without its unused variables.
        """
        places = self.places
        if self.conditions and host and values.ndim == 1:
            used = self.used(values)
            places = [place for place in places if used[place[2].start]]
        return {name: own.argument(values[..., at], host=host) for name, own, at in places}

    def _used(self, x: Any, coded: Callable[[Variable, Any], Any]) -> Any:
        xp, columns = x.__array_namespace__(), {name: at for name, _, at in self.places}
        masks = dict.fromkeys(self, xp.ones((*x.shape[:-1], 1), bool))
        for name, needs in self.conditions.items():
            for parent, codes in needs.items():
                holds = coded(self[parent], x[..., columns[parent]]) == np.array(codes, x.dtype)
                masks[name] = masks[name] & masks[parent] & holds.any(-1, keepdims=True)
        return xp.concatenate([masks[name].repeat(self[name].count, -1) for name in self], -1)

    def _stand_ins(self, xp: Any) -> Iterator[tuple[Variable, Any]]:
        for own in self.values():
            yield own, xp.broadcast_to(xp.asarray(own.stand_in(), float), (own.count,))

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
            columns[name] = Column(variable, at, space)
        else:
            columns |= {labels[j]: Column(variable, j, space) for j in range(at.start, at.stop)}
    return columns


def entry_columns(space: Space | None, labels: Sequence[str]) -> dict[str, Column]:
    """Those of a table that has one for each column of `x`."""
    return {own: Column(space and space.columns[own], j, space) for j, own in enumerate(labels)}
