"""A cache of limited size, for what has been traced or compiled."""

import collections
import threading
from typing import Any, Generic, TypeVar

T = TypeVar("T")
_BYTES_A_PLACE = 2**20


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
