"""Signs of use are noticed however a file gives them, and their look-alikes are not."""

import pytest

from tests.unit.keyfiles.test_key_files import read, refusal, xlsx

KEYS = [f"EW{n:03d}-CJDR5-QRYN{n % 7}" for n in range(30)]
K = "QX7A2-41KDB-ZZ9PL"


def rows(layout, count=3):
    return "".join(layout.format(key) + "\n" for key in KEYS[:count])


@pytest.mark.parametrize("count", [0, 3, 30])
@pytest.mark.parametrize(
    ("header", "free", "used"),
    [
        ("product_id,activation_limit,activation_count", "12,1,0", "12,1,1"),
        ("uses,maxUses", "0,1", "1,1"),
        ("MAK Activations-Used/Available", "0/50", "50/50"),
        ("Activations left", "5", "0"),
        *(
            ("Notes", "", note)
            for note in (
                *("Sold via eBay", "used for review", "Used in giveaway", "given away"),
                *("Key sent to Bob", "2024-05-04 sold", "DO NOT SELL", "not used but sold"),
            )
        ),
        *(
            (name, "", "2024-05-04")
            for name in ("Redeemed At (UTC)", "Activated on (UTC)", "Redeem date")
        ),
        *((name, "", "Bob") for name in ("Purchased by", "Licensed to", "Sold via")),
        ("Steam status", "Unused", "Redeemed"),
        *((name, "", "yes") for name in ("Redeem status", "Given away", "Serial used")),
        ("used_by_user_id", "", "7"),
        ("Sold price", "", "9.99"),
        ("Handed out", "", "yes"),
        ("Notes", "", "void"),
        ("Sent", "", "OK"),
        ("Activated", "Not activated", "Active"),
        ("Status", "Active", "Disabled"),
        ("", "", "\u2714\ufe0f"),
        ("", "\u2610", "\u2611"),
        ("", "FALSE", "TRUE"),
        ("", "", "Sold via eBay"),
    ],
)
def test_a_sign_on_one_row_is_asked_about_and_can_be_skipped(header, free, used, count):
    text = f"Key,{header}\n" + rows("{}," + free, count) + f"{K},{used}"
    assert refusal(text).startswith(f"row {count + 2}: this key may be used already")
    if count:
        assert read(text, used="skip") == KEYS[:count]


@pytest.mark.parametrize("header", ["Invoice no", "Transaction ID", "Machine ID"])
def test_a_reference_marks_a_used_key_unless_every_row_has_one(header):
    some = f"Key,{header}\n" + rows("{},", 3) + f"{K},A17"
    assert refusal(some).startswith("row 5: this key may be used already")
    assert read(f"Key,{header}\n" + rows("{},A17", 3)) == KEYS[:3]


def test_a_purchase_date_is_a_sign_only_on_some_rows():
    assert read("Key,Purchase date\n" + rows("{},2024-05-04")) == KEYS[:3]
    assert read("Key,Purchase date\n" + rows("{},") + f"{K},2024-05-04", used="skip") == KEYS[:3]


def test_a_workbooks_ticked_box_is_a_sign():
    book = xlsx(keys=[["Key"], *([key, False] for key in KEYS), [K, True]])
    assert read(book, used="skip") == KEYS


@pytest.mark.parametrize("options", [{}, {"used": "skip"}])
def test_activations_may_be_a_count_or_a_limit_so_the_user_decides(options):
    text = "License Key,Status,Activations\n" + rows("{},active,0") + f"{K},active,3"
    assert "--where Activations=VALUE" in refusal(text, **options)
    assert read(text, where=["Activations=0"]) == KEYS[:3]
    assert read(text, used="import") == [*KEYS[:3], K]


@pytest.mark.parametrize("count", [1, 3, 30])
@pytest.mark.parametrize(
    ("header", "layout"),
    [
        ("Key,Status", "{},Not used yet"),
        ("Key,Status", "{},Unactivated"),
        ("Game,Key", "Taken 2,{}"),
        ("Key,DRM", "{},Disabled"),
        ("Key,Activation limit,Max uses", "{},5,5"),
        ("Key,Used", "{},\u2610"),
        ("Key,Notes", "{},Must be redeemed by May"),
        ("Key,Notes", "{},Valid for a year once activated"),
        ("Key,Notes", "{},Hasn't been used"),
        ("Spring sale,", "{},Used Car Manager"),
    ],
)
def test_what_only_resembles_a_sign_raises_no_question(header, layout, count):
    text = f"{header}\n" + rows(layout, count)
    assert read(text) == read(text, used="skip") == KEYS[:count]


