import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.calls import judged
from tests.support.data import integration

PATHS = {
    "activationCode": "$.key",
    "errorCode": "$.code",
    "errorMessage": "$.why",
    "successFlag": "$.ok",
}


def outcome(body, paths=PATHS, **options):
    return judged(integration(responsePaths=paths), body, **options)


def cause(*args, **options):
    failure = outcome(*args, **options).failure
    return failure and failure.cause


@pytest.mark.parametrize(
    "body",
    [
        b"",
        " \r\n",
        "null",
        [],
        {"ok": True},
        {"ok": "true"},
        *({"code": c} for c in (None, "", [], {})),
    ],
)
def test_successes(body):
    assert cause(body) is None


@pytest.mark.parametrize(
    "body",
    [
        *({"code": code} for code in ("E1", 0, False, [1])),
        *({"ok": ok} for ok in (False, 1, "TRUE", "")),
    ],
)
def test_failures_that_the_partner_declares(body):
    assert cause(body | {"key": "K"}) == "PARTNER_ERROR"
    assert "activationCode" not in outcome(body | {"key": "K"}).extracted


@pytest.mark.parametrize("status", [302, 404, 500])
def test_an_http_error_still_reads_the_error_paths(status):
    failure = outcome({"code": "E1", "why": "sold out"}, status=status).failure
    assert (failure.cause, failure.partner_code) == ("HTTP_ERROR", "E1")
    assert failure.message.endswith(": sold out")
    assert cause("<html>", status=status) == "HTTP_ERROR"


@pytest.mark.parametrize("body", ["<html>Maintenance</html>", '{"key": "K', b'{"key": "\xe9"}'])
def test_a_reply_that_is_not_json_is_a_failure_only_when_paths_need_it(body):
    assert cause(body) == "REPLY_UNREADABLE"
    assert cause(body, {}) is None


@pytest.mark.parametrize("body", [b"", {}, {"key": None}, {"key": ""}])
def test_a_required_value_must_be_there(body):
    paths = {"activationCode": {"path": "$.key", "required": True}}
    assert cause(body, paths) == "REQUIRED_VALUE_MISSING"


@pytest.mark.parametrize(
    ("path", "body", "expected"),
    [
        ("$.a", '{"a": 12345678901234567890}', "12345678901234567890"),
        ("$.a", '{"a": 1.50}', "1.5"),
        ("$.a", '{"a": {"z": 1, "b": [true, "é"]}}', '{"z":1,"b":[true,"é"]}'),
        ("$.a", '{"a": "K", "b": 1e999999, "c": NaN, "c": "line\nbreak"}', "K"),
        ("$.a", r'{"a": "\ud83d"}', "\ufffd"),
        ("$.a", '{"a": null}', None),
        ("$.a[*].k", '{"a": [{"k": "A"}, {"k": "B"}]}', "A"),
        ("$.a[*].k+", '{"a": [{"k": "A"}, {"k": null}, {"k": "B"}]}', ["A", "B"]),
        ("$.a+", '{"a": ["A", 2]}', ["A", "2"]),
        ("$.a+", '{"a": "A"}', ["A"]),
        ("$.a+", "{}", None),
        ("$", " KEY-1\r\n", "KEY-1"),
        ("$", "1E5", "1E5"),
        ("$", "00123", "00123"),
        ("$", '"KEY-1"', "KEY-1"),
        ("$+", "A\r\n\r\n B \n", ["A", "B"]),
    ],
)
def test_what_is_extracted(path, body, expected):
    result = outcome(body, {"extra": path})
    assert (result.failure, result.extracted.get("extra")) == (None, expected)


@pytest.mark.parametrize("page", ["<!DOCTYPE html><p>Down", "<HTML>", '{"key": "cut of'])
def test_a_web_page_or_broken_json_is_never_sold_as_a_plain_text_key(page):
    assert cause(page, {"activationCode": "$"}) == "REPLY_UNREADABLE"


