"""Each integration in `examples/`, delivering `examples/request.json` to a loopback partner."""

import json
from urllib.parse import parse_qs

import pytest

from keyrelay.basics import exactjson
from keyrelay.cli.files import read_document
from tests.support.data import ROOT, signature_of
from tests.support.partner import Answer

NAME = 'O"Neil & Fils'


@pytest.fixture
def load(api, partner):
    def save(name, *, warns_of=()):
        text = exactjson.dumps(read_document(ROOT / "examples/integrations" / name).parse())
        saved = api.ok(
            "PUT", "/integrations/acme", text.replace("https://licenses.example.com", partner.url)
        )
        assert [warning["path"] for warning in saved["warnings"]] == list(warns_of)

    return save


@pytest.fixture
def deliver(stack, api):
    def submit():
        submitted = api.ok("POST", "/fulfillments", (ROOT / "examples/request.json").read_bytes())
        stack.drain()
        return api.get(f"/fulfillments/{submitted['id']}")

    return submit


def test_default(load, deliver, partner):
    load("default.json", warns_of=["templates"])
    assert deliver()["extracted"] == {"activationCode": ["KEY-1"]}
    assert (partner.calls[0].path, partner.calls[0].json["user"]["lastName"]) == (
        "/licenses/new",
        NAME,
    )


def test_single_endpoint_with_a_signed_body(load, deliver, api, partner):
    load("signed-body.yaml", warns_of=["templates.fallback.signatureDefinition.signedFields"])
    secret = api.ok("POST", "/signing-keys")["secret"]
    partner.usually = Answer(200, {"ok": True, "result": {"key": "A+1"}})

    assert deliver()["extracted"]["activationLink"] == "https://example.com/activate?key=A%2B1"

    [call] = partner.calls
    signed = {"$.checkout.orderId": "ORD-1001", "$.user.lastName": NAME, "$.product.quantity": "2"}
    sent = {"action": "CREATE", "order": "ORD-1001", "owner": NAME, "seats": 2}
    assert call.json == sent | {"signature": signature_of(signed, secret)}
    assert (call.headers["X-Api-Key"], call.headers["X-Nexway-Signature"]) == ("change-me", None)


def test_form_with_a_plain_text_reply(load, deliver, stack, partner):
    load("form.yaml")
    partner.script = [Answer(200, "ERROR SOLD_OUT"), Answer(200, "00123\r\n1E5\r\n")]
    assert deliver()["error"]["code"] == "SOLD_OUT"
    stack.wait(7)
    assert deliver()["extracted"]["activationCode"] == ["00123", "1E5"]
    form = parse_qs(partner.calls[0].body.decode())
    assert form == {"order": ["ORD-1001"], "name": [NAME], "count": ["2"]}


def test_oauth2(load, deliver, partner):
    load("oauth2.yaml")
    items = [{"type": "link", "value": "no"}, {"type": "key", "value": "K"}]
    partner.script = [
        Answer(200, {"access_token": "token"}),
        Answer(201, {"id": 7, "items": items}),
    ]
    assert deliver()["extracted"] == {"activationCode": ["K"], "publisherLicenseID": "7"}
    assert [call.path for call in partner.calls] == [
        "/oauth/token",
        "/v2/products/BKP-PRO/licenses",
    ]


def test_the_sample_event_carries_the_sample_request():
    [record] = json.loads((ROOT / "examples/events/dispatch.json").read_text())["Records"]
    assert json.loads(record["body"]) == json.loads((ROOT / "examples/request.json").read_text())
