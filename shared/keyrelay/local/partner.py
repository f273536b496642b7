"""A sample licence server. It shares no code with keyrelay, so its signature check is a real one.

It does what every partner should: authenticate the call, verify the signature, keep books, and
answer a repeated `Idempotency-Key` with the licence that it issued the first time.
"""

import hashlib
import hmac
import json
import secrets
from dataclasses import dataclass, field
from threading import Lock
from typing import Any

from werkzeug.wrappers import Request, Response

SIGNED_FIELDS = ["$.checkout.orderId", "$.fulfillmentId", "$.user.email"]

_LATER_OPERATIONS = ("cancel", "renew", "upgrade")


@dataclass
class BookEntry:
    key: str
    license_id: str
    order_id: str
    status: str = "LIVE"


@dataclass
class SamplePartner:
    """A WSGI application. A POST takes any JSON object, or the default payload when it is signed.

    A call is a create, unless its path or its `operation` names another. A GET shows the books.
    """

    username: str
    password: str
    signing_secret: str | None = None
    """The secret to verify signatures with. Without one, the partner asks for no signature."""
    outages: int = 0
    """How many of the next calls get a 503."""
    calls: list[tuple[str, int]] = field(default_factory=list)
    """The order id and the reply's status of each call."""
    books: dict[str, BookEntry] = field(default_factory=dict)
    """The issued keys, by the idempotency key of the call that issued each."""
    _lock: Lock = field(default_factory=Lock)

    def __call__(self, environ: Any, start_response: Any) -> Any:
        request = Request(environ)
        try:
            with self._lock:
                status, body = (
                    self._show(request) if request.method == "GET" else self._call(request)
                )
        except (ValueError, LookupError, TypeError, AttributeError):
            message = "expected JSON; if signed, the default payload"
            status, body = _refusal(400, "BAD_REQUEST", message)
        response = Response(json.dumps(body), status, mimetype="application/json")
        return response(environ, start_response)

    def _show(self, request: Request) -> tuple[int, object]:
        entries = [
            {"key": e.key, "licenseId": e.license_id, "orderId": e.order_id, "status": e.status}
            for e in self.books.values()
        ]
        return self._bad_login(request) or (200, {"licenses": entries})

    def _call(self, request: Request) -> tuple[int, object]:
        payload = json.loads(request.get_data())
        order_id = payload.get("checkout", payload).get("orderId", "")
        answer = self._outage() or self._bad_login(request) or self._bad_signature(request, payload)
        answer = answer or self._act(request, payload, order_id)
        self.calls.append((order_id, answer[0]))
        return answer

    def _act(self, request: Request, payload: Any, order_id: str) -> tuple[int, object]:
        named = [*request.path.split("/"), payload.get("operation"), payload.get("action")]
        operation = next((o for o in _LATER_OPERATIONS if o in map(_lower, named)), "create")
        license_id = payload.get("fulfillmentId") or payload.get("licenseId") or ""
        if operation == "create":
            new_key = "-".join(secrets.token_hex(2).upper() for _ in range(4))
            entry = BookEntry(new_key, license_id, order_id)
            entry = self.books.setdefault(request.headers["Idempotency-Key"], entry)
            return 200, {"licenses": [{"key": entry.key}]}

        live = [entry for entry in self.books.values() if entry.status == "LIVE"]
        if keys := payload.get("keys"):
            meant = [entry for entry in live if entry.key in keys]
        else:
            meant = [e for e in live if e.license_id and e.license_id in (license_id, *named)]
        if operation == "cancel":
            for entry in meant:
                entry.status = "REVOKED"
            return 200, {"revoked": [entry.key for entry in meant]}
        if not meant:
            return _refusal(404, "UNKNOWN_LICENSE", f"there is no live licence to {operation}")
        return 200, {"licenses": [{"key": entry.key} for entry in meant]}

    def _outage(self) -> tuple[int, object] | None:
        if not self.outages:
            return None
        self.outages -= 1
        return _refusal(503, "MAINTENANCE", "back in a moment")

    def _bad_login(self, request: Request) -> tuple[int, object] | None:
        login = request.authorization
        if login and (login.username, login.password) == (self.username, self.password):
            return None
        return _refusal(401, "BAD_LOGIN", "wrong user name or password")

    def _bad_signature(self, request: Request, payload: Any) -> tuple[int, object] | None:
        claimed = request.headers.get("X-Nexway-Signature", "").encode()
        secret = self.signing_secret
        if not secret or hmac.compare_digest(claimed, self._signature(payload, secret).encode()):
            return None
        return _refusal(403, "BAD_SIGNATURE", "the signature is wrong")

    def _signature(self, payload: Any, secret: str) -> str:
        signed = {
            "$.checkout.orderId": payload["checkout"]["orderId"],
            "$.fulfillmentId": payload["fulfillmentId"],
            "$.user.email": payload["user"]["email"],
        }
        canonical = json.dumps(signed, separators=(",", ":"), ensure_ascii=False)
        return hmac.new(secret.encode(), canonical.encode(), hashlib.sha256).hexdigest()


def _lower(word: object) -> str:
    return str(word).lower()


def _refusal(status: int, code: str, message: str) -> tuple[int, object]:
    return status, {"error": {"code": code, "message": message}}
