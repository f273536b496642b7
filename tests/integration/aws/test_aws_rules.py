"""What AWS's documentation says, and the emulators do not enforce."""

import json
import math
import ssl
from concurrent.futures import ThreadPoolExecutor
from threading import Lock
from unittest import mock

import pytest
import trustme

from keyrelay.aws.actions import Put
from keyrelay.aws.clients import AwsError, Clients, aws_errors
from keyrelay.aws.keys import Key
from keyrelay.basics.errors import Unavailable
from keyrelay.jobs import large_replies
from keyrelay.local.triggers import StreamTrigger
from keyrelay.packages.stock_store import shard_of
from tests.support.aws import Crash, aws_error
from tests.support.data import message
from tests.support.partner import Answer, Partner, licence
from tests.support.stack import api_event

PARTITION_WRITE_UNITS = 1000


def test_a_batch_read_goes_on_for_as_long_as_each_round_brings_something(stack, monkeypatch):
    keys = [Key("big", str(n)) for n in range(100)]
    stack.table.write(*(Put(key, {}) for key in keys[10:]))
    read, a_round = stack.clients.dynamodb.batch_get_item, 10

    def in_rounds(RequestItems):
        [(table, request)] = RequestItems.items()
        taken, left = request["Keys"][:a_round], request["Keys"][a_round:]
        reply = (
            read(RequestItems={table: request | {"Keys": taken}}) if taken else {"Responses": {}}
        )
        return reply | {"UnprocessedKeys": {table: request | {"Keys": left}} if left else {}}

    monkeypatch.setattr(stack.clients.dynamodb, "batch_get_item", in_rounds)
    assert set(stack.table.get_many(keys)) == set(keys[10:])
    a_round = 0
    with pytest.raises(Unavailable):
        stack.table.get_many(keys)


def test_the_roots_are_loaded_once_and_still_checked(tmp_path, monkeypatch):
    ca, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    ca.issue_cert("127.0.0.1").configure_cert(context)
    ca.cert_pem.write_to_path(bundle := str(tmp_path / "roots.pem"))
    loads, load = [], ssl.SSLContext.load_verify_locations
    monkeypatch.setattr(
        ssl.SSLContext, "load_verify_locations", lambda *given: loads.append(load(*given))
    )
    with Partner(context) as aws, ThreadPoolExecutor(10) as threads:
        aws.usually = Answer(200, {})
        clients = Clients(endpoint_url=aws.url, verify=bundle)
        calls = [clients.dynamodb.list_tables, clients.sqs.list_queues] * 5
        list(threads.map(lambda call: call(), calls))
        assert (len({call.connection for call in aws.calls}), len(loads)) == (10, 1)
        with pytest.raises(AwsError, match="SSL validation failed"), aws_errors():
            Clients(endpoint_url=aws.url).sqs.list_queues()


def write_units(item):
    size = sum(len(value.get("B") or json.dumps(value)) for value in item.values())
    return math.ceil(size / 1024)


def largest_write(aws):
    """In write units, which a transaction doubles. A deleted key costs as much as a written one."""
    alone = [write_units(call["Item"]) for call in aws.of("PutItem")]
    together = [
        2
        * sum(
            write_units(action["Put"]["Item"])
            for action in call["TransactItems"]
            if "Put" in action
        )
        for call in aws.of("TransactWriteItems")
    ]
    return max(alone + together)


def overflow_items(stack):
    return [item for item in stack.items() if item["sk"]["S"].startswith("overflow")]


def test_no_write_of_a_large_result_is_more_than_a_partition_takes(stack, api, save, partner, aws):
    save()
    partner.usually = licence(key := "K" * 2_000_000)
    aws.fail("PutItem", aws_error("ProvisionedThroughputExceededException"), times=3)
    assert stack.dispatch(message()) == []
    assert api.fulfillment(message())["extracted"] == {"activationCode": [key]}
    assert (largest_write(aws) < PARTITION_WRITE_UNITS, len(partner.calls)) == (True, 1)


def test_long_keys_move_in_smaller_lots(stack, api, aws):
    keys = [f"{n:04d}" * 2000 for n in range(1000)]
    keys = [key for key in keys if shard_of(key) == 0][:45]
    api.ok("PUT", "/key-packages/long")
    api.ok("PUT", "/integrations/acme", {"keyPackageId": "long"})
    api.ok("POST", "/key-packages/long/keys", {"keys": keys}, content_type="application/json")
    stack.dispatch(sent := message(product={"quantity": 45}))
    assert sorted(api.fulfillment(sent)["extracted"]["activationCode"]) == keys
    assert largest_write(aws) < PARTITION_WRITE_UNITS / 2


def test_parts_of_a_worker_that_lost_its_lease_replace_nothing(stack, api, save, partner, aws):
    save()
    partner.script = [licence("A" * 400_000), licence("B" * 400_000)]

    def overtake():
        stack.clock.shift(100)
        with mock.patch.object(large_replies, "_ONE_AT_A_TIME", Lock()):  # As in another process.
            stack.dispatch(message())

    aws.before("PutItem", overtake)
    assert stack.dispatch(message()) == [0]
    assert api.fulfillment(message())["extracted"] == {"activationCode": ["B" * 400_000]}


