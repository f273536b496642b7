"""Put the OpenAPI document together."""

import re
from typing import Any

from pydantic import TypeAdapter

from keyrelay import __version__
from keyrelay.api.base import DEFAULT_LIMIT
from keyrelay.api.openapi import replies
from keyrelay.api.openapi.operations import MESSAGE, NOTIFICATION, OPERATIONS, WEBHOOK, Operation
from keyrelay.api.openapi.schemas import Schema, SchemaGenerator, request_schema
from keyrelay.basics.paging import MAX_LIMIT
from keyrelay.notifications.catalogue import event_names

_REFERENCE = "#/components/schemas/{model}"
_JSON = "application/json"
_TEXT = {"type": "string"}
_BYTES = {"type": "string", "format": "binary"}
_REFUSALS = {
    "4XX": "400 unreadable, 401 not authentic, 404, 409, 413 past a limit, 422 invalid",
    "5XX": "A fault on our side. Repeat the request",
}
_PAGING = {
    "cursor": _TEXT,
    "limit": {"type": "integer", "minimum": 1, "default": DEFAULT_LIMIT, "maximum": MAX_LIMIT},
}


def openapi_document() -> Schema:
    writer = _Writer()
    paths: Schema = {}
    for tag, operations in OPERATIONS.items():
        for operation in operations:
            method, path = operation.route.split()
            paths.setdefault(path, {})[method.lower()] = writer.operation(operation, tag)
    refusal = {_JSON: {"schema": writer.schema(replies.Refusal)}}
    customer = {
        "name": "X-Customer-Id",
        "in": "header",
        "description": "The customer. It is required with an operator's token.",
        "schema": _TEXT,
    }
    return {
        "openapi": "3.1.0",
        "info": {"title": "keyrelay", "version": __version__},
        "servers": [{"url": "."}],
        "security": [{"token": []}],
        "paths": paths,
        "components": {
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
            "parameters": {"Customer": customer},
            "responses": {
                status: {"description": text, "content": refusal}
                for status, text in _REFUSALS.items()
            },
            "schemas": dict(sorted(writer.schemas.items())),
        },
    }


class _Writer:
    def __init__(self) -> None:
        request = request_schema(reference=_REFERENCE.format(model="OperationRequest"))
        self.schemas: Schema = request["$defs"] | {
            MESSAGE: request["anyOf"][0],
            NOTIFICATION: _notification(),
            WEBHOOK: {"type": "object", "description": "As Noventiq or Purchasely sends it."},
        }

    def schema(self, shape: Any) -> Schema:
        if isinstance(shape, str):
            return {"$ref": _REFERENCE.format(model=shape)}
        # Inside a list, so that a model is referred to and not written out.
        listed = TypeAdapter(list[shape]).json_schema(
            ref_template=_REFERENCE, schema_generator=SchemaGenerator
        )
        for name, definition in listed["$defs"].items():
            assert self.schemas.setdefault(name, definition) == definition, f"two shapes are {name}"
        schema: Schema = listed["items"]
        return schema

    def operation(self, operation: Operation, tag: str) -> Schema:
        words = re.findall("[A-Za-z]+", operation.summary.replace("'s", ""))
        described: Schema = {
            "tags": [tag],
            "summary": operation.summary,
            "operationId": "_".join(words).lower(),
            "parameters": self._parameters(operation),
            "responses": {
                str(operation.status): {"description": "Done", **self._reply(operation)},
                **{status: {"$ref": f"#/components/responses/{status}"} for status in _REFUSALS},
            },
        }
        if operation.body:
            content = {_JSON: {"schema": self.schema(operation.body)}}
            content |= (
                {"application/octet-stream": {"schema": _BYTES}} if operation.takes_files else {}
            )
            described["requestBody"] = {
                "required": not operation.body_is_optional,
                "content": content,
            }
        if operation.access == "operator":
            described["description"] = "For an operator's token."
        return described | ({"security": []} if operation.access == "open" else {})

    def _parameters(self, operation: Operation) -> list[Schema]:
        in_path = re.findall(r"\{(\w+)\}", operation.route)
        query: Schema = dict(_PAGING) if operation.is_list else {}
        if operation.query:
            self.schema(operation.query)
            query |= self.schemas.pop(operation.query.__name__)["properties"]
        return [
            *({"name": name, "in": "path", "required": True, "schema": _TEXT} for name in in_path),
            *({"name": name, "in": "query", "schema": _not_null(s)} for name, s in query.items()),
            *[{"$ref": "#/components/parameters/Customer"}] * (operation.access == "customer"),
        ]

    def _reply(self, operation: Operation) -> Schema:
        if not operation.reply:
            content = {media_type: {"schema": _BYTES} for media_type in operation.files}
            return {"content": content} if content else {}
        schema = self.schema(operation.reply)
        if operation.is_list:
            page = {
                "items": {"type": "array", "items": schema},
                "nextCursor": {"type": ["string", "null"]},
            }
            schema = {"type": "object", "properties": page, "required": list(page)}
        return {"content": {_JSON: {"schema": schema}}}


def _not_null(schema: Schema) -> Schema:
    """A query leaves out what a body can give as null."""
    if "anyOf" not in schema:
        return schema
    described = {"description": schema["description"]} if "description" in schema else {}
    given: Schema = next(option for option in schema["anyOf"] if option.get("type") != "null")
    return given | described


def _notification() -> Schema:
    events = [name.split(".", 1) for name in event_names()]
    properties = {
        "subject": {"enum": sorted({subject for subject, _ in events})},
        "type": {"enum": sorted({kind for _, kind in events})},
        "objectId": _TEXT | {"minLength": 1},
        "eventDate": _TEXT | {"format": "date-time"},
    }
    description = "GET /notifications/catalogue pairs subjects with types, and has their fields."
    return {
        "type": "object",
        "description": description,
        "properties": properties,
        "required": list(properties),
    }
