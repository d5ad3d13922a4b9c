"""EDF, EDF+ and BDF (Kemp et al. 1992; Kemp and Olivan 2003).

Read here rather than by MNE, which joins the pieces of a discontinuous file as if it had no gaps.
"""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.errors import InputError
from bci_stream.options import Reading
from bci_stream.recordings.cells import time_of_day
from bci_stream.recordings.seal import Seal, sealed
from bci_stream.sources.contents import Contents, microvolts_per
from bci_stream.sources.lazy import Samples, Stamps
from bci_stream.sources.markers import decode_label
from bci_stream.sources.recording import Marker
from bci_stream.sources.roles import is_marker_name

log = logging.getLogger(__name__)

_BLOCK = 256  # bytes in the fixed header, and in each signal's
_MOST_SIGNALS = 9999
_WORTH_SKIPPING = 2**14  # bytes; fewer are quicker to read than to seek past
_MOST_AT_ONCE = 2**23  # bytes
_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8)
_ANNOTATION_LIST = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15[\d.]*)?\x14([^\0]*)")


@dataclass(frozen=True)
class _Signal:
    label: str
    gain: float
    offset: float
    count: int  # samples in each record
    columns: slice  # its bytes within a record

    @property
    def holds_annotations(self) -> bool:
        return self.label[1:] == "DF Annotations"


@dataclass(frozen=True)
class _Records:
    """The whole data records of a file."""

    path: Path
    start: int  # in bytes
    size: int  # of each, in bytes
    count: int
    width: int  # of a sample, in bytes

    def read(self, first: int, last: int, spans: list[slice]) -> list[NDArray[np.uint8]]:
        """For each span of bytes within a record, those of records `first` to `last`: (records, bytes)."""
        low, high = min(span.start for span in spans), max(span.stop for span in spans)
        if self.size - (high - low) < _WORTH_SKIPPING:
            low, high = 0, self.size
        data = np.empty((last - first, high - low), np.uint8)
        with self.path.open("rb") as file:
            for number, part in enumerate([data] if high - low == self.size else data, first):
                file.seek(self.start + number * self.size + low)
                if file.readinto(part.data) != part.size:
                    raise EOFError("the file ends early")
        return [data[:, span.start - low : span.stop - low] for span in spans]

    def samples(self, signals: list[_Signal], start: int, stop: int) -> Floats:
        """(samples, signals), of signals that have one rate."""
        count, width = signals[0].count, self.width
        first, last = start // count, -(-stop // count)
        skipped, spans = start - first * count, [signal.columns for signal in signals]
        if last - first == 1:  # a record may be very long
            spans = [slice(at := span.start + skipped * width, at + (stop - start) * width) for span in spans]
            skipped = 0
        samples = np.empty((len(signals), stop - start))
        for row, signal, raw in zip(samples, signals, self.read(first, last, spans), strict=True):
            digital = _integers(raw, width)[skipped : skipped + len(row)]
            if width == 3 and signal.label.lower() == "status":
                row[:] = digital & 0xFFFF
            else:
                np.multiply(digital, signal.gain, out=row)
                row += signal.offset
        return samples.T


