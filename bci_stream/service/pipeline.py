"""From samples and markers to numbered events. It has no thread or socket: `Acquisition` drives it."""

import logging
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import NDArray

from bci_stream.decoding.default.population import population_model
from bci_stream.decoding.model import Model
from bci_stream.dsp.arrays import Floats
from bci_stream.engine.events import Event
from bci_stream.errors import InputError
from bci_stream.lsl.acquisition import Link, Source
from bci_stream.lsl.library import now
from bci_stream.options import Decoding, Reading
from bci_stream.service.decoder import LiveDecoder
from bci_stream.service.listener import Listener
from bci_stream.service.messages import Cue, Heartbeat, Status
from bci_stream.service.status import SIMULATED, compose_status, is_news, log_news
from bci_stream.sources.cues import CueMarkers
from bci_stream.sources.markers import Label
from bci_stream.sources.montage import far_from_hands, find_channels, name_channels
from bci_stream.sources.recording import Marker

log = logging.getLogger(__name__)

HEARTBEAT_SECONDS = 0.5
SMALLEST_MONTAGE = ("C3", "Cz", "C4")


class Pipeline:
    """With no model, the population model decides. With `decode` off, it only passes on what comes."""

    def __init__(
        self, model: Model | None, reading: Reading, decoding: Decoding, decode: bool = True
    ) -> None:
        self.reading, self.decoding, self.clock, self._decode = reading, decoding, now, decode
        self.listeners: tuple[Listener, ...] = ()  # replaced, never changed, so any thread may add one
        self.source: Source | None = None
        self.latest: float | None = None  # the last sample's stamp
        self.decoder = LiveDecoder(reading, decoding, self.publish, now)
        self._link = Link("waiting", "Looking for an EEG stream.")
        self._misfit: str | None = None
        self._switched_off: list[str] = []  # a warning for each listener that failed
        self._seq = self._cue_id = 0
        self._next_beat = 0.0
        self._adopt(model)
        self.status = self._compose()

    def use_model(self, model: Model | None) -> None:
        """Change the model, with no restart."""
        self._adopt(model)
        if self.source:
            self.connect(self.source, "the model changed")

    def name_channels(self, names: Sequence[str]) -> None:
        """Name the first channels of a source that has no labels."""
        self.reading = replace(self.reading, channel_names=tuple(names))
        self.use_model(self.given)

    def cue(
        self, time: float, target: Label | None = None, request_id: str | None = None, client: Hashable = None
    ) -> Cue:
        """Start a trial that has no marker."""
        self._tell("marker", Marker(time, self._markers.marker_for(target)))
        return self._cue(time, target, request_id, client)

    def publish(self, event: Event) -> None:
        self._seq = event.seq = self._seq + 1
        self._tell("event", event, event.model_dump_json())

    @property
    def samples_wanted(self) -> float:
        return self.decoder.samples_wanted

    def connect(self, source: Source, reason: str = "the EEG stream restarted") -> None:
        self.decoder.stop(reason)
        self.source, self._misfit = source, None
        try:
            if self._decode:
                self.decoder.start(self._model_for(source), source)
        except InputError as error:
            self._misfit = f"The stream {source.name!r} does not fit the model. {error}"
            self.decoder.stop(self._misfit)
        self._tell("begin", source, None if self._misfit else self.model)
        self._next_beat = 0.0

    def disconnect(self, reason: str) -> None:
        self.source = self._misfit = None
        self.decoder.stop(reason)

    def marker(self, marker: Marker, origin: str) -> None:
        self._tell("marker", marker)
        is_cue, target = self._markers.read(marker, origin) if self._decode else (False, None)
        if is_cue:
            self._cue(marker.time, target)

    def push(self, samples: NDArray[Any], stamps: Floats) -> None:
        self.decoder.push(samples, stamps)
        self.latest = float(stamps[-1])
        self._tell("eeg", samples, stamps)

    def tick(self, link: Link) -> None:
        self.decoder.expire()
        beat = (time := self.clock()) >= self._next_beat
        if beat or link != self._link:
            self._link, before = link, self.status
            self.status = self._compose()
            if is_news(before, self.status):
                log_news(before, self.status)
                self.publish(self.status.model_copy())
        if beat:
            self._next_beat = time + HEARTBEAT_SECONDS
            self.publish(Heartbeat(state=self.status.state, time=time, simulated=self.status.simulated))

    def _adopt(self, model: Model | None) -> None:
        self.given = model  # None while the population model decides
        self._montage: tuple[str, ...] | None = None  # the labels that the population model was made for
        self.model = (model or population_model(SMALLEST_MONTAGE)).named(self.reading.channel_names)
        self._markers = CueMarkers(self.model.markers, self.reading)

    def _model_for(self, source: Source) -> Model:
        if self.given is None and source.labels != self._montage:
            given = self.reading.channel_names
            names = name_channels(source.labels, given)
            chosen = [names[index] for index in find_channels(self.decoding.channels, names)]
            usable = [name for name in names if name not in source.left_out]
            self.model = population_model(chosen or usable).named(given)
            self._montage = source.labels
        return self.model

    def _cue(
        self, time: float, target: Label | None, request_id: str | None = None, client: Hashable = None
    ) -> Cue:
        self._cue_id += 1
        self.publish(cue := Cue(cue_id=self._cue_id, cue_time=time, target=target, request_id=request_id))
        self.decoder.cue(cue, client)
        return cue

    def _compose(self) -> Status:
        link = self._link._replace(state="waiting", reason=self._misfit) if self._misfit else self._link
        warnings = [warning for listener in self.listeners if (warning := listener.warning)]
        warnings += self._switched_off
        if self.decoder.engine and self.model.calibration is None:
            warnings += filter(None, [far_from_hands(self.model.signal.channels)])
        status = compose_status(link, self.source, self.model, self.decoder.engine, warnings, self.clock())
        status.simulated = (self.source.name if self.source else self.reading.eeg or "").startswith(SIMULATED)
        return status

    def _tell(self, method: str, *arguments: Any) -> None:
        for listener in self.listeners:
            try:
                getattr(listener, method)(*arguments)
            except Exception:
                if listener.decodes:
                    raise
                # One broken output must not stop the others.
                self._switched_off.append(f"{type(listener).__name__} failed, and is switched off.")
                log.exception("%s", self._switched_off[-1])
                self.listeners = tuple(other for other in self.listeners if other is not listener)