def test_a_text_path_for_errors_does_not_make_text_a_delivery():
    paths = {"activationCode": "$.key", "errorMessage": "$"}
    assert cause("try later", paths) == "REPLY_UNREADABLE"
    assert outcome("try later", paths, status=503).failure.message.endswith("try later")


@pytest.mark.parametrize(
    ("encoding", "content_type"),
    [
        ("utf-8", "text/html"),
        ("utf-8", "text/plain; charset=nonsense"),
        ("utf-8", "text/plain; charset=hex"),
        ("utf-8-sig", "application/json; charset=iso-8859-1"),
        ("utf-16", ""),
        ("utf-16-be", "application/json; charset=UTF-16"),
        ("cp1252", 'application/json;Charset="ISO-8859-1"'),
    ],
)
def test_encodings(encoding, content_type):
    body = '{"key": "clé€"}'.encode(encoding)
    assert outcome(body, content_type=content_type).extracted == {"activationCode": "clé€"}


@pytest.mark.parametrize("charset", ["ISO-8859-1", "us-ascii", "utf-16", "shift_jis", "idna"])
def test_utf_8_is_read_as_such_whatever_charset_is_declared(charset):
    result = outcome('{"key": "Müller"}', content_type=f"application/json; charset={charset}")
    assert result.extracted == {"activationCode": "Müller"}


@pytest.mark.parametrize("encoding", ["shift_jis", "iso2022_jp", "utf-16-le"])
def test_other_bytes_are_read_in_the_declared_charset(encoding):
    body, declared = "鍵-1".encode(encoding), f"text/plain; charset={encoding}"
    assert outcome(body, {"activationCode": "$"}, content_type=declared).extracted == {
        "activationCode": "鍵-1"
    }


NOTICE = b"<br />\n<b>Deprecated</b>:  Old call in <b>/var/www/a.php</b> on line <b>7</b><br />\n"


@pytest.mark.parametrize(
    "body",
    [
        b'{"key": "KEY-1", "owner": "Ren\xe9"}',
        b'{"owner": "\xf0\x9f", "Ren\xe9": "\\ud83d", "key": "KEY-1"}',
        b'{"key": "KEY-1", "why": "d\xe9j\xe0 vu"}',
        NOTICE + b'{"key": "KEY-1"}' + NOTICE,
        b'\nNotice: Undefined index: a in /a.php on line 3\n\xef\xbb\xbf{"key": "KEY-1"}',
        b'{"key": "KEY-1"}\n<!-- served from cache -->',
        b'{"key": "KEY-1"}\0\0',
        b'<!-- a -->{"key": "KEY-1"}<!-- 0.1 s --><!--\nCached\n-->',
    ],
)
@pytest.mark.parametrize("content_type", ["", "application/json; charset=utf-8"])
def test_a_blemish_that_touches_no_delivered_value_costs_nothing(body, content_type):
    result = outcome(body, content_type=content_type)
    assert (result.failure, result.extracted["activationCode"]) == (None, "KEY-1")
    assert "\ufdd0" not in str(result.extracted.get("errorMessage"))


@pytest.mark.parametrize(
    ("body", "paths"),
    [
        (b'{"key": "K\xe9Y"}', PATHS),
        (b'{"key": "K\\ud83d"}', PATHS),
        (b'{"key": ["A", "\xff"]}', {"activationCode": "$.key+"}),
        (b'{"key": "K", "id": "\xe9"}', PATHS | {"publisherLicenseID": "$.id"}),
        (b'{"cl\xe9": "K"}', {"activationCode": "$.clé"}),
        (b"K\xe9Y", {"activationCode": {"path": "$", "conversionTemplate": "{{b64enc .}}"}}),
        (b'<b>Fatal error</b>: out of memory\n{"key": "K"}', PATHS),
    ],
)
def test_a_damaged_value_is_not_delivered_and_leaves_doubt(body, paths):
    result = outcome(body, paths)
    assert (result.failure.cause, result.failure.leaves_doubt) == ("REPLY_UNREADABLE", True)
    assert result.extracted == {}


