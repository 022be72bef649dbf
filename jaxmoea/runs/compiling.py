"""Compiling a function of one run for a batch of runs."""

import functools
from collections.abc import Callable
from typing import Any

import jax

# Each is a matter of speed only, and is left out where this XLA does not know it.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_disable_hlo_passes": ",".join(
        [
            # In JAX 0.10 this drops the barrier of `lanes.settled` before fusion.
            "cse_barrier_expander",
            # This one aborts the process on a barrier that is left in.
            "small-while-loop-hoisting",
            # This one turns a vectorised reduction into a scalar one.
            "tree_reduction_rewriter",
        ]
    ),
    # The kernel library would store the whole N x N operand of a count before summing it.
    "xla_cpu_experimental_ynn_fusion_type": "",
}


@functools.cache
def over_runs(function: Callable[..., Any], shared: tuple[int, ...] = ()) -> Callable[..., Any]:
    """`function`, compiled and mapped over the leading axis of each argument not in `shared`."""

    @functools.wraps(function)
    def batched(*arguments: Any) -> Any:
        axes = [None if place in shared else 0 for place in range(len(arguments))]
        mapped = [argument for argument, axis in zip(arguments, axes, strict=True) if axis == 0]
        if len(jax.tree.leaves(mapped)[0]) > 1:
            return jax.vmap(function, axes)(*arguments)
        # A single run needs no `vmap`, and traces and compiles sooner without it.
        single = [
            argument if axis is None else jax.tree.map(lambda leaf: leaf[0], argument)
            for argument, axis in zip(arguments, axes, strict=True)
        ]
        return jax.tree.map(lambda leaf: leaf[None], function(*single))

    return jax.jit(batched, compiler_options=_compiler_options())


@functools.cache
def _compiler_options() -> dict[str, Any]:
    if jax.default_backend() != "cpu":
        return {}
    try:
        jax.jit(lambda: (), compiler_options=_CPU_OPTIONS).lower().compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return _CPU_OPTIONS
