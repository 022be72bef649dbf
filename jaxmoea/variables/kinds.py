"""The kinds of variable. Each is one column of the matrix `x`, or with `size` several."""

import dataclasses
import math
import numbers
from collections.abc import Mapping, Sequence, Set
from typing import Any

import numpy as np

from jaxmoea.core import checks
from jaxmoea.core.problem import MAX_VARIABLES

MAX_CHOICES = 100_000
# A range may miss a whole number of steps by rounding alone.
_SLACK = 1e-9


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


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Integer(Variable):
    """A whole number from `lower` to `upper`, both included. Near values count as similar."""

    lower: int
    upper: int

    def __post_init__(self) -> None:
        super().__post_init__()
        low, high = _range("Integer", self.lower, self.upper)
        if math.ceil(low) > math.floor(high):
            raise ValueError(f"Integer: no whole number lies from {low} to {high}.")
        vars(self).update(lower=math.ceil(low), upper=math.floor(high))

    def bounds(self) -> tuple[float, float]:
        return self.lower, self.upper


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Binary(Variable):
    """Yes or no. The function gets a bool."""

    def bounds(self) -> tuple[float, float]:
        return 0, 1


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Choice(Variable):
    """One of `values`, which may be any objects. Their order means nothing to the search.

    Its column in `x` holds the value if all are numbers, and else its index.
    """

    values: Sequence[Any]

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
        return all(isinstance(v, numbers.Real) and not isinstance(v, bool) for v in self.values)

    @property
    def labels(self) -> tuple[str, ...]:
        """What a file calls each value."""
        return tuple(str(getattr(value, "__name__", value)) for value in self.values)

    def bounds(self) -> tuple[float, float]:
        if self.is_numeric:
            return float(min(self.values)), float(max(self.values))
        return 0, len(self.values) - 1

    def _identity(self) -> tuple[Any, ...]:
        # A value need not be hashable, and 1 must not pass for 1.0.
        is_plain = str | numbers.Real | None
        keys = (repr(value) if isinstance(value, is_plain) else id(value) for value in self.values)
        return type(self), self.size, *keys


def _range(kind: str, lower: Any, upper: Any) -> tuple[float, float]:
    low, high = (
        checks.real_number(f"{kind}: {name}", value)
        for name, value in (("lower", lower), ("upper", upper))
    )
    if low > high:
        raise ValueError(f"{kind}: lower={low} is above upper={high}. Swap them.")
    return low, high
