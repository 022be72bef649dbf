"""A user's code in components: finding it, compiling it, and what in it a run would pass over."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import jax
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun

from jaxmoea.core.component import Component
from jaxmoea.core.messages import warn_user
from jaxmoea.core.problem import BaseProblem
from jaxmoea.tracing.bounded_cache import BoundedCache
from jaxmoea.tracing.digests import digest
from jaxmoea.tracing.ownership import is_library
from jaxmoea.tracing.retracing import Trace

T = TypeVar("T")
_FROZEN = (
    "{name} draws from np.random or random, or reads something else that changes, such as a clock "
    "or a counter. JAX does that once, and every evaluation then gets "
    "the same value. {remedy}"
)
HOST_REMEDY = "For fresh values, make it a Problem with host=True."


def has_users_code(value: Any) -> bool:
    """Whether a component, or a list that begins with one, holds a user's function or class."""
    if isinstance(value, Component):
        return has_users_class(value) or any(map(has_users_code, vars(value).values()))
    if isinstance(value, tuple | list) and value and isinstance(value[0], Component):
        return any(map(has_users_code, value))
    return callable(value) and not str(getattr(value, "__module__", "")).startswith("optax.")


def has_users_class(component: Component) -> bool:
    """Whether a component, or one inside it, is of a class of the user's."""
    inner = (value for value in vars(component).values() if isinstance(value, Component))
    return not is_library(type(component).__module__) or any(map(has_users_class, inner))


def is_users(component: Component, member: str) -> bool:
    """Whether `member` comes from a class of the user's."""
    owners = (kind for kind in type(component).__mro__ if member in vars(kind))
    return not is_library(next(owners, Component).__module__)


def warn_of_frozen_values(name: str, remedy: str) -> None:
    """Warn of code that is not `Trace.is_repeatable`."""
    warn_user(_FROZEN.format(name=name, remedy=remedy))


def jit_by_content(function: Callable[..., T]) -> Callable[..., T]:
    """`jax.jit`, except that the user's code in the components among the arguments is traced anew.

    Changed code then compiles anew, and unchanged code does not, even in a new object.
    """
    plain, compiled = jax.jit(function), BoundedCache[Callable[..., Any]](128)

    def call(*arguments: Any) -> T:
        if not has_users_code(arguments):
            return plain(*arguments)
        trace, (leaves, structure) = Trace(function, *arguments), jax.tree.flatten(arguments)
        run = jaxpr_as_fun(ClosedJaxpr(trace.jaxpr, trace.copied_constants()))
        if not any(isinstance(constant, jax.core.Tracer) for constant in trace.constants):
            # The user's `vmap` or `grad` brings in rules that belong to these very objects.
            is_transformed = any(isinstance(leaf, jax.core.Tracer) for leaf in leaves)
            key = digest(trace.jaxpr, trace.constants), structure if is_transformed else None
            if not compiled.get(key) and not trace.is_repeatable():
                warn_of_frozen_values("Your code", f"{HOST_REMEDY} An algorithm has context.key.")
            run = compiled.get(key) or compiled.put(key, jax.jit(run), trace.constants)
        return jax.tree.unflatten(jax.tree.structure(trace.results), run(*leaves))

    return call


def ignored_in(component: Any) -> Iterator[str]:
    """A sentence for each thing that a user's class says, and that a run would pass over."""
    if not isinstance(component, Component):
        return
    kind, fields = type(component), {field.name for field in dataclasses.fields(component)}
    for value in vars(component).values():
        yield from ignored_in(value)
    if is_library(kind.__module__):
        return
    for name in vars(component).keys() - fields:
        if hasattr(kind, name) and not isinstance(getattr(kind, name), functools.cached_property):
            yield (
                f"A run sees the class's {kind.__name__}.{name}, and not that of this object. "
                "Declare it with static(...) or traced(...)."
            )
    if isinstance(component, BaseProblem):
        yield from _ignored_in_problem(component)


def _ignored_in_problem(problem: BaseProblem) -> Iterator[str]:
    name, has_function = type(problem).__name__, hasattr(problem, "vectorized")
    if is_users(problem, "evaluate"):
        yield f"A run does not call {name}.evaluate. Put that work into its objectives."
    for method in ("objectives", "constraints") if has_function else ():
        if is_users(problem, method):
            yield f"A run does not call {name}.{method}. Return them from its function."
    if not has_function and is_users(problem, "maximize"):
        yield f"{name}.maximize has no effect. Negate those objectives, or use jaxmoea.Problem."
    if not has_function and is_users(problem, "integer") and not is_users(problem, "project"):
        yield f"{name}.integer rounds nothing. Round in a method project, or use jaxmoea.Problem."
