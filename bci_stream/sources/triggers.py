"""Markers from the trigger channels beside the EEG."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bci_stream.dsp.arrays import Floats, Ints
from bci_stream.sources.channels import Channels, Header
from bci_stream.sources.codes import line_on, run_markers, whole_codes
from bci_stream.sources.columns import HandOf, Tally, choice_note, likeliest
from bci_stream.sources.lazy import Samples, Stamps
from bci_stream.sources.markers import normalise
from bci_stream.sources.recording import Marker

_FEW_CHANGES = 8  # so many may come in a row from a channel of codes


class Triggers:
    """Reads a source's trigger channels, whole or chunk by chunk. A code counts when it begins.

    One-hot lines make one column together. With `spare`, the spare channel is read too.
    """

    def __init__(self, header: Header, channels: Channels, hand_of: HandOf, spare: bool = False) -> None:
        self._header, self._channels, self._hand_of = header, channels, hand_of
        coded = [*channels.triggers, *([channels.spare] if spare and channels.spare else [])]
        self._columns = {header.title(index): [index] for index in coded}
        if channels.lines:
            self._columns[" + ".join(map(header.title, channels.lines))] = list(channels.lines)
        self._read = [index for indices in self._columns.values() for index in indices]
        self._tallies = {name: Tally(name, hand_of) for name in self._columns}
        self._changes = dict.fromkeys(self._columns, 0)
        self._last: NDArray[Any] | None = None  # the last sample
        self._count, self._spare_is_signal = 0, False

    @property
    def note(self) -> str | None:
        """Says which channel the cues have come from, if there was a choice."""
        if not any(tally.values for tally in self._tallies.values()):
            return None
        taken = likeliest(self._tallies.values())
        if self._columns[taken.name] == [self._channels.spare]:
            return spare_note(taken.name)
        return choice_note(taken, self._tallies.values())

    def whole(self, samples: Samples, stamps: Stamps) -> dict[str, list[Marker]]:
        """The markers of each column in a whole recording."""
        runs = {name: self._runs(name, samples) for name in self._columns}
        return {
            name: self._spelt(name, run_markers(*found, stamps, self._header.rate))
            for name, found in runs.items()
            if found
        }

    def _runs(self, name: str, samples: Samples) -> tuple[Floats, Ints] | None:
        """The code and the first sample of each run of equal codes, or None if the column holds no codes."""
        codes, starts, last, changes = [], [], np.inf, -1
        for rows in samples.blocks():
            values = samples.read(rows, self._columns[name])
            moves = np.flatnonzero(np.r_[True, (values[1:] != values[:-1]).any(axis=1)])
            moved = self._codes(name, values[moves])
            is_new, last = np.diff(moved, prepend=last) != 0, moved[-1]
            codes.append(moved[is_new])
            starts.append(rows.start + moves[is_new])
            changes += len(codes[-1])
            if not self._holds_codes(name, moved, changes, len(samples)):
                return None
        return np.concatenate(codes), np.concatenate(starts)

    def __call__(self, samples: NDArray[Any], stamps: Floats) -> list[Marker]:
        """The markers in the next chunk, from the column that is likeliest so far to hold the cues."""
        if not self._columns or not len(stamps):
            return []
        last, self._last, self._count = self._last, samples[-1:].copy(), self._count + len(stamps)
        if last is not None and (samples[:, self._read] == last[:, self._read]).all():
            return []
        found = {}
        for name, tally in self._tallies.items():
            columns = self._columns[name]
            codes = self._codes(name, samples[:, columns])
            before = np.inf if last is None else self._codes(name, last[:, columns])
            starts = np.flatnonzero(np.diff(codes, prepend=before))
            self._changes[name] += len(starts)
            if self._holds_codes(name, codes, self._changes[name], self._count):
                markers = [Marker(float(stamps[row]), normalise(codes[row])) for row in starts]
                kept = [marker for marker in markers if marker.value != "0" or self._hand_of("0")]
                found[name] = self._spelt(name, kept)
                tally.add(marker.value for marker in found[name])
        return found.get(likeliest(self._tallies.values()).name, [])

    def _holds_codes(self, name: str, codes: Floats, changes: int, samples: int) -> bool:
        """An analogue input changes with every sample, and the spare channel may be an electrode."""
        if self._columns[name] == [self._channels.spare] and (codes % 1).any():
            self._spare_is_signal = True
        return changes <= max(samples / 2, _FEW_CHANGES) and not self._spare_is_signal

    def _codes(self, name: str, values: NDArray[Any]) -> Floats:
        """The code in each row of a column's own channels. That of one-hot lines is the line's number."""
        if values.shape[1] > 1:
            return line_on(values)
        codes = whole_codes(values[:, 0])
        return _without_status(codes) if name.lower() in ("status", "trig1") else codes

    def _spelt(self, name: str, markers: list[Marker]) -> list[Marker]:
        if len(lines := self._columns[name]) == 1:
            return markers
        return [
            Marker(time, self._header.labels[lines[int(code) - 1]]) for time, code in markers if code != "0"
        ]


def spare_note(name: str) -> str:
    return f"taking cues from the codes in the last channel, {name!r}. Choose another with --marker-column."


def _without_status(codes: Floats) -> Floats:
    """BioSemi has 16 trigger lines below the amplifier's own bits; with 8 connected, the rest stay high."""
    lines = codes % 0x10000
    return np.where(np.abs(codes) < 0xFF00, codes, np.where(lines >= 0xFF00, lines % 0x100, lines))
