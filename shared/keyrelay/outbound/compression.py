"""Decompress a reply, up to the size limit, and only if its stream is whole."""

import zlib

from keyrelay.basics.errors import Unreadable
from keyrelay.outbound.exchange import MAX_REPLY_BYTES

CODINGS = ("gzip", "x-gzip", "deflate", "br", "zstd", "compress")
"""The codings that change the bytes. Servers also name others, such as `none` or `utf-8`."""

_GZIP_MAGIC = b"\x1f\x8b"
# zlib's `wbits` values, which choose the wrapper that it expects.
_GZIP_OR_ZLIB = 32 + zlib.MAX_WBITS
_BARE_DEFLATE = -zlib.MAX_WBITS
_MOST_MEMBERS = 1000


def decompress(data: bytes, codings: list[str]) -> bytes:
    """Undo the codings, the last one first. A result over the size limit is cut just past it."""
    for coding in reversed(codings):
        if len(data) > MAX_REPLY_BYTES:
            break
        try:
            data = _inflate(data, _GZIP_OR_ZLIB)
        except zlib.error:
            data = _inflate_bare(data, coding)
    return data


def _inflate_bare(data: bytes, coding: str) -> bytes:
    """Decompress `deflate` that lacks its zlib wrapper, as some servers send it."""
    try:
        if coding == "deflate":
            return _inflate(data, _BARE_DEFLATE)
    except zlib.error:
        pass
    raise Unreadable(f"the reply is not the whole {coding} stream that it claims to be")


def _inflate(data: bytes, window: int) -> bytes:
    """Decompress a stream, which in gzip can have several members. Trailing bytes are ignored."""
    result = b""
    for _ in range(_MOST_MEMBERS):
        stream = zlib.decompressobj(window)
        result += stream.decompress(data, MAX_REPLY_BYTES + 1 - len(result))
        if len(result) > MAX_REPLY_BYTES:
            return result
        if not stream.eof:
            raise zlib.error("the stream stops early")
        data = stream.unused_data
        if not data or not _GZIP_MAGIC.startswith(data[:2]):
            return result
    raise zlib.error("the stream has too many members")
