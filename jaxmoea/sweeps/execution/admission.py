"""Sharing the devices and the memory of this process among the batches under way."""

import collections
import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from jaxmoea.machine import hardware
from jaxmoea.machine.memory import BASE_BYTES, Footprint

_SECONDS_A_WAIT = 0.2
_HOST = "host"
_CHANGED = threading.Condition()
_BATCHES_ON: collections.Counter[Any] = collections.Counter()
_BYTES_ON: collections.Counter[Any] = collections.Counter()
_USES: collections.Counter[Any] = collections.Counter()


@contextlib.contextmanager
def least_busy(devices: Sequence[Any]) -> Iterator[Any]:
    """The device for one batch. Idle ones take turns."""
    with _CHANGED:
        device = min(devices, key=lambda device: (_BATCHES_ON[device], _USES[device]))
        _BATCHES_ON[device] += 1
        _USES[device] += 1
    try:
        yield device
    finally:
        with _CHANGED:
            _BATCHES_ON[device] -= 1


@contextlib.contextmanager
def room_for(
    need: Footprint, device: Any, host_memory: int, check_stop: Callable[[], None]
) -> Iterator[None]:
    """Wait until the other batches leave room for one that is known to fit by itself."""
    device_memory = hardware.device_limit(device)
    wanted = dict(zip((_HOST, device), need.on(device_memory), strict=True))
    limits = {_HOST: host_memory - BASE_BYTES, device: device_memory or 0}
    with _CHANGED:
        while any(_BYTES_ON[at] and _BYTES_ON[at] + wanted[at] > limits[at] for at in wanted):
            check_stop()
            _CHANGED.wait(_SECONDS_A_WAIT)
        _BYTES_ON.update(wanted)
    try:
        yield
    finally:
        with _CHANGED:
            _BYTES_ON.subtract(wanted)
            _CHANGED.notify_all()
