"""The template language. Where it is Go's, the expected text is what Go 1.27 writes."""

import pytest

from keyrelay.templating import Template
from tests.support.data import request

FULL = request(
    operation="renew",
    requestTimestamp=1798761599999,
    checkout={"cartExternalContext": "eyJhIjp7ImIiOlsxLjUwLHRydWVdfX0"},
    user={"firstName": "Zoë", "companyName": "A & B"},
    product={"quantity": 3, "variables": {"tier": "gold", "a-b": "1"}},
    additionalData={"Codes": ["X", "Y"]},
)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("{{.Checkout.OrderID}} {{$.User.ID}} {{(.Product).Name}}", "ORD-1 u-1 Backup"),
        ("a \n{{- 1 -}}\t b {{-1}} {{- /* x }} */ -}} c", "a1b -1c"),
        ('{{if eq .Operation "a" "renew"}}y{{else}}n{{end}}', "y"),
        ("{{if 0}}a{{else if 0.0}}b{{else if `x`}}c{{else}}d{{end}}", "c"),
        ("{{with .User.City}}a{{else with .User.ID}}{{.}}{{end}}", "u-1"),
        ("{{with $x := 0}}a{{else}}{{$x}}{{.Operation}}{{end}}", "0renew"),
        ("{{range $k, $v := .Product.Variables}}{{$k}}={{$v}};{{end}}", "a-b=1;tier=gold;"),
        ("{{range $i, $v := .AdditionalData.Codes}}{{$i}}{{.}}{{end}}", "0X1Y"),
        (
            "{{range 9}}{{if eq . 1}}{{continue}}{{else if gt . 2}}{{break}}{{end}}{{.}}{{end}}",
            "02",
        ),
        ("{{range .Product.PriceFunctionParameters}}a{{else}}none{{end}}", "none"),
        ("{{$x := 1}}{{if true}}{{$x = 2}}{{$x := 3}}{{$x}}{{end}}{{$x}}", "32"),
        (
            "{{0x1F}} {{017}} {{0b11}} {{1_000}} {{1e3}} {{1e6}} {{.5}} {{'a'}}",
            "31 15 3 1000 1000 1e+06 0.5 97",
        ),
        (r'{{"\x41\101\u00e9\xc3\xa9\"}}"}}{{`\n`}}', 'AAéé"}}\\n'),
        (
            '{{and 1 "a"}} {{and 0 (slice "" 5)}} {{or "" 2}} {{not .User}} {{0 | or ""}}',
            "a 0 2 false 0",
        ),
        (
            '{{lt 1 2}} {{le "b" "a"}} {{gt 2.5 1.5}} {{ge 1 1}} {{ne true false}}',
            "true false true true true",
        ),
        ('{{len .Product.Variables}} {{index .Product.Variables "a-b"}}', "2 1"),
        ('{{index .AdditionalData "Codes" 1}} {{slice "abcd" 1 3}} {{slice "abcd" 4}}', "Y bc "),
        (
            '{{print 1 2 "a" 3 true}}|{{println 1 "a"}}|{{print .AdditionalData.Codes}}',
            "1 2a3 true|1 a\n|[X Y]",
        ),
        ("{{.Product.Variables}}", "map[a-b:1 tier:gold]"),
        ('{{urlquery .User.CompanyName "/é~"}}', "A+%26+B%2F%C3%A9~"),
        ("{{.Product.Variables | convertToJson}}", '{"a-b":"1","tier":"gold"}'),
        ("{{convertToJson .User.CompanyName}}", '"A & B"'),
        ("{{convertToJson .Product.Price}}", '{"grossPrice":29.9,"currency":"EUR"}'),
        ("{{timestampToRFC3339 .RequestTimestamp}}", "2026-12-31T23:59:59Z"),
        ('{{"a-b-" | trimSuffix "-" | trimPrefix "a" | replace "-" " " | trim | upper}}', "B"),
        ('{{split "," "A,B" | join "+" | lower}} {{len (split "," "")}}', "a+b 0"),
        ('{{b64enc "é?>"}} {{b64dec "w6k_Pg"}}', "w6k/Pg== é?>"),
        ("{{(.Checkout.CartExternalContext | b64dec | fromJson).a.b}}", "1.5,true"),
    ],
)
def test_constructs_and_functions(source, expected):
    assert Template(source).render(FULL) == expected


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ('"%5d|%-5d|%05d|%+d|% d" 42 42 -42 42 42', "   42|42   |-0042|+42| 42"),
        ('"%x %#X %o %b %c %q %U" 255 255 8 5 233 233 233', "ff 0XFF 10 101 é 'é' U+00E9"),
        ('"%f %.2f %08.1f %.0f" 1.5 2.675 -0.25 2.5', "1.500000 2.67 -00000.2 2"),
        ('"%e %g %.3g %G" 1234.5 1e21 1234.5 1e-7', "1.234500e+03 1e+21 1.23e+03 1E-07"),
        (
            '"%5s|%-5s|%.1s|%q|%x|% X" "é" "é" "éa" "a\\n" "hi" "hi"',
            '    é|é    |é|"a\\n"|6869|68 69',
        ),
        ('"%t %v %T %%" true 1.5 1', "true 1.5 int %"),
        ('"%[2]s%[1]s" "a" "b"', "ba"),
        ('"%*d %.*f" 3 1 1 2.25', "  1 2.2"),
        ('"%q" .AdditionalData.Codes', '["X" "Y"]'),
        ('"%d %s" "a"', "%!d(string=a) %!s(MISSING)"),
        ('"%d" 1 2', "1%!(EXTRA int=2)"),
    ],
)
def test_printf(arguments, expected):
    assert Template(f"{{{{printf {arguments}}}}}").render(FULL) == expected


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("{{.User.City}}{{.Product.Quantity}}{{.Product.Variables}}{{.AdditionalData.X}}", ""),
        ("{{.Product.Price.DiscountedPrice.DiscountRate}}{{.Product.Variables.x}}", ""),
        ("{{or .Product.Quantity .Product.Price.DiscountedPrice `none`}}", "none"),
        ("{{len .User.City}}{{len .AdditionalData.X}}{{len .Product.Variables}}", "000"),
        (
            '{{eq .User.City ""}} {{eq .Product.Quantity 0}} {{lt .Product.Quantity 1}}',
            "true false false",
        ),
        ('{{printf "%s|%d" .User.City .Product.Quantity}}{{print .Product.Quantity}}', "|"),
        ("{{index .AdditionalData.X 0}}{{timestampToRFC3339 .Product.StartTimestamp}}", ""),
        ("{{convertToJson .User.City}} {{convertToJson .Product.Variables}}", '"" null'),
        ('{{default .User.City "x"}} {{default .Product.Quantity 1}}', "x 1"),
        ("{{default 0 1}} {{default false true}}", "0 false"),
        ("{{lt 29 .Product.Price.GrossPrice}} {{eq .Product.Price.GrossPrice 29.9}}", "true true"),
        ('{{len "é😀"}} {{slice "é😀x" 1 2}}', "2 😀"),
    ],
)
def test_departures_from_go(source, expected):
    assert Template(source).render(request()) == expected


@pytest.mark.parametrize(
    ("price", "expected"),
    [(120.0, "120"), ("29.90", "29.9"), (1e21, "1" + "0" * 21), (1e-7, "0.0000001"), (-0.0, "0")],
)
def test_a_price_is_exact_and_short(price, expected):
    priced = request(product={"price": {"grossPrice": price}})
    assert Template("{{.Product.Price.GrossPrice}}").render(priced) == expected


def test_a_list_prints_as_its_values():
    assert Template('{{with .AdditionalData.Codes}}"{{.}}"{{end}}').render(FULL) == '"X,Y"'


def test_the_licence_id_has_two_names_and_may_be_a_number():
    assert Template("{{.LicenseID}}").render({"fulfillmentId": 7001}) == "7001"


def test_renderings_share_no_state():
    template = Template("{{$x := 0}}{{with .User.FirstName}}{{$x = .}}{{end}}{{$x}}")
    assert [template.render(r) for r in (FULL, request())] == ["Zoë", "0"]
