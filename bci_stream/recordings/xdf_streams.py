"""The streams of an XDF file. pyxdf reads their headers, strings and clocks; numbers stay in the file."""

import io
import logging
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import starmap
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyxdf

from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.errors import InputError
from bci_stream.progress import logged
from bci_stream.recordings.seal import Seal, sealed
from bci_stream.recordings.spool import Spool
from bci_stream.recordings.xdf_chunks import DECISIONS_TYPE, MAGIC
from bci_stream.recordings.xdf_scan import Numbers, Read, Scan, Span
from bci_stream.sources.arrivals import Readings, Written
from bci_stream.sources.channels import Header
from bci_stream.sources.contents import microvolts_per
from bci_stream.sources.lazy import Samples
from bci_stream.sources.marker_streams import holds_markers, holds_signal
from bci_stream.sources.rates import unix_unit
from bci_stream.sources.roles import is_marker_name, is_marker_type

log = logging.getLogger(__name__)
# pyxdf warns of "differing segments" for every stream that it is told not to dejitter.
logging.getLogger("pyxdf.pyxdf").addFilter(lambda record: "clock-segments" not in str(record.msg))

_MAX_MARKERS_PER_SECOND = 20
_MAX_COMPRESSION = 100
_MAX_JITTER_SECONDS = 0.5
_PACKED_BYTES = 2**16  # unpacked at a time


@dataclass(eq=False)
class Stream:
    key: str  # the name, or name#id where streams share a name
    name: str
    type: str
    rate: float
    labels: list[str]
    types: list[str]  # of each channel
    values: Samples  # in µV where the unit is stated, unless they are strings
    numeric: bool
    stamps: Floats  # seconds
    unix: bool  # stamped from 1970 rather than by LSL's clock
    chunk_order: Ints  # each chunk's place among all of the file's
    chunk_ends: Ints  # the number of each chunk's last sample
    settled: bool  # our recorder wrote it, so its clock has been corrected

    @property
    def written(self) -> Written:
        return Written(self.name, self.stamps, self.chunk_order, self.chunk_ends)

    @property
    def header(self) -> Header:
        return Header(self.labels, self.rate, self.types)

    @property
    def holds_signal(self) -> bool:
        return self.type != DECISIONS_TYPE and holds_signal(self.type, self.rate, self.numeric)

    @property
    def holds_markers(self) -> bool:
        if self.type == DECISIONS_TYPE or not len(self.stamps):
            return False
        sparse = len(self.stamps) <= _MAX_MARKERS_PER_SECOND * (float(np.ptp(self.stamps)) + 1)
        is_sensor = self.numeric and not sparse and not is_marker_type(self.type)  # one that states no rate
        return holds_markers(self.type, self.rate, self.numeric, len(self.labels)) and not is_sensor


def load_streams(path: Path) -> tuple[list[Stream], Readings]:
    """Every stream, and what the recorder's clock read. A stream that began again unchanged counts as one."""
    file = _File(path)
    chunks: defaultdict[int, dict[int, Floats]] = defaultdict(dict)

    def note(values: Any, stamps: Floats, info: Any, stream_id: int) -> tuple[Any, Floats, Any]:
        if isinstance(values, np.ndarray):  # the skeleton has no numbers, nor their stamps
            stamps = file.scan.stamps[stream_id].popleft()
            values = np.empty((len(stamps), 0))
        if len(stamps):
            chunks[stream_id][sum(map(len, chunks.values()))] = stamps
        return values, stamps, info

    loaded, _ = pyxdf.load_xdf(io.BytesIO(file.scan.skeleton), on_chunk=note, dejitter_timestamps=False)
    streams: list[Stream] = []
    for raw in loaded:
        stream = _stream(file, raw, chunks.pop(raw["info"]["stream_id"], {}))
        if not any(_continue(earlier, stream) for earlier in streams):
            streams.append(stream)
    names = Counter(stream.name for stream in streams)
    for stream in streams:
        if stream.name and names[stream.name] == 1:
            stream.key = stream.name
    measured = sorted(
        (at, time + value) for own in file.scan.offsets.values() if len(own) > 1 for at, time, value in own
    )
    places, times = np.array(measured).reshape(-1, 2).T
    return streams, Readings(places.astype(int), times)


class _File:
    """A scanned file. One that is packed with gzip is unpacked once, into a spool."""

    def __init__(self, path: Path) -> None:
        self.path, self._seal = path, Seal(path)
        with path.open("rb") as file:
            self._spool = _unzipped(path, file) if file.read(2) == b"\x1f\x8b" else None
            read = self._spool.read if self._spool else _reader(file)
            if read(0, len(MAGIC)) != MAGIC:
                raise InputError(f"{path} is not an XDF file: it does not start like one. Check the file.")
            self.scan = Scan(read, self._spool.size if self._spool else path.stat().st_size, path.name)
        if not self.scan.intact and self.scan.skeleton == MAGIC:
            raise InputError(
                f"{path} is cut off within its header and holds no samples. Copy the file again."
            )
        if not self.scan.intact:
            log.warning("%s is cut off or damaged; reading the samples that are whole.", path)

    def samples(self, numbers: Numbers, count: int, gains: Floats) -> Samples:
        def fetch(start: int, stop: int, columns: Ints) -> Floats:
            return numbers.values(start, stop, self._read).take(columns, axis=1) * gains[columns]

        checked = np.errstate(all="ignore")(fetch) if self._spool else sealed(fetch, [self._seal])
        return Samples(count, len(gains), checked, self.path.name)

    def _read(self, spans: Iterable[Span]) -> bytes:
        if self._spool:
            return b"".join(starmap(self._spool.read, spans))
        with self._seal.path.open("rb") as file:
            return b"".join(starmap(_reader(file), spans))


