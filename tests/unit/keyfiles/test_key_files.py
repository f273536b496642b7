"""Files of keys, as people really save them."""

import datetime
import io
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from keyrelay.basics.errors import InvalidInput
from keyrelay.keyfiles.options import Options
from keyrelay.keyfiles.reader import KeyFile

A, B, C = KEYS = ["7K2M-Q9XD", "C8VT-30NH", "00X1-Z6PW"]
LINES = "\n".join(KEYS)


def read(content, encoding="utf-8", /, **options):
    data = content.encode(encoding) if isinstance(content, str) else content
    return list(KeyFile(io.BytesIO(data), Options(**options), max_unpacked_bytes=10**6))


def refusal(*arguments, **options):
    with pytest.raises(InvalidInput) as refused:
        read(*arguments, **options)
    return str(refused.value)


def table(layout, *above):
    return "\n".join([*above, *(layout.format(key=k, n=n) for n, k in enumerate(KEYS, 1))]) + "\n"


@pytest.mark.parametrize(
    "text",
    [
        LINES,
        f"\n \n {A}\t\n\n\u00a0{B}\u200b \n;;\n{C}\n\n\x1a",
        *(
            f"{header}\n{LINES}"
            for header in ("key", "KEYS", "License Key", "activation_code", "SerialNumber")
        ),
        *(
            f"{header}\n{LINES}"
            for header in ("Clé d'activation", "Lizenzschlüssel", "Ключи", "序列号")
        ),
        *(
            f"{header}\n{LINES}"
            for header in ("Column1", "Spring", "STEAM KEYS FOR MAY", "# exported today")
        ),
        f"Spring sale 2027, batch 3\n2027-01-04\n\nKey\n{LINES}",
        f"Key\n{A}\n\ufeffKey\n{B}\n{C}",
        f"SPRING\nLicence keys\nfor the shop\nKey\n{LINES}\nTotal: 3 keys",
        table("Pro,{key}", "product,key") + "TOTAL,3",
        table("Total Security,{key}", "product,key"),
        table("Total,{key}", "edition,key"),
        table("{key},Steam Key"),
        table("BP-1,{key}", "SKU,Promo Code"),
        table("A{n};{key}", "Artikel;Gutscheincode"),
        table("u{n}@example.com,{key}", "owner,code"),
        table("{n},{key}", "No,Licence Key (Windows)"),
        *(f"{header}\n{LINES}\nTOTAL KEYS: 3" for header in ("PROMOCODE", "S/N", "Password")),
        table('"{key}"'),
        table('="{key}"'),
        table("{key};;", "Key;;"),
        table(",{key}", "Spring sale,", ",Serial"),
        table("{key},Pro", "key,product"),
        table("{n};Pro, yearly;{key}", "Batch 3;;", "No;Product;Licence key"),
        table("{key}\tretail\tP{n}", "Key\tKey type\tProduct code"),
        table('"a, b", "{key}"', "note, key"),
        table("{n}|{key}", "sep=|", "n|code"),
        table("{n},{key},2027-01-0{n},EU"),
        table("{key},Pro", "Exported,by sales", "key,product"),
    ],
    ids=lambda text: text[:24],
)
@pytest.mark.parametrize(
    ("encoding", "line_end"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("utf-8-sig", "\r")]
)
def test_every_layout_gives_the_same_keys(text, encoding, line_end):
    assert read(text.replace("\n", line_end), encoding) == KEYS


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("Clé;Désignation", "cp1252"),
        ("Ключ;Товар", "cp1251"),
        ("キー;製品", "cp932"),
        ("密钥;产品", "gbk"),
    ],
)
def test_a_code_page_needs_no_option_while_the_keys_are_ascii(header, encoding):
    assert read(table("{key};P{n}", header), encoding) == KEYS


def test_a_key_in_a_code_page_is_not_guessed():
    assert refusal(f"{LINES}\nCLÉ1-0001", "cp1252").startswith("row 4: this key is not UTF-8")
    assert read(f"{LINES}\nCLÉ1-0001", "cp1252", encoding="cp1252")[-1] == "CLÉ1-0001"


