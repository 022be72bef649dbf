"""Rules that keep per-run code fast when `jax.vmap` puts many runs side by side."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

T = TypeVar("T")


def settled(values: T) -> T:
    """`values`, computed once and stored, for speed alone.

    XLA's CPU compiler copies a pad, concatenation, gather or reduction into the loop of each
    consumer, where it is computed again for every element and stops that loop vectorising.
    """
    return lax.optimization_barrier(values)


@custom_vmap
def any_run(condition: Array) -> Array:
    """`condition`; under `vmap`, whether it holds for any run of the batch.

    A loop or branch on a per-run condition copies its whole state at every step to freeze the
    finished runs. On this condition it does not, so its body must leave those runs unchanged.
    """
    return condition


@any_run.def_vmap
def _any_run_of_batch(_size: int, _batched: Any, condition: Array) -> tuple[Array, bool]:
    return any_run(condition.any(0)), False


def while_any(unfinished: Callable[[T], Array], step: Callable[[T], T], state: T) -> T:
    """Repeat `step` while any run is `unfinished`. It must not change a finished run's result."""
    return lax.while_loop(lambda state: any_run(unfinished(state)), step, state)


def over_columns(function: Callable[[Array], T]) -> Callable[[Array], T]:
    """Make `vmap` of a function of independent columns treat the runs as more columns.

    The runs then lie along the innermost axis, which is the one that a CPU vectorises. A
    steady-state algorithm evaluates one point a run, and would otherwise use one SIMD lane.
    """
    merged = custom_vmap(function)

    @merged.def_vmap
    def _of_batch(runs: int, _batched: Any, x: Array) -> tuple[Any, Any]:
        _, rows, columns = x.shape
        results = merged(jnp.moveaxis(x, 0, 1).reshape(rows, runs * columns))
        results = jax.tree.map(
            lambda result: jnp.moveaxis(result.reshape(len(result), runs, columns), 1, 0), results
        )
        return results, jax.tree.map(lambda _: True, results)

    return merged
