"""Checks that a file's sizes and counts fit it, before a library that trusts them sees it.

With one wrong byte, SciPy's MATLAB reader can crash the process, and MNE can fill the memory or never return.
Each check raises ValueError, or whatever unpacking the damaged bytes raises.
"""

import gzip
import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

_MATRIX, _COMPRESSED = 14, 15  # MATLAB's types of element; the rest hold numbers or text
_PLAIN_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18})
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17  # its classes of array
_COMPLEX = 0x800


def check_gdf(path: Path) -> None:
    with path.open("rb") as file:
        head = file.read(256)
        (channels,) = struct.unpack_from("<I" if float(head[4:8]) < 1.9 else "<H", head, 252)
        size = path.stat().st_size
        _require(256 * (1 + channels) <= size, "more channels than the file has room for")
        file.seek(256 + 216 * channels)
        counts = struct.unpack(f"<{channels}I", file.read(4 * channels))
    _require(sum(counts) <= size, "a record longer than the file")


def check_fif(path: Path) -> None:
    """The chain of tags must lead forwards. It may end early: a cut-off file is read as far as it goes."""
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
        position = 0
        while len(tag := file.read(16)) == 16:
            _, _, size, following = struct.unpack(">4i", tag)
            _require(size >= 0 and not 0 < following <= position, "tags that lead backwards")
            if following < 0:
                break
            position = file.seek(following or position + 16 + size)


def check_matlab(path: Path) -> None:
    """The level 5 MAT-file that EEGLAB writes. Version 7.3 is HDF5, and not SciPy's to read."""
    data = memoryview(path.read_bytes())
    order = "<" if data[126:128] == b"IM" else ">"
    if struct.unpack_from(f"{order}H", data, 124) == (0x200,):
        return
    for kind, content in _elements(data[128:], order):
        unpacked = _elements(memoryview(zlib.decompress(content)), order) if kind == _COMPRESSED else None
        for variable in unpacked or [(kind, content)]:
            _check_matrix(*variable, order)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        if kind >> 16:  # up to four bytes, packed into the tag
            kind, size, start, room = kind & 0xFFFF, kind >> 16, position + 4, 4
        else:
            start, room = position + 8, size if kind == _COMPRESSED else size + -size % 8
        _require(size <= min(room, len(data) - start), "a variable longer than the file")
        yield kind, data[start : start + size]
        position = start + room


def _check_matrix(kind: int, content: memoryview, order: str) -> None:
    """Flags, dimensions and a name, then numbers or as many further matrices as these promise."""
    _require(kind == _MATRIX, "an unknown kind of variable")
    if not content:
        return
    parts = list(_elements(content, order))
    (flags,) = struct.unpack_from(f"{order}I4x", parts[0][1])
    array_class = flags & 0xFF
    if array_class in (_CELL, _STRUCT, _OBJECT, _FUNCTION, _OPAQUE):
        plain = {_STRUCT: 5, _OBJECT: 6, _OPAQUE: 4}.get(array_class, 3)
        matrices = 1
    else:
        plain, matrices = (6 if array_class == _SPARSE else 4) + bool(flags & _COMPLEX), 0
    if array_class not in (_SPARSE, _FUNCTION, _OPAQUE):
        shape = struct.unpack(f"{order}{len(parts[1][1]) // 4}I", parts[1][1])
        _require(math.prod(shape) <= len(content), "an array larger than its data")
        matrices *= math.prod(shape)
    if array_class in (_STRUCT, _OBJECT):
        (name_length,) = struct.unpack(f"{order}I", parts[plain - 2][1])
        matrices *= len(parts[plain - 1][1]) // max(name_length, 1)
    _require(len(parts[0][1]) == 8 and len(parts) == plain + matrices, "an array with parts missing")
    _require(all(kind in _PLAIN_TYPES for kind, _ in parts[:plain]), "an unknown type of number")
    for part in parts[plain:]:
        _check_matrix(*part, order)


def _require(holds: bool, fault: str) -> None:
    if not holds:
        raise ValueError(fault)
