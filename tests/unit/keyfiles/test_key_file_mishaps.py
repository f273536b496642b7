"""Only keys are sold, and no key is dropped or sold again without a word."""

import io
import random
import zipfile

import pytest
import xlsxwriter

from keyrelay.basics.errors import InvalidInput
from keyrelay.keyfiles.options import Options
from keyrelay.keyfiles.reader import KeyFile
from keyrelay.packages.export import write_csv
from tests.unit.keyfiles.test_key_files import KEYS, LINES, A, B, C, read, refusal, table, xlsx

D = "QX7A-41KD"
MANY = [f"K{n:03d}-{n * 7919 % 10000:04d}" for n in range(600)]


def lines(*rows):
    return "\n".join(rows)


def key_file(text, **options):
    return KeyFile(io.BytesIO(text.encode()), Options(**options), max_unpacked_bytes=10**6)


def excel(write):
    """A workbook with shared strings, as Excel saves it. `write` gets the book and its sheet."""
    with xlsxwriter.Workbook(file := io.BytesIO(), {"in_memory": True}) as book:
        write(book, book.add_worksheet())
    return file.getvalue()


def with_xml(book, old, new):
    with zipfile.ZipFile(io.BytesIO(book)) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    assert any(old.encode() in part for part in parts.values())
    with zipfile.ZipFile(file := io.BytesIO(), "w") as target:
        for name, part in parts.items():
            target.writestr(name, part.replace(old.encode(), new.encode()))
    return file.getvalue()


@pytest.mark.parametrize(
    ("header", "keys"),
    [
        ("Product Key,License Number", [A, A, B, B]),
        ("Serial,License Number", [A, A, B, B]),
        ("Windows Key,License Number", [A, A, B, B]),
        ("Product Key,License Number", [A, A, A, A]),
        ("PIN,Serial", ["417", "902", "355", "128"]),
        ("Product Key,Serial", ["pear river stone", "green frog anchor"]),
    ],
)
def test_a_guess_does_not_overrule_a_header(header, keys):
    text = lines(f"{header},Email", *(f"{k},LN-10{n},u{n}@example.com" for n, k in enumerate(keys)))
    assert "choose with --column from 1" in refusal(text)
    assert read(text, column="1") == keys


def test_repeated_keys_do_not_lose_to_another_column():
    rows = [f"{key},PC-{n}" for n, key in enumerate([A, A, B, B, C, C, D, D])]
    assert "choose with --column" in refusal(lines(*rows))
    assert "choose with --column" in refusal(lines("Product Key,", *rows))
    assert read(lines("Key,Product", f"{A},Pro", f"{A},Pro")) == [A, A]


@pytest.mark.parametrize("other", ["License Number", "Reference"])
def test_a_key_column_that_is_empty_in_the_sample_is_not_passed_over(other):
    text = lines(f"Product Key,{other}", *(f",LN-{n:04d}" for n in range(600)), f"{A},LN-0600")
    assert 'from 1 "Product Key", 2' in refusal(text)


def test_keys_in_several_columns_are_imported_one_column_at_a_time():
    text = lines("Key,Spare", f"{A},{D}", f"{B},", f"{C},")
    assert "row 2: column 2 seems to hold a key too" in refusal(text)
    assert (read(text, column="1"), read(text, column="2")) == (KEYS, [D])


@pytest.mark.parametrize("above", [["Key,"], ["Key,Activation code"], []])
def test_a_second_key_past_the_sample_is_noticed(above):
    text = lines(*above, *(f"{key}," for key in MANY), f"{A},{B}")
    assert f"row {len(above) + 601}: column 2 seems to hold a key too" in refusal(text)


def test_keys_far_to_the_right_are_read_or_refused():
    def book(column):
        rows = [["Serial", *[None] * column, "Product Key"]]
        return xlsx(keys=rows + [[n, *[None] * column, key] for n, key in enumerate(KEYS, 1)])

    assert read(book(300)) == KEYS
    assert "row 1: a cell is past the limit" in refusal(book(2000))


@pytest.mark.parametrize("rows", [[[]] * 600 + [[D]], [["Key"], ["pear river stone"]]])
def test_keys_on_another_sheet_are_noticed(rows):
    assert '"one", "two"; choose with --sheet' in refusal(xlsx(one=[[A], [B]], two=rows))


