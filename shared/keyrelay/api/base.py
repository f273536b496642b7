"""What every route shares: who is calling, the body, paging, and errors as HTTP."""

import base64
import json
import re
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import StrEnum
from typing import Any, TypeVar

from aws_lambda_powertools.event_handler import APIGatewayRestResolver, Response
from aws_lambda_powertools.utilities.typing import LambdaContext

from keyrelay.basics import exactjson
from keyrelay.basics.documents import dig, without_blanks
from keyrelay.basics.errors import (
    Conflict,
    InvalidInput,
    NotFound,
    Problem,
    TooLarge,
    Unauthentic,
    Unavailable,
    Unreadable,
    did_you_mean,
)
from keyrelay.basics.model import StrictInput
from keyrelay.basics.names import is_name
from keyrelay.basics.paging import MAX_LIMIT, Page, PageRequest, read_cursor, write_cursor
from keyrelay.basics.text import decode
from keyrelay.runtime.logs import log_fault, logger
from keyrelay.tokens.store import TokenStore

E = TypeVar("E", bound=StrEnum)
T = TypeVar("T")
View = dict[str, object]

MAX_BODY_BYTES = 3 * 1024 * 1024
DEFAULT_LIMIT = 25
# Lambda returns at most 6 MB, and escapes our JSON once more on the way.
_MAX_PAGE_BYTES = 2 * 1024 * 1024
_MAX_PAGE_SECONDS = 10

_STATUSES = {
    Unreadable: 400,
    TooLarge: 413,
    InvalidInput: 422,
    Unauthentic: 401,
    NotFound: 404,
    Conflict: 409,
}


class Routes(APIGatewayRestResolver):
    def __init__(self) -> None:
        super().__init__()
        self.not_found(lambda error: _error(404, "there is no such route"))
        self.exception_handler(Exception)(_error_for)

    def handle(self, event: dict[str, Any], context: LambdaContext) -> dict[str, Any]:
        event = event | {"path": _own_path(event)}
        response = self.resolve(event, context)
        fields = {
            "method": event["httpMethod"],
            "path": event["path"],
            "status": response["statusCode"],
            "token_id": dig(event, "requestContext.authorizer.tokenId"),
        }
        logger.info("request", extra=fields)
        return response

    def data(self, *, limit: int = MAX_BODY_BYTES) -> bytes:
        body = self.current_event.body or ""
        is_encoded = self.current_event.is_base64_encoded
        data = base64.b64decode(body) if is_encoded else body.encode(errors="replace")
        if len(data) > limit:
            raise TooLarge(f"the body is over the limit of {limit:,} bytes")
        return data


