"""`GET /failures`, which the console opens on."""

from keyrelay.orders import failures
from tests.support.data import SIGNED, message
from tests.support.partner import Answer


def summary(api):
    return [
        (g["status"], g["licenseProviderDefinitionId"], g["error"]["code"], g["orderIds"])
        for g in api.get("/failures")["items"]
    ]


def test_failures_are_grouped_by_integration_and_cause_with_the_worst_first(
    stack, api, save, partner
):
    save(templates=SIGNED)
    api.ok("PUT", "/integrations/slow", {"baseUrl": partner.url})
    partner.script = [Answer(503)]
    for order, integration in zip("ABCDE", ["slow", "slow", "gone", "acme", "acme"], strict=True):
        stack.dispatch(message(order, integration=integration))
        stack.clock.shift(0.1)

    assert summary(api) == [
        ("FAILED", "acme", "SIGNING_KEY_MISSING", ["D", "E"]),
        ("FAILED", "gone", "INTEGRATION_NOT_FOUND", ["C"]),
        ("RETRYING", "slow", "HTTP_ERROR", ["A"]),
    ]
    assert stack.customer("other").get("/failures") == {"items": [], "isPartial": False}


def test_a_group_is_what_a_bulk_replay_selects(stack, api, save):
    save(templates=SIGNED)
    stack.dispatch(message("A"), message("B"), message("C", integration="gone"))
    group = api.get("/failures")["items"][0]
    api.ok("POST", "/signing-keys")
    selection = {key: group[key] for key in ("licenseProviderDefinitionId", "status")}

    result = api.ok(
        "POST", "/fulfillments/replay", selection | {"errorCode": group["error"]["code"]}
    )
    stack.drain()

    assert result["replayed"] == group["count"] == 2
    assert summary(api) == [("FAILED", "gone", "INTEGRATION_NOT_FOUND", ["C"])]


def test_counts_that_stop_at_the_limit_say_so(stack, api, monkeypatch):
    monkeypatch.setattr(failures, "MOST_READ", 3)
    stack.dispatch(*map(message, "ABC"))
    assert not api.get("/failures")["isPartial"]
    stack.dispatch(message("D"))
    found = api.get("/failures")
    assert (found["isPartial"], found["items"][0]["count"]) == (True, 3)
