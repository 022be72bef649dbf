"""Things that a user's class can say, and that a run would pass over."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

from jaxmoea.core.component import Component
from jaxmoea.core.problem import BaseProblem


def ignored_in(component: Any) -> Iterator[str]:
    """A sentence for each, in `component` and those inside it."""
    if not isinstance(component, Component):
        return
    kind, fields = type(component), {field.name for field in dataclasses.fields(component)}
    for value in vars(component).values():
        yield from ignored_in(value)
    if kind.__module__.startswith("jaxmoea."):
        return
    for name in vars(component).keys() - fields:
        if hasattr(kind, name) and not isinstance(getattr(kind, name), functools.cached_property):
            yield (
                f"A run sees the class's {kind.__name__}.{name}, and not that of this object. "
                "Declare it with static(...) or traced(...)."
            )
    if isinstance(component, BaseProblem):
        yield from _ignored_in_problem(component)


def is_users(component: Component, member: str) -> bool:
    """Whether `member` comes from a class of the user's."""
    owners = (kind for kind in type(component).__mro__ if member in vars(kind))
    return not next(owners, Component).__module__.startswith("jaxmoea.")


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
