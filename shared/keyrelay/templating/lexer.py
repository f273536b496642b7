"""Split a template's source into tokens, dropping comments and applying trim markers."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from keyrelay.templating.limits import Fault


class Token(NamedTuple):
    type: str
    """One of text, open, close, end, a group name of `_IN_ACTION`, or the punctuation itself."""
    text: str
    offset: int


_SPACE = " \t\r\n"
_OPEN = re.compile(r"\{\{(?P<trim>-[ \t\r\n])?")
_CLOSE = re.compile(r"(?P<trim>[ \t\r\n]-)?\}\}")
_IN_ACTION = re.compile(
    r"""
      (?P<space>[ \t\r\n]+?(?=[ \t\r\n]-\}\})|[ \t\r\n]+)
    | (?P<string>"(?:[^"\\\n]|\\.)*+"|`[^`]*+`)
    | (?P<character>'(?:[^'\\\n]|\\.)*+')
    | (?P<number>(?:[+-]|(?=\.?[0-9]))
        (?:0[xX][0-9a-fA-F_.]*(?:[pP][+-]?)?|[0-9_.]*(?:[eE][+-]?)?)\w*)
    | (?P<field>\.\w+)
    | (?P<variable>\$\w*)
    | (?P<name>\w+)
    | (?P<dot>\.)
    | (?P<punctuation>:=|[=|(),])
    """,
    re.VERBOSE,
)
_WORDS = {"field", "variable", "name", "dot"}
_AFTER_A_WORD = (*_SPACE, *".,|:()", "}}")
_UNCLOSED = {'"': "string", "`": "raw string", "'": "character constant"}


def tokenize(source: str) -> Iterator[Token]:
    offset = 0
    while opening := _OPEN.search(source, offset):
        text = source[offset : opening.start()]
        if opening["trim"]:
            text = text.rstrip(_SPACE)
        if text:
            yield Token("text", text, offset)
        if source.startswith("/*", opening.end()):
            closing = _comment(source, opening)
        else:
            tokens, closing = _action(source, opening)
            yield from tokens
        offset = closing.end()
        while closing["trim"] and source.startswith(tuple(_SPACE), offset):
            offset += 1
    if offset < len(source):
        yield Token("text", source[offset:], offset)
    yield Token("end", "", len(source))


def _comment(source: str, opening: re.Match[str]) -> re.Match[str]:
    end = source.find("*/", opening.end() + 2)
    if end < 0:
        raise Fault("unclosed comment; end it with */}}", opening.start())
    if not (closing := _CLOSE.match(source, end + 2)):
        raise Fault("expected }} right after the comment", end + 2)
    return closing


def _action(source: str, opening: re.Match[str]) -> tuple[list[Token], re.Match[str]]:
    tokens = [Token("open", "{{", opening.start())]
    offset = opening.end()
    while not (closing := _CLOSE.match(source, offset)):
        match = _IN_ACTION.match(source, offset)
        if not match or not match.lastgroup:
            raise _unexpected(source, offset, opening)
        token_type = match[0] if match.lastgroup == "punctuation" else match.lastgroup
        tokens.append(Token(token_type, match[0], offset))
        offset = match.end()
        if token_type in _WORDS and not source.startswith(_AFTER_A_WORD, offset):
            raise _unexpected(source, offset, opening)
    return [*tokens, Token("close", "}}", offset)], closing


def _unexpected(source: str, offset: int, opening: re.Match[str]) -> Fault:
    character = source[offset : offset + 1]
    if character in ("", "}"):
        return Fault("unclosed action; end it with }}", opening.start())
    if character == "{" and offset == opening.end():
        return Fault('unexpected "{"; put a space between a brace and {{', offset)
    if character == "-" and source[offset - 1].isalnum():
        return Fault('unexpected "-"; for a key with a dash, write index .Map "a-key"', offset)
    if character in _UNCLOSED and not source[offset - 1].isalnum():
        return Fault(f"unclosed {_UNCLOSED[character]}; end it with {character}", offset)
    return Fault(f"unexpected {character!r} in an action", offset)
