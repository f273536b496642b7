"""Tell words from keys, by what headers, titles and totals usually say."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache

_KEY_WORD = re.compile(
    r"(cd|product|licen[cs]e|activation|serial|promo|gift|coupon|voucher|access|unlock"
    r"|lizenz|produkt|aktivierungs|gutschein|freischalt)?"
    r"(key|code|schlussel|schluessel)s?"
    r"|licen[cs]e?s?|lizenz(en)?|licen[cz](ia|a)s?|serial(s|es|e|numbers?|no)?|seriennummern?|serie"
    r"|vouchers?|coupons?|pins?|tokens?|cles?|clefs?|claves?|chaves?|chiav[ei]|codigos?|codic[ei]"
    r"|sleutels?|anahtar|nyckel|klucze?|kody?|ключи?|коды?|лицензия|серийный"
    r"|\w*(キー|コード|密钥|激活码|序列号|注册码|키|코드)"
)
_QUALIFIER = re.compile(
    r"activation|ativacao|activacion|attivazione|cd|d|da|de|di|du|download|game|gift|promo|no|nr|numbers?|numero"
    r"|product|produit|redeem|redemption|registration|steam|unlock|value|активации|номер"
)
_OTHER_HEADER = re.compile(
    r"(column|spalte|colonne|field|col) ?[0-9]*|id|sku|s/?n|values?|name|passwords?", re.IGNORECASE
)
_VAGUE = re.compile(r"(serials?|codes?|licen[cs]es?|pins?|tokens?)( no| nr| numbers?)?")
_TOTAL = re.compile(
    r"((grand |sub)?total|summe|gesamt|итого|合计|合計)( keys| codes)?(:.*| [0-9][0-9,.]*( \w+)?)?",
    re.IGNORECASE,
)
_DATE = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2}|[0-9]{1,2}[./][0-9]{1,2}[./][0-9]{2,4})([ T].*)?")
_ADDRESS_OR_PRICE = re.compile(r"[^@\s]+@[^@\s]+\.[a-z]+|[0-9]+[.,][0-9]{2}")
_WINDOWS_CODE_PAGES = ("cp1252", "cp1251", "cp932", "gbk", "cp949")
_LONGEST_LABEL = 200
_SHORTEST_CODE = 8
_DOTLESS_I = "\u0131"


def names_keys(cell: str) -> bool:
    """Whether the cell is a header such as "Licence key", and not one such as "Key type"."""
    if len(cell) > 60 or re.search("[0-9]", cell):
        return False
    for words in map(_words, _decodings(cell)):
        others = [word for word in words if not _KEY_WORD.fullmatch(word)]
        only_qualified = others != words and all(map(_QUALIFIER.fullmatch, others))
        if only_qualified and words != ["product", "code"]:
            return True
    return False


def is_total(cells: Sequence[str], value: str) -> bool:
    """Whether the row is a total, with that word or a count where the key would be."""
    first = next(filter(None, cells), "")
    return bool(_TOTAL.fullmatch(first) and (value == first or re.fullmatch("[0-9,.]{0,9}", value)))


def is_date(cell: str) -> bool:
    return _DATE.fullmatch(cell) is not None


def is_address_or_price(cell: str) -> bool:
    return len(cell) <= _LONGEST_LABEL and _ADDRESS_OR_PRICE.fullmatch(cell) is not None


def is_code(cell: str) -> bool:
    """Whether the cell could be a key in any file: one long word, with a digit or in groups."""
    if len(cell) < _SHORTEST_CODE or " " in cell or not re.search("[0-9]|[A-Z]-[A-Z]", cell):
        return False
    return not (is_date(cell) or is_address_or_price(cell))


def is_prose(cell: str) -> bool:
    """Whether the cell has words with spaces, or a script that keys are not written in."""
    groups = cell.split(" ")
    is_grouped = len(groups) >= 3 and len(set(map(len, groups))) == 1 and cell.isascii()
    if is_grouped or len(cell) > _LONGEST_LABEL:
        return False
    has_word = re.search(r"(?<![\w-])[A-Za-z][a-z]{2,}(?![\w-])", cell) or not cell.isascii()
    if re.search(r"\s", cell):
        return bool(has_word) and not cell.startswith(("=", "+", "@"))
    return not cell.isascii() and not re.search("[0-9-]", cell)


def mentions_keys(cell: str) -> bool:
    """Whether any word of the cell is one such as "key" or "serial"."""
    return any(_KEY_WORD.fullmatch(word) for text in _decodings(cell) for word in _words(text))


def is_heading(cell: str) -> bool:
    """Whether the cell is a usual header for a single column, such as "Key" or "Column1"."""
    return names_keys(cell) or _OTHER_HEADER.fullmatch(cell) is not None


def is_vague(name: str) -> bool:
    """Whether a header that names keys is also used for row numbers, products or editions."""
    return _VAGUE.fullmatch(" ".join(_words(name))) is not None


@lru_cache(maxsize=1024)
def spellings(cell: str) -> tuple[str, ...]:
    """Give the cell's words in lower case and without accents, once for each decoding."""
    return tuple(" ".join(_words(text)).replace(_DOTLESS_I, "i") for text in _decodings(cell))


def _decodings(cell: str) -> Iterator[str]:
    """Decode a cell that is not UTF-8 in each common code page.

    A wrong code page does no harm, because only known words are looked for.
    """
    if not re.search("[\udc80-\udcff]", cell):
        yield cell
        return
    for code_page in _WINDOWS_CODE_PAGES:
        with suppress(UnicodeError):
            yield cell.encode(errors="surrogateescape").decode(code_page)


def _words(cell: str) -> list[str]:
    """Split the cell into words, also at camelCase, without capitals, accents or digits."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", cell)).casefold()
    bare = re.sub("(?<=[a-z])[\u0300-\u036f]", "", unicodedata.normalize("NFD", spaced))
    return re.findall(r"[^\W\d_]+", unicodedata.normalize("NFC", bare))
