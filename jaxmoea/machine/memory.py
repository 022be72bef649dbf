"""Whether runs fit the memory of the host and of their device, and what to say if they do not."""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax

from jaxmoea.core.messages import size_text
from jaxmoea.machine import hardware

# Python, JAX and the compiler, before any run.
BASE_BYTES = 600 * 2**20
ONE_RUN_REMEDY = (
    "Use a smaller population or fewer variables. If your function makes large arrays, give it "
    "fewer points at a time: jax.lax.map(..., batch_size=...) in a vectorized function does that."
)
_NEGLIGIBLE_BYTES = 2**24


class OutOfMemory(MemoryError, ValueError):
    """A batch does not fit. It can be sent between processes.

    Attributes:
        reason: What went wrong, without a remedy.
        share: How much of the batch would fit, as far as that is known.
    """

    def __init__(self, reason: str, share: float = 1.0, remedy: str = ONE_RUN_REMEDY) -> None:
        super().__init__(reason, share, remedy)
        self.reason, self.share = reason, share

    def __str__(self) -> str:
        return f"{self.reason} {self.args[2]}"


class Footprint(NamedTuple):
    """The bytes of a batch: on the host, and where its programs run."""

    host: int
    device: int

    def on(self, device_memory: int | None) -> "Footprint":
        """What each has to supply, if the device has so much memory of its own, or none."""
        return Footprint(self.host + self.device, 0) if device_memory is None else self

    def times(self, factor: int) -> "Footprint":
        return Footprint(self.host * factor, self.device * factor)


def check_fits(need: Footprint, runs: int, device: Any, host_memory: int | None = None) -> None:
    """Raise `OutOfMemory` unless a batch fits. `host_memory` is this process's by default."""
    device_memory = hardware.device_limit(device)
    need, found = need.on(device_memory), []
    if device_memory is not None:
        found.append((need.device, device_memory, f"on {device.device_kind}"))
    if need.host > _NEGLIGIBLE_BYTES:
        room = (host_memory or hardware.memory_limit()) - BASE_BYTES
        found.append((need.host, max(room, 0), "of the host's memory"))
    for size, room, place in sorted(found, key=lambda entry: entry[1] / max(entry[0], 1)):
        if size > room:
            reason = f"needs {size_text(size)} {place}, where there is room for {size_text(room)}."
            raise OutOfMemory(f"{_batch_text(runs)} {reason}", room / size)


@contextlib.contextmanager
def explaining_exhaustion(runs: int) -> Iterator[None]:
    """Turn a failed allocation into `OutOfMemory`: another process may have taken the room."""
    try:
        yield
    except OutOfMemory:
        raise
    except (MemoryError, ValueError, jax.errors.JaxRuntimeError) as error:
        signs = "RESOURCE_EXHAUSTED", "Out of memory"
        if not isinstance(error, MemoryError) and not any(sign in str(error) for sign in signs):
            raise
        detail = str(error).partition("\n")[0].rstrip(".") or type(error).__name__
        raise OutOfMemory(f"{_batch_text(runs)} ran out of memory ({detail}).") from error


def bytes_of(state: object) -> int:
    """The size of a tree of arrays, or of their shapes and types."""
    return sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(state))


def _batch_text(runs: int) -> str:
    return "One run" if runs == 1 else f"A batch of {runs:,} runs"
