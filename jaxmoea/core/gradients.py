"""Derivatives, for an algorithm that needs them and for one that can do without."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxmoea.core.algorithm import Gradients
from jaxmoea.core.problem import BaseProblem, Outputs


def all_gradients(problem: BaseProblem, x: Array, g: Array) -> Gradients:
    """For the codes `x`, whose constraints are `g`."""
    jacobian = jax.vmap(jax.jacrev(problem.evaluate))(x)
    signs = problem.objective_signs.astype(x.dtype)[:, None]
    return Gradients(jacobian.f * signs, jacobian.g, g)


def outputs_and_gradients(problem: BaseProblem, x: Array) -> tuple[Outputs, Gradients | None]:
    """For the codes `x`, from one evaluation. None where JAX has no reverse derivative.

    The constraints count as one, their violation, so that their number costs nothing.
    """

    def values(x: Array) -> tuple[Array, Outputs]:
        outputs = problem.outputs_at_values(problem.values_of_codes(x))
        columns = [outputs.f * problem.objective_signs]
        if problem.constraint_labels:
            g = problem.as_inequality_constraints(outputs.g)
            columns.append(jnp.maximum(g, 0).sum(1, keepdims=True))
        return jnp.hstack(columns).astype(x.dtype), outputs

    try:
        found, pull, outputs = jax.vjp(values, x, has_aux=True)
        units = jnp.eye(found.shape[1], dtype=x.dtype)
        rows = jax.vmap(lambda unit: pull(jnp.broadcast_to(unit, found.shape))[0], 0, 1)(units)
    except (TypeError, ValueError, NotImplementedError):  # As for a `while_loop` or a callback.
        return values(x)[1], None
    n_obj = problem.n_obj
    return outputs, Gradients(rows[:, :n_obj], rows[:, n_obj:], found[:, n_obj:])
