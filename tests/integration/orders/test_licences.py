"""A licence's operations happen in order, and each knows what the earlier ones got."""

import json

import pytest

from tests.support.data import message
from tests.support.partner import Answer
from tests.support.stack import id_of

TEMPLATE = {
    "urlComplement": "{{.Operation}}",
    "bodyTemplate": "{{.AdditionalData}}",
    "responsePaths": {"activationCode": "$.key", "PublisherLicenseID": "$.id", "errorCode": "$.e"},
}


@pytest.fixture(autouse=True)
def _partner(save, partner):
    save(templates={"fallback": TEMPLATE}, retry={"delaysSeconds": [100]})
    partner.usually = Answer(200, {})


def on_licence(operation, order=None, **changes):
    return message(order or f"ORD-{operation}", operation=operation, licenseId="L", **changes)


def called(partner):
    return [call.path[1:] for call in partner.calls]


def test_a_licences_life_carries_its_latest_values(stack, partner):
    partner.script = [
        Answer(200, {"key": "K1", "id": 7, "e": ""}),
        Answer(200, {"key": "K2", "id": ""}),
    ]
    stack.dispatch(on_licence("create"))
    stack.dispatch(on_licence("renew"))
    stack.dispatch(on_licence("upgrade", additionalData={"activationCode": ["OWN"]}))
    stack.dispatch(on_licence("cancel"))

    known = {"PublisherLicenseID": ["7"], "publisherLicenseID": ["7"]}
    assert [call.json for call in partner.calls] == [
        None,
        known | {"ActivationCode": ["K1"], "activationCode": ["K1"]},
        known | {"activationCode": ["OWN"]},
        known | {"ActivationCode": ["K2"], "activationCode": ["K2"]},
    ]


def test_no_value_crosses_to_another_customers_licence_of_the_same_id(stack, partner):
    other = {"baseUrl": partner.url, "templates": {"fallback": TEMPLATE}}
    stack.customer("other").ok("PUT", "/integrations/acme", other)
    partner.script = [Answer(200, {"key": "K1"})]
    stack.dispatch(on_licence("create"))
    stack.dispatch(on_licence("renew", customer="other"))
    assert partner.calls[1].json is None


def test_renew_and_upgrade_wait_their_turn_behind_an_unfinished_create(stack, api, partner):
    partner.script = [Answer(503), Answer(200, {"key": "K1"}), Answer(503)]
    for operation in ("create", "renew", "upgrade"):
        stack.dispatch(on_licence(operation))
    stack.drain()
    waiting = api.fulfillment(on_licence("renew"))
    assert (waiting["status"], waiting["waiting"], waiting["attempts"]) == ("PENDING", True, [])

    stack.wait(122)
    assert called(partner) == ["create", "create", "renew"]
    stack.wait(122)
    assert called(partner) == ["create", "create", "renew", "renew", "upgrade"]
    assert partner.calls[-1].json["ActivationCode"] == ["K1"]


def test_a_renewal_waits_for_the_replay_of_a_failed_create(stack, api, partner):
    partner.script = [Answer(503)] * 2
    stack.dispatch(on_licence("create"))
    stack.wait(122)
    stack.dispatch(on_licence("renew"))
    stack.wait_and_sweep(3600)
    api.ok("POST", f"/fulfillments/{id_of(on_licence('create'))}/replay")
    stack.drain()
    assert called(partner) == ["create"] * 3 + ["renew"]


def test_a_renewal_does_not_overtake_its_create_within_a_batch(stack, partner):
    assert stack.dispatch(on_licence("renew"), on_licence("upgrade"), on_licence("create")) == []
    assert called(partner) == ["create", "renew", "upgrade"]


