"""Integrations and fulfillments over HTTP."""

import json

import pytest

from tests.support.data import SIGNED, message
from tests.support.partner import Answer

LOGIN = {"type": "basic", "username": "shop", "password": "first-password"}


def test_what_get_returns_can_be_saved_back_and_keeps_the_credentials(stack, api, save):
    saved = save(auth=LOGIN, templates=SIGNED, retry={"delaysSeconds": [5, 0.5]})
    assert saved["auth"] == {"type": "basic", "username": "shop"}
    assert saved["templates"]["fallback"]["responsePaths"] == {
        "activationCode": "$.licenses[0].key"
    }
    assert json.dumps(saved["retry"]["delaysSeconds"]) == "[5, 0.5]"
    assert api.ok("PUT", "/integrations/acme", api.get("/integrations/acme")) == saved
    assert list(stack.secrets().values()) == ["first-password"]


def test_replaced_and_removed_credentials_leave_secrets_manager(stack, save):
    save(auth=LOGIN)
    save(auth=LOGIN | {"password": ""})
    assert list(stack.secrets().values()) == [""]
    save()
    assert stack.secrets() == {}


@pytest.mark.parametrize(
    ("auth", "path"),
    [({"type": "bearer"}, "auth.token"), ({"type": "header", "name": "X-Key"}, "auth.value")],
)
def test_a_password_is_not_kept_for_another_kind_of_auth(api, save, partner, auth, path):
    save(auth=LOGIN)
    response = api.call("PUT", "/integrations/acme", {"baseUrl": partner.url, "auth": auth})
    assert (response.status_code, response.json["errors"][0]["path"]) == (422, path)


def test_deleting_an_integration_takes_its_secrets_with_it(stack, api, save):
    save(auth=LOGIN)
    api.ok("POST", "/signing-keys")
    assert api.call("DELETE", "/integrations/acme").status_code == 204
    assert stack.secrets() == {}
    assert [api.call(m, "/integrations/acme").status_code for m in ("GET", "DELETE")] == [404, 404]
    save()
    assert api.call("GET", "/signing-keys").status_code == 404


def test_a_refused_integration_stores_nothing_and_says_where(stack, api, partner):
    templates = {"create": {"bodyTemplate": '{\n"a": "{{.User.Emial}}"}'}}
    body = {"baseUrl": partner.url, "auth": LOGIN, "templates": templates}
    response = api.call("PUT", "/integrations/acme", body)
    assert response.status_code == 422
    assert response.json["errors"] == [
        {
            "path": "templates.create.bodyTemplate",
            "message": 'User has no field "Emial"; did you mean "Email"?',
            "line": 2,
            "column": 14,
        }
    ]
    assert (api.get("/integrations")["items"], stack.secrets()) == ([], {})


@pytest.mark.parametrize("stack", ["guarded"], indirect=True)
def test_a_stack_without_private_endpoints_refuses_them_on_save(api, partner):
    response = api.call("PUT", "/integrations/acme", {"baseUrl": partner.url})
    assert (response.status_code, response.json["errors"][0]["path"]) == (422, "baseUrl")


@pytest.mark.parametrize(
    ("method", "path", "body", "status"),
    [
        ("POST", "/fulfillments", "{", 400),
        ("POST", "/fulfillments", "", 400),
        ("POST", "/fulfillments", b'{"a": "\xe9"}', 400),
        ("POST", "/fulfillments", '{"a": 1, "a": 2}', 400),
        ("POST", "/fulfillments", "[]", 422),
        ("POST", "/fulfillments", message(user={"email": ["x"]}), 422),
        ("POST", "/fulfillments", message(padding="x" * 300_000), 413),
        ("PUT", "/integrations/acme", "null", 422),
        ("PUT", "/integrations/a%20b", {"baseUrl": "https://example.com"}, 422),
        ("PUT", "/integrations/acme", {"baseUrl": "x" * 300_000}, 413),
        ("GET", "/integrations/" + "x" * 3000, None, 404),
        ("GET", "/fulfillments/nonsense", None, 404),
        ("GET", "/fulfillments?status=DONE", None, 422),
        ("GET", "/fulfillments?orderId=1", None, 422),
        ("POST", "/fulfillments/replay", "", 400),
        ("GET", "/fulfillments?limit=0", None, 422),
        ("GET", "/fulfillments?cursor=%25%25", None, 422),
        ("GET", "/nothing", None, 404),
    ],
    ids=lambda value: str(value)[:24],
)
def test_errors_have_one_shape(api, method, path, body, status):
    response = api.call(method, path, body)
    assert (response.status_code, set(response.json)) == (status, {"message", "errors"})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_body_is_read_as_windows_saves_it(stack, api, save, partner, encoding):
    save()
    text = json.dumps(message(user={"city": "Besançon"}), ensure_ascii=False, indent=2)
    api.ok("POST", "/fulfillments", text.replace("\n", "\r\n").encode(encoding))
    stack.drain()
    assert partner.calls[0].json["user"]["city"] == "Besançon"


def test_a_repeat_returns_the_same_fulfillment_also_after_the_queue(stack, api, save, partner):
    save()
    first = api.call("POST", "/fulfillments", message("ORD-1") | {"customerId": None})
    assert (first.status_code, first.json["status"]) == (202, "PENDING")
    stack.send(message("ORD-1"), message("ORD-2"))
    stack.drain()

    repeats = [api.ok("POST", "/fulfillments", message(order)) for order in ("ORD-1", "ORD-2")]
    stack.drain()

    assert repeats[0]["id"] == first.json["id"]
    assert [repeat["status"] for repeat in repeats] == ["SUCCEEDED"] * 2
    assert len(partner.calls) == 2


def every_page(api, path):
    pages = [api.get(path)]
    while cursor := pages[-1]["nextCursor"]:
        pages.append(api.get(f"{path}&cursor={cursor}"))
    return [page["items"] for page in pages]


def test_fulfillments_are_listed_newest_first_by_status_and_page(stack, api, save, aws):
    save()
    for n in range(5):
        stack.dispatch(message(f"ORD-{n}", integration="acme" if n % 2 else "nobody"))

    def orders(query):
        return [
            [f["orderId"][-1] for f in page] for page in every_page(api, f"/fulfillments?{query}")
        ]

    assert orders("limit=2") == [["4", "3"], ["2", "1"], ["0"]]
    assert orders("limit=3&status=FAILED") == [["4", "2", "0"]]
    assert orders("status=RETRYING") == [[]]
    assert aws.of("Scan") == []


def test_a_page_of_large_fulfillments_ends_early_and_loses_none(stack, api, save, partner):
    save()
    partner.usually = Answer(200, {"licenses": [{"key": "k" * 900_000}]})
    stack.dispatch(*(message(f"ORD-{n}") for n in range(3)))
    pages = every_page(api, "/fulfillments?limit=10")
    assert list(map(len, pages)) == [2, 1]
    assert len({f["id"] for page in pages for f in page}) == 3


def test_integrations_are_listed_by_page(api, partner):
    for name in "cab":
        api.ok("PUT", f"/integrations/{name}", {"baseUrl": partner.url, "id": "ignored"})
    pages = every_page(api, "/integrations?limit=2")
    assert [[i["id"] for i in page] for page in pages] == [["a", "b"], ["c"]]
