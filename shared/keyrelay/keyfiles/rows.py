"""Read a text file's rows, whatever its encoding, line ends and separator."""

import codecs
import csv
import html
import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import BinaryIO, NamedTuple

from keyrelay.basics.errors import InvalidInput, Unreadable
from keyrelay.basics.text import marked_encoding
from keyrelay.keyfiles.labels import is_total, names_keys
from keyrelay.keyfiles.options import Options
from keyrelay.keyfiles.values import clean

SAMPLE_ROWS = 500

_MAX_LINE = 100_000
_DELIMITERS = "\t;,|"
_NOT_A_LIST = re.compile(r"""\s*(%PDF|\{\\rtf|```|<[?!]|<html|[\[{]\s*["\[{]|[\[{]\s*$)""", re.I)


class Row(NamedTuple):
    number: int
    cells: list[str]
    """The trimmed cells, of which at least one is filled."""
    is_split: bool = True
    """True for a line of text, whose cells shift if it has a delimiter too many or too few."""
    is_hidden: bool = False

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def text_rows(file: BinaryIO, options: Options) -> Iterator[Row]:
    lines = _lines(file, options.encoding)
    head = list(islice(lines, 4 * SAMPLE_ROWS))
    if head and _NOT_A_LIST.match(head[0]):
        raise Unreadable("this is not a list of keys; save it as plain text, CSV or xlsx")
    if len(head) > 1 and head[0].startswith("--") and head[1].startswith("Content-Disposition"):
        raise Unreadable("this is a multipart form; send the file's own bytes, with --data-binary")
    delimiter = {"tab": "\t", "none": ""}.get(options.delimiter or "", options.delimiter)
    if head and (declared := re.fullmatch(r'"?sep=(.)"?\s*', head[0], re.IGNORECASE)):
        head[0] = ""
        if delimiter is None:
            delimiter = declared[1]
    if delimiter is None:
        delimiter = _guess_delimiter(head)
    split = _split(chain(head, lines), delimiter, unquote=options.delimiter != "none")
    for number, cells in split:
        cleaned = [clean(cell) for cell in cells]
        if any(cleaned):
            yield Row(number, cleaned)


def _lines(file: BinaryIO, encoding: str | None) -> Iterator[str]:
    """Decode the lines. Bytes that are not UTF-8 are kept escaped, as they matter only in a key."""
    marked = marked_encoding(file.read(4))
    file.seek(0)
    try:
        name = codecs.lookup(marked or encoding or "utf-8").name
        text = io.TextIOWrapper(file, name, "surrogateescape" if name == "utf-8" else "strict")
    except (LookupError, ValueError):
        raise InvalidInput("unknown encoding; give a name such as cp1252") from None
    try:
        while line := text.readline(_MAX_LINE):
            if len(line) == _MAX_LINE:
                raise Unreadable(f"a line is over the limit of {_MAX_LINE:,} characters")
            yield line.lstrip("\ufeff")
    except UnicodeError:
        raise Unreadable(f"the file is not valid {name} text") from None
    finally:
        if not file.closed:
            text.detach()


def _guess_delimiter(head: list[str]) -> str:
    """Choose the delimiter that splits most lines: over half of them, or a header and a row."""
    lines = [re.sub(r'"[^"]*"', "x", line).strip(" \r\n") for line in head if clean(line)]
    # The semicolon of an entity such as &amp; separates nothing.
    lines = [html.unescape(line) for line in lines]
    if lines and is_total(lines[-1:], lines[-1]):
        lines.pop()

    def lines_with(delimiter: str) -> int:
        return sum(delimiter in line for line in lines)

    best = max(_DELIMITERS, key=lines_with)
    split_lines = [line.split(best) for line in lines if best in line]
    splits_header = len(split_lines) > 1 and any(map(names_keys, split_lines[0]))
    return best if splits_header or 2 * lines_with(best) > len(lines) else ""


def _only_cell(line: str) -> str:
    """Read a line as one cell, without its quotes. A line of delimiters alone is empty."""
    if quoted := re.fullmatch(r'\s*"((?:[^"]|"")*)"\s*', line):
        return quoted[1].replace('""', '"')
    return line if line.strip(f"{_DELIMITERS} \n") else ""


def _split(
    lines: Iterator[str], delimiter: str, *, unquote: bool
) -> Iterator[tuple[int, list[str]]]:
    if not delimiter:
        for number, line in enumerate(lines, 1):
            yield number, [_only_cell(line) if unquote else line]
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            yield number, cells
    except csv.Error:
        raise Unreadable(f"row {number + 1}: a quote is opened and never closed") from None
