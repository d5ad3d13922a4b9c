"""The channels and markers of live streams, read by the rules that files are read by."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bci_stream.dsp.arrays import Floats
from bci_stream.errors import InputError
from bci_stream.options import Reading
from bci_stream.sources.channels import LOOK_SAMPLES, Channels, Header, assign_channels, find_cue_channel
from bci_stream.sources.columns import expected_cues
from bci_stream.sources.marker_streams import MarkerStream, marker_column
from bci_stream.sources.recording import Marker
from bci_stream.sources.triggers import Triggers

Chunk = tuple[NDArray[Any], Floats]  # samples (samples, channels) and their stamps


class LiveReading:
    """Reads one EEG stream and one marker stream. It has no socket, thread or clock.

    `channels` first follows the EEG's header alone, and may change once, when its first samples have come.
    """

    def __init__(self, reading: Reading) -> None:
        self._eeg = Header(())
        self._look: Floats | None = None
        self._held: list[Chunk] | None = None
        self._stream: tuple[str, Header] | None = None
        self._markers: MarkerStream | None = None
        self._reading = reading
        self._assign()

    def use(self, reading: Reading) -> None:
        """Read the same streams with these choices from now on."""
        if reading != self._reading:
            self._reading = reading
            self._assign()
            self.connect_markers(self._stream)

    @property
    def looking(self) -> bool:
        """Whether `look` is holding samples back."""
        return bool(self._held)

    def connect(self, header: Header) -> None:
        self._eeg, self._look, self._held = header, None, None if header.tells_all else []
        self._assign()

    def connect_markers(self, stream: tuple[str, Header] | None) -> None:
        """Take the name and header of the marker stream, or None when there is none."""
        wanted, self._stream = self._reading.marker_column, stream
        self._markers = MarkerStream(stream[1], expected_cues(self._reading), wanted) if stream else None
        if self.channels.spare:
            self._triggers = self._new_triggers()

    def look(self, samples: NDArray[Any], stamps: Floats) -> Chunk | None:
        """Pass a chunk of EEG on. The first few are held back until `channels` is settled."""
        if self._held is None:
            return samples, stamps
        self._held.append((samples.copy(), stamps.copy()))
        samples, stamps = map(np.concatenate, zip(*self._held, strict=True))
        if len(stamps) < LOOK_SAMPLES:
            return None
        self._look, self._held = samples[:LOOK_SAMPLES], None
        self._assign()
        return samples, stamps

    def triggers(self, samples: NDArray[Any], stamps: Floats) -> list[Marker]:
        """The markers in a chunk that `look` has passed on."""
        return self._triggers(samples, stamps)

    def markers(self, rows: NDArray[Any], stamps: Floats) -> list[Marker]:
        """The markers in a chunk of the marker stream, unless the cues were asked for from the EEG."""
        return self._markers(rows, stamps) if self._markers and self._cue_channel is None else []

    @property
    def notes(self) -> list[str]:
        """What was chosen where there was a choice, and how to choose otherwise."""
        notes = [f"In the EEG stream, {note}"] if (note := self._triggers.note) else []
        if self._stream and self._markers and (note := self._markers.note):
            notes.append(f"In the stream {self._stream[0]!r}, {note}")
        wanted = self._reading.marker_column
        in_stream = self._stream and marker_column(self._stream[1], wanted) is not None
        if wanted and self._eeg.labels and self._held is None and self._cue_channel is None and not in_stream:
            notes.append(f"No stream has a column {wanted!r} of markers. Check --marker-column.")
        return notes

    def _assign(self) -> None:
        self._cue_channel = find_cue_channel(self._eeg, self._look, self._reading.marker_column)
        try:
            self.channels: Channels = assign_channels(self._eeg, self._look, self._reading, self._cue_channel)
        except InputError:  # the names do not fit, which is for whatever decodes the stream to report
            self.channels = assign_channels(self._eeg, self._look, Reading(), self._cue_channel)
        self._triggers = self._new_triggers()

    def _new_triggers(self) -> Triggers:
        """The spare channel is read only while there is no marker stream."""
        return Triggers(self._eeg, self.channels, expected_cues(self._reading), spare=self._stream is None)
