"""Values stay values, wherever they stand."""

import json
from urllib.parse import parse_qsl, unquote, urlsplit
from xml.etree import ElementTree

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from keyrelay.templating import RenderError, Template, TemplateError
from tests.support.data import request

NASTY = st.text(st.characters(codec="utf-8") | st.sampled_from("\"'\\/.?#&=%+<>]{} \n"))


def render(source, mode, name=None):
    return Template(source, mode).render(request(user={"lastName": name}))


@given(NASTY)
@example('x","isAdmin":true,"y":"')
def test_any_text_comes_back_from_a_json_body(name):
    source = """{"a": "<{{.User.LastName}}>", "b": {{convertToJson .User.LastName}},
        "c": "{{convertToJson .User.LastName}}", "{{.User.LastName}}!": 1}"""
    body = json.loads(render(source, "json", name))
    assert json.loads(body.pop("c")) == name
    assert body == {"a": f"<{name}>", "b": name, f"{name}!": 1}


@given(NASTY)
@example('1, "isAdmin": true')
@example('"a", "b": "c"')
def test_text_in_a_bare_position_is_one_value(name):
    body = json.loads(render('{"a": {{.User.LastName}}}', "json", name))
    assert list(body) == ["a"]
    assert not isinstance(body["a"], dict | list)


@given(NASTY)
@example("..")
@example("a b+c")
def test_any_text_keeps_a_urls_host_and_shape(name):
    source = "https://example.com/a/{{.User.LastName}}/b?x={{urlquery .User.LastName}}&y=1"
    url = urlsplit(render(source, "url", name))
    segments = url.path.split("/")
    assert (url.netloc, url.fragment) == ("example.com", "")
    assert list(map(unquote, segments)) == ["", "a", name, "b"]
    assert segments[2] not in (".", "..")
    assert parse_qsl(url.query, keep_blank_values=True) == [("x", name), ("y", "1")]


@given(NASTY)
def test_any_text_comes_back_from_a_form(name):
    body = render("a={{.User.LastName}}&b={{.User.LastName | urlquery}}", "form", name)
    assert parse_qsl(body, keep_blank_values=True) == [("a", name), ("b", name)]


@given(
    NASTY.filter(lambda t: all(c in "\t\n\r" or (c >= " " and c not in "\ufffe\uffff") for c in t))
)
@example("]]>")
@example("")
def test_any_text_comes_back_from_xml(name):
    source = """<?xml version="1.0"?><!-- it's --><r a="N" b='N'>N<c><![CDATA[]]N>]]></c></r>"""
    root = ElementTree.fromstring(render(source.replace("N", "{{.User.LastName}}"), "xml", name))
    assert (root.attrib, root.text or "") == ({"a": name, "b": name}, name)
    assert root[0].text == f"]]{name}>"


@pytest.mark.parametrize(
    ("action", "expected"),
    [
        (".Product.Price.GrossPrice", "29.9"),
        (".User.ID", '"u-1"'),
        (".User.City", "null"),
        (".Product.Quantity", "null"),
        (".Product.Variables", "null"),
        (".AdditionalData.X", "null"),
        ('split "-" .User.ID', '["u","1"]'),
        ("not 1", "false"),
        ('printf "%.2f" .Product.Price.GrossPrice', "29.90"),
        ('printf "%03d" 7', '"007"'),
        ('print "[1]"', '"[1]"'),
        ('default .User.City "[]"', "[]"),
        ('","', ","),
    ],
)
def test_what_a_bare_json_position_writes(action, expected):
    assert render(f"{{{{{action}}}}}", "json") == expected


def test_a_quote_written_as_a_constant_opens_a_string():
    assert render('{{"\\""}}{{.User.LastName}}"', "json", '"') == '"\\""'
    with pytest.raises(RenderError, match="leaves a JSON string open"):
        render('{{$q := `"`}}{{$q}}{{.User.LastName}}{{$q}}', "json", "x")


def test_non_ascii_stays_as_it_is():
    assert render('"\\"{{.User.LastName}}"', "json", "é😀") == '"\\"é😀"'
    assert render("{{.User.LastName}}", "header", "é😀") == "é😀"


def test_xml_cannot_hold_a_control_character():
    assert render("{{.User.LastName}}", "xml", "a\x01") == "a\ufffd"


@pytest.mark.parametrize("name", ["a\r\nX-Admin: 1", "\x00", "\x7f", "\x85"])
def test_a_header_refuses_control_characters(name):
    with pytest.raises(RenderError, match="line break or a control character"):
        render("{{.User.LastName}}", "header", name)


@pytest.mark.parametrize(
    ("source", "mode", "expected"),
    [
        ('{{if .User.City}}"{{end}}', "json", "ends inside a JSON string, and another outside"),
        ('{{range 2}}"{{end}}', "json", "one way through this block"),
        ('{{range 2}}"{{break}}"{{end}}', "json", "one way through this block"),
        ('"\\{{.User.ID}}"', "json", "cannot stand inside a backslash escape"),
        ('"\\u00{{.User.ID}}"', "json", "cannot stand inside a backslash escape"),
        ("https://example.com{{.User.ID}}", "url", "cannot stand in the host name"),
        ("/a%2{{.User.ID}}", "url", "cannot stand inside a percent escape"),
        ("<{{.User.ID}}/>", "xml", "cannot stand inside an XML tag"),
        ("<!-- {{.User.ID}} -->", "xml", "cannot stand in an XML comment"),
        ("<a>&{{.User.ID}};</a>", "xml", "cannot stand inside an XML entity"),
    ],
)
def test_a_place_that_cannot_be_made_safe_is_refused(source, mode, expected):
    with pytest.raises(TemplateError, match=expected):
        Template(source, mode)
