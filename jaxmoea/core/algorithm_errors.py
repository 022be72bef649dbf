"""Errors in a user's algorithm or operator, told by their line, cause and remedy."""

import contextlib
import dataclasses
import linecache
import sys
import traceback
from collections.abc import Iterator
from typing import Any

import jax
from jax import errors

from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.population import Population

_NOT_USERS = {"jaxmoea", "jax", "jaxlib", "numpy", "scipy", *sys.stdlib_module_names}
_CAUSES: dict[Any, str] = {
    errors.TracerBoolConversionError: (
        "Python's if, while, and, or and not cannot test a value that is known only as the run "
        "goes, such as context.generation. Use jnp.where(condition, a, b) or jax.lax.cond, and & "
        "or |. Declare a field that picks code with static(...)."
    ),
    errors.NonConcreteBooleanIndexError: (
        "A boolean mask would give an array of varying size, and all sizes must be fixed. Use "
        "jnp.where(mask, a, b), or sort by the mask and take a fixed number of rows."
    ),
    errors.TracerArrayConversionError: (
        "NumPy, SciPy and Python lists cannot take an array that JAX traces. Use jax.numpy, and "
        "jnp.asarray on a table that you index."
    ),
    dataclasses.FrozenInstanceError: (
        "A component cannot change during a run. Keep what changes in the state, and return it."
    ),
    (errors.TracerIntegerConversionError, errors.ConcretizationTypeError): (
        "This needs a plain number, as int(), float(), range() and a shape do, but the value is "
        "known only as the run goes. Keep it an array, or declare its field with static(...)."
    ),
}
_STATE_REMEDY = "Make it a Population, or a typing.NamedTuple of arrays with a field population."


@contextlib.contextmanager
def explaining_tracing() -> Iterator[None]:
    """JAX's own message speaks of the library's functions and arguments."""
    try:
        yield
    except (TypeError, IndexError, AttributeError) as error:
        cause = next((text for kind, text in _CAUSES.items() if isinstance(error, kind)), None)
        frames = [
            (frame.f_code, line)
            for frame, line in traceback.walk_tb(error.__traceback__)
            if str(frame.f_globals.get("__name__")).partition(".")[0] not in _NOT_USERS
            and frame.f_code.co_name != "__setattr__"  # That which a dataclass generates.
        ]
        if cause is None or not frames:
            raise
        code, line = frames[-1]
        raise TypeError(
            f"JAX cannot compile {code.co_qualname}, at line {line} of {code.co_filename}:\n"
            f"    {linecache.getline(code.co_filename, line).strip()}\n{cause}"
        ) from None


def check_asked(algorithm: Algorithm, asked: Any) -> None:
    """Raise unless `ask` has given a pair."""
    if not isinstance(asked, tuple | list) or len(asked) != 2:
        place = _place(algorithm, "ask")
        raise TypeError(f"{place} must give the points and the state: return x, state.")


def _place(algorithm: Algorithm, method: str) -> str:
    code = getattr(getattr(algorithm, method), "__code__", None)
    line = f", at line {code.co_firstlineno} of {code.co_filename}," if code else ""
    return f"{type(algorithm).__name__}.{method}{line}"


def check_state_form(algorithm: Algorithm, state: Any, method: str) -> None:
    """Raise unless the `state` from a method consists of arrays, and its members can be found."""
    place = _place(algorithm, method)
    for path, leaf in jax.tree.leaves_with_path(state):
        if not hasattr(leaf, "dtype") and not isinstance(leaf, int | float | complex):
            raise TypeError(
                f"{place} gives a {type(leaf).__name__} as state{jax.tree_util.keystr(path)}, "
                f"which JAX cannot carry between steps. {_STATE_REMEDY} A dataclass needs "
                "@jax.tree_util.register_dataclass."
            )
    has_members = isinstance(state, Population) or hasattr(state, "population")
    if not has_members and type(algorithm).population is Algorithm.population:
        raise TypeError(
            f"{place} gives a {type(state).__name__} as the state, which has no attribute "
            f"population. {_STATE_REMEDY} Or add a method population(self, state)."
        )


def check_state_kept(algorithm: Algorithm, before: Any, after: Any) -> None:
    """Raise unless a generation left the state with the arrays, shapes and types that it had."""
    name, rule = type(algorithm).__name__, "Return it in the form that init gives it."
    (named, form), (leaves, new_form) = jax.tree.flatten_with_path(before), jax.tree.flatten(after)
    if form != new_form:  # type: ignore[operator]
        raise TypeError(f"A generation of {name} turns the state {form} into {new_form}. {rule}")
    for (path, leaf), new_leaf in zip(named, leaves, strict=True):
        old, new = jax.typeof(leaf), jax.typeof(new_leaf)
        # A plain Python number takes on the type that it meets.
        if old.shape != new.shape or (old.dtype != new.dtype and not old.weak_type):
            raise TypeError(
                f"A generation of {name} turns state{jax.tree_util.keystr(path)} from "
                f"{old.dtype}{list(old.shape)} into {new.dtype}{list(new.shape)}. {rule}"
            )
