"""XDF's byte layout (github.com/sccn/xdf)."""

import struct
from enum import IntEnum

import numpy as np

from bci_stream.dsp.arrays import Floats

MAGIC = b"XDF:"
DECISIONS_TYPE = "Decisions"  # a stream of this type is the service's output, never its cues
BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")


class Tag(IntEnum):
    FILE_HEADER = 1
    STREAM_HEADER = 2
    SAMPLES = 3
    CLOCK_OFFSET = 4
    BOUNDARY = 5
    STREAM_FOOTER = 6


def chunk(tag: Tag, content: bytes, stream_id: int | None = None) -> bytes:
    head = struct.pack("<H", tag) if stream_id is None else struct.pack("<HI", tag, stream_id)
    return length(len(head) + len(content)) + head + content


def boundary() -> bytes:
    """The chunk at which a reader picks up again after damage."""
    return chunk(Tag.BOUNDARY, BOUNDARY)


def numeric_samples(samples: Floats, stamps: Floats) -> bytes:
    """The content of a chunk of `samples` (n, channels), each with its own stamp."""
    values = ("values", samples.dtype.newbyteorder("<"), samples.shape[1:])
    rows = np.empty(len(samples), [("stamp_bytes", "u1"), ("stamp", "<f8"), values])
    rows["stamp_bytes"], rows["stamp"], rows["values"] = 8, stamps, samples
    return length(len(rows)) + rows.tobytes()


def string_sample(time: float, text: str) -> bytes:
    """The content of a chunk of one string."""
    return length(1) + struct.pack("<Bd", 8, time) + string(text)


def string(text: str) -> bytes:
    encoded = text.encode(errors="replace")
    return length(len(encoded)) + encoded


def length(n: int) -> bytes:
    size = 1 if n < 2**8 else 4 if n < 2**32 else 8
    return bytes([size]) + n.to_bytes(size, "little")


def read_length(data: bytes, position: int) -> tuple[int, int]:
    """A variable-length integer and the position after it."""
    end = position + 1 + data[position]
    if data[position] not in (1, 4, 8) or end > len(data):
        raise ValueError("not a length")
    return int.from_bytes(data[position + 1 : end], "little"), end
