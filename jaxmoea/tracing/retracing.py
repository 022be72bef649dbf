"""A user's code is traced anew at every call, and known by the program that comes out.

`jax.jit` knows a function by its identity, and so would miss a change to a global, a helper or an
attribute that the function reads.
"""

import collections
import functools
import random
import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun

from jaxmoea.core.checks import warn_user
from jaxmoea.core.component import has_users_code
from jaxmoea.tracing.digests import digest, portable_digest

T = TypeVar("T")
_BYTES_A_PLACE = 2**20
_FROZEN = (
    "{name} draws from np.random or random, or reads something else that changes, such as a clock "
    "or a counter. JAX does that once, and every evaluation then gets "
    "the same value. {remedy}"
)
HOST_REMEDY = "For fresh values, make it a Problem with host=True."


class BoundedCache(Generic[T]):
    """A cache that drops its oldest entries. Each megabyte of constants takes one more place."""

    def __init__(self, places: int) -> None:
        self._entries: collections.OrderedDict[Any, tuple[T, int]] = collections.OrderedDict()
        self._places, self._taken, self._lock = places, 0, threading.Lock()

    def get(self, key: Any) -> T | None:
        entry = self._entries.get(key)
        return entry[0] if entry else None

    def put(self, key: Any, value: T, constants: Any = ()) -> T:
        size = 1 + sum(array.nbytes for array in constants) // _BYTES_A_PLACE
        with self._lock:
            self._taken += size - self._entries.pop(key, (None, 0))[1]
            self._entries[key] = value, size
            while self._taken > self._places and len(self._entries) > 2:
                self._taken -= self._entries.popitem(last=False)[1][1]
        return value

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
            self._taken = 0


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


def warn_of_frozen_values(name: str, remedy: str) -> None:
    """Warn of code that is not `Trace.is_repeatable`."""
    warn_user(_FROZEN.format(name=name, remedy=remedy))


def jit_by_content(function: Callable[..., T]) -> Callable[..., T]:
    """`jax.jit`, except that the user's code in the components among the arguments is traced anew.

    Changed code then compiles anew, and unchanged code does not, even in a new object.
    """
    plain, compiled = jax.jit(function), BoundedCache[Callable[..., Any]](128)

    def call(*arguments: Any) -> T:
        if not has_users_code(arguments):
            return plain(*arguments)
        trace, (leaves, structure) = Trace(function, *arguments), jax.tree.flatten(arguments)
        run = jaxpr_as_fun(ClosedJaxpr(trace.jaxpr, trace.copied_constants()))
        if not any(isinstance(constant, jax.core.Tracer) for constant in trace.constants):
            # The user's `vmap` or `grad` brings in rules that belong to these very objects.
            is_transformed = any(isinstance(leaf, jax.core.Tracer) for leaf in leaves)
            key = digest(trace.jaxpr, trace.constants), structure if is_transformed else None
            if not compiled.get(key) and not trace.is_repeatable():
                warn_of_frozen_values("Your code", f"{HOST_REMEDY} An algorithm has context.key.")
            run = compiled.get(key) or compiled.put(key, jax.jit(run), trace.constants)
        return jax.tree.unflatten(jax.tree.structure(trace.results), run(*leaves))

    return call