def read_edf(path: Path, reading: Reading) -> Contents:
    seal = Seal(path)
    with path.open("rb") as file:
        data = file.read(_BLOCK * (1 + _MOST_SIGNALS))
    width = 3 if data.startswith(b"\xffBIOSEMI") else 2
    if width == 2 and data[:8].strip(b" \0") != b"0":
        raise InputError(f"{path} is not an EDF or BDF file: it does not start like one. Check the file.")
    if len(data) < _BLOCK or len(data) < _BLOCK * (1 + int(_number(data[252:256]))):
        raise InputError(f"{path} is cut off within its header and holds no samples. Copy the file again.")
    signals = _signals(data, width)
    seconds = _number(data[244:252])
    measured = [signal for signal in signals if not signal.holds_annotations and signal.count]
    if not measured or seconds <= 0:
        raise InputError(f"{path} holds no signals, at most annotations. Give the file with the EEG.")
    records = _records(path, data, signals, width)

    votes = Counter(signal.count for signal in measured)
    count = max(votes, key=lambda n: (n / seconds >= 64, votes[n], n))  # slow sensors cannot outvote the EEG
    rate = count / seconds
    kept = [signal for signal in measured if signal.count == count]
    if others := [signal.label for signal in measured if signal.count != count]:
        log.warning("%s: left out %s, not sampled at %g Hz like the rest.", path, ", ".join(others), rate)

    def fetch(start: int, stop: int, columns: Ints) -> Floats:
        return records.samples([kept[column] for column in columns], start, stop)

    samples = Samples(records.count * count, len(kept), sealed(fetch, [seal]), path.name)
    starts, markers = _annotations(records, [signal for signal in signals if signal.holds_annotations])
    stamps = Stamps.steady(len(samples), rate, starts[0] if starts else 0.0)
    if data[193:197] == b"DF+D" and len(starts) == records.count:
        onsets = np.array(starts)
        stamps = Stamps(len(samples), lambda rows: onsets[rows // count] + rows % count / rate)
    labels = [signal.label for signal in kept]
    return Contents(samples, labels, rate, stamps, markers, began=_began(data, stamps.first))


def _began(data: bytes, first_stamp: float) -> float | None:
    """The first sample's time of day, in seconds."""
    clock = time_of_day(decode_label(data[176:184]).replace(".", ":"))
    return None if clock is None else clock + first_stamp


def _number(field: bytes) -> float:
    return float(field.strip(b" \0").replace(b",", b"."))


def _signals(data: bytes, width: int) -> list[_Signal]:
    """The header stores one field for all signals, then the next."""
    n = int(_number(data[252:256]))
    fields, start = [], _BLOCK
    for size in _FIELD_WIDTHS:
        fields.append([data[start + i * size : start + (i + 1) * size] for i in range(n)])
        start += n * size
    signals, column = [], 0
    for label, _, unit, *limits, _, samples in zip(*fields, strict=True):
        low, high, digital_low, digital_high = map(_number, limits)
        scale = 1.0 if is_marker_name(decode_label(label)) else microvolts_per(decode_label(unit))
        gain = scale * (high - low) / (digital_high - digital_low or 1)
        count = int(_number(samples))
        if count < 0:
            raise ValueError("a negative number of samples in the header")
        columns = slice(column, column := column + count * width)
        signals.append(_Signal(decode_label(label), gain, scale * low - gain * digital_low, count, columns))
    return signals


def _records(path: Path, data: bytes, signals: list[_Signal], width: int) -> _Records:
    start, size = _BLOCK * (1 + len(signals)), signals[-1].columns.stop
    whole, rest = divmod(path.stat().st_size - start, size)
    promised = int(_number(data[236:244]))  # -1 while recording
    if not whole:
        raise InputError(f"{path} is cut off after its header and holds no samples. Copy the file again.")
    if whole < promised or (rest and whole != promised):
        log.warning("%s is cut off; reading its first %g s.", path, whole * _number(data[244:252]))
    return _Records(path.absolute(), start, size, whole, width)


def _integers(raw: NDArray[np.uint8], width: int) -> NDArray[np.signedinteger]:
    if width == 2:
        return raw.ravel().view("<i2")
    padded = np.zeros((raw.size // 3, 4), np.uint8)
    padded[:, 1:] = raw.reshape(-1, 3)
    return padded.ravel().view("<i4") >> 8


def _annotations(records: _Records, signals: list[_Signal]) -> tuple[list[float], list[Marker]]:
    """Each record's start time, which its first annotation list gives, and the markers."""
    starts, markers = [], []
    for text in _annotation_bytes(records, signals):
        lists = _ANNOTATION_LIST.findall(text)
        if lists and lists[0][1][:1] in (b"", b"\x14"):
            starts.append(float(lists[0][0]))
        for onset, texts in lists:
            markers += [Marker(float(onset), decode_label(text)) for text in texts.split(b"\x14") if text]
    return starts, markers


def _annotation_bytes(records: _Records, signals: list[_Signal]) -> Iterator[bytes]:
    step, spans = _MOST_AT_ONCE // records.size + 1, [signal.columns for signal in signals]
    for first in range(0, records.count if signals else 0, step):
        for parts in zip(*records.read(first, min(first + step, records.count), spans), strict=True):
            yield b"\0".join(part.tobytes() for part in parts)
