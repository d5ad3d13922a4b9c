"""Room for what is worked out from a long file: in memory at first, and then in a temporary file."""

import os
import tempfile
import threading
import weakref
from collections.abc import Iterable
from io import FileIO
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.errors import InputError
from bci_stream.sources.lazy import Samples

BYTES_IN_MEMORY = 2**25


class NoRoom(InputError):
    """The temporary folder is full, or cannot be written to."""


class Spool:
    """Bytes that are added at the end and read from anywhere. Its file has no name, and leaves no trace."""

    def __init__(self) -> None:
        self.size = 0
        self._held, self._lock = bytearray(), threading.Lock()  # the first bytes; the rest are in the file
        self._file: FileIO | None = None

    def add(self, data: bytes) -> int:
        """Returns the position of the data."""
        position = self.size
        if position + len(data) <= BYTES_IN_MEMORY:
            self._held += data
        else:
            self._write(memoryview(data))
        self.size += len(data)
        return position

    def keep(self, array: NDArray[Any]) -> "SpooledArray":
        position = self.add(array.tobytes()) if array.any() else None
        return SpooledArray(self, position, array.shape, array.dtype)

    def read(self, position: int, size: int) -> bytes:
        stop, held = min(position + size, self.size), len(self._held)
        data = bytes(self._held[position:stop])
        while self._file and (at := position + len(data)) < stop:
            if hasattr(os, "pread"):  # forked processes share the file's position, which this leaves alone
                data += os.pread(self._file.fileno(), stop - at, at - held)
            else:
                with self._lock:
                    self._file.seek(at - held)
                    data += self._file.read(stop - at)
        return data

    def _write(self, data: memoryview) -> None:
        try:
            if self._file is None:
                self._file = file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (closed with the spool)
                weakref.finalize(self, file.close)
            with self._lock:
                self._file.seek(self.size - len(self._held))
                while data:
                    data = data[self._file.write(data) :]
        except OSError as error:
            raise NoRoom(
                f"A long recording needs a temporary file, which cannot be written: {error.strerror}. "
                "Free some space, or set TMPDIR to a folder that has room."
            ) from error


class SpooledArray(NamedTuple):
    spool: Spool
    position: int | None  # None for zeros, which take no room
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def read(self) -> NDArray[Any]:
        array = np.zeros(self.shape, self.dtype)
        if self.position is not None:
            array.reshape(-1)[:] = np.frombuffer(self.spool.read(self.position, array.nbytes), self.dtype)
        return array


def spooled(blocks: Iterable[Floats], name: str) -> Samples:
    """These (rows, channels) blocks end to end. Each is kept by channel, so that one can be read alone."""
    spool = Spool()

    def kept(block: Floats) -> Samples:
        position, count = spool.add(block.tobytes("F")), len(block)

        def fetch(start: int, stop: int, columns: Ints) -> Floats:
            places = (position + 8 * (columns * count + start)).tolist()
            return np.array([np.frombuffer(spool.read(at, 8 * (stop - start))) for at in places]).T

        return Samples(count, block.shape[1], fetch)

    return Samples.joined(list(map(kept, blocks)), name)
