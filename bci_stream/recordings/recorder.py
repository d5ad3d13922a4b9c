"""Record EEG, markers and decisions to an XDF file without ever making the caller wait for the disk."""

import logging
import threading
from collections.abc import Callable, Sequence
from functools import partial
from io import FileIO
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from bci_stream.errors import InputError
from bci_stream.recordings.xdf_chunks import DECISIONS_TYPE, boundary
from bci_stream.recordings.xdf_writer import StreamInfo, XdfWriter
from bci_stream.sources.markers import decode_label

log = logging.getLogger(__name__)

_WRITE_EVERY_SECONDS = 0.25
_MAX_QUEUED_BYTES = 64 * 2**20
_BYTES_PER_CALL = 512  # what a queued call costs beside its data
_MARKERS = StreamInfo("markers", "Markers")
_DECISIONS = StreamInfo("decisions", DECISIONS_TYPE)


class Recorder:
    """Writes an XDF file from a thread of its own. Any thread may call any method.

    All times are seconds on one clock. What is queued is written four times a second, and the file
    is readable at every moment. If the disk falls 64 MiB behind, further samples are dropped and counted
    in `dropped`. If a write fails, `on_error` gets one message, on the writer's thread; it is kept in
    `error`, and later calls only add to `dropped`.
    """

    def __init__(
        self, path: str | Path, overwrite: bool = False, on_error: Callable[[str], object] = log.error
    ) -> None:
        self.path = Path(path)
        self.dropped = 0  # samples, markers and events that did not reach the file
        self.error: str | None = None
        self._on_error = on_error
        self._file = _create(self.path, overwrite)
        self._xdf = XdfWriter()
        self._eeg: StreamInfo | None = None
        self._lock = threading.Lock()
        self._queue: list[tuple[int, Callable[[], bytes]]] = []
        self._queued_bytes = 0
        self._flushes: list[threading.Event] = []
        self._overflowed = False
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    def begin_eeg(
        self, name: str, rate: float, channels: Sequence[str], unit: str = "", types: Sequence[str] = ()
    ) -> None:
        """Describe the samples that follow. The same description as before continues the same stream."""
        self._eeg = StreamInfo(name, "EEG", float(rate), tuple(channels), unit, tuple(types))

    def eeg(self, samples: ArrayLike, stamps: ArrayLike) -> None:
        """Queue a copy of `samples` (n, channels) and their `stamps` (n,)."""
        info, values, times = self._eeg, np.array(samples), np.array(stamps, np.float64)
        if info is None:
            raise ValueError("begin_eeg must come before eeg")
        if not values.size and not times.size:
            return
        if (
            values.dtype.kind not in "iuf"
            or times.ndim != 1
            or values.shape != (times.size, len(info.channels))
        ):
            raise ValueError(f"expected {times.size} × {len(info.channels)} numbers, got {values.shape}")
        self._put(len(times), values.nbytes + times.nbytes, partial(self._xdf.samples, info, values, times))

    def marker(self, time: float, value: str | bytes | float) -> None:
        """Queue a marker, which may be a cue."""
        text = decode_label(value) if isinstance(value, bytes) else str(value)
        self._put(1, len(text), partial(self._xdf.string, _MARKERS, float(time), text))

    def event(self, time: float, json_text: str) -> None:
        """Queue a decision or another event of the service. Readers never take these for cues."""
        self._put(1, len(json_text), partial(self._xdf.string, _DECISIONS, float(time), json_text))

    def flush(self) -> None:
        """Wait until the file has what is queued, or the recording has ended."""
        with self._lock:
            self._flushes.append(written := threading.Event())
        while self._thread.is_alive() and not written.wait(_WRITE_EVERY_SECONDS):
            pass

    def close(self) -> None:
        """Write what is queued and close the file. Only this and `flush` wait for the disk."""
        with self._lock:
            self._closing.set()
        if threading.current_thread() is not self._thread:  # on_error may close
            self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _put(self, count: int, size: int, encode: Callable[[], bytes]) -> None:
        with self._lock:
            full = self._queued_bytes >= _MAX_QUEUED_BYTES
            self._overflowed |= full
            if full or self._closing.is_set():
                self.dropped += count
            else:
                self._queue.append((count, encode))
                self._queued_bytes += size + _BYTES_PER_CALL

    def _take(self) -> list[tuple[int, Callable[[], bytes]]]:
        with self._lock:
            batch, self._queue, self._queued_bytes = self._queue, [], 0
        return batch

    def _run(self) -> None:
        batch: list[tuple[int, Callable[[], bytes]]] = []
        try:
            with self._file:
                self._write(self._xdf.header())
                closing = warned = False
                while not closing:
                    closing = self._closing.wait(_WRITE_EVERY_SECONDS)
                    with self._lock:
                        flushes, self._flushes = self._flushes, []
                    if batch := self._take():
                        self._write(b"".join([encode() for _, encode in batch]) + boundary())
                        batch = []
                    for written in flushes:
                        written.set()
                    if self._overflowed and not warned:
                        warned = True
                        log.warning("%s: the disk is too slow, so samples are being dropped.", self.path)
                self._write(self._xdf.footers())
        except OSError as error:
            self.close()
            unwritten = sum(count for count, _ in batch + self._take())
            with self._lock:
                self.dropped += unwritten
            self.error = (
                f"Recording to {self.path} stopped: {error.strerror or error}. What was written so far can "
                "be read. Free some space or choose another disk, then record to a new file."
            )
            self._on_error(self.error)

    def _write(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest:
            rest = rest[self._file.write(rest) :]


def _create(path: Path, overwrite: bool) -> FileIO:
    if path.suffix.lower() != ".xdf":
        raise InputError(f"Recordings are written as XDF, so {path} needs a name that ends in .xdf.")
    try:
        return FileIO(path, "w" if overwrite else "x")
    except FileExistsError:
        raise InputError(f"{path} already exists. Choose another name, or pass --overwrite.") from None
    except OSError as error:
        raise InputError(
            f"Cannot record to {path}: {error.strerror}. Choose a folder you can write to."
        ) from error
