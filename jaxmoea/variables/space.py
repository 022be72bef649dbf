"""Named variables as the columns of one float matrix."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jaxmoea.core.problem import check_sizes
from jaxmoea.variables.kinds import Variable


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
                    f"variables[{name!r}] is {variable!r}. Give one of jaxmoea.variables: "
                    "Real(0, 1), Integer(1, 9), Binary() or Choice([...])."
                )
        self._variables = dict(variables)
        check_sizes("variables", sum(variable.size or 1 for variable in self.values()), None)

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
        ends = np.cumsum([0, *(variable.size or 1 for variable in self.values())]).tolist()
        return list(zip(self, self.values(), map(slice, ends, ends[1:]), strict=False))

    @functools.cached_property
    def columns(self) -> dict[str, Variable]:
        """The label of each column, such as "use[3]", and the variable that it belongs to."""
        return {label: each for name, each in self.items() for label in each.columns(name)}

    @functools.cached_property
    def value_bounds(self) -> np.ndarray:
        """The lower bound of each column, above the upper ones."""
        return self._each(lambda variable: variable.bounds()).T.astype(np.float64)

    @functools.cached_property
    def code_bounds(self) -> np.ndarray:
        return self._each(lambda variable: variable.code_bounds()).T.astype(np.float64)

    @functools.cached_property
    def kinds(self) -> np.ndarray:
        return self._each(lambda variable: variable.kind)

    def decoded(self, codes: Any) -> Any:
        """The values for codes `(..., n_var)`, in NumPy or in JAX."""
        if not any(variable.is_coded for variable in self.values()):
            return codes
        xp = codes.__array_namespace__()
        parts = [variable.decoded(codes[..., at]) for _, variable, at in self.places]
        return xp.concatenate([part.astype(codes.dtype) for part in parts], axis=-1)

    def encoded(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `decoded`, on the host. It is NaN for a value between steps or choices."""
        parts = [variable.encoded(values[..., at]) for _, variable, at in self.places]
        return np.concatenate(parts, axis=-1)

    def arguments(self, values: Any, *, host: bool) -> dict[str, Any]:
        """What a function gets for one point `(n_var,)`, or for several."""
        found = {}
        for name, variable, at in self.places:
            own = values[..., at.start if variable.size is None else at]
            own = variable.own_values(own) if host else variable.traced_values(own)
            found[name] = own.item() if host and not own.ndim else own
        return found

    def _each(self, of_variable: Any) -> np.ndarray:
        sizes = [variable.size or 1 for variable in self.values()]
        return np.repeat([of_variable(variable) for variable in self.values()], sizes, axis=0)