def test_a_hidden_sheet_matters_only_if_it_may_hold_keys():
    def book(*hidden):
        def write(book, sheet):
            sheet.write_column(0, 0, KEYS)
            (other := book.add_worksheet("more")).write_column(0, 0, hidden)
            other.hide()

        return excel(write)

    assert '"more" (hidden); choose with --sheet' in refusal(book(D))
    assert read(book("yes", "no", "EU", 5)) == KEYS


@pytest.mark.parametrize(
    "row",
    [
        f"Editor, Inc.,{D},1",
        f"Editor,Inc,{D},",
        f"Editor,Inc,{D}",
        f"{D},1",
        f"Pro,{D},1,5",
    ],
)
@pytest.mark.parametrize("options", [{}, {"column": "2"}, {"skip_rows": 1}])
@pytest.mark.parametrize("count", [1, 3, 600])
def test_a_row_whose_cells_have_shifted_is_refused(row, options, count):
    text = lines("Name,Product Key,Seats", *(f"Pro,{key},1" for key in MANY[:count]), row)
    assert refusal(text, **options).startswith(f"row {count + 2}: ")


def test_a_code_that_pushes_the_key_aside_is_not_sold():
    text = table("Pro,{key},1", "Name,Product Key,Seats") + f"Editor,2027-PRO,{D},"
    assert refusal(text, column="2") == "row 5: its key is not in the same column as the others"


@pytest.mark.parametrize("row", [f"Editor,Inc,{D},1", f"{D},1"])
def test_a_shifted_row_is_refused_in_a_table_with_no_header(row):
    assert refusal(table("Pro,{key},1") + row, column="2", skip_rows=0).startswith("row 4: it has")


@pytest.mark.parametrize("layout", ["Editor,Inc,{key},1", "Editor,Inc,{key},", "{key},1"])
def test_a_shift_on_every_row_is_refused(layout):
    assert "row 2: it has" in refusal(table(layout, "Name,Product Key,Seats"), column="2")


@pytest.mark.parametrize(
    "text",
    [
        lines("Name,Key,Seats", f"Pro,{A},1,,", f"Pro,{B}", f'"Editor, Inc.",{C},1'),
        table("Pro,{key}", "Name,Key,Notes"),
        lines(f"{A},Backup Pro", f"{B},Backup Pro,for the shop", C),
        table("{n},{key},Pro", "Serial No,Key,License"),
        table("{key},Perpetual,5", "Serial,License,Licenses"),
        table("{key},", "Key,Activation code"),
        table("AB1{n}-CD2{n},{key}", "id,key"),
        table("{key},Used Car Manager,5", "Key,Product,Max activations"),
        table("{key},2027-01-04,2028-01-04,me@example.com", "Key,Issued,Redeem by,Email"),
        table("{key},,0,no,NULL,0000-00-00", "Key,Customer,times_activated,Used,order_id,Sold at"),
        table("Pro,{key},INV-20270104,", "Name,Key,Invoice"),
        table("{key},yes", "Key,Available"),
        table("{key},Unused"),
        *(
            table(f"{{key}},{word}", "Key,Status")
            for word in ("unused", "AVAILABLE", "Not redeemed", "verfügbar", "未使用", "")
        ),
    ],
)
def test_an_ordinary_file_raises_no_question(text):
    assert read(text) == KEYS


WRAPPERS = [
    *("<b>{}</b>&nbsp;", "{}&nbsp;", "{}&#13;", "&lt;b&gt;{}&lt;/b&gt;", "{}<br>", "{}<br />"),
    *("<![CDATA[{}]]>", "<{}>", "{}_x000D_", "{}\\r\\n", "{}\\u000d", "{}%0D%0A", "{}%20", "{}^M"),
    *("“{}”", "‘{}’", "«{}»", "'{}'", "'{}", "`{}`", "b'{}'", '{}"', "**{}**", "~~{}~~", "[{}]"),
    *("{},", "{};", "{}.", "'{}',", "key={}", "{} SOLD", "{}(used)", "ï»¿{}"),
]


