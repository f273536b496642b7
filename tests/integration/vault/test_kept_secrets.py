"""A stored secret never follows a new address, and a placeholder is never stored as one."""

import json
from unittest.mock import ANY

import pytest
import trustme

from tests.support.data import SIGNED, message, notification
from tests.support.partner import Partner

HOME = "https://licenses.example.com/v1"
OAUTH = {"type": "oauth2", "tokenUrl": "https://id.example.com/token", "clientId": "shop"}
ISSUED = trustme.CA().issue_cert("shop.example")
CERTIFICATE = {"certificate": ISSUED.cert_chain_pems[0].bytes().decode()}
HOLDERS = {
    "basic": ("auth", {"type": "basic", "username": "shop"}, "password", "s3cret"),
    "bearer": ("auth", {"type": "bearer"}, "token", "s3cret"),
    "header": ("auth", {"type": "header", "name": "X-Key"}, "value", "s3cret"),
    "oauth2": ("auth", OAUTH, "clientSecret", "s3cret"),
    "certificate": (
        "clientCertificate",
        CERTIFICATE,
        "privateKey",
        ISSUED.private_key_pem.bytes().decode(),
    ),
}
RECORDS = {"/integrations/acme": "baseUrl", "/notification-endpoints/crm": "url"}


def refused(response):
    assert response.status_code == 422, response.text
    return [error["path"] for error in response.json["errors"]]


@pytest.mark.parametrize("route", RECORDS)
@pytest.mark.parametrize("kind", HOLDERS)
def test_a_secret_must_be_given_again_for_another_origin(api, route, kind):
    url, (holder, settings, key, secret) = RECORDS[route], HOLDERS[kind]
    api.ok("PUT", route, {url: HOME, holder: settings | {key: secret}})
    for elsewhere in (
        "https://other.example.com/v1",
        "https://licenses.example.com:8443/v1",
        "http://licenses.example.com/v1",
    ):
        assert refused(api.call("PUT", route, {url: elsewhere, holder: settings})) == [
            f"{holder}.{key}"
        ]
    assert api.get(route)[url] == HOME
    api.ok("PUT", route, {url: "https://LICENSES.example.com:443/v2?a=b", holder: settings})
    api.ok("PUT", route, {url: "https://other.example.com", holder: settings | {key: secret}})


@pytest.mark.parametrize("route", RECORDS)
def test_a_token_url_is_such_an_origin_too(api, route):
    home = {RECORDS[route]: HOME}
    certificate = CERTIFICATE | {"privateKey": HOLDERS["certificate"][3]}
    api.ok("PUT", route, home | {"clientCertificate": certificate})
    adds_oauth = {"auth": OAUTH | {"clientSecret": "s3cret"}, "clientCertificate": CERTIFICATE}
    assert refused(api.call("PUT", route, home | adds_oauth)) == ["clientCertificate.privateKey"]

    api.ok("PUT", route, home | {"auth": OAUTH | {"clientSecret": "s3cret"}})
    moved = {"auth": OAUTH | {"tokenUrl": "https://other.example.com/token"}}
    assert refused(api.call("PUT", route, home | moved)) == ["auth.clientSecret"]


def test_a_secret_does_not_come_back_after_a_save_without_it(api, save):
    save(auth={"type": "bearer", "token": "s3cret"})
    api.ok("PUT", "/integrations/acme", {"baseUrl": HOME})
    again = {"baseUrl": HOME, "auth": {"type": "bearer"}}
    assert refused(api.call("PUT", "/integrations/acme", again)) == ["auth.token"]


def test_a_signing_secret_is_never_sent_and_a_move_says_that_it_stayed(stack, api, save, subscribe):
    save(templates=SIGNED)
    secrets = api.ok("POST", "/signing-keys")["secret"], subscribe(events=["cart.*"])["secret"]
    with Partner() as other:
        saved = save(templates=SIGNED, baseUrl=other.url), subscribe(url=other.url)
        stack.dispatch(message())
        api.ok("POST", "/notifications", notification())
        stack.drain()
    assert [one["warnings"][0]["path"] for one in saved] == ["baseUrl", "url"]
    sent = "".join(f"{call.headers}{call.body}" for call in other.calls)
    assert "signature" in sent
    assert not any(secret in sent for secret in secrets)


@pytest.mark.parametrize(
    "placeholder",
    [
        "${ACME}",
        "Token ${ACME}",
        "$PASSWORD",
        "${{ secrets.A }}",
        "$ACME_KEY",
        "%ACME_KEY%",
        "[redacted]",
        "*****",
    ],
)
def test_a_placeholder_is_refused_as_any_kind_of_secret(stack, api, placeholder):
    for route, document, path in [
        (
            "/integrations/a",
            {"baseUrl": HOME, "auth": {"username": "u", "password": placeholder}},
            "auth.password",
        ),
        (
            "/notification-endpoints/a",
            {"url": HOME, "scheme": "noventiq", "secret": placeholder},
            "secret",
        ),
        ("/sources/a", {"type": "noventiq", "secret": placeholder}, "secret"),
    ]:
        assert refused(api.call("PUT", route, document)) == [path]
    assert stack.secrets() == {}


def test_a_variable_in_any_other_setting_warns(save, subscribe):
    auth = OAUTH | {"clientId": "${ID}", "clientSecret": "s3cret"}
    for saved in save(auth=auth), subscribe(auth=auth):
        assert {"path": "auth.clientId", "message": ANY} in saved["warnings"]


def test_the_command_fills_variables_from_the_environment(cli, stack, partner, tmp_path):
    lines = ["id: acme", "baseUrl: ${URL}/v1", "auth:", "  type: header", "  name: X-Key"]
    (tmp_path / "acme.yaml").write_text("\n".join([*lines, "  value: Token ${ACME_KEY}"]))

    unset = cli("integrations", "apply", "acme.yaml", URL=partner.url, ACME_KEY="")
    assert unset.returncode == 1
    assert "acme.yaml:6:" in unset.stderr
    assert "the environment variable ACME_KEY is not set" in unset.stderr
    checked = cli("validate", "acme.yaml", URL=partner.url)
    assert (checked.returncode, "ACME_KEY is not set" in checked.stdout) == (0, True)
    assert cli("validate", "acme.yaml").returncode == 1

    variables = {"URL": partner.url, "ACME_KEY": 's3"cret'}
    assert cli("integrations", "apply", "acme.yaml", **variables).returncode == 0
    stack.dispatch(message())
    assert partner.calls[0].headers["X-Key"] == 'Token s3"cret'
    as_json = json.loads(cli("to-json", "acme.yaml", **variables).stdout)
    assert as_json["auth"]["value"] == 'Token s3"cret'
