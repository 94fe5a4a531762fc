"""Arrays that can be made again, kept while they are among the most recently used."""

import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable

import numpy as np

_ROOM = 2**28
"""In bytes. A judgement: it holds the terms of 200 different gates, several layers of 100 atoms."""


class _Recent:
    """One array for each owner. An array goes with its owner, or when room is needed."""

    def __init__(self) -> None:
        self._entries: OrderedDict[int, tuple[weakref.ref[object], np.ndarray]] = OrderedDict()
        self._bytes, self._lock = 0, threading.RLock()

    def get(self, owner: object, make: Callable[[], np.ndarray]) -> np.ndarray:
        """The owner's array, from `make` unless it is kept."""
        with self._lock:
            if entry := self._entries.get(id(owner)):
                self._entries.move_to_end(id(owner))
                return entry[1]
        return self.keep(owner, make())

    def keep(self, owner: object, array: np.ndarray) -> np.ndarray:
        """Make the array read-only and keep it. The latest stays, however large it is."""
        key, array.flags.writeable = id(owner), False
        with self._lock:
            self._drop(key)
            while self._entries and self._bytes + array.nbytes > _ROOM:
                self._forget(self._entries.popitem(last=False)[1][1])
            self._entries[key] = weakref.ref(owner, lambda _: self._drop(key)), array
            self._bytes += array.nbytes
        return array

    def _drop(self, key: int) -> None:
        with self._lock:
            if entry := self._entries.pop(key, None):
                self._forget(entry[1])

    def _forget(self, array: np.ndarray) -> None:
        self._bytes -= array.nbytes


RECENT = _Recent()