@pytest.mark.parametrize("wrapper", WRAPPERS)
@pytest.mark.parametrize("wrapped", [[A], [C], KEYS], ids=["first", "last", "all"])
@pytest.mark.parametrize(
    ("above", "options"), [([], {}), (["Key"], {}), (["Key"], {"skip_rows": 1})]
)
def test_what_wraps_a_key_is_not_sold(wrapper, wrapped, above, options):
    text = lines(*above, *(wrapper.format(key) if key in wrapped else key for key in KEYS))
    try:
        result = read(text, **options)
    except InvalidInput as error:
        result = str(error)
    first_row = f"row {len(above) + KEYS.index(wrapped[0]) + 1}: "
    assert result == KEYS or result.startswith((first_row, "this is not a list of keys"))


def test_punctuation_on_one_key_only_is_refused():
    assert "row 4: " in refusal(lines(LINES, f"{{{D}}}"))


@pytest.mark.parametrize(
    "keys", [["<k>A1</k>", "<k>B2</k>"], ["a1&amp;b", "a2&amp;b"], ["'1", "'2"]]
)
def test_keys_that_really_hold_such_characters_are_taken_verbatim(keys):
    assert "use --verbatim" in refusal(lines("Key", *keys))
    assert read(lines("Key", *keys), verbatim=True) == keys


def test_a_workbooks_escapes_are_decoded_once():
    cells = [f"{A}_x000D_", B.replace("-", "_x002D_"), f"_x0009_{C}_x000D__x000A_"]
    assert read(xlsx(keys=[[cell] for cell in cells])) == KEYS
    shared = excel(lambda book, sheet: sheet.write_column(0, 0, ["Key", f"{A}\r", "B_x0041_1"]))
    assert "row 3: " in refusal(shared)
    assert read(shared, verbatim=True) == [A, "B_x0041_1"]


def shop_export(sold, delivered, active):
    rows = [f"1,501,{D},{sold}", "2,502,ZZ11-YY22," + delivered]
    return table(f"1{{n}},,{{key}},{active}", "id,order_id,license_key,status", *rows)


@pytest.mark.parametrize(
    ("statuses", "options"),
    [
        (("SOLD", "DELIVERED", "ACTIVE"), {"where": ["status=active"]}),
        (("SOLD", "DELIVERED", "ACTIVE"), {"where": ["Order_ID="]}),
        (("SOLD", "DELIVERED", "ACTIVE"), {"used": "skip"}),
        (("1", "2", "3"), {"where": ["status=3", "status=active", "2="]}),
    ],
)
def test_a_shops_export_is_asked_about_and_then_filtered(statuses, options):
    text = shop_export(*statuses)
    assert 'row 2: this key may be used already: see column "order_id"' in refusal(text)
    file = key_file(text, **options)
    assert (list(file), list(file), file.filtered_count) == (KEYS, KEYS, 2)
    assert read(text, used="import") == [D, "ZZ11-YY22", *KEYS]


@pytest.mark.parametrize(
    ("name", "free", "used"),
    [
        ("Status", "unused", "Reserved"),
        ("Used (Y/N)", "N", "Y"),
        ("isRedeemed", "FALSE", "TRUE"),
        ("times_activated", "0", "1"),
        ("Assigned to", "", "Ann"),
        ("Date sold", "", "2027-01-04"),
        ("Order", "-", "NEW-1"),
        ("Available", "yes", "no"),
        ("Email", "", "ann@example.com"),
        ("", "", "x"),
        ("Notes", "spare", "Sold 4 May"),
        ("Eingelöst am", "", "04.01.2027"),
        ("Utilisée", "non", "oui"),
        ("Статус", "свободен", "продан"),
        ("Kullanıldı", "hayır", "evet"),
        ("备注", "", "已使用"),
    ],
)
def test_a_sign_of_use_stops_the_import(name, free, used):
    text = table(f"{{key}},{free}", f"Key,{name}") + f"{D},{used}"
    assert refusal(text).startswith("row 5: this key may be used already")
    assert read(text, used="skip") == KEYS


@pytest.mark.parametrize("options", [{}, {"skip_rows": 0}, {"column": "1"}])
def test_a_status_is_noticed_with_no_header_and_past_the_sample(options):
    text = lines(*(f"{key},free" for key in MANY), f"{A},SOLD")
    assert "row 601: this key may be used already" in refusal(text, **options)
    assert read(text, where=["2=free"], **options) == MANY


