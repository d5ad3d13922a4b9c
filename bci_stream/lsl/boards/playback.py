"""What BrainFlow's playback board lacks to play a file faithfully.

It erases the file's markers, and it falls a little further behind the clock with every sample. So it is given
a copy that runs fast. Each sample is fetched when it is due, and gets its stamp and marker back.
"""

import contextlib
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bci_stream.dsp.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.lsl.boards.catalogue import Layout
from bci_stream.lsl.library import now
from bci_stream.recordings.text import unreadable

SPEED = 2.0  # of the copy


class Playback:
    """A file as BrainFlow writes it: one line of numbers for each sample."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self._path, self._layout = path, layout
        try:
            kept = [(float(row[layout.stamp_row]), float(row[layout.marker_row])) for row in self._rows()]
        except ValueError:
            kept = []
        if not kept or not np.isfinite(kept).all():
            raise InputError(
                f"{path} is not the {layout.rows} columns of numbers that BrainFlow writes for that board. "
                "Correct --master-board. For other kinds of file, use --replay."
            )
        stamps, self._markers = np.array(kept).T
        self.stamps = stamps - stamps[0]

    @contextlib.contextmanager
    def fast_copy(self) -> Iterator[str]:
        """The path of the file for BrainFlow to play."""
        with tempfile.TemporaryDirectory() as folder:
            with (path := Path(folder, "playback.csv")).open("wb") as file:
                for number, row in enumerate(self._rows()):
                    row[self._layout.stamp_row] = b"%f" % (1 + number / self._layout.rate / SPEED)
                    file.write(b"\t".join(row) + b"\n")
            yield str(path)

    def fetcher(self, board: Any) -> Callable[[], Floats]:
        """A function that gives the data that has come due, with the file's time starting now."""
        stamps, sent = now() + self.stamps, 0
        due = np.maximum.accumulate(stamps)

        def fetch() -> Floats:
            nonlocal sent
            count = int(due.searchsorted(now())) - sent
            rows: Floats = board.get_board_data(count) if count else np.empty((self._layout.rows, 0))
            part = slice(sent, sent := sent + rows.shape[1])
            rows[self._layout.stamp_row], rows[self._layout.marker_row] = stamps[part], self._markers[part]
            return rows

        return fetch

    def _rows(self) -> Iterator[list[bytes]]:
        """Like BrainFlow, this passes over lines of another width."""
        try:
            with self._path.open("rb") as file:
                rows = (line.replace(b",", b" ").split() for line in file)
                yield from (row for row in rows if len(row) == self._layout.rows)
        except OSError as error:
            raise unreadable(self._path, error) from error
