"""EDF, EDF+ and BDF (Kemp et al. 1992; Kemp and Olivan 2003).

Read here rather than by MNE, which joins the pieces of a discontinuous file as if it had no gaps.
"""

import logging
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bci_stream.dsp.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.options import Reading
from bci_stream.recordings.cells import time_of_day
from bci_stream.sources.contents import Contents, microvolts_per
from bci_stream.sources.markers import decode_label
from bci_stream.sources.recording import Marker
from bci_stream.sources.roles import is_marker_name

log = logging.getLogger(__name__)

_BLOCK = 256  # bytes in the fixed header, and in each signal's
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


def read_edf(path: Path, reading: Reading) -> Contents:
    data = path.read_bytes()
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
    records = _records(path, data, signals)

    votes = Counter(signal.count for signal in measured)
    count = max(votes, key=lambda n: (n / seconds >= 64, votes[n], n))  # slow sensors cannot outvote the EEG
    rate = count / seconds
    kept = [signal for signal in measured if signal.count == count]
    if others := [signal.label for signal in measured if signal.count != count]:
        log.warning("%s: left out %s, not sampled at %g Hz like the rest.", path, ", ".join(others), rate)
    samples = np.empty((len(kept), len(records) * count))
    for row, signal in zip(samples, kept, strict=True):
        digital = _integers(records[:, signal.columns], width)
        is_status = width == 3 and signal.label.lower() == "status"
        row[:] = digital & 0xFFFF if is_status else digital * signal.gain + signal.offset

    starts, markers = _annotations(records, [signal for signal in signals if signal.holds_annotations])
    stamps: Floats = np.arange(samples.shape[1]) / rate + (starts[0] if starts else 0.0)
    if data[193:197] == b"DF+D" and len(starts) == len(records):
        stamps = np.add.outer(starts, np.arange(count) / rate).ravel()
    return Contents(
        samples.T, [signal.label for signal in kept], rate, stamps, markers, began=_began(data, stamps[0])
    )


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


def _records(path: Path, data: bytes, signals: list[_Signal]) -> NDArray[np.uint8]:
    """The whole data records, (records, bytes)."""
    start, size = _BLOCK * (1 + len(signals)), signals[-1].columns.stop
    whole, rest = divmod(len(data) - start, size)
    promised = int(_number(data[236:244]))  # -1 while recording
    if not whole:
        raise InputError(f"{path} is cut off after its header and holds no samples. Copy the file again.")
    if whole < promised or (rest and whole != promised):
        log.warning("%s is cut off; reading its first %g s.", path, whole * _number(data[244:252]))
    return np.frombuffer(data, np.uint8, whole * size, start).reshape(whole, size)


def _integers(raw: NDArray[np.uint8], width: int) -> NDArray[np.signedinteger]:
    if width == 2:
        return raw.ravel().view("<i2")
    padded = np.zeros((raw.size // 3, 4), np.uint8)
    padded[:, 1:] = raw.reshape(-1, 3)
    return padded.ravel().view("<i4") >> 8


def _annotations(records: NDArray[np.uint8], signals: list[_Signal]) -> tuple[list[float], list[Marker]]:
    """Each record's start time, which its first annotation list gives, and the markers."""
    starts, markers = [], []
    for record in records:
        lists = _ANNOTATION_LIST.findall(b"\0".join(record[signal.columns].tobytes() for signal in signals))
        if lists and lists[0][1][:1] in (b"", b"\x14"):
            starts.append(float(lists[0][0]))
        for onset, texts in lists:
            markers += [Marker(float(onset), decode_label(text)) for text in texts.split(b"\x14") if text]
    return starts, markers
