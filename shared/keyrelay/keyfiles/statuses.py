"""The words with which a file says that a key is used or free, in a header or in a cell.

Each pattern is for text in lower case, without accents and without digits.
"""

import re
from enum import Enum, auto
from functools import lru_cache

from keyrelay.keyfiles.labels import is_code, mentions_keys, spellings

_USED = (
    r"used|in use|sold|redeemed|activated|assigned|allocated|claimed|consumed|delivered|sent"
    r"|reserved|taken|given|revoked|refunded|cancell?ed|blocked|disabled"
    r"|verkauft|verwendet|benutzt|genutzt|verbraucht|eingelo?e?st|aktiviert|vergeben|zugewiesen"
    r"|geliefert|gesperrt|vendue?s?|utilisee?s?|attribuee?s?|livree?s?|activee"
    r"|(vendid|usad|utilizad|canjead|activad|asignad|entregad|resgatad|ativad|atribuid)[oa]s?"
    r"|(vendut|usat|utilizzat|riscattat|attivat|assegnat)[oaie]"
    r"|verkocht|gebruikt|ingewisseld|geactiveerd|satildi|kullanildi"
    r"|sald|anvand|inlost|aktiverad|(sprzedan|uzyt|wykorzystan|aktywowan)[yae]"
    r"|(продан|использован|активирован|выдан)[аоы]?"
    r"|(使用|販売|売却)済み?|已(使用|用|售出?|激活|兑换)|(사용|판매) ?(됨|완료)"
)
_NOT = r"not|never|nicht|non|no|nao|niet|ej|nie|не"
_USED_IN_A_CELL = rf"{_USED}|issued|expired|void|inactive|unavailable|not available"
# As a status these words mean free, but under "Sent" or "Activated" they are a yes.
_WORKING = r"active|valid|enabled|ok|aktiv|gue?ltig|actif|valide|(activ|ativ|attiv)[oa]|有効"
_FREE = (
    r"un(used|sold|redeemed|activated|assigned|claimed|allocated|sent)"
    rf"|available|free|new|in stock|stock|for sale|ready|open|{_WORKING}"
    r"|frei|neu|verfue?gbar|offen|un(benutzt|genutzt|verkauft)"
    r"|disponibles?|libres?|nouveau|inutilisee?|nuev[oa]|sin usar"
    r"|disponivel|livre|nov[oa]|disponibile|liber[oa]|nuov[oa]"
    r"|beschikbaar|vrij|nieuw|ongebruikt|mevcut|kullanilmadi|ledig|tillganglig|oanvand"
    r"|dostepn[ya]|woln[ya]|nieuzyty|свобод(ен|на|ный)|доступ(ен|на)|новый|в наличии"
    r"|未(使用|售出?|激活|兑换|販売)|可用|미사용|사용 ?가능"
    rf"|(noch )?({_NOT})( yet)? ?({_USED}|issued)( yet)?"
)
_NO = r"no?|false|f|never|none|null|nil|nan|n a|nein|falsch|non|faux|nao|falso|nee|nej|nie|hayir"
_NO += r"|нет|ложь|否|いいえ|아니[오요]"
_STATUS = (
    r"status|state|availability|usage|zustand|statut|etat|estado|situacao|stato|durum|stan"
    r"|статус|состояние|ステータス|状態|状态|상태"
)
_SALE = (
    r"orders?|customer|buyer|purchaser|recipient|licensee|assignee|issued to|redemptions?"
    r"|(sale|activation|redeem) date|date of (sale|activation)|redeem status"
    r"|(purchased|bought) by|(licen[cs]ed|registered) to|gifted|handed out|installed on"
    r"|kunden?(name|nummer|nr)?|kaufer|bestell(ung|nummer|nr)|auftrag(snummer)?|verkaufsdatum"
    r"|cliente?|acheteur|commande|date de vente|comprador|pedido|fecha de venta|data d[ae] venda"
    r"|acquirente|ordine|klant|bestelling|musteri|siparis|kund|klient|zamowieni[ea]"
    r"|клиент|покупатель|заказа?|дата продажи"
    r"|顧客名?|購入者|注文(番号)?|客户|订单号?|고객명?|주문 ?(번호)?"
)
_USE_COUNT = (
    r"uses|(activations?|usage|use) count|(mak )?activations used( available)?|used activations"
)
_NOTES = (
    r"notes?|comments?|remarks?|memo|info|notiz(en)?|(bemerk|anmerk)ung(en)?|kommentare?"
    r"|remarques?|commentaires?|notas?|comentarios?|opmerking(en)?|uwagi|примечание|комментарий"
)
# On every row, such a column tells who made the keys, or when. On some rows, it marks used ones.
_MAYBE_USED = (
    r"issued|expired|e ?mail( address)?|owner|user(name)?|benutzer|utilisateur|usuario|utente"
    r"|purchased|(purchase|delivery|issue) date"
    r"|invoice|transaction|payment|machine|device|hardware|computer"
)
# What may stand beside one of those words in a header, as in "Date sold" or "order_id".
_BESIDE = (
    r"is|was|has|been|already|date|time|times|count|last|at|on|by|to|for|id|no|nr|number|ref"
    r"|reference|name|e ?mail|am|an|von|datum|le|a|par|de|du|del|da|do|di|n|numero|fecha|data"
    r"|yes|y|nom|nombre|nome|номер|дата"
    r"|utc|gmt|via|away|out|user|status|where|price|first|company"
)
_OF_A_KEY = r"key|code|licen[cs]e|serial|current|activation|redemption|sales?|order|delivery|steam"