@pytest.mark.parametrize("path", ["$", "$+"])
@pytest.mark.parametrize(
    "text",
    [
        "<br />\n<b>Fatal error</b>: Out of stock",
        NOTICE + b"KEY-1",
        "KEY-1\n<!-- generated in 0.1 s -->",
        "KEY-1<br>KEY-2",
        "<div><p>We will be back</p></div>",
        "<error><code>7</code></error>",
        '<s:Envelope xmlns:s="urn:soap"><s:Fault/></s:Envelope>',
        "<code>KEY-1</code>",
        "KEY-1\nPHP Fatal error:  Uncaught Exception",
        "Warning: mysqli_connect(): refused in /a.php on line 3\nKEY-1",
        "Traceback (most recent call last):\n  File",
        "java.sql.SQLException: no connection",
        "ERROR: out of stock",
        '"Error: out of stock"',
        "503 Service Unavailable",
        "5\r\nKEY-1\r\n0\r\n\r\n",
        "KEY-1HTTP/1.1 200 OK\r\n\r\nKEY-2",
        '[\n  {"key": "cut of',
        "KEY-1\x03",
        '<script>location.href="/login"</script>',
        '<section class="error"><p>Out of stock</p></section>',
        '<meta http-equiv="refresh" content="0;url=/login">',
        "<methodResponse><fault><value/></fault></methodResponse>",
        "<response><status>error</status></response>",
        '{"error": "out of stock"}',
        "There has been a critical error on this website.",
        "Connection failed: Too many connections",
        "SQLSTATE[HY000] [2002] No such file",
        "Content-Type: text/plain\r\nContent-Length: 5\r\n\r\nKEY-1",
        *("Invalid API key", "0", "-1", "NULL", "False"),
    ],
)
def test_text_that_is_no_licence_is_never_sold(text, path):
    result = outcome(text, {"activationCode": path}, content_type="text/html")
    assert (result.failure.cause, result.extracted) == ("REPLY_UNREADABLE", {})


@pytest.mark.parametrize(
    "text",
    [
        "ERROR-7K2M-Q9XD",
        "{0B1F-6C52}",
        "a<B>c&d",
        "blue horse staple",
        "Licensed to A <a@example.com>\nWarning: do not edit\nSERVER <hostname>",
        '<?xml version="1.0" encoding="UTF-8"?>\n<License><Title>Pro</Title></License>',
    ],
)
def test_an_unusual_licence_in_text_is_delivered(text):
    assert outcome(text, {"activationCode": "$"}).extracted == {"activationCode": text}


@pytest.mark.parametrize(
    "text",
    [
        "<License>QUJDREVG</License>",
        "<license><k>1</k><error>0</error></license>\nSIG=abcd",
        '<!DOCTYPE l [<!ENTITY a "b">]><l><title>&a;</title></l>',
        "LICENSE abc\r\n\x1a",
        "Content-Type: multipart/signed\n\nNo failure of the software is covered.",
    ],
)
def test_an_unusual_licence_file_is_delivered(text):
    paths = {"activationFileContent": "$"}
    assert outcome(text, paths).extracted == {"activationFileContent": text}


def test_a_stray_byte_garbles_no_value_under_a_wrong_charset():
    body = '{"key": "Müller-1", "owner": "Ren'.encode() + b'\xe9"}'
    declared = "application/json; charset=ISO-8859-1"
    assert outcome(body, content_type=declared).extracted == {"activationCode": "Müller-1"}


def test_bytes_that_break_their_codec_are_only_unreadable():
    assert cause(b"\x1b.J\x1bNa", content_type="a/b; charset=iso2022_jp_2") == "REPLY_UNREADABLE"


def test_a_conversion_may_take_a_key_out_of_its_markup():
    convert = '{{. | trimPrefix "<code>" | trimSuffix "</code>"}}'
    paths = {"activationCode": {"path": "$", "conversionTemplate": convert}}
    assert outcome("<code>KEY-1</code>", paths).extracted == {"activationCode": "KEY-1"}


