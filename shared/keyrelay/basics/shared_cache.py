"""A bounded cache in which threads that want the same key share one load."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from threading import Lock
from typing import Generic, TypeVar

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")


class SharedCache(Generic[K, V]):
    """A cache that drops its least recently used entry.

    A load that fails raises in every thread that waits for it, and the next `get` loads again.
    """

    def __init__(self, *, capacity: int = 256) -> None:
        self._capacity = capacity
        self._entries: OrderedDict[K, Future[V]] = OrderedDict()
        self._lock = Lock()

    def forget(self, key: K) -> None:
        with self._lock:
            self._entries.pop(key, None)

    def get(
        self, key: K, load: Callable[[], V], *, stale: Callable[[V], bool] = lambda value: False
    ) -> V:
        """Return the cached value, calling `load` first if the value is missing or `stale`."""
        with self._lock:
            entry = self._entries.get(key)
            must_load = entry is None or (
                entry.done() and (entry.exception() is not None or stale(entry.result()))
            )
            if must_load or entry is None:
                entry = self._entries[key] = Future()
            self._entries.move_to_end(key)
            if len(self._entries) > self._capacity:
                self._entries.popitem(last=False)
        if must_load:
            try:
                entry.set_result(load())
            except BaseException as error:
                entry.set_exception(error)
                raise
        return entry.result()
