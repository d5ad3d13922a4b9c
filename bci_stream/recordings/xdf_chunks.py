"""XDF's byte layout (github.com/sccn/xdf): writing chunks, and mending a file before pyxdf reads it."""

import struct
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.sources.markers import decode_label

MAGIC = b"XDF:"
DECISIONS_TYPE = "Decisions"  # a stream of this type is the service's output, never its cues
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_MAX_STREAM_CHANNELS = 2**16  # any stream, not only EEG
_VALUE_BYTES = {"string": 0, "int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8}


class Tag(IntEnum):
    FILE_HEADER = 1
    STREAM_HEADER = 2
    SAMPLES = 3
    CLOCK_OFFSET = 4
    BOUNDARY = 5
    STREAM_FOOTER = 6


class _Layout(NamedTuple):
    channels: int
    value_bytes: int  # 0 for strings


def chunk(tag: Tag, content: bytes, stream_id: int | None = None) -> bytes:
    head = struct.pack("<H", tag) if stream_id is None else struct.pack("<HI", tag, stream_id)
    return _length(len(head) + len(content)) + head + content


def boundary() -> bytes:
    """The chunk at which a reader picks up again after damage."""
    return chunk(Tag.BOUNDARY, _BOUNDARY)


def numeric_samples(samples: Floats, stamps: Floats) -> bytes:
    """The content of a chunk of `samples` (n, channels), each with its own stamp."""
    values = ("values", samples.dtype.newbyteorder("<"), samples.shape[1:])
    rows = np.empty(len(samples), [("stamp_bytes", "u1"), ("stamp", "<f8"), values])
    rows["stamp_bytes"], rows["stamp"], rows["values"] = 8, stamps, samples
    return _length(len(rows)) + rows.tobytes()


def string_sample(time: float, text: str) -> bytes:
    """The content of a chunk of one string."""
    return _length(1) + struct.pack("<Bd", 8, time) + _string(text)


def mend(data: bytes) -> tuple[bytes, bool]:
    """The file with only whole samples in whole chunks and all text in UTF-8, and whether it was intact.

    pyxdf alone fails on some cuts, fills up a half-written sample from the one before, and turns every
    byte that is not UTF-8 into the same character.
    """
    layouts: dict[int, _Layout] = {}
    chunks, intact, position = [MAGIC], True, len(MAGIC)
    while position < len(data):
        try:
            size, start = _read_length(data, position)
            mended, whole = _mend_chunk(data[start : start + size], layouts)
            chunks.append(mended)
        except (ValueError, LookupError, struct.error, ElementTree.ParseError):
            whole = False
        if whole and start + size <= len(data):
            position = start + size
        else:
            intact = False
            found = data.find(_BOUNDARY, position)
            position = found + len(_BOUNDARY) if found >= 0 else len(data)
    return b"".join(chunks), intact


def clock_offsets(data: bytes) -> Iterator[tuple[int, int, float, float]]:
    """Each clock offset of a mended file: its stream, the chunks of samples before it, its time and value."""
    position, place = len(MAGIC), 0
    while position < len(data):
        size, start = _read_length(data, position)
        (tag, stream_id), position = struct.unpack_from("<HI", data, start), start + size
        if tag == Tag.SAMPLES:
            place += _read_length(data, start + 6)[0] > 0
        elif tag == Tag.CLOCK_OFFSET:
            time, value = struct.unpack_from("<dd", data, start + 6)
            yield stream_id, place, time, value


def _mend_chunk(body: bytes, layouts: dict[int, _Layout]) -> tuple[bytes, bool]:
    (tag,) = struct.unpack_from("<H", body)
    if tag not in (Tag.STREAM_HEADER, Tag.SAMPLES, Tag.CLOCK_OFFSET, Tag.STREAM_FOOTER):
        return b"", True
    (stream_id,) = struct.unpack_from("<I", body, 2)
    content, whole = body[6:], True
    if tag == Tag.STREAM_HEADER:
        content = decode_label(content).encode()
        info = ElementTree.fromstring(content.decode())
        value_bytes = _VALUE_BYTES[info.findtext("channel_format", "")]
        channels = int(info.findtext("channel_count", ""))
        if not 0 < channels <= _MAX_STREAM_CHANNELS:
            return b"", False
        layouts[stream_id] = _Layout(channels, value_bytes)
    elif stream_id not in layouts:
        return b"", False
    elif tag == Tag.SAMPLES:
        content, whole = _mend_samples(content, layouts[stream_id])
    elif tag == Tag.CLOCK_OFFSET and not np.isfinite(struct.unpack("<dd", content)).all():
        return b"", True
    return chunk(Tag(tag), content, stream_id), whole


def _mend_samples(content: bytes, layout: _Layout) -> tuple[bytes, bool]:
    count, start = _read_length(content, 0)
    stride = 9 + layout.channels * layout.value_bytes
    if layout.value_bytes and len(content) - start == count * stride and 0 not in content[start::stride]:
        return content, True  # the usual case: every sample has its stamp
    samples = list(_whole_samples(content, start, layout))[:count]
    return _length(len(samples)) + b"".join(samples), len(samples) == count


def _whole_samples(content: bytes, position: int, layout: _Layout) -> Iterator[bytes]:
    while position < len(content) and content[position] in (0, 8):
        end = position + 1 + content[position] + layout.channels * layout.value_bytes
        sample = content[position:end]
        for _ in range(0 if layout.value_bytes else layout.channels):
            try:
                size, start = _read_length(content, end)
            except (ValueError, IndexError):
                return
            end = start + size
            sample += _string(decode_label(content[start:end]))
        if end > len(content):
            return
        yield sample
        position = end


def _string(text: str) -> bytes:
    encoded = text.encode(errors="replace")
    return _length(len(encoded)) + encoded


def _length(n: int) -> bytes:
    size = 1 if n < 2**8 else 4 if n < 2**32 else 8
    return bytes([size]) + n.to_bytes(size, "little")


def _read_length(data: bytes, position: int) -> tuple[int, int]:
    """A variable-length integer and the position after it."""
    end = position + 1 + data[position]
    if data[position] not in (1, 4, 8) or end > len(data):
        raise ValueError("not a length")
    return int.from_bytes(data[position + 1 : end], "little"), end