def _header_pattern(words: str, beside: str = _BESIDE) -> re.Pattern[str]:
    return re.compile(rf"(({beside}) )*({words})( ({beside}))*")


class Meaning(Enum):
    """What a column's header says about its cells."""

    STATUS = auto()
    USED = auto()
    FREE = auto()
    MAYBE_USED = auto()
    COUNT_OR_LIMIT = auto()
    NOTES = auto()
    UNNAMED = auto()
    OTHER = auto()


_HEADERS = {
    Meaning.STATUS: _header_pattern(rf"(lizenz)?({_STATUS})", _OF_A_KEY),
    Meaning.USED: _header_pattern(
        rf"((key|code|licen[cs]e|serial)s? )*({_USED}|{_USE_COUNT})|{_SALE}"
    ),
    Meaning.FREE: _header_pattern(rf"{_FREE}|(activations|uses) (left|remaining)", "is"),
    Meaning.MAYBE_USED: _header_pattern(_MAYBE_USED),
    Meaning.COUNT_OR_LIMIT: _header_pattern("activations", "number|no|of"),
    Meaning.NOTES: _header_pattern(_NOTES, "key|internal|admin|my"),
}
_USED_TITLE = re.compile(rf"(already )?({_USED})\b|(keys|codes) ({_USED})$")
_FREE_TITLE = re.compile(rf"({_FREE})( keys| codes)?")
_WORKING_CELL = re.compile(_WORKING)
_FREE_CELL = re.compile(f"{_FREE}|generated|created")
_NO_CELL = re.compile(_NO)
_USED_CELL = re.compile(
    rf"(already |bereits |deja )?({_USED_IN_A_CELL})( (to|on|by|at|an|am|le|a|par|por)\b.*)?"
)
# "Blocked" and "disabled" are left out, because a note says them of regions and features.
_USED_IN_A_NOTE = re.compile(
    rf"\b(?!blocked|disabled)({_USED}|gave|gifted|(do not|don t) (sell|use))\b"
)
# Phrases such as "not used yet", "can be redeemed" and "once activated".
_HARMLESS_IN_A_NOTE = re.compile(
    rf"\b({_NOT}|\w+n t|be|once|when|if|until|after|rights)( yet| been| being)* ({_USED})\b"
)
_ATTACHED = re.compile(rf"^({_USED})[-_: ]|[-_]({_USED})$", re.IGNORECASE)
_NOTHING = re.compile(r"[-0:.,/ \u2013\u2014\u2610]*|0 ?/ ?[0-9]+")
_DETAILS = re.compile(r"[0-9(:,;!]| - ")
_LONGEST_STATUS = 100
_LONGEST_NOTE = 1000
# A column's few values come back on every row.
_REMEMBERED_CELLS = 256


def meaning(name: str) -> Meaning:
    """Tell from a column's header what its cells mean."""
    if not name:
        return Meaning.UNNAMED
    found = (meaning for meaning, pattern in _HEADERS.items() if _says(pattern, name))
    return next(found, Meaning.OTHER)


def tells_of_use(name: str) -> bool:
    """Whether a header is one such as "Status" or "Sold to", which says what its cells mean."""
    return meaning(name) not in (Meaning.NOTES, Meaning.UNNAMED, Meaning.OTHER)


def names_used_keys(name: str) -> bool:
    """Whether a header or a title is one such as "Redeemed codes" or "Sold"."""
    is_about_keys = mentions_keys(name) or " " not in name.strip("-=*# ")
    return is_about_keys and any(map(_USED_TITLE.match, spellings(name)))


def names_free_keys(name: str) -> bool:
    """Whether a title is one such as "Unused keys" or "Available"."""
    return _says(_FREE_TITLE, name)


def attached_remark(key: str) -> str | None:
    """Find a word of use that is joined to either end of a key, as in "KEY-SOLD"."""
    found = _ATTACHED.search(key)
    return found[0] if found else None


def mentions_use(note: str) -> bool:
    """Whether a note of several words tells of use anywhere, as "Key sent to Bob" does."""
    if " " not in note:
        return False
    texts = (_HARMLESS_IN_A_NOTE.sub("", text) for text in spellings(note[:_LONGEST_NOTE]))
    return any(map(_USED_IN_A_NOTE.search, texts))


@lru_cache(maxsize=_REMEMBERED_CELLS)
def says_used(cell: str) -> bool:
    """Whether the cell is a remark such as "SOLD" or "Redeemed on 4 May"."""
    remark = _DETAILS.split(cell.lstrip(" (,;"), maxsplit=1)[0]
    return "@" not in remark and _says(_USED_CELL, remark) and not is_code(cell)


@lru_cache(maxsize=_REMEMBERED_CELLS)
def says_free(cell: str) -> bool:
    return not re.search("[0-9]", cell) and _says(_FREE_CELL, cell)


@lru_cache(maxsize=_REMEMBERED_CELLS)
def says_yes(cell: str) -> bool:
    """Whether a cell under a header such as "Sold" confirms that header."""
    return not (says_no(cell) or says_free(cell)) or _says(_WORKING_CELL, cell)


@lru_cache(maxsize=_REMEMBERED_CELLS)
def says_no(cell: str) -> bool:
    """Whether the cell is a no, a zero, "0/50", a dash or a database's word for nothing."""
    if _NOTHING.fullmatch(cell):
        return True
    return not re.search("[0-9]", cell) and _says(_NO_CELL, cell)


def _says(pattern: re.Pattern[str], cell: str) -> bool:
    return any(map(pattern.fullmatch, spellings(cell[:_LONGEST_STATUS])))
