"""A cache that forgets its least recently used entries once their total weight is too high."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

V = TypeVar("V")


class BoundedCache(Generic[V]):
    """A thread-safe mapping whose entries weigh at most `capacity` together."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._weight = 0
        self._entries: OrderedDict[Hashable, tuple[V, int]] = OrderedDict()
        self._lock = threading.RLock()

    def get(self, key: Hashable) -> V | None:
        """The value stored under `key`, or None."""
        with self._lock:
            entry = self._entries.get(key)
            if entry is None:
                return None
            self._entries.move_to_end(key)
            return entry[0]

    def put(self, key: Hashable, value: V, weight: int = 1) -> V:
        """Store `value`, unless it alone is heavier than the capacity, and return it."""
        with self._lock:
            if weight <= self._capacity and key not in self._entries:
                self._entries[key] = (value, weight)
                self._weight += weight
                while self._weight > self._capacity:
                    self._weight -= self._entries.popitem(last=False)[1][1]
        return value
