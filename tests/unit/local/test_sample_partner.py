"""The sample partner keeps books, as a real licence server does."""

import pytest
from werkzeug.test import Client

from keyrelay.local.partner import SamplePartner


@pytest.fixture
def http():
    return Client(SamplePartner("shop", "secret"))


def post(http, path, idempotency_key, **body):
    headers = {"Idempotency-Key": idempotency_key}
    return http.post(path, json=body, headers=headers, auth=("shop", "secret"))


def books(http):
    entries = http.get("/licenses", auth=("shop", "secret")).json["licenses"]
    return [(entry["licenseId"], entry["status"]) for entry in entries]


@pytest.mark.parametrize("way", ["default payload", "path", "key", "action"])
def test_a_cancel_revokes_its_own_licence_and_issues_nothing(http, way):
    [issued] = post(http, "/licenses/new", "1", fulfillmentId="a").json["licenses"]
    post(http, "/licenses", "2", licenseId="b")
    path, body = {
        "default payload": ("/licenses/cancel", {"fulfillmentId": "a"}),
        "path": ("/licenses/a/cancel", {"keys": None}),
        "key": ("/cancel", {"keys": [issued["key"]]}),
        "action": ("/licensing", {"action": "CANCEL", "licenseId": "a"}),
    }[way]
    assert post(http, path, "3", **body).json == {"revoked": [issued["key"]]}
    assert books(http) == [("a", "REVOKED"), ("b", "LIVE")]


def test_a_repeat_and_a_renewal_give_the_same_key_and_a_revoked_one_is_not_renewed(http):
    first = post(http, "/licenses/new", "1", fulfillmentId="a").json
    assert post(http, "/licenses/new", "1", fulfillmentId="a").json == first
    assert post(http, "/licenses/renew", "2", fulfillmentId="a").json == first
    post(http, "/licenses/cancel", "3", fulfillmentId="a")
    assert post(http, "/licenses/renew", "4", fulfillmentId="a").status_code == 404
    assert (books(http), http.get("/licenses").status_code) == ([("a", "REVOKED")], 401)
