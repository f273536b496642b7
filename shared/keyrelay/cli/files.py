"""The one place where the command reads and writes a user's files."""

import io
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

from keyrelay.basics import exactjson
from keyrelay.basics.errors import InvalidInput, TooLarge, Unreadable
from keyrelay.basics.text import decode
from keyrelay.cli import yamlfile

MAX_FILE_BYTES = 2 * 1024 * 1024


@dataclass(frozen=True, slots=True)
class Document:
    path: Path
    text: str

    def parse(self) -> Any:
        """Parse the file as JSON or YAML, going by its name or else by its first character."""
        if not self.text.strip():
            raise Unreadable("the file is empty")
        suffix = self.path.suffix.lower()
        looks_like_json = suffix not in (".yaml", ".yml") and re.match(r"\s*[{\[]", self.text)
        is_json = suffix == ".json" or looks_like_json
        return exactjson.loads(self.text) if is_json else yamlfile.loads(self.text)

    def parse_object(self) -> dict[str, Any]:
        if not isinstance(document := self.parse(), dict):
            raise InvalidInput("must be an object")
        return document


def read_document(path: Path) -> Document:
    return Document(path, re.sub("\r\n?", "\n", _read_text(path)))


def read_secret(path: Path) -> str:
    """Read a secret, without the white space that editors and `echo` put around it."""
    lines = _read_text(path).strip().splitlines()
    if len(lines) != 1:
        raise InvalidInput("must hold the secret alone, on one line")
    return lines[0]


def read_bytes(path: Path, *, most: int) -> bytes:
    """Read up to `most` + 1 bytes, so that a file over the limit shows. "-" is standard input."""
    try:
        with sys.stdin.buffer if str(path) == "-" else path.open("rb") as file:
            return file.read(most + 1)
    except OSError as error:
        raise InvalidInput(f"cannot be read: {error.strerror}") from None


def open_binary(path: Path) -> BinaryIO:
    """Open a file so that it can be read more than once. The name "-" is standard input."""
    try:
        stream = sys.stdin.buffer if str(path) == "-" else path.open("rb")
        return stream if stream.seekable() else io.BytesIO(stream.read())
    except OSError as error:
        raise InvalidInput(f"{path}: cannot be read: {error.strerror}") from None


def write_text(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InvalidInput(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def about(path: Path) -> Iterator[None]:
    """Put the file's name before each problem."""
    try:
        yield
    except InvalidInput as error:
        named = (replace(p, path=f"{path}: {p.path}".removesuffix(": ")) for p in error.problems)
        raise type(error)(*named) from None


def _read_text(path: Path) -> str:
    data = read_bytes(path, most=MAX_FILE_BYTES)
    if len(data) > MAX_FILE_BYTES:
        raise TooLarge(f"the file is over the limit of {MAX_FILE_BYTES:,} bytes")
    return decode(data)
