"""One pass over an XDF file, which mends its chunks and notes where its numbers lie.

pyxdf alone fails on some cuts, fills up a half-written sample from the one before, turns every byte that is
not UTF-8 into the same character, and holds all samples in memory. So it is given only a *skeleton*: whole
chunks, with all text in UTF-8, and with no samples in those of numeric streams.
"""

import struct
from bisect import bisect_right
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bci_stream.dsp.arrays import Floats
from bci_stream.progress import logged
from bci_stream.recordings.xdf_chunks import BOUNDARY, MAGIC, Tag, chunk, length, read_length, string
from bci_stream.sources.markers import decode_label

Read = Callable[[int, int], bytes]  # from a position and a size to the bytes that are there
Span = tuple[int, int]  # a position and a size

_MAX_STREAM_CHANNELS = 2**16  # any stream, not only EEG
_SEARCH_BYTES = 2**20
_TYPES = {"int8": "i1", "int16": "<i2", "int32": "<i4", "int64": "<i8", "float32": "<f4", "double64": "<f8"}


class Numbers:
    """Where the samples of a numeric stream lie. Each is a byte, a stamp unless that is 0, and values."""

    def __init__(self, channels: int, dtype: str, rate: float) -> None:
        self._dtype, self._step = np.dtype(dtype), 1 / rate if rate > 0 else 0.0
        self._width, self._last = channels * self._dtype.itemsize, 0.0
        self._positions: list[int] = []  # of each chunk's first sample in the file
        self._firsts = [0]  # the number of each chunk's first sample, and then the count
        self._flags = bytearray()  # the bytes in each sample's stamp

    def add(self, content: bytes, position: int) -> Floats:
        """Note the whole samples of a chunk whose `content` is at `position`, and return their stamps."""
        count, start = read_length(content, 0)
        stride = 9 + self._width
        if len(content) - start == count * stride and 0 not in content[start::stride]:  # the usual case
            stamps = np.frombuffer(content, [("", "u1"), ("t", "<f8"), ("", f"V{self._width}")], count, start)
            times, flags = stamps["t"].astype(float), b"\x08" * count
        else:
            found = list(islice(self._walk(content, start), min(count, len(content))))
            times, flags = np.array([time for time, _ in found]), bytes(flag for _, flag in found)
        if flags:
            self._positions.append(position + start)
            self._firsts.append(self._firsts[-1] + len(flags))
            self._flags += flags
            self._last = float(times[-1])
        return times

    def values(self, start: int, stop: int, read: Callable[[Iterable[Span]], bytes]) -> Any:
        """(samples, channels) as they are stored. `read` joins the bytes of some spans."""
        data = np.frombuffer(read(self._spans(start, stop)), np.uint8)
        ends = np.cumsum(np.frombuffer(self._flags[start:stop], np.uint8).astype(int) + 1 + self._width)
        return sliding_window_view(data, self._width)[ends - self._width].view(self._dtype)

    def _spans(self, start: int, stop: int) -> Iterator[Span]:
        def size(first: int, last: int) -> int:
            return (last - first) * (1 + self._width) + 8 * self._flags.count(8, first, last)

        for index in range(bisect_right(self._firsts, start) - 1, bisect_right(self._firsts, stop - 1)):
            first, last = self._firsts[index : index + 2]
            yield (
                self._positions[index] + size(first, max(first, start)),
                size(max(first, start), min(last, stop)),
            )

    def _walk(self, content: bytes, position: int) -> Iterator[tuple[float, int]]:
        """Each whole sample's stamp and first byte. A missing stamp follows from the rate."""
        time = self._last
        while position < len(content) and (flag := content[position]) in (0, 8):
            if (end := position + 1 + flag + self._width) > len(content):
                return
            time = struct.unpack_from("<d", content, position + 1)[0] if flag else time + self._step
            yield time, flag
            position = end


class Scan:
    """Reads through a file of `size` bytes once. After damage it goes on at the next boundary chunk."""

    def __init__(self, read: Read, size: int, name: str) -> None:
        self.skeleton, self.intact = bytearray(MAGIC), True
        self.numbers: dict[int, Numbers] = {}
        self.stamps = defaultdict[int, deque[Floats]](deque)  # of each numeric stream, chunk by chunk
        # Each stream's clock offsets: the chunks of samples before it, its time and its value.
        self.offsets = defaultdict[int, list[list[float]]](list)
        self._channels: dict[int, int] = {}
        self._place, position, report = 0, len(MAGIC), logged()
        while position < size:
            report(f"Reading {name}", position / size)
            try:
                count, start = read_length(read(position, 9), 0)
                start += position
                whole = self._take(read(start, min(count, size - start)), start) and start + count <= size
            except (ValueError, LookupError, struct.error, ElementTree.ParseError):
                whole = False
            self.intact &= whole
            position = start + count if whole else _after_boundary(read, position, size)

    def _take(self, body: bytes, position: int) -> bool:
        """Add what can be used of a chunk, and return whether it was whole."""
        (tag,) = struct.unpack_from("<H", body)
        if tag not in (Tag.STREAM_HEADER, Tag.SAMPLES, Tag.CLOCK_OFFSET, Tag.STREAM_FOOTER):
            return True
        (stream_id,) = struct.unpack_from("<I", body, 2)
        content, whole = body[6:], True
        if tag == Tag.STREAM_HEADER:
            self._begin(stream_id, text := decode_label(content))
            content = text.encode()
        elif stream_id not in self._channels:
            return False
        elif tag == Tag.SAMPLES and (numbers := self.numbers.get(stream_id)):
            self.stamps[stream_id].append(stamps := numbers.add(content, position + 6))
            whole, content = len(stamps) == read_length(content, 0)[0], length(0)
            self._place += len(stamps) > 0
        elif tag == Tag.SAMPLES:
            count, start = read_length(content, 0)
            samples = list(_strings(content, start, self._channels[stream_id]))[:count]
            whole, content = len(samples) == count, length(len(samples)) + b"".join(samples)
            self._place += len(samples) > 0
        elif tag == Tag.CLOCK_OFFSET:
            if not np.isfinite(offset := struct.unpack("<dd", content)).all():
                return True
            self.offsets[stream_id].append([self._place, *offset])
        self.skeleton += chunk(Tag(tag), content, stream_id)
        return whole

    def _begin(self, stream_id: int, header: str) -> None:
        info = ElementTree.fromstring(header)
        form, channels = info.findtext("channel_format", ""), int(info.findtext("channel_count", ""))
        if not 0 < channels <= _MAX_STREAM_CHANNELS:
            raise ValueError("no channels, or too many")
        if form == "string":
            self.numbers.pop(stream_id, None)
        else:
            self.numbers[stream_id] = Numbers(
                channels, _TYPES[form], float(info.findtext("nominal_srate", ""))
            )
        self._channels[stream_id] = channels


def _after_boundary(read: Read, position: int, size: int) -> int:
    for start in range(position, size, _SEARCH_BYTES):
        if (found := read(start, _SEARCH_BYTES + len(BOUNDARY)).find(BOUNDARY)) >= 0:
            return start + found + len(BOUNDARY)
    return size


def _strings(content: bytes, position: int, channels: int) -> Iterator[bytes]:
    """Each whole sample of a chunk of strings, in UTF-8."""
    while position < len(content) and content[position] in (0, 8):
        end = position + 1 + content[position]
        sample = content[position:end]
        for _ in range(channels):
            try:
                size, start = read_length(content, end)
            except (ValueError, IndexError):
                return
            end = start + size
            sample += string(decode_label(content[start:end]))
        if end > len(content):
            return
        yield sample
        position = end