@pytest.mark.parametrize(
    "keys",
    [
        ["00123", "1E5", "12345678901234567890", "1.10", "1E-0001"],
        ["ABCD-EFGH", *KEYS],
        ["ABCD-EFGH-IJKL", "00123", "abc1"],
        ["44hv pssu stst", "bfh0 tnbu okjc"],
        ["pear river stone", "green frog anchor"],
        [*KEYS, "00123", "1E5", "ABCD-EFGH-IJKL", "=cmd|' /C calc'!A0"],
        [f"KEY-{n}" for n in range(1, 12)],
        ["KEY-A", "KEY-B"],
        ["KEY-1"],
        ["abcdefabcdef", "0123456789ab", "ba9876543210"],
        ["AB12 CD34", "EF56 GH78"],
        ["blue horse staple", "green frog anchor", "pink mouse ladder", "grey wolf candle"],
        ["{0B1F-6C52}", "{7D0E-4C43}"],
        ["https://example.com/a?k=1", "https://example.com/a?k=2"],
        ["=1+1", "@SUM(A1)", "K,1", 'say"x"', "CLÉ-1"],
    ],
    ids=lambda keys: keys[0],
)
def test_keys_stay_as_written_with_a_header_or_none(keys):
    assert read("\n".join(keys)) == read("\n".join(["Key", *keys])) == keys


@given(st.lists(st.from_regex(r"[A-Z0-9]{5}-[A-Z0-9]{5}", fullmatch=True), min_size=1, max_size=8))
def test_no_key_of_the_usual_shape_is_ever_taken_for_a_header(keys):
    assert read("\n".join(keys)) == keys


@pytest.mark.parametrize(
    ("text", "expected", "fix"),
    [
        (table("S{n}9,{key}", "serial,key"), 'from 1 "serial", 2 "key"', {"column": "KEY"}),
        (table("{key},X{n}1", "first,second"), 'from 1 "first", 2 "second"', {"column": "first"}),
        (table("100{n},{key}", "Serial No,Secret"), 'from 1 "Serial No", 2', {"column": "2"}),
        (table("BP-{n},{key}", "Code,Key (Windows)"), 'from 1 "Code", 2', {"column": "2"}),
        (table("X{n}1;{key}"), '1 (such as "X31"), 2 (such as "00X1-…")', {"column": "2"}),
        (f"SPRING\n{LINES}", 'row 1: is "SPRING" a key? Use --skip-rows 1', {"skip_rows": 1}),
        (f"batch2027\n{LINES}", "--skip-rows 0 if a key", {"skip_rows": 1}),
        (f"{A},spare\n{B}\n{C}", "row 1: more follows the key", {"delimiter": ",", "column": "1"}),
    ],
    ids=lambda value: str(value)[:16],
)
def test_what_is_unclear_is_asked_and_the_option_settles_it(text, expected, fix):
    assert expected in refusal(text)
    assert read(text, **fix) == KEYS


def test_a_word_above_keys_of_letters_alone_is_not_sold():
    assert 'is "SPRING" a key?' in refusal("SPRING\nAAAA\nBBBB")
    assert 'is "Spring" a key?' in refusal("Spring\naAbBcCdD\neEfFgGhH")


def test_a_first_key_without_digits_is_no_header():
    assert read("HWGYXNCA,Backup Pro\nQPL4ZRTA,Backup Pro\nZZ91KQWE,Backup Pro")[0] == "HWGYXNCA"


