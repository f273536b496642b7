"""Tell a licence in plain text from the pages and complaints that a server sends with a 200."""

import re
from http import HTTPStatus

from defusedxml import ElementTree

_WEB_PAGE = re.compile(r"(<\?xml[^>]*>\s*)?<(!doctype\s+html|html|head|body|title|h1)\b", re.I)
_MARKUP = re.compile(r"</[a-z][\w:.-]*\s*>|<(br|hr|p|pre)\s*>|<[a-z][^<>]*/>|<(!--|\?[a-z])", re.I)
_NOT_A_LICENCE = re.compile(
    r"(\{.*\})?(a|b|center|div|font|h[1-6]|p|pre|span|table|ul|envelope|\w*(error|exception|fault)s?)",
    re.IGNORECASE,
)
_STATUS_PHRASES = "|".join(re.escape(status.phrase) for status in HTTPStatus if status >= 400)
_COMPLAINT = re.compile(
    rf"""
    \A(error|exception|fail|failed|failure|sorry|undefined)([\s:!.,]|\Z)
    | \A([45][0-9][0-9]\W+)?({_STATUS_PHRASES}|access\ denied|out\ of\ stock)[.!]?$
    | ^(php\ )?(fatal|parse)\ error:
    | ^(php\ )?(warning|notice|deprecated|strict\ standards):.*\ on\ line\ [0-9]
    | ^traceback\ \(most\ recent
    | ^[\w.]+(error|exception):\s
    """,
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)
# A second answer, or chunks that no header announced: a size comes first, and a zero last.
_PROTOCOL = re.compile(r"HTTP/1\.[01] [0-9]{3}|\A[0-9a-fA-F]+\r\n.*\r\n0\Z", re.DOTALL)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")

_PHP_NOTICE = re.compile(
    r"(<b>)?(Warning|Notice|Deprecated|Strict Standards)(</b>)?:.* on line (<b>)?[0-9]+(</b>)?"
)


def may_be_a_licence(text: str) -> bool:
    """False for a whole reply that is a web page, broken JSON or a piece of HTTP."""
    return not (_WEB_PAGE.match(text) or re.match(r'[\[{]\s*["{]', text) or _PROTOCOL.search(text))


def objection(value: str, *, is_one_line_of_many: bool) -> str | None:
    """Why a value that was taken from plain text must not go to a buyer, if there is a reason."""
    if _MARKUP.search(value) and (is_one_line_of_many or not _is_xml_licence(value)):
        return "it holds HTML or XML"
    if _COMPLAINT.search(value):
        return "it reads as an error message"
    return "it holds control characters" if _CONTROL.search(value) else None


def without_notices(text: str) -> str:
    """Leave out the notices and HTML comments that PHP and its hosts print around JSON."""
    lines = text.strip("\0").split("\n")
    kept = [number for number, line in enumerate(lines) if not _is_notice(line)]
    return _without_break("\n".join(lines[kept[0] : kept[-1] + 1])) if kept else text


def _is_notice(line: str) -> bool:
    line = _without_break(line)
    is_comment = line.startswith("<!--") and line.endswith("-->")
    return not line or is_comment or _PHP_NOTICE.fullmatch(line) is not None


def _without_break(text: str) -> str:
    return text.strip().removesuffix("<br />").lstrip("\ufeff")


def _is_xml_licence(text: str) -> bool:
    """A licence file can be an XML document, but not a piece of a page or a fault."""
    try:
        root = ElementTree.fromstring(text)
    except (ElementTree.ParseError, ValueError):
        return False
    return bool(len(root) or root.attrib) and not _NOT_A_LICENCE.fullmatch(root.tag)