def test_a_crash_between_parts_delivers_none_of_them(stack, api, save, partner, aws):
    save()
    partner.script = [licence("A" * 400_000), licence("B" * 400_000)]
    aws.fail("PutItem", Crash(), after=True)
    with pytest.raises(Crash):
        stack.dispatch(message())
    assert api.fulfillment(message())["extracted"] == {}
    stack.wait_and_sweep(130)
    assert api.fulfillment(message())["extracted"] == {"activationCode": ["B" * 400_000]}


def test_a_later_attempt_deletes_the_parts_that_it_replaces(stack, save, partner):
    paths = {"file": "$.file", "activationCode": {"path": "$.key", "required": True}}
    save(templates={"fallback": {"responsePaths": paths}})
    partner.script = [Answer(200, {"file": "F" * 400_000}), Answer(200, {"key": "K"})]
    stack.dispatch(message())
    assert len(overflow_items(stack)) == 2
    stack.wait(7)
    assert overflow_items(stack) == []


def test_a_licence_is_revoked_while_the_refund_event_is_denied(stack, api, save, partner, aws):
    save()
    stack.dispatch(message())
    aws.fail("PutEvents", aws_error("AccessDeniedException"), times=1000)
    api.ok("POST", "/orders/ORD-1/cancel")
    stack.drain()
    assert ([call.path for call in partner.calls][1:], stack.events()) == (["/licenses/cancel"], [])
    assert stack.take("StreamDeadLetterQueueUrl"), "nothing raises the alarm"

    aws.recover()
    stack.wait_and_sweep(302)
    assert [event["detail"]["orderId"] for event in stack.events()] == ["ORD-1"]


@pytest.fixture
def shelf(api):
    api.ok("PUT", "/key-packages/spring")
    api.ok("PUT", "/integrations/acme", {"keyPackageId": "spring", "retry": {"delaysSeconds": []}})
    return lambda keys: api.ok("POST", "/key-packages/spring/keys", keys)


def test_a_waiter_is_served_while_the_low_stock_event_is_denied(stack, api, shelf, aws):
    aws.fail("PutEvents", aws_error("AccessDeniedException"), times=1000)
    shelf("KEY-1")
    stack.send(message("A"))
    stack.drain()
    stack.send(message("B"))
    stack.drain()
    shelf("KEY-2")
    api.ok("PUT", "/key-packages/spring")
    stack.drain()
    assert api.fulfillment(message("B"))["extracted"] == {"activationCode": ["KEY-2"]}


def test_a_waiter_that_shows_before_its_line_is_not_dropped(stack, api, shelf, aws):
    stack.dispatch(message())
    shelf("KEY-1")
    [leased] = [
        action["Put"]["Item"]
        for action in aws.of("TransactWriteItems")[0]["TransactItems"]
        if action["Put"]["Item"]["sk"]["S"].startswith("fulfillment")
    ]
    assert leased["status"] == {"S": "IN_PROGRESS"}
    only_the_line = [{"pk": leased["pk"], "sk": leased["sk"]}]
    aws.answer(
        "BatchGetItem",
        {"Responses": {stack.table.name: [leased]}},
        when=lambda call: call["RequestItems"][stack.table.name]["Keys"] == only_the_line,
    )
    stack.drain()
    assert api.fulfillment(message())["extracted"] == {"activationCode": ["KEY-1"]}


def test_an_order_that_shows_before_its_line_is_not_completed(stack, api, save, aws):
    save()
    api.ok("POST", "/fulfillments", message())
    [stream] = [trigger for trigger in stack.triggers if isinstance(trigger, StreamTrigger)]
    aws.answer("Query", {"Items": []})
    stream.deliver(stream.poll(), stack.invoke)
    [order] = [item for item in stack.items() if item["sk"]["S"] == "order"]
    assert (order["status"], "dueAt" in order) == ({"S": "PROCESSING"}, True)


@pytest.mark.parametrize("base_path", ["", "/licensing"])
@pytest.mark.parametrize(
    ("function", "resource", "path", "parameters"),
    [
        ("ApiFunction", "/{proxy+}", "/integrations/acme", {"proxy": "integrations/acme"}),
        ("ApiFunction", "/{proxy+}", "/integrations", {"proxy": "integrations/"}),
        ("SigningKeysFunction", "/signing-keys", "/signing-keys", None),
    ],
)
def test_a_trailing_slash_matches_under_a_base_path_too(
    stack, api, save, base_path, function, resource, path, parameters
):
    save()
    api.ok("POST", "/signing-keys")
    event = api_event("GET", f"{base_path}{path}/")
    reply = stack.invoke(function, event | {"resource": resource, "pathParameters": parameters})
    assert reply["statusCode"] == 200
