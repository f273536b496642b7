"""Read and store large replies one at a time, as each takes many times its size in memory."""

from threading import Lock
from typing import Self

LARGE_BYTES = 128 * 1024

_ONE_AT_A_TIME = Lock()


class LargeReplyLock:
    """A lock that only a large reply takes. It is then held to the end of the `with` block."""

    def __init__(self) -> None:
        self._is_taken = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._is_taken:
            _ONE_AT_A_TIME.release()

    def take_if_large(self, size: int) -> None:
        if size > LARGE_BYTES and not self._is_taken:
            self._is_taken = _ONE_AT_A_TIME.acquire()
