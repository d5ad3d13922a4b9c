"""Noticing that a file has changed or gone since it was opened, while its samples are still being read."""

import os
import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.errors import InputError
from bci_stream.sources.lazy import Fetch

_PLACES, _PLACE_BYTES = 16, 4096  # that are compared when a file has grown or been renamed into place
_HEADER_BYTES = 256  # a recorder keeps its count of records up to date in these


class Seal:
    """Remembers a file as it is now. It may still grow at its end, as it does while it is being recorded."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).absolute()
        self._seen = os.stat(self.path)
        self._size = self._seen.st_size
        self._digest = self._sample()

    def check(self) -> None:
        try:
            now, seen = os.stat(self.path), self._seen
            kept = now.st_size == seen.st_size and now.st_mtime_ns == seen.st_mtime_ns
            if kept and (now.st_ino, now.st_ctime_ns) == (seen.st_ino, seen.st_ctime_ns):
                return
            grown = now.st_size > seen.st_size and now.st_ino == seen.st_ino
            if (kept or grown) and self._sample() == self._digest:
                self._seen = now
                return
        except OSError as error:
            raise InputError(
                f"{self.path} can no longer be read: {error.strerror}. A long recording is read as it is "
                "needed, so leave its file in place."
            ) from error
        raise InputError(f"{self.path} has changed since it was opened. Open it again.")

    def _sample(self) -> int:
        digest = 0
        with self.path.open("rb") as file:
            for start in np.linspace(_HEADER_BYTES, max(self._size - _PLACE_BYTES, 0), _PLACES, dtype=int):
                file.seek(start)
                digest = zlib.crc32(file.read(max(min(_PLACE_BYTES, self._size - start), 0)), digest)
        return digest


def sealed(fetch: Fetch, seals: Iterable[Seal]) -> Fetch:
    """A `fetch` that gives the files' samples as they were when sealed, or else raises `InputError`."""
    seals = list(seals)

    def checked(start: int, stop: int, columns: Ints) -> Floats:
        try:
            with np.errstate(all="ignore"):  # damaged numbers overflow
                return fetch(start, stop, columns)
        except MemoryError:
            raise
        except Exception as error:  # what a library raises on damaged bytes is open-ended
            raise InputError(
                f"{seals[0].path} is damaged at samples {start} to {stop} ({cause_of(error)}). "
                "Copy or export it again."
            ) from error
        finally:
            for seal in seals:
                seal.check()

    return checked


def cause_of(error: Exception) -> str:
    """A library's complaint, in one short line."""
    return " ".join(str(error).split())[:200] or type(error).__name__
