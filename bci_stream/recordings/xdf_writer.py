"""Streams as XDF bytes, with no file or thread of its own."""

import re
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.recordings.xdf_chunks import MAGIC, Tag, chunk, numeric_samples, string_sample

_NOT_IN_XML = re.compile("[\0-\x1f\ud800-\udfff\ufffe\uffff]")


class StreamInfo(NamedTuple):
    name: str
    type: str
    rate: float = 0.0
    channels: tuple[str, ...] = ("",)
    unit: str = ""
    types: tuple[str, ...] = ()  # none, or one for each channel


@dataclass
class _Stream:
    id: int
    info: StreamInfo
    value_format: str
    first: float
    last: float
    count: int = 0


class XdfWriter:
    """Each method returns the bytes to append. A stream's header goes out with its first samples.

    One stream of each type is open at a time: another description ends it and begins the next.
    """

    def __init__(self) -> None:
        self._streams: list[_Stream] = []
        self._open: dict[str, _Stream] = {}  # by type

    def header(self) -> bytes:
        return MAGIC + chunk(Tag.FILE_HEADER, _xml(_element("info", {"version": "1.0"})))

    def samples(self, info: StreamInfo, samples: Floats, stamps: Floats) -> bytes:
        """`samples` (n, channels) are stored as float32 only where their type fits into it."""
        narrow = np.can_cast(samples.dtype, np.float32) and not self._continued(info, "double64")
        content = numeric_samples(samples.astype(np.float32 if narrow else np.float64, copy=False), stamps)
        return self._append(info, "float32" if narrow else "double64", content, stamps)

    def string(self, info: StreamInfo, time: float, text: str) -> bytes:
        return self._append(info, "string", string_sample(time, text), np.array([time]))

    def footers(self) -> bytes:
        footers = b""
        for stream in self._streams:
            facts = {"first_timestamp": stream.first, "last_timestamp": stream.last}
            info = _element("info", {**facts, "sample_count": stream.count})
            footers += chunk(Tag.STREAM_FOOTER, _xml(info), stream.id)
        return footers

    def _continued(self, info: StreamInfo, value_format: str) -> _Stream | None:
        stream = self._open.get(info.type)
        return stream if stream and (stream.info, stream.value_format) == (info, value_format) else None

    def _append(self, info: StreamInfo, value_format: str, content: bytes, stamps: Floats) -> bytes:
        head = b""
        stream = self._continued(info, value_format)
        if stream is None:
            first = float(stamps[0])
            stream = self._open[info.type] = _Stream(len(self._streams) + 1, info, value_format, first, first)
            self._streams.append(stream)
            head = chunk(Tag.STREAM_HEADER, _stream_header(info, value_format), stream.id)
            head += chunk(Tag.CLOCK_OFFSET, struct.pack("<dd", first, 0.0), stream.id)  # all on one clock
        stream.last = float(stamps[-1])
        stream.count += len(stamps)
        return head + chunk(Tag.SAMPLES, content, stream.id)


def _stream_header(info: StreamInfo, value_format: str) -> bytes:
    layout = {"channel_count": len(info.channels), "nominal_srate": info.rate, "channel_format": value_format}
    root = _element("info", {"name": info.name, "type": info.type, **layout})
    channels = SubElement(SubElement(root, "desc"), "channels")
    for label, kind in zip_longest(info.channels, info.types):
        channels.append(
            _element("channel", {"label": label, "unit": info.unit} | ({"type": kind} if kind else {}))
        )
    return _xml(root)


def _element(tag: str, fields: Mapping[str, object]) -> Element:
    element = Element(tag)
    for name, value in fields.items():
        SubElement(element, name).text = _NOT_IN_XML.sub(" ", str(value))
    return element


def _xml(element: Element) -> bytes:
    return b'<?xml version="1.0"?>' + tostring(element, encoding="unicode").encode()
