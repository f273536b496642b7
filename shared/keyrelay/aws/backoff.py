"""Pauses between tries of a write or a read that lost to another, or was throttled."""

import random
import time
from collections.abc import Iterator
from itertools import count

_BASE_PAUSE_SECONDS = 0.02
_LONGEST_PAUSE_SECONDS = 1
_MOST_DOUBLINGS = 10


def backoff(*, tries: int, or_until: float = 0) -> Iterator[bool]:
    """Yield once for each try, with a random, growing pause between tries.

    The value says whether this try is the last. There are at least `tries` of them, and more until
    `or_until` on the monotonic clock.
    """
    for number in count(1):
        is_last = number >= tries and time.monotonic() >= or_until
        yield is_last
        if is_last:
            return
        pause = min(_BASE_PAUSE_SECONDS * 2 ** min(number, _MOST_DOUBLINGS), _LONGEST_PAUSE_SECONDS)
        time.sleep(random.uniform(0.25, 1) * pause)  # noqa: S311
