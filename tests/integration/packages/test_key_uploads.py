"""What an upload of a key file asks, and what it says that it left out."""

import pytest

ROUTE = "/key-packages/spring/keys"
EXPORT = "order_id,license_key,status\n501,AAAA-0001,SOLD\n,AAAA-0002,ACTIVE\n,AAAA-0003,3\n"


@pytest.fixture(autouse=True)
def package(api):
    api.ok("PUT", "/key-packages/spring")


@pytest.mark.parametrize(
    ("query", "body", "hints"),
    [
        ("", EXPORT, ["?where=order_id=VALUE", "?used=skip", "?used=import"]),
        ("?where=status", EXPORT, ["?where=COLUMN=VALUE"]),
        ("", "Key\n<b>AAAA-0001</b>", ["row 2: ", "?verbatim=true"]),
        ("", "AAAA-0001;Pro\nAAAA-0002\nAAAA-0003", ["?delimiter=%3B"]),
        ("", "AAAA-0001|Pro\nAAAA-0002\nAAAA-0003", ["?delimiter=%7C"]),
    ],
)
def test_a_question_names_the_query_that_answers_it(api, query, body, hints):
    response = api.call("POST", ROUTE + query, body)
    assert (response.status_code, api.get("/key-packages/spring")["available"]) == (422, 0)
    assert [hint for hint in hints if hint not in response.json["message"]] == []


def test_a_dry_run_and_an_upload_count_the_rows_that_the_filter_left_out(api):
    route = f"{ROUTE}?where=status=active&where=status%3D3&where=order_id="
    counts = {"added": 2, "duplicates": 0, "filteredRowCount": 1}
    dry = api.ok("POST", f"{route}&dryRun=true", EXPORT)
    assert dry == counts | {"dryRun": True, "column": 2, "skippedRows": [1]}
    assert api.ok("POST", route, EXPORT) == counts
    assert api.ok("POST", f"{ROUTE}?used=import", EXPORT) == {"added": 1, "duplicates": 2}


def test_an_upload_names_the_rows_that_held_no_key(api):
    result = api.ok("POST", ROUTE, "Name,Key\nPro,AAAA-0001\n" + "Pro,\n" * 30)
    assert (result["skippedRows"], result["skippedRowCount"]) == ([1, *range(3, 22)], 31)


def test_a_filter_is_not_ignored_for_a_json_list(api):
    body = {"keys": ["AAAA-0001"]}
    response = api.call("POST", f"{ROUTE}?used=skip", body, content_type="application/json")
    assert (response.status_code, api.get("/key-packages/spring")["available"]) == (422, 0)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_declared_charset_is_not_believed_against_the_bytes(api, encoding):
    api.ok("PUT", "/key-packages/autumn")
    route, latin = "/key-packages/autumn/keys?dryRun=true&sample=true", "text/csv; charset=latin-1"
    read = api.ok("POST", route, "CLÉ1-0001".encode(encoding), content_type=latin)
    assert read["firstKey"] == "CLÉ1-0001"
