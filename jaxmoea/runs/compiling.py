"""Compiling a function of one run for a batch of runs."""

import functools
import threading
from collections.abc import Callable
from typing import Any

import jax

from jaxmoea.core.lanes import on_cpu

# These change speed and rounding only. One that this XLA does not know is left out.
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
            # Each core has a batch of its own, so splitting a kernel over cores only adds waits.
            "cpu-parallel-task-assigner",
        ]
    ),
    # The kernel library would store the whole N x N operand of a count before summing it.
    "xla_cpu_experimental_ynn_fusion_type": "",
}
# Halves the compile time and doubles the run time, which is the smaller part for a single run.
_QUICK_TO_COMPILE: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}
_MAKING = threading.Lock()


def over_runs(
    function: Callable[..., Any], shared: tuple[int, ...] = (), *, seldom: bool = False
) -> Callable[..., Any]:
    """`function`, compiled and mapped over the leading axis of each argument not in `shared`.

    With `seldom`, a short compilation counts for more than fast code.
    """
    # Two threads that each made a program of their own would each compile it.
    with _MAKING:
        return _over_runs(function, shared, seldom)


@functools.cache
def _over_runs(function: Callable[..., Any], shared: tuple[int, ...], seldom: bool) -> Any:
    def axes(arguments: tuple[Any, ...]) -> list[int | None]:
        return [None if place in shared else 0 for place in range(len(arguments))]

    @functools.partial(jax.jit, compiler_options=compiler_options(quick=seldom))
    @functools.wraps(function)
    def many(*arguments: Any) -> Any:
        return jax.vmap(function, axes(arguments))(*arguments)

    # A single run needs no `vmap`, and traces sooner without it.
    @functools.partial(jax.jit, compiler_options=compiler_options(quick=True))
    @functools.wraps(function)
    def one(*arguments: Any) -> Any:
        single = [
            argument if axis is None else jax.tree.map(lambda leaf: leaf[0], argument)
            for argument, axis in zip(arguments, axes(arguments), strict=True)
        ]
        return jax.tree.map(lambda leaf: leaf[None], function(*single))

    def program(arguments: tuple[Any, ...]) -> Any:
        mapped = [argument for place, argument in enumerate(arguments) if place not in shared]
        return many if jax.tree.leaves(mapped)[0].shape[0] > 1 else one

    def call(*arguments: Any) -> Any:
        return program(arguments)(*arguments)

    call.lower = lambda *arguments: program(arguments).lower(*arguments)  # type: ignore[attr-defined]
    return call


def compiler_options(*, quick: bool = False) -> dict[str, Any]:
    """Options for `jax.jit` that make `evolve` several times faster on a CPU; none elsewhere.

    With `quick`, they favour a short compilation over fast code.
    """
    if not on_cpu():
        return {}
    options = _CPU_OPTIONS | (_QUICK_TO_COMPILE if quick else {})
    if _are_known(*(_CPU_OPTIONS | _QUICK_TO_COMPILE).items()):
        return options
    return {name: value for name, value in options.items() if _are_known((name, value))}


@functools.cache
def _are_known(*options: tuple[str, Any]) -> bool:
    try:
        with jax.ensure_compile_time_eval():
            jax.jit(lambda: (), compiler_options=dict(options)).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True
