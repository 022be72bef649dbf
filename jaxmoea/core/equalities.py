"""Moving points onto equalities by Newton steps, with derivatives from JAX or from a model.

Equalities leave no volume to hit by chance, so a search would keep the first feasible point that it
finds, and never spread from it.
"""

import contextlib
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.core.known_limits import admitted
from jaxmoea.core.problem import BaseProblem, Kind
from jaxmoea.kernels.lanes import while_any
from jaxmoea.kernels.linear import pivoted_solve

# A point is left alone within this share of the tolerance, so that rounding cannot push it out.
WITHIN = 0.5
# The residuals of some points, `(points, equalities)`, and their Jacobians.
_Linearised = Callable[[Any], tuple[Any, Any]]


class Arrays(NamedTuple):
    """What differs between JAX and NumPy. `solve` takes a matrix and a vector for each point."""

    namespace: Any
    project: Callable[[Any], Any]
    solve: Callable[[Any, Any], Any]
    repeat_while: Callable[..., Any]


class _Newton(NamedTuple):
    """The best points with their largest residual, and the step to try, halved while it fails."""

    x: Array
    residual: Array
    step: Array
    taken: Array


def onto_equalities(problem: BaseProblem, x: Array) -> Array:
    """The rows of `x`, each moved the shortest way. They stay if JAX has no derivative."""
    equalities = problem.followed_equalities
    if equalities is None:
        return x

    def residuals(x: Array) -> Array:
        g = problem.outputs_at_values(problem.values_of_codes(x)).g
        return g[:, -equalities.number :].astype(x.dtype)

    def project(moved: Array) -> Array:
        return admitted(problem, problem.project(moved), x)

    arrays = Arrays(jnp, project, jax.vmap(pivoted_solve), while_any)
    # A `while_loop` has only a forward derivative, a `custom_vjp` a reverse one, a callback none.
    for derivative in (_in_reverse, _forwards):
        with contextlib.suppress(TypeError, ValueError, NotImplementedError):
            return newton_moved(problem, derivative(residuals), problem.project(x), arrays)
    return x


def _step_scales(problem: BaseProblem) -> Any:
    """The range of each real variable, and 0 for the others, which no step moves."""
    kinds = problem.variable_kinds
    return (problem.upper - problem.lower) * (True if kinds is None else kinds == Kind.REAL)


def newton_moved(problem: BaseProblem, linearised: _Linearised, x: Any, arrays: Arrays) -> Any:
    """The rows of `x` after damped Newton steps, each left where its residual was least."""
    xp, equalities = arrays.namespace, problem.followed_equalities
    assert equalities is not None

    def is_due(state: _Newton) -> Any:
        return (state.residual > WITHIN * equalities.tolerance) & (state.taken <= equalities.steps)

    def tried(state: _Newton) -> _Newton:
        x = arrays.project(state.x + state.step)
        h, jacobian = linearised(x)
        residual = abs(h).max(1)
        helps = is_due(state) & (residual < state.residual)
        step = _shortest_steps(problem, x, h, xp.nan_to_num(jacobian, posinf=0, neginf=0), arrays)
        return _Newton(
            xp.where(helps[:, None], x, state.x),
            xp.where(helps, residual, state.residual),
            xp.where(helps[:, None], step, state.step / 2),
            state.taken + 1,
        )

    start = _Newton(x, xp.full(len(x), xp.inf, x.dtype), xp.zeros_like(x), xp.int32(0))
    return arrays.repeat_while(lambda state: is_due(state).any(), tried, start).x


def _shortest_steps(problem: BaseProblem, x: Any, h: Any, jacobian: Any, arrays: Arrays) -> Any:
    """The least steps, in shares of the ranges, that zero the linearised `h`."""
    xp, (lower, upper) = arrays.namespace, problem.representable_bounds()

    def steps_with(scales: Any, h: Any) -> Any:
        rows = jacobian * scales[..., None, :]
        length = xp.linalg.norm(rows, axis=2)
        length = xp.where(length > 0, length, xp.inf)
        rows = rows / length[..., None]
        # The ridge serves equalities that repeat each other.
        ridge = 16 * xp.finfo(x.dtype).eps * xp.eye(h.shape[1], dtype=x.dtype)
        weights = arrays.solve((rows[:, :, None] * rows[:, None]).sum(3) + ridge, h / length)
        return -scales * (weights[..., None] * rows).sum(1)

    scales = _step_scales(problem).astype(x.dtype)
    wanted = x + steps_with(scales, h)
    # Variables that would leave the box go to their bound, and the others make up for that.
    is_held = (wanted < lower) | (wanted > upper)
    held = xp.where(is_held, xp.clip(wanted, lower, upper) - x, 0)
    left = h + (jacobian * held[:, None]).sum(2)
    return xp.nan_to_num(held + steps_with(scales * ~is_held, left)).astype(x.dtype)


def _in_reverse(residuals: Callable[[Array], Array]) -> _Linearised:
    def linearised(x: Array) -> tuple[Array, Array]:
        h, pull = jax.vjp(residuals, x)
        units = jnp.eye(h.shape[1], dtype=h.dtype)
        return h, jax.vmap(lambda unit: pull(jnp.broadcast_to(unit, h.shape))[0], 0, 1)(units)

    return linearised


def _forwards(residuals: Callable[[Array], Array]) -> _Linearised:
    def linearised(x: Array) -> tuple[Array, Array]:
        def along(unit: Array) -> tuple[Array, Array]:
            return jax.jvp(residuals, (x,), (jnp.broadcast_to(unit, x.shape),))

        return jax.vmap(along, 0, (None, 2))(jnp.eye(x.shape[1], dtype=x.dtype))

    return linearised
