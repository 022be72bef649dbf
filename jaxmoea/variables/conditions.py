"""Which variables of a space a point uses, by their `when`."""

import graphlib
import numbers
from collections.abc import Mapping
from typing import Any

from jaxmoea.core.checks import suggestion
from jaxmoea.variables.base import Variable
from jaxmoea.variables.kinds import Binary, Choice, Integer


def checked_conditions(variables: Mapping[str, Variable]) -> dict[str, dict[str, list[int]]]:
    """For each conditional variable the codes that it needs of others. It comes after those."""
    needs = {
        name: {parent: _codes(variables, name, parent) for parent in variable.when}
        for name, variable in variables.items()
        if variable.when
    }
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        cycle = " needs ".join(map(repr, reversed(error.args[1])))
        raise ValueError(f"The conditions form a cycle: {cycle}. Drop one of them.") from None
    return {name: needs[name] for name in order if name in needs}


def _codes(variables: Mapping[str, Any], name: str, parent: str) -> list[int]:
    start, kind = f"variables[{name!r}]: when names {parent!r}", variables.get(parent)
    if kind is None:
        raise ValueError(f"{start}, which is no variable. {suggestion(parent, variables)}")
    if not isinstance(kind, Binary | Choice | Integer) or kind.size is not None:
        raise ValueError(
            f"{start}, which is {kind!r:.200}. Name a Binary, Choice or Integer without a size."
        )
    codes = []
    for value in variables[name].when[parent]:
        if (code := _code(kind, value)) is None:
            raise ValueError(
                f"{start}, but {value!r:.80} is no value of {kind!r:.200}. Give one of its values, "
                "or a list of several."
            )
        codes.append(code)
    return codes


def _code(kind: Variable, value: Any) -> int | None:
    if isinstance(kind, Choice):
        return next((i for i, own in enumerate(kind.values) if _is_same(own, value)), None)
    if not isinstance(value, numbers.Real) or not float(value).is_integer():
        return None
    low, high = kind.bounds()
    return int(float(value)) if kind.is_traced or low <= float(value) <= high else None


def _is_same(one: Any, other: Any) -> bool:
    """True is not 1 here, and two arrays give no single answer."""
    is_alike = isinstance(one, bool) == isinstance(other, bool)
    return one is other or (is_alike and (one == other) is True)
