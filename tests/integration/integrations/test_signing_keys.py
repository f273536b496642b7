"""The four routes, and how soon a dispatcher sees what they did."""

import re

import pytest

from tests.support.aws import aws_error
from tests.support.data import SIGNED, message, signature_of


@pytest.fixture(autouse=True)
def _signed(save):
    save(templates=SIGNED)


def signed_with(call, secret):
    values = {"$.checkout.orderId": call.json["checkout"]["orderId"]}
    return call.headers["X-Nexway-Signature"] == signature_of(values, secret)


def test_a_secret_is_shown_once(api):
    assert api.call("GET", "/signing-keys").status_code == 404
    response = api.call("POST", "/signing-keys")
    created = response.json
    assert (response.status_code, response.headers["Cache-Control"]) == (201, "no-store")
    assert re.fullmatch("[0-9a-f]{64}", created.pop("secret"))
    assert api.get("/signing-keys") == created
    assert (set(created), created["algorithm"]) == ({"id", "algorithm", "createdAt"}, "HMAC-SHA256")


def test_rotation_and_revocation_reach_a_warm_dispatcher_at_once(stack, api, partner):
    old = api.ok("POST", "/signing-keys")["secret"]
    stack.dispatch(message("ORD-1"))
    new = api.ok("POST", "/signing-keys")["secret"]
    stack.dispatch(message("ORD-2"))
    assert signed_with(partner.calls[0], old)
    assert signed_with(partner.calls[1], new)
    assert list(stack.secrets().values()) == [new]

    assert api.call("DELETE", "/signing-keys").status_code == 204
    stack.dispatch(message("ORD-3"))
    assert api.fulfillment(message("ORD-3"))["error"]["code"] == "SIGNING_KEY_MISSING"
    assert stack.secrets() == {}

    again = api.ok("POST", "/signing-keys")["secret"]
    stack.dispatch(message("ORD-4"))
    assert signed_with(partner.calls[2], again)


def test_a_warm_dispatcher_does_not_ask_secrets_manager_again(stack, api, aws):
    api.ok("POST", "/signing-keys")
    stack.dispatch(*(message(f"ORD-{n}") for n in range(5)))
    stack.dispatch(message("ORD-9"))
    assert len(aws.of("GetSecretValue")) == 1


def test_a_key_rotated_while_it_is_being_read_costs_no_attempt(stack, api, partner, aws):
    api.ok("POST", "/signing-keys")
    rotated = []
    aws.before("GetSecretValue", lambda: rotated.append(api.ok("POST", "/signing-keys")["secret"]))
    assert stack.dispatch(message()) == []
    assert signed_with(partner.calls[0], rotated[0])


def test_a_new_key_that_is_not_readable_yet_is_not_missing(stack, api, aws):
    api.ok("POST", "/signing-keys")
    aws.fail("GetSecretValue", aws_error("ResourceNotFoundException"))
    assert stack.dispatch(message()) == [0]
    assert stack.dispatch(message()) == []
    assert api.fulfillment(message())["status"] == "SUCCEEDED"


def test_a_key_deleted_from_secrets_manager_by_hand_is_missing(stack, api):
    api.ok("POST", "/signing-keys")
    [name] = stack.secrets()
    stack.clients.secretsmanager.delete_secret(SecretId=name)
    stack.clock.shift(61)
    stack.dispatch(message())
    assert api.fulfillment(message())["error"]["code"] == "SIGNING_KEY_MISSING"


def test_a_revocation_that_failed_halfway_is_finished_by_its_repeat(stack, api, aws):
    api.ok("POST", "/signing-keys")
    aws.fail("DeleteSecret")
    assert api.call("DELETE", "/signing-keys").status_code == 503
    assert api.call("DELETE", "/signing-keys").status_code == 204
    assert stack.secrets() == {}


def test_two_rotations_at_once_leave_one_secret(stack, api, aws):
    aws.before("PutItem", lambda: api.ok("POST", "/signing-keys"))
    last = api.ok("POST", "/signing-keys")["secret"]
    assert list(stack.secrets().values()) == [last]


def test_a_write_that_landed_but_looks_lost_keeps_the_new_key(stack, api, aws):
    aws.fail("PutItem", aws_error("ConditionalCheckFailedException"), after=True)
    secret = api.ok("POST", "/signing-keys")["secret"]
    assert list(stack.secrets().values()) == [secret]


def test_saving_the_integration_again_keeps_its_key(api, save):
    key = api.ok("POST", "/signing-keys")
    save(templates=SIGNED, timeoutSeconds=5)
    assert api.get("/signing-keys")["id"] == key["id"]


def test_verify_takes_a_partial_request_and_any_letter_case(api):
    secret = api.ok("POST", "/signing-keys")["secret"]
    signature = signature_of({"$.checkout.orderId": "ORD-42"}, secret)
    asked = {
        "licenseProviderDefinitionId": "acme",
        "operation": "create",
        "operationRequest": {"checkout": {"orderId": "ORD-42"}},
    }

    def verify(**more):
        return api.ok("POST", "/signing-keys/verify", asked | more)

    assert verify() == {"canonicalInput": '{"$.checkout.orderId":"ORD-42"}', "signature": signature}
    assert verify(expectedSignature=signature.upper())["match"] is True
    assert [verify(expectedSignature=s)["match"] for s in ("", "é", "0" * 64)] == [False] * 3


def test_verify_says_why_it_cannot(api, save):
    def verify(body):
        response = api.call("POST", "/signing-keys/verify", body)
        return response.status_code, response.json["message"]

    assert verify({"operationRequest": {}}) == (404, 'the integration "acme" has no signing key')
    api.ok("POST", "/signing-keys")
    assert verify({}) == (422, "operationRequest: is required")
    assert "holds a whole message" in verify({"operationRequest": message()})[1]
    assert verify([]) == (422, "must be an object")
    save()
    assert "does not sign create calls" in verify({"operationRequest": {}})[1]


def test_the_integration_must_be_named_when_there_are_several(api, partner):
    api.ok("PUT", "/integrations/second", {"baseUrl": partner.url})
    refused = api.call("POST", "/signing-keys")
    assert (refused.status_code, refused.json["errors"][0]["path"]) == (
        422,
        "licenseProviderDefinitionId",
    )

    api.ok("POST", "/signing-keys?licenseProviderDefinitionId=second")
    paths = [f"/signing-keys?licenseProviderDefinitionId={n}" for n in ("second", "acme", "nobody")]
    assert [api.call("GET", path).status_code for path in paths] == [200, 404, 404]
