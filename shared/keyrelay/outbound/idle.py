"""The connections that wait, between calls and invocations, to be used again."""

import time
from collections.abc import Hashable
from threading import Lock
from typing import NamedTuple

from keyrelay.outbound.connection import Connection

CAPACITY = 64
LONGEST_IDLE_SECONDS = 50
"""How long a connection may stay idle.

Load balancers often close one after 60 s, and a NAT forgets it much later.
"""


class _Idle(NamedTuple):
    key: Hashable
    since: float
    """The time on the wall clock, which runs on while Lambda freezes the process."""
    connection: Connection


class IdleConnections:
    def __init__(self) -> None:
        self._idle: list[_Idle] = []
        """The idle connections, the longest idle first."""
        self._lock = Lock()

    def take(self, key: Hashable) -> Connection | None:
        """Remove and return a connection for this key that is still open and quiet, if any.

        One that has received bytes meanwhile is closed, as they would be taken for the next answer.
        """
        with self._lock:
            self._close_surplus()
            for position in reversed(range(len(self._idle))):
                if self._idle[position].key == key:
                    connection = self._idle.pop(position).connection
                    if connection.receive_waiting() is None:
                        return connection
                    connection.close()
        return None

    def keep(self, key: Hashable, connection: Connection) -> None:
        with self._lock:
            self._idle.append(_Idle(key, time.time(), connection))
            self._close_surplus()

    def _close_surplus(self) -> None:
        oldest = time.time() - LONGEST_IDLE_SECONDS
        while self._idle and (len(self._idle) > CAPACITY or self._idle[0].since < oldest):
            self._idle.pop(0).connection.close()
