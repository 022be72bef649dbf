"""Compiling each piece once, for all programs and threads, on whatever cores are idle."""

import functools
import threading
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun
from jax.sharding import make_single_device_sharding

from jaxmoea.compile.mmap_limit import CODE_CACHES
from jaxmoea.machine.hardware import core_count
from jaxmoea.tracing.bounded_cache import BoundedCache
from jaxmoea.tracing.digests import digest
from jaxmoea.tracing.settings import JaxSettings

_KEPT: "BoundedCache[tuple[Piece, Future[Any]]]" = CODE_CACHES.new(512)
_LOCK = threading.Lock()


class Target(NamedTuple):
    """Where and how a piece runs: all that its machine code depends on beside its jaxpr."""

    device: Any
    float64: bool
    options: tuple[tuple[str, Any], ...]
    settings: JaxSettings


class Piece:
    """A jaxpr to compile, with the values of its first inputs. Equal pieces have equal keys."""

    def __init__(self, name: str, jaxpr: Any, constants: Sequence[Any], target: Target) -> None:
        self.name, self.jaxpr, self._constants, self._target = name, jaxpr, constants, target
        self.key = digest(jaxpr, constants), target

    def compiled(self) -> "Future[Any]":
        """The executable. The first call for an equal piece starts compiling it, and returns."""
        with _LOCK:
            piece, future = _KEPT.get(self.key) or (self, None)
            if future is None or (future.done() and future.exception()):
                piece, future = self, _compilers().submit(self.compile_now)
            # Each use makes it the newest entry. The piece keeps alive what its digest names.
            _KEPT.put(self.key, (piece, future))
        return future

    def compile_now(self) -> Any:
        """A new executable, made in this thread and not kept."""

        def run(*values: Any) -> Any:
            return jaxpr_as_fun(ClosedJaxpr(self.jaxpr, []))(*self._constants, *values)

        CODE_CACHES.make_room()
        run.__name__ = self.name
        device, float64, options, settings = self._target
        sharding = make_single_device_sharding(device)
        with jax.enable_x64(float64), jax.default_device(device), settings.applied():
            types = [
                jax.ShapeDtypeStruct(v.aval.shape, v.aval.dtype, sharding=sharding)
                for v in self.jaxpr.invars[len(self._constants) :]
            ]
            return jax.jit(run, compiler_options=dict(options)).lower(*types).compile()


@functools.cache
def _compilers() -> ThreadPoolExecutor:
    # XLA releases the GIL while it compiles. Each compilation may take some hundred megabytes.
    return ThreadPoolExecutor(min(core_count(), 8), "jaxmoea-compile")