@pytest.mark.parametrize("nothing", [False, [], {}, " "])
def test_a_servers_way_of_saying_no_key_is_no_key(nothing):
    paths = {"activationCode": {"path": "$.key", "required": True}}
    assert cause({"key": nothing}, paths) == "REQUIRED_VALUE_MISSING"


@pytest.mark.parametrize(
    ("status", "body", "leaves_doubt"),
    [
        *((status, "", True) for status in (302, 303, 500, 502, 504, 520, 524)),
        *((status, "", False) for status in (301, 307, 400, 401, 404, 429, 501, 503)),
        (500, {"code": "SOLD_OUT"}, False),
        (500, {"why": "crashed"}, True),
        (500, {"code": "internal_server_error"}, True),
        (503, "upstream connect error or disconnect/reset before headers", True),
        (503, "<h1>Error 503 Backend fetch failed</h1>", True),
        (503, {"code": "MAINTENANCE"}, False),
        (504, {"code": "GATEWAY"}, True),
        *((status, {"code": "MAIL_FAILED", "key": "K"}, True) for status in (200, 409, 500, 503)),
        (200, {"ok": False, "key": "K"}, True),
        (200, {"code": "SOLD_OUT", "key": ""}, False),
        (200, {"code": "SOLD_OUT", "key": False}, False),
    ],
)
def test_whatever_may_have_issued_a_licence_leaves_doubt(status, body, leaves_doubt):
    assert outcome(body, status=status).failure.leaves_doubt is leaves_doubt


def test_a_refusal_in_plain_text_is_not_taken_for_a_key():
    assert not outcome("sold out", {"activationCode": "$"}, status=400).failure.leaves_doubt


def test_conversion_runs_on_each_value_before_the_verdict():
    paths = {
        "activationLink": {"path": "$.k+", "conversionTemplate": 'https://a/{{trimPrefix "K-" .}}'},
        "errorCode": {"path": "$.code", "conversionTemplate": '{{if ne . "0"}}{{.}}{{end}}'},
        "successFlag": {"path": "$.state", "conversionTemplate": '{{eq . "OK"}}'},
    }
    result = outcome({"k": ["K-1", "K-2"], "code": 0, "state": "OK"}, paths)
    assert (result.failure, result.extracted["activationLink"]) == (
        None,
        ["https://a/1", "https://a/2"],
    )


def test_a_failed_conversion_keeps_the_value_and_is_not_retried():
    paths = {"activationCode": {"path": "$.key", "conversionTemplate": "{{slice . 0 20}}"}}
    result = outcome({"key": "SHORT"}, paths)
    assert result.extracted == {"activationCode": "SHORT"}
    assert result.failure.cause.permanent


@pytest.mark.parametrize(
    ("body", "paths"),
    [
        ("[" * 100 + "]" * 100, PATHS),
        ([0] * 100_001, PATHS),
        ({"a": "x" * 1_000_000}, dict.fromkeys("abc", "$.a")),
        ("k\n" * 500_000, {"a": "$+"}),
    ],
    ids=["deep", "many values", "extracted thrice", "many lines"],
)
def test_a_reply_past_a_limit_is_not_retried(body, paths):
    assert cause(body, paths) == "REPLY_TOO_LARGE"


def test_a_replys_conversions_share_one_limit():
    paths = {"a": {"path": "$.a+", "conversionTemplate": "{{range 150000}}{{end}}{{.}}"}}
    assert [cause({"a": ["k"] * count}, paths) for count in (1, 2)] == [None, "EXTRACTION_FAILED"]


@given(
    st.binary()
    | st.from_regex(r'\{"(key|code|ok|why)": ?(\[|\{"a":|"|1|,|\]|\}){1,6}\}').map(str.encode)
)
def test_no_reply_crashes_it_and_all_that_is_extracted_is_text(body):
    extracted = outcome(body, PATHS | {"all": "$..*+"}).extracted
    assert all(isinstance(v, str) for value in extracted.values() for v in value)
    json.dumps(extracted, ensure_ascii=False).encode()
