"""Saving endpoints, and what becomes of their deliveries."""

import base64
import socket

import pytest

from tests.support.aws import Crash
from tests.support.data import message, notification
from tests.support.partner import Answer, Partner

CRM = "/notification-endpoints/crm"


@pytest.fixture
def publish(stack, api):
    """Returns the path of the one delivery."""

    def send(object_id="1", *, drain=True):
        [delivery] = api.ok("POST", "/notifications", notification(objectId=object_id))[
            "deliveries"
        ]
        if drain:
            stack.drain()
        return f"/deliveries/{delivery['id']}"

    return send


def letters(stack):
    return stack.take("NotificationDeadLetterQueueUrl")


def test_a_secret_is_shown_once_and_saving_back_what_was_read_changes_nothing(
    stack, api, subscribe
):
    created = subscribe(auth={"type": "bearer", "token": "tok-123456"}, httpHeaders={"X-Team": "a"})
    secrets, read = stack.secrets(), api.get(CRM)
    assert sorted(secrets.values()) == ["tok-123456", created.pop("secret")]
    assert (
        created
        == read
        == api.ok("PUT", CRM, read)
        == api.get("/notification-endpoints")["items"][0]
    )
    assert (stack.secrets(), read["scheme"], read["events"]) == (
        secrets,
        "standard-webhooks",
        ["*"],
    )

    api.ok("POST", f"{CRM}/rotate-secret")
    api.ok("DELETE", CRM)
    assert (stack.secrets(), api.call("GET", CRM).status_code) == ({}, 404)


@pytest.mark.parametrize(
    ("changes", "path", "says"),
    [
        ({"url": None}, "url", "is required"),
        ({"scheme": "svix"}, "scheme", "standard-webhooks"),
        ({"event": ["*"]}, "event", 'did you mean "events"'),
        ({"events": ["order.complete"]}, "events[0]", 'did you mean "order.completed"'),
        ({"events": ["*", "orders.*"]}, "events[1]", 'did you mean "order.*"'),
        ({"events": []}, "events", "must not be empty"),
        ({"secret": "not base64!"}, "secret", "whsec_"),
        ({"auth": {"type": "bearer"}}, "auth.token", "is required"),
        ({"httpHeaders": {"X-A": "a\r\nX-B: b"}}, "httpHeaders", "one line"),
        ({"httpHeaders": {"Authorization": "x"}}, "httpHeaders.Authorization", "credential"),
    ],
)
def test_a_mistake_is_refused_by_name_and_stores_nothing(stack, api, changes, path, says):
    response = api.call("PUT", CRM, {"url": "https://crm.example.com"} | changes)
    [error] = response.json["errors"]
    assert (response.status_code, error["path"], stack.secrets()) == (422, path, {})
    assert says in error["message"]


def test_an_event_that_the_scheme_lacks_warns(subscribe):
    saved = subscribe(scheme="purchasely", events=["ACTIVATE", "cart.abandoned"])
    assert [warning["path"] for warning in saved["warnings"]] == ["events[1]"]


def test_a_customer_has_at_most_twenty(api, subscribe):
    for number in range(20):
        subscribe(f"e{number}")
    subscribe("e0")
    assert api.call("PUT", CRM, {"url": "https://crm.example.com"}).status_code == 413


@pytest.mark.parametrize("stack", ["guarded"], indirect=True)
def test_the_guard_holds_on_save_and_at_the_call(stack, api, receiver, publish, monkeypatch):
    assert api.call("PUT", CRM, {"url": receiver.url}).json["errors"][0]["path"] == "url"
    api.ok("PUT", CRM, {"url": f"https://crm.example.com:{receiver.port}"})
    loopback = [(2, 1, 6, "", ("127.0.0.1", receiver.port))]
    real = socket.getaddrinfo
    monkeypatch.setattr(
        "socket.getaddrinfo",
        lambda host, *a, **k: loopback if host == "crm.example.com" else real(host, *a, **k),
    )
    delivery = api.get(publish())
    assert (delivery["status"], delivery["error"]["code"]) == ("FAILED", "ADDRESS_FORBIDDEN")


def test_it_authenticates_as_a_partner_call_does(subscribe, receiver, publish):
    subscribe(auth={"username": "shop", "password": "pw"}, httpHeaders={"X-Team": "été"})
    publish("1")
    with Partner() as tokens:
        tokens.usually = Answer(200, {"access_token": "granted"})
        subscribe(
            auth={"type": "oauth2", "tokenUrl": tokens.url, "clientId": "a", "clientSecret": "b"}
        )
        publish("2")
    basic, oauth = (call.headers for call in receiver.calls)
    assert basic["Authorization"] == f"Basic {base64.b64encode(b'shop:pw').decode()}"
    assert (basic["X-Team"].encode("latin-1").decode(), oauth["Authorization"]) == (
        "été",
        "Bearer granted",
    )


