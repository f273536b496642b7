"""Large replies are read and stored one at a time, as each takes many times its size in memory."""

from threading import Lock
from typing import Self

LARGE_BYTES = 128 * 1024

_ONE_AT_A_TIME = Lock()


class Turn:
    """Once taken, it lasts to the end of the `with` block."""

    def __init__(self) -> None:
        self._is_taken = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._is_taken:
            _ONE_AT_A_TIME.release()

    def take_for(self, size: int) -> None:
        if size > LARGE_BYTES and not self._is_taken:
            self._is_taken = _ONE_AT_A_TIME.acquire()
