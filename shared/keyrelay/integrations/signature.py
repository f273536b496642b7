"""The signature algorithm."""

import hashlib
import hmac
from collections.abc import Iterable, Mapping
from typing import Any

from keyrelay.basics import exactjson
from keyrelay.basics.errors import InvalidInput, Problem
from keyrelay.jsonpath import JsonPath

ALGORITHM = "HMAC-SHA256"


class SignedFields:
    def __init__(self, paths: Iterable[str]) -> None:
        self._paths = {path: JsonPath(path) for path in sorted(set(paths))}
        self.keys = {text: path.keys for text, path in self._paths.items()}

    def canonical_input(self, request: Mapping[str, Any]) -> str:
        """Return the text to sign: compact JSON that maps each path to its value as text."""
        document = {**request, "fulfillmentId": request.get("licenseId")}
        values = {}
        for text, path in self._paths.items():
            value = next(iter(path.find(document)), None)
            if isinstance(value, dict | list):
                message = f"the signed field {text} is an object or a list in this request"
                raise InvalidInput(Problem(message, "signatureDefinition.signedFields"))
            values[text] = exactjson.as_text(value)
        return exactjson.dumps(values)


def sign(canonical_input: str, secret: str) -> str:
    return hmac.new(secret.encode(), canonical_input.encode(), hashlib.sha256).hexdigest()


def matches(signature: str, claimed: str) -> bool:
    return hmac.compare_digest(signature.encode(), claimed.strip().lower().encode())
