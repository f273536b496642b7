"""A sample receiver of Standard Webhooks. Like the sample partner, it shares no code with us."""

import base64
import hmac
import json
from dataclasses import dataclass, field
from typing import Any

from werkzeug.wrappers import Request, Response


@dataclass
class SampleListener:
    """A WSGI application that verifies each webhook's signature, and records the valid ones."""

    secret: str = ""
    heard: dict[str, str] = field(default_factory=dict)
    """The `objectId` of each verified webhook, by the webhook's id."""

    def __call__(self, environ: Any, start_response: Any) -> Any:
        request = Request(environ)
        own_id, timestamp, claimed = (
            request.headers.get(f"webhook-{name}", "") for name in ("id", "timestamp", "signature")
        )
        key = base64.b64decode(self.secret.removeprefix("whsec_"))
        digest = hmac.digest(key, f"{own_id}.{timestamp}.".encode() + request.get_data(), "sha256")
        expected = b"v1," + base64.b64encode(digest)
        if is_signed := any(hmac.compare_digest(expected, s) for s in claimed.encode().split()):
            self.heard[own_id] = json.loads(request.get_data())["objectId"]
        return Response(status=204 if is_signed else 401)(environ, start_response)
