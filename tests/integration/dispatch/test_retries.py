"""A partner's failure is recorded and retried, until the schedule ends."""

from datetime import datetime

import pytest

from tests.support.data import message
from tests.support.partner import Answer, licence


def seconds_to_retry(fulfillment):
    due, updated = (datetime.fromisoformat(fulfillment[k]) for k in ("nextAttemptAt", "updatedAt"))
    return (due - updated).total_seconds()


def test_an_outage_recovers_through_the_retry_queue_under_one_key(stack, api, save, partner):
    save(retry={"delaysSeconds": [100, 100]})
    partner.script = [Answer(503), Answer(200, {"error": {"code": "BUSY", "message": "later"}})]

    assert stack.dispatch(message()) == []
    waiting = api.fulfillment(message())
    assert (waiting["status"], waiting["error"]["code"]) == ("RETRYING", "HTTP_ERROR")
    assert 80 <= seconds_to_retry(waiting) <= 120

    stack.wait(70)
    assert len(partner.calls) == 1
    stack.wait(52)
    error = api.fulfillment(message())["error"]
    assert (error["code"], error["message"]) == ("BUSY", "later")
    stack.wait(122)

    done = api.fulfillment(message())
    assert (done["status"], done["extracted"]) == ("SUCCEEDED", {"activationCode": ["KEY-1"]})
    assert [attempt["httpStatus"] for attempt in done["attempts"]] == [503, 200, 200]
    assert "error" not in done
    assert len({call.headers["Idempotency-Key"] for call in partner.calls}) == 1
    assert stack.dead_letters() == []


def test_a_copy_does_not_bring_a_retry_forward(stack, save, partner):
    save(retry={"delaysSeconds": [100]})
    partner.usually = Answer(500)
    stack.dispatch(message())
    stack.dispatch(message())
    assert len(partner.calls) == 1


def test_the_sweeper_wakes_a_delay_that_is_too_long_for_the_queue(stack, api, save, partner, aws):
    save(retry={"delaysSeconds": [3600]})
    partner.script = [Answer(500)]
    stack.dispatch(message())
    assert aws.of("SendMessage") == []

    stack.wait(2800)
    assert stack.sweep() == 0
    stack.wait(1530)
    assert stack.sweep() == 1
    assert api.fulfillment(message())["status"] == "SUCCEEDED"


def test_jitter_never_pushes_a_queue_delay_past_900_seconds(stack, save, partner, aws):
    save(retry={"delaysSeconds": [900]})
    partner.usually = Answer(500)
    for batch in range(4):
        stack.dispatch(*(message(f"ORD-{batch}-{n}") for n in range(10)))
    delays = [call["DelaySeconds"] for call in aws.of("SendMessage")]
    assert 0 < len(delays) < 40
    assert all(720 <= delay <= 900 for delay in delays)


def test_the_sweeper_replaces_a_lost_retry_message_once(stack, api, save, partner):
    save(retry={"delaysSeconds": [5]})
    partner.script = [Answer(500)]
    stack.dispatch(message())
    stack.clock.shift(7)
    assert len(stack.take("RetryQueueUrl")) == 1

    stack.clock.shift(31)
    assert [stack.invoke("SweeperFunction", {})["woken"] for _ in range(2)] == [1, 0]
    stack.drain()
    assert api.fulfillment(message())["status"] == "SUCCEEDED"


@pytest.mark.parametrize(
    ("header", "least", "most"), [("600", 600, 600), ("1", 4, 6), ("9" * 20, 21600, 21600)]
)
def test_retry_after_lengthens_a_delay_within_a_cap(stack, api, save, partner, header, least, most):
    save()
    partner.usually = Answer(429, headers={"Retry-After": header})
    stack.dispatch(message())
    assert least <= seconds_to_retry(api.fulfillment(message())) <= most


@pytest.mark.parametrize("retries", [0, 25])
def test_a_used_up_schedule_fails_and_is_dead_lettered(stack, api, save, partner, retries):
    save(retry={"delaysSeconds": [1] * retries})
    partner.usually = Answer(500)
    stack.dispatch(message())
    for _ in range(retries + 2):
        stack.wait(3)

    failed = api.fulfillment(message())
    assert failed["status"] == "FAILED"
    assert len(partner.calls) == len(failed["attempts"]) == retries + 1
    [letter] = stack.dead_letters()
    assert letter["reason"]["message"] == "the partner answered 500"


def test_a_replay_starts_again_with_the_integration_as_it_is_now(stack, api, save, partner):
    stack.dispatch(message())
    failed = api.fulfillment(message())
    save(templates={"create": {"urlComplement": "/fixed"}}, retry={"delaysSeconds": [1]})
    partner.script = [Answer(500), licence()]

    assert api.call("POST", f"/fulfillments/{failed['id']}/replay").status_code == 202
    stack.drain()
    stack.wait(3)

    done = api.fulfillment(message())
    assert (done["status"], len(done["attempts"])) == ("SUCCEEDED", 3)
    assert [call.path for call in partner.calls] == ["/fixed", "/fixed"]
    assert api.call("POST", f"/fulfillments/{failed['id']}/replay").status_code == 409


def test_a_dead_letter_moved_back_to_the_queue_is_a_replay(stack, api, save):
    stack.dispatch(message())
    save()
    stack.send(*stack.dead_letters())
    stack.drain()
    assert api.fulfillment(message())["status"] == "SUCCEEDED"
