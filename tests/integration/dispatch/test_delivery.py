"""A message becomes one call, and what came back is stored."""

import base64
import json
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest

from tests.support.data import SIGNED, message, signature_of
from tests.support.partner import Answer, HangUp, Partner, licence
from tests.support.stack import id_of


def test_a_queued_message_is_signed_authenticated_sent_and_stored(stack, api, save, partner):
    save(auth={"type": "basic", "username": "shop", "password": "pâss:word"}, templates=SIGNED)
    secret = api.ok("POST", "/signing-keys")["secret"]

    stack.send(message())
    stack.drain()

    [call] = partner.calls
    assert base64.b64decode(call.headers["Authorization"][6:]).decode() == "shop:pâss:word"
    assert call.headers["X-Nexway-Signature"] == signature_of(
        {"$.checkout.orderId": "ORD-1"}, secret
    )
    stored = api.fulfillment(message())
    assert call.headers["Idempotency-Key"] == stored["id"]
    assert (stored["status"], stored["extracted"]) == ("SUCCEEDED", {"activationCode": "KEY-1"})
    [attempt] = stored["attempts"]
    assert (attempt["number"], attempt["url"], attempt["httpStatus"]) == (1, partner.url, 200)
    assert "error" not in stored
    assert not any("sweepAt" in item for item in stack.items())


@pytest.mark.parametrize("name", ['O"Neil', 'x","isAdmin":true,"y":"', "李\\\n\u2028😀"])
def test_a_last_name_reaches_the_partner_as_exactly_that_text(stack, save, partner, name):
    save()
    stack.dispatch(message(user={"lastName": name}))
    user = partner.calls[0].json["user"]
    assert user["lastName"] == name
    assert set(user) == {"id", "email", "country", "locale", "lastName"}


def test_twelve_copies_at_once_make_one_call(stack, api, save, partner):
    save()
    stack.cold_start("DispatchFunction")
    together = Barrier(12)

    def deliver(_):
        together.wait(10)
        return stack.dispatch(message())

    with ThreadPoolExecutor(12) as pool:
        assert list(pool.map(deliver, range(12))) == [[]] * 12
    assert len(partner.calls) == 1
    assert len(api.fulfillment(message())["attempts"]) == 1


def test_a_copy_that_comes_later_makes_no_call(stack, save, partner):
    save()
    stack.dispatch(message())
    stack.wait(3600)
    assert stack.dispatch(message(user={"city": "Lyon"})) == []
    assert len(partner.calls) == 1


def test_each_part_of_the_identity_makes_a_different_fulfillment():
    variants = [
        message(),
        message(customer="other"),
        message(licenseId="other"),
        message(operation="renew"),
        message(checkout={"orderId": "other"}),
        message(checkout={"lineItemId": "other"}),
        message(licenseId="a#b", checkout={"lineItemId": "c"}),
        message(licenseId="b", checkout={"lineItemId": "c#a"}),
    ]
    assert len(set(map(id_of, variants))) == len(variants)
    assert id_of(message(checkout={"lineItemId": 1})) == id_of(message())


def test_the_records_of_a_batch_are_in_flight_together(stack, api, save, partner):
    save()
    all_ten = Barrier(10)
    partner.usually = lambda call: (all_ten.wait(8), licence())[1]
    batch = [message(f"ORD-{n}") for n in range(10)]
    assert stack.dispatch(*batch) == []
    assert {api.fulfillment(m)["status"] for m in batch} == {"SUCCEEDED"}


@pytest.mark.parametrize(
    "wrap",
    [
        lambda m: {"Type": "Notification", "TopicArn": "arn", "Message": json.dumps(m)},
        lambda m: {"detail-type": "Order paid", "source": "shop", "detail": m},
        lambda m: {"Type": "Notification", "Message": json.dumps({"detail-type": "", "detail": m})},
    ],
    ids=["sns", "eventbridge", "both"],
)
def test_an_envelope_is_unwrapped(stack, api, save, wrap):
    save()
    stack.dispatch(wrap(message()))
    assert api.fulfillment(message())["status"] == "SUCCEEDED"


