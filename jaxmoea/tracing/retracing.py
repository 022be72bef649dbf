"""A user's code is traced anew at every call, and known by the program that comes out.

`jax.jit` knows a function by its identity, and so would miss a change to a global, a helper or an
attribute that the function reads.
"""

import functools
import random
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxmoea.tracing.digests import portable_digest


class Trace:
    """What a function computes now, for arguments of some shapes and types.

    Attributes:
        jaxpr, constants: The program. `results` has the shapes and types of what it gives.
    """

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._traced = function, arguments
        # A new function each time: JAX would otherwise answer from its own cache of traces.
        closed, self.results = jax.make_jaxpr(lambda *a: function(*a), return_shape=True)(
            *arguments
        )
        self.jaxpr, self.constants = closed.jaxpr, list(closed.consts)

    def copied_constants(self) -> list[Any]:
        """The constants, safe from later writes to the user's arrays."""
        return [c if isinstance(c, jax.Array) else np.array(c) for c in self.constants]

    @functools.cached_property
    def portable_digest(self) -> str:
        return portable_digest(self.jaxpr, self.constants)

    def is_repeatable(self) -> bool:
        """Whether a second trace gives the same program, and not just by the luck of a draw."""
        (function, arguments), before = self._traced, _global_random_states()
        again = Trace(function, *arguments)
        return again.portable_digest == self.portable_digest and before == _global_random_states()


def _global_random_states() -> Any:
    return repr(np.random.get_state(legacy=False)), random.getstate()