def test_keys_that_hold_commas_can_be_read_whole():
    assert read("A1,B1\nA2,B2", delimiter="none") == ["A1,B1", "A2,B2"]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (f"key\n{A}\n\n1.23E+15", "row 4: a spreadsheet has turned this key into 1.23E+15"),
        (f"key;note\n{A};a\n1,23E+15;b", "row 3: a spreadsheet has turned"),
        (f"1E+15\n{LINES}", "row 1: a spreadsheet has turned"),
        (f"{LINES}\n#NAME?", "row 4: #NAME? is not a key"),
        (f"{LINES}\nEnd of batch 3", 'row 4: "End of batch 3" does not look like a key'),
        (f"Key\nUnused\n{LINES}", 'row 2: "Unused" does not look like a key'),
        (f'key,note\n"{A},a\n{B},b\n', "row 2: a key must be one line"),
        (table("{key},a", "key,note") + f'AAAA-0001,"big\n{B},x', "row 5: a quote is opened"),
        (
            table("Pro,{key}", "product,key") + "AAAA-0001",
            "row 5: its key is not in the same column",
        ),
        (
            table("Pro,{key}", "product,key") + "Pro, 3 PCs,AAAA-0001",
            'row 5: "3 PCs" does not look',
        ),
        *(
            (f"Key\n{LINES}\n{stray}", f'row 5: "{stray}" does not look like a key')
            for stray in ("END", "# EOF", "BATCH 2", "01/02/2027", "help@example.com", "3", "(3)")
        ),
        *((line, "does not look like a key") for line in (f"1. {A}", f"{A}  X1", "'00123")),
        (f"{A}\n123456789012.0", "row 2: a spreadsheet has turned"),
        ("--x\r\nContent-Disposition: form-data\r\n", "multipart form"),
        ("Welcome\nSave10\nSave20\nXmas25", 'is "Welcome" a key?'),
        (f"{A} sold\n{B}\n{C}", f'row 1: "{A} sold" does not look like a key'),
        ("Office2021\nABCDEFGHIJ\nKLMNOPQRST", 'is "Office2021" a key?'),
        ("REGCODE\nUDF9DUWFPIJQ\nRYSJ87U0U\nCIMVGSCFM", 'is "REGCODE" a key?'),
        (f"{A}\nEND", '"END" does not look like a key'),
        (f"KEYS_2027\n{A}", 'is "KEYS_2027" a key?'),
        (f"{A}\nB\x01C1", "row 2: a key must be one line"),
        (f"{A}\n{'1' * 9000}", "row 2: a key is over the limit"),
        ("1" * 200_000, "a line is over the limit"),
        ("", "holds no keys"),
        ("Key\r\n", "holds no keys"),
        ('{"keys": []}', "not a list of keys"),
        (b"\xd0\xcf\x11\xe0old", "old or password-protected"),
        (b"PK\x03\x04broken", "not a readable xlsx"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_what_cannot_be_a_key_is_refused_with_its_row(content, expected):
    assert expected in refusal(content)


def xlsx(**sheets):
    """A cell is a value, or a value and its number format."""
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for r, row in enumerate(rows, 1):
            for c, cell in enumerate(row, 1):
                value, layout = cell if isinstance(cell, tuple) else (cell, "General")
                sheet.cell(r, c, value).number_format = layout
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_a_workbooks_cells_are_read_as_they_show():
    cells = ["00123", " 1E5 ", 4711, (123, "00000"), (1234, r"000\-000")]
    rows = [["Spring sale"], [], ["Price", "Key"], *([9.5, cell] for cell in cells)]
    assert read(xlsx(keys=rows)) == ["00123", "1E5", "4711", "00123", "001-234"]


@pytest.mark.parametrize(
    "cell", [1234567890123450000, (100000, "0.00E+00"), 1.5, (datetime.date(2027, 1, 2), "d-mmm")]
)
def test_a_cell_that_the_spreadsheet_has_changed_is_refused(cell):
    assert "row 3: a spreadsheet has turned" in refusal(xlsx(keys=[["Key"], [A], [cell]]))


def test_one_of_several_sheets_must_be_chosen():
    book = xlsx(sold=[["X1"]], new=[[key] for key in KEYS])
    assert '"sold", "new"; choose with --sheet' in refusal(book)
    assert read(book, sheet="new") == KEYS
    assert read(xlsx(notes=[["Notes"], ["Sold from 4 May"]], new=[[key] for key in KEYS])) == KEYS


def test_a_workbook_that_unpacks_to_too_much_is_not_opened():
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2 * 10**6))
    assert "unpacks to over" in refusal(file.getvalue())


@given(st.binary() | st.text('Kkey1-,;"\t\n é\x00=').map(str.encode))
def test_any_file_gives_keys_or_our_own_error(content):
    try:
        keys = read(content)
    except InvalidInput:
        return
    assert keys
    assert all(key and key == key.strip() and key.isprintable() for key in keys)
