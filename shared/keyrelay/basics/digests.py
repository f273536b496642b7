"""Short hashes, from which ids and table keys are made."""

import hashlib

from keyrelay.basics import exactjson


def digest(*parts: str, digits: int) -> str:
    return hashlib.sha256(exactjson.dumps(parts).encode()).hexdigest()[:digits]
