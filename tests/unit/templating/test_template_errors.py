"""What a template's author is told, and how far a template may go."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from keyrelay.templating import RenderError, Template, TemplateError
from tests.support.data import request


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (
            "a\n  {{.Checkout.OrderId}}",
            'line 2, column 14: Checkout has no field "OrderId"; did you mean "OrderID"?',
        ),
        ("{{with .User}}{{.Operation}}{{end}}", 'did you mean "$.Operation"?'),
        ("{{$u := .User}}{{if false}}{{$u.Mail}}{{end}}", 'did you mean "Email"?'),
        ("{{range .AdditionalData}}{{range .}}{{.X}}{{end}}{{end}}", 'text has no field "X"'),
        ("{{convertToJSON 1}}", 'did you mean "convertToJson"?'),
        ("{{toJson 1}}", 'did you mean "convertToJson"?'),
        ('{{if .Operation == "create"}}{{end}}', "to compare, write: eq"),
        ("{{Operation}}", 'did you mean ".Operation"?'),
        ("{{$name := 1}}{{$nme}}", 'did you mean "$name"?'),
        ("{{if 1}}{{$x := 1}}{{else}}{{$x}}{{end}}", 'unknown variable "$x"'),
        ("{{$x = 1}}", "is not declared"),
        ("{{default 1}}", "default takes 2 arguments, not 1"),
        ("{{1 | len 2}}", "len takes 1 argument, not 2"),
        ("{{eq 1}}", "eq takes at least 2 arguments, not 1"),
        ('{{eq .Product.Quantity "1"}}', "eq cannot compare an integer with text"),
        ("{{upper .AdditionalData.X}}", 'pass it through join ","'),
        ("{{range .User.ID}}{{end}}", "range needs a list or a map, not text"),
        ("{{index .Product.Variables 0}}", "cannot index a map with an integer"),
        ('{{define "x"}}{{end}}', '"define" is not supported'),
        ('{{template "x"}}', '"template" is not supported'),
        ('{{block "x" .}}{{end}}', '"block" is not supported'),
        ("x {{if 1}}", "line 1, column 3: this if has no {{end}}"),
        ("{{.User.ID}", "unclosed action"),
        ("{{{.User.ID}}}", "put a space between a brace and {{"),
        ("{{.Product.Variables.a-b}}", 'write index .Map "a-key"'),
        ("{{eq .Operation 'create'}}", "write text in double quotes"),
        ("{{1 | 2}}", "expected a function after |"),
        ("{{continue}}", "continue is outside any range"),
        (r'{{"\q"}}', r"\q is not a valid escape"),
        ("{{1x}}", "1x is not a number"),
        ("{{.__class__}}", 'has no field "__class__"'),
        ('{{printf "%x" 1.5}}', "cannot write a decimal"),
        ("x" * 70_000, "over the limit of 65,536"),
        ("{{if 1}}" * 50, "nest deeper than 40"),
        ("{{" + "(" * 5000 + "}}", "nest deeper than 40"),
        ("{{1" + "|not" * 5000 + "}}", "nest deeper than 40"),
        ("{{print" + " 1" * 65 + "}}", "more than 64 arguments"),
        ('{{printf "%999999999999d" 1}}', "over the limit of 10,000"),
        ("{{1e999999}}", "out of range"),
    ],
    ids=lambda text: text[:40],
)
def test_a_mistake_is_refused_when_compiling(source, expected):
    with pytest.raises(TemplateError) as refusal:
        Template(source)
    assert expected in str(refusal.value)


def test_every_problem_is_reported_once():
    with pytest.raises(TemplateError) as refusal:
        Template("{{.A.B.C}}\n{{nope .User.D}}")
    assert [(p.line, p.column) for p in refusal.value.problems] == [(1, 3), (2, 3), (2, 13)]


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ('{{.User.City | default "x"}}', "piped value is the fallback"),
        ('{{default "x" .User.City}}', "write: default VALUE FALLBACK"),
        ('{{eq .Operation "renew" "Create"}}', 'did you mean "create"?'),
        ('{{printf "%d" .Product.Price.GrossPrice}}', "will print %!d(float64=0)"),
    ],
)
def test_a_likely_mistake_warns(source, expected):
    [warning] = Template(source).warnings
    assert expected in warning.message


DOUBLING = '{{$x := "ab"}}{{range 64}}{{$x = %s}}{{end}}'


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("\n{{slice .User.Email 0 99}}", "line 2, column 1: slice 0:99 is out of range"),
        ("{{b64dec .User.Email}}", "needs the Base64"),
        ("{{fromJson .User.Email}}", "not valid JSON"),
        ('{{upper (fromJson "1")}}', "upper needs text, not an integer"),
        ('{{(fromJson "1").a}}', 'an integer has no field "a"'),
        ("{{timestampToRFC3339 9000000000000000000}}", "years 1 to 9999"),
        ("{{signature}}", "injectInBody"),
        ("{{range 9000000000000000000}}{{end}}", "200,000 steps"),
        ("{{range 999}}{{range 999}}{{range 999}}{{end}}{{end}}{{end}}", "200,000 steps"),
        ("{{range 9999}}" + "x" * 999 + "{{end}}", "longer than the limit"),
        (DOUBLING % "print $x $x", "limit"),
        (DOUBLING % 'printf "%[1]s%[1]s%[1]s" $x', "limit"),
        (DOUBLING % 'replace "" $x $x', "limit"),
        (DOUBLING % 'join $x (split "" $x)', "limit"),
        (DOUBLING % "convertToJson $x", "limit"),
    ],
    ids=lambda text: text[:60],
)
def test_a_failure_while_rendering_says_where_and_quotes_no_value(source, expected):
    template = Template(source)
    with pytest.raises(RenderError) as failure:
        template.render(request())
    assert expected in str(failure.value)
    assert "buyer@" not in str(failure.value)


@pytest.mark.parametrize("bad", [[], {"user": 1}, {"product": {"quantity": float("nan")}}])
def test_a_request_of_the_wrong_shape_is_a_value_error(bad):
    with pytest.raises(ValueError, match="must be"):
        Template("x").render(bad)


def test_an_unknown_mode_is_refused():
    with pytest.raises(TemplateError, match='did you mean "json"'):
        Template("", mode="JSON")


PIECES = [
    "{{",
    "}}",
    "{{-",
    "-}}",
    "/*",
    "*/",
    "if",
    "else",
    "end",
    "with",
    "range",
    "break",
    "$",
    "$x",
    ":=",
    "=",
    ",",
    "|",
    "(",
    ")",
    ".",
    ".User",
    ".User.ID",
    ".AdditionalData",
    ".Product.Quantity",
    ".a",
    "1",
    "-2",
    "1.5",
    "0x",
    "1e400",
    "nil",
    '"a"',
    '"%d%v%*s"',
    '"[1]"',
    "`",
    "'",
    '"',
    "\\",
    "<",
    "%",
    "and",
    "eq",
    "lt",
    "len",
    "index",
    "slice",
    "print",
    "printf",
    "default",
    "join",
    "split",
    "fromJson",
    "convertToJson",
    "urlquery",
    "timestampToRFC3339",
    "b64dec",
    "}}{{",
    "{{end}}",
    "�",
]
FRAGMENTS = st.lists(st.sampled_from(PIECES), max_size=8).map(" ".join)
MODES = st.sampled_from(["text", "json", "url", "header", "form", "xml"])


@settings(max_examples=1500)
@given(st.text() | FRAGMENTS | FRAGMENTS.map("{{{{{}}}}}".format), MODES)
def test_any_source_compiles_and_renders_or_raises_our_own_error(source, mode):
    with suppress(TemplateError):
        assert isinstance(Template(source, mode).render(request()), str)
