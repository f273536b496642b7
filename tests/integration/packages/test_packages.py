"""Orders served from pre-loaded keys."""

import csv
import io

import pytest

from keyrelay.local.triggers import StreamTrigger
from tests.support.aws import Crash
from tests.support.data import message
from tests.support.stack import id_of


def keys(count, start=0):
    return [f"KEY-{n:05d}" for n in range(start, start + count)]


@pytest.fixture(autouse=True)
def package(api):
    def save(**settings):
        return api.ok("PUT", "/key-packages/spring", {"name": "Spring", **settings})

    save()
    retry = {"delaysSeconds": [3600], "giveUpAfterSeconds": 86400}
    assert (
        api.ok("PUT", "/integrations/acme", {"keyPackageId": "spring", "retry": retry})["warnings"]
        == []
    )
    return save


@pytest.fixture
def upload(api):
    return lambda values: api.ok("POST", "/key-packages/spring/keys", "\n".join(values))


@pytest.fixture
def stock(api):
    return lambda: tuple(
        map(api.get("/key-packages/spring").get, ("available", "issued", "revoked"))
    )


def order(name="ORD-1", quantity=None, **changes):
    return message(name, product={"quantity": quantity}, **changes)


def delivered(api, sent):
    return api.fulfillment(sent)["extracted"].get("activationCode")


@pytest.mark.parametrize(("quantity", "count"), [(None, 1), (3, 3), (250, 250)])
def test_a_fulfillment_gets_its_quantity_once(stack, api, upload, stock, aws, quantity, count):
    upload(keys(260))
    stack.send(order(quantity=quantity), order(quantity=quantity))
    stack.drain()
    drawn = delivered(api, order())
    assert len(set(drawn) & set(keys(260))) == len(drawn) == count
    assert (stock(), api.order()["status"]) == ((260 - count, count, 0), "COMPLETED")
    assert max(len(call["TransactItems"]) for call in aws.of("TransactWriteItems")) <= 100


def test_a_key_is_added_once_even_after_it_was_issued(stack, api, upload, stock):
    assert upload([*keys(3), *keys(1)]) == {"added": 3, "duplicates": 1}
    stack.dispatch(order(quantity=2))
    dry = api.ok("POST", "/key-packages/spring/keys?dryRun=true", "\n".join(["Key", *keys(4)]))
    counts = {"added": 1, "duplicates": 3}
    assert (dry, stock()) == (counts | {"dryRun": True, "column": 1, "skippedRows": [1]}, (1, 2, 0))
    assert (upload(keys(4)), stock()) == (counts, (2, 2, 0))


@pytest.mark.parametrize("after", [False, True])
def test_an_interrupted_upload_is_finished_by_its_repeat(upload, stock, aws, after):
    aws.fail("TransactWriteItems", Crash(), times=3, after=after)
    with pytest.raises(Crash):
        upload(keys(100))
    upload(keys(100))
    assert stock() == (100, 0, 0)


def test_a_key_that_another_upload_added_meanwhile_is_a_duplicate(upload, stock, aws):
    upload(keys(1))
    aws.answer("BatchGetItem", {"Responses": {}})
    assert (upload(keys(1)), stock()) == ({"added": 0, "duplicates": 1}, (1, 0, 0))


@pytest.mark.parametrize(
    ("query", "body", "status", "expected"),
    [
        ("", "key\nA-1\n1.23E+15", 422, "row 3: a spreadsheet"),
        ("", "a,b\nX1,Y1\nX2,Y2", 422, 'choose with ?column= from 1 "a", 2 "b"'),
        ("?colum=a", "A-1", 422, 'did you mean "column"'),
        ("", "\n".join(keys(10_001)), 413, "at most 10,000 keys"),
    ],
    ids=["mangled", "unclear", "misspelt", "too many"],
)
def test_a_refused_upload_adds_nothing(api, stock, query, body, status, expected):
    response = api.call("POST", f"/key-packages/spring/keys{query}", body)
    assert (response.status_code, stock()) == (status, (0, 0, 0))
    assert expected in response.json["message"]


