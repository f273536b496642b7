"""Routes for signing keys."""

from typing import Any

from aws_lambda_powertools.event_handler import Response
from pydantic import Field

from keyrelay.api.base import Api, reply
from keyrelay.basics.errors import InvalidInput, Problem
from keyrelay.basics.model import Input, Reference, StrictInput, timestamp
from keyrelay.basics.paging import PageRequest
from keyrelay.integrations.calls.request import OPERATIONS, Operation
from keyrelay.integrations.record import IntegrationRecord
from keyrelay.integrations.signature import ALGORITHM, matches
from keyrelay.integrations.signing_keys import SigningKeys
from keyrelay.orders.message import operation_request
from keyrelay.vault.record import SecretRef

_WHICH = "licenseProviderDefinitionId"


class Choice(Input):
    integration_id: Reference | None = Field(None, alias=_WHICH)


class NewKey(Choice, StrictInput):
    """Strict, because a caller who gives a secret or an algorithm would not get it."""


class VerifyRequest(Choice):
    operation: Operation | None = None
    operation_request: Any = None
    """It may be partial."""
    expected_signature: str | None = None


def add_routes(api: Api, keys: SigningKeys) -> None:
    store = keys.vault.store

    def integration(choice: Choice | None = None) -> IntegrationRecord:
        customer_id = api.customer_id()
        api.only_query(_WHICH)
        named = {name for name in (api.query(_WHICH), choice and choice.integration_id) if name}
        if len(named) > 1:
            raise InvalidInput(Problem("differs between the query and the body", _WHICH))
        if named:
            return store.require(customer_id, named.pop())
        records = store.page(customer_id, PageRequest(limit=2)).items
        if len(records) != 1:
            count = "several integrations" if records else "no integration yet"
            raise InvalidInput(Problem(f"is required, because this customer has {count}", _WHICH))
        return records[0]

    @api.post("/signing-keys")
    def create() -> Response[str]:
        key, secret = keys.create(integration(NewKey.parse(api.document(optional=True))))
        return reply(201, _view(key) | {"secret": secret})

    @api.get("/signing-keys")
    def read() -> Response[str]:
        return reply(200, _view(keys.get(integration())))

    @api.delete("/signing-keys")
    def revoke() -> Response[str]:
        keys.revoke(integration())
        return reply(204)

    @api.post("/signing-keys/verify")
    def verify() -> Response[str]:
        document = api.document()
        asked = VerifyRequest.parse(document)
        request = operation_request(document, partial=True)
        if "operationRequest" in request.fields:
            raise InvalidInput(
                Problem("holds a whole message; send that as the body", "operationRequest")
            )
        operation = asked.operation or request.fields.get("operation", "create")
        if operation not in OPERATIONS:
            raise InvalidInput(Problem("unknown operation", "operationRequest.operation"))
        canonical_input, signature = keys.sign(integration(asked), operation, request)
        body: dict[str, object] = {"canonicalInput": canonical_input, "signature": signature}
        if asked.expected_signature is not None:
            body["match"] = matches(signature, asked.expected_signature)
        return reply(200, body)


def _view(key: SecretRef) -> dict[str, str]:
    return {"id": key.id, "algorithm": ALGORITHM, "createdAt": timestamp(key.created_at)}
