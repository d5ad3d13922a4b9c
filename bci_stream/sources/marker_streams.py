"""Which streams hold markers, and the markers in their rows, live or from an XDF file."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bci_stream.dsp.arrays import Bools, Floats
from bci_stream.sources import roles
from bci_stream.sources.channels import Header
from bci_stream.sources.codes import whole_codes
from bci_stream.sources.columns import HandOf, Tally, choice_note, likeliest
from bci_stream.sources.cues import UNLABELLED_CUE
from bci_stream.sources.markers import decode_label, is_between_cues, normalise
from bci_stream.sources.recording import Marker

LONGEST_MARKER = 1000  # characters
_STEADY_ROWS = 10  # so many rows on the heels of others show that a stream keeps its rate

Row = tuple[float, dict[int, str]]  # a stamp, and the new value of each column that has one


def is_eeg_type(kind: str) -> bool:
    return kind.lower() in ("eeg", "exg")


def holds_signal(kind: str, rate: float, numeric: bool) -> bool:
    """Whether a stream of this type and nominal rate may be an amplifier's."""
    return numeric and (rate > 0 or is_eeg_type(kind)) and not roles.is_marker_type(kind)


def holds_markers(kind: str, rate: float, numeric: bool, channels: int) -> bool:
    """Whether a stream of this type, nominal rate and width may hold cues."""
    return not holds_signal(kind, rate, numeric) and (
        roles.is_marker_type(kind) or not numeric or channels == 1
    )


def marker_column(header: Header, wanted: str | None) -> int | None:
    """The column of a marker stream that --marker-column names, if any."""
    return roles.match_column(header.labels, wanted) if wanted else None


class MarkerStream:
    """Turns the rows of one marker stream into markers, whole or chunk by chunk.

    Of several columns, one gives the cues: that which the user `wanted`, or else the likeliest so far. The
    others' values are markers too, unless they could be mistaken for cues. Where the columns are one-hot, the
    marker is the label of the column that is not 0.
    """

    def __init__(self, header: Header, hand_of: HandOf, wanted: str | None = None) -> None:
        self._header, self._hand_of = header, hand_of
        everything, chosen = range(len(header.labels)), marker_column(header, wanted)
        described = [index for index in everything if not roles.is_bookkeeping_name(header.labels[index])]
        columns = (described or everything) if chosen is None else [chosen]
        self._tallies = {index: Tally(header.title(index), hand_of) for index in columns}
        labels = [header.labels[index] for index in columns]
        self._labelled_as_cues = len({*map(hand_of, labels)} - {None}) == 2
        self._exclusive = len(labels) > 1 and not any(map(roles.is_marker_name, labels))  # one value a row
        self._last: NDArray[Any] | None = None
        self._stamp, self._rows, self._close_rows = -math.inf, 0, 0

    @property
    def note(self) -> str | None:
        """Says how the columns were read, if there was a choice."""
        if not self._one_hot:
            return choice_note(likeliest(self._tallies.values()), self._tallies.values())
        if self._labelled_as_cues or not any(tally.values for tally in self._tallies.values()):
            return None
        return (
            "the columns are one-hot, so each marker is the label or number of the column that is not 0. "
            "To read one column's values instead, name it with --marker-column."
        )

    def whole(self, values: NDArray[Any], stamps: Floats) -> list[Marker]:
        """The markers of a whole stream (rows, columns), whose column is chosen on all of it."""
        rows = self._new_values(values, stamps)
        for row in rows:
            self._learn(row)
        return [marker for row in rows for marker in self._markers(row)]

    def __call__(self, values: NDArray[Any], stamps: Floats) -> list[Marker]:
        """The markers in the next chunk (rows, columns)."""
        markers = []
        for row in self._new_values(values, stamps):
            self._learn(row)
            markers += self._markers(row)
        return markers

    @property
    def _one_hot(self) -> bool:
        held = [tally.values for tally in self._tallies.values() if tally.values]
        return self._exclusive and (self._labelled_as_cues or len(held) > 1 or held == [{"1"}])

    def _learn(self, row: Row) -> None:
        for index, value in row[1].items():
            self._tallies[index].add([value])
        self._exclusive &= self._labelled_as_cues or len(row[1]) == 1

    def _markers(self, row: Row) -> list[Marker]:
        time, cells = row
        if self._one_hot:
            return [Marker(time, self._header.title(index)) for index in cells]
        taken = likeliest(self._tallies.values())
        markers, is_cue = [], True
        for index, value in cells.items():
            if (tally := self._tallies[index]) is taken:
                continue
            text = normalise(value)
            is_cue &= roles.is_response_name(tally.name) or not is_between_cues(text)  # as in "end", "left"
            looks_like_cue = (
                self._hand_of(text) or text in taken.values or (text == UNLABELLED_CUE and taken.hands)
            )
            if not (tally.numbers_trials or looks_like_cue):
                markers.append(Marker(time, value))
        values = [value for index, value in cells.items() if self._tallies[index] is taken]
        return markers + [Marker(time, value) for value in values if is_cue or not self._hand_of(value)]

    def _new_values(self, values: NDArray[Any], stamps: Floats) -> list[Row]:
        if not len(stamps):
            return []
        columns, numeric = list(self._tallies), values.dtype.kind in "iuf"
        self._exclusive &= numeric or self._labelled_as_cues
        values = values[:, columns]
        zero_counts = len(self._header.labels) == 1 or (
            bool(self._hand_of("0")) and not self._labelled_as_cues
        )
        fresh, alone = np.ones(values.shape, bool), np.ones(len(stamps), bool)
        if self._header.rate > 0:
            values = whole_codes(values) if numeric else values
            fresh, alone = self._fresh(values, stamps)
        rows: list[Row] = []
        for row in np.flatnonzero(fresh.any(axis=1)):
            blank = ("", "nan") if zero_counts and (alone[row] or self._hand_of("0")) else ("", "nan", "0")
            texts = {columns[i]: _text(values[row, i]) for i in np.flatnonzero(fresh[row])}
            if cells := {index: text for index, text in texts.items() if normalise(text) not in blank}:
                rows.append((float(stamps[row]), cells))
        return rows

    def _fresh(self, values: NDArray[Any], stamps: Floats) -> tuple[Bools, Bools]:
        """Which values are new (rows, columns), and which rows stand alone, in a stream with a nominal rate.

        A stream that keeps its rate repeats a code for as long as it holds. Many declare a rate and yet send
        a row only for each event, and there the same code after a pause is another event.
        """
        pauses = np.diff(stamps, prepend=self._stamp if self._rows else stamps[0])
        paused = pauses > np.clip(1.5 / self._header.rate, 0.1, 1.5)
        close = self._close_rows + np.cumsum(~paused)
        rows = self._rows + np.arange(1, len(stamps) + 1)
        alone = paused & ((close < _STEADY_ROWS) | (close < 0.8 * rows))
        fresh = np.ones(values.shape, bool)
        fresh[1:] = values[1:] != values[:-1]
        if self._last is not None:
            fresh[0] = values[0] != self._last
        self._last, self._stamp = values[-1].copy(), float(stamps[-1])
        self._rows, self._close_rows = int(rows[-1]), int(close[-1])
        return fresh | alone[:, None], alone


def _text(value: Any) -> str:
    if isinstance(value, bytes | str):
        return (decode_label(value) if isinstance(value, bytes) else str(value))[:LONGEST_MARKER]
    with np.errstate(all="ignore"):
        is_narrow = float(np.float32(value)) == value and value % 1 != 0  # 2.1, not 2.0999999046325684
    return normalise(str(np.float32(value)) if is_narrow else value)
