"""Authenticated calls: add a destination's credentials, and keep OAuth tokens fresh."""

import base64
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from urllib.parse import quote_plus, urlencode

from keyrelay.basics import exactjson
from keyrelay.basics.errors import InvalidInput
from keyrelay.basics.shared_cache import SharedCache
from keyrelay.basics.text import decode_damaged
from keyrelay.outbound.auth import Auth, BasicAuth, BearerAuth, HeaderAuth, OAuth2
from keyrelay.outbound.exchange import Call, CallFailed, Cause, Reply
from keyrelay.outbound.redaction import Redactor
from keyrelay.outbound.sender import Sender
from keyrelay.outbound.tls import Tls

_ASSUMED_TOKEN_SECONDS = 3600
_LONGEST_RENEWAL_MARGIN_SECONDS = 60
_TRY_UNENCODED = " (if the credentials are right, set sendCredentialsIn to unencodedHeader)"
_BUSY_STATUSES = (429, 502, 503, 504)
_OAUTH_ERRORS = {
    "invalid_client",
    "invalid_grant",
    "invalid_request",
    "invalid_scope",
    "unauthorized_client",
    "unsupported_grant_type",
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Destination:
    owner: tuple[str, ...]
    """Whose destination it is. No token is shared between owners."""
    auth: Auth | None
    secret: str = field(repr=False)
    tls: Tls
    timeout_seconds: float


@dataclass(frozen=True)
class _Token:
    value: str = field(repr=False)
    usable_until: float


class Client:
    def __init__(self, sender: Sender) -> None:
        self._sender = sender
        self._tokens: SharedCache[Destination, _Token] = SharedCache()

    def post(self, call: Call, destination: Destination, redactor: Redactor) -> Reply:
        """Send the call with its credentials, and once more with a new OAuth token after a 401.

        All of that, including fetching tokens, fits in the destination's time-out.
        """
        deadline = time.monotonic() + destination.timeout_seconds
        auth = destination.auth

        def send(call: Call, auth: Auth | None, secret: str) -> Reply:
            headers = credential_headers(auth, secret)
            redactor.add(secret)
            for value in headers.values():
                redactor.add(value.rpartition(" ")[2])  # The part after "Basic" or "Bearer".
            call = call.with_headers(headers)
            return self._sender.post(
                call, tls=destination.tls, deadline=deadline, owner=destination.owner
            )

        if not isinstance(auth, OAuth2):
            return send(call, auth, destination.secret)

        def token(*, rejected: _Token | None = None) -> _Token:
            return self._tokens.get(
                destination,
                lambda: _fetch_token(auth, destination.secret, send),
                stale=lambda cached: cached is rejected or cached.usable_until < time.time(),
            )

        redactor.add(destination.secret)
        first = token()
        reply = send(call, auth, first.value)
        if reply.status != 401:
            return reply
        try:
            second = send(call, auth, token(rejected=first).value)
        except CallFailed as error:
            if reply.was_resent:
                raise error.in_doubt() from None
            raise error from None
        return replace(second, was_resent=reply.was_resent or second.was_resent)

    def distrust_token(self, destination: Destination, failed: Reply) -> None:
        """Have the next call fetch a new OAuth token, unless the server was only busy.

        Servers answer a dead token with a 400, a 403, a redirect, or an error code under a 200.
        """
        if failed.status not in _BUSY_STATUSES:
            self._tokens.forget(destination)


def credential_headers(auth: Auth | None, secret: str) -> dict[str, str]:
    match auth:
        case BasicAuth():
            pair = base64.b64encode(f"{auth.username}:{secret}".encode()).decode()
            return {"Authorization": f"Basic {pair}"}
        case BearerAuth() | OAuth2():
            return {"Authorization": f"Bearer {secret}"}
        case HeaderAuth():
            return {auth.name: secret}
        case None:
            return {}


def _fetch_token(
    auth: OAuth2, secret: str, send: Callable[[Call, Auth | None, str], Reply]
) -> _Token:
    form = {"grant_type": "client_credentials", "scope": auth.scope, "audience": auth.audience}
    form["resource"] = auth.resource
    client_id, basic = auth.client_id, None
    if auth.send_credentials_in == "body":
        form |= {"client_id": client_id, "client_secret": secret}
    if auth.send_credentials_in == "header":
        # RFC 6749, section 2.3.1: both halves are form-encoded first.
        client_id, secret = quote_plus(client_id), quote_plus(secret)
    if auth.send_credentials_in != "body":
        basic = BasicAuth.model_construct(username=client_id)
    headers = {"Content-Type": "application/x-www-form-urlencoded", "Accept": "application/json"}
    call = Call(auth.token_url, headers, urlencode({k: v for k, v in form.items() if v}))
    try:
        reply = send(call, basic, secret)
    except CallFailed as error:
        # Whatever happened at the token URL, the partner has not seen the call.
        cause = error.failure.cause if error.failure.cause.permanent else Cause.OAUTH_FAILED
        raise CallFailed(cause, f"no OAuth token: {error}") from None
    was_encoded = auth.send_credentials_in == "header" and "%" in client_id + secret
    return _read_token(reply, _TRY_UNENCODED if was_encoded and reply.status in (400, 401) else "")


def _read_token(reply: Reply, hint: str) -> _Token:
    try:
        document = exactjson.loads(decode_damaged(reply.body), forgiving=True)
    except InvalidInput:
        document = None
    fields = document if isinstance(document, dict) else {}
    value = fields.get("access_token")
    if not reply.ok or not isinstance(value, str) or not value or not value.isprintable():
        error = str(fields.get("error"))
        detail = error if error in _OAUTH_ERRORS else "no access_token"
        message = f"no OAuth token{hint}: the token URL answered {reply.status} with {detail}"
        raise CallFailed(Cause.OAUTH_FAILED, message)
    stated = exactjson.as_text(fields.get("expires_in"))
    lifetime = float(stated) if exactjson.NUMBER.fullmatch(stated) else _ASSUMED_TOKEN_SECONDS
    margin = min(_LONGEST_RENEWAL_MARGIN_SECONDS, lifetime / 10)
    return _Token(value, time.time() + lifetime - margin)
