"""Routes for integrations."""

from typing import Annotated, Any, Self
from urllib.parse import unquote

from aws_lambda_powertools.event_handler import Response
from pydantic import Field

from keyrelay.api import records
from keyrelay.api.base import Api, reply
from keyrelay.basics import exactjson
from keyrelay.basics.model import StrictInput, timestamp
from keyrelay.dispatch.gate_store import GateStore
from keyrelay.integrations.calls.request import Operation
from keyrelay.integrations.model import require_partner
from keyrelay.integrations.preview import preview_call, preview_reply
from keyrelay.integrations.record import IntegrationRecord
from keyrelay.integrations.samples import sample_request
from keyrelay.integrations.service import Integrations, signing_warnings
from keyrelay.integrations.validation import validate
from keyrelay.orders.ids import fulfillment_id
from keyrelay.orders.message import read_request
from keyrelay.orders.slips import slips
from keyrelay.outbound.exchange import Reply


class PreviewRequest(StrictInput):
    request: Any = None
    """A message or an operationRequest. Either can also be the body itself."""
    operation: Operation = "create"
    """For the sample that stands in when there is no request."""
    integration: Any = None
    """A draft to use instead of the saved one."""
    response: Any = None
    response_status: Annotated[int, Field(ge=200, le=599)] = 200

    @classmethod
    def read(cls, body: Any) -> Self:
        if isinstance(body, dict) and body.keys() & {"operationRequest", "checkout"}:
            own = {
                key: body[key]
                for key in body.keys() & {"integration", "response", "responseStatus"}
            }
            body = own | {"request": {key: body[key] for key in body if key not in own}}
        return cls.parse(body)


def add_routes(api: Api, integrations: Integrations, gates: GateStore) -> None:
    store = integrations.vault.store

    def view(record: IntegrationRecord) -> dict[str, object]:
        warnings = [warning.as_json() for warning in integrations.warnings(record)]
        return record.integration.as_written() | {"warnings": warnings}

    def with_breaker(record: IntegrationRecord) -> dict[str, object]:
        opened_at = gates.breaker(record).opened_at
        return view(record) | ({"breakerOpenSince": timestamp(opened_at)} if opened_at else {})

    records.add_routes(api, "/integrations", integrations.vault, with_breaker)

    @api.put("/integrations/<name>")
    def save(name: str) -> Response[str]:
        return reply(200, view(integrations.save(api.customer_id(), unquote(name), api.document())))

    @api.post("/integrations/<name>/preview")
    def preview(name: str) -> Response[str]:
        customer_id, asked = api.customer_id(), PreviewRequest.read(api.document(optional=True))
        if asked.integration is None:
            record = store.require(customer_id, unquote(name))
            definition, warnings = record.integration, record.warnings
        else:
            record = store.get_or_blank(customer_id, unquote(name))
            definition, warnings = validate(
                asked.integration, allow_private=integrations.allow_private
            )
        integration = require_partner(definition)
        warnings = (*signing_warnings(integration, record), *warnings)
        if asked.request is None:
            request = sample_request(asked.operation, full=True)
        else:
            request = read_request(asked.request)
            warnings += tuple(slip.under("request") for slip in slips(asked.request))
        key = fulfillment_id(customer_id, request)
        shown = preview_call(integration, request, idempotency_key=key, secret=None)
        if asked.response is not None:
            answer = Reply(asked.response_status, exactjson.as_text(asked.response).encode())
            shown |= preview_reply(integration, request.operation, answer)
        return reply(200, shown | {"warnings": [warning.as_json() for warning in warnings]})
