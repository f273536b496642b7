"""What cannot be delivered reaches the dead-letter queue, with its reason and its message."""

import json

import pytest

from tests.support.data import SIGNED, message
from tests.support.stack import id_of


def test_bad_records_are_dead_lettered_and_the_rest_of_the_batch_is_delivered(stack, api, save):
    save()
    unreadable = '{"customerId": "demo",\n  oops'
    incomplete = json.dumps(message("ORD-2", user={"email": None}))
    unknown = json.dumps(message("ORD-3", integration="nobody"))

    stack.send(unreadable, message("ORD-1"), incomplete, unknown, message("ORD-4"))
    stack.drain()

    letters = {letter["originalMessage"]: letter for letter in stack.dead_letters()}
    reasons = {original: letter["reason"]["message"] for original, letter in letters.items()}
    assert reasons == {
        unreadable: "line 2, column 3: not valid JSON: "
        "expecting property name enclosed in double quotes",
        incomplete: "operationRequest.user.email: is required",
        unknown: 'unknown integration "nobody" for customer "demo"',
    }
    assert letters[unknown]["fulfillmentId"] == id_of(json.loads(unknown))
    assert [api.fulfillment(message(o))["status"] for o in ("ORD-1", "ORD-4")] == ["SUCCEEDED"] * 2


@pytest.mark.parametrize(
    ("templates", "changes", "code"),
    [
        (SIGNED, {}, "SIGNING_KEY_MISSING"),
        ({"cancel": {}}, {}, "TEMPLATE_MISSING"),
        ({"create": {"httpHeaders": {"X-A": "{{.User.ID}}"}}}, {"id": "a\r\nb"}, "RENDER_FAILED"),
        ({"create": {"urlComplement": "/users/{{.User.ID}}/key"}}, {"id": ".."}, "RENDER_FAILED"),
    ],
)
def test_a_permanent_error_makes_no_call_and_no_retry(
    stack, api, save, partner, templates, changes, code
):
    save(templates=templates)
    sent = message(user=changes)
    assert stack.dispatch(sent, sent) == []
    stack.wait(3600)
    assert stack.sweep() == 0

    failed = api.fulfillment(sent)
    assert (failed["status"], failed["error"]["code"]) == ("FAILED", code)
    [letter] = stack.dead_letters()
    assert (letter["reason"]["code"], letter["fulfillmentId"]) == (code, failed["id"])
    assert json.loads(letter["originalMessage"]) == sent
    assert partner.calls == []


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("[]", "must be a JSON object"),
        ("{}", "customerId: is required"),
        ("[" * 5000, "nests deeper than 64"),
        (json.dumps(message()).replace("29.9", "1e999999"), "more than 400 digits"),
        (json.dumps(message(operation="Create")), 'did you mean "create"'),
        (json.dumps(message(lines=0)), "lineItemCount: must be greater than or equal to 1"),
        (json.dumps(message(order=" ")), "checkout.orderId: must be 1 to 512"),
        ('{"keyrelay": "wake", "format": 2}', "format: must be 1"),
        ('{"keyrelay": "other"}', "this release does not know"),
        (
            f'{{"keyrelay":"wake","format":1,"customerId":"demo","fulfillmentId":"{"0" * 40}"}}',
            "does not exist",
        ),
    ],
    ids=lambda value: value[:30],
)
def test_an_invalid_message_names_its_cause(stack, body, cause):
    assert stack.dispatch(body) == []
    [letter] = stack.dead_letters()
    assert letter["reason"]["code"] == "INVALID_MESSAGE"
    assert cause in letter["reason"]["message"]
    assert letter["originalMessage"] == body


def test_a_message_that_fills_sqs_is_dead_lettered_whole_in_parts(stack):
    body = json.dumps(message(padding='"' * 500_000))
    assert stack.dispatch(body) == []
    parts = sorted(stack.dead_letters(), key=lambda letter: letter["part"])
    assert "".join(part["originalMessage"] for part in parts) == body
    assert "over the limit of 262,144 bytes" in parts[0]["reason"]["message"]


def test_a_dead_letter_holds_only_characters_that_sqs_accepts(stack, api, aws):
    api.ok("POST", "/fulfillments", message(user={"lastName": "\x00\uffff\ud83d"}))
    stack.drain()
    body = aws.of("SendMessage")[-1]["MessageBody"]
    assert all(" " <= c <= "\ud7ff" or "\ue000" <= c <= "\ufffd" for c in body)
    original = json.loads(json.loads(body)["originalMessage"])
    assert original["operationRequest"]["user"]["lastName"] == "\x00\uffff\ufffd"