def test_a_header_below_other_rows_of_words_is_found():
    text = table("{key},no", "Publisher,Acme", "Product,Backup", "Key,Used") + f"{D},yes"
    assert read(text, used="skip") == read(text, used="skip", skip_rows=3) == KEYS


@pytest.mark.parametrize("text", [f"Used keys\n{LINES}", table("Pro,{key}", "Product,Sold key")])
def test_keys_under_a_header_that_calls_them_used_are_asked_about(text):
    assert "row 2: this key may be used already: its header" in refusal(text)


def test_an_unknown_status_is_neither_sold_nor_skipped_on_a_guess():
    text = table("{key},3", "key,status") + f"{D},1"
    assert "rows with --where status=VALUE" in refusal(text, used="skip")
    assert read(text, where=["status=3"]) == KEYS


@pytest.mark.parametrize("above", [[], ["Batch 3", "Name;Key"]])
def test_a_title_and_a_total_do_not_hide_the_delimiter(above):
    assert read(lines(*above, f"Backup Pro;{A}", "Total: 1")) == [A]


def test_a_joined_table_with_its_own_column_of_use_is_refused():
    assert refusal(table("{key},a", "Key,Note") + f"Key,Used\n{D},yes").startswith("row 5: ")
    assert read(table("{key},no", "Key,Used") + f"Key,Used\n{D},no") == [*KEYS, D]


def test_our_own_export_is_not_sold_again():
    issued = [{"key": key, "status": "ISSUED", "orderId": "ORD-1"} for key in KEYS]
    write_csv(issued, file := io.StringIO())
    assert "row 2: this key may be used already" in refusal(file.getvalue())
    assert "every key of the file is left out" in refusal(file.getvalue(), used="skip")


@pytest.mark.parametrize("options", [{"used": "skip"}, {"where": ["status=free"]}])
def test_a_key_that_is_free_on_one_row_and_sold_on_another_is_left_out(options):
    file = key_file(table("{key},free", "key,status", f"{D},free") + f"{D},sold", **options)
    assert (list(file), file.filtered_count) == (KEYS, 2)


def test_a_filter_on_one_column_does_not_answer_for_another():
    text = table("{key},Pro,", "key,edition,customer") + f"{D},Pro,Ann"
    assert "row 5: this key may be used" in refusal(text, where=["edition=Pro"])
    assert "Ann" not in refusal(text)


@pytest.mark.parametrize(
    ("where", "expected"),
    [("state=free", 'with --where from 1 "key", 2 "status"'), ("status", "COLUMN=VALUE")],
)
def test_a_mistaken_filter_is_explained(where, expected):
    assert expected in refusal(table("{key},free", "key,status"), where=[where])


@pytest.mark.parametrize("mark", ["struck", "struck in part", "hidden"])
def test_a_workbooks_struck_and_hidden_keys_are_signs_of_use(mark):
    def write(book, sheet):
        struck = book.add_format({"font_strikeout": True})
        sheet.write_column(0, 0, ["Key", *KEYS])
        sheet.write(4, 0, D, struck if mark == "struck" else None)
        sheet.set_row(4, options={"hidden": mark == "hidden"})
        if mark == "struck in part":
            sheet.write_rich_string(4, 0, D[:1], struck, D[1:])

    assert "row 5: this key may be used already" in refusal(excel(write))
    assert read(excel(write), used="skip") == KEYS
    assert read(excel(write), used="import") == [*KEYS, D]


@pytest.mark.parametrize("row", [0, 2])
def test_a_formula_with_no_stored_result_is_refused(row):
    cells = [*KEYS[:row], '=B1&"-41KD"', *KEYS[row:]]
    stores_zero = excel(lambda book, sheet: sheet.write_column(0, 0, cells))
    for book in (xlsx(keys=[[cell] for cell in cells]), stores_zero):
        assert refusal(book).startswith(f"row {row + 1}: this cell is a formula")