def test_too_few_keys_is_a_retried_failure_that_takes_none(stack, api, upload, stock):
    upload(keys(2))
    stack.dispatch(order(quantity=3))
    stack.drain()
    waiting = api.fulfillment(order())
    assert (waiting["status"], waiting["error"]["code"]) == ("RETRYING", "LICENSE_POOL_EXHAUSTED")
    assert (stock(), api.order()["status"]) == ((2, 0, 0), "PARTIAL_COMPLETED")
    stack.wait_and_sweep(86402)
    assert api.order()["refundRequired"]


def test_an_upload_wakes_the_oldest_waiting_orders_that_it_can_serve(stack, api, upload):
    waiting = [order("A", 2), order("B", 5), order("C"), order("D")]
    stack.dispatch(waiting[0])
    stack.wait_and_sweep(4400)
    assert api.fulfillment(waiting[0])["status"] == "FAILED"
    for sent in waiting[1:]:
        stack.dispatch(sent)

    upload(keys(3))
    stack.drain()

    states = [(f["status"], len(f["attempts"])) for f in map(api.fulfillment, waiting)]
    assert states == [("SUCCEEDED", 3), ("RETRYING", 1), ("SUCCEEDED", 2), ("RETRYING", 1)]


def after_two_lots(aws, action):
    """The first transaction is the claim."""
    for _ in range(3):
        aws.before("TransactWriteItems", lambda: None)
    aws.before("TransactWriteItems", action)


def crash():
    raise Crash


@pytest.fixture
def half_drawn(stack, upload, stock, aws):
    upload(keys(100))
    after_two_lots(aws, crash)
    with pytest.raises(Crash):
        stack.dispatch(order(quantity=90))
    assert 0 < stock()[1] < 90


@pytest.mark.usefixtures("half_drawn")
def test_a_draw_goes_on_after_a_crash_and_shows_nothing_until_then(stack, api, stock):
    assert (
        api.get("/key-packages/spring/keys")["items"]
        == api.get("/orders/ORD-1/keys")["items"]
        == []
    )
    stack.wait_and_sweep(97)
    assert (len(set(delivered(api, order()))), stock()) == (90, (10, 90, 0))


@pytest.mark.usefixtures("half_drawn")
def test_a_half_drawn_order_that_is_canceled_gives_its_keys_back(stack, api, stock):
    api.ok("POST", "/orders/ORD-1/cancel")
    stack.wait_and_sweep(97)
    assert stock() == (100, 0, 0)
    stack.dispatch(order("ORD-2", 100))
    assert sorted(delivered(api, order("ORD-2"))) == keys(100)


@pytest.mark.usefixtures("half_drawn")
def test_a_draw_that_runs_short_halfway_gives_its_keys_back(stack, api, stock):
    stack.dispatch(order("ORD-2", 20))
    stack.wait_and_sweep(97)
    assert (api.fulfillment(order())["error"]["code"], stock()) == (
        "LICENSE_POOL_EXHAUSTED",
        (80, 20, 0),
    )


@pytest.mark.parametrize(("keep", "issued"), [(False, 3), (True, 1)])
def test_renewals_draw_unless_told_to_keep_and_a_cancel_revokes_all(
    stack, api, package, upload, stock, keep, issued
):
    package(keepKeysOnRenewal=keep)
    upload(keys(5))
    life = [
        order(f"ORD-{op}", operation=op, licenseId="L") for op in ("create", "renew", "upgrade")
    ]
    stack.dispatch(*life)
    assert len({delivered(api, sent)[0] for sent in life}) == issued

    for name in ("ORD-cancel", "ORD-again"):
        stack.dispatch(order(name, operation="cancel", licenseId="L"))

    assert stock() == (5 - issued, issued, issued)
    assert [key["status"] for key in api.get("/key-packages/spring/keys")["items"]] == [
        "REVOKED"
    ] * issued
    assert upload(keys(5))["added"] == 0