def test_numbers_stay_exact_from_the_message_to_the_body_and_the_signature(
    stack, api, save, partner
):
    signing = {"enabled": True, "signedFields": ["$.checkout.price.grossPrice"]}
    save(templates={"create": {"signatureDefinition": signing}})
    secret = api.ok("POST", "/signing-keys")["secret"]
    price = "1234567890123456789012345678901234567890.1"

    api.ok("POST", "/fulfillments", json.dumps(message()).replace("29.9", price + "0"))
    stack.drain()

    [call] = partner.calls
    assert f'"grossPrice": {price},'.encode() in call.body
    expected = signature_of({"$.checkout.price.grossPrice": price}, secret)
    assert call.headers["X-Nexway-Signature"] == expected


def test_the_dispatcher_fills_in_the_execution_id_and_the_timestamp(stack, save, partner):
    body = '["{{.OperationExecutionID}}", {{.RequestTimestamp}}]'
    save(templates={"create": {"bodyTemplate": body}})
    partner.script = [Answer(500)]
    stack.dispatch(message())
    stack.wait(7)
    first, second = (call.json for call in partner.calls)
    assert [first[0], second[0]] == [f"{id_of(message())}-1", f"{id_of(message())}-2"]
    assert first[1] == second[1] > 10**12


def test_a_message_at_the_size_limit_is_stored_with_a_reply_at_its_limit(stack, api, save, partner):
    paths = {"activationCode": "$.key", "activationFileContent": "$.file"}
    save(templates={"create": {"bodyTemplate": "{}", "responsePaths": paths}})
    certificate = "é" * 1_000_000
    partner.usually = Answer(200, json.dumps({"key": "K", "file": certificate}, ensure_ascii=False))
    large = message(product={"externalContext": "x" * 261_000})

    assert stack.dispatch(large) == []

    stored = api.fulfillment(large)
    assert stored["status"] == "SUCCEEDED"
    assert stored["extracted"] == {"activationCode": "K", "activationFileContent": certificate}


def test_a_reply_past_the_limit_is_not_asked_for_twice(stack, api, save, partner):
    save()
    partner.usually = Answer(200, {"licenses": [{"key": "KEY-1"}], "padding": "x" * 2**21})
    stack.dispatch(message())
    stack.wait(3600)
    stack.sweep()

    stored = api.fulfillment(message())
    assert (stored["status"], stored["error"]["code"]) == ("FAILED", "REPLY_TOO_LARGE")
    assert "KEY-1" in stored["attempts"][0]["replyExcerpt"]
    assert len(partner.calls) == len(stack.dead_letters()) == 1


def test_an_attempt_is_one_log_line_with_the_ids(stack, save, partner, logs):
    save()
    stack.dispatch(message())
    [line] = logs.named("attempt")
    expected = {
        "customer_id": "demo",
        "order_id": "ORD-1",
        "fulfillment_id": id_of(message()),
        "status": "SUCCEEDED",
        "http_status": 200,
        "host": f"127.0.0.1:{partner.port}",
    }
    assert expected.items() <= line.items()


def test_a_connection_outlasts_its_invocation_and_a_stale_one_costs_no_attempt(stack, api):
    with Partner(keep_alive=True) as partner:
        for name in ("acme", "other"):
            api.ok(
                "PUT",
                f"/integrations/{name}",
                {"baseUrl": partner.url, "retry": {"delaysSeconds": []}},
            )
        partner.script = [licence(), licence(), HangUp(), licence(), HangUp(), Answer(503)]
        for sent in message("A"), message("B", integration="other"), message("C"), message("D"):
            stack.dispatch(sent)
        first, other, again, *_ = (call.connection for call in partner.calls)
        assert first is again is not other
        assert [a["httpStatus"] for a in api.fulfillment(message("C"))["attempts"]] == [200]

        # The copy that was cut off may have made a licence, so a refund must still revoke it.
        api.ok("POST", "/orders/D/cancel")
        stack.drain()
        assert partner.calls[-1].path == "/licenses/cancel"