def test_a_formula_counts_as_its_stored_result():
    def write(book, sheet):
        sheet.write_column(0, 0, ["Key", A, B])
        sheet.write_formula(3, 0, "=C1", None, C)
        sheet.write_formula(4, 0, "=C2", None, "EMPTY")

    assert read(with_xml(excel(write), "<v>EMPTY</v>", "<v></v>")) == KEYS
    assert read(xlsx(keys=[["Key", "Price"], *([key, "=1+1"] for key in KEYS)])) == KEYS


def test_a_workbooks_rows_out_of_order_are_all_read():
    book = xlsx(keys=[[key] for key in KEYS])
    assert read(with_xml(book, '<row r="2"', '<row r="9"')) == KEYS


@pytest.mark.parametrize(
    ("text", "options", "row"),
    [
        (table("Pro,{key},", "Name,Key,Note") + f"Pro,,{D}", {"skip_rows": 1}, 5),
        (table("Pro,{key},", "Name,Key,Note") + "Pro,,LONGER-KEY-0001", {}, 5),
        (table("Pro,{key},", "Name,Key,Note") + f"Total,,{D}", {}, 5),
        (table("{key},a", "Key,Note") + f'{D},"open\nAAAA-0001,b', {"skip_rows": 1}, 5),
        (lines("Edition,Key", "Pro,123456", "Pro,234567", "Total,345678"), {}, 4),
        (lines(f"Spare key: {D}", "Key", LINES), {}, 1),
        (table("Pro,{key}", D, "Name,Key"), {}, 1),
    ],
)
def test_a_row_that_may_hold_a_key_is_not_left_out(text, options, row):
    assert refusal(text, **options).startswith(f"row {row}: ")


def test_every_row_without_a_key_is_counted():
    file = key_file(table("Pro,{key}", "Name,Key") + "Pro,\n" * 30)
    assert (list(file), len(file.skipped), file.skipped_count) == (KEYS, 20, 31)


def random_table(chance):
    """The rows of a table, its unused keys, and whether nothing is amiss with it."""
    groups, size = chance.choice([(2, 4), (4, 4), (5, 5), (1, 16)])

    def new_key():
        parts = ("".join(chance.choices("ABCDEFGHJK23456789", k=size)) for _ in range(groups))
        return "-".join(parts)[:-1] + "7"

    names = ["Key", *chance.sample(["Name", "Seats", "Status", "Note"], chance.randrange(5))]
    chance.shuffle(names)
    usual = {"Name": "Backup Pro", "Seats": "1", "Status": "unused", "Note": ""}
    records = [usual | {"Key": new_key()} for _ in range(chance.randrange(4, 12))]
    unused = {record["Key"] for record in records}
    mishaps = chance.sample(["wrap", "sell", "sell a copy", "widen", "narrow"], chance.randrange(3))
    victims = dict(zip(mishaps, chance.sample(records, len(mishaps)), strict=True))
    for mishap, record in victims.items():
        if mishap == "wrap":
            record["Key"] = chance.choice(WRAPPERS).format(record["Key"])
        elif mishap.startswith("sell") and "Status" in names:
            unused.remove(record["Key"])
            records += [record.copy()] if mishap == "sell a copy" else []
            record["Status"] = chance.choice(["SOLD", "redeemed", "verkauft"])
    rows = [[record[name] for name in names] for record in records]
    for record, row in zip(records, rows, strict=True):
        if record is victims.get("widen"):
            row.insert(chance.randrange(len(row) + 1), "Inc")
        if record is victims.get("narrow") and len(row) > 1:
            row.remove(chance.choice([cell for cell in row if cell != record["Key"]]))
    above = chance.choice([[], [names], [["Spring sale"], [], names]])
    return above + rows, unused, not mishaps


@pytest.mark.parametrize("seed", range(4))
def test_any_table_gives_exactly_its_unused_keys_or_a_refusal(seed):
    chance = random.Random(seed)
    for _ in range(150):
        rows, unused, is_clean = random_table(chance)
        delimiter = chance.choice([*",;\t|" * 2, "xlsx"])
        content = xlsx(keys=rows) if delimiter == "xlsx" else lines(*map(delimiter.join, rows))
        try:
            keys = set(read(content, used=chance.choice([None, "skip"])))
        except InvalidInput:
            keys = None
        assert keys == unused or (keys is None and not is_clean), (delimiter, rows)