def test_a_used_up_schedule_is_dead_lettered_and_can_be_replayed(
    stack, api, subscribe, receiver, publish
):
    subscribe(retry={"delaysSeconds": [5]})
    receiver.script = [
        Answer(503, "busy", {"Retry-After": 60}),
        Answer(302, headers={"Location": "/x"}),
    ]
    path = publish()
    stack.wait(30)
    assert (api.get(path)["status"], "nextAttemptAt" in api.get(path)) == ("RETRYING", True)
    stack.wait(31)

    failed, [letter] = api.get(path), letters(stack)
    assert [(a["httpStatus"], a["replyExcerpt"]) for a in failed["attempts"]] == [
        (503, "busy"),
        (302, ""),
    ]
    assert (failed["status"], failed["body"]) == ("FAILED", receiver.calls[0].body.decode())
    assert (letter["deliveryId"], letter["reason"]) == (failed["id"], failed["error"])
    assert api.get(f"{CRM}/deliveries?status=FAILED")["items"][0]["id"] == failed["id"]
    assert (stack.dead_letters(), "failingSince" in api.get(CRM)) == ([], True)

    api.ok("POST", f"{path}/replay")
    stack.drain()
    assert (api.get(path)["status"], "failingSince" in api.get(CRM)) == ("SUCCEEDED", False)
    assert api.call("POST", f"{path}/replay").status_code == 409


def test_a_redriven_letter_replays_its_delivery(stack, api, subscribe, receiver, publish):
    subscribe(retry={"delaysSeconds": []})
    receiver.script = [Answer(500)]
    path = publish()
    stack.send(*letters(stack) * 2, to="NotificationQueue")
    stack.drain()
    assert (api.get(path)["status"], len(receiver.calls)) == ("SUCCEEDED", 2)


def test_retries_end_at_the_deadline_and_a_replay_has_a_new_one(
    stack, api, subscribe, receiver, publish
):
    subscribe(retry={"delaysSeconds": [100] * 9, "giveUpAfterSeconds": 150})
    receiver.usually = Answer(500)
    path = publish()
    stack.wait(121)
    assert (api.get(path)["status"], len(receiver.calls)) == ("FAILED", 2)
    api.ok("POST", f"{path}/replay")
    stack.drain()
    assert api.get(path)["status"] == "RETRYING"


def test_410_disables_it_and_what_it_missed_can_be_replayed(
    stack, api, subscribe, receiver, publish, logs
):
    subscribe()
    receiver.script = [Answer(410)]
    paths = [publish("1"), publish("2")]
    assert [api.get(path)["error"]["code"] for path in paths] == ["HTTP_ERROR", "ENDPOINT_DISABLED"]
    disabled = api.get(CRM)
    assert (disabled["enabled"], disabled["disabled"]["reason"]) == (False, "GONE")
    assert (len(receiver.calls), len(letters(stack)), len(logs.named("endpoint disabled"))) == (
        1,
        1,
        1,
    )
    assert api.ok("PUT", CRM, disabled)["disabled"] == disabled["disabled"]

    assert api.call("POST", f"{CRM}/replay").status_code == 409
    api.ok("PUT", CRM, disabled | {"enabled": True})
    assert api.ok("POST", f"{CRM}/replay") == {"replayed": 2, "nextCursor": None}
    stack.drain()
    assert [api.get(path)["status"] for path in paths] == ["SUCCEEDED"] * 2


def test_days_of_failure_disable_it_but_a_blip_after_a_quiet_week_does_not(
    stack, api, subscribe, receiver, publish
):
    subscribe(retry={"delaysSeconds": [5]})

    def fail(object_id, times):
        receiver.script = [Answer(500)] * times
        publish(object_id)
        stack.wait(7)
        return api.get(CRM).get("disabled", {}).get("reason")

    assert fail("1", 2) is None
    stack.clock.shift(7 * 86400)
    assert fail("2", 1) is None
    assert fail("3", 2) is None
    stack.clock.shift(3 * 86400)
    assert fail("4", 2) == "FAILING"


