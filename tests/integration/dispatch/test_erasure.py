"""`POST /erasures`."""

import zlib
from base64 import b64decode
from contextlib import suppress

import pytest

from keyrelay.basics.model import now
from keyrelay.orders.ids import order_key_of
from keyrelay.orders.order_store import OrderStore
from tests.support.data import message, notification
from tests.support.partner import Answer, licence
from tests.support.shops import noventiq, send_noventiq
from tests.support.stack import id_of

BUYER = {"id": "Privateson-7", "email": "privateson@example.org", "lastName": "Privateson"}
BOUGHT = message(
    user=BUYER,
    additionalData={"Owner": ["Privateson"]},
    product={"variables": {"engraving": "Privateson"}, "price": {"paidBy": "Privateson"}},
) | {"order": {"user": {"street": "1 Privateson Road"}}}


def traces(stack):
    """The items that name the buyer, in plain or in a compressed body."""

    def texts(item):
        yield repr(item)
        for value in item.values():
            with suppress(ValueError, zlib.error):
                yield repr(zlib.decompress(value.get("B") or b64decode(value.get("S", "")), 47))

    named = (item for item in stack.items() if "privateson" in "".join(texts(item)).lower())
    return sorted({item["pk"]["S"].split("#")[0] for item in named})


def erase(api, *orders, **more):
    return api.call("POST", "/erasures", {"orderIds": orders, **more})


@pytest.fixture
def delivered(stack, save, subscribe, partner):
    save()
    subscribe()
    partner.script = [Answer(500, {"error": {"message": "who is Privateson?"}})]
    stack.send(BOUGHT)
    stack.drain()
    stack.wait(7)


def test_nothing_in_the_table_names_the_buyer_and_the_licence_stays(stack, api, delivered):
    assert traces(stack) == ["delivery", "order"]
    assert api.fulfillment(BOUGHT)["user"] == BUYER

    assert erase(api, "ORD-1").json == {"fulfillments": 1, "deliveries": 3}
    stack.wait_and_sweep(3600)

    assert traces(stack) == []
    after = api.fulfillment(BOUGHT)
    assert (after["extracted"], after["attempts"]) == ({"activationCode": ["KEY-1"]}, [])
    assert ("erasedAt" in after, "user" in after) == (True, False)
    assert api.order()["status"] == "COMPLETED"


def test_a_late_copy_of_the_message_brings_back_nothing(stack, api, delivered, partner):
    erase(api, "ORD-1")
    stack.send(BOUGHT)
    api.ok("POST", "/fulfillments", BOUGHT)
    stack.drain()
    assert (traces(stack), len(partner.calls)) == ([], 2)


def test_an_erased_order_can_still_be_revoked(stack, api, delivered, partner):
    erase(api, "ORD-1")
    api.ok("POST", "/orders/ORD-1/cancel")
    stack.drain()
    assert (partner.calls[-1].path, partner.calls[-1].json["fulfillmentId"]) == (
        "/licenses/cancel",
        "lic-ORD-1-1",
    )
    assert traces(stack) == []


@pytest.mark.parametrize("kind", ["order#", "delivery#"])
def test_an_erasure_that_broke_off_is_finished_by_repeating_it(stack, api, delivered, aws, kind):
    aws.fail("DeleteItem", when=lambda call: kind in str(call))
    assert erase(api, "ORD-1").status_code == 503
    assert erase(api, "ORD-1").status_code == 200
    assert traces(stack) == []


def test_a_canceled_order_keeps_its_buyer_until_the_revocation_is_sent(
    stack, api, delivered, partner
):
    api.ok("POST", "/orders/ORD-1/cancel")
    assert erase(api, "ORD-1").status_code == 409
    stack.drain()
    assert partner.calls[-1].json["user"]["id"] == BUYER["id"]


def test_an_order_that_is_canceled_during_its_erasure_must_be_erased_again(
    stack, api, delivered, aws
):
    orders = OrderStore(stack.table)
    order = orders.get("demo", order_key_of(id_of(BOUGHT)))
    aws.before("PutItem", lambda: orders.save(order.canceled("REQUESTED", now())))
    assert erase(api, "ORD-1").status_code == 409


def test_a_canceled_order_is_erased_with_its_revocation(stack, api, delivered, partner):
    partner.usually = Answer(404, {"error": {"message": "who is Privateson?"}})
    api.ok("PUT", "/integrations/acme", {"baseUrl": partner.url, "retry": {"delaysSeconds": []}})
    api.ok("POST", "/orders/ORD-1/cancel")
    stack.drain()
    assert erase(api, "ORD-1").json["fulfillments"] == 2
    stack.drain()
    assert traces(stack) == []


@pytest.mark.parametrize(("other", "status"), [("ORD-2", 409), ("ORD-3", 404)])
def test_one_unfinished_or_unknown_order_stops_the_whole_request(
    stack, api, delivered, partner, other, status
):
    partner.usually = Answer(503)
    stack.dispatch(message("ORD-2"))
    refused = erase(api, "ORD-1", other)
    assert (refused.status_code, other in refused.json["message"]) == (status, True)
    assert api.fulfillment(BOUGHT)["user"] == BUYER


def test_other_orders_and_other_customers_are_left_alone(stack, api, delivered, partner):
    other = stack.customer("other")
    other.ok("PUT", "/integrations/acme", {"baseUrl": partner.url})
    partner.usually = licence()
    theirs, second = message(customer="other", user=BUYER), message("ORD-10", user=BUYER)
    stack.send(theirs, second)
    stack.drain()
    erase(api, "ORD-1")
    assert other.fulfillment(theirs)["user"] == api.fulfillment(second)["user"] == BUYER
    kept = api.get("/notification-endpoints/crm/deliveries")["items"]
    assert {delivery["objectId"] for delivery in kept} == {"ORD-10"}


def test_a_shops_own_notification_is_erased_by_its_object(stack, api, subscribe, receiver):
    subscribe(events=["*"])
    receiver.usually = Answer(503)
    api.ok("POST", "/notifications", notification(objectId="cart-1", note="Privateson"))
    stack.drain()
    assert traces(stack) == ["delivery"]

    assert erase(api, objectIds=["cart-1"]).json == {"fulfillments": 0, "deliveries": 1}
    stack.wait_and_sweep(3600)

    assert (traces(stack), len(receiver.calls)) == ([], 1)


@pytest.mark.parametrize("body", [{}, {"orderIds": list(map(str, range(21)))}, {"orderId": "A"}])
def test_a_request_that_names_nothing_or_too_much_is_refused(api, body):
    assert api.call("POST", "/erasures", body).status_code == 422


def test_an_erased_order_from_a_source_can_still_be_returned(stack, api, save, partner):
    save()
    source = {"type": "noventiq", "secret": "secret_key", "products": {"*": "acme"}}
    api.ok("PUT", "/sources/shop", source)
    send_noventiq(stack, noventiq(customer={"last_name": "Privateson"}))
    stack.drain()
    assert traces(stack) == ["order"]

    erase(api, api.get("/orders")["items"][0]["orderId"])
    send_noventiq(stack, noventiq("product.returned"))
    stack.drain()

    assert (traces(stack), partner.calls[-1].path) == ([], "/licenses/cancel")