@pytest.mark.parametrize("title", ["SOLD,,", "--- used ---,,", ",,Used keys"])
def test_a_title_marks_the_keys_of_its_section(title):
    text = f"Game,Key,Region\nPro,{KEYS[0]},EU\n{title}\nPro,{K},EU"
    assert read(text, used="skip") == KEYS[:1]


def test_a_section_of_used_keys_ends_at_a_title_of_free_ones():
    text = f"Game,Key\nPro,{KEYS[0]}\nSOLD,\nPro,{K}\nAvailable,\nPro,{KEYS[1]}"
    assert refusal(text).startswith("row 4: this key may be used already: the title in row 3")
    assert read(text, used="skip") == KEYS[:2]


def test_a_title_above_the_header_marks_every_key():
    text = "Used keys\nKey,Product\n" + rows("{},Pro")
    assert refusal(text).startswith("row 3: this key may be used already: the title in row 1")
    assert read(text, used="import") == KEYS[:3]


@pytest.mark.parametrize(
    ("above", "layout"),
    [("Key,Notes\n,sold", "{},"), ("Status,Key\nsold,", ",{}"), ("Game,Key\nTaken 2,", "Pro,{}")],
)
def test_a_row_that_has_lost_its_key_is_no_title(above, layout):
    assert read(f"{above}\n" + rows(layout)) == KEYS[:3]


@pytest.mark.parametrize("count", [1, 3, 30])
@pytest.mark.parametrize("options", [{}, {"column": "1"}])
@pytest.mark.parametrize(
    ("header", "free", "used"),
    [
        ("Windows 11 Key,Used", "no", "yes"),
        ("Key (Office 2021),Redeemed", "FALSE", "TRUE"),
        ("Windows 11 Key,Sold to", "", "Bob"),
    ],
)
def test_a_digit_in_the_header_hides_no_column(header, free, used, options, count):
    text = f"{header}\n" + rows("{}," + free, count) + f"{K},{used}"
    assert refusal(text, **options).startswith(f"row {count + 2}: this key may be used")
    assert read(text, used="skip", **options) == KEYS[:count]


@pytest.mark.parametrize("word", ["Available", "Unused", "Active"])
def test_a_header_may_say_what_its_only_row_says(word):
    assert read(f"Key,{word}\n{K},{word}") == [K]


def test_every_answer_works_when_most_rows_repeat_the_header():
    text = "Key,Sold\n" + rows("{},Sold") + f"{K},"
    assert refusal(text).startswith("row 2: this key may be used already")
    assert read(text, used="skip") == read(text, where=["Sold="]) == [K]
    assert read(text, used="import") == [*KEYS[:3], K]


@pytest.mark.parametrize("count", [1, 3, 30])
def test_the_header_of_apples_volume_purchase_sheet_is_found(count):
    text = (
        'Volume Purchase Codes,,\nOrder ID,,MX12345678\nProduct,,"App, v1.4"\n'
        "Purchaser,,a@x.com\nCodes Purchased,,30\nCodes Redeemed,,0\nCodes Remaining,,30\n"
        ",,\nCode,,Code Redemption Link\n"
    ) + rows("{0},,https://example.com/redeem?code={0}", count)
    assert 'from 1 "Code", 3 "Code Redemption Link"' in refusal(text)
    assert read(text, column="Code") == read(text, column="1") == KEYS[:count]


@pytest.mark.parametrize("count", [1, 3, 30])
@pytest.mark.parametrize("times", [1, 2, 3])
@pytest.mark.parametrize("word", ["REDEEMED", "used", "TBD", "SOLD"])
def test_a_word_in_the_key_column_is_not_sold(word, times, count):
    text = "Game,Key\n" + rows("Pro,{}", count) + f"Pro,{word}\n" * times
    assert f'row {count + 2}: "{word}" does not look like a key' in refusal(text)
    text = "Key\n" + rows("{}", count) + f"{word}\n" * times
    assert f'row {count + 2}: "{word}" does not look like a key' in refusal(text)


@pytest.mark.parametrize("count", [0, 1, 2, 30])
@pytest.mark.parametrize(
    "marked", ["{}-USED", "{}-SOLD", "{}_used", "USED {}", "{} x", "x {}", "#{}", "{}*"]
)
def test_a_mark_on_a_key_is_not_sold_with_it(marked, count):
    assert refusal(rows("{}", count) + marked.format(K)).startswith(f"row {count + 1}: ")
    assert refusal("Key\n" + rows(marked, count + 1)).startswith("row 2: ")


@pytest.mark.parametrize(
    "keys", [["7K2M-Q9XD", "C8VT-SOLD", "00X1-Z6PW"], ["WELCOME", "SUMMER2027", "FREE"]]
)
def test_a_key_may_spell_a_word(keys):
    assert read("\n".join(["Key", *keys])) == keys