@pytest.mark.parametrize("scheme", ["standard-webhooks", "purchasely", "noventiq"])
def test_a_test_event_is_tried_once_whatever_the_subscription_and_counts_for_nothing(
    stack, api, subscribe, receiver, scheme
):
    subscribe(scheme=scheme, events=["order.canceled"], enabled=False)
    receiver.script = [Answer(410)]
    statuses = []
    for _ in range(2):
        delivery = api.ok("POST", f"{CRM}/test")
        stack.wait_and_sweep(60)
        statuses.append(api.get(f"/deliveries/{delivery['id']}")["status"])
    assert (statuses, len(receiver.calls), letters(stack)) == (["FAILED", "SUCCEEDED"], 2, [])
    assert b"test" in receiver.calls[0].body.lower()
    assert api.get(CRM)["disabled"]["reason"] == "REQUESTED"


@pytest.mark.parametrize(
    "change", [("DELETE", None), ("PUT", {"url": "http://127.0.0.1:9", "scheme": "noventiq"})]
)
def test_a_delivery_ends_with_its_endpoint_or_its_scheme(
    stack, api, subscribe, receiver, publish, change
):
    subscribe()
    path = publish(drain=False)
    api.ok(change[0], CRM, change[1])
    stack.drain()
    assert (api.get(path)["status"], receiver.calls) == ("CANCELED", [])


def test_a_fault_of_our_own_uses_no_attempt(stack, api, subscribe, publish, aws):
    subscribe(retry={"delaysSeconds": []})
    aws.fail("GetSecretValue")
    path = publish()
    assert (api.get(path)["status"], api.get(path)["attempts"]) == ("PENDING", [])
    stack.wait(541)
    assert len(api.get(path)["attempts"]) == 1


def test_a_secret_that_is_replaced_under_a_worker_costs_no_delay(
    stack, api, subscribe, publish, aws
):
    subscribe()
    aws.before(
        "GetSecretValue", lambda: api.ok("POST", f"{CRM}/rotate-secret", {"graceSeconds": 0})
    )
    assert api.get(publish())["status"] == "SUCCEEDED"


def test_a_lost_wake_and_a_dead_worker_only_delay_it(stack, api, subscribe, receiver, publish, aws):
    subscribe()
    aws.fail("SendMessage")
    path = publish()
    aws.fail("TransactWriteItems", Crash())
    stack.clock.shift(31)
    with pytest.raises(Crash):
        stack.sweep()
    stack.wait_and_sweep(100)
    assert api.get(path)["status"] == "SUCCEEDED"
    first, second = receiver.calls
    assert first.headers["Idempotency-Key"] == second.headers["Idempotency-Key"]


def test_deliveries_expire_and_never_reach_the_order_function(
    stack, subscribe, publish, monkeypatch
):
    subscribe()
    invoked, real = [], stack.invoke
    monkeypatch.setattr(
        stack, "invoke", lambda name, event: invoked.append(name) or real(name, event)
    )
    publish()
    items = [item for item in stack.items() if item["pk"]["S"].startswith("delivery#")]
    assert (["expiresAt" in item for item in items], set(invoked)) == (
        [True] * 2,
        {"NotifyFunction"},
    )


def test_another_customer_reaches_none_of_it(stack, subscribe, publish):
    subscribe()
    path, rival = publish(), stack.customer("rival")
    routes = [("GET", CRM), ("DELETE", CRM), ("GET", f"{CRM}/deliveries"), ("GET", path)]
    routes += [
        ("POST", p)
        for p in (f"{CRM}/test", f"{CRM}/replay", f"{CRM}/rotate-secret", f"{path}/replay")
    ]
    assert {rival.call(*route).status_code for route in routes} == {404}


def test_no_secret_key_or_buyer_leaks(stack, api, save, subscribe, receiver, aws, logs, capfd):
    save()
    secret = subscribe(auth={"type": "bearer", "token": "tok-5521"}, retry={"delaysSeconds": []})[
        "secret"
    ]
    receiver.usually = lambda call: Answer(401, f"{call.headers} {secret}")
    stack.dispatch(message())
    stack.drain()
    shown = str(api.get(f"{CRM}/deliveries"))

    logged = logs.getvalue() + "".join(capfd.readouterr())
    written = repr([call for call in aws.made if call[0] != "CreateSecret"])
    signature = receiver.calls[0].headers["webhook-signature"]
    assert [s for s in (secret, "tok-5521", signature) if s in shown + logged + written] == []
    queued = logged + repr(aws.of("SendMessage"))
    assert len(letters(stack)) == 2
    assert [private for private in ("KEY-1", "buyer@example.com") if private in queued] == []
