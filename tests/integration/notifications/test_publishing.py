"""Notifications that the shop publishes."""

import json

import pytest

from tests.support.data import notification

SAMPLES = {
    "boolean": False,
    "date-time": "2027-01-04T09:30:00+01:00",
    "integer": 3,
    "number": 1.5,
    "object": {"any": None},
    "string": "Zoë 山田 \U0001f600",
}


def filled(fields, types):
    """A value for every field of a type."""

    def value(declared):
        name = declared.rstrip("!")
        if name.endswith("[]"):
            return [value(name[:-2])]
        return filled(types[name], types) if name in types else SAMPLES[name]

    return {name: value(declared) for name, declared in fields.items()}


def test_every_row_of_the_catalogue_is_published_and_received(stack, api, subscribe, receiver):
    subscribe()
    catalogue, sent = api.get("/notifications/catalogue"), []
    for row in catalogue["items"]:
        payload = filled(catalogue["payloads"][row["payload"]], catalogue["types"])
        sent.append(
            notification(f"{row['subject']}.{row['type']}", objectId=row["name"], **payload)
        )
        accepted = api.ok("POST", "/notifications", sent[-1])
        assert (accepted["warnings"], len(accepted["deliveries"])) == ([], 1)
    stack.drain()

    assert len(sent) == 62 + 3
    assert {c.json["objectId"]: c.json for c in receiver.calls} == {s["objectId"]: s for s in sent}
    assert len(receiver.calls) == len(sent)


@pytest.mark.parametrize(
    ("body", "path", "says"),
    [
        (notification("cart.abandonned"), "type", 'did you mean "abandoned"'),
        (notification("Order.completed"), "subject", 'did you mean "order"'),
        (notification("endpoint.test"), "subject", "unknown subject"),
        (notification(objectId=None), "objectId", "is required"),
        ({"subject": "cart", "type": "abandoned", "objectId": "1"}, "eventDate", "is required"),
        (notification(eventDate="04/01/2027"), "eventDate", "ISO 8601"),
        (notification(objectId=""), "objectId", "must not be empty"),
        (notification(objectId=7), "objectId", "must be text"),
        (notification(newsletterOptin="yes"), "newsletterOptin", "true or false"),
        (notification("order.aborted", order=[]), "order", "an object"),
        (notification("order.aborted", order={"items": {}}), "order.items", "a list"),
        (
            notification("order.aborted", order={"items": [{}, {"quantity": True}]}),
            "order.items[1].quantity",
            "a whole number",
        ),
        (
            notification("order.aborted", order={"totalPriceIncVAT": "9.90"}),
            "order.totalPriceIncVAT",
            "a number",
        ),
        (notification("order.completed", consumer={"email": 1}), "consumer.email", "text"),
        ([notification()], "", "JSON object"),
    ],
)
def test_what_is_wrong_is_refused_by_name(stack, api, subscribe, receiver, body, path, says):
    subscribe()
    response = api.call("POST", "/notifications", body)
    stack.drain()
    [error] = response.json["errors"]
    assert (response.status_code, error["path"], receiver.calls) == (422, path, [])
    assert says in error["message"]


@pytest.mark.parametrize(
    ("body", "pattern"),
    [
        (
            notification("subscription.created", subscription={"createDate": "1595918226381"}),
            "subscription.created",
        ),
        (notification("subscription.discount plan updated"), "subscription.discountPlanUpdated"),
        (notification("subscription.expiration date updated"), "subscription.expiration date *"),
        (notification("subscription.expiredsubscription"), "subscription.expired"),
        (notification("tax_rate.created", vatRate={"taxRates": [{"value": 0.05}]}), "tax_rate.*"),
        (notification("taxRate.deleted", taxRate={"iso2CountryCode": "VG"}), "tax-management.*"),
        (notification(eventDate=1595918226381), "*"),
    ],
)
def test_what_nexways_own_samples_say_is_passed_on_whole(
    stack, api, subscribe, receiver, body, pattern
):
    subscribe(events=[pattern])
    subscribe("other", events=["order.*"])
    api.ok("POST", "/notifications", body)
    stack.drain()
    assert [call.json for call in receiver.calls] == [body]


def test_a_missing_nested_field_warns_and_unknown_fields_pass_exactly(
    stack, api, subscribe, receiver
):
    subscribe()
    body = notification(
        "endUser.subscriptionPaymentMethodUpdated", endUser={"id": "u", "own": None}
    )
    text = json.dumps(body)[:-1] + ', "exact": [12345678901234567890.123456789]}'
    accepted = api.ok("POST", "/notifications", text)
    stack.drain()
    assert accepted["warnings"] == [
        {
            "path": "endUser.subscriptionId",
            "message": "is missing, though the catalogue calls it required",
        }
    ]
    assert receiver.calls[0].json == json.loads(text)
    assert b"[12345678901234567890.123456789]" in receiver.calls[0].body


def test_a_repeat_has_the_same_id_and_is_sent_once(stack, api, subscribe, receiver, aws):
    subscribe("a")
    subscribe("b")
    aws.fail("PutItem")
    assert api.call("POST", "/notifications", notification()).status_code == 503
    replies = [
        api.ok("POST", "/notifications", body)
        for body in (notification(), dict(reversed(notification().items())))
    ]
    stack.drain()
    assert replies[0] == replies[1]
    assert [call.headers["webhook-id"] for call in receiver.calls] == [replies[0]["id"]] * 2


@pytest.mark.parametrize(
    ("patterns", "expected"),
    [
        (["*"], 4),
        (["order.*"], 2),
        (["*.created"], 2),
        (["order.payment*", "order.paymentFailed"], 1),
        (["cart.abandoned", "role.deleted"], 1),
    ],
)
def test_an_endpoint_gets_what_it_subscribed_to(
    stack, api, subscribe, receiver, patterns, expected
):
    subscribe(events=patterns)
    for event in ("order.created", "order.paymentFailed", "role.created", "cart.abandoned"):
        api.ok("POST", "/notifications", notification(event))
    stack.customer("rival").ok("POST", "/notifications", notification())
    stack.drain()
    assert len(receiver.calls) == expected


@pytest.mark.parametrize(
    ("body", "status"),
    [
        ("", 400),
        ("{", 400),
        (notification(note="x" * 270_000), 413),
        (notification("order.aborted", order={"items": [{}] * 1001}), 413),
    ],
    ids=range(4),
)
def test_a_body_that_is_unreadable_or_too_large_is_refused(api, body, status):
    assert api.call("POST", "/notifications", body).status_code == status
