"""The connections that wait, between calls and invocations, to be used again."""

import time
from collections.abc import Hashable
from threading import Lock

from keyrelay.outbound.connection import Connection

CAPACITY = 64
LONGEST_IDLE_SECONDS = 50
"""Under the 60 s after which load balancers often close one, and long before a NAT forgets it."""


class IdleConnections:
    def __init__(self) -> None:
        self._idle: list[tuple[Hashable, float, Connection]] = []
        """The longest idle first, by the wall clock, which runs on while Lambda freezes us."""
        self._lock = Lock()

    def take(self, key: Hashable) -> Connection | None:
        """One that is still open and quiet. Bytes that came unasked would pass for an answer."""
        with self._lock:
            self._close_surplus()
            for position in reversed(range(len(self._idle))):
                if self._idle[position][0] == key:
                    connection = self._idle.pop(position)[2]
                    if connection.receive_waiting() is None:
                        return connection
                    connection.close()
        return None

    def keep(self, key: Hashable, connection: Connection) -> None:
        with self._lock:
            self._idle.append((key, time.time(), connection))
            self._close_surplus()

    def _close_surplus(self) -> None:
        oldest = time.time() - LONGEST_IDLE_SECONDS
        while self._idle and (len(self._idle) > CAPACITY or self._idle[0][1] < oldest):
            self._idle.pop(0)[2].close()