class Api(Routes):
    """Routes behind the token authorizer."""

    def __init__(self, tokens: TokenStore) -> None:
        super().__init__()
        self._tokens = tokens

    def handle(self, event: dict[str, Any], context: LambdaContext) -> dict[str, Any]:
        """Refuse whatever has not come through the authorizer."""
        identity = dig(event, "requestContext.authorizer") or {}
        role = identity.get("role")
        if role != "operator" and not (role == "customer" and identity.get("customerId")):
            body = _error(401, "a valid API token is required").body
            return {"statusCode": 401, "headers": _HEADERS, "body": body}
        return super().handle(event, context)

    @property
    def _identity(self) -> Mapping[str, str]:
        identity: Mapping[str, str] = self.current_event["requestContext"]["authorizer"]
        return identity

    def whose_token(self) -> View:
        return without_blanks({key: self._identity.get(key) for key in ("role", "customerId")})

    def require_operator(self) -> None:
        if self._identity["role"] != "operator":
            raise NotFound("there is no such route for a customer's token")

    def customer_id(self) -> str:
        """The only source of the customer for every key that a route reads or writes."""
        named = self.current_event.headers.get("X-Customer-Id", "").strip()
        if self._identity["role"] == "customer":
            if named in ("", self._identity["customerId"]):
                return self._identity["customerId"]
            raise NotFound("there is no such customer here; this token is another customer's")
        if not named:
            raise InvalidInput(Problem("is required with an operator's token", "X-Customer-Id"))
        if is_name(named) and self._tokens.has_customer(named):
            return named
        raise NotFound("there is no such customer; its first token creates one")

    def query(self, name: str) -> str | None:
        return self.current_event.query_string_parameters.get(name) or None

    def only_query(self, *known: str, noun: str = "parameter") -> None:
        """Refuse any other. One that was ignored would do more than the caller asked for."""
        if unknown := sorted(self.current_event.query_string_parameters.keys() - known):
            raise InvalidInput(
                *(Problem(f"unknown {noun}{did_you_mean(name, known)}", name) for name in unknown)
            )

    def no_options(self) -> None:
        """For a route that takes none, in the query or in the body."""
        self.only_query()
        StrictInput.parse(self.document(optional=True) or {})

    def text(self) -> str:
        # A body that is not Base64 was decoded by API Gateway, whatever charset it declares.
        is_raw = self.current_event.is_base64_encoded
        content_type = self.current_event.headers.get("Content-Type", "") if is_raw else ""
        return decode(self.data(), content_type=content_type)

    def json_text(self, *, optional: bool = False) -> str:
        """An optional body that is left out reads as an empty object."""
        if (text := self.text()).strip():
            return text
        if not optional:
            raise Unreadable("the body is empty; send a JSON object")
        return "{}"

    def document(self, *, optional: bool = False) -> Any:
        return exactjson.loads(self.json_text(optional=optional))

    def status(self, statuses: type[E]) -> E | None:
        text = self.query("status")
        try:
            return statuses(text.upper()) if text else None
        except ValueError:
            hint = did_you_mean(text or "", list(statuses))
            raise InvalidInput(Problem(f"unknown status{hint}", "status")) from None

    def list_of(
        self,
        read: Callable[[PageRequest], Page[T]],
        view: Callable[[T], View],
        position: Callable[[T], str],
        *,
        filters: Sequence[str] = (),
        keep: Callable[[View], bool] = bool,
    ) -> Response[str]:
        """A page ends early when it would grow too large to return, or take too long."""
        self.only_query(*filters, "cursor", "limit", noun="filter")
        page = read(PageRequest(self._limit(), read_cursor(self.query("cursor"))))
        stop_at = time.monotonic() + _MAX_PAGE_SECONDS
        items: list[View] = []
        after, size = page.after, 0
        for record in page.items:
            item = view(record)
            size += len(_dump(item).encode())
            if items and (size > _MAX_PAGE_BYTES or time.monotonic() > stop_at):
                after = position(page.items[len(items) - 1])
                break
            items.append(item)
        return reply(200, {"items": list(filter(keep, items)), "nextCursor": write_cursor(after)})

    def _limit(self) -> int:
        limit = self.query("limit") or str(DEFAULT_LIMIT)
        if not (limit.isascii() and limit.isdigit() and len(limit) < 10 and int(limit)):
            raise InvalidInput(Problem("must be a whole number, 1 or more", "limit"))
        return min(int(limit), MAX_LIMIT)


_HEADERS = {
    "Content-Type": "application/json; charset=utf-8",
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
}


def reply(status: int, body: object = None) -> Response[str]:
    return Response(status, headers=dict(_HEADERS), body="" if body is None else _dump(body))


def download(data: bytes, content_type: str, file_name: str) -> Response[bytes]:
    headers = _HEADERS | {
        "Content-Type": content_type,
        "Content-Disposition": f'attachment; filename="{file_name}"',
        "Content-Security-Policy": "default-src 'none'; sandbox",
    }
    return Response(200, headers=dict(headers), body=data)


def _own_path(event: Mapping[str, Any]) -> str:
    """Under a custom domain, `path` starts with the base path, which no route knows."""
    path: str = event["path"]
    values = event.get("pathParameters") or {}
    resource = "/{proxy+}" if "proxy" in values else event.get("resource") or path
    own = re.sub(r"\{(\w+)\+?\}", lambda match: values.get(match[1], match[0]), resource)
    # API Gateway leaves a trailing slash out of the parameters, but not out of the path.
    return own if path.rstrip("/").endswith(own.rstrip("/")) else path


def _dump(body: object) -> str:
    return json.dumps(body, ensure_ascii=False)


def _error(status: int, message: str, problems: Iterable[Problem] = ()) -> Response[str]:
    return reply(status, {"message": message, "errors": [p.as_json() for p in problems]})


def _error_for(error: Exception) -> Response[str]:
    for error_type, status in _STATUSES.items():
        if isinstance(error, error_type):
            return _error(status, str(error), getattr(error, "problems", ()))
    log_fault("the request failed", error)
    if isinstance(error, Unavailable):
        return _error(503, "keyrelay could not reach its storage; repeat the request")
    return _error(500, "keyrelay failed to handle the request; its log has the details")
