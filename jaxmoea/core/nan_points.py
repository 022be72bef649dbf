"""A point with NaN from a user's operator, algorithm or repair is a failure, and never a point."""

from collections.abc import Callable, Iterator
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxmoea.core.component import Component
from jaxmoea.core.known_limits import NO_POINT_FOUND
from jaxmoea.core.population import Population
from jaxmoea.core.problem import BaseProblem, Outputs
from jaxmoea.core.steps import Run, counted
from jaxmoea.core.users_code import has_users_code, is_users
from jaxmoea.tracing.ownership import is_library
from jaxmoea.tracing.pieces import piece

# In the extras of `Outputs`: the mask of the rows that stand for no point.
NO_POINT = "jaxmoea.no_point"


def may_ask_for_nan(problem: BaseProblem, algorithm: Component) -> bool:
    """Other runs are not checked, and pay nothing."""
    return (
        has_users_code(algorithm)
        or any(_users_parts_of_space(problem))
        or bool(problem.known_limits)
    )


def told_without_nan(
    tell: Callable[[Run, Population], Run],
    run: Run,
    asked: Array,
    evaluated: Population,
    outputs: Outputs | None,
) -> tuple[Run, Population, Outputs | None]:
    """`tell`, with the rows failed that had NaN before or after projection, if `run` watches."""
    if run.has_asked_for_nan is None:
        return tell(run, evaluated), evaluated, outputs
    # Counted first, so that the evaluation stays the piece that other algorithms use.
    before = counted(run, evaluated)
    with piece("nan_points"):
        is_nan = (jnp.isnan(asked) | jnp.isnan(evaluated.x)).any(1)
        more = (is_nan & jnp.isfinite(evaluated.violation)).sum(dtype=jnp.uint32)
        failures, has_nan = before.failures + more, run.has_asked_for_nan | is_nan.any()
        evaluated = Population(
            jnp.where(jnp.isnan(evaluated.x), 0, evaluated.x),
            jnp.where(is_nan[:, None], jnp.inf, evaluated.f),
            jnp.where(is_nan, jnp.inf, evaluated.violation),
        )
    outputs = outputs and outputs._replace(extras=outputs.extras | {NO_POINT: is_nan})
    state = tell(run, evaluated).state
    return (
        before._replace(failures=failures, state=state, has_asked_for_nan=has_nan),
        evaluated,
        outputs,
    )


def nan_warning(problem: BaseProblem, algorithm: Component) -> str:
    names = dict.fromkeys([*_users_parts(algorithm), *_users_parts_of_space(problem)])
    if problem.known_limits and not names:
        return f"{NO_POINT_FOUND} Each such attempt counts as a failed evaluation."
    return (
        f"{' or '.join(names)} gave points with NaN. Each counts as a failed evaluation, and is no "
        "solution. Look for a power, root or logarithm of a negative number, or for 0 / 0."
    )


def _users_parts(value: Any) -> Iterator[str]:
    if isinstance(value, Component):
        if not is_library(type(value).__module__):
            yield type(value).__name__
        for inner in vars(value).values():
            yield from _users_parts(inner)
    elif has_users_code(value):
        yield getattr(value, "__name__", type(value).__name__)


def _users_parts_of_space(problem: BaseProblem) -> Iterator[str]:
    for method in ("project", "sample"):
        if is_users(problem, method):
            yield f"{type(problem).__name__}.{method}"
    for inner in vars(problem).values():
        if isinstance(inner, BaseProblem):
            yield from _users_parts_of_space(inner)
