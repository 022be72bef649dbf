"""Compiling a function of one run for a batch of runs."""

import functools
import threading
from collections.abc import Callable
from typing import Any

import jax

from jaxmoea.kernels.options import compiler_options

_MAKING = threading.Lock()


def over_runs(
    function: Callable[..., Any], shared: tuple[int, ...] = (), *, fast_compile: bool = False
) -> Callable[..., Any]:
    """`function`, compiled and mapped over the leading axis of each argument not in `shared`.

    With `fast_compile`, a short compilation counts for more than fast code.
    """
    # Two threads that each made a program of their own would each compile it.
    with _MAKING:
        return _over_runs(function, shared, fast_compile)


@functools.cache
def _over_runs(function: Callable[..., Any], shared: tuple[int, ...], fast_compile: bool) -> Any:
    def axes(arguments: tuple[Any, ...]) -> list[int | None]:
        return [None if place in shared else 0 for place in range(len(arguments))]

    @functools.partial(jax.jit, compiler_options=compiler_options(quick=fast_compile))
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
