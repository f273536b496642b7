"""No role lacks an action, which every test checks, and none has one to spare."""

from pathlib import Path

import pytest

from keyrelay.aws.clients import Clients
from tests.support.roles import Roles, clients_of, lambdas_own_calls, statements_of


def test_a_call_outside_the_role_is_noticed(stack):
    with clients_of(stack, "DispatchFunction"):
        client = Clients().dynamodb
    roles = Roles()
    for partition in ("order#a", "token#a"):
        roles.check(
            client, "GetItem", {"TableName": stack.table.name, "Key": {"pk": {"S": partition}}}
        )
    roles.check(client, "Scan", {"TableName": stack.table.name})
    assert [action for _, action, _ in roles.take_denied()] == ["dynamodb:GetItem", "dynamodb:Scan"]


def test_every_action_is_used_on_every_resource_that_it_is_granted_for(stack, roles, request):
    ran = {item.path for item in request.session.items}
    if request.config.option.keyword or not ran >= set(Path(__file__).parent.rglob("test_*.py")):
        pytest.skip("needs the calls of the whole integration suite")
    unused = {}
    for function in stack.functions:
        statements = statements_of(stack.blueprint, function)
        for action, resource in lambdas_own_calls(stack.blueprint, function):
            assert roles.use(function, statements, action, resource), (function, action)
        unused[function] = roles.unused(function, statements)
    assert unused == {function: [] for function in stack.functions}
