"""Compiling each piece once, for all programs and threads, on whatever cores are idle."""

import functools
import threading
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun
from jax.sharding import Mesh, NamedSharding, PartitionSpec, make_single_device_sharding

from jaxmoea.compile.mmap_limit import CODE_CACHES
from jaxmoea.machine.hardware import core_count
from jaxmoea.tracing.bounded_cache import BoundedCache
from jaxmoea.tracing.digests import digest
from jaxmoea.tracing.settings import JaxSettings

_KEPT: "BoundedCache[tuple[Piece, Future[Any]]]" = CODE_CACHES.new(512)
_LOCK = threading.Lock()


class Target(NamedTuple):
    """Where and how a piece runs: all that its machine code depends on beside its jaxpr.

    Attributes:
        mesh: The devices that it spreads over, if several. Its arrays come and go by `device`.
    """

    device: Any
    float64: bool
    options: tuple[tuple[str, Any], ...]
    settings: JaxSettings
    mesh: Mesh | None = None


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
        device, float64, options, settings, mesh = self._target
        sharding = (
            NamedSharding(mesh, PartitionSpec()) if mesh else make_single_device_sharding(device)
        )
        with jax.enable_x64(float64), jax.default_device(device), settings.applied():
            types = [
                jax.ShapeDtypeStruct(v.aval.shape, v.aval.dtype, sharding=sharding)
                for v in self.jaxpr.invars[len(self._constants) :]
            ]
            copies: Any = {"out_shardings": sharding} if mesh else {}
            code = jax.jit(run, compiler_options=dict(options), **copies).lower(*types).compile()
        return _Spread(code, sharding, device) if mesh else code


class _Spread:
    """An executable for several devices, between pieces that run on one."""

    def __init__(self, code: Any, copies: NamedSharding, device: Any) -> None:
        self._code, self._copies, self._device = code, copies, device
        self.memory_analysis = code.memory_analysis
        self._last: list[tuple[Any, Any]] = []

    def __call__(self, *values: Any) -> list[Any]:
        # A model or a data set is the same array in each generation, and is sent once.
        sent = {id(own): copy for own, copy in self._last if isinstance(own, jax.Array)}
        copies = [sent[id(v)] if id(v) in sent else jax.device_put(v, self._copies) for v in values]
        self._last = list(zip(values, copies, strict=True))
        return jax.device_put(self._code(*copies), self._device)


@functools.cache
def _compilers() -> ThreadPoolExecutor:
    # XLA releases the GIL while it compiles. Each compilation may take some hundred megabytes.
    return ThreadPoolExecutor(min(core_count(), 8), "jaxmoea-compile")
