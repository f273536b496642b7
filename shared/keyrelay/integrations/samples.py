"""The requests that an integration is tried against when it is saved."""

import base64
from decimal import Decimal
from typing import Any

from keyrelay.integrations.calls.request import Operation, OperationRequest
from keyrelay.templating.context import REQUEST
from keyrelay.templating.kinds import DECIMAL, INTEGER, Kind, ListOf, MapOf, Struct

_UUID = "3f2b8c1e-6a4d-4e7f-9b20-5c8d1a7e4f63"
_EPOCH_MILLISECONDS = 1_798_761_600_000
_VALUES: dict[str, Any] = {
    "licenseId": _UUID,
    "lineItemId": _UUID,
    "subscriptionId": _UUID,
    "orderId": "ORD-2027-000451",
    "cartExternalContext": base64.b64encode(b'{"campaign":"autumn"}').decode(),
    "trialContext": "CREATION",
    "currency": "EUR",
    "email": "buyer@example.com",
    "country": "FR",
    "locale": "fr-FR",
    "quantity": 2,
    "variables": {"region": "EU", "tier": "gold"},
    "priceFunctionParameters": {"seats": "5", "term": "12"},
    "additionalData": {"ActivationCode": ["AAAA-1111", "BBBB-2222"], "PublisherLicenseID": ["L-1"]},
}


def sample_request(operation: Operation, *, full: bool) -> OperationRequest:
    """Return a request with every field of the data context if `full`, or only the required."""
    request = OperationRequest.parse(_sample(REQUEST, "", full=full) | {"operation": operation})
    return request.stamped(execution_id=f"{_UUID}-1", milliseconds=_EPOCH_MILLISECONDS)


def _sample(kind: Kind, key: str, *, full: bool) -> Any:
    if isinstance(kind, Struct):
        fields = (field for field in kind.fields.values() if full or field.required)
        return {field.key: _sample(field.kind, field.key, full=full) for field in fields}
    if key in _VALUES or isinstance(kind, ListOf | MapOf):
        return _VALUES[key]
    if kind is INTEGER:
        return _EPOCH_MILLISECONDS
    return Decimal("29.9") if kind is DECIMAL else f"sample-{key}"
