"""How the console is served. `tests/e2e` drives it in a browser."""

import re

import pytest

from tests.support.data import ROOT

FILES = sorted((ROOT / "functions/console/static").iterdir())


def test_every_file_is_served_without_a_token_under_a_strict_policy(stack):
    for file in FILES:
        response = stack.http.get(f"/console/{file.name}")
        assert (response.status_code, response.data) == (200, file.read_bytes())
        policy = response.headers["Content-Security-Policy"]
        assert policy.startswith("default-src 'none';")
        assert not re.search(r"unsafe|\*|https?:", policy)


def test_an_unchanged_file_is_not_sent_again(stack):
    tag = stack.http.get("/console").headers["ETag"]
    assert stack.http.get("/console", headers={"If-None-Match": tag}).status_code == 304
    assert stack.http.get("/console/app.js", headers={"If-None-Match": tag}).status_code == 200


@pytest.mark.parametrize("name", ["app.py", "..%2Fapp.py", "missing.js"])
def test_nothing_else_is_served(stack, name):
    assert stack.http.get(f"/console/{name}").status_code == 404


@pytest.mark.parametrize(
    ("resource", "asked", "location"),
    [
        ("/", "/v1", "/v1/console"),
        ("/", "/", "/console"),
        ("/console", "/v1/console/", "/v1/console"),
        ("/", "//example.com/", "/example.com/console"),
    ],
)
def test_nearby_addresses_lead_to_the_page_on_the_same_host(stack, resource, asked, location):
    event = {"resource": resource, "path": resource, "requestContext": {"path": asked}}
    assert stack.invoke("ConsoleFunction", event)["headers"]["Location"] == location
