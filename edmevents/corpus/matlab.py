"""Numbers from a MATLAB file of version 5 to 7.

`scipy.io.loadmat` reads these too, but one wrong byte in a file can crash the whole process.
"""

import struct
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from edmevents.errors import FormatError, LimitError
from edmevents.formats.tables.text import read_bytes

MAX_BYTES = 16 << 20  # unpacked

_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_MATRIX, _COMPRESSED = 14, 15
_NUMERIC_CLASSES = range(6, 16)
_CLASS_AND_COMPLEX = 0x8FF


def read_numbers(path: Path, names: Collection[str]) -> dict[str, list[float]]:
    """Those of these variables that the file has, column after column, as floats."""
    data = read_bytes(path)
    order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(data[124:128])
    if order is None:
        raise FormatError(f"{path}: not a MATLAB file of version 5 to 7; save it with -v7")
    found = {}
    try:
        for matrix in _matrices(data[128:], order, path):
            parts = _elements(matrix, order)
            (_, flags), _, (_, spelled) = next(parts), next(parts), next(parts)
            if (name := spelled.decode("latin-1")) in names:
                kind = struct.unpack_from(f"{order}I", flags)[0] & _CLASS_AND_COMPLEX
                if kind not in _NUMERIC_CLASSES:
                    raise FormatError(f"{path}: the variable '{name}' holds no real numbers")
                kind, values = next(parts)
                found[name] = np.frombuffer(values, order + _TYPES[kind]).astype(float).tolist()
    except (struct.error, zlib.error, KeyError, ValueError, StopIteration) as error:
        raise FormatError(f"{path}: the MATLAB file is damaged or cut short") from error
    return found


def _matrices(data: bytes, order: str, path: Path) -> Iterator[bytes]:
    room = MAX_BYTES
    for kind, content in _elements(data, order):
        if kind == _COMPRESSED:
            content = (unpacker := zlib.decompressobj()).decompress(content, room + 1)
            if not unpacker.eof and len(content) <= room:
                raise ValueError("cut short")
        if (room := room - len(content)) < 0:
            raise LimitError(f"{path}: unpacks to more than the limit of {MAX_BYTES >> 20} MiB")
        for inner, matrix in (
            _elements(content, order) if kind == _COMPRESSED else [(kind, content)]
        ):
            if inner != _MATRIX:
                raise ValueError("not a variable")
            yield matrix


def _elements(data: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    """The type and the content of each tagged element."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # up to four bytes, inside the tag
            yield kind & 0xFFFF, data[at + 4 : at + 8][: kind >> 16]
            at += 8
        elif at + 8 + size > len(data):
            raise ValueError("cut short")
        else:
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
