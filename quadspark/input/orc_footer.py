"""Finds the columns of type char(n) in an ORC file. Arrow reads them as padded text, and does not tell them apart.

The footer is a Protocol Buffers message in compressed chunks: see https://orc.apache.org/specification/ORCv1/.
"""

from __future__ import annotations

import os
import zlib
from collections.abc import Iterator
from itertools import takewhile
from typing import Any

import pyarrow as pa

_TYPES = 4  # the footer's field for the types, of which the first is that of the whole row
_KIND, _SUBTYPES = 1, 2  # the fields of a type
_CHAR = 17


def char_columns(path: str, orc: Any) -> list[str]:
    """`orc` is the open `pyarrow.orc.ORCFile`."""
    if orc.compression not in ("UNCOMPRESSED", "ZLIB", "ZSTD", "SNAPPY", "LZ4"):
        return []
    with open(path, "rb") as file:
        file.seek(-1 - orc.file_postscript_length - orc.file_footer_length, os.SEEK_END)
        footer = file.read(orc.file_footer_length)
    if orc.compression != "UNCOMPRESSED":
        footer = b"".join(_chunks(footer, orc.compression, orc.compression_size))
    fields = takewhile(lambda field: field[0] <= _TYPES, _fields(footer))
    row, *others = (list(_fields(value)) for number, value in fields if number == _TYPES)
    packed = b"".join(value for number, value in row if number == _SUBTYPES and isinstance(value, bytes))
    subtypes = list(_integers(packed)) or [value for number, value in row if number == _SUBTYPES]
    return [name for name, at in zip(orc.schema.names, subtypes, strict=True) if (_KIND, _CHAR) in others[at - 1]]


def _chunks(stored: bytes, compression: str, most: int) -> Iterator[bytes]:
    """Decompress the chunks. With Snappy and LZ4, the last is padded to `most` bytes."""
    while stored:
        length, is_original = divmod(int.from_bytes(stored[:3], "little"), 2)
        chunk, stored = stored[3 : 3 + length], stored[3 + length :]
        if is_original:
            yield chunk
        elif compression == "ZLIB":
            yield zlib.decompress(chunk, -zlib.MAX_WBITS)
        elif compression == "ZSTD":
            yield pa.CompressedInputStream(pa.BufferReader(chunk), "zstd").read()
        else:
            yield pa.decompress(chunk, most, "snappy" if compression == "SNAPPY" else "lz4_raw", asbytes=True)


def _fields(message: bytes) -> Iterator[tuple[int, Any]]:
    """Give each field's number and value. Those that are read here are integers, or bytes after their length."""
    at = 0
    while at < len(message):
        tag, at = _integer(message, at)
        value, at = _integer(message, at)
        if tag & 7:
            yield tag >> 3, message[at : at + value]
            at += value
        else:
            yield tag >> 3, value


def _integers(packed: bytes) -> Iterator[int]:
    at = 0
    while at < len(packed):
        value, at = _integer(packed, at)
        yield value


def _integer(message: bytes, at: int) -> tuple[int, int]:
    """Read a varint, which has seven bits in each byte. Return it, and where it ends."""
    value = shift = 0
    while True:
        value |= (message[at] & 0x7F) << shift
        at, shift = at + 1, shift + 7
        if message[at - 1] < 0x80:
            return value, at