@pytest.mark.parametrize("operation", ["renew", "upgrade", "cancel"])
def test_each_waits_for_a_call_in_flight(stack, partner, operation):
    seen_meanwhile = []

    def slow(call):
        stack.dispatch(on_licence(operation))
        seen_meanwhile.extend(called(partner))
        return Answer(200, {"key": "K1"})

    partner.script = [slow]
    assert stack.dispatch(on_licence("create")) == []
    stack.drain()
    assert (seen_meanwhile, called(partner)) == (["create"], ["create", operation])
    assert partner.calls[1].json["ActivationCode"] == ["K1"]


def test_a_lost_wake_delays_the_next_operation_but_does_not_lose_it(stack, partner, aws):
    partner.script = [lambda call: (stack.dispatch(on_licence("renew")), Answer(200))[1]]
    aws.fail("SendMessage")
    stack.dispatch(on_licence("create"))
    stack.drain()
    assert called(partner) == ["create"]
    stack.wait_and_sweep(302)
    assert called(partner) == ["create", "renew"]


def test_a_cancel_stops_the_licences_unsent_work(stack, api, partner):
    partner.script = [Answer(503)]
    for operation in ("create", "renew", "cancel"):
        stack.dispatch(on_licence(operation))
    stack.drain()
    assert {api.fulfillment(on_licence(o))["status"] for o in ("create", "renew")} == {"CANCELED"}
    stack.wait_and_sweep(3600)
    assert called(partner) == ["create", "cancel"]


def test_a_call_that_fails_while_a_cancel_waits_is_not_retried(stack, api, partner):
    partner.script = [lambda call: (stack.dispatch(on_licence("cancel")), Answer(503))[1]]
    stack.dispatch(on_licence("create"))
    assert api.fulfillment(on_licence("create"))["status"] == "CANCELED"
    stack.wait(122)
    assert called(partner) == ["create", "cancel"]


def test_a_create_after_the_cancel_of_its_own_line_is_never_sent(stack, api, partner):
    stack.dispatch(on_licence("cancel", "ORD-1"))
    assert api.ok("POST", "/fulfillments", on_licence("create", "ORD-1"))["status"] == "CANCELED"
    stack.drain()
    assert (called(partner), api.order()["status"]) == (["cancel"], "CANCELED")


def test_a_new_purchase_waits_until_the_earlier_cancel_is_through(stack, partner):
    partner.script = [Answer(503)]
    stack.dispatch(on_licence("cancel", "ORD-1"), on_licence("create", "ORD-2"))
    stack.wait(122)
    assert called(partner) == ["cancel", "cancel", "create"]


def test_a_value_too_large_to_carry_does_not_leave_an_older_one_in_its_place(stack, partner):
    partner.script = [
        Answer(200, {"key": "K1", "id": 7}),
        Answer(200, {"key": "k" * 60_000, "id": "i" * 9000}),
    ]
    for operation in ("create", "renew", "cancel"):
        stack.dispatch(on_licence(operation))
    assert "K1" not in json.dumps(partner.calls[2].json)


def test_an_old_cancel_does_not_revoke_a_later_purchase(stack, api, partner):
    partner.script = [Answer(503)] * 2
    stack.dispatch(on_licence("cancel", "ORD-1"))
    stack.wait(122)
    stack.dispatch(on_licence("create", "ORD-2"))
    stack.send(*stack.dead_letters())
    stack.drain()
    assert called(partner) == ["cancel", "cancel", "create"]
    assert api.fulfillment(on_licence("cancel", "ORD-1"))["status"] == "CANCELED"


@pytest.mark.parametrize(
    ("answer", "calls"),
    [(Answer(200), ["create", "create"]), (Answer(503), ["create", "create", "cancel", "create"])],
    ids=["delivered", "still being retried"],
)
def test_revoking_an_order_spares_a_later_purchase(stack, api, partner, answer, calls):
    partner.script = [Answer(200), answer]
    for order in ("ORD-1", "ORD-2"):
        stack.dispatch(on_licence("create", order))
    api.ok("POST", "/orders/ORD-1/cancel")
    stack.drain()
    stack.wait(122)
    assert (called(partner), api.order("ORD-2")["status"]) == (calls, "COMPLETED")
