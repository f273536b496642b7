"""What will fail later warns now, and no slip is ignored without a word."""

import json

import pytest

from tests.support.data import merged, message

KEY = {"activationCode": {"path": "$.key", "required": True}}
CREATE = {"urlComplement": "/new", "responsePaths": KEY}
CANCEL = {"urlComplement": "/cancel"}
SIGNING = {"signatureDefinition": {"enabled": True, "signedFields": ["$.checkout.orderId"]}}


def paths(reply):
    return [warning["path"] for warning in reply["warnings"]]


@pytest.mark.parametrize(
    ("templates", "path", "says"),
    [
        ({"create": CREATE}, "templates", "cannot be revoked"),
        ({"cancel": CANCEL}, "templates", "every purchase fails"),
        ({}, "templates", "an empty 200"),
        (
            {
                "create": {
                    "responsePaths": {"activationCode": "$.key", "id": KEY["activationCode"]}
                },
                "cancel": CANCEL,
            },
            "templates.create.responsePaths",
            "no key is required",
        ),
        ({"create": {}, "cancel": CANCEL}, "templates.create.responsePaths", "an empty 200"),
        (
            {"fallback": CREATE | {"urlComplement": "/{{.Operation}}"}},
            "templates.fallback.responsePaths.activationCode",
            "required of a cancel's reply",
        ),
        (
            {"create": CREATE, "fallback": {"urlComplement": "/new"}},
            "templates.fallback",
            "a refund may issue another licence",
        ),
        (
            {"create": CREATE, "cancel": CANCEL | {"httpHeaders": {"X-Key": "${ACME_KEY}"}}},
            "templates.cancel.httpHeaders.X-Key",
            "is sent as it stands",
        ),
    ],
)
def test_an_integration_that_will_let_a_buyer_down_warns(api, save, templates, path, says):
    [warning] = save(templates=templates)["warnings"]
    assert (warning["path"], says in warning["message"]) == (path, True)
    assert api.get("/integrations/acme")["warnings"] == [warning]


def test_signing_warns_for_as_long_as_there_is_no_key(api, save):
    def warned():
        draft = {"integration": api.get("/integrations/acme")}
        previewed = api.ok("POST", "/integrations/acme/preview", draft)
        assert paths(previewed) == paths(api.get("/integrations")["items"][0])
        return paths(previewed)

    saved = save(templates={"create": CREATE | SIGNING, "cancel": CANCEL | SIGNING})
    assert paths(saved) == warned() == ["templates.create.signatureDefinition.signedFields"]
    api.ok("POST", "/signing-keys")
    assert warned() == []
    api.ok("DELETE", "/signing-keys")
    assert warned() == ["templates.create.signatureDefinition.signedFields"]


@pytest.mark.parametrize(
    ("slip", "path", "says"),
    [
        ({"lineItemsCount": 2, "lineItemCount": None}, "lineItemsCount", '"lineItemCount"?'),
        ({"quantity": 2}, "quantity", "belongs in operationRequest.product"),
        ({"customerId": "rival"}, "customerId", "another customer's"),
        *(
            ({"operationRequest": request}, f"operationRequest.{path}", says)
            for request, path, says in [
                ({"product": {"quantitiy": 2}}, "product.quantitiy", '"quantity"?'),
                ({"product": {"qty": 2}}, "product.qty", '"quantity"?'),
                ({"user": {"last_name": "N"}}, "user.last_name", '"lastName"?'),
                ({"checkout": {"lineItemCount": 2}}, "checkout.lineItemCount", "the top"),
            ]
        ),
    ],
)
def test_a_message_with_a_slip_is_accepted_with_a_warning(api, slip, path, says):
    response = api.call("POST", "/fulfillments", merged(message(), slip))
    [warning] = response.json["warnings"]
    assert (response.status_code, warning["path"], says in warning["message"]) == (202, path, True)


def test_fields_of_the_shops_own_are_no_slip(api):
    own = message(campaign="spring", product={"variables": {"quantitiy": "2"}, "colour": "red"})
    assert paths(api.ok("POST", "/fulfillments", own | {"order": {"id": "1"}})) == []


def test_a_repeat_warns_of_what_it_says_differently(api):
    api.ok("POST", "/fulfillments", first := message(requestTimestamp=1))
    respelt = json.dumps(message(requestTimestamp=2), sort_keys=True).replace("29.9", "29.90")
    assert paths(api.ok("POST", "/fulfillments", respelt)) == []
    other = merged(
        first, message(lines=2, product={"quantity": 3}, user={"email": "b@example.com"})
    )
    assert sorted(paths(api.ok("POST", "/fulfillments", other))) == [
        "lineItemCount",
        "operationRequest.product.quantity",
        "operationRequest.user.email",
    ]


def test_a_slip_on_the_queue_is_logged_without_its_value(stack, save, logs):
    save()
    stack.dispatch(message())
    stack.dispatch(message(user={"lastname": "Hidden"}))
    [line] = logs.named("fields ignored")
    assert len(line["warnings"]) == 2
    assert "Hidden" not in logs.getvalue()


def test_the_command_prints_the_warnings(cli, partner, tmp_path):
    integration = {"id": "acme", "baseUrl": partner.url, "templates": {"create": CREATE | SIGNING}}
    (tmp_path / "acme.json").write_text(json.dumps(integration))
    (tmp_path / "order.json").write_text(json.dumps(message(product={"quantitiy": 2})))
    applied = cli("integrations", "apply", "acme.json").stderr
    assert ("cannot be revoked" in applied, "has a signing key" in applied) == (True, True)
    assert "cannot be revoked" in cli("validate", "acme.json").stdout
    for command in ["submit"], ["render", "--integration", "acme.json", "--request"]:
        assert 'did you mean "quantity"?' in cli(*command, "order.json").stderr


def test_an_option_that_a_route_lacks_is_refused_and_nothing_happens(stack, api, save, partner):
    save()
    stack.dispatch(message())
    before = stack.items()
    for user, method, path, body in [
        (stack.operator, "POST", "/customers/demo/tokens", {"role": "read-only"}),
        (stack.operator, "POST", "/customers/demo/tokens?role=read-only", None),
        (api, "POST", "/orders/ORD-1/cancel", {"lineItemId": "2"}),
        (api, "POST", "/signing-keys", {"secret": "my-own"}),
        (api, "POST", "/signing-keys?integration=other", None),
        (api, "POST", "/fulfillments/replay?errorCode=TIMEOUT", {}),
        (api, "POST", "/erasures?dryRun=true", {"orderIds": ["ORD-1"]}),
        (api, "DELETE", "/integrations/acme?dryRun=true", None),
        (api, "PUT", "/integrations/x?dryRun=true", {"baseUrl": partner.url}),
    ]:
        assert user.call(method, path, body).status_code == 422, path
    assert stack.items() == before
