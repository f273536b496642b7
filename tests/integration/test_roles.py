"""No role lacks an action, which every test checks, and a grant to spare is noticed."""

from keyrelay.aws.clients import Clients
from tests.support.roles import Roles, clients_of, lambdas_own_calls, statements_of
from tests.support.unused_grants import unused_grants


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


def test_each_role_allows_what_lambda_does_under_it(stack):
    for function in stack.functions:
        statements = statements_of(stack.blueprint, function)
        for action, resource in lambdas_own_calls(stack.blueprint, function):
            assert Roles().use(function, statements, action, resource), (function, action)


def test_a_grant_that_no_call_has_used_is_noticed(stack):
    roles = Roles()
    assert ("AuthorizerFunction", "dynamodb:GetItem") in [g[:2] for g in unused_grants(roles)]
    with clients_of(stack, "AuthorizerFunction"):
        client = Clients().dynamodb
    roles.check(client, "GetItem", {"TableName": stack.table.name, "Key": {"pk": {"S": "token#a"}}})
    assert "AuthorizerFunction" not in [grant[0] for grant in unused_grants(roles)]
