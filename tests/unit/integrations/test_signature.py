import pytest
from hypothesis import given
from hypothesis import strategies as st

from keyrelay.basics import exactjson
from keyrelay.basics.errors import InvalidInput
from keyrelay.integrations.calls.request import OperationRequest
from keyrelay.integrations.signature import SignedFields, sign
from tests.support.data import signature_of


def canonical(paths, request):
    fields = OperationRequest.parse(request, partial=True).fields
    return SignedFields(paths).canonical_input(fields)


def test_nexways_test_vector():
    text = canonical(
        ["$.product.quantity", "$.checkout.orderId", "$.product.publisherProductId"] * 2,
        {
            "checkout": {"orderId": "ORD-42"},
            "product": {"publisherProductId": "PRD-9", "quantity": 3},
        },
    )
    assert text == (
        '{"$.checkout.orderId":"ORD-42","$.product.publisherProductId":"PRD-9",'
        '"$.product.quantity":"3"}'
    )
    assert (
        sign(text, "s3cret") == "a66ccb600993e538aa50cc7b612785b8919bae518242dbd96c8fde8e4558cc9b"
    )


@pytest.mark.parametrize(
    ("written", "signed"),
    [
        ("3.0", "3"),
        ("1.50", "1.5"),
        ("100", "100"),
        ("1e2", "100"),
        ("1E-7", "0.0000001"),
        ("-0.0", "0"),
        ("0.1234567890123456789012345678901", "0.1234567890123456789012345678901"),
        ("true", "true"),
        ("null", ""),
        ('"1.50"', "1.50"),
        (r'"é/\u007f\u001f\n"', "é/\x7f\\u001f\\n"),
    ],
)
def test_how_a_value_of_an_unknown_field_is_signed(written, signed):
    assert canonical(["$.x"], exactjson.loads(f'{{"x": {written}}}')) == f'{{"$.x":"{signed}"}}'


@pytest.mark.parametrize("key", ["licenseId", "fulfillmentId"])
def test_both_names_of_the_licence_id_give_it(key):
    text = canonical(["$.licenseId", "$.fulfillmentId"], {key: "L"})
    assert text == '{"$.fulfillmentId":"L","$.licenseId":"L"}'


def test_an_object_cannot_be_signed():
    with pytest.raises(InvalidInput, match="is an object or a list"):
        canonical(["$.x"], {"x": {}})


@given(st.text(st.characters(codec="utf-8")), st.integers(), st.text(st.characters(codec="utf-8")))
def test_the_signature_equals_an_independent_one(name, quantity, secret):
    values = {"$.user.lastName": name, "$.product.quantity": str(quantity), "$.user.city": ""}
    text = canonical(values, {"user": {"lastName": name}, "product": {"quantity": quantity}})
    assert sign(text, secret) == signature_of(values, secret)
