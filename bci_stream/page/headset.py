"""The EEG source as the page sees it, whether or not it fits the model."""

import contextlib
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from bci_stream.engine.frontend import check_source
from bci_stream.errors import InputError
from bci_stream.lsl.acquisition import Source
from bci_stream.lsl.finder import Finder
from bci_stream.lsl.outlets import OWN_SOURCE
from bci_stream.page.boards import Boards
from bci_stream.service.listener import Listener
from bci_stream.service.service import Service
from bci_stream.service.status import SIMULATED
from bci_stream.sources import montage
from bci_stream.sources.recording import Marker

if TYPE_CHECKING:
    from bci_stream.lsl.amplifier import SimulatedAmplifier


class Headset:
    """Chooses, names and describes the source, and lets the page listen to it."""

    def __init__(self, service: Service) -> None:
        self.service, self._pipeline = service, service.pipeline
        self._named: tuple[object, tuple[str, ...]] = (None, ())
        self.boards = Boards(service.acquisition)

    @property
    def _finder(self) -> Finder:
        return self.service.acquisition.finder

    @property
    def source(self) -> Source | None:
        """The source, if it is one that could be decoded."""
        with contextlib.suppress(InputError):
            if source := self._pipeline.source:
                check_source(len(source.labels), source.rate)
                return source
        return None

    @property
    def flowing(self) -> bool:
        return self.source is not None and not self._finder.stalled

    @property
    def simulator(self) -> "SimulatedAmplifier | None":
        source = self.source
        return self.service.simulator if source and source.name == self._pipeline.reading.eeg else None

    @property
    def simulated(self) -> bool:
        """Whether the source is a simulated person, in this service or in another."""
        source = self.source
        return self.simulator is not None or (source is not None and source.name.startswith(SIMULATED))

    @property
    def replayed(self) -> bool:
        """Whether the source is a recording that this program plays."""
        inlet, board = self._finder.found.eeg, self.service.acquisition.board
        return bool(board and board.driver.plays_file) or bool(
            inlet and inlet.stream.source_id.startswith(OWN_SOURCE) and self.source and not self.simulator
        )

    def names(self, source: Source) -> tuple[str, ...]:
        """A name for each channel, or "" for one that is no EEG or is dropped."""
        given = self._pipeline.model.channel_names[: len(source.labels)]
        if self._named[0] != (source, given):
            try:
                names = montage.name_channels(source.labels, given)
            except InputError:  # they were given for another stream, and the status says so
                names = montage.name_channels(source.labels)
            usable = (name * (montage.is_eeg(name) and name not in source.left_out) for name in names)
            self._named = (source, given), tuple(usable)
        return self._named[1]

    @property
    def given(self) -> tuple[str, ...]:
        """The names that the user gave to the source's channels. Empty where its own labels count."""
        source, board = self.source, self.service.acquisition.board
        if board and board.names:
            return board.names
        labelled = source is None or any(map(montage.is_electrode, source.labels))
        return () if labelled else self._pipeline.model.channel_names

    def unused(self, source: Source) -> set[str]:
        """The channels that the live model does not read. Empty if the source does not fit the model."""
        names = self.names(source)
        try:
            used = montage.find_channels(self._pipeline.model.signal.channels, names)
        except InputError:
            return set()
        return set(names) - {names[index] for index in used}

    def describe_source(self, source: Source) -> dict[str, Any]:
        names, unused = self.names(source), self.unused(source)
        return {
            **{key: getattr(source, key) for key in ("name", "rate", "unit", "speed")},
            "count": len(source.labels),
            "labelled": any(map(montage.is_electrode, source.labels)),
            "given": self._pipeline.model.channel_names,
            "channels": [
                {"name": name, "place": montage.position(name), "unused": name in unused}
                for name in names
                if name
            ],
        }

    def describe_streams(self) -> list[dict[str, Any]]:
        inlet = self._finder.found.eeg
        return [
            {key: getattr(stream, key) for key in ("uid", "name", "host", "type", "channels", "rate")}
            | {"chosen": inlet is not None and stream.uid == inlet.stream.uid}
            for stream in self._finder.streams
            if stream.holds_signal
        ]

    def choose(self, uid: str) -> None:
        streams = [stream for stream in self._finder.streams if stream.holds_signal]
        stream = next((stream for stream in streams if stream.uid == uid), None)
        if stream is None:
            raise InputError("That stream has gone. Start it again, or choose another.")
        uses = Counter(key for each in streams for key in {each.address, each.source_id} if key)
        key = next((key for key in (stream.address, stream.source_id) if uses[key] == 1), None)
        if key is None:
            raise InputError(f"Several streams are called {stream.address}. Rename or stop one of them.")
        self.boards.release(unless=stream.name)
        self._finder.choose(key)

    async def name(self, given: Sequence[str]) -> None:
        """Name the EEG channels in order. A blank name drops its channel."""
        names, source = [montage.canonical(name) for name in given], self.source
        if source is None:
            raise InputError("No EEG stream is connected. Choose one first.")
        relabel = self.service.acquisition.board and any(map(montage.is_electrode, source.labels))
        if len(names) > len(source.labels) and not relabel:
            raise InputError(f"That is {len(names)} names, but the stream has {len(source.labels)} channels.")
        uses = Counter(name.casefold() for name in names if name)
        if repeated := [name for name in names if uses[name.casefold()] > 1]:
            raise InputError(f"{repeated[0]} is named twice. Give each channel its own name.")
        if sum(map(montage.is_electrode, names)) < 2:
            raise InputError("Name at least two electrodes by their places, such as C3, C4.")
        if relabel:
            self.boards.relabel(names)
        montage.land_names(source.labels, names)  # raises if they leave no room for counters and triggers
        await self.service.call(lambda: self._pipeline.name_channels(names))

    def mark(self, marker: Marker) -> None:
        """Give a marker to the outputs, such as `--record`, without starting a trial."""

        def tell() -> None:
            for listener in self._pipeline.listeners:
                listener.marker(marker)

        self.service.acquisition.call(tell)

    async def attach(self, listener: Listener) -> None:
        """Add an output to the running pipeline."""

        def add() -> None:
            if self._pipeline.source:
                listener.begin(self._pipeline.source, None)
            self._pipeline.listeners += (listener,)

        await self.service.call(add)

    def detach(self, listener: Listener) -> None:
        """Take an output away. This does not wait, for the pipeline may have stopped."""

        def remove() -> None:
            self._pipeline.listeners = tuple(
                each for each in self._pipeline.listeners if each is not listener
            )

        self.service.acquisition.call(remove)
