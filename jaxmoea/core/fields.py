"""The two kinds of field that a component has, and the check of a value against its field."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoea.core import checks
from jaxmoea.tracing.pytrees import HeldModel, is_traced

_KEPT_FIELDS = ("_is_coded", "_known_count", "_traced_box", "_traces")


class Declaration(NamedTuple):
    """What `static` and `traced` record about a field."""

    traced: bool
    low: float | None = None
    high: float | None = None
    above: float | None = None
    choices: Sequence[Any] | None = None
    kind: type | None = None


@jax.tree_util.register_static
class _Name(str):
    """Text in a traced field, which is no leaf."""


def static(
    default: Any = dataclasses.MISSING,
    *,
    low: float | None = None,
    high: float | None = None,
    above: float | None = None,
    choices: Sequence[Any] | None = None,
    kw_only: bool = True,
) -> Any:
    """Declare a field that sets a shape or picks code. Each value compiles a program of its own.

    A value must lie from `low` to `high`, be greater than `above`, and be one of `choices`, as far
    as these are given. It must be hashable; lists become tuples.
    """
    declaration = Declaration(False, low, high, above, choices)
    return dataclasses.field(default=default, kw_only=kw_only, metadata={"jaxmoea": declaration})


def traced(
    default: Any = dataclasses.MISSING,
    *,
    low: float | None = None,
    high: float | None = None,
    above: float | None = None,
    kind: type | None = None,
    choices: Sequence[str] | None = None,
    kw_only: bool = True,
) -> Any:
    """Declare a field that may differ between the runs of one compiled program.

    It holds a number, an array, a dict of these, or a component of the class `kind`. In place of
    the component it may hold a name among `choices`, which is static.
    """
    declaration = Declaration(True, low, high, above, choices, kind)
    return dataclasses.field(default=default, kw_only=kw_only, metadata={"jaxmoea": declaration})


def declaration_of(field: dataclasses.Field[Any]) -> Declaration:
    """How `field` was declared."""
    if "jaxmoea" not in field.metadata:
        raise TypeError(
            f"Declare the field {field.name!r} with `static(...)` if it sets a shape or picks "
            "code, or else with `traced(...)`."
        )
    return field.metadata["jaxmoea"]


def public_fields(component: Any) -> list[dataclasses.Field[Any]]:
    """The options of a component or its class, without the fields that the library keeps in it."""
    return [field for field in dataclasses.fields(component) if field.name not in _KEPT_FIELDS]


def checked_value(name: str, field: dataclasses.Field[Any], value: Any) -> Any:
    """`value` in the form that a component stores, or an error that calls it `name`."""
    declared = declaration_of(field)
    types = set(getattr(field.type, "__name__", str(field.type)).replace(" ", "").split("|"))
    if value is None and ("None" in types or field.default is None):
        return None
    types.discard("None")
    if declared.kind is not None:
        if declared.choices and isinstance(value, str):
            try:
                return _Name(checks.one_of(name, value, declared.choices))
            except ValueError as error:
                raise ValueError(f"{error} Or give any {declared.kind.__name__}.") from None
        if not isinstance(value, declared.kind):
            hint = f" Write {value.__name__}(), with brackets." if isinstance(value, type) else ""
            raise TypeError(f"{name}={value!r} must be a {declared.kind.__name__}.{hint}")
        return value
    if isinstance(value, jax.core.Tracer):
        if not declared.traced:
            raise TypeError(f"{name} sets a shape or picks code, so it cannot be a traced value.")
        return value
    if declared.choices is not None:
        return checks.one_of(name, value, declared.choices)
    if types == {"bool"}:
        return checks.flag(name, value)
    if types == {"int"}:
        return checks.whole_number(name, value, declared.low, declared.high)
    if types == {"float"}:
        return checks.real_number(name, value, declared.low, declared.high, declared.above)
    return _numbers(name, value, declared) if declared.traced else _hashable(value)


def _hashable(value: Any) -> Any:
    if isinstance(value, np.ndarray | jax.Array):
        value = value.tolist()
    return tuple(map(_hashable, value)) if isinstance(value, list | tuple) else value


def _numbers(name: str, value: Any, declared: Declaration) -> Any:
    """A float, a read-only float64 array, a held model, or a dict of these."""
    if isinstance(value, Mapping):
        return {key: _numbers(f"{name}.{key}", item, declared) for key, item in value.items()}
    if isinstance(value, HeldModel):
        return value
    if is_traced(value):
        return jax.numpy.asarray(value)
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name}={value!r} must be a number or an array of numbers.")
    array = array.astype(np.float64)
    for extreme in (array.min(), array.max()) if array.size else ():
        checks.real_number(name, float(extreme), declared.low, declared.high, declared.above)
    array.flags.writeable = False
    return array if array.ndim else float(array)
