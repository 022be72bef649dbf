"""The kinds of variable. Each is one column of the matrix `x`, or with `size` several.

A column has two forms. Its *value* is what users see in `x`. Its *code* is what algorithms search:
the logarithm of a value on a log scale, the number of a step, or the index of a choice.
"""

import dataclasses
import math
import numbers
from collections.abc import Mapping, Sequence, Set
from typing import Any

import numpy as np

from jaxmoea.core import checks
from jaxmoea.core.problem import MAX_VARIABLES, Kind

MAX_CHOICES = 100_000
# A range may miss a whole number of steps by rounding alone.
_SLACK = 1e-9
# On the host, a decoded value has so many digits. It then survives encoding, and a spreadsheet.
_DIGITS = 12
# A value from a float32 run, or a file with fewer digits, is this near to its step or choice.
_NEAR = 1e-6


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Variable:
    """What all kinds share. With `size`, the variable is an array of so many."""

    size: int | None = dataclasses.field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.size is not None:
            name = f"{type(self).__name__}: size"
            vars(self)["size"] = checks.whole_number(name, self.size, 1, MAX_VARIABLES)

    def bounds(self) -> tuple[float, float]:
        """Those of its columns in `x`."""
        raise NotImplementedError

    @property
    def kind(self) -> Kind:
        """That of its codes."""
        raise NotImplementedError

    @property
    def is_coded(self) -> bool:
        """Whether its codes differ from its values."""
        return False

    def columns(self, name: str) -> list[str]:
        """The labels of its columns."""
        return [name] if self.size is None else [f"{name}[{i}]" for i in range(self.size)]

    def code_bounds(self) -> Any:
        return self.encoded(np.array(self.bounds(), np.float64))

    def decoded(self, codes: Any) -> Any:
        """The values for some codes, in NumPy or in JAX."""
        return codes

    def encoded(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `decoded`, on the host. It is NaN for a value between steps or choices."""
        return values

    def own_values(self, values: np.ndarray) -> np.ndarray:
        """Values as the user knows them: floats, ints, bools, or the choices themselves."""
        return self.traced_values(np.asarray(values))

    def traced_values(self, values: Any) -> Any:
        """Values as a JAX function gets them."""
        return values.astype(values.dtype)

    def options(self) -> dict[str, Any]:
        """The arguments that make it, without those at their defaults."""
        fields = sorted(dataclasses.fields(self), key=lambda field: field.name == "size")
        return {f.name: vars(self)[f.name] for f in fields if vars(self)[f.name] is not f.default}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Variable) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        options = (f"{name}={value!r}" for name, value in self.options().items())
        return f"{type(self).__name__}({', '.join(options)})"

    def _identity(self) -> tuple[Any, ...]:
        return type(self), *self.options().items()


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Real(Variable):
    """A real number from `lower` to `upper`.

    Args:
        log: Search its logarithm, so that each order of magnitude gets equal attention.
        step: Take only the values `lower`, `lower + step` and so on.
    """

    lower: float
    upper: float
    log: bool = dataclasses.field(default=False, kw_only=True)
    step: float | None = dataclasses.field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        values = vars(self)
        values["lower"], values["upper"] = _range("Real", self.lower, self.upper)
        values["log"] = checks.flag("Real: log", self.log)
        if self.step is not None:
            values["step"] = checks.real_number("Real: step", self.step, above=0)
        if self.log and self.lower <= 0:
            raise ValueError(
                f"Real: lower={self.lower} has no logarithm. With log=True, give the least "
                "positive value that makes sense."
            )
        if self.log and self.step is not None:
            raise ValueError("Real: give log or step, not both. For a list of values, use Choice.")

    def bounds(self) -> tuple[float, float]:
        if self.step is None:
            return self.lower, self.upper
        steps = math.floor(min((self.upper - self.lower) / self.step, 1e300) + _SLACK)
        return self.lower, min(float(f"{self.lower + steps * self.step:.15g}"), self.upper)

    @property
    def kind(self) -> Kind:
        return Kind.REAL if self.step is None else Kind.INTEGER

    @property
    def is_coded(self) -> bool:
        return self.log or self.step is not None

    def decoded(self, codes: Any) -> Any:
        if not self.is_coded:
            return codes
        (low, high), xp = self.bounds(), codes.__array_namespace__()
        wide = codes.astype(np.float64) if xp is np else codes
        values = xp.exp(wide) if self.log else low + wide * self.step
        if xp is np:
            # Steps of 0.1 must give 0.3, and not 0.30000000000000004.
            sizes = values if self.log else np.full_like(values, max(abs(low), abs(high), 1e-300))
            scale = 10.0 ** np.clip(_DIGITS - np.ceil(np.log10(sizes)), -300, 300)
            is_fine = self.step is not None and self.step * scale.max(initial=0) < 1000
            values = values if is_fine else np.round(values * scale) / scale
        return xp.clip(values, low, high)

    def encoded(self, values: np.ndarray) -> np.ndarray:
        wide = values.astype(np.float64)
        if self.step is None:
            return np.log(np.clip(wide, *self.bounds())) if self.log else values
        codes = np.round((wide - self.lower) / self.step)
        return _if_near(codes, wide, self.lower + codes * self.step, self.step)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Integer(Variable):
    """A whole number from `lower` to `upper`, both included. Near values count as similar."""

    lower: int
    upper: int

    kind = Kind.INTEGER

    def __post_init__(self) -> None:
        super().__post_init__()
        low, high = _range("Integer", self.lower, self.upper)
        if math.ceil(low) > math.floor(high):
            raise ValueError(f"Integer: no whole number lies from {low} to {high}.")
        vars(self).update(lower=math.ceil(low), upper=math.floor(high))

    def bounds(self) -> tuple[float, float]:
        return self.lower, self.upper

    def traced_values(self, values: Any) -> Any:
        return values.astype(int)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Binary(Variable):
    """Yes or no. The function gets a bool."""

    kind = Kind.CHOICE

    def bounds(self) -> tuple[float, float]:
        return 0, 1

    def traced_values(self, values: Any) -> Any:
        return values.astype(bool)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Choice(Variable):
    """One of `values`, which may be any objects. Their order means nothing to the search.

    Its column in `x` holds the value if all are numbers, and else its index.
    """

    values: Sequence[Any]

    kind = Kind.CHOICE

    def __post_init__(self) -> None:
        super().__post_init__()
        given: Any = self.values
        if isinstance(given, str | bytes | Mapping | Set) or not hasattr(given, "__len__"):
            raise TypeError(f'Choice: values={given!r} must be a list, such as ["steel", "brass"].')
        checks.whole_number("Choice: the number of values", len(given), 1, MAX_CHOICES)
        plain = (value.item() if isinstance(value, np.generic) else value for value in given)
        vars(self)["values"] = values = tuple(plain)
        for value in values if self.is_numeric else ():
            checks.real_number("Choice: each value", value)
        seen: set[Any] = set()
        for key in values if self.is_numeric else self.labels:
            if key in seen:
                raise ValueError(
                    f"Choice: {key!r} stands for two of the values. Tables and logs could not tell "
                    "them apart, so drop one, or choose among names and look the objects up."
                )
            seen.add(key)

    @property
    def is_numeric(self) -> bool:
        """Whether all are numbers, so that a column holds the value and not its index."""
        return all(isinstance(v, numbers.Real) and not isinstance(v, bool) for v in self.values)

    is_coded = is_numeric

    @property
    def labels(self) -> tuple[str, ...]:
        """What a file calls each value."""
        return tuple(str(getattr(value, "__name__", value)) for value in self.values)

    def bounds(self) -> tuple[float, float]:
        if self.is_numeric:
            return float(min(self.values)), float(max(self.values))
        return self.code_bounds()

    def code_bounds(self) -> Any:
        return 0, len(self.values) - 1

    def decoded(self, codes: Any) -> Any:
        if not self.is_numeric:
            return codes
        return codes.__array_namespace__().asarray(self.values, codes.dtype)[codes.astype(int)]

    def encoded(self, values: np.ndarray) -> np.ndarray:
        if not self.is_numeric:
            return values
        table, wide = np.array(self.values, np.float64), values.astype(np.float64)
        order = np.argsort(table)
        codes = order[np.searchsorted((table[order][1:] + table[order][:-1]) / 2, wide)]
        return _if_near(codes, wide, table[codes], 0)

    def own_values(self, values: np.ndarray) -> np.ndarray:
        values, objects = np.asarray(values), np.fromiter(self.values, object, len(self.values))
        table = np.array(self.values) if self.is_numeric and values.ndim else objects
        return table[..., self.encoded(values).astype(np.intp)]

    def traced_values(self, values: Any) -> Any:
        is_whole = not self.is_numeric or all(isinstance(value, int) for value in self.values)
        return values.astype(int) if is_whole else values

    def _identity(self) -> tuple[Any, ...]:
        # A value need not be hashable, and 1 must not pass for 1.0.
        is_plain = str | numbers.Real | None
        keys = (repr(value) if isinstance(value, is_plain) else id(value) for value in self.values)
        return type(self), self.size, *keys


def _if_near(codes: np.ndarray, values: np.ndarray, nearest: np.ndarray, unit: float) -> np.ndarray:
    return np.where(abs(values - nearest) <= _NEAR * np.maximum(abs(nearest), unit), codes, np.nan)


def _range(kind: str, lower: Any, upper: Any) -> tuple[float, float]:
    low = checks.real_number(f"{kind}: lower", lower)
    high = checks.real_number(f"{kind}: upper", upper)
    if low > high:
        raise ValueError(f"{kind}: lower={low} is above upper={high}. Swap them.")
    return low, high
