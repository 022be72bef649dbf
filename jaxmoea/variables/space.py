"""Named variables as the columns of one float matrix.

A column has two forms. Its *value* is what users see in `x`. Its *code* is what algorithms search:
the logarithm of a value on a log scale, the number of a step, or the index of a choice.
"""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jaxmoea.core.problem import check_sizes
from jaxmoea.variables.kinds import Binary, Choice, Integer, Real, Variable

# On the host, a decoded value has so many digits. It then survives encoding, and a spreadsheet.
_DIGITS = 12
# A value from a float32 run, or a file with fewer digits, is this near to its step or choice.
_NEAR = 1e-6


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
        return {
            name if variable.size is None else f"{name}[{i}]": variable
            for name, variable in self.items()
            for i in range(variable.size or 1)
        }

    @functools.cached_property
    def value_bounds(self) -> np.ndarray:
        """The lower bound of each column, above the upper ones."""
        return self._each(lambda variable: variable.bounds()).T.astype(np.float64)

    @functools.cached_property
    def code_bounds(self) -> np.ndarray:
        return self._each(_code_bounds).T.astype(np.float64)

    @functools.cached_property
    def is_discrete(self) -> np.ndarray:
        """Whether the code of each column is a whole number."""
        return self._each(lambda v: not isinstance(v, Real) or v.step is not None)

    @functools.cached_property
    def is_unordered(self) -> np.ndarray:
        return self._each(lambda variable: isinstance(variable, Binary | Choice))

    def decoded(self, codes: Any) -> Any:
        """The values for codes `(..., n_var)`, in NumPy or in JAX."""
        if not any(map(_is_coded, self.values())):
            return codes
        xp = codes.__array_namespace__()
        parts = [_decoded(variable, codes[..., at], xp) for _, variable, at in self.places]
        return xp.concatenate([part.astype(codes.dtype) for part in parts], axis=-1)

    def encoded(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `decoded`, on the host. It is NaN for a value between steps or choices."""
        parts = [_encoded(variable, values[..., at]) for _, variable, at in self.places]
        return np.concatenate(parts, axis=-1)

    def arguments(self, values: Any, *, host: bool) -> dict[str, Any]:
        """What a function gets for one point `(n_var,)`, or for several."""
        found = {}
        for name, variable, at in self.places:
            own = values[..., at.start if variable.size is None else at]
            own = own_values(variable, own) if host else _traced_values(variable, own)
            found[name] = own.item() if host and not own.ndim else own
        return found

    def _each(self, of_variable: Any) -> np.ndarray:
        sizes = [variable.size or 1 for variable in self.values()]
        return np.repeat([of_variable(variable) for variable in self.values()], sizes, axis=0)


def own_values(variable: Variable | None, values: np.ndarray) -> np.ndarray:
    """Entries of `x` as the user knows them: floats, ints, bools, or the choices themselves."""
    values = np.asarray(values)
    if isinstance(variable, Choice):
        table = np.fromiter(variable.values, object, len(variable.values))
        if variable.is_numeric and values.ndim:
            table = np.array(variable.values)
        return table[..., _encoded(variable, values).astype(np.intp)]
    kind = {Integer: np.int64, Binary: bool}.get(type(variable))
    return values.astype(kind or values.dtype)


def _traced_values(variable: Variable, values: Any) -> Any:
    if isinstance(variable, Choice):
        is_whole = not variable.is_numeric or all(isinstance(v, int) for v in variable.values)
        return values.astype(int) if is_whole else values
    return values.astype({Integer: int, Binary: bool}.get(type(variable), values.dtype))


def _is_coded(variable: Variable) -> bool:
    if isinstance(variable, Real):
        return variable.log or variable.step is not None
    return isinstance(variable, Choice) and variable.is_numeric


def _code_bounds(variable: Variable) -> Any:
    if isinstance(variable, Choice):
        return 0, len(variable.values) - 1
    return _encoded(variable, np.array(variable.bounds(), np.float64))


def _decoded(variable: Any, codes: Any, xp: Any) -> Any:
    if not _is_coded(variable):
        return codes
    if isinstance(variable, Choice):
        return xp.asarray(variable.values, codes.dtype)[codes.astype(int)]
    low, high = variable.bounds()
    wide = codes.astype(np.float64) if xp is np else codes
    values = xp.exp(wide) if variable.log else low + wide * variable.step
    if xp is np:
        # Steps of 0.1 must give 0.3, and not 0.30000000000000004.
        sizes = values if variable.log else np.full_like(values, max(abs(low), abs(high), 1e-300))
        scale = 10.0 ** np.clip(_DIGITS - np.ceil(np.log10(sizes)), -300, 300)
        is_fine = not variable.log and variable.step * scale.max(initial=0) < 1000
        values = values if is_fine else np.round(values * scale) / scale
    return xp.clip(values, low, high)


def _encoded(variable: Any, values: np.ndarray) -> np.ndarray:
    if not _is_coded(variable):
        return values
    values = values.astype(np.float64)
    if isinstance(variable, Real) and variable.log:
        return np.log(np.clip(values, *variable.bounds()))
    if isinstance(variable, Real):
        codes = np.round((values - variable.lower) / variable.step)
        unit: Any = variable.step
        nearest = variable.lower + codes * unit
    else:
        table = np.array(variable.values, np.float64)
        order = np.argsort(table)
        codes = order[np.searchsorted((table[order][1:] + table[order][:-1]) / 2, values)]
        nearest, unit = table[codes], 0
    return np.where(abs(values - nearest) <= _NEAR * np.maximum(abs(nearest), unit), codes, np.nan)