def test_a_canceled_order_has_its_keys_revoked(stack, api, upload, stock):
    upload(keys(3))
    stack.dispatch(order(quantity=2))
    api.ok("POST", "/orders/ORD-1/cancel")
    stack.drain()
    assert stock() == (1, 2, 2)


@pytest.mark.parametrize(
    ("package_id", "quantity", "code"),
    [("spring", 0, "INVALID_QUANTITY"), ("none", 1, "KEY_PACKAGE_NOT_FOUND")],
)
def test_permanent_errors(stack, api, package_id, quantity, code):
    saved = api.ok("PUT", "/integrations/acme", {"keyPackageId": package_id})
    stack.dispatch(order(quantity=quantity))
    assert [letter["reason"]["code"] for letter in stack.dead_letters()] == [code]
    assert bool(saved["warnings"]) == (package_id == "none")


def test_the_threshold_alerts_once_until_a_refill_lifts_the_stock_above_it(stack, package, upload):
    package(threshold=2)
    names = map(str, range(100))

    def alerts(*, added=0, sold=0):
        if added:
            upload([f"KEY-{next(names)}-{n}" for n in range(added)])
        if sold:
            stack.dispatch(order(next(names), sold))
        stack.drain()
        return [(event["detail-type"], event["detail"]["available"]) for event in stack.events()]

    reached = "licenseKeyPackage.thresholdReached"
    assert alerts(added=4, sold=1) == []
    assert alerts(sold=1) == [(reached, 2)]
    assert alerts(sold=1) == alerts(added=1) == []
    assert alerts(added=5, sold=6) == [(reached, 1)]


def test_an_alert_survives_a_bus_that_is_down(stack, upload, aws):
    upload(keys(1))
    stack.dispatch(order())
    aws.fail("PutEvents", times=11)
    stack.drain()
    assert stack.events() == []
    stack.wait_and_sweep(302)
    assert [event["detail"]["objectId"] for event in stack.events()] == ["spring"]


def test_support_finds_an_orders_keys_and_a_keys_order_but_no_unissued_key(
    stack, api, upload, logs
):
    upload(keys(9))
    stack.dispatch(order("ORD-1", 5), order("ORD-2", 2))
    mine, theirs = delivered(api, order("ORD-1")), delivered(api, order("ORD-2"))
    unissued = set(keys(9)) - {*mine, *theirs}

    def listed(path):
        page = api.get(f"{path}?limit=2")
        found = page["items"]
        while page["nextCursor"]:
            page = api.get(f"{path}?limit=2&cursor={page['nextCursor']}")
            found += page["items"]
        return sorted(item["key"] for item in found)

    def orders_of(key, user=api):
        return [item["orderId"] for item in user.ok("POST", "/keys/lookup", {"key": key})["items"]]

    assert listed("/orders/ORD-1/keys") == sorted(mine)
    assert listed("/key-packages/spring/keys") == sorted(mine + theirs)
    assert (orders_of(f" {theirs[0]}\n"), orders_of(min(unissued))) == (["ORD-2"], [])
    assert orders_of(mine[0], stack.customer("rival")) == []
    api.call("GET", "/key-packages/spring/export")
    assert [key for key in unissued if key in repr(stack.replies)] == []
    assert "KEY-" not in logs.getvalue()


def test_another_customer_reaches_no_package(stack, api, upload):
    upload(keys(1))
    rival = stack.customer("rival")
    paths = [f"/key-packages/spring{end}" for end in ("", "/keys", "/export")]
    assert {rival.call("GET", path).status_code for path in paths} == {404}
    assert rival.call("POST", paths[1], "A-1").status_code == 404
    assert (rival.get("/key-packages")["items"], len(api.get("/key-packages")["items"])) == ([], 1)


