"""Every way of authenticating to a partner, against real loopback servers."""

import base64
import json
import ssl
from urllib.parse import parse_qs

import pytest
import trustme

from tests.support.data import message
from tests.support.partner import Answer, Partner, licence


@pytest.mark.parametrize(
    ("auth", "header", "expected"),
    [
        ({"type": "bearer", "token": "t0ken\n"}, "Authorization", "Bearer t0ken"),
        ({"type": "header", "name": "X-Api-Key", "value": "t0ken"}, "X-Api-Key", "t0ken"),
        ({"username": "u", "password": ""}, "Authorization", "Basic dTo="),
    ],
)
def test_a_fixed_credential_is_sent_and_never_returned(
    stack, api, save, partner, auth, header, expected
):
    save(auth=auth)
    api.ok("PUT", "/integrations/acme", api.get("/integrations/acme"))
    stack.dispatch(message())
    assert partner.calls[0].headers[header] == expected
    assert "t0ken" not in repr(stack.replies) + repr(stack.items())


@pytest.fixture
def issuer():
    with Partner() as server:
        server.usually = lambda call: Answer(
            200, {"access_token": f"access-token-{len(server.calls)}", "expires_in": "600"}
        )
        yield server


@pytest.fixture
def oauth(issuer):
    secrets = {"clientId": "shop", "clientSecret": "s3cret +/"}
    return {"type": "oauth2", "tokenUrl": issuer.url, "scope": "a b", **secrets}


def tokens(partner):
    return [
        call.headers["Authorization"].removeprefix("Bearer access-token-") for call in partner.calls
    ]


def test_an_oauth_token_is_shared_by_a_batch_and_kept_until_it_expires(
    stack, save, partner, issuer, oauth
):
    save(auth=oauth)
    stack.dispatch(*(message(f"ORD-{n}") for n in range(3)))
    stack.wait(500)
    stack.dispatch(message("ORD-3"))
    stack.wait(50)
    stack.dispatch(message("ORD-4"))

    assert tokens(partner) == ["1", "1", "1", "1", "2"]
    asked = issuer.calls[0]
    assert base64.b64decode(asked.headers["Authorization"][6:]) == b"shop:s3cret+%2B%2F"
    assert parse_qs(asked.body.decode()) == {"grant_type": ["client_credentials"], "scope": ["a b"]}


def test_oauth_credentials_can_go_in_the_body(stack, save, issuer, oauth):
    save(auth=oauth | {"sendCredentialsIn": "body"})
    stack.dispatch(message())
    assert issuer.calls[0].headers["Authorization"] is None
    assert parse_qs(issuer.calls[0].body.decode())["client_secret"] == ["s3cret +/"]


@pytest.mark.parametrize(
    ("second", "status"), [(licence(), "SUCCEEDED"), (Answer(401), "RETRYING")]
)
def test_a_401_refreshes_the_token_once_within_the_attempt(
    stack, api, save, partner, oauth, second, status
):
    save(auth=oauth)
    partner.script = [Answer(401), second]
    stack.dispatch(message())
    stored = api.fulfillment(message())
    assert (tokens(partner), stored["status"], len(stored["attempts"])) == (["1", "2"], status, 1)


@pytest.mark.parametrize(
    ("refusal", "second_token"),
    [
        *((Answer(status), "2") for status in (302, 400, 403, 498, 500)),
        (Answer(200, {"error": {"code": "TOKEN_EXPIRED"}}), "2"),
        *((Answer(status), "1") for status in (429, 503)),
    ],
)
def test_a_failure_drops_the_token_unless_the_partner_was_only_busy(
    stack, api, save, partner, oauth, refusal, second_token
):
    save(auth=oauth)
    partner.script = [refusal]
    stack.dispatch(message())
    stack.wait(7)
    assert tokens(partner) == ["1", second_token]
    assert api.fulfillment(message())["status"] == "SUCCEEDED"


