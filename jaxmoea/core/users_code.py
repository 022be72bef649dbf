"""A user's code in components: finding it, compiling it, and what in it a run would pass over."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import jax
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun

from jaxmoea.core.algorithm import Algorithm
from jaxmoea.core.component import Component
from jaxmoea.core.messages import warn_user
from jaxmoea.core.problem import BaseProblem
from jaxmoea.kernels.lanes import on_cpu
from jaxmoea.tracing.bounded_cache import BoundedCache
from jaxmoea.tracing.digests import digest
from jaxmoea.tracing.ownership import is_library
from jaxmoea.tracing.pytrees import is_traced
from jaxmoea.tracing.retracing import Trace
from jaxmoea.tracing.settings import JaxSettings

T = TypeVar("T")
_FROZEN = (
    "{name} draws from np.random or random, or reads something else that changes, such as a clock "
    "or a counter. JAX does that once, and every evaluation then gets "
    "the same value. {remedy}"
)
HOST_REMEDY = "For fresh values, make it a Problem with host=True."
# A number of points that no other axis is likely to have.
POINTS_TRACED = 1013
_REPEATING: BoundedCache[bool] = BoundedCache(256)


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


class CodeKey(str):
    """A digest that keeps its jaxpr alive, as `digest` requires."""

    jaxpr: Any


def code_key(trace: Trace, name: str, remedy: str) -> object:
    """What is equal for equal code within this process. It warns of code that does not repeat."""
    key = CodeKey(digest(trace.jaxpr, trace.constants))
    key.jaxpr = trace.jaxpr
    if _REPEATING.get(key) or trace.is_repeatable():
        _REPEATING.put(key, True)
        return key
    warn_user(_FROZEN.format(name=name, remedy=remedy))
    return object()  # Other programs may be of another draw than this digest.


def jit_by_content(function: Callable[..., T]) -> Callable[..., T]:
    """`jax.jit`, except that the user's code in the components among the arguments is traced anew.

    Changed code then compiles anew, and unchanged code does not, even in a new object. The first
    argument is a problem.
    """
    plain, compiled = jax.jit(function), BoundedCache[Callable[..., Any]](128)

    def call(problem: BaseProblem, *others: Any) -> T:
        arguments = problem, *others
        if not has_users_code(arguments):
            return plain(*arguments)
        # The user's `vmap` or `grad` brings in rules that belong to these very objects.
        leaves, structure = jax.tree.flatten(arguments)
        is_transformed, shortcut = is_traced(leaves), None
        if (own := problem.function_trace()) and not is_traced(own.constants):
            key = code_key(own, "Your code", HOST_REMEDY)
            if not (is_transformed or has_users_code(others[:1]) or takes_gradients(others[0])):
                types = map(jax.typeof, leaves)
                shortcut = key, structure, JaxSettings.current(), on_cpu(), *types
        if known := compiled.get(shortcut):
            return known(*leaves)
        trace = Trace(function, *arguments)
        flat, results = (
            jaxpr_as_fun(ClosedJaxpr(trace.jaxpr, trace.copied_constants())),
            trace.results,
        )
        if not is_traced(trace.constants):
            remedy = f"{HOST_REMEDY} An algorithm has context.key."
            key = code_key(trace, "Your code", remedy), structure if is_transformed else None
            flat = compiled.get(key) or compiled.put(key, jax.jit(flat), trace.constants)

        def run(*leaves: Any) -> T:
            return jax.tree.unflatten(jax.tree.structure(results), flat(*leaves))

        if shortcut and not is_traced(trace.constants):
            compiled.put(shortcut, run, trace.constants)
        return run(*leaves)

    return call


def takes_gradients(algorithm: Any) -> bool:
    """If so, the rules for a function's derivatives count as its code, and no digest has them."""
    return not isinstance(algorithm, Algorithm) or (
        algorithm.needs_gradients or algorithm.uses_any_gradients
    )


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
