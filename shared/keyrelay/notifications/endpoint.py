"""A notification endpoint: as it is written, and as it is stored with its health."""

import json
import re
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, StrictBool, StringConstraints

from keyrelay.basics.errors import InvalidInput
from keyrelay.basics.model import Instant, Model, NotBoolean, StrictInput, WithoutTrailingZero
from keyrelay.notifications.catalogue import usual_name
from keyrelay.notifications.schemes import SCHEMES, Scheme, SchemeName
from keyrelay.outbound.auth import Auth, Certificate, ClientCertificate, SharedSecret
from keyrelay.outbound.fields import Headers, Timeout, Url
from keyrelay.outbound.retry import DEFAULT_RETRY, RetryPolicy
from keyrelay.vault.record import Record

MAX_ENDPOINTS = 20

_DAY = 24 * 3600


def _check_plain_headers(headers: dict[str, str]) -> dict[str, str]:
    for name, value in headers.items():
        if not value.isprintable() or "{{" in value or len(value) > 2000:
            raise InvalidInput(f"{name} must be one line of up to 2,000 characters, no template")
    return {name: value.strip() for name, value in headers.items()}


def _check_wildcards(pattern: str) -> str:
    if pattern.count("*") > 2:
        raise InvalidInput("can hold at most two *, as in *.created")
    return pattern


_Pattern = Annotated[
    str, StringConstraints(strip_whitespace=True, max_length=100), AfterValidator(_check_wildcards)
]


class Endpoint(StrictInput):
    url: Url
    scheme: SchemeName = "standard-webhooks"
    events: Annotated[tuple[_Pattern, ...], Field(max_length=100)] = ("*",)
    """The events to send, each as subject.type or by the scheme's own name.

    A * matches anything.
    """
    secret: SharedSecret | None = Field(None, exclude=True)
    """The secret that signs the webhooks.

    If left out, the saved one is kept or a new one is made.
    """
    enabled: StrictBool = Field(True, exclude=True)
    auth: Auth | None = None
    client_certificate: ClientCertificate | None = None
    ca_certificate: Certificate | None = None
    http_headers: Annotated[Headers, AfterValidator(_check_plain_headers)] = Field(
        default_factory=dict
    )
    timeout_seconds: Timeout = 10
    retry: RetryPolicy = DEFAULT_RETRY
    disable_after_seconds: Annotated[
        float, Field(gt=0, le=365 * _DAY), NotBoolean, WithoutTrailingZero
    ] = 3 * _DAY
    """How long the endpoint may fail with no success.

    After that, a delivery that uses up its retries disables the endpoint.
    """

    @property
    def address(self) -> tuple[str, str]:
        return "url", self.url

    @property
    def scheme_rules(self) -> Scheme:
        return SCHEMES[self.scheme]

    @property
    def given_secret(self) -> str | None:
        return self.secret.get_secret_value() if self.secret else None

    def wants(self, event: str) -> bool:
        return any(selects(pattern, event, self.scheme_rules) for pattern in self.events)


def selects(pattern: str, event: str, scheme: Scheme) -> bool:
    """Return whether a pattern matches any name of an event that the scheme can send."""
    expression = ".*".join(map(re.escape, pattern.split("*")))
    own_name = scheme.name_of(event)
    names = event, usual_name(event), own_name or ""
    return own_name is not None and any(re.fullmatch(expression, name) for name in names)


class Disabled(Model):
    reason: Literal["GONE", "FAILING", "REQUESTED"]
    at: Instant


class EndpointRecord(Record):
    noun = "endpoint"

    created_at: Instant | None = None
    failing_since: Instant | None = None
    disabled: Disabled | None = None

    @property
    def endpoint(self) -> Endpoint:
        return _read(self.definition or "")

    @property
    def grace_ends(self) -> list[datetime]:
        return [ref.grace_until for ref in self.retired if ref.grace_until]

    def wants(self, event: str, at: datetime) -> bool:
        return self.endpoint.wants(event) and not (self.created_at and at < self.created_at)

    def after_success(self) -> Self:
        return self.but(failing_since=None)

    def after_failure(self, now: datetime, *, is_gone: bool, was_last_try: bool) -> Self:
        """Return the record after a failed attempt, disabled if it is gone or has failed too long.

        Only a delivery's last try can disable a failing endpoint. Otherwise one blip after a quiet
        week would do so.
        """
        since = self.failing_since or now
        failing = self.but(failing_since=since)
        patience = timedelta(seconds=self.endpoint.disable_after_seconds)
        failed_too_long = was_last_try and now - since >= patience
        if self.disabled or not (is_gone or failed_too_long):
            return failing
        return failing.but(disabled=Disabled(reason="GONE" if is_gone else "FAILING", at=now))


@lru_cache(maxsize=128)
def _read(definition: str) -> Endpoint:
    return Endpoint.parse(json.loads(definition))