def test_the_export_is_text_to_a_spreadsheet(stack, api):
    risky = ["=1+1", "+1", "-1", "@A", "'x", "00123", "1E5", "1234567890123456", "1-2", "MAR-1"]
    safe = ["4711", 'A;=1,"é"']
    api.ok(
        "POST", "/key-packages/spring/keys", {"keys": risky + safe}, content_type="application/json"
    )
    stack.dispatch(order("=cmd()", 12))
    response = api.call("GET", "/key-packages/spring/export")
    rows = list(csv.DictReader(io.StringIO(response.data.decode("utf-8-sig"))))
    assert {row["key"] for row in rows} == {*(f"'{key}" for key in risky), *safe}
    assert {(row["orderId"], row["fulfillmentId"]) for row in rows} == {
        ("'=cmd()", id_of(order("=cmd()")))
    }


def test_what_get_returns_can_be_saved_back(api, upload):
    upload(keys(1))
    package = api.get("/key-packages/spring")
    assert api.ok("PUT", "/key-packages/spring", package) == package


def test_an_upload_waits_out_a_throttle(upload, aws):
    aws.fail("TransactWriteItems", times=20)
    assert upload(keys(100))["added"] == 100


def turn_of_the_stream(stack):
    [stream] = (t for t in stack.triggers if isinstance(t, StreamTrigger))
    while event := stream.poll():
        stream.deliver(event, stack.invoke)


@pytest.fixture
def two_waiting(stack):
    for name in "AB":
        stack.dispatch(order(name))
    stack.drain()


@pytest.mark.usefixtures("two_waiting")
def test_a_key_is_offered_to_one_waiter_and_to_the_next_if_that_one_leaves(
    stack, api, package, upload
):
    upload(keys(1))
    turn_of_the_stream(stack)
    package()
    turn_of_the_stream(stack)
    assert [wake["fulfillmentId"] for wake in stack.take("QueueUrl")] == [id_of(order("A"))]

    api.ok("POST", "/orders/A/cancel")
    stack.drain()
    assert delivered(api, order("B")) == keys(1)


@pytest.mark.usefixtures("two_waiting")
def test_waiters_are_woken_even_if_the_uploads_records_are_given_up(stack, api, upload, aws):
    upload(keys(2))
    aws.fail("GetItem", times=11)
    stack.drain()
    assert delivered(api, order("A")) is None
    stack.wait_and_sweep(302)
    assert [api.order(name)["status"] for name in "AB"] == ["COMPLETED"] * 2
    assert not any("sweepAt" in item or "waiter" in item["sk"]["S"] for item in stack.items())


@pytest.mark.usefixtures("half_drawn")
def test_keys_that_are_put_back_arm_the_threshold_again(stack, api, package):
    package(threshold=99)
    stack.drain()
    api.ok("POST", "/orders/ORD-1/cancel")
    stack.wait_and_sweep(97)
    stack.events()
    stack.dispatch(order("ORD-2"))
    stack.drain()
    assert [event["detail"]["available"] for event in stack.events()] == [99]


@pytest.mark.parametrize("refunded", ["A", "B"])
def test_a_refund_revokes_its_own_keys_when_two_orders_share_a_licence_id(
    stack, api, upload, refunded
):
    upload(keys(2))
    for name in "AB":
        stack.dispatch(order(name, licenseId="L"))
    api.ok("POST", f"/orders/{refunded}/cancel")
    stack.drain()
    issued = api.get("/key-packages/spring/keys")["items"]
    assert [key["orderId"] for key in issued if key["status"] == "REVOKED"] == [refunded]


def test_the_warning_of_a_missing_package_goes_once_it_is_created(api):
    assert api.ok("PUT", "/integrations/early", {"keyPackageId": "later"})["warnings"]
    api.ok("PUT", "/key-packages/later")
    assert api.get("/integrations/early")["warnings"] == []