def test_a_token_server_that_does_not_decode_basic_gets_the_secret_as_typed(
    stack, api, save, issuer, oauth
):
    expected = "Basic " + base64.b64encode(b"shop@eu:ab+c/d=").decode()
    grant, oauth = issuer.usually, oauth | {"clientId": "shop@eu", "clientSecret": "ab+c/d="}
    issuer.usually = lambda c: grant(c) if c.headers["Authorization"] == expected else Answer(401)
    save(auth=oauth)
    stack.dispatch(message())
    assert "sendCredentialsIn to unencodedHeader" in api.fulfillment(message())["error"]["message"]

    save(auth=oauth | {"sendCredentialsIn": "unencodedHeader", "resource": "api://licences"})
    stack.wait(7)
    assert api.fulfillment(message())["status"] == "SUCCEEDED"
    assert parse_qs(issuer.calls[-1].body.decode())["resource"] == ["api://licences"]


def test_no_token_is_shared_between_customers(stack, save, partner, oauth):
    save(auth=oauth)
    stack.customer("other").ok("PUT", "/integrations/acme", {"baseUrl": partner.url, "auth": oauth})
    for customer in ("demo", "other"):
        stack.dispatch(message(customer=customer))
    assert tokens(partner) == ["1", "2"]


@pytest.mark.parametrize(
    ("answer", "detail"),
    [
        (Answer(401, {"error": "invalid_client"}), "401 with invalid_client"),
        (Answer(200, "<html>"), "200 with no access_token"),
        (Answer(200, {"access_token": "a\r\nX-Admin: 1"}), "200 with no access_token"),
    ],
)
def test_no_token_is_a_retried_failure(stack, api, save, partner, issuer, oauth, answer, detail):
    save(auth=oauth)
    issuer.script = [answer]
    stack.dispatch(message())
    error = api.fulfillment(message())["error"]
    assert (error["code"], partner.calls) == ("OAUTH_FAILED", [])
    assert error["message"].endswith(detail)
    stack.wait(7)
    assert api.fulfillment(message())["status"] == "SUCCEEDED"


def test_an_echoed_token_is_not_stored(stack, api, save, partner, oauth):
    save(auth=oauth)
    partner.usually = lambda call: Answer(500, str(call.headers))
    stack.dispatch(message())
    assert "Bearer [redacted]" in api.fulfillment(message())["attempts"][0]["replyExcerpt"]
    assert "access-token" not in repr(stack.items())


def pem(blob):
    return blob.bytes().decode()


@pytest.fixture
def ca():
    return trustme.CA()


@pytest.fixture
def server_tls(ca):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    ca.issue_cert("127.0.0.1").configure_cert(context)
    return context


def test_a_private_root_is_trusted_for_its_integration_alone(stack, api, ca, server_tls):
    roots = {"trusting": pem(ca.cert_pem), "plain": None, "other": pem(trustme.CA().cert_pem)}
    with Partner(server_tls) as partner:
        for name, root in roots.items():
            api.ok("PUT", f"/integrations/{name}", {"baseUrl": partner.url, "caCertificate": root})
            stack.dispatch(message(name, integration=name))
    errors = [api.fulfillment(message(name)).get("error", {}).get("code") for name in roots]
    assert (errors, len(partner.calls)) == ([None, "TLS_FAILED", "TLS_FAILED"], 1)


def test_a_client_certificate_is_presented_by_its_integration_alone(stack, api, ca, server_tls):
    server_tls.verify_mode = ssl.CERT_REQUIRED
    ca.configure_trust(server_tls)
    issued = ca.issue_cert("shop.example")
    pair = {
        "certificate": pem(issued.cert_chain_pems[0]),
        "privateKey": pem(issued.private_key_pem),
    }
    with Partner(server_tls) as partner:
        base = {"baseUrl": partner.url, "caCertificate": pem(ca.cert_pem)}
        saved = api.ok("PUT", "/integrations/acme", base | {"clientCertificate": pair})
        api.ok("PUT", "/integrations/acme", saved)
        api.ok("PUT", "/integrations/anonymous", base)
        stack.dispatch(message("ORD-1"))
        stack.dispatch(message("ORD-2", integration="anonymous"))

    [call] = partner.calls
    assert call.client_certificate["subjectAltName"] == (("DNS", "shop.example"),)
    assert [api.fulfillment(message(o))["status"] for o in ("ORD-1", "ORD-2")] == [
        "SUCCEEDED",
        "RETRYING",
    ]
    assert "PRIVATE KEY" not in json.dumps(saved) + repr(stack.items())