def _reader(file: BinaryIO) -> Read:
    def read(position: int, size: int) -> bytes:
        file.seek(position)
        return file.read(size)

    return read


def _unzipped(path: Path, file: BinaryIO) -> Spool:
    """As much as is there; `gzip` gives nothing of a file that is cut off."""
    spool, unpacker, size, report = Spool(), zlib.decompressobj(wbits=31), path.stat().st_size, logged()
    file.seek(0)
    while not unpacker.eof and (packed := file.read(_PACKED_BYTES)):
        report(f"Unpacking {path.name}", file.tell() / size)
        spool.add(unpacker.decompress(packed))
        if spool.size >= max(_MAX_COMPRESSION * size, 2**26):
            raise InputError(
                f"{path} unpacks to over {_MAX_COMPRESSION} times its size, which EEG does not. If it is the "
                "right file, unpack it with gunzip first."
            )
    return spool


def _stream(file: _File, raw: dict[str, Any], chunks: dict[int, Floats]) -> Stream:
    path, info, stamps = file.path, raw["info"], raw["time_stamps"]
    name, count = _text(info, "name"), int(_text(info, "channel_count"))
    described = (_child(_child(info, "desc"), "channels") or {}).get("channel", [])
    described = (described + [None] * count)[:count]
    labels = [_text(channel, "label") or _text(channel, "name") for channel in described]
    types = [_text(channel, "type") for channel in described]

    if numbers := file.scan.numbers.get(info["stream_id"]):
        gains = [
            1.0 if is_marker_type(kind) or is_marker_name(label) else microvolts_per(_text(channel, "unit"))
            for channel, label, kind in zip(described, labels, types, strict=True)
        ]
        values = file.samples(numbers, len(stamps), np.array(gains))
    else:
        values = Samples.of(np.array(raw["time_series"], object).reshape(-1, count))

    own = np.concatenate([np.empty(0), *chunks.values()])[: len(stamps)]
    unit = unix_unit(own) if len(own) else None
    if unit:  # the file's clock offsets are between LSL clocks and do not apply
        stamps = own * unit
        if unit != 1:
            log.warning("%s: stream %r is stamped in fractions of Unix seconds; converted.", path, name)
    ends = np.cumsum([len(chunk) for chunk in chunks.values()], dtype=int).clip(max=len(stamps)) - 1
    key, rate = f"{name}#{info['stream_id']}", float(_text(info, "nominal_srate"))
    order = np.array(list(chunks), int)
    settled = bool(len(own)) and file.scan.offsets[info["stream_id"]] == [[order[0], own[0], 0.0]]
    return Stream(
        *(key, name, _text(info, "type"), rate, labels, types, values, numbers is not None),
        *(stamps, bool(unit), order, ends, settled),
    )


def _continue(earlier: Stream, later: Stream) -> bool:
    """Append `later` to `earlier` if it is the same source after a restart."""
    same = ("name", "type", "rate", "numeric", "unix")
    if any(getattr(earlier, field) != getattr(later, field) for field in same):
        return False
    if sorted(earlier.labels) != sorted(later.labels) or _overlap(earlier, later):
        return False
    ranks = np.argsort(np.argsort(earlier.labels, kind="stable"))
    order = np.argsort(later.labels, kind="stable")[ranks].tolist()  # of the channels in the earlier stream
    earlier.values = Samples.joined([earlier.values, later.values.part(columns=order)], earlier.values.name)
    later.chunk_ends = later.chunk_ends + len(earlier.stamps)
    for field in ("stamps", "chunk_order", "chunk_ends"):
        setattr(earlier, field, np.concatenate([getattr(earlier, field), getattr(later, field)]))
    return True


def _overlap(earlier: Stream, later: Stream) -> bool:
    """Whether two streams ran at once, by more than their stamps jitter."""
    if not len(earlier.stamps) or not len(later.stamps):
        return False
    jitter = _MAX_JITTER_SECONDS if later.chunk_order[0] > earlier.chunk_order[-1] else 0
    return bool(later.stamps[0] < earlier.stamps[-1] - jitter)


def _child(node: Any, tag: str) -> Any:
    """pyxdf gives an XML element as a dict of lists of children, or as its text."""
    return node[tag][0] if isinstance(node, dict) and node.get(tag) else None


def _text(node: Any, tag: str) -> str:
    child = _child(node, tag)
    return child.strip() if isinstance(child, str) else ""
