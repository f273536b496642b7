"""The served OpenAPI document. Every other test holds the replies that it gets against it."""

import re

from aws_lambda_powertools.event_handler import APIGatewayRestResolver

from keyrelay.api.openapi.document import openapi_document
from tests.support.openapi import DOCUMENT


def test_the_served_document_is_what_the_code_generates(stack):
    assert stack.http.get("/openapi.json").json == openapi_document(), "run `make schemas`"


def test_it_has_exactly_the_routes_that_the_handlers_have(stack, monkeypatch):
    routes, register = {("get", "/console"), ("get", "/openapi.json")}, APIGatewayRestResolver.route

    def route(resolver, rule, method, *arguments, **options):
        routes.add((method.lower(), re.sub(r"<\w+>", "*", rule)))
        return register(resolver, rule, method, *arguments, **options)

    monkeypatch.setattr(APIGatewayRestResolver, "route", route)
    for name in stack.functions:
        stack.cold_start(name)

    assert routes == {
        (method, re.sub(r"\{\w+\}", "*", path))
        for path, operations in DOCUMENT["paths"].items()
        for method in operations
    }


def test_each_operation_has_an_id_of_its_own():
    ids = [one["operationId"] for path in DOCUMENT["paths"].values() for one in path.values()]
    assert len(ids) == len(set(ids))
