"""The head of an HTTP answer, put into the strict form that h11 reads.

h11 refuses a whole answer for one malformed header, and that must not cost a buyer their licence.
"""

import re
from dataclasses import dataclass
from typing import Self

import h11

from keyrelay.outbound.compression import CODINGS

_STATUS_LINE = re.compile(r"HTTP/1\.([0-9])[ \t]+([1-9][0-9]{2})(?![^ \t])")
_FIELD = re.compile(r"(?P<name>[-!#$%&'*+.^_`|~0-9A-Za-z]+)(?P<space>[ \t]*):(?P<value>.*)")
_FOLD = re.compile(r"\r?\n[ \t]+")
_BARE_RETURN = re.compile(r"\r[^\n]")
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f]")


@dataclass(frozen=True, slots=True, kw_only=True)
class Head:
    minor_version: str
    status: int
    fields: dict[str, str]
    """The header values by name, in lower case. A repeated field's values are joined by commas."""
    is_regular: bool
    """True if the head needed no repair."""

    @classmethod
    def parse(cls, data: bytes) -> Self:
        """Parse a head leniently.

        Folded lines are joined, a space may precede a colon, and a line that is not a field is
        skipped.
        """
        status_line, _, rest = data.decode("latin-1").partition("\n")
        if not (start := _STATUS_LINE.match(status_line.rstrip("\r"))):
            raise h11.RemoteProtocolError("the answer has no status line")
        values: dict[str, list[str]] = {}
        is_regular = not (_FOLD.search(rest) or _BARE_RETURN.search(rest))
        for line in re.split("\r\n?|\n", _FOLD.sub(" ", rest).strip()):
            if field := _FIELD.fullmatch(_CONTROL.sub(" ", line)):
                values.setdefault(field["name"].lower(), []).append(field["value"].strip(" \t"))
            if line and (not field or field["space"] or _CONTROL.search(line)):
                is_regular = False
        fields = {name: ", ".join(filter(None, given)) for name, given in values.items()}
        return cls(
            minor_version=start[1], status=int(start[2]), fields=fields, is_regular=is_regular
        )

    def items(self, name: str) -> list[str]:
        """Return the members of a field that holds a list, in lower case."""
        return re.findall(r"[^,\s]+", self.fields.get(name, "").lower())

    @property
    def transfer_codings(self) -> list[str]:
        """The transfer codings that change the bytes. Others, such as `identity`, are left out."""
        return [name for name in self.items("transfer-encoding") if name in (*CODINGS, "chunked")]

    @property
    def is_chunked(self) -> bool:
        return self.transfer_codings[-1:] == ["chunked"]

    @property
    def framing(self) -> tuple[str, str] | None:
        """The field that says where the body ends (RFC 9112, 6.3), or None if a close ends it."""
        if self.transfer_codings:
            return ("transfer-encoding", "chunked") if self.is_chunked else None
        if "content-length" in self.fields:
            return "content-length", self.fields["content-length"]
        return None

    @property
    def is_contradictory(self) -> bool:
        """True if the head frames its body in two ways, so more may be sent than is read."""
        if self.status == 204:
            return self.framing not in (None, ("content-length", "0"))
        return "transfer-encoding" in self.fields and "content-length" in self.fields

    def as_strict_bytes(self) -> bytes:
        """Return a strict head with only what h11 needs: the framing, and whether to close."""
        lines = [f"HTTP/1.{self.minor_version} {self.status} "]
        if self.framing:
            lines.append(": ".join(self.framing))
        if "close" in self.items("connection"):
            lines.append("connection: close")
        return "\r\n".join([*lines, "", ""]).encode("latin-1")
