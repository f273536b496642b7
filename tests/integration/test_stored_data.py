"""What an earlier release stored still opens whole, and its unfinished work is finished."""

import json
from base64 import b64decode
from datetime import datetime
from pathlib import Path

from tests.support.data import signature_of
from tests.support.shops import purchasely, send_purchasely
from tests.support.stack import ApiUser


def holds(now, then):
    """Replies may gain fields, and nothing else."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


def restore(name, stack, partner):
    """Its customer's API, which shows all that it showed then, and its queued messages."""
    text = Path(__file__).with_name("stored").joinpath(name).read_text(encoding="utf-8")
    stored = json.loads(text.replace(json.loads(text)["partnerUrl"], partner.url))
    stack.clock.move_to(datetime.fromisoformat(stored["writtenAt"]).timestamp() + 1)
    for item in stored["items"]:
        binary = {key: {"B": b64decode(value["B"])} for key, value in item.items() if "B" in value}
        stack.clients.dynamodb.put_item(TableName=stack.table.name, Item=item | binary)
    for secret, value in stored["secrets"].items():
        stack.clients.secretsmanager.create_secret(Name=secret, SecretString=value)
    api = ApiUser(stack, {"Authorization": stored["authorization"]})
    assert [
        route for route, view in stored["views"].items() if not holds(api.get(route), view)
    ] == []
    return api, stored["messages"]


def test_orders_and_key_packages_are_read_and_carried_on(stack, partner):
    api, messages = restore("format-1.json", stack, partner)
    assert api.ok("POST", "/key-packages/spring/keys", "KEY-1\nKEY-4\nKEY-5")["added"] == 2
    stack.send(*messages)
    stack.wait_and_sweep(60)
    unfinished = [o["orderId"] for o in api.get("/orders")["items"] if o["status"] != "COMPLETED"]
    assert unfinished == ["REFUNDED"]
    [call] = partner.calls
    assert call.headers["X-Nexway-Signature"] == signature_of(
        {"$.licenseId": "lic-FAILED-1"}, "0" * 64
    )


def test_webhooks_and_held_work_are_read_and_carried_on(stack, partner):
    api, messages = restore("format-1-webhooks.json", stack, partner)
    stack.clock.shift(200)
    for note in messages:
        stack.send(note, to="NotificationQueue" if "deliveryId" in note else "RetryQueue")
    stack.drain()
    stack.wait(60)
    assert {order["status"] for order in api.get("/orders")["items"]} == {"COMPLETED"}
    deliveries = api.get("/notification-endpoints/crm/deliveries")["items"]
    assert [delivery["status"] for delivery in deliveries] == ["SUCCEEDED"] * 4

    send_purchasely(stack, purchasely(term=2, at=1))
    stack.drain()
    assert "/licenses/renew" in [call.path for call in partner.calls]
