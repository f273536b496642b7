from contextlib import suppress
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from keyrelay.basics.errors import TooLarge
from keyrelay.jsonpath import JsonPath, JsonPathError

DOCUMENT = {
    "where": 1,
    "clé": 2,
    "license-key": 3,
    "a b": 4,
    "*": 5,
    "it's\n": 6,
    "items": [
        {"type": "key", "value": "A", "n": Decimal("1.5")},
        {"type": "link", "value": "B", "n": True, "key": [{"key": 7}]},
        {"value": "C", "n": 1},
    ],
}


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("$.where", [1]),
        ("$.clé", [2]),
        ("$.license-key", [3]),
        ("$['a b']", [4]),
        ("$['*']", [5]),
        (r"$['it\'s\n']", [6]),
        ('$["\\u0077here", "nothing"]', [1]),
        ("$..key", [[{"key": 7}], 7]),
        ("$.items[-1].value", ["C"]),
        ("$.items[::-2].value", ["C", "A"]),
        ("$.items[?(@.type=='key')].value", ["A"]),
        ("$.items[?@.type != 'key' && !@.key].value", ["C"]),
        ("$.items[?@.n > 1.25 || @.n == true].value", ["A", "B"]),
        ("$.items[?@.n == $.where].value", ["C"]),
        ("$.items[?length(@.type) == 4 && count(@.*) == 4].value", ["B"]),
        ("$.items[0].value[0]", []),
        ("$[0]", []),
        ("$[:]", []),
        ("$.where.*", []),
    ],
)
def test_a_path_gives_the_rfcs_answer(path, expected):
    assert JsonPath(path).find(DOCUMENT) == expected


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("licenses[0]", "column 1: expected $ at the start"),
        ("$.a b", "column 4: expected . or ["),
        ("$.a[01]", "expected , or ]"),
        ("$.1", "expected a name"),
        (r"$['\ud800']", "half a surrogate pair"),
        ("$[?@.* == 1]", "only a path to one value"),
        ("$[?match(@, 'a')]", "match() is not supported"),
        ("$[?@ == 1e999999]", "more than 400 digits"),
        ("$" + ".a" * 600, "over the limit of 1,000"),
        ("$[?" + "(" * 400, "nest deeper than 20"),
    ],
    ids=lambda text: text[:20],
)
def test_any_other_path_is_refused_with_a_reason(path, expected):
    with pytest.raises(JsonPathError) as refusal:
        JsonPath(path)
    assert expected in str(refusal.value)


def test_a_path_that_multiplies_its_work_is_stopped():
    with pytest.raises(TooLarge, match="1,000,000 steps"):
        JsonPath("$" + "[*,*,*,*,*,*,*,*,*,*]" * 9).find([[[[[[[[[1]]]]]]]]])


PIECES = [
    ".a",
    "..a",
    ".*",
    "[0]",
    "[1:]",
    "[?@.a]",
    "[?@>1]",
    "[?@==$]",
    "[?length(@)<2]",
    "[",
    "'",
]
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=2),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("ab*"), inner),
    max_leaves=10,
)


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=4), JSON)
def test_no_shape_of_document_crashes_it(pieces, document):
    with suppress(JsonPathError):
        assert isinstance(JsonPath("$" + "".join(pieces)).find(document), list)
